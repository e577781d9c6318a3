"""The limits that bind, against closed forms and against a second run with the limit widened."""

import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import gen, heat_net, plate, ramps, run, set_hourly, utility
from tests.nets import C, loop

TWO_HOURS = {"load.scaling": [1, 1]}
both_routes = pytest.mark.parametrize("route", ["condensed", "full"])


def row(result, table, column, index=0):
    found = result.binding
    mine = found[found.table.str.endswith(table) & (found["index"] == index) & (found.column == column)]
    assert len(mine) == 1, found
    return mine.iloc[0]


def hours(*values):
    return tuple(pd.Timedelta(hours=value) for value in values)


def two_units(most=100.0, **dear):
    net = plate(50, buses=2)
    gen(net, 10, most=most, name="Cheap")
    gen(net, 30, bus=1, **dear)
    return net


@pytest.mark.parametrize("solver", [None, "casadi", "appsi_highs"])
def test_a_capacity_is_worth_the_gap_in_price_while_it_binds(solver):
    result = run(two_units(most=40), {"load.scaling": [0.5, 1, 1, 0.5, 1]}, solver=solver)
    found = row(result, "gen", "max_p_mw")
    assert len(result.binding) == 1  # the dear unit cannot go below 0
    assert (found["name"], found.unit, found.start, found.end) == ("Cheap", "€/MW", *hours(1, 5))
    assert (found.hours, found.worth_eur) == approx((3, 3 * 20))


def test_a_derated_unit_gains_only_its_share_of_a_larger_size():
    result = run(two_units(most=40, available=1.0), {"gen.available.0": [1, 0.5, 0]})
    assert row(result, "gen", "max_p_mw").worth_eur == approx(20 + 10)


def test_a_least_output_counts_only_while_its_unit_is_on():
    result = run(two_units(most=40, least=20, committable=True), {"load.scaling": [0.5, 1, 1, 1, 0.5]})
    wider = run(two_units(most=40, least=19, committable=True), {"load.scaling": [0.5, 1, 1, 1, 0.5]})
    assert row(result, "gen", "min_p_mw", 1).worth_eur == approx(result.cost_eur - wider.cost_eur)
    assert any("held" in note for note in result.binding.attrs["notes"])


def test_a_ramp_is_worth_what_a_faster_one_saves():
    def climbing(mw_per_h):
        mn = bgm.create_multinet(power=(net := plate(100)))
        gen(net, 20, **ramps(mw_per_h))
        bgm.create_market(mn, 0, bus=0, max_sell_mw=0)
        return run(mn, {"market.price_eur_per_mwh.0": [-1000, 50, 50]})

    # From 0 at 1:00 it climbs for two hours, which gives 2 MWh for each MW/h, at 30 € less than the market.
    found = row(climbing(10), "gen", "max_ramp_up_mw_per_h")
    assert (found.unit, found.worth_eur) == ("€/(MW/h)", approx(60))
    assert (found.start, found.end) == hours(1, 3)
    assert climbing(10).cost_eur - climbing(11).cost_eur == approx(60)


def test_a_line_is_worth_its_rating_for_each_per_cent():
    net = two_units()
    net.line[["max_i_ka", "max_loading_percent"]] = net.line.max_i_ka[0] / 2, 60  # 30 of 50 MW
    found = row(run(net, TWO_HOURS), "line", "max_loading_percent")
    assert (found.unit, found.worth_eur) == ("€/%", approx(2 * 0.5 * 20))


@pytest.mark.parametrize("ac", [False, True])
def test_a_limit_after_an_outage_is_named_with_that_outage(ac):
    def secured(percent):
        net = two_units(min_q_mvar=-50, max_q_mvar=50)
        pp.create_line_from_parameters(net, 0, 1, 1, 0.1, 10, 0, net.line.max_i_ka[0])
        net.line[["max_loading_percent", "max_loading_percent_nminus1"]] = 100, percent
        return run(net, contingencies=[("line", 1)], ac=ac)

    found = row(result := secured(30), "line", "max_loading_percent_nminus1")
    assert "outage of line 1" in found.detail
    assert found.worth_eur == approx(result.cost_eur - secured(31).cost_eur, rel=0.02)


def test_a_voltage_limit_is_worth_the_feed_in_that_it_keeps_out():
    def feeder(most_pu):
        net = pp.create_empty_network()
        pp.create_buses(net, 2, 20, min_vm_pu=0.9, max_vm_pu=most_pu)
        pp.create_line_from_parameters(net, 0, 1, 10, 0.4, 0.3, 0, 1)
        pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 50)
        pp.create_poly_cost(
            net, pp.create_sgen(net, 1, 0, min_p_mw=0, max_p_mw=20, controllable=True), "sgen", 0
        )
        net.sgen[["min_q_mvar", "max_q_mvar"]] = 0.0
        pp.create_load(net, 0, 30)
        return run(net, ac=True)

    found = row(result := feeder(1.03), "bus", "max_vm_pu", 1)
    assert found.unit == "€/p.u."
    assert found.worth_eur == approx((result.cost_eur - feeder(1.032).cost_eur) / 0.002, rel=0.03)


def test_spinning_reserve_presses_on_a_capacity_and_a_ramp():
    def holding(most=55.0, mw_per_h=4.0, mw=10.0):
        return run(two_units(most, **ramps(mw_per_h)), TWO_HOURS, reserve_up_mw=mw, reserve_time="30min")

    result = holding()  # the dear unit holds 2 MW, so the cheap one holds 8 MW and gives 47 MW
    assert row(result, "gen", "max_p_mw").worth_eur == approx(40)
    assert row(result, "gen", "max_ramp_up_mw_per_h", 1).worth_eur == approx(20)
    assert row(result, "", "reserve_up_mw", -1).worth_eur == approx(40)


def test_a_reserve_product_is_worth_its_price_up_to_its_size():
    mn = bgm.create_multinet(power=two_units())
    bgm.create_reserve(mn, "up", 7, max_mw=5, block="1h")
    assert row(run(mn, TWO_HOURS), "reserve", "max_mw").worth_eur == approx(14)


def test_more_wind_is_worth_what_it_replaces_less_what_is_curtailed():
    net = plate(50)
    gen(net, 30)
    pp.create_sgen(net, 0, 0, min_p_mw=0, max_p_mw=20, controllable=True, curtailment_eur_per_mwh=4)
    assert row(run(net, {"sgen.max_p_mw.0": [20, 70]}), "sgen", "max_p_mw").worth_eur == approx(30 - 4)


def battery(**columns):
    mn = bgm.create_multinet(power=(net := plate(50)))
    gen(net, 500)
    columns = {"max_e_mwh": 10, "min_p_mw": -40, "max_p_mw": 40, "min_e_mwh": 1.0} | columns
    pp.create_storage(net, 0, 0, controllable=True, **columns)
    bgm.create_market(mn, 0, bus=0)
    set_hourly(mn, {"market.price_eur_per_mwh.0": [60, 20, 90, 10, 70, 40]})
    return mn


@pytest.mark.parametrize(
    "columns",
    [{}, {"soc_percent": 40}, {"soc_percent": 40, "end_soc_percent": 70, "loss_percent_per_h": 5}],
    ids=["free", "given start", "given end and losses"],
)
def test_a_store_that_grows_also_begins_and_ends_with_more(columns):
    result = run(battery(**columns))
    wider = {"max_e_mwh": 10.1, "min_e_mwh": 0.9} | ({"end_soc_percent": 69.9} if len(columns) > 1 else {})
    for column, value in wider.items():
        saved_eur = result.cost_eur - run(battery(**columns | {column: value})).cost_eur
        assert row(result, "storage", column).worth_eur == approx(saved_eur / 0.1, rel=1e-4), column


def test_a_market_that_cannot_buy_more_is_worth_the_dearer_unit():
    mn = battery(max_e_mwh=2, min_p_mw=0, max_p_mw=0)
    mn.market["max_buy_mw"] = 30.0
    assert row(run(mn), "market", "max_buy_mw").worth_eur == approx(6 * 500 - 290)


def test_a_rolling_run_counts_the_hours_that_it_keeps(tmp_path):
    mn = bgm.create_multinet(power=two_units(most=40))
    set_hourly(mn, {"load.scaling": [0.5, 1, 1, 1, 0.5, 1]})
    for _ in ("run", "resumed"):
        result = bgm.run_rolling(mn, "3h", "1h", progress=False, checkpoint=tmp_path)
        found = row(result, "gen", "max_p_mw")
        assert (found.start, found.end, found.hours, found.worth_eur) == (*hours(1, 6), 4, approx(80))


def test_the_table_is_saved_and_pickled_in_its_currency(tmp_path):
    result = run(bgm.create_multinet(power=two_units(most=40), currency="DKK"), TWO_HOURS)
    bgm.to_json(result, tmp_path / "result.json")
    for other in (bgm.from_json(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(other.binding, result.binding)
    assert result.binding.unit.tolist() == ["DKK/MW"]


def test_an_older_file_has_no_table_and_says_so(request):
    binding = bgm.from_json(request.config.rootpath / "tests" / "stored" / "result_1.json").binding
    assert binding.empty and "saved without" in binding.attrs["notes"][0]


@pytest.mark.parametrize("solver", [None, "casadi", "appsi_highs"])
def test_a_callbacks_constraints_stand_under_their_names(solver):
    def rules(model):
        model.quota = pyo.Constraint(expr=model.bgm.integral("res_gen.p_mw", 0, "0h", "1h") <= 30)
        model.cap = pyo.ConstraintList()
        for p_mw in model.bgm.coefficients("res_gen.p_mw", 0)[8:]:
            model.cap.add(2 * p_mw <= 70)
        model.idle = pyo.Constraint(expr=model.bgm.integral("res_gen.p_mw", 1) <= 1000)

    result = run(two_units(), {"load.scaling": [1, 0.9, 1, 0.9]}, callback=rules, solver=solver)
    quota, cap = (row(result, "callback", name, -1) for name in ("quota", "cap"))
    assert len(result.binding) == 2
    assert (quota.start, quota.end, quota.worth_eur) == (*hours(0, 1), approx(20))
    assert (cap.start, cap.end, cap.worth_eur) == (*hours(2, 4), approx(2 * 20 / 2))


def test_a_callbacks_integers_are_held():
    def lots(model):
        model.lots = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 2))
        model.quota = pyo.Constraint(expr=model.bgm.integral("res_gen.p_mw", 0) <= 15 * model.lots)
        model.bgm.add_cost(model.lots)

    assert row(run(two_units(), callback=lots), "callback", "quota", -1).worth_eur == approx(20)


@both_routes
def test_a_boiler_is_worth_the_dearer_one_that_it_replaces(route):
    mn = utility()
    bgm.create_boiler(mn, 0, 6, ch1_eur_per_mw=20)
    bgm.create_boiler(mn, 0, 20, ch1_eur_per_mw=50)
    assert row(run(mn, route=route), "boiler", "max_heat_mw").worth_eur == approx(2 * 30, rel=1e-3)


def test_an_edge_of_a_chp_is_worth_the_power_beyond_it():
    mn = utility(prices=(70, 70))
    bgm.create_chp(mn, None, None, 0, corners_mw=[(0, 0), (0, 15), (8, 15), (8, 0)], cp1_eur_per_mw=30)
    found = row(run(mn), "chp", "corners_mw")
    assert (found.detail, found.worth_eur) == ("1 P +0 H <= 8 MW", approx(2 * 40))


def lossy(plant=(), **consumer):
    """Its losses make cold water cheap."""
    plant = {"min_t_flow_k": C + 60, "max_t_flow_k": C + 95} | dict(plant)
    consumer = {"min_t_supply_k": C + 60, "min_t_return_k": C + 10} | consumer
    mn = bgm.create_multinet(heat=loop(u=5.0, plant=plant, **consumer))
    set_hourly(mn, {"heat_consumer.scaling": [1, 1, 1, 1]})
    return mn


@both_routes
@pytest.mark.parametrize("table", ["heat_consumer", "circ_pump_pressure"])
def test_a_least_temperature_is_worth_the_losses_of_one_kelvin(route, table):
    column = "min_t_supply_k" if table == "heat_consumer" else "min_t_flow_k"
    mn = lossy()
    mn.nets["heat"][table][column] = C + 75
    found = row(result := run(mn, route=route), table, column)
    loss_mw_per_k = 2 * 5.0 * np.pi * 0.3 * 1000 / 1e6
    assert (found.unit, found.hours, len(result.binding)) == ("€/K", approx(4), 1)
    assert found.worth_eur == approx(4 * 50 * loss_mw_per_k, rel=0.03)


@both_routes
@pytest.mark.parametrize(
    ("table", "column", "given", "wider"),
    [("heat_consumer", "max_mdot_kg_per_s", 50.0, 1.0), ("heat_consumer", "min_dp_bar", 1.0, -0.2)],
)
def test_a_limit_on_flow_or_pressure_is_worth_what_a_wider_one_saves(route, table, column, given, wider):
    def pumped(value):
        mn = lossy({"max_plift_bar": 8.0}, min_t_return_k=C + 40, min_mdot_kg_per_s=30, max_mdot_kg_per_s=50)
        mn.nets["heat"][table][column] = value
        bgm.create_market(mn, 40)
        bgm.create_pump_drive(mn, 0, efficiency=0.8)
        mn.nets["heat"].pipe["u_w_per_m2k"] = 20.0
        mn.nets["heat"].heat_consumer["qext_w"] = 8e6
        return run(mn, mode="VF-VT", route=route)

    result = pumped(given)
    saved_eur = (result.cost_eur - pumped(given + wider).cost_eur) / abs(wider)
    assert row(result, table, column).worth_eur == approx(saved_eur, rel=0.06)


@both_routes
def test_a_penalty_is_not_taken_for_a_worth(route):
    mn = lossy({"max_t_rate_k_per_h": 10}, min_t_supply_k=C + 80)
    mn.nets["heat"].circ_pump_pressure["t_flow_k"] = C + 76
    with pytest.warns(bgm.DispatchWarning):
        result = bgm.run_dispatch(mn, "CF-VT", initial_state="steady", route=route)
    assert np.isnan(row(result, "heat_consumer", "min_t_supply_k").worth_eur)
    assert not (result.binding.worth_eur.abs() > result.cost_eur).any()


def test_set_points_have_their_limits_too():
    found = row(
        run(lossy({"min_t_flow_k": C + 75}), setpoint_step="1h"), "circ_pump_pressure", "min_t_flow_k"
    )
    assert (found.hours, found.worth_eur) == (4, approx(4 * 50 * 2 * 5.0 * np.pi * 0.3e-3, rel=0.03))


def test_nothing_binds_where_nothing_is_limited():
    assert run(bgm.create_multinet(heat=heat_net()), {"heat_consumer.scaling": [1, 1]}).binding.empty


def test_a_unit_in_series_is_worth_the_heat_of_one_more_kelvin():
    mn = utility(prices=(30, 30))
    bgm.create_heat_pump(mn, 0, 20, cop=3, max_t_flow_k=C + 75)
    bgm.create_boiler(mn, 0, 20, ch1_eur_per_mw=60)
    found = row(run(mn), "heat_pump", "max_t_flow_k")
    assert (found.unit, found.worth_eur) == ("€/K", approx(2 * 60 * 4193e-6 * (60 - 10), rel=0.005))


@both_routes
def test_the_rate_of_a_supply_is_worth_the_heat_that_a_faster_one_shifts(route):
    def storing(k_per_h):
        mn = utility((10, 90, 10, 90), heat_net(C + 60, C + 110))
        mn.nets["heat"].circ_pump_pressure["max_t_rate_k_per_h"] = k_per_h
        bgm.create_electric_boiler(mn, 0, 30)
        return run(mn, route=route, initial_state="steady")

    found = row(result := storing(5.0), "circ_pump_pressure", "max_t_rate_k_per_h")
    assert found.unit == "€/(K/h)"
    assert found.worth_eur == approx((result.cost_eur - storing(5.5).cost_eur) / 0.5, rel=0.03)


@both_routes
def test_a_valve_that_is_wide_open_is_worth_the_colder_supply_that_a_larger_one_allows(route):
    def opened(kg_per_s):
        mn = lossy(max_mdot_kg_per_s=kg_per_s)
        mn.nets["heat"].heat_consumer[["controlled_mdot_kg_per_s", "treturn_k"]] = np.nan, C + 40
        return run(mn, mode="VF-VT", route=route)

    result = opened(60.0)
    saved_eur = (result.cost_eur - opened(62.0).cost_eur) / 2
    found = row(result, "heat_consumer", "max_mdot_kg_per_s")
    if route == "condensed" and np.isnan(found.worth_eur):  # at the kink it gives none, and not a wrong one
        assert "wide open" in found.detail
    else:
        assert found.worth_eur == approx(saved_eur, rel=0.08)
    assert len(result.binding) == 1


def test_a_regulated_pump_has_its_set_point_and_its_ceiling():
    def regulated(most_bar=0.6, least_bar=0.2):
        plant = {"max_plift_bar": most_bar, "lift_control": "worst_point"}
        flows = {"min_mdot_kg_per_s": 30, "max_mdot_kg_per_s": 90}
        mn = lossy(plant, min_dp_bar=least_bar, min_t_return_k=C + 40, **flows)
        bgm.create_market(mn, 400)
        bgm.create_pump_drive(mn, 0, efficiency=0.8)
        return run(mn, mode="VF-VT" if most_bar < 1 else "CF-VT")

    eur_per_bar = 60 / 985 / 10 / 0.8 * 400 * 4
    assert row(regulated(8.0), "heat_consumer", "min_dp_bar").worth_eur == approx(eur_per_bar, rel=0.02)
    result = regulated()
    saved_eur = (result.cost_eur - regulated(0.62).cost_eur) / 0.02
    assert row(result, "circ_pump_pressure", "max_plift_bar").worth_eur == approx(saved_eur, rel=0.15)

import numpy as np
import pandapipes as ppi
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import SUPPLY_K, dense, gen, heat_net, mwh, plate, run, utility
from tests.nets import C

POLYGON = [(4, 0), (2, 12), (14, 16), (20, 0)]  # at 10 MW of heat: 7/3 to 16.25 MW of power


def test_units_at_one_source_run_in_merit_order():
    mn = utility()
    bgm.create_waste_heat(mn, 0, 3, ch1_eur_per_mw=2)
    bgm.create_boiler(mn, 0, 4, fuel_eur_per_mwh=27, efficiency=0.9)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=60, cp0_eur=5)
    result = run(mn)
    assert result.cost_eur == approx(2 * (3 * 2 + 4 * 30 + 3 * 60 + 5))
    assert dense(result, "res_boiler.fuel_mw") == approx(4 / 0.9)
    assert dense(result, "res_heat_consumer.lam_heat_eur_per_mwh") == approx(60)


def test_an_electric_boiler_runs_while_power_is_cheap():
    mn = utility([-19, 190])
    bgm.create_electric_boiler(mn, 0, efficiency=0.95)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=50)
    result = run(mn)
    assert mwh(result, "res_electric_boiler.p_mw") == approx([10 / 0.95, 0])
    assert result.cost_eur == approx(10 * -20 + 10 * 50)


@pytest.mark.parametrize("mode", ["CF-VT", "VF-VT", "VF-CT"])
def test_a_heat_pump_takes_a_share_of_carnot(mode):
    mn = utility()
    bgm.create_heat_pump(mn, 0, t_source_k=C + 20, carnot_efficiency=0.45)
    result = run(mn, mode=mode)
    assert result.cost_eur == approx(2 * 40 * 10 / (0.45 * SUPPLY_K / 70), rel=1e-4)


def test_a_heat_pump_sends_water_as_cool_as_it_may():
    mn = utility(heat=heat_net(C + 70, C + 110))
    bgm.create_heat_pump(mn, 0, t_source_k=C + 20)
    result = run(mn)
    assert dense(result, "res_circ_pump_pressure.t_outlet_k") == approx(C + 70, abs=0.01)
    assert result.cost_eur == approx(2 * 40 * 10 / (0.5 * (C + 70) / 50), rel=1e-3)


def test_a_heat_pump_follows_the_temperature_of_its_source():
    mn = utility()
    bgm.create_heat_pump(mn, 0)
    result = run(mn, {"heat_pump.t_source_k.0": [C + 10, C + 30]})
    assert mwh(result, "res_heat_pump.p_mw") == approx(10 * np.array([80, 60]) / (0.5 * SUPPLY_K), rel=1e-5)


def test_a_heat_pump_with_nothing_to_lift_is_refused():
    mn = utility()
    bgm.create_heat_pump(mn, 0, t_source_k=C + 95)
    with pytest.raises(bgm.InputError, match="heat_pump, index 0: t_source_k"):
        run(mn)


@pytest.mark.parametrize(("price", "p_mw"), [(10, 7 / 3), (50, 16.25)])
def test_a_chp_goes_to_the_edge_of_its_polygon(price, p_mw):
    mn = utility([price, price])
    bgm.create_chp(mn, heat_element=0, corners_mw=POLYGON, cp1_eur_per_mw=30, ch1_eur_per_mw=5, cp0_eur=7)
    result = run(mn)
    assert dense(result, "res_chp.p_mw") == approx(p_mw)
    assert result.cost_eur == approx(2 * ((30 - price) * p_mw + 57))


def test_a_chp_stays_in_its_polygon_at_every_instant():
    mn = utility([10, 50, 10, 50])
    bgm.create_chp(mn, heat_element=0, corners_mw=POLYGON, cp1_eur_per_mw=30, max_ramp_up_mw_per_h=12)
    result = run(mn, {"heat_consumer.scaling": [0.8, 1.2, 1.3, 0.9]})
    p_mw, heat_mw = dense(result, "res_chp.p_mw"), dense(result, "res_chp.heat_mw")
    assert (p_mw >= np.interp(heat_mw, [0, 12, 16], [4, 2, 14]) - 1e-6).all()
    assert (p_mw <= 20 - 0.375 * heat_mw + 1e-6).all()
    assert 11.99 < np.diff(p_mw).max() * 180 <= 12 + 1e-6


def test_a_chp_with_quadratic_costs_meets_the_price():
    mn = utility()
    costs = {"cp1_eur_per_mw": 20, "cp2_eur_per_mw2": 1, "ch2_eur_per_mw2": 0.5, "cph_eur_per_mw2": 0.4}
    bgm.create_chp(mn, heat_element=0, corners_mw=POLYGON, **costs)
    result = run(mn)  # 20 + 2·P + 0.4·10 = 40
    assert dense(result, "res_chp.p_mw") == approx(8, abs=1e-5)
    assert result.cost_eur == approx(2 * (-20 * 8 + 64 + 50 + 32))


def test_a_chp_on_a_grid_keeps_its_elements_limit_and_replaces_its_cost():
    net = plate(50)
    gen(net, 60)
    gen(net, 999, most=12)
    mn = bgm.create_multinet(power=net, heat=heat_net())
    bgm.create_chp(mn, 1, "gen", 0, corners_mw=POLYGON, cp1_eur_per_mw=30)
    assert run(mn, {"load.scaling": [1]}).cost_eur == approx(12 * 30 + 38 * 60)


@pytest.mark.parametrize("key", ["chp.available.0", "gen.available.1"])
def test_an_outage_of_a_chp_or_of_its_element_stops_both_heat_and_power(key):
    net = plate(50)
    gen(net, 60)
    gen(net, 0)
    mn = bgm.create_multinet(power=net, heat=heat_net())
    bgm.create_chp(mn, 1, "gen", 0, corners_mw=POLYGON, cp1_eur_per_mw=30)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=90)
    result = run(mn, {key: [1, 1, 0]})
    assert mwh(result, "res_gen.p_mw", 1)[[0, 2]] == approx([16.25, 0])
    assert mwh(result, "res_chp.heat_mw")[[0, 2]] == approx([10, 0])


@pytest.mark.parametrize("committable", [False, True])
def test_a_hotter_supply_costs_a_chp_power_but_no_less_fuel(committable):
    mn = utility([50, 50])
    bgm.create_chp(
        mn, heat_element=0, corners_mw=POLYGON, fuel_eur_per_mwh=10, fuel_per_power=2, fuel_per_heat=0.3,
        power_loss_mw_per_k=0.1, t_ref_k=C + 80, committable=committable,
    )  # fmt: skip
    result = run(mn)
    assert dense(result, "res_chp.p_mw") == approx(15.25, abs=1e-4)
    assert dense(result, "res_chp.fuel_mw") == approx(2 * 16.25 + 3, abs=1e-4)


def test_power_loss_draws_the_supply_temperature_down():
    mn = utility([50, 50], heat_net(C + 70, C + 110))
    bgm.create_chp(mn, heat_element=0, corners_mw=POLYGON, power_loss_mw_per_k=0.1)
    assert dense(run(mn), "res_chp.p_mw") == approx(16.25 + 0.1 * 20, abs=0.01)


def back_pressure(price):
    mn = utility([price, price])
    bgm.create_chp(mn, heat_element=0, corners_mw=[(2, 4), (8, 16)], cp1_eur_per_mw=30)
    return mn


def test_a_back_pressure_chp_makes_power_only_with_heat_that_is_wanted():
    assert dense(run(back_pressure(500)), "res_chp.p_mw") == approx(5)


@pytest.mark.parametrize(("price", "dumped_mw"), [(500, 4), (35, 0)])
def test_a_cooler_dumps_heat_where_the_power_pays_for_it(price, dumped_mw):
    mn = back_pressure(price)
    bgm.create_cooler(mn, 0, 4, ch1_eur_per_mw=3)
    result = run(mn)
    assert result.cost_eur == approx(2 * ((30 - price) * (10 + dumped_mw) / 2 + 3 * dumped_mw))


def test_no_heat_is_dumped_at_negative_prices_without_a_cooler():
    mn = utility([-100, -100], heat_net(C + 70, C + 110))
    bgm.create_electric_boiler(mn, 0, 50, efficiency=1)
    bgm.create_tank(mn, 0, 5, soc_percent=100)
    assert run(mn, mode="VF-VT").cost_eur == approx(-100 * 20, rel=1e-3)


@pytest.mark.parametrize("degree", [2, 3, 4, 5])
def test_a_tank_moves_cheap_heat_to_dear_hours(degree):
    mn = utility([10, 100, 100])
    bgm.create_electric_boiler(mn, 0, efficiency=1)
    bgm.create_tank(mn, 0, 8, soc_percent=0, max_discharge_mw=6)
    result = run(mn, degree=degree)
    assert result.cost_eur == approx(18 * 10 + 12 * 100)
    assert dense(result, "res_tank.e_mwh").max() <= 8 + 1e-6
    assert dense(result, "res_tank.heat_mw").max() <= 6 + 1e-6


def test_a_tank_left_alone_cools_exponentially():
    mn = utility([40] * 6)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=50)
    bgm.create_tank(mn, 0, 10, soc_percent=100, loss_percent_per_h=2, max_discharge_mw=0)
    result = run(mn, {"tank.max_charge_mw.0": [0, 0, 0, 0, 0, 9]})
    assert result.sample("res_tank.e_mwh", "1h")[0].iloc[:6].to_numpy() == approx(
        10 * np.exp(-0.02 * np.arange(6)), rel=1e-5
    )
    assert result.cost_eur == approx(50 * (60 + 0.02 * mwh_held(result)))


def mwh_held(result):
    return result.mean("res_tank.e_mwh", "1h")[0].sum()


def test_a_boiler_ramps_out_ahead_of_its_outage():
    mn = utility([40] * 4)
    bgm.create_boiler(mn, 0, 20, ch1_eur_per_mw=20, max_heat_ramp_mw_per_h=4)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=50)
    assert mwh(run(mn, {"boiler.available.0": [1, 1, 0, 0]}), "res_boiler.heat_mw") == approx([6, 2, 0, 0])


def test_a_unit_without_a_size_is_stopped_by_an_outage():
    mn = utility([40] * 3)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=20)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=50)
    assert mwh(run(mn, {"boiler.available.0": [1, 0, 1]}), "res_boiler.heat_mw") == approx([10, 0, 10])


def test_a_pump_draws_volume_flow_times_lift_from_its_bus():
    net = plate(50, buses=2)
    gen(net, 60)
    mn = bgm.create_multinet(power=net, heat=heat_net())
    bgm.create_pump_drive(mn, 0, bus=1, efficiency=0.8)
    result = run(mn, {"load.scaling": [1]})
    ppi.pipeflow(heat := heat_net(), mode="bidirectional", use_numba=False)
    p_mw = heat.res_circ_pump_pressure.vdot_m3_per_s[0] * 8e5 / 0.8 / 1e6
    assert dense(result, "res_pump_drive.p_mw") == approx(p_mw, rel=0.015)
    assert dense(result, "res_line.p_from_mw") == approx(50 + dense(result, "res_pump_drive.p_mw"))


@pytest.mark.parametrize("mode", ["CF-VT", "VF-VT"])
def test_the_price_of_heat_is_what_more_demand_costs(mode):
    """At every instant. The condensed route gives one price an interval."""

    def solved(heat_mw):
        mn = utility([20, 60, 30, 80], heat_net(C + 85, C + 95))
        bgm.create_electric_boiler(mn, 0, efficiency=1, max_heat_mw=6)
        bgm.create_boiler(mn, 0, ch1_eur_per_mw=30, ch2_eur_per_mw2=2)
        return run(mn, {"heat_consumer.qext_w.0": np.array(heat_mw) * 1e6}, mode, route="full")

    result, more = solved([9, 10, 11, 10]), solved([9, 10, 11.1, 10])
    price = result.sample("res_heat_consumer.lam_heat_eur_per_mwh", "1min")[0]
    extra_mw = (
        more.sample("res_heat_consumer.qext_w", "1min") - result.sample("res_heat_consumer.qext_w", "1min")
    )[0]
    assert np.trapezoid(price * extra_mw / 1e6) / 60 == approx(more.cost_eur - result.cost_eur, rel=0.02)


def test_unserved_heat_is_paid_for_and_warned_of():
    mn = utility()
    bgm.create_boiler(mn, 0, 8, ch1_eur_per_mw=50)
    with pytest.warns(bgm.DispatchWarning, match="4 MWh go unserved"):
        result = run(mn, unserved_eur_per_mwh=400)
    assert result.cost_eur == approx(2 * (8 * 50 + 2 * 400))


def test_a_heat_pump_takes_the_cop_of_its_data_sheet():
    mn = utility([90, 90])
    bgm.create_heat_pump(mn, 0, 6, cop=3, t_source_k=400)
    bgm.create_heat_pump(mn, 0, 4)
    result = run(mn, {"heat_pump.cop.1": [4, 2]})

    assert result.cost_eur == approx(90 * (2 * 6 / 3 + 4 / 4 + 4 / 2), rel=1e-4)

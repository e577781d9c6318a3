"""Pumps that regulate on the worst consumer. The least lift is a closed form's, or pandapipes'."""

from dataclasses import replace

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest
from pandapipes.timeseries import run_timeseries

import pp_bgm as bgm
from pp_bgm.network import Network, given_points
from tests.adapters.heat.nets import read
from tests.nets import C, built_once, hourly, loop
from tests.oracle import replay

LIFT = "res_circ_pump_pressure.plift_bar"
MAIN = {"heat_element": 0, "heat_et": "circ_pump_pressure"}
LOAD = [0.9, 1.0, 0.6, 0.7]


def pipes(net, a, b, km=0.5, mm=100):
    """From supply junction a to b, and back from the return junctions that are 10 further on."""
    for ends in ((a, b), (b + 10, a + 10)):
        ppi.create_pipe_from_parameters(net, *ends, km, inner_diameter_mm=mm, u_w_per_m2k=0, text_k=C + 10)


@built_once
def street(kind="radial"):
    """A plant at 0, a consumer that needs 1.2 bar at 1, and one that needs 0.7 bar at 2."""
    net = ppi.create_empty_network(fluid="water")
    height_m = [0, 12, 25, 3] * 2 if kind == "heights" else [0] * 8
    height_m[4] = 4 * (kind == "heights")
    ppi.create_junctions(net, 8, 10, C + 90, height_m=height_m, index=[0, 1, 2, 3, 10, 11, 12, 13])
    held = {"type": "t", "p_flow_bar": None} if kind == "held_return" else {"p_flow_bar": 12}
    ppi.create_circ_pump_const_pressure(net, 10, 0, plift_bar=5, t_flow_k=C + 90, max_plift_bar=8.0, **held)
    pipes(net, 0, 1, mm=125), pipes(net, 1, 2, mm=90), pipes(net, 2, 3, km=0.1)
    for at, bar in ((1, 1.2), (2, 0.7)):
        ppi.create_heat_consumer(net, at, at + 10, qext_w=1e6, treturn_k=C + 50, min_dp_bar=bar)
    if kind == "held_return":
        ppi.create_ext_grid(net, 10, p_bar=3, type="p")
    if kind == "ring":
        pipes(net, 0, 2, km=2, mm=80)
    if kind == "bypass":
        ppi.create_valve(net, 3, 13, "ju", inner_diameter_mm=20, loss_coefficient=10)
    if kind == "exchanger":
        between = ppi.create_junction(net, 10, C + 90)
        ppi.create_flow_control(net, 3, between, 2)
        ppi.create_heat_exchanger(net, between, 13, 3e5, 40, loss_coefficient=20, min_dp_bar=0.9)
    if kind == "booster":
        net.pipe.at[2, "from_junction"] = ppi.create_junction(net, 10, C + 90)
        ppi.create_pump(net, 1, net.pipe.at[2, "from_junction"], "P2")
    if kind == "mass_pump":
        ppi.create_circ_pump_const_mass_flow(net, 13, 3, None, 2, C + 90, type="t")
    if kind == "pressure_pump":
        ppi.create_circ_pump_const_pressure(net, 13, 3, None, 0.8, C + 90, type="t")
        net.circ_pump_pressure.at[0, "plift_bar"] = 2.2
    net.circ_pump_pressure["lift_control"] = ["worst_point", None][: len(net.circ_pump_pressure)]
    return net


def case(net, profiles=None):
    mn = bgm.create_multinet(heat=net)
    bgm.create_market(mn, 100), bgm.create_pump_drive(mn, **MAIN)
    for table in ("circ_pump_pressure", "circ_pump_mass"):
        for index in net[table].index if table in net else ():
            bgm.create_boiler(mn, heat_element=index, heat_et=table, ch1_eur_per_mw=40)
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": LOAD} | (profiles or {})))
    return mn


def simulated(mn, **options):
    return bgm.simulate(mn, hourly({"circ_pump_pressure.t_flow_k.0": [C + 90] * len(LOAD)}), **options)


def dp_bar(result, table="heat_consumer"):
    return result.sample(f"res_{table}.p_from_bar", "1min") - result.sample(f"res_{table}.p_to_bar", "1min")


def spare_in_pandapipes_bar(result, mn, at):
    """Of the worst consumer, in a steady pipe flow of that instant."""
    net = result.snapshot(mn, at)["nets"]["heat"]
    ppi.pipeflow(net)
    spare = net.res_heat_consumer.eval("p_from_bar - p_to_bar") - net.heat_consumer.min_dp_bar
    if len(net.get("heat_exchanger", ())):
        spare[-1] = net.res_flow_control.eval("p_from_bar - p_to_bar")[0] - net.heat_exchanger.min_dp_bar[0]
    return spare.min()


def test_the_lift_is_the_friction_there_and_back_and_the_least_pressure():
    net = loop(mm=200, min_dp_bar=0.7, plant={"lift_control": "worst_point"})
    mn = case(
        net,
        {
            "heat_consumer.controlled_mdot_kg_per_s.0": [60, 60, 30, 30],
            "heat_consumer.scaling": [1, 1, 0.5, 0.5],
        },
    )
    result = simulated(mn)

    for at, mdot in (("1h", 60), ("3h", 30)):
        expected_bar, area = 0.7, np.pi * 0.1**2
        for t_k in (C + 90, C + 50.2):  # Darcy and Weisbach, with pandapipes' default friction factor
            reynolds = mdot * 0.2 / (area * net.fluid.get_viscosity(t_k))
            friction = 64 / reynolds + (2 * np.log10(0.2e-3 / 0.2 / 3.71)) ** -2
            expected_bar += friction * 1000 / 0.2 * mdot**2 / (2e5 * net.fluid.get_density(t_k) * area**2)
        assert result.sample(LIFT, "1min").at[pd.Timedelta(at), 0] == pytest.approx(expected_bar, abs=0.005)
        m3_per_s = mdot / net.fluid.get_density(C + 70)
        p_mw = result.sample("res_pump_drive.p_mw", "1min").at[pd.Timedelta(at), 0]
        assert p_mw == pytest.approx(m3_per_s * expected_bar / 10 / 0.75, rel=0.02)
    assert result.verified
    assert list(result.setpoints()) == ["circ_pump_pressure.t_flow_k.0"]
    assert any("max_plift_bar is taken as 12 bar" in text for text in map(str, result.assumptions))


@pytest.mark.parametrize(
    "kind",
    [
        "radial",
        "heights",
        "held_return",
        "ring",
        "bypass",
        "exchanger",
        "booster",
        "mass_pump",
        "pressure_pump",
    ],
)
def test_pandapipes_finds_the_worst_consumer_at_its_least_pressure(kind):
    mn = case(street(kind))
    result = simulated(mn)

    assert result.verified
    for at in ("100min", "170min"):
        assert spare_in_pandapipes_bar(result, mn, at) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("kind", ["ring", "bypass"])
def test_the_oracle_finds_the_same_pressures_through_a_moving_day(kind):
    heat, t_h = read(street(kind))[0], np.linspace(0, 4, 241)
    given = given_points(heat, t_h)
    load = 0.7 + 0.3 * np.sin(np.pi * t_h / 2 + np.array([[0], [3]]))
    points = replace(given, heat_w=given.heat_w * load, t_flow_k=given.t_flow_k + 3 * np.sin(np.pi * t_h / 2))

    ours, exact = Network(heat).simulate(points).field, replay(heat, points).field

    dp = exact.node_p_bar[heat.branches.tail] - exact.node_p_bar[heat.branches.head]
    assert set((dp[heat.consumers.branch] - [[1.2], [0.7]]).argmin(axis=0)) == {0, 1}, "one is always worst"
    assert abs(ours.node_p_bar - exact.node_p_bar).max() < 0.01


def test_profiles_of_the_least_pressure_and_of_the_ceiling_are_followed_in_a_rolling_run(tmp_path):
    least_bar = [0.7, 1.5, 2.0, 0.9]
    profiles = {
        "heat_consumer.min_dp_bar.1": least_bar,
        "circ_pump_pressure.max_plift_bar.0": [8, np.inf, 5, 5],
    }
    mn = case(street(), profiles)
    options = {"setpoint_step": "1h", "progress": False, "checkpoint": tmp_path}
    result = bgm.run_rolling(mn, "3h", "2h", **options)

    assert result.verified and bgm.validate(mn, result, ["replay", "raw"]).ok
    assert dp_bar(result)[1].iloc[30::60].tolist() == pytest.approx(least_bar, abs=0.005)
    mn["nets"]["heat"].circ_pump_pressure["lift_control"] = "setpoint"
    with pytest.raises(bgm.InputError, match="checkpoint"):
        bgm.run_rolling(mn, "3h", "2h", **options)


def test_a_blank_or_default_column_goes_on_from_a_checkpoint(tmp_path):
    mn = case(loop())
    first = bgm.run_rolling(mn, "3h", "2h", progress=False, checkpoint=tmp_path)
    for control in (None, np.nan, "", "setpoint"):
        mn["nets"]["heat"].circ_pump_pressure["lift_control"] = control
        assert bgm.run_rolling(mn, "3h", "2h", progress=False, checkpoint=tmp_path).cost_eur == first.cost_eur


def test_with_8_percent_more_demand_it_keeps_the_pressure_where_an_hourly_lift_does_not():
    def lowest_bar(control):
        net = street()
        net.circ_pump_pressure["lift_control"] = control
        plan = bgm.run_dispatch(case(net), mode="VF-CT", setpoint_step="1h").setpoints()
        real = bgm.simulate(case(net, {"heat_consumer.scaling": 1.08 * np.array(LOAD)}), plan, mode="VF-CT")
        return real.verified, dp_bar(real)[1].min()

    with pytest.warns(bgm.DispatchWarning, match="min_dp_bar"):
        verified, bar = lowest_bar("setpoint")
    assert not verified and bar < 0.5
    assert lowest_bar("worst_point") == (True, pytest.approx(0.7, abs=0.005))


def test_at_its_ceiling_it_is_a_pump_with_that_lift():
    def short(**pump):
        net = street()
        net.circ_pump_pressure[list(pump)] = list(pump.values())
        with pytest.warns(bgm.DispatchWarning):
            result = simulated(case(net, {"heat_consumer.scaling": [1.0] * 4}))
        assert {"min_dp_bar", "unserved heat"} <= set(result.violations["limit"])
        return result.sample("res_heat_consumer.mdot_from_kg_per_s", "1h").to_numpy()

    assert short(max_plift_bar=1.5) == pytest.approx(short(plift_bar=1.5, lift_control="setpoint"), rel=1e-4)


def test_the_search_sends_hotter_water_to_stay_below_the_ceiling():
    net = street()
    net.pipe["u_w_per_m2k"] = 5.0  # so that the coldest supply is the cheapest
    free = bgm.run_dispatch(case(net))
    ceiling_bar = 0.75 * free.sample(LIFT, "1min")[0].max()
    net.circ_pump_pressure["max_plift_bar"] = ceiling_bar
    capped = bgm.run_dispatch(case(net))
    net.circ_pump_pressure["lift_control"] = "setpoint"

    assert capped.verified and dp_bar(capped)[1].min() > 0.68
    assert ceiling_bar - 0.05 < capped.sample(LIFT, "1min")[0].max() < ceiling_bar + 0.003
    assert free.cost_eur < capped.cost_eur < 1.0005 * bgm.run_dispatch(case(net)).cost_eur


def test_a_net_that_draws_nothing_gets_just_the_least_pressure():
    result = simulated(case(street(), {"heat_consumer.scaling": [1, 0, 0, 1]}))

    assert result.verified
    assert result.sample(LIFT, "1h")[0].iloc[2] == pytest.approx(1.2, abs=0.003)


def test_it_takes_over_a_consumer_that_a_weaker_pump_beside_it_cannot_serve():
    net = street("pressure_pump")
    ppi.create_heat_consumer(net, 3, 13, qext_w=2e5, treturn_k=C + 50, min_dp_bar=1.0)
    result = simulated(case(net))

    assert dp_bar(result)[2].to_numpy() == pytest.approx(1.0, abs=0.005)
    assert result.sample("res_circ_pump_pressure.mdot_from_kg_per_s")[1].max() == pytest.approx(0, abs=1e-3)


def test_the_lift_is_never_negative():
    net = loop(min_dp_bar=-5.0, plant={"lift_control": "worst_point"})

    assert simulated(case(net)).sample(LIFT, "1h")[0].tolist() == [0] * 5


def test_each_separate_net_has_its_pump_and_its_worst_point():
    controls = {"north": "worst_point", "south": "setpoint", "west": "worst_point"}
    nets = {name: street("bypass" if name == "west" else "radial") for name in controls}
    for name, net in nets.items():
        net.circ_pump_pressure["lift_control"] = controls[name]
    nets["west"].heat_consumer["min_dp_bar"] = 1.0
    mn = bgm.create_multinet(heat=nets)
    for name in nets:
        bgm.create_boiler(mn, heat_net=name, ch1_eur_per_mw=40, **MAIN)
    result = bgm.run_dispatch(mn, end="2h", mode="VF-CT", setpoint_step="1h")

    assert [key for key in result.setpoints() if "lift" in key] == ["south.circ_pump_pressure.plift_bar.0"]
    for name, bar in (("north", 0.7), ("west", 1.0)):
        ppi.pipeflow(net := result.snapshot(mn, "1h")["nets"][name])
        assert net.res_heat_consumer.eval("p_from_bar - p_to_bar").min() == pytest.approx(bar, abs=0.01)


def test_a_saved_result_plays_its_lift_in_a_pandapipes_time_series(tmp_path):
    mn = case(street())
    bgm.to_json(simulated(mn), tmp_path / "result.json")
    series = bgm.to_timeseries(mn, bgm.from_json(tmp_path / "result.json"), "30min")
    run_timeseries(net := series.nets["heat"], verbose=False, **series.arguments["heat"])

    p_bar = net.output_writer.iat[0, 0].output["res_junction.p_bar"]
    spare_bar = np.minimum(p_bar[1] - p_bar[11] - 1.2, p_bar[2] - p_bar[12] - 0.7)
    assert spare_bar.to_numpy() == pytest.approx(0, abs=0.01)


def test_a_log_gives_its_own_lift_or_else_the_pump_regulates():
    net = loop(min_dp_bar=0.7, plant={"lift_control": "worst_point"})
    mn, stamps = bgm.create_multinet(heat=net), pd.date_range("2025-01-15", periods=9, freq="15min")
    log = pd.DataFrame({"res_circ_pump_pressure.t_outlet_k.0": C + 90, "res_junction.p_bar.2": 9.0}, stamps)
    log["res_heat_consumer.qext_w.0"] = 1e7
    ppi.pipeflow(steady := loop(), mode="bidirectional")
    p_bar = steady.res_junction.p_bar

    regulated, logged = (bgm.simulate(mn, log=one) for one in (log, log.assign(**{f"{LIFT}.0": 8.0})))

    assert regulated.simulated["res_junction.p_bar.2"].mean() == pytest.approx(p_bar[1] - 0.7, abs=0.003)
    assert logged.simulated["res_junction.p_bar.2"].mean() == pytest.approx(p_bar[2], abs=0.003)


@pytest.mark.parametrize(
    ("kind", "table", "control", "words"),
    [
        ("radial", "circ_pump_pressure", "worst", 'Enter "setpoint" or "worst_point"'),
        ("radial", "circ_pump_pressure", True, 'Enter "setpoint" or "worst_point"'),
        ("mass_pump", "circ_pump_mass", "worst_point", "sets its flow"),
        ("pressure_pump", "circ_pump_pressure", "worst_point", "regulates on the same consumers"),
    ],
)
def test_a_control_that_cannot_be_followed_is_refused_by_name(kind, table, control, words):
    net = street(kind)
    net[table]["lift_control"] = control
    with pytest.raises(bgm.InputError, match=f"heat.{table}, index .*{words}"):
        bgm.run_dispatch(case(net))


def test_a_pump_with_no_point_to_regulate_on_is_refused():
    net = loop(plant={"lift_control": "worst_point"})
    net.heat_consumer["in_service"] = False
    ppi.create_heat_exchanger(net, 1, 2, 1e6, 100, loss_coefficient=200)
    with pytest.raises(bgm.InputError, match="no consumer that has a min_dp_bar"):
        bgm.run_dispatch(case(net, {"heat_exchanger.scaling": LOAD}))


def test_the_lift_is_no_set_point_and_no_part_of_the_full_program():
    mn = case(street())
    with pytest.raises(bgm.InputError, match="follows the worst point"):
        bgm.simulate(mn, hourly({"circ_pump_pressure.plift_bar.0": [5] * 4}))
    with pytest.raises(bgm.InputError, match='index 0: lift_control is "worst_point", which route="full"'):
        bgm.run_dispatch(mn, route="full")
    assert bgm.run_dispatch(mn, callback=lambda model: None).route == "condensed"
    with pytest.raises(bgm.InputError, match="plift_bar"):
        bgm.run_dispatch(case(street("pressure_pump")), callback=lambda model: model.bgm.integral(LIFT, 0))

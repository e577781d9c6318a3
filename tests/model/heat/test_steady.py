"""A flat day's schedule, put into the net, is what pandapipes finds."""

import copy

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import newton

import pp_bgm as bgm
from benchmarks import data_nets
from tests.adapters.heat import nets
from tests.adapters.heat.judge import pipeflow
from tests.adapters.heat.test_elements import ALL, UNCHECKED
from tests.nets import C, hourly, loop
from tests.shared_data import folder

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
SET_POINTS = {
    "circ_pump_pressure": {"t_flow_k": "t_outlet_k"},
    "circ_pump_mass": {"t_flow_k": "t_outlet_k", "mdot_flow_kg_per_s": "mdot_from_kg_per_s"},
    "ext_grid": {"t_k": "t_outlet_k"},
    "heat_consumer": {"controlled_mdot_kg_per_s": "mdot_from_kg_per_s"},
    "flow_control": {"controlled_mdot_kg_per_s": "mdot_from_kg_per_s"},
}


def as_scheduled(net):
    """A copy that is set as the result tables say."""
    played = copy.deepcopy(net)
    for table, columns in SET_POINTS.items():
        for column, result in columns.items():
            if len(net.get(table, ())):
                scheduled = net[f"res_{table}"][result]
                played[table][column] = scheduled.where(
                    net[table][column].notna() & scheduled.notna(), net[table][column]
                )
    if len(net.get("circ_pump_pressure", ())):  # one of type "p" would send water at its start value
        played.circ_pump_pressure["type"] = net.circ_pump_pressure["type"].replace("p", "pt")
    for index in net.get("heat_exchanger", pd.DataFrame({"qext_w": []})).query("qext_w < 0").index:
        # An exchanger that feeds is set to a temperature: find the heat with which pandapipes sends that.
        def too_hot_k(heat_w, index=index):
            played.heat_exchanger.loc[index, "qext_w"] = heat_w
            return (
                pipeflow(played).res_heat_exchanger.t_outlet_k[index]
                - net.res_heat_exchanger.t_outlet_k[index]
            )

        too_hot_k(newton(too_hot_k, net.res_heat_exchanger.qext_w[index], tol=1))
        assert played.heat_exchanger.qext_w[index] == pytest.approx(
            net.res_heat_exchanger.qext_w[index], rel=2e-3
        )
    return played


def assert_is_pandapipes_steady_state(net, tolerance_k=0.05, **options):
    solved = pipeflow(as_scheduled(net), **options)
    ours, theirs = net.res_pipe, solved.res_pipe
    wet = theirs.mdot_from_kg_per_s.abs() > 1e-6
    assert wet.any()
    for column in ("t_from_k", "t_to_k"):
        np.testing.assert_allclose(ours[column][wet], theirs[column][wet], rtol=0, atol=tolerance_k)
    most = theirs.mdot_from_kg_per_s.abs().max()
    np.testing.assert_allclose(
        ours.mdot_from_kg_per_s[wet], theirs.mdot_from_kg_per_s[wet], rtol=0.01, atol=1e-4 * most
    )
    drops = [(table.p_from_bar - table.p_to_bar)[wet] for table in (ours, theirs)]
    np.testing.assert_allclose(*drops, rtol=0.02, atol=1e-4)


@pytest.mark.parametrize("route", ["full", "condensed"])
@pytest.mark.parametrize("name", [name for name in ALL if name != "schutterwald_heat"])
def test_every_element_means_what_it_means_in_pandapipes(name, route, request):
    if (name, route) == ("second_mass_pump", "condensed"):
        reason = "Its optimum lets a pipe stand. At that cusp the search leaves a ripple of about 0.1 K."
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError))
    net = ALL[name]()
    result = bgm.run_dispatch(bgm.create_multinet(heat=net), route=route, end="3h")

    assert result.verified
    assert_is_pandapipes_steady_state(net, check_connectivity=name not in UNCHECKED)


def test_a_second_pump_at_its_given_flow_means_what_it_means_in_pandapipes():
    net = nets.second_mass_pump()

    assert bgm.run_dispatch(bgm.create_multinet(heat=net), "CF-VT", route="condensed", end="3h").verified
    assert_is_pandapipes_steady_state(net)


@pytest.mark.parametrize("mode", ["VF-VT", "CF-VT", "VF-CT"])
def test_a_pump_and_an_exchanger_behind_a_flow_control_in_every_mode(mode):
    net = nets.booster()
    first, second = nets.junction(net), nets.junction(net)
    nets.pp.create_flow_control(net, 12, first, 1.5)
    nets.pipe(net, first, second, 0.05)
    nets.pp.create_heat_exchanger(net, second, 22, 2e5, 50, loss_coefficient=5)

    assert bgm.run_dispatch(bgm.create_multinet(heat=net), mode, end="6h").verified
    assert_is_pandapipes_steady_state(net)


def test_a_consumer_that_cools_by_eighty_kelvin():
    net = loop(u=1.0, heat_mw=20, mdot=60, t_flow_k=C + 120)
    bgm.run_dispatch(bgm.create_multinet(heat=net), "CF-VT", end="6h")

    assert net.res_heat_consumer.deltat_k[0] > 75
    assert_is_pandapipes_steady_state(net, tolerance_k=0.15)


def test_a_whole_town_with_pipes_merged_in_series():
    net = ALL["schutterwald_heat"]()
    bgm.run_dispatch(bgm.create_multinet(heat=net), "CF-VT", end="3h")

    assert_is_pandapipes_steady_state(net)


@pytest.mark.parametrize("route", ["full", "condensed"])
@pytest.mark.parametrize("name", [name for name in ALL if name != "schutterwald_heat"])
def test_every_element_holds_in_the_replay_when_demand_and_prices_move(name, route):
    net, wave = ALL[name](), np.array([1.0, 0.9, 0.8, 0.75, 0.8, 0.9])
    mn = bgm.create_multinet(heat=net)
    table = next(
        name for name in ("circ_pump_pressure", "circ_pump_mass", "ext_grid") if len(net.get(name, ()))
    )
    profiles = {"heat_consumer.scaling" if len(net.get("heat_consumer", ())) else "sink.scaling": wave}
    if name not in ("split_ext_grid", "pump_without_temperature", "mass_pump_and_holder"):
        bgm.create_boiler(mn, net[table].index[0], heat_et=table)
        profiles["boiler.ch1_eur_per_mw.0"] = [30, 30, 70, 70, 70, 30]
    bgm.set_profiles(mn, hourly(profiles))

    assert bgm.run_dispatch(mn, route=route).verified


def test_barry_island_with_its_reference_flows_gives_its_reference_temperatures():
    net = data_nets.barry_island(folder("barry_island"), "flow")
    net.circ_pump_pressure[["min_t_flow_k", "max_t_flow_k"]] = C + 70
    net.circ_pump_mass[["min_t_flow_k", "max_t_flow_k"]] = C + 70
    nodes = pd.read_csv(folder("barry_island") / "nodes.csv")
    bgm.run_dispatch(bgm.create_multinet(heat=net), "CF-VT", end="3h")

    np.testing.assert_allclose(net.res_junction.t_k[: len(nodes)] - C, nodes.ref_t_supply_c, atol=0.05)

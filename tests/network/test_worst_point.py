"""Pumps that regulate on the worst consumer. The least lift is a closed form's, or what pandapipes confirms."""

import copy

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest

import pp_bgm as bgm
from tests.nets import C, built_once, hourly, loop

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
    pipes(net, 0, 1), pipes(net, 1, 2, mm=80), pipes(net, 2, 3, km=0.1)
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
    "kind", ["radial", "heights", "held_return", "ring", "bypass", "exchanger", "mass_pump", "pressure_pump"]
)
def test_pandapipes_finds_the_worst_consumer_at_its_least_pressure(kind):
    mn = case(street(kind))
    result = simulated(mn)

    assert result.verified
    for at in ("100min", "170min"):
        assert spare_in_pandapipes_bar(result, mn, at) == pytest.approx(0, abs=0.01)

"""Of parallel pumps, the weaker stands at low load."""

import numpy as np
import pandapipes as pp
import pytest
from pytest import approx
from scipy.optimize import brentq

import pp_bgm as bgm
from tests.adapters.heat import nets
from tests.adapters.heat.judge import pipeflow
from tests.nets import hourly

LOW, HIGH = 1.0, 30.0  # kg/s


def loop(mdot):
    """The pipe from junction 1 on is fed by whatever is put between 0 and 1."""
    net = pp.create_empty_network(fluid="water")
    pp.create_junctions(net, 4, 5, 360)
    pp.create_circ_pump_const_pressure(net, 3, 0, 8, 2, 360)
    pp.create_pipe_from_parameters(net, 1, 2, 0.05, inner_diameter_mm=200, u_w_per_m2k=0)
    pp.create_heat_consumer(net, 2, 3, controlled_mdot_kg_per_s=mdot, deltat_k=30)
    return net


def boosters(mdot, kinds=("P1", "P2")):
    """At no flow P1 lifts 6.1 bar, and P2 10."""
    net = loop(mdot)
    for kind in kinds:
        pp.create_pump(net, 0, 1, kind)
    return net


def circulation_pumps(mdot):
    net = loop(mdot)
    second = pp.create_junction(net, 5, 360)
    pp.create_circ_pump_const_pressure(net, 3, second, None, 1.8, 360, type="t")
    for start in (0, second):
        pp.create_pipe_from_parameters(net, start, 1, 0.05, inner_diameter_mm=80, u_w_per_m2k=0)
    return net


def state(solved, table):
    return solved[f"res_{table}"].mdot_from_kg_per_s.fillna(0).tolist(), solved.res_junction.p_bar[1]


def shared(net, table):
    """Two `pump`s meet where their curves give one head. `pipeflow` would run the weaker backwards."""
    if table != "pump":
        return state(pipeflow(net), table)

    def lift_bar(pump, mdot):
        return net.std_types["pump"][net.pump.std_type[pump]].get_pressure(
            mdot / net.fluid.get_density(273.15)
        )

    first = brentq(lambda mdot: lift_bar(0, mdot) - lift_bar(1, HIGH - mdot), 0, HIGH)
    return [first, HIGH - first], 8 + lift_bar(0, first)


CASES = {
    "pumps": (boosters, "pump", 0),
    "the stronger first": (lambda mdot: boosters(mdot, ("P2", "P1")), "pump", 1),
    "circulation pumps": (circulation_pumps, "circ_pump_pressure", 1),
}


@pytest.mark.parametrize("in_the_table", [LOW, HIGH])
@pytest.mark.parametrize("case", CASES)
def test_it_stands_at_low_load_and_shares_a_high_one(case, in_the_table):
    build, table, weaker = CASES[case]
    mn = bgm.create_multinet(heat=build(in_the_table))
    bgm.set_profiles(mn, hourly({"heat_consumer.controlled_mdot_kg_per_s.0": [HIGH] * 5 + [LOW] * 5}))
    result = bgm.run_dispatch(mn, mode="VF-CT")
    assert result.verified

    alone = build(LOW)
    alone[table].loc[weaker, "in_service"] = False
    for at, (mdot, p_bar) in (("2.5h", shared(build(HIGH), table)), ("7.5h", state(pipeflow(alone), table))):
        assert result.sample(f"res_{table}.mdot_from_kg_per_s", at=at).iloc[0].tolist() == approx(
            mdot, rel=0.01, abs=1e-6
        )
        assert result.sample("res_junction.p_bar", at=at).iloc[0, 1] == approx(p_bar, abs=0.01)


def test_pumps_that_pipeflow_loses_its_way_among_share_the_reference_flow_at_one_head():
    net = boosters(HIGH, ("P1", "P2", "P1"))
    heat, findings = nets.read(net)
    mdot = heat.branches.mdot_ref[heat.branches.of("pump")]
    curves = (net.std_types["pump"][kind] for kind in net.pump.std_type)
    lifts = [
        curve.get_pressure(kg / net.fluid.get_density(273.15)) for curve, kg in zip(curves, mdot, strict=True)
    ]
    assert mdot.sum() == approx(HIGH) and lifts == approx([lifts[0]] * 3, abs=0.02)
    assert not [found for found in findings if found.table == "heat.pump"]


def test_of_three_both_weaker_ones_stand_and_are_named():
    heat, findings = nets.read(boosters(LOW, ("P3", "P2", "P1")))
    assert heat.branches.mdot_ref[heat.branches.of("pump")] == approx([0, LOW, 0])
    assert [found.index for found in findings if found.table == "heat.pump"] == [0, 2]


def test_the_last_pump_has_no_valve_against_water_that_is_forced_back():
    net = circulation_pumps(HIGH)
    pp.create_circ_pump_const_mass_flow(net, 3, 2, None, 5, 360, type="t")
    plan = {"circ_pump_mass.mdot_flow_kg_per_s.0": np.full(2, HIGH + 5)}
    with pytest.warns(bgm.DispatchWarning):
        result = bgm.simulate(bgm.create_multinet(heat=net), plan, setpoint_step="1h")
    assert "flow_direction" in set(result.violations.limit)

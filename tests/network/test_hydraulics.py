"""Flows and pressures that vary in time. Steady nets of every kind are compared in tests/adapters/heat."""

from dataclasses import replace

import numpy as np
import pandapipes as pp
import pandapipes.networks
import pytest

from pp_bgm.case.state import State
from pp_bgm.network import Network, given_points
from tests.adapters.heat import nets
from tests.adapters.heat.judge import assert_agrees, pipeflow
from tests.network.plain_nets import MINUTES_H, consumer, imbalance, pipe, plain_net, points, simulated


def swinging(heat, factor):
    given = given_points(heat, MINUTES_H)
    sent_k = given.t_flow_k + 8 * np.sin(np.pi * MINUTES_H / 3)
    return replace(
        given, t_flow_k=sent_k, heat_w=given.heat_w * factor, mdot_kg_per_s=given.mdot_kg_per_s * factor
    )


@pytest.mark.parametrize("load", [0.05, 1.0])
@pytest.mark.parametrize("friction", ["nikuradse", "colebrook", "swamee-jain"])
def test_each_friction_law_gives_pandapipes_drops_and_loop_flows(friction, load):
    net = nets.ring()
    net.heat_consumer[["qext_w", "controlled_mdot_kg_per_s"]] *= load
    net.pipe["u_w_per_m2k"] *= load
    pp.set_user_pf_options(net, friction_model=friction)
    heat, expected = nets.read(net)[0], pipeflow(net, tol_p=1e-9, tol_m=1e-8).res_pipe
    field, branches = simulated(heat, given_points(heat, np.array([0.0, 1.0]))).field, heat.branches
    rows = branches.tables()["heat.pipe"]
    expected, sign = expected.loc[branches.index[rows]], branches.sign[rows]
    drop_bar = field.node_p_bar[branches.tail[rows], 0] - field.node_p_bar[branches.head[rows], 0]
    np.testing.assert_allclose(sign * drop_bar, expected.p_from_bar - expected.p_to_bar, rtol=2e-3)
    np.testing.assert_allclose(sign * field.mdot_kg_per_s[rows, 0], expected.mdot_from_kg_per_s, rtol=2e-3)


def test_schutterwald_with_return_temperatures_agrees_with_pandapipes():
    net = pandapipes.networks.schutterwald_heat(treturn_degC=45)
    assert_agrees(nets.read(net)[0], pipeflow(net, alpha=0.5))


@pytest.mark.parametrize(("zetas", "share"), [((1.0, 9.0), 0.75), ((0.0, 0.0), 0.5), ((0.0, 5.0), 1.0)])
def test_parallel_valves_share_any_flow_by_the_roots_of_their_resistances(zetas, share):
    net = plain_net([pipe(0, 1, 0, zeta=zeta) for zeta in zetas], [consumer(1, 2)])
    mdot = np.maximum(50 * np.sin(MINUTES_H), 0)
    given = points(net, mdot_kg_per_s=mdot, lift_bar=3 + MINUTES_H / 24)
    result = simulated(net, replace(given, corners_h=MINUTES_H))
    drop_bar = zetas[0] * (share * mdot / (np.pi * 0.1**2)) ** 2 / 2000 / 1e5
    assert result.settled
    assert result.field.mdot_kg_per_s[0] == pytest.approx(share * mdot, abs=0.05)
    assert result.field.node_p_bar[1] == pytest.approx(10 - drop_bar, abs=1e-6)
    assert result.field.node_p_bar[2] == pytest.approx(7 - MINUTES_H / 24)


def test_a_pipe_that_runs_backwards_carries_its_water_that_way():
    pipes = [pipe(0, 1, 5000), pipe(0, 2, 5000), pipe(1, 2, 5000, 400)]
    net = plain_net(pipes, [consumer(1, 3, mdot=10), consumer(2, 3, mdot=2)])
    field = simulated(net, points(net)).field
    assert (field.mdot_kg_per_s[2] < -1).all()
    assert field.mdot_kg_per_s[0] - field.mdot_kg_per_s[2] == pytest.approx(10)
    kept = np.exp(400 / (4200 * field.mdot_kg_per_s[2]))
    assert field.outlet_t_k[2] == pytest.approx(280 + 80 * kept)


@pytest.mark.parametrize("cyclic", [True, False])
@pytest.mark.parametrize(
    "build",
    [
        nets.law_street,
        nets.odd_pipes,
        nets.pressure_control,
        nets.heating_exchanger,
        nets.bare_exchanger,
        nets.ring,
        nets.second_mass_pump,
        nets.two_ext_grids,
        nets.open_net,
    ],
)
def test_the_audit_closes_on_a_day_that_stops_for_seven_hours(build, cyclic):
    heat = nets.read(build())[0]
    given = swinging(heat, (1 + MINUTES_H / 80) * (np.abs(MINUTES_H - 9.5) > 3.5))
    result = simulated(heat, given, None if cyclic else State(Network(heat).steady_state(given)))
    assert result.settled
    assert all(np.isfinite(values).all() for values in vars(result.field).values())
    assert imbalance(result) < 1e-4


def test_a_start_from_the_steady_state_stays_there():
    heat = nets.read(nets.odd_pipes())[0]
    given = given_points(heat, MINUTES_H)
    t_k = simulated(heat, given, State(Network(heat).steady_state(given))).field.node_t_k
    assert np.ptp(t_k, axis=1).max() < 0.005

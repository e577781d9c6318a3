"""The town's simulation where a plant stops, and the water between the plants turns round."""

from dataclasses import replace

import numpy as np
import pytest

from pp_bgm.condensed import Inputs, Instants, Simulation, Tangent
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.reduction import Network
from pp_bgm.replay import given_points, replay
from pp_bgm.search.start_state import steady
from tests.adapters.heat import nets
from tests.search.several_plants import two_plants

HEAT = nets.read(two_plants(law={"controlled_mdot_kg_per_s": 3.0}).nets["heat"])[0]
NETWORK = Network(HEAT, HEAT.branches.t_ref_k, HEAT.branches.mdot_ref)


def set_points(t_h, most_kg_per_s):
    points = given_points(HEAT, t_h)
    pump = np.interp(t_h, [0, 1, 2, 6, 7, 8], [1, 1, 0, 0, 1, 1]) * most_kg_per_s
    return replace(points, mdot_kg_per_s=np.where(HEAT.flows.feeds[:, None], pump, points.mdot_kg_per_s))


def simulated(most_kg_per_s, state=None):
    grid, thermal = Instants(TimeBasis(np.arange(9.0), 3), state is None, kinks=True), NETWORK.thermal
    points = set_points(grid.t_h, most_kg_per_s)
    given = points.mdot_kg_per_s, points.lift_bar, points.heat_w, np.nan_to_num(points.deltat_k)
    inputs = Inputs(thermal.enthalpy(points.t_flow_k), *given, np.nan_to_num(points.treturn_k, nan=300))
    return Simulation(NETWORK, grid, inputs, state and thermal.start_profiles(state))


@pytest.mark.parametrize("cyclic", [True, False])
def test_the_consumers_get_the_replays_water_but_for_the_minutes_round_a_front(cyclic):
    state = None if cyclic else steady(HEAT)
    simulation = simulated(5.0, state)
    exact = replay(HEAT, set_points(np.linspace(0, 8, 513), 5.0), state).field
    ours_k = NETWORK.thermal.temperature(simulation.arriving)
    exact_k = exact.node_t_k[HEAT.branches.tail[HEAT.consumers.branch]]

    assert np.ptp(exact_k, axis=1).max() > 5
    assert np.quantile(abs(ours_k - exact_k[:, ::8]), 0.9) < 0.1
    np.testing.assert_allclose(ours_k[:, 1:].mean(axis=1), exact_k[:, 1:].mean(axis=1), atol=0.03)


def test_no_temperature_jumps_as_a_front_moves_past_an_instant():
    """A pump that goes from 3.7 to 3.9 kg/s moves the edge of a plug past one."""
    arriving = np.array([simulated(most).arriving for most in np.linspace(3.7, 3.9, 40)])

    assert np.ptp(arriving, axis=0).max() > 3 and abs(np.diff(arriving, axis=0)).max() < 0.5


def test_the_derivative_by_the_pumps_flow_is_that_of_central_differences():
    simulation = simulated(5.0)
    inputs = simulation.inputs
    changes = (
        0 * inputs.enthalpy,
        inputs.mdot * HEAT.flows.feeds[:, None] / 5,
        0 * inputs.lift_bar,
        0 * inputs.heat_w,
    )
    found = Tangent(simulation).forward([own.reshape(-1, 1).astype(np.float32) for own in changes], None)[0]
    wanted = (simulated(5.04).enthalpy - simulated(4.96).enthalpy) / 0.08
    at = simulation.inlets

    assert np.linalg.norm(found.enthalpy.reshape(wanted.shape)[at] - wanted[at]) < 0.2 * np.linalg.norm(
        wanted[at]
    )

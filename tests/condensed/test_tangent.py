"""The town's simulation against the exact replay, and its derivatives against differences."""

from dataclasses import replace

import numpy as np
import pytest

from pp_bgm.condensed import Inputs, Instants, Simulation, Tangent
from pp_bgm.condensed.tangent import Change
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.reduction import Network
from pp_bgm.replay import given_points, replay
from pp_bgm.search.start_state import steady
from tests.adapters.heat import nets


def tilted_street():
    net = nets.law_street()
    given = net.heat_consumer.treturn_k.notna()
    net.heat_consumer.loc[given, ["treturn_per_supply", "treturn_per_load_k"]] = 0.3, 13.0
    return net


NETS = [
    nets.street,
    nets.law_street,
    tilted_street,
    nets.ring,
    nets.pump_behind_control,
    nets.pressure_control,
]
STEERED = ("enthalpy", "mdot", "lift_bar", "heat_w")


def waved(heat, t_h):
    points, wave = given_points(heat, t_h), np.sin(2 * np.pi * t_h / 8)
    changes = {
        "mdot_kg_per_s": points.mdot_kg_per_s * (1 + 0.2 * wave),
        "heat_w": points.heat_w * (1 - 0.1 * wave),
    }
    return replace(points, t_flow_k=points.t_flow_k + 3 * (1 - np.cos(2 * np.pi * t_h / 8)), **changes)


def simulated(build, cyclic):
    heat, _ = nets.read(build())
    network, grid = (
        Network(heat, heat.branches.t_ref_k, heat.branches.mdot_ref),
        Instants(TimeBasis(np.arange(9.0), 3), cyclic),
    )
    points, state = waved(heat, grid.t_h), None if cyclic else steady(heat)
    given = points.mdot_kg_per_s, points.lift_bar, points.heat_w, np.nan_to_num(points.deltat_k)
    inputs = Inputs(
        network.thermal.enthalpy(points.t_flow_k), *given, np.nan_to_num(points.treturn_k, nan=300)
    )
    return Simulation(network, grid, inputs, state and network.thermal.start_profiles(state)), state


@pytest.mark.parametrize("cyclic", [True, False])
@pytest.mark.parametrize("build", NETS)
def test_the_simulation_gives_the_replays_temperatures(build, cyclic):
    simulation, state = simulated(build, cyclic)
    heat, thermal, t_h = simulation.network.net, simulation.thermal, np.linspace(0, 8, 513)
    exact = replay(heat, waved(heat, t_h), state).field

    ours = thermal.temperature(simulation.enthalpy[thermal.inlet(heat.consumers.branch)])
    np.testing.assert_allclose(
        ours, exact.node_t_k[heat.branches.tail[heat.consumers.branch], ::8], atol=0.06
    )


@pytest.mark.parametrize("cyclic", [True, False])
@pytest.mark.parametrize("build", NETS)
def test_forward_and_backward_derivatives_are_those_of_central_differences(build, cyclic):
    simulation, _ = simulated(build, cyclic)
    inputs, tangent = simulation.inputs, Tangent(simulation)
    bump = np.cos(2 * np.pi * simulation.grid.t_h / 4)

    def difference(names):
        moved = [
            replace(inputs, **{name: getattr(inputs, name) * (1 + side * bump) for name in names})
            for side in (3e-3, -3e-3)
        ]
        up, down = (
            Simulation(simulation.network, simulation.grid, own, simulation.start, simulation)
            for own in moved
        )
        return (up.enthalpy - down.enthalpy) / 6e-3

    for names in (["enthalpy"], ["mdot", "heat_w"]):
        directions = [
            (getattr(inputs, name) * bump * (name in names)).reshape(-1, 1).astype(np.float32)
            for name in STEERED
        ]
        wanted = difference(names).ravel()
        found = tangent.forward(directions, None)[0].enthalpy[:, 0]
        assert np.linalg.norm(found - wanted) < 0.02 * np.linalg.norm(wanted)

    weights = np.tile(bump, len(simulation.enthalpy))
    none, free = (
        np.zeros(simulation.flows.mdot.size),
        np.zeros(len(simulation.network.hydraulics.free) * len(bump)),
    )
    by_demand = tangent.by_demand(Change(weights, none, none, free))
    assert (by_demand * inputs.heat_w * bump).sum() == pytest.approx(
        weights @ difference(["heat_w"]).ravel(), rel=0.02
    )

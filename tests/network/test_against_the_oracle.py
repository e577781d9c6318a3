"""Generated meshed nets of real water, against the parcel-exact replay."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandapipes as pp

from pp_bgm.case.state import State
from pp_bgm.network import Network, Probe, Probes, given_points
from tests.adapters.heat import nets
from tests.network.plain_nets import MINUTES_H, imbalance
from tests.oracle import replay


def meshed_day(seed, count=7):
    """Twin trees with two more pairs of pipes that close loops. A second plant runs for part of the day, and
    two consumers stop: one with a set flow, one with a valve.

    It is flat, as the oracle finds no flows where the water's own weight drives it round a loop.
    """
    random, net = np.random.default_rng(seed), pp.create_empty_network(fluid="water")
    pp.create_junctions(net, 2 * count, 6, 350)
    pairs = [(random.integers(max(node - 3, 0), node), node) for node in range(1, count)]
    unjoined = [pair for pair in combinations(range(count), 2) if pair not in pairs]
    for start, end in [*pairs, *random.choice(unjoined, 2, replace=False)]:
        length_km, bore_mm = random.uniform(0.05, 0.6), random.uniform(70, 130)
        nets.pipe(net, start, end, length_km, inner_diameter_mm=bore_mm)
        nets.pipe(net, count + end, count + start, length_km, inner_diameter_mm=bore_mm)
    for node in range(1, count):
        law = {"treturn_k": random.uniform(310, 325)} if node % 2 else {"controlled_mdot_kg_per_s": 1.5}
        pp.create_heat_consumer(net, node, count + node, qext_w=random.uniform(1e5, 2.5e5), **law)
    pp.create_circ_pump_const_pressure(net, count, 0, 16, 10, 360)
    pp.create_circ_pump_const_mass_flow(net, 2 * count - 1, count - 1, None, 2.5, 350, type="t")

    heat = nets.read(net)[0]
    given = given_points(heat, MINUTES_H)
    load = 1 + 0.2 * np.sin(np.pi * MINUTES_H / 12 + random.uniform(0, 6, (count - 1, 1)))
    load[:2] *= np.clip(4 * (abs(MINUTES_H - random.uniform(5, 19, (2, 1))) - 1.5), 0, 1)
    share = np.zeros((len(heat.branches), len(MINUTES_H)))
    share[heat.consumers.branch] = load
    share[heat.sources.branch] = np.clip(2 * np.sin(np.pi * MINUTES_H / 6 + random.uniform(0, 6)), 0, 1.4)
    return heat, replace(
        given,
        t_flow_k=given.t_flow_k + 5 * np.sin(np.pi * MINUTES_H / 4 + random.uniform(0, 6, (2, 1))),
        heat_w=given.heat_w * load,
        mdot_kg_per_s=given.mdot_kg_per_s * share[heat.flows.branch],
    )


def misses_k(seed):
    heat, given = meshed_day(seed)
    network = Network(heat)
    start = State(network.steady_state(given)) if seed % 2 else None
    run = network.simulate(given, start, Probes.of(Probe.NODE_T, np.arange(len(heat.nodes))))
    exact = replay(heat, given, start)

    mdot = exact.field.mdot_kg_per_s
    assert ((mdot.min(axis=1) < -0.1) & (mdot.max(axis=1) > 0.1)).any(), "no pipe turns round"
    assert (mdot[heat.consumers.branch].min(axis=1) == 0).sum() == 2
    assert run.settled and exact.settled
    assert imbalance(run) < 1e-4
    return abs(run.samples[:, 1::2] - exact.node_means_k(MINUTES_H))


def test_99_percent_of_the_minute_means_are_within_a_twentieth_of_a_kelvin():
    assert np.quantile([misses_k(seed) for seed in range(12)], 0.99) < 0.05

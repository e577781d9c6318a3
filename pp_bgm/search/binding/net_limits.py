"""The heat net's limits on the condensed route: a step's multipliers, and the simulation's times."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pp_bgm.algebra.multipliers import Sides
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import END_HEAT
from pp_bgm.search.binding.pressed import Pressed
from pp_bgm.search.formulations.subproblem import NET_END, NET_LIMITS
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Solved

_NEAR = 2  # tolerances, within which the simulated water counts as at its limit


def net_limits(point: Iterate, step: Solved, sides: Sides) -> Iterator[Pressed]:
    assert point.water is not None
    simulator, blocks = point.water.simulator, step.built.ledger.model.constraints
    gauges, slots = simulator.gauges, simulator.slots[point.sharp]
    if (rows := blocks.get(NET_LIMITS)) is not None:
        gauge, slot = np.divmod(rows.keys, len(slots.hours))
        saving, excess = sides.saving[1, rows.at], point.water.excess(point.plan, point.sharp)
        start_h, end_h = slots.middles_h - slots.hours / 2, slots.middles_h + slots.hours / 2
        for row in np.unique(gauge[saving != 0]).tolist():
            eur = np.zeros(len(start_h))
            eur[slot[gauge == row]] = saving[gauge == row] * simulator.weight[row]
            near = (excess[row] > -_NEAR * gauges.tolerance[row]) & (row < len(gauges.net.limits))
            who = str(gauges.table[row]), int(gauges.index[row]), str(gauges.column[row])
            size = 10 * simulator.block.mw_per_k / float(simulator.weight[row])
            found = Pressed(*who, str(gauges.unit[row]), start_h, end_h, eur, near | (eur != 0), size)
            consumer = row - len(gauges.net.limits)
            yield found if consumer < 0 else _at_its_valve(gauges.net, consumer, found)
    if (rows := blocks.get(NET_END)) is not None:
        eur = sides.saving[0, rows.at]
        end_h = np.full(len(eur), simulator.edges_h[-1])
        yield Pressed("", -1, END_HEAT, "K", end_h, end_h, eur, eur != 0, 10.0)


def _at_its_valve(net: HeatNet, consumer: int, found: Pressed) -> Pressed:
    """Heat that a consumer would lack with its valve wide open, as the flow that carries it."""
    consumers = net.consumers
    if not consumers.laws.sets_flow[consumer]:
        return found
    demand_w = consumers.heat_w.take(np.array([consumer])).at((found.start_h + found.end_h) / 2)[0]
    per = abs(demand_w) / 1e6 / consumers.open_kg_per_s[consumer]
    size = found.size / max(per.max(), 1e-12)
    return replace(
        found, column="max_mdot_kg_per_s", unit="kg/s", saving_eur=found.saving_eur * per, size=size
    )

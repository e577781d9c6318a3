"""The heat net's limits on the condensed route: a step's multipliers, and the simulation's times."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pp_bgm.algebra.multipliers import Sides
from pp_bgm.case.arrays import Floats
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import END_HEAT, Element
from pp_bgm.search.binding.pressed import Pressed
from pp_bgm.search.formulations.subproblem import NET_END, NET_LIMITS
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Solved

WIDE_OPEN, _VALVE = "its valve is wide open", "max_mdot_kg_per_s"
_TRACE = 1e-6  # of a consumer's peak
_NEAR = 2  # tolerances, within which the simulated water counts as at its limit


def net_limits(point: Iterate, step: Solved, sides: Sides) -> Iterator[Pressed]:
    assert point.water is not None
    simulator, blocks = point.water.simulator, step.built.ledger.model.constraints
    gauges, slots = simulator.gauges, simulator.slots[point.sharp]
    if (rows := blocks.get(NET_LIMITS)) is not None:
        gauge, slot = np.divmod(rows.keys, len(slots.hours))
        saving, excess = sides.saving[1, rows.at], point.water.excess(point.plan, point.sharp)
        start_h, end_h = slots.middles_h - slots.hours / 2, slots.middles_h + slots.hours / 2
        lacking = _lacking(gauges.net, excess[len(gauges.net.limits) :] / gauges.peak_mw[:, None])
        for row in np.unique(gauge[saving != 0]).tolist():
            eur = np.zeros(len(start_h))
            eur[slot[gauge == row]] = saving[gauge == row] * simulator.weight[row]
            near = (excess[row] > -_NEAR * gauges.tolerance[row]) & (row < len(gauges.net.limits))
            who = str(gauges.table[row]), int(gauges.index[row]), str(gauges.column[row])
            size = 10 * simulator.block.mw_per_k / float(simulator.weight[row])
            found = Pressed(*who, str(gauges.unit[row]), start_h, end_h, eur, near | (eur != 0), size)
            consumer = row - len(gauges.net.limits)
            found = found if consumer < 0 else _at_its_valve(gauges.net, consumer, found)
            if found.column == _VALVE and (found.table, found.index) in lacking:
                found = replace(found, saving_eur=np.where(found.binds, np.nan, 0), detail=WIDE_OPEN)
            yield found
    if (rows := blocks.get(NET_END)) is not None:
        eur = sides.saving[0, rows.at]
        end_h = np.full(len(eur), simulator.edges_h[-1])
        yield Pressed("", -1, END_HEAT, "K", end_h, end_h, eur, eur != 0, 10.0)


def _lacking(net: HeatNet, lack: Floats) -> list[Element]:
    """The valves that leave a trace of demand unmet. There the sensitivities straddle a kink, and count the
    fuel for that heat as the cost of the limit."""
    consumers = net.consumers
    return net.branches.some(consumers.branch[consumers.laws.sets_flow & (lack > _TRACE).any(axis=1)]).members


def _at_its_valve(net: HeatNet, consumer: int, found: Pressed) -> Pressed:
    """Heat that a consumer would lack with its valve wide open, as the flow that carries it."""
    consumers = net.consumers
    if not consumers.laws.sets_flow[consumer]:
        return found
    demand_w = consumers.heat_w.take(np.array([consumer])).at((found.start_h + found.end_h) / 2)[0]
    per = abs(demand_w) / 1e6 / consumers.open_kg_per_s[consumer]
    size = found.size / max(per.max(), 1e-12)
    return replace(found, column=_VALVE, unit="kg/s", saving_eur=found.saving_eur * per, size=size)

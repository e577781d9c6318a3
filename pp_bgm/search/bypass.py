"""Consumers that draw too little to keep their supply warm, and the bypass that would.

Both are worked out on steady states. A solver takes minutes to find that such a trickle has no schedule.
"""

from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.heat import HeatNet, Quantity
from pp_bgm.network import Network, given_points
from pp_bgm.network.records import FLUSHING_VALVES
from pp_bgm.validation.limits import Violation, excess

_HOPELESS_K = 2.0  # beyond what swings about the best steady state could gain
_SPARE_K = 1.0
_FLOWS_KG_PER_S, _HALVINGS = (1e-4, 1e2), 10


def supply_limits(net: HeatNet) -> Ints:
    """The rows of `net.limits` on the supply of consumers whose flow follows their demand."""
    limits, consumers = net.limits, net.consumers
    by_law = np.isin(limits.drawing, consumers.branch[consumers.laws.sets_flow])
    return np.flatnonzero(by_law & (limits.quantity == Quantity.NODE_T) & (limits.sign < 0))


def trickles(net: HeatNet, hours: float) -> list[Violation]:
    """The supplies that are too cold even at the peak of demand, with every plant at its hottest."""
    limits, rows = net.limits, supply_limits(net)
    rows = rows[~limits.default[rows]]  # a default leaves room round the steady states
    if len(rows) == 0:
        return []
    flows_kg_per_s = np.where(
        net.flows.group < 0, net.flows.given_kg_per_s.most(), net.flows.max_kg_per_s.most()
    )
    flows_kg_per_s = np.where(net.flows.feeds, net.flows.given_kg_per_s.most(), flows_kg_per_s)
    short_k = _steady_excess(net, net.consumers.heat_w.most(), net.sources.max_t_k.most(), flows_kg_per_s)
    short_k[rows] -= (limits.bound.most() - limits.bound.least())[rows]
    return [
        Violation(
            str(limits.table[row]),
            int(limits.index[row]),
            str(limits.column[row]),
            0,
            hours,
            0,
            short_k[row],
            "K",
        )
        for row in rows[short_k[rows] > _HOPELESS_K]
    ]


def bypass_kg_per_s(net: HeatNet, rows: Ints) -> float | None:
    """The least flow at each that keeps some supply limits at the least demand; None if none does."""
    limits, consumers = net.limits, net.consumers
    cold = np.isin(consumers.branch, limits.drawing[rows])

    def beyond(kg_per_s: float) -> Floats:
        bypass = np.maximum(consumers.bypass_kg_per_s, cold * kg_per_s)
        opened = replace(
            consumers, bypass_kg_per_s=bypass, open_kg_per_s=np.maximum(consumers.open_kg_per_s, 2 * bypass)
        )
        given = consumers.heat_w.least(), net.sources.max_t_k.least(), net.flows.given_kg_per_s.least()
        return _steady_excess(replace(net, consumers=opened), *given)

    low, high = _FLOWS_KG_PER_S
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if (beyond(middle)[rows] < -_SPARE_K).all() else (middle, high)
    found = beyond(high)
    pressed = (
        (found > limits.tolerance) & ~limits.thermal & ~(limits.default & (limits.quantity == Quantity.FLOW))
    )
    return None if high == _FLOWS_KG_PER_S[1] or low == _FLOWS_KG_PER_S[0] or pressed.any() else float(high)


def _steady_excess(net: HeatNet, heat_w: Floats, t_flow_k: Floats, mdot_kg_per_s: Floats) -> Floats:
    """How far each limit is broken at its tightest."""
    points, limits = given_points(net, np.array([0.0, 1.0])), net.limits
    held = {"heat_w": heat_w, "t_flow_k": t_flow_k, "mdot_kg_per_s": mdot_kg_per_s}
    held |= {name: getattr(points, name)[:, 0] for name in ("lift_bar", "deltat_k", "treturn_k")}
    points = replace(points, **{name: np.column_stack([values, values]) for name, values in held.items()})
    field = Network(net).simulate(points, step_h=1.0, throttles=FLUSHING_VALVES).field
    signed = limits.bound.scaled(limits.sign)
    return excess(net, field)[:, 0] + np.nan_to_num(signed.at(field.t_h)[:, 0] - signed.least())

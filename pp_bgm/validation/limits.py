"""The heat net's limits against any `HeatField`, in which NaN stands for unknown."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Bools, Floats, Ints, Names
from pp_bgm.case.field import HeatField
from pp_bgm.case.heat import HeatNet, Quantity

HEAT_SHARE = 0.02  # of its peak, by which a plant's or a consumer's heat may be off
UNSERVED, THROTTLED = "unserved heat", "unserved flow"
_DRY = 1e-3  # of a branch's typical flow
_ROUND_OFF_K = 1e-6


@dataclass(frozen=True)
class Violation:
    """One limit, broken at every instant from `start_h` to `end_h`, and by `size` at `worst_h`."""

    table: str
    index: int
    limit: str
    start_h: float
    end_h: float
    worst_h: float
    size: float
    unit: str
    tolerance: float = 0.0  # the size up to which it would not have counted


def values(net: HeatNet, field: HeatField) -> Floats:
    """What each row of `net.limits` limits, shaped (limits, instants)."""
    limits = net.limits
    found = np.empty((len(limits), len(field.t_h)))
    for quantity in Quantity:
        rows = limits.quantity == quantity
        found[rows] = _measured(net, field, quantity, limits.at[rows].astype(int))
    return found


def excess(net: HeatNet, field: HeatField) -> Floats:
    """How far each limit is broken; negative where it holds, and -inf where it cannot be judged."""
    drawing = np.unique(net.limits.drawing[net.limits.drawing >= 0]).astype(int)
    found = excess_of(net, field.t_h, values(net, field), drawing, field.mdot_kg_per_s[drawing])
    return np.where(np.isnan(found), -np.inf, found)


def excess_of(net: HeatNet, t_h: Floats, measured: Floats, drawing: Ints, drawn: Floats) -> Floats:
    """The same from each limit's values, and the flows of the branches that must draw for theirs to apply."""
    limits = net.limits
    beyond = measured - limits.bound.base[:, None]
    for row, signal in limits.bound.signals.items():
        beyond[row] = measured[row] - signal.at(t_h)
    beyond *= limits.sign[:, None]
    mean, reference = abs(np.nan_to_num(drawn)).mean(axis=1), net.branches.mdot_ref[drawing]
    dry = drawn <= np.maximum(_DRY * np.where(mean > _DRY * reference, mean, reference), 1e-9)[:, None]
    for row in np.flatnonzero(np.isin(limits.drawing, drawing[dry.any(axis=1)])).tolist():
        beyond[row, dry[drawing.searchsorted(limits.drawing[row])]] = -np.inf
    beyond[net.waived] = -np.inf
    return beyond


def stretches(
    excess: Floats,
    tolerance: Floats | float,
    t_h: Floats,
    tables: Names | Sequence[str] | str,
    indices: Ints | Sequence[int],
    limit_names: Names | Sequence[str] | str,
    units: Names | Sequence[str] | str,
) -> list[Violation]:
    """A violation for each row of `excess` (rows, instants) and each unbroken run beyond its tolerance.

    The tolerance and the labels are given by row, or once for all.
    """
    table, index, name, unit = (
        np.broadcast_to(x, len(excess)) for x in (tables, indices, limit_names, units)
    )
    allowed = np.broadcast_to(tolerance, len(excess))
    beyond = excess > allowed[:, None]
    rows, edges = np.nonzero(np.diff(beyond, axis=1, prepend=False, append=False))
    found = []
    for row, first, end in zip(rows[::2], edges[::2], edges[1::2], strict=True):
        worst = first + int(excess[row, first:end].argmax())
        start_h, end_h, worst_h = (float(t_h[instant]) for instant in (first, end - 1, worst))
        labels = str(table[row]), int(index[row]), str(name[row])
        found.append(
            Violation(
                *labels,
                start_h,
                end_h,
                worst_h,
                float(excess[row, worst]),
                str(unit[row]),
                float(allowed[row]),
            )
        )
    return found


def reliability(net: HeatNet, t_h: Floats, beyond: Floats) -> pd.DataFrame:
    return pd.DataFrame.from_dict(reliability_indices(net, t_h, beyond), orient="index")


def reliability_indices(net: HeatNet, t_h: Floats, beyond: Floats) -> dict[str, dict[str, float]]:
    """The paper's (71) and (72) over the lower temperature limits, for supply and return; in a cooling
    net, over the upper ones.

    (72) is the share of the judged places and times that are too cold. A place with several limits counts
    once, and an instant counts for the time around it. `beyond` is by how much each limit is broken.
    """
    limits, branches = net.limits, net.branches
    rows = np.flatnonzero(limits.thermal)
    nodes = limits.at[rows].astype(int)
    outlet = limits.quantity[rows] == Quantity.OUTLET_T
    nodes[outlet] = branches.tail[nodes[outlet]]
    rows = rows[(limits.sign[rows] > 0) == _cooling(net)[nodes]]
    at, outlet = limits.at[rows].astype(int), limits.quantity[rows] == Quantity.OUTLET_T
    places, place = np.unique(at + outlet * len(net.nodes), return_inverse=True)
    under_k = np.full((len(places), len(t_h)), -np.inf)
    for at_place, row in zip(place, rows, strict=True):
        np.maximum(under_k[at_place], beyond[row], out=under_k[at_place])
    outlet_supplies = net.nodes.supply[branches.tail]
    outlet_supplies[net.sources.branch], outlet_supplies[net.consumers.branch] = True, False
    supply = np.concatenate([net.nodes.supply, outlet_supplies])[places]
    weights = np.gradient(t_h) if len(t_h) > 1 else np.ones(1)
    return {"supply": _indices(under_k[supply], weights), "return": _indices(under_k[~supply], weights)}


def _cooling(net: HeatNet) -> Bools:
    """By node: in its net, consumers warm the water, and none cools it."""
    consumers, part, found = net.consumers, net.part[net.consumers.branch], np.zeros(len(net.nodes), bool)
    warms = consumers.feeds_in | consumers.warms
    cools = ~warms & ~(consumers.heat_w.most() <= 0)
    found[net.branches.tail] = found[net.branches.head] = np.isin(
        net.part, np.setdiff1d(part[warms], part[cools])
    )
    return found


def _indices(under_k: Floats, weights: Floats) -> dict[str, float]:
    judged = float(((under_k > -np.inf) @ weights).sum()) or 1.0
    worst_k = float(under_k.max(initial=0))
    return {
        "max_under_k": worst_k if worst_k > _ROUND_OFF_K else 0.0,
        "under_percent": 100 * float(((under_k > _ROUND_OFF_K) @ weights).sum()) / judged,
        "under_percent_005k": 100 * float(((under_k > 0.05) @ weights).sum()) / judged,
    }


def _measured(net: HeatNet, field: HeatField, quantity: Quantity, at: Ints) -> Floats:
    branches = net.branches
    if quantity == Quantity.SPEED:
        inlet_k, outlet_k = field.node_t_k[branches.tail[at]], field.outlet_t_k[at]
        density = (net.fluid.density(inlet_k) + net.fluid.density(outlet_k)) / 2
        density = np.where(np.isnan(density), net.fluid.density(branches.t_ref_k[at, None]), density)
        return abs(field.mdot_kg_per_s[at]) / (density * branches.area_m2[at, None])
    if quantity in (Quantity.DROP, Quantity.LIFT):
        drop_bar = field.node_p_bar[branches.tail[at]] - field.node_p_bar[branches.head[at]]
        return drop_bar if quantity == Quantity.DROP else -drop_bar
    return {
        Quantity.NODE_T: field.node_t_k,
        Quantity.NODE_P: field.node_p_bar,
        Quantity.OUTLET_T: field.outlet_t_k,
        Quantity.FLOW: field.mdot_kg_per_s,
    }[quantity][at]

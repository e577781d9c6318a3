"""Set points: those that the nets give, the same on other instants, and as the march reads them."""

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.field import SetPoints
from pp_bgm.case.grids import resampled
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.time import Timed

_NO_DEMAND = 1e-6  # of its peak; the round-off of a fitted profile must not open a valve on cold water
_NO_LEAST_BAR = -1e6  # in place of -inf
_ROWS = ("t_flow_k", "mdot_kg_per_s", "lift_bar", "heat_w", "deltat_k", "treturn_k")


def given_points(net: HeatNet, t_h: Floats) -> SetPoints:
    """What the nets and their profiles give, with nothing steered."""
    t_h = np.asarray(t_h, float)
    return SetPoints(
        t_h=t_h,
        t_flow_k=net.sources.t_flow_k.at(t_h),
        mdot_kg_per_s=net.flows.given_kg_per_s.at(t_h),
        lift_bar=net.lifts.given_bar.at(t_h),
        heat_w=net.consumers.heat_w.at(t_h),
        deltat_k=net.consumers.deltat_k.at(t_h),
        treturn_k=net.consumers.treturn_k.at(t_h),
    )


def _require_finite(net: HeatNet, points: SetPoints) -> None:
    """A NaN would spread downstream, where a judge reads it as unknown and lets it pass."""
    taking, laws = net.consumers.branch, net.consumers.laws
    used = {
        "t_flow_k": (net.sources.branch, True),
        "mdot_kg_per_s": (net.flows.branch, True),
        "lift_bar": (net.lifts.branch, True),
        "heat_w": (taking, laws.heat_given),
        **{name: (taking, laws.uses(name)) for name in ("deltat_k", "treturn_k")},
    }
    findings = [
        Finding(
            f"its set point {name} is not finite throughout. Give a number at every instant.",
            str(net.branches.table[branch]),
            int(net.branches.index[branch]),
        )
        for name, (branches, needed) in used.items()
        for branch in branches[needed & ~np.isfinite(getattr(points, name)).all(axis=1)]
    ]
    if findings:
        raise InputError(findings)


def on_instants(points: SetPoints, t_h: Floats) -> SetPoints:
    """The same lines, on instants that include theirs."""
    if len(points.t_h) < 2 or points.t_h[0] != 0 or not np.all(np.diff(points.t_h) > 0):
        raise InputError("A simulation needs two or more instants that rise from 0 h.")
    if len(t_h) == len(points.t_h):
        return points
    rows = {name: resampled(getattr(points, name), points.t_h, t_h) for name in _ROWS}
    return SetPoints(t_h, **rows, corners_h=points.corners_h)


def input_rows(net: HeatNet, points: SetPoints) -> Floats:
    """Source temperatures, set flows, lifts, heat, each return's offset at no heat, and least pressures.

    Those are the profiles of the worst points. They and their pumps' ceilings are read from the net.
    """
    _require_finite(net, points)
    consumers = net.consumers
    heat_w = np.where(consumers.laws.heat_given[:, None], points.heat_w, 0.0)
    size_w = np.where(consumers.feeds_in[:, None], abs(heat_w), heat_w)
    heat_w *= size_w > _NO_DEMAND * size_w.max(axis=1, keepdims=True)
    offset_k = consumers.laws.offset_k(points.treturn_k, points.deltat_k, np.zeros((len(heat_w), 1)))
    rows = [points.t_flow_k, points.mdot_kg_per_s, points.lift_bar, heat_w, offset_k]
    if net.worst_points is not None:
        ceiling_bar, least_bar = net.lifts.given_bar, net.worst_points.least_bar
        least_bar = least_bar.take(np.array(sorted(least_bar.signals), int))
        rows[2] = np.where(net.regulated[:, None], np.minimum(*_both_sides(ceiling_bar, points.t_h)), rows[2])
        rows.append(np.maximum(*_both_sides(least_bar, points.t_h)).clip(_NO_LEAST_BAR))
    return np.ascontiguousarray(np.concatenate(rows), float)


def heat_rows(net: HeatNet) -> slice:
    """The consumers' demand among those rows."""
    first = len(net.sources.branch) + len(net.flows.branch) + len(net.lifts.branch)
    return slice(first, first + len(net.consumers.branch))


def _both_sides(column: Timed, t_h: Floats) -> tuple[Floats, Floats]:
    return column.at(t_h, before=True), column.at(t_h)

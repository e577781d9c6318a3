"""Set points: those that the nets give, and the same on other instants."""

from collections.abc import Callable
from dataclasses import fields

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.field import SetPoints
from pp_bgm.case.grids import resampled, subdivided
from pp_bgm.case.heat import HeatNet

_LONGEST_STEP_H = 5 / 60
_FEWEST_STEPS = 200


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


def require_finite(net: HeatNet, points: SetPoints) -> None:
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


def held(points: SetPoints) -> SetPoints:
    """The first instant, held for an hour."""
    return _mapped(points, np.array([0.0, 1.0]), lambda values: values[:, [0, 0]])


def refined(points: SetPoints) -> tuple[SetPoints, Ints | slice]:
    """The same lines with their long steps divided, and where the given instants lie among the new."""
    t_h, steps = points.t_h, np.diff(points.t_h)
    if len(t_h) < 2 or t_h[0] != 0 or not np.all(steps > 0):
        raise InputError("A replay needs two or more instants that rise from 0 h.")
    fine_h = subdivided(t_h, min(_LONGEST_STEP_H, t_h[-1] / _FEWEST_STEPS))
    if len(fine_h) == len(t_h):
        return points, slice(None)
    return _mapped(points, fine_h, lambda values: resampled(values, t_h, fine_h)), np.searchsorted(
        fine_h, t_h
    )


def _mapped(points: SetPoints, t_h: Floats, change: Callable[[Floats], Floats]) -> SetPoints:
    rows = {field.name: getattr(points, field.name) for field in fields(points) if field.name[-2:] != "_h"}
    return SetPoints(t_h, **{name: change(values) for name, values in rows.items() if values is not None})

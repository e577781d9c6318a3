"""Set points: those that the nets give, and the same on other instants."""

from collections.abc import Callable
from dataclasses import fields

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.errors import InputError
from pp_bgm.case.field import SetPoints
from pp_bgm.case.grids import resampled, subdivided

_LONGEST_STEP_H = 5 / 60
_FEWEST_STEPS = 200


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
    rows = {
        field.name: getattr(points, field.name)
        for field in fields(points)
        if field.name not in ("t_h", "corners_h")
    }
    return SetPoints(t_h, **{name: change(values) for name, values in rows.items() if values is not None})

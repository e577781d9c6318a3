"""Edges on the clock on the wall, such as every full hour."""

from math import gcd

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError
from pp_bgm.case.time import Duration, Horizon, duration_h

_MS_PER_H = 3_600_000
_MS_PER_DAY = 24 * _MS_PER_H
_MOST_EDGES = 1_000_000


def clock_step_h(step: Duration, name: str) -> float:
    """A duration of which every day has the same whole number."""
    ms = round(duration_h(step, name) * _MS_PER_H)
    if ms < 60_000 or _MS_PER_DAY % ms:
        cure = 'Give a minute or more that divides a day, such as "15min", "1h" or "4h".'
        raise InputError(f"{name} is {step!r}, which does not lie on the clock. {cure}")
    return ms / _MS_PER_H


def clock_edges_h(horizon: Horizon, step_h: float) -> Floats:
    """Both ends of the window, and each instant within it that is a whole number of steps after midnight.

    Where the clocks change, a step of several hours is an hour longer or shorter.
    """
    step_ms = round(step_h * _MS_PER_H)
    unit_ms = gcd(step_ms, _MS_PER_H)
    if horizon.hours * _MS_PER_H / unit_ms > _MOST_EDGES:
        raise InputError(f"Steps of {step_h:g} h cut {horizon.hours:g} h into too many. Give longer ones.")
    first_ms = unit_ms - _wall_ms(horizon, np.zeros(1))[0] % unit_ms
    t_h = np.arange(first_ms, round(horizon.hours * _MS_PER_H), unit_ms) / _MS_PER_H
    return np.concatenate([[0], t_h[_wall_ms(horizon, t_h) % step_ms == 0], [horizon.hours]])


def past_h(horizon: Horizon, step_h: float) -> float:
    """How long after an edge of the clock the window starts."""
    return float(_wall_ms(horizon, np.zeros(1))[0] % round(step_h * _MS_PER_H) / _MS_PER_H)


def _wall_ms(horizon: Horizon, t_h: Floats) -> Floats:
    stamps = horizon.stamps(t_h)
    if isinstance(stamps, pd.DatetimeIndex):
        stamps = stamps.tz_localize(None)
    return stamps.as_unit("ms").asi8 % _MS_PER_DAY

"""A stretch of a case, as a case of its own."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from pp_bgm.case.grids import TINY_H
from pp_bgm.case.problem import Case
from pp_bgm.case.time import Horizon, Signal


def window_of(case: Case, first_h: float, last_h: float) -> Case:
    """Its defaults stay those of the whole case, so that all windows keep the same limits."""
    horizon = Horizon(case.horizon.stamp(first_h), last_h - first_h)
    return replace(_cut(case, first_h, last_h), horizon=horizon)


def _cut(part: Any, first_h: float, last_h: float) -> Any:
    """What holds no profile is shared, with all that it has cached."""
    if isinstance(part, Signal):
        return _cut_signal(part, first_h, last_h)
    if isinstance(part, Mapping):
        old = part
    elif is_dataclass(part):
        old = {field.name: getattr(part, field.name) for field in fields(part)}
    else:
        return part
    new: Any = {name: _cut(value, first_h, last_h) for name, value in old.items()}
    if all(new[name] is value for name, value in old.items()):
        return part
    return new if isinstance(part, Mapping) else type(part)(**new)


def _cut_signal(signal: Signal, first_h: float, last_h: float) -> Signal:
    low, high = np.searchsorted(signal.edges_h, [first_h + 2 * TINY_H, last_h - 2 * TINY_H])
    edges_h = np.concatenate([[first_h], signal.edges_h[low:high], [last_h]])
    return Signal(edges_h - first_h, signal.at(edges_h[:-1]), signal.at(edges_h[1:], before=True))

"""How much has changed since the plan in force was searched for."""

import re
from enum import IntEnum

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import merge_edges
from pp_bgm.case.state import State, split_key
from pp_bgm.case.time import Signal
from pp_bgm.results.premises import Inputs

SLIGHT, SLIGHT_K = 0.0025, 0.1
_AMOUNT = re.compile(r"(_mw|_mwh|_mvar|_w|_kg_per_s|scaling|soc_percent|_bar)$|_eur")
_ROUND_OFF, _SIMULATED = 1e-7, 1e-4  # shares by which numbers may differ, and two simulations of one plan


class News(IntEnum):
    NONE = 0
    SLIGHT = 1  # within the search's own accuracy
    REAL = 2


def news_in_inputs(old: Inputs, new: Inputs, offset_h: float) -> News:
    """Over the hours of `new`, which begin `offset_h` after those of the plan that `old` belongs to."""
    if old.columns.keys() != new.columns.keys() or old.profiles.keys() != new.profiles.keys():
        return News.REAL
    found = max((_news(name, old.columns[name], now) for name, now in new.columns.items()), default=News.NONE)
    for key, now in new.profiles.items():
        if found < News.REAL:
            found = max(found, _in_profile(key[0], old.profiles[key], now, offset_h + old.age_h))
    return found


def _in_profile(name: str, was: Signal, now: Signal, offset_h: float) -> News:
    edges_h = merge_edges(now.edges_h, was.edges_h - offset_h)
    t_h = (edges_h[:-1, None] + np.diff(edges_h)[:, None] * [0.01, 0.99]).ravel()
    values = now.at(t_h)
    return _news(name, was.at(t_h + offset_h), values, abs(np.nan_to_num(values, posinf=0, neginf=0)).mean())


def news_in_state(planned: State, given: State) -> News:
    """What the given state leaves open is no news."""
    found = [News.NONE]
    for pipe in planned.pipes.keys() & given.pipes.keys():
        was_k, now_k = (
            np.trapezoid(state.pipes[pipe][1][None], state.pipes[pipe][0]) for state in (planned, given)
        )
        found.append(_news("t_k", was_k, now_k, noise=_SIMULATED))
    sizes: dict[str, float] = {}
    for (key, _), value in planned.values.items():
        sizes[split_key(key)[1]] = max(sizes.get(split_key(key)[1], 0.0), abs(value))
    for element in planned.values.keys() & given.values.keys():
        values, column = (
            np.array([[planned.values[element]], [given.values[element]]]),
            split_key(element[0])[1],
        )
        found.append(_news(column, values[0], values[1], sizes[column], _SIMULATED))
    for unit in planned.on_for_h.keys() & given.on_for_h.keys():
        if np.signbit(planned.on_for_h[unit]) != np.signbit(given.on_for_h[unit]):
            return News.REAL
    return max(found)


def _news(name: str, was: Floats, now: Floats, usual: float = 0.0, noise: float = _ROUND_OFF) -> News:
    """`usual` is the size that a value near zero is measured by."""
    if was.shape != now.shape:
        return News.REAL
    differs = (was != now) & ~(np.isnan(was) & np.isnan(now))
    if not differs.any():
        return News.NONE
    off, size = abs(now[differs] - was[differs]), np.maximum(abs(was[differs]), usual)
    kelvin = name.endswith("_k") and "_per_" not in name
    if not (np.isfinite(off).all() and (kelvin or _AMOUNT.search(name))):
        return News.REAL
    if (off <= noise * size).all():
        return News.NONE
    return News.SLIGHT if (off <= (SLIGHT_K if kelvin else SLIGHT * size)).all() else News.REAL

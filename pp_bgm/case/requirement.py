"""`reserve_up_mw` and `reserve_down_mw`: a number, or a series whose rows each hold until the next."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pp_bgm.case.errors import InputError
from pp_bgm.case.grids import TINY_H
from pp_bgm.case.time import HOUR, Horizon, Signal

Requirement: TypeAlias = float | pd.Series
Stated: TypeAlias = float | Mapping[str, Any]  # as JSON can hold it: the rows' edges as text, and their MW

_MOST_MW = 1e9
_CURE = "Give MW, 0 or more: a number, or a Series with stamps or durations as its index."


def stated(given: Any, name: str) -> Stated:
    """The last row of a series is as long as the one before it."""
    if isinstance(given, Real) and 0 <= float(given) <= _MOST_MW:
        return given  # type: ignore[return-value]
    if isinstance(given, Mapping) and given.keys() == {"edges", "mw"}:
        return given
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if not isinstance(given, pd.Series):
        told = repr(given) if pd.api.types.is_scalar(given) else f"a {type(given).__name__}"
        raise InputError(f"{name} is {told}. {_CURE}")
    times = given.index
    if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex) or times.hasnans or len(times) < 2:
        raise InputError(f"{name} has no two rows with times. {_CURE}")
    for twice in times[times.duplicated()]:
        raise InputError(f"{name} has {twice} twice. Keep one of its rows, or give the stamps their zone.")
    given = given.sort_index()
    mw, times = pd.to_numeric(given, errors="coerce").astype(float), given.index
    for when, value in given[~mw.between(0, _MOST_MW)].items():
        raise InputError(f"{name} is {value} at {when}. Give MW, 0 or more, in every row.")
    edges = [*times, times[-1] + (times[-1] - times[-2])]
    return {"edges": [edge.isoformat() for edge in edges], "mw": mw.tolist()}


def required_mw(given: Stated, horizon: Horizon, name: str) -> float | Signal:
    """Within a window, all of which a series must cover."""
    if not isinstance(given, Mapping):
        return float(given)
    edges = _on_the_cases_clock(given["edges"], horizon, name)
    edges_h = np.asarray((edges - horizon.start) / HOUR, float)
    if edges_h[0] > TINY_H or edges_h[-1] < horizon.hours - TINY_H:
        raise InputError(
            f"{name} runs from {edges[0]} to {edges[-1]}, and the dispatch from {horizon.start} to "
            f"{horizon.end}. Extend it, or pick a window that it covers with start= and end=."
        )
    inside = edges_h[(edges_h > 2 * TINY_H) & (edges_h < horizon.hours - 2 * TINY_H)]
    cuts_h = np.concatenate([[0], inside, [horizon.hours]])
    return Signal.steps(cuts_h, Signal.steps(edges_h, given["mw"]).at(cuts_h[:-1]))


def _on_the_cases_clock(texts: list[str], horizon: Horizon, name: str) -> pd.Index:
    if ("P" not in texts[0]) != horizon.dated:
        has, cure = ("no dates", "stamps") if horizon.dated else ("dates", "durations")
        raise InputError(f"{name} has {has}, unlike the case's profiles. Index it by {cure}, as they are.")
    if not horizon.dated:
        return pd.to_timedelta(texts)
    zone, zoned = horizon.start.tz, pd.Timestamp(texts[0]).tz is not None
    if zoned != (zone is not None):
        has, cure = ("a", "None") if zoned else ("no", f'"{zone}"')
        raise InputError(f"{name} has {has} time zone, unlike the case's profiles. Use tz_localize({cure}).")
    stamps = pd.to_datetime(texts, utc=zoned, format="ISO8601")
    return stamps.tz_convert(zone) if zoned else stamps

"""A meter's register, which counts up: how to know one, and the rate at which it rose."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from pp_bgm.adapters.profiles.keys import plain
from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.errors import InputError

Registers: TypeAlias = Mapping[Any, bool | float] | Iterable[Any]
_WORDS = re.compile(r"regist|z(?:ä|ae)hlerstand|cumul|kumul|totali[sz]er|counter|reading|målerstand", re.I)
_RISES, _RISING_H = 12, 18.0  # no demand rises so often and for so long without ever sinking
_OVER_PEAK = 2.0  # a fall is a roll-over only if that asks for less than so many times the greatest rate
_LEAP = 10.0  # times a high rate: the meter was exchanged, or set


class GivenRegisters:
    """The user's `registers=`: headers, each with the value at which it rolls over, True, or False."""

    def __init__(self, given: Registers | None) -> None:
        given = [given] if isinstance(given, str) else () if given is None else given
        if not isinstance(given, Iterable):
            raise InputError(f"registers is {given!r}. Give a list of headers.")
        given = given if isinstance(given, Mapping) else dict.fromkeys(given, True)
        for header, end in given.items():
            if not (isinstance(end, bool) or (isinstance(end, int | float) and 0 < end < np.inf)):
                cure = "Give the value at which it rolls over, True, or False if it is no register."
                raise InputError(f"registers gives {header!r} {end!r}. {cure}")
        self.headers = list(given)
        self._ends = {plain(header): end for header, end in given.items()}

    def __contains__(self, header: str) -> bool:
        return self._ends.get(plain(header), False) is not False

    def rates(self, header: str, t_h: Floats, readings: Floats) -> "Rates":
        end = self._ends[plain(header)]
        return _rates(header, t_h, readings, None if end is True else float(end))

    def refuse_another(self, header: str, t_h: Floats, values: Floats, *, suspect: bool) -> None:
        """Raises if a column that is taken for a power or a flow counts up.

        A few rises are enough for one that is `suspect` by its unit or its size.
        """
        read = np.isfinite(values)
        steps = np.diff(values[read])
        if plain(header) in self._ends or not len(steps):
            return
        rises, falls = (steps > 0).sum(), steps < 0
        if suspect or _WORDS.search(header):
            enough = rises >= 3
        else:
            enough = rises >= _RISES and np.ptp(t_h[read]) >= _RISING_H
        if enough and _RISES * falls.sum() <= rises and not (falls[1:] & falls[:-1]).any():
            raise InputError(
                f"{header!r} counts up from {values[read][0]:g}, as a meter's register does. "
                f"If it is one, give registers=[{header!r}] and its unit, such as MWh. "
                f"If not, give registers={{{header!r}: False}}."
            )


@dataclass(frozen=True, eq=False)
class Rates:
    """From each good reading to the next."""

    t_h: Floats
    per_s: Floats  # NaN across a reset
    remark: str  # on its roll-overs and resets, if it has any

    def counted(self, t_h: Floats) -> Floats:
        """From the first good reading to these instants. Across a reset it rose as it did beside it."""
        middle_h, known = (self.t_h[1:] + self.t_h[:-1]) / 2, np.isfinite(self.per_s)
        rises = np.interp(middle_h, middle_h[known], self.per_s[known]) * np.diff(self.t_h) * 3600
        return np.interp(t_h, self.t_h, np.append(0, np.cumsum(rises)), np.nan, np.nan)


def _rates(header: str, t_h: Floats, readings: Floats, rolls_at: float | None) -> Rates:
    good = np.flatnonzero(np.isfinite(readings) & (readings >= 0))
    good = good[~_dropouts(readings[good])]
    good = good[~_outliers(readings[good])]
    good = good[~_lagging(t_h[good], readings[good])]
    t_h, readings = t_h[good], readings[good]
    rises, steps_s = np.diff(readings), np.diff(t_h) * 3600
    falls = rises < 0
    if not len(rises) or 3 * falls.sum() > max((rises > 0).sum(), 3 * (len(rises) > 1)):
        why = "falls again and again" if len(rises) else "has under two readings"
        raise InputError(f"registers names {header!r}, which {why}. A register counts up: check the header.")
    rising = (rises / steps_s)[rises > 0]
    usual = np.quantile(rising, 0.9, method="lower") if len(rising) else 0.0
    peak = rising[rising <= _LEAP * usual].max(initial=0)
    rolled = np.zeros(len(rises), bool)
    for end in _ends(readings.max()) if rolls_at is None else [rolls_at]:
        fits = falls & (readings[:-1] <= end) & (rises + end <= _OVER_PEAK * peak * steps_s)
        # Falls that stop short of the end by various amounts are resets, also where one comes close.
        if fits.any() and (rolls_at is not None or 2 * fits.sum() >= falls.sum()):
            rises, rolled = rises + end * fits, fits
            break
    per_s = rises / steps_s
    reset = (per_s < 0) | ((per_s > _LEAP * usual) & (len(rising) > _RISES))
    counts = {"roll-over": rolled.sum(), "reset": reset.sum()}
    events = " and ".join(f"{count} {kind}{'s' * int(count > 1)}" for kind, count in counts.items() if count)
    return Rates(t_h, np.where(reset, np.nan, per_s), events)


def _ends(greatest: float) -> list[float]:
    """Where a display of whole digits, or a counter of 16 or 32 bits, would roll over."""
    return sorted([10.0 ** (np.floor(np.log10(max(greatest, 1e-9))) + 1), 2.0**16, 2.0**32])


def _dropouts(readings: Floats) -> Bools:
    """Zeros after which the register goes on from where it was."""
    counting = np.flatnonzero(readings != 0)
    after = np.searchsorted(counting, np.arange(len(readings)))
    beside = np.concatenate([[np.inf], readings[counting], [-np.inf]])
    return (readings == 0) & (beside[after + 1] >= beside[after])


def _lagging(t_h: Floats, readings: Floats) -> Bools:
    """Repeats that end in one tick of the last digit, or in a catching up. The meter counted meanwhile."""
    lagging, rises = np.zeros(len(readings), bool), np.diff(readings)
    moves = np.flatnonzero(rises)
    if len(moves) < 2:
        return lagging
    tick = next((10.0**-d for d in range(7) if np.allclose(readings, readings.round(d), 0, 1e-9)), 0.0)
    rates, after_a_rest = rises[moves] / np.diff(t_h)[moves], np.diff(moves, prepend=-1) > 1
    peak = rates[~after_a_rest].max(initial=0) or np.inf
    counted = (rates > 0) & ((rises[moves] < 1.5 * tick) | (rates > _OVER_PEAK * peak))
    repeats = np.flatnonzero(rises[: moves[-1]] == 0)
    lagging[repeats + 1] = counted[moves.searchsorted(repeats)]
    return lagging


def _outliers(readings: Floats) -> Bools:
    """Single readings outside their neighbours, which are in order."""
    before, middle, after = readings[:-2], readings[1:-1], readings[2:]
    outside = np.zeros(len(readings), bool)
    outside[1:-1] = (before <= after) & ((middle < before) | (middle > after))
    return outside

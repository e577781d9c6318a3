"""When each row of a profile holds: time zones, steps, gaps and duplicates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Bools, Ints
from pp_bgm.case.errors import InputError
from pp_bgm.case.time import Duration, Instant, Stamp, Zone, as_timedelta, duration_cure, duration_h, is_dated

ELAPSED, NAIVE = "elapsed", "naive"  # any other clock is the name of a time zone
UNEVEN = "uneven"
MS_PER_H = 3_600_000
MS_PER_DAY = 24 * MS_PER_H
_SETTLED = 3  # so many equal steps in a row are a change of step, and not rows that are missing
_ZONE_CURE = 'If the clocks change there, name the time zone, as in tz="Europe/Berlin".'


@dataclass(frozen=True, eq=False)
class Timeline:
    """Means have one edge more than rows; instants have one edge a row."""

    edges_ms: Ints  # since 1970 (in UTC where there is a zone), or since zero
    clock: str
    instants: bool = False

    def stamp(self, edge: int) -> Stamp:
        return to_stamp(self.edges_ms[edge], self.clock)

    def shifted(self, to: Any, tz: Zone | None = None) -> "Timeline":
        if to is None:
            return self
        start = instant(to, "shift_to")
        if isinstance(start, pd.Timestamp):
            zone = tz or start.tz or (self.clock if sort_of(self.clock) == "zoned" else None)
            start = localize(pd.DatetimeIndex([start]), zone)[0]
        return Timeline(self.edges_ms - self.edges_ms[0] + to_ms(start), clock_of(start), self.instants)

    def __str__(self) -> str:
        steps = np.unique(np.diff(self.edges_ms))
        said = (
            " and ".join(map(spoken, steps))
            if len(steps) < 4
            else f"{spoken(steps[0])} to {spoken(steps[-1])}"
        )
        kind = "instants" if self.instants else "means"
        return f"{kind} at steps of {said}, from {self.stamp(0)} to {self.stamp(-1)}"


def sort_of(clock: str) -> str:
    return clock if clock in (ELAPSED, NAIVE) else "zoned"


def spoken(ms: int) -> str:
    """A duration as one would type it."""
    for unit, size in (("h", MS_PER_H), ("min", 60_000)):
        if ms % size == 0:
            return f"{ms // size}{unit}"
    return f"{ms / 1000:.12g}s"


def to_ms(times: Any) -> Any:
    """A stamp, a duration or an index of either, in whole milliseconds."""
    ns = times.as_unit("ns").asi8 if isinstance(times, pd.Index) else times.value
    return (ns + 500_000) // 1_000_000


def to_stamp(ms: int, clock: str) -> Stamp:
    if clock == ELAPSED:
        return pd.Timedelta(int(ms) * 1_000_000)
    return pd.Timestamp(int(ms) * 1_000_000, tz=None if clock == NAIVE else clock)


def clock_of(times: Any) -> str:
    if isinstance(times, pd.Timedelta | pd.TimedeltaIndex):
        return ELAPSED
    if times.tz is None:
        return NAIVE
    name = getattr(times.tz, "key", None) or getattr(times.tz, "zone", None)
    if name:
        return str(name)
    offset = times.tz.utcoffset(None)
    if offset is None:
        raise InputError(
            f'The time zone {times.tz!r} has no name to keep. Name it, as in tz="Europe/Berlin".'
        )
    if not offset:
        return "UTC"
    minutes = round(offset.total_seconds() / 60)
    return f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def instant(when: Instant, name: str) -> Stamp:
    """A Timestamp or a Timedelta, from either or from its text."""
    try:
        value = pd.Timestamp(when) if is_dated(when) else as_timedelta(when)
    except (ValueError, TypeError, OverflowError):
        value = pd.NaT
    if value is pd.NaT:
        cure = 'Give a stamp such as "2024-01-15 06:00", or a duration: "6h".'
        raise InputError(f"{name} is {when!r}. {cure}{duration_cure(when)}")
    return value


def step_ms(step: Duration) -> int:
    ms = round(duration_h(step, "step") * MS_PER_H)
    if not ms:
        raise InputError(f'step is {step!r}, which is below a millisecond. Give one such as "15min".')
    return ms


def check_zone(tz: Zone | None) -> None:
    try:
        pd.Timestamp(0, tz=tz)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(f'tz is {tz!r}, which is no time zone. Give one such as "Europe/Berlin".') from None


def skipped(index: pd.DatetimeIndex, tz: Zone | None) -> Bools:
    """Which wall-clock times the zone leaves out in spring."""
    check_zone(tz)
    return index.tz_localize(tz, ambiguous=~index.duplicated(), nonexistent="NaT").isna()


def localize(index: pd.DatetimeIndex, tz: Zone | None) -> pd.DatetimeIndex:
    """Stamps in a zone. Of an hour that comes twice in autumn, the first is summer time."""
    if tz is None:
        return index
    if index.tz is not None:
        check_zone(tz)
        return index.tz_convert(tz)
    absent = skipped(index, tz)
    if absent.any():
        raise InputError(
            f"{index[absent][0]} does not exist in {tz}, as the clocks skip it. If these stamps ignore "
            'summer time, leave tz out or give their fixed offset, as in tz="UTC+01:00".'
        )
    twice = np.asarray(index.tz_localize(tz, ambiguous="NaT").isna())
    went_back = pd.Series(np.append(False, (np.diff(index.asi8) < 0) & twice[:-1]))
    winter = went_back.groupby(np.cumsum(~twice)).cummax().to_numpy()  # also a stamp that summer had not
    return index.tz_localize(tz, ambiguous=~(index.duplicated() | winter))


def in_order(frame: pd.DataFrame, tz: Zone | None, repeats: bool = False) -> pd.DataFrame:
    """The rows by rising time, in their zone, and but for `repeats` each stamp once."""
    if frame.index.hasnans:
        row = int(np.flatnonzero(frame.index.isna())[0])
        raise InputError(f"Row {row} of the profiles has no time. Give it one, or drop it.")
    if frame.index[0] > frame.index[-1]:
        frame = frame.iloc[::-1]
    if isinstance(frame.index, pd.DatetimeIndex) and tz is not None:
        if frame.index.tz is None and (absent := skipped(frame.index, tz)).any():
            frame = frame[~(absent & frame.isna().all(axis=1))]  # some exports keep that hour as an empty row
        frame = frame.set_axis(localize(frame.index, tz))
    if frame.index.has_duplicates and not repeats:
        twice = frame.index[frame.index.duplicated()][0]
        cure = 'Keep one of its rows. If a column says which series a row is of, name that column "tag".'
        raise InputError(f"The profiles have {twice} twice. {cure}{_zone_hint(twice)}")
    return frame if frame.index.is_monotonic_increasing else frame.sort_index()


def _zone_hint(stamp: Stamp) -> str:
    naive = isinstance(stamp, pd.Timestamp) and stamp.tz is None
    return f" {_ZONE_CURE}" if naive and stamp.hour < 5 else ""


def timeline(
    index: pd.Index, step: Duration | None, instants: bool = False, lengths_ms: Ints | None = None
) -> Timeline:
    """The timeline of an ordered index. `lengths_ms` are the rows' own, where a file states them."""
    if len(index) < 2 and (instants or (step in (None, UNEVEN) and lengths_ms is None)):
        cure = "Give at least two instants." if instants else 'Say how long it holds, as in step="24h".'
        raise InputError(f"The profiles have a single row. {cure}")
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return _numbered(index, step, instants)
    starts = to_ms(index)
    steps = np.diff(starts)
    if step not in (None, UNEVEN):
        last = step_ms(step)
        _refuse_other_steps(index, steps, last)
    elif lengths_ms is not None:
        as_before = len(steps) and (lengths_ms[-1] <= 0 or lengths_ms[-1] == lengths_ms[-2])
        last = steps[-1] if as_before else lengths_ms[-1]
        if last <= 0:
            raise InputError(f"The row at {index[-1]} does not end after it starts. Mend its end.")
        _refuse_gaps(index, _gaps_between_ends(index, steps, lengths_ms[:-1]) & (step is None))
    else:
        last = to_ms(index[-1] + index.freq) - starts[-1] if index.freq else steps[-1]
        _refuse_gaps(index, _gaps(steps, instants) & (step is None))
    return Timeline(starts if instants else np.append(starts, starts[-1] + last), clock_of(index), instants)


def _numbered(index: pd.Index, step: Duration | None, instants: bool) -> Timeline:
    if step in (None, UNEVEN):
        raise InputError('The profiles have no times. Say how long a row is, as in step="15min".')
    steps = np.diff(index.to_numpy(float))
    odd = np.flatnonzero(~np.isclose(steps, steps.min(initial=np.inf)))
    if len(odd):
        before, after = index[odd[0]], index[odd[0] + 1]
        raise InputError(f"The profiles' row numbers jump from {before} to {after}. Add the missing rows.")
    return Timeline(np.arange(len(index) + (not instants), dtype=np.int64) * step_ms(step), ELAPSED, instants)


def _refuse_other_steps(index: pd.Index, steps: Ints, step: int) -> None:
    odd = steps != step
    if isinstance(index, pd.DatetimeIndex) and step % (24 * MS_PER_H) == 0:
        odd &= np.diff(to_ms(index.tz_localize(None))) != step
    if odd.any():
        row = int(np.argmax(odd))
        raise InputError(
            f"step is {spoken(step)}, but {index[row]} is followed by {index[row + 1]}. "
            f"Add the rows that are missing, or leave step out.{_zone_hint(index[row])}"
        )


def _gaps(steps: Ints, instants: bool) -> Bools:
    """The steps that may be missing rows: long ones that do not go on for long enough to be the new step."""
    firsts = np.flatnonzero(np.diff(steps, prepend=-1))
    sizes, counts = steps[firsts], np.diff(firsts, append=len(steps))
    beside = np.stack([np.append(0, sizes[:-1]), np.append(sizes[1:], 0)])
    settled = np.stack([np.append(0, counts[:-1]), np.append(counts[1:], 0)]) >= _SETTLED
    usual = np.median(steps)
    regular = len(steps) > 2 and np.mean(np.abs(steps - usual) < 0.05 * usual) > 0.6
    suspect = (settled & (sizes > 1.5 * beside)).any(axis=0)
    if regular or not instants:  # the corners of a curve are uneven by nature
        suspect |= (sizes > 1.5 * beside.max(axis=0)) & (len(sizes) > 1)
    gaps = np.zeros(len(steps), bool)
    gaps[firsts] = suspect & (counts < _SETTLED)
    return gaps


def _gaps_between_ends(index: pd.Index, steps: Ints, lengths: Ints) -> Bools:
    """Where rows state their ends. Around a clock change exports state wrong ones, so the starts decide."""
    trusted = lengths > 0
    if not len(steps):
        return trusted
    if isinstance(index, pd.DatetimeIndex):
        sunday_night = (index.dayofweek == 6) & (index.hour < 4) & index.month.isin([3, 4, 9, 10, 11])
        trusted &= ~(sunday_night[:-1] & (np.abs(lengths - np.median(lengths)) == MS_PER_H))
        trusted &= steps != 25 * MS_PER_H
    return np.where(trusted, lengths < steps - 60_000, _gaps(steps, False))  # a row may end at 00:59


def _refuse_gaps(index: pd.Index, gaps: Bools) -> None:
    if gaps.any():
        row = int(np.argmax(gaps))
        more = f", and {gaps.sum() - 1} more after it" if gaps.sum() > 1 else ""
        raise InputError(
            f"The profiles have a gap between {index[row]} and {index[row + 1]}{more}. Add the missing rows, "
            f'or pass step="uneven" if each row holds until the next.{_zone_hint(index[row])}'
        )

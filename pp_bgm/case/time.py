"""The window of a dispatch, and inputs that may vary within it. Time is in hours from its start."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta, tzinfo
from typing import TypeAlias

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Floats, Ints, Record
from pp_bgm.case.errors import InputError
from pp_bgm.case.grids import TINY_H, merge_edges, midpoint_means

Duration = str | timedelta | np.timedelta64  # such as "15min"
Instant = Duration | date | np.datetime64  # a stamp, or the time since the start
Stamp: TypeAlias = pd.Timestamp | pd.Timedelta  # as given back: the second where profiles have no dates
Zone = str | tzinfo

HOUR = pd.Timedelta(hours=1)

# pandas passes over what it does not expect in a duration, so it is given only these forms.
_WORDS = r"[+-]? ?(?:\d+(?:\.\d*)? *(?!MS)[a-zA-Zµ]+[ ,]*)*(?:\+?\d+:\d\d:\d\d(?:\.\d+)?)?"
_ISO = re.compile(r"(-?)P(?:{0}W)?(?:{0}D)?(?:T(?:{0}H)?(?:{0}M)?(?:{0}S)?)?".format(r"(\d+(?:\.\d+)?)"))
_DECIMAL_COMMA = re.compile(r"(?<=\b0),(?=\d)|(?<=\d),(?=\d)(?!\d{3}(?!\d))")
_DAYS = re.compile(r"\s*\d* *(?:d|days?|w)\s*|P\d+[DW]", re.IGNORECASE)


def as_timedelta(value: object) -> pd.Timedelta:
    """A duration of any sign, or NaT if this is none. A unit alone, such as "h", is one of it."""
    if isinstance(value, str):
        text = _DECIMAL_COMMA.sub(".", value.strip())
        if iso := _ISO.fullmatch(text.replace(",", ".")):  # pandas misreads its fractions
            sign, *sizes = iso.groups()
            units = zip(sizes, ("W", "D", "h", "min", "s"), strict=True)
            text = sign + " ".join(size + unit for size, unit in units if size)
        value = f"1{text}" if text.isalpha() else re.sub(r"^\.", "0.", text)
        if not re.fullmatch(_WORDS, value):
            return pd.NaT
    elif not isinstance(value, timedelta | np.timedelta64 | pd.offsets.Tick):
        return pd.NaT
    try:
        return pd.Timedelta(value)
    except (ValueError, OverflowError):
        return pd.NaT


def is_dated(when: object) -> bool:
    """Whether an instant is meant as a stamp, and not as a duration."""
    return isinstance(when, date | np.datetime64) or bool(re.match(r"\s*\d{4}.*-", str(when)))


def duration_cure(value: object) -> str:
    """What to say beside a general cure, for a duration that looks right."""
    if re.search(r"\d,\d", str(value)):
        return " Its comma may stand before decimals or thousands: write a point, or none."
    if re.fullmatch(r"\s*\d+:\d\d\s*", str(value)):
        return ' It may be hours and minutes, or minutes and seconds: write all three, as in "00:15:00".'
    if re.fullmatch(r"P?\d* *(?:[MQY][SE]?|(?i:months?|years?))", str(value)):
        return ' Months and years have no fixed length: count days, as in "30D".'
    return ""


def duration_h(value: Duration, name: str) -> float:
    """A positive duration such as "15min", in hours."""
    if not (length := as_timedelta(value)) > pd.Timedelta(0):
        cure = 'Give a positive duration with its unit, such as "15min" or "1h".'
        raise InputError(f"{name} is {value!r}. {cure}{duration_cure(value)}")
    return float(length / HOUR)


@dataclass(frozen=True)
class Horizon:
    """The window. `start` is a Timestamp where the profiles have dates, and a Timedelta otherwise."""

    start: Stamp
    hours: float

    @property
    def dated(self) -> bool:
        return isinstance(self.start, pd.Timestamp)

    @property
    def end(self) -> Stamp:
        return self.stamp(self.hours)

    def stamp(self, t_h: float) -> Stamp:
        return self.stamps(np.array([t_h]))[0]

    def stamps(self, t_h: Floats) -> pd.Index:
        return pd.to_timedelta(np.round(np.asarray(t_h) * 3.6e6).astype(np.int64), unit="ms") + self.start

    def offset_h(self, when: Instant) -> float:
        """Hours from the start to a stamp, or to a duration counted as the profiles count it."""
        try:
            if not (self.dated and is_dated(when)):
                since = as_timedelta(when) - (pd.Timedelta(0) if self.dated else self.start)
            elif (stamp := pd.Timestamp(when)).tz is None:
                since = stamp.tz_localize(self.start.tz) - self.start
            else:
                since = stamp - self.start
        except Exception:  # pandas and the time-zone libraries each raise their own kinds
            since = pd.NaT
        if since is pd.NaT:
            example = self.start if self.dated else "6h"
            cure = f'Give one such as "{example}".{duration_cure(when)}'
            raise InputError(f"{when!r} is no instant of this case. {cure}")
        return float(since / HOUR)

    def days(self, step: Duration) -> pd.DatetimeIndex | None:
        """For a step such as "1D", the midnights at which `resample` begins its bins. None for any other."""
        if not (self.dated and isinstance(step, str) and _DAYS.fullmatch(step)):
            return None
        first, last = self.start.tz_localize(None).normalize(), self.end.tz_localize(None)
        days = pd.date_range(first, last, freq=as_timedelta(step))
        days = days.tz_localize(self.start.tz, np.ones(len(days), bool), "shift_forward")
        return days[days < self.end]


@dataclass(frozen=True, eq=False)
class Signal(Record):
    """A profile as the user gave it, cut to the window: linear on each piece, with jumps between.

    A step has equal `first` and `last`. Beyond the window it keeps its end values.
    """

    edges_h: Floats  # (pieces + 1,), from 0 to the window's end
    first: Floats  # (pieces,), the value as each piece begins
    last: Floats  # (pieces,), and as it ends

    @classmethod
    def steps(cls, edges_h: Floats, values: Floats) -> "Signal":
        return cls(np.asarray(edges_h, float), np.asarray(values, float), np.asarray(values, float))

    @classmethod
    def instants(cls, t_h: Floats, values: Floats) -> "Signal":
        return cls(np.asarray(t_h, float), np.asarray(values[:-1], float), np.asarray(values[1:], float))

    @property
    def jumps_h(self) -> Floats:
        return self.edges_h[1:-1][~np.isclose(self.last[:-1], self.first[1:], rtol=1e-12, atol=0)]

    @property
    def is_stepped(self) -> bool:
        """False for straight lines from instant to instant."""
        return bool((self.first == self.last).all() or len(self.jumps_h))

    def at(self, t_h: Floats, *, before: bool = False) -> Floats:
        """Values at instants. On a jump that is the new value, or with `before` the old one."""
        nudged = np.asarray(t_h) + (-TINY_H if before else TINY_H)
        piece = np.clip(np.searchsorted(self.edges_h, nudged) - 1, 0, len(self.first) - 1)
        share = np.clip((t_h - self.edges_h[piece]) / np.diff(self.edges_h)[piece], 0, 1)
        first, last = self.first[piece], self.last[piece]
        with np.errstate(invalid="ignore"):  # a limit may be infinite
            return np.where(first == last, first, first + share * (last - first))

    def means(self, edges_h: Floats) -> Floats:
        """The exact mean between each pair of neighbouring edges."""
        return midpoint_means(self.at, edges_h, self.edges_h)

    def scaled(self, factor: "float | Signal") -> "Signal":
        """The product, exact where one of the two is steps."""
        if not isinstance(factor, Signal):
            return Signal(self.edges_h, self.first * factor, self.last * factor)
        return pointwise(np.multiply, self, factor)


def value_at(value: float | Signal, t_h: Floats, *, before: bool = False) -> Floats:
    return value.at(t_h, before=before) if isinstance(value, Signal) else np.full(len(t_h), value)


def common_edges(*values: float | Signal) -> Floats:
    """The edges of the pieces on which all the values are linear."""
    edges = [value.edges_h for value in values if isinstance(value, Signal)]
    return merge_edges(*edges) if edges else np.array([0.0, 1.0])


def pointwise(function: Callable[..., Floats], *values: float | Signal) -> Signal:
    """A function of the values: exact at both ends of every common piece, and linear between."""
    edges_h = common_edges(*values)
    first = function(*(value_at(value, edges_h[:-1]) for value in values))
    return Signal(edges_h, first, function(*(value_at(value, edges_h[1:], before=True) for value in values)))


@dataclass(frozen=True, eq=False)
class Timed(Record):
    """A column whose rows are each a number or a profile."""

    base: Floats  # the table's values; a profile overrides its row
    signals: Mapping[int, Signal] = field(default_factory=dict)  # by position

    @classmethod
    def of(cls, values: Iterable[float | Signal]) -> "Timed":
        rows = list(values)
        base = [row.first[0] if isinstance(row, Signal) else row for row in rows]
        return cls(np.array(base, float), {i: row for i, row in enumerate(rows) if isinstance(row, Signal)})

    @classmethod
    def join(cls, columns: Iterable["Timed"]) -> "Timed":
        bases, signals, offset = [np.zeros(0)], {}, 0
        for column in columns:
            bases.append(column.base)
            signals.update({offset + i: signal for i, signal in column.signals.items()})
            offset += len(column)
        return cls(np.concatenate(bases), signals)

    def __len__(self) -> int:
        return len(self.base)

    def __getitem__(self, row: int) -> float | Signal:
        return self.signals.get(int(row), float(self.base[row]))

    def take(self, rows: Ints) -> "Timed":
        """The rows at some positions, or under a mask."""
        rows = np.arange(len(self))[rows]
        kept = {new: self.signals[old] for new, old in enumerate(rows.tolist()) if old in self.signals}
        return Timed(self.base[rows], kept)

    def scaled(self, factor: "float | Floats | Timed") -> "Timed":
        other = factor if isinstance(factor, Timed) else Timed(np.broadcast_to(factor, self.base.shape))
        signals = {i: signal.scaled(self[i]) for i, signal in other.signals.items()}
        signals |= {i: s.scaled(other[i]) for i, s in self.signals.items() if i not in signals}
        return Timed(self.base * other.base, signals)

    def less(self, other: "Timed") -> "Timed":
        signals = {i: pointwise(np.subtract, self[i], other[i]) for i in {*self.signals, *other.signals}}
        return Timed(self.base - other.base, signals)

    def at(self, t_h: Floats, *, before: bool = False) -> Floats:
        """Values shaped (rows, instants)."""
        values = np.repeat(self.base[:, None].astype(float), len(t_h), axis=1)
        for row, signal in self.signals.items():
            values[row] = signal.at(t_h, before=before)
        return values

    def means(self, edges_h: Floats) -> Floats:
        """Exact means shaped (rows, steps)."""
        values = np.repeat(self.base[:, None].astype(float), len(edges_h) - 1, axis=1)
        for row, signal in self.signals.items():
            values[row] = signal.means(edges_h)
        return values

    def least(self) -> Floats:
        return -self.scaled(-1.0).most()

    def most(self) -> Floats:
        values = self.base.astype(float)
        for row, signal in self.signals.items():
            values[row] = max(signal.first.max(), signal.last.max())
        return values

"""Finds the columns of a file that give its times, and reads them."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.adapters.profiles import stamps, zones
from pp_bgm.adapters.profiles.clocks import Clock, settle
from pp_bgm.adapters.profiles.layout import Field, Layout, is_time
from pp_bgm.adapters.profiles.numbers import is_missing, is_number, parse_numbers, proven_marks
from pp_bgm.adapters.profiles.sheets import Cell
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError
from pp_bgm.case.time import Zone

_SAMPLE = 25
_SECONDS = {
    "s": 1,
    "sec": 1,
    "second": 1,
    "sekunde": 1,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
    "stunde": 3600,
    "d": 86400,
    "day": 86400,
}
_TIME_WORDS = {
    "t",
    "time",
    "elapsed",
    "zeit",
    "timestamp",
    "date",
    "datum",
    "datetime",
    "zeitstempel",
    "unix",
    "epoch",
    "in",
}
_COUNTER = re.compile(r"|unnamed: 0|index|#|nr\.?|no\.?|row|(?:time[ _]?)?step|(?:zeit)?schritt|period")
_END = re.compile(r"\b(?:end|ende|ending|bis|to|until|till?|stop|finish|endtime|endzeit)\b")
_ASIDE = re.compile(
    r"creat|updat|publi|issue|modifi|export|ingest|receiv|sunrise|sunset|duration|dauer|elapsed"
)
_OFFSET_COLUMN = re.compile(r"(?:utc|gmt)[ _-]?offset", re.IGNORECASE)


@dataclass(frozen=True)
class Times:
    starts: pd.Index  # stamps, durations, or row numbers
    ends: pd.Index | None
    zone: str | None  # one that the file names
    used: list[Field]
    look_like_ends: bool = False


@dataclass(frozen=True, eq=False)
class _Column:
    field: Field
    days: Field | None = None  # for times of day


@dataclass(frozen=True)
class _Reading:
    layout: Layout
    dayfirst: bool | None
    tz: Zone | None
    zone_cells: tuple[str, ...]  # of a column of zones

    def clock(self, column: _Column, part: int = 0) -> Clock:
        """The starts of a column's ranges, or with `part` 1 their ends."""
        field, days = column.field, column.days
        texts = [stamps.split_range(str(cell))[part] for cell in field.cells]
        written, stated = [stamps.zone_of(text) for text in texts], self._stated(field)
        if days is not None:
            dates = _filled_down(stamps.date_of(str(cell)) for cell in days.cells)
            texts = [
                f"{day} {text}" if text or not part else "" for day, text in zip(dates, texts, strict=True)
            ]
            stated = stated or ([] if zones.LOCAL.search(field.header) else self._stated(days))
        if not stamps.is_stamp(texts[0]):
            return Clock(field.header, self._parsed(texts, local=True), [])
        if not any(written) and not stated:
            beside = self.zone_cells or [
                stamps.zone_of(stamps.tidy(str(own))) for own in (days or field).cells
            ]
            written = [own.lower() for own in beside] if self.zone_cells or days else written
            if len(set(written)) == 1 and written[0]:
                stated, written = zones.zones_of_name(beside[0], self.tz), []
            else:
                texts = [f"{text} {own}" for text, own in zip(texts, written, strict=True)]
        names = [own for own in dict.fromkeys(written) if own and not stamps.is_offset(own)]
        if names:
            stated = list(
                dict.fromkeys(zone for name in names for zone in zones.zones_of_name(name, self.tz))
            )
        local = bool(names) or (not all(written) and any("/" in zone for zone in stated))
        return Clock(field.header, self._parsed(texts, local=local), stated)

    def noted(self, used: list[Field]) -> list[str]:
        """The zones that are stated away from the columns of times."""
        headers = [" ".join([own.header, *own.below]) for own in self.layout.fields if own not in used]
        return zones.zones_of_notes([*self.layout.notes, *headers], self.tz)

    def _stated(self, field: Field) -> list[str]:
        return zones.zones_of_header(" ".join([field.header, *field.below]), self.tz)

    def _parsed(self, texts: list[str], *, local: bool) -> pd.Index:
        return stamps.parse_stamps(pd.Series(texts, self.layout.lines), self.dayfirst, "line", local)


def read_times(layout: Layout, dayfirst: bool | None, marks: set[str], tz: Zone | None) -> Times:
    first = layout.fields[0]
    zoning = [field for field in layout.fields if _holds_zones(field)][:1]
    timed = [field for field in layout.fields if _mostly(field, is_time) and field not in zoning]
    counter = [first] if _COUNTER.fullmatch(first.header.lower()) and _counts(first) else []
    reading = _Reading(layout, dayfirst, tz, _zone_cells(zoning[0]) if zoning else ())
    if timed:
        spelt = {id(field): text for field in layout.fields if (text := _spelt_out(field, timed))}
        fields = [spelt.get(id(own), own) for own in layout.fields if own in timed or id(own) in spelt]
        used = [*counter, *zoning, *timed, *(field for field in layout.fields if id(field) in spelt)]
        return _written(fields, reading, used)
    for field in layout.fields[: 1 + len(counter)]:
        if (index := _numeric(field, layout.lines, marks)) is not None:
            used = [*counter, *zoning, field]
            if isinstance(index, pd.DatetimeIndex) and index.tz is None and not index.hasnans:
                return _written([replace(field, cells=tuple(map(str, index)))], reading, used)
            return Times(index, None, None, used)
    if counter:
        return Times(pd.Index([int(float(cell)) for cell in first.cells]), None, None, counter)
    if layout.doubtful:
        raise InputError(
            f"Line {layout.doubtful[0]} has no numbers, and with no column of times that may be a missing "
            "step. Fill it in or delete it."
        )
    return Times(pd.RangeIndex(len(layout.lines)), None, None, [])


def _holds_zones(field: Field) -> bool:
    if zones.LABEL.search(field.header) or _OFFSET_COLUMN.search(field.header):
        return len(zones.without_zones(field.header).split()) < 4 and not _mostly(field, _is_stamp)
    return _mostly(field, lambda cell: isinstance(cell, str) and zones.is_zone(cell))


def _zone_cells(field: Field) -> tuple[str, ...]:
    """A number is an offset in hours, minutes or seconds, by its size."""

    def text(cell: Cell) -> str:
        if not re.fullmatch(r"[+-]?[1-9]?\d*(?:[.,]\d+)?", own := str(cell)) or re.match(r"[+-]\d{4}$", own):
            return re.sub(r"^(?=\d)", "+", own)
        size = float(own.replace(",", "."))
        return zones.fixed_zone(size / (1 if abs(size) <= 14 else 60 if abs(size) <= 840 else 3600))

    return _filled_down(text(cell) if not is_missing(cell) else "" for cell in field.cells)


def _filled_down(texts: Iterable[str]) -> tuple[str, ...]:
    """A day or a zone may be written only in its first row."""
    return tuple(accumulate(texts, lambda above, text: text or above))


def _is_stamp(cell: Cell) -> bool:
    return stamps.is_stamp(str(cell))


def _mostly(field: Field, test: Any) -> bool:
    sample = [cell for cell in field.cells[: 40 * _SAMPLE] if cell != ""][:_SAMPLE]
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def _counts(field: Field) -> bool:
    return all(re.fullmatch(r"\d+(?:\.0)?", str(cell)) for cell in field.cells)


def _words(header: str) -> list[str]:
    return (
        zones.without_zones(header)
        .replace("date time", "datetime")
        .replace("time stamp", "timestamp")
        .split()
    )


def _spelt_out(field: Field, timed: list[Field]) -> Field | None:
    """An hour's number beside a date, or a spreadsheet's day number beside a time of day, as text."""
    header = " ".join(_words(field.header))
    if header in ("hour", "hour ending", "stunde") and _counts(field) and all(map(_has_days, timed)):
        return replace(field, cells=tuple(f"{int(float(cell)):02}:00" for cell in field.cells))
    if header in ("date", "datum") and _counts(field) and not any(map(_has_days, timed)):
        days = _dates(np.array(field.cells, float), None, daily=True)
        return None if days is None else replace(field, cells=tuple(days.strftime("%Y-%m-%d").fillna("?")))
    return None


def _has_days(field: Field) -> bool:
    return _mostly(field, lambda cell: stamps.is_date(str(cell)))


def _written(timed: list[Field], reading: _Reading, used: list[Field]) -> Times:
    """Times from stamps, from ranges of them, or from a date beside a time of day."""
    columns = _columns(timed)
    ending = [column for column in columns if _END.search(" ".join(_words(column.field.header)))]
    starting = [column for column in columns if column not in ending] or ending
    starting = [column for column in starting if not _is_aside(column.field)] or starting[:1]
    start, zone = starting[0], None
    clocks = [clock := reading.clock(start)]
    if isinstance(clock.stamps, pd.DatetimeIndex):
        for column in starting[1:]:
            if _are_ends(other := reading.clock(column), clock):
                starting.remove(column)
                ending = [*ending, column]
            else:
                clocks.append(other)
        if start.days and all(column.days is start.days for column in starting):
            clocks = _on_the_right_days(clocks)
        at, zone = settle(clocks, partial(reading.noted, used), reading.tz, reading.layout.lines)
        start, clock = starting[at], clocks[at]
    finishes = None
    for column, part in [*((own, 0) for own in ending if start not in ending), (start, 1)]:
        with contextlib.suppress(InputError):  # the starts alone say enough
            end = reading.clock(column, part)
            alike = end.zones == clock.zones or (len(ending) == 1 and not end.zones)
            if finishes is None and alike and end.stamps.dtype == clock.stamps.dtype:
                finishes = end.stamps
    last = stamps.split_range(str(start.field.cells[-1]))[0]
    return Times(clock.stamps, finishes, zone, used, start in ending or _runs_to_24(clock.stamps, last))


def _columns(timed: list[Field]) -> list[_Column]:
    """A time of day belongs to the last column of days before it. Beside whole stamps, neither is needed."""
    dated = [field for field in timed if _mostly(field, _is_stamp)]
    clocks = [field for field in timed if field not in dated]
    days = [field for field in dated if _has_days(field)]
    if not (days and clocks and dated[0] is days[0]):
        whole = [field for field in dated if not all(stamps.is_date(str(cell)) for cell in field.cells)]
        return [_Column(field) for field in whole or dated or clocks]
    before = [[day for day in days if timed.index(day) < timed.index(field)] for field in clocks]
    columns = [_Column(field, (own or days[:1])[-1]) for field, own in zip(clocks, before, strict=True)]
    return columns + [_Column(field) for field in dated if field not in days]


def _is_aside(field: Field) -> bool:
    """A column of times that are not the rows' own, such as when they were published."""
    constant = len(field.cells) > 1 and len(set(field.cells)) == 1
    return constant or bool(_ASIDE.search(field.header.lower()))


def _are_ends(other: Clock, clock: Clock) -> bool:
    """Under whatever header: each is the next row's start, in the same zone."""
    alike = other.zones == clock.zones and not zones.LOCAL.search(other.header + clock.header)
    return alike and len(clock.stamps) > 1 and other.stamps[:-1].equals(clock.stamps[1:])


def _on_the_right_days(clocks: list[Clock]) -> list[Clock]:
    """Where times of day share a date, it is the date of the one that runs most evenly."""
    walls = [clock.stamps.tz_localize(None) for clock in clocks]
    owner = min(walls, key=lambda wall: abs(np.diff(wall.asi8)).sum())
    return [
        replace(clock, stamps=clock.stamps - (wall - owner).round("D"))
        for clock, wall in zip(clocks, walls, strict=True)
    ]


def _runs_to_24(starts: pd.Index, last: str) -> bool:
    """Whether whole days run from one step past midnight to 24:00."""
    if len(starts) < 2 or not re.search(r"(?<![\d:])24:00", last):
        return False
    return bool(((starts[-1] - starts[0]) + (starts[1] - starts[0])).seconds == 0)


def _numeric(field: Field, lines: list[int], marks: set[str]) -> pd.Index | None:
    """Times from numbers, under a header that speaks of time alone."""
    header = " ".join([field.header, *field.below])
    words = _words(header) or ["time"] * zones.is_zone(header)
    units = [_SECONDS.get(word) or _SECONDS.get(word[:-1]) if word != "ms" else 1e-3 for word in words]
    if (
        not words
        or not _mostly(field, is_number)
        or not all(unit or word in _TIME_WORDS for word, unit in zip(words, units, strict=True))
    ):
        return None
    values = parse_numbers(field.cells, proven_marks(field.cells) or marks, field.header, lines)
    if not np.isfinite(values).all():
        line = lines[int(np.argmin(np.isfinite(values)))]
        raise InputError(f"Line {line} has no time under {field.header!r}. Enter one.")
    unit = next((unit for unit in units if unit), None)
    dates = _dates(values, unit)
    if dates is not None:
        return dates
    if unit is None:
        return pd.Index(values)
    if np.abs(values).max() * unit > 3e9:
        raise InputError(
            f'{field.header!r} reaches {values.max():g}. Write the times like "2024-01-15 06:00".'
        )
    return pd.to_timedelta(
        np.round(values * unit * (1 if unit > 1 else 1000)), unit="s" if unit > 1 else "ms"
    )


def _dates(values: Floats, unit: float | None, daily: bool = False) -> pd.DatetimeIndex | None:
    """Dates that are written as one number, known by their size."""
    least, most = values.min(), values.max()
    for digits, form in ((8, "%Y%m%d"), (10, "%Y%m%d%H"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")):
        if unit is None and least >= 1970 * 10 ** (digits - 4) and most < 2100 * 10 ** (digits - 4):
            return pd.to_datetime([f"{value:.0f}" for value in values], format=form, errors="coerce")
    for size in (1, 1e-3):  # Unix time, from 1990 on
        if unit in (None, size) and least * size > 6.3e8 and most * size < 4e9:
            return pd.to_datetime(np.round(values * size * 1000), unit="ms", utc=True)
    if unit is None and least > 32_000 and most < 73_000 and (daily or (np.abs(np.diff(values)) < 1).all()):
        seconds = values * 86400  # a spreadsheet's days, often cut to five decimals
        minutes = np.round(seconds / 60) * 60
        seconds = minutes if np.abs(seconds - minutes).max() < 5 else np.round(seconds)
        return pd.Timestamp("1899-12-30") + pd.to_timedelta(seconds, unit="s")
    return None

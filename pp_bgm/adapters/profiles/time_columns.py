"""Finds the columns of a file that give its times, and reads them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pp_bgm.adapters.profiles import stamps, zones
from pp_bgm.adapters.profiles.date_parts import date_parts, joined
from pp_bgm.adapters.profiles.layout import Field, Layout
from pp_bgm.adapters.profiles.numbers import is_number, parse_numbers, proven_marks
from pp_bgm.adapters.profiles.stamps import is_time
from pp_bgm.adapters.profiles.written_times import Reading, Times, holds_zones, written_times, zone_cells
from pp_bgm.adapters.profiles.zones import other_words
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError
from pp_bgm.case.time import Zone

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
    "stamp",
}
_COUNTER = re.compile(r"|unnamed: 0|index|#|nr\.?|no\.?|row|(?:time[ _]?)?step|(?:zeit)?schritt|period")


def read_times(
    layout: Layout, dayfirst: bool | None, marks: set[str], tz: Zone | None, stepped: bool
) -> Times:
    """`stepped` says that the caller gave a step, which numbers the rows of a file with no clock or zone."""
    first = layout.fields[0]
    zoning = [field for field in layout.fields if holds_zones(field)][:1]
    timed = [field for field in layout.fields if field.mostly(is_time) and field not in zoning]
    texts = {id(field): from_numbers(field, layout, marks, unix=bool(timed)) for field in layout.fields}
    spelt = {key: own for key, own in texts.items() if own}
    counter = [first] if _COUNTER.fullmatch(first.header.lower()) and _counts(first) else []
    reading = Reading(layout, dayfirst, tz, zone_cells(zoning[0]) if zoning else ())
    dated = spelt or any(field.mostly(stamps.is_stamp) for field in timed)
    if not dated and (parts := date_parts(layout.fields)):
        days = joined(dict(list(parts.items())[:3]) if timed else parts)
        used = [*counter, *zoning, *timed, *parts.values()]
        if timed or not stepped or zoning or reading.stated(days) or reading.noted(used):
            return written_times([days, *timed], reading, used)
    if timed or spelt:
        known = [*timed, *spelt.values()]
        spelt |= {id(field): own for field in layout.fields if (own := _spelt_out(field, known))}
        fields = [spelt.get(id(own), own) for own in layout.fields if own in timed or id(own) in spelt]
        used = [*counter, *zoning, *timed, *(field for field in layout.fields if id(field) in spelt)]
        return written_times(fields, reading, used)
    for field in layout.fields[: 1 + len(counter)]:
        if (index := _numeric(field, layout.lines, marks)) is not None:
            return Times(index, None, None, [*counter, *zoning, field])
    if counter:
        return Times(pd.Index([int(float(cell)) for cell in first.cells]), None, None, counter)
    if layout.doubtful:
        raise InputError(
            f"Line {layout.doubtful[0]} has no numbers, and with no column of times that may be a missing "
            "step. Fill it in or delete it."
        )
    return Times(pd.RangeIndex(len(layout.lines)), None, None, [])


def _counts(field: Field) -> bool:
    return all(re.fullmatch(r"\d+(?:\.0)?", str(cell)) for cell in field.cells)


def _spelt_out(field: Field, timed: list[Field]) -> Field | None:
    """An hour's number beside a date, or a spreadsheet's day number beside a time of day, as text."""
    header = " ".join(other_words(field.header))
    days = (own.mostly(stamps.is_date) for own in timed)
    if header in ("hour", "hour ending", "stunde") and _counts(field) and all(days):
        return replace(field, cells=tuple(f"{int(float(cell)):02}:00" for cell in field.cells))
    if header in ("date", "datum") and _counts(field) and not any(days):
        dates = _dates(np.array(field.cells, float), None, daily=True)
        return None if dates is None else replace(field, cells=tuple(dates.strftime("%Y-%m-%d").fillna("?")))
    return None


def from_numbers(
    field: Field, layout: Layout, marks: set[str], *, unix: bool, daily: bool = False
) -> Field | None:
    """Stamps that are written as one number, such as 202407011000, as text."""
    words = set(_time_words(field))
    beside = words - _TIME_WORDS - {"hour", "start", "end", "local"}  # but a country's letters may follow
    if not (words & _TIME_WORDS - {"in"} or "hour" in words and field.heading.lower() != "hour"):
        return None
    if any(len(word) != 2 or word in (*_SECONDS, "ms") for word in beside) or field.mostly(is_time):
        return None
    if not field.mostly(is_number):
        return None
    values = parse_numbers(field.cells, proven_marks(field.cells) or marks, field.header, layout.lines)
    dates = _dates(values, None, daily)
    if dates is None or (dates.tz is not None and not unix):
        return None
    return replace(field, cells=tuple(map(str, dates)))


def _time_words(field: Field) -> list[str]:
    return other_words(field.heading) or ["time"] * zones.is_zone(field.heading)


def _numeric(field: Field, lines: list[int], marks: set[str]) -> pd.Index | None:
    """Times from numbers, under a header that speaks of time alone."""
    words = _time_words(field)
    units = [_SECONDS.get(word) or _SECONDS.get(word[:-1]) if word != "ms" else 1e-3 for word in words]
    if (
        not words
        or not field.mostly(is_number)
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

"""Finds the columns of a file that give its times, and reads them."""

import contextlib
import re
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.adapters.profiles import stamps
from pp_bgm.adapters.profiles.layout import Field, Layout, is_time
from pp_bgm.adapters.profiles.numbers import is_number, parse_numbers, proven_marks
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError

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
    "utc",
    "in",
}
_COUNTER = re.compile(r"|unnamed: 0|index|#|nr\.?|no\.?|row|(?:time[ _]?)?step|(?:zeit)?schritt|period")
_END = re.compile(r"\b(?:end|ende|ending|bis|to|until)\b")


@dataclass(frozen=True)
class Times:
    starts: pd.Index  # stamps, durations, or row numbers
    ends: pd.Index | None
    zone: str | None  # one that the file names
    used: list[Field]
    look_like_ends: bool = False


def read_times(layout: Layout, dayfirst: bool | None, marks: set[str]) -> Times:
    first = layout.fields[0]
    timed = [field for field in layout.fields if _mostly(field, is_time)]
    counter = [first] if _COUNTER.fullmatch(first.header.lower()) and _counts(first) else []
    if timed:
        spelt = {id(field): text for field in layout.fields if (text := _spelt_out(field, timed))}
        used = [*counter, *timed, *(field for field in layout.fields if id(field) in spelt)]
        return _written([*timed, *spelt.values()], layout.lines, dayfirst, used)
    for field in layout.fields[: 1 + len(counter)]:
        if (index := _numeric(field, layout.lines, marks)) is not None:
            return Times(index, None, stamps.named_zone(field.header), [*counter, field])
    if counter:
        return Times(pd.Index([int(float(cell)) for cell in first.cells]), None, None, counter)
    if layout.doubtful:
        raise InputError(
            f"Line {layout.doubtful[0]} has no numbers, and with no column of times that may be a missing "
            "step. Fill it in or delete it."
        )
    return Times(pd.RangeIndex(len(layout.lines)), None, None, [])


def _mostly(field: Field, test: Any) -> bool:
    sample = [cell for cell in field.cells[: 40 * _SAMPLE] if cell != ""][:_SAMPLE]
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def _counts(field: Field) -> bool:
    return all(re.fullmatch(r"\d+(?:\.0)?", str(cell)) for cell in field.cells)


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", header.lower())


def _spelt_out(field: Field, timed: list[Field]) -> Field | None:
    """An hour's number beside a date, or a spreadsheet's day number beside a time of day, as text."""
    header = field.header.lower()
    if header in ("hour", "hour ending", "stunde") and _counts(field) and all(map(_has_days, timed)):
        return replace(field, cells=tuple(f"{int(float(cell)):02}:00" for cell in field.cells))
    if header in ("date", "datum") and _counts(field) and not any(map(_has_days, timed)):
        days = _dates(np.array(field.cells, float), None, daily=True)
        return None if days is None else replace(field, cells=tuple(days.strftime("%Y-%m-%d").fillna("?")))
    return None


def _has_days(field: Field) -> bool:
    return _mostly(field, lambda cell: stamps.is_date(str(cell)))


def _written(timed: list[Field], lines: list[int], dayfirst: bool | None, used: list[Field]) -> Times:
    """Times from stamps, from ranges of them, or from a date beside a time of day."""
    columns, days = _days_apart(timed)
    ending = [field for field in columns if _END.search(" ".join(_words(field.header)))]
    start = next((field for field in columns if field not in ending), columns[0])
    zone = stamps.named_zone(" ".join([start.header, *start.below])) or stamps.local_zone(str(start.cells[0]))

    def parse(texts: tuple[str, ...]) -> pd.Index:
        whole = pd.Series(days + np.array(texts, object), lines)
        return stamps.parse_stamps(whole, dayfirst, "line", local="/" in (zone or ""))

    begins, ends = zip(*(stamps.split_range(str(cell)) for cell in start.cells), strict=True)
    if ending and ending[0] is not start:
        ends = tuple(map(str, ending[0].cells))
    starts, finishes = parse(begins), None
    with contextlib.suppress(InputError):  # the starts alone say enough
        finishes = parse(ends) if all(ends) else None
    if finishes is not None and finishes.dtype != starts.dtype:
        finishes = None
    return Times(starts, finishes, zone, used, start in ending or _runs_to_24(starts, begins[-1]))


def _days_apart(timed: list[Field]) -> tuple[list[Field], Any]:
    """The columns of times, and the text of each row's day where that has a column of its own."""
    dated = [field for field in timed if _mostly(field, lambda cell: stamps.is_stamp(str(cell)))]
    clocks = [field for field in timed if field not in dated]
    if not (dated and clocks and _has_days(dated[0])):
        return dated or clocks, ""
    # A day may be written only in its first row.
    written = [stamps.date_of(str(cell)) for cell in dated[0].cells]
    days: accumulate[str] = accumulate(written, lambda above, day: day or above)
    return clocks, np.array([f"{day} " for day in days], object)


def _runs_to_24(starts: pd.Index, last: str) -> bool:
    """Whether whole days run from one step past midnight to 24:00."""
    if len(starts) < 2 or not re.search(r"(?<![\d:])24:00", last):
        return False
    return bool(((starts[-1] - starts[0]) + (starts[1] - starts[0])).seconds == 0)


def _numeric(field: Field, lines: list[int], marks: set[str]) -> pd.Index | None:
    """Times from numbers, under a header that speaks of time alone."""
    words = _words(" ".join([field.header, *field.below]))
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

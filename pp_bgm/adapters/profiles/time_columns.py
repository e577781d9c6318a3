"""Finds the columns of a file that give its times, and reads them."""

import re
from dataclasses import dataclass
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
        return _written(timed, layout.lines, dayfirst, counter)
    for field in layout.fields[: 1 + len(counter)]:
        if (index := _numeric(field, layout.lines, marks)) is not None:
            return Times(index, None, stamps.named_zone(field.header), [*counter, field])
    if counter:
        return Times(pd.Index([int(float(cell)) for cell in first.cells]), None, None, counter)
    if len(holes := np.flatnonzero(np.diff(layout.lines) > 1)):
        raise InputError(
            f"Line {layout.lines[holes[0]] + 1} is empty, and with no column of times that may be a missing "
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


def _written(timed: list[Field], lines: list[int], dayfirst: bool | None, counter: list[Field]) -> Times:
    """Times from stamps, from ranges of them, or from a date beside a time of day."""
    dated = [field for field in timed if _mostly(field, lambda cell: stamps.is_stamp(str(cell)))]
    clocks = [field for field in timed if field not in dated]
    if dated and clocks and _mostly(dated[0], lambda cell: stamps.is_date(str(cell))):
        days = (
            pd.Series(dated[0].cells, dtype=object).replace("", None).ffill().astype(str).map(stamps.date_of)
        )
        columns, prefix = clocks, days.to_numpy() + " "
    else:
        columns, prefix = dated or clocks, np.full(len(lines), "", object)
    ending = [field for field in columns if _END.search(" ".join(_words(field.header)))]
    start = next((field for field in columns if field not in ending), columns[0])
    zone = stamps.named_zone(" ".join([start.header, *start.below]))
    cell = str(start.cells[0])
    zone = zone or (stamps.named_zone(cell) if stamps.tidy(cell) != " ".join(cell.lower().split()) else None)
    local = zone is not None and "/" in zone

    def parse(texts: Any) -> pd.Index:
        return stamps.parse_stamps(
            pd.Series(prefix + np.array(texts, object), lines), dayfirst, "line", local
        )

    begins, ends = zip(*(stamps.split_range(str(cell)) for cell in start.cells), strict=True)
    if ending and ending[0] is not start:
        ends = tuple(map(str, ending[0].cells))
    starts = parse(begins)
    try:
        finishes = parse(ends) if all(ends) else None
    except InputError:
        finishes = None  # the starts alone say enough
    if finishes is not None and finishes.dtype != starts.dtype:
        finishes = None
    closes_the_day = bool(re.search(r"(?<![\d:])24:00", begins[-1])) and len(starts) > 1
    closes_the_day = closes_the_day and ((starts[-1] - starts[0]) + (starts[1] - starts[0])).seconds == 0
    return Times(starts, finishes, zone, [*counter, *timed], start in ending or closes_the_day)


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


def _dates(values: Floats, unit: float | None) -> pd.DatetimeIndex | None:
    """Dates that are written as one number, known by their size."""
    least, most = values.min(), values.max()
    for digits, form in ((8, "%Y%m%d"), (10, "%Y%m%d%H"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")):
        if unit is None and least >= 1970 * 10 ** (digits - 4) and most < 2100 * 10 ** (digits - 4):
            return pd.to_datetime([f"{value:.0f}" for value in values], format=form, errors="coerce")
    for size in (1, 1e-3):  # Unix time, from 1990 on
        if unit in (None, size) and least * size > 6.3e8 and most * size < 4e9:
            return pd.to_datetime(np.round(values * size * 1000), unit="ms", utc=True)
    if unit is None and least > 32_000 and most < 73_000 and (np.abs(np.diff(values)) < 1).all():
        seconds = values * 86400  # a spreadsheet's days, often cut to five decimals
        minutes = np.round(seconds / 60) * 60
        seconds = minutes if np.abs(seconds - minutes).max() < 5 else np.round(seconds)
        return pd.Timestamp("1899-12-30") + pd.to_timedelta(seconds, unit="s")
    return None

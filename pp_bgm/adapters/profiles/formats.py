"""File formats with no header row, or with time running across. Each is rewritten as a plain table."""

import re
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from pp_bgm.adapters.profiles.layout import as_note
from pp_bgm.adapters.profiles.numbers import Cell, is_number
from pp_bgm.adapters.profiles.sheets import Sheet
from pp_bgm.case.errors import InputError

Rows = dict[int, list[Cell]]  # by line number; the header is under 0
_EPW = {  # the column's number, its header, and the code for no value
    6: ("dry_bulb_temperature [°C]", 99.9),
    7: ("dew_point_temperature [°C]", 99.9),
    8: ("relative_humidity [%]", 999),
    9: ("pressure [Pa]", 999_999),
    13: ("global_horizontal_radiation [W/m²]", 9999),
    14: ("direct_normal_radiation [W/m²]", 9999),
    15: ("diffuse_horizontal_radiation [W/m²]", 9999),
    20: ("wind_direction [°]", 999),
    21: ("wind_speed [m/s]", 999),
}
_TRY = {"t": "°C", "p": "hPa", "WG": "m/s", "RF": "%", "x": "g/kg"} | dict.fromkeys("BDAE", "W/m²")
_MADRID = "Europe/Madrid"


def as_table(sheet: Sheet) -> Sheet:
    """The sheet as it is, unless one of its first rows is a format's mark."""
    head = [as_note(row) for row in list(sheet.rows.values())[:60]]
    for mark, name, rewrite in _FORMATS:
        if any(re.match(mark, line, re.IGNORECASE) for line in head):
            try:
                return replace(sheet, rows=rewrite(sheet.rows))
            except (ValueError, IndexError, StopIteration):
                raise InputError(
                    f"It begins as {name} does, but does not go on so. Download it again."
                ) from None
    return sheet


def _epw(rows: Rows) -> Rows:
    """Hours end at their number, in standard time. A typical year's months are of various years."""
    hours = {line: row for line, row in rows.items() if is_number(row[0])}
    offset_h = next(_number(row[8]) for row in rows.values() if str(row[0]).upper() == "LOCATION")
    years = {int(_number(row[0])) for row in hours.values()}
    header = (
        f"time (UTC{int(offset_h):+03}:{int(abs(offset_h) % 1 * 60):02})" if len(years) == 1 else "time [h]"
    )
    table: Rows = {0: [header, *(name for name, _ in _EPW.values())]}
    for line, row in hours.items():
        year, month, day, hour = (int(_number(cell)) for cell in row[:4])
        dated = str(pd.Timestamp(year, month, day, hour - 1))
        values = (row[column] if _number(row[column]) != none else "" for column, (_, none) in _EPW.items())
        table[line] = [dated if len(years) == 1 else _hour_of_year(month, day, hour), *values]
    return table


def _test_reference_year(rows: Rows) -> Rows:
    """It has no year, and its hours end at their number."""
    words = {line: as_note(row).split() for line, row in rows.items()}
    top = next(line for line, row in words.items() if row[2:5] == ["MM", "DD", "HH"])
    names = [f"{name} [{_TRY[name]}]" if name in _TRY else name for name in words[top][5:]]
    table: Rows = {0: ["time [h]", *names]}
    for line, row in words.items():
        if line > top and is_number(row[0]):
            table[line] = [_hour_of_year(*map(int, row[2:5])), *row[5:]]
    return table


def _omie_across(rows: Rows) -> Rows:
    """The day of delivery stands in the title, and each further row is a series."""
    (_, title), (_, periods), *series = [(line, row) for line, row in rows.items() if len(row) > 3]
    day = next(str(cell) for cell in title if re.fullmatch(r"\d\d/\d\d/\d{4}", str(cell)))
    stamps = _periods(pd.to_datetime(day, dayfirst=True), sum(cell != "" for cell in periods[1:]))
    table: Rows = {0: [f"time ({_MADRID})", *(row[0] for _, row in series)]}
    return table | {i: [stamp, *(row[i] for _, row in series)] for i, stamp in enumerate(stamps, 1)}


def _omie_down(rows: Rows) -> Rows:
    days: dict[tuple[int, ...], Rows] = {}
    for line, row in rows.items():
        if is_number(row[0]):
            days.setdefault(tuple(int(_number(cell)) for cell in row[:3]), {})[line] = row
    table: Rows = {0: [f"time ({_MADRID})", "Portugal (EUR/MWh)", "Spain (EUR/MWh)"]}
    for day, periods in days.items():
        stamps = _periods(pd.Timestamp(*day), len(periods))
        table |= {line: [stamps[int(_number(row[3])) - 1], *row[4:6]] for line, row in periods.items()}
    return table


def _periods(day: pd.Timestamp, count: int) -> list[str]:
    """The starts of a Spanish day's hours or quarter hours, on the wall clock."""
    start, end = (midnight.tz_localize(_MADRID) for midnight in (day, day + pd.Timedelta(days=1)))
    if (end - start) / count not in (pd.Timedelta("1h"), pd.Timedelta("15min")):
        raise InputError(
            f"It has {count} periods on {day:%Y-%m-%d}, which do not fill that day. Download it again."
        )
    return [f"{stamp:%Y-%m-%d %H:%M}" for stamp in pd.date_range(start, end, count + 1)[:-1]]


def _hour_of_year(month: int, day: int, hour_ending: int) -> float:
    return 24.0 * (pd.Timestamp(2001, month, day).dayofyear - 1) + hour_ending - 1


def _number(cell: Cell) -> float:
    return float(str(cell).replace(",", "."))


_FORMATS: list[tuple[str, str, Callable[[Rows], Rows]]] = [
    (r"DATA PERIODS \d", "an EnergyPlus weather file", _epw),
    (r"RW HW MM DD HH ", "a test reference year of the DWD", _test_reference_year),
    (r"OMIE - Mercado de electricidad", "a file of OMIE", _omie_across),
    (r"MARGINALPDBC$", "a file of OMIE", _omie_down),
]

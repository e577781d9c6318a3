"""`read_profiles`: a CSV or xlsx file, as people and portals save it, into a numeric frame."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.adapters.profiles.auctions import date_fields, product_field, read_auction
from pp_bgm.adapters.profiles.formats import as_table
from pp_bgm.adapters.profiles.keys import plain
from pp_bgm.adapters.profiles.layout import Field, Layout, as_note, find_table
from pp_bgm.adapters.profiles.long_form import Series, may_be_long, unit_fields, widened
from pp_bgm.adapters.profiles.numbers import Cell, is_missing, is_number, parse_numbers, proven_marks
from pp_bgm.adapters.profiles.sheets import Sheet, read_sheets
from pp_bgm.adapters.profiles.stated_units import (
    UNSTATED,
    Evidence,
    Mention,
    capacity_unit,
    in_cells,
    in_header,
    in_titles,
    is_quantity,
)
from pp_bgm.adapters.profiles.time_columns import read_times
from pp_bgm.adapters.profiles.timeline import UNEVEN, check_zone, in_order, timeline, to_ms
from pp_bgm.adapters.profiles.written_times import Times
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.errors import InputError
from pp_bgm.case.files import FilePath, as_path
from pp_bgm.case.time import Duration, Zone

_REMARKS = re.compile(r"(?:note|remark|comment)s?|(?:be|an)merkung(?:en)?|kommentare?|notiz", re.IGNORECASE)


@dataclass(frozen=True)
class ProfileFile:
    frame: pd.DataFrame  # in order of time; a column that was not read is NaN
    mentions: dict[str, list[Mention]]  # of units, by header
    capacity: dict[str, str]  # the unit of a price of capacity, by header
    lengths_ms: Ints | None  # of each row, where the file states its end
    texts: list[str]  # the headers of columns that hold words
    long: bool = False  # it had a row for each time and series
    sides: dict[str, dict[str, str]] | None = (
        None  # of an auction: each of its headers' columns, by direction
    )


def read_profiles(
    path: FilePath,
    tz: Zone | None = None,
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    stamps: str | None = None,
    step: Duration | None = None,
) -> pd.DataFrame:
    """A CSV or xlsx file as a frame of numbers, indexed by the start of each row.

    An empty cell is NaN, which `set_profiles` refuses. Columns of words are left out, and named in
    `frame.attrs["text_columns"]`; `frame.attrs["units"]` has the units that the file states.
    A table with a row for each area or tag gets a column for each.
    An auction's results get a column for each direction, with every price of capacity by the hour.
    The options after `tz` are needed only where an error asks for one.

    Args:
        path: The file.
        tz: The time zone of stamps that have none. Stamps that have one are converted.
        dayfirst: Whether 01/02/2024 is in February.
        decimal: The decimal mark, "." or ",".
        sheet: The name of the workbook's sheet.
        stamps: Whether a stamp is the "start" or the "end" of its row.
        step: The length of a row where the file has no times, or "uneven" to allow any distance between rows.
    """
    file = read_file(path, tz, dayfirst=dayfirst, decimal=decimal, sheet=sheet, stamps=stamps, step=step)
    frame = file.frame.drop(columns=file.texts)
    stamped = frame.index.dtype.kind in "mM"
    if (stamped and len(frame) > 1) or step is not None:
        try:
            times = timeline(frame.index, step, lengths_ms=file.lengths_ms)
        except InputError as error:
            raise InputError(f"{Path(path).name}: {error}") from None
        if not stamped:
            frame.index = pd.to_timedelta(times.edges_ms[:-1], unit="ms")
    units = {header: _stated(file.mentions[header], file.capacity[header]) for header in frame}
    frame.attrs = {
        "text_columns": file.texts,
        "units": {header: unit for header, unit in units.items() if unit},
        "peaks": frame.abs().max().to_dict(),  # by which `set_profiles` knows what has been converted since
    }
    return frame


def _stated(mentions: list[Mention], capacity: str) -> str:
    sure = [found for found in mentions if found.evidence >= Evidence.WORD or found.unit.is_money]
    unit = max(sure, key=lambda found: found.evidence).unit if sure else None
    if capacity not in ("", UNSTATED):
        return capacity.replace("EUR", unit.currencies[0] if unit and unit.is_money else "EUR")
    return unit.text if unit else ""


def read_file(
    path: FilePath,
    tz: Zone | None,
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    stamps: str | None = None,
    step: Duration | None = None,
    wanted: Callable[[str], bool] | None = None,
    log: bool = False,
) -> ProfileFile:
    """The file's table. What a column holds does not matter unless its header is `wanted`.

    In a `log`, a cell such as "Bad" is infinite, and a stamp may be repeated.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {decimal!r}. Give "." or ",".')
    if stamps not in (None, "start", "end"):
        raise InputError(f'stamps is {stamps!r}. Give "start" or "end".')
    check_zone(tz)
    name = as_path(path).name
    try:
        separator, layout = _one_table(read_sheets(path), sheet)
        marks = _decimal_marks(layout, separator, decimal)
        if product_field(layout) is not None:
            return _auction(layout, marks, tz, dayfirst, stamps)
        return _table(layout, marks, tz, dayfirst, stamps, step, wanted, log)
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{name}: {error}") from None


def read_long_frame(
    frame: pd.DataFrame, tz: Zone | None, wanted: Callable[[str], bool] | None, *, log: bool = False
) -> ProfileFile | None:
    """A frame with a row for each time and series, read as its file would be. None for any other."""
    if not may_be_long(list(map(str, frame.columns))) or frame.empty:
        return None
    frame = frame if pd.api.types.is_integer_dtype(frame.index) else frame.reset_index(allow_duplicates=True)
    fields = []
    for header, column in frame.items():
        tz = tz or getattr(column.dtype, "tz", None)
        cells = column.astype(float if column.dtype.kind in "iuf" else str).astype(object)
        fields.append(Field(str(header), [], tuple(cells.where(column.notna(), ""))))
    layout = Layout(fields, list(range(len(frame))), [], [])
    file = _table(layout, _decimal_marks(layout, ",", None), tz, None, "start", UNEVEN, wanted, log)
    return file if file.long else None


def among(headers: Iterable[Any] | None) -> Callable[[str], bool] | None:
    """For `wanted`."""
    known = set(map(plain, headers or ()))
    return (lambda header: plain(header) in known) if known else None


def _table(
    layout: Layout,
    marks: dict[str | None, set[str]],
    tz: Zone | None,
    dayfirst: bool | None,
    stamps: str | None,
    step: Duration | None,
    wanted: Callable[[str], bool] | None,
    log: bool,
) -> ProfileFile:
    def time_fields(part: Layout) -> list[str]:
        """A few rows may not show the order of day and month, which does not matter here."""
        try:
            times = read_times(part, dayfirst, marks[None], tz, step is not None)
        except InputError:
            times = read_times(part, True, marks[None], tz, step is not None)
        return [field.header for field in times.used]

    long = widened(layout, time_fields, wanted or (lambda _: True))
    times = read_times(long[0] if long else layout, dayfirst, marks[None], tz, step is not None)
    if long:
        series = long[1]
    else:
        fields = [field for field in layout.fields if not any(field is used for used in times.used)]
        _check_headers(fields, layout.lines)
        units = sorted({str(cell) for field in unit_fields(fields) for cell in field.cells})
        alone = sum(not _holds_words(field) and any(field.cells) for field in fields) == 1
        units = [text for text in units if alone or any(found.unit.is_money for found in in_header(text))]
        rows = np.arange(len(layout.lines))
        series = [
            Series(replace(field, below=[*field.below, *units]), layout.lines, rows) for field in fields
        ]
    fields = [each.field for each in series]
    texts = [field.header for field in fields if _holds_words(field)]
    values, titles = np.full((len(series), len(times.starts)), np.nan), in_titles(layout.notes)
    for row, each in zip(values, series, strict=True):
        header, cells = each.field.header, each.field.cells
        if wanted(header) if wanted else header not in texts:
            cells = tuple(map(_unless_status, cells)) if log else cells
            mark = marks.get(header) or (proven_marks(cells) if len(marks[None]) > 1 else None) or marks[None]
            numbers = parse_numbers(cells, mark, header, each.lines)
            row[each.rows] = np.where(np.isnan(numbers), np.inf, numbers) if log and long else numbers
    frame = pd.DataFrame(values.T, times.starts, [field.header for field in fields])
    if log and times.ends is None:
        frame = frame[~frame.reset_index(allow_duplicates=True).duplicated().to_numpy()]
    frame, lengths_ms = _timed(frame, times, tz, stamps, step, log)
    mentions = {f.header: [*in_header(f.header, f.below), *in_cells(f.cells), *titles] for f in fields}
    capacity = {field.header: capacity_unit(field.heading) for field in fields}
    return ProfileFile(frame, mentions, capacity, lengths_ms, texts, bool(long))


def _auction(
    layout: Layout,
    marks: dict[str | None, set[str]],
    tz: Zone | None,
    dayfirst: bool | None,
    stamps: str | None,
) -> ProfileFile:
    if stamps is not None:
        raise InputError("Its products say when each row holds. Leave stamps out.")
    dates = date_fields(layout, marks[None])
    fields = [field for field in layout.fields if field.header not in [own.name for own in dates]]
    _check_headers(fields, layout.lines)
    fields = [field for field in fields if not (_holds_words(field) or field is product_field(layout))]

    def numbers(field: Field) -> Floats:
        return parse_numbers(field.cells, marks[field.header] or marks[None], field.header, layout.lines)

    auction = read_auction(layout, dates, fields, numbers, tz, dayfirst)
    return ProfileFile(
        auction.frame, auction.mentions, auction.capacity, auction.lengths_ms, [], sides=auction.sides
    )


def _unless_status(cell: Cell) -> Cell:
    word = isinstance(cell, str) and re.match(r"[^\d]*[^\W\d]", cell) and not is_number(cell)
    return np.inf if word and not is_missing(cell) else cell


def _decimal_marks(layout: Layout, separator: str, decimal: str | None) -> dict[str | None, set[str]]:
    """The marks that each column proves, by header, and under None those of the whole file."""
    own = {field.header: {decimal} if decimal else proven_marks(field.cells) for field in layout.fields}
    whole = set().union(*own.values())
    if not whole and separator == ",":
        cells = (cell for field in layout.fields for cell in field.cells if isinstance(cell, str))
        if not any("," in cell and is_number(cell) for cell in cells):
            whole = {"."}  # the file keeps its commas for separating
    return {None: whole} | own


def _one_table(sheets: dict[str, Sheet], name: str | None) -> tuple[str, Layout]:
    """The separator and the table of the sheet that is named, or of the only one that has a table."""
    if not sheets:
        raise InputError("It is empty. Give a header row and a row for each step.")
    if name is not None and name not in sheets:
        raise InputError(f"It has no sheet {name!r} with data. Its sheets are {list(filter(None, sheets))}.")
    tables, errors = {}, {}
    notes: list[str] = []
    for title, sheet in sheets.items():
        try:
            tables[title] = find_table(as_table(sheet))
        except InputError as error:
            errors[title] = error
            notes += map(as_note, sheet.rows.values())
    if name is None and len(tables) > 1:
        raise InputError(
            f"The sheets {list(tables)} each hold a table. "
            f"Pick one with read_profiles(path, sheet={next(iter(tables))!r})."
        )
    name = next(iter(tables or errors)) if name is None else name
    if name in errors:
        raise errors[name]
    return sheets[name].separator, replace(tables[name], notes=[*tables[name].notes, name, *notes])


def _check_headers(fields: list[Field], lines: list[int]) -> None:
    seen = set()
    for field in fields:
        if not field.header:
            line, cell = next(
                (line, cell) for line, cell in zip(lines, field.cells, strict=True) if cell != ""
            )
            raise InputError(
                f"In line {line}, {cell!r} stands under no header. Name its column or delete it. "
                "If commas are both separator and decimal mark, save the file with semicolons."
            )
        if field.header in seen:
            raise InputError(f"Two columns have the header {field.header!r}. Rename or delete one.")
        seen.add(field.header)
    if all(_holds_words(field) for field in fields):
        raise InputError("It has no column of numbers beside the times. Enter plain numbers, with no unit.")


def _holds_words(field: Field) -> bool:
    """A column of cells such as "12 MW" does not, so that it is refused and not left out."""
    texts = [str(cell) for cell in field.cells if not is_missing(cell)]
    if _REMARKS.fullmatch(field.header) and not all(map(is_number, texts)):
        return True
    if any(map(is_number, field.cells)):
        return False
    amounts = sum(is_quantity(text) or not re.search(r"[^\W\d_]|^\D*$|[|;]", text) for text in texts)
    return bool(texts) and 2 * amounts <= len(field.cells)


def _timed(
    frame: pd.DataFrame,
    times: Times,
    tz: Zone | None,
    stamps: str | None,
    step: Duration | None,
    repeats: bool,
) -> tuple[pd.DataFrame, Ints | None]:
    """The rows in order and in their zone, each under its start, and their lengths if the file has them."""
    if times.look_like_ends and stamps is None:
        raise InputError(
            'Its stamps look like the ends of their rows. Use read_profiles(path, stamps="end") if they are, '
            'and stamps="start" if not.'
        )
    if times.ends is not None:
        lengths = np.where(frame.isna().all(axis=1), np.nan, to_ms(times.ends) - to_ms(times.starts))
        frame = frame.assign(**{"": lengths})  # no column of the file is without a header
    frame = in_order(frame, times.zone or tz, repeats)
    if frame.empty:
        raise InputError("It has no row with a time that exists. Check tz.")
    lengths_ms = frame.pop("").fillna(0).to_numpy(np.int64) if times.ends is not None else None
    if isinstance(frame.index, pd.DatetimeIndex) and tz is not None:
        frame = frame.tz_convert(tz)
    if stamps == "end" and times.ends is None and frame.index.dtype.kind in "mM":
        edges = timeline(frame.index, step).edges_ms
        frame.index = frame.index[:-1].insert(0, frame.index[0] - pd.Timedelta(edges[1] - edges[0], "ms"))
    return frame, lengths_ms

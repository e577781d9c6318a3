"""The cells of a CSV or xlsx file, whatever its encoding and separator."""

import csv
import datetime as dt
import io
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import mode
from typing import Any

from pp_bgm.adapters.profiles.numbers import Cell, is_number
from pp_bgm.adapters.profiles.stamps import is_time
from pp_bgm.adapters.profiles.stated_units import in_header
from pp_bgm.case.errors import InputError
from pp_bgm.case.files import FilePath, decode, read_bytes

_SAMPLE, _COLUMNS = 200, 30
_LITERAL = re.compile(
    r'"([^"]*)"|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|General|\\?([^\d#?,.%@"\[\\])'
)  # of a number format
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|NV|#*\s*[,;\t])")  # but not a spreadsheet's #DIV/0! or ####


@dataclass(frozen=True)
class Sheet:
    rows: dict[int, list[Cell]]  # by line number, without the empty ones
    separator: str = ""
    comments: tuple[str, ...] = ()
    suffixes: Mapping[int, str] = field(default_factory=dict)  # by column: what its numbers are shown with


def read_sheets(path: FilePath) -> dict[str, Sheet]:
    """The sheets that hold anything, by name. A CSV file is one sheet with no name."""
    raw = read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        sheets = _workbook(raw)
    elif raw.startswith((b"%PDF", b"\xd0\xcf\x11\xe0")) or "\0" in (text := decode(raw, "It").rstrip("\x1a")):
        raise InputError(
            "It is neither CSV nor xlsx, or holds NUL characters. Save it again, with no password."
        )
    else:
        sheets = {"": _delimited(text)}
    return {name: sheet for name, sheet in sheets.items() if sheet.rows}


def _delimited(text: str) -> Sheet:
    lines = list(io.StringIO(text, None))
    comments = tuple(line.strip() for line in lines if _COMMENT.match(line))
    lines = ["\n" if _COMMENT.match(line) else line for line in lines]
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        separator, lines[0] = stated[1], "\n"
    else:
        separator = _separator([line for line in lines if line.strip()][:_SAMPLE])
    return Sheet(_split(lines, separator), separator, comments)


def _split(lines: list[str], separator: str) -> dict[int, list[Cell]]:
    """A space as the separator stands for two or more of them."""
    if separator == " ":
        lines = [re.sub(r" {2,}", "\t", line.strip()) + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator.replace(" ", "\t"), skipinitialspace=True)
    rows: dict[int, list[Cell]] = {}
    try:
        for cells in reader:
            row: list[Cell] = [cell.strip() for cell in cells]
            if any(row):
                rows[reader.line_num] = row
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} is no CSV ({error}). Look for an unclosed quote.") from None
    return rows


def _separator(lines: list[str]) -> str:
    """The one that gives the data a header, and leaves the most digits in whole numbers and times."""
    ranks = {}
    for mark in (mark for mark in ";\t|, " if any(mark in line for line in lines)):
        with suppress(InputError):
            rows = [(row, _digits(row)) for row in _split(lines, mark).values()]
            data = [row for row, digits in rows if digits] or [[]]
            if mode(map(len, data)) > 1:
                width, names = max(mode(map(_width, data)), 2), rows[0][0]
                headed = len(names) >= width or any(len(row) >= width for row, digits in rows if not digits)
                ranks[mark] = headed, sum(digits for _, digits in rows)
    best = max(ranks, key=ranks.__getitem__, default=",")
    decimals = [line.strip() for line in lines if best == "," and "," in line]
    return ";" if decimals and all(map(is_number, decimals)) else best  # one column, with decimal commas


def _digits(row: list[Cell]) -> int:
    apart = (cell for cell in map(str, row[:_COLUMNS]) if not re.search(r"[;\t|]|,$", cell))
    return sum(map(str.isdigit, "".join(cell for cell in apart if is_number(cell) or is_time(cell))))


def _width(row: list[Cell]) -> int:
    return max((i for i, cell in enumerate(row, 1) if cell), default=0)


def _workbook(raw: bytes) -> dict[str, Sheet]:
    import openpyxl  # slow to import, and seldom needed

    sheets = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that it does not read
            for sheet in openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some writers state too small a range
                rows = enumerate(
                    ([_cell(value) for value in row] for row in sheet.iter_rows(values_only=True)), 1
                )
                filled = {line: row for line, row in rows if any(c != "" for c in row)}
                sheets[sheet.title] = Sheet(filled, suffixes=_suffixes(sheet))
    except Exception as error:  # zipfile, the XML parser and openpyxl each raise their own kinds
        raise InputError(
            f"It is no readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    return sheets


def _suffixes(sheet: Any) -> dict[int, str]:
    """The units and currencies in the formats of the first numbers."""
    found = {}
    for row in sheet.iter_rows(max_row=_SAMPLE // 4):
        for column, cell in enumerate(row):
            if isinstance(cell.value, int | float):
                parts = _LITERAL.findall(cell.number_format.partition(";")[0])
                found[column] = "".join(map("".join, parts)).strip(" .-")
    return {column: text for column, text in found.items() if in_header("", [text])}


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, dt.datetime):  # a filled-down column drifts by milliseconds
        return str((value + dt.timedelta(milliseconds=500)).replace(microsecond=0))
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value).strip()

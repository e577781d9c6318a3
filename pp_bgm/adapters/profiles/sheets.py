"""The cells of a CSV or xlsx file, whatever its encoding and separator."""

import csv
import datetime as dt
import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Any

from pp_bgm.case.errors import InputError
from pp_bgm.case.files import FilePath, decode, read_bytes

Cell = str | float  # only a workbook has cells that are numbers already
_SAMPLE = 200
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|NV|#*\s*[,;\t])")  # but not a spreadsheet's #DIV/0! or ####


@dataclass(frozen=True)
class Sheet:
    rows: dict[int, list[Cell]]  # by line number, without the empty ones
    separator: str = ""
    comments: tuple[str, ...] = ()


def read_sheets(path: FilePath) -> dict[str, Sheet]:
    """The sheets that hold anything, by name. A CSV file is one sheet with no name."""
    raw = read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        sheets = _workbook(raw)
    elif "\0" in (text := decode(raw).rstrip("\0\x1a")) or raw.startswith((b"%PDF", b"\xd0\xcf\x11\xe0")):
        raise InputError("It is neither CSV nor xlsx. Save it as one of the two, with no password.")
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
    return Sheet(rows, separator, comments)


def _separator(lines: list[str]) -> str:
    """The first that splits most lines. The comma comes late, as it may be a decimal mark."""
    unquoted = [re.sub(r'"[^"]*"', "", line.strip("\n")) for line in lines]
    counts = Counter(mark for line in unquoted for mark in ";\t|," if mark in line)
    for mark in ";\t|":
        if counts[mark] >= 0.5 * len(lines) and counts[mark] >= 0.8 * counts[","]:
            return mark
    commas_in_numbers_only = not any(re.search(r"(?<!\d),|,(?!\d)", line) for line in unquoted)
    if commas_in_numbers_only and sum("  " in line.strip() for line in unquoted) > 0.5 * len(lines):
        return " "
    return ","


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
                sheets[sheet.title] = Sheet({line: row for line, row in rows if any(c != "" for c in row)})
    except Exception as error:  # zipfile, the XML parser and openpyxl each raise their own kinds
        raise InputError(
            f"It is no readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    return sheets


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

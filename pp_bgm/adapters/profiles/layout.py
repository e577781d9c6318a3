"""Finds the table in a sheet: its header, unit rows and data, among titles and footers."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest
from statistics import mode

from pp_bgm.adapters.profiles.numbers import Cell, is_missing, is_number
from pp_bgm.adapters.profiles.sheets import Sheet
from pp_bgm.adapters.profiles.stamps import is_time
from pp_bgm.adapters.profiles.stated_units import is_quantity, is_unit
from pp_bgm.adapters.profiles.zone_words import LABEL, LOCAL, OFFSET_LABEL
from pp_bgm.adapters.profiles.zones import names_a_zone
from pp_bgm.case.errors import InputError

_SAMPLE = 200
KEY = re.compile(r"[a-z_]\w+\.(?:scaling|\w+\.\S)", re.IGNORECASE)
_FAULT = re.compile(r"#\S+[!?]$")
_TOTAL = re.compile(
    r"(?:grand )?(?:total|sum|gesamt|mean|average|mittel|durchschnitt|min|max)", re.IGNORECASE
)


@dataclass(frozen=True)
class Field:
    header: str
    below: list[str]  # the cells between header and data, such as a unit
    cells: tuple[Cell, ...]

    @property
    def heading(self) -> str:
        return " ".join([self.header, *self.below])

    def mostly(self, test: Callable[[str], bool]) -> bool:
        """Whether most of its first cells pass."""
        sample = [str(cell) for cell in self.cells[:1000] if cell != ""][:25]
        return 2 * sum(map(test, sample)) > len(sample)


@dataclass(frozen=True)
class Layout:
    fields: list[Field]
    lines: list[int]
    doubtful: list[int]  # lines that were passed over, but would be steps if the rows had no times
    notes: list[str]  # titles, comments and footers


def find_table(sheet: Sheet) -> Layout:
    lines, rows = list(sheet.rows), list(sheet.rows.values())
    time = _time_column(rows[:_SAMPLE])
    start = _first_data_row(rows[:_SAMPLE], time)
    top = _header_row(rows[:start], rows[start], time, lines[start])
    header = rows[top]
    # A row with numbers is data even if its stamp is spoilt, so that it is refused and not skipped.
    start = next((i for i in range(top + 1, start) if _has_values(rows[i])), start)
    stop = len(rows)
    while stop > start + 1 and _is_footer(rows[stop - 1], time):
        stop -= 1
    kept = [i for i in range(start, stop) if rows[i] not in rows[top:start]]  # joined files repeat the header
    if not kept:
        raise InputError("It holds a header and no data. Add a row for each step.")
    fields = []
    for i, cells in enumerate(zip_longest(*(rows[k] for k in kept), fillvalue="")):
        below = [str(row[i]) for row in rows[top + 1 : start] if i < len(row) and row[i] != ""]
        below += [sheet.suffixes[i]] if i in sheet.suffixes else []
        fields.append(Field(_text(header[i]) if i < len(header) else "", below, cells))
    fields += [Field(_text(cell), [], ("",) * len(kept)) for cell in header[len(fields) :]]
    fields = [field for field in fields if field.header or any(cell != "" for cell in field.cells)]
    settled = {lines[i] for i in range(top + 1, start) if _is_units(rows[i])} | {lines[k] for k in kept}
    note_below = (
        stop < len(rows) and not _TOTAL.match(str(rows[stop][0])) and lines[stop] == lines[stop - 1] + 1
    )
    doubtful = [
        line for line in range(lines[top] + 1, lines[stop - 1] + 1 + note_below) if line not in settled
    ]
    notes = [*sheet.comments, *_titles(rows[:top]), *map(as_note, rows[stop:])]
    return Layout(fields, [lines[k] for k in kept], doubtful, notes)


def as_note(row: list[Cell]) -> str:
    return " ".join(map(_text, row)).strip()


def _titles(rows: list[list[Cell]]) -> list[str]:
    """A note for each row. Where a row of names has a zone's among them, each with the value below it."""

    def is_value(cell: str) -> bool:
        return is_number(cell) or names_a_zone(cell) or is_time(cell.lstrip("+-"))

    for i, (names, values) in enumerate(pairwise([list(map(_text, row)) for row in rows])):
        pairs = [(name, value) for name, value in zip(names, values, strict=False) if name]
        labels = [
            k for k, (name, _) in enumerate(pairs) if LABEL.fullmatch(name) or OFFSET_LABEL.fullmatch(name)
        ]
        across = labels and not any(map(is_value, names))
        if across and (is_value(pairs[labels[0]][1]) or labels[0] == sum(map(bool, names)) - 1):
            own = [f"{name}: {value}" for name, value in pairs if not LOCAL.search(name)]
            return [*map(as_note, rows[:i]), *own, *_titles(rows[i + 2 :])]
    return list(map(as_note, rows))


def _is_units(row: list[Cell]) -> bool:
    return any(is_unit(str(cell)) and not is_missing(cell) for cell in row)


def _text(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:g}"


def _time_column(rows: list[list[Cell]]) -> int | None:
    counts = Counter(
        i for row in rows for i, cell in enumerate(row) if is_time(cell) and len(row) > 1 and _has_values(row)
    )
    numeric = sum(_has_values(row) for row in rows)
    return min((i for i, count in counts.items() if 2 * count >= numeric), default=None)


def _has_values(row: list[Cell]) -> bool:
    return any(is_number(cell) and not is_time(cell) for cell in row)


def _is_data(row: list[Cell], time: int | None) -> bool:
    if time is not None:
        return time < len(row) and is_time(row[time])
    filled = [cell for cell in row if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)


def _first_data_row(rows: list[list[Cell]], time: int | None) -> int:
    """The first that has numbers and is followed by data, with the rows of no values just above it."""
    data = [_is_data(row, time) for row in rows]
    if time is None:  # beside columns of words, data is known by where most rows have their numbers
        places = [tuple(i for i, cell in enumerate(row) if is_number(cell)) for row in rows]
        usual = mode([own for own in places if own] or [None])
        data = [known or own == usual for known, own in zip(data, places, strict=True)]
    firsts = [i for i, row in enumerate(rows) if data[i] and _has_values(row)]
    if not firsts:
        raise InputError(
            "It holds no rows of numbers. Give a header row, then a row for each step with its time and "
            "plain numbers, separated by commas, semicolons or tabs."
        )
    start = next((i for i in firsts if all(islice(data, i, i + 2))), firsts[0])
    while start and data[start - 1]:
        start -= 1
    return start


def _header_row(above: list[list[Cell]], first: list[Cell], time: int | None, line: int) -> int:
    """A row with keys, or else the fullest that is no row of units; the last of equals."""

    def rank(i: int) -> tuple[bool, bool, int, int]:
        filled = [
            cell for cell in above[i][: len(first)] if not is_missing(cell) and not _FAULT.match(str(cell))
        ]
        words = [
            cell for cell in filled if isinstance(cell, str) and not is_number(cell) and not is_time(cell)
        ]
        keyed = len(filled) >= min(2, len(first) - 1) and any(KEY.match(word) for word in words)
        return keyed, 2 * sum(map(is_unit, words)) < len(filled), len(words), i

    top = max(range(len(above)), key=rank, default=None)
    if top is None or (time is not None and time < len(above[top]) and _is_spoilt(str(above[top][time]))):
        raise InputError(f"No header stands above the data in line {line}. Add a row that names each column.")
    return top


def _is_spoilt(text: str) -> bool:
    """Whether it is rather a number or a stamp gone wrong than words that begin with a number."""
    return text[:1].isdigit() and (is_quantity(text) or sum(map(str.isalpha, text)) < 4)


def _is_footer(row: list[Cell], time: int | None) -> bool:
    """A note or a total under the data."""
    first = next(cell for cell in row if cell != "")
    if not isinstance(first, str) or is_number(first) or _is_data(row, time):
        return False
    if _TOTAL.match(first):
        return True
    return not _has_values(row) and not _is_spoilt(first) and not is_missing(first)

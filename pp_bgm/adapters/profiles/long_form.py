"""Tables with a row for each time and series, as historians and market portals export them."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from pp_bgm.adapters.profiles.layout import Field, Layout
from pp_bgm.adapters.profiles.numbers import Cell, is_missing, is_number
from pp_bgm.adapters.profiles.stamps import split_range
from pp_bgm.adapters.profiles.stated_units import is_unit
from pp_bgm.case.arrays import Ints
from pp_bgm.case.errors import InputError

# Headers, in small letters and without spaces or signs.
_OF_PORTALS = r"(?:price|bidding|market)?(?:area|zone)(?:name|code)?|mapcode|sequence|productiontype"
_OF_HISTORIANS = r"(?:tag|sensor|signal|point|variable|meter|item|channel|series|entity)(?:name|id|path)?"
_SERIES = re.compile(f"{_OF_PORTALS}|{_OF_HISTORIANS}|locationid|name|key|datenpunkt|messstelle|messpunkt")
_VALUE = re.compile(
    r"(?:raw|float|numeric)?value|val|(?:mess)?wert|reading|state|værdi|värde|verdi|arvo|wartość|hodnota|valeur|waarde"
)
_UNIT = re.compile(r"(?:eng|engineering)?units?|uom|unitofmeasure(?:ment)?|einheit|currency|währung|valuta")
_QUALITY = re.compile(r"(?:data|opc)?(?:quality|status)(?:code)?|qualität|qualité|kvalitet|jakość|laatu")
_GOOD = re.compile(
    r"$|[^a-z]+$|good|ok|valid|true|normal|measured|actual|gut|gültig|wahr|w$|god|bra|dobr|bon", re.I
)
_MOST_CELLS = 50_000_000


@dataclass(frozen=True, eq=False)
class Series:
    """One column of the wide table."""

    field: Field  # under its new header, with the cells of its own rows
    lines: list[int]
    rows: Ints  # of the wide table


def _named(fields: list[Field], pattern: re.Pattern[str]) -> list[Field]:
    bare = (re.sub(r"\[.*\]|\(.*\)|[\W_]", "", field.header.casefold()) for field in fields)
    return [field for field, header in zip(fields, bare, strict=True) if pattern.fullmatch(header)]


def unit_fields(fields: list[Field]) -> list[Field]:
    """The columns that say in which unit or currency the others are."""
    named = [field for field in _named(fields, _UNIT) if not field.mostly(is_number)]
    return named or [field for field in fields if field.mostly(is_unit) and not field.mostly(is_missing)]


def may_be_long(headers: list[str]) -> bool:
    return bool(_named([Field(header, [], ()) for header in headers], _SERIES))


def widened(
    layout: Layout, time_fields: Callable[[Layout], list[str]], wanted: Callable[[str], bool]
) -> tuple[Layout, list[Series]] | None:
    """The table's times, each once, and its series; or None if it has a row for each time already.

    `time_fields` gives the headers of a table's times. A series that is not `wanted` adds no rows.
    """
    labels, values = _named(layout.fields, _SERIES), _named(layout.fields, _VALUE)
    labels = [
        field
        for field in labels
        if values or field.header.casefold().endswith(("id", "sequence")) or not field.mostly(is_number)
    ]
    labels = [field for field in labels if len(set(field.cells)) > 1] or labels[: len(values)]
    if not labels:
        return None
    names = [" ".join(map(_text, cells)).strip() for cells in zip(*(f.cells for f in labels), strict=True)]
    groups = pd.Series(names).groupby(names, sort=False).indices
    timed = time_fields(_some(layout, max(groups.values(), key=len)[:200], without=labels))
    times = [field for field in layout.fields if field.header in timed]
    stamps = list(zip(*(_starts(field.cells) for field in times), strict=True))
    if not times or not (values or len(set(zip(stamps, names, strict=True))) > len(set(stamps))):
        return None
    if "" in groups:
        raise InputError(f"Line {layout.lines[groups[''][0]]} has no {labels[0].header!r}. Enter one.")
    aside = {field.header for field in (*labels, *times, *_named(layout.fields, _SERIES))}
    units, quality = unit_fields(layout.fields), _named(layout.fields, _QUALITY)
    aside |= {field.header for field in (*units, *quality)}
    values = values[:1] or [field for field in layout.fields if field.header not in aside]
    headers = {
        name: [name if _named([field], _VALUE) else f"{field.header} {name}" for field in values]
        for name in groups
    }
    kept = {name for name in groups if any(map(wanted, headers[name]))}
    wide, firsts = _wide_rows(stamps, names, kept)
    series = []
    for name, rows in groups.items():
        rows = rows if name in kept else rows[:0]
        bad = {row for field in quality for row in rows.tolist() if not _GOOD.match(_text(field.cells[row]))}
        stated = sorted({str(field.cells[row]) for field in units for row in rows.tolist()})
        for header, field in zip(headers[name], values, strict=True):
            cells = tuple("" if row in bad else field.cells[row] for row in rows.tolist())
            lines = [layout.lines[row] for row in rows.tolist()]
            series.append(Series(Field(header, [field.heading, *stated], cells), lines, wide[rows]))
    if len(firsts) * sum(len(each.rows) > 0 for each in series) > _MOST_CELLS:
        raise InputError(
            f"Its {len(series)} series have {len(firsts)} different stamps, which is too many for one table. "
            "Export a shorter time, or at a common step."
        )
    return _some(replace(layout, fields=times), np.array(firsts or [0])), series


def _wide_rows(stamps: list[tuple[Cell, ...]], names: list[str], kept: set[str]) -> tuple[Ints, list[int]]:
    """For each row its row in the wide table, and for each of those its first row here.

    A stamp comes twice where the clocks go back. In a file that is in order of time, all series show when.
    """
    runs = [stamp for stamp, _ in groupby(stamps)]
    by_time = len(list(groupby(names))) > len(set(names)) and len(runs) <= 1.5 * len(set(runs))
    wide, firsts, row_of = np.zeros(len(names), int), list[int](), dict[tuple, int]()
    begun, seen = Counter[tuple](), Counter[tuple]()
    for row, (stamp, name) in enumerate(zip(stamps, names, strict=True)):
        begun[stamp] += by_time and (row == 0 or stamp != stamps[row - 1])
        if name in kept:
            seen[stamp, name] = count = max(seen[stamp, name] + 1, begun[stamp])
            wide[row] = row_of.setdefault((stamp, count), len(row_of))
            firsts += [row] * (len(firsts) < len(row_of))
    return wide, firsts


def _some(layout: Layout, rows: Ints, without: list[Field] | None = None) -> Layout:
    picked = rows.tolist()
    fields = [field for field in layout.fields if not any(field is other for other in without or ())]
    fields = [replace(field, cells=tuple(field.cells[row] for row in picked)) for field in fields]
    return replace(layout, fields=fields, lines=[layout.lines[row] for row in picked], doubtful=[])


def _starts(cells: tuple[Cell, ...]) -> list[Cell]:
    """Series may differ in the length of their rows."""
    if not (isinstance(cells[0], str) and split_range(cells[0])[1]):
        return list(cells)
    return [split_range(str(cell))[0] for cell in cells]


def _text(cell: Cell) -> str:
    return "" if is_missing(cell) else cell if isinstance(cell, str) else f"{cell:.15g}"

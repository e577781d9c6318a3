"""From a key as the user writes it, `table.column.index` or `table.column`, to what it means."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from pandapipes import pandapipesNet
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.tables.reader import ProfileKey
from pp_bgm.case.columns import POWER_TABLES, heat_tables
from pp_bgm.case.columns.spec import Column
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.plant_type import plant_types

_UNIT = re.compile(r"\s*[\[(][^\[(]*[\])]$")


def plain(text: object) -> str:
    """Text without regard to letter case, spacing, and how an accent is composed."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).split()).casefold()


def near(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest names, or nothing."""
    spelt = {plain(name): name for name in known}
    close = difflib.get_close_matches(plain(word), spelt, n=3)
    close = close or [name for name in spelt if plain(word) in name][:3]
    return f" Did you mean {' or '.join(repr(spelt[name]) for name in close)}?" if close else ""


def key_text(key: ProfileKey) -> str:
    return ".".join(str(part) for part in key if part is not None)


def briefly(keys: Iterable[ProfileKey]) -> str:
    """Keys in brief: each column once, with its number of elements."""
    groups: dict[str, list[ProfileKey]] = {}
    for key in keys:
        groups.setdefault(f"{key[0]}.{key[1]}", []).append(key)
    return ", ".join(key_text(g[0]) if len(g) == 1 else f"{n} ({len(g)} elements)" for n, g in groups.items())


@dataclass(frozen=True, eq=False)
class Table:
    net: str  # "" for a table of our own
    name: str
    frame: pd.DataFrame
    columns: dict[str, Column]

    @property
    def label(self) -> str:
        return f"{self.net}.{self.name}" if self.net else self.name

    def varies(self, column: str) -> bool:
        return column in self.columns and self.columns[column].profile

    @cached_property
    def names(self) -> dict[int, str]:
        names = self.frame["name"].dropna() if "name" in self.frame else {}
        return {int(index): str(name) for index, name in names.items()}

    @cached_property
    def by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for index, name in self.names.items():
            found.setdefault(plain(name), []).append(index)
        return found

    def indexed(self, text: str) -> list[int]:
        return [int(text)] if re.fullmatch(r"-?\d+", text) and int(text) in self.frame.index else []

    def named(self, text: str) -> list[int]:
        found = self.by_name.get(plain(text), [])
        return [index for index in found if self.names[index] == text] or found


def tables_of(mn: MultiNet) -> dict[str, Table]:
    """Every table that can have a profile, by its label. One that is absent is there with no rows."""
    owners = [("", mn, {table: dict(kind.columns) for table, kind in plant_types().items()})]
    for name, net in mn["nets"].items():
        owners.append((name, net, heat_tables() if isinstance(net, pandapipesNet) else POWER_TABLES))
    empty = pd.DataFrame()
    tables = [
        Table(name, table, owner.get(table, empty), columns)
        for name, owner, specs in owners
        for table, columns in specs.items()
    ]
    return {table.label: table for table in tables}


def find_key(tables: dict[str, Table], text: str) -> ProfileKey:
    """The key that a header means. A unit in brackets may follow it."""
    try:
        return _find(tables, text.strip())
    except InputError:
        if not _UNIT.search(text):
            raise
    return _find(tables, _UNIT.sub("", text).strip())


def _find(tables: dict[str, Table], text: str) -> ProfileKey:
    fitting, rest = _tables_named(tables, text)
    column, _, element = (part.strip() for part in rest.partition("."))
    column = _snake(column)
    varying = [table for table in fitting if table.varies(column)]
    if not varying:
        known = [name for table in fitting for name in table.columns if table.varies(name)]
        why = (
            "cannot vary in time"
            if any(column in t.columns for t in fitting)
            else "is no column for a profile"
        )
        cure = near(column, known) or f" Those that can have one: {', '.join(known) or 'none'}."
        raise InputError(Finding(f"In {text!r}, {column!r} {why}.{cure}", fitting[0].label, None, column))
    found = _elements(varying, column, element, text)
    if len({table for table, _ in found}) > 1:
        options = " or ".join(repr(f"{table.net}.{text}") for table, _ in found[:3])
        raise InputError(f"{text!r} fits several nets. Put the net's name in front: {options}.")
    table, index = found[0]
    if len(found) > 1:
        indices = ", ".join(str(index) for _, index in found)
        message = f"In {text!r}, the name {element!r} belongs to the indices {indices}. Use the index."
        raise InputError(Finding(message, table.label, None, column))
    return table.label, column, index


def _snake(text: str) -> str:
    return text.lower().replace(" ", "_")


def _tables_named(tables: dict[str, Table], text: str) -> tuple[list[Table], str]:
    """The tables that a key begins with, and what follows."""
    for spell in (str, _snake):
        for attribute in ("label", "name"):
            names = {table: getattr(table, attribute) + "." for table in tables.values()}
            fitting = [table for table, name in names.items() if spell(text).startswith(spell(name))]
            if fitting:
                return fitting, text[len(names[fitting[0]]) :]
    parts = text.split(".")
    word = (
        parts[1] if len(parts) > 1 and any(parts[0] == table.net for table in tables.values()) else parts[0]
    )
    raise InputError(
        f"{text!r} is no profile key of this case.{near(word, (table.name for table in tables.values()))} "
        f'A key is table.column.index, such as "load.p_mw.0". Rename the header, or pick the ones to use '
        f"with columns={{{text!r}: key}}."
    )


def _elements(tables: list[Table], column: str, element: str, text: str) -> list[tuple[Table, int | None]]:
    filled = [table for table in tables if len(table.frame)]
    table = (filled or tables)[0]
    found: list[tuple[Table, int | None]] = []
    if not filled:
        why = "the table has no rows. Create its elements before their profiles."
    elif not element:
        return [(table, None) for table in filled]
    else:
        found = [(table, index) for table in filled for index in table.indexed(element)]
        found = found or [(table, index) for table in filled for index in table.named(element)]
        indices = ", ".join(map(str, table.frame.index[:8])) + (", ..." if len(table.frame) > 8 else "")
        why = f"no row has the index or name {element!r}. The indices are {indices}."
        why += "" if found else near(element, table.names.values())
    if not found:
        raise InputError(Finding(f"In {text!r}, {why}", table.label, None, column))
    return found

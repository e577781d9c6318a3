"""How a row of our own tables points into the nets, and how it notices that its target has moved."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import ADict

from pp_bgm.adapters.tables.frames import rows_of
from pp_bgm.case.errors import Severity

_ENDS = ("bus", "junction", "from_junction", "to_junction", "return_junction", "flow_junction")
_BRANCH_ENDS = (("line", "from_bus"), ("line", "to_bus"), ("trafo", "hv_bus"), ("trafo", "lv_bus"))


def heat_targets(
    nets: dict[str, Any], tables: tuple[str, ...], heat_et: str | None
) -> list[tuple[str, str, int]]:
    """The (net, table, index) of all that a row could point at. A table that is named is taken whole."""
    found = []
    for name, net in nets.items():
        for et in tables if heat_et is None else (heat_et,):
            frame = rows_of(net, et)
            if heat_et is None and et == "heat_exchanger" and len(frame):
                frame = frame[pd.to_numeric(frame["qext_w"], errors="coerce") < 0]
            if heat_et is None and et == "ext_grid" and len(frame):
                frame = frame[frame["type"] != "p"]
            found += [(name, et, index) for index in frame.index]
    return found


def whole_number(value: Any) -> int | None:
    """An index as a cell may hold it, or None if it is none."""
    number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    return int(value) if number and float(value).is_integer() else None


def is_empty(value: Any) -> bool:
    return bool(pd.api.types.is_scalar(value) and pd.isna(value))


@dataclass(frozen=True)
class Fingerprint:
    """An element as it was when a row was pointed at it.

    Without a name it is known by its place in the table, which renumbering keeps, and by what it is
    connected to, which adding and dropping other rows keeps. Either will do.
    """

    table: str
    index: int
    name: str  # "" if it has none of its own
    place: str
    link: str

    @classmethod
    def of(cls, net: ADict, table: str, index: int) -> "Fingerprint":
        frame = net[table]
        position, labels = frame.index.get_loc(index), _labels(frame)
        name = labels[position] if labels.count(labels[position]) == 1 else ""
        return cls(table, int(index), name, f"{position}/{len(frame)}", _link(net, table, index))


def _labels(frame: pd.DataFrame) -> list[str]:
    """Names as text, the same whether a file gave 7 or 7.0."""
    values = frame["name"].tolist() if "name" in frame else [None] * len(frame)
    return ["" if is_empty(value) else str(value).removesuffix(".0") for value in values]


def _link(net: ADict, table: str, index: int) -> str:
    if table != "bus":
        return " ".join(str(whole_number(net[table].at[index, end])) for end in _ENDS if end in net[table])
    for branches, end in _BRANCH_ENDS:
        frame = net[branches]
        if end in frame and len(attached := frame.index[frame[end].to_numpy() == index]):
            return f"{branches} {attached.min()} {end}"
    return ""


def pack(prints: dict[str, Fingerprint]) -> str:
    """The fingerprints of one row's references, by column, as the text of one cell."""
    return json.dumps({column: asdict(mark) for column, mark in prints.items()})


def stale_reference(
    cell: Any, column: str, net: ADict, table: str, index: int
) -> tuple[str, Severity] | None:
    """What to say if a reference no longer names the element that it was made for."""
    try:
        then = Fingerprint(**json.loads(cell)[column])
    except (TypeError, ValueError, KeyError):  # a row written by hand has none
        return None
    if (then.table, then.index) != (table, index):  # the user has pointed it elsewhere since
        return None
    frame = net[table]
    if then.name:
        bearers = frame.index[np.array(_labels(frame), object) == then.name]
        if index in bearers:
            return None
        if len(bearers):
            moved = f"{column} is {index}, but {table} {then.name!r} now has index {bearers[0]}"
            return f"{moved}. Set {column} to {bearers[0]}, or clear fingerprint to keep {index}.", "error"
    if index not in frame.index:
        return None
    now = Fingerprint.of(net, table, index)
    same_place, same_link = now.place == then.place, now.link == then.link
    if (same_place and same_link) if then.name else (same_place or same_link):
        return None
    doubt = f"{table} {index} is not as it was when this row was made: was the net renumbered?"
    return f"{doubt} Correct {column}, or clear fingerprint if it is right.", "warning"

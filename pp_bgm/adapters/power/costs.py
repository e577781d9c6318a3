"""`poly_cost`, `pwl_cost` and their profiles, as costs of each element in its own table's sign."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from pp_bgm.adapters.tables.frames import listed, rows_of
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.adapters.tables.timed import constant, given, varies, where
from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.columns.power import POWER_TABLES
from pp_bgm.case.time import Timed

SIGNS = {"gen": 1.0, "sgen": 1.0, "ext_grid": 1.0, "load": -1.0, "storage": -1.0}  # +1 feeds the grid
_COSTED = SIGNS | {"dcline": -1.0}  # by what it draws at its from end
NO_PIECES = np.zeros((0, 2))
_TERMS = [replace(column, default=np.nan) for column in POWER_TABLES["poly_cost"].values()]
_REACTIVE = ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")


@dataclass(frozen=True)
class Costs:
    """c0 + c1·P + c2·P² an hour, plus a piecewise-linear part."""

    c0: Timed
    c1: Timed
    c2: Timed
    pieces: list[Floats]
    stated: Bools


class CostTables:
    """Hands each element its cost row, and says what became of the rows that nobody asked for."""

    def __init__(self, name: str, net: pandapowerNet, reader: Reader, priced: bool, ac: bool = False) -> None:
        self._name, self._net, self._reader, self._ac = name, net, reader, ac
        self._rows: dict[tuple[str, int], tuple[str, int]] = {}
        for table in ("poly_cost", "pwl_cost"):
            self._enter(table)
        self._piecewise = any(table == "pwl_cost" for table, _ in self._rows.values())
        self.by_default = not (priced or self._rows or self._on_elements())

    def _enter(self, table: str) -> None:
        frame, full = rows_of(self._net, table), f"{self._name}.{table}"
        if not len(frame):
            return
        if table == "pwl_cost":
            reactive = frame["power_type"].to_numpy() == "q"
        else:
            reactive = np.any([self._reader.numbers(full, frame, name, 0) for name in _REACTIVE], axis=0)
        if reactive.any() and not self._ac:
            message = (
                f"Costs of reactive power, at index {listed(frame.index[reactive])}, are left out in DC."
            )
            self._reader.note(full, None, "", message, "assumption")
        frame = frame[~reactive] if table == "pwl_cost" else frame
        for index, et, element in zip(frame.index, frame["et"], frame["element"], strict=True):
            if et not in _COSTED:
                message = f"et is {et!r}, which cannot have a cost. Enter one of {', '.join(_COSTED)}."
                self._reader.note(full, index, "et", message)
            elif element not in self._net[et].index:
                message = f"There is no {et} {element}, so this cost is left out. Correct it or drop the row."
                self._reader.note(full, index, "element", message, "warning")
            elif (first := self._rows.setdefault((et, int(element)), (table, index))) != (table, index):
                message = (
                    f"{et} {element} already has its cost in {first[0]} {first[1]}. Drop one of the two."
                )
                self._reader.note(full, index, "element", message)

    def _on_elements(self) -> bool:
        terms, tables = {term.name for term in _TERMS}, {f"{self._name}.{table}" for table in _COSTED}
        profiled = any(table in tables and column in terms for table, column, _ in self._reader.signals)
        return profiled or any(terms.intersection(self._net[table].columns) for table in _COSTED)

    def read(self, table: str, frame: pd.DataFrame, committable: Bools | None = None) -> Costs:
        """The costs of some rows. `committable` is None for those that are not dispatched."""
        rows = [self._rows.pop((table, index), ("", 0)) for index in frame.index]
        kind = np.array([kind for kind, _ in rows], object)
        terms = [self._term(table, frame, rows, column) for column in _TERMS]
        stated = (kind != "") | np.any([given(term) for term in terms], axis=0)
        zero = constant(len(frame), 0)
        c0, c1, c2 = (where(given(term), term, zero) for term in terms)
        if self.by_default:
            c1 = constant(len(frame), _COSTED[table])
        if self._piecewise:
            c0 = self._without_fixed_costs(table, frame, c0, committable)
        # pandapower negates a consumer's whole polynomial, and takes it at minus the power
        c0, c2 = c0.scaled(_COSTED[table]), c2.scaled(_COSTED[table])
        if committable is not None:
            self._check_convex(table, frame, rows, c2)
        convex = committable is not None
        pieces = [self._pieces(row, convex) if kind == "pwl_cost" else NO_PIECES for kind, row in rows]
        return Costs(c0, c1, c2, pieces, stated | self.by_default)

    def reactive(self, table: str, index: pd.Index, dispatched: Bools) -> Costs:
        """The costs of some rows' reactive power, in the signs of `read`."""
        poly, pwl = (
            own[own["et"] == table] if len(own) else own
            for own in (rows_of(self._net, name) for name in ("poly_cost", "pwl_cost"))
        )
        terms, pieces, full = np.zeros((3, len(index))), [NO_PIECES] * len(index), f"{self._name}.poly_cost"
        if len(poly) and len(poly := poly[poly["element"].isin(index[dispatched])]):
            terms[:, index.get_indexer(poly["element"])] = [
                self._reader.numbers(full, poly, name, 0) for name in _REACTIVE
            ]
            terms[[0, 2]] *= SIGNS[table]
            for row in poly.index[terms[2, index.get_indexer(poly["element"])] < 0]:
                message = (
                    f"{_REACTIVE[2]} makes the cost of this {table} not convex. Enter it with the other sign."
                )
                self._reader.note(full, row, _REACTIVE[2], message)
        for row, element in pwl["element"][pwl["power_type"] == "q"].items() if len(pwl) else ():
            if element in index[dispatched]:
                pieces[index.get_loc(element)] = self._pieces(row, True)
        return Costs(Timed(terms[0]), Timed(terms[1]), Timed(terms[2]), pieces, dispatched)

    def _term(self, table: str, frame: pd.DataFrame, rows: list[tuple[str, int]], column: Any) -> Timed:
        full = f"{self._name}.{table}"
        own = self._reader.timed(full, frame, column)
        kind = np.array([kind for kind, _ in rows], object)
        poly = kind == "poly_cost"
        entries = self._net.poly_cost.loc[[row for kind, row in rows if kind == "poly_cost"]]
        shared = self._reader.timed(f"{self._name}.poly_cost", entries, column)
        shared = Timed.join([shared, constant(1, np.nan)]).take(np.where(poly, np.cumsum(poly) - 1, -1))
        twice = (given(own) & (varies(shared) | (kind == "pwl_cost"))) | (poly & ~np.isnan(own.base))
        for at in np.flatnonzero(twice):
            message = f"{column.name} is given here and in {rows[at][0]} {rows[at][1]}. Keep one of the two."
            self._reader.note(full, frame.index[at], column.name, message)
        term = where(given(own), own, shared)
        for index in frame.index[np.isinf(term.least()) | np.isinf(term.most())]:
            self._reader.note(full, index, column.name, f"{column.name} is infinite. Enter a finite cost.")
        return term

    def _without_fixed_costs(self, table: str, frame: pd.DataFrame, c0: Timed, kept: Bools | None) -> Timed:
        """`rundcopp` loses every cp0_eur to a `pwl_cost`. It stays where it steers a commitment."""
        lost = ~varies(c0) & (c0.base != 0) & (True if kept is None else ~kept)
        if lost.any():
            message = (
                f"cp0_eur at index {listed(frame.index[lost])} is left out, as rundcopp leaves it out of a "
                "net with a pwl_cost. It would not change the schedule."
            )
            self._reader.note(f"{self._name}.{table}", None, "cp0_eur", message, "assumption")
        return where(lost, constant(len(frame), 0), c0)

    def _check_convex(self, table: str, frame: pd.DataFrame, rows: list[tuple[str, int]], c2: Timed) -> None:
        cure = "0 or more" if _COSTED[table] > 0 else f"0 or less: pandapower negates it for a {table}"
        least = c2.least()
        for at in np.flatnonzero(least < 0):
            place, index = rows[at] if rows[at][0] else (table, frame.index[at])
            value = f"cp2_eur_per_mw2 of {table} {frame.index[at]} is {least[at] * _COSTED[table]:g}"
            message = f"{value}, so its cost is not convex. Enter {cure}."
            self._reader.note(f"{self._name}.{place}", index, "cp2_eur_per_mw2", message)

    def _pieces(self, index: int, convex: bool) -> Floats:
        points = self._net.pwl_cost.at[index, "points"]
        try:
            start, end, slope = np.array(points, float).T
            sound = np.isfinite([start, end, slope]).all() and (end > start).all()
            sound = sound and np.allclose(start[1:], end[:-1], rtol=1e-12, atol=1e-12)
        except (TypeError, ValueError, IndexError):
            sound = False
        if sound and not (convex and (np.diff(slope) < 0).any()):
            costs = np.cumsum([start[0] * slope[0], *((end - start) * slope)])
            return np.column_stack([[start[0], *end], costs])
        cure = (
            "The cost is not convex: let no slope be below the one before it"
            if sound
            else "Give finite [[from, to, slope], ...], each piece rising from where the last one ended"
        )
        self._reader.note(f"{self._name}.pwl_cost", index, "points", f"points is {points}. {cure}.")
        return NO_PIECES

    def leave_out(self, table: str, index: pd.Index, reason: str) -> None:
        """Says that the cost rows of some elements do not count, nor the costs in their own columns."""
        full, frame = f"{self._name}.{table}", self._net[table].loc[index]
        for name in (*(term.name for term in _TERMS), "start_eur"):
            if (
                name in POWER_TABLES[table]
                and (set_ := self._reader.numbers(full, frame, name, 0) != 0).any()
            ):
                message = f"{name} is not read at index {listed(index[set_])}: {reason}. Clear it there."
                self._reader.note(full, None, name, message, "warning")
        found = [element for element in index if self._rows.pop((table, element), None)]
        if found:
            message = f"The cost of index {listed(found)} is left out: {reason}."
            self._reader.note(full, None, "cost", message, "assumption")


def along(pieces: Floats, p_mw: Floats) -> Floats:
    """A piecewise-linear cost, whose first and last pieces go on beyond their ends."""
    if not len(pieces):
        return np.zeros_like(p_mw)
    at = np.clip(np.searchsorted(pieces[:, 0], p_mw) - 1, 0, len(pieces) - 2)
    slope = np.diff(pieces[:, 1]) / np.diff(pieces[:, 0])
    return pieces[at, 1] + slope[at] * (p_mw - pieces[at, 0])


def stretched(pieces: Floats, least_mw: float, most_mw: float) -> Floats:
    """The same cost, with its ends moved out to the unit's limits where those are finite."""
    if not len(pieces):
        return pieces
    p_mw = pieces[:, 0].copy()
    p_mw[0] = min(p_mw[0], least_mw) if np.isfinite(least_mw) else p_mw[0]
    p_mw[-1] = max(p_mw[-1], most_mw) if np.isfinite(most_mw) else p_mw[-1]
    return np.column_stack([p_mw, along(pieces, p_mw)])

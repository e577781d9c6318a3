"""`contingencies=`: the branch outages after each of which the grid's limits must hold."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pp_bgm.case.arrays import Bools, Elements, Ints
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.time import Timed

if TYPE_CHECKING:
    from pp_bgm.case.power import Grid
    from pp_bgm.case.problem import Case

Outages: TypeAlias = str | Iterable[tuple[str, int]] | None
Named: TypeAlias = str | tuple[tuple[str, int], ...] | None

TABLES = ("line", "trafo", "trafo3w")
LIMIT_AFTER = "max_loading_percent_nminus1"
AFTER = " after the outage of "  # in the name of a limit, between its column and the outage
_CURE = 'Give "all", or pairs of table and index such as [("line", 3), ("trafo", 0)].'
_MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class Contingencies(Elements):
    """One row for each outage. What it cuts off is lost, and the slack makes up for that."""

    lines: Bools  # (outages, rows of the grid's lines): the branches that are out
    dead: Bools  # (outages, rows of the grid): those that then have no path to a slack
    limit_share: Timed  # by row of the grid's lines: the limit after an outage over the rating; inf for none

    def name(self, outage: int) -> str:
        return f"{self.table[outage].rpartition('.')[2]} {self.index[outage]}"

    def limit_name(self, outage: int, column: str = "max_loading_percent") -> str:
        """What a violation calls a limit that is broken after an outage."""
        return f"{column}{AFTER}{self.name(outage)}"


def named(given: Any) -> Named:
    """The option in one spelling: None, "all", or sorted pairs."""
    if given is None or (isinstance(given, str) and given == "all"):
        return given
    if isinstance(given, str | dict) or not isinstance(given, Iterable):
        raise InputError(f"contingencies is {given!r}. {_CURE}")
    pairs = set()
    for pair in given:
        table, index = pair if isinstance(pair, tuple | list) and len(pair) == 2 else (None, None)
        if not isinstance(table, str) or not isinstance(index, Integral) or isinstance(index, bool):
            raise InputError(f"contingencies has {pair!r}. {_CURE}")
        if table not in TABLES:
            raise InputError(
                f"contingencies has {pair!r}, but only a {', '.join(TABLES[:-1])} or {TABLES[-1]} can fail "
                "there. For a planned outage of a unit, use its column `available`."
            )
        pairs.add((str(table), int(index)))
    return tuple(sorted(pairs)) or None


def with_contingencies(case: "Case", outages: Named) -> "Case":
    if outages is None:
        return case
    power, grid = case.power, case.power.grid
    if grid.wiring is None:
        raise InputError("contingencies is for a power net's branches, and this multinet has no power net.")
    live = dict.fromkeys(grid.lines.some(grid.lines.of(*TABLES)).members)
    wanted = list(live) if isinstance(outages, str) else [(f"{power.name}.{et}", at) for et, at in outages]
    idle = [member for member in wanted if member not in live]
    if unknown := [(table, index) for table, index in idle if index not in case.indices.get(table, ())]:
        message = "contingencies names it, but there is no such row. Give an index of that table."
        raise InputError(Finding(message, table, index, "contingencies") for table, index in unknown)
    message = (
        "contingencies names it, but it is out of service or not supplied, so its outage changes nothing."
    )
    notes = [Finding(message, table, index, "contingencies", "warning") for table, index in idle]
    if not (members := [member for member in wanted if member in live]):
        message = "contingencies has no effect, as it names no line or transformer in service."
        notes = notes or [Finding(message, power.name, None, "contingencies", "warning")]
        return replace(case, findings=(*case.findings, *notes))
    tables, index = (np.array(part) for part in zip(*members, strict=True))
    lines = np.array([(grid.lines.index == at) & (grid.lines.table == table) for table, at in members])
    dead = np.array([_dead(grid, out) for out in lines])
    found = Contingencies(tables, index, lines, dead, grid.wiring.limit_share)
    notes += _notes(case, found)
    return replace(case, power=replace(power, contingencies=found), findings=(*case.findings, *notes))


def islands(grid: "Grid", out: Bools) -> Ints:
    """For each row of the grid, the number of its island while some lines are out."""
    assert grid.wiring is not None
    tail, head = grid.wiring.ends[~out].T
    graph = sp.csr_array((np.ones(len(tail)), (tail, head)), (grid.size, grid.size))
    return connected_components(graph, directed=False)[1]


def _dead(grid: "Grid", out: Bools) -> Bools:
    assert grid.wiring is not None
    island = islands(grid, out)
    return ~np.isin(island, island[grid.wiring.slacks])


def _notes(case: "Case", found: Contingencies) -> list[Finding]:
    power = case.power
    which = f"each of {len(found)} outages" if len(found) > 1 else f"the outage of {found.name(0)}"
    message = (
        f"The branch limits hold after {which}, with no "
        "redispatch. That is for the schedule itself, not with reserve activated or the forecast off."
    )
    notes = [Finding(message, power.name, None, "contingencies", "assumption")]
    rows = power.grid.bus_row
    if len(cutting := np.flatnonzero(found.dead[:, rows[rows >= 0]].any(axis=1))):
        names = ", ".join(found.name(outage) for outage in cutting[:_MOST_LISTED])
        more = f" and {len(cutting) - _MOST_LISTED} more" if len(cutting) > _MOST_LISTED else ""
        message = (
            f"The outage of {names}{more} cuts buses off. As in run_contingency, their load and generation "
            "are then lost, and the slack makes up for it."
        )
        notes.append(Finding(message, power.name, None, "contingencies", "assumption"))
    if not np.isfinite(found.limit_share.least()).any():
        message = (
            "contingencies is given, but no line or transformer has a limit on its loading. "
            "Enter max_loading_percent or max_loading_percent_nminus1."
        )
        notes.append(Finding(message, power.name, None, "max_loading_percent", "warning"))
    return notes

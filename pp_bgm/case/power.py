"""The power side: pandapower's DC model, and what feeds or loads it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pp_bgm.case.ac import AcNet
from pp_bgm.case.arrays import Bools, Elements, Floats, Ints, Names, Record
from pp_bgm.case.contingencies import Contingencies
from pp_bgm.case.time import Timed

SLACKS = ("ext_grid", "gen")
AT_A_BUS = (
    *("load", "sgen", "storage", "motor"),
    *("asymmetric_load", "asymmetric_sgen", "shunt", "ward", "xward"),
)


@dataclass(frozen=True, eq=False)
class Lines(Elements):
    """Every live branch of the DC model: lines, transformer windings, impedances, switches."""

    side: Names  # "hv", "mv" or "lv" for a three-winding transformer, else ""
    limit_mw: Timed  # inf for none
    rating_mw: Floats  # the flow at which `rundcpp` reports 100 % loading; NaN if it reports none

    def windings(self) -> Iterator[tuple[str, str, str, Ints]]:
        """Table, side, the result column of the flow, and rows. Switches have no results."""
        for table, rows in self.tables().items():
            for side in np.unique(self.side[rows]).tolist() if not table.endswith(".switch") else ():
                end = side or ("hv" if table.endswith(".trafo") else "from")
                yield table, side, f"p_{end}_mw", rows[self.side[rows] == side]


@dataclass(frozen=True, eq=False)
class Wiring(Record):
    """What only outages and advice need to know of a grid."""

    ends: Ints  # (lines, 2): the rows at the from and the to end
    slacks: Ints  # the row of every slack, also of one that holds no angle while another is connected
    limit_share: Timed  # by line: its limit after an outage over its rating; inf for none
    limit_percent: Timed  # and its `max_loading_percent`


@dataclass(frozen=True, eq=False)
class Grid(Record):
    """B·θ = injection - `bus_offset_mw`, with θ held at every `ref` row; flows are Bf·θ + `line_offset_mw`.

    A row is a bus of the DC model. Injections are shaped (rows, anything).
    """

    b_bus: sp.sparray  # MW per radian
    b_line: sp.sparray
    bus_offset_mw: Floats  # shunts and phase shifters
    line_offset_mw: Floats
    ref: Ints
    ref_angle: Floats
    lines: Lines
    bus_index: Ints  # the user's buses
    bus_row: Ints  # and the row of each, -1 if it is not supplied
    wiring: Wiring | None = field(default=None, kw_only=True)  # None where there is no power net

    @property
    def size(self) -> int:
        return len(self.bus_offset_mw)

    @cached_property
    def _free(self) -> Ints:
        return np.setdiff1d(np.arange(self.size), self.ref)

    @cached_property
    def _factors(self) -> Any:
        return splu(self.b_bus.tocsr()[self._free][:, self._free].tocsc())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_factors"}

    def _solve(self, right: Floats, trans: str = "N") -> Floats:
        solution = np.zeros(right.shape)
        if len(self._free) and right.size:
            solution[self._free] = self._factors.solve(right[self._free], trans)
        return solution

    def angles(self, injection_mw: Floats) -> Floats:
        held = np.zeros((self.size, 1))
        held[self.ref, 0] = self.ref_angle
        return held + self._solve(injection_mw - self.bus_offset_mw[:, None] - self.b_bus @ held)

    def flows(self, injection_mw: Floats) -> Floats:
        """MW into each line at its from (or high-voltage) end."""
        return self.b_line @ self.angles(injection_mw) + self.line_offset_mw[:, None]

    def surplus(self, injection_mw: Floats) -> Floats:
        """MW left over at each `ref` row, which must be 0: the paper's (5), once for each slack."""
        return (injection_mw - self.bus_offset_mw[:, None] - self.b_bus @ self.angles(injection_mw))[self.ref]

    def moved(self, change_mw: Floats) -> Floats:
        """By how much the flows change with the injections."""
        return self.b_line @ self._solve(change_mw)

    def shift_factors(self, lines: Ints) -> Floats:
        """d flows / d injection for some lines, shaped (lines, rows)."""
        return self._solve(self.b_line.tocsr()[lines].toarray().T, "T").T

    def surplus_factors(self) -> Floats:
        """d surplus / d injection, shaped (refs, rows)."""
        factors = -self._solve(self.b_bus.tocsr()[self.ref].toarray().T, "T").T
        factors[np.arange(len(self.ref)), self.ref] = 1
        return factors


@dataclass(frozen=True, eq=False)
class Injections(Elements):
    """What is not dispatched. A `dcline` has two rows, and `column` tells them apart.

    One that is dispatched has its two rows all the same, at 0 MW, and its results come under them.
    """

    column: Names  # of its result table: "p_mw", "p_from_mw" or "p_to_mw"
    row: Ints
    sign: Floats  # +1 if a positive value feeds the grid
    p_mw: Timed  # `scaling` applied
    cost_eur_per_h: Timed  # what `rundcopp` charges for it all the same


@dataclass(frozen=True, eq=False)
class Units(Elements):
    """What is dispatched. Power has the sign of its table, and costs c0 + c1·P + c2·P² an hour."""

    row: Ints
    sign: Floats  # +1 if a positive value feeds the grid
    min_mw: Timed  # infinite for no limit, as are ramps
    max_mw: Timed
    ramp_up_mw_per_h: Timed
    ramp_down_mw_per_h: Timed
    c0: Timed
    c1: Timed
    c2: Timed
    pieces: tuple[Floats, ...]  # a convex piecewise-linear cost as (corners, 2) of MW and €/h; or empty
    wind: Bools  # what it leaves of `max_mw` is curtailment
    curtailment_eur_per_mwh: Timed
    reserve: Bools  # it may hold reserve
    columns: dict[str, Timed]  # the rest of `UNIT_COLUMNS`, by name, defaults filled in

    @property
    def committable(self) -> Bools:
        return self.columns["committable"].base != 0


@dataclass(frozen=True, eq=False)
class DcLines(Elements):
    """Those that are dispatched. One sends (1 + `loss_share`) times what arrives, and `loss_mw` on top."""

    ends: Ints  # (lines, 2): the rows of the fixed injections at the from and the to end
    forward: Bools  # it sends at its from end; else at the other
    max_mw: Timed  # of what it sends
    loss_mw: Floats
    loss_share: Floats
    c0: Timed  # its costs are of `p_from_mw`, and otherwise as a unit's
    c1: Timed
    c2: Timed
    pieces: tuple[Floats, ...]


@dataclass(frozen=True, eq=False)
class PowerNet(Record):
    name: str  # in the multinet; "" for the single bus that stands in where there is no power net
    grid: Grid
    fixed: Injections
    units: Units
    dc_lines: DcLines | None = field(default=None, kw_only=True)
    contingencies: Contingencies | None = field(default=None, kw_only=True)
    ac: AcNet | None = field(default=None, kw_only=True)  # None where the dispatch is on the DC model

    @property
    def slacks(self) -> Elements:
        """The first of the user's buses at each `ref` row."""
        buses = [np.append(self.grid.bus_index[self.grid.bus_row == row], -1)[0] for row in self.grid.ref]
        return Elements(np.full(len(buses), f"{self.name}.bus" if self.name else ""), np.array(buses))

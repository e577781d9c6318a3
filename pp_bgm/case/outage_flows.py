"""The DC flows after an outage: from the grid that is left, and from the flows before it."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.contingencies import Contingencies, islands
from pp_bgm.case.deadline import look_at_the_clock
from pp_bgm.case.power import Grid
from pp_bgm.case.time import Timed

_BRIDGE = 1e-6  # of a transfer between a branch's ends: if less takes other paths, there may be none
_NEGLIGIBLE = 1e-11


def limit_mw(grid: Grid, outages: Contingencies) -> Timed:
    """By line, after any outage: the flow at which `rundcpp` reports the loading that is allowed."""
    lines = grid.lines
    rated = outages.limit_share.scaled(np.nan_to_num(lines.rating_mw, nan=1.0))
    own = lines.of("impedance")  # it has no loading, and is held to its sn_mva
    return Timed(np.where(own, lines.limit_mw.base, rated.base), rated.signals)


def carrying(grid: Grid, outages: Contingencies, outage: int) -> Bools:
    """The lines that are neither out nor cut off."""
    assert grid.wiring is not None
    return ~outages.lines[outage] & ~outages.dead[outage][grid.wiring.ends[:, 0]]


def _incidence(grid: Grid) -> sp.csr_array:
    """(rows, lines): +1 at the from end, and -1 at the other."""
    assert grid.wiring is not None
    count = len(grid.lines)
    where = grid.wiring.ends.ravel(), np.arange(count).repeat(2)
    return sp.csr_array((np.tile([1.0, -1.0], count), where), (grid.size, count))


def slacks_after(grid: Grid, outages: Contingencies, outage: int) -> Ints:
    """The row of the first slack on each island that an outage leaves."""
    assert grid.wiring is not None
    slacks = grid.wiring.slacks
    if len(slacks) == len(grid.ref):
        return grid.ref
    return slacks[np.unique(islands(grid, outages.lines[outage])[slacks], return_index=True)[1]]


def grid_after(grid: Grid, outages: Contingencies, outage: int) -> Grid:
    """It has the same rows and lines. Those that are out or cut off carry nothing."""
    left, incidence = carrying(grid, outages, outage), _incidence(grid)
    b_line = sp.diags_array(1.0 * left) @ grid.b_line
    ref = np.union1d(slacks_after(grid, outages, outage), np.flatnonzero(outages.dead[outage]))
    return replace(
        grid,
        b_bus=incidence @ b_line,
        b_line=b_line,
        bus_offset_mw=grid.bus_offset_mw - incidence @ (grid.line_offset_mw * ~left),
        line_offset_mw=grid.line_offset_mw * left,
        ref=ref,
        ref_angle=np.zeros(len(ref)),
    )


@dataclass(frozen=True, eq=False)
class OutageFactors:
    """After an outage, a line carries what it did, and a share of what each branch did that is out."""

    branches: Ints  # the lines that are out, outage after outage
    first: Ints  # where each outage's begin among them; and at last, their number
    shares: Floats  # (branches, lines)
    carrying: Bools  # (outages, lines)

    def of(self, outage: Ints, line: Ints) -> sp.csr_array:
        """d flow after / d flows before, shaped (pairs, lines), for pairs whose line still carries power."""
        counts = np.diff(self.first)[outage]
        pair = np.arange(len(line)).repeat(counts)
        at = self.first[outage][pair] + np.arange(len(pair)) - (np.cumsum(counts) - counts)[pair]
        values = np.append(np.ones(len(line)), self.shares[at, line[pair]])
        where = np.append(np.arange(len(line)), pair), np.append(line, self.branches[at])
        return sp.csr_array((values, where), (len(line), self.shares.shape[1]))

    def after(self, outage: int, flows_mw: Floats, lines: Ints) -> Floats:
        """The flows on some lines that still carry power, from those of all lines before the outage."""
        at = slice(self.first[outage], self.first[outage + 1])
        return flows_mw[lines] + self.shares[at, lines].T @ flows_mw[self.branches[at]]

    def may_pass(self, outage: int, peak_mw: Floats, limit_mw: Floats) -> Ints:
        """The lines that could pass a limit after an outage, given the greatest flow of each before it."""
        at = slice(self.first[outage], self.first[outage + 1])
        most_mw = peak_mw + peak_mw[self.branches[at]] @ abs(self.shares[at])
        return np.flatnonzero(self.carrying[outage] & (most_mw > limit_mw))


_KNOWN: WeakKeyDictionary[Contingencies, OutageFactors] = WeakKeyDictionary()


def outage_factors(grid: Grid, outages: Contingencies) -> OutageFactors:
    """Worked out once for a case, and for all of its windows."""
    if outages not in _KNOWN:
        outage, branches = np.nonzero(outages.lines)
        first = np.searchsorted(outage, np.arange(len(outages) + 1))
        shares, incidence = np.empty((len(branches), len(grid.lines))), _incidence(grid).tocsc()
        for number in range(len(outages)):
            look_at_the_clock()
            at = slice(first[number], first[number + 1])
            found = _shares(grid, outages, number, incidence[:, branches[at]].toarray()).T
            shares[at] = np.where(abs(found) < _NEGLIGIBLE, 0, found)
        left = np.array([carrying(grid, outages, number) for number in range(len(outages))])
        _KNOWN[outages] = OutageFactors(branches, first, shares, left)
    return _KNOWN[outages]


def _shares(grid: Grid, outages: Contingencies, outage: int, transfers: Floats) -> Floats:
    """What a branch took from one end to the other must get there by what is left, or go to a slack."""
    out, dead = outages.lines[outage], outages.dead[outage]
    if out.sum() == 1 and dead.any():
        return grid.moved(transfers * ~dead[:, None])
    if out.sum() == 1 and abs(elsewhere := 1 - (moved := grid.moved(transfers))[out][0, 0]) > _BRIDGE:
        return moved / elsewhere
    return grid_after(grid, outages, outage).moved(transfers)

"""Continuous trajectories for profiles that have the same stamps.

In order of rank, a fit stays in the range of the rows round it, keeps the total energy, carries as little
energy as it can from one row to the next, and is smooth. Profiles are given as `ends`, shaped
(profiles, 2, rows): the value as each row begins, and as it ends.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.grids import TINY_H, merge_edges
from pp_bgm.case.time import Timed
from pp_bgm.numerics.banded_qp import BandedQP
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.curves import locate

# Weights beside the 1 of smoothness: following rows that are finer than an interval, and straight lines.
_DETAIL, _LINES = 1e3, 1e5
# The price of carrying energy to the next cell, over the greatest of those weights. Being linear, it ranks
# the aims exactly once it is high enough, and sends nothing further than it must go.
_CARRYING = 1e4
_INTO_ZERO = 3  # times that price, so that a cell of 0 is spared where the cell on the other side has room
_AT_BOUND = 1e-8  # of a profile's span


class Smoothing:
    """The energy is kept by cell: a row, or an interval where rows are finer or are straight lines."""

    def __init__(self, edges_h: Floats, stepped: bool, time: TimeBasis, cyclic: bool = False) -> None:
        self.time, self.stepped, self.cyclic = time, stepped, cyclic
        self.t_h, self.weights = time.quadrature(edges_h, time.degree + 1)
        self.row, x = locate(edges_h, self.t_h)
        self.interval = locate(time.edges_h, self.t_h)[0]
        self.starts = np.searchsorted(self.interval, np.arange(time.intervals))
        shortest_h = np.minimum.reduceat(np.diff(edges_h)[self.row], self.starts)
        self.finer = shortest_h < time.dt_h - 4 * TINY_H
        whole = self.finer | (not stepped)
        kept_h = edges_h[~whole[locate(time.edges_h, edges_h)[0]]]
        self.cells_h = merge_edges(
            time.edges_h[[0, -1]], kept_h, time.edges_h[:-1][whole], time.edges_h[1:][whole]
        )
        rows = _summing(self.row, np.ones(len(x)), len(edges_h) - 1).T
        self.from_ends = sp.hstack([rows * (1 - x[:, None]), rows * x[:, None]], format="csr")
        self.from_coefficients = time.sampling(self.t_h)

    def moved(self, ends: Floats, fitted: Floats) -> Floats:
        """The most energy that each fit adds to a cell or takes from it."""
        cells = self._integrals(self.cells_h)
        gained = (cells @ self.from_coefficients) @ fitted.T - self._given(cells, ends).T
        return abs(gained).max(axis=0)

    def fit(self, ends: Floats, start: Floats) -> Floats:
        """Coefficients shaped (profiles, size). `start` holds where it is not NaN, unless in a cycle."""
        time = self.time
        energy = self._given(self._integrals(time.edges_h), ends)
        total = energy.sum(axis=1)
        low, high = self._bounds(ends, energy / time.dt_h, np.where(self.cyclic, np.nan, start))
        # Only a start value can put the total out of reach. The fit then comes as near as it can.
        low, high = (
            np.where((total >= high @ time.weights)[:, None], high, low),
            np.where((total <= low @ time.weights)[:, None], low, high),
        )
        least = ends.min(axis=(1, 2))[:, None]
        span = np.maximum(high.max(axis=1), ends.max(axis=(1, 2))) - np.minimum(low.min(axis=1), least[:, 0])
        span = np.where(span > 0, span, 1)[:, None]
        shape, lower, upper = ((v - least) / span for v in (ends.reshape(len(ends), -1), low, high))
        zero = self._given(self._integrals(self.cells_h), abs(ends)) == 0
        price = np.where(zero | np.roll(zero, -1, axis=1), _INTO_ZERO, 1)
        price = price[:, : self._joints(len(self.cells_h) - 1)]
        fitted = least + span * self._solve(shape, lower, upper, price)
        return _settled(fitted, low, high, _AT_BOUND * span, total, time.weights)

    def _integrals(self, edges_h: Floats) -> Any:
        """From values at `t_h` to the energy between neighbouring edges."""
        return _summing(locate(edges_h, self.t_h)[0], self.weights, len(edges_h) - 1)

    def _given(self, matrix: Any, ends: Floats) -> Floats:
        return ends.reshape(len(ends), -1) @ (matrix @ self.from_ends).T

    def _bounds(self, ends: Floats, means: Floats, start: Floats) -> tuple[Floats, Floats]:
        """Bounds on the coefficients. A polynomial lies between its coefficients at every instant."""
        total, begun, bounds = means @ self.time.dt_h, np.isfinite(start), []
        for sign in (-1, 1):
            most = self._ceilings(sign * ends, sign * start)
            # A peak amid fine rows may not fit under these at all. The next intervals then share it.
            reach = self._by_coefficient(most) @ self.time.weights
            short = reach < sign * total - 1e-13 * (abs(means) @ self.time.dt_h)
            near = sign * means[short]
            most[short] = np.maximum(most[short], np.maximum(*self._beside(near, near)))
            most[begun, 0] = np.maximum(most[begun, 0], sign * start[begun])
            bounds.append(sign * self._by_coefficient(most))
            bounds[-1][begun, 0] = start[begun]
        return bounds[0], bounds[1]

    def _ceilings(self, ends: Floats, start: Floats) -> Floats:
        """The greatest value of the rows round each interval.

        A start value stands for the row before the first, so a fit that is taken up there goes on as it was.
        """
        own, (before, after) = ends.max(axis=1), self._beside(ends[:, 0], ends[:, 1])
        before[:, 0] = np.fmax(before[:, 0], start)
        near = np.maximum(own, np.maximum(before, after))[:, self.row]
        of_any, of_all = (rule.reduceat(near, self.starts, axis=1) for rule in (np.maximum, np.minimum))
        covered = np.maximum.reduceat(own[:, self.row], self.starts, axis=1)
        return np.where(self.finer, of_any, np.maximum(of_all, covered))

    def _beside(self, first: Floats, last: Floats) -> tuple[Floats, Floats]:
        """The value that the one before ends with, and that the one after begins with."""
        before, after = np.roll(last, 1, axis=1), np.roll(first, -1, axis=1)
        if not self.cyclic:
            before[:, 0], after[:, -1] = first[:, 0], last[:, -1]
        return before, after

    def _by_coefficient(self, ceilings: Floats) -> Floats:
        most = -self.time.spread(-ceilings)
        if self.cyclic:
            most[:, [0, -1]] = most[:, [0, -1]].min(axis=1, keepdims=True)
        return most

    def _solve(self, ends: Floats, low: Floats, high: Floats, price: Floats) -> Floats:
        """Solves once for each shape, with the profiles scaled to a span of 1."""
        seen: dict[bytes, int] = {}
        keys = np.round(np.hstack([ends, low[:, :1], high[:, :1], price]), 12)
        alike = [seen.setdefault(key.tobytes(), at) for at, key in enumerate(keys)]
        new, which = np.unique(alike, return_inverse=True)
        programme, from_ends = self._programme
        skip = int(self.cyclic)
        solved = programme.solve(ends[new] @ from_ends.T, low[new, skip:], high[new, skip:], price[new])
        return solved[which][:, self._unknown]

    def _joints(self, spans: int) -> int:
        """How many edges lie between so many spans."""
        return spans if self.cyclic and spans > 1 else spans - 1

    @property
    def _unknown(self) -> Ints:
        """Which unknown each coefficient is. In a cycle the first is the last."""
        size = self.time.size - self.cyclic
        return np.arange(-int(self.cyclic), size) % size

    @cached_property
    def _programme(self) -> tuple[BandedQP, Any]:
        """The programme, and the matrix from a profile's ends to its right sides.

        Cells are cut into pieces at the intervals' edges, which keeps the matrix a narrow band. Each piece
        has its own energy, plus what is carried in, less what is carried on. Carrying is free within a cell.
        """
        time, unit_h = self.time, self.time.dt_h.mean()
        wrap = _summing(self._unknown, np.ones(time.size), time.size - self.cyclic).T
        values, slope = self.from_coefficients @ wrap, time.slope @ wrap
        mass = TimeBasis(time.edges_h, time.degree - 1).moments(Timed(np.ones(1)))[0] * unit_h
        blocks = np.arange(time.intervals + 1)
        smooth = slope.T @ sp.bsr_array((mass, blocks[:-1], blocks)) @ slope
        pull = values.T @ self._following() / unit_h

        pieces_h = merge_edges(time.edges_h, self.cells_h)
        energy, pieces = self._integrals(pieces_h) / unit_h, len(pieces_h) - 1
        joints = np.arange(self._joints(pieces))
        each = sp.eye_array(pieces, format="csc")
        carry = each[:, joints] - each[:, (joints + 1) % pieces]
        middles_h = (pieces_h[:-1] + pieces_h[1:]) / 2
        cell = locate(self.cells_h, middles_h)[0]
        within = np.append(np.diff(cell) == 0, False)[joints]
        joints = joints[np.argsort(within, kind="stable")]  # those that have a price come first

        hessian = smooth + pull @ values
        scale = 1 / (_CARRYING * max(hessian.diagonal().max(), 1))
        rows = sp.hstack([energy @ values, carry[:, joints]])
        rights = sp.vstack([scale * pull, sp.csr_array((len(joints), len(self.t_h))), energy])
        t_h = np.concatenate([time.even_t_h[int(self.cyclic) :], pieces_h[1:][joints], middles_h])
        order = np.argsort(t_h, kind="stable")
        if self.cyclic:  # from both ends in turn, so that they are neighbours
            order = np.column_stack([order, order[::-1]]).ravel()[: len(order)]
        return BandedQP(scale * hessian, rows, order), rights @ self.from_ends

    def _following(self) -> Any:
        """The weight on a misfit at `t_h`: all of it for straight lines, and its mean by row for steps."""
        if not self.stepped:
            return sp.diags_array(_LINES * self.weights)
        part = np.cumsum(np.append(0, (np.diff(self.row) > 0) | (np.diff(self.interval) > 0)))
        energy = _summing(part, self.weights * self.finer[self.interval], part[-1] + 1)
        return (energy.T * (_DETAIL / np.bincount(part, self.weights))) @ energy


def _summing(group: Ints, weights: Floats, groups: int) -> Any:
    return sp.csr_array((weights, (group, np.arange(len(group)))), (groups, len(group)))


def _settled(x: Floats, low: Floats, high: Floats, near: Floats, total: Floats, weights: Floats) -> Floats:
    """Takes out the solver's tolerance: what is near a bound is on it, and the total is kept to round-off."""
    nearest = np.where(x - low < high - x, low, high)
    inside = np.minimum(x - low, high - x) > near
    x = np.where(inside, x, nearest)
    for movable in (inside, True):
        lack = total - x @ weights
        lack[abs(lack) < 1e-13 * (abs(x) @ weights)] = 0
        room = np.where(lack[:, None] > 0, high - x, low - x) * movable
        share = np.divide(lack, room @ weights, out=np.zeros(len(x)), where=room.any(axis=1))
        x = np.clip(x + np.minimum(share, 1)[:, None] * room, low, high)
    return x

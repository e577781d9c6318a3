"""Many quadratic programmes along a time axis that share their matrices.

A town has thousands of them, each too small to repay a call to a general solver. They are stacked into one
band matrix for LAPACK, and go through Mehrotra's interior-point method side by side.
"""

import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgbtrf, dgbtrs

from pp_bgm.case.arrays import Floats, Ints

_MOST_STEPS = 200
_GAP = 1e-15  # the mean of slack times force at which a programme is solved
_REGULAR = 1e-12
_STACK = 8_000  # unknowns that are factored at a time, so that they stay in the processor's cache
_SIDES = np.array([1.0, -1.0])[:, None, None]  # how the slacks to a lower and an upper bound change


class BandedQP:
    """Minimises x·hessian·x/2 - pull·x + price·|f| where rows·(x, f, g) = right and low <= x <= high.

    The g are free. Each x has two slacks, to its bounds, whose multipliers are the forces. So has the
    derivative of each price·|f|, which lies between -price and price; its forces are the two parts of f.
    """

    def __init__(self, hessian: Any, rows: Any, order: Ints) -> None:
        """`order` lists x, f, g and the rows, numbered in turn, so that those that meet are near."""
        self.bounded = hessian.shape[0]
        padded = sp.block_diag([hessian, sp.csr_array((rows.shape[1] - self.bounded,) * 2)])
        self.matrix = sp.block_array([[padded, rows.T], [rows, None]], format="csr")
        self.size = self.matrix.shape[0]
        # Equations on fixed unknowns alone may depend on each other, which would make the matrix singular.
        regular = sp.csr_array(self.matrix - _REGULAR * sp.eye_array(self.size))
        self.order, self.place = order, np.argsort(order)
        entries = regular.tocoo()
        row, column = self.place[entries.row], self.place[entries.col]
        self.width = int(abs(row - column).max())
        self.band = np.zeros((self.size, 3 * self.width + 1))
        self.band[column, 2 * self.width + row - column] = entries.data

    def solve(self, pull_and_right: Floats, low: Floats, high: Floats, price: Floats) -> Floats:
        """x, a row for each programme. Each must be feasible, with bounds and prices of the order of 1."""
        count = max(_STACK // self.size, 1)
        stacks = [slice(at, at + count) for at in range(0, len(low), count)]
        return np.vstack([self._solve(pull_and_right[s], low[s], high[s], price[s]) for s in stacks])

    def _solve(self, given: Floats, low: Floats, high: Floats, price: Floats) -> Floats:
        solved, loose = (low + high) / 2, high - low > 1e-12
        left = np.flatnonzero(loose.any(axis=1))
        given, free = given[left], np.hstack([loose, price > 0])[left]
        state = np.pad(solved[left], ((0, 0), (0, self.size - self.bounded)))  # x, f, g and the multipliers
        slack = np.stack([np.hstack([np.where(loose, (high - low) / 2, 1), price])[left]] * 2)
        force = 1e-2 * free / slack
        for _ in range(_MOST_STEPS):
            if len(left) == 0:
                return solved
            gap = self._step(given, free, state, slack, force)
            solved[left] = state[:, : self.bounded]
            if (done := gap < _GAP).any():
                left, given, free, state = left[~done], given[~done], free[~done], state[~done]
                slack, force = slack[:, ~done], force[:, ~done]
        warnings.warn("A profile's fit may move more energy than it has to.", RuntimeWarning, stacklevel=2)
        return solved

    def _step(self, given: Floats, free: Any, state: Floats, slack: Floats, force: Floats) -> Floats:
        """Advances `state`, `slack` and `force` by a predictor and a corrector. Returns the gaps left."""
        paired, pairs = free.shape[1], 2 * free.sum(axis=1)
        x, f = np.s_[..., : self.bounded], np.s_[..., self.bounded : paired]
        ratio, per_force = force / slack, free / np.where(free, force, 1)
        stiffness = np.where(free, ratio[0] + ratio[1], 1e60)
        stiffness[f] = 1 / stiffness[f]
        band = np.tile(self.band, (len(state), 1, 1))
        band[:, self.place[:paired], 2 * self.width] += stiffness
        factors, pivots, _ = dgbtrf(band.reshape(state.size, -1).T, self.width, self.width, overwrite_ab=True)
        residual = given - (self.matrix @ state.T).T

        def towards(aim: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            """Newton's step to slack·force = slack·aim, and the share of it that keeps both positive."""
            push, right = aim[0] - aim[1], residual.copy()
            right[x] += push[x]
            right[f] -= (slack[0][f] - slack[1][f]) / 2 + stiffness[f] * (state[f] + push[f])
            d_state = dgbtrs(factors, self.width, self.width, right.take(self.order, 1).ravel(), pivots)[0]
            d_state = d_state.reshape(state.shape).take(self.place, 1)
            rise = free * d_state[:, :paired]
            rise[f] = stiffness[f] * (rise[f] + state[f] + push[f])
            d_slack = _SIDES * rise
            d_force = aim - force - ratio * d_slack
            fall = -np.minimum(d_slack / slack, d_force * per_force).min(axis=(0, 2))
            return d_state, d_slack, d_force, 1 / np.maximum(fall / 0.995, 1)[:, None]

        def gap(slacks: Floats, forces: Floats) -> Floats:
            return np.einsum("spi,spi->p", slacks, forces) / pairs

        _, d_slack, d_force, share = towards(np.zeros_like(slack))
        now, hoped = gap(slack, force), gap(slack + share * d_slack, force + share * d_force)
        centre = (now * (hoped / now) ** 3)[:, None] * free
        d_state, d_slack, d_force, share = towards((centre - share * d_slack * d_force) / slack)
        state += share * d_state
        slack += share * d_slack
        force += share * d_force
        return gap(slack, force)

"""Profiles as Bernstein coefficients: demands keep their energy, and limits stay on the safe side."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import merge_edges
from pp_bgm.case.time import Signal, Timed
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.curves import locate

# Weights beside the 1 of smoothness: following what the profile says within an interval, and its energy.
_DETAIL, _ENERGY = 1e3, 1e10
_LINES = 100  # times `_DETAIL`, for a profile of straight lines: it has no jumps to be smoothed


def fit_demand(
    column: Timed, time: TimeBasis, *, cyclic: bool = False, first: Floats | None = None, capped: bool = False
) -> Floats:
    """The smoothest trajectories that keep the profiles' energy and sign, shaped (rows, size).

    `first` sets start values where it is not NaN. `capped` is for what is on offer, such as wind: the fit
    stays below the profile's peak, and gives up energy where it cannot keep both.
    """
    fitted = np.repeat(column.base[:, None].astype(float), time.size, axis=1)
    shapes: dict[tuple, Floats] = {}
    forms: dict[tuple, _LeastSquares] = {}
    for row, signal in column.signals.items():
        values = np.append(signal.first, signal.last)
        peak = values[np.argmax(abs(values))]
        begun = np.nan if first is None else first[row]
        moved = 0 < abs(peak) < np.inf and abs(begun - peak) > 1e-6 * abs(peak)
        if ((values == peak).all() and not moved) or np.isnan(peak):
            fitted[row] = peak
            continue
        shape, start = signal.scaled(1 / peak), begun / peak
        grid = (signal.edges_h.tobytes(), bool((signal.first == signal.last).all()))
        key = (grid, np.round(np.append(values / peak, start), 12).tobytes())
        if key not in shapes:
            if grid not in forms:
                forms[grid] = _LeastSquares(shape, time, cyclic)
            shapes[key] = forms[grid].fit(shape, start, capped)
        fitted[row] = peak * shapes[key]
    return fitted


class _LeastSquares:
    """The least-squares problem of all profiles that have the same stamps."""

    def __init__(self, signal: Signal, time: TimeBasis, cyclic: bool) -> None:
        # Straight lines that keep every interval's energy zigzag, so they follow the cubic fit instead.
        self.target, self.time = time, time if time.degree > 1 else TimeBasis(time.edges_h, 3)
        time, self.stepped = self.time, bool((signal.first == signal.last).all())
        self.cells = time.edges_h
        if self.stepped:  # a row longer than an interval says nothing of the energy within it
            nearest = np.round(np.interp(signal.edges_h, time.edges_h, np.arange(time.intervals + 1)))
            self.cells = time.edges_h[np.unique(np.append(nearest, [0, time.intervals])).astype(int)]
        self.t_h, weights = time.quadrature(signal.edges_h, time.degree + 1)
        cell = locate(self.cells, self.t_h)[0]
        unit = np.diff(self.cells)[cell]
        self.energy = _averaging(cell, weights)
        self.detail = sp.eye_array(len(self.t_h), format="csr")
        if self.stepped:
            self.detail = _averaging(locate(merge_edges(self.cells, signal.edges_h), self.t_h)[0], weights)
        share = (self.detail > 0) @ (weights / unit) * (1 if self.stepped else _LINES)
        self.wrap = sp.eye_array(time.size, format="csr")
        if cyclic:
            self.wrap = sp.eye_array(time.size - 1, format="csr")[np.arange(-1, time.size - 1)]
        values = time.sampling(self.t_h) @ self.wrap
        lower = TimeBasis(time.edges_h, time.degree - 1).moments(Timed(np.ones(1)))[0]
        slope = time.slope @ self.wrap
        smooth = slope.T @ sp.block_diag(list(lower * time.dt_h.mean())) @ slope
        energy, detail = self.energy @ values, self.detail @ values
        self.pull = _ENERGY * energy.T @ self.energy + _DETAIL * (detail.T * share) @ self.detail
        self.matrix = sp.csc_array(
            smooth + _ENERGY * energy.T @ energy + _DETAIL * (detail.T * share) @ detail
        )
        self.factors = splu(self.matrix)

    def fit(self, shape: Signal, start: float, capped: bool) -> Floats:
        time, right = self.time, self.pull @ shape.at(self.t_h)
        low, high = np.full(time.size, -np.inf), np.full(time.size, np.inf)
        if min(shape.first.min(), shape.last.min()) >= 0:
            means = shape.means(self.cells)[locate(self.cells, time.middles_h)[0]]
            # An edge's coefficient must leave both of its intervals room for their energy.
            low[:], high = 0, np.where(means > 0, np.inf, 0)[time.interval_of]
            high[time.dof[:, 0]] = np.minimum(high[time.dof[:, 0]], (time.degree + 1) / 2 * means)
            high[time.dof[:, -1]] = np.minimum(high[time.dof[:, -1]], (time.degree + 1) / 2 * means)
        if capped:
            high = np.minimum(high, 1)
        if self.wrap.shape[1] < time.size:
            high[-1] = min(high[0], high[-1])
            low, high = low[1:], high[1:]
        elif np.isfinite(start):
            low[0] = high[0] = np.clip(start, low[0], high[0])
        x = self.factors.solve(right)
        if ((x < low) | (x > high)).any():
            x = _least_in_box(self.matrix, right, low, high)
        coefficients = self.wrap @ x
        if self.target is time:
            return coefficients
        corners, energy = coefficients[:: time.degree], coefficients[time.dof].mean(axis=1) * time.dt_h
        return corners if capped else self._topped_up(corners, energy, low.min() >= 0)

    def _topped_up(self, corners: Floats, energy: Floats, positive: bool) -> Floats:
        """Straight lines whose corners share out what each interval lacks of its energy."""
        lines = self.target
        lack = (energy - (corners[1:] + corners[:-1]) / 2 * lines.dt_h) / 2
        gain, weights = np.append(lack, 0) + np.append(0, lack), lines.weights.copy()
        if self.wrap.shape[1] < self.time.size:
            gain[[0, -1]], weights[[0, -1]] = gain[[0, -1]].sum(), weights[[0, -1]].sum()
        corners = corners + gain / weights
        if not positive:
            return corners
        corners = np.maximum(corners, 0)
        return corners * energy.sum() / max(corners @ lines.weights, 1e-300)


def _averaging(group: Floats, weights: Floats) -> sp.sparray:
    return sp.csr_array((weights / np.bincount(group, weights)[group], (group, np.arange(len(group)))))


def _least_in_box(matrix: sp.sparray, right: Floats, low: Floats, high: Floats) -> Floats:
    """Minimises x·matrix·x/2 - right·x by block pivoting, and one pivot at a time once that stalls."""
    side, fewest, patience = np.where(low == high, -1, 0), len(right) + 1, 5
    x = np.zeros(len(right))
    for _ in range(20 * len(right)):
        free = np.flatnonzero(side == 0)
        x = np.select([side < 0, side > 0], [low, high], 0.0)
        if len(free):
            x[free] = splu(matrix[free][:, free]).solve((right - matrix @ x)[free])
        pushed = (side * (matrix @ x - right) > 1e-3) & (low < high)
        wanted = np.select([x < low - 1e-9, x > high + 1e-9, pushed], [-1, 1, 0], side)
        wrong = np.flatnonzero(wanted != side)
        if len(wrong) == 0:
            break
        fewest, patience = (len(wrong), 5) if len(wrong) < fewest else (fewest, patience - 1)
        changed = wrong if patience > 0 else wrong[-1:]
        side[changed] = wanted[changed]
    return np.clip(x, low, high)


def fit_upper(column: Timed, time: TimeBasis) -> Floats:
    """Coefficients of trajectories that are nowhere above the profiles, shaped (rows, size)."""
    fitted = np.repeat(column.base[:, None].astype(float), time.size, axis=1)
    for row, signal in column.signals.items():
        cuts = merge_edges(time.edges_h, signal.edges_h)
        starts = np.searchsorted(cuts, time.edges_h[:-1] - 1e-9)
        after, before = signal.at(cuts[:-1]), signal.at(cuts[1:], before=True)
        local = np.repeat(
            np.minimum.reduceat(np.minimum(after, before), starts)[:, None], time.degree + 1, axis=1
        )
        whole = (np.diff(starts, append=len(after)) == 1) & np.isfinite(after + before)[starts]
        local[whole] = np.linspace(after[starts[whole]], before[starts[whole]], time.degree + 1, axis=1)
        fitted[row] = np.inf
        np.minimum.at(fitted[row], time.dof, local)
    return fitted


def fit_lower(column: Timed, time: TimeBasis) -> Floats:
    return -fit_upper(column.scaled(-1.0), time)

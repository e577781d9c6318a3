"""The spaces of piecewise polynomials that a schedule lives in."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.grids import merge_edges
from pp_bgm.case.time import Signal, Timed
from pp_bgm.numerics import bernstein
from pp_bgm.numerics.curves import Curves, locate


class TimeBasis:
    """Neighbouring intervals share their end coefficient, so a trajectory is `size` numbers.

    These are Bernstein coefficients, or values at `t_h`: the start, then each interval's Radau points.
    """

    jumps, flat = False, False

    def __init__(self, edges_h: Floats, degree: int) -> None:
        self.edges_h, self.degree = np.asarray(edges_h, float), degree
        self.dt_h = np.diff(self.edges_h)
        self.intervals = len(self.dt_h)
        self.size = self.intervals * degree + 1
        self.dof: Ints = degree * np.arange(self.intervals)[:, None] + np.arange(degree + 1)
        self.t_h = np.append(self.edges_h[0], self.points(bernstein.radau(degree)))
        self.interval_of: Ints = np.append(0, np.repeat(np.arange(self.intervals), degree))

    @property
    def continuous(self) -> "TimeBasis":
        """The trajectories of this space that do not jump."""
        return self

    @property
    def joined(self) -> Ints:
        """Our numbers that stand for those of `continuous`. Where we jump, the last is also the first."""
        return np.append(self.size - 1 if self.jumps else 0, self.dof[:, 1:])

    def points(self, x: Floats) -> Floats:
        """The instants at the same positions in every interval, shaped (intervals, positions)."""
        return self.edges_h[:-1, None] + self.dt_h[:, None] * x

    def _by_interval(self, local: Floats, factor: Floats | None = None) -> sp.sparray:
        """The matrix that applies `local` to each interval's numbers in turn."""
        shape = (self.intervals, len(local), self.degree + 1)
        data = np.broadcast_to(local if factor is None else local * factor[:, None, None], shape)
        columns = np.broadcast_to(self.dof[:, None, :], shape)
        starts = np.arange(0, data.size + 1, self.degree + 1)
        matrix = sp.csr_array((data.flatten(), columns.flatten(), starts), (len(starts) - 1, self.size))
        matrix.eliminate_zeros()
        return matrix

    def _square(self, local: Floats) -> sp.sparray:
        return sp.vstack([sp.eye_array(1, self.size), self._by_interval(local[1:])], format="csr")

    @cached_property
    def to_values(self) -> sp.sparray:
        return self._square(bernstein.basis(self.degree, bernstein.nodes(self.degree)))

    @cached_property
    def to_coefficients(self) -> sp.sparray:
        return self._square(bernstein.from_nodes(self.degree))

    @cached_property
    def slope(self) -> sp.sparray:
        """From coefficients to the derivative's, per hour: `degree` rows an interval."""
        return self._by_interval(np.diff(np.eye(self.degree + 1), axis=0), self.degree / self.dt_h)

    @cached_property
    def radau_slope(self) -> sp.sparray:
        """From values to the derivative, per hour, at all of `t_h` but the start."""
        local = bernstein.slopes(self.degree, bernstein.radau(self.degree)) @ bernstein.from_nodes(
            self.degree
        )
        return self._by_interval(local, 1 / self.dt_h)

    def collocated(self, cyclic: bool) -> tuple[Ints, sp.sparray]:
        """Those of `t_h` at which equations hold, and the matrix from the values there to all.

        On a cycle the start is the end.
        """
        own = np.arange(int(cyclic), self.size)
        return own, sp.eye_array(len(own), format="csr")[np.arange(-int(cyclic), len(own))]

    @cached_property
    def from_edges(self) -> sp.sparray:
        """From values at the edges to the coefficients of the straight lines between them."""
        return TimeBasis(self.edges_h, 1).onto(self)

    def grid(self, steps: int) -> Floats:
        """The edges, with each interval cut into so many equal steps."""
        return np.append(self.points(np.arange(steps) / steps), self.edges_h[-1])

    @property
    def middles_h(self) -> Floats:
        return self.edges_h[:-1] + self.dt_h / 2

    @property
    def even_t_h(self) -> Floats:
        """The instant that each coefficient belongs to."""
        return self.grid(self.degree)

    @cached_property
    def weights(self) -> Floats:
        """The integral of each coefficient's basis function, in hours."""
        return np.bincount(self.dof.ravel(), np.repeat(self.dt_h / (self.degree + 1), self.degree + 1))

    def sampling(self, t_h: Floats) -> sp.sparray:
        """From coefficients to values at any instants."""
        interval, x = locate(self.edges_h, t_h)
        data, starts = bernstein.basis(self.degree, x).ravel(), np.arange(len(x) + 1) * (self.degree + 1)
        data[data < 1e-13] = 0
        matrix = sp.csr_array((data, self.dof[interval].ravel(), starts), (len(x), self.size))
        matrix.eliminate_zeros()
        return matrix

    def onto(self, finer: "TimeBasis") -> sp.sparray:
        """From our coefficients to those of the same polynomials on intervals that lie within ours."""
        _, own = np.unique(finer.dof, return_index=True)
        x = np.linspace(0, 1, finer.degree + 1)
        interval = locate(self.edges_h, finer.middles_h)[0]
        within = (finer.points(x) - self.edges_h[interval, None]) / self.dt_h[interval, None]
        local = np.linalg.inv(bernstein.basis(finer.degree, x)) @ bernstein.basis(self.degree, within)
        data, columns = local.reshape(-1, self.degree + 1)[own], self.dof[interval[own // len(x)]]
        starts = np.arange(0, data.size + 1, self.degree + 1)
        matrix = sp.csr_array((data.ravel(), columns.ravel(), starts), (finer.size, self.size))
        matrix.data[abs(matrix.data) < 1e-11] = 0
        matrix.eliminate_zeros()
        return matrix

    def controls(self, cyclic: bool) -> tuple[sp.sparray, Ints]:
        """A matrix from a control's unknowns to coefficients, and which coefficient each unknown is.

        From degree 3 a control has a continuous slope: its coefficient at an inner edge is a weighted mean
        of the two beside it.
        """
        edge, last = self.dof[1:, 0], self.size - 1
        matrix = sp.eye_array(self.size, format="lil")
        free = np.ones(self.size, bool)
        if cyclic:
            matrix[0, 0], matrix[0, last], free[0] = 0, 1, False
        if self.degree >= 3:
            joins = [(e, e - 1, e + 1, self.dt_h[k], self.dt_h[k + 1]) for k, e in enumerate(edge)]
            if cyclic:
                joins += [(e, last - 1, 1, self.dt_h[-1], self.dt_h[0]) for e in (0, last)]
            for at, before, after, dt_before, dt_after in joins:
                matrix[at, before] = dt_after / (dt_before + dt_after)
                matrix[at, after] = dt_before / (dt_before + dt_after)
                free[at] = False
        return sp.csr_array(matrix)[:, np.flatnonzero(free)], np.flatnonzero(free)

    def curves(self, coefficients: Floats) -> Curves:
        return Curves(self.edges_h, coefficients[:, self.dof])

    def steps(self, values: Floats) -> Curves:
        """One value an interval."""
        return Curves(self.edges_h, np.repeat(values[:, :, None], self.degree + 1, axis=2))

    def quadrature(self, breaks_h: Floats, count: int) -> tuple[Floats, Floats]:
        """Instants and weights of a Gauss rule on every piece between our edges and some others."""
        cuts, (x, weights) = merge_edges(self.edges_h, breaks_h), bernstein.gauss(count)
        return (cuts[:-1, None] + np.diff(cuts)[:, None] * x).ravel(), np.outer(
            np.diff(cuts), weights
        ).ravel()

    def integrals(self, edges_h: Floats) -> sp.sparray:
        """From coefficients to the exact integrals between other edges, which have the same two ends."""
        t_h, weights = self.quadrature(edges_h, self.degree)
        at = locate(edges_h, t_h)[0], np.arange(len(t_h))
        return sp.csr_array((weights, at), (len(edges_h) - 1, len(t_h))) @ self.sampling(t_h)

    def moments(self, price: Timed) -> Floats:
        """∫ price·B_i·B_j over each interval, exactly, shaped (rows, intervals, i, j).

        Summed over j it is ∫ price·B_i.
        """
        plain = self.dt_h[:, None, None] * bernstein.mass(self.degree)
        moments = price.base[:, None, None, None] * plain
        for row, signal in price.signals.items():
            moments[row] = self._moments(signal)
        return moments

    def _moments(self, signal: Signal) -> Floats:
        t_h, weights = self.quadrature(signal.edges_h, self.degree + 1)
        interval, x = locate(self.edges_h, t_h)
        values = bernstein.basis(self.degree, x)
        terms = (weights * signal.at(t_h))[:, None, None] * values[:, :, None] * values[:, None, :]
        return np.add.reduceat(terms, np.searchsorted(interval, np.arange(self.intervals)))

    def project(self, t_h: Floats, values: Floats) -> Floats:
        """The coefficients nearest in least squares to samples shaped (rows, instants)."""
        sampling = self.sampling(t_h)
        spans = np.gradient(t_h) if len(t_h) > 1 else np.ones(1)
        spans[[0, -1]] /= 2
        weighted = sampling.T * spans
        return splu(sp.csc_array(weighted @ sampling)).solve(weighted @ values.T).T

    def spread(self, by_interval: Floats) -> Floats:
        """One number a coefficient: the greatest of the intervals that it belongs to."""
        spread = by_interval[..., self.interval_of]
        spread[..., self.dof[1:, 0]] = np.maximum(by_interval[..., :-1], by_interval[..., 1:])
        return spread

    def peaks(self, t_h: Floats, values: Floats) -> Floats:
        """The greatest of some samples in each interval, both ends included."""
        first = np.minimum(np.searchsorted(t_h, self.edges_h - 1e-9), len(t_h) - 1)
        return np.maximum(np.maximum.reduceat(values, first[:-1], axis=-1), values[..., first[1:]])

    def density(self, duals: Floats) -> Curves:
        """A price per hour from the multipliers of equations on coefficients.

        Each is divided by its basis function's integral. At an edge, two intervals share one multiplier;
        it is split so that a price in steps comes out as those steps.
        """
        prices = (duals / self.weights)[:, self.dof]
        if self.degree > 1:
            share = self.dt_h[:-1] / (self.dt_h[:-1] + self.dt_h[1:])
            jump = prices[:, 1:, 1] - prices[:, :-1, -2]
            prices[:, :-1, -1] -= (1 - share) * jump
            prices[:, 1:, 0] += share * jump
        return Curves(self.edges_h, prices)

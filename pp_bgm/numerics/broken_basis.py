"""The spaces of trajectories that may jump at the edges of their intervals."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.grids import JUST_H, TINY_H
from pp_bgm.numerics import bernstein
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.curves import Curves


class BrokenBasis(TimeBasis):
    """Each interval has its own coefficients. An instant at its end stands just before the edge."""

    jumps = True

    def __init__(self, edges_h: Floats, degree: int) -> None:
        super().__init__(edges_h, degree)
        self.size = self.intervals * (degree + 1)
        self.dof = np.arange(self.size).reshape(self.intervals, degree + 1)
        self.interval_of = np.repeat(np.arange(self.intervals), degree + 1)
        self.t_h = self._inside(bernstein.nodes(degree))

    def _inside(self, x: Floats) -> Floats:
        return (self.points(x) - JUST_H * (x == 1)).ravel()

    @cached_property
    def continuous(self) -> TimeBasis:
        return TimeBasis(self.edges_h, self.degree)

    def _square(self, local: Floats) -> sp.csr_array:
        return self._by_interval(local)

    def collocated(self, cyclic: bool) -> tuple[Ints, sp.sparray]:
        """An interval's first value follows from those at its Radau points, as in a discontinuous method."""
        nodes = bernstein.nodes(self.degree)
        local = bernstein.basis(self.degree - 1, nodes)
        local = np.vstack([local[:1] @ np.linalg.inv(local[1:]), np.eye(self.degree)])
        return self.dof[:, 1:].ravel(), sp.kron(sp.eye_array(self.intervals), sp.csr_array(local), "csr")

    @property
    def even_t_h(self) -> Floats:
        return self._inside(np.linspace(0, 1, self.degree + 1))

    def spread(self, by_interval: Floats) -> Floats:
        return by_interval[..., self.interval_of]

    def peaks(self, t_h: Floats, values: Floats) -> Floats:
        """A sample at an edge belongs to the interval after it."""
        first = np.minimum(np.searchsorted(t_h, self.edges_h[:-1] - TINY_H), len(t_h) - 1)
        return np.maximum.reduceat(values, first, axis=-1)

    def density(self, duals: Floats) -> Curves:
        return self.curves(duals / self.weights)


class FlatBasis(BrokenBasis):
    """All of an interval's coefficients are one number, so a trajectory is steps."""

    flat = True

    def __init__(self, edges_h: Floats, degree: int) -> None:
        super().__init__(edges_h, degree)
        self.size, self.dof = self.intervals, self.dof // (degree + 1)
        self.interval_of, self.t_h = np.arange(self.intervals), self.middles_h

    def _square(self, local: Floats) -> sp.csr_array:
        return sp.eye_array(self.size, format="csr")

    @property
    def even_t_h(self) -> Floats:
        return self.edges_h[:-1]

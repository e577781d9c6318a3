"""The instants that a town is simulated at, and cubic interpolation between them."""

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.grids import JUST_H, TINY_H, subdivided, with_moments_before
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.curves import locate

_STEP_H, _FEWEST = 1 / 8, 4  # between instants, and of them in an interval
_DENSE_STEP_H = 1 / 40


class Instants:
    """Both ends are instants. Where the data may jump, so is the moment before each edge.

    With `kinks`, as where a plant stops, no interval's values reach into another's. `dense` intervals have
    more instants, for a plug that passes within minutes.
    """

    def __init__(
        self, time: TimeBasis, cyclic: bool, kinks: bool = False, dense: Bools | bool = False
    ) -> None:
        self.kinks, self._cyclic = kinks, cyclic
        self.t_h = subdivided(
            time.edges_h, np.where(dense, _DENSE_STEP_H, _STEP_H), max(_FEWEST, time.degree + 1)
        )
        jumps_h = time.edges_h[1:-1] if time.jumps else np.zeros(0)
        self.t_h = with_moments_before(self.t_h, jumps_h)
        self.repeats = cyclic and not time.jumps  # the last instant is the first
        self.size, self.dt_h = len(self.t_h), np.diff(self.t_h)
        steps = np.arange(self.size - 1)
        if kinks and not time.jumps:
            edges = np.searchsorted(self.t_h, time.edges_h - TINY_H)
            piece = np.searchsorted(edges, steps, side="right") - 1
            self.stencil = np.clip(steps - 1, edges[piece], edges[piece + 1] - 3)[:, None] + np.arange(4)
            knots = self.t_h[self.stencil]
        elif self.repeats:
            laps, self.stencil = np.divmod(steps[:, None] + np.arange(-1, 3), len(steps))
            knots = self.t_h[self.stencil] + laps * self.t_h[-1]
        else:  # no stencil reaches across a jump
            firsts = np.concatenate([[0], np.searchsorted(self.t_h, jumps_h - TINY_H), [self.size]])
            piece = np.searchsorted(firsts, steps, side="right") - 1
            self.stencil = np.clip(steps - 1, firsts[piece], firsts[piece + 1] - 4)[:, None] + np.arange(4)
            knots = self.t_h[self.stencil]
        x = (knots - self.t_h[:-1, None]) / self.dt_h[:, None]
        across = self.dt_h < 2 * JUST_H
        self._powers = np.zeros((len(steps), 4, 4))  # (step, power, knot)
        self._powers[~across] = np.linalg.inv(x[~across, :, None] ** np.arange(4))
        self._powers[across, 0, -1] = 1
        self._powers = self._powers.transpose(1, 2, 0).copy()  # NumPy is slow along a short last axis

    def weights(self, step: Ints, x: Floats) -> Floats:
        """Of the four instants in `stencil[step]`, at a share x of that step."""
        found = self._powers[3].take(step, axis=1)
        for power in self._powers[2::-1]:
            found *= x
            found += power.take(step, axis=1)
        return found.T

    def slopes(self, step: Ints, x: Floats) -> Floats:
        """The same for the derivative, per hour."""
        linear, square, cubic = self._powers[1:].take(step, axis=2)
        return ((linear + x * (2 * square + 3 * x * cubic)) / self.dt_h[step]).T

    def integrated(self, values: Floats) -> Floats:
        """From the start, along axis 1, in the unit times hours."""
        halves = (self.dt_h / 2).astype(values.dtype).reshape(-1, *[1] * (values.ndim - 2))
        total = np.zeros_like(values)
        np.cumsum((values[:, 1:] + values[:, :-1]) * halves, axis=1, out=total[:, 1:])
        return total

    def integrated_back(self, weights: Floats) -> Floats:
        """The transpose of `integrated`, for (rows, instants)."""
        later = np.cumsum(weights[:, :0:-1], axis=1)[:, ::-1] * self.dt_h / 2
        return np.pad(later, ((0, 0), (1, 0))) + np.pad(later, ((0, 0), (0, 1)))

    def fitting(self, time: TimeBasis) -> sp.sparray:
        """The matrix from values at the instants to the nearest coefficients on some intervals."""
        t_h, weights = time.quadrature(self.t_h, time.degree + 1)
        sampling, values = time.sampling(t_h), self._between(t_h)
        right, gram = (
            ((sampling.T * weights) @ values).toarray(),
            sp.csc_array((sampling.T * weights) @ sampling),
        )
        if not self.kinks or time.jumps:
            matrix = sp.linalg.splu(gram).solve(right)
            if not self._cyclic and time.degree > 1:
                # It begins at the first value, with the same mean. Else later controls could bend its start.
                inner, miss = time.dof[0, 1:-1], np.eye(1, self.size)[0] - matrix[0]
                matrix[0] += miss
                matrix[inner] -= miss / len(inner)
        else:  # through the values at the edges, and with each interval's own mean
            inner, matrix = time.dof[:, 1:-1].ravel(), np.zeros(right.shape)
            matrix[:: time.degree] = self._between(time.edges_h).toarray()
            if len(inner):
                matrix[inner] = sp.linalg.splu(gram[inner][:, inner]).solve((right - gram @ matrix)[inner])
                interval = locate(time.edges_h, t_h)[0]
                means = sp.csr_array((weights / time.dt_h[interval], (interval, np.arange(len(t_h)))))
                lacking = (
                    means @ (values.toarray() - sampling @ matrix) * (time.degree + 1) / (time.degree - 1)
                )
                matrix[inner] += np.repeat(lacking, time.degree - 1, axis=0)
        return sp.csr_array(np.where(abs(matrix) > 1e-9, matrix, 0))

    def _between(self, t_h: Floats) -> sp.sparray:
        """The matrix from values at the instants to those at any others."""
        step, x = locate(self.t_h, t_h)
        entries = self.weights(step, x).ravel(), self.stencil[step].ravel(), 4 * np.arange(len(x) + 1)
        return sp.csr_array(entries, (len(x), self.size))

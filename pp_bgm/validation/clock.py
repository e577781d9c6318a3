"""The instants at which a plant is judged, and sums and extremes over its intervals."""

import numpy as np
from numpy.polynomial.legendre import Legendre

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.grids import JUST_H, TINY_H, merge_edges, subdivided

Pair = tuple[Floats, Floats]


class Clock:
    """Lobatto points on each piece between the edges and the breaks. Values are shaped (..., instants).

    A piece ends just before its last instant, so both sides of every jump are seen. Its sums are exact up to
    degree 2·points - 3.
    """

    def __init__(self, edges_h: Floats, *breaks_h: Floats, points: int = 9, longest_h: float = 0.25) -> None:
        cuts = subdivided(merge_edges(edges_h, *breaks_h), longest_h)
        legendre, widths = Legendre.basis(points - 1), np.diff(cuts)[:, None]
        x = np.concatenate([[-1], legendre.deriv().roots().real, [1]])
        t_h = cuts[:-1, None] + widths * (x + 1) / 2
        t_h[:, -1:] -= np.minimum(JUST_H, widths / 50)
        self.edges_h, self.t_h, self.points = edges_h, t_h.ravel(), points
        self._weights = (widths / (points * (points - 1) * legendre(x) ** 2)).ravel()
        self.firsts: Ints = points * np.searchsorted(cuts, edges_h[:-1] - 3 * TINY_H)
        self.lasts: Ints = np.append(self.firsts[1:], len(self.t_h)) - 1
        self.interval: Ints = np.repeat(np.arange(len(self.firsts)), self.lasts - self.firsts + 1)
        self.dt_h = np.diff(edges_h)[self.interval]

    def areas(self, values: Floats) -> Floats:
        """The integral over each interval."""
        return np.add.reduceat(values * self._weights, self.firsts, axis=-1)

    def means(self, values: Floats) -> Floats:
        """Each instant takes its interval's mean."""
        return self.areas(values)[..., self.interval] / self.dt_h

    def so_far(self, values: Floats) -> Floats:
        """The integral from the start to the end of each piece."""
        return np.cumsum(values * self._weights, axis=-1)[..., self.points - 1 :: self.points]

    def least(self, values: Floats, reach_h: float = 0.0) -> Floats:
        """Each instant takes the least value of its interval, and of those within `reach_h` of that."""
        own = np.minimum.reduceat(values, self.firsts, axis=-1)
        if reach_h:
            first = np.searchsorted(self.edges_h[1:], self.edges_h[:-1] - reach_h + TINY_H)
            end = np.searchsorted(self.edges_h[:-1], self.edges_h[1:] + reach_h - TINY_H)
            padded = np.concatenate([own, own[..., -1:]], axis=-1)
            own = np.minimum.reduceat(padded, np.column_stack([first, end]).ravel(), axis=-1)[..., ::2]
        return own[..., self.interval]

    def most(self, values: Floats, reach_h: float = 0.0) -> Floats:
        return -self.least(-values, reach_h)

    def swing(self, values: Floats) -> Floats:
        """How far the values move within each interval."""
        most, least = self.most(values), self.least(values)
        return np.subtract(most, least, out=np.zeros(most.shape), where=most != least)

    def on_edges(self, values: Floats) -> Floats:
        """From one value an interval to its first instant, with 0 at the others."""
        spread = np.zeros((*values.shape[:-1], len(self.t_h)))
        spread[..., self.firsts] = values
        return spread

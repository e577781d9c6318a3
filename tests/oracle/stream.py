"""The temperature of the water that passes one place, on time stamps of its own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pp_bgm.case.arrays import Floats, Ints

_BEND_K = 2e-3  # another stream's stamp is taken over where leaving it out would cost more than this
_THINNED_K = 1e-4
_CROWDED, _THINNED = 5, 3  # stamps for each instant of the grid, before and after thinning


class Stream(NamedTuple):
    """Linear between stamps that rise from the run's start to its end. A front is two close stamps."""

    t_s: Floats
    t_k: Floats

    def at(self, t_s: Floats) -> Floats:
        return np.interp(t_s, self.t_s, self.t_k)

    def means(self, first_s: Floats, last_s: Floats) -> Floats:
        """The exact mean over each of some spans."""
        t_s, t_k = self
        areas = np.concatenate([[0.0], np.cumsum((t_s[1:] - t_s[:-1]) * (t_k[1:] + t_k[:-1]))])

        def area(until_s: Floats) -> Floats:
            stamp = t_s[1:].searchsorted(until_s)
            return areas[stamp] + (until_s - t_s[stamp]) * (t_k[stamp] + self.at(until_s))

        return (area(last_s) - area(first_s)) / (2 * (last_s - first_s))

    def pruned(self) -> "Stream":
        """Without every other stamp where the line hardly bends. Water that goes to and fro gathers them."""
        t_s, t_k = self
        line_k = np.interp(t_s[1:-1:2], t_s[::2], t_k[::2])
        kept = np.ones(len(t_s), bool)
        kept[1:-1:2] = np.abs(t_k[1:-1:2] - line_k) > _THINNED_K
        return Stream(t_s[kept], t_k[kept])

    def thinned(self, instants: int) -> "Stream":
        """Without the stamps that matter least, once there are far more than a grid of `instants` has."""
        if len(self.t_s) <= _CROWDED * instants:
            return self
        kept = outline(self.t_s, self.t_k, _THINNED_K, _THINNED * instants)
        return Stream(self.t_s[kept], self.t_k[kept])


def interleaved(t_s: Floats, t_k: Floats, more_s: Floats, more_k: Floats) -> Stream:
    order = np.argsort(np.concatenate([t_s, more_s]), kind="stable")
    return Stream(np.concatenate([t_s, more_s])[order], np.concatenate([t_k, more_k])[order])


def traced(t_k_at: Callable[[Floats], Floats], stamps_s: Floats, spare_s: Floats) -> Stream:
    """A function on `stamps_s`, and on those of `spare_s` where it bends away from that line."""
    stream, spare_k = Stream(stamps_s, t_k_at(stamps_s)), t_k_at(spare_s)
    missed = np.abs(spare_k - stream.at(spare_s)) > _BEND_K
    if not missed.any():
        return stream
    # A bend that is taken over needs its neighbours, or the line to it would cut their corner.
    missed[1:] |= missed[:-1].copy()
    missed[:-1] |= missed[1:].copy()
    return interleaved(*stream, spare_s[missed], spare_k[missed])


def outline(x: Floats, y: Floats, tolerance: float, most: float = np.inf) -> Ints:
    """The points that draw a line to within `tolerance`, or about the best `most` (Douglas and Peucker)."""
    kept = np.array([0, len(x) - 1])
    while len(kept) < most:
        error = np.abs(y - np.interp(x, x[kept], y[kept]))
        error[kept] = 0
        worst = np.repeat(np.maximum.reduceat(error, kept), np.diff(kept, append=len(x)))
        added = np.flatnonzero((error == worst) & (error > max(tolerance, error.max() / 16)))
        if not len(added):
            break
        kept = np.union1d(kept, added)
    return kept

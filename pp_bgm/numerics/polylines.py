"""Trajectories of straight lines, each through points of its own. That is how simulated water is kept."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_bgm.case.arrays import Floats, Ints, Record
from pp_bgm.case.grids import JUST_H, TINY_H, merge_edges


def _runs(first: Ints, count: Ints) -> Ints:
    return np.arange(count.sum()) + np.repeat(first - (np.cumsum(count) - count), count)


@dataclass(frozen=True, eq=False)
class Polylines(Record):
    """It offers what `Curves` does. A row is its `factor` times `count` of the points, from `first` on."""

    t_h: Floats
    values: Floats
    first: Ints
    count: Ints
    factor: Floats
    degree = 1

    @classmethod
    def of(cls, t_h: Floats, values: Floats, count: Ints) -> "Polylines":
        """From each row's points in turn."""
        return cls(t_h, values, np.cumsum(count) - count, count, np.ones(len(count)))

    @classmethod
    def level(cls, values: Floats, hours: float) -> "Polylines":
        return cls.of(np.tile([0.0, hours], len(values)), np.repeat(values, 2), np.full(len(values), 2))

    @classmethod
    def stacked(cls, parts: Sequence["Polylines"]) -> "Polylines":
        """The rows of each in turn."""
        return cls.of(*map(np.concatenate, zip(*(part.points() for part in parts), strict=True)))

    @classmethod
    def in_turn(cls, parts: Sequence["Polylines"], offsets_h: Floats) -> "Polylines":
        """The same rows, one stretch of time after another. They may jump in between."""
        counts = np.array([part.count for part in parts])
        t_h, values = np.empty((2, counts.sum()))
        firsts = (np.cumsum(counts.T) - counts.T.ravel()).reshape(counts.T.shape).T
        for part, first, offset_h in zip(parts, firsts, offsets_h, strict=False):
            at, (own_h, own, count) = _runs(first, part.count), part.points()
            t_h[at], values[at] = own_h + offset_h, own
            t_h[first + count - 1] -= JUST_H * (part is not parts[-1])
        return cls.of(t_h, values, counts.sum(axis=0))

    def points(self) -> tuple[Floats, Floats, Ints]:
        """As `of` takes them."""
        at = _runs(self.first, self.count)
        return self.t_h[at], self.values[at] * np.repeat(self.factor, self.count), self.count

    def __len__(self) -> int:
        return len(self.first)

    def _rows(self) -> Iterator[tuple[Floats, Floats]]:
        for first, end in zip(self.first.tolist(), (self.first + self.count).tolist(), strict=True):
            yield self.t_h[first:end], self.values[first:end]

    def take(self, rows: Ints) -> "Polylines":
        return replace(self, first=self.first[rows], count=self.count[rows], factor=self.factor[rows])

    def scaled(self, factor: Floats | float) -> "Polylines":
        return replace(self, factor=self.factor * factor)

    def at(self, t_h: Floats, *, before: bool = False) -> Floats:
        """Values shaped (rows, instants). At a jump that is the new value, or with `before` the old one."""
        if len(t_h) == 1 and t_h[0] == 0:
            return (self.values[self.first] * self.factor)[:, None]
        t_h = np.asarray(t_h) + (-JUST_H - TINY_H if before else TINY_H)
        values = np.reshape([np.interp(t_h, *row) for row in self._rows()], (len(self), len(t_h)))
        return values * self.factor[:, None]

    def means(self, edges_h: Floats) -> Floats:
        totals = np.empty((len(self), len(edges_h)))
        for total, (t_h, values) in zip(totals, self._rows(), strict=True):
            areas = np.append(0, np.cumsum(np.diff(t_h) * (values[1:] + values[:-1])))
            point = np.maximum(t_h.searchsorted(edges_h) - 1, 0)
            total[:] = areas[point] + (edges_h - t_h[point]) * (
                values[point] + np.interp(edges_h, t_h, values)
            )
        return np.diff(totals) / (2 * np.diff(edges_h)) * self.factor[:, None]

    def integral(self) -> Floats:
        return np.array([np.trapezoid(values, t_h) for t_h, values in self._rows()]) * self.factor

    @property
    def sizes(self) -> Floats:
        """Each row's greatest magnitude; NaN if it has any."""
        _, values, count = self.points()
        return np.maximum.reduceat(abs(values), np.cumsum(count) - count) if len(count) else np.zeros(0)

    def until(self, hours: float) -> "Polylines":
        t_h, values, count = self.points()
        early, ends = t_h < hours - 2 * JUST_H, self.at(np.array([hours]), before=True)[:, 0]
        count = np.bincount(np.repeat(np.arange(len(count)), count)[early], minlength=len(count))
        at = np.cumsum(count)
        return Polylines.of(np.insert(t_h[early], at, hours), np.insert(values[early], at, ends), count + 1)

    @cached_property
    def edges_h(self) -> Floats:
        """Between which every row is one straight line."""
        edges_h = merge_edges(np.unique(self.points()[0]))
        return edges_h[np.append(np.diff(edges_h) > 2 * JUST_H, True)]

    @property
    def coefficients(self) -> Floats:
        return np.stack([self.at(self.edges_h[:-1]), self.at(self.edges_h[1:], before=True)], axis=2)

"""A column that is polynomials in some windows of a rolling run, and simulated lines in others."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pp_bgm.case.arrays import Floats, Ints, Record
from pp_bgm.case.grids import JUST_H, merge_edges
from pp_bgm.numerics.curves import Curves, locate
from pp_bgm.numerics.polylines import Polylines


@dataclass(frozen=True, eq=False)
class Spliced(Record):
    """It offers what `Curves` does. Each part counts its time from its own seam."""

    seams_h: Floats  # both ends included
    parts: tuple["Trajectories", ...]

    def __len__(self) -> int:
        return len(self.parts[0])

    def _stretches(self) -> Iterator[tuple["Trajectories", float, float]]:
        return zip(self.parts, self.seams_h[:-1].tolist(), self.seams_h[1:].tolist(), strict=True)

    @property
    def degree(self) -> int:
        return max(part.degree for part in self.parts)

    @property
    def sizes(self) -> Floats:
        return np.max([part.sizes for part in self.parts], axis=0)

    @property
    def edges_h(self) -> Floats:
        starts_h = [first_h + part.edges_h[:-1] for part, first_h, _ in self._stretches()]
        return np.concatenate([*starts_h, self.seams_h[-1:]])

    @property
    def coefficients(self) -> Floats:
        return np.concatenate([raised(part.coefficients, self.degree) for part in self.parts], axis=1)

    def take(self, rows: Ints) -> "Spliced":
        return replace(self, parts=tuple(part.take(rows) for part in self.parts))

    def scaled(self, factor: Floats | float) -> "Spliced":
        return replace(self, parts=tuple(part.scaled(factor) for part in self.parts))

    def at(self, t_h: Floats, *, before: bool = False) -> Floats:
        t_h = np.asarray(t_h)
        which, values = locate(self.seams_h, t_h - JUST_H * before)[0], np.empty((len(self), len(t_h)))
        for number in np.unique(which):
            within = which == number
            values[:, within] = self.parts[number].at(t_h[within] - self.seams_h[number], before=before)
        return values

    def means(self, edges_h: Floats) -> Floats:
        totals = np.zeros((len(self), len(edges_h) - 1))
        for part, first_h, end_h in self._stretches():
            cuts_h = merge_edges(np.clip(edges_h, first_h, end_h))
            if len(cuts_h) > 1:
                steps = locate(edges_h, (cuts_h[:-1] + cuts_h[1:]) / 2)[0]
                totals[:, steps] += part.means(cuts_h - first_h) * np.diff(cuts_h)
        return totals / np.diff(edges_h)

    def integral(self) -> Floats:
        return np.sum([part.integral() for part in self.parts], axis=0)

    def until(self, hours: float) -> "Spliced":
        last = int(locate(self.seams_h, np.array([hours - JUST_H]))[0][0])
        parts = (*self.parts[:last], self.parts[last].until(hours - self.seams_h[last]))
        return Spliced(np.append(self.seams_h[: last + 1], hours), parts)


Trajectories = Curves | Polylines | Spliced


def raised(coefficients: Floats, degree: int) -> Floats:
    """The same polynomials in a basis of higher degree."""
    while (count := coefficients.shape[2]) <= degree:
        share = np.arange(count + 1) / count
        before, after = (np.pad(coefficients, ((0, 0), (0, 0), side)) for side in ((1, 0), (0, 1)))
        coefficients = share * before + (1 - share) * after
    return coefficients

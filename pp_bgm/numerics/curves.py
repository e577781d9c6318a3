"""Piecewise Bernstein polynomials of time."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BPoly

from pp_bgm.case.arrays import Floats, Ints, Record
from pp_bgm.case.grids import JUST_H, TINY_H
from pp_bgm.numerics import bernstein


def locate(edges_h: Floats, t_h: Floats) -> tuple[Ints, Floats]:
    """The interval of each instant, and the position within it from 0 to 1."""
    interval = np.clip(np.searchsorted(edges_h, np.asarray(t_h) + TINY_H) - 1, 0, len(edges_h) - 2)
    return interval, np.clip((t_h - edges_h[interval]) / np.diff(edges_h)[interval], 0, 1)


@dataclass(frozen=True, eq=False)
class Curves(Record):
    """Several trajectories on the same intervals."""

    edges_h: Floats
    coefficients: Floats  # (rows, intervals, degree + 1)

    @property
    def degree(self) -> int:
        return self.coefficients.shape[2] - 1

    @property
    def jumps_h(self) -> Floats:
        """The edges at which a row jumps by more than a solver's round-off."""
        values = np.nan_to_num(self.coefficients)
        size = abs(values).max(axis=(1, 2), initial=0)[:, None]
        return self.edges_h[1:-1][
            (abs(values[:, 1:, 0] - values[:, :-1, -1]) > 1e-5 * size + 1e-9).any(axis=0)
        ]

    def __len__(self) -> int:
        return len(self.coefficients)

    def take(self, rows: Ints) -> "Curves":
        return Curves(self.edges_h, self.coefficients[rows])

    def scaled(self, factor: Floats | float) -> "Curves":
        return Curves(self.edges_h, self.coefficients * np.reshape(factor, (-1, 1, 1)))

    def at(self, t_h: Floats, *, before: bool = False) -> Floats:
        """Values shaped (rows, instants). At a jump that is the new value, or with `before` the old one."""
        interval, x = locate(self.edges_h, t_h)
        if before:
            earlier = locate(self.edges_h, np.asarray(t_h) - JUST_H)[0]
            interval, x = earlier, np.where(earlier < interval, 1.0, x)
        weights = bernstein.basis(self.degree, x)
        values = self.coefficients[:, interval, 0] * weights[:, 0]
        for i in range(1, self.degree + 1):
            values += self.coefficients[:, interval, i] * weights[:, i]
        return values

    def means(self, edges_h: Floats) -> Floats:
        """Exact means between neighbouring edges, shaped (rows, steps)."""
        totals = BPoly(self.coefficients.T, self.edges_h.copy()).antiderivative()
        return np.diff(totals(np.clip(edges_h, *self.edges_h[[0, -1]])).T, axis=1) / np.diff(edges_h)

    def integral(self) -> Floats:
        return self.coefficients.mean(axis=2) @ np.diff(self.edges_h)

    @property
    def sizes(self) -> Floats:
        """No row is greater in magnitude; NaN if it has any."""
        return abs(self.coefficients).max(axis=(1, 2))

    def until(self, hours: float) -> "Curves":
        count = int(np.searchsorted(self.edges_h, hours - 1e3 * TINY_H))
        edges_h = np.append(self.edges_h[:count], hours)
        if abs(self.edges_h[count] - hours) > 1e3 * TINY_H:
            return self.on(edges_h)
        return Curves(edges_h, self.coefficients[:, :count].copy())  # a view would keep the rest alive

    def on(self, edges_h: Floats) -> "Curves":
        """The same trajectories on intervals that each lie within one of ours."""
        degree = max(self.degree, 1)
        x = bernstein.gauss(degree + 1)[0]
        t_h = edges_h[:-1, None] + np.diff(edges_h)[:, None] * x
        values = self.at(t_h.ravel()).reshape(len(self), *t_h.shape)
        return Curves(edges_h, values @ np.linalg.inv(bernstein.basis(degree, x)).T)

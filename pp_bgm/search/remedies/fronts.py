"""Sharp fronts in what a heat net takes from its plant, as when a step of demand comes back in the return."""

import numpy as np
from scipy.ndimage import median_filter

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.grids import JUST_H, TINY_H, merge_edges, sample_means
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.bernstein import gauss
from pp_bgm.validation.instants import STEP_H


class Fronts:
    """Where samples shaped (rows, instants) jump by more than `least` from one to the next."""

    def __init__(self, t_h: Floats, values: Floats, least: Floats) -> None:
        self._t_h, rises, steps_h = t_h, np.diff(values), np.diff(t_h)
        self._values = values
        self._jumps = rises - steps_h * median_filter(rises / steps_h, (1, 5), mode="mirror")
        self._before: Ints = np.flatnonzero((abs(self._jumps) > least).any(axis=0) & (steps_h > 2 * JUST_H))
        self._at_h = (t_h[:-1] + steps_h / 2)[self._before]

    def __len__(self) -> int:
        return len(self._before)

    def edges_h(self, edges_h: Floats) -> Floats:
        """With an edge at each front that has none near enough for the verdict."""
        for at_h in self._at_h:
            if abs(edges_h - at_h).min() > STEP_H / 2:
                edges_h = merge_edges(edges_h, np.array([at_h]))
        return edges_h

    def projected(self, time: TimeBasis) -> Floats:
        """The nearest coefficients, once each front is moved onto the edge beside it."""
        t_h, values = self._t_h, self._values.copy()
        for before, at_h in zip(self._before, self._at_h, strict=True):
            edge_h = time.edges_h[abs(time.edges_h - at_h).argmin()]
            if abs(edge_h - at_h) < STEP_H:
                after_edge = (t_h > edge_h - TINY_H) & (edge_h < time.edges_h[-1])
                values += self._jumps[:, [before]] * (1.0 * after_edge - (t_h > at_h))
        # An interval between two fronts may hold fewer samples than coefficients.
        more_h = merge_edges(t_h, time.points(gauss(time.degree + 1)[0]).ravel())
        nearest = np.interp(more_h, t_h, np.arange(len(t_h))).round().astype(int)
        found = time.project(more_h, values[:, nearest])
        brief = (time.dt_h < 2 * STEP_H + TINY_H) & time.jumps  # no polynomial follows the spikes within it
        if brief.any():
            found[:, time.dof[brief]] = sample_means(self._values, t_h, time.edges_h)[:, brief, None]
        return found

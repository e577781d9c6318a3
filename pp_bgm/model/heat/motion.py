"""How a control may move: smoothly, or from one set point to the next."""

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.grids import TINY_H
from pp_bgm.case.setting import Setting
from pp_bgm.case.time import Timed
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.fit import fit_demand


class Smooth:
    """`matrix` turns a control's unknowns into coefficients, and each unknown is the coefficient `own`."""

    def __init__(self, time: TimeBasis, cyclic: bool) -> None:
        self.time, self.cyclic = time, cyclic
        self.matrix, self.own = time.controls(cyclic)

    @property
    def slopes(self) -> Ints:
        """The slope's coefficients that decide all the others."""
        rows = np.ones(self.time.size - 1, bool)
        if self.time.degree >= 3:  # the slope is continuous, so an interval begins as the last one ended
            rows[self.time.dof[int(not self.cyclic) :, 0]] = False
        return np.flatnonzero(rows)

    def following(self, column: Timed, first: Floats) -> Floats:
        """Coefficients for what is given, and not decided. It begins at `first` where that is known."""
        return fit_demand(column, self.time, cyclic=self.cyclic, first=first)


class Straight(Smooth):
    """In a straight line from edge to edge, as a pump that starts from rest within one interval.

    Any faster start would send its cold plug through the net in minutes.
    """

    def __init__(self, time: TimeBasis, cyclic: bool) -> None:
        self.time, self.cyclic = time, cyclic
        edges, closing = TimeBasis(time.edges_h, 1).collocated(cyclic)
        self.own, self.matrix = time.degree * edges, sp.csr_array(time.from_edges @ closing)

    @property
    def slopes(self) -> Ints:
        return self.time.dof[:, 0]


class Stepped(Smooth):
    """An unknown for each row of set points, and outside a cycle one before them for the start."""

    def __init__(self, time: TimeBasis, cyclic: bool, setting: Setting) -> None:
        self.time, self.cyclic, self._setting = time, cyclic, setting
        weights = setting.weights(time.even_t_h)
        self.own = np.searchsorted(time.even_t_h, np.append(0, setting.reached_h) - 10 * TINY_H)
        if cyclic:
            weights[:, -1] += weights[:, 0]
            weights, self.own = weights[:, 1:], self.own[1:]
        self.matrix = sp.csr_array(weights)

    @property
    def slopes(self) -> Ints:
        return np.searchsorted(self.time.even_t_h, self._setting.edges_h[:-1] - 10 * TINY_H)

    def following(self, column: Timed, first: Floats) -> Floats:
        values = column.means(self._setting.edges_h)
        if not self.cyclic:
            values = np.column_stack([np.where(np.isnan(first), values[:, 0], first), values])
        return values @ self.matrix.T


def motion(time: TimeBasis, cyclic: bool, setting: Setting | None) -> Smooth:
    return Smooth(time, cyclic) if setting is None else Stepped(time, cyclic, setting)

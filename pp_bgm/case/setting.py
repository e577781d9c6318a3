"""When a control room changes its set points."""

from dataclasses import dataclass, replace

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import merge_edges
from pp_bgm.case.time import Signal


@dataclass(frozen=True, eq=False)
class Setting:
    """From each row's stamp a set point moves in a straight line to the row's value, and then holds."""

    # A piece for each row, so that a window of the case cuts them as it does a profile. Its value is the
    # hours of its ramp that lie before its stamp.
    rows: Signal
    ramp_h: float
    given: bool = False  # the set points are the user's, so nothing on the heat net is left to decide

    @classmethod
    def of(cls, edges_h: Floats, ramp_h: float, *, given: bool = False) -> "Setting":
        return cls(Signal.steps(edges_h, np.zeros(len(edges_h) - 1)), ramp_h, given)

    @property
    def edges_h(self) -> Floats:
        return self.rows.edges_h

    @property
    def ramps_h(self) -> Floats:
        return self.ramp_h - self.rows.first

    def with_first_ramp(self, hours: float) -> "Setting":
        return replace(
            self, rows=Signal.steps(self.edges_h, np.append(self.ramp_h - hours, self.rows.first[1:]))
        )

    @property
    def reached_h(self) -> Floats:
        """When each row's value is reached. A row that is shorter than the ramp takes its own length."""
        return np.minimum(self.edges_h[:-1] + self.ramps_h, self.edges_h[1:])

    @property
    def corners_h(self) -> Floats:
        return merge_edges(self.edges_h, self.reached_h)

    def weights(self, t_h: Floats) -> Floats:
        """Shaped (instants, 1 + rows): the share of the value at the start, and of each row's."""
        stamps_h = self.edges_h[:-1]
        done = np.clip((t_h[:, None] - stamps_h) / (self.reached_h - stamps_h), 0, 1).round(9)
        return -np.diff(done, prepend=1, append=0)

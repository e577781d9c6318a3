"""The plan in force, as a later window sees it."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from pp_bgm.case.arrays import Bools, Elements, Floats
from pp_bgm.case.state import result_key
from pp_bgm.numerics import bernstein
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.results.schedule import Schedule

SAME_H = 1e-6
_DAY_H = 24.0


class Hold(Enum):
    """What a departure from the plan costs."""

    FREE = "nothing"
    TIE = "just enough to break a tie"
    FIRM = "more than it can gain, and less than a broken limit"
    STRICT = "the same, but even a little heat that is lacking costs more than to start a unit"


@dataclass(frozen=True, eq=False)
class InForce:
    """Time counts from the window's start."""

    schedule: Schedule
    offset_h: float  # of that start within the schedule
    hold: Hold = Hold.FREE

    @property
    def left_h(self) -> float:
        return self.schedule.horizon.hours - self.offset_h

    def covers(self, t_h: Floats) -> Bools:
        return t_h < self.left_h + SAME_H

    def covered(self, time: TimeBasis) -> Bools:
        """By coefficient."""
        found = np.zeros(time.size, bool)
        found[time.dof[self.covers(time.edges_h[1:])]] = True
        return found

    def at(self, who: Elements, column: str, t_h: Floats) -> Floats:
        """NaN for a row that the plan lacks. Beyond its end, its last day repeats."""
        hours, t_h = self.schedule.horizon.hours, t_h + self.offset_h
        period_h = min(_DAY_H, hours)
        t_h = t_h - period_h * np.ceil(np.maximum(t_h - hours - SAME_H, 0) / period_h)
        values = np.full((len(who), len(t_h)), np.nan)
        for table, rows in who.tables().items():
            if (track := self.schedule.tracks.get(result_key(table, column))) is not None:
                place = track.rows(who.index[rows])
                values[rows[place >= 0]] = track.curves.take(place[place >= 0]).at(t_h)
        return values

    def by_interval(self, who: Elements, column: str, edges_h: Floats, degree: int) -> Floats:
        """Bernstein coefficients shaped (rows, intervals, degree + 1), exact within the plan's intervals."""
        x = bernstein.gauss(degree + 1)[0]
        t_h = edges_h[:-1, None] + np.diff(edges_h)[:, None] * x
        values = self.at(who, column, t_h.ravel()).reshape(len(who), *t_h.shape)
        return values @ np.linalg.inv(bernstein.basis(degree, x)).T

    def coefficients(self, who: Elements, column: str, time: TimeBasis) -> Floats:
        """The same, shaped (rows, size). Where two intervals share one, the earlier gives it."""
        found = np.empty((len(who), time.size))
        found[:, time.dof[::-1]] = self.by_interval(who, column, time.edges_h, time.degree)[:, ::-1]
        return found

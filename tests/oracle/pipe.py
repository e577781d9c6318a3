"""Plug flow through one pipe.

Water is labelled by W, the mass that had entered before it. It leaves when W has grown by the mass that
the pipe holds, and cools towards ambient until then.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.fluid import Fluid
from tests.oracle.stream import Stream, interleaved, outline

Profile = tuple[Floats, Floats]  # positions from tail (0) to head (1), and temperatures

NEVER_FLUSHED = 1e-7  # of a pipe's mass in one period
FRONT = 1e-11  # a front's width, as a share of the run
_PROFILE_K = 2e-3
MOST_PERIODS = 16  # older water has no shape left that a profile needs


class Throughput:
    """W(t), the exact integral of a flow that is linear between instants and never negative."""

    def __init__(self, t_s: Floats, mdot: Floats) -> None:
        steps = np.diff(t_s)
        self.t_s, self.mdot = t_s, mdot
        self.kg = np.concatenate([[0.0], np.cumsum(steps * (mdot[1:] + mdot[:-1]) / 2)])
        self.total_kg = float(self.kg[-1])
        self._slope = np.diff(mdot) / steps

    def by(self, t_s: Floats) -> Floats:
        step = self.t_s[1:-1].searchsorted(t_s, "right")
        since = t_s - self.t_s[step]
        return self.kg[step] + since * (self.mdot[step] + 0.5 * since * self._slope[step])

    def when(self, kg: Floats) -> tuple[Floats, Ints]:
        """The first time at which W reaches each mass, and the step that it lies in."""
        step = self.kg[1:-1].searchsorted(kg)
        rest, mdot = kg - self.kg[step], self.mdot[step]
        reached = np.sqrt(np.abs(mdot * mdot + 2 * self._slope[step] * rest))
        return self.t_s[step] + 2 * rest / (mdot + reached + 1e-300), step


@dataclass(frozen=True, eq=False)
class Bore(ABC):
    """What a pipe is, whichever way its water runs."""

    fluid: Fluid
    volume_m3: float
    wall_j_per_k: float
    loss_w_per_k: float
    ambient_k: float
    flow: Throughput
    start: Profile | None  # None if the run repeats

    @property
    @abstractmethod
    def mass_kg(self) -> float:
        """The water, and as much again as holds the wall's heat."""

    @abstractmethod
    def t_k_at(self, t_s: Floats, position: Floats | float) -> Floats:
        """The temperature at any instants and positions, which broadcast."""

    @abstractmethod
    def profile(self, t_s: float) -> Profile:
        """As few points as draw the temperature along the pipe."""

    @property
    def turnover(self) -> float:
        """How often the run replaces the water."""
        return self.flow.total_kg / self.mass_kg

    def _drawn(self, t_s: float, places: Floats) -> Profile:
        """The profile, from the places at which it may bend or jump."""
        places = places[(places > 1e-7) & (places < 1 - 1e-7)]
        places = np.unique(np.concatenate([places - 1e-8, places + 1e-8, np.linspace(0, 1, 257)]))
        t_k = self.t_k_at(np.array([t_s]), places)
        kept = outline(places, t_k, _PROFILE_K)
        return places[kept], t_k[kept]

    def _cooled(self, t_k: Floats, age_s: Floats) -> Floats:
        """Exponential decay, with the mean of the heat capacities before and after."""
        if not self.loss_w_per_k:
            return t_k
        excess_k, exponent = t_k - self.ambient_k, np.abs(age_s) * (-self.loss_w_per_k / self.mass_kg)
        cp = self.fluid.cp(t_k)
        cp += self.fluid.cp(self.ambient_k + excess_k * np.exp(exponent / cp))
        return self.ambient_k + excess_k * np.exp(2 * exponent / cp)

    def _holds_kg(self, inlet_k: float) -> float:
        """At the mean over length and run: of the steady pipe at the mean flow, and of the start's water."""
        flow, span_s = self.flow, self.flow.t_s[-1]
        t_k = self.ambient_k
        if flow.total_kg > 0:
            decay = self.loss_w_per_k * span_s / (self.fluid.cp(inlet_k) * flow.total_kg) + 1e-12
            t_k += float((inlet_k - t_k) * -np.expm1(-decay) / decay)
        if self.start is not None:
            start_k = float(np.trapezoid(self.start[1], self.start[0]))
            turnover = flow.total_kg / float(self.fluid.density(start_k) * self.volume_m3)
            t_k += (1 - turnover / 2 if turnover < 1 else 1 / (2 * turnover)) * (start_k - t_k)
        return float(self.fluid.density(t_k) * self.volume_m3 + self.wall_j_per_k / self.fluid.cp(t_k))


@dataclass(frozen=True, eq=False)
class Pipe(Bore):
    """One whose water never runs backwards."""

    inlet: Stream

    @cached_property
    def mass_kg(self) -> float:
        flow = self.flow
        passed = float(self.inlet.at(flow.t_s[1:]) @ (flow.kg[1:] - flow.kg[:-1]))
        return self._holds_kg(passed / (flow.total_kg or 1.0))

    def outlet(self) -> Stream:
        """The inlet's own parcels as they leave, so that nothing is blurred, and more where they are few."""
        grid_s = self.flow.t_s
        if self._abandoned:
            return Stream(grid_s, np.full(len(grid_s), self.ambient_k))
        label_kg, entered_s, t_k = self._leaving()
        left_s, step = self.flow.when(label_kg)
        t_k = self._cooled(t_k, left_s - entered_s)
        apart_s = np.arange(1, len(left_s) + 1) * (FRONT * grid_s[-1])
        left_s = np.maximum.accumulate(np.maximum(left_s - apart_s, 0)) + apart_s
        inside = left_s.searchsorted(grid_s[-1])
        filled_s = grid_s[bare(step[:inside], len(grid_s))]
        filled_k = self.t_k_at(filled_s, 1.0)
        return interleaved(left_s[:inside], t_k[:inside], filled_s, filled_k).thinned(len(grid_s))

    def t_k_at(self, t_s: Floats, position: Floats | float) -> Floats:
        if self._abandoned:
            return np.full(np.broadcast(t_s, position).shape, self.ambient_k)
        label_kg = self.flow.by(t_s) - position * self.mass_kg
        entered_s, earlier_s = self.entry(label_kg)
        t_k = self.inlet.at(entered_s)
        if self.start is not None:
            t_k = np.where(label_kg > 0, t_k, np.interp(-label_kg / self.mass_kg, *self.start))
        return self._cooled(t_k, t_s - entered_s + earlier_s)

    def entry(self, label_kg: Floats) -> tuple[Floats, Floats | float]:
        """When water entered, as a time within the run and the whole periods before that, in seconds."""
        if self.start is not None:
            return self.flow.when(np.maximum(label_kg, 0))[0], 0.0
        total_kg = max(self.flow.total_kg, NEVER_FLUSHED * self.mass_kg)
        periods = np.floor(-label_kg / total_kg) + 1
        within_kg = np.minimum(np.maximum(label_kg + periods * total_kg, 0), self.flow.total_kg)
        return self.flow.when(within_kg)[0], periods * self.flow.t_s[-1]

    def profile(self, t_s: float) -> Profile:
        now = np.array([t_s])
        labels_kg = self.flow.by(np.concatenate([self.inlet.t_s, self.flow.t_s]))
        places = (self.flow.by(now) - labels_kg) / self.mass_kg
        if self.start is not None:
            places = np.concatenate([places, places[0] + self.start[0]])
        elif not self._abandoned:
            periods = np.arange(min(np.ceil(1 / self.turnover), MOST_PERIODS) + 1)
            places = (places + self.turnover * periods[:, None]).ravel()
        return self._drawn(t_s, places)

    @property
    def _abandoned(self) -> bool:
        return self.start is None and self.turnover < NEVER_FLUSHED

    def _leaving(self) -> tuple[Floats, Floats, Floats]:
        """The parcels that leave during the run, in order: W as they do, time of entry and temperature."""
        entered_s, t_k = self.inlet
        label_kg, total_kg = self.flow.by(entered_s), self.flow.total_kg
        moved = label_kg[1:] > label_kg[:-1]
        if not moved.all():  # of the stamps of a standstill, only the first and the last are water
            real = np.concatenate([[True], moved[1:] | moved[:-1], [True]])
            label_kg, entered_s, t_k = label_kg[real], entered_s[real], t_k[real]
        if self.start is None:
            periods, ahead_kg = divmod(self.mass_kg, total_kg)
            entered_s = entered_s - periods * self.flow.t_s[-1]
            before = label_kg + (ahead_kg - total_kg), entered_s - self.flow.t_s[-1], t_k
        else:
            ahead_kg, places = self.mass_kg, self.start[0][::-1]
            before = (1 - places) * ahead_kg, np.zeros(len(places)), self.start[1][::-1]
        label_kg = np.concatenate([before[0], label_kg + ahead_kg])
        leave = slice(label_kg.searchsorted(0, "right"), label_kg.searchsorted(total_kg))
        entered_s, t_k = np.concatenate([before[1], entered_s]), np.concatenate([before[2], t_k])
        return label_kg[leave], entered_s[leave], t_k[leave]


def bare(steps: Ints, instants: int) -> Bools:
    """The run's ends, and the instants that bound two or more steps in a row that no parcel falls in."""
    empty = np.bincount(steps, minlength=instants - 1) == 0
    bare = np.ones(instants, bool)
    bare[1:-1] = between = empty[1:] & empty[:-1]
    bare[:-2] |= between
    bare[2:] |= between
    return bare

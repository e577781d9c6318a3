"""Plug flow through a pipe whose flow turns round. What went in last comes out first.

W is the mass that has entered at the tail, less what has left there, so it rises and falls. The water with
the label L is in the pipe while L < W < L + M. It came in when W last lay outside that span: at the tail if
W was below it, and at the head if above.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from tests.oracle.pipe import FRONT, MOST_PERIODS, NEVER_FLUSHED, Bore, Throughput, bare
from tests.oracle.stream import Stream

_SAME_S = 1e-2  # two times of entry that are those of one parcel
_BESIDE = 1e-8  # of a pipe's mass: water on either side of the last that stayed in as the flow turned


class Swings:
    """A signed flow that is linear between instants, as the stretches in which it keeps its direction."""

    def __init__(self, t_s: Floats, mdot: Floats) -> None:
        step = np.flatnonzero(mdot[:-1] * mdot[1:] < 0)
        share = (mdot[step] / (mdot[step] - mdot[step + 1])).clip(1e-6, 1 - 1e-6)
        t_s = np.insert(t_s, step + 1, t_s[step] + share * (t_s[step + 1] - t_s[step]))
        mdot = np.insert(mdot, step + 1, 0.0)
        self.mdot, self.passed = mdot, Throughput(t_s, np.abs(mdot))  # the second counts either way
        ways = np.sign(mdot[:-1] + mdot[1:])
        moving = np.flatnonzero(ways)
        turns = moving[1:][ways[moving[1:]] != ways[moving[:-1]]]
        bounds = np.concatenate([[0], turns, [len(t_s) - 1]])
        self.way: Floats = ways[np.append(moving[:1], turns)]  # by stretch; the rest is by bound
        self.t_s, self._passed_kg = t_s[bounds], self.passed.kg[bounds]
        self.kg = np.concatenate([[0.0], np.cumsum(self.way * np.diff(self._passed_kg))])

    def stretch(self, t_s: Floats) -> Ints:
        return self.t_s[1:-1].searchsorted(t_s)

    def by(self, t_s: Floats) -> Floats:
        """W."""
        stretch = self.stretch(t_s)
        return self.kg[stretch] + self.way[stretch] * (self.passed.by(t_s) - self._passed_kg[stretch])

    def when(self, stretch: Ints, kg: Floats) -> Floats:
        """The first time at which W has these values within these stretches."""
        passed_kg = self._passed_kg[stretch] + np.abs(kg - self.kg[stretch])
        t_s = self.passed.when(np.minimum(passed_kg, self._passed_kg[stretch + 1]))[0]
        return np.maximum(t_s, self.t_s[stretch])


class Entry(NamedTuple):
    t_s: Floats  # within the run; 0 for water of the start
    periods: Floats  # before this one
    at_head: Bools
    old: Bools  # it was there at the start, or for ever


@dataclass(frozen=True, eq=False)
class TwoWayPipe(Bore):
    inlets: tuple[Stream, Stream]  # the nodes at its tail and at its head
    swings: Swings

    @cached_property
    def mass_kg(self) -> float:
        t_s, kg = self.flow.t_s[1:], np.diff(self.flow.kg)
        ahead = self.swings.way[self.swings.stretch(t_s)] > 0
        inlet_k = np.where(ahead, self.inlets[0].at(t_s), self.inlets[1].at(t_s))
        return self._holds_kg(float(inlet_k @ kg) / self.flow.total_kg)

    def t_k_at(self, t_s: Floats, position: Floats | float) -> Floats:
        label_kg = self.swings.by(t_s) - position * self.mass_kg
        return self._t_k(t_s, label_kg, self.entry(t_s, label_kg))

    def entry(self, t_s: Floats, label_kg: Floats) -> Entry:
        swings, periods = self.swings, np.zeros(label_kg.shape)
        stretch = self._last_outside(label_kg, swings.stretch(t_s))
        if self.start is None and (earlier := stretch < 0).any():
            periods[earlier] = self._periods(label_kg[earlier])
            label_kg = label_kg + periods * swings.kg[-1]
            stretch[periods > 0] = self._last_outside(label_kg[periods > 0], len(swings.way))
        old, stretch = stretch < 0, np.maximum(stretch, 0)
        at_head = swings.way[stretch] < 0
        entered_s = np.minimum(swings.when(stretch, label_kg + at_head * self.mass_kg), swings.t_s[-1])
        return Entry(np.where(old, 0.0, entered_s), periods, at_head, old)

    def outlet(self, *, back: bool = False) -> Stream:
        """The water at its head, or with `back` at its tail, for as long as it leaves or stands there."""
        swings, grid_s, end_kg = self.swings, self.flow.t_s, 0.0 if back else self.mass_kg
        label_kg, entered_s, t_k = self._parcels
        leaving = np.flatnonzero((swings.way < 0) == back)
        ends = label_kg.searchsorted(np.sort([swings.kg[leaving], swings.kg[leaving + 1]], axis=0) - end_kg)
        rows = np.concatenate([np.zeros(0, int), *(np.arange(*own) for own in ends.T)])
        label_kg, entered_s, t_k = label_kg[rows], entered_s[rows], t_k[rows]
        left_s = swings.when(np.repeat(leaving, ends[1] - ends[0]), label_kg + end_kg)
        entry, edge = self.entry(left_s, label_kg), np.isnan(entered_s)
        own = np.abs(entry.t_s - entry.periods * grid_s[-1] - entered_s) < _SAME_S
        t_k[own] = self._cooled(t_k[own], (left_s - entered_s)[own])
        t_k[edge] = self._t_k(left_s[edge], label_kg[edge], Entry(*(part[edge] for part in entry)))
        left_s, label_kg, t_k = (
            part[own | edge] for part in (left_s, label_kg, t_k)
        )  # the rest was replaced
        enters = (swings.mdot > 0) if back else (swings.mdot < 0)
        enters[[0, -1]] = False
        more_s = grid_s[bare(grid_s[1:-1].searchsorted(left_s), len(grid_s)) & ~enters]
        more_s = np.append(more_s, swings.t_s[1:-1])
        t_k = np.append(t_k, self.t_k_at(more_s, 1.0 - back))
        t_s = np.append(left_s, more_s)
        order = np.lexsort((np.append(-label_kg if back else label_kg, 0 * more_s), t_s))
        apart_s = np.arange(len(t_s)) * (FRONT * grid_s[-1] / len(t_s))
        return Stream(t_s[order] + apart_s, t_k[order]).thinned(len(grid_s))

    def profile(self, t_s: float) -> tuple[Floats, Floats]:
        return self._drawn(t_s, (self.swings.by(np.array([t_s])) - self._parcels[0]) / self.mass_kg)

    @cached_property
    def _parcels(self) -> tuple[Floats, Floats, Floats]:
        """All water that may be in the pipe, by label: when it entered and how warm it was, or NaN."""
        swings, mass_kg, parts = self.swings, self.mass_kg, []
        for way, (t_s, t_k) in zip((1, -1), self.inlets, strict=True):
            enters = (swings.way[swings.stretch(t_s)] == way) & (
                np.interp(t_s, self.flow.t_s, self.flow.mdot) > 0
            )
            parts.append([swings.by(t_s[enters]) - (way < 0) * mass_kg, t_s[enters], t_k[enters]])
        edges_kg = np.add.outer(swings.kg, mass_kg * np.add.outer([0, -1], [-_BESIDE, _BESIDE])).ravel()
        parts.append([edges_kg, np.nan * edges_kg, np.nan * edges_kg])
        found = np.hstack(parts)
        if self.start is not None:
            found = np.hstack([found, [-self.start[0] * mass_kg, 0 * self.start[0], self.start[1]]])
        else:
            period = np.array([[swings.kg[-1]], [swings.t_s[-1]], [0]])
            earlier = np.hstack([found - count * period for count in self._periods_within()])
            found = np.hstack([found, earlier[:, abs(earlier[0] + mass_kg / 2) <= mass_kg / 2]])
        label_kg, entered_s, t_k = found[:, np.argsort(found[0], kind="stable")]
        return label_kg, entered_s, t_k

    def _periods_within(self) -> Floats:
        """How many periods ago the water entered that the pipe's ends see."""
        swings = self.swings
        labels_kg = np.linspace(swings.kg.min(), swings.kg.max(), 4 * MOST_PERIODS)
        periods = self._periods(np.append(labels_kg, labels_kg - self.mass_kg))
        return np.unique(np.append(1, periods[periods > 0]))[:MOST_PERIODS]

    def _last_outside(self, label_kg: Floats, latest: Ints | int) -> Ints:
        """The last stretch, up to `latest`, at whose beginning this water was not in the pipe; or -1."""
        found, swings = np.full(label_kg.shape, -1), self.swings
        for stretch, (kg, way) in enumerate(zip(swings.kg, swings.way, strict=False)):
            outside = kg < label_kg if way > 0 else kg > label_kg + self.mass_kg
            found[outside & (stretch <= latest)] = stretch
        return found

    def _periods(self, label_kg: Floats) -> Floats:
        """For water in the pipe as a period begins. Each moves it on by W's last value; 0 if never out."""
        kg, top_kg = self.swings.kg, label_kg + self.mass_kg
        drift_kg = kg[-1]
        last = (kg.min() < label_kg + drift_kg) | (kg.max() > top_kg + drift_kg)
        if abs(drift_kg) < NEVER_FLUSHED * self.mass_kg:
            return 1.0 * last
        gap_kg = kg.min() - label_kg if drift_kg > 0 else kg.max() - top_kg
        return np.where(last, 1.0, np.maximum(np.floor(gap_kg / drift_kg) + 1, 1))

    def _t_k(self, t_s: Floats, label_kg: Floats, entry: Entry) -> Floats:
        t_k = np.where(entry.at_head, self.inlets[1].at(entry.t_s), self.inlets[0].at(entry.t_s))
        old_k = self.ambient_k if self.start is None else np.interp(-label_kg / self.mass_kg, *self.start)
        age_s = t_s - entry.t_s + entry.periods * self.swings.t_s[-1]
        return self._cooled(np.where(entry.old, old_k, t_k), age_s)

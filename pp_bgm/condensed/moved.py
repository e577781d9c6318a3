"""The mass that each stream has moved, and from it the step in which some water entered its pipe."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.condensed.instants import Instants

_STILL = 1e-7  # of the greatest flow
_CREEPS = 1e-3  # of a stream's greatest flow, below which it counts as standing in part
_NEVER_FLUSHED = 1e-7  # of a pipe's water in one cycle


class Entries(NamedTuple):
    step: Ints
    total: Floats  # what its stream had moved by then
    laps: Floats  # 0 for this cycle, -1 for the one before, and so on
    way: Floats  # +1 if it entered at the tail, and -1 at the head
    old: Bools  # it was there at the start, or for ever


class Moved:
    """`signed` is the streams' flows, never quite zero, and `mdot` their forward part.

    `total` is the integral of `signed`, in kg/s times hours. Only `reversible` streams ever run backwards.
    """

    def __init__(self, grid: Instants, mdot: Floats, reversible: Bools) -> None:
        floor = _STILL * mdot.max(initial=0) + 1e-12
        self.mdot = self.signed = np.maximum(mdot, floor)
        self.total = ahead = grid.integrated(self.mdot)
        self._keys = (ahead / ahead[:, -1:] + 2 * np.arange(len(mdot))[:, None]).ravel()
        self.passed = ahead[:, -1]  # either way
        self.turned: Bools = reversible & (mdot.min(axis=1) < -floor)
        if self.turned.any():
            self.signed = np.where(self.turned[:, None] & (mdot < -floor), mdot, self.mdot)
            self.total, self.passed = grid.integrated(self.signed), grid.integrated(abs(self.signed))[:, -1]

    @cached_property
    def moving(self) -> tuple[Floats, Floats]:
        """By stream and step, the shares of the time in which it runs forwards, and backwards."""
        first, last, size = self.signed[:, :-1], self.signed[:, 1:], abs(self.signed)
        ahead = (first.clip(0) + last.clip(0)) / (size[:, :-1] + size[:, 1:])
        runs = (np.maximum(size[:, :-1], size[:, 1:]) / (_CREEPS * size.max(axis=1, keepdims=True))).clip(
            0, 1
        )
        return runs * ahead, runs * (1 - ahead)

    @property
    def lingers(self) -> bool:
        return bool(self.turned.any() or (self.moving[0] < 1).any())

    def entries(
        self, stream: Ints, instant: Ints, now: Floats, share: Floats, held: Floats, *, cyclic: bool
    ) -> Entries:
        """Of the water at a share of the way along pipes that each hold so much, as the total is `now`."""
        size = self.total.shape[1]
        amount, whole = now - share * held, self.passed[stream]
        laps = np.floor(amount / whole) if cyclic else np.zeros(len(stream))
        total = np.clip(amount - laps * whole, 0, whole)
        step = np.searchsorted(self._keys, total / whole + 2 * stream, side="right") - 1 - stream * size
        found = Entries(step.clip(0, size - 2), total, laps, np.ones(len(step)), (amount < 0) & (not cyclic))
        if len(rows := np.flatnonzero(self.turned[stream])):
            span = amount[rows], now[rows] + (1 - share[rows]) * held[rows]
            for part, own in zip(
                found, self._either_way(stream[rows], instant[rows], *span, cyclic), strict=True
            ):
                part[rows] = own
        return found

    def _either_way(self, stream: Ints, instant: Ints, low: Floats, high: Floats, cyclic: bool) -> Entries:
        """The water is in its pipe while the total lies from `low` to `high`."""
        row, total = (np.cumsum(self.turned) - 1)[stream], self.total[self.turned]
        step, laps = self._last_outside(row, instant, low, high), np.zeros(len(row))
        if cyclic and len(rest := np.flatnonzero(step < 0)):
            own, drift = row[rest], total[row[rest], -1]
            below, above = total.min(axis=1)[own] - low[rest], total.max(axis=1)[own] - high[rest]
            drifts = abs(drift) > _NEVER_FLUSHED * (high - low)[rest]
            many = np.floor(np.where(drift > 0, below, above) / np.where(drifts, drift, np.inf)) + 1
            laps[rest] = -np.where((below < drift) | (above > drift), 1, np.maximum(many, 1))
            low, high = low - laps * total[row, -1], high - laps * total[row, -1]
            last = np.full(len(rest), total.shape[1] - 1)
            step[rest] = self._last_outside(own, last, low[rest], high[rest])
        old, step = step < 0, np.maximum(step, 0)
        at_head = total[row, step] > high
        return Entries(step, np.where(old, 0, np.where(at_head, high, low)), laps, 1.0 - 2 * at_head, old)

    def _last_outside(self, row: Ints, before: Ints, low: Floats, high: Floats) -> Ints:
        """The last instant before some others at which a turned stream's total is out of a span; or -1."""
        at = row * self.total.shape[1] + before
        for width, least, most in self._windows[::-1]:
            at -= width * ((least[at] >= low) & (most[at] <= high))
        return at - row * self.total.shape[1] - 1

    @cached_property
    def _windows(self) -> list[tuple[int, Floats, Floats]]:
        """For 1, 2, 4, ... instants before each, their least and greatest total; NaN if there are fewer."""

        def later(values: Floats, by: int) -> Floats:
            return np.hstack([np.full((len(values), by), np.nan), values[:, :-by]])

        least = most = later(self.total[self.turned], 1)
        found, width = [], 1
        while width < least.shape[1]:
            found.append((width, least.ravel(), most.ravel()))
            least, most = np.minimum(least, later(least, width)), np.maximum(most, later(most, width))
            width *= 2
        return found

"""How a run answers to a change of its inputs. Each answer is the same march, run on with that change.

So new physics needs no code for its derivatives. The steps are longer than the run's own, and a march ends
once its change has left the pipes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.deadline import look_at_the_clock
from pp_bgm.network.columns import BASE_FULL, MOVED_FULL, NO_BASE, NO_ROOM, march_columns, read_columns
from pp_bgm.network.probes import Probes
from pp_bgm.network.records import COLUMN
from pp_bgm.network.steps import sample_times_h, steps_through
from pp_bgm.network.trajectory import Trajectory

Direction = tuple[Ints, Floats]  # places in the flattened inputs of a run, and by how much each moves
_FADED, _SOONER_FADED = 2e-3, 1e-2  # of the most heat that a change had moved in the pipes
_PASSES, _MIXING_PASSES = 2, 4  # in each step. A valve swings on water that it mixes from several sources
_LARGE = 500  # branches, from which on no one valve moves the mixture, and long tails cost most of the time
_MEMORY_H, _MOST_LAPS = 24 * 6, 40  # for which a change is followed round a period
_WORK = 2e7  # branches times steps, at most, between two looks at the clock
_FIRST_ROOM = 2**22  # numbers


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """For each direction, the change of some probes over a stretch of samples; elsewhere it is none."""

    instants_h: Floats
    columns: Floats  # by direction, a COLUMN
    rows: Ints  # by direction, where its stretch begins in `pool`
    pool: Floats  # (samples of all stretches, probes)
    stored: Floats  # (directions, pipes): the change of mass times enthalpy at the end
    base: Floats  # (samples, probes), with nothing changed
    nudges: Floats

    @cached_property
    def changes(self) -> list[Floats]:
        """By direction, each shaped (samples of its stretch, probes)."""
        ends = self.rows + self.columns["samples"]
        return [self.pool[first:end] for first, end in zip(self.rows.tolist(), ends.tolist(), strict=True)]

    @cached_property
    def t_h(self) -> Floats:
        return sample_times_h(self.instants_h)

    def _places(self, t_h: Floats) -> tuple[Ints, Floats]:
        place = np.interp(t_h, self.t_h, np.arange(2 * len(self.instants_h) - 1))
        before = np.minimum(place.astype(int), 2 * len(self.instants_h) - 3)
        return before, (place - before).astype(np.float32)

    def along(self, move: Floats, probe: Ints, t_h: Floats) -> Floats:
        """`at` times a move, without that matrix."""
        total, (before, share) = np.zeros(self.base.shape, np.float32), self._places(t_h)
        for column in np.flatnonzero(move).tolist():
            first, change = self.columns["first_sample"][column], self.changes[column]
            total[first : first + len(change)] += np.float32(move[column]) * change
        return (1.0 - share) * total[before, probe] + share * total[before + 1, probe]

    def at(self, probe: Ints, t_h: Floats) -> sp.csr_array:
        """Shaped (pairs of a probe and an instant, directions)."""
        order = np.argsort(t_h, kind="stable")
        probe, (before, share) = probe[order], self._places(t_h[order])
        firsts, count = self.columns["first_sample"], self.columns["samples"]
        lows, highs = before.searchsorted(firsts), before.searchsorted(firsts + np.maximum(count - 1, 0))
        edges = np.append(0, np.cumsum(highs - lows))
        entries = np.empty(edges[-1]), np.empty(edges[-1], np.int32)
        read_columns(
            self.pool, self.rows - firsts, lows, edges, (order, probe.astype(int), before, share), entries
        )
        return sp.csc_array((*entries, edges.astype(np.int32)), (len(probe), len(firsts))).tocsr()


def sensitivities(
    run: Trajectory, probes: Probes, instants: Ints, directions: Sequence[Direction], nudges: Floats
) -> Sensitivities:
    """In steps between some of the run's instants. Each direction is tried at so many times its size."""
    network, t_h, count = run.network, run.points.t_h, len(instants) - 1
    laps = 2 + min(int(_MEMORY_H / t_h[-1]), _MOST_LAPS) if run.cyclic else 1
    steps = np.tile(steps_through(t_h, instants, None), laps)
    steps["sample"] = 2 * np.arange(len(steps)) + 1
    steps["before"] = steps["sample"] - 1
    inputs, (columns, moves) = run.inputs.copy(), _columns(directions, nudges, instants, run)
    water = run.waters[2].copy()
    large = len(water.branches) >= _LARGE
    water.settings["passes"] = _PASSES if large or len(run.net.sources.branch) < 2 else _MIXING_PASSES
    water = network.primed(water.roomier(2 + 0.25 * count / t_h[-1]), inputs, run.steps)
    base, found = np.empty((2, 2 * len(steps) + 1, len(probes)))
    contents = np.empty((len(steps), len(water.pipes)))
    unchanged, recording = (probes.records(), base, contents), (probes.records(), found, contents)
    ahead, known = network.run(water.copy(), inputs, steps, (0, min(2 * count, len(steps))), unchanged)

    order = np.flatnonzero(columns["begin"] < columns["end"])
    order = order[np.argsort(columns["begin"][order], kind="stable")]
    room = min(len(order), 1 + _FIRST_ROOM // max((2 * count + 1) * len(probes), 1)) * (2 * count + 1)
    pool, rows = np.empty((room, len(probes)), np.float32), np.zeros(len(columns), int)
    stored = np.zeros((len(columns), len(water.pipes)), np.float32)
    progress, batch = np.zeros(3, int), 1 + int(_WORK / (count * len(water.branches)))
    while progress[0] < len(order):
        look_at_the_clock()
        moved = water.copy()
        status = march_columns(
            (tuple(water), tuple(moved), water.words(), moved.words()),
            (tuple(network.layout), network.work, inputs, steps, recording),
            (columns, order[: progress[0] + batch], moves),
            (base, known, count if run.cyclic else 0, _SOONER_FADED if large else _FADED),
            (pool, rows, stored, progress),
        )
        if status in (BASE_FULL, MOVED_FULL):
            water = water.grown((water if status == BASE_FULL else moved).crowded)
        elif status == NO_BASE:  # the unchanged run goes only as far as some change does
            ahead, known = network.run(ahead, inputs, steps, (known, min(2 * known, len(steps))), unchanged)
        elif status == NO_ROOM:
            pool, full = np.empty((2 * len(pool), len(probes)), np.float32), pool
            pool[: len(full)] = full
    base = base[: 2 * count + 1].copy()
    base[0], base[-1] = base[1], base[-2]
    return Sensitivities(t_h[instants], columns, rows, pool[: progress[2]], stored, base, nudges)


def _columns(
    directions: Sequence[Direction], nudges: Floats, instants: Ints, run: Trajectory
) -> tuple[Floats, tuple[Ints, Floats, Floats]]:
    """With the places of all moves, and the inputs there with and without them.

    A column spans the steps that its moves lie in. In a period it may wrap, and so leave out the longest gap.
    """
    sizes = np.array([len(own[0]) for own in directions], int)
    places = np.concatenate([np.zeros(0, int), *(own[0] for own in directions)])
    moves = np.concatenate([np.zeros(0), *(own[1] for own in directions)])
    columns, owner = np.zeros(len(sizes), COLUMN), np.repeat(np.arange(len(sizes)), sizes)
    columns["nudge"], columns["end_move"] = nudges, np.cumsum(sizes)
    columns["first_move"] = columns["end_move"] - sizes

    count, every = len(instants) - 1, np.arange(run.inputs.shape[1])
    within, moved = np.zeros((len(sizes), count + 2), bool), places % len(every)
    within[owner, instants.searchsorted(every, "right")[moved]] = True
    within[owner, instants.searchsorted(every)[moved]] = True
    column, step = np.nonzero(within[:, 1:-1])
    last = np.diff(column, append=-1) != 0
    following = np.roll(step, -1)
    following[last] = step[np.roll(last, 1)]
    gap = following - step + count * last
    chosen = np.lexsort((last, gap, column))[last] if run.cyclic else np.flatnonzero(last)
    columns["begin"][column[chosen]] = following[chosen]
    columns["end"][column[chosen]] = step[chosen] + 1 + count * ~last[chosen]
    usual = run.inputs.reshape(-1)[places]
    return columns, (places, usual + nudges[owner] * moves, usual)

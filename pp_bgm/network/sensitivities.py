"""How a run answers to a change of its inputs. Each answer is the same march, run on with that change.

So new physics needs no code for its derivatives. The steps are longer than the run's own, and a march ends
once its change has left the pipes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.deadline import look_at_the_clock
from pp_bgm.network.probes import Probes
from pp_bgm.network.records import FADED
from pp_bgm.network.steps import sample_times_h, steps_through
from pp_bgm.network.trajectory import Trajectory

Direction = tuple[Ints, Floats]  # places in the flattened inputs of a run, and by how much each moves
_FADED = 2e-3  # of the most heat that a change had moved in the pipes
_MEMORY_H, _MOST_LAPS = 24 * 6, 40  # for which a change is followed round a period


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """For each direction, the change of some probes over a stretch of samples; elsewhere it is none."""

    instants_h: Floats
    firsts: Ints
    changes: list[Floats]  # each shaped (samples, probes)
    stored: Floats  # (directions, pipes): the change of mass times enthalpy at the end
    base: Floats  # (samples, probes), with nothing changed
    nudges: Floats

    @property
    def t_h(self) -> Floats:
        return sample_times_h(self.instants_h)

    def _places(self, t_h: Floats) -> tuple[Ints, Floats]:
        place = np.interp(t_h, self.t_h, np.arange(2 * len(self.instants_h) - 1))
        before = np.minimum(place.astype(int), 2 * len(self.instants_h) - 3)
        return before, (place - before).astype(np.float32)

    def at(self, probe: Ints, t_h: Floats) -> sp.csr_array:
        """Shaped (pairs of a probe and an instant, directions)."""
        order = np.argsort(t_h, kind="stable")
        probe, (before, share) = probe[order], self._places(t_h[order])
        lasts = self.firsts + np.array([len(change) - 1 for change in self.changes], int)
        lows, highs = before.searchsorted(self.firsts).tolist(), before.searchsorted(lasts).tolist()
        rows, values = [np.zeros(0, int)], [np.zeros(0)]
        for change, first, low, high in zip(self.changes, self.firsts.tolist(), lows, highs, strict=True):
            at = (before[low:high] - first) * change.shape[1] + probe[low:high]
            left = change.take(at)
            rows.append(order[low:high])
            values.append(left + share[low:high] * (change.take(at + change.shape[1]) - left))
        entries = np.concatenate(values), np.concatenate(rows), np.cumsum([len(own) for own in rows])
        return sp.csr_array(sp.csc_array(entries, (len(probe), len(self.changes))))

    def of_peaks(self, probe: Ints, sign: Floats, t_h: Floats) -> sp.csr_array:
        """The same for the greatest of `sign` times a probe within a step of each instant.

        That follows a peak as it comes sooner or later, where the value at one instant would only see it pass.
        """
        around = np.clip(self._places(t_h)[0][:, None] + np.arange(-2, 4), 0, len(self.t_h) - 1)
        base = sign[:, None] * self.base[around, probe[:, None]]
        changes = self.at(np.repeat(probe, around.shape[1]), self.t_h[around].ravel()).astype(np.float32)
        moved = changes.toarray().reshape(*around.shape, -1) * (sign[:, None] * self.nudges)[:, None].astype(
            np.float32
        )
        moved += (base - base.max(axis=1, keepdims=True))[:, :, None]
        return sp.csr_array(moved.max(axis=1) / (sign[:, None] * self.nudges))


def sensitivities(
    run: Trajectory, probes: Probes, instants: Ints, directions: Sequence[Direction], nudges: Floats
) -> Sensitivities:
    """In steps between some of the run's instants. Each direction is tried at so many times its size."""
    network, t_h, count = run.network, run.points.t_h, len(instants) - 1
    laps = 2 + min(int(_MEMORY_H / t_h[-1]), _MOST_LAPS) if run.cyclic else 1
    steps = np.tile(steps_through(t_h, instants, None), laps)
    steps["sample"] = 2 * np.arange(len(steps)) + 1
    steps["before"] = steps["sample"] - 1
    inputs = run.inputs.copy()
    flat = inputs.reshape(-1)
    spans = [_span(places % len(t_h), instants, cyclic=run.cyclic) for places, _ in directions]

    water = run.waters[2].copy()
    water.settings["passes"] = 2
    water = network.primed(water.roomier(2 + 0.25 * count / t_h[-1]), inputs, run.steps)
    recorded, base, found = probes.records(), *np.zeros((2, 2 * len(steps) + 1, len(probes)))
    contents, reached, known = np.zeros((len(steps), len(water.pipes))), 0, 0
    ahead, ahead_probes = water.copy(), probes.records()
    firsts, changes = (
        np.zeros(len(directions), int),
        [np.zeros((2, len(probes)), np.float32)] * len(directions),
    )
    stored = np.zeros((len(directions), len(water.pipes)), np.float32)
    for number in np.argsort([span[0] for span in spans], kind="stable").tolist():
        look_at_the_clock()
        (begin, end), (places, moves) = spans[number], directions[number]
        if begin == end:
            continue
        if reached < begin:
            water, reached = network.run(water, inputs, steps, (reached, begin))
        moved, usual = water.copy(), flat[places]
        flat[places] += nudges[number] * moves
        done = begin
        while done < len(steps) and (done <= end or moved.settings[0]["status"] != FADED):
            until = end if done < end else min(done + count, len(steps))
            if known < until:  # the unchanged run goes only as far as some change does
                changed, flat[places] = flat[places], usual
                more = (known, min(until + count // 2, len(steps)))
                ahead, known = network.run(ahead, inputs, steps, more, (ahead_probes, base, contents))
                flat[places] = changed
            moved.settings["faded"] = -1 if done < end else _FADED
            moved, done = network.run(moved, inputs, steps, (done, until), (recorded, found, contents))
            flat[places] = usual
        change = (found[2 * begin : 2 * done + 1] - base[2 * begin : 2 * done + 1]) / nudges[number]
        # The first and the last sample lack a neighbour.
        change[0] = change[1] * (begin == 0 and not run.cyclic)
        change[-1] = 2 * change[-2] - change[-3] if done == len(steps) and not run.cyclic else 0
        if not run.cyclic and done == len(steps):
            stored[number] = (moved.pipes["content"] / moved.pipes["scale"] - contents[-1]) / nudges[number]
        firsts[number], changes[number] = _folded(2 * begin, change, 2 * count, cyclic=run.cyclic)
    if known < count:
        network.run(ahead, inputs, steps, (known, count), (ahead_probes, base, contents))
    base = base[: 2 * count + 1].copy()
    base[0], base[-1] = base[1], base[-2]
    return Sensitivities(t_h[instants], firsts, changes, stored, base, nudges)


def _span(moved: Ints, instants: Ints, *, cyclic: bool) -> tuple[int, int]:
    """The first step that some instants lie in, and the one after the last. In a period it may wrap."""
    count, within = len(instants) - 1, np.zeros(len(instants) + 1, bool)
    within[instants.searchsorted(moved, "right")] = within[instants.searchsorted(moved)] = True
    steps = np.flatnonzero(within[1:-1])
    if not len(steps):
        return 0, 0
    gaps = np.diff(steps, append=steps[0] + count)
    if cyclic and gaps[-1] < gaps.max():
        return int(steps[gaps.argmax() + 1]), int(steps[gaps.argmax()]) + 1 + count
    return int(steps[0]), int(steps[-1]) + 1


def _folded(first: int, change: Floats, period: int, *, cyclic: bool) -> tuple[int, Floats]:
    """A change that recurs in each period is the sum of what one leaves in all later ones."""
    if not cyclic or first + len(change) <= period:
        return first, change.astype(np.float32)
    padded = np.pad(change, ((first, -(first + len(change)) % period), (0, 0)))
    folded = padded.reshape(-1, period, change.shape[1]).sum(axis=0, dtype=np.float32)
    return 0, np.concatenate([folded, folded[:1]])

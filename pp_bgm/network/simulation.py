"""A heat net under its set points: from a start, or as a period that repeats."""

from collections.abc import Mapping
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.deadline import look_at_the_clock
from pp_bgm.case.field import SetPoints
from pp_bgm.case.grids import subdivided
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import WEIGHED, Element, State, values_in
from pp_bgm.network import records
from pp_bgm.network.inputs import heat_rows, input_rows, on_instants
from pp_bgm.network.layout import laid_out, regulation_of
from pp_bgm.network.march import march
from pp_bgm.network.probes import NO_PROBES, Probes
from pp_bgm.network.records import UNIT_J_PER_KG, Probe
from pp_bgm.network.states import pipes_of, started
from pp_bgm.network.steps import steps_through, thinned_instants
from pp_bgm.network.trajectory import Trajectory
from pp_bgm.network.water import Water

STEP_H = 1 / 60
_ROUGH_STEP_H = 0.25  # of the run that finds each pipe's mean temperature, and a period's first filling
_FEWEST_ROUGH_STEPS = 8
# A period's water ends as it began within so much: on average, and in any one pipe
_CLOSED_K, _ROUGHLY_CLOSED_K = (2e-3, 0.02), (0.02, 0.5)
_LONGEST_H, _LONGEST_ROUGH_H, _FEWEST_LAPS = 24 * 20, 24 * 100, 6  # that a period is repeated for
_CHUNK, _CHUNKS = 120, 16  # the fewest steps between two looks at the clock, and the most looks in a lap
_STEADY_K, _MOST_STEADY_STEPS = 1e-7, 2000
_NO_CONTENTS = np.zeros((0, 0))


class Network:
    """One heat net, laid out once for any number of runs."""

    def __init__(self, net: HeatNet) -> None:
        self.net, (self.layout, self._empty) = net, laid_out(net)
        self.piped: Ints = self._empty.pipes["branch"].astype(int)
        count, consumers = len(self.layout.circuits), len(net.consumers.branch)
        rows = len(net.sources.branch) + len(net.flows.branch) + len(net.lifts.branch) + 2 * consumers
        self.work = (
            np.zeros((rows, 2)),
            np.arange(count),
            np.zeros(count, np.int64),
            np.zeros((count, count)),
            regulation_of(net),
        )
        self._starts: WeakKeyDictionary[State, Water] = WeakKeyDictionary()

    def simulate(
        self,
        points: SetPoints,
        start: State | None = None,
        probes: Probes = NO_PROBES,
        *,
        step_h: float = STEP_H,
        throttles: int = records.ALL_VALVES,
        rough_step_h: float = _ROUGH_STEP_H,
        pipe_t_k: Floats | None = None,
    ) -> Trajectory:
        """From `start`, or with None as a period. It records `probes` at once, and all else when asked.

        With `throttles` FLUSHING_VALVES, other valves pass their flow even against the pressure. That tells a
        search by how much the pressure is short, and it is the true run wherever none is.
        A run from a start may take the `pipe_t_k` of another, and with that its masses.
        """
        fine = on_instants(points, subdivided(points.t_h, step_h))
        inputs, t_h = input_rows(self.net, fine), fine.t_h
        rough_h = min(rough_step_h, t_h[-1] / _FEWEST_ROUGH_STEPS)
        rough = steps_through(t_h, thinned_instants(t_h, rough_h, fine.corners_h), np.zeros(0))
        steps = steps_through(t_h, np.arange(len(t_h)), fine.corners_h)
        water = self._steady(inputs, t_h) if start is None else self.started(start).copy()
        water.settings["throttles"], water.settings["pauses"] = throttles, self._pauses(inputs, water)
        pipe_t_k = self._weighed_in(start) if pipe_t_k is None else pipe_t_k
        water, rough_start, t_k = self._weighed(water, inputs, rough, pipe_t_k, cyclic=start is None)
        water.settings["fronts"] = 1
        water = self.primed(water.roomier(1 + rough_h / step_h) if start is None else water, inputs, steps)
        laps = max(int(_LONGEST_H / t_h[-1]), _FEWEST_LAPS) if start is None else 0
        first, last, samples, closed = self._lapped(water, inputs, steps, probes, laps, _CLOSED_K)
        given = t_h.searchsorted(points.t_h - 1e-11)
        settled = closed and not last.settings["failed"][0]
        return Trajectory(
            self,
            fine,
            inputs,
            steps,
            given,
            start is None,
            (first, last, rough_start),
            t_k,
            settled,
            probes,
            samples,
        )

    def _weighed_in(self, start: State | None) -> Floats | None:
        """The `pipe_t_k` of the plan that a state goes on from, if it names them."""
        if start is None or not start.values:
            return None
        t_k = values_in(start, self.net.branches.some(self.piped), WEIGHED)
        return t_k if np.isfinite(t_k).all() else None

    def steady_state(self, points: SetPoints) -> Mapping[Element, tuple[Floats, Floats]]:
        """The pipes, as `State` holds them, had the first instant's set points lasted for ever."""
        inputs = input_rows(self.net, points)[:, [0, 0]]
        return pipes_of(self.net, self._steady(inputs, np.array([0.0, 1.0])))

    def run(
        self,
        water: Water,
        inputs: Floats,
        steps: Floats,
        span: tuple[int, int],
        recording: tuple[Floats, Floats, Floats] = (NO_PROBES.records(), _NO_CONTENTS, _NO_CONTENTS),
    ) -> tuple[Water, int]:
        """Changes the water in place, and returns it with the first step that is not done."""
        done, end = span
        while True:
            done = march(tuple(water), tuple(self.layout), self.work, inputs, steps, done, end, recording)
            if water.settings[0]["status"] != records.FULL:
                return water, done
            water = water.grown(water.crowded)

    def primed(self, water: Water, inputs: Floats, steps: Floats) -> Water:
        """With the flows and the nodes that the pipes' water gives at the first instant."""
        return self.run(water, inputs, steps[[0, 0, 0]], (0, 3))[0]

    def _pauses(self, inputs: Floats, water: Water) -> bool:
        return bool((inputs[heat_rows(self.net)] == 0).any() or water.pipes["stood"].any())

    def started(self, start: State) -> Water:
        """With the masses of the reference state. It is kept for the next call, so change only a copy."""
        if start not in self._starts:
            water = self._empty.copy()
            self._weigh(water, self.net.branches.t_ref_k[self.piped])
            self._starts[start] = started(self.net, water, start)
        return self._starts[start]

    def _weigh(self, water: Water, t_k: Floats) -> None:
        """A pipe holds one mass for the whole run: its water at this temperature, and as much as its wall."""
        branches, fluid, pipes = self.net.branches, self.net.fluid, water.pipes
        mass_kg = branches.volume_m3[self.piped] * fluid.density(t_k)
        mass_kg += branches.wall_j_per_k[self.piped] / fluid.cp(t_k)
        ambient_k = branches.ambient_k[self.piped]
        t_k = np.where(abs(t_k - ambient_k) < 1, ambient_k + 1, t_k)
        cp = (fluid.enthalpy(t_k) - fluid.enthalpy(ambient_k)) / (t_k - ambient_k)
        pipes["stood"] *= mass_kg / np.maximum(pipes["mass"], 1e-300)
        pipes["mass"], pipes["decay"] = mass_kg, branches.loss_w_per_k[self.piped] / (mass_kg * cp)

    def _steady(self, inputs: Floats, t_h: Floats) -> Water:
        """At the mean of the inputs."""
        mean = np.ascontiguousarray((np.trapezoid(inputs, t_h) / t_h[-1])[:, None])
        water, steps = self._empty.copy(), np.zeros(10, records.STEP)
        steps["middle"] = steps["before_share"] = -1
        settings, branches, pipes = water.settings, water.branches, water.pipes
        settings["steady"] = settings["passes"] = 1
        hottest_k = mean[: len(self.net.sources.branch)].max(initial=0)
        settings["hottest"] = self.net.fluid.enthalpy(hottest_k) / UNIT_J_PER_KG
        pipes["scale"], t_k = 1.0, self.net.branches.t_ref_k[self.piped]
        for _ in range(_MOST_STEADY_STEPS // len(steps)):
            self._weigh(water, t_k)
            before = water.nodes["mean"].copy()
            self.run(water, mean, steps, (0, len(steps)))
            own = branches[self.piped]
            excess = (
                water.nodes["mean"][np.where(own["way"] > 0, own["tail"], own["head"])] - pipes["ambient"]
            )
            excess *= own["flow"] != 0
            decay = np.minimum(pipes["decay"] * pipes["mass"] / (abs(own["flow"]) + 1e-100), 1e6) + 1e-12
            along = pipes["ambient"] + excess * -np.expm1(-decay) / decay
            t_k = self.net.fluid.temperature(along * UNIT_J_PER_KG)
            if abs(water.nodes["mean"] - before).max() < _STEADY_K:
                break
        settings["steady"] = settings["passes"] = settings["failed"] = settings["throttled"] = 0
        return water.cooling(excess, decay, own["way"])

    def _weighed(
        self, water: Water, inputs: Floats, steps: Floats, t_k: Floats | None, *, cyclic: bool
    ) -> tuple[Water, Water, Floats]:
        """Two copies with each pipe's mass at its mean temperature in a rough run, and that temperature.

        In a period they hold that run's water.
        """
        rough, probes = water.copy(), Probes.of(Probe.STORED, self.piped)
        hours = steps["dt_s"].sum() / 3600
        laps = max(int(_LONGEST_ROUGH_H / hours), _FEWEST_LAPS) if cyclic else 0
        rough = self.primed(rough, inputs, steps)
        _, rough, stored_j, _ = self._lapped(rough, inputs, steps, probes, laps, _ROUGHLY_CLOSED_K, chunks=1)
        mean_j = stored_j[:, steps["sample"]] @ steps["dt_s"] / (3600 * hours)
        water = rough if cyclic else water
        t_k = self.net.fluid.temperature(mean_j / water.pipes["mass"]) if t_k is None else t_k
        self._weigh(water, t_k)
        water.settings["failed"] = water.settings["throttled"] = 0
        water = water.roomier()
        return water, water.copy(), t_k

    def _lapped(
        self,
        water: Water,
        inputs: Floats,
        steps: Floats,
        probes: Probes,
        laps: int,
        closed_k: tuple[float, float],
        chunks: int = _CHUNKS,
    ) -> tuple[Water, Water, Floats, bool]:
        """One run, and up to `laps` more, until the water is what it was a lap before.

        Returns the water at the start and at the end, the samples, and whether that was reached.
        """
        samples = np.empty((int(steps["sample"][-1]) + 1, len(probes)))
        recording = probes.records(), samples, _NO_CONTENTS
        chunks = min(chunks, 1 + len(steps) // _CHUNK)
        edges = np.linspace(0, len(steps), chunks + 1).round().astype(int).tolist()
        if chunks > 1 and not laps:  # each factors the circuits anew, so a run's first hours get the whole's
            edges = [*range(0, len(steps), 2 * _CHUNK), len(steps)]
        seen: dict[int, Water] = {}
        for _ in range(1 + laps):
            for span in pairwise(edges):
                look_at_the_clock()
                before = seen.get(span[0])
                if laps or span[0] == 0:
                    seen[span[0]] = water.copy()
                if before is not None and water.is_near(before, closed_k):
                    seen[0].settings["failed"] |= water.settings["failed"]
                    seen[0].settings["throttled"] |= water.settings["throttled"]
                    return seen[0], seen[0], samples.T, True
                water = self.run(water, inputs, steps, span, recording)[0]
        return seen[0], water, samples.T, laps == 0

"""The heat net as straight lines in its controls, through the very values that the simulation gave."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.special import softmax

from pp_bgm.algebra.expression import concatenate
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.model.heat.block import MW_PER_UNIT, HeatBlock
from pp_bgm.network import Probes
from pp_bgm.network.records import UNIT_J_PER_KG
from pp_bgm.network.sensitivities import Direction, Sensitivities, sensitivities
from pp_bgm.network.steps import thinned_instants
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.simulator import Simulator, Water
from pp_bgm.search.tuning import TUNING

_NEGLIGIBLE = 3e-4  # of an unknown's greatest effect: less would only fill the solver's factors
_FRONT_K = 0.3  # a bend from one minute to the next that no smooth control makes
_AROUND_H, _BLUR = 0.25, 0.25  # a peak is followed so far, and softened by this share of its height
_FAR_K = 20.0  # from its bound, a limit is out of any step's reach


def directions_of(block: HeatBlock, simulator: Simulator) -> list[Direction]:
    """How each unknown of the controls moves the inputs of a run."""
    steering, count = block.steering, len(simulator.t_h)
    per_unit = UNIT_J_PER_KG / block.net.fluid.cp(block.net.sources.t_flow_k.base)[:, None]
    inputs = concatenate([steering.enthalpy * per_unit, *steering.inputs[1:]])
    by_unknown = sp.csc_array(inputs.matrix[:, steering.unknowns.matrix.indices])
    rows = np.unique(by_unknown.indices // block.time.size)
    moving = sp.csr_array((np.ones(len(rows)), (rows, rows)), (len(inputs),) * 2)
    sampling = sp.kron(moving, simulator.sampling, "csc")
    moves = sp.csc_array(sampling @ by_unknown, (len(inputs) * count, by_unknown.shape[1]))
    return [
        (moves.indices[a:b], moves.data[a:b])
        for a, b in zip(moves.indptr[:-1], moves.indptr[1:], strict=True)
    ]


class Responses:
    """The sensitivities of one run: of what the net takes, of some gauges, and of its heat at the end."""

    def __init__(
        self, water: Water, gauges: Ints, step_h: float, directions: list[Direction], nudges: Floats
    ) -> None:
        self.water, self.gauges, simulator = water, gauges, water.simulator
        self._factor = (simulator.weight * simulator.gauges.factor)[gauges]
        probes = Probes.joined(simulator.gauges.gauged[gauges], simulator.taking)
        instants = thinned_instants(simulator.t_h, step_h, simulator.edges_h)
        self.found: Sensitivities = sensitivities(water.readings.run, probes, instants, directions, nudges)

    @cached_property
    def taken(self) -> sp.csr_array:
        """Shaped (flattened `Water.taken_mw`, directions)."""
        simulator, t_h, run = self.water.simulator, self.found.t_h, self.water.readings.run
        block, fit = simulator.block, simulator.fit_on(self.found.instants_h)
        rows = [
            self.found.at(np.full(len(t_h), len(self.gauges) + row), t_h)
            for row in range(len(simulator.taking))
        ]
        heat, pumping, flows, sent = (
            rows[a:b]
            for a, b in zip((0, *self.water.taking_ends), (*self.water.taking_ends, None), strict=True)
        )
        parts = [part / 1e6 for part in heat] + pumping
        mdot, sent_k = np.split(run.record(simulator.taking), self.water.taking_ends)[2:]
        for stage, (by_flow, by_sent) in enumerate(zip(flows, sent, strict=True)):
            rise = (
                np.interp(t_h, run.t_h, block.thermal.enthalpy(sent_k[stage])) - block.stage_enthalpy[stage]
            )
            parts.append(
                MW_PER_UNIT
                * (by_flow * rise[:, None] + by_sent * np.interp(t_h, run.t_h, mdot[stage])[:, None])
            )
        return sp.vstack([_thinned(sp.csc_array(fit @ part), _NEGLIGIBLE) for part in parts], format="csr")

    @property
    def end(self) -> Floats:
        """Kelvin, by net."""
        if self.water.end is None:
            return np.zeros((0, len(self.found.changes)))
        return self.water.parts @ self.found.stored.T * UNIT_J_PER_KG

    def along(self, move: Floats, rows: Ints, t_h: Floats) -> Floats:
        """Weighed, for some of `gauges` at an instant each, if all directions are taken by so much."""
        return self._factor[rows] * self.found.along(move, rows, t_h)

    def of_gauges(self, rows: Ints, t_h: Floats, at_a_front: Bools) -> sp.csr_array:
        """Weighed, for some of `gauges` at an instant each."""
        factor = self._factor[rows]
        smooth, fronts = np.flatnonzero(~at_a_front), np.flatnonzero(at_a_front)
        found = self.found.at(rows[smooth], t_h[smooth])
        if len(fronts):
            peaks = _of_peaks(self.found, rows[fronts], np.sign(factor[fronts]), t_h[fronts])
            found = sp.vstack([found, peaks], format="csr")[np.argsort(np.append(smooth, fronts))]
        found.data *= np.repeat(factor, np.diff(found.indptr))
        return found


class Linearisation:
    def __init__(self, point: Iterate, step_h: float, directions: list[Direction], moving: Bools) -> None:
        water, block = point.water, point.solved.built.heat
        assert water is not None and block is not None
        simulator, model = water.simulator, block.controls_alone
        self.water, self.sizes, self.made_for = (
            water,
            block.steering.sizes,
            (water, step_h, point.sharp, moving.all()),
        )
        self.centre = point.solved.solution(block.steering.unknowns)
        low, high = (
            block.steering.flat(
                {name: getattr(model.variables[name], side) for name in block.steering.controls}
            )
            for side in ("low", "high")
        )
        nudges = (
            TUNING.nudge
            * self.sizes
            * np.where(high - self.centre < np.minimum(self.centre - low, TUNING.nudge * self.sizes), -1, 1)
        )
        none = np.zeros(0, int), np.zeros(0)
        directions = [
            own if free else none for own, free in zip(directions, moving & (low < high), strict=True)
        ]
        excess_mw, slots = point.excess_mw, simulator.slots[point.sharp]
        self.gauge, self.slot = _nearest(excess_mw, point.groups, block.mw_per_k)
        gauges, self._probe = np.unique(self.gauge, return_inverse=True)
        self.responses = Responses(water, gauges, step_h, directions, nudges)
        self._worst = water.worst_samples(gauges)[self._probe, self.slot] if point.sharp else None
        self._t_h = slots.middles_h[self.slot] if self._worst is None else water.readings.run.t_h[self._worst]
        self.keys, self.missed_mw = self.gauge * len(slots.hours) + self.slot, np.zeros(len(self.slot))
        self._known, self._rows = np.zeros(0, int), sp.csr_array((0, len(self.sizes)))

    def rows(self, pairs: Ints) -> sp.csr_array:
        """The slopes of some pairs of a gauge and a slot. Few ever bind, so each is worked out on demand."""
        if len(new := np.setdiff1d(pairs, self._known)):
            gauge, simulator = self.gauge[new], self.water.simulator
            bend = 0.0 if self._worst is None else self.water.bend(gauge, self._worst[new])
            at_a_front = bend * simulator.weight[gauge] > _FRONT_K * simulator.block.mw_per_k
            rows = self.responses.of_gauges(self._probe[new], self._t_h[new], at_a_front)
            rows = _thinned(rows, 10 * _NEGLIGIBLE, self.sizes[rows.indices])
            self._known, self._rows = np.append(self._known, new), sp.vstack([self._rows, rows], format="csr")
        order = np.argsort(self._known)
        return self._rows[order[self._known[order].searchsorted(pairs)]]

    def change_mw(self, move: Floats) -> Floats:
        """Of every pair."""
        change_mw = self.responses.along(move, self._probe, self._t_h)
        change_mw[self._known] = self._rows @ move
        return change_mw

    def learn(self, point: Iterate, trial: Iterate, move: Floats) -> None:
        """Where a step broke a limit further than these lines said, the next try allows for that."""
        before, after = (own.excess_mw[self.gauge, self.slot] for own in (point, trial))
        missed_mw = after - before - self.change_mw(move * self.sizes)
        self.missed_mw = np.where(after > 0, np.maximum(self.missed_mw, missed_mw), self.missed_mw)


def _of_peaks(found: Sensitivities, probe: Ints, sign: Floats, t_h: Floats) -> sp.csr_array:
    """Of a soft maximum of `sign` times a probe around each instant.

    The value at one instant would only see a peak pass, and the greatest sample depends on the steps.
    """
    means_h = found.t_h[1::2]
    reach = max(int(_AROUND_H * len(means_h) / found.t_h[-1]), 1)
    around = np.clip(
        means_h.searchsorted(t_h)[:, None] + np.arange(-reach - 1, reach + 1), 0, len(means_h) - 1
    )
    base = sign[:, None] * found.base[2 * around + 1, probe[:, None]]
    blur = np.maximum(np.ptp(base, axis=1) * _BLUR, 1e-9)[:, None]
    weights = softmax(base / blur, axis=1).astype(np.float32)
    per_change = (sign[:, None] * found.nudges / blur).astype(np.float32)
    changes = found.at(np.repeat(probe, around.shape[1]), means_h[around].ravel()).astype(np.float32)
    moved = (changes.toarray().reshape(*around.shape, -1) * per_change[:, None]).clip(-20, 20)
    return sp.csr_array(np.log1p(np.einsum("pa,pad->pd", weights, np.expm1(moved)).clip(-0.999)) / per_change)


def _nearest(excess_mw: Floats, groups: Ints, mw_per_k: float) -> tuple[Ints, Ints]:
    """The pairs of a gauge and a slot that a step could break. Of too many gauges, the nearest count."""
    near, leading = excess_mw > -_FAR_K * mw_per_k, np.zeros(len(excess_mw), bool)
    for group in np.unique(groups[near.any(axis=1)]):
        rows = np.flatnonzero(groups == group)
        leading[rows[excess_mw[rows].argmax(axis=0)]] = True
    beyond = np.lexsort((-excess_mw.max(axis=1), ~leading, ~near.any(axis=1)))[TUNING.most_gauges :]
    near[beyond[~leading[beyond]]] = False
    gauge, slot = np.nonzero(near)
    return gauge, slot


def _thinned(matrix: sp.sparray, share: float, sizes: Floats | float = 1.0) -> sp.sparray:
    """Without the entries that are below a share of the largest in their row, or column if it is by those."""
    effect = abs(matrix.data) * sizes
    largest = np.maximum.reduceat(np.append(effect, 0), matrix.indptr[:-1])
    matrix.data *= effect > share * np.repeat(largest, np.diff(matrix.indptr))
    matrix.eliminate_zeros()
    return matrix

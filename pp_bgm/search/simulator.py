"""The simulation as the search uses it: from controls to what the net takes, and how it keeps its limits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.expression import Expr
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.field import SetPoints
from pp_bgm.case.grids import subdivided
from pp_bgm.case.heat import Quantity
from pp_bgm.model.heat.block import MW_PER_UNIT, HeatBlock
from pp_bgm.model.plan import Plan
from pp_bgm.network import Network, Probe, Probes
from pp_bgm.network.records import ALL_VALVES, FLUSHING_VALVES
from pp_bgm.network.simulation import STEP_H
from pp_bgm.network.steps import thinned_instants
from pp_bgm.numerics.curves import locate
from pp_bgm.numerics.projection import projection
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.blurring import has_a_front, has_a_narrow_peak
from pp_bgm.validation.end_heat import END_K, EndHeat
from pp_bgm.validation.gauges import Gauges, Readings
from pp_bgm.validation.instants import FINE_STEP_H, instants_on
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.replay import rounded

# A valve at its floor passes less than it is asked for, so the search stays this far above it, to as much.
_ABOVE_FLOOR_BAR = 0.005
_AROUND = 10  # minutes
_WORTH_K = 10.0  # that a flow or a pressure of its usual size weighs like


class Slots:
    """Short stretches of time, in each of which a limit is one row of the program."""

    def __init__(self, t_h: Floats, step_h: float, edges_h: Floats) -> None:
        self.instants = thinned_instants(t_h, step_h, edges_h, jumps=False)
        self.firsts, self.hours = 2 * self.instants[:-1], np.diff(t_h[self.instants])
        self.middles_h = t_h[self.instants[:-1]] + self.hours / 2
        self.interval = locate(edges_h, self.middles_h)[0]


class Simulator:
    """For one set of the plant's intervals. Excess is weighed in MW, so that limits of all kinds compare."""

    def __init__(self, block: HeatBlock, network: Network, fine: bool = False) -> None:
        net, plan, limits = block.net, block.ledger.plan, block.net.limits
        self.block, self.network, self.gauges = block, network, Gauges(net)
        self.edges_h, self.start = plan.time.edges_h, plan.start
        self.t_h = instants_on(self.edges_h, block.time.edges_h[1:-1] if block.time.jumps else np.zeros(0))
        self.fine, self.t_h = fine, subdivided(self.t_h, FINE_STEP_H) if fine else self.t_h
        self.per_minute = 2 * round(STEP_H / FINE_STEP_H if fine else 1)  # samples
        self.sampling = block.time.sampling(self.t_h)
        stages = net.sources.branch[block.staged]
        self.taking = Probes.joined(
            Probes.of(Probe.GAIN, net.sources.branch),
            Probes.of(Probe.PUMPING, block.driven),
            Probes.of(Probe.FLOW, stages),
            Probes.of(Probe.OUTLET_T, stages),
        )
        self._probes = Probes.joined(self.gauges.probes, self.taking[len(net.sources.branch) :])
        self.throttles = ALL_VALVES if block.ledger.case.prescribed else FLUSHING_VALVES
        self._onto, self._time = plan.heat_time.onto(plan.time), plan.heat_time
        self.fit = self.fit_on(self.t_h)

        self.slots = {
            sharp: Slots(self.t_h, step_h, block.time.edges_h)
            for sharp, step_h in zip((False, True), TUNING.slots_h, strict=True)
        }
        per_unit = np.where(limits.thermal, 1, _WORTH_K / limits.scale)
        self.weight = block.mw_per_k * np.append(
            per_unit, 4 * _WORTH_K / np.maximum(self.gauges.peak_mw, 1e-9)
        )
        self.floored = np.zeros(len(self.gauges), bool)
        self.floored[: len(limits)] = (limits.quantity == Quantity.DROP) & (limits.bound.least() < 0.02)
        self.tolerance = np.where(self.floored, 1.3 * _ABOVE_FLOOR_BAR, self.gauges.tolerance)
        self.one_way = np.flatnonzero(limits.turning & ~net.waived)
        self.tolerance[self.one_way] = limits.tolerance[self.one_way]  # of their margins
        self.counts: Bools = np.full(len(self.gauges), not block.ledger.case.prescribed)
        if block.plan.condensed:  # the others are bounds of the controls
            self.counts[: len(limits)] &= block.plan.watched

    @cached_property
    def finer(self) -> "Simulator":
        return Simulator(self.block, self.network, fine=True)

    def fit_on(self, instants_h: Floats) -> sp.csr_array:
        """From samples to coefficients on the plant's intervals."""
        return sp.csr_array(self._onto @ projection(self._time, instants_h))

    @cached_property
    def _given_k(self) -> tuple[Floats, Floats]:
        steering = self.block.steering
        return steering.deltat_k @ self.sampling.T, steering.treturn_k @ self.sampling.T

    def __call__(
        self, block: HeatBlock, value: Callable[[Expr], Floats], throttles: int | None = None
    ) -> "Water":
        """At the controls that `value` gives a block's expressions."""
        steering = block.steering
        rows = block.thermal.temperature(value(steering.enthalpy)), *map(value, steering.inputs[1:])
        return self.at(rows, self.throttles if throttles is None else throttles)

    def at(self, rows: tuple[Floats, ...], throttles: int) -> "Water":
        """From the coefficients of temperatures, flows, lifts and demand."""
        t_k, mdot, lift_bar, heat_w = ((self.sampling @ part.T).T for part in rows)
        points = SetPoints(self.t_h, t_k, mdot, lift_bar, heat_w, *self._given_k, self.block.time.edges_h)
        points = rounded(points) if self.fine else points

        def water(valves: int) -> Water:
            run = self.network.simulate(points, self.start, self._probes, throttles=valves)
            run.waters[2].settings["throttles"] = throttles  # for the sensitivities
            return Water(self, self.gauges.read(run), rows, throttles)

        if not self.fine or throttles == ALL_VALVES:
            return water(throttles)
        replay = water(
            ALL_VALVES
        )  # to the last bit, unless the search must see by how much a pressure is short
        return free if replay.below_floor(-1e-3) and (free := water(throttles)).starved else replay


@dataclass(frozen=True, eq=False)
class Water:
    """One run, as the search reads it."""

    simulator: Simulator
    readings: Readings
    rows: tuple[Floats, ...]
    throttles: int

    @cached_property
    def taken_mw(self) -> Floats:
        """Coefficients of each source's heat, each pump's work, and each stage's top-up."""
        block, samples = self.simulator.block, self.readings.run.record(self.simulator.taking)
        heat_w, pumping_mw, mdot, sent_k = np.split(samples, self.taking_ends)
        top_mw = mdot * (block.thermal.enthalpy(sent_k) - block.stage_enthalpy) * MW_PER_UNIT
        return (self.simulator.fit @ np.vstack([heat_w / 1e6, pumping_mw, top_mw]).T).T

    @property
    def taking_ends(self) -> Ints:
        block = self.simulator.block
        return np.cumsum([len(block.net.sources.branch), len(block.driven), len(block.staged)])

    @cached_property
    def _worst(self) -> Floats:
        return np.maximum.reduceat(self.readings.excess.T, self.simulator.slots[True].firsts).T

    @cached_property
    def _means(self) -> Floats:
        """Of the times at which a limit applies."""
        slots, excess = self.simulator.slots[False], self.readings.excess.T[1::2]
        applies = np.isfinite(excess)
        sums, counts = (
            np.add.reduceat(part, slots.instants[:-1]) for part in (np.where(applies, excess, 0), 1 * applies)
        )
        return np.where(counts > 0, sums / np.maximum(counts, 1), -np.inf).T

    def excess(self, plan: Plan, sharp: bool = True) -> Floats:
        """By gauge and slot, in its unit and with the plan's margins: at its worst, or in the mean."""
        assert plan.heat is not None
        simulator = self.simulator
        excess = (self._worst if sharp else self._means) + np.where(
            simulator.counts, _ABOVE_FLOOR_BAR * simulator.floored, -np.inf
        )[:, None]
        return (
            excess + plan.heat.margins[:, simulator.slots[sharp].interval] if plan.heat.condensed else excess
        )

    def worst_samples(self, gauges: Ints) -> Ints:
        """At which some gauges are at their worst, by slot."""
        firsts, excess = self.simulator.slots[True].firsts, self.readings.excess[gauges]
        ends = np.append(firsts[1:], excess.shape[1])
        samples = np.minimum(firsts[:, None] + np.arange((ends - firsts).max()), ends[:, None] - 1)
        return firsts + excess[:, samples].argmax(axis=2)

    def bend(self, gauge: Ints, worst: Ints) -> Floats:
        """How sharply some gauges bend round a sample each, where that is a peak."""
        t_h, excess = self.readings.run.t_h, self.readings.excess
        around = np.clip(
            worst[:, None] + self.simulator.per_minute * np.arange(-_AROUND, _AROUND + 1), 0, len(t_h) - 1
        )
        near = excess[gauge[:, None], around]
        bend = np.nan_to_num(abs(np.diff(near, 2)), posinf=0).max(axis=1)
        return bend * (excess[gauge, worst] > np.minimum(near.max(axis=1) - bend / 4, 0))

    @cached_property
    def peaks(self) -> bool:
        """Too narrowly for its steps, and near a limit."""
        return not self.simulator.fine and has_a_narrow_peak(self.readings)

    @cached_property
    def finer(self) -> "Water | None":
        """The same in the steps of `validate`, unless those can find nothing new."""
        if self.simulator.fine or not (self.peaks or has_a_front(self.readings)):
            return None
        return self.simulator.finer.at(self.rows, self.throttles)

    @property
    def starved(self) -> bool:
        """Some valve may have passed its flow against the pressure."""
        return self.below_floor(1e-6)

    def below_floor(self, bar: float) -> bool:
        rows = np.flatnonzero(self.simulator.block.net.limits.quantity == Quantity.DROP)
        return bool(((self.readings.shortfall[rows] > bar) & (self.readings.values[rows] < -bar)).any())

    @cached_property
    def end(self) -> EndHeat | None:
        simulator = self.simulator
        free = simulator.start is not None and not simulator.block.ledger.case.prescribed
        return EndHeat(self.readings.run, simulator.start) if free and simulator.start else None

    @cached_property
    def parts(self) -> sp.csr_array:
        """From each pipe's joules to the kelvin of its separate net."""
        assert self.end is not None
        part = np.unique(self.readings.run.net.part[self.simulator.network.piped], return_inverse=True)[1]
        shares = 1 / np.bincount(part, self.end.j_per_k)[part]
        return sp.csr_array((shares, (part, np.arange(len(part)))), (part.max(initial=-1) + 1, len(part)))

    def end_short_k(self, plan: Plan) -> Floats:
        """By net."""
        if self.end is None or plan.heat is None:
            return np.zeros(0)
        return plan.heat.end_target_k - self.parts @ self.end.gains_j

    @property
    def end_mwh_per_k(self) -> Floats:
        return np.zeros(0) if self.end is None else (self.parts > 0) @ self.end.j_per_k / 3.6e9

    def breaches(self) -> list[Violation]:
        """The verdict's, and pressures so little below a valve's floor that it would only throttle."""
        return self.readings.violations(
            np.where(self.simulator.floored, 0.3 * _ABOVE_FLOOR_BAR, self.simulator.tolerance)
        )

    def badness(self, plan: Plan) -> float:
        """The worst excess, in tolerances."""
        limits = (self.excess(plan).max(axis=1) / self.simulator.tolerance).max(initial=0)
        rows = self.simulator.one_way[self.simulator.counts[self.simulator.one_way]]
        back = (self._worst[rows].max(axis=1) / self.simulator.gauges.tolerance[rows]).max(initial=0)
        worst = max(
            limits,
            min(back, 2.0),
            self.end_short_k(plan).max(initial=0) / END_K,
            2.0 * (not self.readings.run.settled),
        )
        return float(worst) if np.isfinite(self.taken_mw).all() else np.inf

"""The full route: the paper's program, with each limit and each plant's heat shifted by the simulation less
the model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import TINY_H, merge_edges
from pp_bgm.model.heat.full import FullBlock, pipes_of
from pp_bgm.model.plan import HeatPlan, Plan
from pp_bgm.network.records import ALL_VALVES
from pp_bgm.numerics.curves import locate
from pp_bgm.numerics.projection import projection
from pp_bgm.optimize.trust_region import Status
from pp_bgm.reduction import Network
from pp_bgm.results.joining import head
from pp_bgm.results.totals import cost_by_element
from pp_bgm.search.explaining import slack_used
from pp_bgm.search.formulations.base import Check, Formulation, Step
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.optimum import optimum
from pp_bgm.search.simulator import Water
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.limits import HEAT_SHARE
from pp_bgm.validation.verdict import COST_SHARE, extra_cost_eur, plant_misses

_NOISE = 0.1  # tolerances of error that earn no margin
_CUSHION = 0.15  # of a margin's growth, as the error moves a little with the next solve
_FIRST_RADIUS = 0.15
_SMALL_K = 0.5  # a breach that the first radius mends; a larger one gets a wider radius
_PLANT_ALONE = 0.2  # of the radius, where the net holds and should stay as it is
_PROGRESS = 0.8  # to this share the breaches must fall within `patience` steps
_SHORTEST_H = 1 / 32  # of the plant's intervals


@dataclass(frozen=True, eq=False)
class _Point(Iterate):
    kept_h: float | None = None

    @cached_property
    def plant_follows(self) -> bool:
        """Misses that cancel as energy must also cancel as cost."""
        assert self.water is not None
        if not super().plant_follows:
            return False
        run, heat_mw = self.water.readings.run, self.water.readings.heat_mw
        whole = self.solved.built.schedule(self.solved.solution)
        for schedule in [whole, *([head(whole, self.kept_h)] if self.kept_h else [])]:
            early = run.t_h <= schedule.horizon.hours + TINY_H
            extra_eur = extra_cost_eur(run.net, schedule, run.t_h[early], heat_mw[:, early])
            if abs(extra_eur) > COST_SHARE / 2 * cost_by_element(schedule).abs().sum() + 1e-9:
                return False
        return True

    @cached_property
    def breaches_eur(self) -> float:
        """Of the simulation's limits, and of the plant's misses at the price that the model puts on them."""
        water, plan = self.water, self.plan
        assert water is not None
        missed_eur = plan.penalty_eur_per_mwh * float((abs(self.missed_mw) @ plan.time.weights).sum())
        return missed_eur + self.breach_eur(self.excess_mw, self.groups, water.end_short_k(plan))

    @cached_property
    def merit(self) -> float:
        """The true breaches stand in for the model's."""
        return self.cost - self.solved.penalty_eur + self.breaches_eur


class Collocation(Formulation):
    def __init__(self, job: Job, checks: Sequence[Check] = ()) -> None:
        super().__init__(job, checks)
        self._remeshings = 0
        self._breaches_eur: list[float] = []  # before each step since the last revision

    def first(
        self, plan: Plan, guess: Guess, penalty: float, *, sharp: bool = True, fine: bool = False
    ) -> Iterate:
        point = super().first(plan, guess, penalty)
        return _Point(point.solved, point.water, penalty, unchecked=point.unchecked, kept_h=self.job.kept_h)

    def radius(self, point: Iterate, before: Floats | None) -> Floats:
        self._breaches_eur = []
        return np.full(1, _FIRST_RADIUS)

    def step(self, point: Iterate, radius: Floats) -> Step | Status:
        """Its optimum is the model's own, so a point that holds needs no further step."""
        assert isinstance(point, _Point)
        if point.plan.explain or point.kept:
            return Status.CONVERGED
        if not self.job.options.repair_rounds:
            return Status.OUT_OF_STEPS
        if self._finer_mesh(point) is not None:
            return Status.CONVERGED
        self._breaches_eur.append(point.breaches_eur)
        earlier = self._breaches_eur[: -TUNING.patience]
        relaxed = bool(slack_used(point.solved))
        if earlier and point.breaches_eur > _PROGRESS * earlier[-1]:
            return Status.CONVERGED if relaxed or self.job.case.prescribed else Status.STALLED
        if point.net_holds and not relaxed:
            share = _PLANT_ALONE * radius[0]
        else:
            share = radius[0] * max(_error_k(point) / _SMALL_K, 1)
        solved = self._solve(_corrected(point), point, point.solved.around(float(share)))
        if not solved.optimal:
            return Status.FAILED
        reduction = max(point.merit - solved.objective_eur, point.breaches_eur / 10, 1e-9)
        return Step(solved, radius * (1 if slack_used(solved) else 0.5), reduction)

    def _solve(self, plan: Plan, point: Iterate, around: dict[str, tuple[Floats, Floats]]) -> Solved:
        """Hard limits are quicker to solve. A margin that no schedule keeps is left to the verdict."""
        assert plan.heat is not None
        heat, guess = replace(plan.heat, around=around), point.solved.solution.guess
        if (solved := optimum(self.job, self.job.solve, replace(plan, heat=heat), guess)).optimal:
            return solved
        softened = replace(plan, heat=replace(heat, soft_until_h=np.inf), switching={})
        return optimum(self.job, self.job.solve, softened, Guess(guess.values))

    def again(self, point: Iterate, plan: Plan) -> Iterate | None:
        return self._at(solved, point) if (solved := self._solve(plan, point, {})).optimal else None

    def revisions(self) -> list[Callable[[Iterate], Iterate | None]]:
        mends = [self._remeshed, self._at_real_temperatures, self._with_a_reachable_end]
        mends = mends if self.job.options.repair_rounds and not self.out_of_steps else []
        return [*mends, self._resolved, self._checked]

    def _resolved(self, point: Iterate) -> Iterate | None:
        if point.water is None or point.plan.explain or not point.blurred:
            return None
        self._fine = True
        return replace(point, water=point.water.finer)

    def _finer_mesh(self, point: Iterate) -> HeatPlan | None:
        """Where the model's temperatures are too far off for margins."""
        block, _, heat = _parts(point)
        error_k = _error_k(point) - point.solved.slack_k
        if self._remeshings >= TUNING.patience or error_k <= TUNING.coarse_k * (1 + self._remeshings):
            return None
        assert heat.pipes is not None
        pipes = heat.pipes.refined(pipes_of(heat), point.solved.solution(block.pipe_mdot))
        if pipes is heat.pipes or point.plan.explain:
            return None
        turning = np.pad(block.net.limits.turning, (0, len(block.net.consumers.branch)))
        return replace(heat, pipes=pipes, margins=heat.margins * turning[:, None], shift_mw=None)

    def _remeshed(self, point: Iterate) -> Iterate | None:
        if (heat := self._finer_mesh(point)) is None:
            return None
        self._remeshings += 1
        return self.again(point, replace(point.plan, heat=replace(heat, network=_network(point)))) or point

    def _at_real_temperatures(self, point: Iterate) -> Iterate | None:
        """A first solve that holds, but with the pumping of water at another temperature."""
        heat = _parts(point)[2]
        if point.plan.explain or heat.shift_mw is not None or _network(point) is heat.network:
            return None
        solved = self._solve(_corrected(point), point, point.solved.around(_FIRST_RADIUS))
        return self._at(solved, point) if solved.optimal else None

    def finished(self, point: Iterate) -> Iterate:
        """With valves that heed the pressure."""
        block, water, _ = _parts(point)
        if not water.starved:
            return point
        return replace(point, water=water.simulator(block, point.solved.solution, ALL_VALVES))


def _parts(point: Iterate) -> tuple[FullBlock, Water, HeatPlan]:
    block, water = point.solved.built.heat, point.water
    assert isinstance(block, FullBlock) and water is not None
    return block, water, block.plan


def _error_k(point: Iterate) -> float:
    """The worst breach of a limit on a temperature."""
    block, water, _ = _parts(point)
    rows = np.flatnonzero(block.net.limits.thermal & water.simulator.counts[: len(block.net.limits)])
    return float(water.readings.excess[rows].max(initial=0))


def _network(point: Iterate) -> Network:
    """With the density and friction of the water's real temperatures, if those are far from the expected."""
    block, water, heat = _parts(point)
    run, network = water.readings.run, heat.network
    t_k = network.t_k.copy()
    t_k[run.network.piped] = run.pipe_t_k
    if abs(t_k - network.t_k)[network.hydraulics.stream >= 0].max(initial=0) <= TUNING.warmer_k:
        return network
    return Network(block.net, t_k, network.mdot)


def _corrected(point: Iterate) -> Plan:
    """The plan whose model agrees with the simulation at this point."""
    block, water, heat = _parts(point)
    solution, limits, simulator = point.solved.solution, block.net.limits, water.simulator
    t_h, real = water.readings.run.t_h, water.readings.excess[: len(limits)]
    worst = real.max(axis=1) / limits.tolerance
    near = np.flatnonzero((worst > -20) & simulator.counts[: len(limits)])
    network = _network(point)
    believed = heat.time.curves(block.limited(solution, near, network.hydraulics)).at(t_h)
    errors = (water.readings.values[near] - believed) * limits.sign[near, None]
    errors = heat.time.peaks(t_h, np.where(np.isfinite(real[near]), errors, 0))
    errors += (simulator.floored * simulator.tolerance)[near, None]
    errors *= errors > _NOISE * limits.tolerance[near, None]
    margins = heat.margins.copy()
    growth = (errors - margins[near]).clip(0)
    margins[near] += growth + np.minimum(_CUSHION * growth, 2 * limits.tolerance[near, None])
    plan, wanted_mw = _following(point)
    if plan.start is not None and point.solved.built.plant_mw is not None:
        # Ramps may hold the units at their start, so a small miss there is made up just after.
        miss_mw = wanted_mw[:, 0] - solution(point.solved.built.plant_mw)[:, 0]
        miss_mw *= abs(miss_mw) < HEAT_SHARE * abs(wanted_mw).max(axis=1)
        wanted_mw[:, :2] += np.outer(miss_mw, [-1, plan.time.weights[0] / plan.time.weights[1]])
    model_mw = point.plan.time.curves(solution(block.heat_mw)).at(plan.time.t_h) @ plan.time.to_coefficients.T
    heat = replace(
        heat,
        network=network,
        margins=margins,
        watched=heat.watched | (worst > _NOISE) & ~limits.turning & simulator.counts[: len(limits)],
        shift_mw=plan.time.curves(wanted_mw - model_mw),
        end_margin_k=0.0 if water.end is None else block.end_gain_k(solution) - water.end.gain_k,
    )
    return replace(plan, heat=heat)


def _following(point: Iterate) -> tuple[Plan, Floats]:
    """With the plant's intervals halved until it can follow the net's heat; and that heat's coefficients."""
    plan, (_, water, heat) = point.plan, _parts(point)
    run, heat_mw = water.readings.run, water.readings.heat_mw
    never_cools = heat_mw.min(axis=1, keepdims=True) > -1e-4 * abs(heat_mw).max()
    # A polynomial that was near enough, and is still missed, overshoots what the units can give.
    overshot = point.plant_misses if heat.shift_mw is not None and slack_used(point.solved) else []
    overshot = [miss for miss in overshot if miss.end_h - miss.start_h < plan.time.dt_h.max()]
    while True:
        time = plan.time
        fit = plan.heat_time.onto(time) @ projection(plan.heat_time, water.simulator.t_h)
        wanted_mw = np.maximum((fit @ heat_mw.T).T, np.where(never_cools, 0, -np.inf))
        misses = plant_misses(run.net, run.t_h, heat_mw, time.curves(wanted_mw).at(run.t_h), time.edges_h)
        cut = np.unique(locate(time.edges_h, np.array([miss.worst_h for miss in misses + overshot]))[0])
        if not len(cut := cut[time.dt_h[cut] > 2 * _SHORTEST_H]):
            return plan, wanted_mw
        plan, overshot = plan.on(type(time)(merge_edges(time.edges_h, time.middles_h[cut]), time.degree)), []

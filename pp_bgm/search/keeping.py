"""The schedule nearest to the plan in force: limits first, departure second, cost last."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.model.departure import planned_controls
from pp_bgm.model.plan import HeatPlan, Plan
from pp_bgm.optimize.trust_region import Budget, OutOfTime, Status, trust_region
from pp_bgm.results.heat_tracks import SET_FLOW, SET_T, still_kg_per_s
from pp_bgm.results.in_force import Hold, InForce
from pp_bgm.search.attempt import Attempt, History, judged
from pp_bgm.search.checks.band import band_check
from pp_bgm.search.formulations.base import Formulation, Step, Unsolved
from pp_bgm.search.formulations.reduced_space import ReducedSpace
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Change, Job, Solved
from pp_bgm.search.optimum import optimum
from pp_bgm.search.released import holding
from pp_bgm.search.tuning import TUNING

_PRICING_RADIUS = 0.05  # of the step whose multipliers are a kept plan's prices
_NEARLY = 5  # tolerances
_ALIKE = 1e-5  # flow factors that the plan scaled together


def from_the_plan(in_force: InForce, job: Job, plan: Plan) -> tuple[Plan, Guess]:
    """A first plan that can follow the one in force, and a start on its controls."""
    plan = replace(plan, in_force=in_force)
    if plan.heat is None:
        return plan, Guess()
    plan = replace(plan, heat=_able_to_follow(plan.heat, in_force))
    block = job.built(plan).heat
    assert block is not None
    return plan, Guess(planned_controls(block, in_force))


def _able_to_follow(heat: HeatPlan, in_force: InForce) -> HeatPlan:
    """The flow groups and the cap on the sources' rates depend on the window."""
    net, time = heat.network.net, heat.time.continuous
    covered = in_force.covered(time)
    t_k = in_force.coefficients(net.branches.some(net.sources.branch), SET_T, time)
    rate = abs(np.nan_to_num(t_k @ time.slope.T))[:, covered[1:]].max(initial=0)
    mdot = in_force.coefficients(net.branches.some(net.flows.branch), SET_FLOW, time)[:, covered]
    factors = abs(np.nan_to_num(mdot)) / np.maximum(net.flows.nominal_kg_per_s, 1e-9)[:, None]
    groups = _parted(heat.groups, factors)
    if not np.array_equal(groups, heat.groups):  # the plan has already parted them
        heat = replace(heat, groups=groups, apart=None)
    heat = _standing_as_planned(heat, in_force)
    return replace(heat, rate_k_per_h=max(heat.rate_k_per_h, 1.01 * rate if rate > heat.rate_k_per_h else 0))


def _standing_as_planned(heat: HeatPlan, in_force: InForce) -> HeatPlan:
    """A pump whose flow is not steered stops where the plan has it stop."""
    net, time = heat.network.net, heat.time
    rows = np.flatnonzero(np.asarray(heat.stopping) & (heat.groups < 0))
    mdot = in_force.by_interval(
        net.branches.some(net.flows.branch[rows]), SET_FLOW, time.edges_h, time.degree
    )
    stands = abs(mdot).max(axis=2) <= still_kg_per_s(net)[net.flows.branch[rows], None]
    standing = np.zeros((len(net.sources.branch), time.intervals), bool)
    standing[net.fed_source[rows]] = stands & in_force.covers(time.edges_h[1:])
    return replace(heat, standing=standing) if standing.any() else heat


def _parted(groups: Ints, factors: Floats) -> Ints:
    """Flows stay in one group only if the plan scales them alike."""
    found = groups.copy()
    for group in np.unique(groups[groups >= 0]):
        rows = np.flatnonzero(groups == group)
        while len(rows := rows[abs(factors[rows] - factors[rows[0]]).max(axis=1, initial=0) > _ALIKE]):
            found[rows] = found.max() + 1
    return found


class _Keeping(ReducedSpace):
    """The controls are held until `mends` is set."""

    mends = False

    def step(self, point: Iterate, radius: Floats) -> Step | Status:
        return super().step(point, radius) if self.mends else Status.CONVERGED

    def revisions(self) -> list[Callable[[Iterate], Iterate | None]]:
        if self.mends:
            return super().revisions()
        held = [self._committed, self._with_shorter_intervals, self._resolved, self._with_a_stricter_grid]
        return [*held, self._checked]

    def _solve_near(
        self, point: Iterate, plan: Plan, guess: Guess, change: Change | None = None, *, wide: bool = False
    ) -> Solved:
        return super()._solve_near(point, plan, guess, change, wide=wide and self.mends)

    def recommitted(self, point: Iterate) -> Iterate | None:
        """With units that can give the heat that the net takes, however far that is from the plan."""
        strict = replace(holding(point.plan, Hold.STRICT), switching={})
        solved = optimum(
            self.job, partial(self._solve_near, point), strict, Guess(point.solved.solution.guess.values)
        )
        return self.again(point, holding(solved.plan, Hold.FIRM)) if solved.optimal else None

    def finished(self, point: Iterate) -> Iterate:
        """With the prices of a short step in which departure is free."""
        self._last_step = None
        point = super().finished(point)
        plan, guess = holding(point.plan, Hold.FREE), point.solved.solution.guess
        free = replace(point, penalty=TUNING.most_penalty, mending=0)
        priced = self._solve_near(free, plan, Guess(guess.values))
        if priced.optimal and len(radius := self.radius(point, None)):
            subproblem = self._subproblem(replace(free, solved=priced), 0 * radius + _PRICING_RADIUS)
            stepped = subproblem.solve(plan, priced.solution.guess)
            priced = stepped if stepped.optimal else priced
        return _priced_as(point, priced)


class _KeepingThePlant(Formulation):
    def finished(self, point: Iterate) -> Iterate:
        guess = Guess(point.solved.solution.guess.values)
        return _priced_as(point, self.job.solve(holding(point.plan, Hold.FREE), guess))


def _priced_as(point: Iterate, priced: Solved) -> Iterate:
    """The price on departure is no part of a marginal cost."""
    return replace(point, solved=point.solved.priced_as(priced)) if priced.optimal else point


def keep(job: Job, plan: Plan, guess: Guess, *, mends: bool = True) -> Attempt:
    """On the condensed route, or with no heat net. The controls move only if the verdict finds a breach.

    Raises Unsolved where not even the plant has a schedule.
    """
    checks = [band_check(job)] if job.options.heat_band or job.options.wind_band else []
    problem, history = (_KeepingThePlant if plan.heat is None else _Keeping)(job, checks), History(job)
    budget = Budget(job.options.repair_rounds + TUNING.most_steps, job.meter.check)
    history.add(point := problem.first(plan, guess, TUNING.mending_penalty))
    held = trust_region(problem, point, budget, history.add)
    attempt = judged(problem, held, history)
    if not (mends and isinstance(problem, _Keeping)):
        return attempt
    if attempt.violations and held.point.strains and held.status != Status.OUT_OF_TIME:
        with suppress(OutOfTime, Unsolved):
            if (recommitted := problem.recommitted(held.point)) is not None:
                again = trust_region(problem, recommitted, budget, history.add)
                attempt, held = judged(problem, again, history), again
    problem.mends = True
    for mending, most in ((1, np.inf), (0, _NEARLY)):  # ordinary steps get round what mending stalls on
        breaches = [found for found in attempt.violations if found not in attempt.unavoidable or mending]
        if (
            not breaches
            or held.status == Status.OUT_OF_TIME
            or any(b.size > most * b.tolerance for b in breaches)
        ):
            break
        point = replace(held.point, mending=mending, penalty=TUNING.barring_penalty)
        held = trust_region(problem, point, budget, history.add)
        if held.status != Status.OUT_OF_TIME:  # it does not claim to be an optimum
            held = replace(held, status=Status.CONVERGED)
        attempt = judged(problem, held, history)
    return attempt

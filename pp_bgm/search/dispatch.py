"""The whole search: from a case to the best schedule that holds."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from pp_bgm.algebra.model import Guess
from pp_bgm.case.errors import Infeasible
from pp_bgm.case.state import State
from pp_bgm.model.plan import Plan, Shapes
from pp_bgm.model.recovery import any_starts_outside, ways_back
from pp_bgm.optimize.trust_region import Budget, OptimizeResult, OutOfTime, Status, trust_region
from pp_bgm.search.attempt import Attempt, History, judged
from pp_bgm.search.checks.band import band_check
from pp_bgm.search.choices import Choices, chosen, lumped, with_prices
from pp_bgm.search.first_plan import first_plan
from pp_bgm.search.formulations.base import Formulation, Unsolved
from pp_bgm.search.formulations.collocation import Collocation
from pp_bgm.search.formulations.reduced_space import ReducedSpace
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.refusal import explained, is_in_doubt, refusal_of, refuse_at_a_glance, restart_after
from pp_bgm.search.shape_notes import shape_notes
from pp_bgm.search.shapes import in_some_shape
from pp_bgm.search.starts import Start, rank, starts
from pp_bgm.search.stopping_advice import with_stopping_advice
from pp_bgm.search.tuning import TUNING
from pp_bgm.search.worst_point import routed

Warm = Callable[[Job, Plan], tuple[Plan, Guess]]  # turns the first plan into a better one, with a start point
Search = Callable[[Job, Plan, Guess], Attempt]


def dispatch(
    job: Job, state: State | None, warm: Warm | None = None, search: Search | None = None
) -> Attempt:
    # The systems solved here are sparse or small, and more threads only wait for each other.
    with threadpool_limits(1), np.errstate(all="ignore"), job.case.names.in_errors(), job.in_time():
        attempt, notes = in_some_shape(
            job.case,
            job.options,
            partial(_in_shape, job, state, warm, search),
            job.kept_h,
            job.planned_edges_h,
        )
    attempt.notes.extend(notes)
    return attempt


def _in_shape(
    job: Job, state: State | None, warm: Warm | None, search: Search | None, shapes: Shapes
) -> Attempt:
    job.meter.check()
    with job.meter.phase("build"):
        case, plan, notes = first_plan(job.case, routed(job.case, job.options), shapes, state)
    job = replace(job, case=case)
    simple = lumped(job, plan)
    plan = plan if simple is None else with_prices(plan, simple)
    plan, guess = (plan, Guess()) if warm is None else warm(job, plan)
    refuse_at_a_glance(job, plan)
    try:
        if any_starts_outside(case, plan.time, state):
            plan, guess = _with_ways_back(job, plan, guess)
        attempt = search(job, plan, guess) if search else judged(*_best(job, plan, guess, simple))
    except Infeasible as refusal:
        raise with_stopping_advice(case, refusal) from None
    attempt.notes.extend([*shape_notes(attempt.solved.built.ledger), *notes])
    return attempt


def _with_ways_back(job: Job, plan: Plan, guess: Guess) -> tuple[Plan, Guess]:
    """The plan with the fastest way back of each store that starts outside its limits, and a start on it."""
    fastest = _best(job, replace(plan, recovering=True), guess)[1].point
    ways = ways_back(fastest.solved.built.ledger, fastest.solved.solution)
    return replace(plan, ways_back=ways), Guess(fastest.controls)


def _best(
    job: Job, plan: Plan, guess: Guess, simple: Solved | None = None
) -> tuple[Formulation, OptimizeResult[Iterate], History]:
    """Each start in turn. If none holds, the search for the limit that must give either names it, or finds
    a start that does."""
    kind = Formulation if plan.heat is None else ReducedSpace if plan.heat.condensed else Collocation
    problem, history = (
        kind(job, [band_check(job)] if job.options.heat_band or job.options.wind_band else []),
        History(job),
    )
    budget = Budget(job.options.repair_rounds + TUNING.most_steps * (kind is ReducedSpace), job.meter.check)

    results: list[OptimizeResult[Iterate]] = []

    def search(start: Start) -> None:
        first = partial(problem.first, start.plan, penalty=start.penalty, sharp=start.sharp, fine=start.fine)
        point = first(start.guess)
        if start.fallback is not None and not point.net_holds:
            point = min(point, first(start.fallback), key=lambda each: replace(each, penalty=1.0).merit)
        if point.cost < start.hopeless_eur:
            history.add(point)
            results.append(trust_region(problem, point, budget, history.add, start.radius))

    job.meter.say("solving")
    try:
        for start in starts(plan, guess, chosen(job, plan, simple) if simple else Choices(), results):
            with suppress(*[Unsolved] * start.stops_pumps):  # that proves nothing of the case
                search(start)
            if results and results[-1].status in (Status.OUT_OF_TIME, Status.OUT_OF_STEPS):
                break
        best = min(results, key=rank)
        if results[-1].status != Status.OUT_OF_TIME and is_in_doubt(job, best.point):
            restored = explained(kind(job), best.point.plan, best.point.solved.solution.guess, excusing=True)
            if kind is ReducedSpace and restored is not None and restored.net_holds:
                budget.steps = max(budget.steps, job.options.repair_rounds)
                search(Start.at(restored, plan))
    except OutOfTime:
        if not results:
            raise
    except Unsolved as failure:
        if not results:
            try:
                search(restart_after(kind(job), failure.solved))
            except Unsolved as again:
                raise refusal_of(job, again.solved) from None
    return problem, min(results, key=rank), history

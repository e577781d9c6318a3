"""The whole search: from a case to the best schedule that holds."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from pp_bgm.algebra.model import Guess
from pp_bgm.case.errors import NOT_OPTIMAL, DispatchError, Finding
from pp_bgm.case.state import State
from pp_bgm.model.plan import Plan, Shapes
from pp_bgm.search.first_plan import first_plan
from pp_bgm.search.freedom import may_choose, with_freedom
from pp_bgm.search.job import Job
from pp_bgm.search.joined_flows import JOINED, joined_first
from pp_bgm.search.orientation import oriented_to_start
from pp_bgm.search.remedies.ac import ac_check
from pp_bgm.search.remedies.band import band_check
from pp_bgm.search.remedies.directions import best_rule, held_notes
from pp_bgm.search.remedies.shorter import try_shorter
from pp_bgm.search.repair import Attempt, Check, repair
from pp_bgm.search.shape_notes import shape_notes
from pp_bgm.search.shapes import in_some_shape
from pp_bgm.search.tuning import TUNING


def dispatch(
    job: Job, state: State | None, warm: Callable[[Plan], tuple[Plan, Guess]] | None = None
) -> Attempt:
    """`warm` turns the first plan into a better one, with a start point."""

    def solve(
        shapes: Shapes,
        free: bool | None,
        *,
        outdone: Callable[[Attempt], bool] | None = None,
        rounds: float = np.inf,
    ) -> Attempt:
        options = replace(job.options, repair_rounds=int(min(job.options.repair_rounds, rounds)))
        options = replace(options, route="condensed") if free else options
        job.meter.check()
        with job.meter.phase("build"):
            case, (plan, notes) = job.case, first_plan(job.case, options, shapes, state)
            free = plan.heat is not None and plan.heat.condensed and free is not False
            if not free and state is not None and (case := oriented_to_start(case, state)) is not job.case:
                plan, notes = first_plan(case, options, shapes, state)
            plan, guess = (plan, Guess()) if warm is None else warm(plan)
            case, plan, stops = with_freedom(case, plan, free=free)

        def search(own: Job, plan: Plan, guess: Guess) -> Attempt:
            return repair(own, plan, guess, _checks(own), outdone)

        attempt = joined_first(replace(job, case=case, options=options), plan, guess, search)
        notes = [] if JOINED in attempt.notes else notes
        attempt.notes.extend(
            [*shape_notes(attempt.solved.built.ledger), *notes, *stops, *held_notes(attempt)]
        )
        return attempt

    # The systems solved here are sparse or small, and more threads only wait for each other.
    with threadpool_limits(1), np.errstate(all="ignore"), job.in_time():
        attempt, notes = in_some_shape(job.case, job.options, partial(best_rule, job, solve), job.kept_h)
        if job.options.repair_rounds:
            free = attempt.solved.plan.heat is not None and attempt.solved.plan.heat.free
            attempt = try_shorter(attempt, partial(solve, free=free, rounds=TUNING.shorter_rounds))
        if _blames_blurred_water(job, attempt):
            with suppress(DispatchError):
                exact = solve(attempt.solved.plan.shapes, True)
                attempt = (
                    attempt if exact.violations else replace(exact, rounds=attempt.rounds + exact.rounds)
                )
        attempt.notes.extend(notes)
        if job.meter.hurried:
            text = "The time limit ran out, so this is the best schedule so far, and may not be the optimum."
            attempt.notes.append(Finding(text, severity="warning", kind=NOT_OPTIMAL))
        return attempt


def _blames_blurred_water(job: Job, attempt: Attempt) -> bool:
    """The full program blurs the water under way, so a breach that it cannot prevent may yet be avoidable."""
    plan = attempt.solved.plan
    if plan.heat is None or plan.heat.condensed or plan.start is None or job.case.prescribed:
        return False
    return bool(attempt.unavoidable and job.options.repair_rounds and may_choose(job.options))


def _checks(job: Job) -> list[Check]:
    checks = [ac_check(job)] if job.options.ac else []
    return checks + ([band_check(job)] if job.options.heat_band or job.options.wind_band else [])

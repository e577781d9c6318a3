"""The whole search: from a case to the best schedule that holds."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from pp_bgm.algebra.model import Guess
from pp_bgm.case.errors import NOT_OPTIMAL, Finding
from pp_bgm.case.problem import Case
from pp_bgm.case.state import State
from pp_bgm.model.plan import Plan, Shapes
from pp_bgm.search.first_plan import first_plan
from pp_bgm.search.job import Job
from pp_bgm.search.orientation import oriented_to_start
from pp_bgm.search.remedies.ac import ac_check
from pp_bgm.search.remedies.band import band_check
from pp_bgm.search.remedies.directions import held_notes, try_turning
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
        shapes: Shapes, case: Case, to_beat_eur: float | None = None, rounds: float = np.inf
    ) -> Attempt:
        options = replace(job.options, repair_rounds=int(min(job.options.repair_rounds, rounds)))
        own = replace(job, case=case, options=options)
        job.meter.check()
        with job.meter.phase("build"):
            plan, notes = first_plan(case, job.options, shapes, state)
            plan, guess = (plan, Guess()) if warm is None else warm(plan)
        attempt = repair(own, plan, guess, _checks(own), to_beat_eur)
        attempt.notes.extend([*shape_notes(attempt.solved.built.ledger), *notes, *held_notes(attempt)])
        return attempt

    # The systems solved here are sparse or small, and more threads only wait for each other.
    with threadpool_limits(1), np.errstate(all="ignore"):
        case = job.case if state is None else oriented_to_start(job.case, state)
        attempt, notes = in_some_shape(case, job.options, partial(solve, case=case))
        if job.options.repair_rounds:
            attempt = try_shorter(attempt, partial(solve, case=case, rounds=TUNING.shorter_rounds))
        if not case.prescribed:
            attempt = try_turning(case, attempt, partial(solve, attempt.solved.plan.shapes))
        attempt.notes.extend(notes)
        if job.meter.hurried:
            text = "The time limit ran out, so this is the best schedule so far, and may not be the optimum."
            attempt.notes.append(Finding(text, severity="warning", kind=NOT_OPTIMAL))
        return attempt


def _checks(job: Job) -> list[Check]:
    checks = [ac_check(job)] if job.options.ac else []
    return checks + ([band_check(job)] if job.options.heat_band or job.options.wind_band else [])

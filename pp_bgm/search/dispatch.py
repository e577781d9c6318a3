"""The whole search: from a case to the best schedule that holds."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from pp_bgm.algebra.model import Guess
from pp_bgm.case.problem import Case
from pp_bgm.case.state import State
from pp_bgm.model.plan import Plan
from pp_bgm.search.first_plan import first_plan
from pp_bgm.search.job import Job
from pp_bgm.search.orientation import oriented_to_start
from pp_bgm.search.remedies.ac import ac_check
from pp_bgm.search.remedies.band import band_check
from pp_bgm.search.remedies.directions import held_notes, try_turning
from pp_bgm.search.repair import Attempt, Check, repair


def dispatch(
    job: Job, state: State | None, warm: Callable[[Plan], tuple[Plan, Guess]] | None = None
) -> Attempt:
    """`warm` turns the first plan into a better one, with a start point."""

    def solve(case: Case, to_beat_eur: float | None = None) -> Attempt:
        own = replace(job, case=case)
        with job.meter.phase("build"):
            plan, notes = first_plan(case, job.options, state)
            plan, guess = (plan, Guess()) if warm is None else warm(plan)
        attempt = repair(own, plan, guess, _checks(own), to_beat_eur)
        attempt.notes.extend([*notes, *held_notes(attempt)])
        return attempt

    # The systems solved here are sparse or small, and more threads only wait for each other.
    with threadpool_limits(1), np.errstate(all="ignore"):
        case = job.case if state is None else oriented_to_start(job.case, state)
        return try_turning(case, solve(case), solve)


def _checks(job: Job) -> list[Check]:
    checks = [ac_check(job)] if job.options.ac else []
    return checks + ([band_check(job)] if job.options.heat_band or job.options.wind_band else [])

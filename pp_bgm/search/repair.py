"""Solve, replay, adjust, until the schedule holds."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.deadline import watched
from pp_bgm.case.errors import Finding
from pp_bgm.model.plan import Plan
from pp_bgm.results.schedule import Schedule
from pp_bgm.results.totals import cost_by_element
from pp_bgm.search.condensed_route import settling
from pp_bgm.search.explaining import slack_used
from pp_bgm.search.first_plan import start_window_h
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.meter import OutOfTime
from pp_bgm.search.optimum import excused, first_optimum, optimise, raise_if_infeasible
from pp_bgm.search.remedies.margins import ReplayGap, off_temperature, out_of_reach
from pp_bgm.search.statement import statement
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.end_heat import END_K
from pp_bgm.validation.limits import Violation, reliability
from pp_bgm.validation.terms import Terms
from pp_bgm.validation.verdict import Verdict, judge, with_first_hours

_BALANCES = ("heat shortage", "heat surplus")
UNJUDGED = "time_limit"
_FOLLOWING = ("plant heat", "cost")


@dataclass(frozen=True, eq=False)
class Attempt:
    solved: Solved
    schedule: Schedule
    verdict: Verdict
    violations: list[Violation]  # the verdict's and the checks'
    unavoidable: list[Violation]  # those among them that the model could not prevent either
    badness: float  # the worst of the others, in tolerances
    rounds: list[dict[str, Any]] = field(default_factory=list)
    notes: list[Finding] = field(default_factory=list)


Mend = Callable[[Plan], Plan]
# A further judge. It gives what it finds, and a function that changes the next plan so as to mend that.
Check = Callable[[Solved, Schedule, Verdict], tuple[list[Violation], Mend]]


def repair(
    job: Job,
    plan: Plan,
    guess: Guess,
    checks: Sequence[Check] = (),
    outdone: Callable[[Attempt], bool] | None = None,
) -> Attempt:
    """The first schedule that holds, or else the one that comes nearest.

    `outdone` is shown the first schedule, and says whether a better one is to be had elsewhere.
    """
    job.meter.say("solving")
    solved = first_optimum(job, plan, guess)
    attempts: list[Attempt] = []
    rounds = []
    since = 0  # the first attempt with the present mesh and rates
    with suppress(OutOfTime):
        for number in range(job.options.repair_rounds + 1):
            begun_s = perf_counter()
            attempt, mends = _judged_in_time(job, solved, checks, attempts[-1].verdict if attempts else None)
            judging_s = perf_counter() - begun_s
            attempts.append(attempt)
            rounds.append(_record(job, attempt))
            job.meter.check_overdue()
            mended = attempt.badness == 0 and not (number == 0 and _stale(attempt))
            mended &= not (number < TUNING.free_rounds and _off_its_cost(job, attempt))
            known_from = int(plan.shapes.heat_stepped)  # once the plant has edges to meet the fronts
            if (number == known_from or (mended and number < known_from)) and not job.case.prescribed:
                _raise_if_hopeless(job, attempt)
            if mended or number == job.options.repair_rounds:
                break
            if number == 0 and outdone is not None and outdone(attempt):
                break
            job.meter.say(f"repair round {number + 1}")
            following, afresh = _next_plan(attempts[since:], number)
            if following is None:
                break
            since = number + 1 if afresh else since
            for mend in mends:
                following = mend(following)
            solved = _solve_again(job, following, solved)
            job.meter.check(judging_s)
            if not solved.optimal:
                break
    kept = min(attempts[::-1], key=lambda attempt: attempt.badness)
    return replace(kept, rounds=rounds, notes=kept.solved.built.ledger.notes + _notes(kept))


def _judged_in_time(
    job: Job, solved: Solved, checks: Sequence[Check], before: Verdict | None
) -> tuple[Attempt, list[Mend]]:
    """A schedule with no verdict is better than none. A handover and a simulation need their first one."""
    with watched(None), job.meter.phase("results"):
        schedule = solved.built.schedule(solved.solution)
    needed = before is None and (job.kept_h is not None or job.case.prescribed)
    try:
        with watched(None if needed else job.meter.check_overdue):
            return _judged(job, solved, checks, schedule, before)
    except OutOfTime:
        hours, eur = job.case.horizon.hours, float(cost_by_element(schedule).sum())
        found = [Violation("", -1, UNJUDGED, 0, hours, hours, 1.0, "", 0.5)]
        return Attempt(solved, schedule, Verdict(found, eur, np.nan), found, [], np.inf), []


def _judged(
    job: Job, solved: Solved, checks: Sequence[Check], schedule: Schedule, before: Verdict | None
) -> tuple[Attempt, list[Mend]]:
    with job.meter.phase("replay"):
        same_water = job.case.prescribed and not job.options.unserved_eur_per_mwh
        terms = Terms.of(statement(job.options, solved.plan.shapes))
        verdict = judge(job.case, schedule, terms, before.replay if before and same_water else None)
        verdict = with_first_hours(job.case, schedule, verdict, job.kept_h)
        found = [check(solved, schedule, verdict) for check in checks]
    violations = verdict.violations + [violation for own, _ in found for violation in own]
    slack = slack_used(solved)
    unavoidable = [violation for violation in violations if _forced(job, solved.plan, violation, slack)]
    if job.case.prescribed:  # only how the plant follows the net can be mended
        open_to = ("plant heat",) if any(own.limit == "plant heat" for own in unavoidable) else _FOLLOWING
        unavoidable += [
            own for own in verdict.violations if own.limit not in open_to and own not in verdict.of_plant
        ]
    mendable = [own for own in violations if own not in unavoidable and own not in verdict.of_plant]
    badness = max((own.size / own.tolerance for own in mendable), default=0.0)
    return Attempt(solved, schedule, verdict, violations, unavoidable, badness), [mend for _, mend in found]


def _forced(job: Job, plan: Plan, violation: Violation, slack: list[Violation]) -> bool:
    """The model let this same limit give at that time, and a start state or standing water is the cause."""
    if plan.heat is None:
        return False
    if not (job.case.prescribed or excused(violation.limit, violation.end_h, _excused_until_h(job, plan))):
        return False
    near_h = plan.heat.time.dt_h.max()
    names = {"plant heat": _BALANCES, "unserved heat": ("min_t_supply_k",)}.get(
        violation.limit, (violation.limit,)
    )
    return any(
        (given.table, given.index) == (violation.table, violation.index)
        and given.limit in names
        and given.start_h - near_h <= violation.worst_h <= given.end_h + near_h
        for given in slack
    )


def _excused_until_h(job: Job, plan: Plan) -> float:
    if plan.heat is None:
        return -1.0
    if plan.heat.network.net.consumers.pauses.any():
        return np.inf  # water stands and cools whenever such a consumer is off
    return -1.0 if plan.start is None else start_window_h(plan.heat)


def _raise_if_hopeless(job: Job, attempt: Attempt) -> None:
    """Soft limits hide an infeasible case from the solver, so ask again where they gave."""
    solved, until_h = attempt.solved, _excused_until_h(job, attempt.solved.plan)
    given = [found for found in slack_used(solved) if not excused(found.limit, found.end_h, until_h)]
    if given and attempt.violations:
        raise_if_infeasible(job, solved.plan, solved.solution.guess, until_h)


def _off_its_cost(job: Job, attempt: Attempt) -> bool:
    """A plan and its simulation are to agree on the net cost, however much of it sales cancel."""
    verdict, planned = attempt.verdict, job.case.prescribed or job.case.setting is not None
    gap_eur = abs(verdict.replayed_eur - verdict.scheduled_eur)
    return planned and gap_eur > TUNING.plan_cost_gap * abs(verdict.scheduled_eur)


def _stale(attempt: Attempt) -> bool:
    """The schedule holds, but with the pressures of water at another temperature, or at a needless cost."""
    heat, replayed = attempt.solved.plan.heat, attempt.verdict.replay
    if heat is None or replayed is None:
        return False
    return off_temperature(heat, replayed.field) or out_of_reach(attempt.solved, attempt.verdict.end)


def _next_plan(attempts: list[Attempt], number: int) -> tuple[Plan | None, bool]:
    """From the attempts with the present model. None gives up; the flag says that the model is another."""
    last, age = attempts[-1], len(attempts) - 1
    stalled = _stalled(attempts)
    block, replayed = last.solved.built.heat, last.verdict.replay
    if block is None or replayed is None:
        return None if stalled else last.solved.plan, False
    errors = ReplayGap(last.solved, block, last.schedule, replayed.field)
    if number == 0:
        errors.at_real_temperatures()
    if stalled or (not replayed.settled and age > 0):
        return errors.calmer(), True
    if (
        number < TUNING.remodelling_rounds
        and last.badness > 0
        and (number > 0 or not block.time.jumps)
        and (afresh := errors.steadier() or errors.finer(1 + number))
    ):
        return afresh, True
    plan = errors.tighter(
        last.verdict.end,
        split=number > 0 or block.plan.condensed or block.time.jumps,
        age=age * block.plan.condensed,
    )
    assert plan.heat is not None
    if len(last.violations) > len(last.verdict.violations) and age < TUNING.free_rounds:
        return replace(plan, heat=replace(plan.heat, around={})), False
    if plan.heat.condensed:  # a schedule that holds is solved again only for its cost
        freed = replace(plan.heat, around=last.solved.around(TUNING.settling_reach), settling={})
        cheaper = out_of_reach(last.solved, last.verdict.end)
        return replace(plan, heat=freed) if cheaper else settling(last.solved, plan), False
    first, shrink, least = TUNING.repair_reach
    reach = max(first * shrink**age, least)
    if age > 0 and any(found.limit in _BALANCES for found in slack_used(last.solved)):
        reach *= TUNING.bound_plant_growth
    elif age > 0 and _plant_alone(last):
        reach /= TUNING.plant_alone_divisor
    return replace(plan, heat=replace(plan.heat, around=last.solved.around(reach))), False


def _plant_alone(attempt: Attempt) -> bool:
    """The net keeps its limits, and only the plant does not follow it."""
    return all(found.limit in _FOLLOWING or found in attempt.unavoidable for found in attempt.violations)


def _stalled(attempts: list[Attempt]) -> bool:
    badness, recent = [attempt.badness for attempt in attempts], TUNING.patience
    return len(badness) > recent and min(badness[-recent:]) > TUNING.progress * min(badness[:-recent])


def _solve_again(job: Job, plan: Plan, last: Solved) -> Solved:
    solved = optimise(job, plan, last.solution.guess)
    if not solved.optimal and plan.heat is not None:
        softened = replace(plan.heat, soft_until_h=np.inf)
        solved = optimise(job, replace(plan, heat=softened, switching={}), Guess(last.solution.guess.values))
    return solved


def _record(job: Job, attempt: Attempt) -> dict[str, Any]:
    record = {
        "cost_eur": float(attempt.verdict.scheduled_eur),
        "violations": len(attempt.violations),
        "variables": attempt.solved.built.ledger.model.size,
        "iterations": job.meter.iterations,
        "seconds": float(sum(job.meter.seconds.values())),
    }
    if job.case.heat is not None and attempt.verdict.replay is not None:
        indices = reliability(job.case.heat, attempt.verdict.replay.field)
        record |= {
            f"{side}_{name}": float(indices.loc[side, name]) for side in indices.index for name in indices
        }
    return record


def _notes(attempt: Attempt) -> list[Finding]:
    heat, end, texts = attempt.solved.plan.heat, attempt.verdict.end, {}
    if heat is not None and np.isfinite(heat.rate_k_per_h):
        texts["calm_source"] = (
            f"Source temperatures change by at most {heat.rate_k_per_h:g} K/h, as faster fronts break."
        )
    if end is not None and end.gain_k < -END_K <= -end.short_k:
        texts["colder_end"] = (
            f"The net's water ends {-end.gain_k:.2g} K colder than it began. "
            "That is no colder than if every set point had been held."
        )
    return [Finding(text, severity="assumption", kind=kind) for kind, text in texts.items()]

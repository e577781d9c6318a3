"""The point that a search ends on, as a schedule with its verdict."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from pp_bgm.case.arrays import Floats
from pp_bgm.case.deadline import watched
from pp_bgm.case.errors import NOT_OPTIMAL, Finding
from pp_bgm.optimize.trust_region import OptimizeResult, OutOfTime, Status
from pp_bgm.results.ac_tracks import with_ac
from pp_bgm.results.schedule import Schedule
from pp_bgm.results.water_tracks import with_water
from pp_bgm.search.ac import beyond_control
from pp_bgm.search.binding import Multipliers, multipliers_at
from pp_bgm.search.directions import held_notes
from pp_bgm.search.formulations.base import Formulation
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.released import released
from pp_bgm.search.statement import statement
from pp_bgm.search.tuning import TUNING
from pp_bgm.search.unavoidable import unavoidable
from pp_bgm.validation.end_heat import END_K
from pp_bgm.validation.limits import Violation, reliability_indices
from pp_bgm.validation.replay import replayed
from pp_bgm.validation.terms import Terms
from pp_bgm.validation.verdict import Verdict, judge, with_first_hours

_CURES = {
    Status.STALLED: "Try a shorter interval",
    Status.UNMENDED: "Try a shorter interval",
    Status.FAILED: "Try another interval, degree or solver",
    Status.OUT_OF_STEPS: "Raise repair_rounds, or lower flow_groups",
}


@dataclass(frozen=True, eq=False)
class Attempt:
    solved: Solved
    schedule: Schedule
    verdict: Verdict
    violations: list[Violation]  # the verdict's and the checks'
    unavoidable: list[Violation]  # those among them that no schedule could prevent
    rounds: list[dict[str, Any]] = field(default_factory=list)
    notes: list[Finding] = field(default_factory=list)
    multipliers: Multipliers = field(default_factory=Multipliers)
    stats: dict[str, Any] = field(default_factory=dict)  # further entries for the result's


class History:
    """A record of each point that the search accepted."""

    def __init__(self, job: Job) -> None:
        self.job, self.rounds = job, list[dict[str, Any]]()
        self._last: object = None  # the last record's solve

    def add(self, point: Iterate) -> None:
        meter, solved = self.job.meter, point.solved
        if solved.outcome is self._last:  # a revision that solved nothing
            self.rounds.pop()
        record = {
            "cost_eur": solved.cost_eur,
            "violations": len(point.found),
            "variables": solved.built.ledger.model.size,
            "iterations": meter.iterations,
            "seconds": float(sum(meter.seconds.values())),
        }
        if point.water is not None:
            readings = point.water.readings
            record["violations"] += int((readings.excess.max(axis=1) > readings.gauges.tolerance).sum())
            indices = reliability_indices(readings.run.net, readings.run.t_h, readings.shortfall)
            record |= {
                f"{side}_{name}": value for side, found in indices.items() for name, value in found.items()
            }
        self.rounds.append(record)
        self._last = solved.outcome
        meter.say(f"step {len(self.rounds)}")


def schedule_of(point: Iterate, demand_prices: Floats | None = None) -> Schedule:
    schedule = point.solved.built.schedule(point.solved.solution, demand_prices)
    if point.water is None:
        return schedule
    return with_water(schedule, point.solved.built.ledger.case.indices, point.water.readings.run)


def judged(problem: Formulation, result: OptimizeResult[Iterate], history: History) -> Attempt:
    """The time limit does not end this: it takes one more run at the most."""
    job, point = problem.job, result.point
    if point.relaxed:  # no schedule at all
        job.meter.check()
    with watched(None), job.meter.unlimited():
        point, free = released(problem, problem.finished(point))
        prices = problem.demand_prices(point)
        with job.meter.phase("results"):
            schedule = schedule_of(point, prices)
            schedule = schedule if job.case.power.ac is None else with_ac(job.case, schedule, job.power_flow)
        with job.meter.phase("replay"):
            readings = None if point.water is None else point.water.readings
            terms = replace(
                Terms.of(statement(job.options, point.plan.shapes)), ends_due=not point.plan.soft_ends
            )
            verdict = judge(job.case, schedule, terms, readings)
            schedule, verdict = _as_replayed(job, point, schedule, verdict)
            verdict = with_first_hours(job.case, schedule, verdict, job.kept_h)
            violations = verdict.violations + list(point.found)
            if point.unchecked:
                hours = job.case.horizon.hours
                violations.append(Violation("", -1, UNJUDGED, 0, hours, hours, 1.0, "", 0.5))
    forced = []
    with suppress(OutOfTime), job.meter.phase("replay"):
        forced = unavoidable(job, point, verdict.violations)
    forced += beyond_control(point.solved, verdict.violations)
    history.add(point)
    history.rounds[-1] |= {"cost_eur": float(verdict.scheduled_eur), "violations": len(violations)}
    in_vain = result.status == Status.STALLED and point.mending and 0 < len(forced) == len(violations)
    notes = [
        *point.solved.built.ledger.notes,
        *_notes(job, Status.CONVERGED if in_vain else result.status, point, verdict),
        *held_notes(job, point),
    ]
    multipliers = multipliers_at(problem, free)
    return Attempt(point.solved, schedule, verdict, violations, forced, history.rounds, notes, multipliers)


def _as_replayed(job: Job, point: Iterate, schedule: Schedule, verdict: Verdict) -> tuple[Schedule, Verdict]:
    """On a day with fronts, the replay has the last word. A rolling run replays what it keeps."""
    if (water := point.water) is None or not verdict.ok or job.kept_h is not None:
        return schedule, verdict
    if (fine := water if water.simulator.fine else water.finer) is None:
        return schedule, verdict
    readings = fine.readings if job.case.prescribed else replayed(job.case, schedule)
    if (found := judge(job.case, schedule, None, readings)).ok:
        return schedule, verdict
    return with_water(schedule, point.solved.built.ledger.case.indices, readings.run), found


UNJUDGED = "time_limit"


def _notes(job: Job, status: Status, point: Iterate, verdict: Verdict) -> list[Finding]:
    doubts, assumptions = [], {}
    if status == Status.OUT_OF_TIME or job.meter.hurried:
        doubts.append(
            "The time limit ran out, so this is the best schedule so far, and may not be the optimum."
        )
    elif job.meter.solver_limit:
        doubts.append(
            f'This may not be the optimum: HiGHS ended with "{job.meter.solver_limit}", and its best '
            "commitment so far is used. Widen that limit in solver_options."
        )
    elif status != Status.CONVERGED and job.options.repair_rounds:
        doubts.append(f"This may not be the optimum: {status.value}. {_CURES[status]}.")
    elif point.solved.outcome.rough:
        cause = f'{point.solved.solver} ended at an "acceptable" level only. Try another interval or degree'
        doubts.append(f"This may not be the optimum: {cause}.")
    if (end := verdict.end) is not None and end.gain_k < -END_K <= -end.short_k:
        assumptions["colder_end"] = (
            f"The net's water ends {-end.gain_k:.2g} K colder than it began. "
            "That is no colder than if every set point had been held."
        )
    if point.plan.heat is not None and point.plan.heat.apart is not None:
        assumptions["joined_flows"] = (
            "The consumers' steered flows scale together, as steering them apart promised under "
            f"{100 * TUNING.parting_gain:g} % of the cost. Set flow_groups to steer them apart anyway."
        )
    return [Finding(text, severity="warning", kind=NOT_OPTIMAL) for text in doubts] + [
        Finding(text, severity="assumption", kind=kind) for kind, text in assumptions.items()
    ]

"""The solves that give true multipliers, where the search's last one does not."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.program import Point, Program
from pp_bgm.case.arrays import Bools
from pp_bgm.case.errors import NotConverged
from pp_bgm.model.heat.block import ReducedBlock
from pp_bgm.optimize.trust_region import OutOfTime
from pp_bgm.search.formulations.base import Formulation
from pp_bgm.search.formulations.stepper import Stepper
from pp_bgm.search.formulations.subproblem import LACKING
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.tuning import TUNING

_PENALISED = ("_slack", "net_breach_mw", LACKING, "_lacking_mwh")  # how those variables' names end
_IN_USE = 1e-3  # of a slack's typical size
_RADIUS = 0.1  # wide enough to reach the limits that the search stopped just short of
_WITHIN_MW = 1e-6
_SPARE = 0.2  # of the time so far: with less left of a time limit, nothing more is solved


def free_step(problem: Formulation, point: Iterate) -> Solved | None:
    """A step in which the controls are free: the search's last, unless that paid a penalty or for calm.

    Else it is one more, from the schedule itself, with each limit moved out to where the schedule keeps it.
    """
    assert isinstance(problem, Stepper)
    last, block = point.solved.priced, point.solved.built.heat
    assert isinstance(block, ReducedBlock)
    serves = last is not None and block.roughness_eur.is_constant and not _pays_a_penalty(last)
    if serves or not _has_time(problem.job):
        return last
    point = replace(point, mending=0, penalty=max(point.penalty, TUNING.mending_penalty))
    try:
        subproblem = replace(
            problem._subproblem(point, np.full(len(block.steering.sizes), _RADIUS)), calm=False
        )
        subproblem.excess_mw = np.minimum(subproblem.excess_mw - subproblem.lines.missed_mw, -_WITHIN_MW)
        solved = problem._optimum(subproblem)
    except (OutOfTime, NotConverged):
        return last
    return solved if solved.optimal else last


def _has_time(job: Job) -> bool:
    return job.meter.left_s > _SPARE * sum(job.meter.seconds.values())


def _slacks(solved: Solved, count: int) -> Bools:
    found = np.zeros(count, bool)
    for name, block in solved.built.ledger.model.variables.items():
        found[block.at] = name.endswith(_PENALISED)
    return found


def _pays_a_penalty(solved: Solved) -> bool:
    model = solved.built.ledger.model
    used = solved.outcome.point.x[: model.size] > _IN_USE * model.column("scale")
    return bool(used[_slacks(solved, model.size)].any())


def _solution(job: Job, solved: Solved, program: Program, start: Point) -> Point | None:
    try:
        outcome = job.solve_program(solved.built, program, start) if _has_time(job) else None
    except OutOfTime:
        return None
    return outcome.point if outcome is not None and outcome.status == "optimal" else None


def with_multipliers(job: Job, solved: Solved) -> tuple[Program, Point] | None:
    """A callback's integers are held, and a solver that gave no multipliers is followed by one of ours."""
    if solved.stated is None:
        return None
    program, point = solved.stated
    if point.row_duals is not None and not program.integer.any():
        return program, point
    whole = np.flatnonzero(program.integer)
    held = replace(program.fixing(whole, point.x[whole].round()), integer=np.zeros_like(program.integer))
    found = _solution(job, solved, held, Point(point.x))
    return None if found is None or found.row_duals is None else (held, found)


def at_higher_penalties(
    job: Job, solved: Solved, program: Program, point: Point
) -> tuple[Program, Point | None] | None:
    """Where some limit gives, the same with twice the penalties: a multiplier that rises is one of them."""
    if not _pays_a_penalty(solved):
        return None
    linear = sp.csr_array(program.cost.linear * (1 + _slacks(solved, len(program.low))))
    dearer = replace(program, cost=replace(program.cost, linear=linear))
    return dearer, _solution(job, solved, dearer, point)

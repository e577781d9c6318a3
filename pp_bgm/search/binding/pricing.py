"""The solves that give true multipliers, where the search's last one does not."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.program import Point, Program
from pp_bgm.optimize.trust_region import OutOfTime
from pp_bgm.search.final_program import program_of
from pp_bgm.search.formulations.base import Formulation
from pp_bgm.search.formulations.stepper import Stepper
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.tuning import TUNING

_PENALISED = ("_slack", "net_breach_mw", "end_short_k")  # the ends of those variables' names
_IN_USE = 1e-3  # of a slack's typical size


def free_step(problem: Formulation, point: Iterate) -> Solved | None:
    """A step from the schedule in which the controls are free, and no limit is yet broken."""
    assert isinstance(problem, Stepper) and point.water is not None
    import os
    radius = float(os.environ.get("RAD", 0.1))
    if radius == 0:
        return point.solved.priced
    point = replace(point, mending=0, penalty=max(point.penalty, TUNING.mending_penalty))
    try:
        problem.job.meter.check()
        subproblem = problem._subproblem(point, np.full(len(point.solved.built.heat.steering.sizes), radius))
        subproblem.excess_mw = np.minimum(subproblem.excess_mw - subproblem.lines.missed_mw, -1e-6)
        solved = problem._optimum(subproblem)
    except OutOfTime:
        return None
    return solved if solved.optimal else None


def with_multipliers(job: Job, solved: Solved) -> tuple[Program, Point] | None:
    """A callback's integers are held, and a solver that gave no multipliers is followed by one of ours."""
    if (found := program_of(solved)) is None:
        return None
    program, point = found
    if point.row_duals is not None and not program.integer.any():
        return program, point
    whole = np.flatnonzero(program.integer)
    held = replace(program.fixing(whole, point.x[whole].round()), integer=np.zeros_like(program.integer))
    outcome = job.solve_program(solved.built, held, Point(point.x))
    return (replace(held, integer=program.integer), outcome.point) if outcome.point.row_duals is not None and outcome.status == "optimal" else None


def at_higher_penalties(
    job: Job, solved: Solved, program: Program, point: Point
) -> tuple[Program, Point | None] | None:
    """Where some limit gives, the same with twice the penalties: a multiplier that rises is one of them."""
    model, slacks = solved.built.ledger.model, np.zeros(len(program.low), bool)
    for name, block in model.variables.items():
        slacks[block.at] = name.endswith(_PENALISED)
    if not (point.x > _IN_USE * program.scale)[slacks].any():
        return None
    cost = replace(program.cost, linear=sp.csr_array(program.cost.linear * (1 + slacks)))
    dearer = replace(program, cost=cost, integer=np.zeros_like(program.integer))
    try:
        job.meter.check()
        outcome = job.solve_program(solved.built, dearer, point)
    except OutOfTime:
        return dearer, None
    return dearer, outcome.point if outcome.status == "optimal" else None

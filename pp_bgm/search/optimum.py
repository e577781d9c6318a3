"""The optimum of one Plan, with every loop that needs no simulation: lazy limits, commitment, delays."""

from dataclasses import replace

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.errors import NotConverged
from pp_bgm.case.heat import Quantity
from pp_bgm.model.heat.full import FullBlock, pipes_of
from pp_bgm.model.plan import AcLines, Plan
from pp_bgm.search.ac import relinearised
from pp_bgm.search.commitment import Solve, commit
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.lazy_limits import with_broken_limits, with_outage_bounds
from pp_bgm.search.tuning import TUNING

_DELAY_SHRINK = 0.7  # of the flows' radius in each pass, so that delays which depend on them converge


def optimum(
    job: Job,
    solve: Solve,
    plan: Plan,
    guess: Guess,
    known: Solved | None = None,
    *,
    commits: bool = True,
    in_ac: bool = True,
    lossless: bool = False,
) -> Solved:
    """May return a solve that failed. Unless it `commits`, on and off stay as planned, or relaxed.

    Unless `in_ac`, the grid's straight lines stay as they are. If `lossless`, it never gets any.
    """
    for number in range(TUNING.most_passes):
        solved = known if known is not None and known.plan is plan else solve(plan, guess)
        if not lossless and solved.built.grid.ac is not None and plan.ac is None:  # it only finds a start
            plan = replace(plan, ac=_in_ac(job, solved, 0))
            guess = solved.solution.guess if solved.optimal else guess
            continue
        revised = _revised(job, solved, number, in_ac) if solved.optimal else None
        if (
            solved.optimal
            and revised is None
            and commits
            and solved.built.ledger.binaries
            and not plan.explain
        ):
            solved = commit(job, solve, solved)
            revised = _revised(job, solved, number, in_ac) if solved.optimal else None
        if solved.optimal:
            if revised is None:
                return solved
            decided = revised if revised.ac is not solved.plan.ac else plan  # new lines move it but little
            plan, guess = replace(revised, switching=decided.switching), solved.solution.guess
            continue
        if (
            solved.outcome.status == "unbounded"
            and (bounded := with_outage_bounds(solved)) is not solved.plan
        ):
            plan = bounded
            continue
        every_line = np.isfinite(job.case.power.grid.lines.limit_mw.least())[:, None] | plan.watched_lines
        if solved.outcome.status != "unbounded" or (every_line == plan.watched_lines).all():
            return solved
        plan = replace(plan, watched_lines=every_line)  # only lines may hold back a trade between two markets
    raise NotConverged(f"The line limits or the pipes' delays did not settle in {TUNING.most_passes} solves.")


def _in_ac(job: Job, solved: Solved, number: int) -> AcLines | None:
    with job.meter.phase("power flow"):
        return relinearised(job, solved, number)


def _revised(job: Job, solved: Solved, number: int, in_ac: bool) -> Plan | None:
    """The plan with what this solution shows it lacks, or None if it lacks nothing."""
    plan, block, solution = solved.plan, solved.built.heat, solved.solution
    revised = with_broken_limits(solved)
    if in_ac and plan.ac is not None and (lines := _in_ac(job, solved, number)) is not None:
        revised = replace(revised, ac=lines)
    if isinstance(block, FullBlock) and block.plan.pipes is not None:
        heat, broken = block.plan, block.unwatched_breaches(solution) & (not block.ledger.case.prescribed)
        if plan.explain:  # a steered flow's own limits give as its control's bounds
            limits, steered = block.net.limits, block.net.flows.branch[heat.groups >= 0]
            broken &= ~((limits.quantity == Quantity.FLOW) & np.isin(limits.at, steered))
        if broken.any():
            heat = replace(heat, watched=heat.watched | broken)
        mdot = solution(block.pipe_mdot)
        if not block.plan.pipes.settled(pipes_of(heat), mdot):
            share = _DELAY_SHRINK**number
            reach = {"flow_factor": share, "source_enthalpy": 2 * share}
            heat = replace(
                heat,
                pipes=block.plan.pipes.refined(pipes_of(heat), mdot),
                around=solved.around(reach),
                soft_until_h=np.inf,
            )
        revised = revised if heat is block.plan else replace(revised, heat=heat)
    return None if revised is plan else revised

"""The optimum of one Plan, with every loop that needs no replay: lines that bind, commitment, delays."""

from dataclasses import replace

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.columns.heat import limit_columns
from pp_bgm.case.errors import NOT_OPTIMAL, Finding, Infeasible, InputError, NotConverged
from pp_bgm.case.heat import Quantity
from pp_bgm.case.state import END_HEAT
from pp_bgm.model.heat.full import FullBlock, pipes_of
from pp_bgm.model.plan import Plan
from pp_bgm.search.advice import advice
from pp_bgm.search.bypass import trickles
from pp_bgm.search.condensed_route import solve_town
from pp_bgm.search.explaining import slack_used
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.lazy_limits import with_broken_limits
from pp_bgm.search.remedies.commitment import commit
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.limits import Violation

# A cold plug opens valves wide. Where the heat falls to zero, its fit may dip below a unit's least.
_BY_COLD_PLUGS = ("unserved heat", "plant heat", "heat surplus", "min_heat_mw")


def optimise(job: Job, plan: Plan, guess: Guess) -> Solved:
    """May return a solve that failed; `first_optimum` says why."""
    for number in range(TUNING.most_passes):
        solved = solve_town(job, plan, guess) if plan.heat and plan.heat.condensed else job.solve(plan, guess)
        if (
            solved.optimal
            and solved.built.ledger.binaries
            and not plan.explain
            and _revised(solved, number) is None
        ):
            solved = commit(job, solved)
            if solved.optimal and plan.heat and plan.heat.condensed:
                solved = solve_town(job, solved.plan, solved.solution.guess)
        if solved.optimal:
            revised, guess = _revised(solved, number), solved.solution.guess
            if revised is None:
                solved.built.ledger.notes.extend(_doubts(job, solved))
                return solved
            plan = replace(revised, switching=plan.switching)
            continue
        every_line = np.isfinite(job.case.power.grid.lines.limit_mw.least())[:, None] | plan.watched_lines
        if solved.outcome.status != "unbounded" or (every_line == plan.watched_lines).all():
            return solved
        plan = replace(plan, watched_lines=every_line)  # only lines may hold back a trade between two markets
    raise NotConverged(f"The line limits or the pipes' delays did not settle in {TUNING.most_passes} solves.")


def _doubts(job: Job, solved: Solved) -> list[Finding]:
    if job.ran_out:
        cause = (
            'the search ran out of steps while the cost still fell. Try route="full", or fewer flow_groups'
        )
    elif solved.outcome.rough:
        cause = f'{solved.solver} ended at an "acceptable" level only. Try another interval or degree'
    else:
        return []
    return [Finding(f"This may not be the optimum: {cause}.", severity="warning", kind=NOT_OPTIMAL)]


def _revised(solved: Solved, number: int) -> Plan | None:
    """The plan with what this solution shows it lacks, or None if it lacks nothing."""
    plan, block, solution = solved.plan, solved.built.heat, solved.solution
    revised = with_broken_limits(solved)
    if isinstance(block, FullBlock) and block.plan.pipes is not None:
        heat, broken = block.plan, block.unwatched_breaches(solution) & (not block.ledger.case.prescribed)
        if plan.explain:  # a steered flow's own limits give as its control's bounds
            limits, steered = block.net.limits, block.net.flows.branch[heat.groups >= 0]
            broken &= ~((limits.quantity == Quantity.FLOW) & np.isin(limits.at, steered))
        if broken.any():
            heat = replace(heat, watched=heat.watched | broken)
        mdot = solution(block.pipe_mdot)
        if not block.plan.pipes.settled(pipes_of(heat), mdot):
            share = TUNING.delay_shrink**number
            reach = {"flow_factor": share, "source_enthalpy": TUNING.delay_source_reach * share}
            heat = replace(
                heat,
                pipes=block.plan.pipes.refined(pipes_of(heat), mdot),
                around=solved.around(reach),
                soft_until_h=np.inf,
            )
        revised = revised if heat is block.plan else replace(revised, heat=heat)
    return None if revised is plan else revised


def first_optimum(job: Job, plan: Plan, guess: Guess) -> Solved:
    """Raises with the cause if there is none."""
    _raise_if_trickling(job, plan)
    solved = optimise(job, plan, guess)
    if solved.outcome.status in ("infeasible", "stopped"):
        explained = raise_if_infeasible(job, solved.plan, Guess())
        if explained.optimal and plan.heat is not None:  # only margins, or the solver's path, were in the way
            softened = replace(explained.plan, explain=False, heat=replace(plan.heat, soft_until_h=np.inf))
            solved = optimise(job, softened, Guess(explained.solution.guess.values))
        if solved.outcome.status == "infeasible" and explained.optimal:
            whole = commit(job, explained) if explained.built.ledger.binaries else explained
            _raise_where_given(job, whole, -1.0)
            if whole.solver == "highs":  # whose slack is exact, however little is lacking
                _raise_where_given(job, whole, -1.0, noise=1e-4)
    if solved.outcome.status == "infeasible":
        cause = (
            "the callback's constraints" if job.options.callback else "least outputs and up and down times"
        )
        raise Infeasible(f"No schedule keeps every limit, and no single limit is the cause. Check {cause}.")
    if solved.outcome.status == "stopped":
        raise NotConverged(
            f"{solved.solver} stopped without an optimum: {solved.outcome.message}. Try another "
            "interval or degree, or raise its limits in solver_options."
        )
    if solved.outcome.status == "unbounded":
        raise InputError(
            "The cost has no lower bound: power can be bought cheaply and sold dearly without end. "
            "Give each gen, ext_grid and market finite limits, and each reserve product a max_mw."
        )
    return solved


def raise_if_infeasible(job: Job, plan: Plan, guess: Guess, excused_until_h: float = -1.0) -> Solved:
    """Lets every limit give, and as little as can be."""
    job.meter.say("looking for the limit that must give")
    heat = plan.heat and replace(plan.heat, margins=0 * plan.heat.margins, around={}, rate_k_per_h=np.inf)
    explained = optimise(job, replace(plan, heat=heat, explain=True, linear_costs=False, switching={}), guess)
    if explained.built.ledger.binaries and _given(explained, excused_until_h):  # whole units may need more
        _raise_where_given(job, commit(job, explained), excused_until_h)
    _raise_where_given(job, explained, excused_until_h)
    return explained


def _given(explained: Solved, until_h: float, noise: float = 1.0) -> list[Violation]:
    slack = slack_used(explained, noise) if explained.optimal else []
    return [found for found in slack if not excused(found.limit, found.end_h, until_h)]


def _raise_where_given(job: Job, explained: Solved, until_h: float, noise: float = 1.0) -> None:
    if given := _given(explained, until_h, noise):
        raise Infeasible(advice(job.case, given, explained, job.options.margin_k))


def _raise_if_trickling(job: Job, plan: Plan) -> None:
    """Only in a cycle of steady draw: a start state and standing water excuse a cold supply."""
    net = job.case.heat
    if net is None or plan.start is not None or job.case.prescribed or plan.unserved_eur_per_mwh:
        return
    stands = (net.consumers.heat_w.least() <= 0) & (net.consumers.heat_w.most() > 0)
    if not stands.any() and (found := trickles(net, job.case.horizon.hours)):
        raise Infeasible(advice(job.case, found, margin_k=job.options.margin_k))


def excused(limit: str, end_h: float, until_h: float) -> bool:
    """What a start state forces does not make a day infeasible, nor what standing water does at any time."""
    by_cold_plugs = (*_BY_COLD_PLUGS, *(bound.name for bound in limit_columns() if bound.cold_plug))
    if np.isinf(until_h) and limit not in by_cold_plugs:
        until_h = -1.0
    return end_h <= until_h or limit in ("initial_state", END_HEAT)

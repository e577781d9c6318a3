"""Limits of the plant and the grid that stay out of the program until a solution breaks them."""

from dataclasses import replace

from pp_bgm.model.plan import Plan
from pp_bgm.search.job import Solved
from pp_bgm.search.tuning import TUNING


def with_broken_limits(solved: Solved) -> Plan:
    """The solution's own plan if it breaks none."""
    plan, grid, solution = solved.plan, solved.built.grid, solved.solution
    flows, dof = abs(grid.grid.flows(grid.injection_mw(solution))), plan.time.dof
    if grid.ac is None and ((flows > grid.limit_mw + 1e-7)[:, dof].any(axis=2) & ~plan.watched_lines).any():
        near = (flows > TUNING.near_line * grid.limit_mw)[:, dof].any(axis=2)
        plan = replace(plan, watched_lines=plan.watched_lines | near)
    if grid.outages is not None:
        watched = grid.outages.needed(grid.grid.flows(grid.injection_mw(solution)), TUNING.near_outage)
        plan = plan if watched is solved.plan.watched_outages else replace(plan, watched_outages=watched)
    if needed := {name for name, breaks in solved.built.ledger.omitted.items() if breaks(solution)}:
        plan = replace(plan, added=plan.added | needed)
    return plan


def with_outage_bounds(unbounded: Solved) -> Plan:
    """Its own plan, unless lines that are limited only after an outage may yet bound the cost."""
    plan, outages = unbounded.plan, unbounded.built.grid.outages
    if outages is None or (watched := outages.bounding()) is plan.watched_outages:
        return plan
    return replace(plan, watched_outages=watched)

"""A point without the price on departure from a plan in force, which is no part of a marginal cost."""

from dataclasses import replace

from pp_bgm.model.plan import Plan
from pp_bgm.results.in_force import Hold
from pp_bgm.search.formulations.base import Formulation
from pp_bgm.search.iterate import Iterate


def holding(plan: Plan, hold: Hold) -> Plan:
    return replace(plan, in_force=plan.in_force and replace(plan.in_force, hold=hold))


def _is_held(plan: Plan) -> bool:
    return plan.in_force is not None and plan.in_force.hold is Hold.FIRM


def released(problem: Formulation, point: Iterate) -> tuple[Iterate, Iterate]:
    """The point with true prices, and the one at which to ask what its limits are worth."""
    if not _is_held(plan := point.plan) or (free := problem.again(point, holding(plan, Hold.FREE))) is None:
        return point, point
    alike = free.plan.watched_lines is plan.watched_lines and free.plan.ac is plan.ac
    if alike and _is_held(point.solved.prices_from.plan):
        point = replace(point, solved=point.solved.priced_as(free.solved))
    return point, free

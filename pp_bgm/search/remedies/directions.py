"""A second search where the first held the directions and lost by it, or left them free and failed."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from pp_bgm.case.arrays import Ints
from pp_bgm.case.errors import DispatchError, Finding, Infeasible, NotConverged
from pp_bgm.case.heat import FLOW_DIRECTION
from pp_bgm.model.ledger import some_of
from pp_bgm.model.plan import Shapes
from pp_bgm.numerics.curves import locate
from pp_bgm.search.first_plan import first_plan
from pp_bgm.search.freedom import calls_for_freedom, may_choose
from pp_bgm.search.job import Job
from pp_bgm.search.meter import OutOfTime
from pp_bgm.search.repair import Attempt
from pp_bgm.search.stopping_advice import refuse_endless_pumping, refuse_idle_holder, with_stopping_advice
from pp_bgm.search.tuning import TUNING

_HELD = "the flow would stop or turn round, and is held in its direction, in"
_HOLDER = (
    "It would rather stop, but its pump sets the pressure and takes the flow that the other plants leave. "
    "So it keeps a part of its expected flow. To let it stop, make it a circ_pump_mass, and let another "
    "plant hold the pressure."
)


def held_branches(attempt: Attempt) -> Ints:
    """Those that carry the least that they may for a noticeable share of the time."""
    plan, replayed = attempt.solved.plan.heat, attempt.verdict.replay
    if plan is None or replayed is None or attempt.solved.built.ledger.case.prescribed:
        return np.zeros(0, int)
    net, field = plan.network.net, replayed.field
    rows = np.flatnonzero(net.limits.turning & ~(net.waived & plan.free))
    least = plan.margins[rows][:, locate(plan.time.edges_h, field.t_h)[0]]
    room = TUNING.at_least_flow * least + 1e-4 * net.limits.scale[rows, None]
    held = (field.mdot_kg_per_s[net.limits.at[rows]] <= room) & (least > 0)
    return net.limits.at[rows[held.mean(axis=1) > TUNING.worth_noting]]


class Solve(Protocol):
    """With `free` None, the water is free wherever the route allows it. `outdone` is that of `repair`."""

    def __call__(
        self, shapes: Shapes, free: bool | None, *, outdone: Callable[[Attempt], bool] | None = None
    ) -> Attempt: ...


def best_rule(job: Job, solve: Solve, shapes: Shapes) -> Attempt:
    """The water is free where the case calls for that, or where held directions cost money or fail."""
    case, chooses = job.case, may_choose(job.options)
    refuse_endless_pumping(case)
    if job.options.unserved_eur_per_mwh is None:
        refuse_idle_holder(case)
    others: dict[bool, Attempt | None] = {}

    def other(free: bool) -> Attempt | None:
        if free not in others:
            others[free] = None
            with suppress(DispatchError):  # held directions may well have no schedule
                others[free] = solve(shapes, free)
        return others[free]

    def outdone(first: Attempt) -> bool:
        """Repair adds to the cost, so a held schedule that is dearer already is not worth mending."""
        free = other(True) if chooses and _is_hindered(first) else None
        return free is not None and _rank(free) < (0.0, False, first.verdict.scheduled_eur)

    try:
        attempt = solve(shapes, chooses and calls_for_freedom(case) or None, outdone=outdone)
    except (Infeasible, NotConverged) as refusal:
        if freed := others.get(True):
            return freed
        if chooses and not isinstance(refusal, OutOfTime) and _was_held(job, shapes):
            return solve(shapes, True)
        raise with_stopping_advice(case, refusal) from None
    plan = attempt.solved.plan.heat
    if plan is None or case.prescribed or not job.options.repair_rounds or not plan.network.net.waived.any():
        return attempt
    failed = attempt.badness > 0
    worth_trying = failed if plan.free else chooses and (failed or _is_hindered(attempt))
    if second := other(not plan.free) if worth_trying else None:
        return replace(min(attempt, second, key=_rank), rounds=attempt.rounds + second.rounds)
    return attempt


def _is_hindered(attempt: Attempt) -> bool:
    """Some water is held that could turn round."""
    plan = attempt.solved.plan.heat
    return plan is not None and not plan.free and bool(plan.network.net.two_way[held_branches(attempt)].any())


def _was_held(job: Job, shapes: Shapes) -> bool:
    """The full program was tried, and held some water that could have turned round."""
    net = job.case.heat
    if net is None or not net.waived.any() or calls_for_freedom(job.case):
        return False
    heat = first_plan(job.case, job.options, shapes, None)[0].heat
    return heat is not None and not heat.condensed


def _rank(attempt: Attempt) -> tuple[float, bool, float]:
    return attempt.badness, bool(attempt.violations), attempt.verdict.scheduled_eur


def held_notes(attempt: Attempt) -> Iterator[Finding]:
    if (block := attempt.solved.built.heat) is None:
        return
    net, held = block.net, held_branches(attempt)
    holders = np.intersect1d(held, net.sources.branch[net.shares_its_net])
    for table, index in zip(net.branches.table[holders], net.branches.index[holders], strict=True):
        yield Finding(_HOLDER, str(table), int(index), FLOW_DIRECTION, "assumption", "held")
    who = some_of(net.branches, np.setdiff1d(held, holders))
    for table in np.unique(who.table):
        text = f"{_HELD} {', '.join(map(str, np.sort(who.index[who.table == table])))}."
        yield Finding(text, str(table), None, FLOW_DIRECTION, "assumption", "held")

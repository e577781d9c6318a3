"""Consumers' flows first scale together, which is far quicker. They part only if a step promises a gain."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pp_bgm.algebra.model import Guess, Variables
from pp_bgm.case.arrays import Ints
from pp_bgm.case.errors import Finding, Infeasible, NotConverged
from pp_bgm.model.heat.steering import SteeredFlows
from pp_bgm.model.ledger import Ledger
from pp_bgm.model.plan import HeatPlan, Plan
from pp_bgm.search.condensed_route import promised_eur
from pp_bgm.search.flow_groups import group_flows
from pp_bgm.search.job import Job
from pp_bgm.search.repair import Attempt
from pp_bgm.search.tuning import TUNING

_FLOWS = "flow_factor"
JOINED = Finding(
    "The consumers' steered flows scale together, as steering them apart promised under "
    f"{100 * TUNING.parting_gain:g} % of the cost. Set flow_groups to steer them apart anyway.",
    severity="assumption",
    kind="joined_flows",
)


def joined_first(
    job: Job, plan: Plan, guess: Guess, search: Callable[[Job, Plan, Guess], Attempt]
) -> Attempt:
    """If the flows stay together, the attempt's notes hold `JOINED`."""
    heat, options = plan.heat, job.options
    if heat is None or not heat.condensed or options.flow_groups or not options.repair_rounds:
        return search(job, plan, guess)
    together, first = replace(heat, groups=group_flows(heat.network, 1)[0]), None
    rows = _rows(heat, together)
    if len(rows) - len(set(rows)) >= TUNING.spared_groups and _fits(job, plan, together, rows):
        with suppress(Infeasible, NotConverged):
            first = search(replace(job), replace(plan, heat=together), guess)
    if first is None or first.violations:
        return search(job, plan, guess)
    with suppress(Infeasible, NotConverged):
        if (second := _parted(job, plan, first, rows, search)) is None:
            first.notes.append(JOINED)
        elif not second.violations and second.verdict.scheduled_eur < first.verdict.scheduled_eur:
            return replace(second, rounds=first.rounds + second.rounds)
    return first


def _parted(
    job: Job, plan: Plan, first: Attempt, rows: Ints, search: Callable[[Job, Plan, Guess], Attempt]
) -> Attempt | None:
    """The search that goes on from the first schedule with the flows apart, if that promises enough."""
    solved, heat = first.solved, plan.heat
    assert heat is not None and solved.plan.heat is not None
    values, around = solved.solution.guess.values, solved.around(TUNING.parting_reach)
    (centre, reach), start = around[_FLOWS], Guess({**values, _FLOWS: values[_FLOWS][rows]})
    around[_FLOWS] = centre[rows], reach[rows]
    apart = replace(solved.plan.heat, groups=heat.groups, around=around, settling={})
    gain_eur = promised_eur(job, solved, replace(solved.plan, heat=apart), start)
    if gain_eur < TUNING.parting_gain * abs(first.verdict.scheduled_eur):
        return None
    # There is a schedule already, so this one is not worth many more rounds than that took.
    rounds = min(job.options.repair_rounds, len(first.rounds) + 2 * TUNING.patience)
    job = replace(job, options=replace(job.options, repair_rounds=rounds))
    return search(job, replace(plan, heat=replace(heat, network=apart.network)), start)


def _rows(apart: HeatPlan, together: HeatPlan) -> Ints:
    """For each control of the flows apart, the one that it is joined to."""
    steered = (apart.groups >= 0) & ~np.asarray(apart.stopping)
    leaders = np.unique(apart.groups[steered], return_index=True)[1]
    return np.unique(together.groups[steered], return_inverse=True)[1][leaders]


def _fits(job: Job, plan: Plan, together: HeatPlan, rows: Ints) -> bool:
    """Whether one factor can keep every flow's range, and begin where each of them does."""

    def factors(heat: HeatPlan | None) -> Variables:
        assert heat is not None
        SteeredFlows(ledger := Ledger(job.case, plan), heat)
        return ledger.model.variables[_FLOWS]

    own, joined = factors(plan.heat), factors(together)
    return bool(((joined.low[rows] > own.low - 1e-6) & (joined.high[rows] < own.high + 1e-6)).all())

"""Feeds AC losses and loadings back into the dispatch, which is itself on the DC model."""

from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError
from pp_bgm.model.plan import Plan
from pp_bgm.numerics.curves import Curves, locate
from pp_bgm.search.formulations.base import Check, Mend
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Job
from pp_bgm.search.tuning import TUNING
from pp_bgm.simulators.power_flow import PowerFlows
from pp_bgm.simulators.running import Failed
from pp_bgm.validation.limits import Violation, stretches
from pp_bgm.validation.power_engines import ac_overloads, diverged
from pp_bgm.validation.report import failure

_OVERLOAD_PERCENT = 1e-3


def ac_check(job: Job) -> Check:
    case = job.case
    if not case.power.name:
        raise InputError("ac is True, but there is no power net. Add one, or leave ac out.")

    def check(point: Iterate) -> tuple[list[Violation], Mend]:
        plan, time, schedule = point.plan, point.plan.time, point.solved.built.schedule(point.solved.solution)
        # With jumps, each interval's own samples are joined, so that losses jump only with them.
        t_h = time.even_t_h if time.jumps else time.grid(time.degree + 1)
        try:
            flows = job.simulate_ac(case, schedule, t_h)
        except Failed as failed:
            return list(failure(case.power.name, failed.t_h, t_h[-1], str(failed)).violations), _unchanged
        if flows.diverged.all():
            return diverged(flows), _unchanged
        found = diverged(flows) + ac_overloads(flows, _OVERLOAD_PERCENT) + _unsettled(flows)
        losses_mw = plan.time.curves(plan.time.project(t_h, _losses_mw(flows, plan.losses_mw)))
        margins_mw = (
            _margins_mw(flows)[:, time.dof].max(axis=2) if time.jumps else time.peaks(t_h, _margins_mw(flows))
        )

        def mend(new: Plan) -> Plan:
            needed_mw = margins_mw[:, locate(plan.time.edges_h, new.time.middles_h)[0]]
            old_mw = 0.0 if new.line_margin_mw is None else new.line_margin_mw
            return replace(
                new,
                losses_mw=losses_mw,
                line_margin_mw=np.maximum(old_mw, needed_mw),
                watched_lines=new.watched_lines | (needed_mw > 0),
            )

        return found, mend

    return check


def _unchanged(plan: Plan) -> Plan:
    return plan


def _unsettled(flows: PowerFlows) -> list[Violation]:
    power = flows.study.case.power
    slacks, load_mw = power.slacks, abs(power.fixed.p_mw.most()).sum()
    tolerance = TUNING.settled_losses * np.nanmax(abs(flows.losses_mw().sum(axis=0))) + 1e-5 * load_mw + 1e-6
    picked_mw = abs(flows.surplus_mw()[power.grid.ref])
    return stretches(picked_mw, tolerance, flows.t_h, slacks.table, slacks.index, "AC losses", "MW")


def _losses_mw(flows: PowerFlows, planned: Curves | None) -> Floats:
    """The loads with which the DC model gives each slack its AC power.

    They are the branches' losses, and at the slacks the rest: shunts and loads that follow the voltage.
    """
    grid, good = flows.study.case.power.grid, ~flows.diverged
    losses_mw = flows.losses_mw()
    before_mw = 0.0 if planned is None else planned.at(flows.t_h)
    losses_mw[grid.ref] += grid.surplus_factors() @ (flows.surplus_mw() - losses_mw + before_mw)
    return np.array([np.interp(flows.t_h, flows.t_h[good], row[good]) for row in losses_mw])


def _margins_mw(flows: PowerFlows) -> Floats:
    """By how much a line's AC loading, counted in MW of its limit, exceeds its DC flow."""
    loading, limit = flows.loading_percent()
    limit_mw = flows.study.case.power.grid.lines.limit_mw.at(flows.t_h)
    share, scheduled_mw = loading / limit, abs(flows.line_mw()[1])
    near = share > TUNING.near_line
    loaded_mw = (share + TUNING.ac_cushion) * np.where(near, limit_mw, 0)
    return np.where(near, np.maximum(loaded_mw - scheduled_mw, 0), 0)

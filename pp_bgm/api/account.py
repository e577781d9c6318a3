"""What a result says about itself: assumptions, warnings and figures of the solve."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pp_bgm.adapters.tables.timed import chosen_start
from pp_bgm.api.breaches import breach_warnings, stood_warnings
from pp_bgm.api.result import Account
from pp_bgm.api.store_warnings import store_warnings
from pp_bgm.case.errors import Finding
from pp_bgm.case.grids import TINY_H
from pp_bgm.case.problem import Case
from pp_bgm.case.reserve import RESERVE
from pp_bgm.case.state import State, result_key
from pp_bgm.search.attempt import Attempt
from pp_bgm.search.final_program import final_program
from pp_bgm.search.job import Job
from pp_bgm.search.statement import statement
from pp_bgm.validation.limits import reliability_indices

_BEND = 0.01  # of the peak


def account_of(job: Job, attempt: Attempt) -> Account:
    """Of the hours that the attempt's schedule has, which may be fewer than were simulated."""
    solved, readings, hours = attempt.solved, attempt.verdict.readings, attempt.schedule.horizon.hours
    case = solved.built.ledger.case
    warnings = [*stood_warnings(case, readings, hours), *breach_warnings(case, attempt, job.meter.hurried)]
    warnings += store_warnings(case, attempt.schedule)
    findings = list(
        dict.fromkeys(
            [*_applied(case, solved.plan.start), *_assumed(job, attempt), *attempt.notes, *warnings]
        )
    )
    reliability = {}
    if readings is not None:
        early = slice(int(readings.run.t_h.searchsorted(hours + TINY_H)))
        reliability = reliability_indices(
            readings.run.net, readings.run.t_h[early], readings.shortfall[:, early]
        )
    heat = solved.plan.heat
    stats = {
        "route": "condensed" if heat is not None and heat.condensed else "full",
        "method": job.options.method,
        **statement(job.options, solved.plan.shapes),
        "solver": solved.solver,
        "variables": solved.built.ledger.model.size,
        "constraints": solved.built.ledger.model.row_count,
        "solves": job.meter.solves,
        "iterations": job.meter.iterations,
        "seconds": dict(job.meter.seconds),
        **attempt.stats,
    }
    return Account(
        violations=attempt.violations,
        unavoidable=[found in attempt.unavoidable for found in attempt.violations],
        findings=list(map(case.worded, findings)),
        rounds=attempt.rounds,
        reliability=reliability,
        stats=stats,
        binding=attempt.multipliers.binding(case, hours, attempt.violations),
        binding_notes=attempt.multipliers.notes,
        program=final_program(solved) if job.kept_h is None else None,
    )


def _applied(case: Case, start: State | None) -> Iterator[Finding]:
    """The case's findings. It was read without its start state, which may give what it lacks."""
    for found in case.findings:
        if (found.column, found.severity) != ("soc_percent", "assumption"):
            yield found
            continue
        stores = case.plants.get(found.table, case.power.units)
        free = (stores.table == found.table) & np.isnan(stores.columns["soc_percent"].base)
        free &= np.isfinite(stores.columns["max_e_mwh"].most())
        given = {} if start is None else start.values
        if chosen := [
            i for i in stores.index[free].tolist() if (result_key(found.table, "e_mwh"), i) not in given
        ]:
            yield replace(found, message=chosen_start(pd.Index(chosen)))


def _assumed(job: Job, attempt: Attempt) -> Iterator[Finding]:
    plan, block, texts = attempt.solved.plan, attempt.solved.built.heat, {}
    if block is not None and plan.start is None:
        texts["cyclic"] = "The heat net is cyclic: its water ends as it began."
        demand_w, given = block.steering.demand_w.sum(axis=0), block.net.consumers.heat_w
        raw_w = np.nansum(given.at(np.array([0.0, job.case.horizon.hours])), axis=0)
        bend = abs(raw_w - demand_w[0]).max() / max(demand_w.max(), 1e-9)
        if bend > _BEND and not block.time.jumps:
            texts["bent"] = (
                f"To close that cycle, heat demand is bent by {100 * bend:.0f} % of its peak at the two ends."
            )
    options, power = job.options, job.case.power
    if power.ac is not None and (options.heat_band or options.wind_band or RESERVE in job.case.plants):
        texts["dc_beyond_the_plan"] = (
            "The schedule itself holds in AC. Activated reserve and the forecast bands are checked on the DC "
            "model, which covers no voltages."
        )
    more = plan.time.intervals - plan.shapes.time.intervals
    if more:
        texts["finer_plant"] = (
            f"The plant has {more} intervals more than asked for, to follow the heat that the net takes."
        )
    return (Finding(text, severity="assumption", kind=kind) for kind, text in texts.items())

"""What a result's warnings say of the limits that it breaks."""

from collections.abc import Iterator

import numpy as np

from pp_bgm.case.errors import NOT_VERIFIED, Finding
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.grids import JUST_H
from pp_bgm.case.outages import givers
from pp_bgm.case.problem import Case
from pp_bgm.network import Probe, Probes
from pp_bgm.results.totals import total_by_element
from pp_bgm.search.attempt import UNJUDGED, Attempt
from pp_bgm.search.explaining import merged, slack_used, when
from pp_bgm.search.grid_advice import AC_CURES, column_of
from pp_bgm.validation.ac import DIVERGES, HUNTS
from pp_bgm.validation.gauges import Readings
from pp_bgm.validation.limits import THROTTLED, UNSERVED, Violation
from pp_bgm.validation.verdict import PLANT_HEAT

STOOD = "stood"  # the kind of the warning on water that stood because consumers drew none
_MOST_NAMED = 5
_BYPASS = "A bypass keeps the water fresh: give the consumers, or a pump that stops, a min_mdot_kg_per_s."
_LIFT = "Valves lack pressure, and pass less than they ask for: raise the pump's plift_bar or max_plift_bar."
_MODEL_ERROR = 0.005  # of the heat: two models of the same water differ by so much at the first instant


def stood_warnings(case: Case, readings: Readings | None, hours: float = np.inf) -> list[Finding]:
    """For each consumer that was excused: its worst water, for how long, and the heat that it lacked."""
    if readings is None or not readings.stood.any():
        return []
    run, net = readings.run, readings.run.net
    let = readings.excused & (run.t_h < hours - 2 * JUST_H)
    owner, findings = np.append(net.limits.drawing, net.consumers.branch), []
    rows = np.flatnonzero(np.isin(net.consumers.branch, owner[let.any(axis=1)]))
    arriving_k = run.record(Probes.of(Probe.NODE_T, net.branches.tail[net.consumers.branch[rows]]))
    for row, t_k in zip(rows, arriving_k, strict=True):
        branch = net.consumers.branch[row]
        broken = let[owner == branch].any(axis=0)
        worst = int(np.argmax(abs(t_k - net.nodes.t_ref_k[net.branches.tail[branch]]) * broken))
        lack_mw = readings.lack_mw[row] * broken
        broken_h, lack_mwh = run.totals(np.array([broken, lack_mw]))
        at_h = float(run.t_h[worst])
        minutes = max(round(60 * broken_h), 1)
        text = (
            f"Water stood while it drew none, and arrives at {t_k[worst] - ZERO_C:.1f} °C "
            f"{when(case, Violation('', -1, '', at_h, at_h, at_h, 0, ''))}. It is outside its default limits "
            f"for {minutes} minute{'s' * (minutes > 1)}, and lacks {1e3 * lack_mwh:,.1f} kWh of heat "
            "meanwhile. A bypass keeps the water fresh: give it a min_mdot_kg_per_s."
        )
        table, index = str(net.branches.table[branch]), int(net.branches.index[branch])
        findings.append(Finding(text, table, index, "", "warning", STOOD))
    return findings


def _named(found: Violation) -> str:
    return f"{found.table}, index {found.index}: {found.limit}" if found.table else found.limit


def in_words(case: Case, violations: list[Violation]) -> str:
    worst = sorted(merged(violations), key=lambda found: -found.size / found.tolerance)
    parts = [
        f"{_named(found)} by {found.size:.3g} {found.unit} {when(case, found)}"
        for found in worst[:_MOST_NAMED]
    ]
    return "; ".join(parts) + (f"; and {len(worst) - _MOST_NAMED} more" if len(worst) > _MOST_NAMED else "")


def _place(found: Violation) -> tuple[str, int, str]:
    return found.table, found.index, found.limit


def breach_warnings(case: Case, attempt: Attempt, hurried: bool) -> Iterator[Finding]:
    texts, forced, places = [], attempt.unavoidable, set(map(_place, attempt.verdict.of_plant))
    if plant := [found for found in attempt.violations if _place(found) in places]:
        texts.append(f"Not verified. The plant does not keep to its rows: {in_words(case, plant)}.")
    if any(found.limit == UNJUDGED for found in attempt.violations):
        texts.append("Not verified. The time limit ran out before the band was checked.")
    others = [
        found for found in attempt.violations if found not in (*forced, *plant) and found.limit != UNJUDGED
    ]
    if others and case.prescribed:
        texts.append(" ".join([*_against_set_points(case, others), *_causes(attempt, others)]))
    elif others and hurried:
        cure = "A longer time_limit may mend it."
        texts.append(
            f"Not verified. The time limit ran out before this was mended: {in_words(case, others)}. {cure}"
        )
    elif any(found.limit == HUNTS for found in others):
        cure = "One tap step jumps over its band: move its vm_lower_pu and vm_upper_pu further apart."
        texts.append(f"Not verified: {in_words(case, others)}. {cure}")
    elif any(found.limit.startswith(DIVERGES) for found in others):
        cure = "The grid cannot carry that power: check the loads' units, and the branches' impedances."
        texts.append(f"Not verified: {in_words(case, others)}. {cure}")
    elif others:
        condensed = attempt.solved.plan.heat is None or attempt.solved.plan.heat.condensed
        cure = (
            "A shorter interval gives the search more freedom."
            if condensed
            else 'Try route="condensed", or a shorter interval.'
        )
        found = f"Not verified. The search found no schedule without this breach: {in_words(case, others)}."
        texts.append(" ".join([found, *(list(_causes(attempt, others)) or [cure])]))
    if voltages := [found for found in forced if found.unit == "p.u."]:
        cures = dict.fromkeys(
            AC_CURES[column_of(found)].removeprefix("Or ").capitalize() for found in voltages
        )
        found = f"Not verified. Nothing that is dispatched moves this voltage: {in_words(case, voltages)}."
        texts.append(" ".join([found, *cures]))
    if forced := [found for found in forced if found not in voltages]:
        found = (
            "Not verified. No schedule can prevent this, given the water under way, the pumps' lifts and how "
            f"fast the plants may change (max_t_rate_k_per_h): {in_words(case, forced)}."
        )
        texts.append(" ".join([found, *_causes(attempt, forced)]))
    yield from (Finding(text, severity="warning", kind=NOT_VERIFIED) for text in texts)
    block, slack = attempt.solved.built.heat, slack_used(attempt.solved)
    least_mw = 0.0 if block is None else _MODEL_ERROR * block.scale_mw
    if jumps := [found for found in slack if found.limit == "initial_state" and found.size > least_mw]:
        text = "The first instant cannot be met from the start state, so a unit jumps"
        yield Finding(f"{text}: {in_words(case, jumps)}.", severity="warning")
    unserved = total_by_element(attempt.schedule, "unserved_mw")
    if unserved.sum() > 1e-5 * attempt.solved.built.site.scale_mw * case.horizon.hours:
        table, index = unserved.idxmax()
        text = f"{unserved.sum():.4g} MWh go unserved, the most at {table}, index {index}."
        yield Finding(text, severity="warning")


def _causes(attempt: Attempt, broken: list[Violation]) -> Iterator[str]:
    if (readings := attempt.verdict.readings) is None:
        return
    run, net = readings.run, readings.run.net
    if run.throttled and any(found.limit in (UNSERVED, THROTTLED, "min_dp_bar") for found in broken):
        yield _LIFT
    if thermal := [found for found in broken if found.unit == "K" or found.limit == UNSERVED]:
        branch = np.append(net.sources.branch, net.consumers.branch)
        mdot = abs(run.record(Probes.of(Probe.FLOW, branch)))
        still = mdot <= 1e-4 * mdot.max(axis=1, keepdims=True)
        restarts = np.roll(still, 1, axis=1) & ~still
        restarts[:, 0] &= run.cyclic
        restarts &= run.cyclic | (run.t_h <= max(found.end_h for found in thermal))
        if len(who := net.branches.some(branch[restarts.any(axis=1)])):
            place = f"{who.table[0]}, index {who.index[0]}" + f" and {len(who) - 1} more" * (len(who) > 1)
            yield f"Water stands at times at {place}, and comes out as a cold plug. {_BYPASS}"


def _against_set_points(case: Case, broken: list[Violation]) -> Iterator[str]:
    yield f"Not verified. These set points break limits: {in_words(case, broken)}."
    short = [found for found in broken if found.limit == PLANT_HEAT]
    if out := dict.fromkeys(unit for found in short for unit in _out(case, found)):
        yield f"They ask for heat during an outage of {' and of '.join(out)}."
    if short:
        yield "Heat that the units cannot give is not in the cost: price it with unserved_eur_per_mwh."


def _out(case: Case, found: Violation) -> Iterator[str]:
    """The units at a violation's plant that are not available at some time while it lasts."""
    assert case.heat is not None
    sources = case.heat.branches.some(case.heat.sources.branch)
    here = (sources.table == found.table) & (sources.index == found.index)
    t_h = np.linspace(found.start_h, found.end_h, 1001)
    for table, plants in givers(case):
        if "available" in plants.columns:
            out = here[plants.source] & (plants.columns["available"].at(t_h) == 0).any(axis=1)
            yield from (f"{table}, index {index}" for index in plants.index[out])

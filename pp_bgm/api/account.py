"""What a result says about itself: assumptions, warnings and figures of the solve."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from pp_bgm.adapters.tables.timed import chosen_start
from pp_bgm.api.result import Account
from pp_bgm.case.errors import NOT_VERIFIED, Finding
from pp_bgm.case.field import HeatField
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.outages import givers
from pp_bgm.case.problem import Case
from pp_bgm.case.state import State, result_key
from pp_bgm.results.heat_tracks import still_kg_per_s
from pp_bgm.results.totals import total_by_element
from pp_bgm.search.explaining import merged, slack_used, when
from pp_bgm.search.job import Job
from pp_bgm.search.repair import UNJUDGED, Attempt
from pp_bgm.search.statement import statement
from pp_bgm.validation.limits import COLD_PLUG, Violation, forgiven, reliability, values

_MOST_NAMED = 5
_AT_A_CONSUMER = ("min_t_supply_k", "min_t_return_k", "unserved heat")
_BYPASS = "A bypass keeps it warm: give the consumers, or a pump that stops, a min_mdot_kg_per_s."
_FLANK = 15  # instants of the replay, about a minute each, in which the net still answers a plug
_BEND = 0.01  # of the peak
_MODEL_ERROR = 0.005  # of the heat: two models of the same water differ by so much at the first instant


def account_of(job: Job, attempt: Attempt) -> Account:
    """Of the hours that the attempt's schedule has, which may be fewer than were replayed."""
    solved, replayed = attempt.solved, attempt.verdict.replay
    case, hurried = solved.built.ledger.case, job.meter.hurried
    field = None if replayed is None else replayed.field.until(attempt.schedule.horizon.hours)
    findings = list(
        dict.fromkeys(
            [
                *_applied(case, solved.plan.start),
                *_assumed(job, attempt),
                *forgiven_plugs(case, field),
                *attempt.notes,
                *_warned(case, attempt, hurried),
            ]
        )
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
    }
    return Account(
        violations=attempt.violations,
        unavoidable=[
            found in attempt.unavoidable and not (case.prescribed or hurried) for found in attempt.violations
        ],
        findings=findings,
        rounds=attempt.rounds,
        reliability={}
        if heat is None or field is None
        else reliability(heat.network.net, field).to_dict("index"),
        stats=stats,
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
    if block is not None and block.plan.condensed:
        texts["condensed"] = (
            "The heat net is condensed to its controls, and its temperatures are fitted to a simulation."
        )
    more = plan.time.intervals - plan.shapes.time.intervals
    if more:
        texts["finer_plant"] = (
            f"The plant has {more} intervals more than asked for, to follow the heat that the net takes."
        )
    return (Finding(text, severity="assumption", kind=kind) for kind, text in texts.items())


def forgiven_plugs(case: Case, field: HeatField | None) -> list[Finding]:
    """The coldest water at each consumer whose default limit gave way to a plug."""
    if case.heat is None or field is None or field.plug is None:
        return []
    limits, under_k = case.heat.limits, forgiven(case.heat, field)
    worst_k, instant, t_k = under_k.max(axis=1), under_k.argmax(axis=1), values(case.heat, field)
    rows = [row for row in np.argsort(-worst_k) if worst_k[row] > 0 and limits.thermal[row]]
    parts = []
    for row in rows[:_MOST_NAMED]:
        t_h = float(field.t_h[instant[row]])
        found = Violation(limits.table[row], limits.index[row], limits.column[row], t_h, t_h, t_h, 0, "K")
        parts.append(
            f"{found.table}, index {found.index} has {t_k[row, instant[row]] - ZERO_C:.2f} °C "
            f"{when(case, found)}, {worst_k[row]:.3g} K below its default {found.limit}"
        )
    parts += [f"and {len(rows) - _MOST_NAMED} more"] * (len(rows) > _MOST_NAMED)
    columns = " and ".join(dict.fromkeys(limits.column[rows]))
    text = (
        f"A cold plug is let through: {'; '.join(parts)}. Default limits do not apply to water that has "
        f"stood or turned round. Give {columns} to make the limit hold."
    )
    texts = [text] if rows else []
    if (short_bar := worst_k[limits.for_usual_flows].max(initial=0)) > 0:
        texts.append(
            f"As valves open wide to flush out a cold plug, the pump is up to {short_bar:.3g} bar short of "
            "the default min_dp_bar, so the real net flushes more slowly. Give the consumers their valves' "
            "max_mdot_kg_per_s, or a min_dp_bar that is to hold."
        )
    return [Finding(own, severity="assumption", kind=COLD_PLUG) for own in texts]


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


def _warned(case: Case, attempt: Attempt, hurried: bool) -> Iterator[Finding]:
    texts, plugs = [], _cold_plugs(case, attempt)
    forced = [found for found in attempt.unavoidable if case.prescribed or found not in plugs]
    places = set(map(_place, attempt.verdict.of_plant))
    plant = [found for found in attempt.violations if _place(found) in places]
    if plant:
        texts.append(f"Not verified. The plant does not keep to its rows: {in_words(case, plant)}.")
    others = [found for found in attempt.violations if found not in (*forced, *plugs, *plant)]
    if any(found.limit == UNJUDGED for found in others):
        texts.append("Not verified. The time limit ran out before the replay had ended. `validate` runs it.")
    elif others:
        cure = "A shorter interval, or a lower max_t_rate_k_per_h, leaves the model less room to err."
        texts.append(f"Not verified. The exact replay is off: {in_words(case, others)}. {cure}")
    if plugs and not case.prescribed:
        texts.append(f"Not verified. Water stood and cooled to a plug: {in_words(case, plugs)}. {_BYPASS}")
    if forced and case.prescribed:
        texts.append(" ".join(_against_set_points(case, forced, plugs)))
    elif forced and hurried:
        texts.append(
            f"Not verified. The time limit ran out before this was mended: {in_words(case, forced)}. "
            "A longer time_limit may mend it."
        )
    elif forced:
        texts.append(
            "Not verified. No schedule can prevent this, given the water under way and how fast the plants "
            f"may change it (max_t_rate_k_per_h): {in_words(case, forced)}."
        )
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


def _against_set_points(case: Case, broken: list[Violation], plugs: list[Violation]) -> Iterator[str]:
    yield f"Not verified. These set points break limits: {in_words(case, broken)}."
    short = [found for found in broken if found.limit == "plant heat"]
    if out := dict.fromkeys(unit for found in short for unit in _out(case, found)):
        yield f"They ask for heat during an outage of {' and of '.join(out)}."
    if short:
        yield "Heat that the units cannot give is not in the cost: price it with unserved_eur_per_mwh."
    if plugs:
        places = "; ".join(map(_named, merged(plugs)[:_MOST_NAMED]))
        yield f"Water that stood and cooled to a plug is behind {places}. {_BYPASS}"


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


def _cold_plugs(case: Case, attempt: Attempt) -> list[Violation]:
    """Water that arrives cold after standing, and what the net and the plant do to meet it as it passes."""
    replayed, net = attempt.verdict.replay, case.heat
    if not attempt.violations or replayed is None or net is None:
        return []
    field, consumers = replayed.field, net.branches.some(net.consumers.branch)
    moves = replayed.standing & (abs(field.mdot_kg_per_s) > still_kg_per_s(net)[:, None])
    passes = maximum_filter1d(moves, 2 * _FLANK + 1, axis=1)

    def caused(found: Violation) -> bool:
        own = net.consumers.branch[(consumers.table == found.table) & (consumers.index == found.index)]
        if found.limit in _AT_A_CONSUMER:
            passing = passes[own].any(axis=0)
        elif case.prescribed or found.limit == "cost" or any(_out(case, found)):
            return False
        elif found.limit == "plant heat" or (attempt.schedule.start is None and found in attempt.unavoidable):
            passing = passes.any(axis=0)
        else:
            return False
        first, worst, last = field.t_h.searchsorted(
            np.array([found.start_h, found.worst_h, found.end_h]) - 1e-9
        )
        return bool(passing[worst] and passing[first : last + 1].mean() > 0.5)

    plugs = [found for found in attempt.violations if caused(found)]
    rest = [found for found in attempt.violations if found not in plugs]
    only_cost = all(found.limit == "cost" for found in rest)  # which follows from the others
    return plugs + rest if plugs and only_cost and not case.prescribed else plugs

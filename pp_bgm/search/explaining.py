"""Why a case has no schedule: which limit must give, on which element, when, and by how much."""

from dataclasses import replace
from itertools import compress

import numpy as np

from pp_bgm.case.columns.heat import limit_columns
from pp_bgm.case.errors import Finding
from pp_bgm.case.problem import Case
from pp_bgm.case.state import END_HEAT
from pp_bgm.model.ramps import JUMP
from pp_bgm.search.job import Solved
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.limits import Violation, stretches

# These name what is amiss. Every other limit is named for the column that sets it.
_AMOUNTS = ("power shortage", "power surplus", "heat shortage", "heat surplus", END_HEAT)
_CURES = {
    "power shortage": "Add generation or a market, or price it with unserved_eur_per_mwh.",
    "power surplus": "Lower a unit's min_p_mw, or let an sgen be curtailed.",
    "heat shortage": "Add a unit at this source, or price it with unserved_eur_per_mwh.",
    "heat surplus": "Lower the units' least heat, or add a cooler.",
    JUMP: 'Remove its ramp limit, add a unit that has none, or use profile_shape="smooth".',
    "end_soc_percent": "Set it that much lower, or value the content with end_eur_per_mwh.",
    "reserve_up_mw": "Ask for less, or add a unit with room to rise.",
    "reserve_down_mw": "Ask for less, or add a unit with room to fall.",
    "corners_mw": "Widen the polygon, or add or enlarge a boiler, a tank or a cooler at its source.",
    "max_loading_percent": "Raise it by that much flow, or add generation beyond the line.",
}


def slack_used(solved: Solved) -> list[Violation]:
    """Where a solution lets a limit give, one for each unbroken stretch."""
    found = []
    for slack in solved.built.ledger.slacks:
        label, amount = slack.label, solved.solution(slack.amount)
        units = np.broadcast_to(label.unit, len(amount))
        unnoticed = TUNING.unnoticed_share * solved.built.site.scale_mw * np.asarray(label.size)
        tolerance = np.where(units == "K", TUNING.unnoticed_k, unnoticed)
        found += stretches(
            amount, tolerance, slack.t_h[0], label.who.table, label.who.index, slack.column, units
        )
    return found


def merged(violations: list[Violation]) -> list[Violation]:
    """One for each limit, from its first breach to its last, the worst first."""
    worst: dict[tuple, Violation] = {}
    for found in sorted(violations, key=lambda found: -found.size):
        kept = worst.setdefault((found.table, found.index, found.limit), found)
        start_h, end_h = min(kept.start_h, found.start_h), max(kept.end_h, found.end_h)
        worst[found.table, found.index, found.limit] = replace(kept, start_h=start_h, end_h=end_h)
    return list(worst.values())


def when(case: Case, found: Violation) -> str:
    def clock(t_h: float) -> str:
        minutes = round(60 * t_h)
        return (
            f"{case.horizon.stamp(minutes / 60):%Y-%m-%d %H:%M}"
            if case.horizon.dated
            else f"{minutes // 60}:{minutes % 60:02d} h"
        )

    span = f", between {clock(found.start_h)} and {clock(found.end_h)}" if found.end_h > found.start_h else ""
    return f"at {clock(found.worst_h)}{span}"


def as_findings(case: Case, violations: list[Violation]) -> list[Finding]:
    defaults = set()
    if case.heat is not None:
        limits = case.heat.limits
        keys = zip(limits.table, limits.index, limits.column, strict=True)
        defaults = set(compress(keys, limits.default))
    findings, cures = [], _CURES | {bound.name: bound.cure for bound in limit_columns() if bound.cure}
    for found in merged(violations):
        assumed = " (a default)" if (found.table, found.index, found.limit) in defaults else ""
        verb = "of" if found.limit in _AMOUNTS else "must give by"
        cure = cures.get(found.limit, "Widen it, or change what presses on it.")
        message = f"{found.limit}{assumed} {verb} {found.size:.4g} {found.unit} {when(case, found)}. {cure}"
        findings.append(Finding(message, found.table, found.index if found.table else None, found.limit))
    return findings

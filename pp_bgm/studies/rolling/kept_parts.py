"""The part of each window that a rolling run keeps, and those parts as one result."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.api.account import account_of
from pp_bgm.api.result import Account, Result
from pp_bgm.case.errors import Finding
from pp_bgm.case.problem import Case
from pp_bgm.case.state import END_HEAT, State
from pp_bgm.results.binding import NOT_RECORDED, joined_binding
from pp_bgm.results.joining import head, joined
from pp_bgm.search.attempt import Attempt
from pp_bgm.search.job import Job
from pp_bgm.validation.limits import Violation


def kept_part(job: Job, attempt: Attempt, hours: float) -> Result:
    """What is broken only later does not count, as those hours are planned again."""
    if hours >= job.case.horizon.hours:
        return Result(attempt.schedule, account_of(job, attempt))
    kept = replace(
        attempt,
        schedule=head(attempt.schedule, hours),
        violations=until(attempt.violations, hours),
        unavoidable=until(attempt.unavoidable, hours),
    )
    return Result(kept.schedule, account_of(job, kept))


def until(violations: Sequence[Violation], hours: float) -> list[Violation]:
    return [
        replace(found, end_h=min(found.end_h, hours), worst_h=min(found.worst_h, hours))
        for found in violations
        if found.start_h <= hours and found.limit != END_HEAT
    ]


def joined_result(case: Case, parts: Sequence[Result], origin: State, **stats: float) -> Result:
    schedule = joined([part._schedule for part in parts], origin)
    offsets_h = np.cumsum([0.0, *(part._schedule.horizon.hours for part in parts)]).tolist()
    accounts = [part._account for part in parts]
    account = Account(
        violations=[
            replace(own, start_h=own.start_h + at_h, end_h=own.end_h + at_h, worst_h=own.worst_h + at_h)
            for part, at_h in zip(accounts, offsets_h, strict=False)
            for own in part.violations
        ],
        unavoidable=[flag for part in accounts for flag in part.unavoidable],
        findings=list(_findings(case, parts)),
        rounds=[{"window": number, **own} for number, part in enumerate(accounts) for own in part.rounds],
        reliability=_reliability(parts, np.diff(offsets_h)),
        stats=_stats(parts) | stats,
        binding=joined_binding([part.binding for part in accounts], offsets_h),
        binding_notes=_binding_notes(accounts),
    )
    return Result(schedule, account)


def _findings(case: Case, parts: Sequence[Result]) -> Iterator[Finding]:
    """The case's own once, each warning with its window, and others of a kind with their first."""
    # A window that release 0.1.0 saved has only the texts of the case's findings.
    forms = {
        found: {case.worded(found), case.worded(Finding(str(found), severity=found.severity))}
        for found in case.findings
    }
    general = {form for both in forms.values() for form in both}
    applied = set(map(case.worded, parts[0]._account.findings))
    yield from (case.worded(found) for found, both in forms.items() if both & applied)
    alike: dict[Hashable, list[tuple[Result, Finding]]] = {}
    for part in parts:
        for found in map(case.worded, part._account.findings):
            if found not in general:
                key: Hashable = replace(found, message="") if found.kind else found
                key = (part, found) if found.severity == "warning" else key
                alike.setdefault(key, []).append((part, found))
    for (part, found), *others in alike.values():
        more = f" (and likewise in {len(others)} more)" if others else ""
        text = f"In the window from {part.start}{more}: {found}"
        yield Finding(text, severity=found.severity, kind=found.kind)


def _binding_notes(accounts: Sequence[Account]) -> list[str]:
    notes = [note for part in accounts for note in part.binding_notes]
    if set(notes) == {NOT_RECORDED} and len(notes) == len(accounts):
        return [NOT_RECORDED]
    lacking = "Some windows were saved without the limits that bind, and are left out."
    rolled = "Each worth is the sum over the hours that were kept, at their own window's multipliers."
    return [rolled, *dict.fromkeys(lacking if note == NOT_RECORDED else note for note in notes)]


def _reliability(parts: Sequence[Result], hours: np.ndarray) -> dict[str, dict[str, float]]:
    frames = [part.reliability for part in parts]
    if frames[0].empty:
        return {}
    values = np.array([frame.to_numpy() for frame in frames])
    worst = frames[0].columns.str.startswith("max_")
    whole = np.where(worst, values.max(axis=0), np.average(values, axis=0, weights=hours))
    return pd.DataFrame(whole, frames[0].index, frames[0].columns).to_dict("index")


def _stats(parts: Sequence[Result]) -> dict[str, Any]:
    """Sizes are of the largest window, and effort is summed."""
    stats = [part.stats for part in parts]
    seconds: Counter[str] = Counter()
    for own in stats:
        seconds.update(own["seconds"])
    windows = [
        {"start": str(part.start), "cost_eur": part.cost_eur, "verified": part.verified}
        | {"rounds": len(part._account.rounds), **part.stats}
        for part in parts
    ]
    return (
        stats[0]
        | {"route": Counter(own["route"] for own in stats).most_common(1)[0][0]}
        | {name: max(own[name] for own in stats) for name in ("variables", "constraints")}
        | {name: sum(own[name] for own in stats) for name in ("solves", "iterations", "cpu_seconds")}
        | {"seconds": dict(seconds), "windows": windows}
    )

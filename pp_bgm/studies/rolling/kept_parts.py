"""The part of each window that a rolling run keeps, and those parts as one result."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.api.account import account_of
from pp_bgm.api.result import Account, Result
from pp_bgm.case.field import HeatField
from pp_bgm.case.problem import Case
from pp_bgm.case.state import State
from pp_bgm.results.joining import head, joined
from pp_bgm.search.job import Job
from pp_bgm.search.repair import Attempt
from pp_bgm.validation.limits import Violation, reliability

END_HEAT = "heat stored at the end"
_NUMBER = re.compile(r"(?<!index )(?<![\d.])\d[\d.,:e+-]*")


def kept_part(job: Job, attempt: Attempt, hours: float) -> Result:
    """What is broken only later does not count, as those hours are planned again."""
    if hours >= job.case.horizon.hours:
        return Result(attempt.schedule, account_of(job, attempt))
    kept = replace(
        attempt,
        schedule=head(attempt.schedule, hours),
        violations=_until(attempt.violations, hours),
        unavoidable=_until(attempt.unavoidable, hours),
    )
    account, replayed = account_of(job, kept), attempt.verdict.replay
    if job.case.heat is not None and replayed is not None:
        early = replayed.field.t_h <= hours + 1e-9
        field = HeatField(*(getattr(replayed.field, own.name)[..., early] for own in fields(HeatField)))
        account = replace(account, reliability=reliability(job.case.heat, field).to_dict("index"))
    return Result(kept.schedule, account)


def _until(violations: Sequence[Violation], hours: float) -> list[Violation]:
    return [
        replace(found, end_h=min(found.end_h, hours), worst_h=min(found.worst_h, hours))
        for found in violations
        if found.start_h <= hours and found.limit != END_HEAT
    ]


def joined_result(case: Case, parts: Sequence[Result], origin: State, **stats: float) -> Result:
    schedule = joined([part._schedule for part in parts], origin)
    offsets_h = np.cumsum([0.0, *(part._schedule.horizon.hours for part in parts)]).tolist()
    accounts = [part._account for part in parts]
    general = {str(finding) for finding in case.findings}
    account = Account(
        violations=[
            replace(own, start_h=own.start_h + at_h, end_h=own.end_h + at_h, worst_h=own.worst_h + at_h)
            for part, at_h in zip(accounts, offsets_h, strict=False)
            for own in part.violations
        ],
        unavoidable=[flag for part in accounts for flag in part.unavoidable],
        assumptions=_summed_up([(part.start, part.assumptions) for part in parts], general),
        warnings=_each([(part.start, part.warnings) for part in parts], general),
        rounds=[{"window": number, **own} for number, part in enumerate(accounts) for own in part.rounds],
        reliability=_reliability(parts, np.diff(offsets_h)),
        stats=_stats(parts) | stats,
    )
    return Result(schedule, account)


def _each(said: Sequence[tuple[Any, list[str]]], general: set[str]) -> list[str]:
    texts = (
        text if text in general else f"In the window from {start}: {text}"
        for start, own in said
        for text in own
    )
    return list(dict.fromkeys(texts))


def _summed_up(said: Sequence[tuple[Any, list[str]]], general: set[str]) -> list[str]:
    """Texts that differ only in their figures are given once."""
    kinds: dict[str, list[tuple[Any, str]]] = {}
    for start, own in said:
        for text in own:
            kinds.setdefault(text if text in general else _NUMBER.sub("#", text), []).append((start, text))
    texts = []
    for found in kinds.values():
        start, text = found[0]
        more = f" (and likewise in {len(found) - 1} more)" if len(found) > 1 else ""
        texts.append(text if text in general else f"In the window from {start}{more}: {text}")
    return texts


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

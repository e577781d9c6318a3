"""Why a case has no schedule: which limit must give, on which element, when, and by how much."""

from dataclasses import replace

import numpy as np

from pp_bgm.case.problem import Case
from pp_bgm.case.time import HOUR
from pp_bgm.search.job import Solved
from pp_bgm.validation.limits import Violation, stretches

_NOISE_K, _NOISE_SHARE = 2e-3, 1e-5  # a slack below this is the solver's; the second is of the plant's size


def slack_used(solved: Solved, noise: float = 1.0) -> list[Violation]:
    """Where a solution lets a limit give, one for each unbroken stretch. `noise` scales what is ignored."""
    found, time = [], solved.plan.time
    for slack in solved.built.ledger.slacks:
        label, amount = slack.label, solved.solution(slack.amount)
        units = np.broadcast_to(label.unit, len(amount))
        unnoticed = _NOISE_SHARE * solved.built.site.scale_mw * np.asarray(label.size)
        tolerance = noise * np.where(units == "K", _NOISE_K, unnoticed)
        own = stretches(
            amount, tolerance, slack.t_h[0], label.who.table, label.who.index, slack.column, units
        )
        if time.flat and np.array_equal(slack.t_h[0], time.even_t_h):  # each number holds for its interval
            own = [replace(one, end_h=float(time.edges_h[time.edges_h > one.end_h][0])) for one in own]
        found += own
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
    """On the clock of the profiles, wherever the window begins."""

    def clock(t_h: float) -> str:
        minutes = round(60 * (t_h if case.horizon.dated else t_h + case.horizon.start / HOUR))
        if case.horizon.dated:
            return f"{case.horizon.stamp(minutes / 60):%Y-%m-%d %H:%M}"
        return f"{'-' * (minutes < 0)}{abs(minutes) // 60}:{abs(minutes) % 60:02d} h"

    span = f", between {clock(found.start_h)} and {clock(found.end_h)}" if found.end_h > found.start_h else ""
    return f"at {clock(found.worst_h)}{span}"

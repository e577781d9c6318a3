"""Shorter intervals, for a heat net whose schedule no margin makes hold."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from pp_bgm.case.errors import Finding, Infeasible, InputError, NotConverged
from pp_bgm.case.grids import merge_edges
from pp_bgm.model.plan import Shapes
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.search.repair import Attempt
from pp_bgm.search.tuning import TUNING


def try_shorter(attempt: Attempt, solve: Callable[[Shapes], Attempt]) -> Attempt:
    """The first attempt whose net holds, or else the nearest, with the rounds of all."""
    asked, rounds = attempt.solved.plan.shapes, list(attempt.rounds)
    for parts in TUNING.shorter_by:
        if not _net_is_off(attempt):
            break
        with suppress(Infeasible, NotConverged, InputError):  # the last, if they are too many
            other = solve(_cut(asked, parts))
            rounds += other.rounds
            if other.badness < attempt.badness:
                text = f"Each interval is cut into {parts}, as no schedule held on longer ones."
                other.notes.append(Finding(text, severity="assumption", kind="shorter"))
                attempt = other
    return replace(attempt, rounds=rounds)


def _net_is_off(attempt: Attempt) -> bool:
    verdict = attempt.verdict
    others = (*verdict.of_plant, *attempt.unavoidable)
    return verdict.replay is not None and any(found not in others for found in verdict.violations)


def _cut(shapes: Shapes, parts: int) -> Shapes:
    time, heat_edges_h = shapes.time, TimeBasis(shapes.heat_edges_h, 1).grid(parts)
    time = type(time)(merge_edges(time.edges_h, heat_edges_h), time.degree)
    return replace(shapes, time=time, heat_edges_h=heat_edges_h)

"""Sequential linear programming in a trust region, with Fletcher, Leyffer and Toint's filter.

A step is accepted if no earlier point is both cheaper and nearer to its limits, and if it gains a fair
share of what the subproblem promised. Each unknown has its own reach, which shrinks where it turns back or
stops short. So the steps close in on an optimum between the limits as well as on one at them.

Once a step changes the subproblem's optimum by less than `least_gain`, the search *settles*: moves are
priced, so that further steps only mend what the linearisation missed. It stops at the first of them whose
linearisation holds, or when no reach is left.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.search.tuning import TUNING

Region = dict[str, tuple[Floats, Floats]]  # by block of unknowns: centre and reach
Kept = TypeVar("Kept")


@dataclass(frozen=True, eq=False)
class Trial(Generic[Kept]):
    """A subproblem's solution, and what is true there. Its limits are elastic, and a breach is priced."""

    point: Mapping[str, Floats]
    model_cost: float
    model_breach: float
    cost: float
    breach: float
    accurate: bool  # the linearisation holds so well that the point can stand as the answer
    kept: Kept
    anew: bool = False  # the problem itself has changed, so no earlier step compares

    @property
    def model_merit(self) -> float:
        return self.model_cost + self.model_breach


def minimise(
    subproblem: Callable[[Region, Trial[Kept], bool], Trial[Kept] | None],
    first: Trial[Kept],
    region: Region,
    sizes: Mapping[str, Floats],
    *,
    settling: bool = False,
    centre_cost: float = -np.inf,
    go_on: Callable[[], bool] = lambda: True,
) -> tuple[Trial[Kept], bool]:
    """The last accepted step, and whether the stopping rule was met.

    `first` is the subproblem's solution in `region`. It is also given the step that its centre came from and
    whether to settle, and returns None where it fails. `sizes` is a large move of each unknown. With
    the cost at the region's centre, the first step must pass the ratio test too.
    """
    while _falls_short(first, centre_cost) and _reach(region, sizes) > TUNING.least_reach and go_on():
        if (trial := subproblem(shorter := _drawn_in(region, first), first, settling)) is None:
            break
        first, region = trial, shorter
    best, earlier = first, list[Trial[Kept]]()
    region, moves = _moved_on(region, first, {}, sizes)
    for _ in range(TUNING.most_steps - 1):
        if (settling and best.accurate) or _reach(region, sizes) < TUNING.least_reach:
            return best, True
        if not go_on():
            break
        trial = subproblem(region, best, settling)
        if trial is not None and trial.anew:
            best, earlier = trial, []
        elif trial is not None and _accepted(trial, best := _repriced(best, trial), earlier):
            settling |= abs(best.model_merit - trial.model_merit) < TUNING.least_gain
            best = trial
        else:
            region = _drawn_in(region, trial)
            continue
        region, moves = _moved_on(region, trial, moves, sizes)
    return best, settling


def _falls_short(trial: Trial[Kept], cost: float) -> bool:
    promised = cost - trial.model_cost
    return promised > TUNING.least_gain and cost - trial.cost < TUNING.least_ratio * promised


def _repriced(present: Trial[Kept], trial: Trial[Kept]) -> Trial[Kept]:
    """The subproblem could have stayed where it was, so that point costs at least its optimum."""
    return replace(present, breach=max(present.breach, trial.model_merit - present.cost))


def _accepted(trial: Trial[Kept], present: Trial[Kept], earlier: list[Trial[Kept]]) -> bool:
    """A step that is only to mend a breach adds the present point to the filter, which bars a way back."""
    noise = TUNING.least_gain
    for other in (*earlier, present):
        nearer = trial.breach < TUNING.filter_margin * other.breach - noise
        cheaper = trial.cost + TUNING.filter_slope * trial.breach < other.cost
        if not (nearer or cheaper or trial.cost + trial.breach < other.cost + other.breach + noise):
            return False
    promised = present.cost - trial.model_cost
    if promised > max(present.breach, noise):
        return present.cost - trial.cost > TUNING.least_ratio * promised
    earlier.append(present)
    return True


def _moved_on(
    region: Region,
    trial: Trial[Kept],
    before: Mapping[str, Floats],
    sizes: Mapping[str, Floats],
) -> tuple[Region, dict[str, Floats]]:
    following, moves = {}, {}
    for name, (centre, reach) in region.items():
        reach, moves[name] = (
            np.minimum(reach, 2 * TUNING.first_reach * sizes[name]),
            trial.point[name] - centre,
        )
        stopped = abs(moves[name]) > TUNING.at_reach * reach
        onward = np.where(
            stopped, TUNING.sure_growth if trial.accurate else TUNING.onward_growth, TUNING.short_shrink
        )
        factor = np.where(moves[name] * before.get(name, 0) < 0, TUNING.turned_shrink, onward)
        following[name] = trial.point[name], reach * factor
    return following, moves


def _drawn_in(region: Region, trial: Trial[Kept] | None) -> Region:
    """To a share of the longest move that was rejected, so that the next step cannot be the same."""
    used = 1.0
    if trial is not None:
        used = max(float((abs(trial.point[name] - at) / reach).max()) for name, (at, reach) in region.items())
    return {name: (centre, reach * used * TUNING.rejected_shrink) for name, (centre, reach) in region.items()}


def _reach(region: Region, sizes: Mapping[str, Floats]) -> float:
    return max((float((reach / sizes[name]).max()) for name, (_, reach) in region.items()), default=0.0)

"""Evaluate the true problem at a point; solve a model that agrees with it there; accept, or shrink.

The merit is the cost plus a penalty on broken limits. Each unknown has its own radius, which shrinks where it
turns back or stops short, so the steps close in on an optimum between the limits as well as on one at them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from typing import Generic, Protocol, TypeVar

import numpy as np

from pp_bgm.case.arrays import Floats

_ACCEPTED, _FAIR, _GOOD = 0.02, 0.1, 0.2  # ratios of the actual to the predicted reduction
_GROWN, _STOPPED_SHORT, _TURNED, _POOR, _REJECTED = 1.6, 0.9, 0.65, 0.6, 0.4  # factors on the radius
_AT_RADIUS, _LEAST_RADIUS = 0.99, 1e-4


class Status(Enum):
    CONVERGED = "the model predicts no further reduction"
    STALLED = "the trust region collapsed while the model still predicted a reduction"
    UNMENDED = "the search found cheaper points, but could not make them hold"
    FAILED = "the solver failed on a step"
    OUT_OF_STEPS = "the search ran out of steps"
    OUT_OF_TIME = "the time limit ran out"


class Point(Protocol):
    @property
    def cost(self) -> float: ...

    @property
    def merit(self) -> float: ...

    @property
    def holds(self) -> bool:
        """It could stand as the answer."""


class Step(Protocol):
    @property
    def move(self) -> Floats:
        """Of each unknown, in units of its radius' own."""

    @property
    def blame(self) -> Floats | float:
        """From 0 to 1: how likely each unknown is the cause if the step fails."""

    @property
    def reduction(self) -> float:
        """Of the merit, as the model predicts it."""


P = TypeVar("P", bound=Point)
S = TypeVar("S", bound=Step)


class Problem(Protocol[P, S]):
    def radius(self, point: P, before: Floats | None) -> Floats:
        """To begin with: at the start, or after a revision."""

    def step(self, point: P, radius: Floats) -> S | Status:
        """The model's optimum within the radius, or why there is none worth trying."""

    def evaluate(self, point: P, step: S) -> P | None:
        """None if the true problem has no value there."""

    def revised(self, point: P, status: Status) -> P | None:
        """The same point in a problem that is nearer to the whole one, such as with a higher penalty."""


class OutOfTime(Exception):
    """A problem may raise it at any time."""


@dataclass
class Budget:
    """One for all starts and revisions of a search."""

    steps: int
    check_time: Callable[[], None] = lambda: None


@dataclass(frozen=True)
class OptimizeResult(Generic[P]):
    point: P  # the cheapest that holds, or else the last
    status: Status
    first: P
    last: P
    ratios: list[float] = field(default_factory=list)  # of each step


def trust_region(
    problem: Problem[P, S],
    point: P,
    budget: Budget,
    accepted: Callable[[P], None] = lambda point: None,
    most_radius: float = np.inf,
) -> OptimizeResult[P]:
    first, best, ratios = point, point, list[float]()
    radius, last_move = problem.radius(point, None).clip(max=most_radius), np.zeros(1)
    try:
        while True:
            best = _better(best, point)
            budget.check_time()
            step = (
                problem.step(point, radius)
                if not 0 < radius.max(initial=0) < _LEAST_RADIUS
                else Status.STALLED
            )
            if isinstance(step, Status) or budget.steps <= 0:
                status = step if isinstance(step, Status) else Status.OUT_OF_STEPS
                if (revised := problem.revised(point, status)) is None:
                    break
                point, radius, last_move = revised, problem.radius(revised, radius), np.zeros(1)
                accepted(point)
                continue
            budget.steps -= 1
            trial = problem.evaluate(point, step)
            best = best if trial is None else _better(best, trial)
            ratios.append(-np.inf if trial is None else (point.merit - trial.merit) / step.reduction)
            if trial is not None and ratios[-1] > _ACCEPTED:
                point, radius, last_move = (
                    trial,
                    radius * _growth(step.move, last_move, radius, ratios[-1]),
                    step.move,
                )
                accepted(point)
            else:
                radius = np.minimum(radius, abs(step.move).max(initial=0)) * _REJECTED**step.blame
    except OutOfTime:
        status = Status.OUT_OF_TIME
    if status == Status.CONVERGED and best.holds and not point.holds:
        status = Status.UNMENDED
    return OptimizeResult(best if best.holds else point, status, first, point, ratios)


def _better(best: P, other: P) -> P:
    return other if other.holds and (not best.holds or other.cost <= best.cost) else best


def _growth(move: Floats, last_move: Floats, radius: Floats, ratio: float) -> Floats:
    onward = np.where(abs(move) > _AT_RADIUS * radius, _GROWN if ratio > _GOOD else 1.0, _STOPPED_SHORT)
    factor = np.where(move * last_move < 0, _TURNED, onward) * (1 if ratio > _FAIR else _POOR)
    return np.minimum(factor, np.maximum(1 / radius, 1))

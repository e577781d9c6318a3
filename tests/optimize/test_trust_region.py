"""The loop on small problems whose optimum is known."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from scipy.optimize import linprog

from pp_bgm.optimize.trust_region import Budget, OutOfTime, Status, trust_region


@dataclass(frozen=True)
class Point:
    x: np.ndarray
    price: np.ndarray
    penalty: float

    @property
    def cost(self):
        return self.price @ self.x

    @property
    def excess(self):
        return self.x @ self.x - 1

    @property
    def merit(self):
        return self.cost + self.penalty * max(self.excess, 0)

    @property
    def holds(self):
        return self.excess < 1e-4


@dataclass(frozen=True)
class Step:
    move: np.ndarray
    reduction: float
    blame: float = 1.0


@dataclass
class Disc:
    """The least price·x within the unit circle, by linear programs. That is -|price|, at -price/|price|."""

    first_radius: float = 0.5
    highest_penalty: float = 0.0
    defined_within: float = np.inf
    tried: list = field(default_factory=list)

    def radius(self, point, before):
        return np.full(2, self.first_radius)

    def step(self, point, radius):
        bounds = [*zip(-radius, radius, strict=True), (0, None)]
        found = linprog([*point.price, point.penalty], [[*2 * point.x, -1]], [-point.excess], bounds=bounds)
        reduction = point.merit - point.cost - found.fun
        return Step(found.x[:2], reduction) if reduction > 1e-4 else Status.CONVERGED

    def evaluate(self, point, step):
        self.tried.append(trial := replace(point, x=point.x + step.move))
        return trial if abs(trial.x).max() < self.defined_within else None

    def revised(self, point, status):
        raised = not point.holds and point.penalty < self.highest_penalty
        return replace(point, penalty=10 * point.penalty) if raised else None


def start(x=(0.0, 0.0), penalty=10.0):
    return Point(np.array(x), np.array([3.0, -4.0]), penalty)


def assert_optimal(found):
    assert found.point.holds
    assert found.point.cost == pytest.approx(-5, abs=1e-3)
    assert found.point.x == pytest.approx([-0.6, 0.8], abs=0.02)


@pytest.mark.parametrize("x", [(0.0, 0.0), (3.0, -2.0)])
def test_it_converges_on_a_curved_limit_from_inside_and_from_outside(x):
    merits = []
    found = trust_region(Disc(), start(x), Budget(100), lambda point: merits.append(point.merit))
    assert found.status is Status.CONVERGED
    assert_optimal(found)
    assert len(merits) > 2 and (np.diff(merits) < 0).all()


def test_a_trial_with_no_value_shrinks_the_region():
    found = trust_region(Disc(first_radius=1, defined_within=0.9), start(), Budget(100))
    assert found.ratios[0] == -np.inf
    assert_optimal(found)


def test_a_region_that_collapses_is_not_called_converged():
    found = trust_region(Disc(defined_within=0), start(), Budget(100))
    assert found.status is Status.STALLED
    assert not found.point.x.any()


def test_it_keeps_the_best_point_that_holds_when_a_low_penalty_leads_out_of_the_circle():
    """The merit is least at -price/(2·penalty), which is 2.5 from the centre."""
    accepted = []
    found = trust_region(Disc(), start(penalty=1), Budget(100), accepted.append)
    assert accepted[-1].x == pytest.approx([-1.5, 2], abs=0.02)
    assert found.point.x == pytest.approx([-0.5, 0.5])


def test_a_revision_goes_on_within_the_same_budget():
    problem, budget = Disc(highest_penalty=10), Budget(200)
    assert_optimal(trust_region(problem, start(penalty=1), budget))
    assert budget.steps == 200 - len(problem.tried)


def test_out_of_steps_with_no_point_that_holds_it_returns_the_last():
    problem = Disc()
    found = trust_region(problem, start((9.0, -9.0)), Budget(2))
    assert found.status is Status.OUT_OF_STEPS
    assert len(problem.tried) == 2 and found.point is problem.tried[-1] and not found.point.holds


def test_out_of_time_it_returns_what_it_has():
    problem = Disc()

    def check_time():
        if problem.tried:
            raise OutOfTime

    found = trust_region(problem, start(), Budget(100, check_time))
    assert found.status is Status.OUT_OF_TIME
    assert found.point.x == pytest.approx([-0.5, 0.5])

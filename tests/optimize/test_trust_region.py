"""The loop on small problems whose optimum is known."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime, linprog

from pp_bgm.optimize.trust_region import Budget, OutOfTime, Status, trust_region

PRICE, STEPS = 50.0, 100  # of a breach, and in all
SLOPE = np.array([3.0, -4.0])


@dataclass(frozen=True)
class Point:
    x: np.ndarray
    cost: float
    excess: float
    penalty: float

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
    """The least SLOPE·x within the unit circle, by linear programs. That is -|SLOPE|, at -SLOPE/|SLOPE|."""

    first_radius: float = 0.5
    highest_penalty: float = 0.0
    defined_within: float = np.inf
    tried: list = field(default_factory=list)

    def radius(self, point, before):
        return np.full(2, self.first_radius)

    def step(self, point, radius):
        bounds = [*zip(-radius, radius, strict=True), (0, None)]
        found = linprog([*SLOPE, point.penalty], [[*2 * point.x, -1]], [-point.excess], bounds=bounds)
        reduction = point.merit - point.cost - found.fun
        return Step(found.x[:2], reduction) if reduction > 1e-4 else Status.CONVERGED

    def evaluate(self, point, step):
        self.tried.append(trial := start(point.x + step.move, point.penalty))
        return trial if abs(trial.x).max() < self.defined_within else None

    def revised(self, point, status):
        raised = not point.holds and point.penalty < self.highest_penalty
        return replace(point, penalty=10 * point.penalty) if raised else None


def start(x=(0.0, 0.0), penalty=10.0):
    x = np.array(x)
    return Point(x, SLOPE @ x, disc(x), penalty)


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
    """The merit is least at -SLOPE/(2·penalty), which is 2.5 from the centre."""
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


@dataclass(frozen=True)
class Problem:
    """The least cost(x) with limit(x) <= 0, by linear programs."""

    cost: Callable
    limit: Callable
    first_radius: float = 0.5
    jacobian: Callable = approx_fprime

    def at(self, x):
        return Point(x, self.cost(x), self.limit(x), PRICE)

    def solved(self, *start):
        return trust_region(self, self.at(np.array(start, float)), Budget(STEPS))

    def radius(self, point, before):
        return np.full(len(point.x), self.first_radius)

    def step(self, point, radius):
        by_cost, by_limit = (self.jacobian(point.x, own, 1e-7) for own in (self.cost, self.limit))
        bounds = [*((-most, most) for most in np.minimum(radius, 5)), (0, None)]  # every control has a range
        found = linprog([*by_cost, PRICE], [[*by_limit, -1]], [-point.excess], bounds=bounds)
        reduction = point.merit - point.cost - found.fun
        return Step(found.x[:-1], reduction) if reduction > 1e-4 else Status.CONVERGED

    def evaluate(self, point, step):
        return self.at(point.x + step.move)

    def revised(self, point, status):
        return None


def bowl(x):
    return (x[0] - 0.3) ** 2 + 2 * (x[1] + 0.2) ** 2


def disc(x):
    return x @ x - 1


def test_an_optimum_between_the_limits():
    found = Problem(bowl, disc).solved(-0.6, 0.7)
    assert found.status == Status.CONVERGED and bowl(found.point.x) < 1e-3


def test_where_no_point_keeps_the_limit_the_breach_is_least():
    found = Problem(lambda x: 0.01 * x[0], lambda x: bowl(x) + 1).solved(2, 2)
    assert found.status == Status.CONVERGED and bowl(found.point.x) < 1e-3


def test_a_first_region_without_bounds_is_drawn_in():
    found = Problem(lambda x: abs(x - 0.3).sum(), lambda x: abs(x).sum() - 2, np.inf).solved(0.1, 0.1)
    assert found.point.x == pytest.approx([0.3, 0.3], abs=0.01) and len(found.ratios) < STEPS


def test_a_jacobian_that_points_uphill_leads_nowhere():
    problem = Problem(bowl, lambda _: -1.0, 0.1)
    found = replace(problem, jacobian=lambda *given: -approx_fprime(*given)).solved(0, 0)
    assert found.point.x == pytest.approx([0, 0]) and len(found.ratios) < 12


def test_a_search_that_is_still_gaining_says_that_it_did_not_finish():
    assert Problem(np.sum, lambda _: -1.0).solved(0, 0).status == Status.OUT_OF_STEPS


def test_a_search_that_begins_beside_a_cusp_does_not_leap_past_it():
    def cusp(x):
        return -np.exp(-100 * abs(x[0]))

    assert Problem(cusp, disc).solved(0.001).point.cost <= cusp([0.001])

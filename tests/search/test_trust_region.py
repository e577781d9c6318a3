"""The trust region on curved costs whose optima are known in closed form."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from pytest import approx
from scipy.optimize import approx_fprime, linprog

from pp_bgm.optimize.trust_region import Budget, Status, trust_region

PRICE, STEPS = 50.0, 100  # of a breach, and in all


@dataclass(frozen=True)
class Point:
    x: np.ndarray
    cost: float
    excess: float

    @property
    def merit(self):
        return self.cost + PRICE * max(self.excess, 0)

    @property
    def holds(self):
        return self.excess < 1e-4


@dataclass(frozen=True)
class Step:
    move: np.ndarray
    reduction: float
    blame: float = 1.0


@dataclass(frozen=True)
class Problem:
    """The least cost(x) with limit(x) <= 0, by linear programs."""

    cost: Callable
    limit: Callable
    first_radius: float = 0.5
    jacobian: Callable = approx_fprime

    def at(self, x):
        return Point(x, self.cost(x), self.limit(x))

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
    assert found.point.x == approx([0.3, 0.3], abs=0.01) and len(found.ratios) < STEPS


def test_a_jacobian_that_points_uphill_leads_nowhere():
    problem = Problem(bowl, lambda _: -1.0, 0.1)
    found = replace(problem, jacobian=lambda *given: -approx_fprime(*given)).solved(0, 0)
    assert found.point.x == approx([0, 0]) and len(found.ratios) < 12


def test_a_search_that_is_still_gaining_says_that_it_did_not_finish():
    assert Problem(np.sum, lambda _: -1.0).solved(0, 0).status == Status.OUT_OF_STEPS


def test_a_search_that_begins_beside_a_cusp_does_not_leap_past_it():
    def cusp(x):
        return -np.exp(-100 * abs(x[0]))

    assert Problem(cusp, disc).solved(0.001).point.cost <= cusp([0.001])

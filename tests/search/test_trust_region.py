"""The trust region on small problems whose optima are known in closed form."""

import numpy as np
import pytest
from pp_bgm.search.trust_region import Trial, minimise
from pytest import approx
from scipy.optimize import approx_fprime, linprog

from pp_bgm.search.tuning import TUNING

PRICE = 50.0  # of a breach


def solved(cost, limit, start, reach=0.5, slopes=approx_fprime, **more):
    """Minimises cost(x) with limit(x) <= 0. Gives x, whether it stopped by its rule, and its steps."""
    steps = []

    def subproblem(region, _=None, settles=False):
        x, most = region["x"]
        most = np.minimum(most, 5)  # every control has a range
        by_cost, by_limit = slopes(x, cost, 1e-7), slopes(x, limit, 1e-7)
        moving = settles * 2 * abs(by_cost).max()  # above any gain, and below the price of a breach
        prices, row = [*(moving + by_cost), *(moving - by_cost), PRICE], [*by_limit, *-by_limit, -1]
        found = linprog(prices, [row], [-limit(x)], bounds=[(0, own) for own in (*most, *most, None)]).x
        move, slack = np.subtract(*found[:-1].reshape(2, -1)), found[-1]
        new, promised = x + move, cost(x) + by_cost @ move
        accurate = abs(cost(new) - promised) < 1e-4 and limit(new) < slack + 1e-4
        steps.append(new)
        return Trial(
            {"x": new}, promised, PRICE * slack, cost(new), PRICE * max(limit(new), 0), accurate, new
        )

    region = {"x": (np.array(start, float), np.full(len(start), reach))}
    best, finished = minimise(subproblem, subproblem(region), region, {"x": np.ones(len(start))}, **more)
    return best.kept, finished, len(steps)


def bowl(x):
    return (x[0] - 0.3) ** 2 + 2 * (x[1] + 0.2) ** 2


def disc(x):
    return x @ x - 1


def test_an_optimum_between_the_limits():
    x, finished, _ = solved(bowl, disc, [-0.6, 0.7])
    assert finished and bowl(x) < 1e-3


@pytest.mark.parametrize("start", [[0, 0], [2, 2], [0.9, -0.4], [-3, 0.5]])
def test_an_optimum_on_a_curved_limit_from_either_side_of_it(start):
    x, finished, _ = solved(np.sum, disc, start)
    assert finished and x.sum() == approx(-np.sqrt(2), abs=2e-3) and disc(x) < 1e-3


def test_where_no_point_keeps_the_limit_the_breach_is_least():
    x, finished, _ = solved(lambda x: 0.01 * x[0], lambda x: bowl(x) + 1, [2, 2])
    assert finished and bowl(x) < 1e-3


def test_a_first_region_without_bounds_is_drawn_in():
    x, finished, steps = solved(
        lambda x: np.abs(x - 0.3).sum(), lambda x: np.abs(x).sum() - 2, [0.1, 0.1], np.inf
    )
    assert finished and x == approx([0.3, 0.3], abs=0.01) and steps < TUNING.most_steps


def test_slopes_that_point_uphill_lead_nowhere():
    x, _, steps = solved(bowl, lambda _: -1.0, [0, 0], 0.1, lambda *given: -approx_fprime(*given))
    assert x == approx([-0.1, 0.1]) and steps < 12  # the first step has nothing to be compared with


def test_a_search_that_is_still_gaining_says_that_it_did_not_finish():
    assert not solved(np.sum, lambda _: -1.0, [0, 0])[1]


def test_a_search_that_resumes_beside_a_cusp_does_not_leap_past_it():
    def cusp(x):
        return -np.exp(-100 * abs(x[0]))

    x, _, _ = solved(cusp, disc, [0.001], centre_cost=cusp([0.001]))
    assert cusp(x) <= cusp([0.001])

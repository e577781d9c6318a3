from itertools import product

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest

import pp_bgm as bgm
from tests.studies.rolling_cases import trader


def test_a_mixed_integer_solve_closes_its_gap_unless_told_otherwise():
    """A knapsack, whose choices differ by less than a ten-thousandth of the cost."""
    rng = np.random.default_rng(0)
    size = rng.integers(20, 60, (3, 14))
    worth, room = size.mean(axis=0) + rng.random(14), size.sum(axis=1) // 2
    picks = np.array(list(product((0, 1), repeat=14)))
    best = (picks @ worth)[(picks @ size.T <= room).all(axis=1)].max()

    def pack(model):
        model.take = pyo.Var(range(14), domain=pyo.Binary)
        model.room = pyo.ConstraintList()
        for own, most in zip(size, room, strict=True):
            model.room.add(sum(own[i] * model.take[i] for i in range(14)) <= most)
        model.bgm.add_cost(1e5 - sum(worth[i] * model.take[i] for i in range(14)))

    def missed_eur(**options):
        result = bgm.run_dispatch(trader([0, 0]), callback=pack, solver="highs", solver_options=options)
        return result.costs["callback"].sum() - (1e5 - best)

    assert missed_eur() == pytest.approx(0, abs=0.1)
    assert missed_eur(mip_rel_gap=1e-4) > 0.1


@pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
@pytest.mark.parametrize("cp2", [1e-6, 1e-8, 1e-11])
def test_a_slight_curvature_has_its_optimum_where_the_marginal_cost_meets_the_price(cp2):
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 110)
    pp.create_load(net, bus, 50)
    pp.create_poly_cost(net, pp.create_ext_grid(net, bus), "ext_grid", 30)
    pp.create_poly_cost(net, pp.create_gen(net, bus, 0), "gen", 10, cp2_eur_per_mw2=cp2)

    bgm.run_dispatch(bgm.create_multinet(power=net), end="2h", solver="highs")

    assert net.res_gen.p_mw[0] == pytest.approx((30 - 10) / (2 * cp2), rel=1e-5)

"""A search that did not finish says so."""

from dataclasses import replace

import pytest

import pp_bgm as bgm
from pp_bgm.search import dispatch, refusal
from pp_bgm.search.formulations import reduced_space
from tests.model.cases import gen, heat_net, plate, set_hourly, utility
from tests.nets import C
from tests.search.several_plants import two_plants


def storing():
    mn = utility([10, 10, 200, 200], heat_net(C + 75, C + 110))
    bgm.create_electric_boiler(mn, 0)
    return mn


def test_a_search_that_finishes_has_no_warning():
    assert bgm.run_dispatch(storing(), route="condensed").warnings == []


def test_a_search_that_runs_out_of_steps_is_no_optimum(monkeypatch):
    best_eur = bgm.run_dispatch(storing(), route="condensed").cost_eur
    for module in (dispatch, reduced_space):
        monkeypatch.setattr(module, "TUNING", replace(module.TUNING, first_radius=0.05, most_steps=1))

    with pytest.warns(bgm.DispatchWarning, match="may not be the optimum.*ran out of steps"):
        assert bgm.run_dispatch(storing(), route="condensed", repair_rounds=1).cost_eur > 1.001 * best_eur


def test_an_acceptable_end_is_no_optimum():
    net = plate(100)
    gen(net, 10, cp2=0.1)
    gen(net, 12, cp2=0.2)
    mn = bgm.create_multinet(power=net)
    set_hourly(mn, {"load.scaling": [1]})
    lax = {"acceptable_iter": 1, "acceptable_tol": 1e9, "acceptable_compl_inf_tol": 1e9}

    with pytest.warns(bgm.DispatchWarning, match='may not be the optimum.*"acceptable"'):
        result = bgm.run_dispatch(mn, solver_options=lax)

    assert result.verified and bgm.run_dispatch(mn).warnings == []


def test_a_search_that_is_cut_short_does_not_call_a_feasible_day_infeasible(monkeypatch):
    """At its most, the second pump carries both consumers' flows, and the first plant is not needed."""
    law, pump = {"controlled_mdot_kg_per_s": 3.0}, {"max_mdot_kg_per_s": 6.0}
    mn = two_plants({"boiler.available.0": [1, 0, 0, 1]}, law=law, pump=pump)
    for module in (dispatch, refusal):
        monkeypatch.setattr(module, "TUNING", replace(module.TUNING, most_steps=0))

    with pytest.warns(bgm.DispatchWarning) as warned:
        result = bgm.run_dispatch(mn, "VF-CT", route="condensed", repair_rounds=0)

    assert not result.verified and any("Not verified" in str(own.message) for own in warned)

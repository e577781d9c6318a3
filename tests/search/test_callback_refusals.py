"""A callback's constraint that makes a case infeasible is named, with by how much it must give."""

import re

import pyomo.environ as pyo
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import gen, heat_net, plate, run, utility
from tests.nets import C

TWO_HOURS = {"load.scaling": [1, 1]}


def units(most=20.0, **dear):
    net = plate(50)
    gen(net, 10)
    gen(net, 30, most=most, **dear)
    return net


def refusal(*case, **options):
    with pytest.raises(bgm.Infeasible) as raised:
        run(*case, **options)
    return {
        (found.table, found.column): float(re.search(r"(?:give by|of) ([\d.e+-]+)", found.message)[1])
        for found in raised.value.findings
    }


def quota(mwh, factor=1.0):
    def callback(model):
        model.quota = pyo.Constraint(expr=factor * model.bgm.integral("res_gen.p_mw", 0) <= factor * mwh)
        model.idle = pyo.Constraint(expr=model.bgm.integral("res_gen.p_mw", 1) <= 1000)

    return callback


@pytest.mark.parametrize("solver", [None, "casadi", "appsi_highs"])
@pytest.mark.parametrize("factor", [1.0, 1e6])
def test_a_quota_is_named_before_the_capacity_that_would_make_up_for_it(solver, factor):
    found = refusal(units(), TWO_HOURS, callback=quota(45, factor), solver=solver)
    assert found == {("callback", "quota"): approx(15 * factor, rel=1e-3)}
    run(units(), TWO_HOURS, callback=quota(45 + found["callback", "quota"] / factor, factor), solver=solver)


def test_a_list_is_named_once_with_the_most_that_an_entry_lacks():
    def cap(model):
        model.cap = pyo.ConstraintList()
        for p_mw in model.bgm.coefficients("res_gen.p_mw", 0):
            model.cap.add(p_mw <= 22)

    assert refusal(units(), {"load.scaling": [0.9, 1]}, callback=cap) == {("callback", "cap"): approx(8)}


def test_a_quota_that_only_whole_units_break_is_named():
    def exactly(model):
        model.exactly = pyo.Constraint(expr=model.bgm.integral("res_gen.p_mw", 1) == 2)

    found = refusal(units(least=15, committable=True), callback=exactly)
    assert found == {("callback", "exactly"): approx(2)}


def test_a_callback_is_not_blamed_for_a_case_that_is_infeasible_without_it():
    found = refusal(units(), {"load.scaling": [3]}, callback=quota(1000))
    assert sum(found.values()) == approx(30) and "callback" not in {table for table, _ in found}


@pytest.mark.parametrize("route", ["full", "condensed"])
def test_a_cap_on_the_supply_is_named_before_the_consumers_limit(route):
    def cap(model):
        model.cap = pyo.ConstraintList()
        for t_k in model.bgm.coefficients("res_circ_pump_pressure.t_outlet_k", 0):
            model.cap.add(t_k <= C + 70)

    heat = heat_net(C + 60, C + 95)
    heat.heat_consumer["min_t_supply_k"] = C + 75
    assert refusal(utility(heat=heat), callback=cap, route=route) == {("callback", "cap"): approx(5, abs=0.1)}


def test_a_callback_that_only_the_first_controls_break_is_kept():
    def hot(model):
        model.hot = pyo.ConstraintList()
        for t_k in model.bgm.coefficients("res_circ_pump_pressure.t_outlet_k", 0):
            model.hot.add(t_k >= C + 93)

    result = run(utility(heat=heat_net(C + 60, C + 95)), callback=hot, route="condensed")
    assert result.sample("res_circ_pump_pressure.t_outlet_k").min().item() > C + 92.9

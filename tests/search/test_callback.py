from importlib.util import find_spec

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import dense, gen, heat_net, mwh, plate, run, utility
from tests.nets import C

CYIPOPT = pytest.param("cyipopt", marks=pytest.mark.skipif(not find_spec("cyipopt"), reason="needs cyipopt"))
every_route = pytest.mark.parametrize("solver", ["casadi", "highs", CYIPOPT, "appsi_highs"])
TWO_HOURS = {"load.scaling": [1, 1]}


def two_units(**dear):
    net = plate(50, buses=2)
    gen(net, 10)
    gen(net, 30, bus=1, **dear)
    return net


@every_route
def test_a_quota_may_be_exceeded_at_a_price(solver):
    def quota(model):
        model.extra_mwh = pyo.Var(bounds=(0, 15))
        model.quota = pyo.Constraint(expr=model.bgm.integral("res_gen.p_mw", 0) <= 60 + model.extra_mwh)
        model.bgm.add_cost(5 * model.extra_mwh + 2)

    result = run(two_units(), TWO_HOURS, callback=quota, solver=solver)
    assert result.costs["callback", 0] == approx(77)
    assert result.cost_eur == approx(75 * 10 + 25 * 30 + 77)
    assert dense(result, "res_bus.lam_p") == approx(30, abs=1e-4)


@every_route
def test_coefficients_instants_and_windows_can_be_limited(solver):
    def rules(model):
        model.rules = pyo.ConstraintList()
        for flow in model.bgm.coefficients("res_line.p_from_mw", 0):
            model.rules.add(flow <= 40)
        model.rules.add(model.bgm.at("res_gen.p_mw", 1, "20min") == 25)
        model.rules.add(model.bgm.integral("res_gen.p_mw", 1, "90min", "2h") >= 9)

    result = run(two_units(), TWO_HOURS, callback=rules, solver=solver)
    assert dense(result, "res_line.p_from_mw").max() == approx(40, abs=1e-5)
    assert result.sample("res_gen.p_mw", at="20min")[1].item() == approx(25)
    assert result.energy("res_gen.p_mw", "30min")[1].iloc[-1] == approx(9)


@every_route
def test_a_callback_holds_while_units_are_committed(solver):
    def cap(model):
        model.cap = pyo.ConstraintList()
        for p_mw in model.bgm.coefficients("res_gen.p_mw", 0):
            model.cap.add(p_mw <= 45)

    result = run(two_units(least=20, committable=True), TWO_HOURS, callback=cap, solver=solver)
    assert result.cost_eur == approx(2 * (300 + 600))


def heated():
    mn = utility([20, 80, 30], heat_net(C + 75, C + 105))
    bgm.create_heat_pump(mn, 0)
    bgm.create_tank(mn, 0, 3)
    bgm.create_pump_drive(mn, 0)
    return mn


def test_the_pyomo_form_has_the_optimum_of_the_direct_one():
    direct, stated = (
        run(heated(), mode="VF-VT", route="full", callback=given) for given in (None, lambda model: None)
    )
    assert stated.cost_eur == approx(direct.cost_eur, rel=1e-6)


def test_a_solver_by_name_finds_the_same_cost_and_prices_of_heat():
    def solved(solver):
        mn = utility([20, 80, 30], heat_net(C + 85, C + 95))
        bgm.create_electric_boiler(mn, 0)
        return run(mn, solver=solver, route="full")

    ours, named = solved(None), solved("appsi_highs")
    assert named.cost_eur == approx(ours.cost_eur, rel=1e-4)
    key = "res_circ_pump_pressure.lam_heat_eur_per_mwh"
    assert named.mean(key, "1h")[0].to_numpy() == approx(np.array([20, 80, 30]) / 0.99)


@pytest.mark.parametrize(
    ("key", "index", "value"),
    [
        ("res_circ_pump_pressure.t_outlet_k", 0, C + 93),
        ("res_junction.t_k", 1, C + 93),
        ("res_heat_consumer.t_outlet_k", 0, C + 55),
        ("res_heat_consumer.mdot_from_kg_per_s", 0, 55),
        ("res_junction.p_bar", 1, 11.8),
        ("res_circ_pump_pressure.qext_w", 0, 10.5e6),
        ("res_heat_pump.p_mw", 0, 3),
        ("res_tank.e_mwh", 0, 1.25),
    ],
)
def test_what_a_callback_sets_is_what_the_result_shows(key, index, value):
    def pin(model):
        model.pin = pyo.Constraint(expr=model.bgm.at(key, index, "100min") == value)

    result = run(heated(), mode="VF-VT", interval="20min", callback=pin)  # the model is then near the water
    tolerance = {"k": 0.05, "bar": 0.02}.get(key.rpartition("_")[2], 1e-4 * value)
    assert result.sample(key, at="100min")[index].item() == approx(value, abs=tolerance)


@pytest.mark.parametrize("solver", [None, "highs", "appsi_highs"])
def test_an_integer_of_ones_own_is_solved_in_a_linear_program(solver):
    def lots(model):
        model.lots = pyo.Var(domain=pyo.NonNegativeIntegers)
        model.sizes = pyo.Constraint(expr=model.bgm.integral("res_gen.p_mw", 0) == 30 * model.lots)

    result = run(two_units(), TWO_HOURS, callback=lots, solver=solver)
    assert mwh(result, "res_gen.p_mw").sum() == approx(90)
    assert np.isnan(dense(result, "res_bus.lam_p")).all()


def power(model):
    return model.bgm.at("res_gen.p_mw", 0, "0h")


def an_integer(model):
    model.mine = pyo.Var(domain=pyo.Binary)
    model.bgm.add_cost(model.mine)


def a_cube(model):
    model.mine = pyo.Constraint(expr=power(model) ** 3 <= 8)


def a_product(model):
    model.mine = pyo.Constraint(expr=power(model) ** 2 <= 8)


def an_objective(model):
    model.mine = pyo.Objective(expr=power(model))


def a_special_set(model):
    model.x = pyo.Var([0, 1], bounds=(0, 1))
    model.mine = pyo.SOSConstraint(var=model.x, sos=1)


@pytest.mark.parametrize(
    ("callback", "solver"),
    [
        *((an_integer, "casadi"), (a_cube, None), (a_product, "highs")),
        *((a_product, "appsi_highs"), (an_objective, None), (a_special_set, None)),
    ],
)
def test_a_term_that_a_route_cannot_take_is_refused_by_name(callback, solver):
    with pytest.raises(bgm.InputError, match="mine"):
        run(two_units(), callback=callback, solver=solver)


def test_a_quadratic_constraint_goes_to_ipopt():
    assert dense(run(two_units(), callback=a_product), "res_gen.p_mw")[0] == approx(8**0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda own: own.coefficients("res_gen.q_mvar", 0), "res_gen.q_mvar"),
        (lambda own: own.coefficients("res_gen.p_mw", 7), "index 7"),
        (lambda own: own.at("res_gen.p_mw", 0, "5h"), "outside"),
        (lambda own: own.integral("res_gen.p_mw", 0, "1h", "30min"), "before"),
    ],
)
def test_what_the_model_lacks_is_named(ask, said):
    with pytest.raises(bgm.InputError, match=said):
        run(two_units(), callback=lambda model: ask(model.bgm))


def test_a_key_that_two_nets_have_must_name_its_net():
    mn = bgm.create_multinet(heat={"north": heat_net(), "south": heat_net()})
    with pytest.raises(bgm.InputError, match="north.res_junction.t_k.*south.res_junction.t_k"):
        run(mn, end="1h", callback=lambda model: model.bgm.coefficients("res_junction.t_k", 0))


def test_an_unknown_solver_is_named_without_noise(capfd):
    with pytest.raises(bgm.InputError, match="no solver 'nonesuch'"):
        run(two_units(), solver="nonesuch")
    assert capfd.readouterr() == ("", "")


@every_route
def test_constraints_that_contradict_each_other_are_infeasible(solver):
    def both(model):
        model.low = pyo.Constraint(expr=power(model) >= 20)
        model.high = pyo.Constraint(expr=power(model) <= 10)

    with pytest.raises(bgm.Infeasible, match="callback"):
        run(two_units(), callback=both, solver=solver)


def test_the_condensed_route_takes_its_controls_and_refuses_what_it_eliminated():
    def cap(key):
        def callback(model):
            model.cap = pyo.ConstraintList()
            for t_k in model.bgm.coefficients(*key):
                model.cap.add(t_k >= C + 88)

        return run(heated(), mode="VF-VT", route="condensed", callback=callback)

    supply = "res_circ_pump_pressure.t_outlet_k"
    assert dense(cap((supply, 0)), supply).min() == approx(C + 88, abs=0.05)
    with pytest.raises(bgm.InputError, match="junction, index 2: t_k is eliminated"):
        cap(("res_junction.t_k", 2))


def test_only_the_blocks_that_a_callback_touches_are_stated_in_pyomo():
    stated = []

    def capped(model):
        model.cap = pyo.Constraint(expr=model.bgm.integral("res_gen.p_mw", 0) <= 1e6)
        model.bgm.add_cost(7.0)
        stated.append({own.name for own in model.made(pyo.Constraint)})

    mn = bgm.networks.load("six_bus_six_node")
    plain, result = (bgm.run_dispatch(mn, end="4h", route="full", callback=own) for own in (None, capped))

    assert all(names == {"cap"} for names in stated)
    assert result.cost_eur == approx(plain.cost_eur + 7, rel=1e-6)

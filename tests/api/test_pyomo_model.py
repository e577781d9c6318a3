"""The last program as a Pyomo model: written to a file and solved there, it gives the result's cost."""

import pickle

import highspy
import pyomo.environ as pyo
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import gen, heat_net, plate, run, set_hourly, utility
from tests.nets import C


def optimum_of(model, path):
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(path))
    solver.run()
    assert solver.getModelStatus().name == "kOptimal"
    return solver.getInfo().objective_function_value


def long_grid(**dear):
    """So many lines that their limits join the program only once they are broken."""
    net = plate(50, buses=60)
    net.line["max_loading_percent"] = 100.0
    net.line.loc[20, "max_loading_percent"] = 30.0
    gen(net, 10)
    gen(net, 30, bus=59, **dear)
    return net


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_the_model_has_the_line_that_was_added(tmp_path, suffix):
    result = run(long_grid())
    model = pickle.loads(pickle.dumps(result)).pyomo_model()
    assert result.stats["solves"] > 1 and pyo.value(model.unbooked_eur) == approx(0, abs=1e-6)
    assert optimum_of(model, tmp_path / f"model.{suffix}") == approx(30 * 10 + 20 * 30) == result.cost_eur
    model.line_flow.deactivate()
    assert optimum_of(model, tmp_path / "free.lp") == approx(500)
    assert result.pyomo_model().line_flow.active


def test_on_and_off_are_held_and_quadratic_costs_are_kept(tmp_path):
    result = run(long_grid(least=25, committable=True, cp0=7, cp2=0.1))
    assert optimum_of(result.pyomo_model(), tmp_path / "model.lp") == approx(250 + 750 + 7 + 62.5)


@pytest.mark.parametrize("solver", [None, "appsi_highs"])
def test_a_callbacks_parts_keep_their_names(tmp_path, solver):
    def lots(model):
        model.lots = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 9))
        model.contract = pyo.Block()
        mwh = model.bgm.integral("res_gen.p_mw", 0)
        model.contract.quota = pyo.Constraint(["a"], rule=lambda *_: mwh <= 7 * model.lots)
        model.bgm.add_cost(100 * model.lots)

    model = run(long_grid(), callback=lots, solver=solver).pyomo_model()
    assert model.lots.value == approx(4) and "a" in model.component("contract.quota")
    assert optimum_of(model, tmp_path / "model.lp") == approx(280 + 22 * 30 + 400)


@pytest.mark.parametrize("route", ["condensed", "full"])
def test_a_heat_net_that_stores_gives_its_cost_again(tmp_path, route):
    mn = utility((10, 90, 10), heat_net(C + 80, C + 95))
    bgm.create_electric_boiler(mn, 0, 30)
    result = run(mn, route=route)
    assert optimum_of(model := result.pyomo_model(), tmp_path / "model.lp") == approx(
        result.cost_eur, rel=1e-5
    )
    assert abs(pyo.value(model.unbooked_eur)) < 0.01 * result.cost_eur
    model.write(str(tmp_path / "model.nl"))


def test_a_saved_or_rolled_result_says_where_to_get_a_model(tmp_path):
    mn = bgm.create_multinet(power=(net := plate()))
    gen(net, 10)
    set_hourly(mn, {"load.scaling": [1, 1]})
    bgm.to_json(run(mn), tmp_path / "result.json")
    for result in (bgm.from_json(tmp_path / "result.json"), bgm.run_rolling(mn, "1h", "1h", progress=False)):
        with pytest.raises(bgm.InputError, match="run_dispatch"):
            result.pyomo_model()

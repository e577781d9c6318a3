"""A checkpoint knows a callback by what it adds to the model."""

import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import pp_bgm as bgm
from tests.studies.rolling_cases import FAST, heated, trader

STORED = Path(__file__).parents[1] / "stored"
KEY = "res_gen.p_mw"


def plant():
    return trader([80] * 16, max_p_mw=10)


def capped(mw):
    def cap(model):
        model.cap = pyo.ConstraintList()
        for value in model.bgm.coefficients(KEY, 0):
            model.cap.add(value <= mw)

    return cap


def priced(eur):
    return lambda model: model.bgm.add_cost(eur * model.bgm.integral(KEY, 0))


def bounded(mwh):
    def quota(model):
        model.allowed = pyo.Var(bounds=(0, mwh))
        model.quota = pyo.Constraint(expr=model.bgm.integral(KEY, 0) <= model.allowed)

    return quota


def by_parameter(mwh):
    def quota(model):
        model.allowed = pyo.Param(initialize=mwh, mutable=True)
        model.quota = pyo.Constraint(expr=model.bgm.integral(KEY, 0) <= model.allowed)

    return quota


def roll(folder, callback, mn=None, **options):
    return bgm.run_rolling(
        plant() if mn is None else mn, checkpoint=folder, callback=callback, **FAST | options
    )


@pytest.mark.parametrize("make", [capped, priced, bounded, by_parameter])
def test_other_parameters_are_refused_and_another_name_is_not(tmp_path, make):
    first = roll(tmp_path, make(6))

    assert roll(tmp_path, partial(lambda own, model: own(model), make(6))).stats == first.stats
    for other in (make(7), None):
        with pytest.raises(bgm.InputError, match="differs in: .*callback"):
            roll(tmp_path, other)


def test_a_change_that_only_a_later_window_sees_is_refused(tmp_path):
    mn = plant()
    hours = pd.date_range("2024-01-15", periods=16, freq="h")
    bgm.set_profiles(mn, pd.DataFrame({"market.price_eur_per_mwh.0": 80.0}, hours))

    def outage(model, mw):
        try:
            model.low = pyo.Constraint(expr=model.bgm.at(KEY, 0, hours[14]) <= mw)
        except bgm.InputError:
            return  # that hour is outside this window

    roll(tmp_path, partial(outage, mw=1), mn)
    with pytest.raises(bgm.InputError, match="what the callback adds"):
        roll(tmp_path, lambda model: outage(model, 2), mn)


@pytest.mark.parametrize("route", ["full", "condensed"])
def test_a_callback_on_a_heat_net_resumes(tmp_path, route):
    def priced_heat(model, eur=1.0):
        model.bgm.add_cost(eur * model.bgm.integral("res_circ_pump_pressure.t_outlet_k", 0))

    run = partial(roll, tmp_path, mn=heated(6, tank=False), window="4h", step="2h", route=route)
    first = run(priced_heat)
    assert first.verified and run(priced_heat).stats == first.stats
    with pytest.raises(bgm.InputError, match="what the callback adds"):
        run(partial(priced_heat, eur=2.0))


def test_a_stored_checkpoint_resumes_by_its_callbacks_name_and_is_then_guarded(tmp_path):
    folder = shutil.copytree(STORED / "rolling_1_callback", tmp_path / "run")
    with pytest.raises(bgm.InputError, match="differs in: callback"):
        roll(folder, priced(6))

    with pytest.warns(bgm.DispatchWarning, match="only by name"):
        result = roll(folder, capped(6))

    assert result.cost_eur == pytest.approx(16 * (6 * 50 - 80))  # 1 MW is sold
    with pytest.raises(bgm.InputError, match="what the callback adds"):
        roll(folder, capped(7))

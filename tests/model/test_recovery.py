"""A store that starts outside its limits starts there, and gets back as fast as it may."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pp_bgm as bgm
from pp_bgm.api.cases import case_of
from pp_bgm.validation.plants import check_plant
from pp_bgm.validation.terms import Terms
from tests.model.cases import gen, plate
from tests.nets import hourly, loop

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
FALLING = [3000, 900, 500, 100, 10, 10, 10, 10]  # waiting would pay


def battery(prices=FALLING, max_buy_mw=np.inf, profiles=None, **columns):
    """1 MW of load, and 10 MWh at 2 MW that hold 0.5 MWh and should hold 3."""
    net = plate(1)
    columns = {"min_e_mwh": 3, "soc_percent": 5, "min_p_mw": -2, "max_p_mw": 2} | columns
    pp.create_storage(net, 0, 0, 10, controllable=True, **columns)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=0)
    pp.create_poly_cost(net, net.ext_grid.index[-1], "ext_grid", 0)
    mn = bgm.create_multinet(power=net)
    bgm.create_market(mn, 50, bus=0, max_buy_mw=max_buy_mw)
    bgm.set_profiles(mn, hourly({"market.price_eur_per_mwh.0": prices} | (profiles or {})))
    return mn


def tank(boiler_mw=30, **columns):
    """10 MW of demand at a fixed temperature, and the battery's figures."""
    mn = bgm.create_multinet(heat=loop(plant={"min_t_flow_k": 363.15, "max_t_flow_k": 363.15}))
    bgm.create_boiler(mn, 0, boiler_mw)
    columns = {"min_e_mwh": 3, "soc_percent": 5, "max_charge_mw": 2, "max_discharge_mw": 2} | columns
    bgm.create_tank(mn, 0, 10, **columns)
    bgm.set_profiles(mn, hourly({"boiler.ch1_eur_per_mw.0": [300, 200, 100, 50, 10, 10, 10, 10]}))
    return mn


def content(result, hours, table="storage"):
    assert result.verified, result.violations
    return result._schedule[f"res_{table}.e_mwh"].at(np.arange(hours + 1.0))[0]


def breaches(mn, result, schedule=None):
    schedule = schedule or result._schedule
    return {found.limit for found in check_plant(case_of(mn, schedule), schedule, Terms.of(result.stats))}


def test_a_battery_charges_at_its_full_rate_whatever_that_costs_and_pays_for_it():
    with pytest.warns(bgm.DispatchWarning, match=r"storage, index 0: .* 0.5 MWh, below .* by .*02:00"):
        result = bgm.run_dispatch(battery())
    assert content(result, 2) == approx([0.5, 2.5, 3], abs=1e-4)
    assert result.cost_eur == approx(sum(FALLING) + 2 * 3000 + 0.5 * 900, rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"profile_shape": "smooth"}, {"unserved_eur_per_mwh": 4000}])
def test_it_takes_what_the_grid_leaves_and_sheds_no_load(options):
    result = bgm.run_dispatch(battery(max_buy_mw=1.5), **options)
    assert content(result, 5) == approx(0.5 + 0.5 * np.arange(6), abs=1e-3)


def test_one_that_cannot_charge_stays_where_it_is():
    result = bgm.run_dispatch(battery(max_buy_mw=1, end_soc_percent=0))
    assert content(result, 8) == approx(np.full(9, 0.5), abs=1e-4)
    assert "still 2.5 MWh below" in result.warnings[0]


def test_it_gives_nothing_on_its_way_back():
    with pytest.raises(bgm.Infeasible):
        bgm.run_dispatch(battery(max_buy_mw=1.5, profiles={"load.scaling": [1, 1, 2, 1, 1, 1, 1, 1]}))


def test_losses_slow_it():
    result = bgm.run_dispatch(battery(charge_efficiency=0.5, loss_percent_per_h=1))
    assert content(result, 2) == approx(100 - 99.5 * np.exp(-0.01 * np.arange(3)), abs=1e-3)


def test_a_unit_starts_to_bring_it_back():
    mn = battery(max_buy_mw=1)
    gen(mn.nets["power"], 50, least=1, most=2, committable=True, start_eur=1e5)
    start = replace(bgm.run_dispatch(battery()).state(battery()), values={}, on_for_h={("power.gen", 0): -9})
    assert content(bgm.run_dispatch(mn, initial_state=start), 1) == approx([0.5, 2.5], abs=1e-4)


def test_one_above_its_greatest_content_discharges_even_at_a_loss():
    sizes = {"storage.max_e_mwh.0": [5] * 7 + [10]}
    result = bgm.run_dispatch(
        battery([-p for p in FALLING], profiles=sizes, soc_percent=80, end_soc_percent=0)
    )
    assert content(result, 2) == approx([8, 6, 5], abs=1e-4)
    assert "above its max_e_mwh of 5" in result.warnings[0]


def test_it_chases_a_least_content_that_rises():
    result = bgm.run_dispatch(battery(profiles={"storage.min_e_mwh.0": [3, 4, 6, 6, 6, 1, 1, 1]}))
    assert content(result, 3) == approx([0.5, 2.5, 4.5, 6], abs=1e-4)


def test_it_backs_no_reserve_until_it_is_back():
    mn = battery([50] * 8)
    bgm.create_reserve(mn, direction="up", price_eur_per_mw_h=1000, block="1h", backing="15min")
    result = bgm.run_dispatch(mn)
    assert content(result, 1) == approx([0.5, 2.5], abs=1e-4)
    offered_mw = result.mean("res_reserve.p_mw", "1h").iloc[:, 0].to_numpy()
    assert offered_mw[:2] == approx(0, abs=1e-6) and offered_mw[2] >= 2 - 1e-6


@pytest.mark.parametrize("route", ["condensed", "full"])
@pytest.mark.parametrize(("boiler_mw", "rate_mw"), [(30, 2), (10.5, 0.5)])
def test_a_tank_takes_what_the_plant_leaves(route, boiler_mw, rate_mw):
    result = bgm.run_dispatch(tank(boiler_mw), mode="CF-VT", route=route)
    assert content(result, 4, "tank") == approx(np.minimum(0.5 + rate_mw * np.arange(5), 3), abs=0.02)


def test_the_way_back_spans_windows_and_is_judged_again_from_a_file(tmp_path):
    mn = battery(max_buy_mw=1.5)
    bgm.to_json(bgm.run_rolling(mn, window="3h", step="2h"), tmp_path / "result.json")
    result = bgm.from_json(tmp_path / "result.json")
    assert content(result, 5) == approx(0.5 + 0.5 * np.arange(6), abs=1e-3)
    assert "starts at 0.5 MWh" in result.warnings[0] and not breaches(mn, result)


def test_a_tank_rolls_from_a_logged_content():
    mn = tank(10.5, soc_percent=np.nan)
    stamps = pd.timedelta_range("-6h", periods=25, freq="15min")
    log = pd.DataFrame({"res_circ_pump_pressure.t_outlet_k.0": 363.15, "res_tank.soc_percent.0": 5.0}, stamps)
    state = bgm.state_from_log(tank(), log.set_axis(stamps + pd.Timedelta("6h")))
    result = bgm.run_rolling(mn, window="4h", step="2h", mode="CF-VT", initial_state=state)
    assert content(result, 4, "tank") == approx(0.5 + 0.5 * np.arange(5), abs=0.03)
    assert not breaches(mn, result)


def test_with_a_band_it_is_back_as_soon_as_the_coldest_day_allows():
    """That day takes 11 MW of the boiler's 12, of which 1 % may go unmatched."""
    result = bgm.run_dispatch(tank(12), mode="CF-VT", heat_band=0.1)
    assert (content(result, 3, "tank") >= np.array([0.5, 1.5, 2.5, 3]) - 0.05).all()


def test_on_other_days_it_serves_once_it_is_back():
    mn = tank(12)
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": [0.8] * 6 + [1.25, 1.25]}))
    result = bgm.run_dispatch(mn, mode="CF-VT", initial_state="steady", heat_band=0.02)
    assert content(result, 1, "tank") == approx([0.5, 2.5], abs=0.01)
    days = bgm.replay_samples(mn, result, 0.02, days=2)
    assert days.ok.all()


def test_the_verdict_finds_a_raised_start():
    raised = bgm.run_dispatch(battery(soc_percent=30))
    assert breaches(battery(), raised) == {"soc_percent"}


@pytest.mark.parametrize(
    "prices", [[900, 10, 10, 10], [10, 10, 900, 10]], ids=["gives on its way", "falls back"]
)
def test_the_verdict_finds_a_store_that_strays(prices):
    unlimited = bgm.run_dispatch(battery(prices, min_e_mwh=0, min_p_mw=-9))
    assert breaches(battery(prices, min_p_mw=-9), unlimited) == {"min_e_mwh"}


def test_a_tank_that_a_state_has_overfull_runs_down():
    state = bgm.run_dispatch(mn := tank(), mode="CF-VT").state(mn)
    state = replace(state, values={**state.values, ("res_tank.e_mwh", 0): 15.0})
    result = bgm.run_dispatch(mn, mode="CF-VT", initial_state=state)
    assert content(result, 2, "tank") == approx([15, 13, 11], abs=1e-3)

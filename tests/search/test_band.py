import re

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import pp_bgm as bgm
from pp_bgm.studies.sampling import sample_errors
from tests.model.cases import dense, gen, heat_net, plate, ramps, run, utility
from tests.nets import C

SUPPLY = "res_circ_pump_pressure.t_outlet_k"


def cool_as_can_be():
    """A heat pump wants a cool supply, and the return may not fall below 40 °C."""
    heat = heat_net(C + 70, C + 110)
    heat.heat_consumer["min_t_return_k"] = C + 40
    mn = utility(heat=heat)
    bgm.create_heat_pump(mn, 0)
    return mn


def test_the_supply_is_hotter_by_the_cooling_that_the_band_adds():
    mn = cool_as_can_be()
    plain, banded = run(mn), run(mn, heat_band=0.1)
    assert dense(banded, SUPPLY) - dense(plain, SUPPLY) == approx(1e6 / (60 * 4198), abs=0.06)
    assert bgm.replay_samples(mn, banded, 0.1, days=12).ok.all()
    days = bgm.replay_samples(mn, plain, 0.1, days=12)
    assert days.net_ok.mean() < 0.5 and days.plant_ok.all()
    worst = days.loc[days["size"].idxmax()]
    assert (worst.table, worst["index"], worst.limit) == ("heat.heat_consumer", 0, "min_t_return_k")
    assert worst["size"] == approx(1e6 / (60 * 4180), abs=0.06)


def test_the_price_of_safety_is_stated():
    mn = cool_as_can_be()
    plain, banded = run(mn), run(mn, heat_band=0.1)
    (text,) = (text for text in banded.assumptions if "That safety costs" in text)
    price_eur, trusting_eur = (float(eur) for eur in re.findall(r"([\d.]+) €", text))
    assert trusting_eur == approx(plain.cost_eur, rel=1e-3)
    assert price_eur == approx(banded.cost_eur - trusting_eur, abs=0.011) and price_eur > 0.03 * trusting_eur


@pytest.mark.parametrize("route", ["full", "condensed"])
def test_a_band_holds_where_the_flow_follows_a_law(route):
    heat = heat_net(C + 70, C + 110)
    heat.heat_consumer[["controlled_mdot_kg_per_s", "treturn_k"]] = np.nan, C + 45
    heat.pipe["max_v_m_per_s"] = 1.0
    mn = utility([20, 80, 30, 60], heat)
    bgm.create_heat_pump(mn, 0)
    plain, banded = (run(mn, mode="VF-VT", route=route, heat_band=band) for band in (0, 0.1))
    assert bgm.replay_samples(mn, banded, 0.1, days=10).ok.all()
    assert not bgm.replay_samples(mn, plain, 0.1, days=4).ok.all()


def test_a_peak_boiler_stays_on_for_demand_that_may_come():
    mn = utility()
    bgm.create_boiler(mn, 0, 10.4, ch1_eur_per_mw=20)
    bgm.create_boiler(mn, 0, 5, ch1_eur_per_mw=60, cp0_eur=30, committable=True)
    plain, banded = run(mn), run(mn, heat_band=0.1)
    assert (plain.cost_eur, banded.cost_eur) == approx((400, 460))
    assert bgm.replay_samples(mn, banded, 0.1, days=8).ok.all()
    failed = bgm.replay_samples(mn, plain, 0.1, days=8).query("not ok")
    assert set(failed.limit) == {"max_heat_mw"} and failed.net_ok.all()
    assert failed["size"].max() == approx(11 - 10.4 - 0.2, abs=0.01)  # 2 % of the peak is forgiven


def test_a_tank_keeps_heat_in_hand_for_the_band():
    mn = utility([40] * 4)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=20)
    bgm.create_tank(mn, 0, 30, loss_percent_per_h=5)
    profiles = {"boiler.max_heat_mw.0": [10, 10, 40, 40]}
    plain, banded = run(mn, profiles), run(mn, profiles, heat_band=0.1)
    assert dense(plain, "res_tank.e_mwh")[0] == approx(0, abs=1e-6)
    # 1 MW for two hours.
    assert dense(banded, "res_tank.e_mwh")[0] == approx(np.expm1(0.05 * 2) / 0.05, rel=0.01)


@pytest.mark.parametrize("behind_a_line", [False, True])
def test_a_unit_stays_on_for_wind_that_may_fail(behind_a_line):
    net = plate(60, buses=2)
    net.line["max_loading_percent"] = 25.0 if behind_a_line else np.nan
    gen(net, 10, most=100 if behind_a_line else 25)
    gen(net, 50, least=5, bus=1, committable=True, **ramps(100))
    pp.create_sgen(net, 1, 0, controllable=True, min_p_mw=0, max_p_mw=40, curtailment_eur_per_mwh=0)
    mn = bgm.create_multinet(power=net)
    plain, banded = (run(mn, {"load.scaling": [1, 1]}, wind_band=band) for band in (0, 0.3))
    assert (plain.cost_eur, banded.cost_eur) == approx((2 * 200, 2 * (150 + 250)))
    assert bgm.replay_samples(mn, banded, 0, 0.3, days=8).ok.all()
    assert bgm.replay_samples(mn, plain, 0, 0.3, days=20)["size"].max() == approx(60 - 28 - 25)


def test_a_band_that_the_plant_cannot_serve_is_not_verified():
    mn = utility()
    bgm.create_boiler(mn, 0, 10.4, ch1_eur_per_mw=20)
    with pytest.warns(bgm.DispatchWarning) as caught:
        result = bgm.run_dispatch(mn, "CF-VT", heat_band=0.2)
    assert not result.verified and "max_heat_mw" in set(result.violations.limit)
    assert any("does not hold for all heat demand within ±20 %" in str(each.message) for each in caught)


def test_sampled_errors_fill_the_band_and_differ_between_consumers():
    t_h = np.linspace(0, 24, 1441)
    errors = np.array([sample_errors(np.random.default_rng(day), 2, t_h) for day in range(40)])
    assert (errors.min(), errors.max()) == (-1, 1) and abs(errors.mean()) < 0.1
    assert (abs(errors[:, 0] - errors[:, 1]).max(axis=1) > 0).all()
    jumps = abs(np.diff(errors)).max(axis=(1, 2))
    assert jumps.max() > 1 and jumps.min() < 0.1


@pytest.mark.parametrize("wrong", [{"heat_band": 10}, {"days": 0}, {"seed": "a"}, {"result": None}])
def test_bad_arguments_are_named(wrong):
    mn = utility()
    with pytest.raises(bgm.InputError, match=next(iter(wrong))):
        bgm.replay_samples(**{"mn": mn, "result": run(mn), "heat_band": 0.1} | wrong)


@pytest.mark.parametrize("start", ["cyclic", "steady"])
def test_a_slow_chp_and_a_battery_serve_the_band(start):
    net = plate(30)
    gen(net, 50, most=25)
    gen(net, 0, **ramps(3))
    pp.create_storage(net, 0, 0, 4, controllable=True, min_p_mw=-2, max_p_mw=2, charge_efficiency=0.9)
    mn = bgm.create_multinet(power=net, heat=heat_net(C + 85, C + 95))
    bgm.create_chp(mn, 1, "gen", 0, corners_mw=[(2, 4), (8, 16)], cp1_eur_per_mw=20)
    bgm.create_tank(mn, 0, 8, loss_percent_per_h=1)
    bgm.create_pump_drive(mn, 0, bus=0)
    result = run(mn, {"load.scaling": [0.8, 1, 0.9]}, "VF-VT", heat_band=0.1, initial_state=start)
    assert bgm.replay_samples(mn, result, 0.1, days=8).ok.all()


def test_load_that_is_scheduled_to_go_unserved_fails_no_day():
    net = plate(110)
    gen(net, 10)
    mn = bgm.create_multinet(power=net)
    with pytest.warns(bgm.DispatchWarning, match="unserved"):
        result = run(mn, {"load.scaling": [1]}, wind_band=0.2, unserved_eur_per_mwh=300)
    assert bgm.replay_samples(mn, result, 0, 0.2, days=2).ok.all()

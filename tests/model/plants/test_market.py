import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import dense, heat_net, mwh, run, utility

FLEXIBLE = [(0, 0), (0, 20), (10, 20), (10, 0)]


@pytest.mark.parametrize("interval", ["1h", "15min", "40min", ["10min", "20min", "90min"]])
def test_quarter_hour_prices_are_paid_exactly_on_any_intervals(interval):
    prices = np.array([30, -20, 55, 80, 10, 10, 140, -5.0])
    mn = bgm.create_multinet(heat=heat_net())
    bgm.create_market(mn, 0)
    bgm.create_electric_boiler(mn, 0, efficiency=1)
    stamps = pd.date_range("2025-01-06", periods=8, freq="15min")
    bgm.set_profiles(mn, pd.DataFrame({"market.price_eur_per_mwh.0": prices}, stamps))
    bgm.set_profiles(mn, pd.DataFrame({"heat_consumer.scaling": [0.9, 1.1]}, stamps[::4]))
    result = run(mn, interval=interval)
    bids = result.energy("res_market.p_mw", "15min")[0]
    assert list(bids.index) == list(stamps)
    assert bids.sum() == approx(20, rel=1e-3)
    assert result.cost_eur == approx(bids @ prices, rel=1e-9)


@pytest.mark.parametrize(
    ("cost", "p_mw", "eur"), [(10, -6, 10 * 10 - 6 * 20), (30, 0, 4 * 30), (50, 4, 4 * 40)]
)
def test_within_the_spread_a_plant_makes_its_own_power(cost, p_mw, eur):
    mn = utility(sell_price_eur_per_mwh=20)
    bgm.create_chp(mn, heat_element=0, corners_mw=FLEXIBLE, cp1_eur_per_mw=cost)
    bgm.create_electric_boiler(mn, 0, 4, min_heat_mw=4, efficiency=1)
    result = run(mn)
    assert dense(result, "res_market.p_mw") == approx(p_mw, abs=1e-7)
    assert result.cost_eur == approx(2 * eur)


def test_sales_stop_at_the_markets_limit():
    mn = utility(max_sell_mw=3)
    bgm.create_chp(mn, heat_element=0, corners_mw=FLEXIBLE, cp1_eur_per_mw=25)
    result = run(mn)
    assert result.cost_eur == approx(2 * 3 * -15)
    assert dense(result, "res_bus.lam_p") == approx(25)


def test_power_already_sold_is_made_or_bought_back():
    mn = utility()
    bgm.create_chp(mn, heat_element=0, corners_mw=FLEXIBLE, cp1_eur_per_mw=55)
    result = run(mn, {"market.sold_mw.0": [3, 5]})
    assert mwh(result, "res_market.p_mw") == approx([3, 5])
    assert result.cost_eur == approx(8 * 40)


def test_fuel_and_co2_prices_may_step():
    mn = utility()
    bgm.create_boiler(mn, 0, efficiency=0.8, co2_t_per_mwh_fuel=0.2)
    bgm.create_co2(mn, 0)
    result = run(mn, {"boiler.fuel_eur_per_mwh.0": [30, 50], "co2.price_eur_per_t.0": [100, 60]})
    assert (result.co2_t, result.cost_eur) == approx((5, 12.5 * (30 + 20 + 50 + 12)))


@pytest.mark.parametrize(("cost", "tonnes", "eur"), [(10, 0, 100 - 240), (99, 2, 160 + 100)])
def test_power_emits_when_it_is_bought_and_earns_no_credit_when_sold(cost, tonnes, eur):
    mn = utility([40], co2_t_per_mwh=0.5)
    bgm.create_chp(mn, heat_element=0, corners_mw=FLEXIBLE, cp1_eur_per_mw=cost)
    bgm.create_electric_boiler(mn, 0, 4, min_heat_mw=4, efficiency=1)
    bgm.create_co2(mn, 50)
    result = run(mn)
    assert (result.co2_t, result.cost_eur) == approx((tonnes, eur))


def test_the_price_at_the_plant_is_the_markets_in_its_steps():
    mn = utility([30, -10, 70])
    bgm.create_electric_boiler(mn, 0, efficiency=1)
    prices = run(mn, interval=["30min", "30min", "1h"]).sample(
        "res_bus.lam_p", at=["10min", "61min", "179min"]
    )
    assert prices[0].to_numpy() == approx([30, -10, 70])


def test_a_finer_power_interval_follows_prices_more_closely():
    def cost(**options):
        mn = utility([60, 0, 60])
        bgm.create_chp(mn, heat_element=0, corners_mw=FLEXIBLE, cp1_eur_per_mw=20)
        result = run(mn, **options)
        assert len(result.edges("res_circ_pump_pressure.t_outlet_k")) == 4
        return result.cost_eur

    assert cost() == approx(-800)
    # It stops within the cheap hour, and loses 20 €/MWh on a quarter of an interval at each end of it.
    assert cost(profile_shape="smooth") == approx(-800 + 2 * 200 / 4)
    assert cost(profile_shape="smooth", power_interval="15min") == approx(-800 + 2 * 200 / 16)


def test_listed_intervals_come_in_turn_and_the_last_repeats():
    mn = utility([40] * 6)
    bgm.create_electric_boiler(mn, 0, efficiency=1)
    result = run(mn, interval=["15min", "45min", "2h"], mode="VF-VT")
    assert list(result.edges("res_market.p_mw") / pd.Timedelta("1h")) == [0, 0.25, 1, 3, 5, 6]
    assert result.cost_eur == approx(6 * 400, rel=1e-4)

"""Trade as an exchange settles it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import gen, run
from tests.model.reserve.cases import battery, trading

BUY, SELL = 50, 20


def swinging(load_mw, start="2024-06-03", **market):
    """A load by quarter hours, which may be negative, and hourly prices."""
    mn, net = trading([BUY] * int(np.ceil(len(load_mw) / 4)), start=start)
    mn.market["sell_price_eur_per_mwh"] = float(SELL)
    for name, value in market.items():
        mn.market[name] = value
    stamps = pd.date_range(start, periods=len(load_mw), freq="15min", tz="Europe/Berlin")
    bgm.set_profiles(mn, pd.DataFrame({"load.p_mw.0": load_mw}, stamps, dtype=float))
    return mn, net


@pytest.mark.parametrize(
    ("period", "eur"),
    [
        (None, 1 * BUY - 2 * SELL),  # the hours of the prices
        ("30min", 4 * BUY - 3 * SELL + 0 - 2 * SELL),
        ("15min", (4 + 1) * BUY - (3 + 1 + 2) * SELL),
        ("2h", -1 * SELL),
    ],
)
def test_buying_and_selling_are_netted_over_each_period(period, eur):
    mn, _ = swinging([8, 8, -6, -6, 4, -4, -4, -4], period=period)
    assert run(mn).cost_eur == approx(eur)


def test_only_the_net_purchase_emits():
    mn, _ = swinging([8, 8, -6, -6], co2_t_per_mwh=0.5)
    bgm.create_co2(mn, 100)
    result = run(mn)
    assert (result.co2_t, result.cost_eur) == approx((0.5, BUY + 50))


def test_a_battery_loses_nothing_to_even_out_what_the_period_nets_anyway():
    def moved_mwh(period):
        mn, net = swinging([4, 4, -4, -4], period=period)
        battery(net, efficiency=0.9)
        return run(mn).energy("res_storage.p_mw", "15min")[0].clip(lower=0).sum()

    assert (moved_mwh("1h"), moved_mwh("15min")) == approx((0, 2), abs=1e-6)


def test_a_battery_shaves_the_peak_of_the_periods_means():
    mn, net = swinging([10] * 4 + [30, 10, 20, 20] + [10] * 4, peak_eur_per_mw=100.0)
    battery(net, mwh=4, mw=20)
    result = run(mn)
    assert result.bids("1h")[0].max() == approx(20 - 4)
    assert result.cost_eur == approx(40 * BUY + 100 * 16)


def test_a_peak_that_is_paid_already_is_not_charged_again():
    mn, _ = swinging([10] * 4 + [20] * 4, peak_eur_per_mw=100.0, paid_peak_mw=17.0)
    assert run(mn).cost_eur == approx(30 * BUY + 100 * 3)


def test_a_rolling_run_pays_its_peak_once_and_does_not_shave_below_it():
    mn, net = swinging(np.repeat([10, 30, 10, 10, 25, 10], 4), peak_eur_per_mw=100.0)
    battery(net, mwh=2, soc=100, efficiency=0.8)
    result = bgm.run_rolling(mn, "3h", "1h", progress=False)
    assert result.verified and bgm.validate(mn, result, "plants").ok
    assert result.cost_eur == approx((95 - 1.6 + 2.5) * BUY + 100 * (30 - 1.6))


@pytest.mark.parametrize("period", [None, "1h"])
def test_a_period_is_netted_across_the_handover_of_a_rolling_run(period):
    mn, _ = swinging(
        [0, 0, 4, 4, 8, 8, -6, -6, -8, -8, 12, 12, 0, 0, 0, 0], period=period, peak_eur_per_mw=10.0
    )
    result = bgm.run_rolling(mn, "2h", "1h", start="2024-06-03 00:30", interval="30min", progress=False)
    assert result.verified and bgm.validate(mn, result, "plants").ok
    assert result.cost_eur == approx((2 + 1 + 2) * BUY + 10 * 4)


def test_a_rolling_run_that_hands_over_between_two_steps_of_the_data_pays_for_its_bids():
    mn, _ = swinging([0, 8, 8, 8, -4, 8, 4, 0, 4, 4, 4, 4, 0, 0, 0, 0], peak_eur_per_mw=10.0)
    result = bgm.run_rolling(mn, "2h", "1h", start="2024-06-03 00:20", progress=False)
    assert result.verified and bgm.validate(mn, result, "plants").ok
    assert result.cost_eur == approx((8 * 2 / 3 + 2 + 4) * BUY + 10 * 8)


def test_a_start_just_before_a_handover_is_paid_in_full():
    mn, net = trading([20, 90, 90, 90], start="2024-06-03")
    gen(net, 50, 5, 10, committable=True, start_eur=30)
    result = bgm.run_rolling(mn, "3h", "1h", start="2024-06-03 00:40", progress=False)
    assert result.verified and result.cost_eur == approx(-3 * 10 * 40 + 30)


def test_bids_of_a_run_from_twenty_past_nine_are_on_the_clock():
    mn, _ = swinging([12] * 8, start="2024-06-03 09:00")
    bids = run(mn, start="2024-06-03 09:20").bids()
    assert list(bids.index) == list(
        pd.date_range("2024-06-03 09:15", periods=7, freq="15min", tz="Europe/Berlin")
    )
    assert bids[0].tolist() == approx([2] + [3] * 6)


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_bids_cover_a_day_on_which_the_clocks_change(day, hours):
    mn, _ = swinging(np.arange(4 * hours), start=day)
    result = run(mn)
    assert result.bids()[0].tolist() == approx(np.arange(4 * hours) / 4)
    assert list(result.bids("4h").index.hour) == [0, 4, 8, 12, 16, 20]
    late = run(mn, start=f"{day} 03:30").bids("4h")
    assert late.index[0] == pd.Timestamp(day, tz="Europe/Berlin")


def test_prices_in_long_rows_warn_that_they_set_the_period():
    mn, _ = swinging([1] * 16)
    stamps = pd.date_range("2024-06-03", periods=2, freq="2h", tz="Europe/Berlin")
    bgm.set_profiles(mn, pd.DataFrame({"market.price_eur_per_mwh.0": [50.0, 60]}, stamps))
    with pytest.warns(bgm.DispatchWarning, match="last up to 2 h"):
        run(mn)


def test_a_period_that_is_not_on_the_clock_is_refused():
    mn, _ = swinging([1] * 4, period="7min")
    with pytest.raises(bgm.InputError, match="market, index 0: period is '7min'"):
        run(mn)

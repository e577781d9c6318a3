"""`margin_k`, on a loop whose cheapest supply is the coldest that its consumer allows."""

import re

import numpy as np
import pytest

import pp_bgm as bgm
from tests.nets import C, loop

SUPPLY = "res_heat_consumer.t_from_k"
# Both pipes run 2 K warmer for six hours, and heat costs 50 €/MWh.
COST_EUR = 2 * (2 * np.pi * 0.3 * 1000) * 2 * 6 * 50e-6


def case(least_c=80):
    mn = bgm.create_multinet(heat=loop(u=2, min_t_supply_k=C + least_c, min_t_return_k=C + 20))
    bgm.create_boiler(mn, 0, 30, ch1_eur_per_mw=50)
    return mn


@pytest.mark.parametrize("route", ["full", "condensed"])
def test_the_supply_keeps_its_distance_and_the_result_prices_it(route, tmp_path):
    result = bgm.run_dispatch(mn := case(), "CF-VT", end="6h", margin_k=2, route=route)

    assert result.verified and result.sample(SUPPLY).min().min() == pytest.approx(C + 82, abs=0.05)
    assert result.stats["margin_eur"] == pytest.approx(COST_EUR, rel=0.03)
    assert f"costs {result.stats['margin_eur']:.2f} €" in result.assumptions[0]
    bgm.to_json(result, tmp_path / "result.json")
    assert bgm.from_json(tmp_path / "result.json").stats["margin_eur"] == result.stats["margin_eur"]
    assert bgm.validate(mn, result, engines=["replay"]).ok


def test_a_rolling_run_prices_it_and_resumes(tmp_path):
    options = {"mode": "CF-VT", "end": "6h", "margin_k": 2, "checkpoint": tmp_path, "progress": False}

    first, again = (bgm.run_rolling(case(), "4h", "2h", **options) for _ in range(2))

    assert first.sample(SUPPLY).min().min() == pytest.approx(C + 82, abs=0.05)
    assert first.stats["margin_eur"] == pytest.approx(COST_EUR, rel=0.05)
    assert again.stats["margin_eur"] == pytest.approx(first.stats["margin_eur"])


def test_a_heating_curve_is_held_to_the_same_margin():
    comparison = bgm.compare(case(), mode="CF-VT", end="2h", margin_k=2)

    assert comparison.baseline.sample(SUPPLY).min().min() > C + 81.95


def test_a_return_that_floats_gets_the_margin_too():
    mn = case(least_c=60)
    mn.nets["heat"].heat_consumer["min_t_return_k"] = C + 40

    result = bgm.run_dispatch(mn, "CF-VT", end="2h", margin_k=2)

    assert result.sample("res_heat_consumer.t_outlet_k").min().min() == pytest.approx(C + 42, abs=0.05)


def test_the_advice_of_a_refusal_is_for_the_tables_own_limit():
    mn = case(least_c=88)
    mn.nets["heat"].circ_pump_pressure["max_t_flow_k"] = C + 90

    with pytest.raises(bgm.Infeasible, match="lower margin_k") as refusal:
        bgm.run_dispatch(mn, "CF-VT", end="1h", margin_k=5)

    arrives_k = C + 10 + 80 * np.exp(-2 * np.pi * 0.3 * 1000 / (60 * 4200))
    advised_k = float(re.search(r"Lower it to ([\d.]+) K", str(refusal.value))[1])
    assert 0 < arrives_k - 5 - advised_k < 1


@pytest.mark.parametrize("margin_k", [-1, np.nan, "2K"])
def test_a_margin_that_is_no_number_of_kelvin_is_refused(margin_k):
    with pytest.raises(bgm.InputError, match="margin_k"):
        bgm.run_dispatch(case(), margin_k=margin_k)

"""Units that cannot reach every temperature, against steady states worked out by hand.

60 kg/s go out at 90 °C and return at 50 °C. Water holds 4.187 kJ/(kg K) up to 80 °C, and 4.2 above that.
"""

from copy import deepcopy

import numpy as np
import pytest
from pytest import approx

import pp_bgm as bgm
from pp_bgm.adapters.multinet import read_case
from pp_bgm.model.heat import series
from tests.nets import C, hourly, loop
from tests.simulated import dispatched, found, spoiled

ROUTES = ("full", "condensed")
TO_70_MW, TO_80_MW, TOTAL_MW = 60 * 4.185e-3 * 20, 60 * 4.187e-3 * 30, 10.06


def plant(t_flow_c=90, prices=(60,) * 4, span_c=None, scaling=None, **consumer):
    least_c, most_c = span_c or (t_flow_c, t_flow_c)
    limits = {"min_t_flow_k": C + least_c, "max_t_flow_k": C + most_c}
    consumer = {"treturn_k": C + 50, "min_t_supply_k": C + 65} | consumer
    net = loop(km=0.3, heat_mw=TOTAL_MW, mdot=None, t_flow_k=C + t_flow_c, plant=limits, **consumer)
    mn = bgm.create_multinet(heat=net)
    bgm.create_market(mn, 60)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=50)
    load = np.ones(len(prices)) if scaling is None else scaling
    bgm.set_profiles(mn, hourly({"market.price_eur_per_mwh": prices, "heat_consumer.scaling": load}))
    return mn


def busy_day(**consumer):
    """The supply must pass the heat pump's and the tank's 80 °C for the morning's peak."""
    mn = plant(80, [30, 20, 90, 120, 60, 40], (70, 100), [0.6, 0.7, 1.1, 1.2, 0.8, 0.6], **consumer)
    bgm.set_profiles(mn, hourly({"heat_consumer.min_t_supply_k": C + np.array([70, 70, 84, 84, 70, 70])}))
    bgm.create_heat_pump(mn, 0, 12, max_t_flow_k=C + 80)
    bgm.create_tank(mn, 0, 8, max_t_flow_k=C + 80)
    return mn


def of(result, key):
    return result.sample(f"res_{key}", step="10min").to_numpy()


def carnot(t_c):
    return 0.5 * (C + t_c) / (t_c - 10)


def assert_in_series(result):
    mdot, return_k = (of(result, f"circ_pump_pressure.{own}") for own in ("mdot_from_kg_per_s", "t_from_k"))
    given_mw = of(result, "heat_pump.heat_mw") + of(result, "tank.heat_mw")
    assert result.verified
    beyond_mw = given_mw - mdot * 4.187e-3 * (C + 80 - return_k)
    assert -0.1 < beyond_mw.max() < 0.02 * TOTAL_MW  # the simulated water, to the verdict's share of the heat
    assert of(result, "circ_pump_pressure.t_outlet_k").max() > C + 83.9


@pytest.mark.parametrize("route", ROUTES)
def test_a_heat_pump_preheats_at_the_cop_of_its_own_limit_and_a_boiler_tops_up(route):
    mn = plant()
    bgm.create_heat_pump(mn, 0, max_t_flow_k=C + 80)

    result = bgm.run_dispatch(mn, route=route)

    assert result.verified
    assert of(result, "heat_pump.heat_mw") == approx(TO_80_MW, rel=1e-3)
    assert of(result, "heat_pump.p_mw") == approx(TO_80_MW / carnot(80), rel=1e-3)
    assert result.cost_eur == approx(4 * (60 * TO_80_MW / carnot(80) + 50 * (TOTAL_MW - TO_80_MW)), rel=1e-3)


@pytest.mark.parametrize("route", ROUTES)
def test_each_stage_counts_all_that_stop_at_or_below_it(route):
    mn = plant()
    bgm.create_waste_heat(mn, 0, 3, max_t_flow_k=C + 70)
    bgm.create_waste_heat(mn, 0, ch1_eur_per_mw=5, max_t_flow_k=C + 70)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=30, max_t_flow_k=C + 80)

    result = bgm.run_dispatch(mn, route=route)

    assert result.verified
    assert of(result, "waste_heat.heat_mw")[5] == approx([3, TO_70_MW - 3], abs=0.01)
    assert of(result, "boiler.heat_mw")[5] == approx([TOTAL_MW - TO_80_MW, TO_80_MW - TO_70_MW], abs=0.01)


@pytest.mark.parametrize("route", ROUTES)
def test_a_unit_gives_nothing_while_the_return_is_hotter_than_it(route):
    mn = plant(scaling=[0.5, 0.5, 0.5, 1, 1, 1], prices=[60] * 6, treturn_per_load_k=14.0)
    bgm.create_waste_heat(mn, 0, max_t_flow_k=C + 47)

    result = bgm.run_dispatch(mn, "VF-CT", route=route, profile_shape="steps")

    # At half load the return is 43 °C, so it gives 4 K of the 47.
    waste_mw = result.sample("res_waste_heat.heat_mw", step="30min")[0]
    assert result.verified
    assert list(waste_mw.iloc[[4, 10]]) == approx([TOTAL_MW / 2 * 4 / 47, 0], abs=0.005)


def test_a_limit_above_all_that_the_plant_may_send_changes_nothing():
    free = plant(80, [20, 120, 30, 120], (70, 90))  # with two equal hours, it would have two optima
    bgm.create_heat_pump(free, 0, 20)
    bgm.create_tank(free, 0, 8)
    limited = deepcopy(free)
    limited.heat_pump["max_t_flow_k"] = C + 95

    result = bgm.run_dispatch(limited)

    assert result.verified and result.cost_eur == approx(bgm.run_dispatch(free).cost_eur, rel=1e-6)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("reach_c", "stored_mwh"), [(80, 0), (95, 4)])
def test_a_tank_hotter_than_the_net_is_charged_only_at_its_own_temperature(route, reach_c, stored_mwh):
    mn = plant(70, [10, 100])
    bgm.create_heat_pump(mn, 0, max_t_flow_k=C + reach_c)
    bgm.create_tank(mn, 0, 4, soc_percent=0, max_t_flow_k=C + 90)

    result = bgm.run_dispatch(mn, route=route)

    # The boiler's heat is too dear to store. The net's has the COP of 70 °C, and the tank's that of 90 °C.
    eur = (10 * TOTAL_MW + 100 * (TOTAL_MW - stored_mwh)) / carnot(70) + 10 * stored_mwh / carnot(90)
    assert result.verified and result.cost_eur == approx(eur, rel=1e-3)


def test_a_chp_loses_power_by_the_temperature_that_it_gives():
    mn = plant()
    loss = {"power_loss_mw_per_k": 0.02, "t_ref_k": C + 70, "max_t_flow_k": C + 80}
    bgm.create_chp(mn, heat_element=0, corners_mw=[(4, 5)], ch1_eur_per_mw=30, **loss)

    result = bgm.run_dispatch(mn)

    assert result.verified and of(result, "chp.p_mw") == approx(4 - 0.02 * 10, abs=1e-3)


@pytest.mark.parametrize("route", ROUTES)
def test_set_points_keep_the_series_and_simulate_at_their_own_cost(route):
    mn = busy_day()
    mn.nets["heat"].circ_pump_pressure["max_t_rate_k_per_h"] = 40.0

    result = bgm.run_dispatch(mn, setpoint_step="1h", route=route)

    assert_in_series(result)
    assert bgm.simulate(mn, result.setpoints()).cost_eur == approx(result.cost_eur, rel=1e-3)


def test_a_rolling_run_keeps_the_series():
    assert_in_series(bgm.run_rolling(busy_day(treturn_per_load_k=14.0), window="4h", step="2h"))


def test_compare_holds_its_baseline_to_the_series_too():
    mn = plant(85, span_c=(80, 90))
    bgm.create_waste_heat(mn, 0, max_t_flow_k=C + 80)
    hot = hourly({"circ_pump_pressure.t_flow_k": [C + 90] * 4})

    compared = bgm.compare(mn, bgm.run_dispatch(mn), baseline=hot)

    assert compared.saving_eur == approx(4 * 50 * (TOTAL_MW - TO_80_MW), rel=2e-3)


def test_a_band_leaves_the_boiler_room_to_top_up_a_greater_flow():
    mn = plant(85, span_c=(81, 95))
    mn.boiler[["max_heat_mw", "ch1_eur_per_mw"]] = 2.0, 5.0
    bgm.create_waste_heat(mn, 0, max_t_flow_k=C + 80)
    bgm.create_pump_drive(mn, 0, efficiency=0.01)  # so dear that the supply is as hot as the boiler allows

    plain, safe = (bgm.run_dispatch(mn, heat_band=band) for band in (0, 0.25))

    assert of(plain, "boiler.heat_mw") == approx(2, abs=0.01)
    assert not bgm.replay_samples(mn, plain, 0.25, days=4)["plant_ok"].all()
    assert safe.verified and 1.3 < of(safe, "boiler.heat_mw").max() < 2 / 1.25
    assert bgm.replay_samples(mn, safe, 0.25, days=4)["ok"].all()


def test_a_plant_that_cannot_reach_its_supply_is_named_in_a_dispatch_and_in_simulate():
    mn = plant()
    mn.boiler["max_t_flow_k"] = C + 80

    with pytest.raises(bgm.Infeasible, match=r"boiler, index 0: max_t_flow_k must give by 2\.5"):
        bgm.run_dispatch(mn)
    with pytest.warns(bgm.DispatchWarning):
        result = bgm.simulate(mn, hourly({"circ_pump_pressure.t_flow_k": [C + 90] * 4}))
    assert list(result.violations["limit"]) == ["max_t_flow_k"]


@pytest.mark.parametrize("forgotten", ["_limit_stages", "_limit_charging"])
def test_a_model_that_forgets_the_limit_is_not_verified(monkeypatch, forgotten):
    mn = plant(90 if forgotten == "_limit_stages" else 70, [10, 100])
    bgm.create_heat_pump(mn, 0, max_t_flow_k=C + 80)
    bgm.create_tank(mn, 0, 4, max_t_flow_k=C + 95, max_charge_mw=4 * (forgotten == "_limit_charging"))
    monkeypatch.setattr(series, forgotten, lambda *_: None)

    result = dispatched(mn)

    assert not result.verified and set(result.violations["limit"]) == {"max_t_flow_k"}


def test_validate_sees_a_hundredth_of_the_heat_that_moved_to_the_colder_unit():
    mn = plant()
    bgm.create_waste_heat(mn, 0, max_t_flow_k=C + 80)
    result = bgm.run_dispatch(mn)
    moved = spoiled(spoiled(result, "res_waste_heat.heat_mw", 0, 0.1), "res_boiler.heat_mw", 0, -0.1)

    assert bgm.validate(mn, result, "plants").ok
    assert "max_t_flow_k" in found(bgm.validate(mn, moved, "plants"), "plants")


def test_degrees_celsius_are_refused_and_a_tank_that_nothing_reaches_is_warned_of():
    mn = plant()
    mn.boiler["max_t_flow_k"] = C + 92
    bgm.create_tank(mn, 0, 4, max_t_flow_k=C + 95)

    assert any("none can charge it" in own.message for own in read_case(mn).findings)
    mn.tank["max_t_flow_k"] = 95.0
    with pytest.raises(bgm.InputError, match=r"tank, index 0: max_t_flow_k is 95.*enter 368\.15"):
        read_case(mn)


@pytest.mark.parametrize("route", ROUTES)
def test_paid_for_power_does_not_make_a_heat_pump_heat_a_tank_that_takes_nothing(route):
    mn = plant(70, (-50,) * 4)
    bgm.create_heat_pump(mn, 0, 25, max_t_flow_k=C + 90)
    bgm.create_tank(mn, 0, 40, max_charge_mw=0, max_t_flow_k=C + 90)
    result = bgm.run_dispatch(mn, route=route)

    assert result.verified
    assert of(result, "heat_pump.p_mw") == approx(TOTAL_MW * 60 / (0.5 * (C + 70)), rel=1e-3)


def test_hot_heat_that_no_tank_takes_is_not_verified(monkeypatch):
    monkeypatch.setattr(series, "_limit_hot_heat", lambda *_: None)
    mn = plant(70, (-50,) * 4)
    bgm.create_heat_pump(mn, 0, 25, max_t_flow_k=C + 90)
    bgm.create_tank(mn, 0, 40, max_charge_mw=0, max_t_flow_k=C + 90)
    with pytest.warns(bgm.DispatchWarning, match="hot tank that takes none"):
        assert not bgm.run_dispatch(mn).verified


def test_a_tank_that_is_colder_than_the_return_is_refused():
    mn = plant()
    bgm.create_tank(mn, 0, 40, max_t_flow_k=C + 45)
    with pytest.raises(bgm.InputError, match="tank, index 0: max_t_flow_k is 318.15.*returns at 323.15"):
        bgm.run_dispatch(mn)


def test_a_lone_unit_that_is_too_cold_is_told_the_supply_temperature():
    mn = plant()
    mn.boiler["max_t_flow_k"] = C + 80
    with pytest.raises(bgm.Infeasible, match=r"Raise it to 363\.7 K. Or add a boiler of 2\.8\d* MW"):
        bgm.run_dispatch(mn)
    mn.boiler["max_t_flow_k"] = 363.7
    assert bgm.run_dispatch(mn).verified

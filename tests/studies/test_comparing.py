import numpy as np
import pytest

import pp_bgm as bgm
from tests.nets import C, hourly, loop
from tests.studies.rolling_cases import FAST, heated, trader

PLANT = {"min_t_flow_k": C + 70, "max_t_flow_k": C + 100}
SENT, FLOW = "res_circ_pump_pressure.t_outlet_k", "res_heat_consumer.mdot_from_kg_per_s"


def boiler_case(net, hours=6, **profiles):
    mn = bgm.create_multinet(heat=net)
    bgm.create_boiler(mn, 0, fuel_eur_per_mwh=40, co2_t_per_mwh_fuel=0.2)
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": [1] * hours} | profiles))
    return mn


def steady_loss_mw(t_flow_k, km=3, mdot=60, cp=4195):
    """Both pipes of `loop` with u = 1, by the exponential law."""
    lost = 1 - np.exp(-np.pi * 0.3 * 1000 * km / (mdot * cp))
    supply_k = (t_flow_k - C - 10) * lost
    return_k = (t_flow_k - supply_k - 10e6 / (mdot * cp) - C - 10) * lost
    return (supply_k + return_k) * mdot * cp / 1e6


@pytest.mark.parametrize("route", ["full", "condensed"])
def test_a_curve_that_is_too_hot_costs_its_extra_losses(route):
    mn = boiler_case(loop(km=3, u=1.0, plant=PLANT, min_t_supply_k=C + 60, min_t_return_k=C + 20))
    found = bgm.compare(mn, heating_curve=[(0, C + 95)], mode="CF-VT", route=route)
    lost_mwh = 6 * np.array([steady_loss_mw(C + 95), steady_loss_mw(C + 70)])
    table = found.table[["heating_curve", "schedule"]]
    assert found.verified
    assert table.loc["heat_loss_mwh"].to_numpy() == pytest.approx(lost_mwh, rel=2e-3)
    assert table.loc["co2_t"].to_numpy() == pytest.approx(0.2 * (60 + lost_mwh), rel=1e-3)
    assert found.saving_eur == pytest.approx(40 * (lost_mwh[0] - lost_mwh[1]), rel=5e-3)


def test_the_default_curve_leaves_nothing_to_save_on_a_flat_day():
    mn = boiler_case(loop(km=3, u=1.0, plant=PLANT, min_t_supply_k=C + 80, min_t_return_k=C + 20))
    found = bgm.compare(mn, mode="CF-VT")
    needed_k = C + 10 + 70 * np.exp(np.pi * 0.3 * 3000 / (60 * 4200))
    assert found.heating_curve["heat"][0][1] == pytest.approx(needed_k, abs=0.06)
    assert found.verified and abs(found.saving_eur) < 0.2


def test_the_default_curve_rises_where_the_peak_needs_it():
    """With the flow held, the return keeps 40 °C only if the supply is 40 °C + heat / (flow · cp)."""
    net = loop(km=0.02, plant=PLANT | {"min_t_flow_k": C + 60}, min_t_supply_k=C + 50, min_t_return_k=C + 40)
    mn = boiler_case(net, 12, **{"heat_consumer.scaling": 0.875 + 0.125 * np.sin(np.pi * np.arange(12) / 6)})
    for heat_mw, t_k in bgm.compare(mn, mode="CF-VT").heating_curve["heat"]:
        assert t_k == pytest.approx(C + 40 + heat_mw * 1e6 / (60 * 4184), abs=0.3)


def test_under_a_curve_temperature_and_flow_follow_the_load_and_not_the_price():
    scaling = 0.8 + 0.15 * np.sin(np.pi * np.arange(12) / 6)
    profiles = {"heat_consumer.scaling": scaling, "boiler.fuel_eur_per_mwh.0": [20] * 6 + [60] * 6}
    mn = boiler_case(loop(km=0.5, plant=PLANT, min_t_supply_k=C + 75), 12, **profiles)
    found = bgm.compare(mn, heating_curve=[(5, C + 80), (10, C + 90)])
    heat_mw = found.baseline.sample("res_heat_consumer.qext_w")[0].to_numpy() / 1e6
    assert found.baseline.sample(SENT)[0].to_numpy() == pytest.approx(C + 70 + 2 * heat_mw, abs=0.02)
    own_return_k = C + 90 - 10e6 / (60 * 4190)
    assert found.baseline.sample("res_heat_consumer.t_outlet_k")[0].to_numpy() == pytest.approx(
        own_return_k, abs=0.6
    )
    assert found.verified and found.saving_eur > 0


def test_heat_taken_from_the_pipes_is_paid_for():
    """Nothing is lost, so each MWh served costs its fuel, whenever it was made."""
    mn = boiler_case(
        loop(km=3, plant=PLANT, min_t_supply_k=C + 60), 8, **{"heat_consumer.scaling": np.linspace(1, 0.6, 8)}
    )
    found = bgm.compare(mn, heating_curve=[(5, C + 80), (10, C + 95)], initial_state="steady")
    assert found.table.heating_curve.heat_left_mwh < -1
    assert found.table.loc["net_cost_eur"].tolist() == pytest.approx([64 * 40, 64 * 40, 0], abs=2)
    assert "what is left in store" in repr(found)


def test_a_hotter_curve_is_the_cheaper_one_where_pumping_outweighs_losses():
    """With no loss the fuel is the same. A pump's power is lift · volume flow / efficiency."""
    net = loop(km=0.1, plant=PLANT, min_t_supply_k=C + 60)
    mn = boiler_case(net, 3)
    bgm.create_market(mn, 100)
    bgm.create_pump_drive(mn, 0, efficiency=0.8)
    result = bgm.run_dispatch(mn)
    cold, hot = (bgm.compare(mn, result, [(0, C + t_c)]) for t_c in (80, 95))
    return_c, lift_pa = 90 - 10e6 / (60 * 4190), 1e5 * net.circ_pump_pressure.plift_bar[0]
    pumped_mwh = [3 * lift_pa * 10 / (4190 * (t_c - return_c)) / 980 / 0.8 for t_c in (80, 95)]

    assert [own.table.heating_curve.pump_mwh for own in (cold, hot)] == pytest.approx(pumped_mwh, rel=0.02)
    assert cold.saving_eur - hot.saving_eur == pytest.approx(100 * -np.diff(pumped_mwh)[0], rel=0.03)
    assert "Try a hotter one" in repr(cold)


@pytest.mark.parametrize(
    ("heat_mw", "curve"),
    [
        (10, [(263, 375), (288, 350)]),  # outdoor kelvin
        (270, [(263, 375), (288, 350)]),  # the same, which this net's load happens to meet
        (10, [(5e3, 350), (12e3, 375)]),  # kW
        (10, [(0, 350), (12e6, 375)]),  # W
        (10, [(0.3, 350), (1, 375)]),  # shares of the peak
    ],
)
def test_a_curve_over_something_else_than_the_load_in_mw_is_refused(heat_mw, curve):
    mn = boiler_case(loop(km=0.001, heat_mw=heat_mw, mdot=6 * heat_mw, plant=PLANT))
    with pytest.raises(bgm.InputError, match=f"takes {heat_mw} to {heat_mw} MW.*load in MW"):
        bgm.compare(mn, heating_curve=curve)


@pytest.mark.parametrize(
    ("scaling", "curve", "said"),
    [
        (0.1, [(6, C + 80), (10, C + 95)], "takes 1 to 1 MW, outside the curve's 6 to 10 MW"),
        (1, [(0, C + 95), (15, C + 80)], "not as outdoor temperatures"),
    ],
)
def test_a_winters_curve_in_summer_and_one_that_falls_are_followed_with_a_warning(scaling, curve, said):
    mn = boiler_case(loop(plant=PLANT, min_t_supply_k=C + 60), 2, **{"heat_consumer.scaling": [scaling] * 2})
    with pytest.warns(bgm.DispatchWarning, match=said):
        found = bgm.compare(mn, heating_curve=np.array(curve), mode="CF-VT")

    sent_k = np.interp(10 * scaling, *np.transpose(curve))
    assert found.baseline.sample(SENT)[0].to_numpy() == pytest.approx(sent_k, abs=0.02)


def test_a_consumer_with_a_given_flow_and_cooling_counts_in_the_load():
    net = loop(plant=PLANT, min_t_supply_k=C + 60)
    net.heat_consumer[["qext_w", "deltat_k"]] = np.nan, 30.0
    found = bgm.compare(
        bgm.create_multinet(heat=net), heating_curve=[(5, C + 80), (10, C + 90)], mode="CF-VT", end="2h"
    )

    assert found.baseline.sample(SENT)[0].to_numpy() == pytest.approx(
        C + 70 + 2 * 60 * 4190 * 30 / 1e6, abs=0.05
    )


def test_a_curve_that_is_too_cold_is_not_verified():
    mn = boiler_case(loop(plant=PLANT, min_t_supply_k=C + 85, min_t_return_k=C + 20))
    with pytest.warns(bgm.DispatchWarning, match="Under the heating curve: Not verified"):
        found = bgm.compare(mn, heating_curve=[(0, C + 80)])
    assert found.schedule.verified and not found.verified
    assert found.baseline.violations.set_index("limit")["size"]["min_t_supply_k"] == pytest.approx(
        5, abs=0.01
    )


def test_a_rolling_result_is_compared_over_the_same_windows():
    mn = heated(16)
    found = bgm.compare(mn, bgm.run_rolling(mn, **FAST))
    assert found.verified and found.saving_eur > 0
    assert len(found.baseline.stats["windows"]) == 3 and found.baseline.end == found.schedule.end
    content = found.baseline.sample("res_tank.e_mwh")[0]
    assert content.iloc[0] == pytest.approx(3) and np.ptp(content) > 3  # the tank is still dispatched


@pytest.mark.parametrize("route", ["full", "condensed"])
def test_beside_set_points_the_curve_gets_the_same_substations(route):
    """A valve that is wide open at 60 kg/s and keeps its return needs the 90 °C of the steady state."""
    net = loop(km=0.1, u=1.0, plant=PLANT, min_t_supply_k=C + 60, min_t_return_k=C + 20, max_mdot_kg_per_s=60)
    found = bgm.compare(mn := boiler_case(net, 3), setpoint_step="1h", route=route)
    with pytest.warns(bgm.DispatchWarning, match="Not verified"):
        colder = bgm.compare(mn, found.schedule, [(0, C + 85)])

    assert found.heating_curve["heat"][0][1] == pytest.approx(C + 90, abs=0.2)
    assert found.verified and not colder.verified


def test_a_rolling_run_that_starts_off_the_clock_is_compared_over_the_same_windows():
    mn = boiler_case(loop(km=0.1, plant=PLANT, min_t_supply_k=C + 75))
    when = {"start": "20min", "end": "250min", "initial_state": "steady"}
    found = bgm.compare(mn, bgm.run_rolling(mn, "2h", "2h", setpoint_step="1h", progress=False, **when))

    assert len(found.baseline.stats["windows"]) == 3
    assert found.table.heating_curve.net_cost_eur == pytest.approx(10 * 40 * 230 / 60, rel=1e-3)


def test_each_net_gets_a_curve_of_its_own():
    nets = {
        name: loop(plant=PLANT, min_t_supply_k=C + t_c, min_t_return_k=C + 20)
        for name, t_c in (("north", 75), ("south", 85))
    }
    mn = bgm.create_multinet(heat=nets)
    curves = bgm.compare(mn, end="3h").heating_curve
    assert [curves[name][0][1] - C for name in nets] == pytest.approx([75, 85], abs=0.06)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"heating_curve": [(5, 80), (10, 95)]}, "kelvin"),
        ({"heating_curve": [360, 370]}, "points"),
        ({"heating_curve": {"west": [(5, 360)]}}, "each of the nets"),
        ({"heating_curve": [(5, 360), (5, 370)]}, "each once"),
        ({"result": "result.json"}, "run_dispatch"),
    ],
)
def test_bad_arguments_are_named(arguments, said):
    with pytest.raises(bgm.InputError, match=said):
        bgm.compare(heated(4), **arguments)


def test_a_grid_alone_has_no_curve():
    with pytest.raises(bgm.InputError, match="no heat net"):
        bgm.compare(trader([10] * 2))

"""Set points on the clock, and `simulate`."""

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest
from pytest import approx

import pp_bgm as bgm
from benchmarks.mixed_days import Day
from pp_bgm.cli import main
from tests.model.cases import heat_net, set_hourly
from tests.nets import C

ROUTES = ("full", "condensed")
T_FLOW, LIFT = "circ_pump_pressure.t_flow_k.0", "circ_pump_pressure.plift_bar.0"
PRICES = [20, 20, 20, 150, 150, 150, 20, 20]


def town(first="2025-01-15 06:00", tz="Europe/Berlin", net=None):
    """A lossless loop with 10 MW, whose pipes can store cheap power, and whose pump draws some."""
    net = heat_net(C + 75, C + 110) if net is None else net
    net.pipe["length_km"], net.circ_pump_pressure["max_plift_bar"] = 3.0, 10.0
    mn = bgm.create_multinet(heat=net)
    bgm.create_market(mn, 0)
    bgm.create_electric_boiler(mn, 0, efficiency=1)
    bgm.create_pump_drive(mn, 0)
    hours = pd.date_range(first, periods=len(PRICES), freq="h", tz=tz)
    bgm.set_profiles(mn, pd.DataFrame({"market.price_eur_per_mwh.0": PRICES}, hours))
    return mn


def lines(plan, key, first, stamps, ramp="15min"):
    """The control room's own reading of a table."""
    before, ramp = np.append(first, plan[key].iloc[:-1]), pd.Timedelta(ramp)
    corners = np.column_stack([plan.index - stamps[0], plan.index + ramp - stamps[0]]).astype(float)
    values = np.column_stack([before, plan[key]])
    return np.interp((stamps - stamps[0]).to_numpy().astype(float), corners.ravel(), values.ravel())


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("start", ["cyclic", "steady"])
def test_a_set_point_ramps_from_the_one_before_and_then_holds(route, start):
    result = bgm.run_dispatch(town(), setpoint_step="1h", route=route, initial_state=start)
    plan, t_k = result.setpoints(), result.sample("res_circ_pump_pressure.t_outlet_k", "5min")[0]
    lift_bar = result.sample("res_circ_pump_pressure.plift_bar", "5min")[0]

    assert result.verified and list(plan) == [T_FLOW, LIFT] and len(plan) == 8
    assert np.ptp(plan[T_FLOW]) > 4 and abs(np.diff(plan[T_FLOW])).max() <= 10 / 4 + 1e-3  # 10 K/h
    first_k = plan[T_FLOW].iloc[-1] if start == "cyclic" else C + 90
    assert t_k.to_numpy() == approx(lines(plan, T_FLOW, first_k, t_k.index), abs=5e-3)
    assert lift_bar.to_numpy() == approx(lines(plan, LIFT, lift_bar.iloc[0], t_k.index), abs=1e-6)


def test_a_consumer_with_a_given_flow_keeps_its_steady_return_and_pandapipes_agrees():
    mn = town()
    result = bgm.run_dispatch(mn, setpoint_step="1h")
    ppi.pipeflow(steady := heat_net(), mode="bidirectional", use_numba=False)

    return_k = result.sample("res_heat_consumer.t_outlet_k")[0]
    assert return_k.to_numpy() == approx(steady.res_heat_consumer.t_outlet_k[0], abs=0.05)
    assert not any("min_mdot" in text for text in result.assumptions)
    assert bgm.validate(mn, result, heat_step="5min").ok


@pytest.mark.parametrize("route", ROUTES)
def test_an_exchangers_flow_control_keeps_its_steady_return_too(route):
    net = heat_net(C + 75, C + 110)
    net.heat_consumer.drop(0, inplace=True)
    ppi.create_flow_control(net, 1, between := ppi.create_junction(net, 10, C + 90), 60)
    ppi.create_heat_exchanger(net, between, 2, 1e7, inner_diameter_mm=300)
    mn = town(net=net)
    result = bgm.run_dispatch(mn, setpoint_step="1h", route=route)

    assert result.verified and np.ptp(result.sample("res_flow_control.mdot_from_kg_per_s")[0]) > 3
    assert result.sample("res_heat_exchanger.t_outlet_k")[0].to_numpy() == approx(C + 90 - 39.7, abs=0.2)
    assert bgm.validate(mn, result, heat_step="5min").ok


@pytest.mark.parametrize("start", ["cyclic", "steady"])
@pytest.mark.parametrize(("step", "ramp"), [("1h", "15min"), ("15min", "15min"), ("2h", "40min")])
def test_simulating_a_plan_costs_what_the_plan_does(start, step, ramp):
    mn, options = town(), {"setpoint_ramp": ramp, "initial_state": start}
    result = bgm.run_dispatch(mn, setpoint_step=step, **options)
    again = bgm.simulate(mn, result.setpoints(), **options)

    assert again.verified and again.cost_eur == approx(result.cost_eur, rel=1e-3)
    pd.testing.assert_frame_equal(again.setpoints(), result.setpoints(), atol=1e-6)


def test_a_second_plants_flow_is_a_set_point():
    mn = Day(second_plant=True, demand="morning", law="treturn", chp=True).multinet()
    result = bgm.run_dispatch(mn, setpoint_step="1h")
    again = bgm.simulate(mn, plan := result.setpoints())

    assert {"circ_pump_mass.mdot_flow_kg_per_s.0", "circ_pump_mass.t_flow_k.0"} < set(plan)
    assert result.verified and again.verified and again.cost_eur == approx(result.cost_eur, rel=1e-3)


def test_a_run_from_0920_has_a_short_first_row_and_then_lies_on_the_clock(tmp_path):
    mn = town()
    morning = bgm.run_dispatch(mn, setpoint_step="1h")
    options = {"start": "2025-01-15 09:20", "initial_state": morning}
    result, smooth = bgm.run_dispatch(mn, setpoint_step="1h", **options), bgm.run_dispatch(mn, **options)
    result.setpoints().to_csv(tmp_path / "plan.csv", sep=";", decimal=",")
    again = bgm.simulate(mn, tmp_path / "plan.csv", initial_state=morning)

    assert result.setpoints().index.strftime("%H:%M").tolist() == [
        "09:20",
        "10:00",
        "11:00",
        "12:00",
        "13:00",
    ]
    assert smooth.edges("res_circ_pump_pressure.t_outlet_k").minute.tolist() == [20, 0, 0, 0, 0, 0]
    for key in ("t_outlet_k", "plift_bar"):
        was, now = (
            own.sample(f"res_circ_pump_pressure.{key}", at=options["start"]) for own in (morning, result)
        )
        assert now.to_numpy() == approx(was.to_numpy())
    assert result.verified and again.verified and again.cost_eur == approx(result.cost_eur, rel=1e-3)


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", [0, 4, 8]), ("2025-10-26", [0, 4])])
def test_steps_stay_on_the_wall_clock_when_it_changes(day, hours):
    assert bgm.run_dispatch(town(day), setpoint_step="4h").setpoints().index.hour.tolist() == hours


def test_a_rolling_run_from_0620_is_one_plan_on_the_clock(tmp_path):
    mn, options = town(), {"start": "2025-01-15 06:20", "initial_state": "steady"}
    result = bgm.run_rolling(mn, "4h", "2h", setpoint_step="1h", progress=False, **options)
    bgm.to_json(result, tmp_path / "result.json")
    plan = bgm.from_json(tmp_path / "result.json").setpoints()
    again = bgm.simulate(mn, plan, **options)

    assert plan.index.minute.tolist() == [20, *[0] * 7] and len(result.stats["windows"]) == 3
    assert result.verified and again.verified and again.cost_eur == approx(result.cost_eur, rel=1e-3)
    assert bgm.validate(mn, result, ["replay", "plants"]).ok


def test_set_points_hold_across_a_forecast_band():
    mn = town()
    mn.nets["heat"].heat_consumer["min_dp_bar"] = 1.0
    plain, banded = (bgm.run_dispatch(mn, setpoint_step="1h", heat_band=band) for band in (0, 0.25))

    assert banded.verified and bgm.replay_samples(mn, banded, 0.25, days=4, seed=0).ok.all()
    assert not bgm.replay_samples(mn, plain, 0.25, days=4, seed=0).ok.all()


def flat(**columns):
    return pd.DataFrame(columns, pd.date_range("2025-01-15 06:00", periods=8, freq="h"))


def test_what_a_table_lacks_keeps_the_nets_value_and_the_cost_is_that_worked_by_hand():
    mn = town()
    result = bgm.simulate(mn, flat(**{T_FLOW: C + 100}))

    assert result.verified and result.setpoints()[LIFT].to_numpy() == approx(8)
    pump_mw = 1e7 / (4195 * 49.7) / 973 * 8e5 / mn.pump_drive.efficiency[0] / 1e6
    assert result.cost_eur == approx((10 + pump_mw) * sum(PRICES), rel=3e-4)


@pytest.mark.parametrize(
    ("columns", "limit"),
    [
        ({LIFT: [8, 8, 8, 0.5, 8, 8, 8, 8]}, "unserved heat"),
        ({T_FLOW: C + 112}, "max_t_flow_k"),
        ({T_FLOW: C + np.array([90, 90, 96, 96, 96, 94, 92, 90])}, "max_t_rate_k_per_h"),
    ],
)
def test_a_broken_limit_is_a_row_and_no_error(columns, limit):
    mn = town()
    with pytest.warns(bgm.DispatchWarning, match="These set points break limits"):
        result = bgm.simulate(mn, flat(**columns))
    assert set(result.violations.limit) == {limit} and not result.violations.unavoidable.any()
    assert len(result.rounds) <= 2


def test_a_plant_that_is_too_small_for_the_set_points_is_a_row_too():
    mn = town()
    mn.electric_boiler["max_heat_mw"] = 9.0
    with pytest.warns(bgm.DispatchWarning):
        worst = bgm.simulate(mn, flat(**{T_FLOW: C + 90})).violations.set_index("limit")["size"]
    assert worst["plant heat"] == approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({T_FLOW: 90}, "t_flow_k is 90 at 2025-01-15 06:00.*273.15"),
        ({LIFT: -1}, "plift_bar is -1"),
        ({T_FLOW: [360, np.nan] * 4}, "no value at 2025-01-15 07:00"),
        ({"heat_consumer.qext_w.0": 1e6}, "no set point.*t_flow_k.0"),
    ],
)
def test_a_slip_in_the_table_is_named(columns, words):
    mn = town()
    with pytest.raises(bgm.InputError, match=words):
        bgm.simulate(mn, flat(**columns))


def test_a_table_is_a_baseline_whose_cost_is_that_of_simulating_it():
    mn, table = town(), flat(**{T_FLOW: C + 90})
    result = bgm.run_dispatch(mn, setpoint_step="1h", initial_state="steady")
    found, itself = (bgm.compare(mn, result, baseline=own) for own in (table, result.setpoints()))

    pump_mw = 60 / 975 * 8e5 / mn.pump_drive.efficiency[0] / 1e6
    assert found.table.baseline["cost_eur"] == approx((10 + pump_mw) * sum(PRICES), rel=3e-4)
    assert found.verified and found.saving_eur > 100 and "The baseline is verified" in repr(found)
    assert itself.saving_eur == approx(0, abs=1e-3 * result.cost_eur)
    with pytest.raises(bgm.InputError, match="before the window.*shift"):
        bgm.compare(mn, result, baseline=table.shift(freq="-1D"))


def test_a_baseline_sets_several_plants_over_a_rolling_runs_windows():
    mn = Day(second_plant=True, demand="morning", law="treturn", chp=True).multinet()
    result = bgm.run_rolling(mn, "4h", "2h", setpoint_step="1h", initial_state="steady", progress=False)
    found = bgm.compare(mn, result, baseline=result.setpoints())

    assert found.verified and len(found.baseline.stats["windows"]) == 2
    assert found.saving_eur == approx(0, abs=2e-3 * abs(result.costs).sum())


def test_the_command_line_simulates_the_plan_that_it_wrote(tmp_path, capsys):
    case, out = str(tmp_path / "case.json"), str(tmp_path / "plan")
    bgm.to_json(town(), case)
    assert main(["run", case, "--setpoint-step", "1h", "--out", out, "-q"]) == 0
    assert main(["simulate", case, f"{out}/setpoints.csv", "--out", f"{out}_again", "-q"]) == 0

    planned, simulated = (bgm.from_json(f"{folder}/result.json") for folder in (out, f"{out}_again"))
    assert simulated.cost_eur == approx(planned.cost_eur, rel=1e-3)
    flat(**{T_FLOW: C + 112}).to_csv(tmp_path / "hot.csv")
    assert main(["simulate", case, str(tmp_path / "hot.csv"), "--tz", "Europe/Berlin"]) == 1
    assert "max_t_flow_k by 2 K" in capsys.readouterr().err


def test_a_front_that_a_log_leaves_in_the_return_is_met_by_the_plant():
    mn = town()
    stamps = pd.date_range(end="2025-01-15 06:00", periods=17, freq="15min", tz="Europe/Berlin")
    log = {"res_circ_pump_pressure.t_outlet_k.0": C + 90, "res_heat_consumer.t_outlet_k.0": C + 58}
    state = bgm.state_from_log(mn, pd.DataFrame(log | {"res_circ_pump_pressure.plift_bar.0": 6.0}, stamps))
    result = bgm.run_dispatch(mn, setpoint_step="1h", initial_state=state)

    assert result.verified and result.sample("res_circ_pump_pressure.plift_bar")[0].iloc[0] == approx(6)
    assert np.ptp(result.sample("res_electric_boiler.heat_mw", "1min")[0][:60]) > 1.5  # 8 K at 60 kg/s


@pytest.mark.parametrize("start", ["12:20", "13:20"])
def test_a_plan_of_one_or_two_rows_is_simulated_to_its_end(start):
    options = {"initial_state": "steady"}
    result = bgm.run_dispatch(mn := town(), setpoint_step="1h", start=f"2025-01-15 {start}", **options)
    again = bgm.simulate(mn, result.setpoints(), **options)
    assert again.end == result.end and again.cost_eur == approx(result.cost_eur, rel=1e-3)


def test_a_row_that_is_inserted_does_not_shorten_the_last():
    table = flat(**{T_FLOW: C + 90})
    table.loc[pd.Timestamp("2025-01-15 12:45")] = C + 90
    assert bgm.simulate(town(), table).end.hour == 14


def test_an_outage_is_named_as_heat_that_is_not_paid_for():
    mn = town()
    mn.electric_boiler["max_heat_mw"] = 5.0
    with pytest.warns(bgm.DispatchWarning, match="plant heat.*unserved_eur_per_mwh") as warned:
        bgm.simulate(mn, flat(**{T_FLOW: C + 90}))
    assert len(warned) == 1
    with pytest.warns(bgm.DispatchWarning, match="40 MWh go unserved"):
        bgm.simulate(mn, flat(**{T_FLOW: C + 90}), unserved_eur_per_mwh=500)


def test_rows_with_no_stamps_are_timed_by_the_step():
    mn = bgm.create_multinet(heat=heat_net(C + 75, C + 110))
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=40)
    set_hourly(mn, {"heat_consumer.scaling": [1] * 6})
    result = bgm.simulate(mn, pd.DataFrame({T_FLOW: [C + 90] * 2}), setpoint_step="2h")
    assert result.cost_eur == approx(4 * 400, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"setpoint_step": "7h"}, "divides a day"),
        ({"setpoint_step": "15min", "setpoint_ramp": "30min"}, "shorter ramp"),
        ({"setpoint_ramp": "30min"}, "setpoint_step too"),
    ],
)
def test_options_that_cannot_be_run_are_refused(options, words):
    with pytest.raises(bgm.InputError, match=words):
        bgm.run_dispatch(town(), **options)


def test_a_smooth_result_says_how_to_get_set_points():
    with pytest.raises(bgm.InputError, match="setpoint_step"):
        bgm.run_dispatch(town(), end="2h").setpoints()

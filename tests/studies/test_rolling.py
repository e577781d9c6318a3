import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_bgm as bgm
from pp_bgm.adapters.multinet import read_case
from pp_bgm.case.errors import Finding
from pp_bgm.case.state import State
from pp_bgm.studies.rolling.kept_parts import joined_result
from pp_bgm.validation.verdict import judge
from tests.model.cases import gen, plate, ramps
from tests.nets import C, hourly, loop
from tests.studies.rolling_cases import FAST, heated, trader


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    return tmp_path_factory.mktemp("checkpoints")


@pytest.fixture(scope="module", params=["full", "condensed"])
def rolled(request, folders):
    mn = heated()
    return mn, bgm.run_rolling(mn, route=request.param, checkpoint=folders / request.param, **FAST)


def jumps(result, key):
    coefficients = result.coefficients(key)
    return abs(coefficients[:, 1:, 0] - coefficients[:, :-1, -1]).max()


def test_the_joined_schedule_holds_in_one_replay_from_the_first_start(rolled):
    mn, result = rolled
    assert result.verified and len(result.stats["windows"]) == 4
    assert judge(read_case(mn), result._schedule).violations == []


def test_controls_stores_and_ramped_units_are_continuous(rolled):
    controls = ("res_circ_pump_pressure.t_outlet_k", "res_heat_consumer.mdot_from_kg_per_s")
    for key in (*controls, "res_tank.e_mwh"):
        assert jumps(rolled[1], key) < 1e-4, key
    # With the tank at its greatest rate, the boiler alone must take up the model's error in the net's heat.
    assert jumps(rolled[1], "res_boiler.heat_mw") < 0.005 * 10
    assert jumps(rolled[1], "res_heat_consumer.qext_w") < 1e-4 * 10e6


def test_each_window_starts_with_the_water_of_one_unbroken_simulation(rolled, folders):
    mn, result = rolled
    unbroken, places = judge(read_case(mn), result._schedule).readings.run, np.linspace(0, 1, 101)
    for number in (1, 2, 3):
        part = bgm.from_json(folders / result.route / f"window_{number:05d}.json")
        for pipe, profile in unbroken.state_at(4.0 * number).pipes.items():
            handed_k = np.interp(places, *part._schedule.start.pipes[pipe])
            assert handed_k == pytest.approx(np.interp(places, *profile), abs=0.05)


def test_temperatures_along_a_pipe_are_those_of_each_window_whatever_its_mesh(rolled, folders):
    result = rolled[1]
    for number in range(4):
        own = bgm.from_json(folders / result.route / f"window_{number:05d}.json").pipe_temperature(0, "1h")[
            :-1
        ]
        assert result.pipe_temperature(0, "1h").loc[own.index].to_numpy() == pytest.approx(
            own.to_numpy(), abs=0.05
        )


def test_demand_keeps_its_energy_hour_by_hour(rolled):
    served = rolled[1].mean("res_heat_consumer.qext_w", "1h")[0].to_numpy()
    given = 10e6 * (0.9 + 0.1 * np.sin(np.arange(20) / 3))
    assert served.sum() == pytest.approx(given.sum(), rel=1e-9)
    assert served == pytest.approx(given, rel=3e-3)  # the first window is a cycle, whose bend moves a little


def test_the_users_start_values_stay(rolled):
    mn, result = rolled
    assert mn.tank.soc_percent.tolist() == [25]
    assert mn.nets["heat"].circ_pump_pressure.t_flow_k.tolist() == [C + 90]
    content = result.sample("res_tank.e_mwh", "1h")[0]
    assert content.iloc[0] == pytest.approx(3) and content.iloc[-1] >= 3 - 1e-5


def test_a_warm_start_changes_the_cost_little(rolled):
    mn, warm = rolled
    cold = bgm.run_rolling(mn, route=warm.route, warm_start=False, **FAST)
    assert warm.cost_eur == pytest.approx(cold.cost_eur, rel=2e-3)


def test_a_rolling_result_round_trips_and_starts_a_dispatch(rolled, tmp_path):
    mn, result = rolled
    bgm.to_json(result, tmp_path / "result.json")
    opened = bgm.from_json(tmp_path / "result.json")
    assert opened.cost_eur == result.cost_eur and opened.stats == result.stats
    later = bgm.run_dispatch(mn, start="14h", initial_state=opened)
    key = "res_tank.e_mwh"
    assert later.sample(key, at="14h").iloc[0, 0] == pytest.approx(result.sample(key, at="14h").iloc[0, 0])


def test_windows_cover_the_profiles_once_and_the_last_is_cut():
    prices = np.arange(19) + 10.0
    result = bgm.run_rolling(trader(prices), **FAST)
    assert result.end == pd.Timedelta("19h")
    assert result.cost_eur == pytest.approx(5 * prices.sum())


def test_a_clock_change_adds_its_hour():
    mn, stamps = (
        trader([1.0] * 2),
        pd.date_range("2024-10-26 20:00", periods=14, freq="h", tz="Europe/Berlin"),
    )
    bgm.set_profiles(mn, pd.DataFrame({"market.price_eur_per_mwh.0": np.arange(14.0)}, stamps))
    paid = bgm.run_rolling(mn, **FAST).mean("res_market.cost_eur_per_h", "1h")[0]
    assert paid.index.equals(stamps) and paid.to_numpy() == pytest.approx(5 * np.arange(14))


def test_a_store_that_is_full_at_a_handover_is_not_held_to_that():
    mn = trader([10] * 4 + [90] * 16)
    pp.create_storage(
        mn.nets["power"], 0, 0, max_e_mwh=4, soc_percent=25, min_p_mw=-5, max_p_mw=5, controllable=True
    )
    result = bgm.run_rolling(mn, **FAST)
    assert result.sample("res_storage.e_mwh", at=["4h", "20h"])[0].tolist() == pytest.approx([4, 1], abs=1e-5)
    assert result.cost_eur == pytest.approx(5 * (4 * 10 + 16 * 90) - 3 * 80)


def test_heat_stored_in_the_pipes_at_a_handover_is_used_up_later():
    mn = heated(tank=False)
    bgm.set_profiles(mn, hourly({"boiler.ch1_eur_per_mw.0": [10] * 4 + [60] * 16}))
    result = bgm.run_rolling(mn, mode="CF-VT", initial_state="steady", **FAST)
    stored_j = judge(read_case(mn, "CF-VT"), result._schedule).readings.run.stored_at_j(np.array([0, 4, 20]))
    kelvin = (stored_j - stored_j[0]) / (2 * 3000 * np.pi / 4 * 0.3**2 * 4.1e6)
    assert kelvin[1] > 5 and -0.05 < kelvin[2] < 0.3


@pytest.mark.parametrize(("window", "step"), [("4h", "2h"), ("3h", "1h"), ("2h", "1h"), ("2h", "2h")])
@pytest.mark.parametrize("load_mw", [[20, 20, 60, 60, 20, 20], [15, 30, 60, 25, 50, 15, 15, 40]])
def test_a_smooth_fit_keeps_the_total_of_the_whole_run(window, step, load_mw):
    net = plate()
    gen(net, 20, **ramps(400))
    mn = bgm.create_multinet(power=net, heat=loop())
    share = np.array(load_mw) / 60
    bgm.set_profiles(mn, hourly({"load.p_mw.0": load_mw, "heat_consumer.scaling": share}))
    result = bgm.run_rolling(mn, window, step, mode="CF-VT", initial_state="steady", progress=False)

    served_mw = result.sample("res_load.p_mw")[0]
    assert result.verified and served_mw.between(min(load_mw) - 1e-6, 60 + 1e-6).all()
    assert result.energy("res_load.p_mw")[0].sum() == pytest.approx(sum(load_mw), rel=1e-6)
    assert result.energy("res_heat_consumer.qext_w")[0].sum() == pytest.approx(10 * share.sum(), rel=1e-6)
    assert bgm.validate(mn, result, "plants").ok


def test_a_ramp_carries_across_windows():
    mn = trader([0] * 2 + [90] * 14, max_p_mw=20, max_ramp_up_mw_per_h=2, max_ramp_down_mw_per_h=2)
    bgm.set_profiles(mn, hourly({"market.price_eur_per_mwh.0": [90] * 6 + [-200] * 10}))
    power = bgm.run_rolling(mn, window="4h", step="4h", progress=False).sample("res_gen.p_mw", "1h")[0]
    assert power.tolist() == pytest.approx([20] * 5 + [18, 16, 14, 12, 10, 8, 6, 4, 2, 0, 0, 0], abs=1e-5)


def test_a_least_up_time_carries_across_windows():
    prices = [-100, -100, 900, 900] + [-100] * 16
    mn = trader(prices, min_p_mw=5, max_p_mw=10, committable=True, min_up_h=9)
    bgm.set_profiles(mn, hourly({"gen.available.0": [0] + [1] * 19}))
    on = bgm.run_rolling(mn, window="4h", step="4h", progress=False).sample("res_gen.on", "1h")[0]
    assert np.flatnonzero(on > 0.5).tolist() == list(range(2, 11))


def test_a_breach_in_a_later_window_is_kept_at_its_time():
    mn = heated(12, tank=False)
    bgm.set_profiles(
        mn, hourly({"heat_consumer.min_t_supply_k.0": [C + 78] * 4 + [C + 90] * 3 + [C + 78] * 5})
    )
    with pytest.warns(bgm.DispatchWarning, match="window from 0 days 04:00:00: Not verified"):
        result = bgm.run_rolling(mn, window="4h", step="4h", initial_state="steady", progress=False)
    assert not result.verified and [own["verified"] for own in result.stats["windows"]][:2] == [True, False]
    cold = result.violations.query("limit == 'min_t_supply_k'")
    assert pd.Timedelta("4h") <= cold.start.min() < pd.Timedelta("5h") and cold.unavoidable.all()


def test_a_window_that_fails_says_why_and_what_is_saved(tmp_path):
    mn = trader([40] * 20)
    bgm.set_profiles(mn, hourly({"load.p_mw.0": [5] * 13 + [60] + [5] * 6}))
    with pytest.raises(bgm.Infeasible, match="(?s)Window 3 of 4.*saved in.* MW at 1[23]:"):
        bgm.run_rolling(mn, checkpoint=tmp_path, **FAST)
    assert bgm.from_json(tmp_path / "window_00001.json").cost_eur == pytest.approx(4 * 5 * 40)
    assert mn.nets["power"].res_load.empty


KILLED = """
import os, sys
import pp_bgm as bgm
from pp_bgm.studies.rolling import checkpoint
from tests.studies.rolling_cases import FAST, heated

save = checkpoint.to_json
def save_and_wait(part, path):
    save(part, path)
    if path.name == "window_00002.json":
        print("saved", flush=True)
        sys.stdin.read()
checkpoint.to_json = save_and_wait
bgm.run_rolling(heated(), checkpoint=sys.argv[1], **FAST)
"""


def test_a_killed_run_resumes_to_the_same_result(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", KILLED, tmp_path], cwd=Path(__file__).parents[2], **pipes
    ) as run:
        said = run.stdout.readline()
        run.kill()
    assert said.strip() == b"saved" and json.loads((tmp_path / "rolling.json").read_text())["windows"] == 2
    saved = (tmp_path / "window_00001.json").read_bytes()

    resumed, whole = bgm.run_rolling(heated(), checkpoint=tmp_path, **FAST), bgm.run_rolling(heated(), **FAST)

    assert (tmp_path / "window_00001.json").read_bytes() == saved  # it holds its own CPU time
    for key in whole.keys():  # noqa: SIM118
        pd.testing.assert_frame_equal(resumed.sample(key, "20min"), whole.sample(key, "20min"), rtol=1e-9)


def test_a_finished_checkpoint_is_only_read(tmp_path):
    mn = trader([40] * 12)
    first = bgm.run_rolling(mn, checkpoint=tmp_path, **FAST)
    assert bgm.run_rolling(mn, checkpoint=tmp_path, **FAST).stats == first.stats


@pytest.mark.parametrize(
    ("prices", "change", "named"),
    [
        ([40] * 11 + [41], {}, "profiles"),
        ([40] * 12, {"degree": 2}, "degree"),
        ([40] * 12, {"step": "2h"}, "step"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused(tmp_path, prices, change, named):
    bgm.run_rolling(trader([40] * 12), checkpoint=tmp_path, **FAST)
    with pytest.raises(bgm.InputError, match=f"differs in: .*{named}"):
        bgm.run_rolling(trader(prices), checkpoint=tmp_path, **FAST | change)


def test_a_damaged_checkpoint_is_refused(tmp_path):
    bgm.run_rolling(trader([40] * 12), checkpoint=tmp_path, **FAST)
    (tmp_path / "window_00000.json").write_text("{")
    with pytest.raises(bgm.InputError, match="window_00000.json is cut short"):
        bgm.run_rolling(trader([40] * 12), checkpoint=tmp_path, **FAST)
    with pytest.raises(bgm.InputError, match="cannot be made"):
        bgm.run_rolling(trader([40] * 12), checkpoint=tmp_path / "rolling.json", **FAST)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"step": "9h"}, "longer than the window"),
        ({"step": "90min"}, "within an interval"),
        ({"window": 48}, "with its unit"),
        ({"degre": 2}, "Did you mean degree"),
    ],
)
def test_bad_arguments_are_named(arguments, said):
    with pytest.raises(bgm.InputError, match=said):
        bgm.run_rolling(trader([40] * 12), **FAST | arguments)


def test_uneven_and_finer_intervals_are_joined(capsys):
    uneven = {"interval": ["30min"] * 4 + ["2h"], "power_interval": "1h", "progress": True}
    result = bgm.run_rolling(heated(12), **FAST | uneven)
    assert result.verified and "2/2" in capsys.readouterr().err
    hours = result.edges("res_circ_pump_pressure.t_outlet_k") / pd.Timedelta("1h")
    assert hours.tolist() == [0, 0.5, 1, 1.5, 2, 4, 4.5, 5, 5.5, 6, 8, 10, 12]


def test_the_bundled_utility_is_verified_and_uses_all_of_its_plant():
    result = bgm.run_dispatch(bgm.networks.load("utility_plant"))
    assert result.verified and not result.warnings
    for key in ("chp.heat_mw", "heat_pump.heat_mw", "boiler.heat_mw", "tank.e_mwh", "storage.e_mwh"):
        assert np.ptp(result.sample(f"res_{key}")[0]) > 1, key


@pytest.mark.parametrize("cheap", [10, -20])
def test_a_lossy_battery_beside_a_heat_net_cycles_once_a_swing_of_the_price(cheap):
    mn = heated(12, tank=False)
    power = trader([0, 0]).nets["power"]
    lossy = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "controllable": True}
    pp.create_storage(power, 0, 0, max_e_mwh=4, soc_percent=0, min_p_mw=-5, max_p_mw=5, **lossy)
    mn["nets"]["power"] = power
    bgm.create_market(mn, 0, bus=0)
    bgm.set_profiles(mn, hourly({"market.price_eur_per_mwh.0": [cheap, cheap, 90, 90] * 3}))
    paid_eur = bgm.run_rolling(mn, **FAST).costs["market", 0]
    assert paid_eur == pytest.approx(3 * (5 * 2 * (cheap + 90) + 4 * (cheap / 0.9 - 90 * 0.9)), abs=0.5)


def test_a_rolled_result_sums_up_findings_by_their_kind_also_after_saving(tmp_path):
    mn = trader([40, 60])
    case, part = read_case(mn), bgm.run_dispatch(mn)
    said = [
        [
            Finding("Some.", kind="a", severity="assumption"),
            Finding("3 MW.", kind="b", severity="assumption"),
        ],
        [
            Finding("None.", kind="a", severity="assumption"),
            Finding("4 MW.", kind="c", severity="assumption"),
        ],
    ]
    parts = []
    for own in said:
        account = replace(part._account, findings=own, stats=part.stats | {"cpu_seconds": 0})
        bgm.to_json(bgm.Result(part._schedule, account), tmp_path / "part.json")
        parts.append(bgm.from_json(tmp_path / "part.json"))

    assert joined_result(replace(case, findings=()), parts, State()).assumptions == [
        f"In the window from {part.start} (and likewise in 1 more): Some.",
        f"In the window from {part.start}: 3 MW.",
        f"In the window from {part.start}: 4 MW.",
    ]

import copy
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import pp_bgm as bgm
from pp_bgm.api.result import Result
from pp_bgm.numerics.curves import Curves
from tests.model.cases import gen, plate, ramps
from tests.nets import hourly, loop
from tests.simulated import congested, dispatched, found, spoiled

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def plant():
    power = congested().nets["power"]
    pp.create_sgen(power, 3, 0, min_p_mw=0, max_p_mw=9, controllable=True, index=1)
    pp.create_sgen(power, 3, 0, min_p_mw=0, max_p_mw=9, controllable=True, index=2)
    pp.create_storage(
        power, 3, 0, 8, soc_percent=50, min_p_mw=-4, max_p_mw=4, controllable=True,
        charge_efficiency=0.9, discharge_efficiency=0.9,
    )  # fmt: skip
    mn = bgm.create_multinet(power=power, heat=loop(km=0.5, u=1.0))
    bgm.create_chp(
        mn, 1, "sgen", 0, corners_mw=[(2, 0), (1, 2), (4, 5), (6, 0)], cp1_eur_per_mw=40,
        max_ramp_up_mw_per_h=2, power_loss_mw_per_k=0.02,
    )  # fmt: skip
    bgm.create_boiler(
        mn, 0, 8, min_heat_mw=2, ch1_eur_per_mw=35, committable=True, start_eur=5, min_up_h=2, min_down_h=1
    )
    bgm.create_heat_pump(mn, 0, 3, bus=3)
    bgm.create_electric_boiler(mn, 0, 8, bus=3)
    bgm.create_waste_heat(mn, 0, 1)
    bgm.create_cooler(mn, 0, 1, ch1_eur_per_mw=1)
    bgm.create_tank(mn, 0, 4, max_charge_mw=2, max_discharge_mw=2, loss_percent_per_h=2)
    bgm.create_pump_drive(mn, 0, bus=3)
    bgm.create_market(mn, 40, 5, 5, bus=3)
    profiles = {
        "load.scaling": [0.3, 0.3, 1, 1, 1, 1],
        "sgen.max_p_mw.2": [9, 9, 2, 0, 5, 5],
        "heat_pump.t_source_k.0": [275, 275, 280, 285, 285, 280],
        "waste_heat.available.0": [1, 1, 0, 0, 1, 1],
    }
    bgm.set_profiles(mn, hourly(profiles))
    return mn, dispatched(mn, "CF-VT")


def test_a_dispatch_of_every_kind_of_unit_keeps_every_balance(plant):
    report = bgm.validate(*plant, ["plants", "dc"], power_step="1h")

    assert report.ok, str(report)


@pytest.mark.parametrize(
    ("key", "index", "by", "limits"),
    [
        ("res_waste_heat.heat_mw", 0, 0.1, {"heat balance", "max_heat_mw"}),
        ("res_chp.p_mw", 0, 3.0, {"corners_mw", "power of its element"}),
        ("res_heat_pump.p_mw", 0, -0.2, {"carnot_efficiency"}),
        ("res_electric_boiler.p_mw", 0, -0.2, {"efficiency"}),
        ("res_pump_drive.p_mw", 0, -0.01, {"efficiency"}),
        ("res_tank.heat_mw", 0, 0.1, {"content"}),
        ("res_tank.e_mwh", 0, 4.1, {"max_e_mwh"}),
        ("res_storage.p_mw", 0, -0.1, {"content"}),
        ("res_market.p_mw", 0, 1.0, {"max_buy_mw"}),
        ("res_sgen.p_mw", 2, 0.5, {"max_p_mw"}),
    ],
)
def test_a_spoiled_unit_is_named(plant, key, index, by, limits):
    report = bgm.validate(plant[0], spoiled(plant[1], key, index, by), "plants")

    assert limits <= found(report, "plants")


@pytest.mark.parametrize(
    ("table", "column", "value"), [("heat_pump", "max_heat_mw", 1.0), ("tank", "max_e_mwh", 0.1)]
)
def test_a_limit_tightened_after_the_dispatch_is_named(plant, table, column, value):
    mn = copy.deepcopy(plant[0])
    mn[table][column] = value

    assert column in found(bgm.validate(mn, plant[1], "plants"), "plants")


def test_a_unit_that_stops_too_soon_is_named():
    mn = bgm.create_multinet(heat=loop(km=0.1))
    bgm.create_boiler(mn, 0, 20, ch1_eur_per_mw=50)
    bgm.create_boiler(mn, 0, 8, min_heat_mw=4, committable=True)
    bgm.set_profiles(mn, hourly({"boiler.ch1_eur_per_mw.1": [500, 500, 0, 0, 0, 500, 500]}))
    result = dispatched(mn, "CF-VT")
    assert bgm.validate(mn, result, "plants").ok

    mn.boiler.loc[1, "min_up_h"] = 4.0

    assert found(bgm.validate(mn, result, "plants"), "plants") == {"min_up_h"}


def test_without_a_power_net_the_market_must_balance_the_plant():
    mn = bgm.create_multinet(heat=loop(km=0.1))
    bgm.create_electric_boiler(mn, 0)
    bgm.create_market(mn, 40, sold_mw=1)
    result = dispatched(mn, "CF-VT", end="2h")

    assert bgm.validate(mn, result, "plants").ok
    assert found(bgm.validate(mn, spoiled(result, "res_market.p_mw", 0, -1), "plants"), "plants") == {
        "power balance",
        "cost_eur_per_h",
    }


@pytest.mark.parametrize(
    ("table", "change"),
    [
        ("market", lambda mn: bgm.set_profiles(mn, hourly({"market.price_eur_per_mwh.0": [40] * 5 + [41]}))),
        ("chp", lambda mn: mn.chp.replace({"cp1_eur_per_mw": {40: 41}}, inplace=True)),
        ("power.ext_grid", lambda mn: mn.nets["power"].poly_cost.replace({20: 20.1}, inplace=True)),
    ],
)
def test_a_price_that_changed_since_the_dispatch_is_named(plant, table, change):
    mn = copy.deepcopy(plant[0])
    change(mn)

    violations = bgm.validate(mn, plant[1], "plants").violations

    assert set(zip(violations["table"], violations["limit"], strict=True)) == {(table, "cost_eur_per_h")}


@pytest.mark.parametrize(
    "key", ["res_tank.e_mwh", "res_pipe.t_to_k", "res_chp.cost_eur_per_h", "res_line.p_from_mw"]
)
def test_no_engine_confirms_a_result_that_is_no_number(plant, key):
    schedule = plant[1]._schedule
    track = schedule[key]
    coefficients = track.curves.coefficients.copy()
    coefficients[0, 2, 1] = np.nan
    tracks = {
        **schedule.tracks,
        schedule.key(key): replace(track, curves=Curves(track.curves.edges_h, coefficients)),
    }
    result = Result(replace(schedule, tracks=tracks), plant[1]._account)

    assert not bgm.validate(plant[0], result).engines["ok"].any()


@pytest.mark.parametrize("shape", ["steps", "smooth"])
def test_demand_that_moved_to_another_hour_is_named(shape):
    mn = congested()
    bgm.set_profiles(mn, hourly({"load.scaling": [0.5, 0.5, 0.5, 1, 1, 0.5, 0.5, 0.5]}))
    result = dispatched(mn, profile_shape=shape)
    assert bgm.validate(mn, result, "plants").ok

    bgm.set_profiles(mn, hourly({"load.scaling": [0.5, 0.5, 0.5, 0.5, 1, 1, 0.5, 0.5]}))

    assert found(bgm.validate(mn, result, "plants"), "plants") == {"scheduled p_mw"}


def test_the_windows_that_the_release_stored_keep_to_their_rows(tmp_path):
    """Its battery jumps by megawatts where the windows meet."""
    mn = bgm.from_json(STORED / "rolling_1_case.json")
    folder = shutil.copytree(STORED / "rolling_1", tmp_path / "rolling_1")
    results = [bgm.from_json(path) for path in sorted(folder.glob("window_*.json"))]
    results.append(bgm.run_rolling(mn, "4h", "2h", checkpoint=folder, progress=False))

    assert [bgm.validate(mn, result, "plants").ok for result in results] == [True] * 3


def test_a_ramp_that_is_broken_at_the_first_instant_is_not_verified():
    net = plate(50)
    gen(net, 10, **ramps(100))
    mn = bgm.create_multinet(power=net)
    bgm.set_profiles(mn, hourly({"load.scaling": [1, 1]}))
    earlier = dispatched(mn, profile_shape="steps")
    mn.nets["power"].load["p_mw"] = 60

    violations = dispatched(mn, profile_shape="steps", initial_state=earlier).violations

    assert violations[["limit", "size"]].to_numpy().tolist() == [["max_ramp_up_mw_per_h", pytest.approx(10)]]

"""A day of `utility_plant` with reserve: its activations, simulated, and what it shows."""

import copy
import re
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from scipy.spatial import ConvexHull

import pp_bgm as bgm
from pp_bgm.cli import main
from tests.model.cases import gen, run, set_hourly
from tests.model.reserve.cases import back_pressure, battery, offered, trading

OFF = 2e-3  # MW or MWh
STEP_H, C = 1 / 60, 273.15
LINE_PERCENT = 60.0


@pytest.fixture(scope="module")
def day():
    mn = bgm.networks.load("utility_plant")
    mn.nets["power"].line["max_loading_percent"] = LINE_PERCENT
    bgm.create_reserve(mn, "up", 25, name="aFRR up")
    bgm.create_reserve(mn, "down", 20, name="aFRR down")
    result = bgm.run_dispatch(mn, "CF-VT")
    assert result.verified
    return mn, result


def called(result, index, way):
    """By minute, every unit's output under one product's full activation, and what it changes."""
    keys = {key[key.find("res_") :] for key in result.keys()}  # noqa: SIM118

    def get(table, column, own=0):
        key = f"res_{table}.{column}"
        return result.sample(key, "1min")[own].to_numpy()[:-1] if key in keys else 0.0

    sign = 1 if way == "up" else -1
    fed = {table: sign * get(table, f"reserve_{index}_{way}_mw") for table in ("chp", "sgen", "storage")}
    heat = {
        table: get(table, f"reserve_{index}_{way}_heat_mw")
        for table in ("chp", "heat_pump", "boiler", "tank")
    }
    supply_k = get("circ_pump_pressure", "t_outlet_k")
    fed["heat_pump"] = -heat["heat_pump"] * (supply_k - (C + 10)) / (0.5 * supply_k)
    # The heat pump's share is a sure one, so the plan gives a little more than is asked, and is scaled back.
    offer_mw = get("reserve", "p_mw", index)
    scale = offer_mw / np.maximum(sign * sum(fed.values()), 1e-9)
    assert scale.max() < 1 + 1e-3
    return get, {key: mw * scale for key, mw in fed.items()}, {key: mw * scale for key, mw in heat.items()}


@pytest.mark.parametrize(("index", "way"), [(0, "up"), (1, "down")])
def test_full_activation_at_any_minute_of_any_block_breaks_no_limit_of_a_unit(day, index, way):
    mn, result = day
    get, fed, heat = called(result, index, way)
    assert min(offered(result, index)) > 1

    assert sum(heat.values()) == approx(0, abs=OFF)
    rated_mw = get("chp", "p_mw") + fed["chp"] + 0.04 * (get("circ_pump_pressure", "t_outlet_k") - (C + 90))
    edges = ConvexHull(mn.chp.corners_mw[0]).equations
    assert (edges @ [rated_mw, get("chp", "heat_mw") + heat["chp"], 1 + 0 * rated_mw]).max() < 0.01
    slope = np.sign(fed["chp"][:-1]) * np.diff(get("chp", "p_mw")) / STEP_H
    assert (abs(fed["chp"][:-1]) * 12 + slope).max() < 12 + 0.02
    battery_mw = get("storage", "p_mw") - fed["storage"]
    for mw, least, most in (
        (get("heat_pump", "heat_mw") + heat["heat_pump"], 0, 10),
        (get("boiler", "heat_mw") + heat["boiler"], 0, 30),
        (get("tank", "heat_mw") + heat["tank"], -12, 12),
        (get("sgen", "p_mw") + fed["sgen"], 0, get("sgen", "available_mw")),
        (battery_mw, -5, 5),
    ):
        assert (mw > least - OFF).all() and (mw < most + OFF).all()

    def stored(mw):
        return mw * np.where(mw > 0, 0.95, 1 / 0.95)

    for table, more_mw, size_mwh in (
        ("storage", stored(battery_mw) - stored(get("storage", "p_mw")), 10),
        ("tank", -heat["tank"], 60),
    ):
        e_mwh = get(table, "e_mwh")
        for first in range(len(e_mwh)):
            hour = slice(first, min(first + 60, (first // 240 + 1) * 240))
            lasted_mwh = e_mwh[hour] + (np.cumsum(more_mw[hour]) - more_mw[hour]) * STEP_H
            assert lasted_mwh.min() > -0.01 and lasted_mwh.max() < size_mwh + 0.01


def test_pandapower_keeps_the_lines_at_each_blocks_worst_instant_and_agrees_with_the_result(day):
    mn, result = day
    net, highest = copy.deepcopy(mn.nets["power"]), 0.0
    drawn, traded = pp.create_load(net, 1, 0), pp.create_sgen(net, 0, 0)
    reported = result.sample("res_line.activated_loading_percent", "1min").max(axis=1).to_numpy()[:-1]
    # rundcpp leaves the losses to its slack.
    lost_mw = result.sample("res_line.pl_mw", "1min").sum(axis=1).to_numpy()
    for index, way in enumerate(("up", "down")):
        get, fed, _ = called(result, index, way)
        set_mw = {
            ("gen", 1): get("chp", "p_mw") + fed["chp"],
            ("sgen", 0): get("sgen", "p_mw") + fed["sgen"],
            ("sgen", traded): get("market", "p_mw"),
            ("storage", 0): get("storage", "p_mw") - fed["storage"],
            ("load", 0): get("load", "p_mw"),
            ("load", drawn): get("heat_pump", "p_mw") - fed["heat_pump"] + get("pump_drive", "p_mw"),
        }
        for minute in reported.reshape(6, 240).argmax(axis=1) + 240 * np.arange(6):
            for (table, own), mw in set_mw.items():
                net[table].loc[own, "p_mw"] = mw[minute]
            pp.rundcpp(net)
            assert -net.res_gen.p_mw[0] - lost_mw[minute] == approx(
                (1 - 2 * index) * get("reserve", "p_mw", index)[minute], abs=OFF
            )
            assert net.res_line.loading_percent.max() < reported[minute] + 0.1
            highest = max(highest, net.res_line.loading_percent.max())
    assert highest == approx(LINE_PERCENT, abs=0.1) == reported.max()


def test_the_report_shows_the_offers_and_what_they_earn(tmp_path):
    mn, net = trading(buses=2, start="2024-06-03")
    gen(net, 60, 0, 10, bus=1, name="Engine")
    bgm.create_reserve(mn, "up", 7, name="=aFRR <b>")
    page = bgm.write_report(mn, run(mn), tmp_path).read_text(encoding="utf-8")

    plan = pd.read_csv(tmp_path / "shift_plan.csv")
    assert plan["reserve 0: =aFRR <b>, offered up (MW)"].tolist() == [10] * 4
    assert plan["reserve 0: =aFRR <b>, earned (€)"].sum() == 280
    assert plan["gen 1: Engine, holds up for reserve 0 (MW)"].tolist() == [10] * 4
    offers = pd.read_csv(tmp_path / "offers.csv")[["name", "direction", "earned_eur"]]
    assert offers.to_numpy().tolist() == [["'=aFRR <b>", "up", 280]]
    assert len(pd.read_csv(tmp_path / "bids.csv")) == 16
    assert "earn 280.00 €" in page and "highest loading is 10.0 %" in page and "<b>" not in page
    assert re.search('alt="Reserve held"', page)


def test_compare_says_what_reserve_earns_on_both_sides():
    mn = back_pressure()
    bgm.create_tank(mn, 0, 8, soc_percent=50)
    bgm.create_reserve(mn, "up", 10)
    table = bgm.compare(mn, run(mn), heating_curve=[(5, C + 90), (15, C + 90)]).table
    assert table.loc["reserve_earned_eur"].tolist() == approx([80, 80, 0], abs=0.1)


def test_a_plan_of_set_points_from_twenty_past_is_compared_in_one_window():
    mn = back_pressure()
    result = run(mn, start="20min", setpoint_step="1h")
    assert len(bgm.compare(mn, result, [(5, C + 90), (15, C + 90)]).baseline.stats["windows"]) == 1


def test_a_symmetric_product_of_wind_alone_says_why_it_gets_nothing():
    mn, net = trading()
    pp.create_sgen(net, 0, 0, min_p_mw=0, max_p_mw=5, controllable=True)
    set_hourly(mn, {"sgen.max_p_mw.0": [5, 4, 5, 4]})
    bgm.create_reserve(mn, "both", 10, units=[("sgen", 0)])
    with pytest.warns(bgm.DispatchWarning, match="only wind, which offers only downward"):
        assert offered(run(mn)) == [0]


def test_more_sold_than_may_be_held_is_held_with_a_warning():
    mn, net = trading()
    gen(net, 30, 0, 10)
    bgm.create_reserve(mn, "up", 99, max_mw=2, sold_mw=3)
    with pytest.warns(bgm.DispatchWarning, match="reserve, index 0: sold_mw is above max_mw"):
        assert run(mn).cost_eur == approx(-4 * 7 * (50 - 30))


def test_a_saved_case_offers_the_same(tmp_path):
    mn, net = trading()
    battery(net)
    gen(net, 60, 0, 10)
    bgm.create_reserve(mn, "Both", 10, pd.Timedelta("2h"), "30s", "30min", units=[("storage", 0)])
    bgm.to_json(mn, tmp_path / "case.json")
    assert offered(run(bgm.from_json(tmp_path / "case.json"))) == approx([8, 8])


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"direction": "pos"}, 'Enter "up", "down" or "both"'),
        ({"block": "5h"}, "does not lie on the clock"),
        ({"activation": 5}, "with its unit"),
        ({"units": []}, r"List \(table, index\)"),
        ({"units": [("tank", 0)]}, "offers no reserve"),
        ({"units": [("gen", 7)]}, "gen 7, but the table's indices are: 0, 1"),
        ({"sold_mw": -1}, "sold_mw is -1"),
        ({"price_eur_per_mw_h": np.nan}, "Enter a finite number"),
        ({"direction": "down"}, "Nothing limits the offer of gen 1"),
    ],
)
def test_a_product_that_makes_no_sense_is_refused_by_row_and_column(wrong, words):
    mn, net = trading()
    gen(net, 60, np.nan, 10)
    with pytest.raises(bgm.InputError, match=f"reserve, index 0: .*{words}"):
        bgm.create_reserve(mn, **{"direction": "up", "price_eur_per_mw_h": 5} | wrong)
        run(mn)


def test_the_command_line_takes_an_auctions_file_and_a_file_of_spinning_reserve(
    tmp_path, monkeypatch, capsys
):
    mn, net = trading()
    gen(net, 60, 0, 10)
    bgm.create_reserve(mn, "up", 0)
    del mn["profiles"]
    monkeypatch.chdir(tmp_path)
    bgm.to_json(mn, "case.json")
    Path("afrr.csv").write_text(
        "DATE,PRODUCT,PRICE_[EUR/MW]\n2024-06-03,POS_00_04,8\n2024-06-03,POS_04_08,20"
    )
    Path("spinning.csv").write_text("time,MW\n2024-06-03 00:00,1\n2024-06-03 04:00,3")
    flags = (
        "--profiles afrr.csv --column PRICE_[EUR/MW]=reserve.price_eur_per_mw_h --reserve-up-mw spinning.csv"
    )
    assert main(["run", "case.json", "--tz", "Europe/Berlin", *flags.split()]) == 0
    assert f"earn {9 * 8 + 7 * 20}.00 €" in capsys.readouterr().out


def test_the_flags_that_describe_a_file_apply_to_one_of_spinning_reserve(tmp_path, monkeypatch, capsys):
    mn, net = trading(start="2024-06-03")
    gen(net, 30, 0, 10)
    monkeypatch.chdir(tmp_path)
    bgm.to_json(mn, "case.json")
    Path("spinning.csv").write_text("time;MW\n03/06/2024 00:00;1,500\n03/06/2024 02:00;3")
    flags = "--reserve-up-mw spinning.csv --tz Europe/Berlin --dates day-first --decimal ,"
    assert main(["run", "case.json", *flags.split()]) == 0
    assert f"{(30 - 50) * 2 * (8.5 + 7):.2f} €" in capsys.readouterr().out

"""What is entered and has no effect, or not the one expected, is named."""

import pandapipes.networks
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

import pp_bgm as bgm
from tests.model.cases import gen, heat_net, plate


def site():
    net = plate(buses=2)
    gen(net, 10), pp.create_gen(net, 0, 0, min_p_mw=0, max_p_mw=30), pp.create_shunt(net, 0, 1)
    mn = bgm.create_multinet(net, heat_net())
    bgm.create_heat_pump(mn, 0, max_heat_mw=10, bus=0, t_source_k=283)
    bgm.create_chp(mn, 1, "gen", heat_element=0, corners_mw=[(8, 0), (6, 10), (24, 30), (29, 0)])
    bgm.create_market(mn, 40, bus=0)
    return mn


def frame_of(mn, label):
    net, _, table = label.rpartition(".")
    return (mn.nets[net] if net else mn)[table]


def unread(mn):
    found = bgm.diagnose(mn).findings
    return found[found.message.str.contains("is not read")]


@pytest.mark.parametrize(
    ("table", "column", "cure"),
    [
        ("heat_pump", "cp1_eur_per_mw", "ch1_eur_per_mw"),
        ("heat_pump", "fuel_eur_per_mwh", "boiler"),
        ("heat_pump", "lifetime", "Drop it"),
        ("market", "Price_EUR_per_MWh", "price_eur_per_mwh"),
        ("chp", "comitable", "committable"),
        ("power.gen", "marginal_cost", "Drop it"),
        ("power.gen", "cp1_eur_per_mwh", "cp1_eur_per_mw,"),
        ("power.gen", "start_eur", "the CHP's own costs"),
        ("power.load", "cp1_eur_per_mw", "controllable"),
        ("power.load", "controlable", "controllable"),
        ("power.shunt", "cp0_eur", "Drop it"),
        ("power.line", "max_p_mw", "gen"),
        ("heat.circ_pump_pressure", "ch1_eur_per_mw", "boiler"),
        ("heat.heat_consumer", "treturn_c", "treturn_k"),
    ],
)
def test_a_filled_column_that_is_not_read_is_named(table, column, cure):
    mn = site()
    frame_of(mn, table)[column] = float("nan")
    assert unread(mn).empty
    frame_of(mn, table)[column] = 5.0
    (found,) = unread(mn).itertuples()
    assert (found.severity, found.table, found.column) == ("warning", table, column)
    assert column in found.message and cure in found.message


def test_a_users_own_records_are_no_warning():
    mn = site()
    mn.nets["heat"].pipe["year"], mn.nets["power"].line["owner"], mn.heat_pump["comment"] = 1987, "us", "new"
    assert unread(mn)[["severity", "column"]].to_numpy().tolist() == [["assumption", "comment"]]


@pytest.mark.parametrize("name", ["case14", "example_multivoltage", "mv_oberrhein", "lv_schutterwald"])
def test_what_pandapower_ships_is_not_named(name):
    assert unread(bgm.create_multinet(getattr(pandapower.networks, name)())).empty


def test_what_pandapipes_ships_is_not_named():
    assert unread(bgm.create_multinet(heat=pandapipes.networks.schutterwald_heat())).empty


def reserve_case(zone, block="4h", **how):
    gen(net := plate(), 10)
    mn = bgm.create_multinet(net)
    bgm.create_reserve(mn, "up", 5, block)
    stamps = pd.date_range("2025-01-14 23:00", periods=8, freq="h", tz="UTC").tz_convert(zone)
    bgm.set_profiles(mn, pd.DataFrame({"load.scaling": 1.0}, stamps), **how)
    return mn


@pytest.mark.parametrize(
    ("zone", "block", "severities"),
    [
        ("UTC", "4h", ["warning"]),
        ("UTC", "1h", []),
        ("Europe/Copenhagen", "4h", []),
        ("Etc/GMT-1", "4h", []),
        ("Europe/Helsinki", "4h", ["assumption"]),
    ],
)
def test_blocks_that_are_not_the_german_auctions_are_named(zone, block, severities):
    found = bgm.diagnose(reserve_case(zone, block)).findings
    assert found.severity[found.message.str.contains("German auctions")].tolist() == severities


def test_the_cure_for_a_case_in_utc_gives_the_auctions_blocks():
    starts = bgm.run_dispatch(reserve_case("UTC", tz="Europe/Berlin")).offers()["start"]
    assert starts.dt.tz_convert("UTC").dt.hour.tolist() == [23, 3]

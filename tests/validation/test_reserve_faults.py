"""The verdict notices an offer that a faulty model could not deliver."""

import warnings
from functools import cache

import pytest

import pp_bgm as bgm
from pp_bgm.algebra.model import Model
from pp_bgm.elements.plants.heat_pump import HeatPump
from pp_bgm.model import costs
from pp_bgm.model.reserve import offers
from tests.model.cases import gen, ramps, set_hourly, utility
from tests.model.reserve.cases import back_pressure, battery, trading
from tests.nets import C


@cache
def grid():
    mn, net = trading(buses=2)
    net.line["max_loading_percent"] = 12.0
    gen(net, 60, 0, 10)
    gen(net, 60, 0, 100, **ramps(24))
    gen(net, 60, 0, 20, bus=1)
    battery(net)
    bgm.create_reserve(mn, "up", 5)
    return mn


@cache
def heating():
    mn = back_pressure()
    bgm.create_tank(mn, 0, 8, soc_percent=50, max_discharge_mw=1)
    bgm.create_cooler(mn, 0, 1, ch1_eur_per_mw=99)
    bgm.create_reserve(mn, "up", 5)
    bgm.create_reserve(mn, "down", 5)
    return mn


@cache
def pumping():
    mn = utility([50] * 4)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=10)
    bgm.create_heat_pump(mn, 0, 20, cop=3, max_t_flow_k=C + 70)
    bgm.create_reserve(mn, "down", 10)
    return mn


def broken(mn, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bgm.DispatchWarning)
        found = bgm.run_dispatch(mn, "CF-VT", repair_rounds=0, **options).violations
    return {(table.rpartition(".")[2], limit) for table, limit in found[["table", "limit"]].to_numpy()}


def leave_out(monkeypatch, rows):
    require = Model.require

    def lax(model, name, body, *bounds, **more):
        if not name.startswith(rows):
            require(model, name, body, *bounds, **more)

    monkeypatch.setattr(Model, "require", lax)


@pytest.mark.parametrize("case", [grid, heating, pumping])
def test_without_a_fault_it_is_verified(case):
    assert broken(case()) == set()


@pytest.mark.parametrize(
    ("case", "rows", "table", "limit"),
    [
        (grid, "reserve_unit_ramp", "gen", "max_ramp_up_mw_per_h"),
        (grid, "reserve_storage_least", "storage", "min_e_mwh"),
        (grid, "reserve_line", "line", "max_loading_percent"),
        (heating, "reserve_heat_made_up", "circ_pump_pressure", "heat balance"),
        (heating, "reserve_chp_line", "chp", "corners_mw"),
        (heating, "reserve_cooler", "cooler", "max_heat_mw"),
        (heating, "reserve_tank_most", "tank", "max_e_mwh"),
        (heating, "reserve_tank_discharge", "tank", "max_discharge_mw"),
        (pumping, "reserve_series", "heat_pump", "max_t_flow_k"),
    ],
)
def test_a_limit_that_the_model_leaves_out_is_named(monkeypatch, case, rows, table, limit):
    leave_out(monkeypatch, rows)
    assert (table, f"{limit} under activation") in broken(case())


@pytest.mark.parametrize(
    ("rows", "options", "found"),
    [
        ("reserve_unit_capacity", {}, ("gen", "max_p_mw under activation")),
        ("reserve_shares", {}, ("reserve", "upward reserve")),
        ("reserve_spinning", {"reserve_up_mw": 5}, ("", "reserve_up_mw")),
    ],
)
def test_an_offer_beyond_the_units_room_is_named(monkeypatch, rows, options, found):
    mn, net = trading()
    gen(net, 60, 0, 10)
    bgm.create_reserve(mn, "up", 5, max_mw=30)
    leave_out(monkeypatch, rows)
    assert found in broken(mn, **options)


def test_a_heat_pump_that_is_credited_with_too_much_power_is_named(monkeypatch):
    monkeypatch.setattr(HeatPump, "heat_per_power", lambda *_: 2.9)
    assert ("heat_pump", "cop under activation") in broken(pumping())


def test_an_offer_that_changes_within_its_block_is_named(monkeypatch):
    mn, net = trading()
    gen(net, 60, 0, 10)
    bgm.create_reserve(mn, "up", 5)
    set_hourly(mn, {"gen.max_p_mw.1": [10, 10, 5, 5]})
    monkeypatch.setattr(offers, "block_edges_h", lambda case: [case.power.units.max_mw[1].edges_h])
    assert ("reserve", "block") in broken(mn)


def test_earnings_that_are_booked_wrongly_are_named(monkeypatch):
    charge = costs.charge
    monkeypatch.setattr(
        costs, "charge", lambda ledger, who, eur, *more: charge(ledger, who, eur * 1.01, *more)
    )
    assert ("reserve", "cost_eur_per_h") in broken(heating())


def test_a_peak_that_is_booked_wrongly_is_named(monkeypatch):
    mn, _ = trading()
    mn.market["peak_eur_per_mw"] = 100.0
    set_hourly(mn, {"load.p_mw.0": [1, 3, 2, 2]})
    book = costs.book
    monkeypatch.setattr(costs, "book", lambda *given: book(*given[:3], lambda s: given[3](s).clip(max=199)))
    assert ("market", "cost_eur_per_h") in broken(mn)

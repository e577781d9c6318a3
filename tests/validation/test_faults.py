"""A fault that is planted in the model leaves the result unverified, and the verdict names it."""

import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pandapower as pp
import pytest

import pp_bgm as bgm
from pp_bgm.algebra.model import Model
from pp_bgm.case.plant_type import plant_types
from pp_bgm.model import build as model, costs
from pp_bgm.model.ledger import Ledger
from pp_bgm.search import job
from tests.model.cases import gen, plate, ramps, set_hourly, utility
from tests.simulated import dispatched

PRICES = [10, 200, 10, 200]


def grid():
    """Every unit of a power net, with prices that drive each from one limit to the other."""
    net = plate(100, buses=2)
    pp.create_ext_grid(net, 0, min_p_mw=-500, max_p_mw=500, co2_t_per_mwh=0.4)
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=0)
    gen(net, 50, 10, 60, co2_t_per_mwh=0.5, **ramps(20))
    gen(net, 50, 20, 30, cp0=30, committable=True, start_eur=40, min_up_h=2, min_down_h=2)
    net.gen["slack"] = False
    pp.create_sgen(net, 0, 0, controllable=True, min_p_mw=0, max_p_mw=40, curtailment_eur_per_mwh=2)
    pp.create_poly_cost(net, 0, "sgen", cp1_eur_per_mw=30)
    pp.create_pwl_cost(
        net,
        pp.create_load(net, 1, 0, controllable=True, min_p_mw=5, max_p_mw=9),
        "load",
        [[0, 6, 1], [6, 9, 2]],
    )
    efficiencies = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    pp.create_storage(
        net, 1, 0, 8, soc_percent=50, controllable=True, min_p_mw=-9, max_p_mw=9, **efficiencies
    )
    mn = bgm.create_multinet(power=net)
    bgm.create_co2(mn, 10)
    set_hourly(
        mn,
        {
            "poly_cost.cp1_eur_per_mw.0": PRICES,
            "load.p_mw.0": [100, 120, 90, 110],
            "sgen.max_p_mw.0": [40, 10, 30, 20],
            "gen.available.0": [1, 1, 1, 0.8],
        },
    )
    return mn, {}


def reserved():
    net = plate(100)
    gen(net, 10, 0, 100, **ramps(200))
    gen(net, 50, 0, 100, **ramps(10))
    mn = bgm.create_multinet(power=net)
    set_hourly(mn, {"load.scaling": [1]})
    return mn, {"reserve_up_mw": 30, "reserve_down_mw": 85}


def shedding():
    net = plate(100)
    gen(net, 10, 0, 80)
    mn = bgm.create_multinet(power=net)
    set_hourly(mn, {"load.scaling": [1]})
    return mn, {"unserved_eur_per_mwh": 500}


def plant():
    """One of each type on a loop that takes 10 MW. The boiler is the dearest, and takes what is left."""
    mn = utility(
        PRICES, max_buy_mw=1.5, max_sell_mw=20, sold_mw=1, sell_price_eur_per_mwh=5, co2_t_per_mwh=0.3
    )
    set_hourly(mn, {"market.sell_price_eur_per_mwh.0": np.subtract(PRICES, 5)})
    burning = {"fuel_eur_per_mwh": 20, "co2_t_per_mwh_fuel": 0.2}
    bgm.create_boiler(mn, 0, 30, ch1_eur_per_mw=40, cp0_eur=5, efficiency=0.9, **burning)
    bgm.create_chp(
        mn, heat_element=0, corners_mw=[(1, 0), (1, 1), (3, 3), (4, 0)], cp1_eur_per_mw=60, fuel_per_power=2,
        fuel_per_heat=0.3, power_loss_mw_per_k=0.02, t_ref_k=353.15, **ramps(2), **burning,
    )  # fmt: skip
    bgm.create_heat_pump(mn, 0, 1)
    bgm.create_heat_pump(mn, 0, 1, cop=4)
    bgm.create_electric_boiler(mn, 0, 1, min_heat_mw=0.2, max_heat_ramp_mw_per_h=0.3)
    bgm.create_waste_heat(mn, 0, 1, ch1_eur_per_mw=3)
    bgm.create_cooler(mn, 0, 1, min_heat_mw=0.5, ch1_eur_per_mw=2)
    bgm.create_tank(mn, 0, 2, max_charge_mw=1, max_discharge_mw=1, loss_percent_per_h=5, soc_percent=50)
    bgm.create_pump_drive(mn, 0)
    bgm.create_co2(mn, 30)
    set_hourly(mn, {"boiler.ch1_eur_per_mw.0": [40, 90, 40, 90]})
    return mn, {}


@cache
def made(case):
    return case()


def broken(case):
    mn, options = copy.deepcopy(made(case))
    result = dispatched(mn, "CF-VT", **options)
    assert result.verified == result.violations.empty
    return {
        (table.rpartition(".")[2], limit) for table, limit in result.violations[["table", "limit"]].to_numpy()
    }


def misbuilt(monkeypatch, wrong):
    """The model is built for another case and plan than the ones that were given."""
    monkeypatch.setattr(job, "build", lambda case, plan: model.build(*wrong(case, plan)))


@pytest.mark.parametrize("case", [grid, reserved, shedding, plant])
def test_without_a_fault_it_is_verified(case):
    assert broken(case) == set()


PLANT_FAULTS = [
    ("boiler", "efficiency", 1.01, "efficiency"),
    ("boiler", "fuel_eur_per_mwh", 0.99, "cost_eur_per_h"),
    ("boiler", "cp0_eur", 0.9, "cost_eur_per_h"),
    ("boiler", "co2_t_per_mwh_fuel", 0.99, "co2_t_per_h"),
    ("chp", "fuel_per_heat", 0.9, "fuel_per_power"),
    ("chp", "cp1_eur_per_mw", 0.98, "cost_eur_per_h"),
    ("chp", "power_loss_mw_per_k", 0.5, "corners_mw"),
    ("chp", "max_ramp_up_mw_per_h", 1.05, "max_ramp_up_mw_per_h"),
    ("heat_pump", "carnot_efficiency", 1.01, "carnot_efficiency"),
    ("heat_pump", "t_source_k", 1.005, "carnot_efficiency"),
    ("heat_pump", "cop", 1.01, "cop"),
    ("electric_boiler", "efficiency", 1.01, "efficiency"),
    ("electric_boiler", "max_heat_ramp_mw_per_h", 1.05, "max_heat_ramp_mw_per_h"),
    ("waste_heat", "max_heat_mw", 1.01, "max_heat_mw"),
    ("cooler", "min_heat_mw", 0.99, "min_heat_mw"),
    ("tank", "loss_percent_per_h", 0.9, "content"),
    ("tank", "max_charge_mw", 1.01, "max_charge_mw"),
    ("tank", "soc_percent", 0.99, "soc_percent"),
    ("pump_drive", "efficiency", 1.05, "efficiency"),
    ("market", "max_buy_mw", 1.01, "max_buy_mw"),
    ("market", "price_eur_per_mwh", 1.05, "cost_eur_per_h"),
    ("market", "sold_mw", 0.99, "scheduled sold_mw"),
    ("market", "co2_t_per_mwh", 0.95, "co2_t_per_h"),
    ("co2", "price_eur_per_t", 0.99, "cost_eur_per_h"),
]


def test_every_type_of_plant_has_a_fault_planted():
    assert {fault[0] for fault in PLANT_FAULTS} == set(plant_types()) - {
        "reserve"
    }  # which has a file of its own


@pytest.mark.parametrize(("table", "column", "factor", "limit"), PLANT_FAULTS)
def test_a_wrong_factor_in_a_plant_is_named(monkeypatch, table, column, factor, limit):
    def wrong(case, plan):
        own = case.plants[table]
        own = replace(own, columns={**own.columns, column: own.columns[column].scaled(factor)})
        return replace(case, plants={**case.plants, table: own}), plan

    misbuilt(monkeypatch, wrong)

    assert ("boiler" if table == "co2" else table, limit) in broken(plant)


@pytest.mark.parametrize(
    ("field", "factor", "table", "limit"),
    [
        ("max_mw", 1.01, "gen", "max_p_mw"),
        ("max_mw", 1.01, "sgen", "scheduled max_p_mw"),
        ("min_mw", 0.99, "load", "min_p_mw"),
        ("ramp_up_mw_per_h", 1.02, "gen", "max_ramp_up_mw_per_h"),
        ("c0", 0.9, "gen", "cost_eur_per_h"),
        ("c1", 1.001, "ext_grid", "cost_eur_per_h"),
        ("curtailment_eur_per_mwh", 0.9, "sgen", "cost_eur_per_h"),
        ("available", 1.01, "gen", "max_p_mw"),
        ("start_eur", 0.9, "gen", "cost_eur_per_h"),
        ("min_up_h", 0.0, "gen", "min_up_h"),
        ("co2_t_per_mwh", 0.99, "ext_grid", "co2_t_per_h"),
        ("charge_efficiency", 1.01, "storage", "content"),
        ("max_e_mwh", 1.01, "storage", "max_e_mwh"),
    ],
)
def test_a_wrong_factor_in_a_unit_of_the_power_net_is_named(monkeypatch, field, factor, table, limit):
    def wrong(case, plan):
        units = case.power.units
        if field in units.columns:
            changed = {"columns": {**units.columns, field: units.columns[field].scaled(factor)}}
            if field == "min_up_h":
                changed["columns"]["min_down_h"] = changed["columns"][field]
        else:
            changed = {field: getattr(units, field).scaled(factor)}
        return replace(case, power=replace(case.power, units=replace(units, **changed))), plan

    misbuilt(monkeypatch, wrong)

    assert (table, limit) in broken(grid)


@pytest.mark.parametrize(
    ("case", "changes", "found"),
    [
        (reserved, {"reserve_up_mw": 29.9}, ("", "reserve_up_mw")),
        (reserved, {"reserve_time_h": 1.1}, ("", "reserve_up_mw")),
        (shedding, {"unserved_eur_per_mwh": 499}, ("load", "cost_eur_per_h")),
    ],
)
def test_an_option_that_the_model_gets_wrong_is_named(monkeypatch, case, changes, found):
    misbuilt(monkeypatch, lambda case, plan: (case, replace(plan, **changes)))

    assert found in broken(case)


@pytest.mark.parametrize(
    ("case", "rows", "found"),
    [
        (grid, "unit_jump", ("gen", "max_ramp_down_mw_per_h")),
        (grid, "unit_min_down", ("gen", "min_down_h")),
        (grid, "storage_end", ("storage", "end_soc_percent")),
        (grid, "power_balance", ("bus", "power balance")),
        (plant, "chp_jump", ("chp", "max_ramp_up_mw_per_h")),
        (plant, "tank_end", ("tank", "end_soc_percent")),
        (plant, "power_balance", ("", "power balance")),
    ],
)
def test_equations_that_are_left_out_are_missed(monkeypatch, case, rows, found):
    require = Model.require

    def lax(model, name, body, *bounds, **more):
        loose = name.startswith(rows)
        require(model, name, body, *(() if loose else bounds), **({} if loose else more))

    monkeypatch.setattr(Model, "require", lax)

    assert found in broken(case)


def test_a_polygon_that_is_too_wide_is_named(monkeypatch):
    def wrong(case, plan):
        chp = replace(case.plants["chp"], corners=(case.plants["chp"].corners[0] * [1, 1.02],))
        return replace(case, plants={**case.plants, "chp": chp}), plan

    misbuilt(monkeypatch, wrong)

    assert ("chp", "corners_mw") in broken(plant)


def test_a_piecewise_cost_that_is_booked_wrongly_is_named(monkeypatch):
    sampled = costs.sampled
    monkeypatch.setattr(costs, "sampled", lambda time, x, *more: sampled(time, x * 1.01, *more))

    assert ("load", "cost_eur_per_h") in broken(grid)


def test_steps_that_are_served_as_a_smooth_fit_are_named(monkeypatch):
    fitted = Ledger.fitted

    def smooth(ledger, *arguments):
        plan = ledger.plan
        other = Ledger(ledger.case, replace(plan, shapes=replace(plan.shapes, stepped=~plan.shapes.stepped)))
        return fitted(other, *arguments)

    monkeypatch.setattr(Ledger, "fitted", smooth)

    assert ("load", "scheduled p_mw") in broken(grid)


@pytest.mark.parametrize(("case", "column"), [(grid, "e_mwh"), (plant, "fuel_mw"), (plant, "heat_mw")])
def test_a_result_that_is_no_number_is_not_verified(monkeypatch, case, column):
    report = Ledger.report

    def spoiling(ledger, who, name, x, *more):
        report(ledger, who, name, x + np.nan if name == column else x, *more)

    monkeypatch.setattr(Ledger, "report", spoiling)

    assert f"{column} is no number" in {limit for _, limit in broken(case)}

"""Whether the values in our own tables make sense together."""

import numpy as np
import pandas as pd

from pp_bgm.adapters.plants.polygon import heat_range
from pp_bgm.adapters.power.units import NO_UNITS
from pp_bgm.adapters.tables.frames import listed
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.adapters.tables.timed import check_order, check_start, extremes
from pp_bgm.case.columns.plants import PLANT_TABLES
from pp_bgm.case.power import PowerNet, Units
from pp_bgm.case.problem import Plants

_ORDERED = (
    ("min_heat_mw", "max_heat_mw"),
    ("min_e_mwh", "max_e_mwh"),
    ("sell_price_eur_per_mwh", "price_eur_per_mwh"),  # or buying to sell would earn without end
)
_REQUIRED = ("max_e_mwh", "price_eur_per_mwh")
_TRADING = ("chp", "electric_boiler", "heat_pump", "pump_drive")
_TINY_MW = 1e-9


def check_plants(plants: dict[str, Plants], power: PowerNet | None, reader: Reader) -> None:
    for table, rows in plants.items():
        _check_finite(table, rows, reader)
        for lower, upper in _ORDERED:
            if lower in rows.columns:
                check_order(reader, table, pd.Index(rows.index), rows.columns, lower, upper)
        if table in _TRADING and power and not power.name and "market" not in plants:
            for index in rows.index:
                message = "Its power has nowhere to go or come from. Add create_market(...), or a power net."
                reader.note(table, index, "", message)
    if "chp" in plants:
        _check_once("chp", plants["chp"], plants["chp"].unit, "element", reader)
        for row in range(len(plants["chp"])):
            _check_chp_cost(plants["chp"], row, reader)
            _check_chp_region(plants["chp"], row, power.units if power else NO_UNITS, reader)
    if "pump_drive" in plants:
        _check_once("pump_drive", plants["pump_drive"], plants["pump_drive"].branch, "heat_element", reader)
    if "boiler" in plants:
        _check_boiler_costs(plants["boiler"], reader)
    if "tank" in plants:
        check_start(reader, "tank", pd.Index(plants["tank"].index), plants["tank"].columns)
    for index in plants["co2"].index[1:] if "co2" in plants else ():
        reader.note("co2", index, "", "CO₂ already has a price in another row. Keep one row in service.")


def _check_finite(table: str, rows: Plants, reader: Reader) -> None:
    for name, column in rows.columns.items():
        size = np.maximum(abs(column.least()), abs(column.most()))
        if name in _REQUIRED:
            broken, why = ~np.isfinite(size), ""
        elif name == "max_heat_mw" and table != "chp" and "committable" in rows.columns:
            broken, why = np.isinf(size) & (rows.columns["committable"].base != 0), " on a committable unit"
        else:
            broken, why = np.isinf(size) & (PLANT_TABLES[table][name].default != np.inf), ""
        for row in np.flatnonzero(broken):
            reader.note(table, rows.index[row], name, f"{name} is {size[row]:g}{why}. Enter a finite number.")


def _check_once(table: str, rows: Plants, targets: np.ndarray, column: str, reader: Reader) -> None:
    first: dict[int, int] = {}
    for index, target in zip(rows.index, targets, strict=True):
        if target >= 0 and first.setdefault(target, index) != index:
            message = f"{table} {first[target]} has the same {column}. Give each {table} its own."
            reader.note(table, index, column, message)


def _check_chp_cost(chp: Plants, row: int, reader: Reader) -> None:
    terms = ("cp2_eur_per_mw2", "ch2_eur_per_mw2", "cph_eur_per_mw2")
    power, heat, mixed = extremes(*(chp.columns[name][row] for name in terms))
    with np.errstate(invalid="ignore"):  # a negative or infinite term has its own error
        most = 2 * np.sqrt(power * heat)
    if len(broken := np.flatnonzero(abs(mixed) > most * (1 + 1e-9))):
        message = (
            f"cph_eur_per_mw2 is {mixed[broken[0]]:g}, so the cost is not convex. Keep its size within "
            f"2·√(cp2_eur_per_mw2·ch2_eur_per_mw2), which is {most[broken[0]]:g}."
        )
        reader.note("chp", chp.index[row], "cph_eur_per_mw2", message)


def _check_chp_region(chp: Plants, row: int, units: Units, reader: Reader) -> None:
    """The limits must leave some of the polygon: at all times, or at some time if the unit may stop."""
    corners, unit, index = chp.corners[row], chp.unit[row], chp.index[row]
    if not len(corners):
        return
    power = (units.min_mw[unit], units.max_mw[unit]) if unit >= 0 else (-np.inf, np.inf)
    limits = extremes(*power, chp.columns["min_heat_mw"][row], chp.columns["max_heat_mw"][row])
    states = np.unique(np.column_stack(limits), axis=0)
    faults = [fault for state in states if (fault := _region_fault(corners, *state))]
    if faults and (len(faults) == len(states) or not chp.columns["committable"].base[row]):
        reader.note(
            "chp", index, "corners_mw", f"{faults[0]} Corners are (power, heat); or widen the limits."
        )
    elif states[:, 0].max() > corners[:, 0].min() or states[:, 1].min() < corners[:, 0].max():
        message = (
            f"min_p_mw or max_p_mw of {units.table[unit]} {units.index[unit]} cuts off part of the polygon."
        )
        reader.note("chp", index, "corners_mw", message, "assumption")


def _region_fault(corners: np.ndarray, least: float, most: float, least_heat: float, most_heat: float) -> str:
    heat = heat_range(corners, least - _TINY_MW, most + _TINY_MW)
    if heat is None:
        return (
            f"corners_mw spans {corners[:, 0].min():g} to {corners[:, 0].max():g} MW of power, outside its "
            f"element's min_p_mw and max_p_mw of {least:g} and {most:g}."
        )
    if heat[0] > most_heat + _TINY_MW or heat[1] < least_heat - _TINY_MW:
        return (
            f"corners_mw allows {heat[0]:g} to {heat[1]:g} MW of heat, outside min_heat_mw and max_heat_mw "
            f"of {least_heat:g} and {most_heat:g}."
        )
    return ""


def _check_boiler_costs(boilers: Plants, reader: Reader) -> None:
    costs = [boilers.columns[name] for name in ("ch1_eur_per_mw", "ch2_eur_per_mw2", "fuel_eur_per_mwh")]
    free = np.all([(cost.least() == 0) & (cost.most() == 0) for cost in costs], axis=0)
    if free.any():
        message = (
            f"No ch1_eur_per_mw or fuel_eur_per_mwh at index {listed(boilers.index[free])}: its heat is free."
        )
        reader.note("boiler", None, "ch1_eur_per_mw", message, "assumption")

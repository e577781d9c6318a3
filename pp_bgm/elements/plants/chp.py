"""Combined heat and power: eq. (18), the cost (4), and the power lost to a hotter supply."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, nan
from typing import Any

import numpy as np
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.reading import NO_CORNERS, Reading, filled_in
from pp_bgm.adapters.plants.rows import add_row, documented
from pp_bgm.adapters.power.units import NO_UNITS
from pp_bgm.adapters.tables.frames import listed
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.adapters.tables.timed import extremes
from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF
from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.spec import Column, by_name
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.power import Units
from pp_bgm.case.problem import Plants
from pp_bgm.case.time import Timed
from pp_bgm.elements.plants._heater import FUEL, HEAT, RUNNING, Heater, burn
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label, some_of
from pp_bgm.model.power.units import POWER_RAMP_COLUMNS
from pp_bgm.model.ramps import add_ramps
from pp_bgm.model.running import Running, add_range
from pp_bgm.model.site import Site
from pp_bgm.numerics.fit import fit_lower, fit_upper
from pp_bgm.numerics.polygon import as_corners, convex_polygon, half_planes, heat_range, minimum_load
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.sampled import (
    POWER_RAMPS,
    PRODUCT_SHARE,
    ROUND_OFF,
    SampledPlants,
    check_ramps,
)

_TINY_MW = 1e-9


class Chp(Heater):
    table, order, parsed, takes_generator, power_signs = "chp", 10, ("corners_mw",), True, {"p_mw": 1}
    columns = by_name(
        *HEAT,
        *RUNNING,
        *FUEL,
        Column("cp1_eur_per_mw", "€/MWh", "linear cost of power", 0),
        Column("cp2_eur_per_mw2", "€/(MW² h)", "quadratic cost of power", 0, least=0),
        Column("cph_eur_per_mw2", "€/(MW² h)", "cost of power times heat", 0),
        Column("fuel_per_power", "MWh/MWh", "fuel burnt for power", 0, profile=False, least=0),
        Column("fuel_per_heat", "MWh/MWh", "fuel burnt for heat", 0, profile=False, least=0),
        Column("power_loss_mw_per_k", "MW/K", "power lost per kelvin above `t_ref_k`", 0, False, least=0),
        Column("t_ref_k", "K", "supply temperature of the polygon", profile=False, default_text="`t_flow_k`"),
        Column("max_ramp_up_mw_per_h", "MW/h", "fastest rise of power", inf, least=0),
        Column("max_ramp_down_mw_per_h", "MW/h", "fastest fall of power", inf, least=0),
    )

    def parse(self, column: str, value: Any) -> list[list[float]]:
        return as_corners(value).tolist()

    def read(self, plants: Plants, reading: Reading) -> Plants:
        reader, cells = reading.reader, reading.mn[self.table].reindex(plants.index, columns=self.parsed)
        plants = replace(plants, corners=tuple(_corners(i, cell, reader) for i, cell in cells.itertuples()))
        if reading.heat is not None:
            plants = _with_reference_temperatures(plants, reading.heat, reader)
        reading.check_once(self.table, plants, plants.unit, "element")
        for row in range(len(plants)):
            _check_cost(plants, row, reader)
            _check_region(plants, row, reading.power.units if reading.power else NO_UNITS, reader)
        return plants

    def build(self, site: Site, plants: Plants) -> None:
        """The polygon, the fuel and the costs are on the power that the unit would give at `t_ref_k`."""
        plants = _with_element_outages(site, plants)
        ledger, columns = site.ledger, plants.columns
        span = np.array([[corners.min(axis=0), corners.max(axis=0)] for corners in plants.corners]).T
        start_mw = _start_mw(site, plants)
        heat_mw, running = self.add_heat(site, plants, span[1], start_mw[1])
        who = running.who
        p_mw = _add_power(site, plants, running, span[0], start_mw[0])
        rated_mw = p_mw + _add_power_loss(site, plants, running)
        _add_polygon(site, plants, running, rated_mw, heat_mw)
        costs.linear(ledger, who, columns["cp1_eur_per_mw"], rated_mw)
        costs.product(ledger, "chp_p", who, columns["cp2_eur_per_mw2"], rated_mw, rated_mw, span[[0, 0]])
        costs.product(ledger, "chp_ph", who, columns["cph_eur_per_mw2"], rated_mw, heat_mw, span)
        fuel_mw = (
            rated_mw * columns["fuel_per_power"].base[:, None]
            + heat_mw * columns["fuel_per_heat"].base[:, None]
        )
        burn(site, who, plants, fuel_mw)
        ledger.report(who, "p_mw", p_mw)

    def judge(self, rows: SampledPlants) -> list[Violation]:
        plants, p_mw, heat_mw, status = rows.plants, rows["p_mw"], rows["heat_mw"], rows.status[1]
        lost_mw = rows.base("power_loss_mw_per_k") * (rows.t_flow_k - rows.base("t_ref_k")) * status
        outside_mw = np.array(list(map(_outside, plants.corners, p_mw + lost_mw, heat_mw, status)))
        outside_mw[status - rows.status[0] > 1e-9] = 0  # it is on its way into or out of an outage
        size = np.array([abs(corners).max() for corners in plants.corners])
        tolerance = ROUND_OFF * size + PRODUCT_SHARE * abs(lost_mw).max(axis=1)
        tolerance += 0.1 * rows.columns["power_loss_mw_per_k"].base  # the model's heat capacity is constant
        found = super().judge(rows) + rows.beyond(outside_mw, tolerance, "corners_mw")
        found += check_ramps(rows, p_mw, POWER_RAMPS, rows.status)
        if rows.case.power.name:
            units, values = rows.case.power.units, rows.schedule.values
            fed_mw = [values(units.table[u], "p_mw", units.index[[u]], rows.t_h) for u in plants.unit]
            found += rows.beyond(abs(np.vstack(fed_mw) - p_mw), ROUND_OFF * size, "power of its element")
        return found


@documented(Chp)
def create_chp(
    mn: MultiNet, element: int | None = None, et: str | None = None, heat_element: int | None = None,
    heat_et: str | None = None, corners_mw: Sequence[Sequence[float]] | None = None, *,
    min_heat_mw: float = 0.0, max_heat_mw: float = inf, max_heat_ramp_mw_per_h: float = inf,
    ch1_eur_per_mw: float = 0.0, available: float = 1.0, cp0_eur: float = 0.0, committable: bool = False,
    start_eur: float = 0.0, min_up_h: float = 0.0, min_down_h: float = 0.0, must_run: float = 0.0,
    ch2_eur_per_mw2: float = 0.0, fuel_eur_per_mwh: float = 0.0, co2_t_per_mwh_fuel: float = 0.0,
    cp1_eur_per_mw: float = 0.0, cp2_eur_per_mw2: float = 0.0, cph_eur_per_mw2: float = 0.0,
    fuel_per_power: float = 0.0, fuel_per_heat: float = 0.0, power_loss_mw_per_k: float = 0.0,
    t_ref_k: float = nan, max_ramp_up_mw_per_h: float = inf, max_ramp_down_mw_per_h: float = inf,
    heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:  # fmt: skip
    """Adds a combined heat and power unit, which couples a generator to a heat source.

    Its costs replace its element's, and its polygon and the element's limits both apply. Two corners make
    a back-pressure unit, and one a fixed point. It runs throughout unless it is committable.
    """
    return add_row("chp", locals())


def _corners(index: int, cell: Any, reader: Reader) -> Floats:
    try:
        return convex_polygon(cell)
    except ValueError as error:
        reader.note("chp", index, "corners_mw", str(error))
        return NO_CORNERS


def _with_reference_temperatures(chp: Plants, heat: HeatNet, reader: Reader) -> Plants:
    t_ref_k = chp.columns["t_ref_k"].base
    for index, value in zip(chp.index[t_ref_k < 273.15], t_ref_k[t_ref_k < 273.15], strict=True):
        message = f"t_ref_k is {value:g}, which is below freezing. If you meant °C, enter {value + 273.15:g}."
        reader.note("chp", index, "t_ref_k", message)
    if (assumed := np.isnan(t_ref_k) & (chp.columns["power_loss_mw_per_k"].base > 0)).any():
        message = (
            f"No t_ref_k at index {listed(chp.index[assumed])}: the polygon holds at the source's t_flow_k."
        )
        reader.note("chp", None, "t_ref_k", message, "assumption")
    sent = heat.sources.t_flow_k  # the table's value where it has one, so that it is the same in every window
    sent_k = np.where(np.isnan(sent.base), sent.most(), sent.base)
    return filled_in(chp, "t_ref_k", Timed(np.append(sent_k, np.nan)[chp.source]))


def _check_cost(chp: Plants, row: int, reader: Reader) -> None:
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


def _check_region(chp: Plants, row: int, units: Units, reader: Reader) -> None:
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


def _with_element_outages(site: Site, plants: Plants) -> Plants:
    power = site.ledger.case.power
    if not power.name:
        return plants
    available = plants.columns["available"].scaled(power.units.columns["available"].take(plants.unit))
    return replace(plants, columns={**plants.columns, "available": available})


def _start_mw(site: Site, plants: Plants) -> Floats:
    """The power and the heat that it may step to as it starts, shaped (2, rows, 1).

    Those are the power at its least heat and the heat at its least power, which bound its minimum load.
    """
    case, columns = site.ledger.case, plants.columns
    none = np.full(len(plants), -INF)
    least_p = case.power.units.min_mw.take(plants.unit).most() if case.power.name else none
    found = np.array(list(map(minimum_load, plants.corners, least_p, columns["min_heat_mw"].most()))).T
    assert case.heat is not None
    colder_k = columns["t_ref_k"].base - case.heat.sources.min_t_k.least()[plants.source]
    found[0] += columns["power_loss_mw_per_k"].base * np.nan_to_num(colder_k).clip(min=0)
    return found[:, :, None]


def _add_power(site: Site, plants: Plants, running: Running, span: Floats, start_mw: Floats) -> Expr:
    """The power of its element, within that element's limits too; or its own, where there is no power net."""
    ledger, time, units = site.ledger, site.ledger.time, site.ledger.case.power.units
    down, up = (plants.columns[name] for name in POWER_RAMPS)
    bounds = (
        np.broadcast_to(start_mw, running.status.shape),
        np.broadcast_to(span[1][:, None], running.status.shape),
    )
    if ledger.case.power.name:
        rows, who = plants.unit, some_of(units, plants.unit)
        p_mw, most = site.unit_mw[rows], fit_upper(units.max_mw.take(rows), time)
        low = np.minimum(fit_lower(units.min_mw.take(rows), time), most)
        add_range(ledger, "chp_capacity", p_mw, (low, most), running, Label(who, "min_p_mw", "max_p_mw"))
        bounds = np.minimum(np.maximum(bounds[0], low), most), np.minimum(bounds[1], most)
        own = units.ramp_down_mw_per_h.take(rows), units.ramp_up_mw_per_h.take(rows)
        add_ramps(ledger, "chp_element", p_mw, own, bounds, replace(running, who=who), POWER_RAMP_COLUMNS)
    else:
        size = np.maximum(span[1], site.scale_mw / 100)[:, None]
        p_mw = ledger.variable("chp_p_mw", running.status.shape, start=size / 2, scale=size)
        site.fed.append((plants.bus, p_mw))
    add_ramps(ledger, "chp", p_mw, (down, up), bounds, running, POWER_RAMP_COLUMNS)
    return p_mw


def _add_power_loss(site: Site, plants: Plants, running: Running) -> Expr:
    ledger, time = site.ledger, site.ledger.time
    per_k = plants.columns["power_loss_mw_per_k"].base
    rows = np.flatnonzero(per_k)
    t_ref_k: Timed = plants.columns["t_ref_k"].take(rows)
    above_k = (site.net.t_flow_k[plants.source[rows]] - t_ref_k.base[:, None]).along(1, time.to_values)
    status = running.status[rows].along(1, time.to_values)
    lost_mw = (above_k * status * per_k[rows, None]).along(1, time.to_coefficients)
    if not lost_mw.is_linear:
        product, lost_mw = (
            lost_mw,
            ledger.variable("chp_lost_mw", lost_mw.shape, scale=10 * per_k[rows, None]),
        )
        ledger.equate("chp_power_loss", lost_mw - product)
    return lost_mw.scatter(rows, len(plants))


def _add_polygon(site: Site, plants: Plants, running: Running, p_mw: Expr, heat_mw: Expr) -> None:
    """Each pair of coefficients lies within every edge, so the whole path does."""
    edges = [half_planes(corners) for corners in plants.corners]
    row = np.repeat(np.arange(len(plants)), [len(own) for own in edges])
    per_power, per_heat, low, high = np.concatenate(edges).T[:, :, None]
    body = p_mw[row] * per_power + heat_mw[row] * per_heat - running.status[row] * high
    bounds = np.where(np.isfinite(low), 0, -INF), 0
    site.ledger.limit(
        "chp_polygon", body, bounds, Label(some_of(running.who, row), "corners_mw", "corners_mw")
    )


def _outside(corners: Floats, p_mw: Floats, heat_mw: Floats, status: Floats) -> Floats:
    """How far each instant is from a convex polygon, a line or a point, shrunk to the unit's status."""
    point = np.stack([p_mw, heat_mw], axis=1)[None]
    start = corners[:, None, :] * status[None, :, None]
    edge = np.roll(start, -1, axis=0) - start
    offset = point - start
    along = ((offset * edge).sum(axis=2) / np.maximum((edge**2).sum(axis=2), 1e-30)).clip(0, 1)
    distance = np.linalg.norm(offset - along[..., None] * edge, axis=2).min(axis=0)
    inside = (edge[..., 0] * offset[..., 1] - edge[..., 1] * offset[..., 0] > 0).all(axis=0)
    return np.where(inside, 0, distance)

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
from pp_bgm.case.series import REACH, REACH_K
from pp_bgm.case.time import Timed
from pp_bgm.elements.plants._heater import FUEL, HEAT, RUNNING, Heater, burn, warn_of_free_heat
from pp_bgm.model import costs
from pp_bgm.model.heat.series import given_k
from pp_bgm.model.ledger import Label, Limit
from pp_bgm.model.power.units import POWER_RAMP_COLUMNS
from pp_bgm.model.ramps import add_ramps
from pp_bgm.model.room import Of, Room, by_interval
from pp_bgm.model.running import Running, add_range
from pp_bgm.model.site import Site
from pp_bgm.numerics.fit import fit_lower, fit_upper
from pp_bgm.numerics.polygon import as_corners, convex_polygon, half_planes, heat_range, minimum_load
from pp_bgm.validation.clock import Pair
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.power_units import unit_columns
from pp_bgm.validation.reserve.limits import (
    at_worst,
    check_in_time,
    check_moved_range,
    fed_mw,
    heat_changes_mw,
)
from pp_bgm.validation.running import POWER_RAMPS, POWER_RANGE, check_ramps, check_range
from pp_bgm.validation.sampled import Sampled, SampledPlants, check_equal, outside
from pp_bgm.validation.series import may_give_k

_TINY_MW = 1e-9
_BESIDE = 0.5  # when explaining, a polygon is named after the units' own limits, and before a balance
_LOSS_K = (
    0.1  # by which the temperature behind a power loss may be off: the model's heat capacity is constant
)


class Chp(Heater):
    table, order, parsed, takes_generator, power_signs = "chp", 10, ("corners_mw",), True, {"p_mw": 1}
    offers_reserve = True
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
        REACH,
    )

    def parse(self, column: str, value: Any) -> list[list[float]]:
        return as_corners(value).tolist()

    def read(self, plants: Plants, reading: Reading) -> Plants:
        reader, cells = reading.reader, reading.mn[self.table].reindex(plants.index, columns=self.parsed)
        plants = replace(plants, corners=tuple(_corners(i, cell, reader) for i, cell in cells.itertuples()))
        if reading.heat is not None:
            plants = _with_reference_temperatures(plants, reading.heat, reader)
        reading.check_once(self.table, plants, plants.unit, "element")
        burns = plants.columns["fuel_per_power"].base + plants.columns["fuel_per_heat"].base > 0
        warn_of_free_heat(reader, plants, burns)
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
        element, found = _element(rows), []
        if element is not None:
            rows = replace(rows, columns={**rows.columns, "available": element.columns["available"]})
        power, heat = _running_ranges(rows, element)
        if element is not None:
            found += check_equal(rows, element["p_mw"], rows["p_mw"], "power of its element")
            found += check_range(element, rows["p_mw"], POWER_RANGE) + check_ramps(
                element, "p_mw", POWER_RAMPS, power
            )
        found += self.check_heat(rows, heat) + check_ramps(rows, "p_mw", POWER_RAMPS, power)
        rated_mw, heat_mw = _rated_mw(rows), rows["heat_mw"]
        fuel_mw = rated_mw * rows.base("fuel_per_power") + heat_mw * rows.base("fuel_per_heat")
        found += rows.beyond(
            outside(rows["fuel_mw"], tuple(fuel_mw)), rows.tolerance(fuel_mw[1]), "fuel_per_power"
        )
        return found + _check_polygon(rows, np.zeros((0, 2, *heat_mw.shape)))

    def judge_activated(self, rows: SampledPlants) -> list[Violation]:
        element, changes = _element(rows), fed_mw(rows)
        found = check_in_time(rows, rows["p_mw"], changes, POWER_RAMPS)
        if element is not None:
            rows = replace(rows, columns={**rows.columns, "available": element.columns["available"]})
            found += check_moved_range(element, rows["p_mw"], changes, POWER_RANGE)
            found += check_in_time(element, rows["p_mw"], changes, POWER_RAMPS)
        found += _check_polygon(rows, np.stack([changes, heat_changes_mw(rows)], axis=1))
        return found + super().judge_activated(rows)

    def cost_terms(self, rows: SampledPlants) -> list[Floats]:
        rated_mw = _rated_mw(rows)
        factors = {"cp1_eur_per_mw": 1.0, "cp2_eur_per_mw2": rated_mw, "cph_eur_per_mw2": rows["heat_mw"]}
        return super().cost_terms(rows) + [rows.given(name) * rated_mw * by for name, by in factors.items()]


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
    max_t_flow_k: float = inf, heat_net: str | None = None, name: str | None = None, index: int | None = None,
    in_service: bool = True,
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
    return filled_in(
        chp, "t_ref_k", Timed(np.minimum(np.append(sent_k, np.nan)[chp.source], chp.columns[REACH_K].base))
    )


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
    colder_k = columns["t_ref_k"].base - np.minimum(
        case.heat.sources.min_t_k.least()[plants.source], columns[REACH_K].base
    )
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
        rows, who = plants.unit, units.some(plants.unit)
        p_mw, most = site.unit_mw[rows], fit_upper(units.max_mw.take(rows), time)
        low = np.minimum(fit_lower(units.min_mw.take(rows), time), most)
        site.unit_status += (running.status - site.unit_status[rows]).scatter(rows, len(units))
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
    above_k = (
        given_k(site, "chp", plants.source[rows], plants.columns[REACH_K].base[rows]) - t_ref_k.base[:, None]
    )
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
    site.ledger.require("chp_polygon", body, *bounds)
    _mark_edges(site, running.take(row), np.concatenate(edges))
    for name, of, some in (
        ("edge", Of.OUTPUT, np.isinf(low[:, 0])),
        ("line", Of.LINE, np.isfinite(low[:, 0])),
    ):
        if site.ledger.has_reserve and some.any():
            left, who = -body[some][:, by_interval(site.ledger.time)], running.who.some(row[some])
            site.ledger.rooms.append(
                Room(f"chp_{name}", "corners_mw", who, left, True, per_power[some], per_heat[some], of)
            )
    if site.ledger.plan.explain:  # by the power or the heat that something beside it would have to make up
        for kind, places, rows in (("power", site.fed, plants.bus), ("heat", site.heated, plants.source)):
            beside_mw = site.ledger.variable(f"chp_{kind}_beside_mw", p_mw.shape, scale=site.scale_mw)
            label = Label(
                running.who, f"{kind} surplus", f"{kind} shortage", size=_BESIDE, share=running.available > 0
            )
            site.ledger.limit(f"chp_{kind}_beside", beside_mw, (0, 0), label)
            places.append((rows, beside_mw))


def _mark_edges(site: Site, running: Running, edges: Floats) -> None:
    """By edge. A back-pressure line cannot be widened, nor can an edge at no heat or at no power."""
    per_power, per_heat, low, high = edges.T
    movable = np.isinf(low) & ((abs(high) > _TINY_MW) | (np.minimum(per_power, per_heat) > _TINY_MW - 1))
    share = running.status.constant if running.status.is_constant else running.available
    detail = np.array([f"{a + 0.0:.3g} P {b + 0.0:+.3g} H <= {most + 0.0:.4g} MW" for a, b, _, most in edges])
    label = Label(running.who, "", "corners_mw", share=share * movable[:, None], detail=detail)
    site.ledger.mark("chp_polygon", Limit(label, site.ledger.time.even_t_h))


def _element(rows: SampledPlants) -> Sampled | None:
    """The gens or sgens, which run when their CHP does and have the outages of both."""
    if not rows.case.power.name:
        return None
    units = rows.case.power.units
    own = Sampled(
        rows.case,
        rows.schedule,
        rows.terms,
        rows.clock,
        units,
        unit_columns(units),
        rows.gradual,
        rows.least_size,
        rows.leeway_mw,
    ).take(rows.plants.unit)
    available = own.columns["available"].scaled(rows.columns["available"])
    return replace(own, columns={**own.columns, "available": available}, switch=rows.on)


def _running_ranges(rows: SampledPlants, element: Sampled | None) -> tuple[Pair, Pair]:
    """Of power and of heat: from the most that a point of its minimum load has, to the greatest."""
    heat = rows.given("min_heat_mw"), rows.given("max_heat_mw")
    none = np.full(heat[0].shape, np.inf)
    power = (-none, none) if element is None else (element.given("min_p_mw"), element.given("max_p_mw"))
    corners = rows.plants.corners
    least_p = np.array([_lower_edge(own[:, ::-1], at) for own, at in zip(corners, heat[0], strict=True)])
    least_heat = np.array([_lower_edge(own, at) for own, at in zip(corners, power[0], strict=True)])
    assert rows.case.heat is not None
    colder_k = rows.base("t_ref_k") - np.minimum(
        rows.case.heat.sources.min_t_k.least()[rows.plants.source, None], rows.base(REACH_K)
    )
    gained_mw = rows.base("power_loss_mw_per_k") * np.fmax(colder_k, 0)
    most = np.array([own.max(axis=0) for own in corners])
    return (
        (
            np.maximum(least_p[:, None], power[0].max(axis=1, keepdims=True)) + gained_mw + 0 * heat[0],
            np.minimum(most[:, :1], power[1]),
        ),
        (
            np.maximum(least_heat[:, None], heat[0].max(axis=1, keepdims=True)) + 0 * heat[0],
            np.minimum(most[:, 1:], heat[1]),
        ),
    )


def _lower_edge(corners: Floats, at: Floats) -> float:
    """How high a polygon's lower edge gets above some places along its first axis, or its nearer end."""
    (x0, y0), (x1, y1) = corners.T[..., None], np.roll(corners, -1, axis=0).T[..., None]
    at = np.unique(at).clip(x0.min(), x0.max())
    share = (at - x0) / np.where(x1 == x0, 1e-300, x1 - x0)
    return float(
        np.where((share >= 0) & (share <= 1), y0 + share.clip(0, 1) * (y1 - y0), np.inf).min(axis=0).max()
    )


def _rated_mw(rows: SampledPlants) -> Floats:
    """Bounds on the power that it would give at `t_ref_k`."""
    clock, per_k = rows.clock, rows.base("power_loss_mw_per_k")
    least_k, most_k = may_give_k(rows)
    above_k = np.where(per_k > 0, (least_k + most_k) / 2 - rows.base("t_ref_k"), 0)
    moving = clock.swing(rows.status[1]) + np.ptp(rows.status, axis=0)
    room_k = _LOSS_K + 0.01 * abs(above_k) + clock.swing(above_k) * moving + (most_k - least_k) / 2
    lost_k = above_k * rows.status
    return rows["p_mw"] + per_k * np.array([lost_k.min(axis=0) - room_k, lost_k.max(axis=0) + room_k])


def _check_polygon(rows: SampledPlants, changes: Floats) -> list[Violation]:
    """`changes` of power and heat may come together, and are shaped (changes, 2, rows, instants)."""
    rated_mw, corners = _rated_mw(rows), rows.plants.corners
    moves = np.moveaxis(changes, 2, 0)
    outside_mw = np.array(
        list(map(_outside, corners, rated_mw.mean(axis=0), rows["heat_mw"], *rows.status, moves))
    )
    size = np.array([abs(own).max(axis=0) for own in corners])
    return rows.beyond(outside_mw - np.ptp(rated_mw, axis=0) / 2, rows.tolerance(size), "corners_mw")


def _outside(
    corners: Floats, p_mw: Floats, heat_mw: Floats, least: Floats, most: Floats, changes: Floats
) -> Floats:
    """How far each instant is from a convex polygon, a line or a point, shrunk to a status within bounds.

    That is the most by which it lies beyond all of it in one direction. The sides and the rays to the
    corners give the directions that matter.
    """
    along = np.vstack([np.roll(corners, -1, axis=0) - corners, corners, np.eye(2)])
    ways = np.vstack([along, along[:, ::-1] * [1, -1]])
    ways = np.vstack([ways, -ways]) / np.tile(np.linalg.norm(ways, axis=1).clip(min=1e-30), 2)[:, None]
    reach = (ways @ corners.T).max(axis=1, keepdims=True)
    farthest = ways @ np.array([p_mw, heat_mw]) + at_worst(ways @ changes)
    return (farthest - np.maximum(reach * least, reach * most)).max(axis=0)

"""That the units' shares add up to what is held, that their heat is made up, and that lines carry them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pp_bgm.case.plant_type import PlantType
from pp_bgm.case.reserve import RESERVE, calls_of, keys_of, members
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.reserve.limits import (
    activated,
    at_worst,
    check_backing,
    check_in_time,
    check_moved_range,
    fed_mw,
    heat_changes_mw,
    shares_mw,
)
from pp_bgm.validation.running import POWER_RAMPS, POWER_RANGE
from pp_bgm.validation.sampled import Sampled, SampledPlants
from pp_bgm.validation.series import check_series

Tables = Mapping[PlantType, SampledPlants]


def check_delivery(units: Sampled, tables: Tables) -> Iterator[Violation]:
    products = next((rows for kind, rows in tables.items() if kind.table == RESERVE), None)
    if products is None:
        return
    offering = [units] * bool(len(units.who)) + [rows for kind, rows in tables.items() if kind.offers_reserve]
    yield from _check_shares(products, offering)
    yield from activated(_check_units(units) if len(units.who) else [])
    for kind, rows in tables.items():
        yield from activated(kind.judge_activated(rows))
    yield from activated(_check_heat(products, tables))
    yield from activated(list(check_series(tables, heat_changes_mw)))
    yield from activated(list(_check_lines(units, offering)))


def _check_shares(products: SampledPlants, offering: list[Sampled]) -> Iterator[Violation]:
    case, held_mw = products.case, products["p_mw"] + products.given("sold_mw")
    shares = [shares_mw(rows) for rows in offering]
    for number, call in enumerate(calls_of(case)):
        named, short_mw = set(members(case, call)), held_mw[[call.row]]
        for rows, share_mw in zip(offering, shares, strict=True):
            counted = np.array([key in named for key in keys_of(rows.who)])[:, None]
            short_mw = short_mw - np.where(counted, share_mw[number], share_mw[number].clip(max=0)).sum(
                axis=0
            )
        own = products.take(np.array([call.row]))
        yield from own.beyond(short_mw, own.tolerance(held_mw[[call.row]]), f"{call.direction}ward reserve")


def _check_units(rows: Sampled) -> list[Violation]:
    """Wind is limited by its offer, which only an upward call could pass."""
    units = rows.case.power.units
    changes = fed_mw(rows) * units.sign[:, None]
    moved = changes.any(axis=(0, 2)) & ~rows.case.taken_units
    if not moved.any():
        return []
    own = rows.take(moved)
    found = check_in_time(own, own["p_mw"], changes[:, moved], POWER_RAMPS)
    if (some := moved & ~units.wind).any():
        found += check_moved_range(own := rows.take(some), own["p_mw"], changes[:, some], POWER_RANGE)
    if (some := moved & units.wind).any():
        p_mw, falls_mw = (own := rows.take(some))["p_mw"], at_worst(-changes[:, some])
        floor_mw = np.minimum(own.given("min_p_mw") * own.status[0], p_mw)
        found += own.beyond(floor_mw - (p_mw - falls_mw), own.tolerance(p_mw), "min_p_mw")
    if (some := moved & units.of("storage") & np.isfinite(rows.columns["max_e_mwh"].most())).any():
        own = rows.take(some)
        kept, drawn = own.base("charge_efficiency"), 1 / own.base("discharge_efficiency")
        found += check_backing(
            own, changes[:, some], lambda mw: mw * np.where(mw > 0, kept, drawn), own["p_mw"]
        )
    return found


def _check_heat(products: SampledPlants, tables: Tables) -> list[Violation]:
    if (net := products.case.heat) is None:
        return []
    shape = len(net.sources.branch), len(calls_of(products.case)), len(products.t_h)
    surplus_mw, size_mw = np.zeros(shape), np.zeros(shape)
    for kind, rows in tables.items():
        if kind.heat_sign:
            changes = heat_changes_mw(rows).swapaxes(0, 1)
            np.add.at(surplus_mw, rows.plants.source, kind.heat_sign * changes)
            np.add.at(size_mw, rows.plants.source, abs(changes))
    sources = replace(products, who=net.branches.some(net.sources.branch), columns={})
    return sources.beyond(abs(surplus_mw).max(axis=1), sources.tolerance(size_mw.max(axis=1)), "heat balance")


def _check_lines(units: Sampled, offering: list[Sampled]) -> Iterator[Violation]:
    """The slack takes what is activated."""
    power, t_h = units.case.power, units.t_h
    grid = power.grid
    if not np.isfinite(grid.lines.limit_mw.least()).any():
        return
    more_mw = np.zeros((grid.size, len(calls_of(units.case)), len(t_h)))
    for rows in offering:
        bus = rows.plants.bus if isinstance(rows, SampledPlants) else power.units.row
        np.add.at(more_mw, bus, fed_mw(rows).swapaxes(0, 1))
    idle_mw = grid.flows(np.zeros((grid.size, 1)))
    moved_mw = np.array([grid.flows(own) - idle_mw for own in more_mw.swapaxes(0, 1)])
    for _, side, column, some in grid.lines.windings():
        lines = replace(units, who=grid.lines.some(some), columns={})
        flow_mw = lines[column] * (-1 if side in ("mv", "lv") else 1)
        worst_mw = np.maximum(flow_mw + at_worst(moved_mw[:, some]), at_worst(-moved_mw[:, some]) - flow_mw)
        excess = np.where(moved_mw[:, some].any(axis=0), worst_mw - grid.lines.limit_mw.take(some).at(t_h), 0)
        yield from lines.beyond(excess, lines.tolerance(worst_mw), "max_loading_percent")

"""The shift plan: a row for each step on the clock. Each function in `_PARTS` adds its columns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.clock import clock_edges_h
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.operating import Dial, dials
from pp_bgm.case.reserve import PRICE, RESERVE, calls_of
from pp_bgm.case.state import result_key
from pp_bgm.report.balances import Balance, heat_balance, power_balance
from pp_bgm.report.prices import UNIT, given_prices
from pp_bgm.report.reserve import shares
from pp_bgm.report.scene import Means, Scene
from pp_bgm.results.heat_tracks import still_kg_per_s
from pp_bgm.results.setpoints import setting_of

SET_POINTS, OFF = "Set points", "off"
# By the last word of a set point's column: its name, its unit, what is taken off, and its decimals.
_SETTINGS = {"k": ("supply", "°C", ZERO_C, 1), "bar": ("lift", "bar", 0.0, 2), "s": ("flow", "kg/s", 0.0, 2)}


@dataclass(frozen=True)
class Column:
    group: str
    who: tuple[str, int] | str  # an element, or a word such as "demand"
    what: str
    unit: str
    values: Floats
    decimals: int | None = None  # by default as many as its group's size calls for
    summed: bool = False
    blank: str = "–"  # what stands for NaN


class ShiftPlan:
    """Its steps are those of the set points, or the hours of the clock where the schedule is smooth."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.setting = scene, setting_of(scene.schedule)
        edges_h = clock_edges_h(scene.horizon, 1.0) if self.setting is None else self.setting.edges_h
        self.edges: pd.Index = scene.horizon.stamps(edges_h)
        means = Means(scene, edges_h)
        columns = (column for part in _PARTS for column in part(means))
        self.columns = [replace(column, unit=scene.unit(column.unit)) for column in columns]

    def name(self, column: Column) -> str:
        return column.who if isinstance(column.who, str) else self.scene.label(*column.who)

    def heading(self, column: Column) -> str:
        return f"{self.name(column)}, {column.what} ({column.unit})"

    @property
    def notes(self) -> list[str]:
        notes = [
            "Heat and power are means over the step: positive where a unit gives, negative where it takes."
        ]
        if any(own.blank == OFF and np.isnan(own.values).any() for own in self.columns):
            notes.append("A plant is off where no water passes it in the whole step.")
        if calls_of(self.scene.case):
            notes.append("Reserve is offered by the block; offers.csv has each block's offer.")
        if self.setting is not None:
            ramp = f"{60 * self.setting.ramp_h:g} minutes"
            notes.insert(
                0, f"From its row's start a set point moves to its value over {ramp}, and then holds."
            )
        elif self.scene.case.heat is not None:
            notes.insert(
                0,
                "This schedule moves smoothly, so it has no set points. Held for an hour, its means "
                "may break limits; setpoint_step gives a plan that can be run.",
            )
        return notes


def _controls(means: Means) -> Iterator[Column]:
    if means.case.heat is None:
        return
    table = None if setting_of(means.schedule) is None else means.result.setpoints()
    for dial in sorted(dials(means.heat), key=lambda dial: (dial.table, dial.index)):
        who, (name, unit, less, decimals) = (
            (dial.table, dial.index),
            _SETTINGS[dial.column.rpartition("_")[2]],
        )
        if table is None:
            group, what, values = "Plant, means", f"mean {name}", _mean(means, dial)
        else:
            prefix = dial.table if len(means.heat_nets) > 1 else dial.table.rpartition(".")[2]
            group, what = SET_POINTS, f"set {name}"
            values = table[f"{prefix}.{dial.column}.{dial.index}"].to_numpy()
        if dial.record != "lifts":
            values = np.where(_stands(means, dial), np.nan if dial.record == "sources" else 0.0, values)
        yield Column(group, who, what, unit, values - less, decimals, blank=OFF)


def _stands(means: Means, dial: Dial) -> Bools:
    """The steps in which no water passes it."""
    mdot = means.values(dial.table, "mdot_from_kg_per_s", np.array([dial.index]))[0]
    return abs(mdot) <= still_kg_per_s(means.heat)[getattr(means.heat, dial.record).branch[dial.row]]


def _mean(means: Means, dial: Dial) -> Floats:
    def of(column: str) -> Floats:
        return means.values(dial.table, column, np.array([dial.index]))[0]

    return of("p_to_bar") - of("p_from_bar") if dial.record == "lifts" else of(dial.result)


def _heat(means: Means) -> Iterator[Column]:
    for net in means.heat_nets:
        where = f" in {net}" if len(means.heat_nets) > 1 else ""
        yield from _outputs(means, heat_balance(means, net), "heat", where)


def _power(means: Means) -> Iterator[Column]:
    yield from _outputs(means, power_balance(means), "power", "")


def _outputs(means: Means, balance: Balance, energy: str, where: str) -> Iterator[Column]:
    group, what, traders = f"{energy.capitalize()}{where}, means", f"mean {energy}", means.traders
    for flow in balance.flows:
        if flow.dispatched and (flow.table, flow.index) not in traders:
            yield Column(group, (flow.table, flow.index), what, "MW", flow.mw)
    fixed_mw = np.sum([flow.mw for flow in balance.flows if not flow.dispatched], axis=0)
    for name, mw in {"not dispatched": fixed_mw, "demand": balance.demand_mw, **balance.missed_mw}.items():
        if abs(mw).max() > balance.idle_mw:
            yield Column(group, name + where, what, "MW", mw)


def _running(means: Means) -> Iterator[Column]:
    for table, index in _units_with(means, "on"):
        for own, on in zip(index.tolist(), means.values(table, "on", index), strict=True):
            if np.isfinite(on).all():
                yield Column("Time on", (table, own), "time on", "%", 100 * on, 0)


def _stores(means: Means) -> Iterator[Column]:
    for table, index in _units_with(means, "e_mwh"):
        e_mwh, percent = (
            means.schedule.values(table, column, index, means.edges_h[1:])
            for column in ("e_mwh", "soc_percent")
        )
        for row in np.flatnonzero(np.isfinite(e_mwh).all(axis=1)):
            who = table, int(index[row])
            yield Column("Stores", who, "content at the end", "MWh", e_mwh[row])
            yield Column("Stores", who, "level at the end", "%", percent[row], 0)


def _trade(means: Means) -> Iterator[Column]:
    balance, prices, traders = power_balance(means), given_prices(means), means.traders
    for flow in (flow for flow in balance.flows if (flow.table, flow.index) in traders):
        who = flow.table, flow.index
        for price in (price for price in prices if (price.table, price.index) == who):
            yield Column(
                "Trade", who, f"mean {price.name}", UNIT, price.eur_per_mwh.means(means.edges_h)[0], 2
            )
        yield Column("Trade", who, "bought less sold", "MWh", flow.mw * means.hours, summed=True)
        for owed in (own for own in balance.owed if (own.table, own.index) == who and own.mw.any()):
            yield Column("Trade", who, "sold earlier", "MWh", -owed.mw * means.hours, summed=True)
        eur = means.total(flow.table, "cost_eur_per_h", np.array([flow.index])) * means.hours
        yield Column("Trade", who, "paid less earned", "€", eur, summed=True)


def _reserve(means: Means) -> Iterator[Column]:
    for index, own in groupby(calls_of(means.case), lambda call: call.index):
        calls, who = list(own), (RESERVE, index)
        p_mw, sold_mw, price, eur_per_h = (
            means.total(RESERVE, column, np.array([index]))
            for column in ("p_mw", "sold_mw", PRICE, "cost_eur_per_h")
        )
        product, way = means.label(*who), " and ".join(call.direction for call in calls)
        group = product[0].upper() + product[1:]
        yield Column(group, who, "mean price", "€/(MW h)", price, 2)
        yield Column(group, who, f"offered {way}", "MW", p_mw)
        if sold_mw.any():
            yield Column(group, who, "sold earlier", "MW", sold_mw)
        yield Column(group, who, "earned", "€", -eur_per_h * means.hours, summed=True)
        for call in calls:
            for unit, mw in shares(means, call):
                yield Column(group, unit, f"holds {call.direction} for reserve {index}", "MW", mw)


def _cost(means: Means) -> Iterator[Column]:
    tracks = (track for key, track in means.schedule.tracks.items() if key.endswith(".cost_eur_per_h"))
    eur_per_h = sum(np.nansum(track.means(means.edges_h), axis=0) for track in tracks)
    yield Column("Cost", "in all", "cost", "€", eur_per_h * means.hours, summed=True)


def _units_with(scene: Scene, column: str) -> Iterator[tuple[str, Ints]]:
    """The dispatched units in service, by table, of the tables that have this result."""
    for units in (*scene.case.plants.values(), scene.case.power.units.some(~scene.case.taken_units)):
        for table, rows in units.tables().items():
            if result_key(table, column) in scene.schedule.tracks:
                yield table, units.index[rows]


_PARTS = (_controls, _heat, _power, _running, _stores, _trade, _reserve, _cost)

"""Reactive power: what is given, what is dispatched, and what holds a voltage."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.adapters.power.controllers import Controls
from pp_bgm.adapters.power.costs import NO_PIECES, SIGNS, stretched
from pp_bgm.adapters.power.source import Source
from pp_bgm.adapters.tables.frames import flags, listed, repeated, stacked
from pp_bgm.adapters.tables.timed import check_order, constant, where
from pp_bgm.case.ac import MAX_VM, MIN_VM, Reactive
from pp_bgm.case.arrays import Bools, Elements, Ints
from pp_bgm.case.columns.power import POWER_TABLES, Q_RANGE
from pp_bgm.case.power import SLACKS, PowerNet
from pp_bgm.case.time import Signal, Timed

_NO_LIMIT_MVAR = 1e9  # what pandapower writes for none


def read_reactive(
    source: Source, power: PowerNet, wards: pd.DataFrame, controls: Controls
) -> tuple[Reactive, Timed, Timed]:
    """What is not given; and the Mvar of each fixed injection and each unit, where that is given."""
    units = {member: row for row, member in enumerate(power.units.members)}
    controlled, parts = {(own.table, own.index) for own in controls.volt_vars}, list(_of_links(source, wards))
    for table, sign in SIGNS.items():
        full, frame = source.full(table), source.live(table)
        unit = np.array([units.get((full, index), -1) for index in frame.index], int)
        if table not in SLACKS:
            free = np.array([(full, index) not in controlled for index in frame.index], bool)
            frame, unit = frame[free & (unit >= 0)], unit[free & (unit >= 0)]
        if len(frame):
            part = _of_table(source, table, frame, sign, unit)
            part = _under_taps(source, frame, part) if table == "gen" and controls.taps else part
            limited = np.isfinite(part.min_mvar.least()) | np.isfinite(part.max_mvar.most())
            parts.append(part if table in SLACKS else _some(part, limited))
    reactive = stacked(parts)
    _check_set_points(source, reactive)
    taken = controlled | set(reactive.members)
    return reactive, _given(source, power.fixed, taken), _given(source, power.units, taken)


def _some(part: Reactive, rows: Bools) -> Reactive:
    fields: dict[str, Any] = {
        name: own.take(rows) if isinstance(own, Timed) else own[rows]
        for name, own in vars(part).items()
        if name != "pieces"
    }
    return Reactive(**fields, pieces=tuple(own for own, kept in zip(part.pieces, rows, strict=True) if kept))


def _free(full: str, frame: pd.DataFrame, column: str, row: Ints, sign: float, vm_pu: Timed) -> Reactive:
    """With no limit and no cost."""
    count, zero = len(frame), constant(len(frame), 0)
    place = repeated(count, full), frame.index.to_numpy(int), repeated(count, column), row
    limits = constant(count, -np.inf), constant(count, np.inf)
    return Reactive(
        *place,
        np.full(count, sign),
        np.full(count, -1),
        *limits,
        zero,
        zero,
        zero,
        (NO_PIECES,) * count,
        vm_pu,
        vm_pu,
    )


def _of_table(source: Source, table: str, frame: pd.DataFrame, sign: float, unit: Ints) -> Reactive:
    full, reader = source.full(table), source.reader
    limits = {column.name: reader.timed(full, frame, column) for column in Q_RANGE}
    check_order(reader, full, frame.index, limits, *limits)
    low, high = (
        replace(own, base=np.where(abs(own.base) >= _NO_LIMIT_MVAR, column.default, own.base))
        for own, column in zip(limits.values(), Q_RANGE, strict=True)
    )
    dispatched = (table in SLACKS) | np.isfinite(low.least()) | np.isfinite(high.most())
    costs = source.costs.reactive(table, frame.index, dispatched)
    least_pu, most_pu = (
        _voltages(source, table, frame) if table in SLACKS else (constant(len(frame), np.nan),) * 2
    )
    part = _free(full, frame, "q_mvar", source.rows(frame), sign, least_pu)
    pieces = tuple(map(stretched, costs.pieces, low.least(), high.most()))
    return replace(
        part,
        unit=unit,
        min_mvar=low,
        max_mvar=high,
        c0=costs.c0,
        c1=costs.c1,
        c2=costs.c2,
        pieces=pieces,
        max_vm_pu=most_pu,
    )


def _voltages(source: Source, table: str, frame: pd.DataFrame) -> tuple[Timed, Timed]:
    """As in `runopp`, a controllable one moves within its bus's limits and its own."""
    full, reader, buses = source.full(table), source.reader, source.buses(frame)
    set_pu = reader.timed(full, frame, POWER_TABLES[table]["vm_pu"])
    free = flags(reader, full, frame, "controllable", table == "gen")
    least = np.fmax(source.voltage_limits_pu(MIN_VM)[buses], source.voltage_limits_pu(MIN_VM, table, frame))
    most = np.fmin(source.voltage_limits_pu(MAX_VM)[buses], source.voltage_limits_pu(MAX_VM, table, frame))
    free &= ~np.isin(np.arange(len(frame)), list(set_pu.signals))
    if (unbounded := free & np.isnan(least + most)).any():
        message = (
            f"vm_pu is held at index {listed(frame.index[unbounded])}. To have it dispatched, give the "
            f"bus a {MIN_VM} and a {MAX_VM}."
        )
        reader.note(full, None, "vm_pu", message, "assumption")
    free &= ~unbounded
    return where(free, Timed(least), set_pu), where(free, Timed(most), set_pu)


def _under_taps(source: Source, frame: pd.DataFrame, gens: Reactive) -> Reactive:
    """A dispatched voltage would fight a tap controller, so reactive power is dispatched instead."""
    least, most = (source.voltage_limits_pu(column)[source.buses(frame)] for column in (MIN_VM, MAX_VM))
    free = (gens.min_vm_pu.least() == least) & (gens.max_vm_pu.most() == most) & (least < most)
    free &= ~np.isin(gens.row, source.grid.ref)
    none = constant(len(frame), np.nan)
    return replace(
        gens, min_vm_pu=where(free, none, gens.min_vm_pu), max_vm_pu=where(free, none, gens.max_vm_pu)
    )


def _of_links(source: Source, wards: pd.DataFrame) -> Iterator[Reactive]:
    """An extended ward holds the voltage of its inner bus, and a DC line those at both ends."""
    full = source.full("xward")
    vm_pu = Timed(source.reader.numbers(full, wards, "vm_pu", 1))
    yield _free(full, wards, "_q_internal_mvar", source.grid.size + np.arange(len(wards)), 1.0, vm_pu)
    frame, full = source.live("dcline", ("from_bus", "to_bus")), source.full("dcline")
    number = partial(source.reader.numbers, full, frame)
    for end in ("from", "to"):
        part = _free(
            full,
            frame,
            f"q_{end}_mvar",
            source.rows(frame, f"{end}_bus"),
            -1.0,
            Timed(number(f"vm_{end}_pu", 1)),
        )
        # pandapower holds what it feeds within these, and reports what it draws.
        low, high = -number(f"max_q_{end}_mvar", np.inf), -number(f"min_q_{end}_mvar", -np.inf)
        yield replace(part, min_mvar=Timed(low), max_mvar=Timed(high))


def _check_set_points(source: Source, reactive: Reactive) -> None:
    low, high = reactive.min_vm_pu.least(), reactive.max_vm_pu.most()
    for row in np.flatnonzero(reactive.holds):
        here = reactive.holds & (reactive.row == reactive.row[row])
        if not 0 < low[row] <= high[here].min() + 1e-9:
            message = (
                f"It is to hold {low[row]:g} p.u. or more, and something at its bus {high[here].min():g} or "
                "less. Give all that is at one bus one positive vm_pu, or limits that overlap."
            )
            source.reader.note(str(reactive.table[row]), reactive.index[row], "vm_pu", message)


def _given(source: Source, who: Elements, taken: set[tuple[str, int]]) -> Timed:
    found: list[float | Signal] = [0.0] * len(who)
    for full, rows in who.tables().items():
        table = full.rpartition(".")[2]
        rows = rows[[(full, index) not in taken or table == "xward" for index in who.index[rows].tolist()]]
        if len(rows):
            q_mvar = _given_mvar(source, table, source.net[table].loc[who.index[rows]])
            for number, row in enumerate(rows):
                found[row] = q_mvar[number]
    return Timed.of(found)


def _given_mvar(source: Source, table: str, frame: pd.DataFrame) -> Timed:
    full, reader = source.full(table), source.reader
    number = partial(reader.numbers, full, frame)
    if table in SIGNS:
        q_mvar, scaling = (
            reader.timed(full, frame, POWER_TABLES[table][name]) for name in ("q_mvar", "scaling")
        )
        whole = reader.signal(full, "scaling", None)
        return q_mvar.scaled(scaling if whole is None else scaling.scaled(Timed.of([whole] * len(frame))))
    if table.endswith("ward"):
        return Timed(number("qs_mvar", 0))
    if table == "motor":
        p_mw = number("pn_mech_mw") * number("loading_percent") / number("efficiency_percent")
        return Timed(p_mw * np.tan(np.arccos(number("cos_phi", 1))) * number("scaling", 1))
    return Timed(sum(number(f"q_{phase}_mvar", 0) for phase in "abc") * number("scaling", 1))

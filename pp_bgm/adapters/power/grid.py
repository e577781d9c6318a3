"""The Grid: pandapower's DC matrices in MW, with each branch's name, limit and rating."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from pandapower.pypower.idx_brch import BR_X, F_BUS, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BASE_KV, BUS_TYPE, REF, VA
from pandapower.pypower.makeBdc import makeBdc

from pp_bgm.adapters.power.dc_model import build_dc_model
from pp_bgm.adapters.tables.frames import flags, listed, repeated
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.adapters.tables.timed import constant
from pp_bgm.case.arrays import Elements, Floats, Ints
from pp_bgm.case.columns.power import POWER_TABLES
from pp_bgm.case.contingencies import LIMIT_AFTER
from pp_bgm.case.power import Grid, Lines, Wiring
from pp_bgm.case.time import Signal, Timed

_SIDES = ("hv", "mv", "lv")


def read_grid(name: str, net: pandapowerNet, reader: Reader) -> tuple[Grid, Elements]:
    """The grid, as yet without its shunts, and its dead branches that end at a bus without voltage."""
    copy, whole, live = build_dc_model(name, net, reader)
    bus, branch, base_mva = live["bus"], live["branch"], live["baseMVA"]
    bus_row = copy._pd2ppc_lookups["bus"][: len(net.bus)]
    bus_row = np.where(bus_row < len(bus), bus_row, -1)
    voltage_kv = np.full(len(whole["bus"]), np.nan)
    voltage_kv[: len(bus)] = bus[:, BASE_KV] * _set_voltages(name, net, bus_row, len(bus), reader)
    end_kv = voltage_kv[whole["branch"][:, [F_BUS, T_BUS]].real.astype(int)]
    lines, dark = _read_lines(name, net, copy, end_kv, live["internal"]["branch_is"], reader)
    _check_reactances(lines, branch, reader)
    b_bus, b_line, bus_offset, line_offset, _ = makeBdc(bus, branch)
    ref = np.flatnonzero(bus[:, BUS_TYPE] == REF)
    grid = Grid(
        b_bus=(b_bus.real * base_mva).tocsr(),
        b_line=(b_line.real * base_mva).tocsr(),
        bus_offset_mw=bus_offset.real * base_mva,
        line_offset_mw=line_offset.real * base_mva,
        ref=ref,
        ref_angle=np.deg2rad(bus[ref, VA]),
        lines=lines,
        bus_index=net.bus.index.to_numpy(int),
        bus_row=bus_row,
        wiring=Wiring(
            ends=branch[:, [F_BUS, T_BUS]].real.astype(int),
            slacks=ref,
            limit_share=_percent(net, lines, reader, "max_loading_percent", LIMIT_AFTER).scaled(0.01),
            limit_percent=_percent(net, lines, reader, "max_loading_percent"),
        ),
    )
    return grid, dark


def _set_voltages(name: str, net: pandapowerNet, bus_row: Ints, size: int, reader: Reader) -> Floats:
    """The voltage of each row in p.u., by which `rundcpp` divides its loadings."""
    vm_pu = np.ones(size)
    for table, end, column in (
        ("ext_grid", "bus", "vm_pu"),
        ("gen", "bus", "vm_pu"),
        ("dcline", "from_bus", "vm_from_pu"),
        ("dcline", "to_bus", "vm_to_pu"),
    ):
        if len(frame := net[table]):
            rows = bus_row[net.bus.index.get_indexer(frame[end])]
            live = flags(reader, f"{name}.{table}", frame, "in_service", True) & (rows >= 0)
            vm_pu[rows[live]] = reader.numbers(f"{name}.{table}", frame, column, 1)[live]
    return vm_pu


def _read_lines(
    name: str, net: pandapowerNet, copy: pandapowerNet, end_kv: Floats, live: Ints, reader: Reader
) -> tuple[Lines, Elements]:
    count = len(live)
    tables, sides, index = repeated(count, ""), repeated(count, ""), np.zeros(count, int)
    rating, limits = np.full(count, np.nan), []
    for table, (first, last) in sorted(copy._pd2ppc_lookups["branch"].items(), key=lambda item: item[1]):
        frame = net.switch[copy._impedance_bb_switches] if table == "switch" else net[table]
        span = slice(first, last)
        tables[span], index[span] = f"{name}.{table}", np.resize(frame.index, last - first)
        if table == "trafo3w":
            sides[span] = np.repeat(_SIDES, len(frame))
        column = partial(reader.numbers, f"{name}.{table}", frame)
        size_mw, rating[span] = _sizes(net, table, frame, end_kv[span], column)
        limits.append(_limits(name, table, frame, size_mw, live[span], reader))
    dark = ~live & np.isnan(rating)
    rating[rating <= 0] = np.nan
    lines = Lines(tables[live], index[live], sides[live], Timed.join(limits).take(live), rating[live])
    return lines, Elements(tables[dark], index[dark])


def _sizes(
    net: pandapowerNet, table: str, frame: pd.DataFrame, end_kv: Floats, column: Callable[[str], Floats]
) -> tuple[Floats, Floats]:
    """The flows that `rundcopp` and `rundcpp` count as 100 %. They differ where a voltage is off nominal."""
    if table == "line":
        mw_per_kv = np.sqrt(3) * column("max_i_ka") * column("df") * column("parallel")
        return mw_per_kv * net.bus["vn_kv"].loc[frame["from_bus"]].to_numpy(), mw_per_kv * end_kv.min(axis=1)
    if table == "trafo":
        size = column("sn_mva") * column("df") * column("parallel")
        return size, size * np.minimum(end_kv[:, 0] / column("vn_hv_kv"), end_kv[:, 1] / column("vn_lv_kv"))
    if table == "trafo3w":
        size = np.concatenate([column(f"sn_{side}_mva") for side in _SIDES])
        terminal_kv = np.concatenate([end_kv[: len(frame), 0], end_kv[len(frame) :, 1]])
        return size, size * terminal_kv / np.concatenate([column(f"vn_{side}_kv") for side in _SIDES])
    if table == "impedance":
        return column("sn_mva"), np.full(len(frame), np.nan)
    return np.full(len(frame), np.inf), np.sqrt(3) * column("in_ka") * end_kv.min(axis=1)


def _limits(name: str, table: str, frame: pd.DataFrame, size_mw: Floats, live: Ints, reader: Reader) -> Timed:
    full, column = f"{name}.{table}", "max_loading_percent"
    sized = size_mw > 0
    if table not in POWER_TABLES:
        if table == "impedance" and live.any():
            reader.note(full, None, "sn_mva", "The flow is held to sn_mva, as in rundcopp.", "assumption")
        return Timed(np.where(sized, size_mw, np.inf))
    rows = np.resize(np.arange(len(frame)), len(live))
    used = np.unique(rows[live])
    percent = _zero_is_none(reader.timed(full, frame.iloc[used], POWER_TABLES[table][column]))
    percent = Timed.join([percent, constant(1, np.inf)]).take(np.where(live, np.searchsorted(used, rows), -1))
    limited = np.isfinite(percent.least())
    for index in frame.index[np.unique(rows[limited & ~sized])]:
        message = f"{column} is given, but the rated current or power is not. Enter that, or drop the limit."
        reader.note(full, index, column, message, "warning")
    if len(free := frame.index[np.unique(rows[live & ~limited])]):
        message = f"No {column} at index {listed(free)}: the flow has no limit."
        reader.note(full, None, column, message, "assumption")
    kept = {row: signal for row, signal in percent.signals.items() if sized[row]}
    return Timed(np.where(sized, percent.base, np.inf), kept).scaled(np.where(sized, size_mw, 1) / 100)


def _percent(net: pandapowerNet, lines: Lines, reader: Reader, *columns: str) -> Timed:
    """Each line's limit, from the last of some columns that is given."""
    percent: list[float | Signal] = [np.inf] * len(lines)
    for full, rows in lines.tables().items():
        if (table := full.rpartition(".")[2]) not in POWER_TABLES:
            continue
        frame = net[table].loc[lines.index[rows]]
        for column in columns:
            given = _zero_is_none(reader.timed(full, frame, POWER_TABLES[table][column]))
            for at in np.flatnonzero(~np.isnan(given.least()) & (lines.rating_mw[rows] > 0)):
                percent[rows[at]] = given[int(at)]
    return Timed.of(percent)


def _zero_is_none(percent: Timed) -> Timed:
    signals = {}
    for row, signal in percent.signals.items():
        none = (signal.first == 0) & (signal.last == 0)
        signals[row] = Signal(signal.edges_h, *np.where(none, np.inf, [signal.first, signal.last]))
    return Timed(np.where(percent.base == 0, np.inf, percent.base), signals)


def _check_reactances(lines: Lines, branch: Floats, reader: Reader) -> None:
    reactance = branch[:, BR_X].real
    broken = np.flatnonzero((reactance == 0) | ~np.isfinite(branch[:, [BR_X, TAP, SHIFT]]).all(axis=1))
    for row in broken:
        message = (
            "Its reactance is 0. Give it a length and a reactance, or put a closed bus switch in its place."
            if reactance[row] == 0
            else "Its reactance, ratio or phase shift comes out as no number. Fill in its electrical data."
        )
        reader.note(lines.table[row], lines.index[row], "", message)
    if len(broken):
        reader.raise_errors()

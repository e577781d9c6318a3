"""The AC model: pandapower's branch admittances, shunts, voltage-dependent loads, and the limits."""

from functools import partial

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from pandapower.pypower.idx_brch import BR_R, BR_X, F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV

from pp_bgm.adapters.power.checks import REACTIVE_ONLY
from pp_bgm.adapters.power.controllers import read_controllers
from pp_bgm.adapters.power.dc_model import admittances, build_dc_model
from pp_bgm.adapters.power.fixed import shunt_power
from pp_bgm.adapters.power.reactive import read_reactive
from pp_bgm.adapters.power.source import Source
from pp_bgm.adapters.power.taps import read_taps
from pp_bgm.adapters.tables.frames import flags, repeated, rows_of
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.ac import LOADING, MAX_VM, MIN_VM, AcLimits, AcNet, Ends
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.power import Lines, PowerNet
from pp_bgm.case.time import Timed

DISTRIBUTION_KV = 110.0  # a line below this makes a net one whose voltages bind


def is_distribution(name: str, net: pandapowerNet, reader: Reader) -> bool:
    lines = net.line[flags(reader, f"{name}.line", net.line, "in_service", True)]
    return bool((net.bus["vn_kv"].reindex(lines["from_bus"]).astype(float) < DISTRIBUTION_KV).any())


def read_ac(source: Source, power: PowerNet) -> AcNet:
    for table in REACTIVE_ONLY:
        frame = rows_of(source.net, table)
        for index in frame.index[flags(source.reader, source.full(table), frame, "in_service", True)]:
            message = (
                f"An {table} is not handled in AC. Put a gen with no power in its place, or give ac=False."
            )
            source.reader.note(source.full(table), index, "", message)
    wards = source.live("xward")
    size = source.grid.size + len(wards)
    ends, size_mva = _read_ends(source, wards)
    controls = read_controllers(source)
    taps, tap_pos = read_taps(source, controls.taps, len(ends) // 2)
    reactive, fixed_mvar, unit_mvar = read_reactive(source, power, wards, controls)
    return AcNet(
        size=size,
        ends=ends,
        shunt_mva=_read_shunts(source, size),
        load_count=np.bincount(source.rows(loads := source.live("load")), minlength=size),
        load_shares=_read_load_shares(source, loads, size),
        fixed_mvar=fixed_mvar,
        unit_mvar=unit_mvar,
        reactive=reactive,
        limits=_read_limits(source, ends, size_mva),
        taps=taps,
        tap_pos=tap_pos,
        volt_vars=controls.volt_vars,
    )


def _read_ends(source: Source, wards: pd.DataFrame) -> tuple[Ends, Floats]:
    """And the size of each of the grid's lines."""
    live = build_dc_model(source.name, source.net, source.reader)[2]
    branch, base_mva, kv = live["branch"], live["baseMVA"], live["bus"][:, BASE_KV]
    rows, lines = branch[:, [F_BUS, T_BUS]].real.astype(int).T, source.grid.lines
    size_mva, rated_kv = _ratings(source, lines, kv[rows])
    number, outer = partial(source.reader.numbers, source.full("xward"), wards), source.rows(wards)
    ward = (number("r_ohm") + 1j * number("x_ohm")) / kv[outer] ** 2
    rows = np.hstack([rows, [outer, source.grid.size + np.arange(len(wards))]])
    admittance = [admittances(branch) * base_mva, np.tile(np.outer(1 / ward, [1, -1]), (2, 1, 1))]
    end_kv = np.append(kv, kv[outer])[rows]
    percent = 100 * rated_kv / end_kv[:, : len(lines)] / np.where(size_mva > 0, size_mva, np.nan)
    ends = Ends(
        row=rows.ravel(),
        admittance=np.concatenate(admittance, axis=1).reshape(-1, 2),
        impedance=np.tile(np.append(branch[:, [BR_R, BR_X]].real @ [1, 1j] / base_mva, ward), 2),
        ka_per_mva=1 / (np.sqrt(3) * end_kv.ravel()),
        percent_per_mva=np.pad(percent, ((0, 0), (0, len(wards)))).ravel(),
    )
    if not np.isfinite(ends.admittance).all():
        message = (
            "Some branch's resistance or capacitance is no number. Make runpp run first, or give ac=False."
        )
        source.reader.note(source.name, None, "", message)
    return ends, size_mva


def _ratings(source: Source, lines: Lines, end_kv: Floats) -> tuple[Floats, Floats]:
    """As `runpp` has them: 100 % is the current of so many MVA at each end's rated voltage."""
    size_mva, rated_kv = np.full(len(lines), np.nan), np.tile(end_kv[0], (2, 1))
    for full, side, _, rows in lines.windings():
        table = full.rpartition(".")[2]
        column = partial(source.reader.numbers, full, source.net[table].loc[lines.index[rows]])
        if table == "line":
            size_mva[rows] = (
                np.sqrt(3) * end_kv[0, rows] * column("max_i_ka") * column("df") * column("parallel")
            )
        elif table == "trafo":
            size_mva[rows] = column("sn_mva") * column("df") * column("parallel")
            rated_kv[:, rows] = column("vn_hv_kv"), column("vn_lv_kv")
        elif table == "trafo3w":
            size_mva[rows] = column(f"sn_{side}_mva")
            rated_kv[:, rows] = np.outer([side == "hv", side != "hv"], column(f"vn_{side}_kv"))
        else:
            size_mva[rows], rated_kv[:, rows] = column("sn_mva"), end_kv[:, rows]
    return size_mva, rated_kv


def _read_shunts(source: Source, size: int) -> Floats:
    drawn_mva = np.zeros(size, complex)
    for table in ("shunt", "ward", "xward"):
        if len(frame := source.live(table)):
            number = partial(source.reader.numbers, source.full(table), frame)
            mva = (
                shunt_power(source, frame, "p_mw") + 1j * shunt_power(source, frame, "q_mvar")
                if table == "shunt"
                else number("pz_mw", 0) + 1j * number("qz_mvar", 0)
            )
            np.add.at(drawn_mva, source.rows(frame), mva)
    return drawn_mva


def _read_load_shares(source: Source, loads: pd.DataFrame, size: int) -> Floats:
    number, shares = partial(source.reader.numbers, source.full("load"), loads), np.zeros((size, 2), complex)
    percent = [number(f"const_{law}_p_percent", 0) + 1j * number(f"const_{law}_q_percent", 0) for law in "iz"]
    np.add.at(shares, source.rows(loads), np.transpose(percent) / 100)
    return shares


def _read_limits(source: Source, ends: Ends, size_mva: Floats) -> AcLimits:
    grid, lines = source.grid, source.grid.lines
    parts: list[tuple[Ints, Ints, str, Ints, Timed, Timed]] = []
    least, most = map(source.voltage_limits_pu, (MIN_VM, MAX_VM))
    for row in np.flatnonzero(least > most):
        message = f"{least[row]:g} is above its {MAX_VM} of {most[row]:g}. Swap them, or mend one."
        source.reader.note(source.full("bus"), source.net.bus.index[row], MIN_VM, message)
    for column, sign in ((MIN_VM, -1), (MAX_VM, 1)):
        bound, after = (source.voltage_limits_pu(column, suffix=suffix) for suffix in ("", "_nminus1"))
        buses = np.flatnonzero(~np.isnan(bound) & (grid.bus_row >= 0))
        buses = buses[np.argsort(sign * bound[buses], kind="stable")]  # of fused buses, the tightest counts
        buses = np.sort(buses[np.unique(grid.bus_row[buses], return_index=True)[1]])
        bounds = Timed(bound[buses]), Timed(np.where(np.isnan(after), bound, after)[buses])
        parts.append(
            (
                repeated(len(buses), source.full("bus")),
                grid.bus_index[buses],
                column,
                grid.bus_row[buses],
                *bounds,
            )
        )
    if not any(len(part[1]) for part in parts):
        message = f"No bus has a {MIN_VM} or a {MAX_VM}, so voltages have no limits."
        source.reader.note(source.full("bus"), None, MIN_VM, message, "assumption")
    assert grid.wiring is not None
    after_share = grid.wiring.limit_share
    for first in (0, len(ends) // 2):
        rated = ends.percent_per_mva[first : first + len(lines)] > 0
        rows = np.flatnonzero(
            rated & (np.isfinite(lines.limit_mw.least()) | np.isfinite(after_share.least()))
        )
        bounds = lines.limit_mw.take(rows).scaled(100 / size_mva[rows]), after_share.take(rows).scaled(100.0)
        parts.append((lines.table[rows], lines.index[rows], LOADING, first + rows, *bounds))
    tables, index, names, at, intact, later = zip(*parts, strict=True)
    columns = np.repeat(names, [len(own) for own in at])
    return AcLimits(
        np.concatenate(tables),
        np.concatenate(index),
        columns,
        np.concatenate(at),
        Timed.join(intact),
        Timed.join(later),
    )

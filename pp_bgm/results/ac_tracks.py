"""A schedule's AC power flows, and the result columns that they give."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Elements, Floats, Ints
from pp_bgm.case.grids import JUST_H
from pp_bgm.case.power import AT_A_BUS, SLACKS
from pp_bgm.case.problem import COS_PHI, Case
from pp_bgm.case.sites import SitedNet
from pp_bgm.numerics.curves import Curves
from pp_bgm.numerics.polylines import Polylines
from pp_bgm.powerflow import Flow, Injection, PowerFlow
from pp_bgm.results.schedule import Schedule, Track, result_key

_STEP_H = 1 / 12
Part = tuple[str, str, Ints, Floats]  # table, column, indices, and values by index and instant


def ac_instants(edges_h: Floats, degree: int) -> Floats:
    """Each interval's own, from its start to just before its end."""
    counts = np.maximum(np.ceil(np.diff(edges_h) / _STEP_H - 1e-6), degree + 1).astype(int) + 1
    parts = zip(edges_h[:-1], edges_h[1:] - JUST_H, counts, strict=True)
    return np.concatenate([np.linspace(*part) for part in parts])


def flow_of(case: Case, schedule: Schedule, solver: PowerFlow) -> tuple[Floats, Flow]:
    """Every five minutes at least; or once in each interval, where nothing changes within any."""
    curves = schedule["res_bus.lam_p"].curves
    given = _injection(case, schedule, t_h := ac_instants(curves.edges_h, curves.degree))
    firsts = t_h.searchsorted(curves.edges_h[:-1])
    counts = np.diff(firsts, append=len(t_h))
    parts = given.mva, given.holding_mva, given.vm_pu, given.tap_pos
    bounds = solver.net.limits.bound.at(t_h).T, solver.net.limits.after_outage.at(t_h).T
    if all(np.allclose(own, np.repeat(own[firsts], counts, axis=0), 1e-9, 1e-9) for own in (*parts, *bounds)):
        t_h, given = t_h[firsts], Injection(*(own[firsts] for own in parts))
    return t_h, solver.solve(given)


def _injection(case: Case, schedule: Schedule, t_h: Floats) -> Injection:
    power, net = case.power, case.power.ac
    assert net is not None and isinstance(power, SitedNet)
    reactive, (mva, holding_mva) = net.reactive, np.zeros((2, net.size, len(t_h)), complex)
    apart = {(own.table, own.index) for own in net.volt_vars} | set(
        reactive.some(~reactive.of("xward")).members
    )
    for who in (power.units, power.fixed):
        rows = np.flatnonzero(~who.of("dcline"))
        some, sign = who.some(rows), who.sign[rows, None]
        given = np.array([member not in apart for member in some.members], bool)[:, None]
        fed = sign * (schedule.column(some, "p_mw", t_h) + 1j * given * schedule.column(some, "q_mvar", t_h))
        np.add.at(mva, who.row[rows], fed)
        np.add.at(holding_mva, who.row[rows], fed * some.of(*SLACKS)[:, None])
    wards = power.shunts.of("ward", "xward")  # their results include their shunts
    np.add.at(mva, power.grid.bus_row[power.shunts.bus[wards]], power.shunts.p_mw[wards, None])
    for column in np.unique(reactive.column).tolist():
        some = reactive.some(rows := np.flatnonzero(reactive.column == column))
        fed = 1j * schedule.column(some, column, t_h)
        fed += schedule.column(some, f"p{column[1:-4]}mw", t_h) if some.of("dcline").all() else 0
        np.add.at(mva, reactive.row[rows], fed := fed * reactive.sign[rows, None])
        np.add.at(holding_mva, reactive.row[rows], fed * reactive.holds[rows, None])
    for kind, plants in case.typed_plants:
        some = Elements(np.full(len(plants), kind.table), plants.index)
        for column, way in () if kind.takes_generator else kind.power_signs.items():
            np.add.at(mva, plants.bus, way * schedule.column(some, column, t_h))
        if COS_PHI.name in plants.columns:
            np.add.at(mva, plants.bus, -1j * schedule.column(some, "q_mvar", t_h))
    vm_pu, slack = reactive.min_vm_pu.at(t_h), reactive.of(*SLACKS) & reactive.holds
    vm_pu[slack] = schedule.column(reactive.some(slack), "vm_pu", t_h)
    by_row = np.ones((net.size, len(t_h)))
    by_row[reactive.row[reactive.holds]] = vm_pu[reactive.holds]
    return Injection(mva.T, holding_mva.T, by_row[net.held_rows].T, net.tap_pos.at(t_h).T)


def with_ac(case: Case, schedule: Schedule, solver: PowerFlow) -> Schedule:
    """With `runpp`'s columns in place of the DC model's. They are NaN where the power flow diverges."""
    (t_h, flow), curves = flow_of(case, schedule, solver), schedule["res_bus.lam_p"].curves
    edges_h, tracks, power = curves.edges_h, dict(schedule.tracks), case.power
    assert isinstance(power, SitedNet)
    for table, column, index, values in (
        *_buses(case, flow),
        *_branches(case, flow),
        *_controlled(schedule, flow, t_h),
        *_holding(schedule, flow, t_h),
    ):
        every = case.indices[table]
        spread = np.zeros((len(every), len(t_h)))
        if column in ("loading_percent", "vm_pu", "va_degree", "tap_pos"):
            blank = column != "loading_percent" or np.isin(every, power.dark.index[power.dark.table == table])
            spread[np.broadcast_to(blank, len(every))] = np.nan
        known = flow.settled | (
            table.rpartition(".")[2] in (*SLACKS, *AT_A_BUS, "dcline")
        )  # they feed the flow
        spread[pd.Index(every).get_indexer(index)] = np.where(known, values, np.nan)
        lines: Curves | Polylines
        if len(t_h) == len(edges_h) - 1:
            lines = Curves(edges_h, np.repeat(spread[..., None], curves.degree + 1, axis=2))
        else:
            ends_h = np.tile(np.append(t_h[:-1], edges_h[-1]), len(every))
            lines = Polylines.of(ends_h, spread.ravel(), np.full(len(every), len(t_h)))
        tracks[result_key(table, column)] = Track(every, lines)
    return replace(schedule, tracks=tracks)


def _buses(case: Case, flow: Flow) -> Iterator[Part]:
    """Of buses that closed switches fuse, the first takes the reactive power."""
    grid, table = case.power.grid, f"{case.power.name}.bus"
    index, rows = grid.bus_index[grid.bus_row >= 0], grid.bus_row[grid.bus_row >= 0]
    yield table, "vm_pu", index, abs(flow.voltage.T[rows])
    yield table, "va_degree", index, np.angle(flow.voltage.T[rows], deg=True)
    drawn, first = np.zeros(flow.voltage.T.shape), np.unique(rows, return_index=True)[1]
    np.subtract.at(drawn, flow.net.ends.row, flow.power_mva.imag.T)
    yield table, "q_mvar", index[first], drawn[rows[first]]


def _branches(case: Case, flow: Flow) -> Iterator[Part]:
    lines, half = case.power.grid.lines, len(flow.net.ends) // 2
    mva, ka = flow.power_mva.T, (abs(flow.current) * flow.net.ends.ka_per_mva).T
    for table, rows in lines.tables().items():
        if (kind := table.rpartition(".")[2]) == "switch":
            continue
        ends = dict(
            zip(("hv", "lv") if kind == "trafo" else ("from", "to"), (rows, rows + half), strict=True)
        )
        if kind == "trafo3w":
            ends = {
                side: rows[lines.side[rows] == side] + half * (side != "hv") for side in ("hv", "mv", "lv")
            }
        index = pd.unique(lines.index[rows])
        lost, loading = (
            np.zeros((len(index), len(flow.given)), complex),
            np.zeros((len(index), len(flow.given))),
        )
        for name, own in ends.items():
            who = lines.index[own % half]
            yield from (
                (table, f"p_{name}_mw", who, mva[own].real),
                (table, f"q_{name}_mvar", who, mva[own].imag),
            )
            yield table, f"i_{name}_ka", who, ka[own]
            lost[at := pd.Index(index).get_indexer(who)] += mva[own]
            loading[at] = np.maximum(loading[at], flow.loading_percent.T[own])
        yield from ((table, "pl_mw", index, lost.real), (table, "ql_mvar", index, lost.imag))
        if kind != "impedance":
            yield table, "loading_percent", index, loading
        if kind == "line":
            yield table, "i_ka", index, np.maximum(ka[rows], ka[rows + half])


def _controlled(schedule: Schedule, flow: Flow, t_h: Floats) -> Iterator[Part]:
    net = flow.net
    for table in {own.table for own in net.taps}:
        rows = [number for number, own in enumerate(net.taps) if own.table == table]
        yield table, "tap_pos", np.array([net.taps[row].index for row in rows]), flow.tap_pos.T[rows]
    if (net.reactive.of("gen") & ~net.reactive.holds).any():
        gens = np.flatnonzero(net.reactive.of("gen"))
        vm_pu = abs(flow.voltage.T[net.reactive.row[gens]])
        yield str(net.reactive.table[gens[0]]), "vm_pu", net.reactive.index[gens], vm_pu
    for table in {own.table for own in net.volt_vars}:
        track = schedule[result_key(table, "q_mvar")]
        q_mvar = track.at(t_h)
        for own in (own for own in net.volt_vars if own.table == table):
            q_mvar[track.labels == own.index] = np.interp(
                np.nan_to_num(abs(flow.voltage[:, own.row])), own.vm_pu, own.q_mvar
            )
        yield table, "q_mvar", track.labels, q_mvar


def _holding(schedule: Schedule, flow: Flow, t_h: Floats) -> Iterator[Part]:
    """The reactive power that holding a voltage really takes. What stands at one row shares the miss."""
    reactive = flow.net.reactive
    count = np.bincount(reactive.row[reactive.holds], minlength=flow.net.size).clip(1)
    missed = np.where(flow.settled[:, None], -flow.surplus_mva.imag / count, 0).T
    for table, column in {
        *zip(reactive.table[reactive.holds].tolist(), reactive.column[reactive.holds].tolist(), strict=True)
    }:
        rows = np.flatnonzero((reactive.table == table) & (reactive.column == column))
        q_mvar = schedule.values(table, column, reactive.index[rows], t_h)
        yield (
            table,
            column,
            reactive.index[rows],
            q_mvar + reactive.sign[rows, None] * missed[reactive.row[rows]],
        )

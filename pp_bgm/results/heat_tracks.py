"""The result tables of the heat nets over time, and the way back from them to set points and fields."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.columns.heat import AT_A_JUNCTION
from pp_bgm.case.field import HeatField, SetPoints
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import result_key
from pp_bgm.numerics.curves import Curves
from pp_bgm.results.schedule import Schedule, Track

ALONG = "_t_along_k"  # evenly spaced points along each pipe as it is drawn, under its repeated index
GIVEN_RETURN, GIVEN_COOLING = "_treturn_k", "_deltat_k"  # which the water misses while it flows by a bypass
_FLOWS = ("mdot", "v_mean", "vdot", "qext_w", "heat_loss", "compr_power")


@dataclass(frozen=True, eq=False)
class HeatCurves:
    node_t_k: Curves
    outlet_t_k: Curves
    node_p_bar: Curves
    mdot: Curves
    loss_mw: Curves
    heat_w: Curves  # these three by consumer
    treturn_k: Curves
    deltat_k: Curves
    along_branch: Ints
    along_t_k: Curves  # from tail to head
    density: Floats


def heat_tracks(
    net: HeatNet, indices: Mapping[str, Ints], curves: HeatCurves, source_w: Curves
) -> dict[str, Track]:
    """pandapipes' columns for every index of each table; NaN or no flow for what is out of service.

    `source_w`, the plant's heat, is on the plant's intervals.
    """
    edges_h, tracks = curves.mdot.edges_h, {}
    parts: dict[tuple[str, str], list[tuple[Ints, Curves]]] = defaultdict(list)
    for table, rows in net.nodes.tables().items():
        parts[table, "t_k"].append((net.nodes.index[rows], curves.node_t_k.take(rows)))
        parts[table, "p_bar"].append((net.nodes.index[rows], curves.node_p_bar.take(rows)))
    for table, rows in net.branches.tables().items():
        for column, values in _columns(net, curves, table.rpartition(".")[2], rows):
            parts[table, column].append((net.branches.index[rows], Curves(edges_h, values)))
    sign = np.where(net.branches.of("heat_exchanger"), -1, 1)
    for column, branch, own in (
        ("qext_w", net.sources.branch, source_w.scaled(sign[net.sources.branch])),
        ("qext_w", net.consumers.branch, curves.heat_w),
        (GIVEN_RETURN, net.consumers.branch, curves.treturn_k),
        (GIVEN_COOLING, net.consumers.branch, curves.deltat_k),
    ):
        for table, rows in net.branches.some(branch).tables().items():
            parts[table, column].append((net.branches.index[branch[rows]], own.take(rows)))
    for (table, column), found in parts.items():
        tracks[result_key(table, column)] = filled(
            indices[table], found, 0.0 if column.startswith(_FLOWS) else np.nan
        )
    for key in {result_key(table, "mdot_kg_per_s") for table, _, _ in net.twins}:
        tracks[key] = _shared(net, key, tracks[key])
    for table, rows in net.branches.some(curves.along_branch).tables().items():
        branch = curves.along_branch[rows]
        rows = rows[np.lexsort((net.branches.sign[branch] * np.arange(len(rows)), branch))]
        tracks[result_key(table, ALONG)] = Track(net.branches.index[branch], curves.along_t_k.take(rows))
    return tracks


def _shared(net: HeatNet, key: str, track: Track) -> Track:
    """The flow of an ext_grid, in equal parts with its twins."""
    rows, source = pd.Index(track.index), np.arange(len(track.index))
    for table, first, other in net.twins:
        if result_key(table, "mdot_kg_per_s") == key:
            source[rows.get_loc(other)] = rows.get_loc(first)
    return Track(track.index, track.curves.take(source).scaled(1 / np.bincount(source)[source]))


def filled(every: Ints, parts: list[tuple[Ints, Curves]], missing: float) -> Track:
    """One row for every index, from parts that add up, on the finest of their intervals."""
    edges_h = max((curves.edges_h for _, curves in parts), key=len)
    every = pd.unique(np.concatenate([every, *(index for index, _ in parts)]))
    values = np.zeros((len(every), len(edges_h) - 1, parts[0][1].degree + 1))
    seen = np.zeros(len(every), bool)
    for index, curves in parts:
        rows = pd.Index(every).get_indexer(index)
        np.add.at(
            values, rows, (curves if len(curves.edges_h) == len(edges_h) else curves.on(edges_h)).coefficients
        )
        seen[rows] = True
    values[~seen] = missing
    return Track(every, Curves(edges_h, values))


def _columns(net: HeatNet, curves: HeatCurves, kind: str, rows: Ints) -> Iterator[tuple[str, Floats]]:
    branches = net.branches
    sign, t_k, p_bar = (
        branches.sign[rows, None, None],
        curves.node_t_k.coefficients,
        curves.node_p_bar.coefficients,
    )
    start, end = np.where(
        branches.sign[rows] > 0,
        (branches.tail[rows], branches.head[rows]),
        (branches.head[rows], branches.tail[rows]),
    )
    mdot, outlet_k = sign * curves.mdot.coefficients[rows], curves.outlet_t_k.coefficients[rows]
    yield from (("t_from_k", t_k[start]), ("t_to_k", t_k[end]), ("t_outlet_k", outlet_k))
    yield from (("p_from_bar", p_bar[start]), ("p_to_bar", p_bar[end]))
    yield from (("mdot_from_kg_per_s", mdot), ("mdot_to_kg_per_s", -mdot))
    vdot = mdot / curves.density[rows, None, None]
    yield "vdot_m3_per_s", vdot
    if kind in AT_A_JUNCTION:
        outside = net.nodes.outside.astype(int)  # an ext_grid of type "t" only heats what others feed
        leaving = (outside[branches.head[rows]] - outside[branches.tail[rows]])[:, None, None]
        yield "mdot_kg_per_s", curves.mdot.coefficients[rows] * leaving * (-1 if kind == "source" else 1)
    if kind in ("pipe", "valve"):
        yield "v_mean_m_per_s", vdot / branches.area_m2[rows, None, None]
    if kind == "pipe":
        yield "heat_loss_mw", curves.loss_mw.coefficients[rows]
    if kind in ("pump", "press_control"):
        yield "deltap_bar", p_bar[end] - p_bar[start]
    if np.isin(rows, np.append(net.consumers.branch, net.sources.branch)).any():
        back = net.two_way[rows, None, None] & (curves.mdot.coefficients[rows] < 0)
        yield "deltat_k", np.where(back, t_k[branches.head[rows]], t_k[branches.tail[rows]]) - outlet_k


def still_kg_per_s(net: HeatNet) -> Floats:
    """By branch, the flow up to which it stands: a solver leaves a trace where it means none."""
    return np.maximum(1e-4 * net.branches.mdot_ref, 1e-6 * net.branches.mdot_ref.max())


def _flow(net: HeatNet, schedule: Schedule, rows: Ints, t_h: Floats) -> Floats:
    return schedule.column(net.branches.some(rows), "mdot_from_kg_per_s", t_h) * net.branches.sign[rows, None]


def source_heat_w(net: HeatNet, schedule: Schedule, t_h: Floats) -> Floats:
    """What the plant is scheduled to feed in, by source."""
    sources = net.branches.some(net.sources.branch)
    return schedule.column(sources, "qext_w", t_h) * np.where(sources.of("heat_exchanger"), -1, 1)[:, None]


def set_points(net: HeatNet, schedule: Schedule, t_h: Floats) -> SetPoints:
    """Only what is set from outside, and the scheduled flows as a first guess at those that follow a law."""
    sources, consumers, lifts = (
        net.branches.some(own.branch) for own in (net.sources, net.consumers, net.lifts)
    )
    rise_bar = schedule.column(lifts, "p_to_bar", t_h) - schedule.column(lifts, "p_from_bar", t_h)
    return SetPoints(
        t_h=t_h,
        t_flow_k=schedule.column(sources, "t_outlet_k", t_h),
        mdot_kg_per_s=_flow(net, schedule, net.flows.branch, t_h),
        lift_bar=rise_bar * net.branches.sign[net.lifts.branch, None],
        heat_w=schedule.column(consumers, "qext_w", t_h),
        deltat_k=schedule.column(consumers, GIVEN_COOLING, t_h),
        treturn_k=schedule.column(consumers, GIVEN_RETURN, t_h),
        guess_kg_per_s=_flow(net, schedule, net.consumers.branch, t_h),
    )


def scheduled_field(net: HeatNet, schedule: Schedule, t_h: Floats) -> HeatField:
    """What the schedule says of the whole net. Hidden nodes are unknown."""
    branches = np.arange(len(net.branches))
    heat_w = np.zeros((len(branches), len(t_h)))
    heat_w[net.consumers.branch] = schedule.column(net.branches.some(net.consumers.branch), "qext_w", t_h)
    heat_w[net.sources.branch] = source_heat_w(net, schedule, t_h)
    return HeatField(
        t_h,
        schedule.column(net.nodes, "t_k", t_h),
        schedule.column(net.nodes, "p_bar", t_h),
        schedule.column(net.branches, "t_outlet_k", t_h),
        _flow(net, schedule, branches, t_h),
        heat_w,
    )

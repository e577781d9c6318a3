"""pandapipes' result columns over time, from the very run that the verdict judged."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.columns.heat import AT_A_JUNCTION
from pp_bgm.case.grids import JUST_H, merge_edges, subdivided
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import result_key
from pp_bgm.network import Probe, Probes, Trajectory
from pp_bgm.network.along import along_pipe
from pp_bgm.network.outline import outlined
from pp_bgm.network.simulation import STEP_H
from pp_bgm.numerics.curves import Curves
from pp_bgm.numerics.polylines import Polylines
from pp_bgm.results.heat_tracks import SET_FLOW, SET_HEAT, SET_T
from pp_bgm.results.schedule import Bore, Schedule, Track

# In a result of format 1: evenly spaced points along each pipe, under its repeated index.
ALONG = "_t_along_k"
_FLOWS = ("mdot", "v_mean", "vdot", "qext_w", "heat_loss", "compr_power")
# How near the lines stay to the samples: in kelvin, in bar, and else as a share of the row's peak.
_NEAR_K, _NEAR_BAR, _NEAR_SHARE = 0.01, 0.002, 2e-4
_AT_A_TIME = 20_000_000  # samples


def _lines(t_h: Floats, samples: Floats, tolerance: Floats) -> Polylines:
    """Of rows of samples. Where `tolerance` is NaN, it is a share of the peak."""
    samples = np.ascontiguousarray(samples)
    peak = np.maximum(samples.max(axis=1), -samples.min(axis=1))
    tolerance = np.where(np.isnan(tolerance), _NEAR_SHARE * peak, tolerance)
    edges = np.arange(len(samples) + 1) * len(t_h)
    kept = np.flatnonzero(outlined(t_h, samples.ravel(), edges, tolerance))
    return Polylines.of(t_h[kept % len(t_h)], samples.ravel()[kept], np.diff(kept.searchsorted(edges)))


class _Water:
    """Every quantity of every node and branch, as rows of one set of lines."""

    def __init__(self, run: Trajectory, schedule: Schedule) -> None:
        net, hours = run.net, schedule.horizon.hours
        nodes, branches = np.arange(len(net.nodes)), np.arange(len(net.branches))
        heating = np.append(net.sources.branch, net.consumers.branch)
        places = {Probe.NODE_T: nodes, Probe.NODE_P: nodes}
        places |= dict.fromkeys((Probe.OUTLET_T, Probe.FLOW, Probe.LOSS), branches)
        places |= {Probe.COOLING: np.flatnonzero(np.isin(net.branches.table, net.branches.table[heating]))}
        places |= {Probe.LIFT: np.flatnonzero(net.branches.of("pump", "press_control"))}
        self.probes = Probes.joined(*(Probes.of(kind, at) for kind, at in places.items()))
        near = np.full(len(Probe), np.nan)
        near[[Probe.NODE_T, Probe.OUTLET_T, Probe.COOLING]] = _NEAR_K
        near[[Probe.NODE_P, Probe.LIFT]] = _NEAR_BAR
        run, parts = run.until(hours), []
        for rows in np.array_split(
            np.arange(len(self.probes)), 1 + len(self.probes) * len(run.t_h) // _AT_A_TIME
        ):
            parts.append(_lines(run.t_h, run.record(self.probes[rows]), near[self.probes.kind[rows]]))
        self.missing = len(self.probes)  # a row of NaN, and then one of zeros
        self.lines = Polylines.stacked([*parts, Polylines.level(np.array([np.nan, 0]), hours)])
        self.density = net.fluid.density(net.branches.t_ref_k)
        self.density[run.network.piped] = net.fluid.density(run.pipe_t_k)

    def of(self, kind: Probe, at: Ints) -> Polylines:
        rows = self.probes.rows_of(Probes.of(kind, at))
        return self.lines.take(np.where(rows < 0, self.missing, rows))

    def track(self, every: Ints, index: Ints, column: str, lines: Polylines) -> Track:
        """With a row for every index of its table."""
        if np.array_equal(every, index):
            return Track(every, lines)
        rows, lacking = pd.Index(index).get_indexer(every), self.missing + column.startswith(_FLOWS)
        first, count = np.append(lines.first, self.lines.first[lacking]), np.append(lines.count, 2)
        return Track(
            every, replace(lines, first=first, count=count, factor=np.append(lines.factor, 1)).take(rows)
        )


def with_water(schedule: Schedule, indices: Mapping[str, Ints], run: Trajectory) -> Schedule:
    """For every index of each table; NaN or no flow for what is out of service."""
    net, water, tracks = run.net, _Water(run, schedule), dict(schedule.tracks)
    for table, rows in net.nodes.tables().items():
        for column, kind in (("t_k", Probe.NODE_T), ("p_bar", Probe.NODE_P)):
            lines = water.of(kind, rows)
            tracks[result_key(table, column)] = water.track(
                indices[table], net.nodes.index[rows], column, lines
            )
    for table, rows in net.branches.tables().items():
        index = net.branches.index[rows]
        for column, lines in _columns(net, water, table.rpartition(".")[2], rows):
            tracks[result_key(table, column)] = water.track(indices[table], index, column, lines)
        for column, track in _as_set(run, schedule, table, rows):
            tracks[result_key(table, column)] = track
    tracks |= _lifts(run, schedule, indices)
    for key in {result_key(table, "mdot_kg_per_s") for table, _, _ in net.twins}:
        tracks[key] = _shared(net, key, tracks[key])
    pipes, start = run.waters[0].pipes, schedule.start or run.state_at(0.0)
    who, ambient_k = net.branches.some(run.network.piped), net.branches.ambient_k[run.network.piped]
    bores = {
        element: Bore(float(pipe["mass"]), float(pipe["decay"]), float(ground_k), *start.pipes[element])
        for element, pipe, ground_k in zip(who.members, pipes, ambient_k, strict=True)
    }
    return replace(schedule, tracks=tracks, bores=bores)


def _columns(net: HeatNet, water: _Water, kind: str, rows: Ints) -> Iterator[tuple[str, Polylines]]:
    branches, sign = net.branches, net.branches.sign[rows]
    tail, head = branches.tail[rows], branches.head[rows]
    for side, nodes in (("from", np.where(sign > 0, tail, head)), ("to", np.where(sign > 0, head, tail))):
        yield f"t_{side}_k", water.of(Probe.NODE_T, nodes)
        yield f"p_{side}_bar", water.of(Probe.NODE_P, nodes)
    mdot = water.of(Probe.FLOW, rows).scaled(sign)
    yield "t_outlet_k", water.of(Probe.OUTLET_T, rows)
    yield from (("mdot_from_kg_per_s", mdot), ("mdot_to_kg_per_s", mdot.scaled(-1)))
    yield "vdot_m3_per_s", mdot.scaled(1 / water.density[rows])
    if kind in AT_A_JUNCTION:
        outside = net.nodes.outside.astype(int)  # an ext_grid of type "t" only heats what others feed
        yield (
            "mdot_kg_per_s",
            mdot.scaled(sign * (outside[head] - outside[tail]) * (-1 if kind == "source" else 1)),
        )
    if kind in ("pipe", "valve"):
        yield "v_mean_m_per_s", mdot.scaled(1 / (water.density * branches.area_m2)[rows])
    if kind == "pipe":
        yield "heat_loss_mw", water.of(Probe.LOSS, rows).scaled(1e-6)
    if kind in ("pump", "press_control"):
        yield "deltap_bar", water.of(Probe.LIFT, rows).scaled(sign)
    if np.isin(rows, np.append(net.consumers.branch, net.sources.branch)).any():
        yield "deltat_k", water.of(Probe.COOLING, rows)


def _as_set(run: Trajectory, schedule: Schedule, table: str, rows: Ints) -> Iterator[tuple[str, Track]]:
    """Where all of a table does as it is set, its column is the set point's own polynomial."""
    net = run.net
    if np.isin(rows, net.sources.branch).all():
        yield "t_outlet_k", schedule.tracks[result_key(table, SET_T)]
    if np.isin(rows, net.flows.branch).all() and not run.throttled:
        track = schedule.tracks[result_key(table, SET_FLOW)]
        track = replace(track, curves=Curves(track.curves.edges_h, np.nan_to_num(track.curves.coefficients)))
        yield from (
            ("mdot_from_kg_per_s", track),
            ("mdot_to_kg_per_s", replace(track, curves=track.curves.scaled(-1))),
        )
    if result_key(table, SET_HEAT) not in schedule.tracks:
        return
    track = schedule.tracks[result_key(table, SET_HEAT)]
    taking, run = np.flatnonzero(np.isin(net.consumers.branch, rows)), run.until(schedule.horizon.hours)
    lack_w = run.record(Probes.of(Probe.LACK, net.consumers.branch))
    if net.consumers.laws.heat_given[taking].all() and not (lack_w[taking] > 0).any():
        yield "qext_w", track
        return
    heat_w = track.at(run.t_h)
    taken_w = -run.record(Probes.of(Probe.GAIN, net.consumers.branch))
    served_w = run.delivered_w(taken_w, lack_w)[taking]
    heat_w[track.rows(net.branches.index[net.consumers.branch[taking]])] = served_w
    yield "qext_w", Track(track.index, _lines(run.t_h, heat_w, np.full(len(heat_w), np.nan)))


def _lifts(run: Trajectory, schedule: Schedule, indices: Mapping[str, Ints]) -> dict[str, Track]:
    """`plift_bar` of each table in which some pump follows the worst point."""
    net, found = run.net, {}
    pumps, run = net.branches.some(net.lifts.branch), run.until(schedule.horizon.hours)
    for table, rows in pumps.tables().items():
        if net.regulated[rows].any():
            lift_bar = np.full((len(indices[table]), len(run.t_h)), np.nan)
            lift_bar[pd.Index(indices[table]).get_indexer(pumps.index[rows])] = (
                run.record(Probes.of(Probe.LIFT, net.lifts.branch[rows])) - net.pump_head_bar[rows, None]
            )
            lines = _lines(run.t_h, lift_bar, np.full(len(lift_bar), _NEAR_BAR))
            found[result_key(table, "plift_bar")] = Track(indices[table], lines)
    return found


def _shared(net: HeatNet, key: str, track: Track) -> Track:
    """The flow of an ext_grid, in equal parts with its twins."""
    rows, source = pd.Index(track.index), np.arange(len(track.index))
    for table, first, other in net.twins:
        if result_key(table, "mdot_kg_per_s") == key:
            source[rows.get_loc(other)] = rows.get_loc(first)
    return Track(track.index, track.curves.take(source).scaled(1 / np.bincount(source)[source]))


def pipe_temperature(schedule: Schedule, table: str, index: int, t_h: Floats, positions: Floats) -> Floats:
    """Shaped (instants, positions as the pipe is drawn). One that holds no water has those of its ends."""
    if (table, index) in schedule.bores:
        t_k = _simulated_along(schedule, table, index, t_h, positions)
    else:
        ends = [
            schedule.values(table, column, np.array([index]), t_h)[0] for column in ("t_from_k", "t_to_k")
        ]
        t_k = np.outer(ends[0], 1 - positions) + np.outer(ends[1], positions)
    if (track := schedule.tracks.get(result_key(table, ALONG))) is not None and index in track.index:
        saved = t_h <= track.curves.edges_h[-1] + JUST_H
        values = track.curves.take(np.flatnonzero(track.index == index)).at(t_h[saved])
        if not np.isnan(values).any():  # else it is out of service
            t_k[saved] = CubicSpline(np.linspace(0, 1, len(values)), values)(positions).T
    return t_k


def _simulated_along(schedule: Schedule, table: str, index: int, t_h: Floats, positions: Floats) -> Floats:
    bore, rows = schedule.bores[table, index], np.array([index])
    flow = schedule[result_key(table, "mdot_from_kg_per_s")]
    fine_h = merge_edges(subdivided(t_h[[0, -1]], STEP_H / 2), t_h, flow.curves.take(flow.rows(rows)).edges_h)
    names = "mdot_from_kg_per_s", "t_from_k", "t_to_k"
    inputs = np.vstack([schedule.values(table, name, rows, fine_h) for name in names])
    start = np.concatenate([[0], bore.positions, [1]]), np.pad(bore.t_k, 1, "edge")
    return along_pipe(
        np.array(bore[:3]), start, fine_h, inputs, (fine_h.searchsorted(t_h - JUST_H), positions)
    )

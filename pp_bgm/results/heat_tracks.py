"""What is set on the heat nets, as tracks of a schedule; and the way back to set points and fields.

Set points stand under internal columns, as the water may differ from them: a valve can lack pressure.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.field import HeatField, SetPoints
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import result_key
from pp_bgm.numerics.curves import Curves
from pp_bgm.results.schedule import Schedule, Track

SET_T, SET_FLOW, SET_LIFT, SET_HEAT = "_t_flow_k", "_mdot_kg_per_s", "_lift_bar", "_qext_w"
GIVEN_RETURN, GIVEN_COOLING = "_treturn_k", "_deltat_k"
SET_COLUMNS = (SET_T, SET_FLOW, SET_LIFT, SET_HEAT, GIVEN_RETURN, GIVEN_COOLING)


def heat_signs(net: HeatNet) -> Floats:
    """By source, that of its `qext_w`: an exchanger counts heat that it takes."""
    return np.where(net.branches.some(net.sources.branch).of("heat_exchanger"), -1.0, 1.0)


def branch_tracks(
    net: HeatNet, indices: Mapping[str, Ints], columns: Iterable[tuple[str, Ints, Curves]]
) -> dict[str, Track]:
    """From columns for some branches each. What is out of service has no flow and no heat, and else NaN."""
    parts: dict[tuple[str, str], list[tuple[Ints, Curves]]] = defaultdict(list)
    for column, branch, curves in columns:
        for table, rows in net.branches.some(branch).tables().items():
            parts[table, column].append((net.branches.index[branch[rows]], curves.take(rows)))
    return {
        result_key(table, column): filled(indices[table], found, 0.0 if column == SET_HEAT else np.nan)
        for (table, column), found in parts.items()
    }


def filled(every: Ints, parts: list[tuple[Ints, Curves]], missing: float) -> Track:
    """One row for every index, from parts that add up, on the finest of their intervals."""
    if len(parts) == 1 and np.array_equal(parts[0][0], every):
        return Track(*parts[0])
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


def still_kg_per_s(net: HeatNet) -> Floats:
    """By branch, the flow up to which it stands: a solver leaves a trace where it means none."""
    return np.maximum(1e-4 * net.branches.mdot_ref, 1e-6 * net.branches.mdot_ref.max())


def source_heat_w(net: HeatNet, schedule: Schedule, t_h: Floats) -> Floats:
    """What the plant is scheduled to feed in, by source."""
    return schedule.column(net.branches.some(net.sources.branch), SET_HEAT, t_h) * heat_signs(net)[:, None]


def set_points(net: HeatNet, schedule: Schedule, t_h: Floats) -> SetPoints:
    def column(branch: Ints, name: str) -> Floats:
        return schedule.column(net.branches.some(branch), name, t_h)

    sign, consumers = net.branches.sign[:, None], net.consumers.branch
    return SetPoints(
        t_h=t_h,
        t_flow_k=column(net.sources.branch, SET_T),
        mdot_kg_per_s=_set_flows(net, schedule, t_h) * sign[net.flows.branch],
        lift_bar=column(net.lifts.branch, SET_LIFT) * sign[net.lifts.branch],
        heat_w=column(consumers, SET_HEAT),
        deltat_k=column(consumers, GIVEN_COOLING),
        treturn_k=column(consumers, GIVEN_RETURN),
        corners_h=heat_edges_h(schedule),
    )


def _set_flows(net: HeatNet, schedule: Schedule, t_h: Floats) -> Floats:
    """A flow that followed a law when the schedule was made was not set, and is taken as it was simulated."""
    who, mdot = net.branches.some(net.flows.branch), np.full((len(net.flows.branch), len(t_h)), np.nan)
    for column in (SET_FLOW, "mdot_from_kg_per_s"):
        for table, rows in who.tables().items():
            if len(rows := rows[np.isnan(mdot[rows, 0])]) and result_key(table, column) in schedule.tracks:
                mdot[rows] = schedule.values(table, column, who.index[rows], t_h)
    return mdot


def heat_edges_h(schedule: Schedule) -> Floats:
    """Of the heat net's intervals."""
    return next(track for key, track in schedule.tracks.items() if key.endswith(f".{SET_T}")).curves.edges_h


def scheduled_field(net: HeatNet, schedule: Schedule, t_h: Floats) -> HeatField:
    """What the schedule shows of the whole net. Hidden nodes are unknown."""
    heat_w = np.zeros((len(net.branches), len(t_h)))
    heat_w[net.consumers.branch] = schedule.column(net.branches.some(net.consumers.branch), "qext_w", t_h)
    heat_w[net.sources.branch] = source_heat_w(net, schedule, t_h)
    return HeatField(
        t_h,
        schedule.column(net.nodes, "t_k", t_h),
        schedule.column(net.nodes, "p_bar", t_h),
        schedule.column(net.branches, "t_outlet_k", t_h),
        schedule.column(net.branches, "mdot_from_kg_per_s", t_h) * net.branches.sign[:, None],
        heat_w,
    )

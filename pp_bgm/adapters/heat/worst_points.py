"""Pumps with lift_control="worst_point": their ceilings, and the consumers that each one regulates on."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.heat.steady_state import Reference
from pp_bgm.adapters.heat.tables import true_rows
from pp_bgm.adapters.tables.timed import varies, where
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.columns.heat import CIRC_PUMPS, LIFT_CONTROL, SETPOINT, WORST_POINT
from pp_bgm.case.heat import HeatNet, Law, WorstPoints
from pp_bgm.case.time import Timed, pointwise

_LEAST_GAIN = 1e-3  # bar at a consumer for each bar of lift, below which it is out of the pump's reach
_LEAK = 1e-7  # bar for each kg/s, in a branch with no resistance


def regulated_links(graph: Graph) -> Bools:
    found = np.zeros(len(graph), bool)
    for kind in CIRC_PUMPS:
        controls = graph.tables.rows(kind).get(LIFT_CONTROL)
        for link in true_rows(graph.of(kind)) if controls is not None else ():
            control = controls.iloc[graph["row"][link]]
            if pd.isna(control) is True or str(control) in ("", SETPOINT):
                continue
            if str(control) != WORST_POINT:
                text = f'{LIFT_CONTROL} is {control!r}. Enter "{SETPOINT}" or "{WORST_POINT}".'
                graph.note(link, LIFT_CONTROL, text)
            elif kind == "circ_pump_mass":
                cure = f"Leave {LIFT_CONTROL} blank here, and give it to the net's circ_pump_pressure."
                graph.note(link, LIFT_CONTROL, f"This pump sets its flow, and its lift follows. {cure}")
            else:
                found[link] = True
    return found


def ceilings(graph: Graph, regulated: Bools, reference: Reference) -> Timed:
    """By link, `max_plift_bar`. Where that is blank or infinite, the pump's steady outlet pressure."""
    stated, given = graph.timed("max_plift_bar"), graph.timed("plift_bar")
    default_bar = np.fmax(reference.p_bar[graph["head"]], given.base)
    signals = {
        link: pointwise(_finite_or, signal, default_bar[link]) for link, signal in stated.signals.items()
    }
    for link in true_rows(regulated & ~np.isfinite(stated.most())):
        text = (
            f"max_plift_bar is taken as {default_bar[link]:.5g} bar, the ceiling of a lift that follows the "
            "worst point: the greater of plift_bar and the steady pressure at the pump's outlet."
        )
        graph.note(link, "max_plift_bar", text, "assumption")
    for link in true_rows(regulated & varies(given)):
        text = "Its lift follows the worst point, so the profile of plift_bar is not followed."
        graph.note(link, "plift_bar", f"{text} Give it to max_plift_bar to cap the lift.", "warning")
    return where(regulated, Timed(_finite_or(stated.base, default_bar), signals))


def _finite_or(values: Floats, other: Floats) -> Floats:
    return np.where(np.isfinite(values), values, other)


def with_worst_points(net: HeatNet, graph: Graph, regulated: Bools) -> HeatNet:
    """Each pump gets the `min_dp_bar` that more lift helps to keep."""
    if not len(pumps := np.flatnonzero(regulated)):
        return net
    rows = np.flatnonzero(net.limits.column == "min_dp_bar")
    branch = net.limits.at[rows].astype(int)
    gains = np.array([_gains(net, pump)[branch] for pump in pumps.tolist()]).round(4)
    served, moved = gains > _LEAST_GAIN, abs(gains) > _LEAST_GAIN
    for number, pump in enumerate(pumps.tolist()):
        if len(rivals := pumps[:number][(moved[:number] & moved[number]).any(axis=1)]):
            text = (
                f"{graph.name(rivals[0])} regulates on the same consumers, so nothing decides how the two "
                f'share the lift. Enter "{SETPOINT}" for one of them, or make it a circ_pump_mass.'
            )
            graph.note(pump, LIFT_CONTROL, text)
        elif not served[number].any():
            text = "Its lift raises the differential pressure of no consumer that has a min_dp_bar."
            graph.note(pump, LIFT_CONTROL, f'{text} Give one to a consumer, or enter "{SETPOINT}".')
        elif net.limits.default[rows[served[number]]].all():
            text = (
                "It regulates on the worst point, but none of its consumers has a min_dp_bar, so the worst "
                "gets 0 bar. Give them the differential pressure that they need."
            )
            graph.note(pump, LIFT_CONTROL, text, "assumption")
    owner, point = np.nonzero(served)
    points = WorstPoints(pumps[owner], branch[point], net.limits.bound.take(rows[point]), gains[served])
    return replace(net, worst_points=points)


def _gains(net: HeatNet, pump: int) -> Floats:
    """By branch, the rise of the drop for each bar of lift: beside its parallel pumps, or once they stand."""
    law, groups = net.branches.law, net.pump_groups
    gains = _linear_gains(net, pump, law)
    if groups[pump] < 0:
        return gains
    others = (groups == groups[pump]) & (np.arange(len(law)) != pump)
    return np.where(gains > _LEAST_GAIN, gains, _linear_gains(net, pump, np.where(others, Law.FLOW, law)))


def _linear_gains(net: HeatNet, pump: int, law: Ints) -> Floats:
    """With friction taken as linear.

    The unknowns are the pressures, and the flows that are not set. One node of each part has no mass balance,
    as the others imply it.
    """
    branches, count = net.branches, len(net.nodes)
    every = np.arange(len(branches))
    ends = np.tile(every, 2), np.append(branches.tail, branches.head)
    drops = sp.csr_array((np.repeat([1.0, -1.0], len(every)), ends), (len(every), count))
    friction = np.nan_to_num(abs(branches.zeta) + 0.02 * branches.length_m / branches.diameter_m)
    mdot = np.maximum(branches.mdot_ref, 1e-2 * branches.mdot_ref.max())
    slope = np.nan_to_num(friction * mdot / (1e8 * branches.area_m2**2)) * (law == Law.DROP) + _LEAK
    unset = np.flatnonzero(law != Law.FLOW)
    tied = np.flatnonzero(law[unset] != Law.FREE)
    fixed = np.flatnonzero(np.isfinite(net.nodes.fixed_bar))
    part = connected_components(drops[unset].T @ drops[unset], directed=False)[1]
    roots = np.unique(part, return_index=True)[1]
    floating = roots[~np.isin(part[roots], part[fixed])]
    matrix = sp.block_array(
        [
            [drops[unset[tied]], sp.diags_array(-slope[unset], format="csr")[tied]],
            [sp.eye_array(count, format="csr")[np.append(fixed, floating)], None],
            [None, drops[unset].T.tocsr()[np.setdiff1d(np.arange(count), roots)]],
        ],
        format="csc",
    )
    drop_bar = np.zeros(matrix.shape[0])
    drop_bar[: len(tied)] = -1.0 * (unset[tied] == pump)
    return drops @ spsolve(matrix, drop_bar)[:count]

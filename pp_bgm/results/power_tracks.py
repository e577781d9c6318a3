"""The result tables of a power net, over time, from what is fed and drawn at its buses."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.power import AT_A_BUS, SLACKS, PowerNet
from pp_bgm.case.sites import SitedNet
from pp_bgm.numerics.curves import Curves
from pp_bgm.results.schedule import Track, result_key

LOSSES = "pl_mw"  # of res_bus, in a result that an earlier release made with ac=True
_TWO_ENDS = (("p_from_mw", "", 1), ("p_to_mw", "", -1))
_FLOWS = {  # column, winding and sign
    "line": _TWO_ENDS,
    "impedance": _TWO_ENDS,
    "trafo": (("p_hv_mw", "", 1), ("p_lv_mw", "", -1)),
    "trafo3w": (("p_hv_mw", "hv", 1), ("p_mv_mw", "mv", -1), ("p_lv_mw", "lv", -1)),
}

# Table, column, indices and their coefficients, flattened to a row each. Rows of one index add up.
Part = tuple[str, str, Ints, Floats]


def power_tracks(
    power: PowerNet, indices: Mapping[str, Ints], units: Curves, fixed: Curves, injection: Curves
) -> dict[str, Track]:
    """What `rundcpp` gives at each instant, for every index of each table.

    `units` and `fixed` have their tables' own signs. `injection` is all that is fed at each row of the grid.
    Shunts are reported as they load the DC model, at 1 p.u.
    """
    if not isinstance(power, SitedNet):  # the single bus has no tables
        return {}
    shape = injection.coefficients.shape[1:]
    unit_mw, fixed_mw, fed_mw = (
        curves.coefficients.reshape(len(curves), shape[0] * shape[1]) for curves in (units, fixed, injection)
    )
    flows = power.grid.flows(fed_mw)

    def track(index: Ints, values: Floats, magnitude: bool = False) -> Track:
        return Track(index, Curves(injection.edges_h, values.reshape(len(index), *shape)), magnitude)

    tracks = {}
    for table, column, index, values in (*_elements(power, unit_mw, fixed_mw), *_branches(power, flows)):
        if len(every := indices.get(table, index)):
            spread = np.zeros((len(every), fed_mw.shape[1]))
            np.add.at(spread, pd.Index(every).get_indexer(index), values)
            tracks[result_key(table, column)] = track(every, spread)
    for table, column, index, values in _buses(power, unit_mw, fixed_mw, fed_mw):
        tracks[result_key(table, column)] = track(index, values)
    for table, column, index, values in _loadings(power, indices, flows):
        tracks[result_key(table, column)] = track(index, values, magnitude=True)
    return tracks


def _elements(power: SitedNet, unit_mw: Floats, fixed_mw: Floats) -> Iterator[Part]:
    groups = (power.units, power.fixed, power.shunts)
    tables, index = np.concatenate([g.table for g in groups]), np.concatenate([g.index for g in groups])
    values = np.vstack([unit_mw, fixed_mw, np.outer(power.shunts.p_mw, np.ones(unit_mw.shape[1]))])
    for name in SLACKS + AT_A_BUS:
        rows = tables == (table := f"{power.name}.{name}")
        yield table, "p_mw", index[rows], values[rows]
    table = f"{power.name}.dcline"
    for column, ends in (("p_from_mw", ["p_from_mw"]), ("p_to_mw", ["p_to_mw"]), ("pl_mw", None)):
        rows = (power.fixed.table == table) & (ends is None or np.isin(power.fixed.column, ends))
        yield table, column, power.fixed.index[rows], fixed_mw[rows]


def _branches(power: SitedNet, flows: Floats) -> Iterator[Part]:
    lines = power.grid.lines
    for name, columns in _FLOWS.items():
        for column, side, sign in columns:
            rows = (lines.table == (table := f"{power.name}.{name}")) & (lines.side == side)
            yield table, column, lines.index[rows], sign * flows[rows]


def _buses(power: SitedNet, unit_mw: Floats, fixed_mw: Floats, fed_mw: Floats) -> Iterator[Part]:
    grid, table = power.grid, f"{power.name}.bus"
    supplied = np.flatnonzero(grid.bus_row >= 0)
    drawn = np.zeros((len(grid.bus_index), fed_mw.shape[1]))
    np.subtract.at(drawn, power.unit_bus, power.units.sign[:, None] * unit_mw)
    np.subtract.at(drawn, power.fixed_bus, power.fixed.sign[:, None] * fixed_mw)
    # The rest is our own plants'. They are known by row only, so the first of its fused buses takes them.
    rest = fed_mw.copy()
    np.add.at(rest, grid.bus_row[supplied], drawn[supplied])
    rows, first = np.unique(grid.bus_row[supplied], return_index=True)
    drawn[supplied[first]] -= rest[rows]
    np.add.at(drawn, power.shunts.bus, power.shunts.p_mw[:, None])
    links = power.fixed.table == f"{power.name}.dcline"  # pandapower counts these as branches
    np.subtract.at(drawn, power.fixed_bus[links], fixed_mw[links])
    yield table, "p_mw", grid.bus_index, drawn
    angles = np.rad2deg(grid.angles(fed_mw))[grid.bus_row]
    yield table, "va_degree", grid.bus_index, np.where(grid.bus_row[:, None] >= 0, angles, np.nan)


def _loadings(power: SitedNet, indices: Mapping[str, Ints], flows: Floats) -> Iterator[Part]:
    """A row for each live winding, and one for each element that has none, in the table's order."""
    lines = power.grid.lines
    with np.errstate(divide="ignore", invalid="ignore"):
        percent = 100 * flows / lines.rating_mw[:, None]
    for name in ("line", "trafo", "trafo3w"):
        rows = lines.table == (table := f"{power.name}.{name}")
        if not len(every := indices.get(table, pd.unique(lines.index[rows]))):
            continue
        dead = np.setdiff1d(every, lines.index[rows])
        idle = np.where(np.isin(dead, power.dark.index[power.dark.table == table]), np.nan, 0)
        index = np.concatenate([lines.index[rows], dead])
        values = np.vstack([percent[rows], np.outer(idle, np.ones(flows.shape[1]))])
        order = np.argsort(pd.Index(every).get_indexer(index), kind="stable")
        yield table, "loading_percent", index[order], values[order]

"""Joins a net's grid, set points and units."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from pp_bgm.adapters.power.ac import is_distribution, read_ac
from pp_bgm.adapters.power.costs import SIGNS, CostTables
from pp_bgm.adapters.power.dc_lines import read_dc_lines
from pp_bgm.adapters.power.fixed import NO_INJECTIONS, read_others, read_set_points, read_shunts
from pp_bgm.adapters.power.grid import read_grid
from pp_bgm.adapters.power.reach import check_reach, note_tied_slacks
from pp_bgm.adapters.power.source import Source
from pp_bgm.adapters.power.units import NO_UNITS, read_units
from pp_bgm.adapters.tables.frames import flags, listed, repeated, stacked
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.adapters.tables.timed import constant
from pp_bgm.case.errors import InputError
from pp_bgm.case.power import Grid, Lines, PowerNet
from pp_bgm.case.sites import SitedNet

_INTS = np.zeros(0, int)


def read_power(
    name: str,
    net: pandapowerNet,
    reader: Reader,
    chp_elements: Collection[tuple[str, int]] = (),
    priced: bool = False,
    ac: bool | str = False,
) -> PowerNet:
    """Reads a pandapower net. Faults go to `reader`; one that leaves no DC model raises at once.

    `chp_elements` holds the (table, index) of each CHP's element. `priced` says that power has a price
    outside the net, so that a net without costs gets no default ones.
    """
    grid, dark = read_grid(name, net, reader)
    grid = _one_slack_an_island(name, grid, reader)
    ac = is_distribution(name, net, reader) if ac == "auto" else ac
    source = Source(name, net, grid, CostTables(name, net, reader, priced, bool(ac)), reader)
    fixed, units = [(NO_INJECTIONS, _INTS)], [(NO_UNITS, _INTS)]
    for table in SIGNS:
        if not len(frame := source.live(table)):
            continue
        chp = frame.index.isin([index for et, index in chp_elements if et == table])
        free = flags(reader, source.full(table), frame, "controllable", table == "gen") | (
            table == "ext_grid"
        )
        for rows, coupled in ((free & ~chp, False), (chp, True)):
            if len(part := frame[rows]):
                units.append((read_units(source, table, part, coupled), source.buses(part)))
        if len(part := frame[~free & ~chp]):
            fixed.append(read_set_points(source, table, part))
    fixed.extend(read_others(source))
    ends, dc_lines = read_dc_lines(source, sum(len(rows) for rows, _ in fixed))
    fixed.extend(ends)
    if source.costs.by_default:
        message = "There are no costs, so every MWh fed in costs 1 €, as in rundcopp."
        reader.note(source.full("poly_cost"), None, "cp1_eur_per_mw", message, "assumption")
    shunts = read_shunts(source)
    drawn_mw = np.bincount(grid.bus_row[shunts.bus], shunts.p_mw, grid.size)
    power = SitedNet(
        name=name,
        grid=_solvable(name, replace(grid, bus_offset_mw=grid.bus_offset_mw + drawn_mw), reader),
        fixed=stacked([rows for rows, _ in fixed]),
        units=stacked([rows for rows, _ in units]),
        fixed_bus=np.concatenate([buses for _, buses in fixed]),
        unit_bus=np.concatenate([buses for _, buses in units]),
        shunts=shunts,
        dark=dark,
        dc_lines=dc_lines,
    )
    check_reach(power, reader)
    note_tied_slacks(power, reader)
    if ac:
        power = replace(power, ac=read_ac(source, power))
    return power


def _one_slack_an_island(name: str, grid: Grid, reader: Reader) -> Grid:
    """Angles that are held at two buses would decide what each feeds, whatever it costs."""
    ends = abs(grid.b_line)
    island = connected_components(ends.T @ ends, directed=False)[1]
    first = np.sort(np.unique(island[grid.ref], return_index=True)[1])
    if len(freed := np.delete(grid.ref, first)):
        buses = [grid.bus_index[grid.bus_row == row][0] for row in freed]
        message = (
            f"Several slacks are connected. As in rundcopp, those at bus {listed(buses)} hold no angle and "
            "are dispatched as generators; rundcpp would split the load by reactance."
        )
        reader.note(f"{name}.bus", None, "slack", message, "assumption")
    return replace(grid, ref=grid.ref[first], ref_angle=grid.ref_angle[first])


def _solvable(name: str, grid: Grid, reader: Reader) -> Grid:
    try:
        grid.angles(np.zeros((grid.size, 1)))
    except RuntimeError:
        reader.note(name, None, "", "The DC model is singular. Look for reactances that cancel each other.")
        reader.raise_errors()
    return grid


def single_bus() -> PowerNet:
    """What stands in where there is no power net: one row, at which plants and markets balance."""
    lines = Lines(repeated(0, ""), _INTS, repeated(0, ""), constant(0, 0), np.zeros(0))
    grid = Grid(
        b_bus=csr_matrix((1, 1)),
        b_line=csr_matrix((0, 1)),
        bus_offset_mw=np.zeros(1),
        line_offset_mw=np.zeros(0),
        ref=np.zeros(1, int),
        ref_angle=np.zeros(1),
        lines=lines,
        bus_index=_INTS,
        bus_row=_INTS,
    )
    return PowerNet("", grid, NO_INJECTIONS, NO_UNITS)


def shift_factors(net: pandapowerNet) -> pd.DataFrame:
    """The MW by which each branch's flow rises when a bus feeds 1 MW more and the slacks take it.

    Connected slacks share it by reactance, as in `rundcpp`.
    Rows are the live branches by (table, index), and the flow is that into the "from" or high-voltage end.
    A three-winding transformer has a row for each winding, under "trafo3w_hv", "trafo3w_mv" and
    "trafo3w_lv", counted from the high-voltage side towards the others. Columns are the buses; one that
    is not supplied is NaN.
    """
    if not isinstance(net, pandapowerNet):
        raise InputError(f"shift_factors needs a pandapower net, not a {type(net).__name__}.")
    reader = Reader()
    grid = _solvable("power", read_grid("power", net, reader)[0], reader)
    reader.raise_errors()
    lines = grid.lines
    factors = np.where(grid.bus_row >= 0, grid.shift_factors(np.arange(len(lines)))[:, grid.bus_row], np.nan)
    tables = [
        table.removeprefix("power.") + (f"_{side}" if side else "")
        for table, side in zip(lines.table, lines.side, strict=True)
    ]
    rows = pd.MultiIndex.from_arrays([tables, lines.index], names=["table", "index"])
    return pd.DataFrame(factors, rows, pd.Index(grid.bus_index, name="bus"))

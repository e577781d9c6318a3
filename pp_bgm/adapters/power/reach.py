"""What follows from how much power can get from one bus to another."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from pp_bgm.adapters.tables.frames import listed
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.adapters.tables.slips import TERAWATT_MW
from pp_bgm.case.arrays import Bools, Ints
from pp_bgm.case.power import Grid, PowerNet


def _parts(grid: Grid, lines: Bools) -> Ints:
    """A label for each row, shared by those that these lines join."""
    ends = abs(grid.b_line.tocsr()[lines])
    return np.asarray(connected_components(ends.T @ ends, directed=False)[1])


def check_reach(power: PowerNet, reader: Reader) -> None:
    """Raises for a terawatt that the branches round it cannot carry, whatever lies beyond them."""
    grid, units, fixed = power.grid, power.units, power.fixed
    peak_mw, limit_mw = np.maximum(fixed.p_mw.most(), -fixed.p_mw.least()), grid.lines.limit_mw.most()
    for row in np.flatnonzero((peak_mw >= TERAWATT_MW) & np.isfinite(peak_mw)):
        part = _parts(grid, np.isinf(limit_mw))
        near = part == part[fixed.row[row]]
        border = (grid.b_line != 0).astype(int) @ near.astype(int) == 1
        reach_mw = limit_mw[border].sum()
        reach_mw += np.maximum(units.max_mw.most(), -units.min_mw.least())[near[units.row]].sum()
        if border.any() and peak_mw[row] > reach_mw:
            column = str(fixed.column[row])
            message = (
                f"{column} reaches {peak_mw[row]:g} MW, which is out of scale: the branches and units round "
                f"it manage {reach_mw:.4g} MW. Check its unit and scaling."
            )
            reader.note(str(fixed.table[row]), fixed.index[row], column, message)
            reader.raise_errors()


def note_tied_slacks(power: PowerNet, reader: Reader) -> None:
    """Between ext_grids with one price and no floor, any trade is as cheap as none."""
    grid, units = power.grid, power.units
    loose = (
        np.isinf(units.min_mw.least()) & (units.c2.most() == 0) & (units.table == f"{power.name}.ext_grid")
    )
    loose &= np.array([not len(own) for own in units.pieces], bool)
    if loose.sum() < 2:
        return
    island = _parts(grid, np.ones(len(grid.lines), bool))[units.row]
    keys = [own[loose] for own in (island, units.c1.least(), units.c1.most())]
    for _, tied in pd.Series(units.index[loose]).groupby(keys):
        if len(tied) > 1:
            message = (
                f"Index {listed(pd.Index(tied))} have one price and no min_p_mw, so every split between them "
                "costs the same, and one may draw what another feeds. Enter limits, or a cp2_eur_per_mw2."
            )
            reader.note(f"{power.name}.ext_grid", None, "min_p_mw", message, "warning")

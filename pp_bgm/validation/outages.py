"""The line limits after each outage, by a DC flow of the grid that is left. It uses no outage factors."""

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.outage_flows import grid_after, limit_mw
from pp_bgm.case.power import PowerNet
from pp_bgm.validation.limits import Violation, stretches

LINE_MW = 1e-5


def outage_overloads(power: PowerNet, fed_mw: Floats, t_h: Floats) -> list[Violation]:
    """`fed_mw` is shaped (rows of the grid, instants)."""
    if (outages := power.contingencies) is None:
        return []
    grid, lines, found = power.grid, power.grid.lines, []
    most_mw = limit_mw(grid, outages).at(t_h)
    least_mw = most_mw.min(axis=1)
    states, state = np.unique(fed_mw.round(10), axis=1, return_inverse=True)
    for outage in range(len(outages)):
        flows_mw = abs(grid_after(grid, outages, outage).flows(states))
        if len(rows := np.flatnonzero(flows_mw.max(axis=1) > least_mw + LINE_MW)):
            beyond, name = flows_mw[rows][:, state.ravel()] - most_mw[rows], outages.limit_name(outage)
            found += stretches(
                beyond, LINE_MW, t_h.round(7), lines.table[rows], lines.index[rows], name, "MW"
            )
    return found

"""pandapower's DC power flow after an outage."""

from collections.abc import Iterator

import numpy as np
from pandapower.auxiliary import pandapowerNet

from pp_bgm.adapters.power.uncompiled import rundcpp
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.outage_flows import slacks_after
from pp_bgm.case.power import Lines
from pp_bgm.case.quiet import quiet
from pp_bgm.writers.own_controllers import OwnControllers
from pp_bgm.writers.playing import Study
from pp_bgm.writers.power_series import power_copy


def dc_flows_after(study: Study, t_h: float, chosen: Ints) -> Iterator[tuple[int, Floats]]:
    """Some of the case's outages at one instant, each with the MW on the grid's lines; NaN if it failed."""
    grid, outages = study.case.power.grid, study.case.power.contingencies
    assert outages is not None
    with quiet():
        net = power_copy(study, np.array([t_h]), OwnControllers(study, study.case.power.name), dc=True)
    held = net.gen["slack"].to_numpy(bool)
    for outage in chosen.tolist():
        # A further slack feeds its schedule, until it is the first on an island.
        rows = np.setdiff1d(slacks_after(grid, outages, outage), grid.ref)
        alone = net.gen["bus"].isin(grid.bus_index[np.isin(grid.bus_row, rows)]).to_numpy()
        net.gen["slack"] = held | alone
        frame, index = net[outages.table[outage].rpartition(".")[2]], outages.index[outage]
        frame.loc[index, "in_service"] = False
        yield outage, _line_mw(net, grid.lines)
        frame.loc[index, "in_service"] = True


def _line_mw(net: pandapowerNet, lines: Lines) -> Floats:
    try:
        with quiet():
            rundcpp(net)
    except Exception:  # pandapower gives up with many kinds, UserWarning among them
        return np.full(len(lines), np.nan)
    flows_mw = np.zeros(len(lines))
    for table, _, column, rows in lines.windings():
        flows_mw[rows] = net[f"res_{table.rpartition('.')[2]}"].loc[lines.index[rows], column].fillna(0.0)
    return flows_mw

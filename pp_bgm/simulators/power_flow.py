"""pandapower's DC or AC time series of a schedule."""

import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from pandapower.control import run_control
from pandapower.timeseries import run_timeseries

from pp_bgm.adapters.power.checks import BRANCH_ENDS
from pp_bgm.adapters.power.uncompiled import runpp
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.quiet import quiet
from pp_bgm.simulators.running import run
from pp_bgm.writers.own_controllers import OwnControllers
from pp_bgm.writers.playing import Study
from pp_bgm.writers.power_series import power_copy, power_logged
from pp_bgm.writers.timeseries import power_arguments

_ENDS = {table: ends for table, ends in BRANCH_ENDS.items() if table != "switch"}


def _run_controlled(controllers: pd.DataFrame, net: pandapowerNet, **_: Any) -> None:
    """As `runpp(run_control=True)` on a fresh copy: only the results stay."""
    tables = {
        name: table
        for name, table in net.items()
        if isinstance(table, pd.DataFrame) and len(table) and not name.startswith(("res_", "_"))
    }
    net.update({name: table.copy() for name, table in tables.items()})
    net["controller"] = controllers.assign(object=list(map(copy.deepcopy, controllers["object"])))
    try:
        run_control(net, run=runpp, numba=False)
    finally:
        net.update(tables)


class PowerFlows:
    """Arrays are shaped (rows, instants), and NaN at instants at which the power flow diverged."""

    def __init__(self, study: Study, t_h: Floats, *, dc: bool) -> None:
        self.study, self.t_h, self._power = study, t_h, study.case.power
        with quiet():
            controllers = OwnControllers(study, self._power.name).for_instants()
            self._net = power_copy(study, t_h, controllers, dc=dc)
        self.remarks = [] if dc else list(map(str, controllers.findings))
        arguments = power_arguments(range(len(t_h)), dc=dc)
        if not dc and controllers.table["in_service"].any():
            arguments["run"] = partial(_run_controlled, controllers.table)
        run(run_timeseries, self._net, t_h, continue_on_divergence=True, check_controllers=False, **arguments)
        self._frames = power_logged(self._net)
        self.diverged: Bools = self._frames["res_bus.va_degree"].isna().all(axis=1).to_numpy()

    def values(self, table: str, column: str, index: Ints) -> Floats:
        return self._frames[f"res_{table.rpartition('.')[2]}.{column}"][index].to_numpy().T

    def line_mw(self) -> tuple[Floats, Floats]:
        """The simulated and the scheduled flow of each of the grid's lines."""
        lines = self._power.grid.lines
        simulated, scheduled = np.zeros((2, len(lines), len(self.t_h)))
        for table, _, column, rows in lines.windings():
            simulated[rows] = self.values(table, column, lines.index[rows])
            scheduled[rows] = self.study.schedule.values(table, column, lines.index[rows], self.t_h)
        return simulated, scheduled

    def loading_percent(self) -> tuple[Floats, Floats]:
        """The AC loading of each of the grid's lines, and its limit."""
        lines = self._power.grid.lines
        loading, limit = np.zeros((len(lines), len(self.t_h))), np.full((len(lines), len(self.t_h)), 100.0)
        for table, side, _, rows in lines.windings():
            loading[rows] = self._loading(table, side, lines.index[rows])
            if not table.endswith(".impedance"):
                limit[rows] = self.study.column(table, "max_loading_percent", lines.index[rows], 0).at(
                    self.t_h
                )
        return loading, np.where(np.isfinite(lines.limit_mw.at(self.t_h)), limit, np.inf)

    def _loading(self, table: str, side: str, index: Ints) -> Floats:
        frame = self._net[table.rpartition(".")[2]].loc[index]
        if side:
            per_ka = np.sqrt(3) * frame[f"vn_{side}_kv"] / frame[f"sn_{side}_mva"]
            return 100 * self.values(table, f"i_{side}_ka", index) * per_ka.to_numpy(float)[:, None]
        if not table.endswith(".impedance"):
            return self.values(table, "loading_percent", index)
        s_mva = [
            np.hypot(self.values(table, f"p_{end}_mw", index), self.values(table, f"q_{end}_mvar", index))
            for end in ("from", "to")
        ]
        return 100 * np.maximum(*s_mva) / frame["sn_mva"].to_numpy(float)[:, None]

    def pick_up_mw(self) -> Floats:
        """What each unit feeds beyond its schedule. Slacks at one bus take equal shares of their sum."""
        units, extra_mw = self._power.units, np.zeros((len(self._power.units), len(self.t_h)))
        slack = units.of("ext_grid") & np.isin(units.row, self._power.grid.ref)
        gens = np.flatnonzero(units.of("gen"))
        slack[gens] = self._net.gen["slack"].loc[units.index[gens]].to_numpy(bool)
        by_row_mw = self.surplus_mw()
        for row in np.unique(units.row[slack]):
            here = slack & (units.row == row)
            extra_mw[here] = by_row_mw[row] / here.sum()
        return extra_mw

    def surplus_mw(self) -> Floats:
        """What generators and ext_grids feed beyond their schedule, by row of the grid."""
        extra_mw = np.zeros((self._power.grid.size, len(self.t_h)))
        for who in (self._power.units, self._power.fixed):
            for table, rows in who.tables().items():
                if table.endswith((".gen", ".ext_grid")):
                    scheduled = self.study.schedule.values(table, "p_mw", who.index[rows], self.t_h)
                    np.add.at(
                        extra_mw, who.row[rows], self.values(table, "p_mw", who.index[rows]) - scheduled
                    )
        return extra_mw

    def losses_mw(self) -> Floats:
        """Each branch's loss, in equal parts at its supplied ends, by row of the grid."""
        grid = self._power.grid
        losses_mw = np.zeros((grid.size, len(self.t_h)))
        for table, ends in _ENDS.items():
            if len(frame := self._net[table]):
                buses = [self._net.bus.index.get_indexer(frame[end]) for end in ends]
                rows, lost_mw = grid.bus_row[np.array(buses)], self.values(table, "pl_mw", frame.index)
                part_mw = np.nan_to_num(lost_mw) / np.maximum((rows >= 0).sum(axis=0), 1)[:, None]
                for row in rows:
                    np.add.at(losses_mw, row[row >= 0], part_mw[row >= 0])
        return np.where(self.diverged, np.nan, losses_mw)

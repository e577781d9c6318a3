"""Which of the user's controllers act on the copies of the nets, and why the others do not."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import ADict
from pandapower.control import DiscreteShuntController, TrafoController
from pandapower.control.basic_controller import Controller
from pandapower.control.controller.pq_control import PQController
from pandapower.timeseries import DFData

from pp_bgm.adapters.profiles.controllers import is_profile, only_plays, rows_at
from pp_bgm.adapters.profiles.keys import tables_of
from pp_bgm.case.arrays import Elements, Floats, Ints
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.writers.playing import FIRST, Study


class OwnControllers:
    """Those of one net, or of the multinet if `name` is empty, that a dispatch did not read as profiles.

    :ivar table: copies of those that act, under the user's indices
    :ivar findings: a warning for each other one in service
    """

    def __init__(self, study: Study, name: str) -> None:
        self._study, self._name = study, name
        self._net = study.mn["nets"][name] if name else study.mn
        tables, table = tables_of(study.mn), self._net["controller"]
        profile = np.array([is_profile(controller, name, tables) for controller in table["object"]], bool)
        self.table: pd.DataFrame = table[~profile].copy()
        self.table["object"] = pd.Series(
            [copy.deepcopy(controller) for controller in self.table["object"]], self.table.index, object
        )
        self.findings: list[Finding] = []
        for index, controller in _in_service(table[profile]):
            if controller.data_source is not None and (why := _overruled(study, name, controller)):
                self._warn(index, controller, why)

    def for_instants(self) -> "OwnControllers":
        """For power flows that each stand alone, as `runpp(run_control=True)` does: no data is played."""
        for index, controller in _in_service(self.table):
            why = "its data is no profile of the dispatch. to_timeseries plays it."
            if only_plays(controller):
                self._leave_out(index, controller, why)
            elif getattr(controller, "data_source", None) is not None:
                self._warn(index, controller, why, "acts without its data")
            vars(controller).pop("p_series_mw", None)  # left by an earlier time series
        return self

    def for_steps(self, t_h: Floats, *, dc: bool = False) -> "OwnControllers":
        """For a time series whose step i plays `t_h[i]`. Each `DFData` gets a row for each step."""
        for index, controller in _in_service(self.table):
            source: Any = getattr(controller, "data_source", None)
            if dc and _needs_voltages(controller):
                self._leave_out(index, controller, "a DC flow has no voltages. Leave out dc=True.")
            elif isinstance(source, DFData):
                try:
                    start = self._study.case.horizon.start
                    controller.data_source = DFData(rows_at(self._study.mn, self._net, source.df, start, t_h))
                except InputError as error:
                    self._leave_out(index, controller, f"its rows do not fit the steps. {error}")
        return self

    def setting_q(self, table: str) -> Ints:
        """The rows of a table whose reactive power one of pandapower's own controllers sets."""
        found = [np.zeros(0, int)]
        for _, controller in _in_service(self.table):
            if isinstance(controller, PQController) and controller.element == table:
                found.append(np.ravel(controller.element_index))
            elif (
                getattr(controller, "output_element", "") == table
                and getattr(controller, "output_variable", "") == "q_mvar"
            ):
                found.append(np.ravel(controller.output_element_index))
        return np.concatenate(found).astype(int)

    def add_to(self, net: ADict) -> None:
        """They keep their indices, by which some know each other, and act after the schedule is written."""
        if not len(self.table):
            return
        lowest = min(-1, *(np.min(level) for level in self.table["level"]))
        ours = net["controller"].copy()
        ours.index += int(self.table.index.max()) + 1
        for index, controller in ours["object"].items():
            controller.index = index
        net["controller"] = pd.concat([self.table, ours]) if len(ours) else self.table
        if any(isinstance(controller, PQController) for controller in self.table["object"]):
            TablePower(net, order=FIRST + 1, level=-1, initial_run=False)
        net["controller"].loc[~net["controller"].index.isin(self.table.index), "level"] = lowest

    def _warn(self, index: int, controller: Any, why: str, what: str = "does not act") -> None:
        table = f"{self._name}.controller" if self._name else "controller"
        message = f"This {type(controller).__name__} {what}: {why}"
        self.findings.append(Finding(message, table, index, severity="warning"))

    def _leave_out(self, index: int, controller: Any, why: str) -> None:
        self._warn(index, controller, why)
        self.table = self.table.drop(index)


class TablePower(Controller):
    """Hands each step's scheduled power to the `PQController`s, which would write back the last step's."""

    def time_step(self, net: ADict, time: int) -> None:
        for controller in net["controller"]["object"]:
            if isinstance(controller, PQController):
                rows = net[controller.element].loc[controller.element_index]
                controller.p_mw, controller.q_mvar = rows["p_mw"], rows["q_mvar"]

    def is_converged(self, net: ADict) -> bool:
        return True


def _in_service(table: pd.DataFrame) -> Iterator[tuple[Any, Any]]:
    yield from table.loc[table["in_service"].astype(bool), "object"].items()


def _needs_voltages(controller: Any) -> bool:
    return (
        isinstance(controller, TrafoController | PQController | DiscreteShuntController)
        or getattr(controller, "input_variable", "") == "vm_pu"
        or type(controller).__module__.endswith(".station_control")
    )


def _overruled(study: Study, name: str, controller: Any) -> str:
    """Why a profile is not played, if it is of something that the dispatch decided."""
    heat, column = study.case.heat, controller.variable
    decided: Elements
    if column == "p_mw":
        decided, cure = study.case.power.units, "Set controllable to False to follow it."
    elif column == "t_flow_k" and heat is not None:
        free = heat.sources.min_t_k.least() < heat.sources.max_t_k.most()
        decided = heat.branches.some(heat.sources.branch[free & (study.case.mode != "VF-CT")])
        cure = 'Dispatch with mode="VF-CT" to follow it, or add it to the nets that to_timeseries returns.'
    else:
        return ""
    rows = decided.index[decided.table == f"{name}.{controller.element}"]
    if not np.isin(controller.element_index, rows).any():
        return ""
    return f"the dispatch decided {controller.element}.{column}, and that is played. {cure}"

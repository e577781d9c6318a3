"""One step of pandapipes' transient, made fit for controllers."""

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd
from pandapipes import pipeflow
from pandapipes.idx_branch import IdxBranch
from pandapipes.idx_node import IdxNode
from pandapipes.pandapipes_net import pandapipesNet

from pp_bgm.adapters.tables.names import name_in
from pp_bgm.case.errors import DispatchWarning, Finding
from pp_bgm.case.fluid import Fluid

_FROZEN = {
    "pipe": ("text_k", "u_w_per_m2k", "in_service"),
    "heat_consumer": ("in_service",),
    "valve": ("opened",),
}
_Plant = tuple[str, int]


class HeatStep:
    """Stands in for `pipeflow` in a time series.

    Controllers call it several times in a step, and each `pipeflow` would move the water on by a whole one.
    """

    def __init__(self, name: str, fluid: Fluid, thermostats: Mapping[_Plant, tuple[int, int]]) -> None:
        """`thermostats` has the ext_grid and the junction of each plant's."""
        self._name, self._fluid, self._thermostats = name, fluid, thermostats
        self._step: int | None = None
        self._first: dict[tuple[str, str], pd.Series] = {}

    def __call__(self, net: pandapipesNet, **options: Any) -> None:
        step = options.get("simulation_time_step")
        if step and step == self._step:
            net["_pit"]["node"][:, IdxNode.TINIT] = net["_old_pit"]["node"][:, 0]
            net["_pit"]["branch"][:, IdxBranch.TOUTINIT] = net["_old_pit"]["branch"][:, 0]
        self._step = step
        self._watch_frozen(net, step)
        for (kind, index), (ext_grid, _) in self._thermostats.items():
            net.ext_grid.at[ext_grid, "t_k"] = net[kind].at[index, "t_flow_k"]
        pipeflow(net, **options)
        self._correct_plants(net)

    def _correct_plants(self, net: pandapipesNet) -> None:
        """So that a controller reads what a plant sends with its thermostat."""
        for (kind, index), (_, junction) in self._thermostats.items():
            table, sent_k = net[f"res_{kind}"], net.res_junction.at[junction, "t_k"]
            table.at[index, "t_outlet_k"] = sent_k
            if kind != "heat_exchanger":
                mdot, from_k = table.loc[index, ["mdot_from_kg_per_s", "t_from_k"]]
                gain = self._fluid.enthalpy(sent_k) - self._fluid.enthalpy(from_k)
                table.loc[index, ["qext_w", "deltat_k"]] = float(abs(mdot) * gain), from_k - sent_k

    def _watch_frozen(self, net: pandapipesNet, step: int | None) -> None:
        """Warns, once a run, of each column that changes although it can have no effect any more."""
        if not step:
            self._first = {
                (table, column): net[table][column].copy()
                for table, columns in _FROZEN.items()
                for column in columns
                if column in net.get(table, ())
            }
        for (table, column), first in list(self._first.items()):
            now = net[table][column]
            if not now.equals(first) and len(changed := now.index[now.ne(first) & now.notna()]):
                del self._first[table, column]
                message = (
                    f"{column} changes at step {step}, to no effect: pandapipes' transient reads it at the "
                    "first step only. Set it before the run."
                )
                self._warn(net, table, int(changed[0]), message)
        for kind, index in self._thermostats:
            if kind == "heat_exchanger" and net[kind].at[index, "qext_w"]:
                net[kind].at[index, "qext_w"] = 0.0
                message = "qext_w of a plant has no effect, as it holds a temperature. Control its t_flow_k."
                self._warn(net, kind, index, message)

    def _warn(self, net: pandapipesNet, table: str, index: int, message: str) -> None:
        name = name_in(net[table].loc[index].get("name"))
        found = Finding(message, f"{self._name}.{table}", index, name=name)
        warnings.warn(str(found), DispatchWarning, stacklevel=3)

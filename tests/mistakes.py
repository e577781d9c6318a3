"""Typical mistakes, each made in the small bundled case, with what its message must name."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandapower.toolbox

import pp_bgm as bgm


@dataclass(frozen=True)
class Mistake:
    make: Callable
    table: str
    index: int
    cure: str
    severity: str = "error"

    def case(self):
        mn = six_bus()
        self.make(mn)
        return mn


_load = cache(partial(bgm.networks.load, "six_bus_six_node"))


def six_bus():
    return deepcopy(_load())


def typed(table, index, cure, severity="error", **values):
    def make(mn):
        net, _, name = table.rpartition(".")
        frame = (mn.nets[net] if net else mn)[name]
        for column, value in values.items():
            if isinstance(value, str):
                frame[column] = frame[column].astype(object)
            frame.at[index, column] = value

    return Mistake(make, table, index, cure, severity)


def _reindex(mn):
    pandapower.toolbox.reindex_elements(mn.nets["power"], "gen", [2, 0, 1])  # the CHP's gen 2 becomes gen 1


def _drop_cost(mn):
    mn.nets["power"].poly_cost.drop(1, inplace=True)


def _cut_off(mn):
    mn.nets["heat"].pipe.at[4, "in_service"] = False


def _widen(mn):
    mn.nets["heat"].pipe.at[4, "inner_diameter_mm"] = 3000.0  # 10,600 m³ at 85 kg/s take 33 h


PUMP, CONSUMER, PIPE = "heat.circ_pump_pressure", "heat.heat_consumer", "heat.pipe"
DENTED = [(20, 0), (15, 25), (50, 20), (62, 80), (90, 0)]
MISTAKES = {
    "no cost": Mistake(_drop_cost, "power.gen", 1, "Add a poly_cost", "warning"),
    "no limit": typed("power.gen", 1, "Enter one", "warning", max_p_mw=np.nan),
    "°C as kelvin": typed(PUMP, 0, "enter 378.15", t_flow_k=105),
    "°C in a limit": typed(CONSUMER, 1, "enter 361.15", min_t_supply_k=88),
    "kW as W": typed(CONSUMER, 1, "If you meant kW, multiply it by 1000", "warning", qext_w=22_000),
    "ground at 0 K": typed(PIPE, 2, "Enter the ground's temperature", text_k=0),
    "diameter_m": typed(PIPE, 3, "set inner_diameter_mm to 100", "warning", diameter_m=0.1),
    "water that takes days": Mistake(_widen, CONSUMER, 2, "Check the pipes' inner_diameter_mm", "warning"),
    "pump turned round": typed(PUMP, 0, "swap return_junction", return_junction=0, flow_junction=6),
    "unsupplied consumer": Mistake(_cut_off, CONSUMER, 2, "a pipe out of service"),
    "dented polygon": typed("chp", 0, "Drop that corner", corners_mw=DENTED),
    "stale coupling": Mistake(_reindex, "chp", 0, "Set element to 1"),
    "least above most": typed("power.gen", 1, "Lower the first", min_p_mw=100),
    "decimal comma": typed("power.load", 1, "Enter a number", p_mw="10,5"),
    "kW as MW": typed("power.load", 2, "If you meant kW, divide it by 1000", "warning", p_mw=105_000),
    "m as mm": typed(PIPE, 1, "If you meant m, enter 500", "warning", inner_diameter_mm=0.5),
    "m as km": typed(PIPE, 1, "If you meant m, enter 2.5", "warning", length_km=2500),
    "Pa as bar": typed(PUMP, 0, "If you meant Pa, enter 12", "warning", p_flow_bar=12e5),
    "misspelt limit": typed("power.gen", 1, "max_ramp_up_mw_per_h,", "warning", max_ramp_up_mw_per_hour=5),
}

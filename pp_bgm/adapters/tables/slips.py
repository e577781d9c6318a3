"""Values and columns that can be read, but are probably not what was meant."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet
from pandapipes.pandapipes_net import pandapipesNet
from pandapower.auxiliary import ADict, pandapowerNet

from pp_bgm.adapters.tables.frames import rows_of, whole_index
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.columns.heat import CIRC_PUMPS
from pp_bgm.case.errors import Severity
from pp_bgm.case.plant_type import plant_types
from pp_bgm.case.power import PowerNet

# Tables, column, the range that real nets keep to, and the likely other unit with its factor.
_UNITS = (
    (("pipe",), "inner_diameter_mm", 3, np.inf, "m", 1e3),
    (("pipe",), "length_km", 0, 200, "m", 1e-3),
    (CIRC_PUMPS, "p_flow_bar", 0, 200, "kPa", 1e-2),
    (CIRC_PUMPS, "plift_bar", 0, 200, "kPa", 1e-2),
)
# Columns that mean something in other tables, and that the libraries ignore in these. 1 says nothing.
_IGNORED_IN_POWER = (
    (("ward", "xward", "shunt", "dcline", "ext_grid"), "scaling", "Scale its values themselves"),
    (("switch",), "in_service", "Set closed to False to open it"),
)
_IGNORED_IN_HEAT = (
    (("valve",), "in_service", "Set opened to False to shut it"),
    (("flow_control", *CIRC_PUMPS), "scaling", "Scale its values themselves"),
)
_FAR_BEYOND = 10
TERAWATT_MW = 1e6


def check_slips(
    mn: MultiNet,
    power_nets: Mapping[str, pandapowerNet],
    heat_nets: Mapping[str, pandapipesNet],
    reader: Reader,
) -> None:
    _check_installed(mn, reader)
    for name, net in power_nets.items():
        _check_ignored(name, net, "pandapower", _IGNORED_IN_POWER, reader)
    for name, net in heat_nets.items():
        _check_ignored(name, net, "pandapipes", _IGNORED_IN_HEAT, reader)
        _check_units(name, net, reader)


def _check_installed(mn: MultiNet, reader: Reader) -> None:
    """Every plant table has the columns `name` and `in_service`, as has pandapipes' own `controller`."""
    for table, frame in mn.items():
        unknown = isinstance(frame, pd.DataFrame) and table not in (*plant_types(), "controller")
        if unknown and {"name", "in_service"} <= set(frame) and frame["in_service"].astype(bool).any():
            message = (
                f"The case has {table} units, but no such plant type is installed. "
                f"Add its file to pp_bgm/elements/plants, or drop them with `del mn[{table!r}]`."
            )
            reader.note(table, None, "", message)


def _check_ignored(name: str, net: ADict, library: str, ignored: Iterable[Any], reader: Reader) -> None:
    for tables, column, cure in ignored:
        for table in (table for table in tables if column in rows_of(net, table)):
            values = net[table][column].dropna()
            for index, value in values[values != 1].head(1).items():
                count = (values != 1).sum() - 1
                more = f" The same holds for {count} more in this table." if count else ""
                message = f"{column} is {value}, but as in {library} a {table} has none. {cure}.{more}"
                reader.note(f"{name}.{table}", whole_index(index), column, message, "warning")


def _check_units(name: str, net: ADict, reader: Reader) -> None:
    for tables, column, least, most, unit, factor in _UNITS:
        for table in (table for table in tables if column in rows_of(net, table)):
            values = pd.to_numeric(net[table][column], errors="coerce").astype(float)
            odd = values[(values > 0) & np.isfinite(values) & ~values.between(least, most)]
            for index, value in odd.head(1).items():
                meant, times = ("Pa", 1e-5) if unit == "kPa" and value > 2e4 else (unit, factor)
                more = f" The same holds for {len(odd) - 1} more in this table." if len(odd) > 1 else ""
                message = f"{column} is {value:g}. If you meant {meant}, enter {value * times:g}.{more}"
                reader.note(f"{name}.{table}", whole_index(index), column, message, "warning")


def check_scale(power: PowerNet, reader: Reader) -> None:
    """A terawatt is suspect, and where the units cannot match it, it only confounds the solver."""
    units, fixed = power.units, power.fixed
    reach_mw = np.maximum(units.max_mw.most(), -units.min_mw.least()).sum()
    peak_mw = np.maximum(fixed.p_mw.most(), -fixed.p_mw.least())
    for row in np.flatnonzero((peak_mw >= TERAWATT_MW) & np.isfinite(peak_mw)):
        column = str(fixed.column[row])
        message = f"{column} reaches {peak_mw[row]:g} MW, which is out of scale. Check its unit and scaling."
        severity: Severity = "error" if peak_mw[row] > reach_mw else "warning"
        reader.note(str(fixed.table[row]), fixed.index[row], column, message, severity)


def check_loads(power: PowerNet, reader: Reader) -> None:
    """One load that is many times all that the net's units can give is in kW."""
    units, fixed = power.units, power.fixed
    most_mw = np.where(units.sign > 0, units.max_mw.most(), -units.min_mw.least()).clip(min=0).sum()
    most_mw += fixed.p_mw.most()[fixed.sign > 0].clip(min=0).sum()
    peak_mw = fixed.p_mw.most()
    for row in np.flatnonzero((fixed.sign < 0) & (peak_mw > _FAR_BEYOND * most_mw) & (most_mw > 0))[:1]:
        message = (
            f"p_mw reaches {peak_mw[row]:g}, and all units together give {most_mw:g} MW. "
            "If you meant kW, divide it by 1000."
        )
        reader.note(str(fixed.table[row]), fixed.index[row], "p_mw", message, "warning")

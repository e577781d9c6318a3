"""Names the filled columns that nothing reads. The libraries' `create_*` take any keyword as a new one."""

import inspect
import re
from collections.abc import Collection
from difflib import get_close_matches
from functools import cache

import pandapipes
import pandapower
import pandas as pd
from pandapipes.multinet.multinet import MultiNet
from pandapower.network_structure import get_structure_dict

from pp_bgm.adapters.plants.rows import table_of
from pp_bgm.adapters.tables.frames import element_tables, whole_index
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.columns.heat import heat_tables
from pp_bgm.case.columns.power import POWER_TABLES
from pp_bgm.case.errors import Severity
from pp_bgm.case.plant_type import plant_types

_LIKE = 0.8  # max_p_kw is like max_p_mw, and comitable like committable
# A limit, a cost or a quantity of the dispatch, as against a user's own records, such as a year or an owner.
_MONEY = "eur|dkk|sek|nok|pln|gbp|chf|czk|usd|costs?|price|tariff?|fees?|tax|kosten|preis|pris|koszt|cena"
_MEANT = re.compile(rf"^(min|max)_|(^|_)({_MONEY}|ramp|co2|efficiency)(_|$)|_[km]wh?$")
_STEERING = {"controllable", "in_service", "min_vm_pu", "max_vm_pu"}  # of pandapower's many columns
_CREATE = {"circ_pump_pressure": "circ_pump_const_pressure", "circ_pump_mass": "circ_pump_const_mass_flow"}
# Beyond the libraries' `create_*`: what SimBench and their stored nets bring, and what has a check elsewhere.
_PASSED_OVER = {"scaling", "in_service", "diameter_m", "p_disp_mw", "cost_per_mw"}
_PASSED_OVER_IN = {
    "dcline": {"max_loading_percent"},
    "pipe": {"qext_w"},
    "load": {"committable", "cos_phi", "cost_gas_conn_eur"},
    **{table: {"committable"} for table in ("ext_grid", "storage")},
}


def check_columns(mn: MultiNet, reader: Reader) -> None:
    for label, frame in element_tables(mn).items():
        net, _, table = label.rpartition(".")
        if not len(frame):
            continue
        if not net:
            read = given = set(table_of(plant_types()[table], [], []))
        else:
            power = isinstance(mn["nets"][net], pandapower.pandapowerNet)
            read = set((POWER_TABLES if power else heat_tables()).get(table, ()))
            if not (shipped := _shipped(table, power)) and not read:
                continue
            read |= shipped & _STEERING if power else shipped
            given = read | shipped | _PASSED_OVER | _PASSED_OVER_IN.get(table, set())
        for column in (column for column in frame.columns if column not in given):
            cells = frame[[column]].iloc[:, 0].dropna()
            if len(cells := cells[cells.astype(str) != ""]):
                _note(label, str(column), cells, read, reader)


def _note(label: str, column: str, cells: pd.Series, read: Collection[str], reader: Reader) -> None:
    word, ours = column.strip().lower(), "." not in label
    homes = [table for table, columns in _specified().items() if word in columns and word not in read]
    near = get_close_matches(word, sorted(read), 1, _LIKE)
    meant = homes or near or _MEANT.search(word)
    if not (meant or ours):
        return
    where = f": it is a column of {', '.join(homes)}" if homes else ""
    if near:
        cure = f"If you meant {near[0]}, rename it and mind the unit."
    elif costs := sorted(name for name in read if "_eur" in name and "eur" in word):
        cure = f"Drop it, or move its values to one of {', '.join(costs)}."
    else:
        cure = "Drop it, or see docs/columns.md for the columns of this table."
    message = f"The column {column} is not read{where}. {cure}"
    note = not meant and pd.to_numeric(cells.astype(str), errors="coerce").isna().all()
    severity: Severity = "assumption" if note and cells.dtype != bool else "warning"
    reader.note(label, whole_index(cells.index[0]), column, message, severity)


def _specified() -> dict[str, Collection[str]]:
    tables: dict[str, Collection[str]] = {
        table: (*kind.columns, *kind.parsed) for table, kind in plant_types().items()
    }
    for table, columns in (*POWER_TABLES.items(), *heat_tables().items()):
        tables[table] = (*tables.get(table, ()), *columns)
    return tables


@cache
def _shipped(table: str, power: bool) -> set[str]:
    """The columns that the library itself knows in a table."""
    library, stem = pandapower if power else pandapipes, _CREATE.get(table, table)
    stem = stem.replace("trafo", "transformer")
    creators = (getattr(library, f"create_{stem}{end}", None) for end in ("", "_from_parameters"))
    columns = {name for create in creators if create for name in inspect.signature(create).parameters}
    return columns | set(get_structure_dict().get(table, ()) if power and columns else ())

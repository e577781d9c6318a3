"""What a net must be for its DC model to be built."""

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from pp_bgm.adapters.tables.frames import check_index, flags, listed, rows_of
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.power import AT_A_BUS, SLACKS

BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus",),
}
ENDS = {**BRANCH_ENDS, "dcline": ("from_bus", "to_bus"), **dict.fromkeys(SLACKS + AT_A_BUS, ("bus",))}
SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
REACTIVE_ONLY = ("svc", "ssc")
UNHANDLED = {
    "tcsc": "Set it out of service, and put an impedance in its place.",
    **dict.fromkeys(
        ("bus_dc", "line_dc", "load_dc", "source_dc", "vsc", "b2b_vsc", "bi_vsc"),
        "Set the DC grid out of service, and put a dcline in its place.",
    ),
}
_ELECTRICAL = {
    "bus": ("vn_kv",),
    "ext_grid": ("va_degree",),
    "line": ("length_km", "x_ohm_per_km", "parallel"),
    "trafo": (
        *("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
        *("pfe_kw", "i0_percent", "shift_degree", "parallel"),
    ),
    "trafo3w": tuple(
        f"{quantity}_{side}_{unit}"
        for quantity, unit in (("sn", "mva"), ("vn", "kv"), ("vk", "percent"), ("vkr", "percent"))
        for side in ("hv", "mv", "lv")
    ),
    "impedance": ("xft_pu", "sn_mva"),
}
_KEYS = {
    "switch": ("element", "et"),
    "poly_cost": ("element", "et"),
    "pwl_cost": ("element", "et", "power_type", "points"),
}


def check_net(name: str, net: pandapowerNet, reader: Reader) -> None:
    """Notes the elements that are not handled, and raises for a fault that leaves no DC model."""
    _refuse_unhandled(name, net, reader)
    _note_reactive_only(name, net, reader)
    count = len(reader.findings)
    used = [table for table in ("bus", *ENDS, "poly_cost", "pwl_cost") if len(rows_of(net, table))]
    for table in ("bus", *BRANCH_ENDS, *SLACKS):
        if not isinstance(net.get(table), pd.DataFrame):
            reader.note(f"{name}.{table}", None, "", "The table is missing. Restore it, even if it is empty.")
    for checks in ((_check_shapes,), (_check_references, _check_data, _check_slack)):
        for check in checks:
            check(name, net, used, reader)
        if len(reader.findings) > count:
            reader.raise_errors()


def _check_shapes(name: str, net: pandapowerNet, used: list[str], reader: Reader) -> None:
    for table in used:
        check_index(reader, f"{name}.{table}", net[table])
        for column in (*ENDS.get(table, ()), *_KEYS.get(table, ()), *_ELECTRICAL.get(table, ())):
            if column not in net[table]:
                reader.note(f"{name}.{table}", None, column, f"The column {column} is missing. Restore it.")


def _check_data(name: str, net: pandapowerNet, used: list[str], reader: Reader) -> None:
    for table in (table for table in used if table in _ELECTRICAL):
        full, frame = f"{name}.{table}", net[table]
        live = flags(reader, full, frame, "in_service", True)
        for column in _ELECTRICAL[table]:
            values = pd.to_numeric(frame[column], errors="coerce").to_numpy(float, na_value=np.nan)
            for row in np.flatnonzero(live & ~np.isfinite(values)):
                message = f"{column} is {frame[column].iloc[row]}. Enter a finite number."
                reader.note(full, frame.index[row], column, message)


def _check_slack(name: str, net: pandapowerNet, used: list[str], reader: Reader) -> None:
    buses = net.bus.index[flags(reader, f"{name}.bus", net.bus, "in_service", True)]
    for table in (table for table in SLACKS if table in used):
        full, frame = f"{name}.{table}", net[table]
        slack = table == "ext_grid" or flags(reader, full, frame, "slack", False)
        if (slack & flags(reader, full, frame, "in_service", True) & frame["bus"].isin(buses)).any():
            return
    message = "No slack is in service. Add an ext_grid, or set slack to True on a gen."
    reader.note(f"{name}.ext_grid", None, "", message)


def _refuse_unhandled(name: str, net: pandapowerNet, reader: Reader) -> None:
    for table, cure in UNHANDLED.items():
        frame = rows_of(net, table)
        if len(frame):
            for index in frame.index[flags(reader, f"{name}.{table}", frame, "in_service", True)]:
                reader.note(f"{name}.{table}", index, "", f"A {table} is not handled. {cure}")


def _note_reactive_only(name: str, net: pandapowerNet, reader: Reader) -> None:
    for table in REACTIVE_ONLY:
        frame = rows_of(net, table)
        if len(live := frame.index[flags(reader, f"{name}.{table}", frame, "in_service", True)]):
            message = f"Index {listed(live)} is taken to exchange no active power. It acts in AC flows only."
            reader.note(f"{name}.{table}", None, "", message, "assumption")


def _check_references(name: str, net: pandapowerNet, used: list[str], reader: Reader) -> None:
    def check(table: str, values: pd.Series, target: str) -> None:
        for index, value in values[net[target].index.get_indexer(values) < 0].items():
            message = f"{values.name} is {value}, but there is no such {target}. Correct it or drop the row."
            reader.note(f"{name}.{table}", index, str(values.name), message)

    for table in used:
        for end in ENDS.get(table, ()):
            check(table, net[table][end], "bus")
    for et, switches in net.switch.groupby("et", dropna=False) if "switch" in used else ():
        if et in SWITCHED:
            check("switch", switches["element"], SWITCHED[et])
        else:
            reader.note(f"{name}.switch", switches.index[0], "et", f"et is {et!r}. Enter b, l, t or t3.")

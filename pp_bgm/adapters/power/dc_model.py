"""Has pandapower build its DC model, from a renumbered copy of the net's buses, branches and slacks."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import _add_pf_options, _add_ppc_options, pandapowerNet
from pandapower.pd2ppc import _pd2ppc

from pp_bgm.adapters.reader import Reader
from pp_bgm.adapters.tables import check_index, flags, rows_of

BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus",),
}
_SLACKS = ("ext_grid", "gen")
_AT_A_BUS = (
    "load",
    "sgen",
    "storage",
    "motor",
    "asymmetric_load",
    "asymmetric_sgen",
    "shunt",
    "ward",
    "xward",
)
_ENDS = {**BRANCH_ENDS, "dcline": ("from_bus", "to_bus"), **dict.fromkeys(_SLACKS + _AT_A_BUS, ("bus",))}
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_UNHANDLED = {
    **dict.fromkeys(("svc", "ssc"), "Set it out of service: it exchanges no active power."),
    "tcsc": "Set it out of service, and put an impedance in its place.",
    **dict.fromkeys(
        ("bus_dc", "line_dc", "load_dc", "source_dc", "vsc", "b2b_vsc", "bi_vsc"),
        "Set the DC grid out of service, and put a dcline in its place.",
    ),
}


def build_dc_model(name: str, net: Any, reader: Reader) -> tuple[Any, Any, Any]:
    """The copy, and pandapower's arrays for all of it and for its live part. Raises if there are none."""
    _refuse_unhandled(name, net, reader)
    count = len(reader.findings)
    _check_references(name, net, reader)
    if len(reader.findings) > count:
        reader.raise_errors()
    copy = _skeleton(name, net, reader)
    try:
        with _quiet():
            _set_options(copy)
            return copy, *_pd2ppc(copy)
    except Exception as error:  # pandapower refuses a net with many kinds, UserWarning among them
        reader.note(name, None, "", f"pandapower cannot build the DC model: {error} Make rundcpp run first.")
        reader.raise_errors()
        raise


def _refuse_unhandled(name: str, net: Any, reader: Reader) -> None:
    for table, cure in _UNHANDLED.items():
        frame = rows_of(net, table)
        if len(frame):
            for index in frame.index[flags(reader, f"{name}.{table}", frame, "in_service", True)]:
                reader.note(f"{name}.{table}", index, "", f"A {table} is not handled. {cure}")


def _check_references(name: str, net: Any, reader: Reader) -> None:
    used = [table for table in ("bus", *_ENDS, "poly_cost", "pwl_cost") if len(rows_of(net, table))]
    sound = [check_index(reader, f"{name}.{table}", net[table]) for table in used]
    if not all(sound):
        return

    def check(table: str, values: pd.Series, target: str) -> None:
        for index, value in values[net[target].index.get_indexer(values) < 0].items():
            message = f"{values.name} is {value}, but there is no such {target}. Correct it or drop the row."
            reader.note(f"{name}.{table}", index, str(values.name), message)

    for table in used:
        for end in _ENDS.get(table, ()):
            check(table, net[table][end], "bus")
    for et, switches in net.switch.groupby("et", dropna=False) if "switch" in used else ():
        if et in _SWITCHED:
            check("switch", switches["element"], _SWITCHED[et])
        else:
            reader.note(f"{name}.switch", switches.index[0], "et", f"et is {et!r}. Enter b, l, t or t3.")


def _skeleton(name: str, net: Any, reader: Reader) -> Any:
    """Rows are numbered by position, since pandapower sizes its look-ups by the greatest index."""
    copy = pandapowerNet({key: value for key, value in net.items() if not key.startswith(("_", "res_"))})
    for table in (*_AT_A_BUS, "dcline", *_UNHANDLED):
        if len(rows_of(net, table)):
            copy[table] = net[table].iloc[:0]
    for table in ("bus", *BRANCH_ENDS, *_SLACKS):
        frame = copy[table] = net[table].reset_index(drop=True)
        for end in _ENDS.get(table, ()) if len(frame) else ():
            frame[end] = net.bus.index.get_indexer(frame[end])
        if "max_loading_percent" in frame:
            del frame["max_loading_percent"]  # read with its profiles elsewhere
        state = "closed" if table == "switch" else "in_service"
        frame[state] = flags(reader, f"{name}.{table}", net[table], state, True)
    if len(net.switch):
        element = np.zeros(len(net.switch), int)
        for et, table in _SWITCHED.items():
            chosen = net.switch["et"].to_numpy() == et
            element[chosen] = net[table].index.get_indexer(net.switch["element"].to_numpy()[chosen])
        copy.switch["element"] = element
    for table in _SLACKS:
        copy[table]["vm_pu"] = 1.0  # set points that disagree do not matter to a DC model
    copy.gen["slack"] = flags(reader, f"{name}.gen", net.gen, "slack", False)
    return copy


def _set_options(net: Any) -> None:
    """The defaults of `rundcpp`, which itself cannot be told to do without numba."""
    net["_options"] = {}
    net["_pd2ppc_lookups"] = {key: np.zeros(0, int) for key in ("bus", "bus_dc", "ext_grid", "gen")}
    _add_ppc_options(
        net,
        calculate_voltage_angles=True,
        trafo_model="t",
        check_connectivity=True,
        mode="pf",
        switch_rx_ratio=2,
        init_vm_pu="flat",
        init_va_degree="flat",
        enforce_q_lims=False,
        recycle=None,
        voltage_depend_loads=False,
        delta=0,
        trafo3w_losses="hv",
    )
    _add_pf_options(
        net,
        tolerance_mva=None,
        trafo_loading="current",
        numba=False,
        ac=False,
        algorithm=None,
        max_iteration=None,
    )


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)

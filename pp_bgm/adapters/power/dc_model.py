"""Has pandapower build its DC model, from a renumbered copy of the net's buses, branches and slacks."""

from typing import Any

import numpy as np
from pandapower.auxiliary import _add_pf_options, _add_ppc_options, pandapowerNet
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower.makeYbus import branch_vectors

from pp_bgm.adapters.power.checks import BRANCH_ENDS, ENDS, REACTIVE_ONLY, SWITCHED, UNHANDLED, check_net
from pp_bgm.adapters.power.uncompiled import uncompiled
from pp_bgm.adapters.tables.frames import flags, rows_of
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.arrays import Floats
from pp_bgm.case.power import AT_A_BUS, SLACKS
from pp_bgm.case.quiet import quiet


def build_dc_model(name: str, net: pandapowerNet, reader: Reader) -> tuple[Any, Any, Any]:
    """The copy, and pandapower's arrays for all of it and for its live part. Raises if there are none."""
    check_net(name, net, reader)
    copy = _skeleton(name, net, reader)
    try:
        with quiet(), uncompiled():
            _set_options(copy)
            return copy, *_pd2ppc(copy)
    except Exception as error:  # pandapower refuses a net with many kinds, UserWarning among them
        reader.note(
            name, None, "", f"pandapower cannot build the DC model ({error!r}). Make rundcpp run first."
        )
        reader.raise_errors()
        raise


def admittances(branch: Floats) -> Floats:
    """In p.u., by end and branch: the current into that end by its own voltage, and by the other's."""
    with np.errstate(all="ignore"):
        to_to, from_from, from_to, to_from = branch_vectors.__wrapped__(branch, len(branch))
    return np.array([[from_from, from_to], [to_to, to_from]]).transpose(0, 2, 1)


def _skeleton(name: str, net: pandapowerNet, reader: Reader) -> pandapowerNet:
    """Rows are numbered by position, since pandapower sizes its look-ups by the greatest index."""
    copy = pandapowerNet({key: value for key, value in net.items() if not key.startswith(("_", "res_"))})
    for table in (*AT_A_BUS, "dcline", *REACTIVE_ONLY, *UNHANDLED):
        if len(rows_of(net, table)):
            copy[table] = net[table].iloc[:0]
    for table in ("bus", *BRANCH_ENDS, *SLACKS):
        frame = copy[table] = net[table].reset_index(drop=True)
        for end in ENDS.get(table, ()) if len(frame) else ():
            frame[end] = net.bus.index.get_indexer(frame[end])
        if "max_loading_percent" in frame:
            del frame["max_loading_percent"]  # read with its profiles elsewhere
        state = "closed" if table == "switch" else "in_service"
        frame[state] = flags(reader, f"{name}.{table}", net[table], state, True)
    if len(net.switch):
        element = np.zeros(len(net.switch), int)
        for et, table in SWITCHED.items():
            chosen = net.switch["et"].to_numpy() == et
            element[chosen] = net[table].index.get_indexer(net.switch["element"].to_numpy()[chosen])
        copy.switch["element"] = element
    for table in SLACKS:
        # Only where the slacks are, and their angles, matter here.
        kept = copy[table].filter(["bus", "in_service", "va_degree"])
        copy[table] = kept.assign(vm_pu=1.0, p_mw=0.0, scaling=1.0, sn_mva=np.nan, slack_weight=1.0)
    copy.gen["slack"] = flags(reader, f"{name}.gen", net.gen, "slack", False)
    return copy


def _set_options(net: pandapowerNet) -> None:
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

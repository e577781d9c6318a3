"""The controllers that act in the dispatch's power flows: those of tap changers, and Q(U)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pandapower.control import CharacteristicControl, ConstControl, ContinuousTapControl, DiscreteTapControl
from pandapower.control.controller.DERController import DERController, QModelQVCurve
from pandapower.control.util.characteristic import Characteristic

from pp_bgm.adapters.power.costs import SIGNS
from pp_bgm.adapters.power.source import Source
from pp_bgm.adapters.tables.frames import flags, rows_of
from pp_bgm.adapters.tables.reader import ACTS
from pp_bgm.case.ac import VoltVar

_CANNOT = (
    "This {} cannot act in the dispatch's power flows, so their voltages would not be those of the net. "
    "DiscreteTapControl and ContinuousTapControl can, and so can Q(U): a DERController with a QModelQVCurve "
    "and no area or saturation, or a CharacteristicControl from an element's own vm_pu to its q_mvar. "
    "Set it out of service, or give ac=False."
)


@dataclass
class Controls:
    taps: dict[tuple[str, int], dict[str, Any]] = field(default_factory=dict)
    volt_vars: tuple[VoltVar, ...] = ()


def read_controllers(source: Source) -> Controls:
    """A ConstControl is a profile, and is read with those."""
    controls, frame, full = Controls(), rows_of(source.net, "controller"), source.full("controller")
    for index in frame.index[flags(source.reader, full, frame, "in_service", True)]:
        if isinstance(controller := frame.at[index, "object"], ConstControl):
            continue
        source.reader.read.add((full, ACTS, int(index)))
        if type(controller) in (DiscreteTapControl, ContinuousTapControl):
            controls.taps |= _of_taps(source, controller)
        elif (curves := _volt_vars(source, controller)) is not None:
            controls.volt_vars += tuple(curves)
        else:
            source.reader.note(full, index, "object", _CANNOT.format(type(controller).__name__))
    return controls


def _of_taps(source: Source, controller: Any) -> dict[tuple[str, int], dict[str, Any]]:
    net, table, side, found = source.net, controller.element, controller.side, {}
    index, steps = np.atleast_1d(controller.element_index), type(controller) is DiscreteTapControl
    band = (controller.vm_lower_pu, controller.vm_upper_pu) if steps else (controller.vm_set_pu,) * 2
    slacks = source.live("ext_grid")["bus"].to_numpy()
    for own, low_pu, high_pu in zip(index, *(np.broadcast_to(pu, len(index)) for pu in band), strict=True):
        if own not in net[table].index or (trafo := net[table].loc[own])[f"{side}_bus"] in slacks:
            continue  # nor does it act in pandapower
        turned = np.cos(np.deg2rad(np.nan_to_num(float(trafo["tap_step_degree"])))) < -1e-9
        flips = (trafo["tap_side"] == "hv") + (side == "hv") + (trafo["tap_step_percent"] < 0) + int(turned)
        found[table, int(own)] = {
            "row": int(source.grid.bus_row[net.bus.index.get_loc(trafo[f"{side}_bus"])]),
            "band_pu": (float(low_pu), float(high_pu)),
            "range": (float(trafo["tap_min"]), float(trafo["tap_max"])),
            "way": (-1.0) ** flips,
            "per_pu": 0.0 if steps else 100 / abs(float(trafo["tap_step_percent"])),
        }
    return found


def _volt_vars(source: Source, controller: Any) -> list[VoltVar] | None:
    """None if it is no Q(U) that can act."""
    if type(controller) is DERController and type(controller.q_model) is QModelQVCurve:
        plain = controller.pqv_area is None and np.isnan(controller.saturate_sn_mva).all()
        table, index, curve = controller.element, controller.element_index, controller.q_model.qv_curve
        points, size = (curve.vm_points_pu, curve.q_points_pu), "sn_mva"
        plain &= controller.data_source is None
    elif type(controller) is CharacteristicControl and controller.output_variable == "q_mvar":
        table, index, size = controller.output_element, np.atleast_1d(controller.output_element_index), ""
        curve = source.net.characteristic.object.at[controller.characteristic_index]
        plain = type(curve) is Characteristic and (controller.input_element, controller.input_variable) == (
            "res_bus",
            "vm_pu",
        )
        plain &= np.array_equal(
            source.net[table]["bus"].reindex(index), np.atleast_1d(controller.input_element_index)
        )
        points = (curve.x_vals, curve.y_vals) if plain else ((), ())
    else:
        return None
    if not plain or table not in ("sgen", "load", "storage"):
        return None
    frame, full = (live := source.live(table))[live.index.isin(index)], source.full(table)
    per_unit = source.reader.numbers(full, frame, size, np.nan if size else 1)
    for own in frame.index[np.isnan(per_unit)]:
        source.reader.note(full, own, size, f"Its Q(U) is in shares of {size}, which is not given. Enter it.")
    per_unit *= source.reader.numbers(full, frame, "scaling", 1)
    vm_pu, q = np.array(points, float)
    return [
        VoltVar(full, int(own), int(row), SIGNS[table], vm_pu, q * mvar)
        for own, row, mvar in zip(frame.index, source.rows(frame), per_unit, strict=True)
    ]

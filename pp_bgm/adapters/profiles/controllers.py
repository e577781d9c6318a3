"""Profiles that are already on the nets, as `ConstControl` controllers with `DFData`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet
from pandapower.auxiliary import ADict
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from pp_bgm.adapters.profiles import store
from pp_bgm.adapters.profiles.keys import Table, briefly
from pp_bgm.adapters.profiles.simbench_nets import simbench_times
from pp_bgm.adapters.profiles.store import Block
from pp_bgm.adapters.profiles.timeline import (
    MS_PER_H,
    Timeline,
    clock_of,
    in_order,
    sort_of,
    step_ms,
    timeline,
    to_ms,
)
from pp_bgm.adapters.tables.reader import ProfileKey
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.time import Stamp

CONTROLLERS = "controllers"


def controller_blocks(
    mn: MultiNet, tables: dict[str, Table], taken: set[ProfileKey], options: dict[str, Any] | None = None
) -> tuple[list[Block], list[Finding]]:
    """The controllers' profiles for the keys that are not taken yet."""
    options = store.get(mn, CONTROLLERS) if options is None else options
    blocks, findings, hidden = [], [], []
    known: dict[int, tuple[Timeline, Ints]] = {}  # many controllers share one frame
    for name, net, index, controller in _in_service(mn):
        where = f"{name}.controller" if name else "controller"
        if why := _why_ignored(controller, name, tables):
            findings.append(Finding(why, where, index, severity="warning"))
            continue
        if controller.data_source is None:  # it only holds the table's value
            continue
        data = controller.data_source.df
        try:
            played = _played(controller, tables[f"{name}.{controller.element}"])
            hidden += [key for key in played if key in taken]
            played = {key: column for key, column in played.items() if key not in taken}
            if played and id(data) not in known:
                known[id(data)] = _times(data.index, net, options)
        except InputError as error:
            raise InputError(Finding(str(error), where, index)) from None
        if played:
            times, order = known[id(data)]
            factors = np.broadcast_to(controller.scale_factor, np.size(controller.element_index))
            columns = [column for column, _ in played.values()]
            rows = partial(_rows, data, order, columns, factors[[i for _, i in played.values()]])
            blocks.append(
                Block({key: i for i, key in enumerate(played)}, times, rows, "ConstControl controllers")
            )
    if hidden:
        message = f"For {briefly(hidden)}, set_profiles takes the place of the controllers."
        findings.append(Finding(message, severity="assumption"))
    return blocks, findings


def _in_service(mn: MultiNet) -> Iterator[tuple[str, Any, int, Any]]:
    """Controllers in the order in which they write, so that the last one wins as it does in a time series."""
    for name, net in [("", mn), *mn["nets"].items()]:
        table = net.get("controller")
        if table is None or not len(table):
            continue
        rows = table[table["in_service"].astype(bool)].itertuples()
        for row in sorted(rows, key=lambda row: (np.max(row.level), np.max(row.order))):
            yield name, net, int(row.Index), row.object


def _why_ignored(controller: Any, net: str, tables: dict[str, Table]) -> str:
    cure = "Set it out of service to silence this."
    if not isinstance(controller, ConstControl) or type(controller).time_step is not ConstControl.time_step:
        acts = "a dispatch reads ConstControl, and in AC lets tap changers and Q(U) act"
        return f"This {type(controller).__name__} is ignored: {acts}. {cure}"
    if controller.data_source is None:
        return ""
    target = f"{controller.element}.{controller.variable}"
    table = tables.get(f"{net}.{controller.element}")
    if table is None or not table.varies(controller.variable):
        return f"This ConstControl is ignored, as {target} cannot have a profile in a dispatch. {cure}"
    if not isinstance(controller.data_source, DFData):
        source = type(controller.data_source).__name__
        return f"This ConstControl of {target} is ignored, as its data is a {source}. Give it a DFData."
    return ""


def _played(controller: Any, table: Table) -> dict[ProfileKey, tuple[int, int]]:
    """For each key, its column in the data and its place among the controller's elements."""
    elements, names = _as_list(controller.element_index), _as_list(controller.profile_name)
    headers = controller.data_source.df.columns
    if len(names) == 1:
        names *= len(elements)
    if len(names) != len(elements):
        raise InputError(
            f"It has {len(elements)} elements but {len(names)} profile names. Give one for each."
        )
    played: dict[ProfileKey, tuple[int, int]] = {}
    for i, (element, name) in enumerate(zip(elements, names, strict=True)):
        if element not in table.frame.index:
            raise InputError(f"It plays {table.name} {element}, which is gone. Mend its element_index.")
        if name not in headers or not isinstance(headers.get_loc(name), int):
            raise InputError(f"Its data needs exactly one column {name!r}. Mend its profile_name.")
        played[table.label, controller.variable, int(element)] = headers.get_loc(name), i
    return played


def _as_list(value: Any) -> list[Any]:
    return list(value) if pd.api.types.is_list_like(value) else [value]


def _times(index: pd.Index, net: ADict, options: dict[str, Any]) -> tuple[Timeline, Ints]:
    """The timeline of a controller's data, and its rows in that order."""
    step, tz, shift_to = options.get("step"), options.get("tz"), options.get("shift_to")
    stamped = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    if not len(index) or not (stamped or pd.api.types.is_numeric_dtype(index)):
        raise InputError("Its data is not indexed by time. Give it step numbers, stamps or durations.")
    rows = in_order(pd.DataFrame({"row": np.arange(len(index))}, index), tz)
    if stamped or step is not None:
        times = timeline(rows.index, step, options.get("instants", False))
    elif (year := simbench_times(net)) and index.equals(pd.RangeIndex(len(year.edges_ms) - 1)):
        times = year  # as SimBench's own apply_const_controllers leaves them
    else:
        raise InputError(
            'Its data does not say how long a step is. Call set_profiles(mn, "controllers", step="15min").'
        )
    times = times.shifted(shift_to, tz)
    if not stamped and step is not None and pd.api.types.is_integer_dtype(index):
        # A time series looks rows up by their number, so row 4 is step 4 in every controller.
        times = Timeline(times.edges_ms + int(rows.index[0]) * step_ms(step), times.clock, times.instants)
    return times, rows["row"].to_numpy()


def _rows(
    data: pd.DataFrame, order: Ints, columns: list[int], factors: Floats, first: int, stop: int
) -> Floats:
    picked = [data.iloc[:, column].to_numpy()[order[first:stop]] for column in columns]
    return np.column_stack([pd.to_numeric(values, errors="coerce") for values in picked]) * factors.astype(
        float
    )


def only_plays(controller: Any) -> bool:
    """Whether it plays data and nothing else. A `PQController` is a `ConstControl` that does more."""
    return isinstance(controller, ConstControl) and all(
        getattr(type(controller), step) is getattr(ConstControl, step)
        for step in ("time_step", "control_step")
    )


def is_profile(controller: Any, net: str, tables: dict[str, Table]) -> bool:
    """Whether a dispatch has read all that it does. One without data only holds the table's value."""
    if not only_plays(controller):
        return False
    if controller.data_source is None:
        return True
    table = tables.get(f"{net}.{controller.element}")
    return isinstance(controller.data_source, DFData) and bool(table and table.varies(controller.variable))


def rows_at(mn: MultiNet, net: ADict, data: pd.DataFrame, start: Stamp, t_h: Floats) -> pd.DataFrame:
    """The row of a controller's data that is in force at each instant. Raises InputError if there is none."""
    times, order = _times(data.index, net, store.get(mn, CONTROLLERS))
    at_ms, edges_ms = to_ms(start) + np.round(t_h * MS_PER_H).astype(np.int64), times.edges_ms
    if sort_of(times.clock) != sort_of(clock_of(start)) or not (
        edges_ms[0] <= at_ms.min() and at_ms.max() <= edges_ms[-1]
    ):
        raise InputError(f"Its data has {times}. Make it cover the result, which starts at {start}.")
    rows = np.minimum(np.searchsorted(edges_ms, at_ms, "right") - 1, len(order) - 1)
    return data.iloc[order[rows]].reset_index(drop=True)

"""Adds a row to one of our own tables: what all `create_*` functions do."""

import inspect
from collections.abc import Callable
from numbers import Real
from typing import Any, NoReturn, TypeVar

import numpy as np
import pandas as pd
from pandapower.auxiliary import ADict

from pp_bgm.adapters.plants.couplings import Fingerprint, heat_targets, pack, whole_number
from pp_bgm.adapters.profiles.timeline import MS_PER_H, spoken
from pp_bgm.adapters.tables.frames import listed, rows_of, split_nets
from pp_bgm.adapters.tables.names import name_in
from pp_bgm.case.clock import clock_step_h
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.plant_type import GENERATORS, PUMPS, PlantType, plant_types
from pp_bgm.case.time import duration_h

Create = TypeVar("Create", bound=Callable[..., int])

_MEANINGS = {
    "mn": "the multinet",
    "element": "index of its generator in the power net; left out without one",
    "et": 'table of that generator, "gen" (the default) or "sgen"',
    "heat_element": "index of its element in the heat net",
    "heat_et": "table of that element; inferred where only one fits",
    "heat_net": "name of the heat net; inferred where only one fits",
    "bus": "index of its bus; left out without a power net",
    "corners_mw": "(power, heat) at each corner of its convex operating region, in any order",
    "name": "its name, which may stand for its index in a profile's key",
    "index": "its index; by default the next after the highest",
    "in_service": "False leaves it out of the dispatch",
}


def documented(kind: type[PlantType]) -> Callable[[Create], Create]:
    """Completes the docstring of `create_<table>` from the specs of the table's columns."""
    meanings = {**_MEANINGS, **kind.meanings} | {
        name: f"{column.meaning} ({column.unit})"
        + (f"; by default {column.default_text}" if column.default_text else "")
        for name, column in kind.columns.items()
    }

    def completed(create: Create) -> Create:
        lines = [f":param {name}: {meanings[name]}" for name in inspect.signature(create).parameters]
        create.__doc__ = "\n".join([inspect.cleandoc(create.__doc__ or ""), "", *lines, ":return: its index"])
        return create

    return completed


def table_of(kind: PlantType, rows: list[dict[str, Any]], index: list[int]) -> pd.DataFrame:
    """References are objects, since one that is left out is None."""
    dtypes: dict[str, type] = dict.fromkeys(("name", *kind.references, *kind.parsed), object)
    dtypes |= {name: bool if name == "committable" else float for name in kind.columns}
    dtypes |= {"in_service": bool} | ({"fingerprint": object} if kind.references else {})
    labels = pd.Index(index, dtype=np.int64)
    return pd.DataFrame(
        {name: pd.Series([row[name] for row in rows], labels, dtype) for name, dtype in dtypes.items()}
    )


def add_row(table: str, arguments: dict[str, Any]) -> int:
    """Adds the row that the arguments of `create_<table>` describe, or raises and changes nothing."""
    mn, row, kind = arguments["mn"], dict(arguments), plant_types()[table]
    power, heat = split_nets(mn)
    old = rows_of(mn, table)
    index = _free_index(table, old, row["index"])

    def refuse(column: str, message: str) -> NoReturn:
        raise InputError(Finding(message, table, index, column, name=name_in(row["name"])))

    for name in (*kind.columns, "in_service"):
        if row[name] is None and name in kind.columns:
            row[name] = kind.columns[name].default
        if not isinstance(row[name], Real | np.bool_):
            refuse(name, f"{name} is {row[name]!r}. Enter one number; a series goes to set_profiles.")
    for name in kind.parsed:
        try:
            row[name] = kind.parse(name, row[name])
        except ValueError as error:
            refuse(name, str(error))
    prints = _point_at_power(row, next(iter(power.values()), None), refuse)
    if "heat_element" in row:
        prints["heat_element"] = _point_at_heat(kind, row, heat, refuse)
    new = table_of(kind, [row | {"fingerprint": pack(prints)}], [index])
    mn[table] = pd.concat([old, new]) if len(old) else new
    return index


def as_duration(value: Any, name: str, *, on_the_clock: bool = False) -> str:
    """A positive duration as a cell holds it. Raises ValueError with a message for the user."""
    try:
        hours = (clock_step_h if on_the_clock else duration_h)(value, name)
    except InputError as error:
        raise ValueError(str(error)) from None
    return value if isinstance(value, str) else spoken(round(hours * MS_PER_H))


def _free_index(table: str, frame: pd.DataFrame, wanted: Any) -> int:
    if wanted is None:
        return max(int(frame.index.max()) + 1, 0) if len(frame) else 0
    index = whole_number(wanted)
    if index is None or index < 0:
        raise InputError(Finding(f"index is {wanted!r}. Enter a whole number, 0 or more.", table))
    if index in frame.index:
        raise InputError(Finding("This index is taken. Choose another, or leave it out.", table, index))
    return index


def _point_at_power(
    row: dict[str, Any], net: ADict, refuse: Callable[[str, str], NoReturn]
) -> dict[str, Fingerprint]:
    if net is None:
        for column in ("element", "et", "bus"):
            if row.get(column) is not None:
                refuse(column, f"{column} is {row[column]!r}, but there is no power net. Leave it out.")
        return {}
    if "element" in row:
        column, table = "element", row["et"] or "gen"
        if table not in GENERATORS:
            refuse("et", f'et is {table!r}. Enter "gen" or "sgen".')
        row["et"] = table
    elif "bus" in row:
        column = table = "bus"
    else:
        return {}
    index = whole_number(row[column])
    if index is None or index not in net[table].index:
        choices = listed(net[table].index) or "there is none yet"
        refuse(
            column, f"{column} is {row[column]!r}. Enter the index of a {table} of the power net: {choices}."
        )
    row[column] = index
    return {column: Fingerprint.of(net, table, index)}


def _point_at_heat(
    kind: PlantType, row: dict[str, Any], nets: dict[str, Any], refuse: Callable[[str, str], NoReturn]
) -> Fingerprint:
    name, et, element = row["heat_net"], row["heat_et"], row["heat_element"]
    if not nets:
        refuse("heat_element", "There is no heat net. Give one to create_multinet(heat=...).")
    if name is not None and name not in list(nets):
        refuse("heat_net", f"heat_net is {name!r}. Enter one of {listed(nets)}.")
    if et is not None and et not in kind.heat_tables:
        refuse("heat_et", f"heat_et is {et!r}. Enter one of {listed(kind.heat_tables)}.")
    targets = heat_targets(nets if name is None else {name: nets[name]}, kind.heat_tables, et)
    fitting = [target for target in targets if target[2] == whole_number(element)]
    choices = listed("{}.{} {}".format(*target) for target in fitting or targets) or "there is none yet"
    if not fitting:
        what = "pump" if kind.heat_tables == PUMPS else "heat source"
        refuse("heat_element", f"heat_element is {element!r}. Enter the index of a {what}: {choices}.")
    if len(fitting) > 1:
        column = "heat_net" if len({target[0] for target in fitting}) > 1 else "heat_et"
        refuse(column, f"heat_element {element} could be any of {choices}. Give {column}.")
    name, et, element = fitting[0]
    row.update(heat_net=name, heat_et=et, heat_element=int(element))
    return Fingerprint.of(nets[name], et, element)

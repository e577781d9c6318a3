"""Small things that the readers of the nets and of our own tables share."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet
from pandapipes.pandapipes_net import pandapipesNet
from pandapower.auxiliary import ADict, pandapowerNet

from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.arrays import Bools, Record
from pp_bgm.case.errors import InputError
from pp_bgm.case.plant_type import plant_types
from pp_bgm.case.time import Timed

Rows = TypeVar("Rows", bound=Record)
_MOST_LISTED = 6


def split_nets(mn: MultiNet) -> tuple[dict[str, pandapowerNet], dict[str, pandapipesNet]]:
    """The power net, if any, and the heat nets of a multinet, each by name."""
    if not isinstance(mn, MultiNet):
        keyword = {pandapowerNet: "power=net", pandapipesNet: "heat=net"}.get(type(mn), "power=..., heat=...")
        raise InputError(f"A multinet is needed, not a {type(mn).__name__}. Use create_multinet({keyword}).")
    power = {name: net for name, net in mn["nets"].items() if isinstance(net, pandapowerNet)}
    heat = {name: net for name, net in mn["nets"].items() if isinstance(net, pandapipesNet)}
    for name, net in mn["nets"].items():
        if name not in power and name not in heat:
            kind = type(net).__name__
            raise InputError(f"The net {name!r} is a {kind}. Give a pandapower or a pandapipes net.")
        if not isinstance(name, str) or not name or "." in name:
            raise InputError(f"A net is named {name!r}. Give it a name that is text and has no dot.")
    if not power and not heat:
        raise InputError(
            "The multinet has no nets. Use create_multinet(power=..., heat=...) with one or both."
        )
    if len(power) > 1:
        raise InputError(
            f"The multinet has {len(power)} power nets, {listed(power)}. Join them with merge_nets."
        )
    return power, heat


def rows_of(net: ADict, table: str) -> pd.DataFrame:
    """A table, or an empty frame where the net has none."""
    frame = net.get(table)
    return frame if isinstance(frame, pd.DataFrame) else pd.DataFrame()


def element_tables(mn: MultiNet) -> dict[str, pd.DataFrame]:
    """Our tables, and the nets' with the net's name in front. Results are left out."""
    frames = {table: mn.get(table) for table in plant_types()}
    for name, net in mn["nets"].items():
        frames |= {f"{name}.{key}": value for key, value in net.items() if not key.startswith(("_", "res_"))}
    return {table: frame for table, frame in frames.items() if isinstance(frame, pd.DataFrame)}


def whole_index(index: Any) -> int | None:
    """An index that is no number has an error of its own."""
    return int(index) if isinstance(index, int | np.integer) else None


def flags(reader: Reader, table: str, frame: pd.DataFrame, name: str, default: bool) -> Bools:
    if name in frame and frame[name].dtype == bool:
        return frame[name].to_numpy(copy=True)
    return reader.numbers(table, frame, name, default) != 0


def check_index(reader: Reader, table: str, frame: pd.DataFrame) -> bool:
    """Whether a table's index is of distinct integers."""
    if len(frame) and frame.index.inferred_type != "integer":
        message = f"The index holds {listed(map(repr, frame.index))}. Number the rows with integers."
        reader.note(table, None, "", message)
        return False
    for index in frame.index[frame.index.duplicated()].unique():
        reader.note(table, index, "", "Several rows have this index. Give each its own.")
    return frame.index.is_unique


def listed(values: Iterable[Any]) -> str:
    texts = [str(value) for value in values]
    more = f" and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else ""
    return ", ".join(texts[:_MOST_LISTED]) + more


def repeated(count: int, name: str) -> np.ndarray:
    return np.full(count, name, object)


def stacked(parts: Sequence[Rows]) -> Rows:
    """The rows of several records of one kind, one after the other."""

    def join(values: list[Any]) -> Any:
        if isinstance(values[0], Timed):
            return Timed.join(values)
        if isinstance(values[0], dict):
            return {name: join([value[name] for value in values]) for name in values[0]}
        return sum(values, ()) if isinstance(values[0], tuple) else np.concatenate(values)

    return type(parts[0])(
        *(join([getattr(part, field.name) for part in parts]) for field in fields(parts[0]))
    )

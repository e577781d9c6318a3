"""Our own tables as Plants."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.couplings import whole_number
from pp_bgm.adapters.plants.targets import Targets, generator_table
from pp_bgm.adapters.tables.frames import check_index, flags, repeated, rows_of, stacked
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.adapters.tables.timed import check_order, given, where
from pp_bgm.case.arrays import Ints
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.plant_type import PlantType, plant_types
from pp_bgm.case.power import PowerNet
from pp_bgm.case.problem import Plants
from pp_bgm.case.time import Timed

NO_CORNERS = np.zeros((0, 2))


@dataclass(frozen=True, eq=False)
class Reading:
    """What a type may look at. A net that could not be read is None, and the rest is still checked."""

    mn: MultiNet
    power: PowerNet | None
    heat: HeatNet | None
    reader: Reader

    def check_once(self, table: str, plants: Plants, targets: Ints, column: str) -> None:
        first: dict[int, int] = {}
        for index, target in zip(plants.index, targets, strict=True):
            if target >= 0 and first.setdefault(target, index) != index:
                message = f"{table} {first[target]} has the same {column}. Give each {table} its own."
                self.reader.note(table, index, column, message)


def in_service(mn: MultiNet, table: str, reader: Reader) -> pd.DataFrame:
    frame = rows_of(mn, table)
    if not len(frame) or not check_index(reader, table, frame):
        return pd.DataFrame()
    for index in frame.index[frame.index < 0]:  # these number the boilers that we add
        reader.note(table, index, "", "The index is negative. Number the rows from 0.")
    return frame[flags(reader, table, frame, "in_service", True)]


def taken_generators(mn: MultiNet, reader: Reader) -> list[tuple[str, int]]:
    """The (table, index) in the power net of each generator that a plant in service takes over."""
    tables = [table for table, kind in plant_types().items() if kind.takes_generator]
    rows = [row for table in tables for row in in_service(mn, table, reader).to_dict("records")]
    found = [(generator_table(row), whole_number(row.get("element"))) for row in rows]
    return [(table, index) for table, index in found if index is not None]


def read_plants(reading: Reading) -> dict[str, Plants]:
    """The tables that have rows in service. Faults go to the reader."""
    kinds, reader, power = plant_types(), reading.reader, reading.power
    targets = Targets(reading.mn, power, reading.heat, reader)
    frames = {table: frame for table in kinds if len(frame := in_service(reading.mn, table, reader))}
    stranded = power and not power.name and not any(kinds[table].trades for table in frames)
    plants = {}
    for table, frame in frames.items():
        plants[table] = kinds[table].read(_read(kinds[table], frame, targets, reader), reading)
        _check_columns(kinds[table], plants[table], reader)
        for index in frame.index if stranded and kinds[table].power_signs else ():
            message = "Its power has nowhere to go or come from. Add create_market(...), or a power net."
            reader.note(table, index, "", message)
    for table, kind in kinds.items():
        if implied := kind.implied(plants, reading):
            plants[table] = stacked([plants[table], implied]) if table in plants else implied
    return {table: plants[table] for table in kinds if table in plants}


def _read(kind: PlantType, frame: pd.DataFrame, targets: Targets, reader: Reader) -> Plants:
    rows = list(zip(frame.index, frame.to_dict("records"), strict=True))
    branch, source = np.array([targets.heat(kind, *row) if kind.heat_tables else (-1, -1) for row in rows]).T
    bus, unit = np.array([targets.power(kind, *row) if kind.power_signs else (-1, -1) for row in rows]).T
    columns = {name: reader.timed(kind.table, frame, column) for name, column in kind.columns.items()}
    who = repeated(len(frame), kind.table), frame.index.to_numpy(int)
    return Plants(*who, columns, branch, source, bus, unit, (NO_CORNERS,) * len(frame))


def parsed_rows(kind: PlantType, plants: Plants, reading: Reading) -> Iterator[tuple[int, dict[str, Any]]]:
    """The position and the cells of `kind.parsed` of each row, but for those that have an error."""
    frame = reading.mn[kind.table].reindex(plants.index, columns=kind.parsed)
    for row, entered in enumerate(frame.to_dict("records")):
        cells = {}
        for name, value in entered.items():
            try:
                cells[name] = kind.parse(name, value)
            except ValueError as error:
                reading.reader.note(kind.table, plants.index[row], name, str(error))
        if len(cells) == len(entered):
            yield row, cells


def filled_in(plants: Plants, name: str, default: Timed) -> Plants:
    column = plants.columns[name]
    return replace(plants, columns={**plants.columns, name: where(given(column), column, default)})


def _check_columns(kind: PlantType, plants: Plants, reader: Reader) -> None:
    """Only a limit may be infinite, and no `min_*` may be above its `max_*`."""
    columns = plants.columns
    for name, column in columns.items():
        size = np.maximum(abs(column.least()), abs(column.most()))
        if name in kind.required:
            broken, why = ~np.isfinite(size), ""
        elif name == "max_heat_mw" and "committable" in columns and not kind.takes_generator:
            broken, why = np.isinf(size) & (columns["committable"].base != 0), " on a committable unit"
        else:
            broken, why = np.isinf(size) & (kind.columns[name].default != np.inf), ""
        for row in np.flatnonzero(broken):
            message = f"{name} is {size[row]:g}{why}. Enter a finite number."
            reader.note(kind.table, plants.index[row], name, message)
        if name.startswith("min_") and (upper := f"max_{name[4:]}") in columns:
            check_order(reader, kind.table, pd.Index(plants.index), columns, name, upper)

"""Looks up what a row of our own tables points at, in the nets as they were read."""

from typing import Any

import numpy as np
from pandapipes.multinet.multinet import MultiNet
from pandapower.auxiliary import ADict

from pp_bgm.adapters.plants.couplings import heat_targets, is_empty, stale_reference, whole_number
from pp_bgm.adapters.tables.frames import listed, rows_of, split_nets
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.arrays import Elements
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.plant_type import GENERATORS, PUMPS, PlantType
from pp_bgm.case.power import PowerNet

Row = dict[str, Any]


class Targets:
    """Each look-up gives positions, with -1 and an error for a reference that leads nowhere."""

    def __init__(self, mn: MultiNet, power: PowerNet | None, heat: HeatNet | None, reader: Reader) -> None:
        self._power, self._heat, self._reader = power, heat, reader
        power_nets, self._heat_nets = split_nets(mn)
        self._net = next(iter(power_nets.values()), None)

    def heat(self, kind: PlantType, index: int, row: Row) -> tuple[int, int]:
        """The branch, and its row among the sources."""
        table = kind.table
        if (target := self._heat_target(kind, index, row)) is None:
            return -1, -1
        name, et = target
        element = self._element(table, index, row, "heat_element", self._heat_nets[name], et)
        if element is None or self._heat is None:
            return -1, -1
        branches = _positions(self._heat.branches, f"{name}.{et}", element)
        sources = np.flatnonzero(np.isin(self._heat.sources.branch, branches))
        if len(sources):
            return int(self._heat.sources.branch[sources[0]]), int(sources[0])
        if len(branches) and kind.heat_tables == PUMPS:
            return int(branches[0]), -1
        fault = (
            "is no heat source. Point at a pump or ext_grid that sets a temperature, or at an exchanger with "
            "negative qext_w"
            if len(branches)
            else f"is out of service or cut off. Put it in service, or set this {table} out of service"
        )
        self._reader.note(table, index, "heat_element", f"{name}.{et} {element} {fault}.")
        return -1, -1

    def _heat_target(self, kind: PlantType, index: int, row: Row) -> tuple[str, str] | None:
        """The net and the table, inferred for a row that was written by hand without them."""
        name, et = (None if is_empty(row.get(key)) else row[key] for key in ("heat_net", "heat_et"))
        for column, value, choices in (
            ("heat_net", name, list(self._heat_nets)),
            ("heat_et", et, list(kind.heat_tables)),
        ):
            if value is not None and value not in choices:
                cure = f"Enter one of {listed(choices)}" if choices else "There is no heat net: drop the row"
                self._reader.note(kind.table, index, column, f"{column} is {value!r}. {cure}.")
                return None
        if name is not None and et is not None:
            return name, et
        element = row.get("heat_element")
        targets = heat_targets(self._heat_nets, kind.heat_tables, et)
        fitting = [
            found[:2] for found in targets if found[2] == whole_number(element) and name in (None, found[0])
        ]
        if len(fitting) == 1:
            return fitting[0]
        message = f"heat_element {element!r} fits {len(fitting)} elements. Fill in heat_net and heat_et."
        self._reader.note(kind.table, index, "heat_element", message)
        return None

    def power(self, kind: PlantType, index: int, row: Row) -> tuple[int, int]:
        """The row of the grid, and that of a generator which it takes over among the units."""
        table = kind.table
        column, et = ("element", generator_table(row)) if kind.takes_generator else ("bus", "bus")
        if self._net is None:
            if not is_empty(row.get(column)):
                message = f"{column} is {row[column]!r}, but there is no power net. Clear it, or add the net."
                self._reader.note(table, index, column, message)
            return 0, -1
        if kind.takes_generator and et not in GENERATORS:
            self._reader.note(table, index, "et", f'et is {et!r}. Enter "gen" or "sgen".')
            return -1, -1
        element = self._element(table, index, row, column, self._net, et)
        if element is None or self._power is None:
            return -1, -1
        grid, units = self._power.grid, self._power.units
        if kind.takes_generator:
            if len(found := _positions(units, f"{self._power.name}.{et}", element)):
                return int(units.row[found[0]]), int(found[0])
        elif (bus := int(grid.bus_row[grid.bus_index == element][0])) >= 0:
            return bus, -1
        cure = f"Put it in service and connect it, or set this {table} out of service"
        self._reader.note(table, index, column, f"{et} {element} is out of service or not supplied. {cure}.")
        return -1, -1

    def _element(self, table: str, index: int, row: Row, column: str, net: ADict, et: str) -> int | None:
        element, frame = whole_number(row.get(column)), rows_of(net, et)
        if element is not None and (
            doubt := stale_reference(row.get("fingerprint"), column, net, et, element)
        ):
            self._reader.note(table, index, column, *doubt)
            if doubt[1] == "error":
                return None
        if element is None or element not in frame.index:
            message = (
                f"{column} is {row.get(column)}, but there is no such {et}: was the net renumbered? "
                f"Set {column} to one of its indices ({listed(frame.index) or 'it has none'})."
            )
            self._reader.note(table, index, column, message)
            return None
        return element


def generator_table(row: Row) -> Any:
    return "gen" if is_empty(row.get("et")) else row["et"]


def _positions(elements: Elements, table: str, index: int) -> np.ndarray:
    return np.flatnonzero((elements.table == table) & (elements.index == index))

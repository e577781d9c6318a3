"""The whole problem."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pp_bgm.case.arrays import Bools, Elements, Ints, Record
from pp_bgm.case.columns.spec import Column
from pp_bgm.case.currency import EUR, in_currency_of
from pp_bgm.case.errors import Finding
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.naming import ElementNames
from pp_bgm.case.plant_type import PUMPS, PlantType, plant_types
from pp_bgm.case.power import PowerNet
from pp_bgm.case.setting import Setting
from pp_bgm.case.time import Horizon, Timed

MODES = ("VF-VT", "CF-VT", "VF-CT")
COS_PHI = Column("cos_phi", "0 to 1", "power factor, inductive, in the AC power flow", 1, False, 0.01, 1)


@dataclass(frozen=True, eq=False)
class Plants(Elements):
    """The rows in service of one of our own tables, with their references looked up; -1 for none."""

    columns: Mapping[str, Timed]  # every numeric column, defaults filled in
    branch: Ints  # of the heat net
    source: Ints  # row of its Sources
    bus: Ints  # row of the grid
    unit: Ints  # row of the power net's Units
    corners: tuple  # a CHP's polygon, anticlockwise, as (corners, 2) of power and heat
    details: tuple = ()  # by row, what its type makes of the columns that are no numbers; or empty

    @property
    def committable(self) -> Bools:
        return self.columns.get("committable", Timed(np.zeros(len(self)))).base != 0


@dataclass(frozen=True, eq=False)
class Case(Record):
    horizon: Horizon
    mode: str
    power: PowerNet
    heat: HeatNet | None
    plants: Mapping[str, Plants]  # by table; only those that have rows
    indices: Mapping[str, Ints]  # every index of each user table, rows out of service too
    findings: tuple[Finding, ...]  # warnings and assumptions
    setting: Setting | None = None  # where the controls are set points, and not smooth
    currency: str = EUR
    names: ElementNames = ElementNames()

    def worded(self, found: Finding) -> Finding:
        """As the user reads it: with the elements' names, and each amount in the case's currency."""
        return self.names.finding(in_currency_of(found, self.currency))

    @property
    def prescribed(self) -> bool:
        """The heat net runs on the user's own set points. Its limits are only judged."""
        return self.setting is not None and self.setting.given

    @property
    def typed_plants(self) -> list[tuple[PlantType, Plants]]:
        return [(plant_types()[table], plants) for table, plants in self.plants.items()]

    @property
    def driven_pumps(self) -> Ints:
        """The branches whose power some plant takes."""
        found = [plants.branch for kind, plants in self.typed_plants if kind.heat_tables == PUMPS]
        return np.concatenate([np.zeros(0, int), *found])

    @property
    def stopping_units(self) -> Bools:
        """The power net's units that may be off, or have only a share of their capacity."""
        units = self.power.units
        return units.committable | (units.columns["available"].least() < 1) | self.taken_units

    @property
    def taken_units(self) -> Bools:
        """The power net's units that some plant takes over."""
        taken = [unit for plants in self.plants.values() for unit in plants.unit]
        return np.isin(np.arange(len(self.power.units)), taken)

"""What an AC power flow needs of a power net beyond its DC model.

Voltages are in p.u. and admittances in MVA, so a current is the MVA that it would carry at 1 p.u.
"""

from dataclasses import dataclass

import numpy as np

from pp_bgm.case.arrays import Bools, Elements, Floats, Ints, Names, Record
from pp_bgm.case.time import Timed

MIN_VM, MAX_VM, LOADING = "min_vm_pu", "max_vm_pu", "max_loading_percent"
VOLTAGE_PU, LOADING_PERCENT = 1e-4, 0.05  # by so much a limit may be passed
PRICED_Q = "_priced_mvar"  # the result on which the cost of reactive power is booked


@dataclass(frozen=True, eq=False)
class Ends(Record):
    """Every branch's first end, and then every second one. The grid's `lines` are the first branches."""

    row: Ints
    admittance: Floats  # (ends, 2): the current into an end, by its own voltage and by the other end's
    impedance: Floats  # its branch loses this times the square of the current
    ka_per_mva: Floats
    percent_per_mva: Floats  # of loading; 0 at a transformer's star point, and NaN without a rating

    def __len__(self) -> int:
        return len(self.row)

    @property
    def far_row(self) -> Ints:
        return np.roll(self.row, len(self) // 2)


@dataclass(frozen=True, eq=False)
class AcLimits(Elements):
    """On the voltage at a row, or on the loading at an end."""

    column: Names
    at: Ints
    bound: Timed
    after_outage: Timed

    @property
    def on_loading(self) -> Bools:
        return self.column == LOADING

    @property
    def sign(self) -> Floats:
        return np.where(self.column == MIN_VM, -1.0, 1.0)

    @property
    def tolerance(self) -> Floats:
        return np.where(self.on_loading, LOADING_PERCENT, VOLTAGE_PU)

    @property
    def unit(self) -> Names:
        return np.where(self.on_loading, "%", "p.u.")


@dataclass(frozen=True, eq=False)
class Reactive(Elements):
    """Reactive power that is dispatched, or that follows from holding a voltage. It has its table's sign."""

    column: Names  # of its result table
    row: Ints
    sign: Floats  # +1 if a positive value feeds the grid
    unit: Ints  # its row of `Units`, which may be switched off; or -1
    min_mvar: Timed
    max_mvar: Timed
    c0: Timed
    c1: Timed
    c2: Timed
    pieces: tuple[Floats, ...]
    min_vm_pu: Timed  # of the voltage that it holds; NaN if it holds none
    max_vm_pu: Timed

    @property
    def holds(self) -> Bools:
        return ~np.isnan(self.min_vm_pu.base)

    @property
    def priced(self) -> Bools:
        prices = [bound for own in (self.c0, self.c1, self.c2) for bound in (own.least(), own.most())]
        return np.count_nonzero(np.vstack([*prices, np.array([len(own) for own in self.pieces])]), 0) > 0


@dataclass(frozen=True, eq=False)
class TapChanger(Record):
    table: str
    index: int
    positions: Floats
    ends: Ints
    admittance: Floats  # (positions, ends, 2)
    # Its controller, which keeps the voltage at `row` within `band_pu`; the row is -1 for none
    row: int = -1
    band_pu: tuple[float, float] = (0.0, np.inf)
    range: tuple[float, float] = (-np.inf, np.inf)
    way: float = 1.0  # +1 if a higher position raises that voltage
    per_pu: float = 0.0  # positions that a continuous controller moves; 0 for one that moves in steps


@dataclass(frozen=True, eq=False)
class VoltVar(Record):
    """A controller that sets an element's reactive power by a voltage: that at its own row."""

    table: str
    index: int
    row: int
    sign: float
    vm_pu: Floats
    q_mvar: Floats


@dataclass(frozen=True, eq=False)
class AcNet(Record):
    """Its rows are the grid's, and after them the inner bus of each extended ward."""

    size: int
    ends: Ends
    shunt_mva: Floats  # by row, drawn at 1 p.u.
    load_count: Ints  # by row
    load_shares: Floats  # (rows, 2): the sum over its loads of the shares that go with V and V², as P + jQ
    fixed_mvar: Timed  # by row of `Injections`
    unit_mvar: Timed  # by row of `Units`; 0 where it is dispatched or controlled
    reactive: Reactive
    limits: AcLimits
    taps: tuple[TapChanger, ...]
    tap_pos: Timed  # by tap changer: where it stands before any controller acts
    volt_vars: tuple[VoltVar, ...]

    @property
    def held_rows(self) -> Ints:
        return np.unique(self.reactive.row[self.reactive.holds])

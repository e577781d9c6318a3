"""What the result tables need of a power net beyond its DC model, which fuses buses and drops dead lines."""

from dataclasses import dataclass

from pp_bgm.case.arrays import Elements, Floats, Ints
from pp_bgm.case.power import PowerNet


@dataclass(frozen=True, eq=False)
class Shunts(Elements):
    """Shunts and the constant-impedance part of wards. The grid's `bus_offset_mw` includes them."""

    bus: Ints
    p_mw: Floats  # drawn at 1 p.u.


@dataclass(frozen=True, eq=False)
class SitedNet(PowerNet):
    """A user's power net. Here a bus is a position in the grid's `bus_index`, not a row."""

    fixed_bus: Ints
    unit_bus: Ints
    shunts: Shunts
    dark: Elements  # dead branches at a bus without voltage: their loading is NaN, not 0

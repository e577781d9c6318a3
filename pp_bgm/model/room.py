"""How far each unit is from each of its limits, which is what reserve may use."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.case.arrays import Bools, Elements, Floats, Ints
from pp_bgm.numerics.basis import TimeBasis


class Of(Enum):
    OUTPUT = auto()  # MW
    SLOPE = auto()  # MW/h
    CONTENT = auto()  # MWh
    LINE = auto()  # nothing is left, on either side: power and heat move along it


@dataclass(frozen=True, eq=False)
class Room:
    """A rise of a row's own `p_mw` or `heat_mw` by one MW takes `per_power` or `per_heat` of what is left."""

    name: str
    column: str  # the user's, which sets the limit
    who: Elements
    left: Expr  # Bernstein coefficients, shaped (rows, intervals, some)
    limited: Bools | bool = True  # where there is a limit at all
    per_power: Floats | float = 0.0  # shaped (rows, 1), or one for all
    per_heat: Floats | float = 0.0
    of: Of = Of.OUTPUT
    idle: Bools | bool = False  # (rows, intervals): the unit is known to be off


def per(column: str, factor: Floats | float) -> dict:
    """The argument of a Room for a limit on `heat_mw` or on `p_mw`."""
    return {"per_heat" if "heat" in column else "per_power": factor}


def by_interval(time: TimeBasis) -> Ints:
    """Each interval's distinct coefficients."""
    return time.dof[:, :1] if time.flat else time.dof


def varies(x: Expr) -> Bools:
    """The entries that hold an unknown."""
    return np.diff(x.matrix.indptr).reshape(x.shape) > 0

"""The water's properties, in one table over evenly spaced temperatures."""

from typing import Any

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.fluid import Fluid
from pp_bgm.network.compiling import inner
from pp_bgm.network.records import UNIT_J_PER_KG

T_K, ENTHALPY, DENSITY, VISCOSITY, ROWS_PER_K, ROWS_PER_ENTHALPY = range(6)


def tabulated(fluid: Fluid) -> Floats:
    t_k = np.linspace(fluid.t_k[0], fluid.t_k[-1], len(fluid.t_k))
    enthalpy = fluid.enthalpy(t_k) / UNIT_J_PER_KG
    per_unit = [1 / np.diff(own, append=np.inf) for own in (t_k, enthalpy)]
    return np.column_stack([t_k, enthalpy, fluid.density(t_k), fluid.viscosity(t_k), *per_unit])


@inner
def _row(table: Floats, place: float) -> Any:
    return np.uint32(min(place, len(table) - 2.0) if place > 0 else 0.0)


@inner
def enthalpy_at(table: Floats, t_k: float) -> float:
    place = (t_k - table[0, T_K]) * table[0, ROWS_PER_K]
    row = _row(table, place)
    return table[row, ENTHALPY] + (place - row) * (table[row + 1, ENTHALPY] - table[row, ENTHALPY])


@inner
def property_at(table: Floats, enthalpy: float, column: int) -> float:
    """Enthalpy is nearly linear in temperature, so a guess and one correction find its row."""
    row = _row(table, (enthalpy + 273.15 - table[0, T_K]) * table[0, ROWS_PER_K])
    row = _row(table, row + (enthalpy - table[row, ENTHALPY]) * table[row, ROWS_PER_ENTHALPY])
    share = (enthalpy - table[row, ENTHALPY]) * table[row, ROWS_PER_ENTHALPY]
    return table[row, column] + min(max(share, -0.5), 1.5) * (table[row + 1, column] - table[row, column])

"""The water's properties, tabulated from the net's own fluid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_bgm.case.arrays import Floats, Ints, Record

ZERO_C = 273.15
UNIT_J_PER_KG = 4200.0  # enthalpy is carried in these, so that its numbers read like degrees Celsius


def static_rise_bar(density: Floats, height_m: Floats, tail: Ints, head: Ints) -> Floats:
    """Head minus tail in standing water: its weight, and the air's, since pressures are gauge."""
    air_bar = 1.01325 * np.power(1 - height_m * 0.0065 / 288.15, 5.255)
    return density * 9.81 * (height_m[tail] - height_m[head]) / 1e5 + air_bar[tail] - air_bar[head]


@dataclass(frozen=True, eq=False)
class Fluid(Record):
    """Tables over `t_k`, which spans far more than any real net does."""

    t_k: Floats
    cp_j_per_kg_k: Floats
    density_kg_per_m3: Floats
    viscosity_pa_s: Floats

    @cached_property
    def _h_j_per_kg(self) -> Floats:
        gains = np.diff(self.t_k) * (self.cp_j_per_kg_k[1:] + self.cp_j_per_kg_k[:-1]) / 2
        total = np.concatenate([[0.0], np.cumsum(gains)])
        return total - np.interp(ZERO_C, self.t_k, total)

    def enthalpy(self, t_k: Floats | float) -> Floats:
        """J/kg above 0 °C."""
        return np.asarray(np.interp(t_k, self.t_k, self._h_j_per_kg))

    def temperature(self, h_j_per_kg: Floats | float) -> Floats:
        return np.asarray(np.interp(h_j_per_kg, self._h_j_per_kg, self.t_k))

    def cp(self, t_k: Floats | float) -> Floats:
        return np.asarray(np.interp(t_k, self.t_k, self.cp_j_per_kg_k))

    def density(self, t_k: Floats | float) -> Floats:
        return np.asarray(np.interp(t_k, self.t_k, self.density_kg_per_m3))

    def viscosity(self, t_k: Floats | float) -> Floats:
        return np.asarray(np.interp(t_k, self.t_k, self.viscosity_pa_s))

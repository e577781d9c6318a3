"""The pressure drop of DROP branches, by pandapipes' laws."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from pp_bgm.case.arrays import Floats, Ints, Names
from pp_bgm.case.heat import HeatNet

_PA_PER_BAR = 1e5
_GRAVITY = 9.81
# The turbulent laws are singular in a trickle. Below this Reynolds number the drop is linear in the flow.
_LEAST_REYNOLDS = 50.0


class Friction:
    """Some branches at given inlet and outlet temperatures, shaped (rows, instants)."""

    def __init__(self, net: HeatNet, rows: Ints, inlet_k: Floats, outlet_k: Floats) -> None:
        branches, fluid, height_m = net.branches, net.fluid, net.nodes.height_m
        density = (fluid.density(inlet_k) + fluid.density(outlet_k)) / 2
        diameter_m = np.nan_to_num(branches.diameter_m[rows, None], nan=np.inf)
        tail_m, head_m = height_m[branches.tail[rows], None], height_m[branches.head[rows], None]
        self._static_bar = density * (_GRAVITY / _PA_PER_BAR * (head_m - tail_m))
        self._static_bar += _air_bar(head_m) - _air_bar(tail_m)
        self._bar_per_flow2 = 1 / (2 * _PA_PER_BAR * (np.pi / 4 * diameter_m**2) ** 2) / density
        self._zeta = np.nan_to_num(branches.zeta[rows, None])
        self._slenderness = branches.length_m[rows, None] / diameter_m
        self._roughness = np.nan_to_num(branches.roughness_m[rows, None]) / diameter_m
        self._flow_per_reynolds = fluid.viscosity((inlet_k + outlet_k) / 2)
        self._flow_per_reynolds *= np.pi / 4 * np.nan_to_num(branches.diameter_m[rows, None], nan=1.0)
        self._laws: Names = np.where(self._slenderness[:, 0] > 0, branches.friction[rows], "")
        self._curve = branches.curve[rows]

    def drop_bar(self, mdot: Floats) -> Floats:
        """Tail minus head."""
        size = np.abs(mdot)
        resistance = self._zeta * size
        for name, law in _LAWS.items():
            rows = np.flatnonzero(self._laws == name)
            if len(rows):
                unit = self._flow_per_reynolds[rows]
                factor = law(size[rows] / unit, self._roughness[rows])
                resistance[rows] += self._slenderness[rows] * unit * factor
        drop_bar = self._static_bar + self._bar_per_flow2 * resistance * mdot
        pumps = np.flatnonzero(self._curve.any(axis=1))
        lift_bar = polyval(np.maximum(mdot[pumps], 0), self._curve[pumps].T[:, :, None], tensor=False)
        drop_bar[pumps] -= np.maximum(lift_bar, 0)
        return drop_bar


def _air_bar(height_m: Floats) -> Floats:
    """The barometric formula: pressures are gauge."""
    return 1.01325 * (1 - height_m * 0.0065 / 288.15) ** 5.255


# Each law returns the friction factor times the Reynolds number, which stays finite at zero flow.
def _nikuradse(reynolds: Floats, roughness: Floats) -> Floats:
    return 64 + reynolds / (2 * np.log10(np.maximum(roughness, 1e-300) / 3.71)) ** 2


def _swamee_jain(reynolds: Floats, roughness: Floats) -> Floats:
    reynolds = np.maximum(reynolds, _LEAST_REYNOLDS)
    return 0.25 * reynolds / np.log10(roughness / 3.7 + 5.74 / reynolds**0.9) ** 2


def _colebrook(reynolds: Floats, roughness: Floats) -> Floats:
    reynolds = np.maximum(reynolds, _LEAST_REYNOLDS)
    root, viscous = np.sqrt(reynolds / _swamee_jain(reynolds, roughness)), 2.51 / reynolds
    for _ in range(2):  # Newton's method on 1/√λ, from within a few per cent
        inner = roughness / 3.71 + viscous * root
        root -= (root + 2 * np.log10(inner)) / (1 + 2 / np.log(10) * viscous / inner)
    return reynolds / root**2


_LAWS = {"nikuradse": _nikuradse, "swamee-jain": _swamee_jain, "colebrook": _colebrook}

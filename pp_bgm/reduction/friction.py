"""Eq. (16) with pandapipes' friction: each branch's pressure drop as a quadratic in its flow."""

import numpy as np
from numpy.polynomial.polynomial import polydiv, polyfromroots

from pp_bgm.case.arrays import Floats
from pp_bgm.case.fluid import static_rise_bar
from pp_bgm.case.heat import HeatNet, Law

_FIT_AT = (0.6, 1.2)  # shares of the expected flow at which a law that is no quadratic is met exactly


def drop_coefficients(net: HeatNet, t_k: Floats, mdot: Floats) -> Floats:
    """Shaped (3, branches): tail minus head is c[0] + c[1]·m + c[2]·m² bar. Zero but for DROP branches."""
    branches = net.branches
    density, viscosity = net.fluid.density(t_k), net.fluid.viscosity(t_k)
    coefficients = np.zeros((3, len(branches)))
    coefficients[0] = -static_rise_bar(density, net.nodes.height_m, branches.tail, branches.head)
    dynamic = np.nan_to_num(1 / (2e5 * density * branches.area_m2**2))
    coefficients[2] = dynamic * np.nan_to_num(branches.zeta)

    pipes = np.flatnonzero(branches.volume_m3 > 0)
    diameter = branches.diameter_m[pipes]
    reynolds_per_flow = diameter / (branches.area_m2 * viscosity)[pipes]
    low, high = (np.maximum(share * mdot[pipes] * reynolds_per_flow, share * 100) for share in _FIT_AT)
    roughness, law = np.nan_to_num(branches.roughness_m[pipes]) / diameter, branches.friction[pipes]
    at_low, at_high = _darcy(law, low, roughness), _darcy(law, high, roughness)
    laminar = (at_low - at_high) / (1 / low - 1 / high)
    weight = dynamic[pipes] * branches.length_m[pipes] / diameter
    coefficients[1, pipes] = weight * laminar / reynolds_per_flow
    coefficients[2, pipes] += weight * np.maximum(at_high - laminar / high, 0)

    curve = branches.curve[:, :3].copy()
    for row in np.flatnonzero(branches.curve[:, 3:].any(axis=1)):  # the quadratic through three of its points
        rest = polydiv(branches.curve[row], polyfromroots(mdot[row] * np.array([*_FIT_AT, 1])))[1]
        curve[row] = np.pad(rest, (0, 3 - len(rest)))
    lifting = curve[:, 0] + mdot * (curve[:, 1] + mdot * curve[:, 2]) > 0
    return (coefficients - curve.T * lifting) * (branches.law == Law.DROP)


def _darcy(law: Floats, reynolds: Floats, roughness: Floats) -> Floats:
    rough = 1 / (2 * np.log10(np.maximum(roughness, 1e-300) / 3.71)) ** 2
    explicit = implicit = 0.25 / np.log10(roughness / 3.7 + 5.74 / reynolds**0.9) ** 2
    for _ in range(12):
        implicit = 0.25 / np.log10(roughness / 3.71 + 2.51 / (reynolds * np.sqrt(implicit))) ** 2
    return np.select([law == "colebrook", law == "swamee-jain"], [implicit, explicit], 64 / reynolds + rough)

"""Convex operating regions in power and heat. A ValueError carries a message for the user."""

from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from pp_bgm.case.arrays import Floats

_FLAT = 1e-9  # of the polygon's size


def as_corners(value: Any) -> Floats:
    try:
        corners = np.array(value, float)
    except (TypeError, ValueError):
        corners = np.zeros(0)
    if corners.ndim != 2 or corners.shape[1] != 2 or not len(corners) or not np.isfinite(corners).all():
        raise ValueError(f"corners_mw is {value!r}. Give (power, heat) pairs, such as [(10, 20), (40, 80)].")
    return corners


def convex_polygon(value: Any) -> Floats:
    """The corners anticlockwise, without repeats or points along an edge. A line has two, a point one."""
    corners = np.unique(as_corners(value), axis=0)
    if (corners[:, 1] < 0).any():
        raise ValueError(f"corners_mw has a heat of {corners[:, 1].min():g} MW. Enter heat made as positive.")
    tolerance = _FLAT * abs(corners).max()
    centred = corners - corners.mean(axis=0)
    lengthwise, across = np.linalg.svd(centred)[2] @ centred.T
    if np.ptp(lengthwise) <= tolerance:
        return corners[:1]
    if np.ptp(across) <= tolerance:
        return corners[sorted([lengthwise.argmin(), lengthwise.argmax()])]
    hull = ConvexHull(corners)
    depth = -(corners @ hull.equations[:, :2].T + hull.equations[:, 2]).max(axis=1)
    if depth.max() > tolerance:
        power, heat = corners[depth.argmax()]
        raise ValueError(
            f"corners_mw is not convex: ({power:g}, {heat:g}) lies {depth.max():.3g} MW inside the other "
            "corners. Drop that corner, or move it out."
        )
    return corners[hull.vertices]


def heat_range(corners: Floats, least_mw: float, most_mw: float) -> tuple[float, float] | None:
    """The least and greatest heat of the polygon between two powers, or None if it lies outside them."""
    heats = [heat for power, heat in corners if least_mw <= power <= most_mw]
    for (p0, h0), (p1, h1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        crossed = [power for power in (least_mw, most_mw) if min(p0, p1) < power < max(p0, p1)]
        heats += [h0 + (h1 - h0) * (power - p0) / (p1 - p0) for power in crossed]
    return (min(heats), max(heats)) if heats else None


def half_planes(corners: Floats) -> Floats:
    """Rows (a, b, low, high) with low <= a·P + b·H <= high; low is -inf, or equal to high."""
    if len(corners) == 1:
        return np.column_stack([np.eye(2), corners[0], corners[0]])
    along = np.roll(corners, -1, axis=0) - corners
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    outward = np.column_stack([along[:, 1], -along[:, 0]])
    if len(corners) == 2:  # back-pressure: on the line, and between its ends
        across = outward[0] @ corners[0]
        ends = np.column_stack([-along, [-np.inf, -np.inf], (-along * corners).sum(axis=1)])
        return np.vstack([[*outward[0], across, across], ends])
    return np.column_stack([outward, np.full(len(corners), -np.inf), (outward * corners).sum(axis=1)])


def minimum_load(corners: Floats, least_p_mw: float, least_heat_mw: float) -> tuple[float, float]:
    """The least power at the least heat, and the least heat at the least power."""

    def lowest(points: Floats, limit: float) -> float:
        at = np.clip(limit, points[:, 0].min(), points[:, 0].max())
        found = heat_range(points, at, at)
        assert found is not None
        return found[0]

    return max(lowest(corners[:, ::-1], least_heat_mw), least_p_mw), max(
        lowest(corners, least_p_mw), least_heat_mw
    )

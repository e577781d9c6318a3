"""Time grids: rising instants in hours, how they are made, and how values pass between them."""

from collections.abc import Callable

import numpy as np

from pp_bgm.case.arrays import Floats, Ints

TINY_H = 1e-9
JUST_H = 1e-8  # so long before an edge, a trajectory that jumps there still has its old value


def steps_in(hours: Floats | float, step_h: Floats | float, fewest: int = 1) -> Ints:
    """How many steps of at most `step_h` fill each span. Rounding in a span adds no step."""
    return np.maximum(np.ceil(hours / step_h - 1e-6), fewest).astype(int)


def subdivided(edges_h: Floats, step_h: Floats | float, fewest: int = 1) -> Floats:
    """The edges, with each interval cut into equal steps of at most `step_h`, and at least `fewest`."""
    places = np.append(0, np.cumsum(steps_in(np.diff(edges_h), step_h, fewest)))
    return np.interp(np.arange(places[-1] + 1), places, edges_h)


def merge_edges(edges_h: Floats, *others: Floats) -> Floats:
    """All the edges in order, within the span of the first set."""
    cuts = np.unique(np.concatenate([edges_h, *others]))
    cuts = cuts[(cuts >= edges_h[0] - TINY_H) & (cuts <= edges_h[-1] + TINY_H)]
    return cuts[np.concatenate([[True], np.diff(cuts) > 2 * TINY_H])]


def with_moments_before(t_h: Floats, jumps_h: Floats) -> Floats:
    """The instants, and one just before each jump, so that straight lines between them jump too."""
    return merge_edges(t_h, jumps_h - JUST_H)


def midpoint_means(at: Callable[[Floats], Floats], edges_h: Floats, *breaks_h: Floats) -> Floats:
    """Means of a function between neighbouring edges, exact where it is linear between the breaks."""
    cuts = merge_edges(edges_h, *breaks_h)
    areas = at((cuts[:-1] + cuts[1:]) / 2) * np.diff(cuts)
    return np.add.reduceat(areas, np.searchsorted(cuts, edges_h[:-1] - TINY_H), axis=-1) / np.diff(edges_h)


def resampled(values: Floats, old_h: Floats, new_h: Floats) -> Floats:
    """Rows that are linear between their instants, at other instants."""
    place = np.interp(new_h, old_h, np.arange(len(old_h)))
    step = np.minimum(place.astype(int), len(old_h) - 2)
    return values[:, step] * (1 - (place - step)) + values[:, step + 1] * (place - step)

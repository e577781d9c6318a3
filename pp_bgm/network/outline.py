"""The few points of a line that draw it to within a tolerance."""

from typing import Any

import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.network.compiling import compiled


@compiled
def _mark(x: Any, y: Any, edges: Any, tolerances: Any, kept: Any) -> None:
    """Each segment goes on while one slope from its start passes all its points within the tolerance.

    Zeros stay exact.
    """
    for line in range(len(edges) - 1):
        first, end, tolerance = edges[line], edges[line + 1], tolerances[line]
        shift = first if len(x) < len(y) else 0  # all lines share one x
        anchor, low, high = first, -np.inf, np.inf
        kept[first] = kept[end - 1] = True
        for point in range(first + 1, end):
            run = max(x[point - shift] - x[anchor - shift], 1e-15)
            stands = point - 1 > anchor and y[point - 1] == 0 and (y[point] != 0 or y[point - 2] != 0)
            if stands or not low * run <= y[point] - y[anchor] <= high * run:
                anchor, low, high = point - 1, -np.inf, np.inf
                kept[anchor], run = True, max(x[point - shift] - x[anchor - shift], 1e-15)
            low = max(low, (y[point] - y[anchor] - tolerance) / run)
            high = min(high, (y[point] - y[anchor] + tolerance) / run)


def outlined(x: Floats, y: Floats, edges: Ints, tolerance: Floats | float) -> Bools:
    """Of several lines in a row, between `edges`. `x` is as long as `y`, or is that of every line."""
    kept = np.zeros(len(y), bool)
    tolerances = np.array(np.broadcast_to(tolerance, len(edges) - 1), float)
    _mark(np.array(x, float), np.require(y, float, ["C", "W"]), np.array(edges, np.int64), tolerances, kept)
    return kept

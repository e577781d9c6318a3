"""What each bound of a solved program is worth, and whether it binds."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.program import Point, Program
from pp_bgm.case.arrays import Bools, Floats

_AT_A_BOUND, _TIE = 1e-6, 1e-9  # of a row's size


@dataclass(frozen=True, eq=False)
class Sides:
    """The program's rows and then its variables. All but `size` have the lower side, and then the upper."""

    bounds: Floats
    saving: Floats  # the fall in cost for one unit of widening
    binds: Bools
    size: Floats  # how far a typical move of a variable moves it


def sides_of(program: Program, point: Point, limiting: Bools, cost_unit: float) -> Sides:
    """`limiting` marks the sides that can be widened.

    A row of one variable reaches the solver as a bound, so it gets its multiplier from that variable's
    reduced cost. Of bounds that coincide, those that can be widened share it, unless another is among them.
    """
    assert point.row_duals is not None
    x, count = point.x, len(point.x)
    slopes = sp.vstack([program.rows.slopes(x), sp.eye_array(count)], format="csr")
    bounds = np.array([np.append(program.row_low, program.low), np.append(program.row_high, program.high)])
    gap = np.array([[1], [-1]]) * (np.append(program.rows(x), x) - bounds)
    lengths = np.diff(slopes.indptr)
    effects = np.append(abs(slopes.data) * program.scale[slopes.indices], 0)
    size = np.where(lengths > 0, np.maximum.reduceat(effects, slopes.indptr[:-1]), 0).clip(1e-12)
    single = (lengths == 1) & np.append(np.diff(program.rows.products.indptr) == 0, np.ones(count, bool))
    duals = np.where(single, 0, np.pad(point.row_duals, (0, count)))
    reduced = program.cost.slopes(x).toarray()[0] - duals @ slopes
    saving = np.array([duals, -duals]).clip(0)

    entry = slopes.indptr[:-1][single]
    variable, factor = slopes.indices[entry], slopes.data[entry]
    place = variable + count * np.array([factor < 0, factor > 0])  # among the variables' own sides
    distance, nearest = gap[:, single] / size[single], np.full(2 * count, np.inf)
    np.minimum.at(nearest, place, distance)
    tied = np.isfinite(distance) & (distance <= nearest[place] + _TIE)
    ties = np.bincount(place[tied], minlength=2 * count).clip(1)
    barred = np.bincount(place[tied & ~limiting[:, single]], minlength=2 * count) > 0
    pull = np.append(reduced, -reduced).clip(0) * ~barred / ties
    saving[:, single] = tied * pull[place] / abs(factor)

    # An interior-point method leaves a little of both the gap and the multiplier. The larger is the real one.
    binds = gap / size <= np.clip(saving * size / cost_unit, _AT_A_BOUND, 0.01)
    return Sides(bounds, saving * binds, binds, size)

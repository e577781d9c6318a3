"""Profiles that are taken as their steps."""

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.grids import TINY_H
from pp_bgm.case.time import Signal, Timed
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.fit import fit_demand


def within(edges_h: Floats, t_h: Floats) -> Bools:
    """For each interval, whether one of these rising instants lies inside it."""
    return np.searchsorted(t_h, edges_h[1:] - 2 * TINY_H) > np.searchsorted(t_h, edges_h[:-1] + 2 * TINY_H)


def fit_steps(signal: Signal, time: TimeBasis) -> Floats:
    """Exact on each interval in which the profile is one straight line, and its mean on the others."""
    edges_h = time.edges_h
    first, last = signal.at(edges_h[:-1]), signal.at(edges_h[1:], before=True)
    straight = ~within(edges_h, signal.edges_h) & (first != last)
    local = np.repeat(signal.means(edges_h)[:, None], time.degree + 1, axis=1)
    local[straight] = np.linspace(first[straight], last[straight], time.degree + 1, axis=1)
    fitted = np.empty(time.size)
    fitted[time.dof] = local
    return fitted


def fit_profiles(
    column: Timed,
    time: TimeBasis,
    stepped: Bools,
    first: Floats | None = None,
    *,
    cyclic: bool = False,
    coarse: TimeBasis | None = None,
) -> Floats:
    """Coefficients shaped (rows, size): the steps of the rows that are `stepped`, and else a smooth fit.

    A profile that is given by instants has no steps, and is always fitted. A fit is made on the `coarse`
    intervals, if ours were cut from those: on shorter ones it would be steeper.
    """
    steps = {row: own for row, own in column.signals.items() if stepped[row] and own.is_stepped}
    smooth = {row: own for row, own in column.signals.items() if row not in steps}
    fitted = np.repeat(column.base[:, None].astype(float), time.size, axis=1)
    if rows := list(smooth):
        begun = None if first is None else np.where(stepped, np.nan, first)[rows]
        basis = (coarse or time).continuous
        found = fit_demand(column.take(np.array(rows)), basis, cyclic=cyclic, first=begun)
        fitted[rows] = found if basis is time else found @ basis.onto(time).T
    for row, signal in steps.items():
        fitted[row] = fit_steps(signal, time)
    return fitted

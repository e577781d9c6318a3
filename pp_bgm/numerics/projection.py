"""From a simulation's samples to polynomials with the same mean in every interval."""

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Floats
from pp_bgm.numerics import bernstein
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.broken_basis import BrokenBasis
from pp_bgm.numerics.curves import locate


def projection(time: TimeBasis, instants_h: Floats) -> sp.csr_array:
    """Shaped (coefficients, samples). Samples are each instant's value, and between them each step's mean.

    Each interval gets its nearest polynomial. Without jumps, neighbours then meet half way.
    """
    degree, broken = time.degree, BrokenBasis(time.edges_h, time.degree)
    x, weights = bernstein.gauss(3)
    dt_h, steps = np.diff(instants_h), np.arange(len(instants_h) - 1)
    interval = locate(time.edges_h, instants_h[:-1] + dt_h / 2)[0]
    within = (instants_h[:-1, None] + dt_h[:, None] * x - time.edges_h[interval, None]) / time.dt_h[
        interval, None
    ]
    parabola = np.column_stack([(1 - x) * (1 - 3 * x), 6 * x * (1 - x), x * (3 * x - 2)])
    dual = bernstein.basis(degree, within) @ np.linalg.inv(bernstein.mass(degree))
    entries = np.einsum("s,g,sgi,gj->sij", dt_h / time.dt_h[interval], weights, dual, parabola, optimize=True)
    rows, columns = np.broadcast_arrays(
        broken.dof[interval][:, :, None], (2 * steps[:, None] + np.arange(3))[:, None]
    )
    nearest = sp.csr_array(
        (entries.ravel(), (rows.ravel(), columns.ravel())), (broken.size, 2 * len(steps) + 1)
    )
    return nearest if time.jumps else sp.csr_array(_joined(time, broken) @ nearest)


def _joined(time: TimeBasis, broken: TimeBasis) -> sp.csr_array:
    """The shorter interval counts more at an edge. The coefficients between the edges keep the mean."""
    weights = np.repeat(1 / time.dt_h, time.degree + 1)
    weights /= np.bincount(time.dof.ravel(), weights)[time.dof.ravel()]
    mean = sp.csr_array((weights, (time.dof.ravel(), broken.dof.ravel())))
    if time.degree == 1:
        return mean
    intervals = np.repeat(np.arange(time.intervals), time.degree + 1)
    moved = sp.csr_array((np.ones(broken.size), (intervals, broken.dof.ravel())))
    moved -= sp.csr_array((np.ones(broken.size), (intervals, time.dof.ravel()))) @ mean
    inner = time.dof[:, 1:-1].ravel()
    spread = (np.full(len(inner), 1 / (time.degree - 1)), (inner, time.interval_of[inner]))
    return mean + sp.csr_array(spread, (time.size, time.intervals)) @ moved

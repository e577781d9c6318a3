"""Profiles as Bernstein coefficients: demands keep their energy, and limits stay on the safe side."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import merge_edges
from pp_bgm.case.time import Timed
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.smoothing import Smoothing

_REMEMBERED = 16


def fit_demand(
    column: Timed, time: TimeBasis, *, cyclic: bool = False, first: Floats | None = None
) -> Floats:
    """Smooth trajectories in the range of the rows round them, with their energy, shaped (rows, size).

    `first` sets start values where it is not NaN, except in a cycle.
    """
    fitted = np.repeat(column.base[:, None].astype(float), time.size, axis=1)
    start = np.full(len(column), np.nan) if first is None else np.asarray(first, float)
    varying = []
    for row, signal in column.signals.items():
        values = np.append(signal.first, signal.last)
        fitted[row] = peak = values[np.argmax(abs(values))]
        if np.isfinite(peak) and ((values != peak).any() or abs(start[row] - peak) > 1e-6 * abs(peak)):
            varying.append(row)
    for rows, smoothing, ends in _by_stamps(column, varying, time, cyclic):
        fitted[rows] = _fitted(smoothing, ends.tobytes(), start[rows].tobytes())
    return fitted


# A search builds its model many times, on the same profiles.
@lru_cache(_REMEMBERED)
def _smoothing(stamps_h: bytes, stepped: bool, edges_h: bytes, degree: int, cyclic: bool) -> Smoothing:
    return Smoothing(np.frombuffer(stamps_h), stepped, TimeBasis(np.frombuffer(edges_h), degree), cyclic)


@lru_cache(_REMEMBERED)
def _fitted(smoothing: Smoothing, ends: bytes, start: bytes) -> Floats:
    first = np.frombuffer(start).copy()
    return smoothing.fit(np.frombuffer(ends).reshape(len(first), 2, -1).copy(), first)


def moved(column: Timed, time: TimeBasis, fitted: Floats) -> Floats:
    """The most energy, in the column's unit times hours, that each fit moves into or out of a profile's row.

    It is taken by interval where the rows are finer or are instants, and is 0 where there is no profile.
    """
    most = np.zeros(len(column))
    finite = [row for row in column.signals if np.isfinite(fitted[row]).all()]
    for rows, smoothing, ends in _by_stamps(column, finite, time, cyclic=False):
        most[rows] = smoothing.moved(ends, fitted[rows])
    return most


def _by_stamps(
    column: Timed, rows: Iterable[int], time: TimeBasis, cyclic: bool
) -> Iterator[tuple[list[int], Smoothing, Floats]]:
    """The rows in groups that have the same stamps, each with its smoothing and its profiles' ends."""
    groups: dict[tuple[bytes, bool], list[int]] = {}
    for row in rows:
        signal = column.signals[row]
        key = signal.edges_h.astype(float).tobytes(), bool((signal.first == signal.last).all())
        groups.setdefault(key, []).append(row)
    for (stamps_h, stepped), group in groups.items():
        signals = [column.signals[row] for row in group]
        ends = np.array([(signal.first, signal.last) for signal in signals], float)
        yield group, _smoothing(stamps_h, stepped, time.edges_h.tobytes(), time.degree, cyclic), ends


def fit_upper(column: Timed, time: TimeBasis) -> Floats:
    """Coefficients of trajectories that are nowhere above the profiles, shaped (rows, size)."""
    fitted = np.repeat(column.base[:, None].astype(float), time.size, axis=1)
    for row, signal in column.signals.items():
        cuts = merge_edges(time.edges_h, signal.edges_h)
        starts = np.searchsorted(cuts, time.edges_h[:-1] - 1e-9)
        after, before = signal.at(cuts[:-1]), signal.at(cuts[1:], before=True)
        local = np.repeat(
            np.minimum.reduceat(np.minimum(after, before), starts)[:, None], time.degree + 1, axis=1
        )
        whole = (np.diff(starts, append=len(after)) == 1) & np.isfinite(after + before)[starts]
        local[whole] = np.linspace(after[starts[whole]], before[starts[whole]], time.degree + 1, axis=1)
        fitted[row] = np.inf
        np.minimum.at(fitted[row], time.dof, local)
    return fitted


def fit_lower(column: Timed, time: TimeBasis) -> Floats:
    return -fit_upper(column.scaled(-1.0), time)

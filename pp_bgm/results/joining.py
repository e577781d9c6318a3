"""The first hours of a schedule, and schedules in a row as one."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.state import State
from pp_bgm.case.time import Horizon
from pp_bgm.numerics.curves import Curves
from pp_bgm.numerics.polylines import Polylines
from pp_bgm.results.schedule import Bore, Schedule, Track
from pp_bgm.results.spliced import Spliced, Trajectories, raised
from pp_bgm.results.water_tracks import ALONG


def head(schedule: Schedule, hours: float) -> Schedule:
    """Up to an edge of its intervals."""
    tracks = {
        key: replace(
            track,
            curves=track.curves.until(min(hours, track.curves.edges_h[-1]) if key.endswith(ALONG) else hours),
        )
        for key, track in schedule.tracks.items()
    }
    windows = tuple(window for window in schedule.windows if window[0] < hours)
    return replace(schedule, horizon=Horizon(schedule.horizon.start, hours), tracks=tracks, windows=windows)


def joined(parts: Sequence[Schedule], start: State) -> Schedule:
    """Each part keeps its own intervals. A pipe holds the mean of its masses in them."""
    offsets_h = np.cumsum([0.0, *(part.horizon.hours for part in parts)])
    tracks = {}
    for key in dict.fromkeys(key for part in parts for key in part.tracks):
        found = [part.tracks.get(key) for part in parts]
        if key.endswith(ALONG):  # only the first windows have it, which an earlier release saved
            tracks[key] = _joined_along([track for track in found if track is not None], offsets_h)
        else:
            tracks[key] = _joined_track(found, offsets_h)
    bored = [part.bores for part in parts if part.bores]
    bores = {}
    for pipe in bored[0] if bored else ():
        mass_kg, decay, ambient_k = np.mean([window[pipe][:3] for window in bored], axis=0).tolist()
        bores[pipe] = Bore(mass_kg, decay, ambient_k, *start.pipes[pipe])
    horizon = Horizon(parts[0].horizon.start, float(offsets_h[-1]))
    weighed_k = (part.windows[0][1] if part.windows else np.zeros(0) for part in parts)
    windows = tuple(zip(offsets_h[:-1].tolist(), weighed_k, strict=True))
    return Schedule(horizon, parts[0].mode, tracks, start, bores, windows, parts[0].currency)


def _joined_track(tracks: Sequence[Track | None], offsets_h: Floats) -> Track:
    found = [track for track in tracks if track is not None]
    if all(isinstance(track.curves, Curves) for track in found):
        return _joined_polynomials(tracks, offsets_h)
    index, seams, parts = found[0].index, [0], list[Trajectories]()
    for _, alike in groupby((track.curves.take(track.rows(index)) for track in found), type):
        some = list(alike)
        seams.append(seams[-1] + len(some))
        own_h = offsets_h[seams[-2] : seams[-1] + 1] - offsets_h[seams[-2]]
        if lines := [curves for curves in some if isinstance(curves, Polylines)]:
            parts.append(Polylines.in_turn(lines, own_h))
        else:
            parts.append(_joined_polynomials([Track(index, curves) for curves in some], own_h).curves)
    return Track(index, parts[0] if len(parts) == 1 else Spliced(offsets_h[seams], tuple(parts)))


def _joined_along(tracks: Sequence[Track], offsets_h: Floats) -> Track:
    """Where windows differ in their points along a pipe, all get as many as the one that has most."""
    counts = pd.concat([pd.Series(track.index).value_counts(sort=False) for track in tracks], axis=1).max(
        axis=1
    )
    index, even = np.repeat(counts.index.to_numpy(), counts.to_numpy(int)), []
    for track in tracks:
        rows = [
            _resampled_rows(track.curves.coefficients[track.index == pipe], int(count))
            for pipe, count in counts.items()
        ]
        even.append(Track(index, Curves(track.curves.edges_h, np.concatenate(rows))))
    return _joined_polynomials(even, offsets_h[: len(tracks) + 1])


def _resampled_rows(rows: Floats, count: int) -> Floats:
    if len(rows) == count:
        return rows
    return CubicSpline(np.linspace(0, 1, len(rows)), rows)(np.linspace(0, 1, count))


def _joined_polynomials(tracks: Sequence[Track | None], offsets_h: Floats) -> Track:
    """A column or a row that only some parts have, such as a cost, is zero in the others."""
    found = [track for track in tracks if track is not None]
    alike = all(np.array_equal(track.index, found[0].index) for track in found)
    index, degree = found[0].index if alike else _union(found), max(track.curves.degree for track in found)
    edges_h, blocks = [], []
    for track, first_h in zip(tracks, offsets_h[:-1], strict=True):
        starts_h = np.zeros(1) if track is None else track.curves.edges_h[:-1]
        block = np.zeros((len(index), len(starts_h), degree + 1))
        if track is not None:
            rows = slice(None) if alike else _numbered(index).get_indexer(_numbered(track.index))
            block[rows] = raised(track.curves.coefficients, degree)
        edges_h.append(first_h + starts_h)
        blocks.append(block)
    curves = Curves(np.concatenate([*edges_h, offsets_h[-1:]]), np.concatenate(blocks, axis=1))
    return Track(index, curves, found[0].magnitude)


def _numbered(index: Ints) -> pd.MultiIndex:
    """An index may repeat, so its rows are told apart by their turn."""
    return pd.MultiIndex.from_arrays([index, pd.Series(index).groupby(index).cumcount()])


def _union(tracks: Sequence[Track]) -> Ints:
    rows = dict.fromkeys(row for track in tracks for row in _numbered(track.index))
    return np.array([index for index, _ in rows], int)

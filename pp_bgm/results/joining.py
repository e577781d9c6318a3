"""The first hours of a schedule, and schedules in a row as one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from pp_bgm.case.grids import TINY_H
from pp_bgm.case.state import State
from pp_bgm.case.time import Horizon
from pp_bgm.numerics.curves import Curves
from pp_bgm.results.heat_tracks import ALONG
from pp_bgm.results.schedule import Schedule, Track


def head(schedule: Schedule, hours: float) -> Schedule:
    """Up to an edge of its intervals."""
    tracks = {
        key: replace(track, curves=_first_hours(track.curves, hours))
        for key, track in schedule.tracks.items()
    }
    return replace(schedule, horizon=Horizon(schedule.horizon.start, hours), tracks=tracks)


def _first_hours(curves: Curves, hours: float) -> Curves:
    count = int(np.searchsorted(curves.edges_h, hours - 1e3 * TINY_H))
    edges_h = np.append(curves.edges_h[:count], hours)
    if abs(curves.edges_h[count] - hours) > 1e3 * TINY_H:
        return curves.on(edges_h)
    return Curves(edges_h, curves.coefficients[:, :count].copy())  # a view would keep the rest alive


def joined(parts: Sequence[Schedule], start: State | None) -> Schedule:
    """Each part keeps its own intervals."""
    offsets_h = np.cumsum([0.0, *(part.horizon.hours for part in parts)])
    keys = dict.fromkeys(key for part in parts for key in part.tracks)
    tracks = {}
    for key in keys:
        own = [part.tracks.get(key) for part in parts]
        tracks[key] = _joined_track(_on_the_same_points(own) if key.endswith(ALONG) else own, offsets_h)
    return Schedule(Horizon(parts[0].horizon.start, float(offsets_h[-1])), parts[0].mode, tracks, start)


def _on_the_same_points(tracks: Sequence[Track | None]) -> list[Track | None]:
    """Each part has as many points along a pipe as its mesh needs. All get the most that any has."""
    counts: Counter[int] = Counter()
    for track in filter(None, tracks):
        counts |= Counter(track.index.tolist())
    return [track and _on_points(track, counts) for track in tracks]


def _on_points(track: Track, counts: Mapping[int, int]) -> Track:
    if len(track.index) == sum(counts.values()):
        return track
    blocks, pipes = [], track.labels.tolist()
    for pipe in pipes:
        values = track.curves.coefficients[track.index == pipe]
        weights = CubicSpline(np.linspace(0, 1, len(values)), np.eye(len(values)))
        blocks.append(np.tensordot(weights(np.linspace(0, 1, counts[pipe])), values, 1))
    index = np.repeat(pipes, [counts[pipe] for pipe in pipes])
    return Track(index, Curves(track.curves.edges_h, np.concatenate(blocks)))


def _joined_track(tracks: Sequence[Track | None], offsets_h: np.ndarray) -> Track:
    """A column or a row that only some parts have, such as a cost, is zero in the others."""
    found = [track for track in tracks if track is not None]
    index = found[0].index
    alike = all(np.array_equal(track.index, index) for track in found)
    if not alike:
        index = _union(found)
    degree = max(track.curves.degree for track in found)
    edges_h, blocks = [], []
    for track, first_h in zip(tracks, offsets_h[:-1], strict=True):
        starts_h = np.zeros(1) if track is None else track.curves.edges_h[:-1]
        block = np.zeros((len(index), len(starts_h), degree + 1))
        if track is not None:
            rows = slice(None) if alike else _numbered(index).get_indexer(_numbered(track.index))
            block[rows] = _raised(track.curves.coefficients, degree)
        edges_h.append(first_h + starts_h)
        blocks.append(block)
    curves = Curves(np.concatenate([*edges_h, offsets_h[-1:]]), np.concatenate(blocks, axis=1))
    return Track(index, curves, found[0].magnitude)


def _numbered(index: np.ndarray) -> pd.MultiIndex:
    """An index may repeat, so its rows are told apart by their turn."""
    return pd.MultiIndex.from_arrays([index, pd.Series(index).groupby(index).cumcount()])


def _union(tracks: Sequence[Track]) -> np.ndarray:
    rows = dict.fromkeys(row for track in tracks for row in _numbered(track.index))
    return np.array([index for index, _ in rows], int)


def _raised(coefficients: np.ndarray, degree: int) -> np.ndarray:
    """The same polynomials in a basis of higher degree."""
    while (count := coefficients.shape[2]) <= degree:
        share = np.arange(count + 1) / count
        before, after = (np.pad(coefficients, ((0, 0), (0, 0), side)) for side in ((1, 0), (0, 1)))
        coefficients = share * before + (1 - share) * after
    return coefficients

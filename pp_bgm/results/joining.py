"""The first hours of a schedule, and schedules in a row as one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pp_bgm.case.state import State
from pp_bgm.case.time import Horizon
from pp_bgm.numerics.curves import Curves
from pp_bgm.numerics.polylines import Polylines
from pp_bgm.results.schedule import Bore, Schedule, Track
from pp_bgm.results.water_tracks import ALONG, as_polylines


def head(schedule: Schedule, hours: float) -> Schedule:
    """Up to an edge of its intervals."""
    tracks = {key: replace(track, curves=track.curves.until(hours)) for key, track in schedule.tracks.items()}
    return replace(schedule, horizon=Horizon(schedule.horizon.start, hours), tracks=tracks)


def joined(parts: Sequence[Schedule], start: State) -> Schedule:
    """Each part keeps its own intervals. A pipe holds the mean of its masses in them."""
    offsets_h = np.cumsum([0.0, *(part.horizon.hours for part in parts)])
    keys = dict.fromkeys(key for part in parts for key in part.tracks if not key.endswith(ALONG))
    tracks = {key: _joined_track([part.tracks.get(key) for part in parts], offsets_h) for key in keys}
    bored = [part.bores for part in parts if part.bores]
    bores = {
        pipe: Bore(*np.mean([own[pipe][:3] for own in bored], axis=0).tolist(), *start.pipes[pipe])
        for pipe in (bored[0] if bored else ())
    }
    horizon = Horizon(parts[0].horizon.start, float(offsets_h[-1]))
    return Schedule(horizon, parts[0].mode, tracks, start, bores)


def _joined_track(tracks: Sequence[Track | None], offsets_h: np.ndarray) -> Track:
    """A column or a row that only some parts have, such as a cost, is zero in the others."""
    found = [track for track in tracks if track is not None]
    index = found[0].index
    alike = all(np.array_equal(track.index, index) for track in found)
    if any(isinstance(track.curves, Polylines) for track in found):
        lines = [as_polylines(track.curves.take(track.rows(index))) for track in found]
        return Track(index, Polylines.in_turn(lines, offsets_h))
    if not alike:
        index = _union(found)
    degree = max(track.curves.degree for track in found)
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


def _numbered(index: np.ndarray) -> pd.MultiIndex:
    """An index may repeat, so its rows are told apart by their turn."""
    return pd.MultiIndex.from_arrays([index, pd.Series(index).groupby(index).cumcount()])


def _union(tracks: Sequence[Track]) -> np.ndarray:
    rows = dict.fromkeys(row for track in tracks for row in _numbered(track.index))
    return np.array([index for index, _ in rows], int)


def raised(coefficients: np.ndarray, degree: int) -> np.ndarray:
    """The same polynomials in a basis of higher degree."""
    while (count := coefficients.shape[2]) <= degree:
        share = np.arange(count + 1) / count
        before, after = (np.pad(coefficients, ((0, 0), (0, 0), side)) for side in ((1, 0), (0, 1)))
        coefficients = share * before + (1 - share) * after
    return coefficients

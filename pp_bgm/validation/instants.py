"""The instants at which a schedule is judged."""

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import JUST_H, TINY_H, merge_edges, subdivided, with_moments_before
from pp_bgm.case.state import State, split_key
from pp_bgm.results.heat_tracks import GIVEN_COOLING, GIVEN_RETURN
from pp_bgm.results.schedule import Schedule, Track

STEP_H = 1 / 60
_STEPS_AN_INTERVAL = 8
_SET_ON_THE_HEAT_NET = ("qext_w", "mdot_from_kg_per_s", GIVEN_COOLING, GIVEN_RETURN)


def instants(schedule: Schedule) -> Floats:
    """Every minute, eight times an interval at least, and on both sides of each jump on the heat net."""
    tracks = schedule.tracks
    edges_h = merge_edges(*{len(own.curves.edges_h): own.curves.edges_h for own in tracks.values()}.values())
    heat = {key: own for key, own in tracks.items() if split_key(key)[1] in _SET_ON_THE_HEAT_NET}
    jumps_h = [own.curves.jumps_h for own in heat.values()]
    if schedule.start and any(_jumps_from(schedule.start, key, own) for key, own in heat.items()):
        jumps_h.append(np.array([2 * JUST_H]))
    t_h = subdivided(edges_h, STEP_H, _STEPS_AN_INTERVAL)
    return with_moments_before(t_h, np.concatenate([np.zeros(0), *jumps_h]))


def _jumps_from(start: State, key: str, track: Track) -> bool:
    """Whether a consumer begins with another demand than the start state has."""
    before = np.array([start.values.get((key, index), np.nan) for index in track.index.tolist()])
    return key.endswith("consumer.qext_w") and bool(
        (abs(track.curves.coefficients[:, 0, 0] - before) > 0.01 * abs(before)).any()
    )


def distance(real: Floats, scheduled: Floats, t_h: Floats) -> Floats:
    """By row and instant. A front may arrive up to one step before or after the jump that is to meet it.

    Where a schedule jumps at all, its start and its end count as jumps too.
    """
    found, jumps_h = abs(real - scheduled), t_h[1:][np.diff(t_h) < 2 * JUST_H]
    for jump_h in np.append(jumps_h, t_h[[0, -1]] if len(jumps_h) else ()):
        near = slice(*np.searchsorted(t_h, [jump_h - STEP_H - TINY_H, jump_h + STEP_H + TINY_H]))
        low, high = real[:, near].min(axis=1, keepdims=True), real[:, near].max(axis=1, keepdims=True)
        found[:, near] = np.minimum(
            found[:, near], abs(scheduled[:, near] - scheduled[:, near].clip(low, high))
        )
    return found

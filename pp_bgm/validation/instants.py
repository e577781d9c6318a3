"""The instants at which a schedule is judged."""

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import JUST_H, merge_edges, subdivided, with_moments_before
from pp_bgm.case.state import split_key
from pp_bgm.results.heat_tracks import GIVEN_COOLING, GIVEN_RETURN
from pp_bgm.results.schedule import Schedule

STEP_H = 1 / 60
_STEPS_AN_INTERVAL = 8
_SET_ON_THE_HEAT_NET = ("qext_w", "mdot_from_kg_per_s", GIVEN_COOLING, GIVEN_RETURN)


def instants(schedule: Schedule) -> Floats:
    """Every minute, eight times an interval at least, and on both sides of each jump on the heat net."""
    tracks = schedule.tracks
    edges_h = merge_edges(*{len(own.curves.edges_h): own.curves.edges_h for own in tracks.values()}.values())
    jumps_h = [own.curves.jumps_h for key, own in tracks.items() if split_key(key)[1] in _SET_ON_THE_HEAT_NET]
    t_h = subdivided(edges_h, STEP_H, _STEPS_AN_INTERVAL)
    return with_moments_before(t_h, np.concatenate([np.zeros(0), *jumps_h]))


def distance(real: Floats, scheduled: Floats, t_h: Floats) -> Floats:
    """By row and instant. A front may arrive up to one step before or after the jump that is to meet it."""
    low, high = scheduled.copy(), scheduled.copy()
    for before in np.flatnonzero(np.diff(t_h) < 2 * JUST_H):
        near, jump = abs(t_h - t_h[before]) < STEP_H, np.diff(scheduled[:, before : before + 2])
        other = scheduled[:, near] + np.where(t_h[near] > t_h[before], -jump, jump)
        low[:, near], high[:, near] = np.minimum(low[:, near], other), np.maximum(high[:, near], other)
    return abs(real - np.clip(real, low, high))

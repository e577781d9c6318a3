"""The instants at which a schedule is judged."""

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import JUST_H, TINY_H, subdivided, with_moments_before
from pp_bgm.case.state import split_key
from pp_bgm.network.simulation import STEP_H
from pp_bgm.numerics.curves import Curves
from pp_bgm.results.heat_tracks import SET_COLUMNS
from pp_bgm.results.schedule import Schedule

_STEPS_AN_INTERVAL = 8
FINE_STEP_H = STEP_H / 3  # of `validate`, and of a day on which a narrow peak nears a limit


def instants_on(edges_h: Floats, jumps_h: Floats) -> Floats:
    """Every minute, eight times an interval at least, and on both sides of each jump."""
    return with_moments_before(subdivided(edges_h, STEP_H, _STEPS_AN_INTERVAL), jumps_h)


def instants(schedule: Schedule) -> Floats:
    """On the plant's intervals, with the jumps of all that is set on the heat net."""
    given = [track.curves for key, track in schedule.tracks.items() if split_key(key)[1] in SET_COLUMNS]
    jumps_h = [curves.jumps_h for curves in given if isinstance(curves, Curves)]
    return instants_on(schedule["res_bus.lam_p"].curves.edges_h, np.concatenate([np.zeros(0), *jumps_h]))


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

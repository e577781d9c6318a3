"""The steps of a march through a run's instants.

A run with n instants has 2n - 1 samples: each instant, and between them each step's mean. An instant's sample
comes from the ends of the lines on either side. Where an input jumps or has a corner, a step of no length
works it out instead, so that a peak of pressure is not missed.
"""

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.grids import JUST_H, TINY_H
from pp_bgm.network.records import STEP


def sample_times_h(t_h: Floats) -> Floats:
    return np.interp(np.arange(2 * len(t_h) - 1) / 2, np.arange(len(t_h)), t_h)


def steps_through(t_h: Floats, instants: Ints, corners_h: Floats | None) -> Floats:
    """From each of some instants to the next, by which the samples are numbered. None adds no other step."""
    own_h, count = t_h[instants], len(instants)
    dt_s = np.diff(own_h) * 3600
    jumps = dt_s < 3 * 3600 * JUST_H
    exact = np.append(jumps, True) | np.append(True, jumps)
    if corners_h is None:
        exact[:] = False
    else:
        exact[np.minimum(own_h.searchsorted(corners_h - TINY_H), count - 1)] = True
    steps = np.zeros(2 * count - 1, STEP)
    steps["sample"], steps["before_share"], steps["middle"] = np.arange(len(steps)), -1, -1
    steps["before"][1:] = steps["sample"][:-1]
    steps["left"], steps["right"] = np.repeat(instants, 2)[:-1], np.repeat(instants, 2)[1:]
    moving = steps[1::2]
    moving["dt_s"] = np.where(jumps, 0, dt_s)
    moving["before_share"] = np.where(exact[:-1], -1, dt_s / (dt_s + np.roll(dt_s, 1)))
    moving["middle"] = np.where(np.diff(instants) > 2, (instants[1:] + instants[:-1]) // 2, -1)
    moving["middle_share"] = ((t_h[moving["middle"]] - own_h[:-1]) * 3600 / dt_s).clip(0.25, 0.75)
    return steps[np.column_stack([exact, np.ones(count, bool)]).ravel()[:-1]]


def thinned_instants(t_h: Floats, step_h: float, corners_h: Floats, *, jumps: bool = True) -> Ints:
    """Of the instants: the ends, both sides of each jump, the corners, and others about `step_h` apart."""
    before = np.flatnonzero((np.diff(t_h) < 3 * JUST_H) & jumps)
    corners = np.minimum(t_h.searchsorted(corners_h - TINY_H), len(t_h) - 1)
    kept = np.unique(np.concatenate([[0, len(t_h) - 1], before, before + 1, corners]))
    places = np.append(0, np.cumsum(np.maximum(np.ceil(np.diff(t_h[kept]) / step_h - 0.2), 1)))
    return np.unique(np.interp(np.arange(places[-1] + 1), places, kept).round().astype(int))

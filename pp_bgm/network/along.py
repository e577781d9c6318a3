"""The temperature along one pipe over time, from the flow through it and the temperatures at its ends."""

from typing import Any

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.network.compiling import compiled
from pp_bgm.network.pipes import NO_FRONT, carry, level_at, set_step
from pp_bgm.network.records import PARCEL, PIPE_RECORD


@compiled
def _follow(pipes: Any, parcels: Any, t_s: Any, rows: Any, shown: Any, places: Any, found: Any) -> None:
    pipe, done = pipes[0], 0
    for instant in range(len(t_s)):
        if instant:
            dt_s, flow = t_s[instant] - t_s[instant - 1], (rows[0, instant] + rows[0, instant - 1]) / 2
            way, end = (1, 1) if flow >= 0 else (-1, 2)
            first, last = rows[end, instant - 1], rows[end, instant]
            set_step(pipe, dt_s)
            carry(
                pipe,
                parcels,
                way,
                abs(flow) * dt_s,
                dt_s,
                ((first + last) / 2, last - first, NO_FRONT),
                False,
            )
        while done < len(shown) and shown[done] == instant:
            for number in range(len(places)):
                found[done, number] = level_at(pipe, parcels, places[number])
            done += 1


def along_pipe(
    bore: Floats, start: tuple[Floats, Floats], t_h: Floats, rows: Floats, at: tuple[Floats, Floats]
) -> Floats:
    """Shaped (some of the instants, places), which `at` gives.

    `bore` is the pipe's mass, its decay each second, and ambient. `rows` are its flow and both its ends.
    """
    (places, t_k), pipes = start, np.zeros(1, PIPE_RECORD)
    kept = np.diff(places) > 0
    parcels = np.zeros(1 << int(len(places) + len(t_h)).bit_length(), PARCEL)
    pipes["mass"], pipes["decay"], pipes["ambient"] = bore
    pipes["scale"], pipes["count"], pipes["mask"] = 1, kept.sum(), len(parcels) - 1
    held = parcels[: kept.sum()]
    held["mass"], held["rise"] = np.diff(places)[kept] * bore[0], np.diff(t_k)[kept]
    held["mean"] = (t_k[1:] + t_k[:-1])[kept] / 2 - bore[2]
    found = np.empty((len(at[0]), len(at[1])))
    _follow(
        pipes, parcels, 3600 * t_h, np.array(rows), np.array(at[0], np.int64), np.array(at[1], float), found
    )
    return found

"""A Schedule as values that JSON can hold, exactly."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Floats
from pp_bgm.case.state import State
from pp_bgm.case.time import Horizon
from pp_bgm.numerics.curves import Curves
from pp_bgm.results.schedule import Schedule, Track


def packed(values: Floats) -> dict[str, Any]:
    """Little-endian doubles, deflated, in Base64: exact, NaN included, and a fraction of the size of text."""
    data = zlib.compress(np.ascontiguousarray(values, "<f8").tobytes(), 1)
    return {"shape": list(values.shape), "data": base64.b64encode(data).decode()}


def unpacked(stored: Mapping[str, Any]) -> Floats:
    return np.frombuffer(zlib.decompress(base64.b64decode(stored["data"])), "<f8").reshape(stored["shape"])


def state_to_body(state: State) -> dict[str, Any]:
    return {
        "pipes": [[*pipe, position.tolist(), t_k.tolist()] for pipe, (position, t_k) in state.pipes.items()],
        "values": [[*element, value] for element, value in state.values.items()],
        "on_for_h": [[*element, hours] for element, hours in state.on_for_h.items()],
    }


def state_from_body(body: Mapping[str, Any]) -> State:
    return State(
        {
            (table, index): (np.array(position), np.array(t_k))
            for table, index, position, t_k in body["pipes"]
        },
        {(key, index): value for key, index, value in body["values"]},
        {(table, index): hours for table, index, hours in body["on_for_h"]},
    )


def schedule_to_body(schedule: Schedule) -> dict[str, Any]:
    horizon = schedule.horizon
    zone = horizon.start.tz if horizon.dated else None
    tracks = {
        key: {
            "index": track.index.tolist(),
            "edges_h": track.curves.edges_h.tolist(),
            "coefficients": packed(track.curves.coefficients),
            "magnitude": track.magnitude,
        }
        for key, track in schedule.tracks.items()
    }
    return {
        "start": horizon.start.isoformat(),
        "dated": horizon.dated,
        "zone": getattr(zone, "key", None) or getattr(zone, "zone", None),
        "hours": horizon.hours,
        "mode": schedule.mode,
        "state": None if schedule.start is None else state_to_body(schedule.start),
        "tracks": tracks,
    }


def schedule_from_body(body: Mapping[str, Any]) -> Schedule:
    start = pd.Timestamp(body["start"]) if body["dated"] else pd.Timedelta(body["start"])
    tracks = {
        key: Track(
            np.array(track["index"], int),
            Curves(np.array(track["edges_h"], float), unpacked(track["coefficients"])),
            track["magnitude"],
        )
        for key, track in body["tracks"].items()
    }
    horizon = Horizon(start.tz_convert(body["zone"]) if body["zone"] else start, float(body["hours"]))
    return Schedule(
        horizon, body["mode"], tracks, None if body["state"] is None else state_from_body(body["state"])
    )

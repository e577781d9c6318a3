"""A Schedule as values that JSON can hold, exactly."""

import base64
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Floats
from pp_bgm.case.currency import EUR
from pp_bgm.case.state import Element, State
from pp_bgm.case.time import Horizon, Signal
from pp_bgm.numerics.curves import Curves
from pp_bgm.numerics.polylines import Polylines
from pp_bgm.results.migrations import migrated
from pp_bgm.results.premises import Inputs, Premises
from pp_bgm.results.schedule import Bore, Schedule, Track
from pp_bgm.results.spliced import Spliced, Trajectories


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
    } | ({} if state.owed is None else {"owed": state_to_body(state.owed)})


def state_from_body(body: Mapping[str, Any]) -> State:
    return State(
        {
            (table, index): (np.array(position), np.array(t_k))
            for table, index, position, t_k in body["pipes"]
        },
        {(key, index): value for key, index, value in body["values"]},
        {(table, index): hours for table, index, hours in body["on_for_h"]},
        state_from_body(body["owed"]) if "owed" in body else None,
    )


def _signals_to_body(signals: Mapping[Element, Signal]) -> dict[str, Any]:
    parts = [part for signal in signals.values() for part in (signal.edges_h, signal.first, signal.last)]
    rows = [[key, int(index), len(signal.first)] for (key, index), signal in signals.items()]
    return {"rows": rows, "values": packed(np.concatenate([np.zeros(0), *parts]))}


def _signals_from_body(body: Mapping[str, Any]) -> dict[Element, Signal]:
    sizes = [size for *_, count in body["rows"] for size in (count + 1, count, count)]
    parts = np.split(unpacked(body["values"]), np.cumsum(sizes, dtype=int))
    return {(key, i): Signal(*parts[3 * row : 3 * row + 3]) for row, (key, i, _) in enumerate(body["rows"])}


def _premises_to_body(premises: Premises) -> dict[str, Any]:
    inputs = premises.inputs
    return {
        "columns": {name: packed(values) for name, values in inputs.columns.items()},
        "profiles": _signals_to_body(inputs.profiles),
        "age_h": inputs.age_h,
        "fitted": _signals_to_body(premises.fitted),
        "span_h": [premises.before_h, premises.after_h],
        "ends_early": bool(premises.ends_early),
    }


def _premises_from_body(body: Mapping[str, Any]) -> Premises:
    columns = {name: unpacked(values) for name, values in body["columns"].items()}
    inputs = Inputs(columns, _signals_from_body(body["profiles"]), body["age_h"])
    before_h, after_h = body["span_h"]
    return Premises(inputs, _signals_from_body(body["fitted"]), before_h, after_h, body["ends_early"])


def _curves_to_body(curves: Trajectories) -> dict[str, Any]:
    if isinstance(curves, Spliced):
        return {"seams_h": curves.seams_h.tolist(), "parts": [_curves_to_body(part) for part in curves.parts]}
    if isinstance(curves, Curves):
        return {"edges_h": curves.edges_h.tolist(), "coefficients": packed(curves.coefficients)}
    t_h, values, count = replace(curves, factor=np.ones(len(curves))).points()
    arrays = {"t_h": t_h, "values": values, "factor": curves.factor}
    return {"count": count.tolist()} | {name: packed(array) for name, array in arrays.items()}


def _curves_from_body(body: Mapping[str, Any]) -> Trajectories:
    if "parts" in body:
        return Spliced(np.array(body["seams_h"], float), tuple(map(_curves_from_body, body["parts"])))
    if "coefficients" in body:
        return Curves(np.array(body["edges_h"], float), unpacked(body["coefficients"]))
    lines = Polylines.of(unpacked(body["t_h"]), unpacked(body["values"]), np.array(body["count"], int))
    return lines.scaled(unpacked(body["factor"]))


def schedule_to_body(schedule: Schedule) -> dict[str, Any]:
    horizon = schedule.horizon
    zone = horizon.start.tz if horizon.dated else None
    tracks = {
        key: {"index": track.index.tolist(), "magnitude": track.magnitude, **_curves_to_body(track.curves)}
        for key, track in schedule.tracks.items()
    }
    return {
        "start": horizon.start.isoformat(),
        "dated": horizon.dated,
        "zone": getattr(zone, "key", None) or getattr(zone, "zone", None),
        "hours": horizon.hours,
        "mode": schedule.mode,
        "currency": schedule.currency,
        "state": None if schedule.start is None else state_to_body(schedule.start),
        "tracks": tracks,
        "premises": schedule.premises and _premises_to_body(schedule.premises),
        "windows": [[first_h, t_k.tolist()] for first_h, t_k in schedule.windows],
        "bores": [
            [*pipe, *bore[:3], *(np.asarray(part).tolist() for part in bore[3:])]
            for pipe, bore in schedule.bores.items()
        ],
    }


def schedule_from_body(body: Mapping[str, Any], version: int) -> Schedule:
    start = pd.Timestamp(body["start"]) if body["dated"] else pd.Timedelta(body["start"])
    tracks = {
        key: Track(np.array(track["index"], int), _curves_from_body(track), track["magnitude"])
        for key, track in body["tracks"].items()
    }
    horizon = Horizon(start.tz_convert(body["zone"]) if body["zone"] else start, float(body["hours"]))
    state = None if body["state"] is None else state_from_body(body["state"])
    bores = {
        (table, index): Bore(mass_kg, decay, ambient_k, np.array(positions), np.array(t_k))
        for table, index, mass_kg, decay, ambient_k, positions, t_k in body.get("bores", ())
    }
    windows = tuple((first_h, np.array(t_k)) for first_h, t_k in body.get("windows", ()))
    currency = body.get("currency", EUR)
    premises = _premises_from_body(body["premises"]) if body.get("premises") else None
    return migrated(
        Schedule(horizon, body["mode"], tracks, state, bores, windows, currency, premises), version
    )

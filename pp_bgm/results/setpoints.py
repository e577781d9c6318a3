"""A schedule's set points: their tracks, and the table for a control room."""

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Floats
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.operating import dials
from pp_bgm.case.setting import Setting
from pp_bgm.case.state import result_key, split_key
from pp_bgm.numerics.curves import Curves
from pp_bgm.results.heat_tracks import SET_FLOW, SET_LIFT, SET_T, still_kg_per_s
from pp_bgm.results.schedule import Schedule, Track

_SET, _RAMP = "_set_", "_ramp_h"
_SET_AS = {"sources": SET_T, "lifts": SET_LIFT, "flows": SET_FLOW}


def setpoint_tracks(net: HeatNet, setting: Setting, schedule: Schedule) -> dict[str, Track]:
    """A step for each row, under internal columns."""
    values: dict[str, dict[int, Floats]] = {}
    for dial in dials(net):
        reached = schedule.values(
            dial.table, _SET_AS[dial.record], np.array([dial.index]), setting.reached_h
        )[0]
        if dial.record == "lifts":
            reached = reached - net.pump_head_bar[dial.row]
        if dial.record == "flows":
            reached = np.where(abs(reached) <= still_kg_per_s(net)[net.flows.branch[dial.row]], 0, reached)
        values.setdefault(result_key(dial.table, _SET + dial.column), {})[dial.index] = reached
    first = dials(net)[0]
    values[result_key(first.table, _RAMP)] = {first.index: setting.ramps_h}
    return {
        key: Track(np.array(list(own)), Curves(setting.edges_h, np.array(list(own.values()))[:, :, None]))
        for key, own in values.items()
    }


def setting_of(schedule: Schedule) -> Setting | None:
    """None for a smooth schedule."""
    for key, track in schedule.tracks.items():
        if key.endswith(f".{_RAMP}"):
            ramps_h = track.curves.coefficients[0, :, 0]
            return Setting.of(track.curves.edges_h, float(ramps_h.max())).with_first_ramp(ramps_h[0])
    return None


def setpoint_table(schedule: Schedule, setting: Setting) -> pd.DataFrame:
    """Columns are profile keys, with the net's name in front where there are several heat nets."""
    tracks = {split_key(key): own for key, own in schedule.tracks.items() if f".{_SET}" in key}
    several = len({table.rpartition(".")[0] for table, _ in tracks}) > 1
    columns = {
        f"{table if several else table.rpartition('.')[2]}.{column.removeprefix(_SET)}.{index}": values[:, 0]
        for (table, column), track in tracks.items()
        for index, values in zip(track.index, track.curves.coefficients, strict=True)
    }
    return pd.DataFrame(columns, schedule.horizon.stamps(setting.edges_h[:-1]).rename("time"))

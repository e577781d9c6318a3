"""Sums over the horizon."""

import pandas as pd

from pp_bgm.case.state import split_key
from pp_bgm.results.schedule import Schedule


def total_by_element(schedule: Schedule, column: str) -> pd.Series:
    """The integral of a column in every table that has it, by table and index."""
    parts = {
        split_key(key)[0]: pd.Series(track.curves.integral(), track.index)
        for key, track in schedule.tracks.items()
        if key.endswith(f".{column}")
    }
    if not parts:
        return pd.Series([], pd.MultiIndex.from_arrays([[], []], names=["table", "index"]), float)
    return pd.concat(parts, names=["table", "index"])


def cost_by_element(schedule: Schedule) -> pd.Series:
    return total_by_element(schedule, "cost_eur_per_h")

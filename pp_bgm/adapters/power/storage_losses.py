"""A storage's losses under the names that SimBench gives them."""

import numpy as np
import pandas as pd

from pp_bgm.adapters.power.source import Source
from pp_bgm.adapters.tables.frames import listed
from pp_bgm.adapters.tables.timed import where
from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.columns.power import EFFICIENCY, SELF_DISCHARGE
from pp_bgm.case.time import Timed


def with_simbench_losses(source: Source, frame: pd.DataFrame, columns: dict[str, Timed]) -> dict[str, Timed]:
    """They stand in wherever our own columns are empty."""
    full, reader = source.full("storage"), source.reader
    efficiency, per_day = (reader.timed(full, frame, column).base for column in (EFFICIENCY, SELF_DISCHARGE))
    share = np.where(efficiency <= 1, efficiency, efficiency / 100)  # SimBench ships 0.95 for 95 %
    columns = dict(columns)

    def fill(name: str, values: Floats) -> Bools:
        used = ~np.isnan(values) & np.isnan(reader.numbers(full, frame, name))
        columns[name] = where(used, Timed(values), columns[name])
        return used

    used = fill("charge_efficiency", share) | fill("discharge_efficiency", share)
    if used.any():
        message = (
            f"{EFFICIENCY.name} at index {listed(frame.index[used])} counts for charging and again for "
            "discharging, where charge_efficiency and discharge_efficiency are empty. A value up to 1 is a "
            "share, as SimBench ships it."
        )
        reader.note(full, None, EFFICIENCY.name, message, "assumption")
    counted = {EFFICIENCY.name: used | np.isnan(share)}
    counted[SELF_DISCHARGE.name] = fill("loss_percent_per_h", per_day / 24) | np.isnan(per_day)
    for name, rows in counted.items():
        if not rows.all():
            message = (
                f"{name} at index {listed(frame.index[~rows])} is not used, as its losses are given too."
            )
            reader.note(full, None, name, message, "assumption")
    if (shut := ~np.isnan(share) & (columns["max_p_mw"].most() == 0)).any():
        message = (
            f"max_p_mw is 0 at index {listed(frame.index[shut])}, as SimBench ships it, so it cannot charge. "
            "Enter its greatest charging power."
        )
        reader.note(full, None, "max_p_mw", message, "assumption")
    return columns


def note_unused_losses(source: Source, frame: pd.DataFrame) -> None:
    """For storages that are not controllable."""
    full, names = source.full("storage"), [EFFICIENCY.name, SELF_DISCHARGE.name]
    if (given := frame.filter(names).notna().any(axis=1)).any():
        message = (
            f"Index {listed(frame.index[given])} follows its p_mw and has no content, so "
            f"{' and '.join(names)} are not used. Set controllable to True to dispatch it."
        )
        source.reader.note(full, None, EFFICIENCY.name, message, "assumption")

"""What a schedule promises beyond its case: the options of its dispatch, and the shape of its data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.requirement import Stated
from pp_bgm.case.time import duration_h


@dataclass(frozen=True, eq=False)
class Terms:
    reserve_mw: Mapping[str, Stated]  # "up" and "down"
    reserve_time_h: float
    unserved_eur_per_mwh: float | None
    power_stepped: bool  # on every island
    heat_stepped: bool
    gradual: frozenset[str]  # "unit" and the plants' tables, where a start may take an interval
    interval_h: float  # the longest on which data was fitted, before the search cut any
    heat_interval_h: float  # and the heat net's longest
    begins_h: Floats  # of each window
    netted: Bools  # by window: trade is netted over each period, and not charged by the instant
    released: bool  # by 0.1.0, whose starts are all gradual and whose fits overshoot
    whole: bool  # False for one window out of a checkpoint, which looked further than it was kept
    ends_due: bool = True  # False for a window before a run's last, whose stores have only targets

    @classmethod
    def of(cls, stats: Mapping[str, Any]) -> "Terms":
        """From a result's `stats`. Windows that differ are all held to the least that one promises."""
        options, windows = stats.get("options", {}), stats.get("windows", [stats])
        return cls(
            reserve_mw={side: options.get(f"reserve_{side}_mw", 0.0) for side in ("up", "down")},
            reserve_time_h=duration_h(options.get("reserve_time", "1h"), "reserve_time"),
            unserved_eur_per_mwh=options.get("unserved_eur_per_mwh"),
            power_stepped=all(own.get("power_stepped") for own in windows),
            heat_stepped=all(own.get("profile_shape") == "steps" for own in windows),
            gradual=frozenset(table for own in windows for table in own.get("gradual", ())),
            interval_h=max(own.get("interval_h", 0.0) for own in windows),
            heat_interval_h=max(own.get("heat_interval_h", 0.0) for own in windows),
            begins_h=(np.arange(len(windows)) * stats.get("step_h", 0.0) - stats.get("lead_h", 0.0)).clip(0),
            netted=np.array([own.get("netted", False) for own in windows]),
            released=any("gradual" not in own for own in windows),
            whole="windows" in stats or "cpu_seconds" not in stats,
        )

"""The content of a tank or a battery."""

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.sampled import NEXT_H, Sampled, outside

_DIGITS = 1e-13  # of a content: what a vast store's is rounded to


def check_store(rows: Sampled, inflow_mw: Floats, loss_per_h: Floats | float) -> list[Violation]:
    """It begins and ends as told, follows its flows, and keeps its limits."""
    clock, e_mwh = rows.clock, rows["e_mwh"]
    size_mwh = np.maximum(rows.columns["max_e_mwh"].most(), 1e-9)[:, None]
    tolerance = rows.tolerance(np.hstack([inflow_mw, e_mwh - e_mwh[:, :1]])) + _DIGITS * abs(e_mwh).max(
        axis=1
    )
    ends = slice(clock.points - 1, None, clock.points)
    # Within an interval the loss is on its mean content.
    gained_mwh = clock.so_far(inflow_mw - loss_per_h * clock.means(e_mwh))
    miss_mwh = np.repeat(abs(e_mwh[:, ends] - e_mwh[:, :1] - gained_mwh), clock.points, axis=1)
    low, high = rows.given("min_e_mwh"), rows.given("max_e_mwh")
    floor, ceiling = clock.most(low, NEXT_H), clock.least(high, NEXT_H)
    first = rows.started("e_mwh")
    first = np.where(np.isnan(first), rows.base("soc_percent") / 100 * size_mwh, first)
    begun = np.where(np.isnan(first), e_mwh[:, :1], first)
    astray, lacking = np.zeros((2, *e_mwh.shape))
    astray[:, :1] = outside(
        e_mwh[:, :1], (np.minimum(begun, ceiling[:, :1]), np.maximum(begun, floor[:, :1]))
    )
    if rows.terms.whole:
        lacking[:, -1:] = (
            _due_mwh(rows, e_mwh[:, :1], np.isnan(first), size_mwh, ceiling[:, -1:]) - e_mwh[:, -1:]
        )
    return [
        found
        for name, excess in (
            ("content", miss_mwh),
            ("min_e_mwh", low - e_mwh),
            ("max_e_mwh", e_mwh - high),
            ("soc_percent", astray),
            ("end_soc_percent", lacking),
        )
        for found in rows.beyond(excess, tolerance, name, "MWh")
    ]


def _due_mwh(rows: Sampled, first: Floats, free: Floats, size_mwh: Floats, most: Floats) -> Floats:
    """The least content at the end: by default that of the start, or what the start state owes."""
    start, told = rows.schedule.start, rows.base("end_soc_percent") / 100 * size_mwh
    owed = first if start is None or start.owed is None else rows.started("e_mwh", start.owed)
    default = np.minimum(np.where(np.isnan(owed), first, owed), most)
    by_default = np.isnan(rows.base("end_eur_per_mwh")) & (np.isnan(told) | free)
    return np.fmax(told, np.where(by_default, default, -np.inf))

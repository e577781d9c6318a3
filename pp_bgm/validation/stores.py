"""The content of a tank or a battery."""

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.stores import ROUND_OFF_MWH
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.sampled import NEXT_H, Sampled

_DIGITS = 1e-13  # of a content: what a vast store's is rounded to


def check_store(rows: Sampled, inflow_mw: Floats, loss_per_h: Floats | float) -> list[Violation]:
    """It begins and ends as told, follows its flows, and keeps its limits or is on its way back to them."""
    clock, e_mwh = rows.clock, rows["e_mwh"]
    size_mwh = np.maximum(rows.columns["max_e_mwh"].most(), 1e-9)[:, None]
    tolerance = rows.tolerance(np.hstack([inflow_mw, e_mwh - e_mwh[:, :1]])) + _DIGITS * abs(e_mwh).max(
        axis=1
    )
    ends = slice(clock.points - 1, None, clock.points)
    # Within an interval the loss is on its mean content.
    gained_mwh = clock.so_far(inflow_mw - loss_per_h * clock.means(e_mwh))
    miss_mwh = np.repeat(abs(e_mwh[:, ends] - e_mwh[:, :1] - gained_mwh), clock.points, axis=1)
    ceiling = clock.least(rows.given("max_e_mwh"), NEXT_H)
    first = rows.started("e_mwh")
    first = np.where(np.isnan(first), rows.base("soc_percent") / 100 * size_mwh, first)
    astray, lacking = np.zeros((2, *e_mwh.shape))
    astray[:, :1] = abs(e_mwh[:, :1] - np.where(np.isnan(first), e_mwh[:, :1], first)) - ROUND_OFF_MWH
    if rows.terms.whole and rows.terms.ends_due:
        lacking[:, -1:] = (
            _due_mwh(rows, e_mwh[:, :1], np.isnan(first), size_mwh, ceiling[:, -1:]) - e_mwh[:, -1:]
        )
    breaches = []
    for name, sign in (("min_e_mwh", 1), ("max_e_mwh", -1)):
        gap_mwh = sign * (rows.given(name) - e_mwh)
        # On its way back it may be outside, but what flows the wrong way counts, as if for a whole interval.
        strayed_mwh = np.minimum(gap_mwh, -sign * inflow_mw * clock.dt_h)
        breaches.append((name, np.where(on_its_way_back(rows, gap_mwh), strayed_mwh, gap_mwh)))
    return [
        found
        for name, excess in (
            ("content", miss_mwh),
            *breaches,
            ("soc_percent", astray),
            ("end_soc_percent", lacking),
        )
        for found in rows.beyond(excess, tolerance, name, "MWh")
    ]


def on_its_way_back(rows: Sampled, gap_mwh: Floats) -> Bools:
    """From a given start beyond a limit to the first edge at which the store is within it.

    `gap_mwh` is how far beyond it is. Each window of a rolling run is given its start.
    """
    clock, start = rows.clock, rows.started("e_mwh")
    given = ~(np.isnan(start) & np.isnan(rows.base("soc_percent")))
    after, before = gap_mwh[:, clock.firsts], gap_mwh[:, np.maximum(clock.firsts - 1, 0)]
    begins = abs(clock.edges_h[:-1, None] - rows.terms.begins_h).min(axis=1) < NEXT_H
    begun = begins & (after > ROUND_OFF_MWH) & (given | (clock.firsts > 0))
    outside, places = np.maximum(after, before) > ROUND_OFF_MWH, np.arange(len(begins))
    last_begun, last_within = (
        np.maximum.accumulate(np.where(when, places, -1), axis=1) for when in (begun, ~outside)
    )
    return (last_begun > last_within)[:, clock.interval]


def _due_mwh(rows: Sampled, first: Floats, free: Floats, size_mwh: Floats, most: Floats) -> Floats:
    """The least content at the end: by default that of the start, or what the start state owes."""
    start, told = rows.schedule.start, rows.base("end_soc_percent") / 100 * size_mwh
    owed = first if start is None or start.owed is None else rows.started("e_mwh", start.owed)
    default = np.minimum(np.where(np.isnan(owed), first, owed), most)
    by_default = np.isnan(rows.base("end_eur_per_mwh")) & (np.isnan(told) | free)
    return np.fmax(told, np.where(by_default, default, -np.inf))

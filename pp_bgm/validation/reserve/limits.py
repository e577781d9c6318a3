"""A unit's limits under activation. Changes are shaped (calls, rows, instants), and any may come together."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.reserve import block_edges_h, calls_of
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.running import check_range
from pp_bgm.validation.sampled import Sampled
from pp_bgm.validation.stores import on_its_way_back

_KINK = 1e-3  # of the energy called: how far a sum over instants is off where a battery turns round


def _shape(rows: Sampled) -> tuple[int, int, int]:
    return len(calls_of(rows.case)), len(rows.who), len(rows.t_h)


def shares_mw(rows: Sampled) -> Floats:
    return np.array([rows.get(call.share) for call in calls_of(rows.case)]).reshape(_shape(rows))


def fed_mw(rows: Sampled) -> Floats:
    """The change in what each unit feeds."""
    return shares_mw(rows) * np.array([call.sign for call in calls_of(rows.case)]).reshape(-1, 1, 1)


def heat_changes_mw(rows: Sampled) -> Floats:
    return np.array([rows.get(call.heat) for call in calls_of(rows.case)]).reshape(_shape(rows))


def at_worst(changes: Floats) -> Floats:
    return np.maximum(changes, 0).sum(axis=0)


def activated(found: list[Violation]) -> list[Violation]:
    return [replace(own, limit=f"{own.limit} under activation") for own in found]


def check_moved_range(rows: Sampled, x: Floats, changes: Floats, names: tuple[str, str]) -> list[Violation]:
    found = [own for own in check_range(rows, x - at_worst(-changes), names) if own.limit == names[0]]
    return found + [own for own in check_range(rows, x + at_worst(changes), names) if own.limit == names[1]]


def check_in_time(rows: Sampled, x: Floats, changes: Floats, names: tuple[str, str]) -> list[Violation]:
    """What the schedule's own slope leaves of a ramp must bring each change about in time."""
    slope = np.diff(x, prepend=x[:, :1]) / np.diff(rows.t_h, prepend=-1)
    slope[:, :: rows.clock.points] = 0
    times_h, found = np.array([call.product.activation_h for call in calls_of(rows.case)]), []
    for name, sign in zip(names, (-1, 1), strict=True):
        spare = np.maximum(rows.given(name) - np.maximum(sign * slope, 0), 0)
        late_mw = [at_worst(sign * changes[times_h <= hours]) - spare * hours for hours in times_h]
        found += rows.beyond(np.max(late_mw, axis=0), rows.tolerance(abs(x) + at_worst(abs(changes))), name)
    return found


def check_power_taken(rows: Sampled, per_heat: Floats, share: float, name: str) -> list[Violation]:
    """For a unit that makes heat of power: its change of heat moves at least its share, the right way."""
    signs = np.array([call.sign for call in calls_of(rows.case)])[:, None, None]
    asked_mw = shares_mw(rows)
    short_mw = (asked_mw * (1 - share) + signs * heat_changes_mw(rows) * per_heat).max(axis=0)
    return rows.beyond(short_mw, rows.tolerance(asked_mw.max(axis=0)), name)


def check_backing(
    rows: Sampled, changes: Floats, inflow: Callable[[Floats], Floats], x: Floats
) -> list[Violation]:
    """A store has the energy for each call at every instant, and lasts through one that began earlier.

    `inflow` gives what its content gains from an output `x`.
    """
    e_mwh, found = rows["e_mwh"], []
    backing_h = np.array([call.product.backing_h for call in calls_of(rows.case)])[:, None, None]
    gained_mwh = _so_far(rows, inflow(x + changes) - inflow(x))
    for name, sign in (("min_e_mwh", -1), ("max_e_mwh", 1)):
        asked_mwh = at_worst(sign * inflow(changes) * backing_h)
        gap_mwh = sign * (e_mwh - rows.given(name))
        excess = np.where(on_its_way_back(rows, gap_mwh), gap_mwh.clip(max=0), gap_mwh) + np.maximum(
            asked_mwh, at_worst(sign * gained_mwh) * (1 - _KINK)
        )
        found += rows.beyond(
            excess, rows.tolerance(np.hstack([asked_mwh, e_mwh - e_mwh[:, :1], x])), name, "MWh"
        )
    return found


def _so_far(rows: Sampled, rates_mw: Floats) -> Floats:
    """At the end of each piece of the clock, the energy since a call began: within its backing and its block.

    A window of a rolling run answers for the calls that begin in it.
    """
    clock, mwh, blocks_h = rows.clock, np.zeros(rates_mw.shape), block_edges_h(rows.case)
    ends = slice(clock.points - 1, None, clock.points)
    t_h = rows.t_h[ends]
    for number, call in enumerate(calls_of(rows.case)):
        begins_h = np.union1d(blocks_h[call.row], rows.terms.begins_h)
        since_h = np.maximum(t_h - call.product.backing_h, begins_h[np.searchsorted(begins_h, t_h) - 1])
        for row, total in enumerate(clock.so_far(rates_mw[number])):
            mwh[number, row, ends] = total - np.interp(since_h, np.append(0, t_h), np.append(0, total))
    return mwh

"""A unit's range, its ramps, and its times on and off."""

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.validation.clock import Pair
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.sampled import NEXT_H, ROUND_OFF, Sampled

POWER_RANGE = ("min_p_mw", "max_p_mw")
POWER_RAMPS = ("max_ramp_down_mw_per_h", "max_ramp_up_mw_per_h")
_OFF = 1e-6  # a status below this


def scaled(bound: Floats, share: Floats) -> Floats:
    """No share of an endless bound is 0."""
    return np.where(share > 1e-9, bound, 0) * share


def check_range(
    rows: Sampled, x: Floats, names: tuple[str, str], upper: Pair | None = None
) -> list[Violation]:
    """A lower limit gives where the upper one falls below it.

    `upper` stands in for that one's column: the least that it may be taken as, and what it is.
    """
    clock, given = rows.clock, rows.given(names[1])
    eased, high = upper or (rows.eased(given), given)
    low = np.minimum(rows.given(names[0]), eased)
    # Where a limit and the status both move, their product is no polynomial of the schedule's degree.
    room = np.nan_to_num(np.maximum(clock.swing(low), clock.swing(high)), posinf=0) * clock.swing(
        rows.status[1]
    )
    least, most = scaled(low, rows.status).min(axis=0) - room, scaled(high, rows.status).max(axis=0) + room
    return rows.beyond(least - x, rows.tolerance(x), names[0]) + rows.beyond(
        x - most, rows.tolerance(x), names[1]
    )


def check_ramps(rows: Sampled, column: str, names: tuple[str, str], bounds: Pair) -> list[Violation]:
    """`names` are the limits on falling and on rising, and `bounds` its range while it runs."""
    limited = np.isfinite(np.minimum(*(rows.columns[name].least() for name in names)))
    if not limited.any():
        return []
    rows, (low, high) = rows.take(limited), (bound[limited] for bound in bounds)
    clock, x, found = rows.clock, rows[column], []
    switching = (clock.swing(rows.on) > _OFF) | (rows.gradual & (np.ptp(rows.status, axis=0) > _OFF))
    reach_h = np.inf if rows.terms.released else NEXT_H
    to_least = np.where(switching, clock.most(abs(np.nan_to_num(low, neginf=0)), reach_h), 0) / clock.dt_h
    slope = np.diff(x, prepend=x[:, :1]) / np.diff(rows.t_h, prepend=-1)
    slope[:, :: clock.points] = 0
    for name, sign, ends in zip(names, (-1, 1), ((-high, -low), (low, high)), strict=True):
        rate = rows.given(name)
        rate = np.maximum(rate, np.concatenate([rate[:, :1], rate[:, :-1]], axis=1))
        found += rows.beyond(sign * slope - np.maximum(rate, to_least), 10 * rows.tolerance(x), name, "MW/h")
        jumps = _rises(rows, sign * x, sign * rows.started(column), *ends)
        found += rows.beyond(clock.on_edges(jumps) * np.isfinite(rate), rows.tolerance(x), name)
    return found


def _rises(rows: Sampled, x: Floats, first: Floats, low: Floats, high: Floats) -> Floats:
    """How far it jumps up as each interval begins, beyond the gap between its ranges before and after.

    A window finds the unit where it is, so there it may also jump into the range that its rows give it.
    """
    clock = rows.clock
    firsts, before = clock.firsts, np.append(0, clock.lasts[:-1])
    floor = clock.most(scaled(low, rows.status).max(axis=0))[:, firsts]
    ceiling = rows.eased(scaled(high, rows.status).min(axis=0))[:, before]
    ceiling[:, :1] = np.where(abs(first) < _OFF, 0, scaled(high, rows.given("available"))[:, :1])
    was = np.hstack([np.where(np.isnan(first), x[:, :1], first), x[:, clock.lasts[:-1]]])
    available = rows.given("available")
    forced = (
        clock.most(scaled(low, np.array([rows.eased(available), available])).max(axis=0))[:, firsts] - was
    )
    begins = abs(clock.edges_h[:-1, None] - rows.terms.begins_h).min(axis=1) < NEXT_H
    gap = np.maximum(floor - ceiling, 0)
    return x[:, firsts] - was - np.where(begins, np.maximum(gap, forced) + rows.leeway_mw, gap)


def switchings(rows: Sampled) -> tuple[Bools, Bools, Bools]:
    """By interval: whether it runs at all, whether it starts in it, and whether it stops as it begins."""
    clock, on, so_far_h = rows.clock, rows.on, _on_for_h(rows)
    runs = clock.most(on)[:, clock.firsts] > _OFF
    ran = np.where(np.isnan(so_far_h), on[:, 0] > _OFF, ~np.signbit(so_far_h))
    at_rest = np.column_stack([~ran, on[:, clock.lasts[:-1]] < _OFF]) | (on[:, clock.firsts] < _OFF)
    return runs, runs & at_rest, np.column_stack([ran, runs[:, :-1]]) & at_rest


def _on_for_h(rows: Sampled) -> Floats:
    """By the start state, with a minus sign for off; NaN where it does not say."""
    known = {} if rows.schedule.start is None else rows.schedule.start.on_for_h
    return np.array([known.get(key, np.nan) for key in rows.who.members])


def check_commitment(rows: Sampled) -> list[Violation]:
    """It is wholly on or off, on where it must run, and stays either way for its least time."""
    if "committable" not in rows.columns or not (chosen := rows.columns["committable"].base != 0).any():
        return []
    rows = rows.take(chosen)
    clock, on = rows.clock, rows.on
    between = np.minimum(abs(on), abs(1 - on))
    found = rows.beyond(
        clock.least(between, rows.start_h) if rows.gradual else between, ROUND_OFF, "committable", ""
    )
    able = rows.eased(rows.given("available")) > 0
    found += rows.beyond(able * ((rows.given("must_run") > 0) - on), ROUND_OFF, "must_run", "")
    _, starts, stops = switchings(rows)
    short_h = np.zeros((2, *starts.shape))
    for row, since_h in enumerate(-abs(np.nan_to_num(_on_for_h(rows), nan=np.inf))):
        for interval, starting in np.argwhere(np.column_stack([stops[row], starts[row]])):
            least_h, now_h = (
                rows.base("min_down_h" if starting else "min_up_h")[row, 0],
                clock.edges_h[interval],
            )
            short_h[starting, row, interval], since_h = max(least_h - (now_h - since_h), 0), now_h
    short_h[0] *= able[:, clock.firsts]  # an outage overrides it
    for name, short in zip(("min_up_h", "min_down_h"), short_h, strict=True):
        found += rows.beyond(clock.on_edges(short), NEXT_H, name, "h")
    return found

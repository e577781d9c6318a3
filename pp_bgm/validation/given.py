"""Whether a schedule serves the data that was given: as its steps, or within what a smooth fit may do."""

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.span import INHERITED
from pp_bgm.numerics.curves import Curves
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.sampled import NEXT_H, Sampled, outside

_RELEASED_SHARE = 0.01  # of the peak, by which the mean of a fit of release 0.1.0 may be off


def _exact(rows: Sampled, column: str, stepped: bool) -> Bools:
    """Numbers are taken as they are, and so are steps where that is promised."""
    signals = rows.columns[column].signals
    return np.array(
        [row not in signals or (stepped and signals[row].is_stepped) for row in range(len(rows.who))]
    )


def taken_as(rows: Sampled, column: str, stepped: bool, first: Floats | float = np.nan) -> Floats:
    """The least and the most that a column may be taken as, shaped (2, rows, instants).

    Steps are averaged within an interval at most. A fit stays in the range of the rows round it; at the ends
    of a window it may also bend to close a cycle, or go on from `first`.
    """
    clock, given = rows.clock, rows.given(column)
    ends = np.array([given, -given])
    bounds, smooth = clock.least(ends), ~_exact(rows, column, stepped)
    if smooth.any():
        reach_h = max(np.diff(own.edges_h).max() for own in rows.columns[column].signals.values())
        reach_h += rows.terms.interval_h * (reach_h < rows.terms.interval_h)
        anywhere = np.fmin(
            ends.min(axis=2, keepdims=True), np.multiply.outer([1, -1], first + 0 * given[:, :1])
        )
        seams_h = np.append(rows.terms.begins_h, clock.edges_h[-1])
        far_h = abs(clock.edges_h[:, None] - seams_h).min(axis=1)
        at_seam = (np.minimum(far_h[:-1], far_h[1:]) < reach_h + clock.dt_h.max())[clock.interval]
        fitted = np.where(at_seam, anywhere, clock.least(ends, reach_h))
        if rows.terms.released:
            fitted = np.broadcast_to(anywhere + anywhere.sum(axis=0), fitted.shape)
        bounds[:, smooth] = fitted[:, smooth]
    return bounds * [[[1]], [[-1]]]


def check_given(
    rows: Sampled, x: Floats, column: str, key: str, *, stepped: bool, per_mw: float = 1.0
) -> list[Violation]:
    """That the result `key`, sampled as `x`, is a column of powers, in range and in energy."""
    clock, terms, given, first = rows.clock, rows.terms, rows.given(column) / per_mw, rows.started(key)
    exact, name = _exact(rows, column, stepped), f"scheduled {column}"
    x = x - rows.get(INHERITED + key)  # the plan that it goes on from has answered for that
    x, tolerance = x / per_mw, 1e-6 * abs(given).max(axis=1, initial=rows.least_size)
    # A window goes on from what was served, which may be nothing.
    first = first if terms.unserved_eur_per_mwh is None or len(terms.begins_h) == 1 else np.zeros(first.shape)
    astray = outside(x, tuple(taken_as(rows, column, stepped, first) / per_mw))
    carried_mwh = np.cumsum(clock.areas(x - given), axis=1)
    if terms.released:  # its windows each begin afresh
        window = np.searchsorted(terms.begins_h, clock.edges_h[:-1] + NEXT_H) - 1
        carried_mwh -= np.pad(carried_mwh, ((0, 0), (1, 0)))[:, np.searchsorted(window, window)]
    if terms.released and column == "max_p_mw":  # its fit of the wind gives energy up
        carried_mwh[~exact] = 0
    excess_mwh = abs(carried_mwh) - np.where(
        exact[:, None], 0, _may_carry_mwh(rows, key, given, first / per_mw)
    )
    judged = exact[:, None] | terms.whole
    found = rows.beyond(np.where(judged, astray, 0), tolerance, name)
    excess_mwh = np.where(judged, excess_mwh, 0)[:, clock.interval]
    return found or rows.beyond(excess_mwh, tolerance * clock.edges_h[-1], name, "MWh")


def _may_carry_mwh(rows: Sampled, key: str, given: Floats, first: Floats) -> Floats:
    """The energy that a fit may have gained or lost by the end of each interval.

    Two intervals share one coefficient, and a start or a cycle fixes another. Only what those two weigh has
    to be carried, and a whole window keeps its total unless its start value puts that out of reach.
    """
    clock, terms = rows.clock, rows.terms
    degree = min(
        track.curves.degree
        for name, track in rows.schedule.tracks.items()
        if name.endswith((f".{key}", f"._{key}")) and isinstance(track.curves, Curves)
    )
    weight_h = max(clock.dt_h.max(), terms.interval_h) / (degree + 1)
    values = np.hstack([given, np.where(np.isnan(first), given[:, :1], first)])
    allowed = np.repeat(2 * weight_h * np.ptp(values, axis=1, keepdims=True), len(clock.firsts), axis=1)
    allowed[:, :-1][given[:, clock.lasts[:-1]] == given[:, clock.firsts[1:]]] = np.inf  # within a row
    if len(terms.begins_h) == 1:
        allowed[:, -1] = weight_h * abs(values[:, -1] - values[:, 0])
    return (
        allowed + terms.released * _RELEASED_SHARE * abs(given).max(axis=1, keepdims=True) * clock.edges_h[-1]
    )

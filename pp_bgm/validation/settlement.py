"""A market's bill, from the energy of each of its periods."""

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import TINY_H, merge_edges
from pp_bgm.case.periods import PRICES, Periods, periods_of
from pp_bgm.case.time import Timed
from pp_bgm.validation.books import positive
from pp_bgm.validation.sampled import SampledPlants


def purchases(rows: SampledPlants, per_mwh: Timed) -> Floats:
    """Bounds on the hourly rate that is due on what is bought. Release 0.1.0 took that by the instant."""
    due = np.zeros((len(rows.who), len(rows.clock.firsts)))
    for row in np.flatnonzero((per_mwh.least() != 0) | (per_mwh.most() != 0)).tolist():
        periods, rates = _periods(rows, row), per_mwh.take(np.array([row]))
        cuts_h, total_mwh = _totals(rows, row, periods)
        period = np.searchsorted(periods.edges_h, (cuts_h[:-1] + cuts_h[1:]) / 2) - 1
        opening_mwh = np.append(0, np.interp(periods.edges_h[1:-1], cuts_h, total_mwh))[period]
        grown_mwh = np.maximum(total_mwh[1:] - opening_mwh, 0) - np.maximum(total_mwh[:-1] - opening_mwh, 0)
        bill = np.append(0, np.cumsum(grown_mwh * rates.means(periods.edges_h)[0, period]))
        due[row] = np.diff(np.interp(rows.clock.edges_h, cuts_h, bill))
    netted = rows.terms.netted[np.searchsorted(rows.terms.begins_h, rows.t_h + TINY_H) - 1]
    by_instant = per_mwh.at(rows.t_h) * positive(rows, rows["p_mw"])
    return np.where(netted, due[:, rows.clock.interval] / rows.clock.dt_h, by_instant)


def spread(rows: SampledPlants) -> Timed:
    return rows.columns[PRICES[0]].less(rows.columns[PRICES[1]])


def peak_charges(rows: SampledPlants) -> Floats:
    """As an hourly rate. A new peak is due in the interval in which its period ends."""
    clock, eur_per_mw = rows.clock, np.nan_to_num(rows.base("peak_eur_per_mw"))
    risen_mw = np.zeros((len(rows.who), len(clock.firsts)))
    for row in np.flatnonzero(eur_per_mw).tolist():
        periods = _periods(rows, row)
        total_mwh = np.interp(periods.edges_h[1:], *_totals(rows, row, periods))
        peak_mw = periods.paid_mw
        for end_h, mean_mw in zip(
            periods.edges_h[1:], np.diff(total_mwh, prepend=0) / periods.hours, strict=True
        ):
            if mean_mw > peak_mw:
                risen_mw[row, np.searchsorted(clock.edges_h, end_h - 2 * TINY_H) - 1] += mean_mw - peak_mw
                peak_mw = mean_mw
    return eur_per_mw * risen_mw[:, clock.interval] / clock.dt_h


def _periods(rows: SampledPlants, row: int) -> Periods:
    return periods_of(rows.plants, row, rows.case.horizon, rows.schedule.start)


def _totals(rows: SampledPlants, row: int, periods: Periods) -> tuple[Floats, Floats]:
    """The edges of periods and intervals, and the energy bought by each since the first period began."""
    cuts_h, track = merge_edges(rows.clock.edges_h, periods.edges_h), rows.schedule["res_market.p_mw"]
    mwh = track.curves.take(track.rows(rows.who.index[[row]])).means(cuts_h)[0] * np.diff(cuts_h)
    return cuts_h, periods.before_mwh + np.append(0, np.cumsum(mwh))

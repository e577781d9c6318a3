"""Costs and emissions, worked out again from a unit's results and its prices.

A term is a rate by row and instant. Where that is known only within bounds, they come along a first axis.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pp_bgm.case.ac import PRICED_Q
from pp_bgm.case.arrays import Floats
from pp_bgm.case.time import Timed
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.running import switchings
from pp_bgm.validation.sampled import Sampled, outside

_SHARE = 1e-5  # of the peak of all terms' sizes
_KINK = 0.02  # of a trajectory's swing: how far a sum over instants is off where it crosses zero


def check_books(
    rows: Sampled,
    eur_per_h: Sequence[Floats],
    t_per_h: Floats | None = None,
    paid: Sequence[Floats] | None = None,
) -> list[Violation]:
    """The cost of each interval is the sum of the terms and of the CO₂: at its price, unless `paid` says."""
    emitted = [] if t_per_h is None else [t_per_h]
    if paid is None:
        paid = [rate * price.at(rows.t_h) for rate in emitted for price in co2_prices(rows)]
    found = _check_sum(rows, "cost_eur_per_h", [*eur_per_h, *_reactive_costs(rows), *paid], "€/h")
    return found + _check_sum(rows, "co2_t_per_h", emitted, "t/h")


def _reactive_costs(rows: Sampled) -> list[Floats]:
    if (net := rows.case.power.ac) is None or not (priced := np.flatnonzero(net.reactive.priced)).size:
        return []
    reactive, place = net.reactive, dict(zip(net.reactive.some(priced).members, priced.tolist(), strict=True))
    own = np.array([place.get(member, -1) for member in rows.who.members], int)
    if (own < 0).all():
        return []
    rows = replace(rows, columns={"available": Timed(np.ones(len(own))), **rows.columns})
    c0, c1, c2 = (
        price.take(own.clip(0)).at(rows.t_h) * (own >= 0)[:, None]
        for price in (reactive.c0, reactive.c1, reactive.c2)
    )
    q_mvar, pieces = rows.get(PRICED_Q), [reactive.pieces[row] if row >= 0 else np.zeros(0) for row in own]
    return [c0 * rows.status, c1 * q_mvar, c2 * q_mvar**2, piecewise(rows, pieces, q_mvar)]


def co2_prices(rows: Sampled) -> list[Timed]:
    tables = rows.case.plants.values()
    return [own.columns["price_eur_per_t"] for own in tables if "price_eur_per_t" in own.columns]


def _check_sum(rows: Sampled, column: str, terms: Sequence[Floats], unit: str) -> list[Violation]:
    booked = rows.get(column)
    low, high, size = np.zeros((3, *booked.shape))
    for term in terms:
        least, most = (term.min(axis=0), term.max(axis=0)) if term.ndim > 2 else (term, term)
        low, high, size = low + least, high + most, size + abs(most)
    bounds = rows.clock.means(low), rows.clock.means(high)
    return rows.beyond(outside(booked, bounds), _SHARE * size.max(axis=1) + 1e-7, column, unit)


def positive(rows: Sampled, x: Floats) -> Floats:
    """The part of a trajectory above zero."""
    pieces = x.reshape(*x.shape[:-1], len(rows.t_h) // rows.clock.points, rows.clock.points)
    least, most = pieces.min(axis=-1), pieces.max(axis=-1)
    swing = (most - least) * (np.maximum(least, -most) < (most - least) / 4)
    return np.maximum(x, 0) + np.multiply.outer([-_KINK, _KINK], np.repeat(swing, rows.clock.points, axis=-1))


def piecewise(rows: Sampled, pieces: Sequence[Floats], p_mw: Floats) -> Floats:
    """Bounds on each `pwl_cost`, whose corners shrink with the unit's status."""
    bounds = np.zeros((2, *p_mw.shape))
    for row, corners in enumerate(pieces):
        if len(corners):
            (at_mw, eur), status = corners.T, rows.status[:, row, None]
            slopes = np.diff(eur) / np.diff(at_mw)
            first = slopes[0] * p_mw[row] + (eur[0] - slopes[0] * at_mw[0]) * status[:, 0]
            beyond = positive(rows, p_mw[row] - at_mw[1:-1, None] * status)
            more = np.array([beyond.min(axis=(0, 1)), beyond.max(axis=(0, 1))])
            bounds[:, row] = np.sort(first, axis=0) + np.diff(slopes) @ more
    return bounds


def running_costs(rows: Sampled) -> list[Floats]:
    """`cp0_eur` for all of each interval in which a unit runs, and its starts."""
    clock, (runs, starts, _) = rows.clock, switchings(rows)
    may = np.array([rows.eased(rows.given("available")), clock.most(rows.given("available"))]) > 0
    committed = rows.base("committable") != 0
    paying = np.where(committed, runs[:, clock.interval], may)
    return [
        rows.given("cp0_eur") * paying,
        rows.base("start_eur") * committed * starts[:, clock.interval] / clock.dt_h,
    ]

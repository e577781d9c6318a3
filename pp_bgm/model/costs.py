"""Eqs. (1)-(4): hourly rates, integrated exactly against prices that may be steps."""

from collections.abc import Callable

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import Solution
from pp_bgm.case.arrays import Bools, Elements, Floats
from pp_bgm.case.time import Timed
from pp_bgm.model.ledger import Ledger
from pp_bgm.numerics.basis import TimeBasis

COST, CO2 = "cost_eur_per_h", "co2_t_per_h"
_TANGENTS = 9
_FINE = 64  # steps an interval, to integrate what has kinks


def integral(time: TimeBasis, price: Timed, x: Expr) -> Expr:
    """∫ price·x over each interval, shaped (rows, intervals)."""
    return (x[:, time.dof] * time.moments(price).sum(axis=3)).sum(2)


def charge(
    ledger: Ledger, who: Elements, eur: Expr, exact: Callable[[Solution], Floats] | None = None
) -> None:
    """Adds a cost by row and interval. `exact` is what it comes to, where the program only bounds it."""
    if ledger.counts_costs:
        ledger.model.minimise(eur)
    book(ledger, who, COST, exact or (lambda solution: solution(eur)))


def book(ledger: Ledger, who: Elements, column: str, amounts: Callable[[Solution], Floats]) -> None:
    time = ledger.time
    ledger.report_later(who, column, lambda solution: time.steps(amounts(solution) / time.dt_h))


def _used(price: Timed) -> Bools:
    return (price.least() != 0) | (price.most() != 0)


def linear(ledger: Ledger, who: Elements, price: Timed, x: Expr) -> None:
    charge(ledger, who, integral(ledger.time, price, x))


def unserved(ledger: Ledger, who: Elements, eur_per_mwh: float, mw: Expr) -> None:
    """It counts even where no other cost does, so that no demand is shed to bring a store back."""
    charge(ledger, who, eur := integral(ledger.time, Timed(np.full(len(who), eur_per_mwh)), mw))
    if ledger.plan.recovering and not (ledger.prefix or ledger.plan.explain):
        ledger.model.minimise(eur)


def product(ledger: Ledger, name: str, who: Elements, price: Timed, x: Expr, y: Expr, span: Floats) -> None:
    """∫ price·x·y, with the mass matrix. `span` is the (least, most) of x and y, shaped (2, 2, rows)."""
    rows, time = _used(price), ledger.time
    if not rows.any() or ledger.prefix:
        return
    square, who, price, x, y = x is y, who.some(rows), price.take(rows), x[rows], y[rows]
    if ledger.plan.linear_costs:
        linear(ledger, who, price, _tangents(ledger, name, x, y, span[:, :, rows], square))
        return
    terms = x[:, time.dof][..., :, None] * time.moments(price) * y[:, time.dof][..., None, :]
    charge(ledger, who, terms.reshape(len(who), time.intervals, (time.degree + 1) ** 2).sum(2))


def _tangents(ledger: Ledger, name: str, x: Expr, y: Expr, span: Floats, square: bool) -> Expr:
    """A square from below by tangents; a mixed product by the tangent plane at the middle."""
    if not square:
        x0, y0 = span.mean(axis=1)[:, :, None]
        return x * y0 + y * x0 - x0 * y0
    at = np.linspace(span[0, 0], span[0, 1], _TANGENTS, axis=1)[:, None, :]
    above = ledger.variable(f"{name}_squared", x.shape, 0, scale=np.maximum(at.max(axis=2) ** 2, 1e-6))
    ledger.require(f"{name}_tangents", above[..., None] - x[..., None] * (2 * at), -(at**2))
    return above


def piecewise(ledger: Ledger, name: str, who: Elements, corners: Floats, p_mw: Expr, status: Expr) -> None:
    """One element's convex cost through (corners, 2) of MW and €/h, which shrink with its status."""
    slopes, one = np.diff(corners[:, 1]) / np.diff(corners[:, 0]), Timed(np.ones(1))
    offsets = corners[:-1, 1] - slopes * corners[:-1, 0]
    rate = ledger.variable(f"{name}_eur_per_h", p_mw.shape, scale=max(abs(corners[:, 1]).max(), 1e-6))
    lines = p_mw * slopes[:, None] + status * offsets[:, None]
    ledger.require(f"{name}_pieces", rate - lines, 0)
    exact = sampled(ledger.time, lines, one, lambda values: values.max(axis=0, keepdims=True))
    charge(ledger, who, integral(ledger.time, one, rate), exact)


def sampled(
    time: TimeBasis, x: Expr, price: Timed, rate: Callable[[Floats], Floats]
) -> Callable[[Solution], Floats]:
    """∫ price·rate(x) over each interval, for a rate with kinks."""

    def amounts(solution: Solution) -> Floats:
        breaks = [time.points(np.arange(_FINE) / _FINE).ravel(), *(s.edges_h for s in price.signals.values())]
        t_h, weights = time.quadrature(np.concatenate(breaks), 3)
        terms = rate(time.curves(solution(x)).at(t_h)) * price.at(t_h) * weights
        return np.add.reduceat(terms, np.searchsorted(t_h, time.edges_h[:-1]), axis=1)

    return amounts


def co2_price(ledger: Ledger, rows: int) -> Timed:
    found = (plants.columns.get("price_eur_per_t") for plants in ledger.case.plants.values())
    return next(filter(None, found), Timed(np.zeros(1))).take(np.zeros(rows, int))


def emit(ledger: Ledger, who: Elements, t_per_mwh: Timed, mw: Expr) -> None:
    tonnes = integral(ledger.time, t_per_mwh, mw)
    book(ledger, who, CO2, lambda solution: solution(tonnes))
    linear(ledger, who, t_per_mwh.scaled(co2_price(ledger, len(who))), mw)


def imports(ledger: Ledger, name: str, who: Elements, mw: Expr, surcharge: Timed, t_per_mwh: Timed) -> None:
    """A surcharge and an emission on what is bought alone, where power may also be sold."""
    rows, time = _used(surcharge) | _used(t_per_mwh), ledger.time
    if not rows.any():
        return
    who, mw, t_per_mwh = who.some(rows), mw[rows], t_per_mwh.take(rows)
    book(ledger, who, CO2, sampled(time, mw, t_per_mwh, _positive))
    for kind, price in (
        ("fee", surcharge.take(rows)),
        ("co2", t_per_mwh.scaled(co2_price(ledger, len(who)))),
    ):
        paid = _used(price)
        if paid.any() and not ledger.prefix:
            shape, price = (int(paid.sum()), time.size), price.take(paid)
            bought = ledger.variable(f"{name}_bought_{kind}_mw", shape, 0)
            ledger.require(f"{name}_bought_{kind}", bought - mw[paid], 0)
            exact = sampled(time, mw[paid], price, _positive)
            charge(ledger, who.some(paid), integral(time, price, bought), exact)


def _positive(values: Floats) -> Floats:
    return np.maximum(values, 0)

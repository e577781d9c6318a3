"""What a market charges on purchases alone: the spread, CO₂ and the peak, on the net trade of each period."""

from functools import partial

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF, Solution
from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import TINY_H, merge_edges
from pp_bgm.case.periods import PEAK_MW, PERIOD_H, PERIOD_MWH, PRICES, periods_of
from pp_bgm.case.problem import Plants
from pp_bgm.case.time import Timed
from pp_bgm.model import costs
from pp_bgm.model.ledger import Ledger
from pp_bgm.numerics.curves import Curves, locate
from pp_bgm.numerics.steps import within

# Netting makes swings within a period free. So much of a surcharge is put on each instant in the program,
# and not booked, which keeps a plant still where swinging gains nothing.
_BY_THE_INSTANT = 1e-3


def add_settlement(ledger: Ledger, markets: Plants, p_mw: Expr, scale_mw: float) -> None:
    if ledger.prefix:
        return
    spread, co2 = (
        markets.columns[PRICES[0]].less(markets.columns[PRICES[1]]),
        markets.columns["co2_t_per_mwh"],
    )
    surcharge = spread.less(co2.scaled(costs.co2_price(ledger, len(markets))).scaled(-1.0))
    peak_eur = np.nan_to_num(markets.columns["peak_eur_per_mw"].base)
    rows = np.flatnonzero(
        (surcharge.least() != 0) | (surcharge.most() != 0) | (co2.most() > 0) | (peak_eur > 0)
    ).tolist()
    accounts = [_Account(ledger, markets, row, p_mw[[row]]) for row in rows]
    cuts_h = merge_edges(ledger.time.edges_h, *(own.periods.edges_h for own in accounts))
    for row, account in zip(rows, accounts, strict=True):
        account.add_purchases(surcharge.take(np.array([row])), co2.take(np.array([row])), scale_mw)
        account.add_peak(peak_eur[row], cuts_h, scale_mw)
        for column in (PERIOD_MWH, PERIOD_H):
            ledger.report_later(account.who, column, partial(account.so_far, column, cuts_h))


class _Account:
    """Of one market. Charges are booked as they accrue, so the first hours of a schedule hold their own."""

    def __init__(self, ledger: Ledger, markets: Plants, row: int, p_mw: Expr) -> None:
        self.ledger, self.who, self.p_mw = ledger, markets.some(np.array([row])), p_mw
        self.name = f"market_{markets.index[row]}"
        self.periods = periods = periods_of(markets, row, ledger.case.horizon, ledger.plan.start)
        mwh = p_mw.along(1, ledger.time.integrals(periods.edges_h))
        self.mean_mw = (mwh + periods.before_mwh * (np.arange(mwh.shape[1]) == 0)) / periods.hours

    def add_purchases(self, eur_per_mwh: Timed, t_per_mwh: Timed, scale_mw: float) -> None:
        ledger, edges_h = self.ledger, self.periods.edges_h
        prices = eur_per_mwh.means(edges_h)
        if prices.any() and ledger.plan.counts_costs:
            time, netted_share = ledger.time, 1.0
            if not time.flat or within(edges_h, time.edges_h).any():
                self._charge(
                    "bought_now",
                    self.p_mw,
                    _BY_THE_INSTANT * time.spread(eur_per_mwh.means(time.edges_h)) * time.weights,
                    scale_mw,
                )
                netted_share -= _BY_THE_INSTANT
            self._charge("bought", self.mean_mw, netted_share * prices * self.periods.hours, scale_mw)
            ledger.model.minimise(ledger.model.constant(-prices[0, 0] * max(self.periods.before_mwh, 0)))
        costs.book(ledger, self.who, costs.COST, partial(self._accrued, prices[0]))
        costs.book(ledger, self.who, costs.CO2, partial(self._accrued, t_per_mwh.means(edges_h)[0]))

    def _charge(self, name: str, mw: Expr, eur_per_mw: Floats, scale_mw: float) -> None:
        """Puts a price on the part above 0."""
        ledger, name, priced = self.ledger, f"{self.name}_{name}", eur_per_mw > 0
        bought_mw = ledger.variable(f"{name}_mw", mw.shape, 0, np.where(priced, INF, 0), scale=scale_mw)
        ledger.require(name, bought_mw - mw, np.where(priced, 0, -INF))
        ledger.model.minimise(bought_mw * eur_per_mw)

    def add_peak(self, eur_per_mw: float, cuts_h: Floats, scale_mw: float) -> None:
        if not eur_per_mw:
            return
        ledger, paid_mw = self.ledger, self.periods.paid_mw
        if ledger.plan.counts_costs:
            more_mw = ledger.variable(f"{self.name}_more_peak_mw", (1, 1), 0, scale=scale_mw)
            ledger.require(f"{self.name}_peak", self.mean_mw - more_mw, high=paid_mw)
            ledger.model.minimise(more_mw * eur_per_mw)

        def curves(solution: Solution) -> Curves:
            peak_mw = self._peak_mw(cuts_h, solution)
            return Curves(cuts_h, np.column_stack([peak_mw[:-1], peak_mw[1:]])[None])

        def eur(solution: Solution) -> Floats:
            return eur_per_mw * np.diff(self._peak_mw(ledger.time.edges_h, solution))[None]

        costs.book(ledger, self.who, costs.COST, eur)
        ledger.report_later(self.who, PEAK_MW, curves)

    def _peak_mw(self, t_h: Floats, solution: Solution) -> Floats:
        """Of the periods that have ended by some instants."""
        peaks = np.maximum.accumulate(np.append(self.periods.paid_mw, solution(self.mean_mw)))
        return peaks[np.searchsorted(self.periods.edges_h[1:], t_h + 2 * TINY_H)]

    def so_far(self, column: str, cuts_h: Floats, solution: Solution) -> Curves:
        """The energy, or the time, since the period began."""
        periods, time = self.periods, self.ledger.time
        rates = time.curves(solution(self.p_mw)).on(cuts_h).coefficients[0]
        before = periods.before_mwh
        if column == PERIOD_H:
            rates, before = np.ones((len(rates), 1)), periods.before_h
        within = np.pad(rates.cumsum(axis=1), ((0, 0), (1, 0))) * np.diff(cuts_h)[:, None] / rates.shape[1]
        earlier, period = within[:, -1].cumsum() - within[:, -1], locate(periods.edges_h, cuts_h[:-1])[0]
        earlier += before * (period == 0) - earlier[np.searchsorted(period, period)]
        return Curves(cuts_h, (within + earlier[:, None])[None])

    def _accrued(self, per_mwh: Floats, solution: Solution) -> Floats:
        """By interval: what the net purchase of its periods grows by, at their rates."""
        edges_h = self.ledger.time.edges_h
        cuts_h = merge_edges(edges_h, self.periods.edges_h)
        bought_mwh = self.so_far(PERIOD_MWH, cuts_h, solution).coefficients[0].clip(min=0)
        amounts = (bought_mwh[:, -1] - bought_mwh[:, 0]) * per_mwh[
            locate(self.periods.edges_h, cuts_h[:-1])[0]
        ]
        return np.bincount(locate(edges_h, cuts_h[:-1] + 2 * TINY_H)[0], amounts)[None]

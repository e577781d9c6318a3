"""One offer for each product and block, and what it earns."""

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF
from pp_bgm.case.arrays import Bools, Elements, Floats
from pp_bgm.case.clock import past_h
from pp_bgm.case.reserve import BLOCK_H, PRICE, RESERVE, block_edges_h
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label, Ledger, Limit
from pp_bgm.model.site import Site
from pp_bgm.numerics.broken_basis import BrokenBasis
from pp_bgm.numerics.curves import locate
from pp_bgm.numerics.fit import fit_lower, fit_upper


class Offers:
    """Arrays are shaped (products, intervals). Every edge of a block is an edge of the intervals."""

    def __init__(self, site: Site) -> None:
        self.ledger = ledger = site.ledger
        self.products, time = ledger.case.plants[RESERVE], ledger.time
        columns, lines = self.products.columns, BrokenBasis(time.edges_h, 1)
        self.block = np.array([locate(own, time.middles_h)[0] for own in block_edges_h(ledger.case)])
        at = np.arange(len(self.products))[:, None], self.block
        self.sold_mw = fit_lower(columns["sold_mw"], lines)[:, lines.dof].max(axis=2)
        allowed_mw = fit_upper(columns["max_mw"], lines)[:, lines.dof].min(axis=2) - self.sold_mw
        eur_per_mw = columns[PRICE].means(time.edges_h) * time.dt_h
        shape = len(self.products), self.block.max() + 1
        earned, most = np.zeros(shape), np.full(shape, INF)
        np.add.at(earned, at, eur_per_mw)
        np.minimum.at(most, at, allowed_mw.clip(min=0))
        promised = self._promised_mw()
        open_to = np.where(earned > 0, most, 0)
        open_to[:, 0] = np.where(np.isnan(promised), open_to[:, 0], np.minimum(promised, most[:, 0]))
        if ledger.plan.explain:  # an offer is never the cause
            open_to[:] = 0
        offer_mw = ledger.variable("reserve_offer_mw", shape, 0, open_to, scale=site.scale_mw / 3)
        self._mark((earned > 0) & (open_to == most))
        kept = np.where(np.isnan(promised), -INF, open_to[:, 0])[:, None]
        label = Label(self.products, "initial_state", "")
        ledger.limit("reserve_promised", offer_mw[:, :1], (kept, INF), label, np.zeros(1), soft=True)
        self.offer_mw: Expr = (offer_mw * (open_to > 0))[at]
        self.held = (open_to[at] > 0) | (self.sold_mw > 0)  # where anything may be
        costs.charge(ledger, self.products, self.offer_mw * -eur_per_mw)
        self._report()

    def _mark(self, limited: Bools) -> None:
        """The blocks in which `max_mw` bounds the offer."""
        edges_h, blocks = self.ledger.time.edges_h, np.arange(limited.shape[1] + 1)
        ends_h = np.array([edges_h[block.searchsorted(blocks)] for block in self.block])
        label = Label(self.products, "", "max_mw", share=limited)
        self.ledger.mark("reserve_offer_mw", Limit(label, ends_h[:, :-1], True, ends_h[:, 1:]))

    def _promised_mw(self) -> Floats:
        """What the start state offers in a block that is still running, less what is now entered as sold."""
        ledger, products = self.ledger, self.products
        running = np.array([past_h(ledger.case.horizon, own.block_h) > 0 for own in products.details])
        newly_sold = (self.sold_mw[:, 0] - np.nan_to_num(ledger.started(products, "sold_mw"))).clip(min=0)
        start = ledger.plan.start
        if (
            start is not None and start.owed is not None and ledger.plan.in_force is None
        ):  # the same run goes on
            newly_sold[:] = 0
        return np.where(running, (ledger.started(products, "p_mw") - newly_sold).clip(min=0), np.nan)

    def _report(self) -> None:
        ledger, products = self.ledger, self.products
        block_h = np.array([[own.block_h] for own in products.details]) + 0 * self.sold_mw
        report_steps(ledger, products, "p_mw", self.offer_mw)
        for column, values in (
            ("sold_mw", self.sold_mw),
            (PRICE, products.columns[PRICE].means(ledger.time.edges_h)),
            (BLOCK_H, block_h),
        ):
            report_steps(ledger, products, column, ledger.model.constant(values))


def report_steps(ledger: Ledger, who: Elements, column: str, values: Expr) -> None:
    """A result that has one value in each interval."""
    steps = BrokenBasis(ledger.time.edges_h, ledger.time.degree)
    ledger.report(who, column, values[:, steps.interval_of], steps)

"""A heat net with no pipes: its plants together give what its consumers take and its pipes lose.

That is enough to choose among plants, and to say what a store must hold days ahead.
"""

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.case.arrays import Floats
from pp_bgm.case.heat import HeatNet
from pp_bgm.model.heat.series import stages_of
from pp_bgm.model.ledger import Label, Ledger


class LumpedNet:
    """A `HeatSide` at the temperatures of the reference state. Its balance may give, at a penalty."""

    def __init__(self, ledger: Ledger, net: HeatNet) -> None:
        time, sources, branches = ledger.time, net.sources, net.branches
        self.return_k = net.nodes.t_ref_k[branches.tail[sources.branch], None]
        self.sent_k = sources.t_flow_k.means(time.edges_h)[:, time.interval_of]
        parts, self.part = np.unique(net.part[sources.branch], return_inverse=True)
        self.demand_mw = ((parts[:, None] == net.part) @ _taken_mw(net, time.edges_h))[:, time.interval_of]
        self.scale_mw = float(abs(self.demand_mw).sum(axis=0).max()) + 1e-6
        low, high = self._range_mw(net, time.edges_h)
        shape, of = self.sent_k.shape, time.interval_of
        self.heat_mw = ledger.variable("source_mw", shape, low[:, of], high[:, of], scale=self.scale_mw)
        leaders = branches.some(sources.branch[np.unique(self.part, return_index=True)[1]])
        ledger.limit(
            "lumped_demand",
            self.heat_mw.scatter(self.part, len(parts)),
            (self.demand_mw, self.demand_mw),
            Label(leaders, "heat shortage", "heat surplus"),
            soft=True,
            priced=True,
        )
        self.t_flow_k: Expr = ledger.model.constant(self.sent_k)
        self.pumping_mw: Expr = ledger.model.constant(np.zeros((len(ledger.case.driven_pumps), time.size)))
        staged, stage_k = stages_of(ledger.case)
        rise_k = np.maximum(self.sent_k - self.return_k, 1.0)
        self.top_mw = self.heat_mw[staged] * ((self.sent_k[staged] - stage_k[:, None]) / rise_k[staged])

    def _range_mw(self, net: HeatNet, edges_h: Floats) -> tuple[Floats, Floats]:
        """By source and interval. A plant whose flow is set gives what that flow can carry, or nothing."""
        sources, flows, enthalpy = net.sources, net.flows, net.fluid.enthalpy
        shape = len(sources.branch), len(edges_h) - 1
        low, high = np.full(shape, -np.inf), np.full(shape, np.inf)
        rows = np.flatnonzero(net.fed_source >= 0)
        fed, steered = net.fed_source[rows], flows.group[rows, None] >= 0
        most = np.where(
            steered, flows.max_kg_per_s.means(edges_h)[rows], flows.given_kg_per_s.means(edges_h)[rows]
        )
        hottest_k = sources.max_t_k.means(edges_h)[fed]
        high[fed] = (most * (enthalpy(hottest_k) - enthalpy(self.return_k[fed])) / 1e6).clip(0)
        low[net.shares_its_net] = 0
        return low, high


def _taken_mw(net: HeatNet, edges_h: Floats) -> Floats:
    """By branch and interval: a consumer's demand, and a pipe's loss in the reference state."""
    branches, consumers, flows = net.branches, net.consumers, net.flows
    loss_w = branches.loss_w_per_k * np.nan_to_num(branches.t_ref_k - branches.ambient_k)
    taken_w = np.repeat(loss_w[:, None], len(edges_h) - 1, axis=1)
    mdot = np.repeat(branches.mdot_ref[:, None], len(edges_h) - 1, axis=1)
    mdot[flows.branch] = flows.given_kg_per_s.means(edges_h)
    cooling_k = 2 * (net.nodes.t_ref_k[branches.tail] - branches.t_ref_k)
    by_flow_w = (mdot * (cooling_k * net.fluid.cp(branches.t_ref_k))[:, None])[consumers.branch]
    given_w = consumers.heat_w.means(edges_h)
    taken_w[consumers.branch] += np.where(consumers.laws.heat_given[:, None], given_w, by_flow_w)
    return taken_w / 1e6

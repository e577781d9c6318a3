"""A heat net as one balance and a simple store: its plants give what its consumers take and its pipes lose.

That is enough to choose among plants, and to say what a store must hold days ahead.
"""

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.heat import HeatNet
from pp_bgm.model.heat.series import stages_of
from pp_bgm.model.ledger import Label, Ledger

DEMAND, RUNS = "lumped_demand", "pump_runs"
_USABLE = 0.25  # of the range of the supply temperature, as consumers and rates leave the rest unused
_SWITCH_H = 0.01  # of a plant's heat, that a start or a stop of its pump is taken to cost


class LumpedNet:
    """A `HeatSide` at the temperatures of the reference state. Its balance may give, at a penalty."""

    def __init__(self, ledger: Ledger, net: HeatNet) -> None:
        self.ledger, self.net = ledger, net
        time, sources, branches = ledger.time, net.sources, net.branches
        self._return_k = net.nodes.t_ref_k[branches.tail[sources.branch], None]
        parts, firsts, part = np.unique(net.part[sources.branch], return_index=True, return_inverse=True)
        self._in_part = parts[:, None] == net.part
        demand_mw = (self._in_part @ _taken_mw(net, time.edges_h))[:, time.interval_of]
        self.scale_mw = float(abs(demand_mw).sum(axis=0).max()) + 1e-6
        least_mw = np.where(net.shares_its_net, 0, -INF)[:, None]
        self.heat_mw = ledger.variable("source_mw", (len(part), time.size), least_mw, scale=self.scale_mw)
        self._limit_by_flows()
        label = Label(branches.some(sources.branch[firsts]), "heat shortage", "heat surplus")
        given_mw = self.heat_mw.scatter(part, len(parts)) - self._add_store(firsts)
        ledger.limit(DEMAND, given_mw, (demand_mw, demand_mw), label, soft=True, priced=True)

        sent_k = sources.t_flow_k.means(time.edges_h)[:, time.interval_of]
        self.t_flow_k: Expr = ledger.model.constant(sent_k)
        self.pumping_mw: Expr = ledger.model.constant(np.zeros((len(ledger.case.driven_pumps), time.size)))
        staged, stage_k = stages_of(ledger.case)
        rise_k = np.maximum(sent_k - self._return_k, 1.0)
        self.top_mw = self.heat_mw[staged] * ((sent_k[staged] - stage_k[:, None]) / rise_k[staged])

    def _add_store(self, leaders: Ints) -> Expr:
        """The heat that goes into each net's supply pipes. They end with what they began with."""
        net, time, sources = self.net, self.ledger.time, self.net.sources
        range_k = _USABLE * sources.max_t_k.less(sources.min_t_k).least()[leaders, None].clip(0)
        kg = (
            net.branches.volume_m3
            * net.fluid.density(net.branches.t_ref_k)
            * net.nodes.supply[net.branches.head]
        )
        mdot = self._in_part[:, sources.branch] @ net.branches.mdot_ref[sources.branch]
        mj_per_kg = range_k * net.fluid.cp(sources.t_flow_k.base[leaders, None]) / 1e6
        most_mw, most_mwh = mdot[:, None] * mj_per_kg / 2, (self._in_part @ kg)[:, None] * mj_per_kg / 3600
        shape = len(leaders), time.intervals
        charge_mw = self.ledger.variable("pipes_charge_mw", shape, -most_mw, most_mw, scale=self.scale_mw)
        e_mwh = self.ledger.variable("pipes_e_mwh", shape, 0, most_mwh, scale=self.scale_mw)
        before = np.roll(np.arange(time.intervals), 1)
        self.ledger.equate("pipes_balance", e_mwh - e_mwh[:, before] - charge_mw * time.dt_h)
        return charge_mw[:, time.interval_of]

    def _limit_by_flows(self) -> None:
        """A plant gives what its flow can carry. A flow that is held carries a least heat too, or stops."""
        ledger, net, time, flows = self.ledger, self.net, self.ledger.time, self.net.flows
        rows = np.flatnonzero(np.append(net.shares_its_net, False)[net.fed_source])
        if not len(rows):
            return
        fed, held, edges_h = net.fed_source[rows], flows.group[rows, None] < 0, time.edges_h
        least = np.where(net.may_stop[rows, None], 0, flows.min_kg_per_s.means(edges_h)[rows])
        least, most = np.where(
            held, flows.given_kg_per_s.means(edges_h)[rows], [least, flows.max_kg_per_s.means(edges_h)[rows]]
        )
        low_mw, high_mw = (
            (
                mdot
                * (net.fluid.enthalpy(t_k.means(edges_h)[fed]) - net.fluid.enthalpy(self._return_k[fed]))
                / 1e6
            ).clip(0)
            for mdot, t_k in ((least, net.sources.min_t_k), (most, net.sources.max_t_k))
        )
        switched = np.flatnonzero(net.switchable[rows])
        runs = ledger.model.constant(1.0 * ~net.switchable[rows, None] * np.ones(time.intervals))
        if len(switched):
            decided = ledger.binary(RUNS, 0 * low_mw[switched], 0 * low_mw[switched] + 1)
            runs += self._with_ramps(decided).scatter(switched, len(rows))
            change = decided[:, 1:] - decided[:, :-1]
            starts = ledger.variable("pump_starts", change.shape, 0)
            ledger.require("pump_switching", starts - change, 0)
            eur = _SWITCH_H * high_mw[switched].mean(axis=1)[:, None] * ledger.plan.price_eur_per_mwh
            ledger.model.minimise((2 * starts - change) * eur)
            ledger.model.minimise(-decided * (eur * time.dt_h / time.edges_h[-1]))  # in doubt, it runs
        label = Label(net.branches.some(net.sources.branch[fed]), "heat shortage", "heat surplus")
        for side, mw, bounds in (("least", low_mw, (0, INF)), ("most", high_mw, (-INF, 0))):
            beyond_mw = self.heat_mw[fed] - (runs * mw)[:, time.interval_of]
            ledger.limit(f"source_{side}", beyond_mw, bounds, label, soft=side == "least")

    def _with_ramps(self, runs: Expr) -> Expr:
        """The share of its flow. Without set points, a pump takes an interval to start or to stop."""
        ledger = self.ledger
        if ledger.case.setting is not None:
            return runs
        count = runs.shape[1]
        before, after = np.append(0, np.arange(count)), np.append(np.arange(count), count - 1)
        if ledger.plan.start is None:
            before[0], after[-1] = count - 1, 0
        at_edges = ledger.variable("pump_at_edges", (len(runs), count + 1), 0, 1)
        ledger.require("pump_before", at_edges - runs[:, before], high=0)
        ledger.require("pump_after", at_edges - runs[:, after], high=0)
        ledger.require("pump_between", at_edges - runs[:, before] - runs[:, after], -1)
        return (at_edges[:, 1:] + at_edges[:, :-1]) / 2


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

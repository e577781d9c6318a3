"""Today's practice: each net's supply temperature is a function of its load, and flows follow demand."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.field import SetPoints
from pp_bgm.case.heat import HeatNet, Limits, Quantity
from pp_bgm.case.state import State
from pp_bgm.case.time import Signal, Timed
from pp_bgm.network import Network
from pp_bgm.network.records import FLUSHING_VALVES
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.fit import fit_demand, fit_lower, fit_upper
from pp_bgm.reduction import Network as ReducedNetwork
from pp_bgm.validation.gauges import Gauges

HeatingCurves = Mapping[str, Floats]  # by net, (points, 2) of MW and K
_SAMPLES = 12  # in an interval
_RETURN_ROOM_K = 2.0  # between a substation's set point and a limit on its return
_LEAST_COOLING_K = 1.0
_FAR_FROM_COLD = -1e3  # tolerances


def loads_w(net: HeatNet) -> Timed:
    """By consumer. One whose heat follows from a given flow counts with the supply of the steady state."""
    consumers, branches = net.consumers, net.branches
    base, signals = consumers.heat_w.base.copy(), dict(consumers.heat_w.signals)
    cooling_k = Timed(net.nodes.t_ref_k[branches.tail[consumers.branch]]).less(consumers.treturn_k)
    for row in np.flatnonzero(np.isnan(base)).tolist():
        branch = consumers.branch[row]
        drop_k = cooling_k if np.isnan(consumers.deltat_k.base[row]) else consumers.deltat_k
        flow = net.flows.given_kg_per_s.take(net.flows.branch == branch)
        flow = flow if len(flow) else Timed(branches.mdot_ref[[branch]])  # something in series sets it
        heat_w = flow.scaled(drop_k.take(np.array([row]))).scaled(net.fluid.cp(branches.t_ref_k[branch]))
        base[row] = heat_w.base[0]
        if heat_w.signals:
            signals[row] = heat_w.signals[0]
    return Timed(base, signals)


class Practice:
    """Every law is applied to Bernstein coefficients, so its trajectories are ones that a model can hold.

    A substation opens its valve so as to keep the return temperature of the net's own steady state, within
    its range of flow. Where there are several plants, their shares are still a decision.
    """

    def __init__(self, net: HeatNet, time: TimeBasis, cyclic: bool) -> None:
        self.net, self.time, self.cyclic = net, time, cyclic
        self._t_h = time.grid(_SAMPLES)
        self._sampling = time.sampling(self._t_h)
        branches, consumers, sources = net.branches, net.consumers, net.sources
        self._owner = branches.nets
        self.names: list[str] = self.nets(net)
        self._cooling_k = 2 * (net.nodes.t_ref_k[branches.tail] - branches.t_ref_k)
        self._sent_k = net.nodes.t_ref_k[branches.tail[sources.branch]] - self._cooling_k[sources.branch]
        self._fitted = [self._fit(own) for own in (consumers.heat_w, consumers.deltat_k, consumers.treturn_k)]
        self._given = self._fit(net.flows.given_kg_per_s)
        self._demand_w = np.nan_to_num(self._fitted[0])
        load_w = self._fit(loads_w(net)) if np.isnan(consumers.heat_w.base).any() else self._demand_w
        self.load_mw = {
            name: load_w[self._owner[consumers.branch] == name].sum(axis=0) / 1e6 for name in self.names
        }
        self.least_k, self.most_k = fit_lower(sources.min_t_k, time), fit_upper(sources.max_t_k, time)
        self._flow_range = fit_lower(net.flows.min_kg_per_s, time), fit_upper(net.flows.max_kg_per_s, time)
        self._network, self._gauges = Network(net), Gauges(net)
        self._stream = ReducedNetwork(net, branches.t_ref_k, branches.mdot_ref).hydraulics.stream
        plants = np.array([len(self.sources_of(name)) for name in self._owner[net.flows.branch]])
        self.shared: Bools = (net.flows.group >= 0) & net.flows.feeds & (plants > 1)

    @staticmethod
    def nets(net: HeatNet) -> list[str]:
        return list(dict.fromkeys(net.branches.nets[net.sources.branch].tolist()))

    def _fit(self, column: Timed) -> Floats:
        return fit_demand(column, self.time, cyclic=self.cyclic)

    def sources_of(self, name: str) -> Any:
        return np.flatnonzero(self._owner[self.net.sources.branch] == name)

    def wanted_k(self, curves: HeatingCurves) -> Floats:
        """By source, as coefficients."""
        owners = self._owner[self.net.sources.branch]
        return np.array([np.interp(self.load_mw[name], *curves[name].T) for name in owners])

    def temperatures(self, curves: HeatingCurves) -> Floats:
        """A plant that the curve would take beyond its limits stays at them."""
        return np.clip(self.wanted_k(curves), self.least_k, self.most_k)

    def flows(self, t_flow_k: Floats) -> Floats:
        """By row of Flows, as coefficients."""
        net, mdot = self.net, self._given.copy()
        warmer_k = {
            name: (t_flow_k - self._sent_k[:, None])[self.sources_of(name)].mean(axis=0)
            for name in self.names
        }
        for row in np.flatnonzero(net.flows.group >= 0):
            branch = net.flows.branch[row]
            name, served = self._owner[branch], self._stream[net.consumers.branch] == self._stream[branch]
            if net.flows.feeds[row] and not served.any():  # a plant's pump takes its share of the whole load
                sources = net.sources.branch[self.sources_of(name)]
                share = net.branches.mdot_ref[branch] / net.branches.mdot_ref[sources].sum()
                heat_w, cooling_k = 1e6 * share * self.load_mw[name], -self._cooling_k[sources].mean()
                mean_k = net.branches.t_ref_k[sources].mean()
            elif served.any():
                taking = net.consumers.branch[served]
                heat_w, mean_k = self._demand_w[served].sum(axis=0), net.branches.t_ref_k[taking].mean()
                cooling_k = sum(self._set_cooling_k(own) for own in taking)
            else:
                continue
            cp = net.fluid.cp(mean_k + warmer_k[name] / 2)
            wanted = heat_w / (cp * np.maximum(cooling_k + warmer_k[name], _LEAST_COOLING_K))
            mdot[row] = np.clip(wanted, self._flow_range[0][row], self._flow_range[1][row])
        return mdot

    def _set_cooling_k(self, branch: int) -> float:
        """From the supply of the steady state to the return that the substation aims at."""
        limits, inlet_k = self.net.limits, self.net.nodes.t_ref_k[self.net.branches.tail[branch]]
        aim_k = inlet_k - self._cooling_k[branch]
        for row in np.flatnonzero((limits.quantity == Quantity.OUTLET_T) & (limits.at == branch)):
            sign = limits.sign[row]
            bound_k = limits.bound.take(np.array([row])).scaled(sign).least()[0]
            aim_k = sign * min(sign * aim_k, bound_k - _RETURN_ROOM_K)
        return float(inlet_k - aim_k)

    def breaches(self, curves: HeatingCurves) -> dict[str, tuple[float, float]]:
        """By net and in tolerances, the worst breach that hotter water would mend, and the worst other."""
        net, limits, t_flow_k = self.net, self.net.limits, self.temperatures(curves)
        decided = np.isfinite(net.lifts.max_bar.most())[:, None]
        lift_bar = np.where(decided, net.lifts.max_bar.at(self._t_h), net.lifts.given_bar.at(self._t_h))
        t_k, mdot, *demand = (
            own @ self._sampling.T for own in (t_flow_k, self.flows(t_flow_k), *self._fitted)
        )
        points = SetPoints(self._t_h, t_k, mdot, lift_bar, *demand)
        start = None if self.cyclic else State(self._network.steady_state(points))
        run = self._network.simulate(points, start, self._gauges.probes, throttles=FLUSHING_VALVES)
        worst, short = np.split(
            self._gauges.read(run).excess.max(axis=1) / self._gauges.tolerance, [len(limits)]
        )
        at_full_lift = np.isin(limits.quantity, (Quantity.NODE_P, Quantity.LIFT)) & decided.any()
        worst[at_full_lift | self._clipped_to(net.flows.branch[net.flows.group >= 0])] = -np.inf
        upper, flow = limits.sign > 0, np.isin(limits.quantity, (Quantity.FLOW, Quantity.SPEED))
        cold = np.where(limits.thermal, ~upper, np.where(flow, upper, True))
        fast = abs(t_flow_k @ self.time.slope.T).max(axis=1) / np.maximum(net.sources.rate_k_per_h, 1e-9)
        owner, found = limits.nets, {}
        for name in self.names:
            unserved = short[self._owner[net.consumers.branch] == name].max(initial=0)
            unserved = 1 + unserved if unserved > 1e-3 else _FAR_FROM_COLD  # heat left out would save money
            found[name] = (
                float(worst.max(initial=unserved, where=cold & (owner == name))),
                float(worst.max(initial=fast[self.sources_of(name)].max(), where=~cold & (owner == name))),
            )
        return found

    def prescribed(self, curves: HeatingCurves) -> HeatNet:
        """The net with nothing left to steer but its lifts and the plants' shares."""
        net, t_flow_k = self.net, self.temperatures(curves)
        sent = self._timed(t_flow_k)
        set_flow = (net.flows.group >= 0) & ~self.shared
        mdot = self._timed(self.flows(t_flow_k))
        given = Timed.of(
            (mdot if group >= 0 else net.flows.given_kg_per_s)[row]
            for row, group in enumerate(net.flows.group)
        )
        group = np.full(len(set_flow), -1)
        group[self.shared] = np.unique(net.flows.group[self.shared], return_inverse=True)[1]
        # No decision bears on how far a valve opens, so that is left to the verdict.
        open_kg_per_s = np.where(self.shared.any(), net.consumers.open_kg_per_s, np.inf)
        return replace(
            net,
            consumers=replace(net.consumers, open_kg_per_s=open_kg_per_s),
            sources=replace(net.sources, t_flow_k=sent, min_t_k=sent, max_t_k=sent),
            flows=replace(net.flows, given_kg_per_s=given, group=group),
            limits=self._in_reach(net.flows.branch[set_flow]),
        )

    def _timed(self, coefficients: Floats) -> Timed:
        return Timed.of(Signal.instants(self._t_h, values) for values in coefficients @ self._sampling.T)

    def _clipped_to(self, set_flows: Any) -> Bools:
        """The limits that hold by construction."""
        limits = self.net.limits
        on_flows = (limits.quantity == Quantity.FLOW) & np.isin(limits.at, set_flows)
        return on_flows | (
            (limits.quantity == Quantity.OUTLET_T) & np.isin(limits.at, self.net.sources.branch)
        )

    def _in_reach(self, set_flows: Any) -> Limits:
        """The limits that a remaining decision bears on. The others are only judged."""
        limits = self.net.limits
        pressures = np.isin(limits.quantity, (Quantity.NODE_P, Quantity.DROP, Quantity.LIFT))
        kept = ~self._clipped_to(set_flows) if self.shared.any() else pressures
        columns = {own.name: getattr(limits, own.name)[kept] for own in fields(limits) if own.name != "bound"}
        return Limits(bound=limits.bound.take(kept), **columns)

"""A town's limits at the instants of its simulation, and which of them go into the program."""

from dataclasses import dataclass

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.heat import FLOW_DIRECTION, Quantity
from pp_bgm.condensed import Instants, Simulation
from pp_bgm.model.plan import HeatPlan
from pp_bgm.numerics.curves import locate

_NEARLY_OPEN = 0.97


@dataclass(frozen=True, eq=False)
class Choice:
    """By limit and instant."""

    excess: Floats  # in tolerances
    chosen: Bools


class TownLimits:
    def __init__(self, plan: HeatPlan, grid: Instants, demand_w: Floats) -> None:
        self.plan, self.grid, self.net = plan, grid, plan.network.net
        limits, t_h = self.net.limits, grid.t_h
        signed = limits.bound.scaled(limits.sign)
        bounds = np.minimum(signed.at(t_h), signed.at(t_h, before=True))  # on a step the tighter side counts
        bounds = np.minimum(bounds, -self._warm_enough_k(demand_w))
        bounds -= np.maximum(*(plan.margins[:, locate(plan.time.edges_h, at)[0]] for at in (t_h - 1e-6, t_h)))
        if grid.repeats:
            bounds[:, [0, -1]] = bounds[:, [0, -1]].min(axis=1, keepdims=True)
        self.bounds: Floats = limits.sign[:, None] * bounds

    def _warm_enough_k(self, demand_w: Floats) -> Floats:
        """The least supply that carries a consumer's heat through its open valve at its return."""
        net, consumers = self.net, self.net.consumers
        laws, t_h = consumers.laws, self.grid.t_h
        rows = np.flatnonzero(laws.valve_holds_return)
        offset_k = laws.offset_k(consumers.treturn_k.at(t_h), consumers.deltat_k.at(t_h), demand_w)[rows]
        slope, usual_k = (
            laws.slope[rows, None],
            net.nodes.t_ref_k[net.branches.tail[consumers.branch[rows]], None],
        )
        cooling_k = demand_w[rows] / (
            _NEARLY_OPEN * consumers.open_kg_per_s[rows, None] * net.fluid.cp(offset_k + slope * usual_k)
        )
        needed_k = np.full((len(net.branches) + 1, self.grid.size), -np.inf)
        needed_k[consumers.branch[rows]] = np.nan_to_num((offset_k + cooling_k) / (1 - slope), nan=-np.inf)
        on_supply = (net.limits.quantity == Quantity.NODE_T) & (net.limits.sign < 0)
        return needed_k[np.where(on_supply, net.limits.drawing, -1)]

    def values(self, simulation: Simulation) -> Floats:
        """Temperatures as enthalpy."""
        network, limits, flows = self.plan.network, self.net.limits, simulation.flows
        values, others = np.zeros((len(limits), self.grid.size)), ~limits.thermal
        values[~others] = simulation.enthalpy[network.thermal.limited(np.flatnonzero(~others))]
        free_bar = flows.unknown[len(network.hydraulics.chords) :]
        values[others] = network.hydraulics.measures(others)(flows.mdot, simulation.inputs.lift_bar, free_bar)
        return values

    def excess(self, simulation: Simulation) -> Floats:
        """How far each limit is broken at each instant, in tolerances."""
        limits, bounds = self.net.limits, self.bounds.copy()
        bounds[limits.thermal] = self.plan.network.thermal.enthalpy(bounds[limits.thermal])
        excess = limits.excess(self.values(simulation), bounds) / limits.tolerance[:, None]
        drawn = simulation.flow(np.maximum(limits.drawing, 0))
        dry = (limits.drawing >= 0)[:, None] & (drawn <= 1e-3 * drawn.mean(axis=1, keepdims=True))
        return np.where(dry | ~self.plan.watched[:, None], -np.inf, excess)

    def choose(self, simulation: Simulation, last: Choice | None) -> Choice:
        """The worst of each kind at each instant, the peaks of others that are broken, and last time's."""
        limits, excess, screening = self.net.limits, self.excess(simulation), self.plan.screening
        chosen, risk = np.zeros(excess.shape, bool), excess
        if last is not None and last.excess.shape == excess.shape:  # the next step may go as far as the last
            chosen, risk = last.chosen.copy(), excess + np.nan_to_num(abs(excess - last.excess), posinf=0)
        for column in np.unique(limits.column):
            rows = np.flatnonzero((limits.column == column) & self.plan.watched)
            count = screening.worst_directions if column == FLOW_DIRECTION else screening.worst
            for score in (excess, risk):
                chosen[rows[np.argsort(-score[rows], axis=0)[:count]], np.arange(self.grid.size)] = True
        padded = np.pad(excess, ((0, 0), (1, 1)), constant_values=-np.inf)
        most = screening.peaks * self.grid.size
        peaks = (excess > 0.1) & (excess > padded[:, :-2]) & (excess >= padded[:, 2:])
        chosen |= peaks if peaks.sum() <= most else peaks & (excess >= np.sort(excess[peaks])[-most])
        chosen[:, -1] &= not self.grid.repeats
        near = np.where(limits.thermal, screening.near_thermal, screening.near_other)
        return Choice(excess, chosen & (excess > -near[:, None]))

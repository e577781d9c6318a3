"""A town's limits at the instants of its simulation, and which of them go into the program."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.heat import Quantity
from pp_bgm.condensed import Instants, Simulation
from pp_bgm.model.plan import HeatPlan
from pp_bgm.numerics.curves import locate
from pp_bgm.reduction.hydraulics import Form

_NEARLY_OPEN = 0.97
_CHILLED = 0.1  # about kelvin, from which on water counts as a plug
_PLUG_ROOM = 2.0  # times its chill, so that no limit binds within a plug


class TownLimits:
    def __init__(self, plan: HeatPlan, grid: Instants, at: Simulation, measures: Form) -> None:
        """`measures` is of the limits that are on no temperature."""
        self.plan, self.grid, self.net = plan, grid, plan.network.net
        limits, t_h = self.net.limits, grid.t_h
        signed = limits.bound.scaled(limits.sign)
        bounds = np.minimum(signed.at(t_h), signed.at(t_h, before=True))  # on a step the tighter side counts
        needed = -self._warm_enough_k(at.inputs.heat_w)
        margins = np.maximum(*(plan.margins[:, locate(plan.time.edges_h, t)[0]] for t in (t_h - 1e-6, t_h)))
        self._flowing, self._plugged = (
            self._both_ends(own - margins) for own in (np.minimum(bounds, needed), needed)
        )
        self.bounds, self._measures = self._bounds(at), measures

    def _both_ends(self, signed: Floats) -> Floats:
        if self.grid.repeats:
            signed[:, [0, -1]] = signed[:, [0, -1]].min(axis=1, keepdims=True)
        return self.net.limits.sign[:, None] * signed

    def _bounds(self, simulation: Simulation) -> Floats:
        """The verdict lets default temperatures give way to a plug and its flanks. Here they do by degrees.

        The plug must still carry the heat.
        """
        bounds = self._flowing.copy()
        if simulation.chill is not None:
            rows = np.flatnonzero(self.net.limits.for_flowing_water)
            room_k = _PLUG_ROOM * self._with_flanks(simulation.chill[self.plan.network.thermal.limited(rows)])
            bounds[rows] = np.maximum(bounds[rows] - room_k, self._plugged[rows])
            pausing = np.flatnonzero(self.net.consumers.pauses)
            valves = self.net.consumers.branch[pausing]
            flushes = simulation.flow(valves) > self.net.branches.mdot_ref[valves, None]
            flushes &= self._with_flanks(simulation.chill[simulation.inlets[pausing]]) > _CHILLED
            bounds[np.ix_(self.net.limits.for_usual_flows, self._with_flanks(flushes).any(axis=0))] = -np.inf
        return bounds

    def _with_flanks(self, values: Floats) -> Floats:
        return maximum_filter1d(values, 3, mode="wrap" if self.grid.repeats else "nearest")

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
        values[others] = self._measures(flows.mdot, simulation.inputs.lift_bar, free_bar)
        return values * self.ways(simulation)

    def ways(self, simulation: Simulation) -> Floats:
        """-1 for a speed while its water runs backwards, and else 1."""
        limits = self.net.limits
        ways, rows = np.ones((len(limits), self.grid.size)), limits.quantity == Quantity.SPEED
        ways[rows] = np.where(simulation.flow(limits.at[rows]) < 0, -1, 1)
        return ways

    def excess(self, simulation: Simulation) -> Floats:
        """How far each limit is broken at each instant, in tolerances."""
        limits, bounds = self.net.limits, self._bounds(simulation)
        bounds[limits.thermal] = self.plan.network.thermal.enthalpy(bounds[limits.thermal])
        excess = limits.excess(self.values(simulation), bounds) / limits.tolerance[:, None]
        drawn = simulation.flow(np.maximum(limits.drawing, 0))
        dry = (limits.drawing >= 0)[:, None] & (drawn <= 1e-3 * abs(drawn).mean(axis=1, keepdims=True))
        return np.where(dry | ~self.plan.watched[:, None], -np.inf, excess)

    def likely(self, simulation: Simulation, binding: Bools | None) -> Bools:
        """Those that bound in the last step, and the worst of those that are near their bounds."""
        excess, screening = self.excess(simulation), self.plan.screening
        near = np.where(self.net.limits.thermal, screening.near_thermal, screening.near_other)
        chosen = self._worst(np.where(excess > -near[:, None], excess, -np.inf), screening.worst)
        if binding is not None and binding.shape == excess.shape:
            chosen |= binding & np.isfinite(excess)
        return chosen

    def broken(self, foreseen: Simulation, chosen: Bools, allowed: float) -> Bools:
        """Further ones: if any is beyond `allowed`, the worst of all that are broken or nearly."""
        excess = np.where(chosen, -np.inf, self.excess(foreseen))
        if self.grid.repeats:
            excess[:, -1] = -np.inf
        if not (excess > allowed).any():
            return np.zeros(excess.shape, bool)
        return self._worst(np.where(excess > -allowed, excess, -np.inf), self.plan.screening.added)

    def _worst(self, excess: Floats, count: int) -> Bools:
        """So many of each kind at each instant, and the peaks in time of others that are broken."""
        limits, chosen = self.net.limits, np.zeros(excess.shape, bool)
        for column in np.unique(limits.column):
            rows = np.flatnonzero((limits.column == column) & np.isfinite(excess).any(axis=1))
            chosen[rows[np.argsort(-excess[rows], axis=0)[:count]], np.arange(self.grid.size)] = True
        padded = np.pad(excess, ((0, 0), (1, 1)), constant_values=-np.inf)
        most = self.plan.screening.peaks * self.grid.size
        peaks = (excess > 0.1) & (excess > padded[:, :-2]) & (excess >= padded[:, 2:])
        chosen |= peaks if peaks.sum() <= most else peaks & (excess >= np.sort(excess[peaks])[-most])
        chosen[:, -1] &= not self.grid.repeats
        return chosen & np.isfinite(excess)

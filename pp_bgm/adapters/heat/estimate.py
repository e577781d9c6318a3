"""A quick steady state for any demand: exact in a tree, and with linear resistances in loops.

It gives pandapipes its start, and tells the defaults how far the profiles move the net.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array
from scipy.sparse.linalg import splu

from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.case.arrays import Floats
from pp_bgm.case.fluid import Fluid
from pp_bgm.case.heat import Law

_STILL_KG_PER_S = 1e-9
_PASSES = 60
_SETTLED = 1e-5
_LEAST_COOLING_K = 0.01


@dataclass(frozen=True)
class Estimate:
    mdot: Floats  # of each link, from its tail to its head
    outlet_k: Floats
    t_k: Floats  # of each node


class Estimator:
    def __init__(self, graph: Graph, given: Given, fluid: Fluid, known_mdot: Floats | None = None) -> None:
        """`known_mdot` is the true solution for `given`, from which it learns what the pumps drive."""
        self.graph, self.fluid = graph, fluid
        self.tail, self.head, self.is_set = graph["tail"], graph["head"], graph["law"] == Law.FLOW
        links, count = np.arange(len(graph)), len(graph.nodes)
        ends = (np.concatenate([self.tail, self.head]), np.tile(links, 2))
        self.leaves = coo_array((np.repeat([1.0, -1.0], len(graph)), ends), (count, len(graph))).tocsr()
        self.conductance = np.where(self.is_set, 0.0, _conductance(graph))
        ground = np.zeros(count)
        ground[np.unique(graph.parts(~self.is_set), return_index=True)[1]] = 1.0
        laplacian = self.leaves @ diags_array(self.conductance) @ self.leaves.T + diags_array(ground)
        self.potential = splu(csc_array(laplacian))
        self.known = np.zeros(len(graph)) if known_mdot is None else known_mdot
        self.driven = self.known - self._spread(self.known)
        self.pumps_drive = bool((given.consumes & ~self.is_set & (np.abs(self.driven) > 1e-6)).any())

    def solve(self, given: Given, near: Estimate | None = None) -> Estimate:
        """The state for the `base` of each column. `near` is a true state at flows close to the answer."""
        heat_w, laws, offset_k = given.heat_w.base, given.laws, given.offset_k
        hottest_k = np.nanmax(given.t_flow_k.base) if near is None else near.t_k.max()
        room_k = np.maximum((1 - laws.slope) * hottest_k - offset_k, _LEAST_COOLING_K)
        room_k = np.where(given.deltat_k.base < 0, given.deltat_k.base, room_k)
        flow = np.where(laws.sets_flow, heat_w / (self.fluid.cp(hottest_k) * room_k), given.flow.base)
        if near is not None:
            flow = near.mdot.copy()
        state = self._state(given, flow)
        error_k = 0.0 if near is None else near.t_k - state.t_k
        rows = np.flatnonzero(given.laws.valve_holds_return & (heat_w > 0))
        slope = laws.slope[rows]
        for _ in range(_PASSES if len(rows) else 0):
            inlet_k, old = (state.t_k + error_k)[self.tail[rows]], flow[rows]
            cp = (self.fluid.cp(inlet_k) + self.fluid.cp(offset_k[rows] + slope * inlet_k)) / 2
            # Solves heat = m·cp·(inlet - return) as if the loss on the way were constant: no overshoot.
            flow[rows] = (heat_w[rows] / cp + (1 - slope) * (hottest_k - inlet_k) * old) / room_k[rows]
            state = self._state(given, flow)
            if np.abs(flow[rows] / old - 1).max() < _SETTLED:
                break
        return state

    def _spread(self, flow: Floats) -> Floats:
        """The flows in all links that carry these set flows."""
        forced = np.where(self.is_set, flow, 0.0)
        return np.asarray(
            forced + self.conductance * (self.leaves.T @ self.potential.solve(-self.leaves @ forced))
        )

    def _state(self, given: Given, flow: Floats) -> Estimate:
        known = self.known[self.is_set].sum()
        share = 1.0 if self.pumps_drive or known == 0 else flow[self.is_set].sum() / known
        mdot = self._spread(flow) + share * self.driven
        mdot[np.abs(mdot) < _STILL_KG_PER_S * max(1.0, np.abs(mdot).max())] = 0.0
        inlet, outlet = np.where(mdot < 0, self.head, self.tail), np.where(mdot < 0, self.tail, self.head)
        kept, added_k = self._outlet_law(given, np.abs(mdot))
        added_k = np.where(given.laws.sets_flow & (mdot < 0), -added_k, added_k)
        graph, count = self.graph, len(self.graph.nodes)
        unset = graph.node("outside")[inlet] & ~graph["heats"]
        weight = np.where(unset, 0.0, np.abs(mdot))
        # A trace of ambient water gives a temperature to nodes that nothing reaches.
        trace = _STILL_KG_PER_S * 1e-3
        mixing = diags_array(np.bincount(outlet, weight, count) + trace)
        mixing = mixing - coo_array((weight * kept, (outlet, inlet)), (count, count))
        fed = np.bincount(outlet, weight * added_k, count) + trace * graph.tables.ambient_k
        t_k = splu(csc_array(mixing)).solve(fed)
        return Estimate(mdot, kept * t_k[inlet] + added_k, t_k)

    def _outlet_law(self, given: Given, mdot: Floats) -> tuple[Floats, Floats]:
        """Each link's outlet is `kept` times its inlet, plus `added_k`."""
        graph = self.graph
        capacity = self.fluid.cp(np.nanmax(given.t_flow_k.base) - 10) * np.maximum(mdot, _STILL_KG_PER_S)
        kept = np.exp(-graph["loss_w_per_k"] / capacity)
        by_heat_k = np.where(mdot > 0, np.nan_to_num(given.heat_w.base) / capacity, 0.0)
        laws, sends = given.laws, ~np.isnan(given.t_flow_k.base)
        which, offset_k = [sends, laws.sets_return], given.offset_k
        added_k = np.select(
            which, [given.t_flow_k.base, offset_k], (1 - kept) * graph["ambient_k"] - by_heat_k
        )
        return np.select(which, [0.0, laws.slope], kept), added_k


def _conductance(graph: Graph) -> Floats:
    """Parallel paths share a turbulent flow as 1/√K, where each drops K·m²."""
    diameter_m = graph["diameter_m"]
    resistance = np.sqrt(
        np.nan_to_num(np.abs(0.02 * graph["length_m"] / diameter_m + graph["zeta"]) / diameter_m**4)
    )
    typical = np.median(resistance[resistance > 0]) if resistance.any() else 1.0
    return np.asarray(1 / np.clip(resistance / typical, 1e-2, 1e2))

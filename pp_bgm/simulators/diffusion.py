"""How far pandapipes' transient will be from the exact transport on a given grid, worked out beforehand.

Each section is a well-mixed cell, stepped by implicit Euler. A pipe with residence time τ then blurs its
water with variance τ²/sections + τ·dt. Here that is counted in kilograms passed, so that it holds when the
flow varies or stops. Each pipe's error is carried downstream with the water.
"""

from collections.abc import Callable
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy.integrate import cumulative_trapezoid

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.field import HeatField
from pp_bgm.case.heat import HeatNet

STILL_KG_PER_S = 1e-7


@dataclass(frozen=True, eq=False)
class DiffusionErrors:
    """In K, shaped (nodes, instants), and signed."""

    diffusion_k: Floats
    expansion_k: Floats  # pandapipes' water changes its density as it goes, and the replay's does not


class Passage:
    """The water's way through one pipe."""

    def __init__(self, net: HeatNet, field: HeatField, branch: int, cyclic: bool) -> None:
        branches, self._cyclic, self.t_s = net.branches, cyclic, field.t_h * 3600
        self.outlet_k = field.outlet_t_k[branch]
        self.mdot = np.maximum(field.mdot_kg_per_s[branch], STILL_KG_PER_S)
        self.kg = cumulative_trapezoid(self.mdot, self.t_s, initial=0)
        water_k = (field.node_t_k[branches.tail[branch]].mean() + self.outlet_k.mean()) / 2
        self.mass_kg = float(net.fluid.density(water_k) * branches.volume_m3[branch])
        self.stays_h = self.mass_kg / float(self.mdot.mean()) / 3600
        # Water that was there at the start has come only part of the way.
        self.travelled_kg = (
            np.full(len(self.kg), self.mass_kg) if cyclic else np.minimum(self.kg, self.mass_kg)
        )
        self.inlet_mdot = self.shifted(self.mdot, -self.travelled_kg)
        inlet_k = self.shifted(field.node_t_k[branches.tail[branch]], -self.travelled_kg)
        lighter = 1 - net.fluid.density((inlet_k + self.outlet_k) / 2) / net.fluid.density(water_k)
        self.expansion_k = self.shifted(self.outlet_k, self.travelled_kg * lighter) - self.outlet_k
        exponent = branches.loss_w_per_k[branch] / (net.fluid.cp(water_k) * self.mdot.mean())
        self._lumped_k = (self.outlet_k - branches.ambient_k[branch]) * min(exponent, 1.0) ** 2 / 2

    def shifted(self, values: Floats, by_kg: Floats) -> Floats:
        """The values when so much more water has passed. Beyond an open end they go on as they came."""
        wanted_kg = self.kg + by_kg
        if self._cyclic:
            return np.interp(wanted_kg % self.kg[-1], self.kg, values)
        end_kg = wanted_kg.clip(0, self.kg[-1])
        return 2 * np.interp(end_kg, self.kg, values) - np.interp(2 * end_kg - wanted_kg, self.kg, values)

    def longest_h(self) -> float:
        """The longest that any water stays, in a cycle."""
        turns, rest_kg = np.divmod(self.kg - self.mass_kg, self.kg[-1])
        return float((self.t_s - np.interp(rest_kg, self.kg, self.t_s) - turns * self.t_s[-1]).max() / 3600)

    def carried(self, inlet_k: Floats) -> Floats:
        return self.shifted(inlet_k, -self.travelled_kg)

    def diffusion_k(self, inlet_error_k: Floats, step_s: float, sections: int) -> Floats:
        """The error at the outlet: that at the inlet, blurred with the water, and the pipe's own."""
        variance = self.travelled_kg * (self.mass_kg / sections + step_s * (self.mdot + self.inlet_mdot) / 2)
        reach_kg = np.maximum(np.sqrt(3 * variance), self.mdot * np.gradient(self.t_s))
        t_k = self.outlet_k + self.carried(inlet_error_k)
        bend_k = sum(self.shifted(t_k, way * reach_kg) - t_k for way in (-1, 1))
        # A step takes the flow at its end, so the water runs half a step ahead of any change in flow.
        ahead_k = self.shifted(t_k, step_s / 2 * (self.mdot - self.inlet_mdot))
        return ahead_k + bend_k * variance / (2 * reach_kg**2) + self._lumped_k / sections - self.outlet_k


class Passages:
    """The replayed water's way through the whole net."""

    def __init__(self, net: HeatNet, field: HeatField, *, cyclic: bool) -> None:
        self._net, self._field, branches = net, field, net.branches
        flowing = field.mdot_kg_per_s.max(axis=1) > STILL_KG_PER_S
        self.pipes = {
            branch: Passage(net, field, branch, cyclic)
            for branch in np.flatnonzero(flowing & (branches.volume_m3 > 0)).tolist()
        }
        self._inlets = np.flatnonzero(flowing & branches.mixes)
        carrying = np.setdiff1d(self._inlets, net.sources.branch)
        graph = nx.DiGraph(
            zip(branches.tail[carrying].tolist(), branches.head[carrying].tolist(), strict=True)
        )
        rank = {node: place for place, node in enumerate(nx.topological_sort(graph))}
        self._order: list[int] = sorted(carrying.tolist(), key=lambda branch: rank[branches.tail[branch]])
        self._inflow = np.zeros(field.node_t_k.shape)
        np.add.at(self._inflow, branches.head[self._inlets], np.maximum(field.mdot_kg_per_s[self._inlets], 0))

    def longest_h(self) -> float:
        """The longest that water can take from a plant back to one."""
        branches, age_h = self._net.branches, np.zeros(len(self._net.nodes))
        for branch in self._order:
            own_h = self.pipes[branch].longest_h() if branch in self.pipes else 0.0
            head = branches.head[branch]
            age_h[head] = max(age_h[head], age_h[branches.tail[branch]] + own_h)
        return float(age_h.max())

    def errors(self, step_h: float, sections: Ints) -> DiffusionErrors:
        pipes = self.pipes
        return DiffusionErrors(
            self._walked(lambda b, inlet_k: pipes[b].diffusion_k(inlet_k, step_h * 3600, sections[b])),
            self._walked(lambda b, inlet_k: pipes[b].carried(inlet_k) + pipes[b].expansion_k),
        )

    def _walked(self, through: Callable[[int, Floats], Floats]) -> Floats:
        """An error by node. `through` gives it at a pipe's outlet, from that at its inlet."""
        branches, consumers = self._net.branches, self._net.consumers
        resets = set(consumers.branch[consumers.laws.holds_return])
        node_k = np.zeros(self._inflow.shape)
        for branch in (branch for branch in self._order if branch not in resets):
            error_k, head = node_k[branches.tail[branch]], branches.head[branch]
            if branch in self.pipes:
                error_k = through(branch, error_k)
            mdot = self._field.mdot_kg_per_s[branch]
            node_k[head] += error_k * np.where(mdot > STILL_KG_PER_S, mdot, 0) / (self._inflow[head] + 1e-12)
        return node_k

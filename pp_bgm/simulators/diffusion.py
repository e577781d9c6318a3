"""How far pandapipes' transient will be from the exact transport on a given grid, worked out beforehand.

Each section is a well-mixed cell, stepped by implicit Euler. A pipe with residence time τ then blurs its
water with variance τ²/sections + τ·dt. Here that is counted in kilograms passed, so that it holds when the
flow varies or stops. Each pipe's error is carried downstream with the water.

A *port* is where a branch's water leaves it: `branch` at its head, and `~branch` at its tail.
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
    expansion_k: Floats  # pandapipes' water changes its density as it goes, and ours does not


class Passage:
    """The water's way through a pipe to one of its ports. Running the other way, it counts as standing."""

    def __init__(self, net: HeatNet, field: HeatField, port: int, cyclic: bool) -> None:
        branches, self._cyclic, self.t_s = net.branches, cyclic, field.t_h * 3600
        self.branch = branch = max(port, ~port)
        self.outlet_k, mdot = field.outlet_t_k[branch], field.mdot_kg_per_s[branch]
        node_k = field.node_t_k[(branches.tail if port >= 0 else branches.head)[branch]]
        self.mdot = np.maximum(mdot if port >= 0 else -mdot, STILL_KG_PER_S)
        self.kg = cumulative_trapezoid(self.mdot, self.t_s, initial=0)
        water_k = (node_k.mean() + self.outlet_k.mean()) / 2
        self.mass_kg = float(net.fluid.density(water_k) * branches.volume_m3[branch])
        passing = float(np.maximum(abs(mdot), STILL_KG_PER_S).mean())
        self.stays_h = self.mass_kg / passing / 3600
        # Water that was there at the start has come only part of the way.
        self.travelled_kg = (
            np.full(len(self.kg), self.mass_kg) if cyclic else np.minimum(self.kg, self.mass_kg)
        )
        self.inlet_mdot = self.shifted(self.mdot, -self.travelled_kg)
        inlet_k = self.shifted(node_k, -self.travelled_kg)
        lighter = 1 - net.fluid.density((inlet_k + self.outlet_k) / 2) / net.fluid.density(water_k)
        self.expansion_k = self.shifted(self.outlet_k, self.travelled_kg * lighter) - self.outlet_k
        exponent = branches.loss_w_per_k[branch] / (net.fluid.cp(water_k) * passing)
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
    """The simulated water's way through the whole net. `pipes` is by port."""

    def __init__(self, net: HeatNet, field: HeatField, *, cyclic: bool) -> None:
        self._net, mdot = net, field.mdot_kg_per_s
        ahead, back = mdot.max(axis=1) > STILL_KG_PER_S, net.two_way & (mdot.min(axis=1) < -STILL_KG_PER_S)
        ports = np.append(np.flatnonzero(ahead), ~np.flatnonzero(back)).tolist()
        self._carried = {port: (mdot[port] if port >= 0 else -mdot[~port]).clip(0) for port in ports}
        wet = net.branches.volume_m3 > 0
        self.pipes = {port: Passage(net, field, port, cyclic) for port in ports if wet[max(port, ~port)]}
        self._shape = field.node_t_k.shape
        self._inlets: list[list[int]] = [[] for _ in range(len(net.nodes))]
        graph = nx.empty_graph(len(net.nodes), nx.DiGraph)
        for port in (port for port in ports if net.branches.mixes[max(port, ~port)]):
            self._inlets[self._origin(~port)].append(port)
            if port not in net.sources.branch:
                graph.add_edge(self._origin(port), self._origin(~port))
        joined = nx.condensation(graph)  # nodes that feed each other, at one time or another, are one group
        self._groups = [sorted(joined.nodes[group]["members"]) for group in nx.topological_sort(joined)]

    def _origin(self, port: int) -> int:
        """The node at the other end of its branch."""
        return int(self._net.branches.tail[port] if port >= 0 else self._net.branches.head[~port])

    def longest_h(self) -> float:
        """The longest that water can take from a plant back to one. Where it turns or circles, for ever."""
        age_h = np.zeros(len(self._net.nodes))
        if any(len(group) > 1 for group in self._groups):
            return np.inf
        for (node,) in self._groups:
            for port in set(self._inlets[node]) - set(self._net.sources.branch):
                own_h = self.pipes[port].longest_h() if port in self.pipes else 0.0
                age_h[node] = max(age_h[node], age_h[self._origin(port)] + own_h)
        return float(age_h.max())

    def errors(self, step_h: float, sections: Ints) -> DiffusionErrors:
        return DiffusionErrors(
            self._walked(
                lambda pipe, inlet_k: pipe.diffusion_k(inlet_k, step_h * 3600, sections[pipe.branch])
            ),
            self._walked(lambda pipe, inlet_k: pipe.carried(inlet_k) + pipe.expansion_k),
        )

    def _walked(self, through: Callable[[Passage, Floats], Floats]) -> Floats:
        """An error by node. `through` gives it at a pipe's outlet, from that at its inlet."""
        consumers, node_k = self._net.consumers, np.zeros(self._shape)
        resets = {*consumers.branch[consumers.laws.holds_return], *self._net.sources.branch}
        for group in self._groups:
            for node in group if len(group) == 1 else group + group[::-1]:
                ports, total_k = self._inlets[node], np.zeros(self._shape[1])
                for port in (port for port in ports if port not in resets):
                    error_k, mdot = node_k[self._origin(port)], self._carried[port]
                    if port in self.pipes:
                        error_k = through(self.pipes[port], error_k)
                    total_k += error_k * np.where(mdot > STILL_KG_PER_S, mdot, 0)
                node_k[node] = total_k / (sum(self._carried[port] for port in ports) + 1e-12)
        return node_k

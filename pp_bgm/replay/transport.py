"""One walk through the net in flow order, at known flows."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import networkx as nx
import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.field import SetPoints
from pp_bgm.case.heat import HeatNet
from pp_bgm.replay.consumers import Consumer
from pp_bgm.replay.hydraulics import Temperatures
from pp_bgm.replay.pipe import Pipe, Profile, Throughput
from pp_bgm.replay.stream import Stream, traced

_STANDING_WEIGHT = 1e-15  # kg/s; with no inflow at all, a node reads the mean of its inlets


@dataclass
class Water:
    """What a walk found."""

    mdot: Floats  # signed
    nodes: dict[int, Stream] = field(default_factory=dict)
    outlets: dict[int, Stream] = field(default_factory=dict)
    pipes: dict[int, Pipe] = field(default_factory=dict)

    def carried(self, branch: int | list[int]) -> Floats:
        """The flow that moves heat: a branch that runs backwards is carried as standing."""
        return np.maximum(self.mdot[branch], 0)


class Transport:
    def __init__(self, net: HeatNet, points: SetPoints, start: Mapping[int, Profile] | None) -> None:
        self.net, self.points, self.start, self.grid_s = net, points, start, points.t_h * 3600
        branches = net.branches
        self.consumers = {int(b): Consumer(net, points, row) for row, b in enumerate(net.consumers.branch)}
        self.sources = {int(b): row for row, b in enumerate(net.sources.branch)}
        self.tails: list[int] = branches.tail.tolist()
        self.inlets: list[list[int]] = [[] for _ in range(len(net.nodes))]
        self._volume_m3 = branches.volume_m3
        self._graph = nx.DiGraph()
        self._graph.add_nodes_from(range(len(net.nodes)))
        for branch in np.flatnonzero(branches.mixes).tolist():
            self.inlets[branches.head[branch]].append(branch)
            if branch not in self.sources:
                self._graph.add_edge(self.tails[branch], int(branches.head[branch]))
        self.order: list[int] = list(nx.topological_sort(self._graph))

    def upstream(self, nodes: Ints) -> list[int]:
        """Some nodes and all that feed them, in flow order."""
        wanted = set(nodes.tolist())
        for node in reversed(self.order):
            if node in wanted:
                wanted.update(self._graph.predecessors(node))
        return [node for node in self.order if node in wanted]

    def walk(self, water: Water, nodes: list[int]) -> Water:
        """Add the nodes that `water` lacks, with the branches that lead to them."""
        for node in nodes:
            if node not in water.nodes:
                for branch in self.inlets[node]:
                    water.outlets[branch] = self._outlet(water, branch)
                water.nodes[node] = self._mixture(water, node)
        return water

    def sampled(self, water: Water) -> Temperatures:
        """Finish the walk, and read it on the grid."""
        self.walk(water, self.order)
        branches, grid_s = self.net.branches, self.grid_s
        node_k, outlet_k = np.empty((len(self.inlets), len(grid_s))), np.empty(water.mdot.shape)
        for node in self.order:
            inlets = self.inlets[node]
            for branch in inlets:
                if branch in self.consumers:
                    inlet_k, mdot = node_k[self.tails[branch]], water.carried(branch)
                    outlet_k[branch] = self.consumers[branch].outlet_k(grid_s, inlet_k, mdot)
                elif branch in water.pipes or branch in self.sources:
                    outlet_k[branch] = water.outlets[branch].at(grid_s)
                else:
                    outlet_k[branch] = node_k[self.tails[branch]]
            if len(inlets) > 1:
                node_k[node] = self._mixed(outlet_k[inlets], water.carried(inlets))
            else:
                node_k[node] = outlet_k[inlets[0]] if inlets else self.net.nodes.ambient_k[node]
        outlet_k[~branches.mixes] = node_k[branches.head[~branches.mixes]]
        return Temperatures(node_k, outlet_k)

    def _outlet(self, water: Water, branch: int) -> Stream:
        if branch in self.sources:
            return Stream(self.grid_s, self.points.t_flow_k[self.sources[branch]])
        inlet, branches = water.nodes[self.tails[branch]], self.net.branches
        if branch in self.consumers:
            return self.consumers[branch].outlet(inlet, water.carried(branch))
        if not self._volume_m3[branch] > 0:
            return inlet
        water.pipes[branch] = Pipe(
            self.net.fluid,
            float(self._volume_m3[branch]),
            float(branches.wall_j_per_k[branch]),
            float(branches.loss_w_per_k[branch]),
            float(branches.ambient_k[branch]),
            inlet,
            self._throughput(water, branch),
            None if self.start is None else self.start[branch],
        )
        return water.pipes[branch].outlet()

    def _throughput(self, water: Water, branch: int) -> Throughput:
        """Pipes in series share one."""
        mdot = water.carried(branch)
        for before in self.inlets[self.tails[branch]]:
            if before in water.pipes and (water.pipes[before].flow.mdot == mdot).all():
                return water.pipes[before].flow
        return Throughput(self.grid_s, mdot)

    def _mixture(self, water: Water, node: int) -> Stream:
        inlets, grid_s = self.inlets[node], self.grid_s
        if not inlets:
            return Stream(grid_s, np.full(len(grid_s), self.net.nodes.ambient_k[node]))
        if len(inlets) == 1:
            return water.outlets[inlets[0]]
        streams, flows = [water.outlets[branch] for branch in inlets], water.carried(inlets)

        def t_k_at(t_s: Floats) -> Floats:
            weights = np.array([np.interp(t_s, grid_s, flow) for flow in flows])
            return self._mixed(np.array([stream.at(t_s) for stream in streams]), weights)

        main = streams[int(flows.sum(axis=1).argmax())]
        spare_s = np.concatenate([grid_s, *(stream.t_s for stream in streams if stream is not main)])
        return traced(t_k_at, main.t_s, np.sort(spare_s, kind="stable")).thinned(len(grid_s))

    def _mixed(self, t_k: Floats, mdot: Floats) -> Floats:
        weights, fluid = mdot + _STANDING_WEIGHT, self.net.fluid
        return fluid.temperature((weights * fluid.enthalpy(t_k)).sum(axis=0) / weights.sum(axis=0))

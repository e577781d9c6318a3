"""Which water feeds which node during one run, and the order in which the nodes can be worked out.

A *port* is where a branch's water leaves it: `branch` at its head, and `~branch` at its tail.
"""

import networkx as nx
import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.heat import HeatNet


class Routes:
    """`ahead` and `back` mark the branches that ever run from tail to head, and the other way."""

    def __init__(self, net: HeatNet, ahead: Bools, back: Bools) -> None:
        branches, sources = net.branches, set(net.sources.branch.tolist())
        self.back, self._ends = back, (branches.tail.tolist(), branches.head.tolist())
        self.inlets: list[list[int]] = [[] for _ in range(len(net.nodes))]
        self._graph = nx.DiGraph()
        self._graph.add_nodes_from(range(len(net.nodes)))
        ports = np.append(np.flatnonzero(branches.mixes & (ahead | ~back)), ~np.flatnonzero(back))
        for port in ports.tolist():
            self.inlets[self.origin(~port)].append(port)
            if port not in sources:
                self._graph.add_edge(self.origin(port), self.origin(~port))
        self.groups = self._grouped()
        self.order: list[int] = [node for group in self.groups for node in group]

    def origin(self, port: int) -> int:
        """The node at the other end of its branch."""
        return self._ends[port < 0][branch_of(port)]

    def neighbours(self, node: int) -> list[int]:
        """The nodes that this one's water reaches next."""
        return list(self._graph.successors(node))

    def upstream(self, nodes: Ints) -> list[list[int]]:
        """The groups of some nodes and of all that feed them, in flow order."""
        wanted = set(nodes.tolist())
        for group in reversed(self.groups):
            if not wanted.isdisjoint(group):
                wanted.update(before for node in group for before in self._graph.predecessors(node))
        return [group for group in self.groups if not wanted.isdisjoint(group)]

    def orders(self, group: list[int], mdot: Floats) -> list[list[int]]:
        """A group's nodes in the order of the flow, when least and when most of its water runs backwards."""
        members = set(group)
        ports = [port for node in group for port in self.inlets[node] if self.origin(port) in members]
        flowing = np.array([mdot[port] > 0 if port >= 0 else mdot[~port] < 0 for port in ports])
        turned, orders = (np.where(np.array(ports) < 0, 1, -1) @ flowing), []
        for instant in turned.argmin(), turned.argmax():
            graph = nx.DiGraph()
            graph.add_nodes_from(group)
            graph.add_edges_from(
                (self.origin(port), self.origin(~port))
                for port in np.compress(flowing[:, instant], ports).tolist()
            )
            orders.append(list(nx.dfs_postorder_nodes(graph))[::-1])
        return orders

    def _grouped(self) -> list[list[int]]:
        """In flow order. Nodes that feed each other, at one time or another, are one group."""
        if nx.is_directed_acyclic_graph(self._graph):
            return [[node] for node in nx.topological_sort(self._graph)]
        joined = nx.condensation(self._graph)
        return [sorted(joined.nodes[group]["members"]) for group in nx.topological_sort(joined)]


def branch_of(port: int) -> int:
    return port if port >= 0 else ~port

"""Eqs. (15) and (16) on a spanning forest, which leaves only the set flows and one flow a loop unknown."""

from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.heat import HeatNet, Law, Quantity
from pp_bgm.reduction.friction import drop_coefficients


@dataclass(frozen=True, eq=False)
class Form:
    """Rows of constant + linear·m + square·m² + lift·(the lifts) + free·(the FREE drops), m by stream."""

    constant: Floats
    linear: sp.sparray
    square: sp.sparray
    lift: sp.sparray
    free: sp.sparray

    def __call__(self, flows: Floats, lifts: Floats, drops: Floats) -> Floats:
        """Values shaped (rows, instants)."""
        moving = self.linear @ flows + self.square @ (flows * abs(flows))
        return self.constant[:, None] + moving + self.lift @ lifts + self.free @ drops


class Hydraulics:
    """Branches that always carry the same flow, such as a supply pipe and its return, are one *stream*.

    The streams' flows are `basis` times the independent flows: the rows of Flows, then the consumers that
    follow a law, then one chord a loop. `closure` is zero when each loop's drops add up and each FREE branch
    holds its node.
    """

    def __init__(self, net: HeatNet, t_k: Floats, mdot: Floats) -> None:
        self.net, branches = net, net.branches
        self.free: Ints = np.flatnonzero(branches.law == Law.FREE)
        self._path, roots, tree = _forest(net)
        self._root_bar = np.nan_to_num(net.nodes.fixed_bar[roots])
        self.chords: Ints = self._driven(np.flatnonzero(~tree & (branches.law != Law.FLOW)))
        self.independent: Ints = np.concatenate([net.flows.branch, net.valves, self.chords]).astype(int)
        own = sp.eye_array(len(branches), format="csr")[self.independent]
        flows = sp.csr_array(self._loops(self.independent).T)
        flows.eliminate_zeros()
        self.stream, first = _distinct_rows(flows)  # by branch; -1 where no water ever moves
        self.basis = flows[first]
        self.first_branch: Ints = first
        live = np.flatnonzero(self.stream >= 0)
        self.spread = sp.csr_array(
            (np.ones(len(live)), (live, self.stream[live])), (len(branches), len(first))
        )
        self.reversible = self._reversible()
        self._coefficients = drop_coefficients(net, t_k, mdot)
        self._density = net.fluid.density(t_k)

        held = np.flatnonzero(np.isfinite(net.nodes.fixed_bar) & (roots != np.arange(len(roots))))
        weights, constant = self._drops(self.chords)
        weights = sp.vstack([weights - own[len(self.independent) - len(self.chords) :], -self._path[held]])
        self.closure = self._form(
            weights, np.append(constant, self._root_bar[held] - net.nodes.fixed_bar[held])
        )

    def _reversible(self) -> Bools:
        """By stream: a loop or some other flow could turn it round, and all its branches allow that."""
        net, either = self.net, np.append(self.chords, self.net.consumers.branch[self.net.consumers.turns])
        could = abs(self.basis) @ np.isin(self.independent, either) + (self.basis < 0).sum(axis=1) > 0
        return could & (self.spread.T @ (1.0 * ~net.two_way) == 0)

    def _loops(self, which: Ints) -> sp.sparray:
        """By row, the signed branches round which a branch outside the forest sends its water."""
        branches = self.net.branches
        own = sp.eye_array(len(branches), format="csr")[which]
        return own + self._path[branches.tail[which]] - self._path[branches.head[which]]

    def _driven(self, chords: Ints) -> Ints:
        """Without those of rings that no set flow passes and no pump drives: they are dead ends."""
        branches, loops = self.net.branches, abs(self._loops(chords))
        passed = abs(self._loops(np.flatnonzero(branches.law == Law.FLOW))).sum(axis=0) > 0
        driving = passed | (branches.law != Law.DROP) | branches.curve.any(axis=1)
        ring = connected_components(loops @ loops.T, directed=False)[1]
        return chords[np.isin(ring, ring[loops @ driving.astype(float) > 0])]

    def _drops(self, which: Ints) -> tuple[sp.sparray, Floats]:
        tail, head = self.net.branches.tail[which], self.net.branches.head[which]
        return self._path[head] - self._path[tail], self._root_bar[tail] - self._root_bar[head]

    def _form(self, weights: sp.sparray, constant: Floats) -> Form:
        """Of sums of the branches' own drops."""
        weights, (still, linear, square) = sp.csr_array(weights), self._coefficients
        moving = (sp.csr_array(weights @ sp.diags_array(part) @ self.spread) for part in (linear, square))
        lift, free = -weights[:, self.net.lifts.branch], weights[:, self.free]
        return Form(constant + weights @ still, next(moving), next(moving), lift, free)

    def pressures(self, nodes: Ints) -> Form:
        return self._form(-self._path[nodes], self._root_bar[nodes])

    def drops(self, which: Ints) -> Form:
        return self._form(*self._drops(which))

    def measures(self, rows: Ints) -> Form:
        """What some rows of `Limits` are on, each a flow, a speed or a pressure."""
        quantity, at = self.net.limits.quantity[rows], self.net.limits.at[rows]
        branches, pressure = self.net.branches, quantity == Quantity.NODE_P
        branch, node = np.where(pressure, 0, at), np.where(pressure, at, 0)
        sign = 1.0 * (quantity == Quantity.DROP) - (quantity == Quantity.LIFT)
        weights, constant = self._drops(branch)
        weights = sp.diags_array(sign) @ weights - sp.diags_array(1.0 * pressure) @ self._path[node]
        form = self._form(weights, sign * constant + pressure * self._root_bar[node])
        speed = 1 / (self._density * branches.area_m2)[branch]
        per_flow = np.select([quantity == Quantity.FLOW, quantity == Quantity.SPEED], [1.0, speed], 0.0)
        linear = sp.csr_array(form.linear + sp.diags_array(per_flow) @ self.spread[branch])
        return Form(form.constant, linear, form.square, form.lift, form.free)

    def volume_m3_per_kg(self, which: Ints) -> Floats:
        return 1 / self._density[which]


def _forest(net: HeatNet) -> tuple[Any, Ints, Any]:
    """The signed branches from its root to each node, each node's root, and which branches are in the forest.

    The largest flows go into the forest, so that the chords are the pipes that may turn round.
    """
    nodes, branches = net.nodes, net.branches
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(len(nodes)))
    weight = np.where(branches.law == Law.DROP, branches.mdot_ref, 1e12)
    for branch in np.flatnonzero(branches.law != Law.FLOW).tolist():
        graph.add_edge(int(branches.tail[branch]), int(branches.head[branch]), branch, weight=weight[branch])
    forest = nx.Graph()
    forest.add_nodes_from(graph)
    forest.add_edges_from((u, v, {"branch": k}) for u, v, k in nx.maximum_spanning_edges(graph, data=False))
    roots, tree = np.full(len(nodes), -1), np.zeros(len(branches), bool)
    paths = [np.zeros(0, int)] * len(nodes)  # branch + 1, negated where it points at the root
    for root in np.argsort(np.isnan(nodes.fixed_bar), kind="stable").tolist():
        if roots[root] < 0:
            roots[root] = root
            for parent, child in nx.bfs_edges(forest, root):
                branch = forest[parent][child]["branch"]
                roots[child], tree[branch] = root, True
                paths[child] = np.append(
                    paths[parent], (branch + 1) * (1 if branches.head[branch] == child else -1)
                )
    steps, starts = np.concatenate(paths), np.cumsum([0] + [len(path) for path in paths])
    path = sp.csr_array((np.sign(steps).astype(float), abs(steps) - 1, starts), (len(nodes), len(branches)))
    return path.sorted_indices(), roots, tree


def _distinct_rows(matrix: sp.sparray) -> tuple[Ints, Ints]:
    """Each row's number among the distinct rows that are not zero, else -1; and the first of each."""
    matrix = matrix.sorted_indices()
    seen: dict[bytes, int] = {}
    numbers = np.full(matrix.shape[0], -1)
    for row in np.flatnonzero(np.diff(matrix.indptr)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        numbers[row] = seen.setdefault(
            matrix.indices[span].tobytes() + matrix.data[span].tobytes(), len(seen)
        )
    found, first = np.unique(numbers, return_index=True)
    return numbers, first[found >= 0]

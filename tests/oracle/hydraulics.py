"""Flows and pressures at all instants at once.

A spanning forest over all but the FLOW branches keeps every mass balance. What is left is a flow round each
loop and the drop of each FREE branch, which close the loops' pressures and hold the further fixed nodes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.heat import HeatNet, Law
from tests.oracle.friction import Friction

_CHUNK = 100_000  # numbers in a working array, which then stays in the cache
_LEAK_BAR_PER_FLOW = 1e-9  # shares the flow between parallel branches that have no resistance
_ROUND_OFF = 1e-9  # of the largest flow
_MOST_STEPS = 80


class Temperatures(NamedTuple):
    node_k: Floats
    outlet_k: Floats
    back: Bools | None = None  # where the water enters at a branch's head, if it does anywhere


class ReplayHydraulics:
    def __init__(self, net: HeatNet) -> None:
        self.net = net
        self._plant_forest()
        branches = net.branches
        in_forest = np.isin(np.arange(len(branches)), [branch for _, _, branch, _ in self._forest])
        self.chords = np.flatnonzero(~in_forest & (branches.law != Law.FLOW))
        self._free = np.flatnonzero(branches.law == Law.FREE)
        self._write_equations()
        self.solved = True

    def flows(self, given: Floats, lift_bar: Floats, water: Temperatures, near: Floats | None) -> Floats:
        """Every branch's flow from `given`, whose FLOW rows are filled. `near` is an earlier answer."""
        branches, mdot = self.net.branches, given.copy()
        mdot[self.chords] = branches.mdot_ref[self.chords, None] if near is None else near[self.chords]
        surplus = np.zeros((len(self.net.nodes), mdot.shape[1]))
        for branch in [*np.flatnonzero(branches.law == Law.FLOW), *self.chords]:
            surplus[branches.head[branch]] += mdot[branch]
            surplus[branches.tail[branch]] -= mdot[branch]
        for node, parent, branch, direction in reversed(self._forest):
            np.multiply(surplus[node], -direction, out=mdot[branch])
            surplus[parent] += surplus[node]
        if len(self.chords):
            self.solved = True
            width = max(len(self._rows), self._equations.shape[0] ** 2 // 8)
            for part in _chunks(mdot.shape[1], width):
                mdot[self._rows, part] = self._close_loops(mdot, lift_bar, water, part)
        mdot[np.abs(mdot) < _ROUND_OFF * max(mdot.max(initial=0), 1)] = 0
        return mdot

    def pressures(self, mdot: Floats, lift_bar: Floats, water: Temperatures) -> Floats:
        drop_bar = np.zeros(mdot.shape)
        dropping = np.flatnonzero(self.net.branches.law == Law.DROP)
        for part in _chunks(len(dropping), 4 * mdot.shape[1]):
            rows = dropping[part]
            drop_bar[rows] = self._friction(rows, water, slice(None)).drop_bar(mdot[rows])
        drop_bar[self.net.lifts.branch] = -lift_bar
        if len(self._free):
            missing = self._targets_bar[:, None] - self._equations @ drop_bar[self._rows]
            drop_bar[self._free] = np.linalg.pinv(self._by_free) @ missing
        p_bar = np.repeat(self.net.nodes.fixed_bar[:, None], mdot.shape[1], axis=1)
        for node, parent, branch, direction in self._forest:
            p_bar[node] = p_bar[parent] - direction * drop_bar[branch]
        return p_bar

    def _plant_forest(self) -> None:
        """List (node, parent, branch, +1 if it points to the node) outwards from a fixed node a part."""
        branches, fixed_bar = self.net.branches, self.net.nodes.fixed_bar
        graph = nx.Graph()
        graph.add_nodes_from(range(len(fixed_bar)))
        for branch in np.flatnonzero(branches.law != Law.FLOW).tolist():
            graph.add_edge(int(branches.tail[branch]), int(branches.head[branch]), branch=branch)
        self._forest: list[tuple[int, int, int, float]] = []
        self._held: list[tuple[int, int]] = []  # a root, and a further fixed node of its part
        for part in nx.connected_components(graph):
            root, *others = sorted(part, key=lambda node: (np.isnan(fixed_bar[node]), node))
            self._held += [(root, node) for node in others if not np.isnan(fixed_bar[node])]
            for parent, node in nx.bfs_edges(graph, root):
                branch = graph[parent][node]["branch"]
                self._forest.append((node, parent, branch, 1.0 if branches.head[branch] == node else -1.0))

    def _write_equations(self) -> None:
        """Each equation sums the drops along a path: round a loop, or from a root to a fixed node."""
        branches, fixed_bar = self.net.branches, self.net.nodes.fixed_bar
        above = {edge[0]: edge[1:] for edge in self._forest}
        ends = [(branches.head[chord], branches.tail[chord]) for chord in self.chords] + self._held
        entries = [(row, int(chord), 1.0) for row, chord in enumerate(self.chords)]
        for row, pair in enumerate(ends):
            for node, side in zip(pair, (-1, 1), strict=True):
                while node in above:
                    node, branch, direction = above[node]
                    entries.append((row, branch, side * direction))
        rows, columns, signs = np.array(entries).reshape(-1, 3).T
        paths = sparse.csr_array((signs, (rows.astype(int), columns.astype(int))), (len(ends), len(branches)))
        paths.eliminate_zeros()
        self._rows: Ints = np.unique(paths.indices)
        self._equations = paths[:, self._rows]
        self._by_free = paths[:, self._free].toarray()
        held_bar = [fixed_bar[root] - fixed_bar[node] for root, node in self._held]
        self._targets_bar = np.concatenate([np.zeros(len(self.chords)), held_bar])
        if len(self.chords):
            self._loops = self._equations[: len(self.chords)]
            pairs = [self._loops * self._equations[[row]] for row in range(len(ends))]
            self._by_slope = sparse.vstack(pairs, format="csr")

    def _friction(self, rows: Ints, water: Temperatures, part: slice) -> Friction:
        inlet_k = water.node_k[self.net.branches.tail[rows], part]
        if water.back is not None:
            head_k = water.node_k[self.net.branches.head[rows], part]
            inlet_k = np.where(water.back[rows, part], head_k, inlet_k)
        return Friction(self.net, rows, inlet_k, water.outlet_k[rows, part])

    def _close_loops(self, flows: Floats, lift_bar: Floats, water: Temperatures, part: slice) -> Floats:
        """Newton's method on the loop flows, for the branches that the equations name."""
        rows, lifts, count = self._rows, self.net.lifts.branch, len(self.chords)
        friction, mdot = self._friction(rows, water, part), flows[rows, part]
        dropping = (self.net.branches.law[rows] == Law.DROP)[:, None]
        lifted = self._equations[:, np.searchsorted(rows, lifts[np.isin(lifts, rows)])]
        targets_bar = self._targets_bar[:, None] + lifted @ lift_bar[np.isin(lifts, rows), part]
        scale = max(self.net.branches.mdot_ref[rows].max(), np.abs(mdot).max(), 1e-3)
        nudge, share, last = 1e-7 * scale, np.ones(mdot.shape[1]), np.zeros((count, mdot.shape[1]))
        by_free = np.broadcast_to(self._by_free, (mdot.shape[1], *self._by_free.shape))
        for _ in range(_MOST_STEPS):
            drop_bar = friction.drop_bar(mdot)
            slope = dropping * np.abs(friction.drop_bar(mdot + nudge) - drop_bar) / nudge + _LEAK_BAR_PER_FLOW
            missing = targets_bar - self._equations @ (dropping * drop_bar + _LEAK_BAR_PER_FLOW * mdot)
            by_flow = (self._by_slope @ slope).T.reshape(mdot.shape[1], -1, count)
            step = _solved(np.concatenate([by_flow, by_free], axis=2), missing.T).T[:count]
            size = np.abs(step).max(axis=0)
            # A step that undoes the last one has jumped a kink, such as the end of a pump's curve.
            undoes = (step * last).sum(axis=0) < -0.8 * (last * last).sum(axis=0)
            share = np.where(undoes, share / 2, np.minimum(1.5 * share, 1))
            last = step * share * scale / np.maximum(size, scale)
            mdot = mdot + self._loops.T @ last
            if size.max() < 1e-6 * scale:
                return np.where(np.abs(mdot) < 2e-6 * scale, 0, mdot)
        self.solved = False
        return mdot


def _solved(matrices: Floats, sides: Floats) -> Floats:
    try:
        return np.linalg.solve(matrices, sides[..., None])[..., 0]
    except np.linalg.LinAlgError:  # a FREE branch that cannot reach the node it is to hold
        return (np.linalg.pinv(matrices) @ sides[..., None])[..., 0]


def _chunks(count: int, width: int) -> Iterator[slice]:
    size = max(_CHUNK // max(width, 1), 1)
    return (slice(first, first + size) for first in range(0, count, size))

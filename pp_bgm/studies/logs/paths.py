"""The ways that a hindcast's water took, along which anything small can be carried with it."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.integrate import cumulative_trapezoid
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.heat import Law
from pp_bgm.studies.logs.hindcast import Hindcast, flow_graph
from pp_bgm.studies.logs.places import NODE_T, OUTLET_T, Place

STILL = 0.05  # of a usual flow: a meter at rest may read as much


class Entry(NamedTuple):
    """By instant, when the water that leaves a pipe came in."""

    step: Ints
    share: Floats  # of that step
    age_s: Floats
    old: Bools  # it was in the pipe at the start
    mass_kg: float  # with as much again as holds the wall's heat

    def then(self, values: Floats) -> Floats:
        """Values by instant, along the first axis, as they were at that time."""
        before = values[self.step]
        share = self.share.astype(values.dtype).reshape(-1, *[1] * (values.ndim - 1))
        return before + share * (values[self.step + 1] - before)


def still(mdot: Floats) -> Bools:
    return mdot <= STILL * (np.quantile(mdot[mdot > 0], 0.75) if (mdot > 0).any() else 0)


class Paths:
    def __init__(self, hindcast: Hindcast) -> None:
        self.net, self.field = hindcast.driven, hindcast.field
        self.t_s, self.mdot = self.field.t_h * 3600, np.maximum(self.field.mdot_kg_per_s, 0)
        self._graph, branches = flow_graph(self.net), self.net.branches
        self._order = list(nx.topological_sort(self._graph))
        self._sources, self._entries = set(self.net.sources.branch.tolist()), dict[int, Entry]()
        self.is_pipe: Bools = branches.volume_m3 > 0
        self._volume_m3 = branches.volume_m3
        self.inlets: list[list[int]] = [[] for _ in range(len(self.net.nodes))]
        for branch in np.flatnonzero(branches.mixes).tolist():
            self.inlets[branches.head[branch]].append(branch)

    def entry(self, pipe: int) -> Entry:
        if pipe not in self._entries:
            branches, fluid, t_s = self.net.branches, self.net.fluid, self.t_s
            t_k = self.field.node_t_k[branches.tail[pipe]].mean()
            mass_kg = float(
                fluid.density(t_k) * self._volume_m3[pipe] + branches.wall_j_per_k[pipe] / fluid.cp(t_k)
            )
            kg = cumulative_trapezoid(self.mdot[pipe] + 1e-9, t_s, initial=0)
            place = np.interp(kg - mass_kg, kg, np.arange(len(kg)))
            step = np.minimum(place.astype(np.int32), len(kg) - 2)
            age_s = t_s - np.interp(kg - mass_kg, kg, t_s)
            self._entries[pipe] = Entry(step, place - step, age_s, kg < mass_kg, mass_kg)
        return self._entries[pipe]

    def carry(
        self,
        wanted: Iterable[Place],
        through: Callable[[int, Floats], Floats],
        nothing: Floats,
        mixed: Callable[[int, Floats], Floats] | None = None,
    ) -> dict[Place, Floats]:
        """Arrays with the instants first, mixed as the water is.

        `through` gives a branch's outlet from its inlet, which for a source is `nothing`. `mixed` may amend
        what a node with several inlets gets.
        """
        tails, heads, wanted = self.net.branches.tail, self.net.branches.head, set(wanted)
        needed = {place.at if place.kind == NODE_T else int(heads[place.at]) for place in wanted}
        for node in reversed(self._order):
            if node in needed:
                needed.update(self._graph.predecessors(node))
        users = Counter(int(tails[b]) for node in needed for b in self.inlets[node] if b not in self._sources)
        nodes, found = dict[int, Floats](), dict.fromkeys(wanted, nothing)
        for node in (node for node in self._order if node in needed):
            inlets, outlets = self.inlets[node], []
            for branch in inlets:
                tail = int(tails[branch])
                outlets.append(through(branch, nothing if branch in self._sources else nodes[tail]))
                users[tail] -= branch not in self._sources
                if not users[tail] and branch not in self._sources:
                    del nodes[tail]
                if Place(OUTLET_T, branch) in wanted:
                    found[Place(OUTLET_T, branch)] = outlets[-1]
            nodes[node] = outlets[0] if inlets else nothing
            if len(inlets) > 1:
                weights = self.mdot[inlets] + 1e-15
                shares = (weights / weights.sum(axis=0)).astype(nothing.dtype)
                value = np.einsum("it,it...->t...", shares, np.array(outlets))
                nodes[node] = value if mixed is None else mixed(node, value)
            if Place(NODE_T, node) in wanted:
                found[Place(NODE_T, node)] = nodes[node]
        return found

    def spread(self, setting: Ints) -> Floats:
        """(branches, setting): how each flow changes with some set ones. Round loops that is approximate."""
        branches, incidence = self.net.branches, self._incidence
        drop = branches.length_m / np.nan_to_num(branches.diameter_m, nan=1.0) ** 5 * self.mdot.mean(axis=1)
        usual = np.median(drop[drop > 0]) if (drop > 0).any() else 1.0
        conductance = (branches.law != Law.FLOW) / np.clip(drop / usual, 1e-4, 1e4)
        carried = sp.diags_array(conductance) @ incidence
        balance = sp.csr_array(incidence.T @ carried)
        balance.eliminate_zeros()
        held = np.zeros(balance.shape[0])
        held[np.unique(connected_components(balance)[1], return_index=True)[1]] = 1
        pressure = splu(sp.csc_array(balance + sp.diags_array(held))).solve(-incidence[setting].T.toarray())
        shares = carried @ pressure
        shares[setting, np.arange(len(setting))] = 1
        return np.where(abs(shares) > 0.01, shares, 0)

    @cached_property
    def _incidence(self) -> sp.csr_array:
        branches, rows = self.net.branches, np.arange(len(self.net.branches))
        entries = (
            np.repeat([1.0, -1.0], len(rows)),
            (np.tile(rows, 2), np.append(branches.tail, branches.head)),
        )
        return sp.csr_array(entries, (len(rows), len(self.net.nodes)))

"""The ways that a hindcast's water took, along which anything small can be carried with it."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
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
from pp_bgm.studies.logs.hindcast import Hindcast
from pp_bgm.studies.logs.places import NODE_T, OUTLET_T, Place

STILL = 0.05  # of a usual flow: a meter at rest may read as much
_SWEEPS = 2  # to and fro, through nodes that feed each other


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
    """A link is a branch from tail to head. One whose water turns round has a second link, the other way."""

    def __init__(self, hindcast: Hindcast) -> None:
        self.net, self.field = net, field = hindcast.driven, hindcast.field
        branches, mdot = net.branches, field.mdot_kg_per_s
        back = np.flatnonzero(net.two_way & (mdot.min(axis=1) < -STILL * abs(mdot).mean(axis=1)))
        self.branch: Ints = np.append(np.arange(len(branches)), back)
        self.tail, self.head = (
            np.append(branches.tail, branches.head[back]),
            np.append(branches.head, branches.tail[back]),
        )
        self.t_s, self.mdot = field.t_h * 3600, np.maximum(np.vstack([mdot, -mdot[back]]), 0)
        self._volume_m3 = branches.volume_m3[self.branch]
        self.is_pipe: Bools = self._volume_m3 > 0
        self._sources, self._entries = set(net.sources.branch.tolist()), dict[int, Entry]()
        self.inlets: list[list[int]] = [[] for _ in range(len(net.nodes))]
        self._graph = nx.DiGraph()
        self._graph.add_nodes_from(range(len(net.nodes)))
        for link in np.flatnonzero(branches.mixes[self.branch]).tolist():
            self.inlets[self.head[link]].append(link)
            if link not in self._sources:
                self._graph.add_edge(int(self.tail[link]), int(self.head[link]))
        self._groups = list(self._in_order())

    def _in_order(self) -> Iterator[list[int]]:
        """The nodes in the order of the flow. Those that feed each other are one group, in a row."""
        condensed = nx.condensation(self._graph)
        for number in nx.topological_sort(condensed):
            members = condensed.nodes[number]["members"]
            yield (
                list(nx.dfs_preorder_nodes(self._graph.subgraph(members)))
                if len(members) > 1
                else list(members)
            )

    def entry(self, link: int) -> Entry:
        if link not in self._entries:
            fluid, t_s, t_k = self.net.fluid, self.t_s, self.field.node_t_k[self.tail[link]].mean()
            wall_kg = self.net.branches.wall_j_per_k[self.branch[link]] / fluid.cp(t_k)
            mass_kg = float(fluid.density(t_k) * self._volume_m3[link] + wall_kg)
            kg = cumulative_trapezoid(self.mdot[link] + 1e-9, t_s, initial=0)
            place = np.interp(kg - mass_kg, kg, np.arange(len(kg)))
            step = np.minimum(place.astype(np.int32), len(kg) - 2)
            first = max(
                self.mdot[link, 0], STILL * self.mdot[link].mean(), 1e-9
            )  # as it ran before the start
            age_s = t_s - np.interp(kg - mass_kg, kg, t_s) + np.maximum(mass_kg - kg, 0) / first
            self._entries[link] = Entry(step, place - step, age_s, kg < mass_kg, mass_kg)
        return self._entries[link]

    def carry(
        self,
        wanted: Iterable[Place],
        through: Callable[[int, Floats], Floats],
        nothing: Floats,
        mixed: Callable[[int, Floats], Floats] | None = None,
    ) -> dict[Place, Floats]:
        """Arrays with the instants first, mixed as the water is.

        `through` gives a link's outlet from its inlet, which for a source is `nothing`. `mixed` may amend
        what a node with several inlets gets.
        """
        found = dict.fromkeys(wanted, nothing)
        needed = {place.at if place.kind == NODE_T else int(self.head[place.at]) for place in found}
        for group in reversed(self._groups):
            if not needed.isdisjoint(group):
                needed.update(before for node in group for before in self._graph.predecessors(node))
        users = Counter(before for node in needed for before in self._graph.predecessors(node))
        nodes: dict[int, Floats] = {}

        def reach(node: int) -> None:
            links = self.inlets[node]
            inlets = (
                nothing if link in self._sources else nodes.get(self.tail[link], nothing) for link in links
            )
            outlets = list(map(through, links, inlets))
            nodes[node] = outlets[0] if links else nothing
            if len(links) > 1:
                weights = self.mdot[links] + 1e-15
                shares = (weights / weights.sum(axis=0)).astype(nothing.dtype)
                value = np.einsum("it,it...->t...", shares, np.array(outlets))
                nodes[node] = value if mixed is None else mixed(node, value)
            reached = {Place(OUTLET_T, link): own for link, own in zip(links, outlets, strict=True)}
            reached[Place(NODE_T, node)] = nodes[node]
            found.update({place: own for place, own in reached.items() if place in found})

        for group in (group for group in self._groups if group[0] in needed):
            for node in group if len(group) == 1 else _SWEEPS * (group + group[::-1]):
                reach(node)
            for before in (before for node in group for before in self._graph.predecessors(node)):
                users[before] -= 1
                if not users[before]:
                    del nodes[before]
        return found

    def spread(self, setting: Ints) -> Floats:
        """(branches, setting): how each flow changes with some set ones. Round loops that is approximate."""
        branches, incidence = self.net.branches, self._incidence
        drop = (
            branches.length_m
            / np.nan_to_num(branches.diameter_m, nan=1.0) ** 5
            * abs(self.field.mdot_kg_per_s).mean(axis=1)
        )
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

"""Merges pipes in series, and numbers the places whose temperature is an unknown."""

from collections import defaultdict

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.fluid import UNIT_J_PER_KG
from pp_bgm.case.heat import HeatNet, Quantity
from pp_bgm.case.state import State


class Thermal:
    """A *spot* is a source's outlet, a consumer's, a merged pipe's, a mixing node or a node with no inflow.

    They are numbered in that order. A *place* is any node or outlet: a spot, or a point within a merged
    pipe. Places 0 to nodes - 1 are the nodes, and the branches' outlets follow.
    """

    def __init__(self, net: HeatNet, stream: Ints, t_k: Floats) -> None:
        self.net, branches, fluid = net, net.branches, net.fluid
        self.branch_kg = branches.volume_m3 * fluid.density(t_k) + branches.wall_j_per_k / fluid.cp(t_k)
        # Heat lost, as a flow of water cooled to ambient: the mean heat capacity between the two makes it so.
        self.branch_loss_kg_per_s = branches.loss_w_per_k / fluid.cp((t_k + branches.ambient_k) / 2)
        self.branch_ambient = self.enthalpy(branches.ambient_k)
        self.chains = [chain for chain in self._chains(stream) if self.branch_kg[chain].sum() > 0]
        self.mass_kg = np.array([self.branch_kg[chain].sum() for chain in self.chains])
        losses = [self.branch_loss_kg_per_s[chain] for chain in self.chains]
        self.loss_kg_per_s = np.array([loss.sum() for loss in losses])
        weighted = zip(self.chains, losses, strict=True)
        self.ambient = np.array([np.average(self.branch_ambient[c], weights=w + 1e-30) for c, w in weighted])
        self.first_branch = np.array([chain[0] for chain in self.chains], int)
        self.pipe_stream = stream[self.first_branch]
        self._number(stream)

    def enthalpy(self, t_k: Floats) -> Floats:
        return np.where(np.isinf(t_k), t_k, self.net.fluid.enthalpy(t_k) / UNIT_J_PER_KG)

    def temperature(self, enthalpy: Floats) -> Floats:
        return self.net.fluid.temperature(enthalpy * UNIT_J_PER_KG)

    def _chains(self, stream: Ints) -> list[Ints]:
        """Runs of branches that only carry water, broken wherever flows meet or a temperature is limited."""
        net, branches, count = self.net, self.net.branches, len(self.net.nodes)
        live, limits = stream >= 0, net.limits
        plain = live & branches.mixes
        plain[np.concatenate([net.sources.branch, net.consumers.branch]).astype(int)] = False
        through = np.ones(count, bool)
        for ends in (branches.tail, branches.head):
            through &= (np.bincount(ends[live], minlength=count) == 1) & np.isin(
                np.arange(count), ends[plain]
            )
        through[limits.at[limits.quantity == Quantity.NODE_T]] = False
        through[branches.head[limits.at[limits.quantity == Quantity.OUTLET_T]]] = False
        lossy = plain & (branches.loss_w_per_k > 0)
        arriving, leaving = np.full((2, count), np.nan)
        arriving[branches.head[lossy]] = leaving[branches.tail[lossy]] = branches.ambient_k[lossy]
        through[abs(arriving - leaving) > 0] = False
        onward = dict(zip(branches.tail[plain].tolist(), np.flatnonzero(plain).tolist(), strict=True))
        chains = []
        for branch in np.flatnonzero(plain & ~through[branches.tail]).tolist():
            chain = [branch]
            while through[branches.head[chain[-1]]]:
                chain.append(onward[branches.head[chain[-1]]])
            chains.append(np.array(chain))
        return chains

    def _number(self, stream: Ints) -> None:
        net, branches, nodes = self.net, self.net.branches, len(self.net.nodes)
        places = nodes + len(branches)
        self.spot, self.pipe = np.full(places, -1), np.full(places, -1)
        ends = np.concatenate(
            [net.sources.branch, net.consumers.branch, [c[-1] for c in self.chains]]
        ).astype(int)
        self.spot[nodes + ends] = np.arange(len(ends))
        for pipe, chain in enumerate(self.chains):
            self.pipe[nodes + chain] = pipe
        inflows = defaultdict(list)
        for branch in np.flatnonzero((stream >= 0) & branches.mixes).tolist():
            inflows[int(branches.head[branch])].append(branch)
        self.mixers = np.array([node for node, feeds in inflows.items() if len(feeds) > 1], int)
        still = np.setdiff1d(np.arange(nodes), list(inflows))
        self.spot[np.append(self.mixers, still)] = len(ends) + np.arange(len(self.mixers) + len(still))
        self.still_enthalpy = self.enthalpy(net.nodes.ambient_k[still])
        self.sources, self.consumers, self.pipes, self.mixing, self.still = np.split(
            np.arange(self.spot.max() + 1),
            np.cumsum(
                [len(net.sources.branch), len(net.consumers.branch), len(self.chains), len(self.mixers)]
            ),
        )
        self.spot_place = np.concatenate([nodes + ends, self.mixers, still])

        # Every other place reads what the one before it does, and a dead end what stands at its far end.
        before = np.arange(places)
        before[nodes:] = np.where(branches.mixes & (stream >= 0), branches.tail, branches.head)
        for node, feeds in inflows.items():
            before[node] = nodes + feeds[0]
        known = (self.spot >= 0) | (self.pipe >= 0)
        before[known] = np.flatnonzero(known)
        for _ in range(int(np.log2(places)) + 1):
            before = before[before]
        self.spot, self.pipe = self.spot[before], self.pipe[before]

        self.pipe_inlet = self.spot[branches.tail[self.first_branch]]
        feeding = np.array([branch for node in self.mixers for branch in inflows[node]], int)
        self.inflow_spot, self.inflow_stream = self.spot[nodes + feeding], stream[feeding]
        self.inflow_mixer = self.spot[branches.head[feeding]] - len(ends)
        inner = ~net.nodes.outside[branches.tail] & ~net.nodes.outside[branches.head]
        joined = sp.csr_array(
            (np.ones(inner.sum()), (branches.tail[inner], branches.head[inner])), (nodes, nodes)
        )
        parts = connected_components(joined, directed=False)[1]
        self.part = np.unique(parts[branches.tail[self.first_branch]], return_inverse=True)[1]  # by pipe

    def inlet(self, which: Ints) -> Ints:
        """The spots that feed some sources' or consumers' branches."""
        return self.spot[self.net.branches.tail[which]]

    def longest(self, own: Floats) -> Floats:
        """For each spot, the greatest sum of `own` along any way forwards to it from a source."""
        consumers, total = self.net.consumers, own.copy()
        taking = ~consumers.feeds_in
        before = np.concatenate([self.inlet(consumers.branch[taking]), self.pipe_inlet, self.inflow_spot])
        after = np.concatenate([self.consumers[taking], self.pipes, self.mixing[self.inflow_mixer]])
        for _ in range(len(own) + 1):
            longer = total.copy()
            np.maximum.at(longer, after, total[before] + own[after])
            if (longer == total).all():
                return total
            total = longer
        raise InputError("The water circulates without passing a heat source.")

    def limited(self, rows: Ints) -> Ints:
        """The spots that some thermal limits are on."""
        limits = self.net.limits
        return self.spot[limits.at[rows] + len(self.net.nodes) * (limits.quantity[rows] == Quantity.OUTLET_T)]

    def start_profiles(self, start: State) -> list[tuple[Floats, Floats]]:
        """For each merged pipe, shares of the way along it and the enthalpy there."""
        branches, profiles = self.net.branches, []
        for pipe, chain in enumerate(self.chains):
            shares, t_k, passed_kg = [], [], 0.0
            for branch in chain[self.branch_kg[chain] > 0]:
                table, index = str(branches.table[branch]), int(branches.index[branch])
                if (table, index) not in start.pipes:
                    cure = 'the start state has no water for it. Use a state of this net, or "steady".'
                    raise InputError(Finding(cure, table, index))
                position, along_k = start.pipes[table, index]
                if branches.sign[branch] < 0:
                    position, along_k = 1 - position[::-1], along_k[::-1]
                shares.append((passed_kg + position * self.branch_kg[branch]) / self.mass_kg[pipe])
                t_k.append(along_k)
                passed_kg += self.branch_kg[branch]
            profiles.append((np.concatenate(shares), self.enthalpy(np.concatenate(t_k))))
        return profiles

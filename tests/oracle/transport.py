"""One walk through the net in flow order, at known flows."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.deadline import look_at_the_clock
from pp_bgm.case.field import SetPoints
from pp_bgm.case.fluid import Fluid
from pp_bgm.case.heat import HeatNet
from tests.oracle.consumers import Consumer
from tests.oracle.estimate import Feed, brought, corrections, through
from tests.oracle.hydraulics import Temperatures
from tests.oracle.pipe import Pipe, Profile, Throughput
from tests.oracle.routes import Routes, branch_of
from tests.oracle.stream import Stream, traced
from tests.oracle.two_way import Swings, TwoWayPipe

BoreFields = tuple[Fluid, float, float, float, float, Throughput, Profile | None]
_STANDING_WEIGHT = 1e-15  # kg/s; with no inflow at all, a node reads the mean of its inlets
_SETTLED_K, _MOST_SWEEPS = 2e-4, 400  # for nodes that feed each other
# After so many visits to such nodes, a change counts by its mean over the run. What is left then is the blur
# of a front that has turned round several times.
_STRICT, _BLURRED_K = 100, 5e-3


@dataclass
class Water:
    """What a walk found. `before` is an earlier walk's nodes, to start from."""

    mdot: Floats  # signed
    routes: Routes
    before: Mapping[int, Stream]
    rough: bool  # nodes that feed each other are only estimated, as the flows will change anyway
    nodes: dict[int, Stream] = field(default_factory=dict)
    outlets: dict[int, Stream] = field(default_factory=dict)  # by port
    pipes: dict[int, Pipe | TwoWayPipe] = field(default_factory=dict)
    settled: bool = True

    def signed(self, ports: list[int]) -> Floats:
        """Positive out of each port."""
        return np.array([self.mdot[port] if port >= 0 else -self.mdot[~port] for port in ports])

    def carried(self, port: int) -> Floats:
        return np.maximum(self.mdot[port] if port >= 0 else -self.mdot[~port], 0)


class Transport:
    def __init__(self, net: HeatNet, points: SetPoints, start: Mapping[int, Profile] | None) -> None:
        self.net, self.points, self.start, self.grid_s = net, points, start, points.t_h * 3600
        self.consumers = {int(b): Consumer(net, points, row) for row, b in enumerate(net.consumers.branch)}
        self.sources = {int(b): row for row, b in enumerate(net.sources.branch)}
        self._volume_m3 = net.branches.volume_m3
        self._routes: dict[bytes, Routes] = {}

    def water(self, mdot: Floats, near: Water | None = None, *, rough: bool = False) -> Water:
        """Not yet walked. A plant or a pump that runs backwards is carried as standing."""
        back = self.net.two_way & (mdot.min(axis=1) < 0)
        ahead = ~back | (mdot.max(axis=1) > 0)
        if (key := back.tobytes() + ahead.tobytes()) not in self._routes:
            self._routes[key] = Routes(self.net, ahead, back)
        return Water(mdot, self._routes[key], {} if near is None else {**near.before, **near.nodes}, rough)

    def walk(self, water: Water, groups: list[list[int]]) -> Water:
        """Add the groups of nodes that `water` lacks, with the branches that lead to them."""
        for group in groups:
            if group[0] in water.nodes:
                continue
            if len(group) == 1:
                self._reach(water, group[0])
            else:
                self._settle(water, group)
        return water

    def sampled(self, water: Water) -> Temperatures:
        """Finish the walk, and read it on the grid."""
        routes, branches, grid_s = water.routes, self.net.branches, self.grid_s
        self.walk(water, routes.groups)
        node_k, outlet_k = np.empty((len(routes.inlets), len(grid_s))), np.empty(water.mdot.shape)
        back_k: dict[int, Floats] = {}
        for group in routes.groups:
            for node in group if len(group) > 1 else ():
                node_k[node] = water.nodes[node].at(grid_s)
            for node in group:
                ports = routes.inlets[node]
                found = [self._sampled(water, port, node_k[routes.origin(port)]) for port in ports]
                for port, t_k in zip(ports, found, strict=True):
                    (back_k if port < 0 else outlet_k)[branch_of(port)] = t_k
                if len(ports) > 1:
                    node_k[node] = self._mixed(np.array(found), water.signed(ports), ports)
                else:
                    node_k[node] = found[0] if ports else self.net.nodes.ambient_k[node]
        outlet_k[~branches.mixes] = node_k[branches.head[~branches.mixes]]
        for branch, t_k in back_k.items():
            mdot = water.mdot[branch]
            outlet_k[branch] = np.where((mdot < 0) | (mdot.max() <= 0), t_k, outlet_k[branch])
        return Temperatures(node_k, outlet_k, water.mdot < 0 if back_k else None)

    def _sampled(self, water: Water, port: int, inlet_k: Floats) -> Floats:
        if (branch := branch_of(port)) in self.consumers:
            return self.consumers[branch].outlet_k(self.grid_s, inlet_k, water.carried(port), back=port < 0)
        if branch in water.pipes or branch in self.sources:
            return water.outlets[port].at(self.grid_s)
        return inlet_k

    def _reach(self, water: Water, node: int) -> None:
        look_at_the_clock()
        for port in water.routes.inlets[node]:
            water.outlets[port] = self._outlet(water, port)
        water.nodes[node] = self._mixture(water, node)

    def _settle(self, water: Water, group: list[int]) -> None:
        """To and fro through nodes that feed each other, until no temperature moves."""
        routes, grid_s, members = water.routes, self.grid_s, set(group)
        orders, fresh = routes.orders(group, water.mdot), group[0] not in water.before
        for node in group:
            water.nodes[node] = water.before.get(node) or self._level(self.net.nodes.t_ref_k[node])
        for _ in range(fresh + (fresh or water.rough)):  # a pipe's mass follows its temperature
            self._estimate(water, orders)
        if water.rough:
            return
        fed = {node: (water.signed(routes.inlets[node]) > 0).any(axis=0) for node in group}
        passed_on, stale, visits = {node: water.nodes[node].at(grid_s) for node in group}, set(group), 0
        for sweep in range(_MOST_SWEEPS):
            for node in orders[sweep % len(orders)]:
                if node in stale:
                    stale.remove(node)
                    self._reach(water, node)
                    water.nodes[node], visits = water.nodes[node].pruned(), visits + 1
                    t_k = water.nodes[node].at(grid_s)
                    moved_k = np.abs(t_k - passed_on[node]) * fed[node]
                    if moved_k.max() > _SETTLED_K if visits < _STRICT else moved_k.mean() > _BLURRED_K:
                        passed_on[node] = t_k
                        stale |= members.intersection([node, *routes.neighbours(node)])
            if not stale:
                return
        water.settled = False

    def _estimate(self, water: Water, orders: list[list[int]]) -> None:
        grid_s, routes = self.grid_s, water.routes
        now_k, misses_k, feeds = {}, {}, {}
        outlets: dict[int, tuple[Floats, list[Feed]]] = {}
        for node in orders[0]:
            ports, now_k[node] = routes.inlets[node], water.nodes[node].at(grid_s)
            outlets |= {port: self._on_grid(water, port) for port in ports}
            flows = water.signed(ports)
            misses_k[node] = (
                self._mixed(np.array([outlets[port][0] for port in ports]), flows, ports) - now_k[node]
            )
            shares = np.maximum(flows, 0) / (np.maximum(flows, 0).sum(axis=0) + _STANDING_WEIGHT)
            feeds[node] = [
                own._replace(share=own.share * share)
                for port, share in zip(ports, shares, strict=True)
                for own in outlets[port][1]
            ]
        changes_k = corrections(misses_k, feeds, orders, grid_s)
        water.nodes |= {node: Stream(grid_s, now_k[node] + own_k) for node, own_k in changes_k.items()}
        for port, (t_k, own) in outlets.items():
            water.outlets[port] = Stream(grid_s, t_k + brought(own, changes_k, grid_s))

    def _on_grid(self, water: Water, port: int) -> tuple[Floats, list[Feed]]:
        """The water at a port, and what it is made of."""
        branch, routes, grid_s = branch_of(port), water.routes, self.grid_s
        if self._volume_m3[branch] > 0 and port not in self.sources and branch not in self.consumers:
            pipe, position = self._pipe(water, port), float(port >= 0)
            ends = routes.origin(branch), routes.origin(~branch)
            return pipe.t_k_at(grid_s, position), through(pipe, ends, grid_s, position)
        passes = port not in self.sources and branch not in self.consumers
        feeds = [Feed(routes.origin(port), grid_s, np.ones(len(grid_s)))] if passes else []
        return self._outlet(water, port).at(grid_s), feeds

    def _level(self, t_k: float) -> Stream:
        return Stream(self.grid_s, np.full(len(self.grid_s), t_k))

    def _outlet(self, water: Water, port: int) -> Stream:
        if port in self.sources:
            return Stream(self.grid_s, self.points.t_flow_k[self.sources[port]])
        inlet, branch = water.nodes[water.routes.origin(port)], branch_of(port)
        if branch in self.consumers:
            return self.consumers[branch].outlet(inlet, water.carried(port), back=port < 0)
        if not self._volume_m3[branch] > 0:
            return inlet
        pipe = self._pipe(water, port)
        return pipe.outlet(back=port < 0) if isinstance(pipe, TwoWayPipe) else pipe.outlet()

    def _pipe(self, water: Water, port: int) -> Pipe | TwoWayPipe:
        inlet, branch = water.nodes[water.routes.origin(port)], branch_of(port)
        if water.routes.back[branch]:
            water.pipes[branch] = self._two_way(water, branch, inlet)
        else:
            water.pipes[branch] = Pipe(*self._bore(branch, self._throughput(water, branch)), inlet)
        return water.pipes[branch]

    def _bore(self, branch: int, flow: Throughput) -> BoreFields:
        branches = self.net.branches
        return (
            self.net.fluid,
            float(self._volume_m3[branch]),
            float(branches.wall_j_per_k[branch]),
            float(branches.loss_w_per_k[branch]),
            float(branches.ambient_k[branch]),
            flow,
            None if self.start is None else self.start[branch],
        )

    def _two_way(self, water: Water, branch: int, inlet: Stream) -> TwoWayPipe:
        """An end at which no water ever enters may not have been reached yet."""
        tail, head = (water.nodes.get(water.routes.origin(port), inlet) for port in (branch, ~branch))
        known = water.pipes.get(branch)
        swings = known.swings if isinstance(known, TwoWayPipe) else Swings(self.grid_s, water.mdot[branch])
        return TwoWayPipe(*self._bore(branch, swings.passed), (tail, head), swings)

    def _throughput(self, water: Water, branch: int) -> Throughput:
        """Pipes in series share one."""
        mdot = water.carried(branch)
        for before in water.routes.inlets[water.routes.origin(branch)]:
            if isinstance(pipe := water.pipes.get(before), Pipe) and (pipe.flow.mdot == mdot).all():
                return pipe.flow
        return Throughput(self.grid_s, mdot)

    def _mixture(self, water: Water, node: int) -> Stream:
        ports, grid_s = water.routes.inlets[node], self.grid_s
        if not ports:
            return self._level(self.net.nodes.ambient_k[node])
        if len(ports) == 1:
            return water.outlets[ports[0]]
        streams, flows = [water.outlets[port] for port in ports], water.signed(ports)

        def t_k_at(t_s: Floats) -> Floats:
            weights = np.array([np.interp(t_s, grid_s, flow) for flow in flows])
            return self._mixed(np.array([stream.at(t_s) for stream in streams]), weights, ports)

        main = streams[int(np.maximum(flows, 0).sum(axis=1).argmax())]
        spare_s = np.concatenate([grid_s, *(stream.t_s for stream in streams if stream is not main)])
        return traced(t_k_at, main.t_s, np.sort(spare_s, kind="stable")).thinned(len(grid_s))

    def _mixed(self, t_k: Floats, mdot: Floats, ports: list[int]) -> Floats:
        """A fitting holds no water, so what stands at its tail is the node's own, and hardly counts."""
        own = [port < 0 and not self._volume_m3[~port] > 0 for port in ports]
        weights, fluid = (
            np.maximum(mdot, 0) + _STANDING_WEIGHT * np.where(own, 1e-9, 1)[:, None],
            self.net.fluid,
        )
        return fluid.temperature((weights * fluid.enthalpy(t_k)).sum(axis=0) / weights.sum(axis=0))

"""The search for the flows of consumers that follow a law.

More flow brings warmer water, which asks for less flow. Where pipes lose more than consumers take, that
feedback is far above one and plain repetition diverges. So each step is a Newton step on a rough picture, in
which a consumer has one pipe to itself, and Anderson's method makes up for what the picture lacks.
"""

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import JUST_H
from tests.oracle.anderson import Anderson
from tests.oracle.routes import Routes, branch_of
from tests.oracle.transport import Transport, Water

TOLERANCE = 5e-5  # root mean square over the run, of each consumer's flow
_NEAR = 0.1  # of the same; earlier tries count only this near the answer
_SWING = 0.02  # of a flow's size; smaller swings are left to Anderson's method
_TINY = 1e-9
_JUMP_S = 2 * 3600 * JUST_H


class LawSearch:
    """`mdot` is the present try, shaped (consumers with a law, instants), and `back` where it runs so."""

    def __init__(self, transport: Transport) -> None:
        net, points, self._transport = transport.net, transport.points, transport
        rows = np.flatnonzero(net.consumers.laws.sets_flow)
        self.branches = net.consumers.branch[rows]
        self._consumers = [transport.consumers[branch] for branch in self.branches]
        self._nodes = net.branches.tail[self.branches]
        self._upstream: dict[Routes, list[list[int]]] = {}
        self._heat_w = np.reshape(
            [abs(each.heat_w) for each in self._consumers], (len(rows), len(points.t_h))
        )
        self.back = np.reshape([each.back for each in self._consumers], self._heat_w.shape).astype(bool)
        self._turning = np.flatnonzero(self.back.any(axis=1))
        self._heads = net.branches.head[self.branches[self._turning]]
        self._least = np.array([each.least for each in self._consumers])[:, None] * ~self.back
        most = np.array([each.most for each in self._consumers])[:, None]
        self._most = np.where(self._heat_w > 0, most, self._least)
        grid_s = transport.grid_s
        steps_s = np.diff(grid_s, prepend=grid_s[0], append=grid_s[-1])
        self._spans_s = _spans_s(grid_s)
        self._cell_s = (steps_s[1:] + steps_s[:-1]) / 2
        self._inlet_k = np.broadcast_to(net.nodes.t_ref_k[self._nodes, None], self._heat_w.shape)
        gains = [each.cooling_gain(t_k) for each, t_k in zip(self._consumers, self._inlet_k, strict=True)]
        self._gain = np.reshape(gains, self._heat_w.shape)
        self._read_inlets()
        self.mdot = self._wanted.copy()
        self._anderson, self._last_norm = Anderson(self.mdot, memory=8, ridge=1e-8), np.inf
        self._share, self._last_step = np.ones(self.mdot.shape), np.zeros(self.mdot.shape)

    def upstream(self, water: Water) -> list[list[int]]:
        """The groups of nodes that must be walked for the laws to be read."""
        if water.routes not in self._upstream:
            self._upstream[water.routes] = water.routes.upstream(np.append(self._nodes, self._heads))
        return self._upstream[water.routes]

    def error(self, water: Water) -> float:
        """How far the flows that `water` asks for lie from the try that brought it."""
        if not len(self.branches):
            return 0.0
        # A front would leave the flow at its instant without a solution, so the law reads a step's mean.
        self._inlet_k = np.array([water.nodes[node].means(*self._spans_s) for node in self._nodes])
        for row, head in zip(self._turning, self._heads, strict=True):
            self._inlet_k[row, self.back[row]] = water.nodes[head].means(*self._spans_s)[self.back[row]]
        self._read_inlets()
        self._size = np.sqrt(np.mean(self.mdot**2, axis=1, keepdims=True)) + _TINY
        self._error = float(np.sqrt(np.mean(((self._wanted - self.mdot) / self._size) ** 2, axis=1).max()))
        return self._error

    def advance(self, water: Water) -> None:
        """Move on from the try that `error` has just judged."""
        step = self._damped(self._step(water))
        move = (step / self._size).ravel()
        restart, self._last_norm = self._error >= _NEAR or move @ move > self._last_norm, move @ move
        mdot = self._anderson.next((self.mdot + step).ravel(), move, restart=restart).reshape(step.shape)
        # A flow that overshot to nothing would leave its pipe cold, and the next step far off.
        floor = np.maximum(np.minimum(self._wanted, self.mdot) / 2, self._least)
        self.mdot = np.clip(mdot, floor, self._most)

    def _damped(self, step: Floats) -> Floats:
        """Halve the steps of entries that swing to and fro, as they do where a front arrives."""
        swings = (step * self._last_step < -0.5 * self._last_step**2) & (np.abs(step) > _SWING * self._size)
        self._share = np.where(swings, self._share / 2, np.minimum(1.3 * self._share, 1))
        self._last_step = step
        return step * self._share

    def _read_inlets(self) -> None:
        yields = [each.yield_j_per_kg(t_k) for each, t_k in zip(self._consumers, self._inlet_k, strict=True)]
        self._yield = np.reshape(yields, self._heat_w.shape)
        self._wanted = np.clip(self._heat_w / np.maximum(self._yield, _TINY), self._least, self._most)

    def _step(self, water: Water) -> Floats:
        """Solve δm = asked - feedback·δW. The extra mass δW gathers from δm and fades in one delay."""
        delay_s, decay, ambient_k = self._paths(water)
        feedback = self._feedback(water, decay / delay_s * (self._inlet_k - ambient_k))
        flushing = (self.mdot + _TINY) / (self.mdot.mean(axis=1, keepdims=True) + _TINY) / delay_s
        gathered = -np.expm1(-flushing * self._cell_s / 2) / flushing  # these two over half a step
        kept = 1 - gathered * flushing
        own = (self._wanted - self.mdot) / (1 + feedback * gathered)
        earlier = feedback * kept / (1 + feedback * gathered)
        weight = gathered * (1 + kept)
        extra_kg = _recurrence(kept**2 - weight * earlier, weight * own, cyclic=self._transport.start is None)
        return own - earlier * extra_kg

    def _feedback(self, water: Water, cooling_k_per_s: Floats) -> Floats:
        """The flow given up for each extra kilogram drawn, which brings later and less cooled water."""
        (first_s, last_s), fluid = self._spans_s, self._transport.net.fluid
        rise_k = np.array([water.nodes[n].at(last_s) - water.nodes[n].at(first_s) for n in self._nodes])
        warming = np.maximum(rise_k / (last_s - first_s) + cooling_k_per_s, 0) * fluid.cp(
            self._inlet_k.mean()
        )
        free = (self._wanted > self._least) & (self._wanted < self._most)
        secant = np.abs(self._wanted - self.mdot) / (np.abs(self._heat_w - self.mdot * self._yield) + _TINY)
        return self._gain * warming * np.where(free, 1 / np.maximum(self._yield, _TINY), secant)

    def _paths(self, water: Water) -> Floats:
        """Each consumer's delay, its exponent of cooling and its ambient, at the run's mean flows."""
        transport, routes = self._transport, water.routes
        sums = np.zeros((len(routes.inlets), 3))
        cp = float(transport.net.fluid.cp(self._inlet_k.mean()))
        ahead = np.maximum(water.mdot, 0).mean(axis=1)
        back = ahead - water.mdot.mean(axis=1) if routes.back.any() else 0 * ahead
        flows = np.append(ahead, back[::-1]) + _TINY  # by port
        for group in self.upstream(water):
            for node in group if len(group) == 1 else group + group[::-1]:
                ports, found = routes.inlets[node], np.zeros(3)
                for port in ports:
                    if port not in transport.sources:
                        path = sums[routes.origin(port)]
                        if pipe := water.pipes.get(branch_of(port)):
                            lost, passing = pipe.loss_w_per_k / cp, flows[port] + flows[~port]
                            path = path + np.array([pipe.mass_kg, lost, lost * pipe.ambient_k]) / passing
                        found += path * (flows[port] / flows[ports].sum() if len(ports) > 1 else 1)
                sums[node] = found
        delay_s, decay, weighted_k = sums[self._nodes].T[:, :, None]
        return np.array([delay_s + _TINY, decay, weighted_k / (decay + 1e-300)])


def _spans_s(grid_s: Floats) -> tuple[Floats, Floats]:
    """Evenly round each instant. The two instants of a jump share one, as each moves half a step's water."""
    before = grid_s[np.maximum(grid_s.searchsorted(grid_s - _JUMP_S) - 1, 0)]
    after = grid_s[np.minimum(grid_s.searchsorted(grid_s + _JUMP_S), len(grid_s) - 1)]
    reach_s = np.maximum(np.minimum(grid_s - before, after - grid_s) / 2, 1e-4 * np.diff(grid_s).max())
    return np.maximum(grid_s - reach_s, 0), np.minimum(grid_s + reach_s, grid_s[-1])


def _recurrence(factor: Floats, term: Floats, *, cyclic: bool) -> Floats:
    """z[k] where z[k + 1] = factor[k]·z[k] + term[k] along each row, by doubling the reach of each entry."""
    reach = 1
    while reach < term.shape[1]:
        term[:, reach:] += factor[:, reach:] * term[:, :-reach]
        factor[:, reach:] = factor[:, reach:] * factor[:, :-reach]
        reach *= 2
    first = cyclic * term[:, -1:] / np.maximum(1 - factor[:, -1:], _TINY)
    return np.concatenate([first, (term + factor * first)[:, :-1]], axis=1)

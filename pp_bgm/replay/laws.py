"""The search for the flows of consumers that follow a law."""

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.replay.transport import Transport, Water

TOLERANCE = 1e-4
_MEMORY = 8


class LawSearch:
    def __init__(self, transport: Transport) -> None:
        net, self._transport = transport.net, transport
        rows = np.flatnonzero(net.consumers.follows_law)
        self.branches = net.consumers.branch[rows]
        self._consumers = [transport.consumers[branch] for branch in self.branches]
        self._nodes = net.branches.tail[self.branches]
        self.upstream = transport.upstream(self._nodes)
        self._heat_w = np.maximum(transport.points.heat_w[rows], 0)
        self._least = np.array([each.least for each in self._consumers])[:, None]
        self._most = np.array([each.most for each in self._consumers])[:, None]
        self.mdot = self._asked(net.nodes.t_ref_k[self._nodes, None] + 0 * self._heat_w)
        self._history: list[tuple[Floats, Floats]] = []

    def _asked(self, inlet_k: Floats) -> Floats:
        yields = np.array([c.yield_j_per_kg(t) for c, t in zip(self._consumers, inlet_k, strict=True)])
        return np.clip(
            self._heat_w / np.maximum(yields.reshape(inlet_k.shape), 1e-9), self._least, self._most
        )

    def settled(self, water: Water) -> bool:
        if not len(self.branches):
            return True
        self._wanted = self._asked(np.array([water.nodes[n].at(self._transport.grid_s) for n in self._nodes]))
        return bool(np.all(np.abs(self._wanted - self.mdot) <= TOLERANCE * self.mdot))

    def advance(self, water: Water) -> None:
        self.mdot = (self.mdot + self._wanted) / 2

"""What a replay found. All but the field is worked out when it is first asked for."""

from collections.abc import Mapping
from functools import cache, cached_property

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.field import HeatField
from pp_bgm.case.state import Element
from tests.oracle.hydraulics import Temperatures
from tests.oracle.laws import TOLERANCE
from tests.oracle.pipe import Profile
from tests.oracle.transport import Transport, Water

_J_PER_MWH = 3.6e9
_MOST_SAMPLES = 50_000  # for one pipe's stored heat


def turned(profile: Profile, sign: float) -> Profile:
    """Between positions as the pipe is drawn and positions from its tail."""
    return profile if sign > 0 else (1 - profile[0][::-1], profile[1][::-1])


class Replay:
    """`field` and `unserved_w` (consumers, instants) are on the set points' instants.

    `settled` is False if the search for flows that depend on temperature gave up; the field then holds its
    best try, and `mismatch` says by what share the worst flow differs from what that field asks for.
    """

    def __init__(
        self,
        transport: Transport,
        water: Water,
        temperatures: Temperatures,
        p_bar: Floats,
        given: Ints | slice,
        mismatch: float,
    ) -> None:
        self._transport, self._water, self._given = transport, water, given
        self.mismatch, self.settled = mismatch, mismatch <= TOLERANCE
        self._net, self._grid_s, points = transport.net, transport.grid_s, transport.points
        self._heat_w = self._heat(temperatures)
        arrays = (points.t_h, temperatures.node_k, p_bar, temperatures.outlet_k, water.mdot, self._heat_w)
        self.field = HeatField(*(values[..., given] for values in arrays))
        consumers = self._net.consumers
        wanted_w = np.reshape([each.heat_w for each in transport.consumers.values()], points.heat_w.shape)
        short_w = np.maximum(abs(wanted_w) - abs(self._heat_w[consumers.branch]), 0)[:, given]
        self.unserved_w: Floats = np.where(consumers.laws.heat_given[:, None], short_w, 0)

    @cached_property
    def loss_j(self) -> Floats:
        """By branch, over the whole run: its loss coefficient times its excess over ambient."""
        loss_j = np.zeros(len(self._net.branches))
        for branch, pipe in self._water.pipes.items():
            if pipe.loss_w_per_k:
                places, weights = _gauss(2 + int(30 / max(pipe.turnover, 1)))
                excess_k = weights @ pipe.t_k_at(self._grid_s, places[:, None]) - pipe.ambient_k
                loss_j[branch] = pipe.loss_w_per_k * np.trapezoid(excess_k, self._grid_s)
        return loss_j

    def stored_j(self, t_h: Floats) -> Floats:
        """The heat in all pipes and their walls at some instants, counted from 0 °C."""
        t_s = np.atleast_1d(t_h) * 3600.0
        stored_j = np.zeros(len(t_s))
        for pipe in self._water.pipes.values():
            wanted = 4 * len(self._grid_s) / max(pipe.turnover, 1)
            cells = int(max(min(wanted, _MOST_SAMPLES / max(len(t_s), 1)), 4))
            t_k = pipe.t_k_at(t_s, (np.arange(cells)[:, None] + 0.5) / cells)
            stored_j += pipe.mass_kg * self._net.fluid.enthalpy(t_k).mean(axis=0)
        return stored_j

    def node_means_k(self, edges_h: Floats) -> Floats:
        """Exact, by node and span."""
        edges_s, nodes = 3600 * edges_h, self._water.nodes
        return np.array(
            [nodes[node].means(edges_s[:-1], edges_s[1:]) for node in range(len(self._net.nodes))]
        )

    def pipes_at(self, t_h: float) -> Mapping[Element, tuple[Floats, Floats]]:
        """The temperature along each pipe, as `State` holds it."""
        branches, water, pipes = self._net.branches, self._water, {}
        t_s = float(np.clip(t_h * 3600, 0, self._grid_s[-1]))
        for branch, (table, index) in enumerate(zip(branches.table, branches.index, strict=True)):
            if branch in water.pipes:
                pipes[str(table), int(index)] = turned(
                    water.pipes[branch].profile(t_s), branches.sign[branch]
                )
            elif table.rpartition(".")[2] == "pipe":
                t_k = water.nodes[branches.tail[branch]].at(np.full(2, t_s))
                pipes[str(table), int(index)] = np.array([0.0, 1.0]), t_k
        return pipes

    def audit(self) -> dict[str, float]:
        """Four energies, none of them taken from the others. The first should be the sum of the rest."""
        branches, water = self._net.branches, self._water
        feeding = [*self._transport.sources, *np.flatnonzero(~branches.mixes).tolist()]
        first_j, last_j = self.stored_j(self._grid_s[[0, -1]] / 3600)
        joules = {
            "produced_mwh": sum(self._gain_j(water, branch) for branch in feeding),
            "delivered_mwh": np.trapezoid(self._heat_w[self._net.consumers.branch], self._grid_s).sum(),
            "lost_mwh": self.loss_j.sum(),
            "stored_mwh": last_j - first_j,
        }
        return {name: float(value / _J_PER_MWH) for name, value in joules.items()}

    def _gain_j(self, water: Water, branch: int) -> float:
        """What a branch adds to its water, summed between the stamps of both its ends."""
        branches, enthalpy = self._net.branches, self._net.fluid.enthalpy
        inlet = water.nodes[branches.tail[branch]]
        outlet = water.outlets[branch] if branches.mixes[branch] else water.nodes[branches.head[branch]]
        edges_s = np.unique(np.concatenate([self._grid_s, inlet.t_s, outlet.t_s]))
        t_s = (edges_s[1:] + edges_s[:-1]) / 2
        kg = np.diff(edges_s) * np.interp(t_s, self._grid_s, water.carried(branch))
        return float(kg @ (enthalpy(outlet.at(t_s)) - enthalpy(inlet.at(t_s))))

    def _heat(self, temperatures: Temperatures) -> Floats:
        (node_k, outlet_k, _), transport, enthalpy = temperatures, self._transport, self._net.fluid.enthalpy
        heat_w, tail = np.zeros(outlet_k.shape), self._net.branches.tail
        for branch in transport.sources:
            gain = enthalpy(outlet_k[branch]) - enthalpy(node_k[tail[branch]])
            heat_w[branch] = self._water.carried(branch) * gain
        for branch, consumer in transport.consumers.items():
            inlet_k, mdot = node_k[tail[branch]], self._water.carried(branch)
            if consumer.back.any():
                inlet_k = np.where(consumer.back, node_k[self._net.branches.head[branch]], inlet_k)
                mdot = abs(self._water.mdot[branch])
            heat_w[branch] = consumer.delivered_w(inlet_k, outlet_k[branch], mdot, settled=self.settled)
        return heat_w


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    places, weights = np.polynomial.legendre.leggauss(count)
    return (places + 1) / 2, weights / 2

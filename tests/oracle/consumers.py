"""What consumers do to their water, and the flow that those with a law ask for."""

from collections.abc import Callable

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.consumer_laws import consumer_laws
from pp_bgm.case.field import SetPoints
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.heat import HeatNet
from tests.oracle.stream import Stream, traced

_TINY = 1e-12
_NO_DEMAND = 1e-6  # of its peak; the round-off of a fitted profile must not open a valve on cold water
# The return that a law aims at, from the supply and the given value; by its column. The replay judges the
# model, so it does not read the model's equation, and cannot run a law that is missing here.
RETURNS_K: dict[str, Callable[[Floats, Floats], Floats]] = {
    "treturn_k": lambda _, return_k: return_k,
    "deltat_k": lambda supply_k, cooling_k: np.maximum(supply_k - cooling_k, ZERO_C),
}


class Consumer:
    """One row of `Consumers` under its set points."""

    def __init__(self, net: HeatNet, points: SetPoints, row: int) -> None:
        table = net.consumers
        self.fluid, self.grid_s = net.fluid, points.t_h * 3600
        self.law = next(law for law in consumer_laws() if law.code == table.demand[row])
        self.branch, self.follows_law = int(table.branch[row]), bool(table.laws.sets_flow[row])
        heat_w = np.nan_to_num(points.heat_w[row])
        self.feeds_in = bool(table.feeds_in[row])
        size_w = np.abs(heat_w) if self.feeds_in else heat_w
        self.heat_w = np.where(size_w > _NO_DEMAND * np.abs(heat_w).max(), heat_w, 0.0)
        self.back = table.turns[row] & (self.heat_w * table.way[row] < 0)  # by instant: from head to tail
        self.given_k = points.treturn_k[row] if self.law.field == "treturn_k" else points.deltat_k[row]
        self.per_supply, self.supply_ref_k = table.treturn_per_supply[row], table.t_supply_ref_k[row]
        self.per_load_k, self.ref_w = table.treturn_per_load_k[row], table.qext_ref_w[row]
        self.ambient_k = float(net.nodes.ambient_k[net.branches.head[self.branch]])
        self.least = float(np.nan_to_num(table.bypass_kg_per_s[row]))
        self.most = max(float(table.open_kg_per_s[row]), self.least)
        if not np.isfinite(self.most):  # no valve is stated: one that needs only a kelvin of cooling
            self.most = max(float(np.abs(self.heat_w).max() / self.fluid.cp(ZERO_C)), self.least)

    def outlet(self, inlet: Stream, mdot: Floats, *, back: bool = False) -> Stream:
        def t_k_at(t_s: Floats) -> Floats:
            return self.outlet_k(t_s, inlet.at(t_s), mdot, back=back)

        return traced(t_k_at, inlet.t_s, self.grid_s).thinned(len(self.grid_s))

    def outlet_k(self, t_s: Floats, inlet_k: Floats, mdot: Floats, *, back: bool = False) -> Floats:
        """Above the inlet only where it feeds in. With no flow, what the next drop would be, or ambient."""
        if not self.law.field:
            t_k = self._less(inlet_k, self._taken_j_per_kg(t_s, mdot))
        else:
            t_k = self._aim_k(t_s, inlet_k, back=back)
        if self.follows_law and self.least > 0 and not back:
            bypassed_k = self._less(inlet_k, np.interp(t_s, self.grid_s, self.heat_w) / self.least)
            t_k = np.where(
                self.feeds_in & (t_k > inlet_k), np.minimum(t_k, bypassed_k), np.maximum(t_k, bypassed_k)
            )
        if not mdot.all():
            t_k = np.where(np.interp(t_s, self.grid_s, mdot) > 0, t_k, np.maximum(t_k, self.ambient_k))
        return t_k if self.feeds_in else np.minimum(t_k, inlet_k)

    def yield_j_per_kg(self, inlet_k: Floats) -> Floats:
        """What its law takes from a kilogram, or gives where it feeds in; negative if it is too cold."""
        aim_k = self._aim_k(self.grid_s, inlet_k, back=self.back if self.feeds_in else False)
        taken = self.fluid.enthalpy(inlet_k) - self.fluid.enthalpy(aim_k)
        return np.abs(taken) if self.feeds_in else taken

    def cooling_gain(self, inlet_k: Floats) -> Floats:
        """How much more its law cools water that arrives a kelvin warmer."""
        return 1 - (self._aim_k(self.grid_s, inlet_k + 1) - self._aim_k(self.grid_s, inlet_k))

    def delivered_w(self, inlet_k: Floats, outlet_k: Floats, mdot: Floats, *, settled: bool) -> Floats:
        if self.follows_law and settled:  # free of the search's tolerance, and of a front within a step
            return np.sign(self.heat_w) * np.clip(
                self.most * self.yield_j_per_kg(inlet_k), 0, np.abs(self.heat_w)
            )
        heat_w = mdot * (self.fluid.enthalpy(inlet_k) - self.fluid.enthalpy(outlet_k))
        if not self.law.field:
            return np.where(np.abs(heat_w) > np.abs(self.heat_w) * (1 - 1e-6), self.heat_w, heat_w)
        return heat_w

    def _aim_k(self, t_s: Floats, inlet_k: Floats, *, back: Bools | bool = False) -> Floats:
        given_k = self.given_k if t_s is self.grid_s else np.interp(t_s, self.grid_s, self.given_k)
        aim_k = RETURNS_K[self.law.pair[1]](
            inlet_k, given_k if back is False else np.where(back, -given_k, given_k)
        )
        if self.per_supply:
            aim_k = aim_k + self.per_supply * (inlet_k - self.supply_ref_k)
        if self.per_load_k:
            aim_k = aim_k + self.per_load_k * (np.interp(t_s, self.grid_s, self.heat_w) / self.ref_w - 1)
        return np.maximum(aim_k, ZERO_C) if self.per_supply or self.per_load_k else aim_k

    def _less(self, t_k: Floats, j_per_kg: Floats) -> Floats:
        """No consumer cools water below freezing; the rest of its demand goes unserved."""
        return np.maximum(self.fluid.temperature(self.fluid.enthalpy(t_k) - j_per_kg), ZERO_C)

    def _taken_j_per_kg(self, t_s: Floats, mdot: Floats) -> Floats:
        flow, flowing = np.interp(t_s, self.grid_s, mdot), mdot > 0
        taken = np.interp(t_s, self.grid_s, self.heat_w) / np.maximum(flow, _TINY)
        if flowing.all() or not flowing.any():
            return taken
        bridged = np.interp(t_s, self.grid_s[flowing], self.heat_w[flowing] / mdot[flowing])
        return np.where(flow > 0, taken, bridged)

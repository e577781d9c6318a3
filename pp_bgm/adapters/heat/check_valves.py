"""The steady state of parallel pumps. pandapipes has no check valves, and often loses its way among them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.optimize import brentq

from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.heat.steady_state import Reference
from pp_bgm.adapters.tables.timed import where
from pp_bgm.case.arrays import Ints
from pp_bgm.case.fluid import Fluid, static_rise_bar
from pp_bgm.case.heat import Law
from pp_bgm.case.parallel_pumps import parallel_groups

_SETTLED, _SWEEPS = 1e-3, 15  # of the flow that the pumps share

Solve = Callable[[Graph, Given], Reference | None]


def pump_groups(graph: Graph, given: Given) -> Ints:
    pumps, paths = graph.of("pump", "circ_pump_pressure"), (graph["law"] != Law.FLOW) & ~given.consumes
    return parallel_groups(graph["tail"], graph["head"], pumps, paths)


class ParallelPumps:
    """Pumps that pandapipes cannot settle are handed their flow: none, or what their head gives."""

    def __init__(self, graph: Graph, given: Given, fluid: Fluid, solve: Solve) -> None:
        self.graph, self.given, self.fluid, self._solve = graph, given, fluid, solve
        self.groups, self.curves = pump_groups(graph, given), graph.curves.to_numpy(float, copy=True)
        self.curves[:, 0] += np.nan_to_num(given.lift_bar.base)
        self.mdot = np.full(len(graph), np.nan)  # of those that are handed theirs

    def steady_state(self) -> Reference | None:
        found = self._with_none_backwards()
        for _ in range(_SWEEPS):
            before = self.mdot.copy()
            for pump in np.flatnonzero(~np.isnan(self.mdot)).tolist():
                found = found and self._balanced(pump, found)
            if found is None or not (abs(self.mdot - before) > _SETTLED * abs(found.mdot).max()).any():
                break
        return found

    def _with_none_backwards(self) -> Reference | None:
        """One after another is stopped, from the least head on, but never the last of a group."""
        while True:
            found, free = self._state(), np.flatnonzero((self.groups >= 0) & np.isnan(self.mdot))
            spare = free[np.bincount(self.groups[free])[self.groups[free]] > 1]
            if len(spare := spare if found is None else spare[found.mdot[spare] < 0]) == 0:
                return found
            self.mdot[spare[self.curves[spare, 0].argmin()]] = 0.0

    def _balanced(self, pump: int, near: Reference) -> Reference | None:
        """With the flow at which this pump's head meets the pressure across it, if there is one."""
        free = (self.groups == self.groups[pump]) & np.isnan(self.mdot)
        most = (1 - _SETTLED) * (self.mdot[pump] + near.mdot[free].sum())

        def spare_bar(mdot: float) -> float:
            self.mdot[pump] = mdot
            return -1.0 if (state := self._state()) is None else self._spare_bar(pump, state)

        if self.mdot[pump] == 0 and (most <= 0 or self._spare_bar(pump, near) <= 0):
            return near
        if spare_bar(0.0) > 0 and spare_bar(most) < 0:
            self.mdot[pump] = brentq(spare_bar, 0, most, xtol=_SETTLED * most / 10)
        return self._state()

    def _spare_bar(self, pump: int, state: Reference) -> float:
        tail, head = self.graph["tail"], self.graph["head"]
        still_bar = static_rise_bar(
            self.fluid.density(state.t_k[tail]), self.graph.node("height_m"), tail, head
        )
        lift_bar = max(polyval(state.mdot[pump], self.curves[pump]), 0) + still_bar[pump]
        return float(lift_bar - state.p_bar[head[pump]] + state.p_bar[tail[pump]])

    def _state(self) -> Reference | None:
        """A circulation pump that is handed its flow still holds its pressure."""
        graph, free = self.graph, np.isnan(self.mdot)
        kind = np.where(free, graph["kind"], np.where(graph.of("pump"), "flow_control", "circ_pump_mass"))
        graph = graph.with_links(kind=kind, law=np.where(free, graph["law"], Law.FLOW))
        return self._solve(graph, replace(self.given, flow=where(free, self.given.flow, self.mdot)))

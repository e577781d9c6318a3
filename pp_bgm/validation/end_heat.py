"""The rule for the heat in the pipes at the end of a day that is not cyclic."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.field import SetPoints
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import State
from pp_bgm.case.time import Timed
from pp_bgm.replay import Replay, replay

END_K = 0.02
_WATER_J_PER_M3_K = 4.1e6


@dataclass(frozen=True, eq=False)
class EndHeat:
    """The net ends with the heat that it owes, or with what it would hold had no control moved.

    The second is a rule that the controls can always meet, whatever the demand does to the return. Amounts
    are in kelvin of the water's mean temperature, above what is owed.
    """

    net: HeatNet
    points: SetPoints
    start: State
    replayed: Replay

    @cached_property
    def gain_k(self) -> float:
        return self._gain_k(self.replayed)

    @cached_property
    def unsteered_k(self) -> float:
        net, points = self.net, self.points
        sources, flows = net.sources, net.flows
        free = sources.max_t_k.less(sources.min_t_k).most() > 1e-9
        held = replace(
            points,
            t_flow_k=self._held(points.t_flow_k, free, sources.min_t_k, sources.max_t_k),
            mdot_kg_per_s=self._held(
                points.mdot_kg_per_s, flows.group >= 0, flows.min_kg_per_s, flows.max_kg_per_s
            ),
        )
        return self._gain_k(replay(net, held, self.start))

    @property
    def short_k(self) -> float:
        """By how much the rule is missed. The second replay is spared where the first settles it."""
        return -self.gain_k + (min(self.unsteered_k, 0) if self.gain_k < -END_K / 2 else 0)

    def _held(self, values: Floats, steered: Bools, low: Timed, high: Timed) -> Floats:
        t_h = self.points.t_h
        return np.where(steered[:, None], np.clip(values[:, :1], low.at(t_h), high.at(t_h)), values)

    def _gain_k(self, replayed: Replay) -> float:
        net, start = self.net, self.start
        gain_j = float(np.diff(replayed.stored_j(self.points.t_h[[0, -1]]))[0])
        if start.owed is not None:
            gain_j += _stored_j(net, start) - _stored_j(net, start.owed)
        return gain_j / max((_WATER_J_PER_M3_K * net.branches.volume_m3 + net.branches.wall_j_per_k).sum(), 1)


def _stored_j(net: HeatNet, state: State) -> float:
    """The heat in a state's pipes and their walls, counted from 0 °C."""
    branches, fluid = net.branches, net.fluid
    mass_kg = branches.volume_m3 * fluid.density(branches.t_ref_k)
    mass_kg += branches.wall_j_per_k / fluid.cp(branches.t_ref_k)
    total_j = 0.0
    for row in np.flatnonzero(branches.volume_m3 > 0):
        places, t_k = state.pipes[str(branches.table[row]), int(branches.index[row])]
        total_j += mass_kg[row] * np.trapezoid(fluid.enthalpy(t_k), places)
    return float(total_j)

"""The rule for the heat in the pipes at the end of a day that is not cyclic."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.state import State
from pp_bgm.case.time import Timed
from pp_bgm.network import Trajectory

END_K = 0.02
_WATER_J_PER_M3_K = 4.1e6


@dataclass(frozen=True, eq=False)
class EndHeat:
    """The net ends with the heat that it owes, or with what it would hold had no control moved.

    The second is a rule that the controls can always meet, whatever the demand does to the return. Amounts
    are in kelvin of the water's mean temperature, above what is owed.
    """

    run: Trajectory
    start: State

    @cached_property
    def gain_k(self) -> float:
        return float(self.gains_j.sum() / max(self.j_per_k.sum(), 1))

    @cached_property
    def gains_j(self) -> Floats:
        """By pipe. What is owed is weighed with this run's masses."""
        run, (first, last) = self.run, self.run.waters[:2]
        owed = first if self.start.owed is None else run.network.started(self.start.owed)
        return run.stored_j(last) - run.stored_j(owed) * first.pipes["mass"] / owed.pipes["mass"]

    @cached_property
    def j_per_k(self) -> Floats:
        """By pipe."""
        branches = self.run.net.branches
        return (_WATER_J_PER_M3_K * branches.volume_m3 + branches.wall_j_per_k)[self.run.network.piped]

    @cached_property
    def unsteered(self) -> "EndHeat":
        net, points = self.run.net, self.run.points
        sources, flows = net.sources, net.flows
        free = sources.max_t_k.less(sources.min_t_k).most() > 1e-9
        held = replace(
            points,
            t_flow_k=self._held(points.t_flow_k, free, sources.min_t_k, sources.max_t_k),
            mdot_kg_per_s=self._held(
                points.mdot_kg_per_s, flows.group >= 0, flows.min_kg_per_s, flows.max_kg_per_s
            ),
        )
        return EndHeat(self.run.network.simulate(held, self.start), self.start)

    @property
    def short_k(self) -> float:
        """By how much the rule is missed. The second run is spared where the first settles it."""
        return -self.gain_k + (min(self.unsteered.gain_k, 0) if self.gain_k < -END_K / 2 else 0)

    def _held(self, values: Floats, steered: Bools, low: Timed, high: Timed) -> Floats:
        t_h = self.run.points.t_h
        return np.where(steered[:, None], np.clip(values[:, :1], low.at(t_h), high.at(t_h)), values)

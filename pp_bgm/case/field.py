"""A heat net sampled over time: what is set from outside, and what follows from it."""

from dataclasses import dataclass, field

import numpy as np

from pp_bgm.case.arrays import Floats, Record


@dataclass(frozen=True, eq=False)
class SetPoints(Record):
    """Shaped (rows, instants), and linear between the instants, which rise from 0 and may be uneven."""

    t_h: Floats
    t_flow_k: Floats  # by row of Sources
    mdot_kg_per_s: Floats  # by row of Flows
    lift_bar: Floats  # by row of Lifts
    heat_w: Floats  # these four by row of Consumers
    deltat_k: Floats
    treturn_k: Floats
    corners_h: Floats = field(
        default_factory=lambda: np.zeros(0)
    )  # those of the instants at which a row bends


@dataclass(frozen=True, eq=False)
class HeatField(Record):
    """Shaped (nodes or branches, instants). The schedule, the simulation and pandapipes each give one."""

    t_h: Floats
    node_t_k: Floats
    node_p_bar: Floats
    outlet_t_k: Floats
    mdot_kg_per_s: Floats  # tail to head
    heat_w: Floats  # fed in by a source or taken by a consumer, positive for both; 0 for other branches

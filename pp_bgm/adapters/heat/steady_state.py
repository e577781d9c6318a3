"""The flows, temperatures and pressures of a steady state."""

from dataclasses import dataclass

from pp_bgm.case.arrays import Floats, Record


@dataclass(frozen=True, eq=False)
class Reference(Record):
    mdot: Floats  # of each link, from its tail to its head
    outlet_k: Floats
    t_k: Floats  # of each node
    p_bar: Floats

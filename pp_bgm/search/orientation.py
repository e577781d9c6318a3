"""A case with its pipes pointing the way that a state has the water flow, for a model that holds them so."""

from dataclasses import replace

import numpy as np

from pp_bgm.case.heat import Law
from pp_bgm.case.problem import Case
from pp_bgm.case.state import State, values_in
from pp_bgm.case.time import Timed

FLOW = "mdot_from_kg_per_s"


def oriented_to_start(case: Case, state: State) -> Case:
    """Where the state turns pipes round, its flows are also the ones that the first plan expects.

    The net's own flows run the other way there. By them that water would stand, and never arrive.
    """
    if (net := case.heat) is None:
        return case
    branches, may = net.branches, net.limits.at[net.limits.turning]
    against = branches.sign[may] * values_in(state, branches.some(may), FLOW, 0.0) < 0
    if not len(turn := may[against & (branches.law[may] == Law.DROP)]):
        return case
    net = net.turned(turn)
    branches, flows, given = net.branches, net.flows, net.flows.given_kg_per_s
    mdot = abs(values_in(state, branches, FLOW, branches.mdot_ref))
    starts = Timed(np.where(flows.group >= 0, mdot[flows.branch], given.base), given.signals)
    net = replace(net, branches=replace(branches, mdot_ref=mdot), flows=replace(flows, given_kg_per_s=starts))
    return replace(case, heat=net)

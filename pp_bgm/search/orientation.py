"""A case with its pipes pointing the way that a state has the water flow, for a model that holds them so."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pp_bgm.case.heat import Law
from pp_bgm.case.problem import Case
from pp_bgm.case.state import Element, State, result_key
from pp_bgm.case.time import Timed

FLOW = "mdot_from_kg_per_s"


def _oriented(case: Case, flows: Mapping[Element, float]) -> Case:
    """`flows` is by result key and index."""
    if case.heat is None:
        return case
    branches, limits = case.heat.branches, case.heat.limits
    may = limits.at[limits.turning]
    given = [
        flows.get((result_key(str(branches.table[row]), FLOW), int(branches.index[row])), 0.0) for row in may
    ]
    turn = may[(branches.sign[may] * np.array(given) < 0) & (branches.law[may] == Law.DROP)]
    return replace(case, heat=case.heat.turned(turn)) if len(turn) else case


def oriented_to_start(case: Case, state: State) -> Case:
    """Where the state turns pipes round, its flows are also the ones that the first plan expects.

    The net's own flows run the other way there. By them that water would stand, and never arrive.
    """
    net = _oriented(case, state.values).heat
    if net is None or net is case.heat:
        return case
    branches, flows, given = net.branches, net.flows, net.flows.given_kg_per_s
    rows = zip(branches.table, branches.index.tolist(), branches.mdot_ref, strict=True)
    mdot = np.abs(
        [state.values.get((result_key(str(table), FLOW), index), own) for table, index, own in rows]
    )
    starts = Timed(np.where(flows.group >= 0, mdot[flows.branch], given.base), given.signals)
    net = replace(net, branches=replace(branches, mdot_ref=mdot), flows=replace(flows, given_kg_per_s=starts))
    return replace(case, heat=net)

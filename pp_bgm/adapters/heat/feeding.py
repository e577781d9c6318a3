"""Consumers that feed heat in: a negative `qext_w`, all the time or for some of it."""

from dataclasses import replace

import numpy as np

from pp_bgm.adapters.heat.directions import turned
from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.tables.frames import listed
from pp_bgm.case.time import Timed


def face_feeders(graph: Graph, given: Given) -> tuple[Graph, Given]:
    """As in pandapipes, the flow is the heat over the cooling, and may run backwards.

    One that only feeds in is pointed along that flow. One that changes its sign is pointed the way that it
    draws, and draws in the reference state.
    """
    if not given.feeds_in.any():
        return graph, given
    for kind in dict.fromkeys(graph["kind"][given.feeds_in]):
        text = (
            f"qext_w is negative at index {listed(graph['index'][given.feeds_in & graph.of(kind)])}, so that "
            "heat is fed into the net, at no cost. Its flow is not steered."
        )
        graph.tables.note(kind, None, "qext_w", text, "assumption")
    by_law, heat_w = given.feeds_in & given.laws.sets_flow, given.heat_w
    draws = heat_w.most() > 0
    back = by_law & ((given.deltat_k.base > 0) != draws)
    base_w = np.where(
        by_law & ((heat_w.base > 0) != draws), np.where(draws, heat_w.most(), heat_w.least()), heat_w.base
    )
    cooling_k = given.deltat_k.scaled(np.where(back, -1.0, 1.0))
    return turned(graph, back), replace(given, heat_w=Timed(base_w, heat_w.signals), deltat_k=cooling_k)

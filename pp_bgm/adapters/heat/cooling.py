"""Cooling nets, whose consumers warm the water and whose plants cool it. Each separate net is one or not."""

import numpy as np

from pp_bgm.adapters.heat.graph import Graph, marked
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.time import Timed

# A heating net whose consumers feed in more than they draw has a plant that cools too, but sends hot water.
WARMEST_K = ZERO_C + 40


def is_cold(graph: Graph, t_flow_k: Timed) -> Bools:
    """By link: no plant of its net ever sends water that is too warm for a cooling net."""
    net = _separate_nets(graph)
    return ~np.isin(net, net[t_flow_k.most() > WARMEST_K])


def cooling_links(graph: Graph, t_flow_k: Timed, consumes: Bools, warming_kg_k_per_s: Floats) -> Bools:
    """The links of cooling nets. The last argument is each link's steady flow times its warming."""
    net = _separate_nets(graph)
    by_consumers, by_plants = (
        np.bincount(net, np.where(links, warming_kg_k_per_s, 0.0))[net]
        for links in (consumes & ~graph.of("sink"), graph["source"])
    )
    cooling = is_cold(graph, t_flow_k) & (by_consumers > 0) & (by_plants < 0)
    plants = np.flatnonzero(cooling & graph["source"])
    for link in plants[np.unique(net[plants], return_index=True)[1]]:
        text = (
            "Its net is a cooling net, as the consumers warm the water and the plants cool it. "
            "So the default limits keep the water cold."
        )
        graph.note(link, "", text, "assumption")
    return cooling


def nodes_of(graph: Graph, links: Bools) -> Bools:
    return marked(len(graph.nodes), graph["tail"][links], graph["head"][links])


def _separate_nets(graph: Graph) -> Ints:
    """A label for each link. Open nets are not joined by the outside that they share."""
    tail, head, outside = graph["tail"], graph["head"], graph.node("outside")
    return graph.parts(~outside[tail] & ~outside[head])[np.where(outside[tail], head, tail)]

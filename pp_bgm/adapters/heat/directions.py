"""Which way each link points, and what follows from the net's shape."""

from dataclasses import replace

import networkx as nx
import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra, laplacian
from scipy.sparse.linalg import spsolve

from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph, marked, parts
from pp_bgm.adapters.heat.steady_state import Reference
from pp_bgm.adapters.heat.tables import true_rows
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.columns.heat import CIRC_PUMPS
from pp_bgm.case.heat import Law

_ONE_WAY = (*CIRC_PUMPS, "pump", "press_control", "ext_grid")


def orient(graph: Graph, given: Given, reference: Reference) -> tuple[Graph, Reference]:
    """Points each link with its flow, and marks those that are a `source`, and that `mix`."""
    mdot = reference.mdot.copy()
    mdot[np.abs(mdot) < max(1e-9, 1e-8 * np.abs(mdot).max())] = 0.0
    edge = graph.node("outside")[graph["tail"]]
    lone = edge & (np.count_nonzero(edge | graph.of("sink")) == 1)  # only holds the pressure of a closed net
    mdot[lone] = 0.0
    back = (mdot < 0) | (graph.of("ext_grid") & edge & (mdot == 0) & (lone | ~graph["heats"]))
    source = (graph["heats"] & ~back) | given.adds_heat
    graph = turned(graph, back).with_links(
        source=source, mixes=~(edge & ~back & ~source), feeds_in=given.feeds_in
    )
    graph = _orient_idle(graph, mdot == 0)
    bypassed = graph["sign"] < 0  # pandapipes gives a pump no lift in reverse
    graph = graph.with_links(**{c: np.where(bypassed, 0.0, graph[c]) for c in graph.curves})
    drains = graph.of("ext_grid") & back
    outlet_k = np.where(drains, reference.t_k[graph["tail"]], reference.outlet_k)
    t_k, leaving = reference.t_k.copy(), graph.node("outside")[graph["head"]] & (mdot != 0)
    if leaving.any():
        t_k[graph.node("outside")] = np.average(outlet_k[leaving], weights=np.abs(mdot[leaving]))
    return graph, replace(reference, mdot=np.abs(mdot), outlet_k=outlet_k, t_k=t_k)


def turned(graph: Graph, back: Bools) -> Graph:
    tail, head = np.where(back, graph["head"], graph["tail"]), np.where(back, graph["tail"], graph["head"])
    return graph.with_links(tail=tail, head=head, sign=np.where(back, -graph["sign"], graph["sign"]))


def _orient_idle(graph: Graph, idle: Bools) -> Graph:
    """Idle links point as they would flow if the idle consumers drew water, or else away from the net."""
    tail, head, count = graph["tail"], graph["head"], len(graph.nodes)
    is_set, lifts = graph["law"] == Law.FLOW, graph["law"] == Law.LIFT
    live = marked(count, tail[~idle | lifts], head[~idle | lifts])
    fall = _probe(graph, idle & ~is_set & ~lifts, idle & is_set, live)
    loose = idle & (graph["law"] == Law.DROP) & ~graph.of(*_ONE_WAY)
    still = loose & (np.abs(fall) < 1e-9)
    graph = turned(graph, loose & ~still & (fall < 0))
    tail, head = graph["tail"], graph["head"]
    known = ~still & ~(graph.of("pump", "press_control") & idle & (np.abs(fall) < 1e-9))
    joined = coo_array((np.ones(len(graph))[~known], (tail[~known], head[~known])), (count, count))
    starts = np.flatnonzero(marked(count, tail[known], head[known]))
    steps = dijkstra(joined, directed=False, indices=starts, unweighted=True, min_only=True)
    rank = np.lexsort((_flow_order(graph, ~still), steps)).argsort()
    return turned(graph, still & (rank[tail] > rank[head])).with_links(dead=still)


def _probe(graph: Graph, paths: Bools, drawn: Bools, live: Bools) -> Floats:
    """The fall of a potential along each link, when a unit flow passes each of the `drawn` links."""
    tail, head, count = graph["tail"], graph["head"], len(graph.nodes)
    potential = np.zeros(count)
    if drawn.any() and not live.all():
        joined = coo_array((np.ones(paths.sum()), (tail[paths], head[paths])), (count, count))
        matrix = csc_array(laplacian(joined + joined.T) + diags_array(np.full(count, 1e-14)))
        fed = np.bincount(head[drawn], minlength=count) - np.bincount(tail[drawn], minlength=count)
        potential[~live] = spsolve(matrix[~live][:, ~live], fed[~live].astype(float))
    return np.asarray(potential[tail] - potential[head]) / max(1.0, np.abs(potential).max())


def _flow_order(graph: Graph, links: Bools) -> Ints:
    """Each node's place along the flow. Refuses water that circles without passing a source."""
    rows = true_rows(links & graph["mixes"] & ~graph["source"] & ~graph["feeds_in"])
    ends = list(zip(graph["tail"][rows].tolist(), graph["head"][rows].tolist(), strict=True))
    directed = nx.DiGraph()
    directed.add_nodes_from(range(len(graph.nodes)))
    directed.add_edges_from(ends)
    try:
        return np.argsort(list(nx.topological_sort(directed)))
    except nx.NetworkXUnfeasible:
        link_of = dict(zip(ends, rows, strict=True))
        circle = [link_of[edge] for edge in nx.find_cycle(directed)]
        driver = max(
            circle, key=lambda link: (graph["kind"][link] not in ("pipe", "valve"), graph["law"][link])
        )
        path = ", ".join(graph.name(link) for link in circle[:6]) + (", ..." if len(circle) > 6 else "")
        text = f"Water circles through it without passing a plant ({path}), which a dispatch cannot follow."
        graph.note(driver, "", f"{text} Check its direction, or take the recirculation out of service.")
        return np.arange(len(graph.nodes))


def supply_side(graph: Graph, given: Given) -> Bools:
    """Nodes that a source reaches without passing a consumer or, by a bypass, the water that has."""
    count, tail, head = len(graph.nodes), graph["tail"], graph["head"]

    def downstream(starts: Ints, links: Bools) -> Bools:
        ends = np.append(tail[links], np.full(len(starts), count)), np.append(head[links], starts)
        joined = coo_array((np.ones(len(ends[0])), ends), (count + 1, count + 1)).tocsr()
        return marked(count + 1, breadth_first_order(joined, count, return_predecessors=False))[:count]

    plain = ~given.consumes & ~graph["source"] & graph["mixes"]
    lifts = (
        given.feeds_in & downstream(head[given.consumes & ~given.feeds_in], plain)[tail]
    )  # from the return
    returned = downstream(head[given.consumes & ~lifts], plain)
    return downstream(head[graph["source"] | lifts], plain) & ~returned & ~graph.node("outside")


def chains(graph: Graph) -> Ints:
    """A label for each link, shared by links in series. Dead ends do not break a series."""
    links = np.flatnonzero(~graph["dead"] & ~(graph.of("ext_grid") & ~graph["source"] & (graph["sign"] < 0)))
    count = len(graph.nodes)
    tail, head = graph["tail"][links], graph["head"][links]
    through = (np.bincount(tail, minlength=count) == 1) & (np.bincount(head, minlength=count) == 1)
    through &= ~graph.node("outside")
    entering, leaving = np.zeros(count, int), np.zeros(count, int)
    entering[head], leaving[tail] = links, links
    return parts(len(graph), entering[through], leaving[through])


def may_turn(graph: Graph, given: Given) -> Bools:
    """Links on a loop, and those that some set flow passes backwards on its way round a spanning tree."""
    tail, head, is_set = graph["tail"], graph["head"], graph["law"] == Law.FLOW
    parent, via, depth = _spanning_forest(graph, ~is_set)
    closing = np.flatnonzero(~marked(len(graph), via[via >= 0]))
    turns = np.zeros(len(graph), bool)
    turns[closing] = loop = (~is_set | given.turns)[closing]
    start, end = head[closing], tail[closing]  # the water returns from `start` to `end`
    while (apart := start != end).any():
        start, end, loop = start[apart], end[apart], loop[apart]
        climbs = depth[start] >= depth[end]
        node = np.where(climbs, start, end)
        against = (tail[via[node]] == node) != climbs
        turns[via[node[against | loop]]] = True
        start, end = np.where(climbs, parent[start], start), np.where(climbs, end, parent[end])
    return turns


def _spanning_forest(graph: Graph, links: Bools) -> tuple[Ints, Ints, Ints]:
    """Each node's parent, the link to it, and the node's depth."""
    count = len(graph.nodes)
    joined = nx.Graph()
    joined.add_nodes_from(range(count))
    ends = graph["tail"][links].tolist(), graph["head"][links].tolist(), np.flatnonzero(links).tolist()
    joined.add_weighted_edges_from(zip(*ends, strict=True), weight="link")
    parent, via, depth = np.arange(count), np.full(count, -1), np.zeros(count, int)
    for root in np.unique(graph.parts(links), return_index=True)[1].tolist():
        for above, node in nx.bfs_edges(joined, root):
            parent[node], via[node], depth[node] = above, joined[above][node]["link"], depth[above] + 1
    return parent, via, depth

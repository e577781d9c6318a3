"""Makes the hydraulics square: as many set pressures as the net can keep, and no flow set twice."""

from dataclasses import replace

import numpy as np
from networkx.utils import UnionFind

from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.heat.tables import true_rows
from pp_bgm.adapters.tables.timed import varies, where
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.columns.heat import CIRC_PUMPS, FLOW_COLUMN
from pp_bgm.case.errors import Severity
from pp_bgm.case.heat import Law

_SAME_BAR = 1e-4


def free_doubled_flows(graph: Graph, given: Given) -> tuple[Graph, Given]:
    """Where set flows alone lead in and out of a part, mass balance sets one of them: that one is FREE.

    It is the flow control in series with a mass-flow pump, or else the pump.
    """
    law, flow = graph["law"].copy(), given.flow
    part = graph.parts(law != Law.FLOW)
    tail, head = part[graph["tail"]], part[graph["head"]]
    pumps, joined = graph.of("circ_pump_mass"), UnionFind()
    for pump in true_rows(pumps & (tail != head)):
        for side in (head[pump], tail[pump]):
            others = np.flatnonzero(((tail == side) != (head == side)) & (np.arange(len(graph)) != pump))
            if len(others) == 1 and graph["kind"][others[0]] == "flow_control":
                control = others[0]
                if joined[tail[control]] != joined[head[control]]:
                    joined.union(tail[control], head[control])
                    law[control] = Law.FREE
                    _check_equal_flows(graph, given, pump, control)
                    if control in flow.signals:
                        flow = where(
                            np.arange(len(graph)) != pump, flow, flow.take(np.full(len(graph), control))
                        )
    for pump in true_rows(pumps):
        if joined[tail[pump]] != joined[head[pump]]:
            joined.union(tail[pump], head[pump])
            law[pump] = Law.FREE
            for side, leaving in ((head[pump], 1), (tail[pump], -1)):
                if not graph.node("outside")[part == side].any():
                    _check_balance(graph, given, pump, leaving * ((tail == side) * 1 - (head == side)))
            text = "The other set flows leave this pump no choice, so its flow follows theirs."
            severity: Severity = "warning" if varies(flow)[pump] else "assumption"
            graph.note(pump, FLOW_COLUMN["circ_pump_mass"], text, severity)
    for link in true_rows(tail != head):
        if joined[tail[link]] != joined[head[link]]:
            joined.union(tail[link], head[link])
            text = "Only set flows join the nets on its two sides, so nothing keeps their mass balance."
            graph.note(link, "", f"{text} Join them by a circ_pump_pressure, or give each an ext_grid.")
    return graph.with_links(law=law), replace(given, flow=flow)


def _check_balance(graph: Graph, given: Given, pump: int, crossing: Ints) -> None:
    """`crossing` is +1 for links that carry on the pump's water, and -1 for those like the pump itself."""
    ours = given.flow.base[pump]
    theirs = ours + crossing[crossing != 0] @ given.flow.base[crossing != 0]
    if abs(theirs - ours) > 1e-6 * ours:
        column = FLOW_COLUMN["circ_pump_mass"]
        text = (
            f"{column} is {ours:g}, but the other set flows add up to {theirs:g}, and there is no other way."
        )
        graph.note(pump, column, f"{text} Make them equal, or use a circ_pump_pressure.")


def _check_equal_flows(graph: Graph, given: Given, pump: int, control: int) -> None:
    both = given.flow.take(np.array([pump, control]))
    values = both.base
    if len(both.signals) == 2:
        values = both.at(np.concatenate([signal.edges_h for signal in both.signals.values()]))
    if len(both.signals) != 1 and not np.allclose(values[0], values[1], rtol=1e-6):
        worst = np.argmax(np.abs(values[0] - values[1]))
        ours, theirs = np.ravel(values[1])[worst], np.ravel(values[0])[worst]
        text = f"It sets {ours:g} kg/s in series with {graph.name(pump)}, which sets {theirs:g}."
        graph.note(control, FLOW_COLUMN["flow_control"], f"{text} Enter the same flow for both.")


def drop_repeated_pressures(graph: Graph, given: Given) -> Graph:
    """A pump may state the pressure that an ext_grid at one of its own junctions already holds."""
    holds = graph["holds"].copy()
    for pump in true_rows(graph.of(*CIRC_PUMPS)):
        if _repeats_ext_grid(graph, given, pump):
            holds[pump] = -1
    return graph.with_links(holds=holds)


def fixed_pressures(graph: Graph) -> Floats:
    """Each node's set pressure, or NaN. An ext_grid sets its own by a lift from the outside."""
    fixed_bar = np.where(graph.node("outside"), 0.0, np.nan)
    holders: dict[int, int] = {}
    for link in true_rows((graph["holds"] >= 0) & ~graph.of("ext_grid")):
        node = graph["holds"][link]
        if node in holders:
            _refuse_holder(graph, link, graph.name(holders[node]))
        else:
            fixed_bar[node], holders[node] = graph["held_bar"][link], link
    part = graph.parts(graph["law"] != Law.FLOW)
    free = graph["law"] == Law.FREE
    spare = (
        np.bincount(part, ~np.isnan(fixed_bar)) - 1 - np.bincount(part[graph["tail"]], free, part.max() + 1)
    )
    for label in true_rows(spare > 0):
        pumps = [
            link for node, link in holders.items() if part[node] == label and graph.of(*CIRC_PUMPS)[link]
        ]
        is_open = (graph.node("outside") & (part == label)).any()
        for link in pumps[-int(spare[label]) :]:
            _refuse_holder(graph, link, "an ext_grid" if is_open else graph.name(pumps[0]))
    for link in true_rows(free & (spare[part[graph["tail"]]] < 0))[:1]:
        cure = 'Use a circ_pump_pressure, or give the pump type "pt" and a flow control in series.'
        graph.note(
            link, "", f"Nothing sets the pressure on one of its sides, as all flows there are set. {cure}"
        )
    _check_resistance(graph)
    return fixed_bar


def _repeats_ext_grid(graph: Graph, given: Given, pump: int) -> bool:
    held_bar, grids = graph["held_bar"], graph.of("ext_grid")
    for end, rise_bar in (("head", 0.0), ("tail", given.lift_bar.base[pump])):
        here = grids & (graph["holds"] == graph[end][pump])
        if (np.abs(held_bar[here] + rise_bar - held_bar[pump]) < _SAME_BAR).any():
            return True
    return False


def _refuse_holder(graph: Graph, link: int, other: str) -> None:
    pump = graph.of(*CIRC_PUMPS)[link]
    column, cure = ("type", 'Enter type "t" here.') if pump else ("controlled_junction", "Control another.")
    text = f"It holds {graph['held_bar'][link]:g} bar where {other} already sets the pressure."
    graph.note(link, column, f"{text} {cure}")


def _check_resistance(graph: Graph) -> None:
    """Round a loop with no resistance at all, any flow would do."""
    resists = (graph["length_m"] > 0) | (graph["zeta"] != 0) | graph.curves.to_numpy()[:, 1:].any(axis=1)
    smooth = true_rows((graph["law"] == Law.LIFT) | ((graph["law"] == Law.DROP) & ~resists))
    joined = UnionFind()
    for link, tail, head in zip(smooth, graph["tail"][smooth], graph["head"][smooth], strict=True):
        if joined[tail] == joined[head]:
            cure = "Give one of the loop's branches a length or a loss_coefficient, or take one out."
            graph.note(link, "", f"It closes a loop in which nothing resists the flow. {cure}")
        joined.union(tail, head)

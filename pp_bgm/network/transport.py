"""One step's sweep through the net in the order of the flow, with mixing at the nodes: eqs. (13) and (14)."""

from math import exp
from typing import Any

from numba import uint32

from pp_bgm.network.compiling import inner
from pp_bgm.network.pipes import NO_FRONT, Front, carry, carry_stood, is_full
from pp_bgm.network.properties import enthalpy_at
from pp_bgm.network.records import ALONE, CONSUMER, FITTING, FULL, LAST, MIXING, PIPE, SOURCE, UNMIXED, VALVE
from pp_bgm.network.substations import serve


@inner
def front_at(node: Any) -> Front:
    return node.cut, node.early, node.early_rise, node.late_rise


@inner
def _waits(branch: Any) -> bool:
    """Whether its water depends on what enters it."""
    return branch.kind != UNMIXED and not (branch.kind == SOURCE and branch.way > 0)


@inner
def sort_branches(settings: Any, nodes: Any, branches: Any, consumers: Any, order: Any) -> None:
    """Rows of `order`: the branches, grouped by the node that they feed, and scratch.

    The supply comes first, up to `settings.supplied`, so that valves can be set again without the return.
    Where water goes round in a circle, as from a consumer who feeds in, the circle is cut at any node.
    """
    ranked, ready, held, feeding, next_feeding = order[0], order[1], order[2], order[3], order[4]
    for number in range(len(nodes)):
        nodes[number].waiting, nodes[number].latest, feeding[number] = 0, -1, -1
    for number in range(len(branches)):
        branch = branches[number]
        next_feeding[number], feeding[branch.downstream] = feeding[branch.downstream], number
        if _waits(branch):
            nodes[branch.downstream].waiting += 1
            branch.earlier, nodes[branch.upstream].latest = nodes[branch.upstream].latest, number
    count = readied = holding = cut = 0
    for number in range(len(nodes)):
        if nodes[number].waiting == 0:
            ready[readied], readied = number, readied + 1
    settings.looped = settings.supplied = 0
    for done in range(len(nodes)):
        while readied == done:
            if holding > 0:
                holding -= 1
                node = held[holding]
            else:
                while nodes[cut].waiting <= 0:
                    cut += 1
                node, nodes[cut].waiting, settings.looped = cut, 1, 1
            nodes[node].waiting -= 1
            if nodes[node].waiting == 0:
                ready[readied], readied = node, readied + 1
        node = ready[done]
        number = feeding[node]
        while number >= 0:
            last = ALONE if number == feeding[node] else LAST
            branches[number].feeds = MIXING if next_feeding[number] >= 0 else last
            ranked[count], count, number = number, count + 1, next_feeding[number]
        number = nodes[node].latest
        while number >= 0:
            branch = branches[number]
            after = branch.downstream
            if branch.kind == CONSUMER:
                held[holding], holding = after, holding + 1
                if consumers[branch.row].law == VALVE:
                    settings.supplied = count
            else:
                nodes[after].waiting -= 1
                if nodes[after].waiting == 0:
                    ready[readied], readied = after, readied + 1
            number = branch.earlier
    if settings.looped:
        settings.supplied = count
    settings.ordered = 1


@inner
def sweep(
    settings: Any,
    nodes: Any,
    branches: Any,
    pipes: Any,
    parcels: Any,
    consumers: Any,
    table: Any,
    given: Any,
    ranked: Any,
    first: int,
    end: int,
    dt_s: float,
) -> None:
    """Some of the sorted branches, and the nodes that they feed. One with no inflow reads their mean."""
    weights = means = rises = inflow = stood = sharpest = 0.0
    steady, pauses, fronts = settings.steady, settings.pauses, settings.fronts > 0
    for rank in range(first, end):
        branch = branches[uint32(ranked[rank])]
        inlet, node, flow = nodes[branch.upstream], nodes[branch.downstream], abs(branch.flow)
        mean, rise, front, standing = inlet.mean, inlet.rise, front_at(inlet), inlet.stood
        weight = flow + 1e-20
        if branch.kind == PIPE:
            pipe = pipes[branch.row]
            if steady:
                kept = exp(-pipe.decay * pipe.mass / flow) if flow > 0 else 0.0
                mean = pipe.ambient + (mean - pipe.ambient) * kept
            else:
                entering = mean, rise, front
                mean, rise, front = carry(pipe, parcels, branch.way, flow * dt_s, dt_s, entering, fronts)
                if is_full(pipe):
                    settings.status = FULL
                if pauses:
                    standing = carry_stood(pipe, flow * dt_s, standing * (flow > 0))
        elif branch.kind == CONSUMER:
            consumer, front, standing = consumers[branch.row], NO_FRONT, 0.0
            flow_rise = given[consumer.setter, 1] if consumer.setter >= 0 else 0.0
            mean, rise = serve(
                consumer, table, branch.flow, flow_rise, mean, rise, nodes[branch.head].ambient
            )
        elif branch.kind == SOURCE and branch.way > 0:
            mean, front, standing = enthalpy_at(table, given[branch.row, 0]), NO_FRONT, 0.0
            rise = 2 * (enthalpy_at(table, given[branch.row, 0] + given[branch.row, 1] / 2) - mean)
        elif branch.kind == UNMIXED:
            weight, flow, front = 0.0, 0.0, NO_FRONT
        branch.outlet, branch.rise, standing = mean, rise, standing if flow > 0 else 0.0
        if branch.feeds == ALONE and weight > 0:
            node.mean, node.rise, node.inflow, node.stood = mean, rise, flow, standing
            node.cut, node.early, node.early_rise, node.late_rise = front
            continue
        weights, means, rises = weights + weight, means + weight * mean, rises + weight * rise
        inflow, stood = inflow + flow, max(stood, standing)
        size = weight * (abs(front[2]) + abs(front[3]))
        if size > sharpest:
            sharpest, node.cut = size, front[0]  # of several fronts in one step, the others stay lines
            node.early, node.early_rise, node.late_rise = (
                weight * front[1],
                weight * front[2],
                weight * front[3],
            )
        if branch.feeds != MIXING:
            node.inflow, node.stood = inflow, stood
            if weights > 0:
                per_flow = 1 / weights
                node.mean, node.rise = means * per_flow, rises * per_flow
                node.early, node.early_rise = node.early * per_flow, node.early_rise * per_flow
                node.late_rise *= per_flow
            if sharpest == 0:
                node.cut, node.early, node.early_rise, node.late_rise = NO_FRONT
            weights = means = rises = inflow = stood = sharpest = 0.0


@inner
def mark_standing(nodes: Any, branches: Any, pipes: Any, consumers: Any, ranked: Any) -> None:
    """Marks the water that stands on its way to consumers who draw none."""
    for node in nodes:
        node.idle = 0
    for consumer in consumers:
        if consumer.heat == 0 and branches[consumer.branch].flow == 0:
            nodes[branches[consumer.branch].tail].idle = 1
    for rank in range(len(branches) - 1, -1, -1):
        branch = branches[ranked[rank]]
        fed = nodes[branch.downstream]
        if fed.idle and fed.inflow == 0 and (branch.kind == PIPE or branch.kind == FITTING):  # noqa: SIM109
            nodes[branch.upstream].idle = 1
            if branch.kind == PIPE:
                pipes[branch.row].stood = pipes[branch.row].mass

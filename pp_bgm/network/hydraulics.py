"""Flows and pressures at one instant, by pandapipes' friction laws.

A spanning forest over all but the FLOW branches keeps every mass balance. Newton's method finds what is left:
the flow round each loop, the drop of each pressure control, and the flow of each valve that lacks pressure.
A pump that follows the worst point then moves its lift, and its valves lack pressure only at its ceiling.
"""

from math import log10
from typing import Any

from pp_bgm.network.compiling import inner
from pp_bgm.network.properties import DENSITY, VISCOSITY, property_at
from pp_bgm.network.records import (
    ALL_VALVES,
    NIKURADSE,
    NO_DROP,
    OPEN,
    SHUT,
    SWAMEE_JAIN,
    THROTTLED,
)
from pp_bgm.network.regulators import forget_tries, move_lifts, spare_lift_bar

_LEAST_REYNOLDS = 50.0  # the turbulent laws are singular in a trickle, so below this the drop is linear
_LEAK = 1e-9  # bar for each kg/s; shares the flow between parallel branches that have no resistance
_SEAT_BAR = 1e-3  # the same for valves: as one closes, its differential pressure falls by so much
_SAME_WATER = 0.2  # about twice the kelvin within which density and viscosity are kept
_CONVERGED, _STILL = 1e-6, 1e-9  # of the largest flow
_MOST_STEPS = 80
_STIFF_BAR = 1e4  # at the largest flow, of a shut check valve; it sets only how soon its seat converges


@inner
def weigh_water(nodes: Any, branches: Any, table: Any) -> None:
    """Each branch's friction and weight, at the water that passed it last."""
    for branch in branches:
        inlet = nodes[branch.upstream].mean
        if abs(inlet + branch.outlet - branch.measured) <= _SAME_WATER:
            continue
        branch.measured = inlet + branch.outlet
        density = (property_at(table, inlet, DENSITY) + property_at(table, branch.outlet, DENSITY)) / 2
        viscosity = property_at(table, branch.measured / 2, VISCOSITY)
        branch.density, branch.reynolds = density, branch.unit_reynolds / viscosity
        branch.static = branch.height * density + branch.air
        branch.linear, branch.square = branch.viscous * viscosity / density, branch.rough / density


@inner
def _darcy_times_reynolds(branch: Any, size: float) -> float:
    reynolds = max(size * branch.reynolds, _LEAST_REYNOLDS)
    root = -2 * log10(branch.roughness / 3.7 + 5.74 / reynolds**0.9)
    if branch.friction != SWAMEE_JAIN:
        for _ in range(2):  # Newton's method on Colebrook's 1/√λ, from within a few per cent
            rest = branch.roughness / 3.71 + 2.51 / reynolds * root
            root -= (root + 2 * log10(rest)) / (1 + 0.8685889638 * 2.51 / reynolds / rest)
    return reynolds / (root * root)


@inner
def _drop_bar(branch: Any, curves: Any, flow: float) -> float:
    """Tail minus head. A lift, a pressure control and a valve keep the drop that they were given."""
    held_bar = branch.seat + branch.stiffness * flow  # by a check valve that is shut
    if branch.friction == NO_DROP:
        return branch.drop + held_bar
    linear = branch.linear
    if branch.friction != NIKURADSE:
        linear *= _darcy_times_reynolds(branch, abs(flow)) / 64
    drop_bar = branch.static + (linear + branch.square * abs(flow)) * flow
    if branch.curve >= 0:
        lift_bar = 0.0
        for power in range(curves.shape[1] - 1, -1, -1):
            lift_bar = lift_bar * max(flow, 0.0) + curves[branch.curve, power]
        drop_bar -= max(lift_bar, 0.0)
    return drop_bar + held_bar


@inner
def _balance(settings: Any, nodes: Any, branches: Any, valves: Any, circuits: Any, tree: Any) -> None:
    """The forest's flows, from those of the valves and the chords."""
    for node in nodes:
        node.surplus = 0.0
    for number in range(len(valves) + settings.chords):
        is_valve = number < len(valves)
        branch = branches[valves[number].branch if is_valve else circuits[number - len(valves)].branch]
        nodes[branch.head].surplus += branch.flow
        nodes[branch.tail].surplus -= branch.flow
    for number in range(len(tree) - 1, -1, -1):
        link = tree[number]
        surplus = nodes[link.node].surplus
        branches[link.branch].flow = -link.sign * surplus
        nodes[link.parent].surplus += surplus


@inner
def _factorise(
    settings: Any, branches: Any, valves: Any, circuits: Any, links: Any, curves: Any, work: Any, count: int
) -> None:
    """The circuits' Jacobian in `matrix`, as LU factors with their pivots."""
    active, pivots, matrix = work
    nudge = 1e-7 * settings.flow_scale
    for column in range(count):
        own = circuits[active[column]]
        controls = settings.chords <= active[column] < settings.chords + settings.held
        for at in range(own.first, own.first if controls else own.end):
            branch = branches[links[at].branch]
            slope = abs(
                _drop_bar(branch, curves, branch.flow + nudge) - _drop_bar(branch, curves, branch.flow)
            )
            branch.weight = links[at].sign * (slope / nudge + _LEAK)
        if controls:
            branches[own.branch].weight = 1.0
        elif active[column] >= settings.chords:
            branches[own.branch].weight = _SEAT_BAR / valves[branches[own.branch].valve].wanted
        for row in range(count):
            total = 0.0
            for at in range(circuits[active[row]].first, circuits[active[row]].end):
                total += links[at].sign * branches[links[at].branch].weight
            matrix[row, column] = total
        for at in range(own.first, own.end):
            branches[links[at].branch].weight = 0.0
        branches[own.branch].weight = 0.0
    for column in range(count):
        pivot = column
        for row in range(column + 1, count):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        pivots[column] = pivot
        for other in range(column, count):
            matrix[column, other], matrix[pivot, other] = matrix[pivot, other], matrix[column, other]
        if matrix[column, column] == 0:  # a pressure control that cannot reach the node it is to hold
            matrix[column, column] = 1e30
        for row in range(column + 1, count):
            matrix[row, column] /= matrix[column, column]
            factor = matrix[row, column]
            if factor != 0:
                for other in range(column + 1, count):
                    matrix[row, other] -= factor * matrix[column, other]
    settings.factored = 1


@inner
def _newton_step(
    branches: Any, valves: Any, circuits: Any, links: Any, curves: Any, work: Any, count: int
) -> float:
    """Leaves each circuit's move in its `step`, and returns the largest."""
    active, pivots, matrix = work
    for row in range(count):
        own = circuits[active[row]]
        number = branches[own.branch].valve
        if number >= 0:
            closed = 1 - branches[own.branch].flow / valves[number].wanted
            branches[own.branch].drop = valves[number].floor_bar - _SEAT_BAR * closed
        total = own.drop_bar
        for at in range(own.first, own.end):
            branch = branches[links[at].branch]
            total -= links[at].sign * (_drop_bar(branch, curves, branch.flow) + _LEAK * branch.flow)
        own.step = total
    for column in range(count):
        own, other = circuits[active[column]], circuits[active[pivots[column]]]
        own.step, other.step = other.step, own.step
        for row in range(column + 1, count):
            circuits[active[row]].step -= matrix[row, column] * own.step
    largest = 0.0
    for row in range(count - 1, -1, -1):
        total = circuits[active[row]].step
        for column in range(row + 1, count):
            total -= matrix[row, column] * circuits[active[column]].step
        circuits[active[row]].step = total / matrix[row, row]
        largest = max(largest, abs(circuits[active[row]].step))
    return largest


@inner
def _close_circuits(
    settings: Any, branches: Any, valves: Any, circuits: Any, links: Any, curves: Any, work: Any
) -> None:
    """The factors are kept from step to step, for as long as they converge quickly."""
    active, count = work[0], settings.chords + settings.held
    for valve in valves:
        if valve.state == THROTTLED:
            active[count], count = valve.circuit, count + 1
    share, allowed, fresh = 1.0, 0.05 * settings.flow_scale, False
    for number in range(_MOST_STEPS if count else 0):
        if not settings.factored:
            _factorise(settings, branches, valves, circuits, links, curves, work, count)
            fresh = True
        size = _newton_step(branches, valves, circuits, links, curves, work, count)
        if not (size <= allowed or fresh):
            settings.factored = 0
            continue
        along = before = 0.0
        for row in range(count if number else 0):
            along += circuits[active[row]].step * circuits[active[row]].last
            before += circuits[active[row]].last ** 2
        # A step that undoes the last one has jumped a kink, such as the end of a pump's curve.
        share = share / 2 if along < -0.8 * before else min(1.5 * share, 1.0)
        for row in range(count):
            own = circuits[active[row]]
            own.last = own.step * share * settings.flow_scale / max(size, settings.flow_scale)
            if settings.chords <= active[row] < settings.chords + settings.held:
                branches[own.branch].drop += own.step * share
            else:
                for at in range(own.first, own.end):
                    branches[links[at].branch].flow += links[at].sign * own.last
        if size < _CONVERGED * settings.flow_scale:
            return
        allowed, fresh = 0.1 * size, False
        if number == _MOST_STEPS - 1:
            settings.failed = 1


@inner
def _reseat(settings: Any, nodes: Any, branches: Any, valves: Any, consumers: Any, regulators: Any) -> bool:
    """Throttles the valves that lack pressure and frees the others. Returns whether any has changed."""
    changed = False
    for valve in valves:
        if valve.state == THROTTLED and not 0 <= branches[valve.branch].flow <= valve.wanted:
            valve.state, changed = (SHUT if branches[valve.branch].flow < 0 else OPEN), True
    if changed:
        return True
    for valve in valves:
        if valve.circuit < 0 or not valve.wanted > 0:
            continue
        branch = branches[valve.branch]
        spare_bar = nodes[branch.tail].p_bar - nodes[branch.head].p_bar - valve.floor_bar
        may = settings.throttles == ALL_VALVES or (valve.consumer >= 0 and consumers[valve.consumer].paused)
        if not may or (valve.regulator >= 0 and spare_lift_bar(regulators[valve.regulator], branches) > 0):
            valve.state, changed = OPEN, changed or valve.state != OPEN
        elif (valve.state == OPEN and spare_bar < -1e-6) or (valve.state == SHUT and spare_bar > 0):
            valve.state, changed = THROTTLED, True
    return changed


@inner
def _check_valves(settings: Any, branches: Any) -> bool:
    """Shuts those of parallel pumps that run backwards, but never the last. Returns whether any has changed.

    By the method of multipliers: a shut valve is a steep resistance, whose drop passes to its `seat` until no
    water is left to leak.
    """
    changed, worst, least = False, -1, -_STILL * settings.flow_scale
    for branch in branches:
        if branch.stiffness > 0:
            changed |= abs(branch.flow) >= -least
            branch.seat += branch.stiffness * branch.flow
            if branch.seat > 0:
                branch.seat = branch.stiffness = 0.0
                changed = True
    if changed:
        return True
    for number in range(len(branches)):
        branch = branches[number]
        if branch.group >= 0 and branch.flow < least:
            running = 0
            for other in branches:
                running += other.group == branch.group and other.stiffness == 0
            if running > 1:
                worst, least = number, branch.flow
    if worst >= 0:
        branches[worst].stiffness = _STIFF_BAR / settings.flow_scale
    return worst >= 0


@inner
def solve_flows(
    settings: Any,
    nodes: Any,
    branches: Any,
    valves: Any,
    consumers: Any,
    circuits: Any,
    links: Any,
    tree: Any,
    curves: Any,
    work: Any,
    regulation: Any,
) -> None:
    """From what each valve wants. It passes that, unless its drop would fall below its floor."""
    forget_tries(regulation)
    for _ in range(_MOST_STEPS * (1 + 4 * len(regulation[0]))):
        for valve in valves:
            if valve.state != OPEN and not valve.wanted > 0:
                valve.state, settings.factored = OPEN, 0
            if valve.state != THROTTLED:
                branches[valve.branch].flow = valve.wanted if valve.state == OPEN else 0.0
        _balance(settings, nodes, branches, valves, circuits, tree)
        _close_circuits(settings, branches, valves, circuits, links, curves, work)
        for link in tree:
            branch = branches[link.branch]
            nodes[link.node].p_bar = nodes[link.parent].p_bar - link.sign * _drop_bar(
                branch, curves, branch.flow
            )
        checked = settings.checks != 0 and _check_valves(settings, branches)
        if checked or _reseat(settings, nodes, branches, valves, consumers, regulation[0]):
            settings.factored = 0
        elif not move_lifts(regulation, nodes, branches):
            break
    else:
        settings.failed = 1
    for valve in valves:
        settings.throttled |= valve.state != OPEN
    for branch in branches:
        if abs(branch.flow) < _STILL * settings.flow_scale:
            branch.flow = 0.0
        elif branch.flow * branch.way < 0:
            branch.way, settings.ordered = -branch.way, 0
            branch.upstream, branch.downstream = branch.downstream, branch.upstream

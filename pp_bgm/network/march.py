"""The march through time: in each step the valves, the flows and the water, and then the probes."""

from typing import Any

from pp_bgm.network.compiling import compiled, inner
from pp_bgm.network.hydraulics import solve_flows, weigh_water
from pp_bgm.network.pipes import is_full, late_of, set_step, take_back
from pp_bgm.network.properties import T_K, property_at
from pp_bgm.network.records import (
    DONE,
    FADED,
    FULL,
    GIVEN_FLOW,
    PIPE,
    SOURCE,
    UNIT_J_PER_KG,
    UNMIXED,
    VALVE,
    Probe,
)
from pp_bgm.network.regulators import drop_at_ceiling, read_bounds
from pp_bgm.network.substations import end_step, runs_back, steadier_flow, wanted_flow
from pp_bgm.network.transport import front_at, mark_standing, sort_branches, sweep

# A step is done again if one valve's flow, or all of them together, miss what its water asks for by more.
_OWN_MISS, _TOTAL_MISS, _MOST_PASSES = 1e-2, 1e-3, 6


@inner
def _read_inputs(
    settings: Any, branches: Any, valves: Any, consumers: Any, lifts: Any, inputs: Any, step: Any, given: Any
) -> None:
    """The first rows of `inputs`: source temperatures, set flows, lifts, heat, and the returns' offsets."""
    for row in range(len(given)):
        left, right = inputs[row, step.left], inputs[row, step.right]
        given[row, 0], given[row, 1] = (left + right) / 2, right - left
        if step.middle >= 0:  # Simpson's rule
            given[row, 0] += 2 / 3 * (inputs[row, step.middle] - left - step.middle_share * (right - left))
    for valve in valves:
        if valve.setter >= 0:
            valve.wanted = given[valve.setter, 0]
    row = settings.sources + settings.flows
    for number in range(len(lifts)):
        if lifts[number] >= 0:
            branches[lifts[number]].drop = -given[row + number, 0]
    row += len(lifts)
    for number in range(len(consumers)):
        consumer = consumers[number]
        consumer.heat, consumer.heat_rise = given[row + number, 0], given[row + number, 1]
        consumer.offset = given[row + len(consumers) + number, 0]


@inner
def _set_valves(
    settings: Any,
    nodes: Any,
    branches: Any,
    valves: Any,
    consumers: Any,
    table: Any,
    dt_s: float,
    passes: int,
) -> bool:
    """From the water that is expected, or that the last pass brought. Returns whether to make a pass."""
    missed = total = worst = 0.0
    for consumer in consumers:
        if consumer.law != VALVE:
            continue
        valve, branch = valves[consumer.valve], branches[consumer.branch]
        inlet = nodes[branch.head if runs_back(consumer) else branch.tail].mean
        if settings.steady:
            valve.next = steadier_flow(consumer, table, inlet, valve.wanted, settings.hottest)
        else:
            expected = consumer.arriving + consumer.trend * dt_s / 2
            valve.next = wanted_flow(consumer, table, inlet if passes else expected, dt_s)
        miss, size = abs(valve.next - valve.wanted), abs(valve.next)
        missed, total, worst = missed + miss, total + size, max(worst, miss - _OWN_MISS * size)
    if settings.passes > 0:
        again = passes < settings.passes and (passes == 0 or total > 0 or settings.looped > 0)
    else:
        off = worst > 0 or missed > _TOTAL_MISS * total
        again = passes < 1 + 2 * settings.looped or (off and passes < _MOST_PASSES)
    for consumer in consumers:
        if again and consumer.law == VALVE:  # at a front, later passes would swing
            valve = valves[consumer.valve]
            valve.wanted = valve.next if passes < 2 else (valve.next + valve.wanted) / 2
    return again


@inner
def _measure(
    probe: Any, nodes: Any, branches: Any, pipes: Any, consumers: Any, valves: Any, table: Any, given: Any
) -> tuple[float, float]:
    """A mean and a rise."""
    kind = probe.kind
    if kind == Probe.NODE_P.value:
        return nodes[probe.at].p_bar, 0.0
    if kind == Probe.NODE_T.value:
        return property_at(table, nodes[probe.at].mean, T_K), nodes[probe.at].rise
    branch = branches[probe.at]
    if kind == Probe.FLOW.value:
        return branch.flow, 0.0
    if kind == Probe.SPEED.value:
        return abs(branch.flow) / (branch.density * branch.area), 0.0
    inlet, head = nodes[branch.upstream], nodes[branch.head]
    outlet, rise = (head.mean, head.rise) if branch.kind == UNMIXED else (branch.outlet, branch.rise)
    if kind == Probe.OUTLET_T.value and branch.kind == SOURCE:
        return given[branch.row, 0], given[branch.row, 1]
    if kind == Probe.OUTLET_T.value:
        return property_at(table, outlet, T_K), rise
    if kind == Probe.COOLING.value:
        return property_at(table, inlet.mean, T_K) - property_at(table, outlet, T_K), inlet.rise - rise
    if kind == Probe.GAIN.value:
        carried = abs(branch.flow) * UNIT_J_PER_KG
        return carried * (outlet - inlet.mean), carried * (rise - inlet.rise)
    drop_bar = nodes[branch.tail].p_bar - head.p_bar
    if kind <= Probe.LIFT.value:
        return (drop_bar if kind == Probe.DROP.value else branch.seat - drop_bar), 0.0
    if kind == Probe.PUMPING.value:
        return -drop_bar * branch.flow / branch.density / 10, 0.0
    if kind == Probe.THROTTLED.value:
        return valves[branch.valve].wanted - branch.flow, 0.0
    if kind >= Probe.LACK.value:
        consumer = consumers[branch.row]
        if kind == Probe.STOOD.value:
            return 1.0 * consumer.paused, 0.0
        return (abs(consumer.heat) - consumer.capacity * UNIT_J_PER_KG) * (consumer.law != GIVEN_FLOW), 0.0
    if branch.kind != PIPE:
        return 0.0, 0.0
    pipe = pipes[branch.row]
    before = pipe.was_content / pipe.was_scale * UNIT_J_PER_KG
    after = pipe.content / pipe.scale * UNIT_J_PER_KG
    if kind == Probe.LOSS.value:
        return pipe.decay * (before + after) / 2, pipe.decay * (after - before)
    return pipe.mass * pipe.ambient * UNIT_J_PER_KG + (before + after) / 2, after - before


@inner
def _has_faded(settings: Any, pipes: Any, contents: Any, number: int) -> bool:
    """Whether the pipes' heat differs from `contents` by less than a share of the most that it ever did.

    With a share of 0, it is noted there instead.
    """
    difference = 0.0
    for row in range(len(pipes)):
        if settings.faded == 0:
            contents[number, row] = pipes[row].content / pipes[row].scale
        else:
            difference += abs(pipes[row].content / pipes[row].scale - contents[number, row])
    settings.largest = max(settings.largest, difference)
    settings.calm = settings.calm + 1 if difference <= settings.faded * settings.largest else 0
    return settings.faded > 0 and settings.calm > 1


@compiled
def march(
    water: Any, layout: Any, work: Any, inputs: Any, steps: Any, first: int, end: int, recording: Any
) -> int:
    """Takes the water through some steps, and returns the first one that is not done.

    It stops early with the status FULL if a pipe needs more room, and FADED as `_has_faded` says.
    """
    all_settings, nodes, branches, pipes, parcels, consumers, valves, order = water
    circuits, links, tree, lifts, curves, table = layout
    given, active, pivots, matrix, regulation = work
    probes, samples, contents = recording
    settings, ranked = all_settings[0], order[0]
    settings.factored, settings.status = 0, FULL
    for number in range(first, end):
        if settings.status == FULL:  # a sweep says so, but a later pass may have emptied that pipe
            for pipe in pipes:
                if is_full(pipe) and not settings.steady:
                    return number
            settings.status = DONE
        step, dt_s = steps[number], steps[number].dt_s
        if dt_s > 0 and abs(dt_s - settings.dt_s) > 1e-6:
            settings.dt_s = dt_s
            for pipe in pipes:
                set_step(pipe, dt_s)
        _read_inputs(settings, branches, valves, consumers, lifts, inputs, step, given)
        read_bounds(regulation, branches, inputs, step)
        weigh_water(nodes, branches, table)

        passes = swept = 0
        again = True
        while again:
            again = _set_valves(settings, nodes, branches, valves, consumers, table, dt_s, passes)
            if again:
                for rank in range(swept):
                    if branches[ranked[rank]].kind == PIPE and not settings.steady:
                        take_back(pipes[branches[ranked[rank]].row], parcels)
                solver = active, pivots, matrix
                solve_flows(
                    settings,
                    nodes,
                    branches,
                    valves,
                    consumers,
                    circuits,
                    links,
                    tree,
                    curves,
                    solver,
                    regulation,
                )
                if not settings.ordered:
                    sort_branches(settings, nodes, branches, consumers, order)
                begun, swept, passes = 0, settings.supplied, passes + 1
            else:
                begun, swept = swept, len(branches)
            sweep(
                settings, nodes, branches, pipes, parcels, consumers, table, given, ranked, begun, swept, dt_s
            )

        for consumer in consumers:
            branch = branches[consumer.branch]
            end_step(consumer, table, branch, valves, nodes[branch.upstream], dt_s)
        if settings.pauses:
            mark_standing(nodes, branches, pipes, consumers, ranked)
        for row in range(len(probes)):
            probe = probes[row]
            if probe.kind == Probe.DROP_AT_CEILING.value:
                mean, rise = drop_at_ceiling(regulation, nodes, branches, probe.at), 0.0
            else:
                mean, rise = _measure(probe, nodes, branches, pipes, consumers, valves, table, given)
            begins, ends = mean - rise / 2, mean + rise / 2
            if probe.kind == Probe.NODE_T.value and nodes[probe.at].cut > 0:
                front = front_at(nodes[probe.at])
                begins, ends = begins + front[1] - front[2] / 2, ends + late_of(front) + front[3] / 2
            samples[step.sample, row] = mean
            if step.before_share >= 0:
                samples[step.before, row] = begins + step.before_share * (probe.end - begins)
            probe.end = ends
        if len(contents) > 0 and _has_faded(settings, pipes, contents, number):
            settings.status = FADED
            return number + 1
    settings.status = DONE
    return end

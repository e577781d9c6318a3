"""A replay: flows and temperatures in turn, until each is what the other gives."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.field import SetPoints
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import Element, State
from tests.oracle.hydraulics import ReplayHydraulics, Temperatures
from tests.oracle.laws import TOLERANCE, LawSearch
from tests.oracle.outcome import Replay, turned
from tests.oracle.pipe import Profile
from tests.oracle.points import held, refined
from tests.oracle.transport import Transport, Water

_MOST_PASSES = 150
_SAME_BAR = 1e-3
_PATIENCE = 25  # passes that bring no better try
_NEAR = 10  # tolerances, from which on nodes that feed each other are no longer only estimated


def replay(net: HeatNet, points: SetPoints, start: State | None = None) -> Replay:
    """What the net does under its set points: from `start`, or with None as a period that repeats."""
    fine, given = refined(points)
    profiles = None if start is None else _profiles(net, start)
    return _run(Transport(net, _with_least_lifts(net, fine, profiles), profiles), given)


def steady_state(net: HeatNet, points: SetPoints) -> Mapping[Element, tuple[Floats, Floats]]:
    """The pipes, as `State` holds them, had the first instant's set points lasted for ever."""
    return _run(Transport(net, _with_least_lifts(net, held(points), None), None), slice(None)).pipes_at(0.0)


def _with_least_lifts(net: HeatNet, points: SetPoints, profiles: dict[int, Profile] | None) -> SetPoints:
    """Down from its ceiling, a lift that follows the worst point loses what that has to spare, run by run."""
    if (worst := net.worst_points) is None:
        return points
    tail, head = net.branches.tail[worst.branch], net.branches.head[worst.branch]
    ceiling_bar, rows = net.lifts.given_bar.at(points.t_h), np.flatnonzero(net.regulated)
    points = replace(points, lift_bar=np.where(net.regulated[:, None], ceiling_bar, points.lift_bar))
    for _ in range(_MOST_PASSES):
        p_bar, lift_bar = (
            _run(Transport(net, points, profiles), slice(None)).field.node_p_bar,
            points.lift_bar.copy(),
        )
        spare_bar = p_bar[tail] - p_bar[head] - worst.least_bar.at(points.t_h)
        for row in rows:
            lift_bar[row] -= spare_bar[worst.pump == net.lifts.branch[row]].min(axis=0)
            lift_bar[row] = lift_bar[row].clip(net.pump_head_bar[row], ceiling_bar[row])
        if abs(lift_bar - points.lift_bar).max() < _SAME_BAR:
            return points
        points = replace(points, lift_bar=lift_bar)
    raise AssertionError("The lifts do not converge.")


def _run(transport: Transport, given: Ints | slice) -> Replay:
    hydraulics = ReplayHydraulics(transport.net)
    water, mismatch = _settle(transport, hydraulics)
    temperatures = transport.sampled(water)
    p_bar = hydraulics.pressures(water.mdot, transport.points.lift_bar, temperatures)
    solved = hydraulics.solved and water.settled
    return Replay(transport, water, temperatures, p_bar, given, mismatch if solved else np.inf)


def _settle(transport: Transport, hydraulics: ReplayHydraulics) -> tuple[Water, float]:
    """The water whose temperatures give its own flows, or else the best try, and its mismatch."""
    net, points, laws = transport.net, transport.points, LawSearch(transport)
    given = np.zeros((len(net.branches), len(points.t_h)))
    given[net.flows.branch] = points.mdot_kg_per_s
    temperatures, mdot, water = _reference(net, len(points.t_h)), None, None
    least, best_pass, shift = np.inf, 0, np.inf if len(hydraulics.chords) else 0.0
    rough = bool(len(hydraulics.chords) or len(laws.branches))
    for count in range(_MOST_PASSES):
        given[net.valves] = np.where(laws.back, -laws.mdot, laws.mdot)
        mdot = hydraulics.flows(given, points.lift_bar, temperatures, mdot)
        water = transport.water(mdot, water, rough=rough)
        transport.walk(water, laws.upstream(water))
        law_error = laws.error(water)
        # Density and viscosity shift the flow round a loop. That takes a whole walk, so it waits its turn.
        if len(hydraulics.chords) and law_error <= max(shift, TOLERANCE):
            temperatures = transport.sampled(water)
            mdot = hydraulics.flows(given, points.lift_bar, temperatures, mdot)
            shift = _shift(water.mdot, mdot)
        error = max(law_error, shift)
        if rough and len(water.routes.groups) < len(net.nodes):  # an estimate is no answer
            rough, error, best_pass = error > _NEAR * TOLERANCE and count < _PATIENCE, np.inf, count
        if error < least or not count:
            best, least, best_pass = water, error, count
        if least <= TOLERANCE or count - best_pass >= _PATIENCE:
            break
        if law_error > TOLERANCE:
            laws.advance(water)
    return best, least


def _shift(old: Floats, new: Floats) -> float:
    """The worst root mean square change of a flow, as a share of that flow or of a tenth of the largest."""
    size = np.sqrt(np.mean(new**2, axis=1))
    return float(
        np.max(np.sqrt(np.mean((new - old) ** 2, axis=1)) / np.maximum(size, size.max() / 10 + 1e-9))
    )


def _reference(net: HeatNet, instants: int) -> Temperatures:
    node_k = net.nodes.t_ref_k
    outlet_k = 2 * net.branches.t_ref_k - node_k[net.branches.tail]
    node_k, outlet_k = (np.broadcast_to(t_k[:, None], (len(t_k), instants)) for t_k in (node_k, outlet_k))
    return Temperatures(node_k, outlet_k)


def _profiles(net: HeatNet, start: State) -> dict[int, Profile]:
    """The start of each pipe that holds water, from its tail to its head."""
    branches, profiles, findings = net.branches, {}, []
    for branch in np.flatnonzero(branches.volume_m3 > 0).tolist():
        element = str(branches.table[branch]), int(branches.index[branch])
        if element not in start.pipes:
            cure = 'Take the state from a run of these same nets, or start "steady".'
            findings.append(Finding(f"the start state has no temperatures for this pipe. {cure}", *element))
            continue
        places, t_k = (np.asarray(values, float).ravel() for values in start.pipes[element])
        rising = len(places) == len(t_k) > 0 and np.all(np.diff(places, prepend=0, append=1) >= -1e-9)
        if not (rising and np.isfinite(t_k).all()):
            cure = "Give positions that rise from 0 to 1, and a finite temperature in K at each."
            findings.append(Finding(f"the start state of this pipe cannot be read. {cure}", *element))
            continue
        whole = np.concatenate([[0], places.clip(0, 1), [1]]), np.concatenate([t_k[:1], t_k, t_k[-1:]])
        profiles[branch] = turned(whole, branches.sign[branch])
    if findings:
        raise InputError(findings)
    return profiles

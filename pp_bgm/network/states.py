"""Between a `State`, under the user's own tables and indices, and the water of the march."""

from collections.abc import Mapping

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import Element, State, result_key, values_in
from pp_bgm.network.outline import outlined
from pp_bgm.network.records import UNIT_J_PER_KG
from pp_bgm.network.water import Profile, Water

STOOD = "_stood_share"  # of a pipe, from its outlet: water that stood because the consumers drew none
_PROFILE_K = 2e-3


def _elements(net: HeatNet, rows: Floats) -> list[Element]:
    return net.branches.some(rows).members


def _turned(profile: Profile, sign: float) -> Profile:
    """Between positions as the pipe is drawn and places from its tail."""
    return profile if sign > 0 else (1 - profile[0][::-1], profile[1][::-1])


def started(net: HeatNet, water: Water, start: State) -> Water:
    piped, profiles, findings = water.pipes["branch"], [], []
    for element, sign in zip(_elements(net, piped), net.branches.sign[piped], strict=True):
        if element not in start.pipes:
            cure = 'Take the state from a run of these same nets, or start "steady".'
            findings.append(Finding(f"the start state has no temperatures for this pipe. {cure}", *element))
            continue
        places, t_k = (np.asarray(values, float).ravel() for values in start.pipes[element])
        whole = np.concatenate([[0], places, [1]])
        if not (
            len(places) == len(t_k) > 0 and (whole[1:] - whole[:-1] >= -1e-9).all() and np.isfinite(t_k).all()
        ):
            cure = "Give positions that rise from 0 to 1, and a finite temperature in K at each."
            findings.append(Finding(f"the start state of this pipe cannot be read. {cure}", *element))
            continue
        enthalpy = net.fluid.enthalpy(np.concatenate([t_k[:1], t_k, t_k[-1:]])) / UNIT_J_PER_KG
        profiles.append(_turned((whole.clip(0, 1), enthalpy), sign))
    if findings:
        raise InputError(findings)
    stood = np.nan_to_num(values_in(start, net.branches.some(piped), STOOD))
    water.pipes["stood"] = water.pipes["mass"] * np.fmax(stood, _idle(net, water, start))
    water.consumers["paused"] = water.pipes["stood"].any()
    return water.holding(profiles)


def _idle(net: HeatNet, water: Water, start: State) -> Floats:
    """By pipe: in the state it leads only to consumers that draw nothing."""
    consumers, branches = net.consumers, net.branches
    idle = (
        (values_in(start, branches.some(consumers.branch), "qext_w") == 0)
        & consumers.laws.sets_flow
        & ~(consumers.bypass_kg_per_s > 0)
    )
    if not idle.any():
        return np.zeros(len(water.pipes))
    carrying, reached = np.ones(len(branches), bool), np.zeros((2, len(net.nodes)), bool)
    carrying[consumers.branch] = carrying[net.sources.branch] = False
    for nodes, own in zip(reached, (idle, ~idle), strict=True):
        nodes[branches.tail[consumers.branch[own]]] = True
        while not nodes[before := branches.tail[carrying & nodes[branches.head]]].all():
            nodes[before] = True
    return 1.0 * (reached[0] & ~reached[1])[branches.head[water.pipes["branch"]]]


def pipes_of(net: HeatNet, water: Water) -> dict[Element, tuple[Floats, Floats]]:
    """The temperature along each pipe, in as few points as draw it. One with no water reads its tail."""
    branches, piped = net.branches, water.pipes["branch"]
    pipe, places, enthalpy = water.profiles()
    t_k = net.fluid.temperature(enthalpy * UNIT_J_PER_KG)
    kept = outlined(places, t_k, pipe.searchsorted(np.arange(len(piped) + 1)), _PROFILE_K)
    places, t_k, edges = places[kept], t_k[kept], pipe[kept].searchsorted(np.arange(len(piped) + 1))
    places[edges[:-1]], places[edges[1:] - 1] = 0, 1
    found = {
        element: _turned((np.maximum.accumulate(places[first:end]), t_k[first:end]), sign)
        for element, sign, first, end in zip(
            _elements(net, piped), branches.sign[piped], edges[:-1], edges[1:], strict=True
        )
    }
    empty = np.setdiff1d(np.flatnonzero(branches.of("pipe")), piped)
    tails_k = net.fluid.temperature(water.nodes["mean"][branches.tail[empty]] * UNIT_J_PER_KG)
    ends = np.array([0.0, 1.0])
    return found | {
        own: (ends, np.full(2, tail_k)) for own, tail_k in zip(_elements(net, empty), tails_k, strict=True)
    }


def stood_values(net: HeatNet, water: Water) -> Mapping[Element, float]:
    """For `State.values`."""
    pipes = water.pipes[water.pipes["stood"] > 0]
    keys = ((result_key(table, STOOD), index) for table, index in _elements(net, pipes["branch"]))
    return dict(zip(keys, (pipes["stood"] / pipes["mass"]).tolist(), strict=True))

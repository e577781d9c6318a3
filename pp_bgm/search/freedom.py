"""What the water is free to do in one plan: to turn round, and to stop at a plant.

The full program holds each direction. The condensed route needs no such rule, so it goes without.
"""

from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.grids import JUST_H
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.outages import able, givers
from pp_bgm.case.problem import Case
from pp_bgm.model.plan import HeatPlan
from pp_bgm.reduction import Network
from pp_bgm.search.tuning import TUNING

_OF_A_RUNNING_PUMP = ("min_mdot_kg_per_s", "max_mdot_rate_percent_per_h")


_LEAST_FREE_FLOW = 0.1  # of the expected, where water is free: for a plant or a pump that must not turn


def signed_flows(network: Network, t_h: Floats) -> Floats:
    """By stream, if nothing is steered and the water arrives as in the reference state."""
    net, hydraulics, consumers = network.net, network.hydraulics, network.net.consumers
    inlet_k = net.nodes.t_ref_k[net.branches.tail[consumers.branch], None]
    offset_k = consumers.laws.offset_k(
        consumers.treturn_k.at(t_h), consumers.deltat_k.at(t_h), consumers.heat_w.at(t_h)
    )
    cooling_k = (1 - consumers.laws.slope[:, None]) * inlet_k - offset_k
    way = consumers.way[:, None]
    by_law = way * consumers.heat_w.at(t_h) / (net.fluid.cp(inlet_k) * np.maximum(way * cooling_k, 1.0))
    least = np.where(by_law < 0, -np.inf, consumers.bypass_kg_per_s[:, None])
    by_law = np.clip(by_law, least, consumers.open_kg_per_s[:, None])
    given = np.vstack([net.flows.given_kg_per_s.at(t_h), by_law[consumers.laws.sets_flow]])
    reference = net.branches.mdot_ref[hydraulics.independent]
    load = given.sum(axis=0) / max(reference[: len(given)].sum(), 1e-9) if len(given) else np.ones(len(t_h))
    return hydraulics.basis @ np.vstack([given, reference[len(given) :, None] * load])


def calls_for_freedom(case: Case, network: Network) -> bool:
    """A plant or a pump may have to stop, or the flows that are given turn some water round."""
    net = network.net
    if (
        (net.may_stop & (net.flows.group >= 0)).any()
        or net.consumers.turns.any()
        or (net.pump_groups >= 0).any()
    ):
        return True
    if net.shares_its_net.any() and (able(case).least() == 0)[net.shares_its_net].any():
        return True
    flows = signed_flows(network, np.linspace(0, case.horizon.hours, int(4 * case.horizon.hours) + 2))
    return bool((flows[network.hydraulics.reversible] < -1e-6 * flows.max()).any())


def with_freedom(case: Case, heat: HeatPlan) -> tuple[Case, HeatPlan, list[Finding]]:
    """In the full program, only pumps whose units are out or committed may stop."""
    net, limits, free = heat.network.net, heat.network.net.limits, heat.condensed
    if not free and net.consumers.turns.any():
        text = 'qext_w changes its sign, so its water turns round. Only route="condensed" can follow that.'
        who = net.branches.some(net.consumers.branch[net.consumers.turns])
        raise InputError(Finding(text, str(who.table[0]), int(who.index[0]), "qext_w"))
    stopping = net.may_stop & (not case.prescribed) & (free | _switched(case)[net.fed_source])
    heat = replace(heat, stopping=stopping, margins=_without_least_flow(case, _kept_going(heat)))
    if stopping.any():
        heat = replace(heat, sent_kg_per_s=_sent(heat))
    if free:
        heat.margins[: len(limits)] *= np.where(net.waived, 0, _LEAST_FREE_FLOW / TUNING.least_flow)[:, None]
        heat.margins[_of_parallel_pumps(net)] = 0  # they may stand
        heat = replace(heat, watched=heat.watched & ~net.waived | limits.turning & ~net.waived)
    moot = net.may_stop if case.prescribed else stopping
    return _without_moot_defaults(case, net, moot), heat, _notes(net, stopping & (heat.groups >= 0))


def _of_parallel_pumps(net: HeatNet) -> Ints:
    """The limits on their direction."""
    rows = np.flatnonzero(net.limits.turning)
    return rows[net.pump_groups[net.limits.at[rows]] >= 0]


def _kept_going(heat: HeatPlan) -> HeatPlan:
    """A least flow for the plant that takes what others leave, also where they are expected to leave none."""
    net, limits, time = heat.network.net, heat.network.net.limits, heat.time.continuous
    if not heat.condensed or not net.may_stop.any():
        return heat
    rows = np.flatnonzero(limits.turning & np.isin(limits.at, net.sources.branch))
    sent = -time.peaks(time.even_t_h, -_sent(heat)[None])
    least = np.minimum(0.9 * limits.tolerance[rows, None] / _LEAST_FREE_FLOW, sent)
    margins = heat.margins.copy()
    margins[rows] = np.maximum(margins[rows], TUNING.least_flow * least)
    return replace(heat, margins=margins)


def _sent(heat: HeatPlan) -> Floats:
    """On a step of demand, the less of its two sides."""
    network, t_h = heat.network, heat.time.continuous.even_t_h
    sources = network.hydraulics.spread[network.net.sources.branch]
    sides = (np.clip(t_h + off_h, 0, t_h[-1]) for off_h in (-JUST_H, JUST_H))
    return np.min([(sources @ signed_flows(network, own_h)).sum(axis=0) for own_h in sides], axis=0)


def _switched(case: Case) -> Bools:
    """By source, and False for none: all its units are out at some time, or one is committable."""
    found = np.append(able(case).least() == 0, False)
    for _, plants in givers(case):
        found[plants.source[plants.committable]] = True
    return found


def _without_least_flow(case: Case, heat: HeatPlan) -> np.ndarray:
    """None in the way to a plant that is out, nor in the hours round that."""
    net, stream, margins = heat.network.net, heat.network.hydraulics.stream, heat.margins.copy()
    out = np.pad(able(case).means(heat.time.edges_h) < 1, ((0, 0), (1, 1)), "wrap")
    rows = np.flatnonzero(net.limits.turning)
    for branch, own in zip(net.sources.branch, out[:, :-2] | out[:, 1:-1] | out[:, 2:], strict=True):
        margins[np.ix_(rows[stream[net.limits.at[rows]] == stream[branch]], own)] = 0
    return margins


def _without_moot_defaults(case: Case, net: HeatNet, stopping: Bools) -> Case:
    tables = net.branches.table[net.flows.branch]
    moot = set(tables[stopping]) - set(tables[~stopping & (net.flows.group >= 0)])
    kept = [
        own
        for own in case.findings
        if not (own.severity == "assumption" and own.table in moot and own.column in _OF_A_RUNNING_PUMP)
    ]
    return case if len(kept) == len(case.findings) else replace(case, findings=tuple(kept))


def _notes(net: HeatNet, rows: Bools) -> list[Finding]:
    text = "This pump may stop, so it has no least flow, and no limit on its rate but one that you give."
    who = net.branches.some(net.flows.branch[rows])
    return [
        Finding(text, table, index, "min_mdot_kg_per_s", "assumption", "stopping")
        for table, index in who.members
    ]

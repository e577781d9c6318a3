"""Which way water flows in rings and between plants. A schedule holds each direction for its whole window."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.errors import DispatchError, Finding
from pp_bgm.case.field import HeatField
from pp_bgm.case.heat import FLOW_DIRECTION, HeatNet, Law
from pp_bgm.case.problem import Case
from pp_bgm.case.time import Timed
from pp_bgm.condensed.flows import solve_flows
from pp_bgm.model.ledger import some_of
from pp_bgm.model.plan import HeatPlan
from pp_bgm.numerics.curves import locate
from pp_bgm.search.repair import Attempt
from pp_bgm.search.tuning import TUNING

_NOTES = {
    "turned": "the flow runs against pandapipes' steady solution in",
    "held": "the flow would stop or turn round, and is held in its direction, in",
}


def held_shares(attempt: Attempt) -> tuple[Ints, Floats]:
    """The branches that could turn round, and for what share of the time each carries the least it may."""
    plan, replayed = attempt.solved.plan.heat, attempt.verdict.replay
    if plan is None or replayed is None:
        return np.zeros(0, int), np.zeros(0)
    limits, field = plan.network.net.limits, replayed.field
    rows = np.flatnonzero(limits.turning)
    least = TUNING.at_least_flow * plan.margins[rows][:, locate(plan.time.edges_h, field.t_h)[0]]
    held = field.mdot_kg_per_s[limits.at[rows]] <= least + 1e-4 * limits.scale[rows, None]
    return limits.at[rows], held.mean(axis=1)


def try_turning(case: Case, attempt: Attempt, dispatch: Callable[[Case, float], Attempt]) -> Attempt:
    """Solves again with the pipes turned round that were held most of the time, and keeps the better.

    `dispatch` is given the cost to beat, and raises where its first solve does not.
    """
    branch, share = held_shares(attempt)
    net, plan, replayed = case.heat, attempt.solved.plan, attempt.verdict.replay
    if net is None or plan.heat is None or replayed is None or plan.start is not None:
        return attempt
    plain = (net.branches.law == Law.DROP) & ~net.branches.curve.any(axis=1)
    plain[np.append(net.sources.branch, net.consumers.branch)] = False
    stream = plan.heat.network.hydraulics.stream
    turn = np.flatnonzero(np.isin(stream, stream[branch[share > TUNING.worth_turning]]) & (stream >= 0))
    turn = turn[~np.isin(stream[turn], stream[~plain])]
    if len(turn) == 0 or (turned := _turned(plan.heat, turn, replayed.field)) is None:
        return attempt
    to_beat = attempt.verdict.scheduled_eur if attempt.badness == 0 else np.inf
    with suppress(DispatchError):  # the other way may well have no schedule, or close a cycle
        other = dispatch(replace(case, heat=turned), to_beat)
        if other.badness == 0 and other.verdict.scheduled_eur < to_beat:
            other.notes.extend(_listed(other, turn, "turned"))
            return other
    return attempt


def _turned(plan: HeatPlan, turn: Ints, field: HeatField) -> HeatNet | None:
    """The net with some branches turned, and with steady flows to start from that send the water that way."""
    net, hydraulics, flows = plan.network.net, plan.network.hydraulics, plan.network.net.flows
    rows = np.flatnonzero(plan.groups >= 0)
    if len(rows) == 0:
        return None
    group, nominal = np.unique(plan.groups[rows], return_inverse=True)[1], flows.nominal_kg_per_s[rows]
    low, high, now = np.zeros(group.max() + 1), np.full(group.max() + 1, np.inf), np.zeros(group.max() + 1)
    np.maximum.at(low, group, flows.min_kg_per_s.most()[rows] / nominal)
    np.minimum.at(high, group, flows.max_kg_per_s.least()[rows] / nominal)
    mean = field.mdot_kg_per_s.mean(axis=1)
    now[group] = mean[flows.branch[rows]] / nominal
    given = mean[hydraulics.independent[: len(hydraulics.independent) - len(hydraulics.chords)]]
    lift_bar = (field.node_p_bar[net.branches.head] - field.node_p_bar[net.branches.tail])[net.lifts.branch]
    way = np.where(np.isin(np.arange(len(mean)), turn), -1, 1)
    may = net.limits.at[net.limits.turning]
    # A trickle the other way arrives cold and gains nothing, so aim as far beyond zero as the net's own flow.
    wanted = np.maximum(np.where(way < 0, net.branches.mdot_ref, mean / 2), 1e-4 * mean.max())[may]

    def carried(factor: Floats) -> Floats:
        given[rows] = factor[group] * nominal
        solved = solve_flows(hydraulics, given[:, None], lift_bar.mean(axis=1, keepdims=True), None)
        return way * (hydraulics.spread @ solved.mdot)[:, 0]

    def misfit(factor: Floats) -> Floats:
        return np.append(
            np.minimum(carried(factor)[may] / wanted - 1, 0), TUNING.turning_pull * (factor - now)
        )

    high = np.maximum(high, low + 1e-9)
    begin = np.clip(now, low, high)
    mdot = carried(least_squares(misfit, begin, bounds=(low, high), max_nfev=TUNING.turning_evaluations).x)
    if (mdot[may] < TUNING.turned_enough * np.minimum(wanted, mean[may])).any():
        return None
    turned, starts = net.turned(turn), flows.given_kg_per_s.base.copy()
    starts[rows] = given[rows]
    return replace(
        turned,
        branches=replace(turned.branches, mdot_ref=np.maximum(mdot, 0)),
        flows=replace(flows, given_kg_per_s=Timed(starts, flows.given_kg_per_s.signals)),
    )


def held_notes(attempt: Attempt) -> Iterator[Finding]:
    branch, share = held_shares(attempt)
    return _listed(attempt, branch[share > TUNING.worth_noting], "held")


def _listed(attempt: Attempt, branch: Ints, kind: str) -> Iterator[Finding]:
    if attempt.solved.built.heat is not None:
        who = some_of(attempt.solved.built.heat.net.branches, branch)
        for table in np.unique(who.table):
            text = f"{_NOTES[kind]} {', '.join(map(str, np.sort(who.index[who.table == table])))}."
            yield Finding(text, str(table), None, FLOW_DIRECTION, "assumption", kind)

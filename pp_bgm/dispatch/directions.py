"""Which way water flows in rings and between plants. A schedule holds each direction for its whole window."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Ints
from pp_bgm.case.errors import DispatchError, Finding
from pp_bgm.case.heat import Law
from pp_bgm.case.problem import Case
from pp_bgm.dispatch.repair import Attempt
from pp_bgm.numerics.curves import locate

_WORTH_TURNING = 0.5  # the share of the time that a pipe must be held
_AT_ITS_LEAST = 1.25


def held_shares(attempt: Attempt) -> tuple[Ints, np.ndarray]:
    """The branches that could turn round, and for what share of the time each carries the least it may."""
    plan, replayed = attempt.solved.plan.heat, attempt.verdict.replay
    if plan is None or replayed is None:
        return np.zeros(0, int), np.zeros(0)
    limits, field = plan.network.net.limits, replayed.field
    rows = np.flatnonzero(limits.column == "flow_direction")
    least = plan.margins[rows][:, locate(plan.time.edges_h, field.t_h)[0]]
    held = field.mdot_kg_per_s[limits.at[rows]] <= _AT_ITS_LEAST * least + 1e-4 * limits.scale[rows, None]
    return limits.at[rows], held.mean(axis=1)


def try_turning(case: Case, attempt: Attempt, dispatch: Callable[[Case], Attempt]) -> Attempt:
    """Solves again with the pipes turned round that were held most of the time, and keeps the better schedule."""
    branch, share = held_shares(attempt)
    net = case.heat
    if net is None or attempt.solved.plan.start is not None:
        return attempt
    turn = branch[(share > _WORTH_TURNING) & (net.branches.law[branch] == Law.DROP)]
    turn = turn[
        ~net.branches.curve[turn].any(axis=1)
        & ~np.isin(turn, np.append(net.sources.branch, net.consumers.branch))
    ]
    if len(turn):
        with suppress(DispatchError):  # the other way may well have no schedule, or close a cycle
            other = dispatch(replace(case, heat=net.turned(turn)))
            if other.badness == 0 and (
                attempt.badness > 0 or other.verdict.scheduled_eur < attempt.verdict.scheduled_eur
            ):
                other.notes.extend(
                    _listed(other, turn, "the flow runs against pandapipes' steady solution in")
                )
                return other
    return attempt


def held_notes(attempt: Attempt) -> list[Finding]:
    branch, share = held_shares(attempt)
    return _listed(
        attempt, branch[share > 0.02], "the flow would stop or turn round, and is held in its direction, in"
    )


def _listed(attempt: Attempt, branch: Ints, text: str) -> list[Finding]:
    if attempt.solved.built.heat is None:
        return []
    tables, indices = (
        attempt.solved.built.heat.net.branches.table[branch],
        attempt.solved.built.heat.net.branches.index[branch],
    )
    return [
        Finding(
            f"{text} {', '.join(map(str, np.sort(indices[tables == table])))}.",
            str(table),
            None,
            "flow_direction",
            "assumption",
        )
        for table in np.unique(tables)
    ]

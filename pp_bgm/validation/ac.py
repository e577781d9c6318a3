"""Whether a schedule holds in the AC power flow, also after each outage."""

from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.problem import Case
from pp_bgm.powerflow import Flow, Injection, PowerFlow
from pp_bgm.results.ac_tracks import flow_of
from pp_bgm.results.schedule import Schedule
from pp_bgm.validation.limits import Violation, stretches

DIVERGES = "a power flow that diverges"
_BALANCE_SHARE = 1e-3  # of the most power that the grid carries


def balance_tolerance_mva(given: Injection) -> float:
    """By which a slack, or a generator's reactive power, may be off its schedule."""
    return (
        _BALANCE_SHARE * float(abs(given.mva).sum(axis=1).max() / 2 + abs(given.holding_mva).max() / 10)
        + 1e-6
    )


def ac_breaches(case: Case, schedule: Schedule) -> list[Violation]:
    """From the schedule's injections and set points alone."""
    solver, outages = PowerFlow(case), case.power.contingencies
    (t_h, flow), limits = flow_of(case, schedule, solver), solver.net.limits
    found = _of_limits(case, flow, t_h, limits.bound.at(t_h)) + _of_balances(case, schedule, flow, t_h)
    for number, after in enumerate(solver.after_outages(flow)):
        assert outages is not None
        broken = _of_limits(case, after, t_h, limits.after_outage.at(t_h))
        found += [replace(own, limit=outages.limit_name(number, own.limit)) for own in broken]
    if (
        len(t_h) == len(edges_h := schedule["res_bus.lam_p"].curves.edges_h) - 1
    ):  # each stands for its interval
        found = [replace(own, end_h=float(edges_h[edges_h > own.end_h][0])) for own in found]
    return found


def _of_limits(case: Case, flow: Flow, t_h: Floats, bound: Floats) -> list[Violation]:
    limits, worst = flow.net.limits, dict[tuple, list[int]]()
    found = stretches(1.0 * ~flow.settled[None], 0.5, t_h, case.power.name, [-1], DIVERGES, "")
    excess = flow.excess(bound.T).T
    for row in np.flatnonzero(excess.max(axis=1) > limits.tolerance).tolist():  # a branch's ends count as one
        worst.setdefault(
            (limits.table[row], limits.index[row], limits.column[row], limits.unit[row]), []
        ).append(row)
    for labels, rows in worst.items():
        found += stretches(excess[rows].max(axis=0)[None], limits.tolerance[rows[0]], t_h, *labels)
    return found


def _of_balances(case: Case, schedule: Schedule, flow: Flow, t_h: Floats) -> list[Violation]:
    power, reactive, tolerance = case.power, flow.net.reactive, balance_tolerance_mva(flow.given)
    surplus, slacks = np.where(flow.settled[:, None], flow.surplus_mva, 0).T, power.slacks
    found = stretches(
        abs(surplus[power.grid.ref].real), tolerance, t_h, slacks.table, slacks.index, "power balance", "MW"
    )
    missed = abs(surplus[reactive.row].imag) * reactive.holds[:, None]
    found += stretches(
        missed, tolerance, t_h, reactive.table, reactive.index, "reactive power balance", "Mvar"
    )
    q_mvar = np.zeros((len(reactive), len(t_h)))
    for column in np.unique(reactive.column).tolist():
        rows = reactive.column == column
        q_mvar[rows] = schedule.column(reactive.some(rows), column, t_h)
    stops = np.append(case.stopping_units, False)[reactive.unit, None]
    low, high = reactive.min_mvar.at(t_h), reactive.max_mvar.at(t_h)
    for name, beyond in (
        ("min_q_mvar", np.where(stops, np.minimum(low, 0), low) - q_mvar),
        ("max_q_mvar", q_mvar - np.where(stops, np.maximum(high, 0), high)),
    ):
        found += stretches(beyond, tolerance / 10, t_h, reactive.table, reactive.index, name, "Mvar")
    return found

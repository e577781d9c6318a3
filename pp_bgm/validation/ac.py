"""Whether a schedule holds in the AC power flow, also after each outage."""

from dataclasses import replace

import numpy as np

from pp_bgm.case.ac import PRICED_Q, Reactive
from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.power import SLACKS
from pp_bgm.case.problem import Case
from pp_bgm.numerics.curves import locate
from pp_bgm.powerflow import Flow, Injection, PowerFlow
from pp_bgm.results.ac_tracks import flow_of
from pp_bgm.results.schedule import Schedule
from pp_bgm.validation.limits import Violation, stretches

DIVERGES, HUNTS = "a power flow that diverges", "a tap controller that never settles"
_BALANCE_SHARE = 1e-3  # of the most power that the grid carries


def balance_tolerance_mva(given: Injection) -> float:
    """By which a slack may be off its schedule, and a slack or a unit's reactive power beyond its limits."""
    return (
        _BALANCE_SHARE * float(abs(given.mva).sum(axis=1).max() / 2 + abs(given.holding_mva).max() / 10)
        + 1e-6
    )


def ac_breaches(case: Case, schedule: Schedule) -> list[Violation]:
    """From the schedule's injections and set points alone."""
    solver, outages = PowerFlow(case), case.power.contingencies
    edges_h = schedule["res_bus.lam_p"].curves.edges_h
    (t_h, flow), limits = flow_of(case, schedule, solver), solver.net.limits
    found = _of_limits(case, flow, t_h, limits.bound.at(t_h)) + _of_units(case, schedule, flow, t_h, edges_h)
    for number, after in enumerate(solver.after_outages(flow)):
        assert outages is not None
        broken = _of_limits(case, after, t_h, limits.after_outage.at(t_h))
        found += [replace(own, limit=outages.limit_name(number, own.limit)) for own in broken]
    if len(t_h) < len(edges_h):  # each stands for its interval
        found = [
            replace(own, end_h=float(np.append(edges_h[edges_h > own.end_h], own.end_h)[0])) for own in found
        ]
    return found


def _of_limits(case: Case, flow: Flow, t_h: Floats, bound: Floats) -> list[Violation]:
    limits, worst = flow.net.limits, dict[tuple, list[int]]()
    diverges = ~flow.settled & ~flow.hunting.any(axis=1)
    found = stretches(1.0 * diverges[None], 0.5, t_h, case.power.name, [-1], DIVERGES, "")
    for changer, hunts in zip(flow.net.taps, flow.hunting.T, strict=True):
        found += stretches(1.0 * hunts[None], 0.5, t_h, changer.table, [changer.index], HUNTS, "step")
    excess = flow.excess(bound.T).T
    for row in np.flatnonzero(excess.max(axis=1) > limits.tolerance).tolist():  # a branch's ends count as one
        worst.setdefault(
            (limits.table[row], limits.index[row], limits.column[row], limits.unit[row]), []
        ).append(row)
    for labels, rows in worst.items():
        found += stretches(excess[rows].max(axis=0)[None], limits.tolerance[rows[0]], t_h, *labels)
    return found


def beyond_limits(case: Case, flow: Flow, t_h: Floats) -> Floats:
    """By how much the slacks' real MW, and then the Mvar at each held row, lie below and above their limits.

    What stands at one row counts together. Shaped (2, balances, instants).
    """
    power, reactive, ref, held = case.power, flow.net.reactive, case.power.grid.ref, flow.net.held_rows
    bounds = np.zeros((2, 2, flow.net.size, len(t_h)))
    units, slack, holds = power.units, power.units.of(*SLACKS), reactive.holds
    mw = _or_off(np.array([units.min_mw.at(t_h), units.max_mw.at(t_h)]), case.stopping_units)
    np.add.at(bounds[0].swapaxes(0, 1), units.row[slack], mw.swapaxes(0, 1)[slack])
    bounds[0][:, power.fixed.row[power.fixed.of(*SLACKS)]] = [[[-np.inf]], [[np.inf]]]
    mvar = np.sort(_mvar_limits(case, reactive, t_h) * reactive.sign[:, None], axis=0)
    np.add.at(bounds[1].swapaxes(0, 1), reactive.row[holds], mvar.swapaxes(0, 1)[holds])
    real = np.where(
        flow.settled[:, None], flow.given.holding_mva - flow.surplus_mva, complex(np.nan, np.nan)
    ).T
    fed, (low, high) = (
        np.vstack([real[ref].real, real[held].imag]),
        np.hstack([bounds[0][:, ref], bounds[1][:, held]]),
    )
    return np.fmax([low - fed, fed - high], -np.inf)


def _or_off(limits: Floats, stops: Bools) -> Floats:
    return np.where(stops[:, None], [limits[0].clip(max=0), limits[1].clip(0)], limits)


def _mvar_limits(case: Case, reactive: Reactive, t_h: Floats) -> Floats:
    limits = np.array([reactive.min_mvar.at(t_h), reactive.max_mvar.at(t_h)])
    return _or_off(limits, np.append(case.stopping_units, False)[reactive.unit])


def missed_mw(surplus_mw: Floats, t_h: Floats, edges_h: Floats) -> Floats:
    """By slack, the size of each interval's mean miss, on average. It takes up a ripple of the losses."""
    if len(t_h) >= len(edges_h):
        inside = np.diff(interval := locate(edges_h, t_h)[0]) == 0
        mwh = (surplus_mw[:, 1:] + surplus_mw[:, :-1]) / 2 * np.diff(t_h) * inside
        surplus_mw = np.add.reduceat(mwh, interval.searchsorted(np.arange(len(edges_h) - 1)), 1) / np.diff(
            edges_h
        )
    return abs(surplus_mw) @ np.diff(edges_h) / edges_h[-1]


def _of_units(case: Case, schedule: Schedule, flow: Flow, t_h: Floats, edges_h: Floats) -> list[Violation]:
    power, reactive, tolerance = case.power, flow.net.reactive, balance_tolerance_mva(flow.given)
    slacks, hours = power.slacks, case.horizon.hours
    surplus_mw = np.where(flow.settled[:, None], flow.surplus_mva[:, power.grid.ref].real, 0).T
    priced = reactive.some(reactive.priced)
    unpaid_mvar = schedule.column(priced, "q_mvar", t_h) - schedule.column(priced, PRICED_Q, t_h)
    misses = (slacks, surplus_mw, "power balance", "MW"), (priced, unpaid_mvar, "q_mvar as paid for", "Mvar")
    found = [
        Violation(table, index, name, 0, hours, 0, float(size), unit, tolerance)
        for who, miss, name, unit in misses
        for (table, index), size in zip(who.members, missed_mw(miss, t_h, edges_h), strict=True)
        if size > tolerance
    ]
    on_slacks, on_held = np.split(beyond_limits(case, flow, t_h), [len(slacks)], axis=1)
    (low, high), free = _mvar_limits(case, reactive, t_h), ~reactive.holds
    q_mvar = schedule.column(reactive.some(free), "q_mvar", t_h)
    beyond = np.zeros((2, len(reactive), len(t_h)))
    beyond[:, free] = low[free] - q_mvar, q_mvar - high[free]
    beyond[:, ~free] = on_held[:, flow.net.held_rows.searchsorted(reactive.row[~free])]
    drawing = ~free & (reactive.sign < 0)
    beyond[:, drawing] = beyond[::-1, drawing]
    for side, mw, mvar in zip(("min", "max"), on_slacks, beyond, strict=True):
        found += stretches(mw, tolerance, t_h, slacks.table, slacks.index, f"its slack's {side}_p_mw", "MW")
        found += stretches(mvar, tolerance, t_h, reactive.table, reactive.index, f"{side}_q_mvar", "Mvar")
    return found

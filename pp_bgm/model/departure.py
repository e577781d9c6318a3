"""A price on each departure from the plan in force. It is not booked as a cost."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from pp_bgm.algebra.expression import Expr
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.model.heat.block import HeatBlock
from pp_bgm.model.heat.steering import SHED
from pp_bgm.model.ledger import Ledger
from pp_bgm.results.heat_tracks import SET_FLOW, SET_LIFT, SET_T
from pp_bgm.results.in_force import Hold, InForce

_TRADES = ("market", "ext_grid", "reserve")
_ON_TRADE = 3.0  # times the price on a unit's output: the units make up for news before the bids do
_ON_STATUS = 0.1  # of the plant's size, for a unit that is on where it was off
_ON_IMBALANCE = 100  # times its usual penalty
_ON_CONTROL = 0.5  # of the peak heat, for a large move of a control
_TIE, _CONTROL_TIE = 1e-4, 1e-3  # shares of those prices. Controls tie within the search's accuracy


def add_departure(ledger: Ledger, heat: HeatBlock | None) -> None:
    """The price is on the absolute distance, so that whatever need not move stays exactly."""
    plan = ledger.plan.in_force
    if plan is None or plan.hold is Hold.FREE or not ledger.counts_costs:
        return
    firm = plan.hold is not Hold.TIE
    if plan.hold is Hold.STRICT:
        ledger.model.minimise(ledger.imbalance * _ON_IMBALANCE)
    eur_per_mwh = ledger.plan.dearest_eur_per_mwh if firm else _TIE * ledger.plan.price_eur_per_mwh
    for name, off, mwh in _of_the_plant(ledger, plan):
        _add_price(ledger, name, off, mwh * eur_per_mwh)
    if heat is None:
        return
    planned, hours = planned_controls(heat, plan), ledger.case.horizon.hours
    for name, control in heat.steering.controls.items():
        known = np.isfinite(planned[name]) & plan.covers(control.t_h)
        share = np.full(len(control.t_h), 1.0 if firm else _CONTROL_TIE)
        if name not in ("lift_bar", SHED) and plan.covers(np.array(hours)):
            share[-1] = 1  # to leave the net in another state at the end is no gain
        eur = (
            known
            * share
            * (_ON_CONTROL * heat.scale_mw * ledger.plan.peak_eur_per_mwh * hours / len(control.t_h))
        )
        _add_price(ledger, name, (control.unknowns - np.nan_to_num(planned[name])) / control.size, eur)


def _of_the_plant(ledger: Ledger, plan: InForce) -> Iterator[tuple[str, Expr, Floats]]:
    """How far each output and status is off the plan, and the MWh that one unit of that counts as."""
    time, parts = ledger.time, []
    hours = (time.dt_h * plan.covers(time.edges_h[1:]))[:, None] / (time.degree + 1)
    for report in ledger.reports:
        ours = report.coefficients
        if report.column not in ("p_mw", "heat_mw", "on") or ours is None or ours.is_constant:
            continue
        if ours.is_linear and ours.shape[1:] == time.dof.shape:
            planned = plan.by_interval(report.who, report.column, time.edges_h, time.degree)
            parts.append((report, ours, planned))
    size_mw = max((abs(np.nan_to_num(planned)).max() for *_, planned in parts), default=0.0)
    for number, (report, ours, planned) in enumerate(parts):
        weight = np.where(report.who.of(*_TRADES), _ON_TRADE, 1.0)[:, None, None]
        if report.column == "on":
            weight = weight * _ON_STATUS * size_mw
        else:
            planned = np.nan_to_num(planned)  # the plan has no use for a new unit
        mwh = np.isfinite(planned) * weight * hours
        yield (
            f"plant_{number}",
            *_once(ours - np.nan_to_num(planned), mwh, time.flat or report.column == "on"),
        )


def _once(off: Expr, mwh: Floats, flat: bool) -> tuple[Expr, Floats]:
    """One number serves for an interval through which nothing changes."""
    return (off.sum(2) / off.shape[2], mwh.sum(axis=2)) if flat else (off, mwh)


def _add_price(ledger: Ledger, name: str, off: Expr, eur: Floats) -> None:
    priced = (eur > 0) & (np.diff(off.matrix.indptr) > 0).reshape(off.shape)
    if priced.any():
        above = ledger.variable(f"{name}_above_plan", (int(priced.sum()),), 0)
        ledger.require(f"{name}_departure", above - off[priced], 0)
        ledger.model.minimise((2 * above - off[priced]) * eur[priced])


def planned_controls(heat: HeatBlock, plan: InForce) -> dict[str, Floats]:
    """The unknowns that come nearest to what the plan sets; NaN where it says nothing."""
    steering, net = heat.steering, heat.net
    if not steering.controls:
        return {}

    def planned(branch: Ints, column: str) -> Floats:
        return plan.coefficients(net.branches.some(branch), column, heat.time)

    sign, consumers = net.branches.sign[:, None], net.consumers.branch

    targets = (
        heat.thermal.enthalpy(planned(net.sources.branch, SET_T)),
        planned(net.flows.branch, SET_FLOW) * sign[net.flows.branch],
        planned(net.lifts.branch, SET_LIFT) * sign[net.lifts.branch],
        steering.demand_w - 1e6 * np.nan_to_num(planned(consumers, "unserved_mw")),
    )
    unknowns = steering.unknowns.matrix.T
    matrix = sp.vstack([part.matrix @ unknowns for part in steering.inputs], format="csr")
    wanted = np.concatenate(
        [(target - part.constant).ravel() for target, part in zip(targets, steering.inputs, strict=True)]
    )
    matrix, wanted = matrix[np.isfinite(wanted)], wanted[np.isfinite(wanted)]
    normal = matrix.T @ matrix
    unset = normal.diagonal() == 0
    normal += sp.diags_array(unset + 1e-14 * normal.diagonal())
    found = np.atleast_1d(spsolve(sp.csc_array(normal), matrix.T @ wanted))
    return steering.by_control(np.where(unset, np.nan, found))

"""What pandapower's DC and AC power flows make of a schedule."""

import numpy as np
import pandas as pd

from pp_bgm.adapters.power.costs import along
from pp_bgm.case.arrays import Elements, Floats
from pp_bgm.results.totals import cost_by_element
from pp_bgm.simulators.power_flow import PowerFlows
from pp_bgm.simulators.running import Failed
from pp_bgm.validation.limits import Violation, stretches
from pp_bgm.validation.outage_engine import dc_outage_breaches
from pp_bgm.validation.report import NOT_CONVERGED, EngineReport, failure
from pp_bgm.writers.playing import Study
from pp_bgm.writers.power_series import status

LOADING_PERCENT = 0.05  # points of loading by which an AC flow may pass a limit
_VOLTAGE_PU = 1e-4
_AC_LOADING_PERCENT, _AC_VOLTAGE_PU = 0.1, 1e-3  # for an AC schedule, which rides its limits
_UNIT_SHARE = 1e-3  # of a unit's greatest power
_DC_SHARE, _DC_MW = 1e-6, 1e-5  # round-off, of the greatest flow and at least


def power_outcome(study: Study, t_h: Floats, *, dc: bool) -> EngineReport:
    try:
        flows = PowerFlows(study, t_h, dc=dc)
    except Failed as failed:
        return failure(study.case.power.name, failed.t_h, study.case.horizon.hours, str(failed))
    simulated_mw, scheduled_mw = flows.line_mw()
    surplus_mw, pick_up_mw = flows.surplus_mw(), flows.pick_up_mw()
    misses_mw = np.vstack([simulated_mw - scheduled_mw, surplus_mw])
    figures = {
        "deviation_mw": float(np.nanmax(abs(misses_mw))) if not flows.diverged.all() else np.nan,
        "cost_eur": float(cost_by_element(study.schedule).sum()) + _pick_up_eur(flows, pick_up_mw),
    }
    found, notices = diverged(flows), list[Violation]()
    if dc:  # an AC schedule is not held to the DC model, so what that finds only shows how they differ
        (notices if study.schedule.in_ac else found).extend(
            _dc_breaches(flows, simulated_mw, scheduled_mw, surplus_mw)
        )
    elif study.schedule.in_ac:
        found += ac_overloads(flows, _AC_LOADING_PERCENT) + _voltages(flows, _AC_VOLTAGE_PU)
        found += _slack_breaches(flows, pick_up_mw) + _reactive_breaches(flows)
    else:
        found += ac_overloads(flows) + _voltages(flows, _VOLTAGE_PU)
        notices = _slack_breaches(flows, pick_up_mw)
    if not dc:
        figures["loss_mwh"] = float(np.trapezoid(flows.losses_mw().sum(axis=0), t_h))
    return EngineReport(found, notices, figures, converged=not flows.diverged.any(), remarks=flows.remarks)


def diverged(flows: PowerFlows) -> list[Violation]:
    name = flows.study.case.power.name
    return stretches(1.0 * flows.diverged[None], 0.5, flows.t_h, name, [-1], NOT_CONVERGED, "")


def ac_overloads(flows: PowerFlows, tolerance: float = LOADING_PERCENT) -> list[Violation]:
    lines, (loading, limit) = flows.study.case.power.grid.lines, flows.loading_percent()
    return stretches(
        loading - limit, tolerance, flows.t_h, lines.table, lines.index, "max_loading_percent", "%"
    )


def _dc_breaches(flows: PowerFlows, simulated: Floats, scheduled: Floats, surplus: Floats) -> list[Violation]:
    """The schedule was made on this same model, so any miss beyond round-off is a fault."""
    power, t_h = flows.study.case.power, flows.t_h
    lines, slacks = power.grid.lines, power.slacks
    tolerance = _DC_MW + _DC_SHARE * abs(scheduled).max(initial=0)
    return dc_outage_breaches(flows.study, t_h, simulated, tolerance) + [
        found
        for beyond, who, name in (
            (abs(simulated) - lines.limit_mw.at(t_h), lines, "max_loading_percent"),
            (abs(simulated - scheduled), lines, "scheduled flow"),
            (abs(surplus[power.grid.ref]), slacks, "power balance"),
        )
        for found in stretches(beyond, tolerance, t_h, who.table, who.index, name, "MW")
    ]


def _voltages(flows: PowerFlows, tolerance_pu: float) -> list[Violation]:
    power, found = flows.study.case.power, []
    table, index = f"{power.name}.bus", power.grid.bus_index
    vm_pu = flows.values(table, "vm_pu", index)
    for column, sign in (("min_vm_pu", -1), ("max_vm_pu", 1)):
        beyond = sign * (vm_pu - flows.study.column(table, column, index, sign * np.inf).at(flows.t_h))
        found += stretches(beyond, tolerance_pu, flows.t_h, table, index, column, "p.u.")
    return found


def _slack_breaches(flows: PowerFlows, pick_up_mw: Floats) -> list[Violation]:
    units, t_h, found = flows.study.case.power.units, flows.t_h, []
    p_mw = flows.study.schedule.column(units, "p_mw", t_h) + pick_up_mw
    p_mw[~pick_up_mw.any(axis=1)] = np.nan
    tolerance = _DC_MW + _UNIT_SHARE * np.nan_to_num(abs(p_mw)).max(axis=1)
    for name, beyond in (
        ("min_p_mw", units.min_mw.at(t_h) - p_mw),
        ("max_p_mw", p_mw - units.max_mw.at(t_h)),
    ):
        found += stretches(beyond, tolerance, t_h, units.table, units.index, name, "MW")
    return found


def _reactive_breaches(flows: PowerFlows) -> list[Violation]:
    """Of dispatched units, and of all that hold a voltage.

    Those that hold one bus are judged by their sum, as a power flow splits it by a rule of its own.
    """
    study, t_h, power = flows.study, flows.t_h, flows.study.case.power
    gens = power.fixed.of("gen")
    who = Elements(
        np.append(power.units.table, power.fixed.table[gens]),
        np.append(power.units.index, power.fixed.index[gens]),
    )
    q_mvar, least, most = np.zeros((3, len(who), len(t_h)))
    for table, rows in who.tables().items():
        if table.endswith((".gen", ".ext_grid", ".sgen", ".load", ".storage")):
            q_mvar[rows] = flows.values(table, "q_mvar", who.index[rows])
            least[rows] = study.column(table, "min_q_mvar", who.index[rows], -np.inf).at(t_h)
            most[rows] = study.column(table, "max_q_mvar", who.index[rows], np.inf).at(t_h)
    idle = np.zeros(q_mvar.shape, bool)  # a unit that is off gives none, whatever its range
    idle[: len(power.units)] = status(study, t_h) < 1
    least, most = np.where(idle, np.minimum(least, 0), least), np.where(idle, np.maximum(most, 0), most)
    row, holds = np.append(power.units.row, power.fixed.row[gens]), who.of("gen", "ext_grid")
    group = np.where(holds, row, -1 - np.arange(len(who)))
    q_mvar, least, most = (
        pd.DataFrame(values).groupby(group).transform("sum").to_numpy() for values in (q_mvar, least, most)
    )
    q_mvar = np.where(flows.diverged, np.nan, q_mvar)
    size_mva = np.nan_to_num(np.hypot(q_mvar, study.schedule.column(who, "p_mw", t_h))).max(axis=1)
    return [
        found
        for name, beyond in (("min_q_mvar", least - q_mvar), ("max_q_mvar", q_mvar - most))
        for found in stretches(
            beyond, _DC_MW + _UNIT_SHARE * size_mva, t_h, who.table, who.index, name, "Mvar"
        )
    ]


def _pick_up_eur(flows: PowerFlows, pick_up_mw: Floats) -> float:
    """On each slack's own cost curve. One without, as a CHP or beside a market, takes its bus's price."""
    case, t_h = flows.study.case, flows.t_h
    units, before = case.power.units, flows.study.schedule.column(case.power.units, "p_mw", t_h)
    rate = pick_up_mw * (units.c1.at(t_h) + units.c2.at(t_h) * (2 * before + pick_up_mw))
    for row in np.flatnonzero(pick_up_mw.any(axis=1)):
        if len(corners := units.pieces[row]):
            rate[row] += along(corners, before[row] + pick_up_mw[row]) - along(corners, before[row])
        elif not rate[row].any():
            bus = case.power.grid.bus_index[case.power.grid.bus_row == units.row[row]][:1]
            price = flows.study.schedule.values(f"{case.power.name}.bus", "lam_p", bus, t_h)[0]
            rate[row] = pick_up_mw[row] * np.nan_to_num(price)
    return float(np.trapezoid(rate.sum(axis=0), t_h))

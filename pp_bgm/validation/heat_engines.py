"""What the simulation makes of a schedule, on the fitted profiles and on the raw ones."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.field import HeatField
from pp_bgm.case.heat import HeatNet
from pp_bgm.network import Network, given_points
from pp_bgm.results.heat_tracks import scheduled_field, set_points
from pp_bgm.results.totals import cost_by_element, total_by_element
from pp_bgm.simulators.diffusion import STILL_KG_PER_S
from pp_bgm.validation.gauges import Gauges, Readings
from pp_bgm.validation.instants import distance
from pp_bgm.validation.limits import reliability
from pp_bgm.validation.report import EngineReport
from pp_bgm.validation.verdict import Verdict, extra_cost_eur, instants
from pp_bgm.writers.playing import Study

_AUDIT_PERCENT = 0.2


def replay_outcome(study: Study, verdict: Verdict, notes: Sequence[str] = ()) -> EngineReport:
    if verdict.readings is None:
        return EngineReport(verdict.violations, figures={"cost_eur": float(verdict.simulated_eur)})
    outcome, shed = _described(study, verdict.readings), shed_mwh(study, verdict.readings.run.net)
    figures = {**outcome.figures, "unserved_mwh": outcome.figures["unserved_mwh"] + shed}
    gap = abs(outcome.audit["gap_percent"]) if outcome.audit else 0.0
    remarks = [f"The energy audit is open by {gap:.2g} %."] if gap > _AUDIT_PERCENT else []
    return replace(outcome, figures=figures, violations=verdict.violations, remarks=[*notes, *remarks])


def raw_outcome(study: Study) -> EngineReport:
    """The same set points, while demand follows the user's profile with all its steps."""
    net = study.case.heat
    assert net is not None
    points = set_points(net, study.schedule, instants(study.schedule))
    given, gauges = given_points(net, points.t_h), Gauges(net)
    fixed = net.flows.group[:, None] < 0
    raw = replace(
        points,
        heat_w=given.heat_w,
        deltat_k=given.deltat_k,
        treturn_k=given.treturn_k,
        mdot_kg_per_s=np.where(fixed, given.mdot_kg_per_s, points.mdot_kg_per_s),
    )
    readings = gauges.read(Network(net).simulate(raw, study.schedule.start, gauges.probes))
    return replace(_described(study, readings), notices=readings.violations())


def shed_mwh(study: Study, net: HeatNet) -> float:
    """The heat that the schedule itself leaves unserved."""
    shed = total_by_element(study.schedule, "unserved_mw")
    return float(shed[shed.index.get_level_values("table").isin(net.branches.table)].sum())


def _described(study: Study, readings: Readings) -> EngineReport:
    run, net = readings.run, readings.run.net
    figures = heat_figures(study, net, run.field)
    figures["unserved_mwh"] = float(run.totals(readings.lack_mw).sum())
    return EngineReport(
        figures=figures,
        reliability=reliability(net, run.t_h, readings.shortfall),
        audit=closed(run.audit()),
        converged=run.settled,
    )


def heat_figures(study: Study, net: HeatNet, field: HeatField) -> dict[str, float]:
    """The misses in junctions' temperatures and, as the verdict takes them, in plants' heat and cost."""
    scheduled, sources = scheduled_field(net, study.schedule, field.t_h), net.sources.branch
    costs = cost_by_element(study.schedule).sum()
    off_k = abs(field.node_t_k - scheduled.node_t_k)
    known = flowed_into(net, field) & np.isfinite(off_k)
    off_k, weights = np.where(known, off_k, 0), np.gradient(field.t_h)
    return {
        "deviation_k": largest(off_k),
        "mean_deviation_k": float((off_k @ weights).sum() / ((known @ weights).sum() or 1)),
        "deviation_mw": largest(distance(field.heat_w[sources], scheduled.heat_w[sources], field.t_h)) / 1e6,
        "cost_eur": float(
            costs + extra_cost_eur(net, study.schedule, field.t_h, field.heat_w[sources] / 1e6)
        ),
    }


def flowed_into(net: HeatNet, field: HeatField) -> Bools:
    """Whether water flows into each node, shaped (nodes, instants)."""
    found = np.zeros(field.node_t_k.shape, bool)
    np.logical_or.at(found, net.branches.head, field.mdot_kg_per_s > STILL_KG_PER_S)
    np.logical_or.at(found, net.branches.tail, field.mdot_kg_per_s < -STILL_KG_PER_S)
    return found


def largest(values: Floats) -> float:
    return float(np.nan_to_num(abs(values)).max(initial=0))


def closed(audit: Mapping[str, float]) -> dict[str, float]:
    """With what is left open, as a share of the largest term."""
    gap_mwh = audit["produced_mwh"] - audit["delivered_mwh"] - audit["lost_mwh"] - audit["stored_mwh"]
    return {**audit, "gap_percent": 100 * gap_mwh / max(*map(abs, audit.values()), 1e-12)}

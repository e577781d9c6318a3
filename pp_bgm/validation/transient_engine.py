"""What pandapipes' transient makes of a schedule, allowing for what is known to be its own error."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.field import HeatField
from pp_bgm.case.grids import resampled
from pp_bgm.case.heat import HeatNet, Quantity
from pp_bgm.network import Network
from pp_bgm.results.heat_tracks import source_heat_w
from pp_bgm.simulators.running import Failed
from pp_bgm.simulators.transient import AIM_K, Transient
from pp_bgm.validation.gauges import Gauges
from pp_bgm.validation.heat_engines import closed, heat_figures, largest, shed_mwh
from pp_bgm.validation.limits import HEAT_SHARE, UNSERVED, Violation, excess, reliability, stretches
from pp_bgm.validation.report import EngineReport, failure
from pp_bgm.validation.verdict import plant_misses
from pp_bgm.writers.heat_series import Script

_SAFETY = 1.5  # on the estimated error, which is of first order
_NEAR_H = 0.25  # an error may come this much sooner or later than estimated


def transient_outcome(transient: Transient, script: Script, target_k: float | None) -> EngineReport:
    study, net = transient.study, transient.net
    errors = transient.passages.errors(script.step_h, script.sections)
    grid = {
        "step_s": script.step_h * 3600,
        "sections": int(script.sections[net.branches.volume_m3 > 0].sum()),
        "warm_up_steps": script.warm_up_steps,
        "diffusion_k": largest(errors.diffusion_k),
    }
    try:
        field, audit = transient.simulate(script)
    except Failed as failed:
        report = failure("", failed.t_h, study.case.horizon.hours, str(failed))
        return replace(report, figures=grid, remarks=[*report.remarks, *_standing_pumps(transient)])
    exact, wall_k = transient.run.field, _wall_k(transient)
    # pandapipes blurs water that stood, so a consumer that is excused for it is so a little longer.
    readings = Gauges(net).read(transient.run)
    excused = resampled(1.0 * (readings.excess < readings.shortfall), transient.run.t_h, field.t_h) > 0
    excused = maximum_filter1d(excused, 2 * int(_NEAR_H / script.step_h) + 1, axis=1)
    own_k = _SAFETY * abs(errors.diffusion_k + errors.expansion_k) + abs(wall_k)
    width = 2 * int(_NEAR_H / np.median(np.diff(exact.t_h))) + 1
    own_k = maximum_filter1d(own_k, width, axis=1, mode="wrap" if study.schedule.start is None else "nearest")
    allowed_k = resampled(own_k, exact.t_h, field.t_h)
    wanted_w = resampled(transient.points.heat_w, exact.t_h, field.t_h)
    short_w = np.where(
        net.consumers.laws.heat_given[:, None], abs(wanted_w) - abs(field.heat_w[net.consumers.branch]), 0
    )
    short_w = np.where(
        short_w > 1e-3 * abs(wanted_w), short_w, 0
    )  # less is its mean heat capacity, not a lack
    off_k = (
        field.node_t_k
        - resampled(exact.node_t_k, exact.t_h, field.t_h)
        + resampled(wall_k, exact.t_h, field.t_h)
    )
    figures = heat_figures(study, net, field) | grid
    figures |= {
        "unserved_mwh": float(short_w.sum() * script.step_h / 1e6) + shed_mwh(study, net),
        "allowance_k": largest(allowed_k),
        "mean_allowance_k": float(allowed_k.mean()),
        "unexplained_k": largest(np.maximum(abs(off_k) - allowed_k, 0)),
        "supply_off_replay_k": largest(off_k[net.nodes.supply]),
        "return_off_replay_k": largest(off_k[~net.nodes.supply]),
    }
    found = _breaches(net, field, allowed_k, excused[: len(net.limits)]) + _unexplained_heat(
        transient, field, allowed_k
    )
    return EngineReport(
        found + _unserved(net, wanted_w, short_w * ~excused[len(net.limits) :], field.t_h),
        figures=figures,
        reliability=reliability(net, field.t_h, excess(net, field)),
        audit=closed(audit),
        remarks=_remarks(figures, target_k, largest(wall_k)) + _standing_pumps(transient),
    )


def _standing_pumps(transient: Transient) -> list[str]:
    net, mdot = transient.net, transient.run.field.mdot_kg_per_s
    return [
        f"{table}, index {index} stands behind its check valve at times. pandapipes has none and lets it run "
        "backwards, so it cannot judge those hours."
        for table, index in net.branches.some((net.pump_groups >= 0) & (mdot == 0).any(axis=1)).members
    ]


def _wall_k(transient: Transient) -> Floats:
    """What the pipes' walls, which pandapipes lacks, do to each node."""
    net, exact = transient.net, transient.run.field
    if not net.branches.wall_j_per_k.any():
        return np.zeros(exact.node_t_k.shape)
    bare = replace(net, branches=replace(net.branches, wall_j_per_k=0 * net.branches.wall_j_per_k))
    return (
        exact.node_t_k
        - Network(bare).simulate(transient.points, transient.study.schedule.start).field.node_t_k
    )


def _flow_share(net: HeatNet, field: HeatField, allowed_k: Floats) -> Floats:
    """By how much the flows that follow a law may be off at each instant, through the water that arrives."""
    branch = net.consumers.branch[net.consumers.laws.sets_flow]
    tail = net.branches.tail[branch]
    cooling_k = np.maximum(field.node_t_k[tail] - field.outlet_t_k[branch], 1.0)
    return np.nan_to_num(allowed_k[tail] / cooling_k).max(axis=0, initial=0)


def _breaches(net: HeatNet, field: HeatField, allowed_k: Floats, excused: Bools) -> list[Violation]:
    """Limits broken by more than their tolerance and the allowance, each with its whole size."""
    limits, at = net.limits, net.limits.at.astype(int)
    outlet = limits.quantity == Quantity.OUTLET_T
    # A drop goes with the square of the flow.
    power = np.where(np.isin(limits.quantity, (Quantity.FLOW, Quantity.SPEED)), 1, 2)
    allowed = np.outer(power * limits.scale, _flow_share(net, field, allowed_k))
    allowed[limits.quantity == Quantity.NODE_T] = allowed_k[at[limits.quantity == Quantity.NODE_T]]
    allowed[outlet] = allowed_k[net.branches.tail[at[outlet]]]
    allowed[outlet & np.isin(at, net.sources.branch)] = 0
    beyond = excess(net, field)
    beyond[excused | (beyond <= limits.tolerance[:, None] + allowed)] = -np.inf
    return stretches(
        beyond, limits.tolerance, field.t_h, limits.table, limits.index, limits.column, limits.unit
    )


def _unserved(net: HeatNet, wanted_w: Floats, short_w: Floats, t_h: Floats) -> list[Violation]:
    who, peak_w = net.branches.some(net.consumers.branch), abs(np.nan_to_num(wanted_w)).max(axis=1)
    return stretches(
        short_w / 1e6, HEAT_SHARE * np.maximum(peak_w, 1e-3) / 1e6, t_h, who.table, who.index, UNSERVED, "MW"
    )


def _unexplained_heat(transient: Transient, field: HeatField, allowed_k: Floats) -> list[Violation]:
    net = transient.net
    branch, scheduled_mw = net.sources.branch, source_heat_w(net, transient.study.schedule, field.t_h) / 1e6
    mw_per_k = abs(field.mdot_kg_per_s[branch]) * net.fluid.cp(net.branches.t_ref_k[branch, None]) / 1e6
    allowed_mw = mw_per_k * allowed_k[net.branches.tail[branch]]
    allowed_mw += abs(scheduled_mw) * _flow_share(net, field, allowed_k)
    return plant_misses(
        net,
        field.t_h,
        field.heat_w[branch] / 1e6,
        scheduled_mw,
        transient.study.schedule["res_bus.lam_p"].curves.edges_h,
        allowed_mw,
    )


def _remarks(figures: dict[str, float], target_k: float | None, wall_k: float) -> list[str]:
    remarks = [
        "Steps of {step_s:.4g} s, {sections} sections in all and {warm_up_steps} steps of warm-up. "
        "Its own diffusion is up to {diffusion_k:.2g} K, and it is within {supply_off_replay_k:.2g} K of the "
        "replay on the supply and {return_off_replay_k:.2g} K on the return.".format(**figures),
        "So it is allowed {mean_allowance_k:.2g} K on average and {allowance_k:.2g} K at most, and cannot "
        "see a smaller breach.".format(**figures),
    ]
    if figures["diffusion_k"] > (target_k or AIM_K):
        cure = "Pass diffusion_k" if target_k is None else "Pass a shorter heat_step and more sections"
        remarks.append(f"That diffusion is above {target_k or AIM_K:g} K. {cure} for a finer, slower run.")
    if figures["unexplained_k"] > AIM_K:
        remarks.append(
            f"Its diffusion leaves {figures['unexplained_k']:.2g} K of its gap to the replay unexplained. "
            "Run it on a finer grid to see which of the two is off."
        )
    if wall_k:
        remarks.append(
            f"It has no heat capacity in the walls, which is worth up to {wall_k:.2g} K. That is allowed "
            "for, and it is compared with a replay without walls."
        )
    return remarks

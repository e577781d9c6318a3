"""What changes between two rounds of repair, given how the replay differs from the model."""

from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.field import HeatField
from pp_bgm.case.time import merge_edges
from pp_bgm.dispatch.solving import Solved
from pp_bgm.model.heat.full import FullBlock, pipes_of
from pp_bgm.model.plan import HeatPlan, Plan
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.curves import locate
from pp_bgm.reduction import Network
from pp_bgm.results.heat_tracks import scheduled_field
from pp_bgm.results.schedule import Schedule
from pp_bgm.validation.limits import excess
from pp_bgm.validation.verdict import END_K, HEAT_SHARE, Verdict

_NOISE = 0.1  # of a limit's tolerance
_CUSHION = 0.1  # of the error, which moves a little with the next solve
_COARSE_K = 0.6  # an error that margins would pay too much for
_REFINING_ROUNDS = 3
_WARMER_K = 4.0  # a change of mean temperature that the water's properties are worked out again for
_FINEST_SHARE = 1 / 16  # of a heat interval, for the plant's


def model_errors(solved: Solved, schedule: Schedule, field: HeatField) -> tuple[Floats, Floats]:
    """For each limit and interval, how much nearer the replay comes to it than the model says, and how near."""
    plan = solved.plan.heat
    assert plan is not None
    net = plan.network.net
    real, believed = excess(net, field), excess(net, scheduled_field(net, schedule, field.t_h))
    if (
        plan.condensed
    ):  # its program limits samples of an exact simulation, not the polynomials that it reports
        believed = np.full(real.shape, -np.inf)
    at_its_margin = -plan.margins[:, locate(plan.time.edges_h, field.t_h)[0]]
    errors = real - np.where(np.isfinite(believed), believed, at_its_margin)
    return plan.time.peaks(field.t_h, errors), plan.time.peaks(field.t_h, real)


def adjusted(solved: Solved, schedule: Schedule, verdict: Verdict, number: int) -> Plan:
    """Refines the mesh where the error is large. Otherwise tightens each limit by the model's error."""
    plan, heat, block = solved.plan, solved.plan.heat, solved.built.heat
    if heat is None or block is None or verdict.replay is None:
        return plan
    field, limits = verdict.replay.field, heat.network.net.limits
    errors, nearness = model_errors(solved, schedule, field)
    tolerance = limits.tolerance[:, None]
    errors = np.where(errors > _NOISE * tolerance, errors, 0)
    wanted_mw = field.heat_w[block.net.sources.branch] / 1e6
    miss_mw = wanted_mw - plan.time.curves(solved.solution(block.heat_mw)).at(field.t_h)
    peak_mw = abs(wanted_mw).max(axis=1, keepdims=True)
    miss = miss_mw / (HEAT_SHARE * np.maximum(peak_mw, 1e-3 * peak_mw.max() + 1e-9))
    heat = replace(heat, watched=heat.watched | (nearness > _NOISE * tolerance).any(axis=1))
    if number == 0:
        heat = _at_real_temperatures(heat, field)
    if number < _REFINING_ROUNDS and isinstance(block, FullBlock) and heat.pipes is not None:
        error_k = errors.max(initial=0, where=limits.thermal[:, None] & (nearness > -0.5))
        if max(error_k / _COARSE_K, _rest(plan.time, field.t_h, miss).max()) > 1 + number:
            pipes = heat.pipes.refined(pipes_of(heat), solved.solution(block.mdot)[block.thermal.pipe_stream])
            if pipes is not heat.pipes:
                margins = np.minimum(errors / 2, 4 * tolerance)
                return replace(plan, heat=replace(heat, pipes=pipes, margins=margins, shift_mw=None))
    if number > 0 or heat.condensed:
        plan = _finer_plant(plan, heat, field.t_h, miss)
    shift_mw = plan.time.curves(plan.time.project(field.t_h, miss_mw))
    end_margin_k = heat.end_margin_k + (-verdict.end_gain_k if verdict.end_gain_k < -END_K / 2 else 0)
    margins = np.maximum(heat.margins, errors * (1 + _CUSHION))
    return replace(plan, heat=replace(heat, margins=margins, shift_mw=shift_mw, end_margin_k=end_margin_k))


def mean_temperatures(network: Network, field: HeatField) -> Floats:
    return (field.node_t_k.mean(axis=1)[network.net.branches.tail] + field.outlet_t_k.mean(axis=1)) / 2


def off_temperature(plan: HeatPlan, field: HeatField) -> bool:
    """Whether the water is so far from its expected temperature that density and friction are off."""
    network = plan.network
    moving = network.hydraulics.stream >= 0
    return bool(abs(mean_temperatures(network, field) - network.t_k)[moving].max(initial=0) > _WARMER_K)


def _at_real_temperatures(plan: HeatPlan, field: HeatField) -> HeatPlan:
    if not off_temperature(plan, field):
        return plan
    mdot = np.maximum(field.mdot_kg_per_s, 0).mean(axis=1)
    return replace(plan, network=Network(plan.network.net, mean_temperatures(plan.network, field), mdot))


def _rest(time: TimeBasis, t_h: Floats, miss: Floats) -> Floats:
    """For each interval, what a shift of the plant's heat cannot take of the miss."""
    return time.peaks(t_h, abs(miss - time.curves(time.project(t_h, miss)).at(t_h))).max(axis=0)


def _finer_plant(plan: Plan, heat: HeatPlan, t_h: Floats, miss: Floats) -> Plan:
    """Halves the plant's intervals where the heat that the net takes changes faster than they can follow."""
    time = plan.time
    while True:
        middles = time.points(np.array([0.5])).ravel()
        splittable = time.dt_h > 1.5 * _FINEST_SHARE * heat.time.dt_h[locate(heat.time.edges_h, middles)[0]]
        samples = np.diff(np.searchsorted(t_h, time.edges_h))
        split = (_rest(time, t_h, miss) > 0.8) & splittable & (samples >= 2 * time.degree + 1)
        if not split.any():
            break
        time = TimeBasis(merge_edges(time.edges_h, middles[split]), time.degree)
    if time is plan.time:
        return plan
    old = locate(plan.time.edges_h, middles)[0]
    margins = None if plan.line_margin_mw is None else plan.line_margin_mw[:, old]
    return replace(
        plan, time=time, watched_lines=plan.watched_lines[:, old], line_margin_mw=margins, switching={}
    )

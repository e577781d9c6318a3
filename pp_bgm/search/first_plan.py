"""The first Plan of a case: its route, mesh, and the limits that are likely to bind."""

from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.heat import HeatNet, Quantity
from pp_bgm.case.problem import Case
from pp_bgm.case.state import State
from pp_bgm.case.time import duration_h
from pp_bgm.model.heat.full import pipes_of
from pp_bgm.model.pipes import METHODS
from pp_bgm.model.pipes.galerkin import Galerkin
from pp_bgm.model.plan import HeatPlan, Plan, Shapes
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.reduction import Network
from pp_bgm.search.flow_groups import afforded_groups, can_scale_together, group_flows
from pp_bgm.search.freedom import calls_for_freedom, signed_flows, with_freedom
from pp_bgm.search.memory import refuse_too_large
from pp_bgm.search.options import Options
from pp_bgm.search.orientation import oriented_to_start
from pp_bgm.search.tuning import TUNING

_FLOWS_OFF = 0.1  # from the reference state's, beyond which friction is worked out again
_LIKELY_FLOWS = (0.5, 1.5)  # of the expected: limits within them are in the full program
_FEW_LINE_TERMS = 60  # lines times units, below which all lines are simply in the program
_LONGEST_SWING_H = 4.0  # a longer delay does not slow the source temperature any further
_START_DELAYS = 1.5  # longest delays for which a start state's water is still going round


def first_plan(
    case: Case, options: Options, shapes: Shapes, start: State | None
) -> tuple[Case, Plan, list[Finding]]:
    """The case may come back with pipes turned, or without assumptions that do not apply."""
    time, lines, heat, notes = shapes.time, case.power.grid.lines, None, list[Finding]()
    refuse_too_large(case, shapes, None, options.max_memory_gb)
    if case.heat is not None:
        heat, notes = _heat_plan(case, case.heat, shapes, options, start)
        if (
            not heat.condensed
            and start is not None
            and (turned := oriented_to_start(case, start)) is not case
        ):
            assert turned.heat is not None
            case, (heat, notes) = (
                turned,
                _heat_plan(turned, turned.heat, shapes, replace(options, route="full"), start),
            )
        case, heat, stops = with_freedom(case, heat)
        notes += stops
    if heat is not None and case.prescribed:
        heat = replace(heat, watched=np.zeros_like(heat.watched), soft_until_h=np.inf, rate_k_per_h=np.inf)
    if heat is not None and np.isfinite(heat.rate_k_per_h):
        text = f"Source temperatures change by at most {heat.rate_k_per_h:g} K/h, as faster fronts break."
        notes.append(Finding(text, severity="assumption", kind="calm_source"))
    refuse_too_large(case, shapes, heat, options.max_memory_gb)
    few = len(lines) * len(case.power.units) <= _FEW_LINE_TERMS
    prices = _prices(case)
    plan = Plan(
        shapes=shapes,
        time=time,
        heat=heat,
        start=start,
        watched_lines=np.repeat((few & np.isfinite(lines.limit_mw.least()))[:, None], time.intervals, axis=1),
        reserve_up_mw=options.required_mw(case)["up"],
        reserve_down_mw=options.required_mw(case)["down"],
        reserve_time_h=duration_h(options.reserve_time, "reserve_time"),
        unserved_eur_per_mwh=options.unserved_eur_per_mwh,
        calm=options.calm,
        price_eur_per_mwh=float(np.median(prices)),
        peak_eur_per_mwh=float(prices.max()),
        dearest_eur_per_mwh=float(prices.max()),
        penalty_eur_per_mwh=float(
            max(50 * np.median(prices), 10 * prices.max(), 3 * (options.unserved_eur_per_mwh or 0))
        ),
    )
    return case, plan, notes


def _prices(case: Case) -> Floats:
    """The size of each price that is not zero, at its peak."""
    units = case.power.units
    prices = [units.c1, units.curtailment_eur_per_mwh]
    for plants in case.plants.values():
        prices += [
            column
            for name, column in plants.columns.items()
            if name.endswith(("_eur_per_mw", "_eur_per_mwh"))
        ]
    found = [np.maximum(-price.least(), price.most()) for price in prices]
    found += [
        abs(np.diff(corners[:, 1]) / np.diff(corners[:, 0])) for corners in units.pieces if len(corners)
    ]
    found.append(units.c1.most() + 2 * units.c2.most() * np.nan_to_num(units.max_mw.most(), posinf=0))
    sizes = np.concatenate(found)
    return sizes[sizes > 0] if (sizes > 0).any() else np.ones(1)


def _heat_plan(
    case: Case, net: HeatNet, shapes: Shapes, options: Options, start: State | None
) -> tuple[HeatPlan, list[Finding]]:
    time, method = shapes.heat_time, METHODS[options.method]
    hours = float(time.edges_h[-1])
    if start is not None and not method.takes_start:
        raise InputError(f'method {options.method!r} is built for a cycle. Use initial_state="cyclic".')
    network = Network(net, net.branches.t_ref_k, net.branches.mdot_ref)
    flows = abs(signed := signed_flows(network, time.t_h))
    mean = network.hydraulics.spread @ flows.mean(axis=1)
    if not np.allclose(mean, network.mdot, rtol=_FLOWS_OFF):
        network = Network(net, network.t_k, mean)
    plan = HeatPlan(
        network,
        time,
        None,
        _least_flows(network, time, signed.clip(0)),
        _needed(network),
        net.flows.group,
        rate_k_per_h=_calm_rate(network),
    )
    if time.jumps:  # a front makes the model ring
        plan = replace(plan, soft_until_h=np.inf)
    elif start is not None:
        plan = replace(plan, soft_until_h=start_window_h(plan))
    in_pipes = flows[network.thermal.pipe_stream][:, time.joined]
    if not _condenses(case, plan, in_pipes, options):
        groups, notes = group_flows(network, options.flow_groups)
        pipes = method.expecting(pipes_of(plan), in_pipes)
        return replace(plan, groups=groups, pipes=pipes, watched=_likely(network, flows)), notes
    groups, notes = group_flows(network, options.flow_groups or afforded_groups(network, hours))
    plan = replace(plan, groups=groups, soft_until_h=np.inf)
    if not options.flow_groups and can_scale_together(
        net, groups, together := group_flows(network, 1)[0], start
    ):
        plan = replace(plan, groups=together, apart=groups)
    return plan, notes


def _condenses(case: Case, plan: HeatPlan, in_pipes: Floats, options: Options) -> bool:
    """ "auto" takes the full program only for what is asked of that program, and only where it can serve."""
    if options.route != "auto" or options.method != "bgm":
        return options.route == "condensed"
    if case.prescribed or not (options.callback or options.solver or not options.repair_rounds):
        return True
    consumers = plan.network.net.consumers
    if (consumers.laws.sets_flow & ((consumers.bypass_kg_per_s > 0) | (consumers.heat_w.least() <= 0))).any():
        return True  # such a valve changes its law, which no polynomial follows
    if options.callback is None and calls_for_freedom(case, plan.network):
        return True
    point_hours = Galerkin.expecting(pipes_of(plan), in_pipes).points * plan.time.dt_h.min()
    return bool(len(plan.network.thermal.chains) > TUNING.full_pipes or point_hours > TUNING.full_point_hours)


def _least_flows(network: Network, time: TimeBasis, flows: Floats) -> Floats:
    """Margins that keep water moving where it could turn round. Standing, it cools into a sharp front."""
    limits = network.net.limits
    margins, rows = (
        np.zeros((len(limits) + len(network.net.consumers.branch), time.intervals)),
        np.flatnonzero(limits.turning),
    )
    least = -time.peaks(time.t_h, -network.hydraulics.spread[limits.at[rows]] @ flows)
    margins[rows] = TUNING.least_flow * least
    return margins


def _calm_rate(network: Network) -> float:
    """How fast the plant's temperature may change, where consumers hold their return just below it.

    Colder water opens their valves, which pulls still colder water in sooner. That runs away once the
    temperature changes by the consumer's cooling within its delay.
    """
    net, consumers = network.net, network.net.consumers
    rows = np.flatnonzero(consumers.laws.valve_holds_return & (consumers.heat_w.most() > 0))
    branch = consumers.branch[rows]
    laws, inlet_k = consumers.laws, net.nodes.t_ref_k[net.branches.tail[branch]]
    offset_k = laws.offset_k(consumers.treturn_k.most(), consumers.deltat_k.least(), consumers.heat_w.most())
    cooling_k = np.maximum(inlet_k - offset_k[rows] / (1 - laws.slope[rows]), 1.0)
    delay_h = np.minimum(network.delays_h()[network.thermal.inlet(branch)], _LONGEST_SWING_H)
    rate = float((cooling_k / np.maximum(delay_h, 1e-9)).min(initial=np.inf))
    return (
        float(f"{rate:.2g}")
        if rate < net.sources.rate_k_per_h.max(initial=0, where=np.isfinite(net.sources.rate_k_per_h))
        else np.inf
    )


def _likely(network: Network, flows: Floats) -> Bools:
    """Limits on temperatures, and those on flows and pressures that steering could reach."""
    net, hydraulics, limits = network.net, network.hydraulics, network.net.limits
    likely, rows = limits.thermal.copy(), np.flatnonzero(~limits.thermal)
    likely[likely] = ~np.isin(network.thermal.limited(np.flatnonzero(likely)), network.thermal.still)
    low, high = _LIKELY_FLOWS
    trials = np.column_stack([low * flows.min(axis=1), high * flows.max(axis=1)] * 2)
    decided, given = np.isfinite(net.lifts.max_bar.most()), net.lifts.given_bar.base
    lifts = np.column_stack(
        [
            np.where(decided, bound, given)
            for bound in (0, 0, net.lifts.max_bar.most(), net.lifts.max_bar.most())
        ]
    )
    form = hydraulics.measures(rows)
    values = form(trials, lifts, np.zeros((len(hydraulics.free), 4)))
    tightest = np.where(limits.sign > 0, limits.bound.least(), limits.bound.most())[rows, None]
    likely[rows] = (limits.excess(values, tightest, rows).max(axis=1) > 0) | (np.diff(form.free.indptr) > 0)
    likely |= limits.turning
    return likely & _needed(network)


def _needed(network: Network) -> Bools:
    """All limits but those that are already a control's bounds, and a stream's direction only once."""
    net = network.net
    limits, steered = net.limits, net.flows.branch[net.flows.group >= 0]
    decided = net.lifts.branch[np.isfinite(net.lifts.max_bar.most())]
    own = ((Quantity.OUTLET_T, net.sources.branch), (Quantity.FLOW, steered), (Quantity.LIFT, decided))
    needed = ~np.any([(limits.quantity == quantity) & np.isin(limits.at, at) for quantity, at in own], axis=0)
    turning = np.flatnonzero(limits.turning)
    first = np.unique(network.hydraulics.stream[limits.at[turning]], return_index=True)[1]
    needed[np.delete(turning, first)] = False
    return needed


def start_window_h(plan: HeatPlan) -> float:
    """Until when the start state can decide a temperature: the plant ramps, and its water goes round."""
    sources = plan.network.net.sources
    ramp_h = (sources.max_t_k.most() - sources.min_t_k.least()) / np.maximum(sources.rate_k_per_h, 1e-9)
    round_h = _START_DELAYS * plan.network.delays_h().max(initial=0)
    return float(round_h + ramp_h.max(initial=0) + plan.time.dt_h[0])

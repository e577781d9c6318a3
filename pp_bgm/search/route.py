"""Which route `auto` takes, from an estimate of each one's work.

The estimates are in rough seconds of one core, fitted to the bundled cases and the ordinary days.
"""

import numpy as np

from pp_bgm.case.heat import HeatNet
from pp_bgm.case.problem import Case
from pp_bgm.model.plan import Shapes
from pp_bgm.reduction import Network
from pp_bgm.search.flow_groups import afforded_groups, group_flows
from pp_bgm.search.memory import INSTANTS_AN_HOUR, plant_unknowns
from pp_bgm.search.options import Options
from pp_bgm.search.tuning import TUNING


def condenses(case: Case, network: Network, shapes: Shapes, points: int, options: Options) -> bool:
    """`points` are those that the full program would have along its pipes."""
    if options.route != "auto" or options.method != "bgm":
        return options.route == "condensed"
    consumers = network.net.consumers
    if (consumers.laws.sets_flow & ((consumers.bypass_kg_per_s > 0) | (consumers.heat_w.least() <= 0))).any():
        return True  # such a valve changes its law, which no polynomial follows
    if options.callback is not None:  # it may need the full program's variables
        pipes, point_hours = len(network.thermal.chains), points * shapes.heat_time.dt_h.min()
        return bool(pipes > TUNING.callback_pipes or point_hours > TUNING.callback_point_hours)
    condensed_s = _condensed_s(case, network, shapes, options.flow_groups)
    return _full_s(case, network.net, shapes, points) > TUNING.full_worth * (condensed_s + TUNING.judging_s)


def _full_s(case: Case, net: HeatNet, shapes: Shapes, points: int) -> float:
    """Its time is that of sparse factors, with a front across all pipes in each interval."""
    harder = TUNING.turning_work if net.limits.turning.any() else 1
    if _load_share(net) < TUNING.low_load:
        harder = TUNING.low_load_work
    factors_s = TUNING.front_s * shapes.heat_time.intervals * points**1.5
    return float(harder * factors_s + TUNING.plant_unknown_s * plant_unknowns(case, shapes))


def _condensed_s(case: Case, network: Network, shapes: Shapes, most_groups: int | None) -> float:
    groups = group_flows(network, most_groups or afforded_groups(network, case.horizon.hours))[0]
    steered = len(set(groups[groups >= 0]))
    apart_s = _steps_s(case, network, shapes, steered)
    if most_groups or steered <= TUNING.spared_groups:
        return apart_s
    return _steps_s(case, network, shapes, 1) + TUNING.parted_work * apart_s


def _steps_s(case: Case, network: Network, shapes: Shapes, steered: int) -> float:
    """Each step differentiates every place and instant by every unknown, and solves the plant anew."""
    hours, intervals = case.horizon.hours, shapes.heat_time.intervals
    unknowns = 2 * intervals * (steered + len(network.net.sources.branch))
    derivatives = unknowns * len(network.thermal.spot_place) * max(INSTANTS_AN_HOUR * hours, 4 * intervals)
    step_s = TUNING.derivative_s * derivatives + TUNING.plant_unknown_s * plant_unknowns(case, shapes)
    return float((TUNING.usual_steps * (1 + bool(steered)) + steered / 3) * (TUNING.step_s + step_s))


def _load_share(net: HeatNet) -> float:
    """The window's peak demand over that of the reference state."""
    branch = net.consumers.branch[net.consumers.laws.heat_given]
    inlet_k, mean_k = net.nodes.t_ref_k[net.branches.tail[branch]], net.branches.t_ref_k[branch]
    reference_w = net.branches.mdot_ref[branch] @ (2 * (inlet_k - mean_k) * net.fluid.cp(mean_k))
    return float(np.nansum(net.consumers.heat_w.most()) / reference_w) if reference_w > 0 else 1.0

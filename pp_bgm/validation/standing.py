"""How much of a consumer's breach the standing of its water can explain.

Without this bound, a short pause would excuse whatever cold water the plant had sent before it.
"""

import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.network import Probe, Probes, Trajectory

_CREEPS = 0.5  # of its mean flow while it draws: water also cools while the demand fades and returns


def explained(run: Trajectory, consumers: Ints, stood: Bools) -> tuple[Floats, Floats]:
    """The most kelvin and MW that standing can have cost, shaped (consumers, samples) as `stood` is."""
    net, branch = run.net, run.net.consumers.branch[consumers]
    mdot = abs(run.record(Probes.of(Probe.FLOW, branch)))
    usual = mdot.sum(axis=1) / np.maximum(np.count_nonzero(mdot, axis=1), 1)
    hours = _standing_h(run.t_h, mdot <= _CREEPS * usual[:, None], stood, cyclic=run.cyclic)
    decay_per_h = 3600 * run.waters[0].pipes["decay"].max(initial=1e-12)
    sent_k = np.concatenate([net.sources.min_t_k.least(), net.sources.max_t_k.most(), net.nodes.t_ref_k])
    ground_k = net.branches.ambient_k[run.network.piped]
    gap_k = np.nanmax(abs(np.subtract.outer([np.nanmin(sent_k), np.nanmax(sent_k)], ground_k)), initial=0)
    lost_k = -gap_k * np.expm1(-decay_per_h * hours) * stood
    open_kg_per_s = np.where(net.consumers.laws.sets_flow, net.consumers.open_kg_per_s, 0)[consumers]
    most_kg_per_s = np.fmax(np.nan_to_num(open_kg_per_s, posinf=0), mdot.max(axis=1))
    return lost_k, lost_k * (most_kg_per_s * net.fluid.cp(net.branches.t_ref_k[branch]) / 1e6)[:, None]


def _standing_h(t_h: Floats, slow: Bools, stood: Bools, *, cyclic: bool) -> Floats:
    """For how long the flow has been slow since it last ran with fresh water. Before a start, for ever."""
    fresh, total_h = ~slow & ~stood, np.cumsum(slow * np.gradient(t_h), axis=1)
    since_h = total_h - np.maximum.accumulate(np.where(fresh, total_h, 0), axis=1)
    before_h = np.where(cyclic & fresh.any(axis=1), since_h[:, -1], np.inf)
    return since_h + np.where(np.logical_or.accumulate(fresh, axis=1), 0, before_h[:, None])

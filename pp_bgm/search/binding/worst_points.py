"""A pump that regulates on the worst point: `min_dp_bar` is its set point, `max_plift_bar` its ceiling."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pp_bgm.case.heat import Quantity
from pp_bgm.model.heat.steering import FLOWS
from pp_bgm.network import Probe, Probes
from pp_bgm.search.binding.pressed import Pressed
from pp_bgm.search.formulations.subproblem import NET_TAKES
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Solved

_LEAST, _NEAR_BAR = "min_dp_bar", 0.02


def of_regulated_pumps(point: Iterate, solved: Solved, pressed: Sequence[Pressed]) -> Iterator[Pressed]:
    """What a lower set point saves in pumping, and the ceiling's part in what is `pressed` already."""
    block, duals = solved.built.heat, solved.solution.guess.row_duals.get(NET_TAKES)
    if block is None or point.water is None or duals is None or (points := block.net.worst_points) is None:
        return
    net, run, time = block.net, point.water.readings.run, solved.plan.time
    rows = np.flatnonzero((net.limits.column == _LEAST) & (net.limits.quantity == Quantity.DROP))
    consumer_at = dict(zip(net.limits.at[rows].tolist(), net.limits.some(rows).members, strict=True))
    consumers = [consumer_at[branch] for branch in points.branch.tolist()]
    pumps = net.branches.some(points.pump).members
    for part in pressed:
        if part.column == _LEAST and (part.table, part.index) in consumers:
            at = consumers.index((part.table, part.index))
            ceiling = replace(part, column="max_plift_bar", saving_eur=part.saving_eur * points.gain[at])
            yield replace(ceiling, table=pumps[at][0], index=pumps[at][1])

    ends_h = np.append(0, np.cumsum(time.weights))
    samples = run.t_h.searchsorted((ends_h[1:] + ends_h[:-1]) / 2)
    for number, pump in enumerate(block.driven.tolist(), len(net.sources.branch)):
        if not len(served := np.flatnonzero(points.pump == pump)):
            continue
        kinds = np.array([Probe.PUMPING, Probe.LIFT])
        pumping_mw, lift_bar = run.record(Probes.of(kinds, np.full(2, pump)))[:, samples]
        drop_bar = run.record(Probes.of(Probe.DROP, points.branch[served]))[:, samples]
        spare_bar = drop_bar - points.least_bar.take(served).at(run.t_h[samples])
        holds = (spare_bar.min(axis=0) < _NEAR_BAR) & (lift_bar > _NEAR_BAR)
        worst, eur = served[spare_bar.argmin(axis=0)], duals[number] * pumping_mw / lift_bar.clip(_NEAR_BAR)
        # Sensitivities to a flow are taken upwards, where a lift at its ceiling does not rise. The multiplier
        # then lacks the pumping: a higher ceiling has yet to pay for that, and a lower set point saves none.
        ceiling_bar = net.lifts.given_bar.take(net.lifts.branch == pump).at(run.t_h[samples])[0]
        capped = (lift_bar > ceiling_bar - _NEAR_BAR) & (FLOWS in block.steering.controls)
        span, never = (ends_h[:-1], ends_h[1:]), np.zeros(time.size, bool)
        yield Pressed(*pumps[int(served[0])], "max_plift_bar", "bar", *span, -eur * capped, never, 0.0)
        for at in np.unique(worst[holds]).tolist():
            binds = holds & (worst == at)
            saving_eur = (binds & ~capped) * eur / points.gain[at]
            yield Pressed(*consumers[int(at)], _LEAST, "bar", *span, saving_eur, binds, 1.0)

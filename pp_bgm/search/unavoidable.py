"""Which breaches no schedule could prevent: water that was under way, or that stood in a pause."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.field import SetPoints
from pp_bgm.case.heat import HeatNet
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Job
from pp_bgm.search.refusal import Excuses
from pp_bgm.validation.limits import Violation

_MOST_PUMPS_APART = 3  # each doubles the corners


def unavoidable(job: Job, point: Iterate, violations: list[Violation]) -> list[Violation]:
    """Those whose limit also breaks at that time with the controls at each corner of their ranges.

    The corners are freer than any schedule: flows jump to them, and no plant's capacity counts.
    """
    if (water := point.water) is None or job.case.prescribed:
        return []
    gauges, run, excused = water.readings.gauges, water.readings.run, Excuses(point)
    rows = {
        found: np.flatnonzero(
            (gauges.table == found.table) & (gauges.index == found.index) & (gauges.column == found.limit)
        )
        for found in violations
        if excused(found)
    }
    left = [found for found, own in rows.items() if len(own)]
    assert point.plan.heat is not None
    stopping = np.broadcast_to(point.plan.heat.stopping, len(run.net.flows.branch))
    sources = run.net.branches.some(run.net.sources.branch)
    started = np.isfinite(point.solved.built.ledger.started(sources, "t_outlet_k"))
    for points in _corners(run.net, run.points, stopping, started):
        if not left:
            break
        job.meter.check()
        readings = gauges.read(run.network.simulate(points, point.plan.start, gauges.probes))
        t_h = readings.run.t_h
        left = [
            found
            for found in left
            if readings.excess[rows[found]][:, _around(found, t_h, excused)].max(initial=0)
            > max(found.tolerance, found.size / 2)
        ]
    return left


def _around(found: Violation, t_h: Floats, excused: Excuses) -> Bools:
    """Other flows bring the same water sooner or later, but not by more than it takes to pass."""
    lasts_h = max(found.end_h - found.start_h, 0.25)
    until_h = np.inf if excused.by_a_pause(found) else excused.until_h
    return (t_h >= found.start_h - lasts_h) & (t_h <= min(found.end_h + lasts_h, until_h))


def _corners(net: HeatNet, points: SetPoints, stopping: Bools, started: Bools) -> Iterator[SetPoints]:
    t_h, sources, flows = points.t_h, net.sources, net.flows
    reach_k = np.outer(np.where(started, sources.rate_k_per_h, np.inf), t_h + 1e-9)
    temperatures = [
        np.clip(bound.at(t_h), points.t_flow_k[:, :1] - reach_k, points.t_flow_k[:, :1] + reach_k)
        for bound in (sources.max_t_k, sources.min_t_k)
    ]
    least, most = flows.min_kg_per_s.at(t_h) * ~stopping[:, None], flows.max_kg_per_s.at(t_h)

    def steered(rows: Bools) -> list[Floats]:
        rows = (rows & (flows.group >= 0))[:, None]
        return [
            np.where(rows, bound - points.mdot_kg_per_s, 0)
            for bound in ((most, least) if rows.any() else (0,))
        ]

    lift_bar = np.where(np.isfinite(most_bar := net.lifts.max_bar.at(t_h)), most_bar, points.lift_bar)
    lifts = [lift_bar, points.lift_bar] if np.isfinite(most_bar).any() else [lift_bar]
    pumps = np.unique(flows.group[flows.feeds & (flows.group >= 0)])
    plants = [flows.group == own for own in pumps] if len(pumps) <= _MOST_PUMPS_APART else [flows.feeds]
    moves = product(*(steered(rows & flows.feeds) for rows in plants), steered(~flows.feeds))
    for t_k, more, bar in product(temperatures, moves, lifts):
        yield replace(points, t_flow_k=t_k, mdot_kg_per_s=points.mdot_kg_per_s + sum(more), lift_bar=bar)

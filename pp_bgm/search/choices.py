"""The big choices, made globally on a lumped net: what heat is worth, and which plants run when."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import JUST_H
from pp_bgm.case.outages import givers, starts_with_its_pump
from pp_bgm.case.problem import Case
from pp_bgm.case.state import Element
from pp_bgm.case.time import Signal
from pp_bgm.model.heat.lumped import DEMAND, RUNS
from pp_bgm.model.heat.steering import PUMPED, PUMPS
from pp_bgm.model.plan import Plan
from pp_bgm.numerics.curves import locate
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.outlook import coarse, lumped_optimum
from pp_bgm.search.tuning import TUNING

_FLUSH_PER_H, _TRICKLE = 0.25, 0.015  # of the flow an hour later; of the nominal flow


class Choices(NamedTuple):
    """What the lumped plan gives the search."""

    patterns: Sequence[Plan] = ()  # of standing pumps and their units; the first is the lumped plan's
    pumps: Mapping[str, Floats] = {}  # the flows of steered pumps that may stop
    flushed: Mapping[str, Floats] = {}  # the same, but with lines kept warm and started slowly
    hoped_eur: float = np.inf  # a schedule that costs more lags far behind it


def lumped(job: Job, plan: Plan) -> Solved | None:
    """For the condensed route. Units are committed only where that may stop a plant."""
    if plan.heat is None or not plan.heat.condensed or job.case.prescribed:
        return None
    edges_h = plan.heat.time.edges_h if job.case.setting is None else job.case.setting.edges_h
    small, coarse_plan = coarse(job.case, job.options, job.meter, plan.start, edges_h)
    coarse_plan = replace(coarse_plan, store_targets=plan.store_targets, soft_ends=True)
    solved = lumped_optimum(small, coarse_plan, commits=bool(np.any(plan.heat.stopping)))
    return solved if solved.optimal else None


def with_prices(plan: Plan, solved: Solved) -> Plan:
    """The search's penalties follow the marginal price of heat, so a unit that is never used moves none."""
    time, duals = solved.plan.time, solved.solution.guess.row_duals[DEMAND]
    prices = np.minimum(abs(time.density(duals).means(time.edges_h)), plan.dearest_eur_per_mwh)
    typical = max(float(prices.mean()), TUNING.least_price * plan.price_eur_per_mwh)
    return replace(plan, price_eur_per_mwh=typical, peak_eur_per_mwh=max(float(prices.max()), typical))


def chosen(job: Job, plan: Plan, solved: Solved) -> Choices:
    """A held pump stands as on the lumped net, or for an interval more or less, or throughout."""
    assert plan.heat is not None and solved.built.plant_mw is not None
    heat, time, net = plan.heat, solved.plan.time, plan.heat.network.net
    plans = []
    if RUNS in solved.plan.switching and (stands := solved.plan.switching[RUNS] < 0.5).any():
        standing = np.zeros((len(net.sources.branch), heat.time.intervals), bool)
        standing[net.fed_source[net.switchable]] = stands[:, locate(time.edges_h, heat.time.middles_h)[0]]
        earlier, later = (np.roll(standing, shift, axis=1) for shift in (-1, 1))
        others = standing | earlier, standing | later, standing & earlier, standing & later
        patterns = standing, *others, standing | standing.any(axis=1, keepdims=True)
        distinct = {pattern.tobytes(): pattern for pattern in patterns if pattern.any()}
        plans = [replace(plan, heat=replace(heat, standing=pattern)) for pattern in distinct.values()]
    if committed := _at_stopping_plants(job.case, plan, solved):
        plans = [replace(each, committed=committed) for each in plans or [plan]]
    heat_mw = time.curves(solved.solution(solved.built.plant_mw)).means(time.edges_h).clip(0)
    part = net.part[net.sources.branch]
    shares = heat_mw / np.maximum((part[:, None] == part) @ heat_mw, 1e-9)
    pumps, flushed = _pump_factors(job, plans[0] if plans else plan, shares, time.edges_h)
    return Choices(plans, pumps, flushed, solved.cost_eur + TUNING.lagging * solved.turnover_eur)


def _at_stopping_plants(case: Case, plan: Plan, solved: Solved) -> dict[Element, Signal]:
    """On and off of the units whose pump starts with them.

    Relaxed, they would trickle below their least heat, and no commitment could follow that water.
    """
    found: dict[Element, Signal] = {}
    edges_h, rows_h = plan.shapes.heat_edges_h, solved.plan.time.edges_h
    row = locate(rows_h, (edges_h[1:] + edges_h[:-1]) / 2)[0]
    for table, plants in givers(case):
        if (decided := solved.plan.switching.get(f"{table}_on")) is None:
            continue
        on = decided > 0.5
        if plan.start is None:  # a cycle's pump can neither start nor stop at its seam
            on[:, 0] = on[:, -1] = on[:, 0] & on[:, -1]
        on = on[:, row]
        if case.setting is not None:  # it stops through the ramp of the next row
            on[:, 1:] |= on[:, :-1].copy()
        units = zip(plants.some(plants.committable).members, 1.0 * on, strict=True)
        slow = starts_with_its_pump(case, plants)[plants.committable]
        found |= {unit: Signal.steps(edges_h, status) for unit, status in compress(units, slow)}
    return found


def _pump_factors(job: Job, plan: Plan, shares: Floats, edges_h: Floats) -> tuple[dict[str, Floats], ...]:
    """Each pump sends its plant's share of the water; at an edge, the less of its two sides."""
    heat = plan.heat
    assert heat is not None
    if not len(rows := np.flatnonzero(np.asarray(heat.stopping) & (heat.groups >= 0))):
        return {}, {}
    block, net = job.built(plan).heat, heat.network.net
    assert block is not None
    control = block.steering.controls[PUMPS]
    rows = rows[np.unique(heat.groups[rows], return_index=True)[1]]
    sides = (locate(edges_h, np.clip(control.t_h + off_h, 0, edges_h[-1]))[0] for off_h in (-JUST_H, JUST_H))
    share = np.min([shares[net.fed_source[rows]][:, interval] for interval in sides], axis=0)
    share /= np.maximum(share.sum(axis=0) / PUMPED, 1)
    sent = np.interp(control.t_h, block.steering.time.even_t_h, np.asarray(heat.sent_kg_per_s))
    factor = share * sent / net.flows.nominal_kg_per_s[rows, None]
    ahead_h = control.t_h - control.t_h[:, None]
    ahead_h = ahead_h % edges_h[-1] if plan.start is None else np.where(ahead_h < 0, np.inf, ahead_h)
    flushed = (factor[:, None] * _FLUSH_PER_H**ahead_h).max(axis=2)
    return {PUMPS: factor}, {PUMPS: np.maximum(flushed, _TRICKLE * factor.any(axis=1)[:, None])}

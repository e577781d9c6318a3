"""Whether a schedule holds: its water in the simulation, and its plant by the user's rows."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import TINY_H, merge_edges, resampled, subdivided
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.problem import Case
from pp_bgm.case.state import END_HEAT, result_key
from pp_bgm.network import Network, Trajectory
from pp_bgm.network.simulation import STEP_H
from pp_bgm.numerics.curves import locate
from pp_bgm.results.heat_tracks import set_points, source_heat_w
from pp_bgm.results.joining import head
from pp_bgm.results.schedule import Schedule
from pp_bgm.results.totals import cost_by_element
from pp_bgm.validation.ac import ac_breaches
from pp_bgm.validation.belonging import NO_NUMBER, unknown
from pp_bgm.validation.blurring import has_a_front, has_a_narrow_peak
from pp_bgm.validation.clock import Clock
from pp_bgm.validation.end_heat import END_K, EndHeat
from pp_bgm.validation.gauges import Gauges, Readings
from pp_bgm.validation.instants import FINE_STEP_H, distance, instants
from pp_bgm.validation.limits import HEAT_SHARE, Violation, stretches
from pp_bgm.validation.plants import check_plant
from pp_bgm.validation.rates import too_fast
from pp_bgm.validation.replay import Relay
from pp_bgm.validation.terms import Terms

COST_SHARE, LINE_MW = 0.001, 1e-5
PLANT_WATER_H = 1 / 60  # of a plant's peak heat, which its own water takes up
PLANT_HEAT, UNSETTLED = "plant heat", "flows that do not settle in the simulation"
_STANDS = 1e-3  # of a plant's peak


@dataclass(frozen=True, eq=False)
class Verdict:
    violations: list[Violation]
    scheduled_eur: float
    simulated_eur: float
    readings: Readings | None = None
    end: EndHeat | None = None  # where the day is not cyclic
    of_plant: tuple[Violation, ...] = ()  # those of the violations that nothing on the heat net can mend

    @property
    def ok(self) -> bool:
        return not self.violations


def simulated(net: HeatNet, schedule: Schedule, step_h: float = STEP_H) -> Readings:
    """In shorter steps than a minute's, too, where those would blur a peak."""
    gauges, points = Gauges(net), set_points(net, schedule, subdivided(instants(schedule), step_h))
    found = gauges.read(Network(net).simulate(points, schedule.start, gauges.probes))
    if step_h != STEP_H or not ((narrow := has_a_narrow_peak(found)) or has_a_front(found)):
        return found
    finer = simulated(net, schedule, FINE_STEP_H)
    return finer if narrow or finer.violations() else found


def judge(
    case: Case, schedule: Schedule, terms: Terms | None = None, readings: Readings | None = None
) -> Verdict:
    """Without `terms`, only the nets are judged. `readings` are of a run on the schedule's set points."""
    if found := unknown(case, schedule):
        return Verdict(found, np.nan, np.nan, readings, of_plant=tuple(found))
    found, eur = [] if terms is None else check_plant(case, schedule, terms), cost_by_element(schedule).sum()
    verdict = Verdict((ac_breaches if case.power.ac else overloads)(case, schedule), eur, eur)
    if case.heat is not None:
        verdict = _with_water(verdict, case, schedule, readings or simulated(case.heat, schedule))
    return replace(verdict, violations=verdict.violations + found, of_plant=tuple(found))


def _with_water(verdict: Verdict, case: Case, schedule: Schedule, readings: Readings) -> Verdict:
    run, hours = readings.run, case.horizon.hours
    net, edges_h = run.net, schedule["res_bus.lam_p"].curves.edges_h
    violations = verdict.violations + readings.violations()
    violations += plant_misses(
        net, run.t_h, readings.heat_mw, source_heat_w(net, schedule, run.t_h) / 1e6, edges_h
    )
    violations += too_fast(net, run.points) if case.setting else []
    extra_eur = extra_cost_eur(net, schedule, run.t_h, readings.heat_mw)
    violations += _cost_miss(schedule, extra_eur) + unsettled(run)
    last, start = (run.legs[-1], run.last_start) if isinstance(run, Relay) else (run, schedule.start)
    end = None if start is None or case.prescribed else EndHeat(last, start)
    whole = [
        (f"a value in the simulation {NO_NUMBER}", float(not np.isfinite(run.samples.sum())), 0.5, ""),
        (END_HEAT, end.short_k if end else 0.0, END_K, "K"),
    ]
    violations += [
        Violation("", -1, name, 0, hours, hours, size, unit, most)
        for name, size, most, unit in whole
        if not size <= most
    ]
    return Verdict(violations, verdict.scheduled_eur, verdict.scheduled_eur + extra_eur, readings, end)


def unsettled(run: Trajectory) -> list[Violation]:
    hours = float(run.t_h[-1])
    return [] if run.settled else [Violation("", -1, UNSETTLED, 0, hours, hours, 1.0, "", 0.5)]


def _cost_miss(schedule: Schedule, extra_eur: float) -> list[Violation]:
    hours, most_eur = schedule.horizon.hours, COST_SHARE * cost_by_element(schedule).abs().sum() + 1e-9
    found = Violation("", -1, "cost", 0, hours, hours, abs(extra_eur), "€", most_eur)
    return [] if found.size <= most_eur else [found]


def with_first_hours(case: Case, schedule: Schedule, verdict: Verdict, hours: float | None) -> Verdict:
    """The cost must also hold for the hours that are kept, as later ones could cancel its error."""
    if (readings := verdict.readings) is None or hours is None or hours >= case.horizon.hours:
        return verdict
    kept, early = head(schedule, hours), readings.run.t_h <= hours + TINY_H
    extra_eur = extra_cost_eur(readings.run.net, kept, readings.run.t_h[early], readings.heat_mw[:, early])
    return replace(verdict, violations=verdict.violations + _cost_miss(kept, extra_eur))


def plant_misses(
    net: HeatNet,
    t_h: Floats,
    taken_mw: Floats,
    scheduled_mw: Floats,
    edges_h: Floats,
    allowed_mw: Floats | float = 0.0,
) -> list[Violation]:
    """Where the net takes other heat from a plant than scheduled, beyond `allowed_mw`.

    An interval holds if the miss stays within 2 % of the plant's peak. It also holds if the miss, summed from
    its start, stays under a minute of that peak: so much the plant's own water takes up.
    """
    who, peak_mw = net.branches.some(net.sources.branch), abs(scheduled_mw).max(axis=1)
    peak_mw = np.maximum(peak_mw, 1e-3 * peak_mw.max() + 1e-7)
    tolerance, signed_mw = HEAT_SHARE * peak_mw, np.nan_to_num(taken_mw - scheduled_mw)
    miss_mw = np.nan_to_num(distance(taken_mw, scheduled_mw, t_h))
    miss_mw[miss_mw <= tolerance[:, None] + allowed_mw] = 0
    if not miss_mw.any():
        return []
    signed_mw -= np.clip(signed_mw, -np.asarray(allowed_mw), allowed_mw)
    beyond = _running_miss_mwh(t_h, signed_mw, edges_h) > PLANT_WATER_H * peak_mw[:, None]
    miss_mw *= beyond[:, locate(edges_h, t_h)[0]]
    return stretches(miss_mw, tolerance, t_h, who.table, who.index, PLANT_HEAT, "MW")


def _running_miss_mwh(t_h: Floats, miss_mw: Floats, edges_h: Floats) -> Floats:
    """For each interval, the most that a miss adds up to from its start."""
    fine_h = merge_edges(t_h, edges_h)
    total_mwh = cumulative_trapezoid(resampled(miss_mw, t_h, fine_h), fine_h, initial=0)
    firsts = np.minimum(fine_h.searchsorted(edges_h[:-1] - 3 * TINY_H), len(fine_h) - 2)
    ends = (extreme.reduceat(total_mwh[:, 1:], firsts, axis=1) for extreme in (np.maximum, np.minimum))
    return np.maximum(*(abs(end - total_mwh[:, firsts]) for end in ends))


def extra_cost_eur(net: HeatNet, schedule: Schedule, t_h: Floats, taken_mw: Floats) -> float:
    """What the plants' misses cost, at each source's marginal price of heat.

    Where a solver gives no price it is the mean cost of heat. A soft limit's is held to ten times that.
    """
    branch = net.sources.branch
    scheduled_mw = source_heat_w(net, schedule, t_h) / 1e6
    mean = cost_by_element(schedule).abs().sum() / max(np.trapezoid(abs(scheduled_mw), t_h).sum(), 1e-9)
    extra_eur = 0.0
    for row, (table, index) in enumerate(net.branches.some(branch).members):
        track = schedule[result_key(table, "lam_heat_eur_per_mwh")]
        edges_h = track.curves.edges_h
        prices = np.nan_to_num(track.means(edges_h)[track.rows(np.array([index]))[0]], nan=mean).clip(
            -10 * mean, 10 * mean
        )
        if schedule.start is not None:  # units that are held at their start turn a price into a penalty
            prices[abs(prices) >= 10 * mean] = np.median(prices)
        own_mw, ends = abs(scheduled_mw[row]), np.searchsorted(t_h, edges_h[:-1] - TINY_H)
        stands = np.minimum.reduceat(own_mw, ends.clip(0, len(t_h) - 1)) < _STANDS * own_mw.max()
        prices[stands] = mean if stands.all() else np.median(prices[~stands])  # at no heat, any price is dual
        miss_mw = np.nan_to_num(taken_mw[row] - scheduled_mw[row])
        missed_mwh = cumulative_trapezoid(miss_mw, t_h, initial=0)
        extra_eur += float(prices @ np.diff(np.interp(edges_h, t_h, missed_mwh)))
    return extra_eur


def overloads(case: Case, schedule: Schedule) -> list[Violation]:
    lines, found = case.power.grid.lines, []
    limited = np.isfinite(lines.limit_mw.least())
    for table, _, column, rows in lines.windings():
        if len(rows := rows[limited[rows]]):
            index, limit_mw = lines.index[rows], lines.limit_mw.take(rows)
            edges_h = schedule[result_key(table, column)].curves.edges_h
            t_h = Clock(edges_h, *(own.edges_h for own in limit_mw.signals.values())).t_h
            beyond = abs(schedule.values(table, column, index, t_h)) - limit_mw.at(t_h)
            found += stretches(beyond, LINE_MW, t_h.round(7), table, index, "max_loading_percent", "MW")
    return found

"""Whether a schedule holds: its water in the exact replay, and its plant by the user's rows."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pp_bgm.case.arrays import Floats
from pp_bgm.case.field import HeatField
from pp_bgm.case.grids import TINY_H
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.problem import Case
from pp_bgm.case.state import END_HEAT, result_key
from pp_bgm.replay import Replay, replay
from pp_bgm.results.heat_tracks import set_points, source_heat_w
from pp_bgm.results.joining import head
from pp_bgm.results.schedule import Schedule
from pp_bgm.results.totals import cost_by_element
from pp_bgm.validation.belonging import NO_NUMBER, unknown
from pp_bgm.validation.clock import Clock
from pp_bgm.validation.end_heat import END_K, EndHeat
from pp_bgm.validation.instants import distance, instants
from pp_bgm.validation.limits import HEAT_SHARE, Violation, broken, stretches
from pp_bgm.validation.plants import check_plant
from pp_bgm.validation.rates import too_fast
from pp_bgm.validation.terms import Terms

COST_SHARE, LINE_MW = 0.001, 1e-5
_STANDS = 1e-3  # of a plant's peak


@dataclass(frozen=True, eq=False)
class Verdict:
    violations: list[Violation]
    scheduled_eur: float
    replayed_eur: float
    replay: Replay | None = None
    end: EndHeat | None = None  # where the day is not cyclic
    of_plant: tuple[Violation, ...] = ()  # those of the violations that no margin on the net can mend

    @property
    def ok(self) -> bool:
        return not self.violations


def judge(case: Case, schedule: Schedule, terms: Terms | None = None, known: Replay | None = None) -> Verdict:
    """Without `terms`, only the nets are judged. `known` is a replay of the very same set points."""
    if found := unknown(case, schedule):
        return Verdict(found, np.nan, np.nan, of_plant=tuple(found))
    verdict, found = (
        _of_nets(case, schedule, known),
        [] if terms is None else check_plant(case, schedule, terms),
    )
    return replace(verdict, violations=verdict.violations + found, of_plant=tuple(found))


def _of_nets(case: Case, schedule: Schedule, known: Replay | None) -> Verdict:
    t_h, net = instants(schedule), case.heat
    violations, costs = overloads(case, schedule), cost_by_element(schedule)
    if net is None:
        return Verdict(violations, costs.sum(), costs.sum())
    points = set_points(net, schedule, t_h)
    if known is None or known.field.t_h.shape != t_h.shape or not np.allclose(known.field.t_h, t_h):
        known = replay(net, points, schedule.start)
    replayed = known
    field, hours = replayed.field, case.horizon.hours
    violations += broken(net, field) + plant_misses(net, source_heat_w(net, schedule, t_h) / 1e6, field)
    violations += unserved(net, points.heat_w, replayed.unserved_w, t_h)
    violations += too_fast(net, points) if case.setting else []
    extra_eur = extra_cost_eur(net, schedule, field)
    violations += _cost_miss(schedule, extra_eur)
    whole = [("flows that do not settle in the replay", float(not replayed.settled), 0.5, "")]
    lost = ~np.isfinite(field.mdot_kg_per_s).all() or ~np.isfinite(field.heat_w[net.sources.branch]).all()
    whole.append((f"a flow or a plant's heat in the replay {NO_NUMBER}", float(lost), 0.5, ""))
    end = (
        None if schedule.start is None or case.prescribed else EndHeat(net, points, schedule.start, replayed)
    )
    whole.append((END_HEAT, end.short_k if end else 0.0, END_K, "K"))
    violations += [
        Violation("", -1, name, 0, hours, hours, size, unit, most)
        for name, size, most, unit in whole
        if not size <= most
    ]
    return Verdict(violations, costs.sum(), costs.sum() + extra_eur, replayed, end)


def _cost_miss(schedule: Schedule, extra_eur: float) -> list[Violation]:
    hours, most_eur = schedule.horizon.hours, COST_SHARE * cost_by_element(schedule).abs().sum() + 1e-9
    found = Violation("", -1, "cost", 0, hours, hours, abs(extra_eur), "€", most_eur)
    return [] if found.size <= most_eur else [found]


def with_first_hours(case: Case, schedule: Schedule, verdict: Verdict, hours: float | None) -> Verdict:
    """The cost must also hold for the hours that are kept, as later ones could cancel its error."""
    if case.heat is None or verdict.replay is None or hours is None or hours >= case.horizon.hours:
        return verdict
    kept = head(schedule, hours)
    extra_eur = extra_cost_eur(case.heat, kept, verdict.replay.field.until(hours))
    return replace(verdict, violations=verdict.violations + _cost_miss(kept, extra_eur))


def unserved(net: HeatNet, wanted_w: Floats, short_w: Floats, t_h: Floats) -> list[Violation]:
    """Where a consumer lacks more than 2 % of its peak."""
    who, peak_w = net.branches.some(net.consumers.branch), abs(np.nan_to_num(wanted_w)).max(axis=1)
    tolerance = HEAT_SHARE * np.maximum(peak_w, 1e-3) / 1e6
    return stretches(short_w / 1e6, tolerance, t_h, who.table, who.index, "unserved heat", "MW")


def plant_misses(
    net: HeatNet, scheduled_mw: Floats, field: HeatField, allowed_mw: Floats | float = 0.0
) -> list[Violation]:
    """Where the net takes other heat from a plant than scheduled, by 2 % of its peak plus `allowed_mw`."""
    who, peak_mw = net.branches.some(net.sources.branch), abs(scheduled_mw).max(axis=1)
    tolerance = HEAT_SHARE * np.maximum(peak_mw, 1e-3 * peak_mw.max() + 1e-7)
    miss_mw = np.nan_to_num(distance(field.heat_w[net.sources.branch] / 1e6, scheduled_mw, field.t_h))
    miss_mw[miss_mw <= tolerance[:, None] + allowed_mw] = 0
    return stretches(miss_mw, tolerance, field.t_h, who.table, who.index, "plant heat", "MW")


def extra_cost_eur(net: HeatNet, schedule: Schedule, field: HeatField) -> float:
    """What the plants' misses cost, at each source's marginal price of heat.

    Where a solver gives no price it is the mean cost of heat. A soft limit's is held to ten times that.
    """
    branch, t_h = net.sources.branch, field.t_h
    scheduled_mw = source_heat_w(net, schedule, t_h) / 1e6
    mean = cost_by_element(schedule).abs().sum() / max(np.trapezoid(abs(scheduled_mw), t_h).sum(), 1e-9)
    extra_eur = 0.0
    for row, (table, index) in enumerate(
        zip(net.branches.table[branch], net.branches.index[branch], strict=True)
    ):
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
        miss_mw = np.nan_to_num(field.heat_w[branch[row]] / 1e6 - scheduled_mw[row])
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

"""The units at a source heat its water in series, each up to its own `max_t_flow_k`.

With T one of those limits, the top-up is flow·(h(sent) - h(T)), and only hotter units can give it. The rest
of the plant's heat, flow·(h(T) - h(return)), is the most that all others give together.
"""

from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import INF, Solution
from pp_bgm.case.arrays import Bools, Elements, Floats, Ints
from pp_bgm.case.problem import Case, Plants
from pp_bgm.case.series import HOT_MW, REACH_K, WATER_K, column_k
from pp_bgm.model.ledger import Label, Ledger
from pp_bgm.model.plan import Recourse
from pp_bgm.model.site import Site
from pp_bgm.numerics.curves import Curves

# By how much a corner is rounded off, so that the solver has a derivative there.
_ROUND_K, _ROUND_SHARE = 0.1, 1e-3
_CHARGING, _FAR_BEYOND = "tank_charges", 100  # times the net's peak: no tank moves heat so fast


class Topped(Protocol):
    @property
    def top_mw(self) -> Expr:
        """By stage, as coefficients on the plant's intervals. Negative where the source sends less than T."""


@dataclass(frozen=True, eq=False)
class ToppedRecourse(Recourse):
    top_mw: Curves  # on top of each stage's top-up, as the flow is another too


@dataclass(frozen=True, eq=False)
class Units(Elements):
    """All that give or take heat, in the order of `Site.heated`. A cooler takes it at any temperature."""

    source: Ints
    reach_k: Floats
    water_k: Floats  # infinite but for some tanks

    @classmethod
    def of_case(cls, case: Case) -> "Units":
        parts = [
            (
                np.full(len(own), kind.table),
                own.index,
                own.source,
                column_k(own, REACH_K) * kind.heat_sign,
                column_k(own, WATER_K),
            )
            for kind, own in case.typed_plants
            if kind.heat_sign
        ]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def distinct(self, rows: Bools, t_k: Floats) -> Ints:
        """The first of some rows at each source and temperature."""
        return np.flatnonzero(rows)[np.unique(np.c_[self.source, t_k][rows], axis=0, return_index=True)[1]]

    def stages(self, case: Case) -> Ints:
        """A unit for each limit that its source may send more than."""
        assert case.heat is not None
        binding = (self.reach_k > 0) & (self.reach_k < case.heat.sources.max_t_k.most()[self.source])
        return self.distinct(binding, self.reach_k)


def stages_of(case: Case) -> tuple[Ints, Floats]:
    """Each stage's source and temperature."""
    units = Units.of_case(case)
    rows = units.stages(case)
    return units.source[rows], units.reach_k[rows]


def give_heat(site: Site, plants: Plants, heat_mw: Expr) -> None:
    """Feeds a table's heat to its sources. The last table completes the series."""
    site.heated.append((plants.source, heat_mw))
    if len(site.heated) == sum(bool(kind.heat_sign) for kind, _ in site.ledger.case.typed_plants):
        units, every_mw = Units.of_case(site.ledger.case), concatenate([mw for _, mw in site.heated])
        _limit_stages(site, units, every_mw)
        _limit_charging(site, units, every_mw)


def _limit_stages(site: Site, units: Units, heat_mw: Expr) -> None:
    """Where the return is hotter than a stage, that gives nothing."""
    ledger, stages = site.ledger, units.stages(site.ledger.case)
    if not len(stages):
        return
    beside = units.source == units.source[stages, None]
    top_mw = cast(Topped, site.net).top_mw + _more_top_mw(ledger)
    room_mw, usual_mw = (
        heat_mw.along(0, 1.0 * beside) - top_mw,
        site.net.heat_mw[units.source[stages]] - top_mw,
    )
    if usual_mw.is_constant and not ledger.prefix:
        room_mw *= usual_mw.constant > 0
    else:
        start, size = _at_start(ledger, usual_mw), site.scale_mw / 3
        room_mw = _positive(ledger, "series_room_mw", room_mw, _ROUND_SHARE * site.scale_mw, size, start)
    given_mw = heat_mw.along(0, 1.0 * (beside & (units.reach_k <= units.reach_k[stages, None])))
    soft = ledger.time.even_t_h < (ledger.plan.heat.soft_until_h if ledger.plan.heat else 0)
    label, before = Label(units.some(stages), "", REACH_K), ledger.penalty
    ledger.limit("series", given_mw - room_mw, (-INF, 0), label, soft=soft)
    if ledger.case.prescribed:  # no dearer than lacking heat, or the plant would withhold heat to hide it
        ledger.imbalance += ledger.penalty - before


def _more_top_mw(ledger: Ledger) -> Floats | float:
    days = {f"recourse_{number}_": own for number, own in enumerate(ledger.plan.recourse)}
    if not isinstance(day := days.get(ledger.prefix), ToppedRecourse):
        return 0.0
    return day.top_mw.at(ledger.time.t_h) @ ledger.time.to_coefficients.T


def _limit_charging(site: Site, units: Units, heat_mw: Expr) -> None:
    """A tank is charged only by the units that reach its water: together with it, they never take heat."""
    ledger, tanks = site.ledger, units.distinct(np.isfinite(units.water_k), units.water_k)
    if not len(tanks):
        return
    hottest_k = np.minimum(units.reach_k, units.water_k)
    able = (units.source == units.source[tanks, None]) & (hottest_k >= units.water_k[tanks, None])
    hot_mw = heat_mw.along(0, 1.0 * able)
    for report in (own for own in ledger.reports if own.column == HOT_MW):
        rows = np.flatnonzero((units.table == report.who.table[0]) & np.isin(units.index, report.who.index))
        cool_mw = heat_mw[rows] - ledger.planned(f"{ledger.prefix}hot_heat_mw")
        _limit_hot_heat(site, units, heat_mw, rows)
        hot_mw -= cool_mw.along(0, 1.0 * able[:, rows] * np.isfinite(units.reach_k[tanks, None]))
    ledger.limit("tank_charging", hot_mw, (0, INF), Label(units.some(tanks), REACH_K, ""))


def _limit_hot_heat(site: Site, units: Units, heat_mw: Expr, pumps: Ints) -> None:
    """Heat pumps give no more hot heat than tanks take. Only free power makes them want to.

    That takes a yes or no for each tank and interval, so it waits until a solution does so.
    """
    ledger, dof = site.ledger, site.ledger.time.dof
    if ledger.prefix or ledger.plan.explain:
        return
    tanks, count = (
        np.flatnonzero(np.isfinite(units.water_k) & np.isfinite(units.reach_k)),
        units.source.max() + 1,
    )
    hot_mw, taken_mw = ledger.planned("hot_heat_mw").scatter(units.source[pumps], count), -heat_mw[tanks]
    at_source = 1.0 * (units.source[tanks] == np.arange(count)[:, None])

    def broken(solution: Solution) -> bool:
        return bool(
            (solution(hot_mw) - at_source @ solution(taken_mw).clip(0) > _ROUND_SHARE * site.scale_mw).any()
        )

    if _CHARGING not in ledger.plan.added:
        ledger.omitted[_CHARGING] = broken
        return
    either, far_mw = np.ones((len(tanks), ledger.time.intervals)), _FAR_BEYOND * site.scale_mw
    charging = ledger.binary(_CHARGING, 0 * either, either)[..., None]
    ledger.signs[_CHARGING] = taken_mw[:, dof].sum(2)
    share_mw = ledger.variable("hot_charge_mw", taken_mw.shape, 0, scale=site.scale_mw / 3)
    ledger.require("hot_charge", share_mw.along(0, at_source) - hot_mw, 0)
    ledger.require("hot_charge_on", share_mw[:, dof] - charging * far_mw, high=0)
    ledger.require("hot_charge_taken", (share_mw - taken_mw)[:, dof] - (1 - charging) * far_mw, high=0)


def given_k(site: Site, name: str, source: Ints, reach_k: Floats) -> Expr:
    """What some units give, at the Radau points: the lesser of their own limit and their source's."""
    sent_k = site.net.t_flow_k[source].along(1, site.ledger.time.to_values)
    return sent_k - _beyond_k(site, f"{name}_beyond_k", source, reach_k)


def add_hot_heat(site: Site, plants: Plants, heat_mw: Expr) -> tuple[Ints, Expr, Expr]:
    """The rows that can charge a tank with a `max_t_flow_k`, and the heat that they give as hot as its water.

    The third is the temperature of that heat. Both are at the Radau points.
    """
    ledger, units, reach_k = site.ledger, Units.of_case(site.ledger.case), column_k(plants, REACH_K)
    within = (units.source == plants.source[:, None]) & (units.reach_k <= reach_k[:, None])
    water_k = np.where(
        within & np.isfinite(units.reach_k) & np.isfinite(units.water_k), units.water_k, 0
    ).max(axis=1)
    rows = np.flatnonzero(water_k)
    hot_mw = ledger.variable("hot_heat_mw", heat_mw[rows].shape, 0, scale=site.scale_mw / 3)
    if len(rows):
        ledger.require("hot_heat", heat_mw[rows] - hot_mw, 0)
        ledger.report(plants.some(rows), HOT_MW, hot_mw)
    source = plants.source[rows]
    above_k = _beyond_k(site, "above_tank_k", source, water_k[rows])
    t_k = above_k - _beyond_k(site, "above_reach_k", source, reach_k[rows]) + water_k[rows, None]
    return rows, hot_mw.along(1, ledger.time.to_values), t_k


def _beyond_k(site: Site, name: str, source: Ints, t_k: Floats) -> Expr:
    """By how much some sources send more than a temperature each, or 0."""
    ledger, net = site.ledger, site.ledger.case.heat
    assert net is not None
    least_k, most_k = net.sources.min_t_k.least()[source], net.sources.max_t_k.most()[source]
    beyond_k = (site.net.t_flow_k[source] - np.minimum(t_k, most_k)[:, None]).along(1, ledger.time.to_values)
    rows = np.flatnonzero((least_k < t_k) & (t_k < most_k))
    crossing = _positive(ledger, name, beyond_k[rows], _ROUND_K, 10.0, _at_start(ledger, beyond_k[rows]))
    return beyond_k * ((t_k <= least_k) & (t_k < most_k))[:, None] + crossing.scatter(rows, len(source))


def _at_start(ledger: Ledger, values: Expr) -> Floats:
    return values.value(ledger.model.terms.values(ledger.model.column("start")))


def _positive(ledger: Ledger, name: str, values: Expr, corner: float, size: float, start: Floats) -> Expr:
    """max(x, 0) as (x + √(x² + 4·corner²)) / 2, which is at most `corner` above it."""
    if values.is_constant:
        return ledger.model.constant(np.maximum(values.constant, 0))
    x = ledger.variable(name, values.shape, start=start, scale=size)
    root = ledger.variable(f"{name}_root", values.shape, 0, start=np.hypot(start, 2 * corner), scale=size)
    ledger.equate(f"{name}_is", x - values)
    ledger.equate(f"{name}_corner", (root * root - x * x) / size, 4 * corner**2 / size)
    return (x + root) / 2

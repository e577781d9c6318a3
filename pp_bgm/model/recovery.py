"""The way back of a store that starts below its least content, or above its greatest.

A first search finds the fastest way, whatever it costs. The search for least cost then keeps to it.
"""

from collections.abc import Mapping

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF, Solution
from pp_bgm.case.arrays import Bools, Elements, Floats
from pp_bgm.case.grids import TINY_H
from pp_bgm.case.problem import Case
from pp_bgm.case.state import Element, State
from pp_bgm.case.stores import ROUND_OFF_MWH, start_mwh, stores_of
from pp_bgm.case.time import Timed
from pp_bgm.model.ledger import Ledger
from pp_bgm.model.plan import WayBack
from pp_bgm.model.room import by_interval
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.fit import fit_lower, fit_upper
from pp_bgm.results.schedule import Schedule

_CLOSED, _SPARED = 5e-5, 1e-6  # of the gap at the start: what counts as none, and a solver's round-off


def content_limits(columns: Mapping[str, Timed], time: TimeBasis) -> tuple[TimeBasis, Floats, Floats]:
    """The basis of the content, and its least and greatest coefficients."""
    higher = TimeBasis(time.edges_h, 1 if time.flat else time.degree + 1)
    return higher, fit_lower(columns["min_e_mwh"], higher), fit_upper(columns["max_e_mwh"], higher)


def direction_back(first: Floats, least: Floats, most: Floats) -> Floats:
    """1 for a store that must charge to get within its limits, -1 for one that must discharge, and else 0."""
    return 1.0 * (first < least[:, 0] - ROUND_OFF_MWH) - (first > most[:, 0] + ROUND_OFF_MWH)


def any_starts_outside(case: Case, time: TimeBasis, start: State | None) -> bool:
    return any(
        direction_back(start_mwh(start, who, columns), *content_limits(columns, time)[1:]).any()
        for who, columns in stores_of(case)
    )


def ways_back(ledger: Ledger, solution: Solution) -> dict[Element, WayBack]:
    """From the solution of a plan that is `recovering`."""
    found = {}
    for store, gap in ledger.gaps_mwh.items():
        gap_mwh, edges_h = solution(gap), ledger.time.edges_h
        back_h = _back_h(edges_h, gap_mwh - _CLOSED * gap_mwh[0])
        gap_mwh, until = gap_mwh + _SPARED * gap_mwh[0] * (edges_h < back_h), edges_h <= back_h
        found[store] = WayBack(edges_h[until], gap_mwh[until], back_h)
    return found


def as_scheduled(case: Case, schedule: Schedule) -> dict[Element, WayBack]:
    """For other days than the schedule's: each store is to be back by the edge at which it is there."""
    found, edges_h = {}, schedule["res_bus.lam_p"].curves.edges_h
    for who, columns in stores_of(case):
        e_mwh, (least, most) = (
            schedule.column(who, "e_mwh", edges_h),
            (columns[name].at(edges_h) for name in ("min_e_mwh", "max_e_mwh")),
        )
        for store, gap_mwh in zip(who.members, np.maximum(least - e_mwh, e_mwh - most), strict=True):
            found[store] = WayBack(back_h=_back_h(edges_h[1:], gap_mwh[1:] - _CLOSED * abs(gap_mwh[0])))
    return found


def _back_h(edges_h: Floats, gap_mwh: Floats) -> float:
    return float(edges_h[gap_mwh <= 0].min(initial=np.inf))


class Recovery:
    """For the stores of one table, of which those with a `direction` start outside their limits.

    Contents and `limits` count from the start. `low` and `high` are those limits, eased to the way back.
    """

    def __init__(
        self,
        ledger: Ledger,
        who: Elements,
        higher: TimeBasis,
        direction: Floats,
        limits: tuple[Floats, Floats],
        loss_mw: Floats,
    ) -> None:
        self.ledger, self.who, self.higher, self.direction = ledger, who, higher, direction
        self.rows, self._limits, t_h = np.flatnonzero(direction), limits, higher.even_t_h
        self._due_mwh = np.where(direction[:, None] > 0, limits[0], -limits[1])  # how far each has to move
        moved_mwh, back_h = self._due_mwh.copy(), np.zeros(len(who))
        for row in self.rows:
            way, due_mwh = ledger.plan.ways_back.get(who.members[row], WayBack()), self._due_mwh[row]
            back_h[row], outside = way.back_h, t_h < way.back_h - TINY_H
            moved_mwh[row, outside] = np.minimum(due_mwh, -loss_mw[row] * t_h * (direction[row] > 0))[outside]
            edge, known = np.nonzero(abs(t_h[:, None] - way.edges_h[1:]) < TINY_H)
            moved_mwh[row, edge] = due_mwh[edge] - way.gap_mwh[1:][known]
        self.low = np.where(direction[:, None] > 0, moved_mwh, limits[0])
        self.high = np.where(direction[:, None] < 0, -moved_mwh, limits[1])
        self._under_way: Bools = (higher.edges_h[:-1] < back_h[:, None] - TINY_H)[..., None]

    def add(self, name: str, gained_mwh: Expr, inflow_mw: Expr) -> tuple[Expr, Expr]:
        """Returns the headroom down to the least content and up to the greatest, by interval.

        On its way back a store has none on that side, and nothing flows the other way.
        """
        ledger, dof, direction = self.ledger, self.higher.dof, self.direction[:, None, None]
        if ledger.plan.recovering and len(self.rows):
            gap_mwh = self._add_gaps(name, gained_mwh).scatter(self.rows, len(self.who))[:, dof]
            return (
                (gained_mwh - self._limits[0])[:, dof] + gap_mwh * (direction > 0),
                (self._limits[1] - gained_mwh)[:, dof] + gap_mwh * (direction < 0),
            )
        down, up = (gained_mwh - self.low)[:, dof], (self.high - gained_mwh)[:, dof]
        if len(self.rows) == 0:
            return down, up
        onwards_mw = inflow_mw[:, by_interval(ledger.time)] * direction
        ledger.require(f"{name}_way_back", onwards_mw, np.where(self._under_way, 0, -INF))
        return down * ~(self._under_way & (direction > 0)), up * ~(self._under_way & (direction < 0))

    def _add_gaps(self, name: str, gained_mwh: Expr) -> Expr:
        """What each store lacks, on the worst day of a band. Its mean is priced below any shortage."""
        ledger, plan, due_mwh = self.ledger, self.ledger.plan, self._due_mwh[self.rows]
        if ledger.prefix:
            gap_mwh = ledger.planned(f"{name}_gap_mwh")
        else:
            gap_mwh = ledger.variable(f"{name}_gap_mwh", due_mwh.shape, 0, scale=due_mwh[:, :1])
            at_edges = gap_mwh[:, np.append(self.higher.dof[:, 0], self.higher.size - 1)]
            stores = self.who.some(self.rows).members
            ledger.gaps_mwh |= {store: at_edges[row] for row, store in enumerate(stores)}
            price = min(plan.dearest_eur_per_mwh, (plan.unserved_eur_per_mwh or INF) / 2)
            ledger.model.minimise(gap_mwh * (self.higher.weights * price / ledger.case.horizon.hours))
        moved_mwh = gained_mwh[self.rows] * self.direction[self.rows, None]
        ledger.require(f"{name}_gap", moved_mwh + gap_mwh, due_mwh)
        return gap_mwh

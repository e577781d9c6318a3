"""What the stores should hold as each window ends: what they hold there in a coarse plan of the whole run."""

from dataclasses import dataclass, field, replace

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.clock import past_h
from pp_bgm.case.grids import TINY_H, merge_edges
from pp_bgm.case.problem import Case
from pp_bgm.case.state import Element, State, result_key
from pp_bgm.case.stores import start_mwh, stores_of
from pp_bgm.case.window import window_of
from pp_bgm.model.plan import StoreTarget
from pp_bgm.search.meter import Meter
from pp_bgm.search.options import Options
from pp_bgm.search.outlook import coarse, lumped_optimum

_LEG_H, _BEYOND_H = 24.0 * 56, 24.0 * 14  # a long run is planned in legs, each of which sees so much further


@dataclass(eq=False)
class LookAhead:
    """It owes nothing to the windows' results, so a run that resumes finds the same targets."""

    case: Case  # of the whole run
    options: Options
    first: State | None
    ends_h: Floats  # of the windows
    _contents: list[tuple[Floats, Floats]] = field(default_factory=list)  # by leg: edges, and MWh by store

    def __post_init__(self) -> None:
        tables = list(stores_of(self.case))
        self._stores = [store for who, _ in tables for store in who.members]
        self._begun = np.concatenate([[], *(start_mwh(self.first, *table) for table in tables)])
        told = (c["end_soc_percent"].base / 100 * c["max_e_mwh"].most() for _, c in tables)
        self._told = np.concatenate([[], *told])

    def targets(self, number: int) -> dict[Element, StoreTarget]:
        """For a window before the last. The first also gets the contents that the run was left to choose."""
        if not self._stores:
            return {}
        last = self._content(float(self.ends_h[number]))
        first = self._content(0.0) if number == 0 else np.full(len(last), np.nan)
        return dict(zip(self._stores, map(StoreTarget, first.tolist(), last.tolist()), strict=True))

    def _content(self, t_h: float) -> Floats:
        while not self._contents or self._contents[-1][0][-1] < t_h - TINY_H:
            self._contents.append(self._leg(len(self._contents) * _LEG_H))
        edges_h, e_mwh = next(leg for leg in self._contents if leg[0][-1] >= t_h - TINY_H)
        return np.array([np.interp(t_h, edges_h, row) for row in e_mwh])

    def _leg(self, first_h: float) -> tuple[Floats, Floats]:
        """Its end is soft. Where even so it has no plan, the contents go straight to what is due."""
        hours = self.case.horizon.hours
        last_h = min(first_h + _LEG_H + _BEYOND_H, hours)
        kept_h = hours if last_h == hours else first_h + _LEG_H
        case, origin = window_of(self.case, first_h, last_h), self._content(0.0) if first_h else self._begun
        start = self._state(self._content(first_h), origin) if first_h else self.first
        on_the_hour = np.arange(-past_h(case.horizon, 1.0), case.horizon.hours)
        inner_h = np.append(on_the_hour, np.append(self.ends_h, kept_h) - first_h)
        edges_h = merge_edges(
            np.array([0, case.horizon.hours]), inner_h[(inner_h > 0) & (inner_h < case.horizon.hours)]
        )
        job, plan = coarse(case, self.options, Meter(), start, edges_h)
        straight = origin[:, None] + np.nan_to_num(self._told - origin)[:, None] * (first_h + edges_h) / hours
        if last_h < hours:
            targets = [StoreTarget(np.nan, mwh) for mwh in straight[:, -1].tolist()]
            plan = replace(plan, store_targets=dict(zip(self._stores, targets, strict=True)))
        solved, kept = (
            lumped_optimum(job, replace(plan, soft_ends=True), commits=False),
            edges_h <= kept_h - first_h + TINY_H,
        )
        if not solved.optimal:
            return first_h + edges_h[kept], straight[:, kept]
        found = {
            store: values
            for rows in solved.built.ledger.reports
            if rows.column == "e_mwh"
            for store, values in zip(
                rows.who.members, rows.curves(solved.solution).at(edges_h[kept]), strict=True
            )
        }
        return first_h + edges_h[kept], np.array([found[store] for store in self._stores])

    def _state(self, e_mwh: Floats, origin: Floats) -> State:
        keys = [(result_key(table, "e_mwh"), index) for table, index in self._stores]
        owed = State(values=dict(zip(keys, origin.tolist(), strict=True)))
        return State(values=dict(zip(keys, e_mwh.tolist(), strict=True)), owed=owed)

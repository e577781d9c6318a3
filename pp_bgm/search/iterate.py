"""A point of the search, and what is true there."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.model.plan import Plan
from pp_bgm.search.ac import slack_of
from pp_bgm.search.job import Solved
from pp_bgm.search.simulator import Water
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.verdict import COST_SHARE, plant_misses

PEAK_SHARE = 0.25  # of the horizon: when explaining, a limit's worst breach counts for so long on top
_EXPLAINING = (
    50  # times the plant's penalty: the net's limits do not give so that pipes make up for the plant
)


def heat_price(plan: Plan, penalty: float) -> float:
    """€/MWh of heat that is out of balance. It rises with the penalty, from above any unit's cost."""
    least = max(
        3 * plan.dearest_eur_per_mwh,
        2 * (plan.unserved_eur_per_mwh or 0),
        5 * penalty * plan.price_eur_per_mwh,
    )
    return plan.penalty_eur_per_mwh if plan.explain else min(least, plan.penalty_eur_per_mwh)


@dataclass(frozen=True, eq=False)
class Iterate:
    """The plant as it is best run for this water.

    Limits are priced by group, and a group by its worst member in each slot of time.
    """

    solved: Solved
    water: Water | None = None
    penalty: float = 1.0
    apart: tuple[int, ...] = ()  # gauges with a group of their own, so that their breach hides no other
    sharp: bool = True  # limits count by their worst in a slot, and not by their mean
    mending: int = 0  # from 1 on, controls move only to mend a breach, and aim further within the limit
    mended_eur: float = 0.0  # what that has added to the cost
    unchecked: bool = False  # AC or a band has yet to judge it
    found: Sequence[Violation] = field(default=())  # what they found

    @property
    def plan(self) -> Plan:
        return self.solved.plan

    def afresh(self) -> "Iterate":
        """For a problem that has changed, so that moves may pay again."""
        return (
            replace(self, mending=0, penalty=min(self.penalty, TUNING.most_penalty)) if self.mending else self
        )

    @cached_property
    def controls(self) -> dict[str, Floats]:
        return self.solved.controls

    @cached_property
    def cost(self) -> float:
        return self.solved.objective_eur

    @cached_property
    def groups(self) -> Ints:
        """By gauge."""
        assert self.water is not None
        groups = np.unique(self.water.simulator.gauges.column, return_inverse=True)[1]
        groups[list(self.apart)] = groups.max() + 1 + np.arange(len(self.apart))
        return groups

    @cached_property
    def prices(self) -> Floats:
        """€/MWh of a broken limit, by group. No slug breaks a limit on flow or pressure, so none is soft."""
        assert self.water is not None
        plan, penalties = self.plan, np.full(self.groups.max(initial=-1) + 1, self.penalty)
        if plan.explain:
            return np.full(len(penalties), _EXPLAINING * plan.penalty_eur_per_mwh)
        if not self.sharp:
            hydraulic = self.groups[np.flatnonzero(~self.water.simulator.block.net.limits.thermal)]
            penalties[hydraulic] = max(self.penalty, TUNING.first_penalty)
        return penalties * plan.price_eur_per_mwh

    @property
    def end_price(self) -> float:
        """€/MWh of heat that is lacking at the end. Until mending, units that are never used do not count."""
        plan = self.plan
        if plan.explain:
            return plan.penalty_eur_per_mwh / 10
        used = plan if self.mending else replace(plan, dearest_eur_per_mwh=plan.peak_eur_per_mwh)
        return heat_price(used, self.penalty)

    def breach_eur(self, excess_mw: Floats, groups: Ints, end_short_k: Floats) -> float:
        """Of weighed excesses shaped (gauges, slots)."""
        assert self.water is not None
        hours, eur = self.water.simulator.slots[self.sharp].hours, 0.0
        for group in np.unique(groups[excess_mw.max(axis=1, initial=0) > 0]):
            worst_mw = excess_mw[groups == group].max(axis=0).clip(0)
            mwh = worst_mw @ hours + self.plan.explain * PEAK_SHARE * hours.sum() * worst_mw.max()
            eur += self.prices[group] * mwh
        return float(eur + self.end_price * self.water.end_mwh_per_k @ end_short_k.clip(0))

    @property
    def excess_mw(self) -> Floats:
        """By gauge and slot."""
        assert self.water is not None
        return self.water.excess(self.plan, self.sharp) * self.water.simulator.weight[:, None]

    @cached_property
    def merit(self) -> float:
        if (water := self.water) is None:
            return self.cost
        merit = self.cost + self.breach_eur(self.excess_mw, self.groups, water.end_short_k(self.plan))
        return merit if water.readings.run.settled else merit + abs(merit)

    @property
    def given_eur(self) -> float:
        """The part of the merit that pays for what gives, in the net and at the plant."""
        return self.merit - self.cost + self.solved.penalty_eur

    @cached_property
    def missed_mw(self) -> Floats:
        assert self.water is not None and self.solved.built.plant_mw is not None
        plant_mw = self.solved.solution(self.solved.built.plant_mw)
        return self.water.taken_mw[: len(plant_mw)] - plant_mw

    @cached_property
    def plant_misses(self) -> list[Violation]:
        if self.water is None or self.solved.built.plant_mw is None:
            return []
        readings, time = self.water.readings, self.plan.time
        plant_mw = time.curves(self.solved.solution(self.solved.built.plant_mw)).at(readings.run.t_h)
        return plant_misses(readings.run.net, readings.run.t_h, readings.heat_mw, plant_mw, time.edges_h)

    @property
    def strains(self) -> bool:
        """Some heat balance gives."""
        return float(self.solved.solution(self.solved.built.ledger.imbalance)) > 1e-6 * abs(self.cost)

    @cached_property
    def net_holds(self) -> bool:
        return self.water is None or self.water.badness(self.plan) <= 0.95

    @cached_property
    def plant_follows(self) -> bool:
        """Its heat is the net's, at every instant and in all."""
        if self.water is None:
            return True
        weights = self.plan.time.weights
        heat_mwh = abs(self.water.taken_mw[: len(self.missed_mw)]) @ weights
        return (
            abs(self.missed_mw @ weights).sum() <= COST_SHARE / 4 * heat_mwh.sum() + 1e-9
            and not self.plant_misses
        )

    @cached_property
    def grid_holds(self) -> bool:
        return slack_of(self.solved) <= 0.5

    @property
    def kept(self) -> bool:
        return self.net_holds and self.plant_follows and self.grid_holds

    @cached_property
    def blurred(self) -> bool:
        """Its steps of a minute hide a peak, or a breach."""
        if (water := self.water) is None or water.peaks:
            return water is not None
        return self.kept and water.finer is not None and not replace(self, water=water.finer).kept

    @property
    def relaxed(self) -> bool:
        """Some yes or no is still a share."""
        return bool(self.solved.built.ledger.binaries) and not self.plan.explain

    @property
    def holds(self) -> bool:
        return not (self.relaxed or self.unchecked or self.found) and self.kept and not self.blurred

"""What the two routes through a heat net have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF, Solution
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.state import END_HEAT
from pp_bgm.model.heat.series import stages_of
from pp_bgm.model.heat.steering import SteeredFlows
from pp_bgm.model.ledger import Label, Ledger, some_of, whole
from pp_bgm.model.plan import HeatPlan
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.reduction.thermal import UNIT_J_PER_KG

MW_PER_UNIT = UNIT_J_PER_KG / 1e6  # of flow times enthalpy


@dataclass(frozen=True, eq=False)
class HeatSolution:
    """A heat net's unknowns as coefficients on its intervals, shaped (rows, size)."""

    enthalpy: Floats  # by spot
    mdot: Floats  # by stream
    free_bar: Floats
    heat_w: Floats  # by consumer
    along: Callable[[Ints, Floats], Floats]  # enthalpy at shares of the way along merged pipes


class HeatBlock(ABC):
    heat_mw: Expr
    pumping_mw: Expr
    _end: tuple[Expr, Floats] | None = None  # each net's mean gain, and how much of it weighs as a MW
    top_mw: Expr

    def __init__(self, ledger: Ledger, plan: HeatPlan) -> None:
        self.ledger, self.plan, self.time, self.net = ledger, plan, plan.time, plan.network.net
        self.thermal, self.hydraulics = plan.network.thermal, plan.network.hydraulics
        self.steering = SteeredFlows(ledger, plan)
        self.cyclic = self.steering.cyclic
        self.refine = self.time.onto(ledger.time)
        self.t_flow_k = self.kelvin(self.steering.enthalpy, self._source_k()).along(1, self.refine)
        self.driven = ledger.case.driven_pumps
        self.staged, stage_k = stages_of(ledger.case)  # the source of each stage
        self.stage_enthalpy = self.thermal.enthalpy(stage_k)[:, None]
        self.mw_per_k = max(float(plan.network.mdot[self.net.sources.branch].sum()), 1e-4) * MW_PER_UNIT
        self.scale_mw = self._peak_mw()

    def _peak_mw(self) -> float:
        """About the most heat that the net takes."""
        net, network, consumers = self.net, self.plan.network, self.net.consumers
        cooling_k = 2 * (net.nodes.t_ref_k[net.branches.tail] - net.branches.t_ref_k)
        by_flow_mw = (network.mdot * cooling_k)[consumers.branch] * MW_PER_UNIT
        demand_mw = np.where(
            consumers.laws.heat_given, consumers.heat_w.most().clip(0) / 1e6, by_flow_mw
        ).sum()
        loss_mw = net.branches.loss_w_per_k @ np.nan_to_num(network.t_k - net.branches.ambient_k) / 1e6
        return float(max(demand_mw + loss_mw, self.mw_per_k / 10))

    def _source_k(self) -> Floats:
        return (self.net.sources.min_t_k.least() + self.net.sources.max_t_k.most()) / 2

    def kelvin(self, enthalpy: Expr, near_k: Floats) -> Expr:
        """Temperature, by the tangent at some temperature for each row."""
        near_k = near_k[:, None]
        return (enthalpy - self.thermal.enthalpy(near_k)) * (
            UNIT_J_PER_KG / self.net.fluid.cp(near_k)
        ) + near_k

    def sides(self, rows: Ints, bound: Floats, holds: Bools) -> tuple[tuple[Floats, Floats], Label]:
        """The bounds and the label of some rows of Limits, given each one's own side."""
        limits, per_mw = self.net.limits, 1 / self.mw_per_k
        thermal, upper = limits.thermal[rows], limits.sign[rows, None] > 0
        bound = np.where(thermal[:, None], self.thermal.enthalpy(bound), bound)
        size = per_mw * np.where(thermal, 1, limits.scale[rows] / 10)
        label = Label(
            some_of(limits, rows), limits.column[rows], limits.column[rows], limits.unit[rows], size
        )
        return (np.where(holds & ~upper, bound, -INF), np.where(holds & upper, bound, INF)), label

    def hold_heat(self, gain: Expr) -> None:
        """Each net ends with at least the heat that it began with. `gain` is of each pipe's mean enthalpy."""
        part, mass_kg = self.thermal.part, self.thermal.mass_kg
        start = self.ledger.plan.start
        if start is not None and start.owed is not None:
            now, owed = (self.thermal.start_profiles(state) for state in (start, start.owed))
            gain = gain + np.array(
                [
                    np.trapezoid(*own[::-1]) - np.trapezoid(*due[::-1])
                    for own, due in zip(now, owed, strict=True)
                ]
            )
        if len(part):
            part_kg = np.bincount(part, mass_kg)
            mean = (gain * (mass_kg / part_kg[part])).scatter(part, len(part_kg))
            hours = self.ledger.case.horizon.hours
            size = 3600 / (part_kg * MW_PER_UNIT) * hours / self.ledger.time.size * 10
            self._end = mean, size
            label = Label(whole("", len(part_kg)), END_HEAT, "", "K", size)
            self.ledger.limit(
                "end_heat", mean[:, None], (self.plan.end_margin_k, INF), label, np.array([hours]), soft=True
            )

    def heat_on(self, time: TimeBasis, solution: Solution) -> Floats:
        """What `heat_mw` would be at these controls if the plant had finer intervals."""
        return solution(self.heat_mw) @ self.ledger.time.onto(time).T

    def end_heat_mw(self, solution: Solution, error: Floats) -> float:
        """How much more of the end rule's slack is needed if each pipe's gain is off by `error`."""
        if self._end is None:
            return 0.0
        (mean, size), part, mass_kg = self._end, self.thermal.part, self.thermal.mass_kg
        short = self.plan.end_margin_k - solution(mean)
        real = short - np.bincount(part, mass_kg * error) / np.bincount(part, mass_kg)
        return float(((real.clip(0) - short.clip(0)) / size).sum())

    @abstractmethod
    def solved(self, solution: Solution) -> HeatSolution: ...

    @abstractmethod
    def demand_duals(self, solution: Solution) -> Floats:
        """The cost of one more MW on each coefficient of each consumer's demand."""

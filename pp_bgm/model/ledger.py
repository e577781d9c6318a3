"""What every part of the model writes into: limits under the user's names, costs, and result columns."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF, Model, Solution
from pp_bgm.case.arrays import Bools, Elements, Floats, Ints, Names
from pp_bgm.case.errors import Finding
from pp_bgm.case.problem import Case
from pp_bgm.case.reserve import RESERVE
from pp_bgm.case.state import Element, values_in
from pp_bgm.case.time import Timed
from pp_bgm.model.continued_fit import continued
from pp_bgm.model.plan import Plan
from pp_bgm.model.room import Room
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.curves import Curves
from pp_bgm.numerics.steps import fit_profiles

_PEAK_SHARE = 0.25  # of the horizon: how long a limit's worst breach counts on top
_NET_LAST = 50  # when explaining: a heat net's limits are not to give so that its pipes make up for the plant


def whole(table: str = "", count: int = 1) -> Elements:
    """Stands for no element in particular."""
    return Elements(np.full(count, table), np.full(count, -1))


@dataclass(frozen=True, eq=False)
class Label:
    """A block of limits as the user knows them. All but `who` is given by row, or once for all."""

    who: Elements
    low: str | Names  # the columns that set the two sides
    high: str | Names
    unit: str | Names = "MW"
    size: ArrayLike = 1.0  # how many of the unit weigh as much as a MW
    share: ArrayLike = 1.0  # of its column that a bound is: an outage's cannot be widened
    running: Expr | None = None  # a unit that is off cannot use a wider bound either
    per: ArrayLike = 1.0  # how many of the unit make one of the column's own, such as MW in 1 % of loading
    detail: str | Names = ""  # what tells several limits under one column apart


@dataclass(frozen=True, eq=False)
class Limit:
    """Marks a block of rows, or the bounds of a block of variables, as set by the user's columns."""

    label: Label
    t_h: Floats
    on_variables: bool = False
    until_h: Floats | None = None  # where each entry holds from `t_h` for a time of its own


@dataclass(frozen=True, eq=False)
class Slack:
    label: Label
    column: str | Names
    t_h: Floats
    amount: Expr


Evaluate = Callable[[Solution], Curves]


@dataclass(frozen=True, eq=False)
class ResultRows:
    """Rows of a result column. Those that name the same element add up."""

    who: Elements
    column: str
    curves: Evaluate
    coefficients: Expr | None = None  # (rows, intervals, degree + 1), where a callback may use them


@dataclass(frozen=True, eq=False)
class Fit:
    """A power that is fitted smoothly, kept so that the result can say how far that is from its rows."""

    who: Elements
    column: str
    given: Timed
    fitted: Curves
    to_mw: float = 1.0


class Ledger:
    def __init__(self, case: Case, plan: Plan, model: Model | None = None, prefix: str = "") -> None:
        """A second ledger on the same model, under a prefix, states limits only: its costs do not count."""
        self.case, self.plan, self.time = case, plan, plan.time
        self.model, self.prefix = model or Model(), prefix
        self.slacks: list[Slack] = []
        self.limits: dict[str, Limit] = {}  # by block
        self.reports: list[ResultRows] = []
        self.fits: list[Fit] = []
        self.notes: list[Finding] = []
        self.binaries: dict[str, Expr] = {}
        self.signs: dict[str, Expr] = {}  # for some binaries, what is positive where they should be 1
        self.omitted: dict[str, Callable[[Solution], bool]] = {}  # by limit: whether a solution breaks it
        self.rooms: list[Room] = []  # filled only if `has_reserve`
        self.gaps_mwh: dict[Element, Expr] = {}  # at each edge, by store that is being brought back
        self.counts_costs = not prefix and plan.counts_costs
        self.has_reserve = RESERVE in case.plants and not prefix
        self.penalty = self.imbalance = self.model.constant(
            0.0
        )  # the second is the heat balance's part of it

    def fork(self, plan: Plan) -> "Ledger":
        """One to which further limits can be added, while this one stays as it is."""
        other = copy(self)
        other.plan, other.model, other.slacks, other.notes = (
            plan,
            self.model.fork(),
            [*self.slacks],
            [*self.notes],
        )
        return other

    def variable(
        self, name: str, shape: tuple[int, ...], low: ArrayLike = -INF, high: ArrayLike = INF, **more: Any
    ) -> Expr:
        return self.model.variable(self.prefix + name, shape, low, high, **more)

    def floor(self, least: Floats) -> Floats:
        """A variable's own lower bound. An explanation may not advise that a positive limit go below 0."""
        return np.where(self.plan.explain & (least >= 0), 0, -INF)

    def planned(self, name: str) -> Expr:
        """The first ledger's variable of this name."""
        return self.model.variables[name].entries

    def require(
        self, name: str, body: Expr, low: ArrayLike = -INF, high: ArrayLike = INF, *, priced: bool = False
    ) -> None:
        self.model.require(self.prefix + name, body, low, high, priced=priced)

    def equate(self, name: str, body: Expr, value: ArrayLike = 0.0, *, priced: bool = False) -> None:
        self.require(name, body, value, value, priced=priced)

    def binary(self, name: str, low: Floats, high: Floats) -> Expr:
        """A yes or no, or its value where the plan has decided it."""
        if name in self.plan.switching:
            return self.model.constant(self.plan.switching[name])
        if name not in self.binaries:
            self.binaries[name] = self.model.variable(name, low.shape, low, high, start=high, binary=True)
        return self.binaries[name]

    def mark(self, name: str, limit: Limit) -> None:
        self.limits[self.prefix + name] = limit

    def limit(
        self,
        name: str,
        body: Expr,
        bounds: tuple[ArrayLike, ArrayLike],
        label: Label,
        t_h: Floats | None = None,
        *,
        soft: ArrayLike = False,
        priced: bool = False,
    ) -> None:
        """Bounds on (rows, instants) that may give where they are `soft`, and always when explaining."""
        t_h = np.broadcast_to(self.time.even_t_h if t_h is None else t_h, body.shape)
        self.mark(name, Limit(label, t_h))
        soft, share = np.broadcast_to(soft, body.shape), np.broadcast_to(label.share, body.shape)
        size = np.broadcast_to(np.reshape(label.size, (-1, 1)), body.shape)
        of_net = self.plan.explain and not np.char.startswith(label.unit, "MW").any()
        weight = np.where(of_net & ~(soft & (self.plan.start is not None)), _NET_LAST, 1.0)
        for side, sign, column, bound in zip(
            ("low", "high"), (1, -1), (label.low, label.high), bounds, strict=True
        ):
            gives = np.isfinite(bound) & (soft | self.plan.explain) & (share > 0)
            if gives.any():
                amount = self._slack(f"{name}_{side}_slack", gives, size, weight)
                self._price_peaks(f"{name}_{side}_peak", amount, gives & ~soft, size, weight)
                self.slacks.append(Slack(label, column, t_h, amount))
                body = body + amount * (sign * share)
                if label.running is not None and side == "high":
                    self.require(f"{name}_idle", amount - label.running * self._vast_mw, high=0)
        self.require(name, body, *bounds, priced=priced)

    @property
    def _vast_mw(self) -> float:
        """More than any unit could be short of."""
        heat_w = 0.0 if self.case.heat is None else np.nansum(self.case.heat.consumers.heat_w.most())
        return float(10 * (abs(self.case.power.fixed.p_mw.most()).sum() + heat_w / 1e6) + 1)

    def _slack(self, name: str, gives: Bools, size: Floats, weight: Floats) -> Expr:
        slack = self.variable(name, (int(gives.sum()),), 0, scale=size[gives] / 10)
        if self.plan.explain and gives.shape[1] == self.time.size:  # by energy, so that ripples gain nothing
            weight = weight * self.time.weights / self.time.weights.mean()
        self._penalise(slack * (weight / size)[gives], self.case.horizon.hours / self.time.size)
        return slack.scatter(np.flatnonzero(gives), gives.size).reshape(*gives.shape)

    def _price_peaks(self, name: str, amount: Expr, counted: Bools, size: Floats, weight: Floats) -> None:
        """Of all ways to give the same sum, the flattest says by how much a limit must be widened."""
        rows = counted.any(axis=1)
        if rows.any():
            peak = self.variable(name, (int(rows.sum()), 1), 0, scale=size[rows, :1] / 10)
            self.require(f"{name}s", peak - amount[rows], np.where(counted[rows], 0, -INF))
            self._penalise(peak * (weight / size)[rows, -1:], _PEAK_SHARE * self.case.horizon.hours)

    def _penalise(self, mw: Expr, hours: float) -> None:
        cost = mw.sum() * (hours * self.plan.penalty_eur_per_mwh)
        self.model.objective += cost
        self.penalty += cost

    def started(self, who: Elements, column: str, *, owed: bool = False) -> Floats:
        """A result column by row in the start state, or in the state that it owes; NaN where it has none."""
        state = self.plan.start.owed if owed and self.plan.start else self.plan.start
        return values_in(state, who, column)

    def fitted(self, column: Timed, bus: Ints, first: Floats | None = None) -> Floats:
        """Data at some rows of the grid as coefficients, in the shape that its island takes."""
        return fit_profiles(
            column, self.time, self.plan.shapes.stepped[bus], first, coarse=self.plan.shapes.time
        )

    def fitted_mw(self, who: Elements, name: str, column: Timed, bus: Ints, key: str) -> Floats:
        """The same for a power, which goes on from the start state's `key` if it is fitted smoothly."""
        fitted, smooth = self.fitted(column, bus, self.started(who, key)), ~self.plan.shapes.stepped[bus]
        if self.plan.in_force is not None and smooth.any():
            some = who.some(smooth), key, column.take(smooth), self.time, fitted[smooth]
            fitted[smooth] = continued(self, *some, self.started(who, key)[smooth])
        self.fits.append(Fit(who.some(smooth), name, column.take(smooth), self.time.curves(fitted[smooth])))
        return fitted

    def report(self, who: Elements, column: str, coefficients: Expr, time: TimeBasis | None = None) -> None:
        """A result column, from coefficients shaped (rows, size)."""
        time = time or self.time
        by_interval, edges_h = coefficients[:, time.dof], time.edges_h
        self.reports.append(ResultRows(who, column, lambda s: Curves(edges_h, s(by_interval)), by_interval))

    def report_later(self, who: Elements, column: str, curves: Evaluate) -> None:
        self.reports.append(ResultRows(who, column, curves))

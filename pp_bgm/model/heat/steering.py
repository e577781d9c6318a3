"""What is set on a heat net from outside: source temperatures, flows, lifts and the consumers' demand.

The optimiser would steer to wherever a polynomial model errs in its favour. So controls have limited rates
and, from degree 3, a continuous slope.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import INF, Solution
from pp_bgm.case.arrays import Bools, Elements, Floats, Ints
from pp_bgm.case.fluid import UNIT_J_PER_KG
from pp_bgm.case.time import Timed
from pp_bgm.model import costs
from pp_bgm.model.continued_fit import continued
from pp_bgm.model.heat.motion import Smooth, Stepped, Straight, motion
from pp_bgm.model.heat.stops import without_heat
from pp_bgm.model.ledger import Fit, Label, Ledger
from pp_bgm.model.plan import HeatPlan
from pp_bgm.numerics.curves import Curves
from pp_bgm.numerics.fit import fit_lower, fit_upper
from pp_bgm.numerics.steps import fit_profiles
from pp_bgm.results.heat_tracks import GIVEN_COOLING, GIVEN_RETURN, SET_FLOW, SET_HEAT, SET_LIFT, SET_T

FLOWS, PUMPS = "flow_factor", "pump_factor"  # controls: steered flows, and those of pumps that may stop
SHED, FLOW_RATE, OF_NOMINAL = "unserved_share", "max_mdot_rate_percent_per_h", "of the nominal flow"
# When explaining, a flow may pass its limits by this factor, and its nominal size weighs like so many kelvin.
_WIDER, _FLOW_WORTH_K = 5.0, 2.0
# A large move of a steered flow and of one that may stop, as shares of the nominal flow.
_FLOW_MOVE, _PUMP_MOVE = 0.3, 1.5
_FLUSHING = 0.2  # of that, for one that stands at the start: its line may be cold
_SHED_APART = 16  # consumers; on the condensed route, more than so many shed one share together
PUMPED = 0.85  # of what the net draws: such pumps start with no more, or they would turn the others round


@dataclass(frozen=True, eq=False)
class Control:
    unknowns: Expr  # (rows, unknowns of one control)
    coefficients: Expr
    size: Floats  # (rows, 1): a large move
    t_h: Floats  # that each unknown stands for


class SteeredFlows:
    """Each attribute is coefficients on the heat net's intervals, shaped (rows, size)."""

    def __init__(self, ledger: Ledger, plan: HeatPlan) -> None:
        self.ledger, self.plan, self.net = ledger, plan, plan.network.net
        self.time = plan.time.continuous  # of the controls
        self.cyclic = ledger.plan.start is None
        self.controls: dict[str, Control] = {}
        self._motion = motion(self.time, self.cyclic, ledger.case.setting)
        consumers = self.net.consumers
        self.enthalpy = self._on_net(self._add_temperatures())
        self.mdot = self._add_flows()
        self.lift_bar = self._on_net(self._add_lifts())
        self.demand_w = np.nan_to_num(self._fit(consumers.heat_w, consumers.branch, "qext_w"))
        who = self.net.branches.some(consumers.branch)
        if not plan.time.jumps:
            ledger.fits.append(Fit(who, "qext_w", consumers.heat_w, self.time.curves(self.demand_w), 1e-6))
        self.heat_w = self._add_unserved()
        self.deltat_k = np.nan_to_num(self._fit(consumers.deltat_k, consumers.branch, GIVEN_COOLING))
        self.treturn_k = np.nan_to_num(
            self._fit(consumers.treturn_k, consumers.branch, GIVEN_RETURN), nan=300
        )

    @property
    def inputs(self) -> tuple[Expr, Expr, Expr, Expr]:
        """What the controls move, in the order of a run's inputs."""
        return self.enthalpy, self.mdot, self.lift_bar, self.heat_w

    @cached_property
    def unknowns(self) -> Expr:
        """Of all controls in a row."""
        none = self.ledger.model.constant(np.zeros(0))
        return concatenate([none, *(control.unknowns.reshape(-1) for control in self.controls.values())])

    @cached_property
    def sizes(self) -> Floats:
        return self.flat({name: control.size for name, control in self.controls.items()})

    def flat(self, values: Mapping[str, Floats]) -> Floats:
        """From values by control to those of `unknowns`."""
        parts = (
            np.broadcast_to(values[name], control.unknowns.shape) for name, control in self.controls.items()
        )
        return np.concatenate([np.zeros(0), *(part.ravel() for part in parts)])

    def by_control(self, flat: Floats) -> dict[str, Floats]:
        shapes = {name: control.unknowns.shape for name, control in self.controls.items()}
        parts = np.split(flat, np.cumsum([np.prod(shape) for shape in shapes.values()], dtype=int))
        return {name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts, strict=False)}

    def columns(self, solution: Solution) -> list[tuple[str, Ints, Curves]]:
        """What is set, as internal result columns at some branches each."""
        net, sign, curves = self.net, self.net.branches.sign[:, None], self.plan.time.curves
        consumers, thermal = net.consumers, self.plan.network.thermal
        given = {
            GIVEN_RETURN: (consumers.treturn_k, self.treturn_k),
            GIVEN_COOLING: (consumers.deltat_k, self.deltat_k),
        }
        return [
            (SET_T, net.sources.branch, curves(thermal.temperature(solution(self.enthalpy)))),
            (SET_FLOW, net.flows.branch, curves(solution(self.mdot) * sign[net.flows.branch])),
            (SET_LIFT, net.lifts.branch, curves(solution(self.lift_bar) * sign[net.lifts.branch])),
            (SET_HEAT, consumers.branch, curves(solution(self.heat_w))),
            *(
                (name, consumers.branch, curves(np.where(np.isnan(column.base[:, None]), np.nan, fitted)))
                for name, (column, fitted) in given.items()
            ),
        ]

    def _started(self, branch: Ints, column: str) -> Floats:
        return self.ledger.started(self.net.branches.some(branch), column)

    def _on_net(self, coefficients: Expr) -> Expr:
        time = self.plan.time
        return coefficients.along(1, self.time.onto(time)) if time.jumps else coefficients

    def _fit(self, column: Timed, branch: Ints, key: str, sign: Floats | float = 1.0) -> Floats:
        time, first = self.plan.time, self._started(branch, key) * sign
        fresh = fit_profiles(column, time, np.full(len(branch), time.jumps), first, cyclic=self.cyclic)
        who, shown = self.net.branches.some(branch), SET_HEAT if key == "qext_w" else key
        return fresh if time.jumps else continued(self.ledger, who, shown, column, time, fresh, first)

    def _control(
        self,
        name: str,
        bounds: tuple[Floats, Floats],
        start: Floats,
        size: Floats,
        first: Floats,
        label: Label,
        moving: Smooth | None = None,
    ) -> Expr:
        """Within bounds on every coefficient, and beginning at `first` where that is known."""
        low, high = bounds[0].copy(), bounds[1].copy()
        moving = moving or self._motion
        if self.cyclic:
            low[:, [0, -1]], high[:, [0, -1]] = (
                low[:, [0, -1]].max(1)[:, None],
                high[:, [0, -1]].min(1)[:, None],
            )
        low, known = np.minimum(low, high), np.isfinite(first)
        low[known, 0] = high[known, 0] = np.clip(first, low[:, 0], high[:, 0])[known]
        least, most = low[:, moving.own], high[:, moving.own]
        begin = np.clip(start[:, moving.own], least, most)
        unknowns = self.ledger.variable(name, least.shape, least, most, start=begin, scale=size[:, None])
        if name in self.plan.around:
            self.ledger.model.narrow(name, *self.plan.around[name])
        coefficients = unknowns.along(1, moving.matrix)
        if (
            isinstance(moving, Stepped) and not self.cyclic
        ):  # with nothing before it, the first row holds at once
            self.ledger.equate(f"{name}_first", (unknowns[:, 1] - unknowns[:, 0])[~known])
        if len(least):
            self.controls[name] = Control(
                unknowns, coefficients, size[:, None], self.time.even_t_h[moving.own]
            )
        joins = (
            ~np.isin(np.arange(self.time.size), moving.own)
            & ((np.ptp(low, axis=1) + np.ptp(high, axis=1)) > 0)[:, None]
        )
        range_bounds = np.where(joins, low, -INF), np.where(joins, high, INF)
        self.ledger.limit(f"{name}_range", coefficients, range_bounds, label, self.time.even_t_h)
        return coefficients

    def _limit_rate(
        self, name: str, coefficients: Expr, rate: Floats, label: Label, moving: Smooth | None = None
    ) -> None:
        time, rows = self.time, (moving or self._motion).slopes
        slope = coefficients.along(1, time.slope[rows])
        self.ledger.limit(
            f"{name}_rate", slope, (-rate[:, None], rate[:, None]), label, time.even_t_h[1:][rows]
        )

    def _add_temperatures(self) -> Expr:
        sources, thermal = self.net.sources, self.plan.network.thermal
        free = np.flatnonzero(sources.max_t_k.less(sources.min_t_k).most() > 1e-9)
        first = self._started(sources.branch, "t_outlet_k")
        held = thermal.enthalpy(self._motion.following(sources.max_t_k, first))
        held[free] = 0
        low, high = (
            fit_lower(sources.min_t_k.take(free), self.time),
            fit_upper(sources.max_t_k.take(free), self.time),
        )
        who, first = self.net.branches.some(sources.branch[free]), first[free]
        start = thermal.enthalpy(sources.t_flow_k.take(free).at(self.time.even_t_h))
        bounds, size = (thermal.enthalpy(low), thermal.enthalpy(high)), np.full(len(free), 10.0)
        label = Label(who, "min_t_flow_k", "max_t_flow_k", "K")
        steered = self._control("source_enthalpy", bounds, start, size, thermal.enthalpy(first), label)
        per_k = (
            self.net.fluid.cp(np.linspace(low.min(axis=1), high.max(axis=1), 9)).min(axis=0) / UNIT_J_PER_KG
        )
        rate = np.minimum(sources.rate_k_per_h[free], self.plan.rate_k_per_h) * per_k
        self._limit_rate(
            "source", steered, rate, Label(who, "max_t_rate_k_per_h", "max_t_rate_k_per_h", "K/h")
        )
        return steered.scatter(free, len(held)) + held

    def _add_flows(self) -> Expr:
        flows, time = self.net.flows, self.time
        key, sign = "mdot_from_kg_per_s", self.net.branches.sign[flows.branch]
        first, given = (
            self._started(flows.branch, key) * sign,
            self._fit(flows.given_kg_per_s, flows.branch, key, sign),
        )
        if self.ledger.case.setting is not None:
            set_by_hand = self._motion.following(flows.given_kg_per_s.take(flows.feeds), first[flows.feeds])
            given[flows.feeds] = set_by_hand @ time.onto(self.plan.time).T
        steered, stopping = self.plan.groups >= 0, np.broadcast_to(self.plan.stopping, len(given))
        mdot = self._add_factors("flow", np.flatnonzero(steered & ~stopping), given, first)
        if stopping.any():
            running = self._running()
            mdot += self._add_factors("pump", np.flatnonzero(steered & stopping), given, first, running)
            given[stopping] *= (self._gradually(running) @ time.onto(self.plan.time).T)[stopping]
        return mdot + given * ~steered[:, None]

    @cached_property
    def _pump_motion(self) -> Smooth:
        return self._motion if isinstance(self._motion, Stepped) else Straight(self.time, self.cyclic)

    def _running(self) -> Bools:
        """By row of Flows and coefficient: False wherever its plant's standstill leaves it no flow."""
        matrix, stands = self._pump_motion.matrix, without_heat(self.ledger, self.time)[self.net.fed_source]
        return ((1.0 * self.time.spread(stands) @ matrix == 0) @ matrix.T) > 0

    def _gradually(self, running: Bools) -> Floats:
        """The share of a given flow. It falls through the interval before a standstill, and rises after."""
        moving, time = self._pump_motion, self.time
        if isinstance(moving, Stepped):
            return running[:, moving.own] @ moving.matrix.T
        return running[:, :: time.degree] @ time.from_edges.T

    def _add_factors(
        self, name: str, rows: Ints, given: Floats, first: Floats, running: Bools | None = None
    ) -> Expr:
        """Some steered rows of Flows, by group. With `running` they are pumps that may stop."""
        flows, time, explain = self.net.flows, self.time, self.ledger.plan.explain
        _, leaders, group = np.unique(self.plan.groups[rows], return_index=True, return_inverse=True)
        nominal, rates, moving, size = flows.nominal_kg_per_s[rows, None], flows.rate_per_h, None, _FLOW_MOVE
        share = np.ones(time.size)
        least, most = (
            fit_lower(flows.min_kg_per_s.take(rows), time),
            fit_upper(flows.max_kg_per_s.take(rows), time),
        )
        if running is not None:
            rates, moving, size = self.net.stated_rate_per_h, self._pump_motion, _PUMP_MOVE
            least *= (flows.min_kg_per_s.take(rows).least() <= 0)[:, None]  # any other is a default
            most = np.where(running[rows] & (self.plan.sent_kg_per_s > 1e-6 * nominal), most, 0)
            together = given[rows].sum(axis=0)[self.plan.time.joined] + 1e-12
            holders = np.setdiff1d(np.arange(len(self.net.sources.branch)), self.net.fed_source)
            alone = time.spread(without_heat(self.ledger, time)[holders]).all(axis=0) & bool(len(holders))
            whole = self.plan.sent_kg_per_s / together
            gently = np.where(first[rows] < 1e-3 * nominal[:, 0], _FLUSHING, 1)[:, None]
            share = np.where(alone, whole, gently * np.clip(PUMPED * whole, 0, 1))
        low, high = np.full((len(leaders), time.size), -INF), np.full((len(leaders), time.size), INF)
        rate = np.full(len(leaders), INF)
        np.maximum.at(low, group, least / nominal)
        np.minimum.at(high, group, most / nominal)
        np.minimum.at(rate, group, rates[rows])
        who = self.net.branches.some(flows.branch[rows[leaders]])
        start = ((given[rows] / nominal)[:, self.plan.time.joined] * share)[leaders]
        begun = (first[rows] / nominal[:, 0])[leaders]
        per_k = (
            _FLOW_WORTH_K * float(self.plan.network.mdot[self.net.sources.branch].sum()) * UNIT_J_PER_KG / 1e6
        )
        label = Label(who, "min_mdot_kg_per_s", "max_mdot_kg_per_s", OF_NOMINAL, 1 / max(per_k, 1e-6))
        bounds = (low / _WIDER, high * _WIDER) if explain else (low, high)
        factor = self._control(
            f"{name}_factor", bounds, start, np.full(len(leaders), size), begun, label, moving
        )
        if explain:
            wanted = np.minimum(low, high), np.where(high > 0, high, INF)
            self.ledger.limit(f"{name}_limit", factor, wanted, label, time.even_t_h)
        self._limit_rate(name, factor * 100, rate * 100, Label(who, FLOW_RATE, FLOW_RATE, "%/h", 3.0), moving)
        return (self._on_net(factor)[group] * nominal).scatter(rows, len(given))

    def _add_lifts(self) -> Expr:
        lifts, head_bar = self.net.lifts, self.net.pump_head_bar
        first = self._started(lifts.branch, "plift_bar") + head_bar
        if self.ledger.case.setting is None:  # a smooth schedule's lift may step at a handover
            first[:] = np.nan
        given = self._motion.following(lifts.given_bar, first)
        free = np.flatnonzero(np.isfinite(lifts.max_bar.most()))
        high = fit_upper(lifts.max_bar.take(free), self.time)
        label = Label(self.net.branches.some(lifts.branch[free]), "plift_bar", "max_plift_bar", "bar", 0.1)
        size = high.max(axis=1) / 4 + 1e-3
        steered = self._control("lift_bar", (0 * high, high), given[free], size, first[free], label)
        given[free] = 0
        lift_bar, pumps = steered.scatter(free, len(given)) + given, self.net.branches.some(lifts.branch)
        rows = pumps.of("circ_pump_pressure") & ~self.net.regulated  # whose lift only the simulation knows
        self.ledger.report(pumps.some(rows), "plift_bar", (lift_bar - head_bar[:, None])[rows], self.time)
        return lift_bar

    def _add_unserved(self) -> Expr:
        """The heat that is served, which a priced share of the demand may fall short of."""
        ledger, time, price = self.ledger, self.time, self.ledger.plan.unserved_eur_per_mwh
        rows = np.flatnonzero(self.demand_w.max(axis=1) > 0)
        if price is None or len(rows) == 0:
            return ledger.model.constant(self.demand_w)
        group = np.arange(len(rows)) * (not self.plan.condensed or len(rows) <= _SHED_APART)
        who: Elements = self.net.branches.some(self.net.consumers.branch[rows])
        none, count = np.zeros((group.max() + 1, time.size)), group.max() + 1
        label = Label(who.some(np.arange(count)), "qext_w", "qext_w")
        share = self._control(
            SHED,
            (none, none + 1),
            none,
            np.full(count, 0.3),
            np.full(count, np.nan),
            label,
            Smooth(time, self.cyclic),
        )
        shed_w = self._on_net(share)[group] * self.demand_w[rows].clip(0)
        shed_mw = shed_w.along(1, self.plan.time.onto(ledger.time)) / 1e6
        costs.unserved(ledger, who, price, shed_mw)
        ledger.report(who, "unserved_mw", shed_mw)
        return self.demand_w - shed_w.scatter(rows, len(self.demand_w))

"""The full program: every flow and enthalpy is a variable at the Radau points.

There each product is one term. Limits are on Bernstein coefficients, so they hold at every instant.
"""

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import INF, Solution
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.fluid import UNIT_J_PER_KG
from pp_bgm.case.state import END_HEAT
from pp_bgm.model.heat.block import MW_PER_UNIT, HeatBlock
from pp_bgm.model.heat.calm import add_smoothing
from pp_bgm.model.ledger import Label, Ledger, whole
from pp_bgm.model.pipes.method import Pipes, Ports, nodal
from pp_bgm.model.plan import HeatPlan
from pp_bgm.numerics.fit import fit_upper
from pp_bgm.reduction.hydraulics import Form, Hydraulics

_TRICKLE = 1e-7  # of the expected flow: keeps a mixing node's enthalpy determined when nothing flows


def pipes_of(plan: HeatPlan) -> Pipes:
    thermal = plan.network.thermal
    return Pipes(thermal.mass_kg, thermal.loss_kg_per_s, thermal.ambient, plan.time.continuous)


class FullBlock(HeatBlock):
    _gain_k: tuple[Expr, Floats] | None = None  # by net, with its mass

    def __init__(self, ledger: Ledger, plan: HeatPlan) -> None:
        super().__init__(ledger, plan)
        self._held = self.time.collocated(self.cyclic)[0]  # where the algebraic equations hold
        self._expected = np.maximum(plan.network.mdot, 1e-3 * plan.network.mdot.max() + 1e-9)
        laws, steering = self.net.consumers.laws, self.steering
        self._fixed_return = laws.holds_return & (laws.k_per_w == 0)
        self._on_line = laws.sets_return & ~self._fixed_return
        offset_k = laws.offset_k(steering.treturn_k, steering.deltat_k, steering.demand_w)
        self._offset_k = offset_k @ self.time.to_values.T
        self.mdot = self._add_flows()
        self._add_pressures()
        self.enthalpy = self._add_enthalpies()
        self._add_mixing()
        self._add_consumers()
        self._add_pipes()
        self.heat_mw = self._add_sources()
        self.pumping_mw = self._add_pumping()
        self.top_mw = self._add_top_up()
        self._add_limits()
        add_smoothing(self.steering, self.scale_mw, squared=not self.mdot.is_constant)

    def _nodal(self, name: str, rows: int, **more: Floats | float) -> Expr:
        return nodal(self.ledger.model, name, rows, self.time, self.cyclic, **more)

    def _equate(self, name: str, body: Expr, *, priced: bool = False) -> None:
        self.ledger.equate(name, body[:, self._held], priced=priced)

    def _values(self, coefficients: Expr) -> Expr:
        return coefficients.along(1, self.time.to_values)

    def coefficients(self, values: Expr) -> Expr:
        return values.along(1, self.time.to_coefficients)

    def at_start(self, expression: Expr) -> Floats:
        model = self.ledger.model
        return expression.value(model.terms.values(model.column("start")))

    def _add_flows(self) -> Expr:
        """Eq. (15) holds by construction: each stream is a sum of independent flows."""
        consumers, hydraulics = self.net.consumers, self.hydraulics
        law = consumers.laws.sets_flow
        size, demand = (
            self._expected[consumers.branch[law], None],
            self.steering.demand_w[law] @ self.time.to_values.T,
        )
        guess = size * abs(demand) / np.maximum(abs(demand).mean(axis=1, keepdims=True), 1e-9)
        by_law = self._nodal("consumer_mdot", len(size), start=guess, scale=size / 3)
        label = Label(
            self.net.branches.some(consumers.branch[law]), "", "max_mdot_kg_per_s", "kg/s", size[:, 0]
        )
        self.ledger.limit(
            "consumer_valve", by_law, (-INF, consumers.open_kg_per_s[law, None]), label, self.time.t_h
        )
        size = self._expected[hydraulics.chords, None]
        loops = self._nodal("loop_mdot", len(size), start=size, scale=size / 3)
        sums = concatenate([self._values(self.steering.mdot), by_law, loops]).along(0, hydraulics.basis)
        varying = np.diff(sums.matrix.indptr).reshape(sums.shape).any(axis=1)
        own = np.flatnonzero(varying & (np.diff(hydraulics.basis.indptr) > 1))
        size = self._expected[hydraulics.first_branch[own], None]
        streams = self._nodal("stream_mdot", len(own), start=self.at_start(sums[own]), scale=size / 3)
        self._equate("mass_balance", streams - sums[own])
        rest = np.setdiff1d(np.arange(len(sums)), own)
        return concatenate([streams, sums[rest]])[np.argsort(np.append(own, rest))]

    def flow(self, branch: Floats) -> Expr:
        return self.mdot.along(0, self.hydraulics.spread[branch])

    def hydraulic(self, form: Form) -> Expr:
        squared = np.unique(form.square.indices)
        value = self.mdot.along(0, form.linear) + (self.mdot[squared] * self.mdot[squared]).along(
            0, form.square[:, squared]
        )
        return (
            value
            + self._lift_bar.along(0, form.lift)
            + self._free_bar.along(0, form.free)
            + form.constant[:, None]
        )

    def _add_pressures(self) -> None:
        """Eq. (16), summed round each loop and along the way to each node that is held."""
        self._lift_bar = self._values(self.steering.lift_bar)
        self._free_bar = self._nodal("free_drop_bar", len(self.hydraulics.free))
        self._equate("pressure_loop", self.hydraulic(self.hydraulics.closure))

    def _add_enthalpies(self) -> Expr:
        """By spot. Eq. (14) needs no equation: a pipe's inlet is its node's spot."""
        thermal, model, consumers = self.thermal, self.ledger.model, self.net.consumers
        reference_k = np.append(self.net.nodes.t_ref_k, self.plan.network.t_k)
        reference_k[len(self.net.nodes) + consumers.branch] *= 2
        reference_k[len(self.net.nodes) + consumers.branch] -= self.net.nodes.t_ref_k[
            self.net.branches.tail[consumers.branch]
        ]
        start = thermal.enthalpy(reference_k[thermal.spot_place])[:, None]
        given = self._fixed_return
        floating = np.flatnonzero(~given)
        returns = self._nodal(
            "return_enthalpy", len(floating), start=start[thermal.consumers[floating]], scale=10
        )
        fixed = thermal.enthalpy(self._offset_k) * given[:, None]
        return concatenate(
            [
                self._values(self.steering.enthalpy),
                returns.scatter(floating, len(given)) + fixed,
                self._nodal("outlet_enthalpy", len(thermal.pipes), start=start[thermal.pipes], scale=10),
                self._nodal("node_enthalpy", len(thermal.mixing), start=start[thermal.mixing], scale=10),
                model.constant(np.repeat(thermal.still_enthalpy[:, None], self.time.size, axis=1)),
            ]
        )

    def _add_mixing(self) -> None:
        """Eq. (13): Σ m·(h_in - h_node) = 0."""
        thermal = self.thermal
        trickle = _TRICKLE * self._expected[self.hydraulics.first_branch[thermal.inflow_stream], None]
        gap = self.enthalpy[thermal.inflow_spot] - self.enthalpy[thermal.mixing[thermal.inflow_mixer]]
        mixed = ((self.mdot[thermal.inflow_stream] + trickle) * gap).scatter(
            thermal.inflow_mixer, len(thermal.mixers)
        )
        self._equate("mixing", mixed)

    def _add_consumers(self) -> None:
        """Eq. (20), and the law's return where that moves with the supply or the heat."""
        consumers, thermal, fluid = self.net.consumers, self.thermal, self.net.fluid
        inlet = self.enthalpy[thermal.inlet(consumers.branch)]
        cooling = inlet - self.enthalpy[thermal.consumers]
        mdot = self.flow(consumers.branch)
        taken_mw = mdot * cooling * MW_PER_UNIT
        given = consumers.laws.heat_given
        idle = (np.diff(mdot.matrix.indptr).reshape(mdot.shape) == 0) & (mdot.constant <= 0)
        balance = taken_mw + cooling * idle - self._values(self.steering.heat_w) / 1e6
        self._equate("consumer_heat", balance[given], priced=True)
        rows = self._on_line
        near_k = self.net.nodes.t_ref_k[self.net.branches.tail[consumers.branch[rows]], None]
        slope = consumers.laws.slope[rows, None]
        out_k = self._offset_k[rows] + slope * near_k
        per_inlet = slope * fluid.cp(out_k) / fluid.cp(near_k)
        outlet = (inlet[rows] - thermal.enthalpy(near_k)) * per_inlet + thermal.enthalpy(out_k)
        self._return_per_w = consumers.laws.k_per_w[rows, None] * fluid.cp(out_k) / UNIT_J_PER_KG
        if loaded := bool(self._return_per_w.any()):  # heat that goes unserved is no load
            outlet += self._values(self.steering.heat_w - self.steering.demand_w)[rows] * self._return_per_w
        self._equate("consumer_cooling", self.enthalpy[thermal.consumers[rows]] - outlet, priced=loaded)

    def _add_pipes(self) -> None:
        """Eq. (21)."""
        thermal, start = self.thermal, self.ledger.plan.start
        assert self.plan.pipes is not None
        profiles = None if start is None else thermal.start_profiles(start)
        inlet, outlet = (
            self.enthalpy[spots][:, self.time.joined] for spots in (thermal.pipe_inlet, thermal.pipes)
        )
        if profiles is not None and self.time.jumps:  # the start is no instant of ours
            first = np.array([profile[-1] for _, profile in profiles])[:, None]
            outlet = concatenate([self.ledger.model.constant(first), outlet[:, 1:]], 1)
        self.pipe_mdot = self.mdot[thermal.pipe_stream][:, self.time.joined]
        ports = Ports(inlet, outlet, self.pipe_mdot, profiles)
        if (gain := self.plan.pipes.add(self.ledger.model, pipes_of(self.plan), ports)) is not None:
            self.hold_heat(gain)

    def _settled(self, name: str, values: Expr, scale: float | Floats) -> Expr:
        """Coefficients on the plant's intervals that are linear in the variables."""
        if not values.is_linear:
            product, values = values, self._nodal(name, len(values), start=self.at_start(values), scale=scale)
            self._equate(f"{name}_product", values - product)
        return values.along(1, sp.csr_array(self.refine @ self.time.to_coefficients))

    def _add_sources(self) -> Expr:
        """Eq. (19)."""
        branch = self.net.sources.branch
        heating = self.enthalpy[self.thermal.sources] - self.enthalpy[self.thermal.inlet(branch)]
        return self._settled("source_heat_mw", self.flow(branch) * heating * MW_PER_UNIT, self.scale_mw / 3)

    def _add_top_up(self) -> Expr:
        rise = self.enthalpy[self.thermal.sources[self.staged]] - self.stage_enthalpy
        mdot = self.flow(self.net.sources.branch[self.staged])
        return self._settled("top_up_mw", mdot * rise * MW_PER_UNIT, self.scale_mw / 3)

    def _add_pumping(self) -> Expr:
        """Eq. (17), before the drive's efficiency."""
        lift_bar = -self.hydraulic(self.hydraulics.drops(self.driven))
        if not lift_bar.is_linear:
            product, lift_bar = (
                lift_bar,
                self._nodal("pump_lift_bar", len(lift_bar), start=self.at_start(lift_bar)),
            )
            self._equate("pump_lift", lift_bar - product)
        per_bar = self.hydraulics.volume_m3_per_kg(self.driven)[:, None] / 10
        return self._settled(
            "pumping_mw",
            self.flow(self.driven) * lift_bar * per_bar,
            per_bar * self._expected[self.driven, None],
        )

    def _add_limits(self) -> None:
        limits, plan, time = self.net.limits, self.plan, self.time
        bound = limits.sign[:, None] * (
            fit_upper(limits.bound.scaled(limits.sign), time) - time.spread(plan.margins[: len(limits)])
        )
        self._bound, holds = bound, plan.watched[:, None] & ~self._dry()
        if self.cyclic and not time.jumps:
            holds[:, 0] = False
            bound[:, -1] = limits.sign * (limits.sign[:, None] * bound[:, [0, -1]]).min(axis=1)
        for name, kind in (("temperature_limit", limits.thermal), ("hydraulic_limit", ~limits.thermal)):
            rows = np.flatnonzero(kind)
            live = rows[plan.watched[rows]]
            if name == "temperature_limit":
                values = self.enthalpy[self.thermal.limited(live)]
            else:
                values = self.hydraulic(self.hydraulics.measures(live))
            body = self.coefficients(values).scatter(np.searchsorted(rows, live), len(rows))
            bounds, label = self.sides(rows, bound[rows], holds[rows])
            self.ledger.limit(
                name, body, bounds, label, time.even_t_h, soft=time.even_t_h < plan.soft_until_h
            )

    def unwatched_breaches(self, solution: Solution) -> Bools:
        """Limits on flows and pressures that are not in the program, and that a solution breaks."""
        limits, breached = self.net.limits, np.zeros(len(self.net.limits), bool)
        rows = np.flatnonzero(~limits.thermal & ~self.plan.watched)
        beyond = limits.excess(self.limited(solution, rows, self.hydraulics), self._bound[rows], rows)
        breached[rows] = beyond.max(axis=1) > 1e-6 * limits.scale[rows]
        return breached

    def _dry(self) -> Floats:
        """Where a limit's consumer is known to draw no water."""
        consumers, limits = self.net.consumers, self.net.limits
        dry = np.zeros((len(self.net.branches) + 1, self.time.size), bool)
        dry[consumers.branch] = consumers.laws.sets_flow[:, None] & (
            self.steering.demand_w * consumers.way[:, None] <= 0
        )
        dry[self.net.flows.branch] = (self.plan.groups < 0)[:, None] & (self.steering.mdot.constant <= 0)
        return dry[limits.drawing]

    def sides(self, rows: Ints, bound: Floats, holds: Bools) -> tuple[tuple[Floats, Floats], Label]:
        """The bounds and the label of some rows of Limits, given each one's own side."""
        limits, per_mw = self.net.limits, 1 / self.mw_per_k
        thermal, upper = limits.thermal[rows], limits.sign[rows, None] > 0
        bound = np.where(thermal[:, None], self.thermal.enthalpy(bound), bound)
        size = per_mw * np.where(thermal, 1, limits.scale[rows] / 10)
        label = Label(limits.some(rows), limits.column[rows], limits.column[rows], limits.unit[rows], size)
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
            self._gain_k = mean, part_kg
            label = Label(whole("", len(part_kg)), END_HEAT, "", "K", size)
            self.ledger.limit(
                "end_heat",
                mean[:, None],
                (np.min(self.plan.end_target_k) + self.plan.end_margin_k, INF),
                label,
                np.array([hours]),
                soft=True,
            )

    def end_gain_k(self, solution: Solution) -> float:
        """Of all pipes' mean, above what they owe."""
        return (
            0.0
            if self._gain_k is None
            else float(np.average(solution(self._gain_k[0]), weights=self._gain_k[1]))
        )

    def limited(self, solution: Solution, rows: Ints, hydraulics: Hydraulics) -> Floats:
        """Coefficients of what some limits are on, in their own units."""
        thermal, values = self.net.limits.thermal[rows], np.zeros((len(rows), self.time.size))
        values[thermal] = self.thermal.temperature(
            solution(self.enthalpy)[self.thermal.limited(rows[thermal])]
        )
        state = solution(self.mdot), solution(self._lift_bar), solution(self._free_bar)
        values[~thermal] = hydraulics.measures(rows[~thermal])(*state)
        return values @ self.time.to_coefficients.T

    def demand_duals(self, solution: Solution) -> Floats:
        given, duals = self.net.consumers.laws.heat_given, solution.guess.row_duals.get("consumer_heat")
        marginal = np.full((len(given), self.time.size), np.nan)
        if duals is not None:
            marginal[given] = duals @ self.time.to_values[self._held]
            if self._return_per_w.any():
                by_return = solution.guess.row_duals["consumer_cooling"] * self._return_per_w[:, self._held]
                marginal[self._on_line] += 1e6 * by_return @ self.time.to_values[self._held]
        return marginal

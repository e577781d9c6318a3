"""The condensed route: the net is simulated at the present controls, and linear in their changes.

A limit is in the program only at the instants at which it binds, or a step would break it.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import Solution
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.outages import able
from pp_bgm.case.state import State
from pp_bgm.condensed import Inputs, Instants, Simulation, Tangent
from pp_bgm.condensed.tangent import Change
from pp_bgm.model.heat.block import MW_PER_UNIT, HeatBlock, HeatSolution
from pp_bgm.model.heat.town_limits import TownLimits
from pp_bgm.model.heat.town_slopes import Slopes, thinned, thinned_power
from pp_bgm.model.ledger import Ledger
from pp_bgm.model.plan import HeatPlan, Plan
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.bernstein import gauss
from pp_bgm.reduction.thermal import UNIT_J_PER_KG

_PROBES = 12  # along each pipe, for the heat that it holds at the end


@dataclass(eq=False)
class Memory:
    """What one linearisation leaves to the next, to start from."""

    simulation: Simulation | None = None
    start: State | None = None  # of that simulation
    binding: Bools | None = None  # by limit and instant
    slopes: Slopes | None = None
    slopes_hold: bool = False  # they foretold the last step so well that they serve for settling


@dataclass(frozen=True, eq=False)
class _Output:
    """Values at the present controls, and their derivative by the state."""

    value: Floats
    weights: Change


class TownBlock(HeatBlock):
    """As it is made, it has what every step shares. `linearised` gives a copy with the net's own rows."""

    simulation: Simulation
    chosen: Bools  # by limit and instant: those in the program

    def __init__(self, ledger: Ledger, plan: HeatPlan, memory: Memory) -> None:
        super().__init__(ledger, plan)
        self.memory, size = memory, ledger.time.size
        kinks = np.any(plan.stopping) or (self.net.shares_its_net & (able(ledger.case).least() == 0)).any()
        self.grid, start = Instants(self.time, self.cyclic, bool(kinks), plan.dense), ledger.plan.start
        self._start = None if start is None else self.thermal.start_profiles(start)
        self._sampling = self.time.sampling(self.grid.t_h)
        self._fit = ledger.plan.heat_time.onto(ledger.time) @ self.grid.fitting(ledger.plan.heat_time)
        per_bar = self.hydraulics.volume_m3_per_kg(self.driven) / 10 * abs(plan.network.mdot[self.driven])
        sources = len(self.net.sources.branch)
        self.heat_mw = ledger.variable("net_heat_mw", (sources, size), scale=self.scale_mw)
        self.pumping_mw = ledger.variable("pumping_mw", (len(per_bar), size), scale=per_bar[:, None] + 1e-9)
        self.top_mw = ledger.variable("top_up_mw", (len(self.staged), size), scale=self.scale_mw)
        self._pump_drops = self.hydraulics.drops(self.driven)
        self._measures = self.hydraulics.measures(np.flatnonzero(~self.net.limits.thermal))
        steering = self.steering
        steering.add_smoothing(self.scale_mw, squared=False)
        self._blocks = [control.unknowns.reshape(-1) for control in steering.controls.values()]
        self._unknowns = concatenate([ledger.model.constant(np.zeros(0)), *self._blocks])
        self._moves = ledger.model.column("scale")[ledger.model.terms.first[self._unknowns.matrix.indices]]
        self._inputs = [
            sp.csc_array(
                part.along(1, self._sampling).matrix[:, self._unknowns.matrix.indices], dtype=np.float32
            )
            for part in (steering.enthalpy, steering.mdot, steering.lift_bar, steering.heat_w)
        ]

    def linearised(self, plan: Plan) -> "TownBlock":
        """At the centre of the plan's trust region. In all else the plan is this block's own."""
        assert plan.heat is not None
        step = copy(self)
        step.ledger, step.plan = self.ledger.fork(plan), plan.heat
        step._linearise()
        return step

    def _linearise(self) -> None:
        ledger, model = self.ledger, self.ledger.model
        for name in self.plan.around.keys() & self.steering.controls.keys():
            model.narrow(name, *self.plan.around[name])
        at_centre = model.terms.values(model.column("start"))
        self.simulation = self.simulate(lambda expression: expression.value(at_centre))
        self._step = self._unknowns - self._unknowns.value(at_centre)
        self.settling_eur = self.steering.priced_moves(model, self.plan)
        self._differentiate()
        self.limits = TownLimits(self.plan, self.grid, self.simulation, self._measures)
        self.chosen = self.limits.likely(self.simulation, self.memory.binding)
        self._outputs = self._outputs_at(self.simulation)
        if self._tangent.of is not self.simulation:
            # Old derivatives with new factors would not keep the energy.
            old = self._outputs_at(self._tangent.of)
            self._outputs = {
                name: replace(own, weights=old[name].weights) for name, own in self._outputs.items()
            }
        *slopes, by_gain, by_limit = self._slopes.of(
            [own.weights for own in (*self._outputs.values(), self._limits(self.chosen))]
        )
        for name, own, mw in zip(self._outputs, slopes, (self.heat_mw, self.pumping_mw, self.top_mw)):  # noqa: B905
            fit = sp.block_diag([np.zeros((0, 0))] + [self._fit] * len(mw), format="csr")
            value = fit @ self._outputs[name].value
            model.start_at(f"{name}_mw", value.reshape(mw.shape))
            by_unknown = thinned_power(fit @ own, self._moves, ledger.time.weights)
            linear = self._step.mapped(by_unknown, len(value)) + value
            ledger.equate(name, mw - linear.reshape(*mw.shape), priced=True)
        self._gained = (
            self._step.mapped(thinned(by_gain, self._moves), len(by_gain)) + self._outputs["gain"].value
        )
        if not self.cyclic:
            self.hold_heat(self._gained)
        self._unlimited = ledger
        self._add_limits(np.flatnonzero(self.chosen), thinned(by_limit, self._moves))

    def _outputs_at(self, now: Simulation) -> dict[str, _Output]:
        return {
            "net_heat": self._heat(now),
            "pumping": self._pumping(now),
            "top_up": self._top_up(now),
            "gain": self._gain(now),
        }

    def _differentiate(self) -> None:
        memory, now, old = self.memory, self.simulation, self.memory.slopes
        if old is None or not (
            old.serve(now, self._inputs)
            and (old.tangent.of is now or (memory.slopes_hold and self.plan.settling))
        ):
            sizes = [len(block) for block in self._blocks]
            memory.slopes = Slopes(Tangent(now), self._inputs, sizes, old.by_law if old else ())
        self._tangent = self._slopes.tangent

    @property
    def _slopes(self) -> Slopes:
        """Only the memory holds them, as they are large and earlier steps are kept."""
        assert self.memory.slopes is not None
        return self.memory.slopes

    def watching_more(self, solution: Solution, allowed: float) -> "TownBlock | None":
        """With the limits that a step breaks by the derivatives, if one is beyond `allowed` tolerances."""
        if not len(self._unknowns):
            return None
        more = self.limits.broken(self._foreseen(solution), self.chosen, allowed)
        if not more.any():
            return None
        (slopes,) = self._slopes.of([self._limits(more).weights])
        wider = copy(self)
        wider.chosen = self.chosen | more
        wider._add_limits(
            np.append(self._rows, np.flatnonzero(more)),
            sp.vstack([self._by_row, thinned(slopes, self._moves)]),
        )
        return wider

    def _foreseen(self, solution: Solution) -> Simulation:
        now, change = copy(self.simulation), self._slopes.along(solution(self._step))

        def moved(values: Floats, by: Floats) -> Floats:
            return values + by.reshape(values.shape)

        unknown, chords = now.flows.unknown.copy(), len(self.hydraulics.chords)
        unknown[chords:] = moved(unknown[chords:], change.free_bar)
        now.enthalpy = moved(now.enthalpy, change.enthalpy)
        now.flows = replace(now.flows, mdot=moved(now.flows.mdot, change.mdot), unknown=unknown)
        now.inputs = replace(now.inputs, lift_bar=moved(now.inputs.lift_bar, change.lift_bar))
        return now

    def simulate(self, value: Callable[[Expr], Floats], law_mdot: Floats | None = None) -> Simulation:
        """At the controls that `value` gives expressions for."""
        steering, near = self.steering, self.memory.simulation
        steered = (
            value(part) for part in (steering.enthalpy, steering.mdot, steering.lift_bar, steering.heat_w)
        )
        inputs = Inputs(
            *(part @ self._sampling.T for part in (*steered, steering.deltat_k, steering.treturn_k))
        )
        start, self.memory.start = self.memory.start, self.ledger.plan.start
        if (
            near
            and near.network is self.plan.network
            and start is self.memory.start
            and near.inputs.close_to(inputs)
        ):
            return near
        near = near if near is not None and near.grid.size == self.grid.size else None
        self.memory.simulation = Simulation(self.plan.network, self.grid, inputs, self._start, near, law_mdot)
        return self.memory.simulation

    def reached(self, solution: Solution) -> Simulation:
        """At the end of the step that was solved last."""
        law_mdot = self.simulation.law_mdot
        change = self._slopes.laws_along(solution(self._step)).reshape(law_mdot.shape)
        return self.simulate(solution, law_mdot + np.maximum(change, -abs(law_mdot) / 2))

    def unforeseen(self, simulation: Simulation, solution: Solution, allowed: float) -> tuple[float, float]:
        """The worst excess in a simulation, in tolerances, beyond what the program let that limit give.

        And what its excesses beyond `allowed` would cost as slack, less what the program's slack does.
        """
        limits, given = self.net.limits, np.zeros(self.chosen.shape)
        for slack in self._slacks:
            given += solution(slack.amount) / limits.tolerance[:, None]
        excess = self.limits.excess(simulation)
        hopeless = given.max(axis=0, initial=0)  # at such an instant, other limits may well be broken too
        worst = (excess - 1.05 * np.where(self.chosen, given, hopeless)).max(initial=0)
        more = (np.maximum(excess - allowed, 0) - given).sum(axis=1) * limits.tolerance / self._sizes
        hours = self.ledger.case.horizon.hours / self.ledger.time.size
        more_mw = more.sum() + self.end_heat_mw(
            solution, self._gain(simulation).value - solution(self._gained)
        )
        return float(worst), float(more_mw * hours * self.ledger.plan.penalty_eur_per_mwh)

    def _flow_times(self, branch: Ints, factor: Floats) -> sp.sparray:
        """Weights on the streams: each branch's flow times a factor, by instant."""
        stream = self.hydraulics.stream[branch]
        live = np.flatnonzero(stream >= 0)
        return self.simulation.pointwise(
            live, stream[live], factor[live], len(branch), len(self.simulation.flows.mdot)
        )

    def heat_miss(self, solution: Solution) -> tuple[float, float]:
        """How far the linear model's heat is from the simulation's, as a share of the peak.

        And what that, and the like error in pumping, costs at the program's marginal prices.
        """
        now, duals = self.simulate(solution), solution.guess.row_duals
        real = self.heat_of(now) @ self._fit.T
        peak = np.maximum(abs(real).max(axis=1), 0.05 * abs(real).max() + 1e-12)
        miss = real - solution(self.heat_mw)
        pumping = self._pumping_of(now)[0] @ self._fit.T - solution(self.pumping_mw)
        eur = (duals.get("heat_balance", 0) * miss).sum() + (duals.get("pumping", 0) * pumping).sum()
        return float((abs(miss).max(axis=1) / peak).max()), float(eur)

    def heat_on(self, time: TimeBasis, solution: Solution) -> Floats:
        own = time if self.time.jumps else time.continuous
        return self.heat_of(self.simulate(solution)) @ (own.onto(time) @ self.grid.fitting(own)).T

    def heat_of(self, simulation: Simulation) -> Floats:
        """Eq. (19), in MW by source and instant."""
        branch, enthalpy = self.net.sources.branch, simulation.enthalpy
        return (
            simulation.flow(branch)
            * (enthalpy[self.thermal.sources] - enthalpy[self.thermal.inlet(branch)])
            * MW_PER_UNIT
        )

    def _heat(self, now: Simulation) -> _Output:
        branch, sources = self.net.sources.branch, self.thermal.sources
        inlets, mdot = self.thermal.inlet(branch), now.flow(branch) * MW_PER_UNIT
        by_spot = now.pointwise(
            np.tile(sources, 2),
            np.append(sources, inlets),
            np.vstack([mdot, -mdot]),
            len(branch),
            len(now.enthalpy),
        )
        by_flow = self._flow_times(branch, (now.enthalpy[sources] - now.enthalpy[inlets]) * MW_PER_UNIT)
        return _Output(self.heat_of(now).ravel(), Change(by_spot, by_flow))

    def _pumping_of(self, now: Simulation) -> tuple[Floats, Floats, Floats]:
        """Eq. (17), before the drive's efficiency; then its factor on flow times drop, and that drop."""
        per_bar = -self.hydraulics.volume_m3_per_kg(self.driven)[:, None] / 10
        free_bar = now.flows.unknown[len(self.hydraulics.chords) :]
        drop_bar = self._pump_drops(now.flows.mdot, now.inputs.lift_bar, free_bar)
        return per_bar * now.flow(self.driven) * drop_bar, per_bar, drop_bar

    def _top_up(self, now: Simulation) -> _Output:
        branch, spots = (
            self.net.sources.branch[self.staged],
            self.thermal.sources[self.staged],
        )
        mdot, rise = now.flow(branch), (now.enthalpy[spots] - self.stage_enthalpy) * MW_PER_UNIT
        by_spot = now.pointwise(
            np.arange(len(spots)), spots, mdot * MW_PER_UNIT, len(spots), len(now.enthalpy)
        )
        return _Output((mdot * rise).ravel(), Change(by_spot, self._flow_times(branch, rise)))

    def _pumping(self, now: Simulation) -> _Output:
        form = self._pump_drops
        pumping_mw, per_bar, drop_bar = self._pumping_of(now)
        by_drop, factor = (
            self._tangent.of_form(form),
            sp.diags_array((per_bar * now.flow(self.driven)).ravel()),
        )
        by_flow = factor @ by_drop.mdot + self._flow_times(self.driven, per_bar * drop_bar)
        weights = Change(mdot=by_flow, free_bar=factor @ by_drop.free_bar, lift_bar=factor @ by_drop.lift_bar)
        return _Output(pumping_mw.ravel(), weights)

    def _limits(self, chosen: Bools) -> _Output:
        limits, (rows, instants) = self.net.limits, np.nonzero(chosen)
        warm, others = np.flatnonzero(limits.thermal[rows]), np.flatnonzero(~limits.thermal[rows])
        columns = self.thermal.limited(rows[warm]) * self.grid.size + instants[warm]
        by_spot = sp.csr_array(
            (np.ones(len(warm), np.float32), (warm, columns)), (len(rows), self.simulation.enthalpy.size)
        )
        row = np.cumsum(~limits.thermal)[rows[others]] - 1
        form = self._tangent.of_form(self._measures, row, instants[others])
        ways = self.limits.ways(self.simulation)[chosen].astype(np.float32)
        placed = sp.diags_array(ways, format="csr")[:, others]
        weights = Change(by_spot, **{name: placed @ part for name, part in form.parts()})
        return _Output(self.limits.values(self.simulation)[chosen], weights)

    def _gain(self, now: Simulation) -> _Output:
        """Of each pipe's mean enthalpy."""
        pipes = 0 if self._start is None else len(self._start)
        shares, weights = gauss(_PROBES)
        probes = now.arrivals(
            np.repeat(np.arange(pipes), _PROBES),
            np.tile(shares, pipes),
            np.full(pipes * _PROBES, self.grid.size - 1),
        )
        mean = sp.csr_array(
            (np.tile(weights, pipes), np.arange(pipes * _PROBES), np.arange(pipes + 1) * _PROBES),
            (pipes, pipes * _PROBES),
        )
        begun = np.array([np.trapezoid(enthalpy, at) for at, enthalpy in self._start or []])
        value = mean @ (probes.operator @ now.enthalpy.ravel() + probes.offset) - begun
        return _Output(
            value, Change(mean @ probes.operator, *(mean @ part for part in probes.by_flow(now.enthalpy)))
        )

    def _add_limits(self, rows: Ints, slopes: sp.sparray) -> None:
        """Shaped by all limits and instants, so that the user's names stay with their rows."""
        self._rows, self._by_row, self.ledger = rows, slopes, self._unlimited.fork(self._unlimited.plan)
        values = self._step.mapped(slopes, len(rows)) + self.limits.values(self.simulation).ravel()[rows]
        body = values.scatter(rows, self.chosen.size).reshape(*self.chosen.shape)
        bounds, label = self.sides(np.arange(len(self.chosen)), self.limits.bounds, self.chosen)
        before = len(self.ledger.slacks)
        self.ledger.limit("net_limit", body, bounds, label, self.grid.t_h, soft=True, priced=True)
        self._slacks, self._sizes = self.ledger.slacks[before:], np.asarray(label.size)

    def mean_temperatures(self, simulation: Simulation) -> Floats:
        """By branch, roughly: a place within merged pipes is taken at their outlet."""
        thermal, nodes = self.thermal, len(self.net.nodes)
        spots = np.where(thermal.spot >= 0, thermal.spot, np.append(thermal.pipes, 0)[thermal.pipe])
        t_k = thermal.temperature(simulation.enthalpy.mean(axis=1))[spots]
        return (t_k[self.net.branches.tail] + t_k[nodes:]) / 2

    def remember(self, solution: Solution) -> None:
        """Keeps the limits that bind for the next linearisation."""
        duals = solution.guess.row_duals.get("net_limit", np.zeros(self.chosen.shape))
        self.memory.binding = abs(duals) > 1e-7 * abs(duals).max(initial=0)

    def solved(self, solution: Solution) -> HeatSolution:
        simulation, fit = self.simulate(solution), self.grid.fitting(self.time).T
        enthalpy, flows = simulation.enthalpy @ fit, simulation.flows
        enthalpy[self.thermal.sources] = solution(self.steering.enthalpy)
        cooling = simulation.enthalpy[simulation.inlets] - simulation.enthalpy[self.thermal.consumers]
        return HeatSolution(
            enthalpy,
            flows.mdot @ fit,
            flows.unknown[len(self.hydraulics.chords) :] @ fit,
            simulation.flow(self.net.consumers.branch) * cooling * UNIT_J_PER_KG @ fit,
            lambda pipes, shares: simulation.along(pipes, shares) @ fit,
        )

    def demand_duals(self, solution: Solution) -> Floats:
        duals, now = solution.guess.row_duals, self.simulation
        if "heat_balance" not in duals:
            return np.full((len(now.inlets), self.time.size), np.nan)
        on_outputs = {
            "net_heat": duals["heat_balance"] @ self._fit,
            "limits": -duals.get("net_limit", 0.0 * self.chosen)[self.chosen],
        }
        on_outputs |= {name: duals[name] @ self._fit for name in ("pumping", "top_up") if name in duals}
        if "end_heat" in duals:
            part, mass_kg = self.thermal.part, self.thermal.mass_kg
            on_outputs["gain"] = -(duals["end_heat"][:, 0] / np.bincount(part, mass_kg))[part] * mass_kg
        free = len(self.hydraulics.free) * self.grid.size
        sizes = {
            "enthalpy": now.enthalpy.size,
            "mdot": now.flows.mdot.size,
            "total": now.flows.mdot.size,
            "free_bar": free,
        }
        weights = {name: np.zeros(size) for name, size in sizes.items()}
        outputs = self._outputs | {"limits": self._limits(self.chosen)}
        for name, on_output in on_outputs.items():
            for key, part in outputs[name].weights.parts():
                if key in weights:
                    weights[key] += part.T @ on_output.ravel()
        marginal = 1e6 * self._tangent.by_demand(Change(**weights)) @ self._sampling
        return np.where(self.net.consumers.laws.heat_given[:, None], marginal, np.nan)

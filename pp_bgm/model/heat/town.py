"""The condensed route: the net is simulated at the present controls, and linear in their changes.

Only the limits that are nearest to binding at each instant are in the program.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import Solution
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.state import State
from pp_bgm.condensed import Inputs, Instants, Simulation, Tangent
from pp_bgm.condensed.tangent import Change
from pp_bgm.model.heat.block import MW_PER_UNIT, HeatBlock, HeatSolution
from pp_bgm.model.heat.town_limits import Choice, TownLimits
from pp_bgm.model.ledger import Ledger
from pp_bgm.model.plan import HeatPlan
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.bernstein import gauss
from pp_bgm.reduction.thermal import UNIT_J_PER_KG

_DIRECTIONS = 24  # differentiated at a time, which bounds the memory
_PROBES = 12  # along each pipe, for the heat that it holds at the end
_NEGLIGIBLE = 1e-4  # of a row's greatest derivative


@dataclass(eq=False)
class Memory:
    """What one linearisation leaves to the next, to start from."""

    simulation: Simulation | None = None
    start: State | None = None  # of that simulation
    choice: Choice | None = None  # with only the limits that bound
    law_changes: dict[tuple[int, int], Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _Output:
    """Values at the present controls, and their derivative by the state."""

    value: Floats
    weights: Change


class TownBlock(HeatBlock):
    def __init__(self, ledger: Ledger, plan: HeatPlan, memory: Memory) -> None:
        super().__init__(ledger, plan)
        self.memory = memory
        self.grid, start = Instants(self.time, self.cyclic), ledger.plan.start
        self._start = None if start is None else self.thermal.start_profiles(start)
        self._sampling = self.time.sampling(self.grid.t_h)
        model = ledger.model
        at_centre = model.terms.values(model.column("start"))
        self.simulation = self.simulate(lambda expression: expression.value(at_centre))
        self._tangent = Tangent(self.simulation)
        demand_w = self.simulation.inputs.heat_w
        self.limits = TownLimits(plan, self.grid, demand_w)
        self._choice = self.limits.choose(self.simulation, self.memory.choice)
        self.chosen = self._choice.chosen
        self._outputs = {
            "heat": self._heat(),
            "pumping": self._pumping(),
            "top_up": self._top_up(),
            "limits": self._limits(),
            "gain": self._gain(self.simulation),
        }
        self._fit = ledger.plan.heat_time.onto(ledger.time) @ self.grid.fitting(ledger.plan.heat_time)
        linear = self._linearised(at_centre)
        self.heat_mw = linear["heat"].reshape(-1, ledger.time.size)
        pumping_mw = linear["pumping"].reshape(len(self.driven), ledger.time.size)
        size = abs(pumping_mw.value(at_centre)).max(axis=1, keepdims=True) + 1e-9
        self.pumping_mw = ledger.variable("pumping_mw", pumping_mw.shape, scale=size)
        ledger.equate("pumping", self.pumping_mw - pumping_mw, priced=True)
        top_mw = linear["top_up"].reshape(len(self.staged), ledger.time.size)
        self.top_mw = ledger.variable(
            "top_up_mw", top_mw.shape, start=top_mw.value(at_centre), scale=self.scale_mw
        )
        ledger.equate("top_up", self.top_mw - top_mw, priced=True)
        self._add_limits(linear["limits"])
        self._gained = linear["gain"]
        self.steering.add_smoothing(self.scale_mw, squared=False)
        if not self.cyclic:
            self.hold_heat(linear["gain"])

    def simulate(self, value: Callable[[Expr], Floats]) -> Simulation:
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
        self.memory.simulation = Simulation(self.plan.network, self.grid, inputs, self._start, near)
        return self.memory.simulation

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

    def _heat(self) -> _Output:
        now, branch, sources = self.simulation, self.net.sources.branch, self.thermal.sources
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
        drop_bar = self.hydraulics.drops(self.driven)(now.flows.mdot, now.inputs.lift_bar, free_bar)
        return per_bar * now.flow(self.driven) * drop_bar, per_bar, drop_bar

    def _top_up(self) -> _Output:
        now, branch, spots = (
            self.simulation,
            self.net.sources.branch[self.staged],
            self.thermal.sources[self.staged],
        )
        mdot, rise = now.flow(branch), (now.enthalpy[spots] - self.stage_enthalpy) * MW_PER_UNIT
        by_spot = now.pointwise(
            np.arange(len(spots)), spots, mdot * MW_PER_UNIT, len(spots), len(now.enthalpy)
        )
        return _Output((mdot * rise).ravel(), Change(by_spot, self._flow_times(branch, rise)))

    def _pumping(self) -> _Output:
        now, form = self.simulation, self.hydraulics.drops(self.driven)
        pumping_mw, per_bar, drop_bar = self._pumping_of(now)
        by_drop, factor = (
            self._tangent.of_form(form),
            sp.diags_array((per_bar * now.flow(self.driven)).ravel()),
        )
        by_flow = factor @ by_drop.mdot + self._flow_times(self.driven, per_bar * drop_bar)
        weights = Change(mdot=by_flow, free_bar=factor @ by_drop.free_bar, lift_bar=factor @ by_drop.lift_bar)
        return _Output(pumping_mw.ravel(), weights)

    def _limits(self) -> _Output:
        limits, (rows, instants) = self.net.limits, np.nonzero(self.chosen)
        warm, others = np.flatnonzero(limits.thermal[rows]), np.flatnonzero(~limits.thermal[rows])
        columns = self.thermal.limited(rows[warm]) * self.grid.size + instants[warm]
        by_spot = sp.csr_array(
            (np.ones(len(warm), np.float32), (warm, columns)), (len(rows), self.simulation.enthalpy.size)
        )
        used, row = np.unique(rows[others], return_inverse=True)
        form = self._tangent.of_form(self.hydraulics.measures(used), row, instants[others])
        placed = sp.eye_array(len(rows), format="csr", dtype=np.float32)[:, others]
        weights = Change(by_spot, **{name: placed @ part for name, part in form.parts()})
        return _Output(self.limits.values(self.simulation)[self.chosen], weights)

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

    def _linearised(self, at_centre: Floats) -> dict[str, Expr]:
        steering, model = self.steering, self.ledger.model
        blocks = [control.unknowns.reshape(-1) for control in steering.controls.values()]
        unknowns = concatenate([model.constant(np.zeros(0)), *blocks])
        steered = (steering.enthalpy, steering.mdot, steering.lift_bar, steering.heat_w)
        inputs = [
            sp.csc_array(part.along(1, self._sampling).matrix[:, unknowns.matrix.indices], dtype=np.float32)
            for part in steered
        ]
        weights = {
            name: Change(**{key: part.astype(np.float32) for key, part in own.weights.parts()})
            for name, own in self._outputs.items()
        }
        slopes = {name: np.zeros((len(own.value), len(unknowns))) for name, own in self._outputs.items()}
        starts = np.cumsum([0, *map(len, blocks)])
        for begin, end in zip(starts[:-1], starts[1:], strict=True):
            for first in range(begin, end, _DIRECTIONS):
                span = (first, min(first + _DIRECTIONS, end))
                guess = self.memory.law_changes.get(span)
                guess = guess if guess is not None and len(guess) == self.simulation.law_mdot.size else None
                directions = [part[:, slice(*span)].toarray(order="C") for part in inputs]
                change, self.memory.law_changes[span] = self._tangent.forward(directions, guess)
                for name, own in weights.items():
                    slopes[name][:, slice(*span)] = own.times(change)
        step = unknowns - unknowns.value(at_centre)
        values = {name: own.value for name, own in self._outputs.items()}
        for name in ("heat", "pumping", "top_up"):
            fit = sp.block_diag(
                [np.zeros((0, 0))] + [self._fit] * (len(values[name]) // self.grid.size), format="csr"
            )
            values[name], slopes[name] = fit @ values[name], fit @ slopes[name]
        return {
            name: step.mapped(_sparse(slopes[name]), len(value)) + value for name, value in values.items()
        }

    def _add_limits(self, values: Expr) -> None:
        """Shaped by all limits and instants, so that the user's names stay with their rows."""
        body = values.scatter(np.flatnonzero(self.chosen), self.chosen.size).reshape(*self.chosen.shape)
        bounds, label = self.sides(np.arange(len(self.chosen)), self.limits.bounds, self.chosen)
        before = len(self.ledger.slacks)
        self.ledger.limit("net_limit", body, bounds, label, self.grid.t_h, soft=True, priced=True)
        self._slacks, self._sizes = self.ledger.slacks[before:], np.asarray(label.size)

    def remember(self, solution: Solution) -> None:
        """Keeps the limits that bind, or nearly, for the next linearisation."""
        duals = solution.guess.row_duals.get("net_limit", np.zeros(self.chosen.shape))
        binds = (abs(duals) > 1e-7 * abs(duals).max(initial=0)) | (self._choice.excess > -0.5)
        self.memory.choice = Choice(self._choice.excess, self.chosen & binds)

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
            "heat": duals["heat_balance"] @ self._fit,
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
        for name, on_output in on_outputs.items():
            for key, part in self._outputs[name].weights.parts():
                if key in weights:
                    weights[key] += part.T @ on_output.ravel()
        marginal = 1e6 * self._tangent.by_demand(Change(**weights)) @ self._sampling
        return np.where(self.net.consumers.laws.heat_given[:, None], marginal, np.nan)


def _sparse(slopes: Floats) -> sp.sparray:
    largest = abs(slopes).max(axis=1, initial=0, keepdims=True)
    return sp.csr_array(np.where(abs(slopes) > _NEGLIGIBLE * largest, slopes, 0))

"""The condensed route: only the controls are unknowns of the heat net, and the simulation gives the rest."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.model.heat.block import HeatBlock
from pp_bgm.model.plan import Plan
from pp_bgm.network.records import ALL_VALVES
from pp_bgm.network.sensitivities import Direction
from pp_bgm.optimize.trust_region import Status
from pp_bgm.search.commitment import commit
from pp_bgm.search.formulations.base import Check, Formulation, Step, Unsolved
from pp_bgm.search.formulations.demand_prices import demand_prices
from pp_bgm.search.formulations.linearisation import Linearisation, directions_of
from pp_bgm.search.formulations.subproblem import Subproblem, allowed_controls, binding_keys, solve_plant
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Change, Job, Solved
from pp_bgm.search.optimum import optimum
from pp_bgm.search.simulator import Water
from pp_bgm.search.tuning import TUNING

_MOST_WIDENINGS, _MENDING_TRIES = 3, 3
_MENDED = 0.05  # of what the breaches cost: a step that gains less calls for a higher penalty
_FLOWS, _PUMPS = "flow_factor", "pump_factor"
_NEAR, _CHEAP = 50, 10  # in tolerances, and in least gains
_BYSTANDER = 0.1  # the blame for a first failure on all but pumps that may stop


class ReducedSpace(Formulation):
    def __init__(self, job: Job, checks: Sequence[Check] = ()) -> None:
        super().__init__(job, checks)
        self._lines: Linearisation | None = None
        self._directions: tuple[tuple, list[Direction]] = (), []
        self._binding: Ints = np.zeros(0, int)
        self._last_step: tuple[bool, Solved] | None = None
        self._tries: tuple[Iterate | None, int] = None, 0  # of steps from one point
        self._merits: list[float] = []  # before each step since the last revision
        self._kept_breach_eur = 0.0  # that the last step chose to pay for
        self._fine = False  # the simulation takes shorter steps
        self._exact = True  # the last step gained what it promised
        self._tangled = False  # pumps may stop, and any move of theirs sends a new slug past someone
        self._fineness = 0  # among the steps of the sensitivities

    def first(self, plan: Plan, guess: Guess, penalty: float, sharp: bool = True) -> Iterate:
        assert plan.heat is not None
        self._tangled = not sharp and len(plan.heat.network.net.branches) > TUNING.few_branches
        self._fineness, self._fine, self._exact = int(not (sharp or self._tangled)), False, True
        solved, water = self._solved(plan, guess, penalty)
        if not solved.optimal:
            raise Unsolved(solved)
        return Iterate(solved, water, penalty, sharp=sharp, unchecked=bool(self.checks))

    def _solved(
        self,
        plan: Plan,
        guess: Guess,
        penalty: float,
        known: Iterate | None = None,
        throttles: int | None = None,
    ) -> tuple[Solved, Water]:
        """The true problem at the guess's controls."""
        block = self.job.built(plan).heat
        assert block is not None
        controls, simulator = allowed_controls(block, guess), self.simulator(block, self._fine)
        water = known.water if known is not None and _same(controls, known.controls) else None
        if water is None or water.simulator is not simulator:
            with self.job.meter.phase("replay"):
                model = block.controls_alone
                values = model.terms.values(model.start(Guess(controls)).x)
                water = simulator(block, lambda expression: expression.value(values), throttles)
        return optimum(
            self.job, partial(solve_plant, self.job, water, controls, penalty), plan, guess, commits=False
        ), water

    def _reached(self, point: Iterate, plan: Plan, guess: Guess) -> Iterate | None:
        solved, water = self._solved(plan, guess, point.penalty, point)
        if not solved.optimal or not np.isfinite(water.badness(plan)):
            return None
        return replace(point, solved=solved, water=water, unchecked=bool(self.checks), found=())

    def again(self, point: Iterate, plan: Plan) -> Iterate | None:
        return self._reached(point, plan, point.solved.solution.guess)

    def evaluate(self, point: Iterate, step: Step) -> Iterate | None:
        trial = self._reached(point, step.solved.plan, step.solved.solution.guess)
        if trial is not None and self._lines is not None:
            self._lines.learn(point, trial, step.move)
        self._exact = (
            trial is not None and abs(point.merit - trial.merit - step.reduction) < step.reduction / 10
        )
        return trial

    def radius(self, point: Iterate, before: Floats | None) -> Floats:
        count, self._merits = len(_block(point).steering.sizes), []
        if before is None or len(before) != count:
            return np.full(count, TUNING.first_radius)
        return np.maximum(before, TUNING.revised_radius)

    def _subproblem(self, point: Iterate, radius: Floats) -> Subproblem:
        block, water = _block(point), point.water
        held = (
            _PUMPS in point.controls
            and point.sharp
            and point.mending % 2 == 0
            and bool(point.mending or self._tangled)
        )
        moving = _by_control(point, {_PUMPS: 0, _FLOWS: 0} if held else {}, 1)  # held, they move no front
        step_h = min(
            TUNING.jacobian_steps_h[max(self._fineness, held)], float(np.median(block.time.dt_h)) / 4
        )
        assert water is not None
        if (key := (water.simulator, block.plan.groups.tobytes())) != self._directions[0]:
            self._directions, self._lines = (key, directions_of(block, water.simulator)), None
        if self._lines is None or self._lines.made_for != (water, step_h, point.sharp, moving.all()):
            with self.job.meter.phase("sensitivities"):
                self._lines = None  # they are large
                self._lines = Linearisation(point, step_h, self._directions[1], moving > 0)
        return Subproblem(self.job, point, self._lines, radius * moving, self._binding)

    def step(self, point: Iterate, radius: Floats) -> Step | Status:
        kept = point.net_holds and point.plant_follows
        if not len(radius) or (point.relaxed and self.job.meter.half_spent) or (point.mending and kept):
            return Status.CONVERGED
        self._tries = (point, self._tries[1] + 1 if self._tries[0] is point else 1)
        if point.mending and self._tries[1] > _MENDING_TRIES:
            return Status.STALLED
        if not point.mending and self._creeps(point, len(radius)) and not self._exact:
            return Status.CONVERGED
        if self._lines is not None and not point.mending and self._tries[1] != 2:
            self._lines.missed_mw *= 0
        subproblem, plan, least_eur = self._subproblem(point, radius), point.plan, self._least_gain_eur(point)
        if not (solved := self._optimum(subproblem)).optimal:
            return Status.FAILED
        promised = point.merit - solved.objective_eur
        least_eur /= 20 if self._exact else 1  # such steps grow, or end on the optimum
        if promised < least_eur and not point.mending and subproblem.lines.missed_mw.any():
            return self.step(point, radius / 2)  # what the last try missed leaves nothing to gain
        self._binding, move = binding_keys(solved)[0], subproblem.move(solved) / subproblem.lines.sizes
        breach_eur = point.merit - point.cost + point.solved.penalty_eur
        if point.mending:
            return (
                Step(
                    solved,
                    move,
                    min(max(promised, breach_eur / 100), breach_eur),
                    _by_control(point, {_PUMPS: 0.5}, 0),
                )
                if abs(move).max() > 1e-6 and breach_eur > 0
                else Status.CONVERGED
            )
        self._last_step = point.sharp, solved
        self._kept_breach_eur = solved.objective_eur - subproblem.cost_eur(solved) + solved.penalty_eur
        saving_eur = promised if plan.explain else subproblem.saving_eur(solved)
        if min(promised, max(saving_eur, promised / 10)) < least_eur or (
            promised < _MENDED * breach_eur and not plan.explain
        ):
            return Status.CONVERGED
        blame = _by_control(point, {_PUMPS: 1}, _BYSTANDER) if self._tries[1] == 1 else 1.0
        return Step(solved, move, promised, blame)

    def _optimum(self, subproblem: Subproblem) -> Solved:
        point = subproblem.point
        plan, guess = point.plan, point.solved.solution.guess
        if self._last_step is not None:
            guess = replace(guess, basis=self._last_step[1].solution.guess.basis)
        for _ in range(1 + _MOST_WIDENINGS):
            if not (solved := optimum(self.job, subproblem.solve, plan, guess, commits=False)).optimal:
                break
            plan, guess, promised = solved.plan, solved.solution.guess, point.merit - solved.objective_eur
            if not subproblem.widened(solved, max(promised / 5, self._least_gain_eur(point) / 2)):
                break
        return solved

    def _creeps(self, point: Iterate, unknowns: int) -> bool:
        """The last few steps, good and bad, were not worth their work, whatever they promised."""
        if len(self._merits) != 1 or point.merit < self._merits[0]:  # the first ones only find their radius
            self._merits.append(point.merit)
        least_eur = self._least_gain_eur(point) * max(unknowns / TUNING.few_unknowns, 1)
        before = self._merits[: -TUNING.patience - 1]
        return bool(before) and before[-1] - point.merit < (TUNING.patience + 1) * least_eur

    def _least_gain_eur(self, point: Iterate) -> float:
        """A share of the heat's worth; or of the cost, where that is far less."""
        plan, solved = point.plan, point.solved
        heat_eur = _block(point).scale_mw * self.job.case.horizon.hours * plan.price_eur_per_mwh
        if plan.explain:  # an explanation need be no nearer to the least that must give than a hundredth
            return max(TUNING.least_gain * heat_eur, 0.01 * point.merit)
        net_eur = max(abs(solved.cost_eur), solved.turnover_eur / 5)
        winding = _PUMPS in point.controls  # round slugs, the way down is long and flat
        return (
            TUNING.least_gain
            * (4 if self._tangled else 0.5 if winding else 1)
            * float(np.clip(net_eur, heat_eur / 30, heat_eur))
        )

    def revisions(self) -> list[Callable[[Iterate], Iterate | None]]:
        if self.out_of_steps:
            return [self._committed, self._with_shorter_intervals, self._resolved, self._checked]
        return [
            self._with_flows_apart,
            self._committed,
            self._with_shorter_intervals,
            self._resolved,
            self._stricter,
            self._with_a_reachable_end,
            self._with_a_better_model,
            self._checked,
        ]

    def _with_flows_apart(self, point: Iterate) -> Iterate | None:
        """Consumers' flows first scale together, which is far quicker. They part if a step promises a gain."""
        heat = point.plan.heat
        if (
            heat is None
            or heat.apart is None
            or (heat.tried_apart and (point.net_holds or point.mending < 2))
        ):
            return None
        leaders = np.unique(
            heat.apart[(steered := (heat.apart >= 0) & ~np.asarray(heat.stopping))], return_index=True
        )[1]
        rows = np.unique(heat.groups[steered], return_inverse=True)[1][leaders]
        guess = point.solved.solution.guess
        guess = Guess({**guess.values, _FLOWS: point.controls[_FLOWS][rows]})
        parted = self._reached(
            point, replace(point.plan, heat=replace(heat, groups=heat.apart, apart=None)), guess
        )
        if parted is not None and not heat.tried_apart:
            gain_eur = self._promise_eur(point) - self._promise_eur(parted)
            if not gain_eur > TUNING.parting_gain * abs(point.solved.cost_eur):
                return self.again(point, replace(point.plan, heat=replace(heat, tried_apart=True)))
        return parted

    def _promise_eur(self, point: Iterate) -> float:
        """The least merit that the model sees within a first radius."""
        subproblem = self._subproblem(point, self.radius(point, None))
        return solved.objective_eur if (solved := self._optimum(subproblem)).optimal else np.inf

    def _solve_near(
        self, point: Iterate, plan: Plan, guess: Guess, change: Change | None = None, *, wide: bool = False
    ) -> Solved:
        """For the point's water; or if `wide`, with the pipes as a store."""
        assert point.water is not None
        if not (wide and (count := len(_block(point).steering.sizes))):
            return solve_plant(self.job, point.water, point.controls, point.penalty, plan, guess, change)
        return self._subproblem(point, np.full(count, TUNING.commitment_radius)).solve(plan, guess, change)

    def _committed(self, point: Iterate) -> Iterate | None:
        if not point.relaxed:
            return None
        solved = optimum(
            self.job, partial(self._solve_near, point), point.plan, point.solved.solution.guess, point.solved
        )
        if not solved.optimal or (found := self._reached(point, solved.plan, solved.solution.guess)) is None:
            raise Unsolved(solved)
        return found

    def whole(self, point: Iterate) -> Iterate | None:
        solved = commit(self.job, partial(self._solve_near, point), point.solved)
        return self._reached(point, solved.plan, solved.solution.guess) if solved.optimal else None

    def _resolved(self, point: Iterate) -> Iterate | None:
        """Shorter steps for the simulation, once peaks count."""
        if point.water is None or point.plan.explain or not point.water.blurred:
            return None
        if self._is_soft(point) and not self.out_of_steps:
            return None
        self._fine = True
        if self._nearly_holds(point):
            point = replace(point, penalty=TUNING.mending_penalty, mending=max(point.mending, 1), sharp=True)
        return self.again(point if point.sharp else self._raised(point), point.plan)

    def _is_soft(self, point: Iterate) -> bool:
        """Limits are to count by their means for one more stage."""
        enough = TUNING.first_penalty / (10 if self._tangled else 1)
        return not (point.sharp or point.net_holds or point.penalty >= enough)

    def _raised(self, point: Iterate) -> Iterate:
        if self._is_soft(point):
            return replace(point, penalty=10 * point.penalty)
        least = 10 * (point.penalty if point.sharp else max(point.penalty, TUNING.first_penalty))
        return replace(point, penalty=min(least, TUNING.most_penalty), sharp=True)

    def _nearly_holds(self, point: Iterate) -> bool:
        """So that mending will cost next to nothing."""
        assert point.water is not None
        breach_eur = point.merit - point.cost + point.solved.penalty_eur
        return point.water.badness(point.plan) < _NEAR and breach_eur < _CHEAP * self._least_gain_eur(point)

    def _stricter(self, point: Iterate) -> Iterate | None:
        """A higher penalty while breaches pay; then each limit at its worst, and not in the mean; then mending."""
        if (
            (point.net_holds and point.plant_follows)
            or point.plan.explain
            or point.mending
            or point.water is None
        ):
            return None
        pays = point.penalty < TUNING.most_penalty and self._kept_breach_eur > self._least_gain_eur(point)
        if (pays or not point.sharp) and not self._nearly_holds(point):
            return self.again(self._raised(point), point.plan)
        return self.again(replace(point, penalty=TUNING.mending_penalty, mending=1, sharp=True), point.plan)

    def _with_a_better_model(self, point: Iterate) -> Iterate | None:
        """Limits still break: so the sensitivities get shorter steps, and each such limit its own price."""
        if (
            (point.net_holds and point.plant_follows)
            or point.water is None
            or point.mending >= TUNING.mendings
        ):
            return None
        broken = np.flatnonzero(point.water.excess(point.plan).max(axis=1) > point.water.simulator.tolerance)
        apart = (
            point.apart
            if len(broken) > TUNING.most_gauges // 4
            else tuple(sorted({*point.apart, *broken.tolist()}))
        )
        if point.plan.explain and apart == point.apart:
            return None
        self._fineness = min(self._fineness + 1, len(TUNING.jacobian_steps_h) - 1)
        return replace(point, apart=apart, mending=point.mending + (not point.plan.explain))

    def finished(self, point: Iterate) -> Iterate:
        """With valves that heed the pressure, and the prices of the step in which the controls were free."""
        assert point.water is not None
        if point.water.starved and point.water.simulator.throttles != ALL_VALVES:
            solved, water = self._solved(
                point.plan, point.solved.solution.guess, TUNING.mending_penalty, None, ALL_VALVES
            )
            return (
                replace(point, solved=solved, water=water) if solved.optimal else replace(point, water=water)
            )
        if (
            self._last_step is None
            or self._last_step[1].plan is not point.plan
            or self._last_step[0] != point.sharp
        ):
            return point
        return replace(point, solved=point.solved.priced_as(self._last_step[1]))

    def demand_prices(self, point: Iterate) -> Floats | None:
        with self.job.meter.phase("sensitivities"):
            return demand_prices(point)


def _by_control(point: Iterate, some: dict[str, float], others: float) -> Floats:
    steering = _block(point).steering
    return steering.flat({name: np.array(some.get(name, others)) for name in steering.controls})


def _block(point: Iterate) -> HeatBlock:
    assert point.solved.built.heat is not None
    return point.solved.built.heat


def _same(ours: dict[str, Floats], theirs: dict[str, Floats]) -> bool:
    return all(
        values.shape == theirs[name].shape and np.allclose(values, theirs[name], 1e-12, 1e-12)
        for name, values in ours.items()
    )

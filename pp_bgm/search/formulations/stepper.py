"""The condensed route's steps: only the controls are unknowns of the heat net."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.model.heat.block import HeatBlock
from pp_bgm.model.heat.steering import FLOWS, PUMPS
from pp_bgm.model.plan import Plan
from pp_bgm.network.sensitivities import Direction
from pp_bgm.optimize.trust_region import Status
from pp_bgm.search.formulations.base import Check, Formulation, Step, Unsolved
from pp_bgm.search.formulations.linearisation import Linearisation, directions_of
from pp_bgm.search.formulations.subproblem import Subproblem, allowed_controls, binding_keys, solve_plant
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.optimum import optimum
from pp_bgm.search.simulator import Water
from pp_bgm.search.tuning import TUNING

_MOST_WIDENINGS, _MENDING_TRIES = 3, 3
_MENDED = 0.05  # of what the breaches cost: a step that gains less calls for a higher penalty
_LARGE = 20  # least gains
_BYSTANDER = 0.1  # the blame for a first failure on all but pumps that may stop


class Stepper(Formulation):
    """Values come from the simulation, and slopes from the same march in longer steps."""

    def __init__(self, job: Job, checks: Sequence[Check] = ()) -> None:
        super().__init__(job, checks)
        self._lines: Linearisation | None = None
        self._directions: tuple[tuple, list[Direction]] = (), []
        self._binding: Ints = np.zeros(0, int)
        self._last_step: tuple[bool, Solved] | None = None
        self._tries: tuple[Iterate | None, int] = None, 0  # of steps from one point
        self._merits: list[float] = []  # before each step since the last revision
        self._kept_breach_eur = 0.0  # that the last step chose to pay for
        self._promised_eur = 0.0  # by the last step
        self._exact = True  # the last step gained what it promised
        self._tangled = False  # pumps may stop, and any move of theirs sends a new slug past someone
        self._fineness = 0  # among the steps of the sensitivities

    def first(
        self, plan: Plan, guess: Guess, penalty: float, *, sharp: bool = True, fine: bool = False
    ) -> Iterate:
        assert plan.heat is not None
        self._tangled = not sharp and len(plan.heat.network.net.branches) > TUNING.few_branches
        self._fineness, self._fine, self._exact = int(not (sharp or self._tangled)), fine, True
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
        solve = partial(solve_plant, self.job, water, controls, penalty)
        return optimum(self.job, solve, plan, guess, commits=False), water

    def _reached(self, point: Iterate, plan: Plan, guess: Guess) -> Iterate | None:
        solved, water = self._solved(plan, guess, point.penalty, point)
        if not solved.optimal or not np.isfinite(water.badness(plan)):
            return None
        return replace(point, solved=solved, water=water, unchecked=bool(self.checks), found=())

    def again(self, point: Iterate, plan: Plan) -> Iterate | None:
        return self._reached(point, plan, point.solved.solution.guess)

    def evaluate(self, point: Iterate, step: Step) -> Iterate | None:
        guess = replace(step.solved.solution.guess, basis=point.solved.solution.guess.basis)
        trial = self._reached(point, step.solved.plan, guess)
        if trial is not None and self._lines is not None:
            self._lines.learn(point, trial, step.move)
        if trial is not None and point.mending:
            trial = replace(
                trial, mended_eur=point.mended_eur + trial.solved.cost_eur - point.solved.cost_eur
            )
        self._exact = (
            trial is not None and abs(point.merit - trial.merit - step.reduction) < step.reduction / 10
        )
        return trial

    def radius(self, point: Iterate, before: Floats | None) -> Floats:
        count, self._merits = len(block_of(point).steering.sizes), []
        if before is None or len(before) != count:
            return np.full(count, TUNING.first_radius)
        return np.maximum(before, TUNING.revised_radius)

    def _subproblem(self, point: Iterate, radius: Floats) -> Subproblem:
        block, water = block_of(point), point.water
        in_turn = point.mending % 2 == 0 if point.mending else self._tangled and point.sharp
        held = in_turn and PUMPS in point.controls
        moving = _by_control(point, {PUMPS: 0, FLOWS: 0} if held else {}, 1)  # held, they move no front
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
        if not len(radius) or (point.relaxed and self.job.meter.half_spent) or (point.mending and point.kept):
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
        self._promised_eur = promised = point.merit - solved.objective_eur
        if self._exact and (PUMPS in point.controls or not _is_a_town(point)):
            least_eur /= 20  # such steps grow, or end on the optimum
        if promised < least_eur and not point.mending and subproblem.lines.missed_mw.any():
            return self.step(point, radius / 2)  # what the last try missed leaves nothing to gain
        self._binding, move = binding_keys(solved)[0], subproblem.move(solved) / subproblem.lines.sizes
        breach_eur = point.given_eur
        if point.mending:
            if abs(move).max() < 1e-6 or breach_eur <= 0:
                return Status.CONVERGED
            reduction = float(np.clip(promised, breach_eur / 100, breach_eur))
            return Step(solved, move, reduction, _by_control(point, {PUMPS: 0.5}, 0))
        self._last_step = point.sharp, solved
        self._kept_breach_eur = solved.objective_eur - subproblem.cost_eur(solved) + solved.penalty_eur
        saving_eur = promised if plan.explain else subproblem.saving_eur(solved)
        stuck = promised < _MENDED * breach_eur and not plan.explain
        if stuck or min(promised, max(saving_eur, promised / 10)) < least_eur:
            return Status.CONVERGED
        blame = _by_control(point, {PUMPS: 1}, _BYSTANDER) if self._tries[1] == 1 else 1.0
        return Step(solved, move, promised, blame)

    def _optimum(self, subproblem: Subproblem, least_eur: float = -np.inf) -> Solved:
        point = subproblem.point
        plan, guess = point.plan, point.solved.solution.guess
        if self._last_step is not None:
            guess = replace(guess, basis=self._last_step[1].solution.guess.basis)
        for _ in range(1 + _MOST_WIDENINGS):
            if not (
                solved := optimum(self.job, subproblem.solve, plan, guess, commits=False, in_ac=False)
            ).optimal:
                break
            plan, guess, promised = solved.plan, solved.solution.guess, point.merit - solved.objective_eur
            if promised < least_eur or not subproblem.widened(
                solved, max(promised / 5, self._least_gain_eur(point) / 2)
            ):
                break
        return solved

    def _creeps(self, point: Iterate, unknowns: int) -> bool:
        """The last few steps, good and bad, were not worth their work."""
        least_eur = self._least_gain_eur(point) * max(unknowns / TUNING.few_unknowns, 1)
        # The first ones only find their radius, as do those that fail on a large promise.
        finding = len(self._merits) == 1 or self._promised_eur > _LARGE * least_eur
        if not (finding and self._merits) or point.merit < self._merits[-1]:
            self._merits.append(point.merit)
        before = self._merits[: -TUNING.patience - 1]
        return bool(before) and before[-1] - point.merit < (TUNING.patience + 1) * least_eur

    def _least_gain_eur(self, point: Iterate) -> float:
        """A share of the heat's worth; or of the cost, where that is far less."""
        plan, solved = point.plan, point.solved
        heat_eur = block_of(point).scale_mw * self.job.case.horizon.hours * plan.price_eur_per_mwh
        if plan.explain:  # an explanation need be no nearer to the least that must give than a hundredth
            return max(TUNING.least_gain * heat_eur, 0.01 * point.merit)
        net_eur = max(abs(solved.cost_eur), solved.turnover_eur / 5)
        work = 1.0 if _is_a_town(point) else solved.built.ledger.model.size / TUNING.few_variables
        share = TUNING.least_gain * min(max(work, 0.1), 1)
        if PUMPS in point.controls:  # round slugs the way down is long and flat, or ends at the next one
            share = TUNING.least_gain * (4 if self._tangled else 0.5)
        if self.job.case.setting is not None and plan.calm and not _is_a_town(point):
            share = TUNING.least_gain * TUNING.calm_gain
        return share * float(np.clip(net_eur, heat_eur / 30, heat_eur))


def _by_control(point: Iterate, some: dict[str, float], others: float) -> Floats:
    steering = block_of(point).steering
    return steering.flat({name: np.array(some.get(name, others)) for name in steering.controls})


def _is_a_town(point: Iterate) -> bool:
    """Then a step's work is the simulation's, however small the program."""
    return len(block_of(point).net.branches) > TUNING.town_branches


def block_of(point: Iterate) -> HeatBlock:
    assert point.solved.built.heat is not None
    return point.solved.built.heat


def _same(ours: dict[str, Floats], theirs: dict[str, Floats]) -> bool:
    return all(
        values.shape == theirs[name].shape and np.allclose(values, theirs[name], 1e-12, 1e-12)
        for name, values in ours.items()
    )

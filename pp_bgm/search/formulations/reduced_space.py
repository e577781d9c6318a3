"""The condensed route: how its problem is revised, whenever the steps have come to rest."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import Finding
from pp_bgm.model.heat.block import ReducedBlock
from pp_bgm.model.heat.steering import FLOWS
from pp_bgm.model.plan import Plan
from pp_bgm.network.records import ALL_VALVES
from pp_bgm.search.commitment import commit
from pp_bgm.search.formulations.base import Unsolved
from pp_bgm.search.formulations.demand_prices import demand_prices
from pp_bgm.search.formulations.stepper import Stepper, block_of
from pp_bgm.search.formulations.subproblem import LACKING, roughness_at, solve_plant
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Change, Solved
from pp_bgm.search.optimum import optimum
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.end_heat import END_K

_NEAR, _CHEAP = 50, 10  # in tolerances, and in least gains


class ReducedSpace(Stepper):
    def revisions(self) -> list[Callable[[Iterate], Iterate | None]]:
        if self.out_of_steps:
            return [self._committed, self._with_shorter_intervals, self._resolved, self._checked]
        return [
            self._with_flows_apart,
            self._committed,
            self._with_shorter_intervals,
            self._resolved,
            self._with_a_stricter_grid,
            self._stricter,
            self._with_a_reachable_end,
            self._with_a_better_model,
            self._checked,
        ]

    def _with_flows_apart(self, point: Iterate) -> Iterate | None:
        """Consumers' flows first scale together, which is far quicker. They part if that promises a gain."""
        heat = point.plan.heat
        if (
            heat is None
            or heat.apart is None
            or (heat.tried_apart and (point.net_holds or point.mending < 2))
        ):
            return None
        steered = (heat.apart >= 0) & ~np.asarray(heat.stopping)
        leaders = np.unique(heat.apart[steered], return_index=True)[1]
        rows = np.unique(heat.groups[steered], return_inverse=True)[1][leaders]
        guess = point.solved.solution.guess
        guess = Guess({**guess.values, FLOWS: point.controls[FLOWS][rows]})
        parted = self._reached(
            point, replace(point.plan, heat=replace(heat, groups=heat.apart, apart=None)), guess
        )
        if parted is not None and not heat.tried_apart:
            least_eur = self._promise_eur(point) + TUNING.parting_gain * abs(point.solved.cost_eur)
            if not self._promise_eur(parted, least_eur) > least_eur:
                return self.again(point, replace(point.plan, heat=replace(heat, tried_apart=True)))
        return parted

    def _promise_eur(self, point: Iterate, least_eur: float = -np.inf) -> float:
        """What the model would gain within a first radius, or any figure below the least."""
        subproblem = self._subproblem(point, self.radius(point, None))
        solved = self._optimum(subproblem, least_eur)
        return point.merit - solved.objective_eur if solved.optimal else -np.inf

    def _solve_near(
        self, point: Iterate, plan: Plan, guess: Guess, change: Change | None = None, *, wide: bool = False
    ) -> Solved:
        """For the point's water; or if `wide`, with the pipes as a store."""
        assert point.water is not None
        if not (wide and (count := len(block_of(point).steering.sizes))):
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
        if point.water is None or point.plan.explain or not point.blurred:
            return None
        if self._is_soft(point) and not self.out_of_steps:
            return None
        self._fine, finer = True, point.water.finer
        if self._nearly_holds(point):
            point = replace(point, penalty=TUNING.mending_penalty, mending=max(point.mending, 1), sharp=True)
        return self.again(replace(point if point.sharp else self._raised(point), water=finer), point.plan)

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
        cheap = point.given_eur < _CHEAP * self._least_gain_eur(point)
        return cheap and point.water.badness(point.plan) < _NEAR

    def _stricter(self, point: Iterate) -> Iterate | None:
        """A higher penalty while breaches pay; then each limit at its worst; then mending."""
        if point.kept or point.plan.explain or point.mending:
            return None
        pays = point.penalty < TUNING.most_penalty and self._kept_breach_eur > self._least_gain_eur(point)
        if (pays or not point.sharp) and not self._nearly_holds(point):
            return self.again(self._raised(point), point.plan)
        return self.again(replace(point, penalty=TUNING.mending_penalty, mending=1, sharp=True), point.plan)

    def _with_a_reachable_end(self, point: Iterate) -> Iterate | None:
        """Not for a miss by the last step's error, which mending removes."""
        lacking_k = (
            0.0 if self._last_step is None else self._last_step[1].solution.guess.values.get(LACKING, 0.0)
        )
        out_of_reach = point.mending or self._last_step is None or np.max(lacking_k) > END_K / 2
        return super()._with_a_reachable_end(point) if out_of_reach and not point.kept else None

    def _with_a_better_model(self, point: Iterate) -> Iterate | None:
        """Limits still break: so the sensitivities get shorter steps, and each such limit its own price."""
        if point.kept or point.water is None or point.mending >= TUNING.mendings:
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
        point.solved.built.ledger.notes.extend(self._cost_of_calm(point))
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

    def _cost_of_calm(self, point: Iterate) -> Iterator[Finding]:
        """What one more step would promise if rough set points were free."""
        block = block_of(point)
        assert isinstance(block, ReducedBlock)
        if block.roughness_eur.is_constant:
            return
        text = "The set points are kept calm."
        if self.job.kept_h is None and point.holds and not self.job.meter.hurried:
            free = replace(point, mending=0)
            solved = self._optimum(replace(self._subproblem(free, self.radius(free, None)), calm=False))
            eur = point.cost - roughness_at(block, point.controls) - solved.objective_eur
            text += f" That costs about {max(eur, 0):.2f} €." * solved.optimal
        yield Finding(f"{text} calm=0 lets them move freely.", severity="assumption", kind="calm")

    def demand_prices(self, point: Iterate) -> Floats | None:
        with self.job.meter.phase("sensitivities"):
            return demand_prices(point)

"""The full route: the paper's program, with each limit and each plant's heat shifted by the simulation less
the model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.model.heat.full import FullBlock, pipes_of
from pp_bgm.model.plan import Plan
from pp_bgm.network.records import ALL_VALVES
from pp_bgm.optimize.trust_region import Status
from pp_bgm.reduction import Network
from pp_bgm.search.formulations.base import Formulation, Step
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.optimum import optimum
from pp_bgm.search.tuning import TUNING

_NOISE = 0.1  # tolerances of error that earn no margin


class Collocation(Formulation):
    def radius(self, point: Iterate, before: Floats | None) -> Floats:
        return np.full(1, TUNING.revised_radius)

    def step(self, point: Iterate, radius: Floats) -> Step | Status:
        """Its optimum is the model's own, so a point that holds needs no further step."""
        if (point.net_holds and point.plant_follows) or point.plan.explain:
            return Status.CONVERGED
        if self.job.options.repair_rounds and self._outdated(point):
            return Status.CONVERGED
        if not self.job.options.repair_rounds:
            return Status.OUT_OF_STEPS
        plan = self._shifted(point)
        assert plan.heat is not None
        heat = replace(plan.heat, around=point.solved.around(float(radius[0])), soft_until_h=np.inf)
        solved = optimum(self.job, self.job.solve, replace(plan, heat=heat), point.solved.solution.guess)
        if not solved.optimal:
            return Status.FAILED
        reduction = point.merit - point.cost - (solved.penalty_eur - point.solved.penalty_eur)
        return Step(solved, 0.5 * radius, max(reduction, 1e-9))

    def _shifted(self, point: Iterate) -> Plan:
        block, water, heat, solution = (
            point.solved.built.heat,
            point.water,
            point.plan.heat,
            point.solved.solution,
        )
        assert isinstance(block, FullBlock) and water is not None and heat is not None
        limits, t_h = block.net.limits, water.readings.run.t_h
        real = water.readings.excess[: len(limits)]
        near = np.flatnonzero(real.max(axis=1) > -20 * limits.tolerance)
        believed = heat.time.curves(block.limited(solution, near)).at(t_h)
        errors = np.where(
            np.isfinite(real[near]), (water.readings.values[near] - believed) * limits.sign[near, None], 0
        )
        errors = (
            heat.time.peaks(t_h, errors)
            + water.simulator.floored[near, None] * water.simulator.tolerance[near, None]
        )
        margins, watched = heat.margins.copy(), heat.watched.copy()
        margins[near] = np.maximum(margins[near], errors * (errors > _NOISE * limits.tolerance[near, None]))
        watched |= (
            (real.max(axis=1) > _NOISE * limits.tolerance) & ~limits.turning & water.simulator.counts[0]
        )
        shift_mw = water.taken_mw[: len(water.readings.heat_mw)] - solution(block.heat_mw)
        error_k = 0.0 if water.end is None else block.end_gain_k(solution) - water.end.gain_k
        heat = replace(
            heat,
            margins=margins,
            watched=watched,
            shift_mw=point.plan.time.curves(shift_mw),
            end_margin_k=error_k,
        )
        return replace(point.plan, heat=heat)

    def revisions(self) -> list[Callable[[Iterate], Iterate | None]]:
        mends = [self._remodelled, self._with_a_reachable_end, self._with_shorter_intervals]
        return [*(mends if self.job.options.repair_rounds and not self.out_of_steps else ()), self._checked]

    _remodellings = 0

    def _outdated(self, point: Iterate) -> Plan | None:
        """With the water's real temperatures and a finer mesh, where the model's are too far off for margins."""
        block, water, heat = point.solved.built.heat, point.water, point.plan.heat
        assert (
            isinstance(block, FullBlock) and water is not None and heat is not None and heat.pipes is not None
        )
        if self._remodellings >= TUNING.patience or point.plan.explain:
            return None
        run, network, pipes = water.readings.run, heat.network, heat.pipes
        t_k = network.t_k.copy()
        t_k[run.network.piped] = run.pipe_t_k
        if abs(t_k - network.t_k)[network.hydraulics.stream >= 0].max(initial=0) > TUNING.warmer_k:
            network = Network(block.net, t_k, network.mdot)
        thermal = np.flatnonzero(block.net.limits.thermal)
        error_k = water.readings.excess[thermal].max(axis=1, initial=0) - point.solved.slack_k
        if error_k.max(initial=0) > TUNING.coarse_k * (1 + self._remodellings):
            pipes = pipes.refined(pipes_of(heat), point.solved.solution(block.pipe_mdot))
        if network is heat.network and pipes is heat.pipes:
            return None
        margins = (
            heat.margins
            * np.pad(block.net.limits.turning, (0, len(heat.margins) - len(block.net.limits)))[:, None]
        )
        return replace(
            point.plan,
            heat=replace(heat, network=network, pipes=pipes, margins=margins, shift_mw=None, around={}),
        )

    def _remodelled(self, point: Iterate) -> Iterate | None:
        if (plan := self._outdated(point)) is None:
            return None
        self._remodellings += 1
        return self.again(point, plan) or point

    def again(self, point: Iterate, plan: Plan) -> Iterate | None:
        """A margin that no schedule keeps is left to the verdict."""
        assert plan.heat is not None
        free = replace(plan.heat, around={})
        return super().again(point, replace(plan, heat=free)) or super().again(
            point, replace(plan, heat=replace(free, soft_until_h=np.inf), switching={})
        )

    def finished(self, point: Iterate) -> Iterate:
        block, water = point.solved.built.heat, point.water
        if block is None or water is None or not water.starved:
            return point
        return replace(point, water=water.simulator(block, point.solved.solution, ALL_VALVES))

"""What both routes do alike. Without a heat net there is no more to it: one solve is the optimum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import merge_edges
from pp_bgm.model.heat.block import HeatBlock
from pp_bgm.model.plan import Plan
from pp_bgm.network import Network
from pp_bgm.numerics.curves import locate
from pp_bgm.optimize.trust_region import Status
from pp_bgm.search.commitment import commit
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.optimum import optimum
from pp_bgm.search.simulator import Simulator
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.end_heat import END_K
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.verdict import HEAT_SHARE, plant_misses

Mend = Callable[[Plan], Plan]
# A further judge. It gives what it finds, and a function that changes the plan so as to mend that.
Check = Callable[[Iterate], tuple[list[Violation], Mend]]
_SHORTEST_H = 1 / 16  # of an interval that is cut for a front: no front can miss by a minute in half of it


class Unsolved(Exception):
    """A start has no schedule even for its plant."""

    def __init__(self, solved: Solved) -> None:
        self.solved = solved


@dataclass(frozen=True, eq=False)
class Step:
    solved: Solved
    move: Floats
    reduction: float
    blame: Floats | float = 1.0


class Formulation:
    """A `Problem` for the trust region."""

    def __init__(self, job: Job, checks: Sequence[Check] = ()) -> None:
        self.job, self.checks = job, checks
        self._network = None if job.case.heat is None else Network(job.case.heat)
        self._simulators: dict[bytes, Simulator] = {}
        self._badness: list[float] = []  # of each round of the checks
        self.out_of_steps = False
        self._fine = False  # the simulation takes shorter steps

    def simulator(self, block: HeatBlock, fine: bool = False) -> Simulator:
        assert self._network is not None
        plan = block.ledger.plan
        if (key := plan.time.edges_h.tobytes() + bytes([plan.heat_time.jumps])) not in self._simulators:
            self._simulators[key] = Simulator(block, self._network)
        return self._simulators[key].finer if fine else self._simulators[key]

    def first(
        self, plan: Plan, guess: Guess, penalty: float, *, sharp: bool = True, fine: bool = False
    ) -> Iterate:
        if not (solved := optimum(self.job, self.job.solve, plan, guess)).optimal:
            raise Unsolved(solved)
        return self._at(solved, Iterate(solved, penalty=penalty))

    def _at(self, solved: Solved, like: Iterate) -> Iterate:
        water = None
        if (block := solved.built.heat) is not None:
            with self.job.meter.phase("replay"):
                water = self.simulator(block, self._fine)(block, solved.solution)
        return replace(like, solved=solved, water=water, unchecked=bool(self.checks), found=())

    def again(self, point: Iterate, plan: Plan) -> Iterate | None:
        """The same point under another plan; None if that has no solution."""
        solved = optimum(self.job, self.job.solve, plan, point.solved.solution.guess)
        return self._at(solved, point) if solved.optimal else None

    def radius(self, point: Iterate, before: Floats | None) -> Floats:
        return np.zeros(0)

    def step(self, point: Iterate, radius: Floats) -> Step | Status:
        return Status.CONVERGED

    def evaluate(self, point: Iterate, step: Step) -> Iterate | None:
        return self._at(step.solved, point)

    def whole(self, point: Iterate) -> Iterate | None:
        """With on and off decided, though the plan only explains."""
        solved = commit(self.job, self.job.solve, point.solved)
        return self._at(solved, point) if solved.optimal else None

    def finished(self, point: Iterate) -> Iterate:
        """As it is handed to the verdict."""
        return point

    def demand_prices(self, point: Iterate) -> Floats | None:
        """€/MWh by consumer and interval of the net, where the model has no multipliers for them."""
        return None

    def revisions(self) -> list[Callable[[Iterate], Iterate | None]]:
        """The first that applies is made."""
        return [self._checked]

    def revised(self, point: Iterate, status: Status) -> Iterate | None:
        self.out_of_steps = status == Status.OUT_OF_STEPS
        return next(filter(None, (revise(point) for revise in self.revisions())), None)

    def _checked(self, point: Iterate) -> Iterate | None:
        if not point.unchecked:
            return None
        with self.job.meter.phase("replay"):
            findings = [check(point) for check in self.checks]
        found = [violation for violations, _ in findings for violation in violations]
        self._badness.append(max((violation.size / violation.tolerance for violation in found), default=0.0))
        recent, earlier = self._badness[-TUNING.patience :], self._badness[: -TUNING.patience]
        plan = point.plan
        for _, mend in findings:
            plan = mend(plan)
        stalled = plan is point.plan or min(recent) > 0.9 * min(earlier, default=np.inf)
        ended = (
            not found or stalled or self.out_of_steps or len(self._badness) > self.job.options.repair_rounds
        )
        return (None if ended else self.again(point.afresh(), plan)) or replace(
            point, unchecked=False, found=found
        )

    def _with_a_reachable_end(self, point: Iterate) -> Iterate | None:
        """The controls strain in vain for the heat that is owed at the end, and the rule asks for less."""
        water, heat = point.water, point.plan.heat
        if water is None or water.end is None or heat is None or np.any(heat.end_target_k):
            return None
        if water.end_short_k(point.plan).max(initial=0) < END_K / 2:
            return None
        target_k = np.minimum(water.parts @ water.end.unsteered.gains_j, 0)
        if not target_k.any():
            return None
        return self.again(point.afresh(), replace(point.plan, heat=replace(heat, end_target_k=target_k)))

    def _with_shorter_intervals(self, point: Iterate) -> Iterate | None:
        """Where no polynomial of the plant's follows a front, even as energy."""
        if point.water is None or point.plant_follows or not self.job.options.repair_rounds:
            return None
        plan, readings, time = point.plan, point.water.readings, point.plan.time
        nearest_mw = time.curves(point.water.taken_mw[: len(readings.heat_mw)]).at(t_h := readings.run.t_h)
        misses = plant_misses(readings.run.net, t_h, readings.heat_mw, nearest_mw, time.edges_h)
        cut = locate(time.edges_h, np.array([miss.worst_h for miss in misses]))[0]
        # The nearest polynomial may do, and yet overshoot what the units can give.
        fronts = time.peaks(t_h, abs(readings.heat_mw - nearest_mw)) > HEAT_SHARE * abs(nearest_mw).max()
        strained = time.peaks(time.even_t_h, abs(point.missed_mw)) > HEAT_SHARE / 20 * abs(nearest_mw).max()
        cut = np.union1d(cut, np.flatnonzero((fronts & strained).any(axis=0) & point.strains))
        if not len(cut := cut[time.dt_h[cut] > 2 * _SHORTEST_H]):
            return None
        finer = type(time)(
            merge_edges(time.edges_h, time.points(np.arange(1, 4) / 4)[cut].ravel()), time.degree
        )
        return self.again(point.afresh(), plan.on(finer))

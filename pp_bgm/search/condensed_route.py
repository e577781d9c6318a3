"""The condensed route's loop: solve plant and grid with the net linearised, move, and linearise again.

Each control moves within its own reach. That shrinks where the control turns back or stops short of it, so
the steps close in on an optimum that lies between the limits as well as on one that lies at them.
"""

from dataclasses import replace

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.arrays import Floats
from pp_bgm.model.heat.steering import SteeredFlows
from pp_bgm.model.heat.town import TownBlock
from pp_bgm.model.ledger import Ledger
from pp_bgm.model.plan import Plan
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.tuning import TUNING

Region = dict[str, tuple[Floats, Floats]]  # by control: centre and reach


def solve_town(job: Job, plan: Plan, guess: Guess) -> Solved:
    heat = plan.heat
    assert heat is not None
    region = dict(heat.around) or _first_region(job, plan, guess)
    steps: dict[str, Floats] = {}
    last: _Step | None = None
    hurried = 1.0  # to which the reach has shrunk only so that the steps end
    for number in range(TUNING.most_steps):
        job.meter.say(f"condensed step {number + 1}")
        solved = job.solve(replace(plan, heat=replace(heat, around=region)), guess)
        if not solved.optimal and number == 0 and region:  # a callback's limit may lie out of reach
            region = {name: (centre, np.inf + reach) for name, (centre, reach) in region.items()}
            continue
        if not solved.optimal:
            return solved
        with job.meter.phase("simulate"):
            step = _Step(solved, region)
        if (
            last is not None
            and step.cost > last.cost + TUNING.setback
            and step.penalty > last.penalty + TUNING.setback
            and last.overshot
        ):
            region, last.overshot = _scaled(last.region, TUNING.setback_shrink), False
            continue
        gain = abs(step.cost - last.cost) if last else (0 if heat.around else np.inf)
        accurate = step.miss < TUNING.heat_miss and step.excess < TUNING.limit_miss
        reach = max(((reach / step.sizes[name]).max() for name, (_, reach) in region.items()), default=0.0)
        if (gain < TUNING.least_gain and accurate) or reach < TUNING.least_reach:
            finished = hurried == 1 or gain / hurried < TUNING.closing_gains * TUNING.least_gain
            break
        slow = gain < TUNING.closing_gains * TUNING.least_gain
        closing = number >= TUNING.free_steps or slow or not step.settled
        region, steps = step.next_region(steps, TUNING.closing_shrink if closing else 1.0)
        hurried *= TUNING.closing_shrink if number >= TUNING.free_steps and not slow else 1.0
        last, guess = step, solved.solution.guess
    else:
        finished = False
    job.ran_out |= not (finished or plan.explain)
    return solved


class _Step:
    """One solve, and the simulation at its controls. Costs are shares of the heat's worth."""

    def __init__(self, solved: Solved, region: Region) -> None:
        block, solution, ledger = solved.built.heat, solved.solution, solved.built.ledger
        assert isinstance(block, TownBlock)
        block.remember(solution)
        reached = block.simulate(solution)
        self.region, self.settled = region, reached.settled
        self.miss, self.excess = block.heat_miss(solution), block.unforeseen(reached, solution)
        self.overshot = self.miss > TUNING.heat_miss or self.excess > TUNING.limit_miss
        worth_eur = block.scale_mw * ledger.case.horizon.hours * ledger.plan.price_eur_per_mwh
        self.cost = (float(solution(ledger.model.objective)) + solution.extra_cost) / worth_eur
        self.penalty = float(solution(ledger.penalty)) / worth_eur
        self._moved = {name: solution(own.unknowns) for name, own in block.steering.controls.items()}
        self.sizes = {name: own.size for name, own in block.steering.controls.items()}

    def next_region(self, before: dict[str, Floats], shrink: float) -> tuple[Region, dict[str, Floats]]:
        region, steps = {}, {}
        for name, moved in self._moved.items():
            centre, reach = self.region[name]
            reach, steps[name] = np.minimum(reach, 2 * TUNING.first_reach * self.sizes[name]), moved - centre
            stopped = abs(steps[name]) > TUNING.at_reach * reach
            onward = np.where(stopped, TUNING.onward_growth, TUNING.short_shrink)
            factor = np.where(steps[name] * before.get(name, 0) < 0, TUNING.turned_shrink, onward)
            region[name] = moved, reach * factor * shrink
        return region, steps


def _scaled(region: Region, factor: float) -> Region:
    return {name: (centre, factor * reach) for name, (centre, reach) in region.items()}


def _first_region(job: Job, plan: Plan, guess: Guess) -> Region:
    """Round the guess, or else round what the nets give."""
    assert plan.heat is not None
    ledger = Ledger(job.case, plan)
    controls = SteeredFlows(ledger, plan.heat).controls
    x = np.clip(ledger.model.start(guess).x, ledger.model.column("low"), ledger.model.column("high"))
    share = TUNING.first_reach / 2 if guess.values else TUNING.first_reach
    return {
        name: (x[ledger.model.positions(name)], share * control.size) for name, control in controls.items()
    }

"""The condensed route's loop: solve the plant and the grid with the net linearised, move, and linearise again.

Each control moves within its own reach. That shrinks where the control turns back or stops short of it, so
the steps close in on an optimum that lies between the limits as well as on one that lies at them.
"""

import os
from dataclasses import replace

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.arrays import Floats
from pp_bgm.dispatch.solving import Job, Solved
from pp_bgm.model.heat.steering import Steering
from pp_bgm.model.heat.town import TownBlock
from pp_bgm.model.ledger import Ledger
from pp_bgm.model.plan import Plan

_FIRST_REACH = 0.5  # of a large move
_MOST_STEPS, _FREE_STEPS = 40, 12  # after those, every reach shrinks
_GAIN = 1e-4  # of the heat's worth: a step that changes the cost by less ends the search
_HEAT_MISS, _EXCESS = 2e-3, 0.4  # what the last step may be off: a share of the peak, and tolerances


def solve_town(job: Job, plan: Plan, guess: Guess) -> Solved:
    assert plan.heat is not None
    around = dict(plan.heat.around) or _first_region(job, plan, guess)
    steps: dict[str, Floats] = {}
    costs: list[float] = []
    for number in range(_MOST_STEPS):
        job.meter.say(f"condensed step {number + 1}")
        solved = job.solve(replace(plan, heat=replace(plan.heat, around=around)), guess)
        block, solution = solved.built.heat, solved.solution
        assert isinstance(block, TownBlock)
        if not solved.optimal:
            if number == 0 and all(np.isfinite(reach).all() for _, reach in around.values()) and around:
                around = {name: (centre, np.inf + reach) for name, (centre, reach) in around.items()}
                continue
            return solved
        block.remember(solution)
        with job.meter.phase("simulate"):
            reached = block.simulate(solution)
            miss, excess = block.heat_miss(solution), block.unforeseen(reached, solution)
        costs.append(float(solution(solved.built.ledger.model.objective)) + solution.extra_cost)
        worth = block.scale_mw * job.case.horizon.hours * plan.price_eur_per_mwh
        gain = abs(costs[-1] - costs[-2]) / worth if len(costs) > 1 else (0 if plan.heat.around else np.inf)
        if os.environ.get("DBG"):
            print(
                number,
                f"{costs[-1]:.3f} pen {float(solution(solved.built.ledger.penalty)):.3f} miss {miss:.4f} excess {excess:.2f} rows {block.chosen.sum()} settled {reached.settled}",
                {k: round(float(np.mean(v[1])), 3) for k, v in around.items()},
                {k: round(v, 2) for k, v in job.meter.seconds.items()},
            )
        if (gain < _GAIN and miss < _HEAT_MISS and excess < _EXCESS) or not around:
            if excess < _EXCESS or len(costs) > 8:
                break
        shrink = 0.6 if number >= _FREE_STEPS or gain < 5 * _GAIN or not reached.settled else 1.0
        guess = solution.guess
        for name, control in block.steering.controls.items():
            centre, reach = around[name]
            moved = solution(control.unknowns)
            reach = np.minimum(reach, 2 * _FIRST_REACH * control.size)
            step, before = moved - centre, steps.get(name, 0)
            factor = np.where(step * before < 0, 0.5, np.where(abs(step) > 0.99 * reach, 1.2, 0.8))
            around, steps[name] = around | {name: (moved, reach * factor * shrink)}, step
    return solved


def _first_region(job: Job, plan: Plan, guess: Guess) -> dict[str, tuple[Floats, Floats]]:
    """Round the guess, or else round what the nets give."""
    assert plan.heat is not None
    ledger = Ledger(job.case, plan)
    controls = Steering(ledger, plan.heat).controls
    x = np.clip(ledger.model.start(guess).x, ledger.model.column("low"), ledger.model.column("high"))
    share = _FIRST_REACH / 2 if guess.values else _FIRST_REACH
    return {
        name: (x[ledger.model.positions(name)], share * control.size) for name, control in controls.items()
    }

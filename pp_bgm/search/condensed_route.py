"""The condensed route: plant and grid are solved with the net linearised, step by step in a trust region."""

from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.model.heat.steering import SteeredFlows
from pp_bgm.model.heat.town import TownBlock
from pp_bgm.model.ledger import Ledger
from pp_bgm.model.plan import Plan
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.meter import OutOfTime
from pp_bgm.search.trust_region import Region, Trial, minimise
from pp_bgm.search.tuning import TUNING


def solve_town(job: Job, plan: Plan, guess: Guess) -> Solved:
    heat = plan.heat
    assert heat is not None

    def solve(region: Region, start: Guess) -> Solved:
        return _within_limits(job, job.solve(replace(plan, heat=replace(heat, around=region)), start))

    def subproblem(region: Region, last: Trial[Solved] | None) -> Trial[Solved] | None:
        job.meter.say(f"condensed step {next(numbers)}")
        with suppress(OutOfTime):
            if (solved := solve(region, guess if last is None else last.kept.solution.guess)).optimal:
                return _trial(job, solved, at_stake_eur)
        return None

    def go_on() -> bool:
        job.meter.hurried |= (late := job.meter.left_s < spared_s)
        return not late

    spared_s = (1 - TUNING.stepping_share) * job.meter.left_s
    numbers, region = count(2), dict(heat.around) or _first_region(job, plan, guess)
    solved = solve(region, guess)
    if not solved.optimal and region:  # a rate limit, or a callback's, may lie out of reach
        region = {name: (centre, np.inf + reach) for name, (centre, reach) in region.items()}
        solved = solve(region, guess)
    if not solved.optimal:
        return solved
    # An explanation need be no nearer to the least that must give than a hundredth of that.
    at_stake_eur = (
        plan.explain * float(solved.solution(solved.built.ledger.penalty)) * 0.01 / TUNING.least_gain
    )
    first = _trial(job, solved, at_stake_eur)
    if not region or (heat.around and first.accurate):
        return job.exact(solved)
    assert solved.built.heat is not None
    sizes = {name: own.size for name, own in solved.built.heat.steering.controls.items()}
    best, finished = minimise(subproblem, first, region, sizes, go_on)
    job.ran_out |= not (finished or plan.explain or job.meter.hurried)
    return job.exact(best.kept)


def _within_limits(job: Job, solved: Solved) -> Solved:
    """Solves again with the limits that the step would break, which needs no simulation."""
    for _ in range(TUNING.most_widenings):
        assert isinstance(block := solved.built.heat, TownBlock)
        with job.meter.phase("build"):
            wider = block.watching_more(solved.solution, TUNING.limit_miss) if solved.optimal else None
        if wider is None:
            break
        solved = job.solve_built(solved.built.on(wider), solved.solution.guess)
    return solved


def _trial(job: Job, solved: Solved, at_stake_eur: float) -> Trial[Solved]:
    """One solve beside the simulation at its controls. Costs are shares of the heat's worth, or of more."""
    block, solution, ledger = solved.built.heat, solved.solution, solved.built.ledger
    assert isinstance(block, TownBlock)
    with job.meter.phase("simulate"):
        block.remember(solution)
        reached = block.simulate(solution)
        worth_eur = max(
            block.scale_mw * ledger.case.horizon.hours * ledger.plan.price_eur_per_mwh, at_stake_eur
        )
        breach_eur = float(solution(ledger.penalty))
        cost_eur = float(solution(ledger.model.objective)) + solution.extra_cost - breach_eur
        miss, miss_eur = block.heat_miss(solution)
        block.memory.slopes_hold = miss < TUNING.lasting_miss
        if solved.stated is not None and (duals := solved.outcome.point.row_duals) is not None:
            miss_eur -= float(duals @ solved.tangent_miss)
        excess, excess_eur = block.unforeseen(reached, solution, TUNING.limit_miss)
    return Trial(
        point={name: solution(own.unknowns) for name, own in block.steering.controls.items()},
        model_cost=cost_eur / worth_eur,
        model_breach=breach_eur / worth_eur,
        cost=(cost_eur + miss_eur) / worth_eur,
        breach=max(breach_eur + excess_eur, 0) / worth_eur,
        accurate=miss < TUNING.heat_miss and excess < TUNING.limit_miss,
        kept=solved,
    )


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

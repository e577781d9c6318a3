"""The condensed route: plant and grid are solved with the net linearised, step by step in a trust region.

Limits join the program within a step, as its solution breaks them. Repair resumes the same loop with its
margins, and only settles.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.model.heat.town import TownBlock
from pp_bgm.model.plan import HeatPlan, Plan
from pp_bgm.reduction import Network
from pp_bgm.search.first_region import first_region
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.lazy_limits import with_broken_limits
from pp_bgm.search.meter import OutOfTime
from pp_bgm.search.trust_region import Region, Trial, minimise
from pp_bgm.search.tuning import TUNING


def solve_town(job: Job, plan: Plan, guess: Guess) -> Solved:
    heat = _heat(plan)
    settling, region = bool(heat.around and heat.settling), dict(heat.around)
    steps = _Steps(job, plan if settling else replace(plan, heat=replace(heat, settling={})))
    region = region or first_region(job, plan, guess)
    solved = steps.solve(region, guess)
    if not solved.optimal and region:  # a rate limit, or a callback's, may lie out of reach
        region = {name: (centre, np.inf + reach) for name, (centre, reach) in region.items()}
        solved = steps.solve(region, guess)
    if not solved.optimal:
        return solved
    sizes = {name: own.size for name, own in _town(solved).steering.controls.items()}
    first = steps.first(solved)
    centre_cost = heat.centre_eur / steps.worth_eur if settling and not first.accurate else -np.inf
    best, finished = minimise(
        steps.next, first, region, sizes, settling=settling, centre_cost=centre_cost, go_on=steps.go_on
    )
    job.ran_out |= not (finished or plan.explain or job.meter.hurried)
    return job.exact(best.kept)


def promised_eur(job: Job, present: Solved, plan: Plan, guess: Guess) -> float:
    """What one step in the plan's region would gain, were the net linear."""
    step = _Steps(job, plan).solve(dict(_heat(plan).around), guess)
    return _cost_eur(present) - _cost_eur(step) if step.optimal else np.inf


def settling(solved: Solved, plan: Plan) -> Plan:
    """A plan that goes on from a solution, and moves its controls no more than it must."""
    around, prices = solved.around(TUNING.settling_reach), _prices_of_moving(solved)
    heat = replace(_heat(plan), around=around, settling=prices, centre_eur=_cost_eur(solved))
    return replace(plan, heat=heat)


class _Steps:
    """The subproblems of one search, with what its plan has learnt on the way."""

    def __init__(self, job: Job, plan: Plan) -> None:
        self.job, self.plan, self._number, self.worth_eur = job, plan, 1, 1.0
        self._spared_s = (1 - TUNING.stepping_share) * job.meter.left_s
        self._may_rewarm = not plan.explain

    def go_on(self) -> bool:
        self.job.meter.hurried |= (late := self.job.meter.left_s < self._spared_s)
        return not late

    def first(self, solved: Solved) -> Trial[Solved]:
        self.worth_eur = _worth_eur(solved)
        return self._trial(solved)

    def next(self, region: Region, last: Trial[Solved], settles: bool) -> Trial[Solved] | None:
        self._number += 1
        self.job.meter.say(f"condensed step {self._number}")
        heat = _heat(self.plan)
        if settles:
            heat = replace(heat, settling=_dearer(heat.settling, last.kept) or _prices_of_moving(last.kept))
        network = self._rewarmed(last.kept) if self._may_rewarm and not settles else heat.network
        anew, self.plan = network is not heat.network, replace(self.plan, heat=replace(heat, network=network))
        with suppress(OutOfTime):
            if (solved := self.solve(region, last.kept.solution.guess)).optimal:
                return replace(self._trial(solved), anew=anew)
        return None

    def _rewarmed(self, solved: Solved) -> Network:
        """Density and friction follow the water's temperature, once that is far from what they are for."""
        block, network = _town(solved), _heat(self.plan).network
        with self.job.meter.phase("build"):
            now = block.simulate(solved.solution)
            t_k, moving = block.mean_temperatures(now), network.hydraulics.stream >= 0
            mdot = abs(now.flow(np.arange(len(t_k)))).mean(axis=1)
            weights = (mdot * network.thermal.branch_kg)[moving]
            if abs(t_k - network.t_k)[moving] @ weights <= TUNING.warmer_k / 2 * weights.sum():
                return network
            return Network(network.net, np.where(moving, t_k, network.t_k), mdot)

    def solve(self, region: Region, guess: Guess) -> Solved:
        """Again and again with the limits that its solution breaks, which needs no simulation."""
        job = self.job
        solved = job.solve(replace(self.plan, heat=replace(_heat(self.plan), around=region)), guess)
        for _ in range(TUNING.most_widenings):
            if not (solved.optimal and self.go_on()):
                break
            if (plan := with_broken_limits(solved)) is not solved.plan:
                self.plan, solved = plan, job.solve(plan, solved.solution.guess)
                continue
            with job.meter.phase("build"):
                wider = _town(solved).watching_more(solved.solution, _curvature(solved))
            if wider is None:
                break
            solved = job.solve_built(solved.built.on(wider), solved.solution.guess)
        return solved

    def _trial(self, solved: Solved) -> Trial[Solved]:
        """One solve beside the simulation at its controls."""
        block, solution, worth_eur = _town(solved), solved.solution, self.worth_eur
        with self.job.meter.phase("simulate"):
            block.remember(solution)
            reached = block.reached(solution)
            breach_eur = float(solution(block.ledger.penalty))
            cost_eur = _cost_eur(solved)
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


def _heat(plan: Plan) -> HeatPlan:
    assert plan.heat is not None
    return plan.heat


def _town(solved: Solved) -> TownBlock:
    assert isinstance(solved.built.heat, TownBlock)
    return solved.built.heat


def _cost_eur(solved: Solved) -> float:
    ledger, solution = solved.built.ledger, solved.solution
    unbooked_eur = solution(ledger.penalty) + solution(_town(solved).settling_eur)
    return float(solution(ledger.model.objective) - unbooked_eur) + solution.extra_cost


def _heat_worth_eur(solved: Solved) -> float:
    return _town(solved).scale_mw * solved.built.ledger.case.horizon.hours * solved.plan.price_eur_per_mwh


def _worth_eur(solved: Solved) -> float:
    """What gains are shares of: the heat's worth, unless the whole cost is far less."""
    heat_eur = _heat_worth_eur(solved)
    if solved.plan.explain:  # an explanation need be no nearer to the least that must give than a hundredth
        return max(heat_eur, float(solved.solution(solved.built.ledger.penalty)) * 0.01 / TUNING.least_gain)
    net_eur = max(abs(_cost_eur(solved)), TUNING.least_net_cost * solved.turnover_eur)
    return float(np.clip(TUNING.net_cost_weight * net_eur, heat_eur / 30, heat_eur))


def _curvature(solved: Solved) -> float:
    """About how many tolerances a step this long errs by at a limit. A smaller breach needs no row."""
    block = _town(solved)
    moves = [
        ((solved.solution(own.unknowns) - block.ledger.model.variables[name].start) / own.size).ravel()
        for name, own in block.steering.controls.items()
    ]
    squares = np.concatenate([np.zeros(1), *moves]) ** 2
    return TUNING.limit_miss + TUNING.curved_limit * float(np.median(squares))


def _dearer(prices: Mapping[str, float], solved: Solved) -> dict[str, float]:
    """After each step that did not hold, up to what stays well below the price of a breach."""
    controls, most_eur = _town(solved).steering.controls, TUNING.dearest_move * _heat_worth_eur(solved)
    return {
        name: min(eur * TUNING.settling_growth, most_eur / controls[name].unknowns.constant.size)
        for name, eur in prices.items()
    }


def _prices_of_moving(solved: Solved) -> dict[str, float]:
    """Just enough to stop moves for gain. Any more would show in the marginal prices."""
    block, duals = _town(solved), solved.solution.guess.bound_duals
    if block.plan.settling:
        return dict(block.plan.settling)
    prices, least_eur = {}, TUNING.least_gain * _heat_worth_eur(solved)
    for name, (centre, reach) in block.plan.around.items():
        own = block.steering.controls[name]
        held = abs(solved.solution(own.unknowns) - centre) > TUNING.at_reach * reach
        pull_eur = np.quantile(abs(duals.get(name, 0.0) * held * own.size), 0.9)
        prices[name] = TUNING.settling_price * float(pull_eur) + least_eur / held.size
    return prices

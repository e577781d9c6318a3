"""On and off, and whether a battery charges: decided by HiGHS at fixed flows, then held.

Branching with the heat net in the program is slow. So the plant is first committed to the heat of the
relaxed optimum, and the net joins in only where that is far from the relaxed cost.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.algebra.program import Point, Program
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.model.build import Built
from pp_bgm.model.plan import HeatPlan, Plan
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.lazy_limits import with_broken_limits
from pp_bgm.search.meter import OutOfTime
from pp_bgm.search.tuning import TUNING


def commit(job: Job, relaxed: Solved) -> Solved:
    """From the optimum with on and off relaxed, to one with them decided."""
    job.meter.say("committing units")
    plan, leaning = relaxed.plan, leaning_of(relaxed)
    if all((abs(values - np.round(values)) < TUNING.whole).all() for values in leaning.values()):
        rounded = _held(job, relaxed, plan, leaning, relaxed.solution.guess)
        if _near(rounded, relaxed, TUNING.rounding_gap):
            return rounded
    first = _decided(job, relaxed, plan, at_fixed_heat)
    if plan.heat is None:
        return _within_limits(job, first) if job.meter.hurried else first
    if _near(first, relaxed, TUNING.commitment_gap):
        return first
    plan = _with_room(relaxed, plan.heat)
    if first.optimal:
        return _improved(job, relaxed, plan, first)
    second = _decided(job, relaxed, plan, _at_fixed_flows)
    softened = replace(plan, heat=plan.heat and replace(plan.heat, soft_until_h=np.inf))
    return second if second.optimal else _decided(job, relaxed, softened, _at_fixed_flows)


def _within_limits(job: Job, held: Solved) -> Solved:
    """With no time to commit anew, the limits that were left out are kept with on and off as they are."""
    while held.optimal and (plan := with_broken_limits(held)) is not held.plan:
        if not (again := job.solve(plan, held.solution.guess)).optimal:
            break
        held = again
    return held


def _with_room(relaxed: Solved, heat: HeatPlan) -> Plan:
    """The condensed route ends in a narrow trust region, from which another commitment is out of reach."""
    if not heat.condensed:
        return relaxed.plan
    return replace(
        relaxed.plan, heat=replace(heat, around=relaxed.around(TUNING.commitment_reach), settling={})
    )


def _improved(job: Job, relaxed: Solved, plan: Plan, first: Solved) -> Solved:
    """Decides again, with the pipes as a store, where a unit that makes heat leant the other way."""
    kept, leaning = {}, leaning_of(relaxed)
    for name, values in first.plan.switching.items():
        heats = name.removesuffix("_on") in job.case.plants
        kept[name] = np.where(heats & (abs(values - leaning[name]) > TUNING.whole), np.nan, values)
    if not any(np.isnan(values).any() for values in kept.values()):
        return first
    with suppress(OutOfTime):
        second = _decided(job, relaxed, plan, partial(_at_fixed_flows, kept=kept))
        if second.optimal and _cost(second) < _cost(first):
            return second
    return first


def leaning_of(relaxed: Solved) -> dict[str, Floats]:
    """A relaxed battery's mode is bound loosely, so the sign of its power says more."""
    ledger, leaning = relaxed.built.ledger, binaries_of(relaxed)
    return leaning | {name: 1.0 * (relaxed.solution(sign) > 0) for name, sign in ledger.signs.items()}


def _near(solved: Solved, relaxed: Solved, gap: float) -> bool:
    return solved.optimal and _cost(solved) - _cost(relaxed) <= gap * relaxed.turnover_eur


def binaries_of(solved: Solved) -> dict[str, Floats]:
    return {name: solved.solution(binary) for name, binary in solved.built.ledger.binaries.items()}


def _cost(solved: Solved) -> float:
    return float(solved.solution(solved.built.ledger.model.objective)) + solved.solution.extra_cost


def _decided(
    job: Job, relaxed: Solved, plan: Plan, change: Callable[[Built, Program, Point], Program]
) -> Solved:
    mixed = job.solve(replace(plan, linear_costs=True), relaxed.solution.guess, change)
    return _held(job, relaxed, plan, binaries_of(mixed), mixed.solution.guess) if mixed.optimal else mixed


def _held(job: Job, relaxed: Solved, plan: Plan, binaries: Mapping[str, Floats], start: Guess) -> Solved:
    """The optimum with the true costs and free flows, once yes and no are decided."""
    switching = {**plan.switching, **{name: np.round(values) for name, values in binaries.items()}}
    guess = relaxed.solution.guess
    return job.solve(
        replace(plan, switching=switching), replace(guess, values={**guess.values, **start.values})
    )


def at_fixed_heat(built: Built, program: Program, start: Point) -> Program:
    """The plant and the grid alone: the heat net's variables are held, and its own rows left out."""
    x, held = np.clip(start.x, program.low, program.high), built.site.net_variables
    program = _linear(program.fixing(np.arange(held), x[:held]), x)
    free = np.diff(program.rows.linear[:, held:].indptr) > 0
    own = ~free & (np.diff(program.rows.linear.indptr) > 0)
    return replace(
        program,
        row_low=np.where(own, -np.inf, program.row_low),
        row_high=np.where(own, np.inf, program.row_high),
    )


def _at_fixed_flows(
    built: Built, program: Program, start: Point, kept: Mapping[str, Floats] | None = None
) -> Program:
    """With the steered flows held, the heat net is linear. `kept` holds binaries too, but for its NaN."""
    model, x = built.ledger.model, np.clip(start.x, program.low, program.high)
    if "flow_factor" in model.variables and program.rows.products.nnz:
        flows: Ints = model.positions("flow_factor").ravel()
        program = program.fixing(flows, x[flows])
    if "consumer_mdot" in model.variables and "source_enthalpy" in model.variables:
        near, low, high = model.positions("source_enthalpy").ravel(), program.low.copy(), program.high.copy()
        reach = np.array([[-TUNING.commitment_reach_k], [TUNING.commitment_reach_k]])
        low[near], high[near] = np.clip(x[near] + reach, low[near], high[near])
        program = replace(program, low=low, high=high)
    for name, values in (kept or {}).items():
        if name in model.variables:
            known = np.isfinite(values)
            program = program.fixing(model.positions(name)[known], values[known])
    return _linear(program, x)


def _linear(program: Program, x: Floats) -> Program:
    """What products remain become their tangents."""
    return replace(program, rows=program.rows.tangent(x), cost=program.cost.tangent(x))

"""On and off, and whether a battery charges: decided by HiGHS at fixed flows, then held.

Branching with the heat net in the program is slow. So the plant is first committed to the heat of the
relaxed optimum, and the net joins in only where that is far from the relaxed cost.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.algebra.program import Point, Program
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.model.build import Built
from pp_bgm.model.plan import Plan
from pp_bgm.optimize.trust_region import OutOfTime
from pp_bgm.search.job import Change, Job, Solved
from pp_bgm.search.lazy_limits import with_broken_limits
from pp_bgm.search.tuning import TUNING

_WHOLE = 1e-3  # a relaxed yes or no that is this near to one is decided
_RADIUS_K = 5.0  # of the source temperature, where products become their tangents


class Solve(Protocol):
    """With `wide`, the heat net's controls are free to move far, so that its pipes serve as a store."""

    def __call__(
        self, plan: Plan, guess: Guess, change: Change | None = None, *, wide: bool = False
    ) -> Solved: ...


def commit(job: Job, solve: Solve, relaxed: Solved) -> Solved:
    """From the optimum with on and off relaxed, to one with them decided."""
    job.meter.say("committing units")
    leaning = leaning_of(relaxed)
    if all((abs(values - np.round(values)) < _WHOLE).all() for values in leaning.values()):
        rounded = _held(solve, relaxed, leaning, relaxed.solution.guess)
        if _near(rounded, relaxed, TUNING.rounding_gap):
            return rounded
    first = _decided(solve, relaxed, at_fixed_heat)
    if relaxed.plan.heat is None:
        return _within_limits(job, first) if job.meter.hurried or job.meter.solver_limit else first
    if _near(first, relaxed, TUNING.commitment_gap):
        return first
    wide = partial(solve, wide=True)
    if not first.optimal:
        return _decided(wide, relaxed, _at_fixed_flows)
    if relaxed.plan.heat.condensed and (freed := wide(first.plan, first.solution.guess)).optimal:
        first = freed
    return _improved(job, wide, relaxed, first)


def _within_limits(job: Job, held: Solved) -> Solved:
    """With no time to commit anew, the limits that were left out are kept with on and off as they are."""
    while held.optimal and (plan := with_broken_limits(held)) is not held.plan:
        if not (again := job.solve(plan, held.solution.guess)).optimal:
            break
        held = again
    return held


def _improved(job: Job, solve: Solve, relaxed: Solved, first: Solved) -> Solved:
    """Decides again, with the pipes as a store, where a unit that makes heat leant the other way."""
    kept, leaning = {}, leaning_of(relaxed)
    for name, values in first.plan.switching.items():
        heats = name.removesuffix("_on") in job.case.plants
        kept[name] = np.where(heats & (abs(values - leaning[name]) > _WHOLE), np.nan, values)
    if not any(np.isnan(values).any() for values in kept.values()):
        return first
    with suppress(OutOfTime):
        to_beat = Guess({**first.solution.guess.values, **first.plan.switching})
        second = _decided(solve, relaxed, partial(_at_fixed_flows, kept=kept), to_beat)
        if second.optimal and second.objective_eur < first.objective_eur:
            return second
    return first


def leaning_of(relaxed: Solved) -> dict[str, Floats]:
    """A relaxed battery's mode is bound loosely, so the sign of its power says more."""
    ledger, leaning = relaxed.built.ledger, binaries_of(relaxed)
    return leaning | {name: 1.0 * (relaxed.solution(sign) > 0) for name, sign in ledger.signs.items()}


def _near(solved: Solved, relaxed: Solved, gap: float) -> bool:
    return solved.optimal and solved.objective_eur - relaxed.objective_eur <= gap * relaxed.turnover_eur


def binaries_of(solved: Solved) -> dict[str, Floats]:
    return {name: solved.solution(binary) for name, binary in solved.built.ledger.binaries.items()}


def _decided(solve: Solve, relaxed: Solved, change: Change, start: Guess | None = None) -> Solved:
    quadratic = not relaxed.built.ledger.model.objective.is_linear
    mixed = solve(
        replace(relaxed.plan, linear_costs=True) if quadratic else relaxed.plan,
        start if start and relaxed.plan.heat and relaxed.plan.heat.condensed else relaxed.solution.guess,
        change,
    )
    return _held(solve, relaxed, binaries_of(mixed), mixed.solution.guess) if mixed.optimal else mixed


def _held(solve: Solve, relaxed: Solved, binaries: Mapping[str, Floats], start: Guess) -> Solved:
    """The optimum with the true costs and free flows, once yes and no are decided."""
    plan, guess = relaxed.plan, relaxed.solution.guess
    switching = {**plan.switching, **{name: np.round(values) for name, values in binaries.items()}}
    return solve(replace(plan, switching=switching), replace(guess, values={**guess.values, **start.values}))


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
        reach = np.array([[-_RADIUS_K], [_RADIUS_K]])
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

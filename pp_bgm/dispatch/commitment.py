"""On and off, and whether a battery charges: decided by HiGHS at fixed flows, then held.

Branching with the heat net in the program is slow. So the plant is first committed to the heat of the
relaxed optimum, and the net joins in only where that is far from the relaxed cost.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from pp_bgm.algebra.program import Point, Program
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.dispatch.solving import Job, Solved
from pp_bgm.model.build import Built
from pp_bgm.model.costs import COST
from pp_bgm.model.plan import Plan

GAP = 2e-3  # of the sum of absolute costs: a commitment this near the relaxed optimum is kept
_WHOLE = 1e-3  # a relaxed yes or no that is this near to one is decided
_REACH_K = 5.0  # of the source temperature, where products remain after the flows are fixed


def commit(job: Job, relaxed: Solved) -> Solved:
    """From the optimum with on and off relaxed, to one with them decided."""
    job.meter.say("committing units")
    plan, leaning = relaxed.plan, _binaries(relaxed)
    if all((abs(values - np.round(values)) < _WHOLE).all() for values in leaning.values()):
        rounded = _held(job, relaxed, relaxed)
        if rounded.optimal:
            return rounded
    first = _decided(job, relaxed, plan, _at_fixed_heat)
    if plan.heat is None or (first.optimal and _cost(first) - _cost(relaxed) <= GAP * _turnover(relaxed)):
        return first
    if first.optimal:
        agreed = {
            name: np.where(abs(values - leaning[name]) < _WHOLE, values, np.nan)
            for name, values in first.plan.switching.items()
        }
        second = _decided(job, relaxed, plan, partial(_at_fixed_flows, agreed=agreed))
        return second if second.optimal and _cost(second) < _cost(first) else first
    second = _decided(job, relaxed, plan, _at_fixed_flows)
    if second.optimal:
        return second
    return _decided(job, relaxed, replace(plan, heat=replace(plan.heat, soft_until_h=np.inf)), _at_fixed_flows)


def _binaries(solved: Solved) -> dict[str, Floats]:
    return {name: solved.solution(binary) for name, binary in solved.built.ledger.binaries.items()}


def _cost(solved: Solved) -> float:
    return float(solved.solution(solved.built.ledger.model.objective)) + solved.solution.extra_cost


def _turnover(solved: Solved) -> float:
    """The sum of absolute costs, as sales can cancel purchases."""
    reports = (report for report in solved.built.ledger.reports if report.column == COST and len(report.who))
    return float(sum(abs(report.curves(solved.solution).integral()).sum() for report in reports))


def _decided(job: Job, relaxed: Solved, plan: Plan, change: Callable[[Built, Program, Point], Program]) -> Solved:
    mixed = job.solve(replace(plan, linear_costs=True), relaxed.solution.guess, change)
    return _held(job, relaxed, mixed) if mixed.optimal else mixed


def _held(job: Job, relaxed: Solved, mixed: Solved) -> Solved:
    """The optimum with the true costs and free flows, under one solution's yes and no."""
    switching = {name: np.round(values) for name, values in _binaries(mixed).items()}
    guess = relaxed.solution.guess
    guess = replace(guess, values={**guess.values, **mixed.solution.guess.values})
    return job.solve(replace(relaxed.plan, switching={**relaxed.plan.switching, **switching}), guess)


def _at_fixed_heat(built: Built, program: Program, start: Point) -> Program:
    """The plant and the grid alone: the heat net's variables are held, and its own rows left out."""
    x, held = np.clip(start.x, program.low, program.high), built.site.net_variables
    program = _linear(program.fixing(np.arange(held), x[:held]), x)
    free = np.diff(program.rows.linear[:, held:].indptr) > 0
    own = ~free & (np.diff(program.rows.linear.indptr) > 0)
    return replace(
        program, row_low=np.where(own, -np.inf, program.row_low), row_high=np.where(own, np.inf, program.row_high)
    )


def _at_fixed_flows(
    built: Built, program: Program, start: Point, agreed: Mapping[str, Floats] | None = None
) -> Program:
    """With the steered flows held, the heat net is linear. `agreed` holds binaries too, but for its NaN."""
    model, x = built.ledger.model, np.clip(start.x, program.low, program.high)
    if "flow_factor" in model.variables:
        flows: Ints = model.positions("flow_factor").ravel()
        program = program.fixing(flows, x[flows])
    if "consumer_mdot" in model.variables and "source_enthalpy" in model.variables:
        near, low, high = model.positions("source_enthalpy").ravel(), program.low.copy(), program.high.copy()
        reach = np.array([[-_REACH_K], [_REACH_K]])
        low[near], high[near] = np.clip(x[near] + reach, low[near], high[near])
        program = replace(program, low=low, high=high)
    for name, values in (agreed or {}).items():
        if name in model.variables:
            known = np.isfinite(values)
            program = program.fixing(model.positions(name)[known], values[known])
    return _linear(program, x)


def _linear(program: Program, x: Floats) -> Program:
    """What products remain become their tangents."""
    return replace(program, rows=program.rows.tangent(x), cost=program.cost.tangent(x))

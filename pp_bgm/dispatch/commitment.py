"""On and off, and whether a battery charges: decided by HiGHS at fixed flows, then held."""

from dataclasses import replace

import numpy as np

from pp_bgm.algebra.program import Point, Program
from pp_bgm.dispatch.solving import Job, Solved
from pp_bgm.model.build import Built

_REACH_K = 5.0  # of the source temperature, where products remain after the flows are fixed


def commit(job: Job, relaxed: Solved) -> Solved:
    """From the optimum with on and off relaxed, to one with them decided."""
    plan, guess = relaxed.plan, relaxed.solution.guess
    job.meter.say("committing units")
    mixed = job.solve(replace(plan, linear_costs=True), guess, _at_fixed_flows)
    if not mixed.optimal and plan.heat is not None:
        softened = replace(plan.heat, soft_until_h=np.inf)
        mixed = job.solve(replace(plan, linear_costs=True, heat=softened), guess, _at_fixed_flows)
    if not mixed.optimal:
        return mixed
    switching = {
        name: np.round(mixed.solution(binary)) for name, binary in mixed.built.ledger.binaries.items()
    }
    return job.solve(
        replace(plan, switching=switching),
        replace(guess, values={**guess.values, **mixed.solution.guess.values}),
    )


def _at_fixed_flows(built: Built, program: Program, start: Point) -> Program:
    """With the steered flows held, the heat net is linear. What products remain become their tangents."""
    model, x = built.ledger.model, np.clip(start.x, program.low, program.high)
    if "flow_factor" in model.variables:
        flows = model.positions("flow_factor").ravel()
        program = program.fixing(flows, x[flows])
    if "consumer_mdot" in model.variables and "source_enthalpy" in model.variables:
        near, low, high = model.positions("source_enthalpy").ravel(), program.low.copy(), program.high.copy()
        low[near], high[near] = np.clip(x[near] + [[-_REACH_K], [_REACH_K]], low[near], high[near])
        program = replace(program, low=low, high=high)
    return replace(program, rows=program.rows.tangent(x), cost=program.cost.tangent(x))

"""IPOPT through cyipopt."""

from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from pp_bgm.algebra.program import Outcome, Point, Program
from pp_bgm.solvers import ipopt
from pp_bgm.solvers.effort import Effort


@cache
def installed() -> bool:
    try:
        import cyipopt  # noqa: F401
    except ImportError:
        return False
    return True


def takes(option: str, value: Any) -> bool:
    import cyipopt

    functions = SimpleNamespace(objective=np.sum, gradient=np.ones_like)
    try:
        cyipopt.Problem(1, 0, functions, [0.0], [1.0]).add_option(option, value)
    except TypeError:
        return False
    return True


def solve(program: Program, start: Point, effort: Effort) -> Outcome:
    import cyipopt

    rows, columns, fixed, varying = program.rows.jacobian
    _, cost_columns, cost_fixed, cost_varying = program.cost.jacobian
    i, j, curvature = program.hessian()
    iterations = [0]
    with ipopt.ALONE:

        def intermediate(_mode: int, iteration: int, *_: float) -> bool:
            iterations[0] = iteration
            return effort.go_on()

        functions = SimpleNamespace(
            objective=lambda x: program.cost(x)[0],
            gradient=lambda x: np.bincount(cost_columns, cost_fixed + cost_varying @ x, len(x)).astype(float),
            constraints=program.rows,
            jacobianstructure=lambda: (rows, columns),
            jacobian=lambda x: fixed + varying @ x,
            hessianstructure=lambda: (i, j),
            hessian=lambda _, duals, factor: curvature @ np.append(factor, duals),
            intermediate=intermediate,
        )
        bounds = program.low, program.high, program.row_low, program.row_high
        problem = cyipopt.Problem(len(program.low), len(program.row_low), functions, *bounds)
        limit = "max_wall_time" if cyipopt.IPOPT_VERSION >= (3, 14) else "max_cpu_time"
        for name, value in ipopt.options(program, start, effort, limit).items():
            problem.add_option(name, value)
        duals = {}
        if start.row_duals is not None and start.bound_duals is not None:
            lower, upper = np.maximum(start.bound_duals, 0), np.maximum(-start.bound_duals, 0)
            duals = {"lagrange": list(-start.row_duals), "zl": list(lower), "zu": list(upper)}
        x, info = problem.solve(start.x, **duals)
    point = Point(x, -info["mult_g"], info["mult_x_L"] - info["mult_x_U"])
    return ipopt.outcome(info["status"], point, info["status_msg"].decode(), iterations[0], effort)

"""What the two routes to IPOPT share."""

import threading
from math import inf
from typing import Any

from pp_bgm.algebra.program import Outcome, Point, Program, Status
from pp_bgm.case.errors import InputError
from pp_bgm.solvers.effort import Effort

ALONE = threading.Lock()  # MUMPS keeps its state in globals

# By IPOPT's return code. An "acceptable" end is held to the same feasibility, but is only near an optimum.
_STATUS: dict[int, Status] = {0: "optimal", 1: "optimal", 6: "optimal", 2: "infeasible", 4: "unbounded"}
_ACCEPTABLE, _INVALID_OPTION = 1, -12


def outcome(code: int, point: Point, message: str, iterations: int, effort: Effort) -> Outcome:
    if code == _INVALID_OPTION and effort.options:
        given = ", ".join(f"{name}={value!r}" for name, value in effort.options.items())
        raise InputError(
            f"IPOPT cannot start with {given}. A linear solver such as HSL's needs a library of its own. "
            "Install that, or mend `solver_options`."
        )
    return Outcome(_STATUS.get(code, "stopped"), point, message, iterations, rough=code == _ACCEPTABLE)


def options(program: Program, start: Point, effort: Effort, limit: str = "max_wall_time") -> dict[str, Any]:
    chosen: dict[str, Any] = {
        "print_level": 0,
        "sb": "yes",
        "max_iter": 300,
        "tol": effort.tolerance,
        "constr_viol_tol": min(effort.tolerance, 1e-6),
        "compl_inf_tol": effort.tolerance / 10,
        "acceptable_tol": effort.tolerance * 100,
        "acceptable_constr_viol_tol": min(10 * effort.tolerance, 1e-6),
        "acceptable_iter": 8,
        # Start well inside the bounds: a first guess at the power side is rarely near its optimum.
        **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 0.3),
        "bound_mult_init_val": 10.0,
        "diverging_iterates_tol": 1e9,
        "nlp_scaling_method": "none",
        "bound_relax_factor": 1e-10,
        "mu_strategy": "adaptive",
        "mu_min": effort.tolerance / 100,
        "mumps_permuting_scaling": 0,
        "mumps_scaling": 0,
        "mumps_pivot_order": 5,
        "fast_step_computation": "yes",
    }
    if program.rows.products.nnz == 0:
        chosen |= {"hessian_constant": "yes", "jac_c_constant": "yes", "jac_d_constant": "yes"}
    if start.row_duals is not None:
        pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
        chosen |= {f"warm_start_{push}": 3e-3 for push in pushes} | {"warm_start_init_point": "yes"}
    if (left_s := effort.left_s()) < inf:
        chosen[limit] = max(float(left_s), 0.1)
    return chosen | dict(effort.options)

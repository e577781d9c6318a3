"""The IPOPT inside CasADi's wheel, given our own derivatives."""

from collections.abc import Callable
from contextlib import redirect_stdout
from importlib.util import find_spec
from io import StringIO
from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.program import Outcome, Point, Program, Quadratic
from pp_bgm.solvers import ipopt
from pp_bgm.solvers.effort import Effort

_CODES = {
    "Solve_Succeeded": 0,
    "Solved_To_Acceptable_Level": 1,
    "Infeasible_Problem_Detected": 2,
    "Diverging_Iterates": 4,
    "Feasible_Point_Found": 6,
    "Invalid_Option": -12,
}


def installed() -> bool:
    return find_spec("casadi") is not None


def takes(option: str, value: Any) -> bool:
    import casadi as ca

    x = ca.MX.sym("x")
    try:
        with redirect_stdout(StringIO()):  # IPOPT would print its manual
            ca.nlpsol("trial", "ipopt", {"x": x, "f": x}, {"ipopt": {option: value}})
    except RuntimeError:
        return False
    return True


def _functions(ca: ModuleType, program: Program) -> tuple[dict[str, Any], dict[str, Any]]:
    """The program, and the derivative functions that spare CasADi from working them out."""
    size, count = len(program.low), len(program.row_low)
    x, p = ca.MX.sym("x", size), ca.MX.sym("p", 0)

    def pattern(rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
        return ca.Sparsity(*shape, np.searchsorted(columns, np.arange(shape[1] + 1)).tolist(), rows.tolist())

    def times(matrix: Any, vector: Any) -> Any:
        if matrix.nnz == 0:
            return ca.DM.zeros(matrix.shape[0])
        held = sp.csc_array(matrix).sorted_indices()
        shape = ca.Sparsity(*held.shape, held.indptr.tolist(), held.indices.tolist())
        return ca.densify(ca.mtimes(ca.DM(shape, held.data), vector))

    def value(part: Quadratic) -> Any:
        products = x[part.first.tolist()] * x[part.second.tolist()]
        return ca.MX(ca.DM(part.constant) + times(part.linear, x) + times(part.products, products))

    def slopes(part: Quadratic) -> Any:
        rows, columns, fixed, varying = part.jacobian
        return ca.MX(pattern(rows, columns, part.linear.shape), ca.MX(ca.DM(fixed) + times(varying, x)))

    factor, duals = ca.MX.sym("factor"), ca.MX.sym("duals", count)
    i, j, curvature = program.hessian()
    hessian = ca.MX(pattern(j, i, (size, size)), ca.MX(times(curvature, ca.vertcat(factor, duals))))
    cost, rows = value(program.cost), value(program.rows)
    return {"x": x, "f": cost, "g": rows}, {
        "grad_f": ca.Function("grad_f", [x, p], [cost, ca.densify(slopes(program.cost).T)]),
        "jac_g": ca.Function("jac_g", [x, p], [rows, slopes(program.rows)]),
        "hess_lag": ca.Function("hess_lag", [x, p, factor, duals], [hessian]),
    }


def _watcher(ca: Any, go_on: Callable[[], bool]) -> Any:
    class Watcher(ca.Callback):
        def __init__(self) -> None:
            super().__init__()
            self.construct("watcher", {})

        def get_n_in(self) -> int:
            return ca.nlpsol_n_out()

        def get_sparsity_in(self, _: int) -> Any:
            return ca.Sparsity(0, 0)

        def eval(self, _: Any) -> list[int]:
            return [0 if go_on() else 1]

    return Watcher()


def solve(program: Program, start: Point, effort: Effort) -> Outcome:
    import casadi as ca

    given = {"x0": start.x, "lbx": program.low, "ubx": program.high}
    given |= {"lbg": program.row_low, "ubg": program.row_high}
    if start.row_duals is not None and start.bound_duals is not None:
        given |= {"lam_g0": -start.row_duals, "lam_x0": -start.bound_duals}
    with ipopt.ALONE:
        problem, settings = _functions(ca, program)
        watcher = _watcher(ca, effort.go_on)
        settings |= {"ipopt": ipopt.options(program, start, effort), "iteration_callback": watcher}
        settings |= {"print_time": False, "no_nlp_grad": True, "calc_lam_p": False, "inputs_check": False}
        solver = ca.nlpsol("dispatch", "ipopt", problem, settings)
        found = solver(**given)
    x, row_duals, bound_duals = (found[name].full().ravel() for name in ("x", "lam_g", "lam_x"))
    stats = solver.stats()
    code, message = _CODES.get(stats["return_status"], -1), stats["return_status"].replace("_", " ").lower()
    iterations = stats["iter_count"] if "iterations" in stats else 0  # it is unset if none was made
    return ipopt.outcome(code, Point(x, -row_duals, -bound_duals), message, iterations, effort)

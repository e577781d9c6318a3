"""HiGHS, for linear and mixed-integer linear programs, and for convex quadratic costs if it is named."""

from importlib.util import find_spec
from operator import index
from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from pp_bgm.algebra.program import AT_HIGH, AT_LOW, Outcome, Point, Program, Status
from pp_bgm.case.arrays import Ints
from pp_bgm.case.errors import InputError
from pp_bgm.solvers.effort import Effort

_STATUS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",
    "kUnbounded": "unbounded",
}
_BRIEF = 100_000  # entries of a program whose simplex ends within a second or so
_TRACE = "qp_regularization_value"


def installed() -> bool:
    return find_spec("highspy") is not None


def knows(option: str) -> bool:
    import highspy

    solver = highspy.Highs()
    solver.silent()
    return bool(solver.getOptionType(option)[0] == highspy.HighsStatus.kOk)


def takes(option: str, value: Any) -> bool:
    import highspy

    solver = highspy.Highs()
    solver.silent()
    try:
        return bool(solver.setOptionValue(option, value) == highspy.HighsStatus.kOk)
    except TypeError:
        return False


def _falls_without_end(program: Program) -> bool:
    """Whether the cost falls along a ray that meets no limit and no curvature.

    HiGHS gives every variable of a quadratic program a trace of curvature, so it finds an optimum far out.
    """
    slopes, lower = program.cost.linear.toarray()[0], program.cost_curvature()
    free = np.isinf(program.low) | np.isinf(program.high)
    if not slopes[free].any():
        return False
    hessian = lower + sp.tril(lower, -1).T
    flat = sp.diags_array(1 / np.maximum(abs(hessian).sum(axis=1), 1e-300)) @ hessian
    low, high = (np.where(np.isinf(side), side, 0) for side in (program.row_low, program.row_high))
    ray = milp(
        slopes / abs(slopes[free]).max(),
        bounds=Bounds(-1.0 * np.isinf(program.low), 1.0 * np.isinf(program.high)),
        constraints=[LinearConstraint(program.rows.linear, low, high), LinearConstraint(flat, 0, 0)],
    )
    return bool(ray.success and ray.fun < -1e-7)


def _model(highspy: ModuleType, program: Program) -> Any:
    model, matrix, size = highspy.HighsModel(), sp.csc_array(program.rows.linear), len(program.low)
    lp = model.lp_
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.offset_ = program.cost.linear.toarray()[0], float(program.cost.constant[0])
    lp.col_lower_, lp.col_upper_ = program.low, program.high
    lp.row_lower_ = program.row_low - program.rows.constant
    lp.row_upper_ = program.row_high - program.rows.constant
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if program.integer.any():
        lp.integrality_ = [highspy.HighsVarType(int(whole)) for whole in program.integer]
    # Without its curvature, an unbounded program is one that HiGHS tells from an infeasible one.
    if program.cost.products.nnz and not _falls_without_end(program):
        lower, hessian = program.cost_curvature(), model.hessian_
        hessian.dim_, hessian.start_, hessian.index_, hessian.value_ = (
            size,
            lower.indptr,
            lower.indices,
            lower.data,
        )
    return model


def _vertex(solver: Any) -> tuple[Ints, Ints] | None:
    if not (basis := solver.getBasis()).valid:
        return None
    columns, rows = (np.fromiter(map(index, side), int) for side in (basis.col_status, basis.row_status))
    return np.where(columns > AT_HIGH, AT_LOW, columns), np.where(rows > AT_HIGH, AT_LOW, rows)


def _basis(highspy: ModuleType, start: Point) -> Any:
    """HiGHS completes it, if it is one of another program."""
    if start.basis is None:
        return None
    columns, rows = start.basis
    basis, status = highspy.HighsBasis(), highspy.HighsBasisStatus
    named = np.array([status.kLower, status.kBasic, status.kUpper], object)
    basis.col_status, basis.row_status = named[columns].tolist(), named[rows].tolist()
    basis.alien = basis.valid = True
    return basis


def _run(highspy: ModuleType, model: Any, options: dict[str, Any], effort: Effort, basis: Any = None) -> Any:
    solver = highspy.Highs()
    for name, value in ({"time_limit": max(effort.left_s(), 0.1)} | options).items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS does not take {name}={value!r}. Mend `solver_options`.")
    solver.passModel(model)
    if basis is not None:
        solver.setBasis(basis)
    brief = basis is not None and solver.getNumNz() < _BRIEF  # asking would take a third of its time
    for event in (solver.cbIpmInterrupt, solver.cbMipInterrupt, *[solver.cbSimplexInterrupt] * (not brief)):
        event.subscribe(lambda asked: effort.go_on() or asked.interrupt())
    solver.run()
    return solver


def _unbiased(highspy: ModuleType, solver: Any, model: Any, options: dict[str, Any], effort: Effort) -> Any:
    """Solves again with less of HiGHS's own trace of curvature, until that no longer counts in the cost."""
    while solver.getModelStatus().name == "kOptimal" and _TRACE not in effort.options and knows(_TRACE):
        x, trace = np.array(solver.getSolution().col_value), solver.getOptionValue(_TRACE)[1]
        share = trace * (x @ x) / max(abs(solver.getInfo().objective_function_value), 1)
        if share < 1e-6:
            break
        solver = _run(highspy, model, options | {_TRACE: trace / share * 1e-9}, effort)
    return solver


def solve(program: Program, start: Point, effort: Effort) -> Outcome:
    import highspy

    model = _model(highspy, program)
    options: dict[str, Any] = {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": 5e-4 if effort.condensed else 1e-6,  # there the search goes on from the answer
        "primal_feasibility_tolerance": 1e-8,
    }
    if program.integer.any():
        options["time_limit"] = max(effort.branching_s, 0.1)
    basis = None
    if effort.condensed and not program.integer.any():
        basis = _basis(highspy, start) if program.is_linear else None
        options |= {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
    tries = [({}, None), ({"solver": "ipm", "presolve": "off"}, None)]
    for method, begun in tries if basis is None else [({}, basis), *tries]:
        solver = _run(highspy, model, options | method | dict(effort.options), effort, begun)
        status = _STATUS.get(solver.getModelStatus().name, "stopped")
        timed_out = solver.getModelStatus().name == "kTimeLimit"
        if status != "stopped" or timed_out or not effort.go_on():
            break
    if status == "infeasible" and not program.integer.any() and not effort.condensed:
        # Presolve can err so on pipes that hold little water.
        again = _run(highspy, model, options | {"presolve": "off"} | dict(effort.options), effort)
        if again.getModelStatus().name == "kOptimal":
            solver, status = again, "optimal"
    if status == "optimal" and model.hessian_.dim_:
        solver = _unbiased(highspy, solver, model, options | dict(effort.options), effort)
        status = _STATUS.get(solver.getModelStatus().name, "stopped")
    found, info = solver.getSolution(), solver.getInfo()
    point = Point(np.array(found.col_value)) if found.value_valid else Point(start.x)
    if found.dual_valid:
        simplex = status == "optimal" and effort.condensed and program.is_linear and not program.integer.any()
        point = Point(
            point.x, np.array(found.row_dual), np.array(found.col_dual), _vertex(solver) if simplex else None
        )
    iterations = max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0)
    rough = timed_out and program.integer.any() and found.value_valid
    message = solver.modelStatusToString(solver.getModelStatus())
    return Outcome("optimal" if rough else status, point, message, iterations, rough=bool(rough))

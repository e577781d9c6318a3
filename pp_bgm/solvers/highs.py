"""HiGHS, for linear and mixed-integer linear programs, and for convex quadratic costs if it is named."""

from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from pp_bgm.algebra.program import AT_HIGH, AT_LOW, BASIC, Outcome, Point, Program, Status
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.errors import InputError
from pp_bgm.solvers.effort import Effort

_STATUS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",
    "kUnbounded": "unbounded",
}
# Ends that a second try would only repeat. kSolutionLimit is that of nodes and leaves too.
_LIMITS = (
    *("kTimeLimit", "kIterationLimit", "kSolutionLimit", "kMemoryLimit"),
    *("kObjectiveBound", "kObjectiveTarget", "kInterrupt", "kHighsInterrupt"),
)
# A step comes scaled, and HiGHS' own scaling on top of that takes a third more pivots.
_STEP_OPTIONS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1, "simplex_scale_strategy": 0}
# A plant's commitment has few binaries and a tight relaxation, so these take two thirds of its time in vain.
_SPARED = [f"mip_heuristic_run_{name}" for name in ("rens", "rins", "root_reduced_cost", "feasibility_jump")]
_SPARED.append("mip_allow_restart")
_BRIEF = 100_000  # entries of a program whose simplex ends within a second or so
_BY_COLUMN = _TRIANGULAR = _MINIMISE = 1  # as HiGHS numbers them
_FEASIBLE = 2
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


def _model(program: Program) -> tuple:
    """The arguments of `passModel` that take arrays as they are."""
    matrix, size, rows = sp.csc_array(program.rows.linear), len(program.low), program.rows.constant
    # Without its curvature, an unbounded program is one that HiGHS tells from an infeasible one.
    curved = program.cost.products.nnz and not _falls_without_end(program)
    lower = program.cost_curvature() if curved else sp.csc_array((size, size))
    return (
        *(size, len(rows), matrix.nnz, lower.nnz, _BY_COLUMN, _TRIANGULAR, _MINIMISE),
        *(float(program.cost.constant[0]), program.cost.linear.toarray()[0], program.low, program.high),
        *(program.row_low - rows, program.row_high - rows, matrix.indptr, matrix.indices, matrix.data),
        *(lower.indptr, lower.indices, lower.data, program.integer),
    )


def _vertex(solver: Any, program: Program, x: Floats) -> tuple[Ints, Ints] | None:
    """`getBasis` would make a Python object of each status, which takes as long as a warm solve."""
    status, basic = solver.getBasicVariables()
    if status.name != "kOk":
        return None
    sides = (x, program.low, program.high), (program.rows(x), program.row_low, program.row_high)
    columns, rows = (np.where(high - at < at - low, AT_HIGH, AT_LOW) for at, low, high in sides)
    columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = BASIC
    return columns, rows


def _begin(solver: Any, program: Program, start: Point) -> None:
    """From whole numbers to beat, or from a basis. HiGHS completes either, if it is of another program."""
    import highspy

    if len(whole := start.x[program.integer]):
        solver.setSolution(len(whole), np.flatnonzero(program.integer), whole)
    elif start.basis is not None:
        basis, status = highspy.HighsBasis(), highspy.HighsBasisStatus
        named = np.array([status.kLower, status.kBasic, status.kUpper], object)
        basis.col_status, basis.row_status = (named[side].tolist() for side in start.basis)
        basis.alien = basis.valid = True
        solver.setBasis(basis)


def _run(
    model: tuple, options: dict[str, Any], effort: Effort, begun: tuple[Program, Point] | None = None
) -> Any:
    import highspy

    solver: Any = highspy.Highs()
    for name, value in ({"time_limit": max(effort.left_s(), 0.1)} | options).items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS does not take {name}={value!r}. Mend `solver_options`.")
    solver.passModel(*model)
    if begun is not None:
        _begin(solver, *begun)
    brief = begun is not None and solver.getNumNz() < _BRIEF  # asking would take a third of its time
    for event in (solver.cbIpmInterrupt, solver.cbMipInterrupt, *[solver.cbSimplexInterrupt] * (not brief)):
        event.subscribe(lambda asked: effort.go_on() or asked.interrupt())
    solver.run()
    return solver


def _unbiased(solver: Any, model: Any, options: dict[str, Any], effort: Effort) -> Any:
    """Solves again with less of HiGHS's own trace of curvature, until that no longer counts in the cost."""
    while solver.getModelStatus().name == "kOptimal" and _TRACE not in effort.options and knows(_TRACE):
        x, trace = np.array(solver.getSolution().col_value), solver.getOptionValue(_TRACE)[1]
        share = trace * (x @ x) / max(abs(solver.getInfo().objective_function_value), 1)
        if share < 1e-6:
            break
        solver = _run(model, options | {_TRACE: trace / share * 1e-9}, effort)
    return solver


def solve(program: Program, start: Point, effort: Effort) -> Outcome:
    model = _model(program)
    options: dict[str, Any] = {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": 5e-4 if effort.condensed else 1e-6,  # there the search goes on from the answer
        "primal_feasibility_tolerance": 1e-8,
    }
    if len(whole := start.x[program.integer]):
        options["time_limit"] = max(effort.branching_s, 0.1)
    tries: list[tuple[dict, Any]] = [({}, None), ({"solver": "ipm", "presolve": "off"}, None)]
    if effort.condensed:
        options |= {name: False for name in _SPARED if knows(name)} if len(whole) else _STEP_OPTIONS
        if (whole == whole.round()).all() if len(whole) else program.is_linear and start.basis is not None:
            tries.insert(0, ({}, (program, start)))
    for method, begun in tries:
        solver = _run(model, options | method | dict(effort.options), effort, begun)
        status = _STATUS.get(solver.getModelStatus().name, "stopped")
        ended = solver.getModelStatus().name
        final = ended == "kTimeLimit" or (ended in _LIMITS and program.integer.any())
        if status != "stopped" or final or not effort.go_on():
            break
    if status == "infeasible" and not program.integer.any() and not effort.condensed:
        # Presolve can err so on pipes that hold little water.
        again = _run(model, options | {"presolve": "off"} | dict(effort.options), effort)
        if again.getModelStatus().name == "kOptimal":
            solver, status = again, "optimal"
    if status == "optimal" and program.cost.products.nnz:
        solver = _unbiased(solver, model, options | dict(effort.options), effort)
        status = _STATUS.get(solver.getModelStatus().name, "stopped")
    found, info = solver.getSolution(), solver.getInfo()
    point = Point(np.array(found.col_value)) if found.value_valid else Point(start.x)
    if found.dual_valid:
        simplex = status == "optimal" and effort.condensed and program.is_linear and not program.integer.any()
        vertex = _vertex(solver, program, point.x) if simplex else None
        point = Point(point.x, np.array(found.row_dual), np.array(found.col_dual), vertex)
    iterations = max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0)
    rough = final and program.integer.any() and info.primal_solution_status == _FEASIBLE
    message = solver.modelStatusToString(solver.getModelStatus())
    if rough:
        return Outcome("optimal", point, message, iterations, rough=True, at_limit=ended != "kTimeLimit")
    return Outcome(status, point, message, iterations)

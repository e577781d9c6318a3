"""PIQP, an interior-point method for linear programs and convex quadratic costs.

Its plain sparse factorisation is ten times as fast as IPOPT's while the factors stay thin, and far slower
once they fill.
"""

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.program import Outcome, Point, Program
from pp_bgm.solvers.effort import Effort

_MOST_ITERATIONS = 60  # twice what it takes if there is an optimum


def work(program: Program) -> float:
    """About the multiplications in one factorisation: each row joins all its variables."""
    return float((np.diff(program.rows.linear.indptr).astype(float) ** 2).sum())


def is_convex(program: Program) -> bool:
    """Whether the cost is, by the signs of its Hessian's pivots."""
    if program.cost.products.nnz == 0:
        return True
    lower = program.cost_curvature()
    shifted = lower + sp.tril(lower, -1).T + sp.diags_array(1e-9 * abs(lower.diagonal()) + 1e-30)
    factors = sp.linalg.splu(sp.csc_array(shifted), diag_pivot_thresh=0, options={"SymmetricMode": True})
    return bool((factors.U.diagonal() > 0).all())


def solve(program: Program, start: Point, effort: Effort) -> Outcome:
    """It has "stopped" whenever it finds no optimum, as it does not tell the causes apart reliably."""
    import piqp

    free, equal = program.low < program.high, program.row_low == program.row_high
    x, rows, lower = np.where(free, 0, program.low), program.rows.linear[:, free], program.cost_curvature()
    low, high = program.row_low - program.rows(x), program.row_high - program.rows(x)
    solver = piqp.SparseSolver()
    solver.settings.eps_abs, solver.settings.eps_rel = 1e-7, 1e-10
    solver.settings.eps_duality_gap_abs, solver.settings.eps_duality_gap_rel = effort.tolerance, 1e-9
    solver.settings.max_iter = _MOST_ITERATIONS
    solver.setup(
        sp.csc_matrix(lower[free][:, free].T),
        program.cost.slopes(x).toarray()[0, free],
        *(sp.csc_matrix(rows[equal]), low[equal]),
        *(sp.csc_matrix(rows[~equal]), low[~equal], high[~equal]),
        *(program.low[free], program.high[free]),
    )
    status, found = solver.solve(), solver.result
    if status != piqp.PIQP_SOLVED:
        return Outcome("stopped", start, status.name, found.info.iter)
    row_duals, bound_duals = np.zeros(len(equal)), np.zeros(len(x))
    row_duals[equal], row_duals[~equal] = -found.y, found.z_l - found.z_u
    x[free], bound_duals[free] = found.x, found.z_bl - found.z_bu
    return Outcome("optimal", Point(x, row_duals, bound_duals), status.name, found.info.iter)

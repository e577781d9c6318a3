"""Back ends. Each has `installed()` and `solve(program, start, effort)`."""

from functools import partial
from types import ModuleType

from pp_bgm.algebra.program import Outcome, Point, Program
from pp_bgm.case.errors import InputError
from pp_bgm.solvers import casadi_ipopt, cy_ipopt, highs, piqp_qp
from pp_bgm.solvers.effort import Effort, interruptibly
from pp_bgm.solvers.presolve import Presolved

BACK_ENDS: dict[str, ModuleType] = {"cyipopt": cy_ipopt, "casadi": casadi_ipopt, "highs": highs}
PIQP = "piqp"  # only ever tried first, so no user can name it


def choose(program: Program, name: str | None) -> str:
    if name is None:
        if program.is_linear:
            return "highs"
        return "cyipopt" if cy_ipopt.installed() else "casadi"
    if not BACK_ENDS[name].installed():
        raise InputError(f"The solver {name!r} is not installed. Install it, or leave `solver` out.")
    return name


def solve(program: Program, start: Point, name: str, effort: Effort) -> Outcome:
    presolved = Presolved(program, start, effort.cost_unit)
    if presolved.verdict is not None:
        return presolved.verdict
    back_end = piqp_qp if name == PIQP else BACK_ENDS[name]
    return presolved.undo(interruptibly(partial(back_end.solve, presolved.program, presolved.start), effort))

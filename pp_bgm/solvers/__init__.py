"""Back ends. Each has `installed()` and `solve(program, start, effort)`."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from math import inf
from types import ModuleType
from typing import Any

from pp_bgm.algebra.program import Outcome, Point, Program
from pp_bgm.case.errors import InputError
from pp_bgm.solvers import apart, casadi_blas, casadi_ipopt, cy_ipopt, highs, piqp_qp
from pp_bgm.solvers.effort import Effort, interruptibly
from pp_bgm.solvers.presolve import Presolved

BACK_ENDS: dict[str, ModuleType] = {"cyipopt": cy_ipopt, "casadi": casadi_ipopt, "highs": highs}
PIQP = "piqp"  # only ever tried first, so no user can name it


def spelled(name: str) -> str:
    if name.lower() == PIQP:
        raise InputError(
            f"solver is {name!r}, but PIQP takes only some steps of the condensed route. "
            "Leave `solver` out, and it is used wherever it suits."
        )
    return name.lower() if name.lower() in BACK_ENDS else name


def check_options(options: Mapping[str, Any], name: str | None) -> None:
    """Whichever solver the route will pick. Only a foreign solver knows its own options."""
    foreign = name is not None and name not in BACK_ENDS and "highs" not in name
    ipopt = cy_ipopt if name != "casadi" and cy_ipopt.installed() else casadi_ipopt
    for key, value in options.items():
        if not isinstance(key, str):
            raise InputError(f"solver_options has the key {key!r}. Give an option's name.")
        if not foreign and not (highs if highs.knows(key) else ipopt).takes(key, value):
            raise InputError(
                f"Neither HiGHS nor IPOPT takes {key}={value!r}. Mend its name or value in `solver_options`."
            )


def own_options(options: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    """HiGHS and IPOPT have no option in common, so each gets its own, however it is reached."""
    if name not in BACK_ENDS and "highs" not in name and "ipopt" not in name:
        return options
    return {key: value for key, value in options.items() if highs.knows(key) == ("highs" in name)}


def choose(program: Program, name: str | None) -> str:
    if name is None:
        if program.is_linear:
            return "highs"
        return "cyipopt" if cy_ipopt.installed() else "casadi"
    if not BACK_ENDS[name].installed():
        raise InputError(f"The solver {name!r} is not installed. Install it, or leave `solver` out.")
    return name


def solve(program: Program, start: Point, name: str, effort: Effort) -> Outcome:
    back_end = piqp_qp if name == PIQP else BACK_ENDS[name]
    effort = replace(effort, options=own_options(effort.options, name))
    if back_end in (cy_ipopt, casadi_ipopt) and effort.left_s() < inf and apart.suits(program):
        return apart.solve(back_end.solve, program, start, effort)
    presolved = Presolved(program, start, effort.cost_unit)
    if presolved.verdict is not None:
        return presolved.verdict
    with casadi_blas.one_thread() if back_end is casadi_ipopt else nullcontext():
        outcome = interruptibly(partial(back_end.solve, presolved.program, presolved.start), effort)
    return presolved.undo(outcome)

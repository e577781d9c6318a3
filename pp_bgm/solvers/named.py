"""Any solver that Pyomo knows by name."""

import logging
from math import ceil, inf
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from pp_bgm.algebra.program import Outcome, Point, Status
from pp_bgm.algebra.pyomo_form import PyomoForm
from pp_bgm.case.errors import InputError
from pp_bgm.solvers.effort import Effort

_STATUS: dict[str, Status] = {
    "optimal": "optimal",
    "locallyOptimal": "optimal",
    "globallyOptimal": "optimal",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "unbounded": "unbounded",
}


def _integers(model: Any) -> list[Any]:
    return [variable for variable in model.component_data_objects(pyo.Var) if variable.is_integer()]


def _suspects(model: Any) -> str:
    """Names what makes a model more than a linear program."""
    parts = [(row, row.body) for row in model.component_data_objects(pyo.Constraint, active=True)]
    parts += [(cost, cost.expr) for cost in model.component_data_objects(pyo.Objective, active=True)]
    kinds = {
        "Not linear": [part for part, body in parts if body.polynomial_degree() not in (0, 1)],
        "Integer": _integers(model),
    }
    names = {
        kind: dict.fromkeys(own.parent_component().name for own in found) for kind, found in kinds.items()
    }
    return "".join(f" {kind}: {', '.join(found)}." for kind, found in names.items() if found)


def solve(form: PyomoForm, name: str, effort: Effort) -> Outcome:
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise InputError(
                f"Pyomo finds no solver {name!r}. Install it, name one of 'cyipopt', 'casadi' and 'highs', "
                "or leave `solver` out."
            )
    model = form.pyomo
    model.make_all()
    form.objective()
    if model.component("dual") is None and not _integers(model):
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    try:
        limit = {}
        if effort.left_s() < inf:
            if hasattr(solver, "set_instance"):  # it takes long, and the solver's own clock starts after it
                solver.set_instance(model)
            limit = {"timelimit": max(ceil(effort.left_s()), 1)}  # GLPK takes only whole seconds
        results = solver.solve(model, load_solutions=False, options=dict(effort.options), **limit)
    except Exception as error:  # each of Pyomo's interfaces refuses a term in its own way
        said = str(error)[:300].rstrip(".")
        raise InputError(f"The solver {name!r} cannot take this model: {said}.{_suspects(model)}") from error
    ending = str(results.solver.termination_condition)
    status = _STATUS.get(ending, "stopped")
    if status != "optimal":
        return Outcome(status, Point(form.values()), ending)
    model.solutions.load_from(results)
    duals = model.component("dual") or {}
    row_duals = (
        np.array([0.0 if row is None else duals.get(row, 0.0) for _, row in sorted(form.rows.items())])
        if duals
        else None
    )
    rough = "acceptable" in str(results.solver.message).lower()
    return Outcome(status, Point(form.values(), row_duals), ending, rough=rough)

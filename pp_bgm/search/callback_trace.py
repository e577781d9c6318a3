"""What a callback does to a model, as lines of text by which two callbacks can be compared."""

import io
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import expression_to_string
from pyomo.repn import generate_standard_repn

from pp_bgm.algebra.model import Guess
from pp_bgm.algebra.pyomo_form import PyomoForm
from pp_bgm.case.problem import Case
from pp_bgm.case.state import State
from pp_bgm.model.build import build
from pp_bgm.model.plan import Shapes
from pp_bgm.search.callback import Extension
from pp_bgm.search.first_plan import first_plan
from pp_bgm.search.options import Options
from pp_bgm.search.shapes import in_some_shape
from pp_bgm.search.worst_point import routed


def trace(case: Case, options: Options, start: State | None) -> list[str]:
    """The variables, constraints and costs that it adds to a case's first model, changes or switches off."""

    def changes(shapes: Shapes) -> list[str]:
        built = build(*first_plan(case, routed(case, options), shapes, start)[:2])
        form = PyomoForm(built.ledger.model, built.ledger.model.start(Guess()))
        model = form.pyomo
        model.bgm = Extension(built, form)
        variables, cost = _variables(model), model.cost.expr
        rows = {row: row.expr for row in model.component_data_objects(pyo.Constraint)}
        assert options.callback is not None
        options.callback(model)
        lines = [*(_variables(model) - variables), *(f"without {row.name}" for row in rows if not row.active)]
        for row in model.component_data_objects(pyo.Constraint, active=True):
            if rows.get(row) is not row.expr:
                lines.append(f"{_number(row.lb)} <= {_terms(row.body)} <= {_number(row.ub)}")
        for objective in model.component_data_objects(pyo.Objective, active=True):
            lines.append(f"{objective.sense} {_terms(objective.expr - cost)}")
        for rule in model.component_objects(pyo.SOSConstraint, active=True):
            rule.pprint(text := io.StringIO())
            lines.append(text.getvalue())
        return sorted(lines)

    with np.errstate(all="ignore"):
        return in_some_shape(case, options, changes)[0]


def _variables(model: Any) -> set[str]:
    return {
        f"{own.name} in {own.domain} from {_number(own.lb)} to {_number(own.ub)}"
        + (f" at {_number(own.value)}" if own.fixed else "")
        for own in model.component_data_objects(pyo.Var)
    }


def _terms(expression: Any) -> str:
    form = generate_standard_repn(expression, quadratic=True)
    names = [own.name for own in form.linear_vars]
    names += ["*".join(sorted(own.name for own in pair)) for pair in form.quadratic_vars]
    factors = zip(["", *names], [form.constant, *form.linear_coefs, *form.quadratic_coefs], strict=True)
    terms = sorted(f"{_number(factor)} {name}" for name, factor in factors if abs(factor) > 1e-12)
    if form.nonlinear_expr is not None:
        terms.append(expression_to_string(form.nonlinear_expr, compute_values=True))
    return " + ".join(terms)


def _number(value: float | None) -> str:
    """To seven digits, as the last ones differ between machines."""
    return "none" if value is None else f"{value + 0.0:.7g}"

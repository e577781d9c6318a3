"""A solved program as a plain Pyomo model, which any of Pyomo's writers and solvers takes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from pp_bgm.algebra.packed import Layout, NamedProgram
from pp_bgm.algebra.program import Quadratic
from pp_bgm.algebra.pyomo_form import bound_of, keys_of


def exported(named: NamedProgram) -> Any:
    program, model = named.program, pyo.ConcreteModel("pp_bgm")
    x: list[Any] = [None] * len(named.x)
    for name, places in _components(named.variables):
        model.add_component(name, variable := pyo.Var() if None in places else pyo.Var(list(places)))
        for key, at in places.items():
            x[at] = entry = variable[key]
            entry.domain = pyo.Integers if program.integer[at] else pyo.Reals
            entry.bounds = bound_of(program.low[at]), bound_of(program.high[at])
            entry.set_value(float(named.x[at]), skip_validation=True)
    bodies = _expressions(program.rows, x)
    for name, places in _components(named.rows):
        stated = {}
        for key, at in places.items():
            low, high = bound_of(program.row_low[at]), bound_of(program.row_high[at])
            if not isinstance(bodies[at], float) and (low, high) != (None, None):
                stated[key] = bodies[at] == low if low == high else (low, bodies[at], high)
        if None in stated:
            model.add_component(_free(model, name), pyo.Constraint(expr=stated[None]))
        elif stated:
            model.add_component(_free(model, name), rows := pyo.Constraint(list(stated)))
            for key, relation in stated.items():
                rows[key] = relation
    model.add_component(_free(model, "unbooked_eur"), pyo.Param(initialize=named.unbooked))
    objective = pyo.Objective(expr=_expressions(program.cost, x)[0] - named.unbooked)
    model.add_component(_free(model, "cost"), objective)
    return model


def _free(model: Any, name: str) -> str:
    """A callback may have put a component of its own in the place of ours."""
    return name if model.component(name) is None else _free(model, f"{name}_")


def _components(layout: Layout) -> Iterator[tuple[str, Mapping[Any, int]]]:
    for name, part in layout.items():
        if isinstance(part, tuple):
            yield name, {key: at for at, key in enumerate(keys_of(np.argwhere(part[1])), part[0])}
        else:
            yield name, part


def _expressions(rows: Quadratic, x: list[Any]) -> list[Any]:
    """A float for a row without variables."""
    line, pairs, found = rows.linear, rows.products, []
    for row, constant in enumerate(rows.constant.tolist()):
        at = slice(*line.indptr[row : row + 2])
        entries = zip(line.data[at].tolist(), line.indices[at].tolist(), strict=True)
        linear = [MonomialTermExpression((factor, x[i])) for factor, i in entries]
        at = slice(*pairs.indptr[row : row + 2])
        entries = zip(pairs.data[at].tolist(), pairs.indices[at].tolist(), strict=True)
        products = [factor * x[rows.first[k]] * x[rows.second[k]] for factor, k in entries]
        body = LinearExpression([constant, *linear]) if linear else constant
        found.append(pyo.quicksum([body, *products]) if products else body)
    return found

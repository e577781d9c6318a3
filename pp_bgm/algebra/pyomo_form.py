"""A Model as a Pyomo model, and that Pyomo model, with whatever was added to it, as a Program."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.repn import generate_standard_repn

from pp_bgm.algebra.expression import ONE, Expr
from pp_bgm.algebra.model import Model
from pp_bgm.algebra.program import Point, Program, Quadratic
from pp_bgm.case.errors import InputError

_PLAIN = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Block, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Param)
_HARMLESS = (*_PLAIN, pyo.Expression, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck)


def _bound(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _keys(positions: Any) -> list[Any]:
    return [tuple(key) if len(key) > 1 else key[0] for key in positions.tolist()]


class PyomoForm:
    """`pyomo` has one indexed Var or Constraint for each block of the model, and the Objective `cost`.

    The model's binary variables are relaxed in it: they are decided in a step of their own.
    """

    def __init__(self, model: Model, start: Point) -> None:
        self.model, self.pyomo = model, pyo.ConcreteModel("pp_bgm")
        self.variables: list[Any] = []
        self.rows: list[Any] = []  # None for a row that always holds
        for name, block in model.variables.items():
            variable = pyo.Var(_keys(np.argwhere(np.ones(block.low.shape))))
            self.pyomo.add_component(name, variable)
            bounds = zip(block.low.ravel(), block.high.ravel(), start.x[block.at], strict=True)
            for entry, (low, high, value) in zip(variable.values(), bounds, strict=True):
                entry.bounds = _bound(low), _bound(high)
                entry.set_value(float(np.clip(value, low, high)), skip_validation=True)
                self.variables.append(entry)
        for name, rows in model.constraints.items():
            keys = _keys(np.argwhere(rows.kept))
            constraint = pyo.Constraint(keys)
            self.pyomo.add_component(name, constraint)
            for key, body, low, high in zip(
                keys, self.translate(rows.body), rows.low, rows.high, strict=True
            ):
                if isinstance(body, float) and low - 1e-6 <= body <= high + 1e-6:
                    self.rows.append(None)
                    continue
                if isinstance(body, float):  # a constant that breaks its bounds must still reach the solver
                    body = body + self._zero()
                constraint[key] = body == float(low) if low == high else (_bound(low), body, _bound(high))
                self.rows.append(constraint[key])
        self.pyomo.cost = pyo.Objective(expr=self.translate(model.objective)[0])

    def _zero(self) -> Any:
        if self.pyomo.component("zero") is None:
            self.pyomo.zero = pyo.Var(bounds=(0, 0))
        return self.pyomo.zero

    def translate(self, expression: Expr) -> list[Any]:
        """Each entry as a Pyomo expression, or as a float where it has no variables."""
        matrix, x = expression.matrix, self.variables
        first, second = (
            side[matrix.indices].tolist() for side in (self.model.terms.first, self.model.terms.second)
        )
        factors, starts = matrix.data.tolist(), matrix.indptr.tolist()
        entries = []
        for row, constant in enumerate(expression.constant.ravel().tolist()):
            span = range(starts[row], starts[row + 1])
            linear = [MonomialTermExpression((factors[k], x[first[k]])) for k in span if second[k] == ONE]
            products = [factors[k] * x[first[k]] * x[second[k]] for k in span if second[k] != ONE]
            body = LinearExpression([constant, *linear]) if linear else constant
            entries.append(pyo.quicksum([body, *products]) if products else body)
        return entries

    def objective(self) -> Any:
        active = list(self.pyomo.component_data_objects(pyo.Objective, active=True))
        if len(active) != 1 or not active[0].is_minimizing():
            names = ", ".join(objective.name for objective in active) or "none"
            raise InputError(
                f"The callback must leave one objective to minimise (active: {names}). Add to `cost`."
            )
        return active[0]

    def compile(self) -> Program:
        """Our variables and rows keep their places; the callback's follow them."""
        for component in self.pyomo.component_objects(active=True):
            if component.ctype not in _HARMLESS:
                raise InputError(
                    f"The callback's {component.name!r} is a {component.ctype.__name__}, which the built-in "
                    "solvers cannot take. Restate it, or name a Pyomo solver that can in `solver=`."
                )
        ours = {id(row) for row in self.rows}
        active = list(self.pyomo.component_data_objects(pyo.Constraint, active=True))
        live = {id(row) for row in active}
        rows = [row if id(row) in live else None for row in self.rows] + [
            r for r in active if id(r) not in ours
        ]
        self._place = {id(variable): i for i, variable in enumerate(self.variables)}
        cost = self._entries([(self.objective().name, self.objective().expr)])
        bodies = self._entries([("", 0.0) if row is None else (row, row.body) for row in rows])
        size, extra_rows = len(self.variables), len(rows) - len(self.rows)
        plain = self.model.compile()

        def bounds(items: list[Any], side: str, default: float) -> Any:
            values = [None if item is None else getattr(item, side) for item in items]
            return np.array([default if value is None else value for value in values], float)

        program = Program(
            cost=Quadratic.of(*cost, size),
            rows=Quadratic.of(*bodies, size),
            row_low=bounds(rows, "lb", -np.inf),
            row_high=bounds(rows, "ub", np.inf),
            priced=np.append(plain.priced, np.zeros(extra_rows, bool)),
            low=bounds(self.variables, "lb", -np.inf),
            high=bounds(self.variables, "ub", np.inf),
            scale=np.append(plain.scale, np.ones(size - self.model.size)),
            integer=np.array([v.is_integer() and not v.fixed for v in self.variables], bool),
        )
        self.compiled_rows = rows
        program.integer[: self.model.size] |= plain.integer
        fixed = np.array([i for i, variable in enumerate(self.variables) if variable.fixed], int)
        return program.fixing(fixed, np.array([self.variables[i].value for i in fixed]))

    def _index(self, variable: Any) -> int:
        if id(variable) not in self._place:
            self._place[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._place[id(variable)]

    def _entries(self, bodies: list[tuple[Any, Any]]) -> tuple[Any, Any]:
        constants, entries = [], []
        for row, (name, body) in enumerate(bodies):
            form = generate_standard_repn(body, quadratic=True)
            if form.nonlinear_expr is not None:
                raise InputError(
                    f"The callback's term {str(form.nonlinear_expr)[:80]} in {str(name)!r} is more than "
                    "quadratic. Restate it with an auxiliary variable, or name a Pyomo solver that takes it "
                    "in `solver=`."
                )
            constants.append(form.constant)
            for variable, factor in zip(form.linear_vars, form.linear_coefs, strict=True):
                entries.append((row, self._index(variable), ONE, factor))
            for (a, b), factor in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
                entries.append((row, self._index(a), self._index(b), factor))
        table = np.array(entries, float).reshape(-1, 4)
        return np.array(constants, float), (*table[:, :3].T.astype(int), table[:, 3])

    def values(self) -> Any:
        return np.array([variable.value or 0.0 for variable in self.variables], float)

    def objective_at(self, x: Any) -> float:
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        return float(pyo.value(self.objective()))

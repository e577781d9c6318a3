"""A Model as a Pyomo model, and that Pyomo model, with whatever was added to it, as a Program."""

from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.repn import generate_standard_repn

from pp_bgm.algebra.expression import ONE, Expr
from pp_bgm.algebra.model import Model
from pp_bgm.algebra.program import Point, Program, Quadratic
from pp_bgm.algebra.pyomo_lazy import LazyModel
from pp_bgm.algebra.pyomo_slack import relaxed
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError

_PLAIN = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Block, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Param)
_HARMLESS = (*_PLAIN, pyo.Expression, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck)
_NOISE = 1e-5  # of a row's size: less slack is the solver's


def bound_of(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def keys_of(positions: Any) -> list[Any]:
    return [tuple(key) if len(key) > 1 else key[0] for key in positions.tolist()]


class PyomoForm:
    """`pyomo` has one indexed Var or Constraint for each block of the model, and the Objective `cost`.

    A block is stated in Pyomo only if it is asked for; the others go to the solver as they are. The model's
    binary variables are relaxed in it: they are decided in a step of their own.
    """

    def __init__(self, model: Model, start: Point) -> None:
        self.model, self.pyomo, self._start = model, LazyModel("pp_bgm"), start
        self.variables: list[Any] = [None] * model.size  # None for one that is not stated
        self.rows: dict[int, Any] = {}  # those that are stated; None for one that always holds
        self._added_eur: Any = 0.0
        self.compiled_rows: dict[int, Any] = {}  # the same and the callback's, once it is compiled
        self._place: dict[int, int] = {}
        self._slacks: list[tuple[Any, Any, Any]] = []  # a row of the callback's, its two slacks, their unit
        self._names = np.array(list(model.variables), str)
        self._firsts = [block.at.start for block in model.variables.values()]
        self.pyomo.unmade.update({name: partial(self._add_variables, name) for name in model.variables})
        self.pyomo.unmade.update({name: partial(self._add_rows, name) for name in model.constraints})
        self.pyomo.unmade["cost"] = self._add_objective

    def _add_variables(self, name: str) -> None:
        block = self.model.variables[name]
        variable = pyo.Var(keys_of(np.argwhere(np.ones(block.low.shape))))
        self.pyomo.add_component(name, variable)
        bounds = zip(block.low.ravel(), block.high.ravel(), self._start.x[block.at], strict=True)
        for entry, (low, high, value) in zip(variable.values(), bounds, strict=True):
            entry.bounds = bound_of(low), bound_of(high)
            entry.set_value(float(np.clip(value, low, high)), skip_validation=True)
        self.variables[block.at] = variable.values()

    def _add_rows(self, name: str) -> None:
        rows = self.model.constraints[name]
        keys = keys_of(np.argwhere(rows.kept))
        constraint = pyo.Constraint(keys)
        self.pyomo.add_component(name, constraint)
        entries = zip(keys, self.translate(rows.body), rows.low, rows.high, strict=True)
        for row, (key, body, low, high) in enumerate(entries, rows.at.start):
            if isinstance(body, float) and low - 1e-6 <= body <= high + 1e-6:
                self.rows[row] = None
                continue
            if isinstance(body, float):  # a constant that breaks its bounds must still reach the solver
                body = body + self._zero()
            constraint[key] = body == float(low) if low == high else (bound_of(low), body, bound_of(high))
            self.rows[row] = constraint[key]

    def _add_objective(self) -> None:
        self.pyomo.cost = pyo.Objective(expr=self.translate(self.model.objective)[0] + self._added_eur)

    def add_cost(self, eur: Any) -> None:
        if "cost" in self.pyomo.unmade:
            self._added_eur = self._added_eur + eur
        else:
            self.pyomo.cost.expr = self.pyomo.cost.expr + eur

    def drop_added_costs(self) -> None:
        self._added_eur = 0.0
        if "cost" not in self.pyomo.unmade:
            self.pyomo.cost.expr = self.translate(self.model.objective)[0]

    def added_rows(self) -> list[Any]:
        """The callback's constraints that are active."""
        ours = {id(row) for row in self.rows.values()}
        return [row for row in self.pyomo.made(pyo.Constraint, entries=True) if id(row) not in ours]

    def relax_added_rows(self, eur: float, terms: int) -> None:
        """Lets them give, at `eur` for a variable's typical size. A Constraint weighs `terms` at least."""
        scales = zip(self.variables, self.model.column("scale"), strict=True)
        scale = {id(variable): size for variable, size in scales if variable is not None}
        cost, self._slacks = relaxed(self.pyomo, self.added_rows(), scale, terms)
        self.add_cost(eur * cost)

    def given(self, x: Floats) -> list[tuple[Any, float]]:
        """The rows that were relaxed and give, each with the signed move of its bound that it needs."""

        def value(slack: Any) -> float:
            return float(x[self._place[id(slack)]] if id(slack) in self._place else slack.value or 0.0)

        moves = ((row, value(up) - value(down), size) for row, (down, up), size in self._slacks)
        return [(row, move * size) for row, move, size in moves if abs(move) > _NOISE]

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
        for name in self._names[
            np.unique(np.searchsorted(self._firsts, list({*first, *second} - {ONE}), "right") - 1)
        ]:
            self.pyomo.make(str(name))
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
        self.pyomo.make("cost")
        active = self.pyomo.made(pyo.Objective, entries=True)
        if len(active) != 1 or not active[0].is_minimizing():
            names = ", ".join(objective.name for objective in active) or "none"
            raise InputError(
                f"The callback must leave one objective to minimise (active: {names}). Add to `cost`."
            )
        return active[0]

    def compile(self) -> Program:
        """Our variables and rows keep their places; the callback's follow them."""
        for component in self.pyomo.made():
            if component.ctype not in _HARMLESS:
                raise InputError(
                    f"The callback's {component.name!r} is a {component.ctype.__name__}, which the built-in "
                    "solvers cannot take. Restate it, or name a Pyomo solver that can in `solver=`."
                )
        active = self.pyomo.made(pyo.Constraint, entries=True)
        live, ours = {id(row) for row in active}, {id(row) for row in self.rows.values()}
        stated = {at: row if id(row) in live else None for at, row in self.rows.items()}
        stated |= enumerate((row for row in active if id(row) not in ours), self.model.row_count)
        own_cost = "cost" not in self.pyomo.unmade or bool(self.pyomo.made(pyo.Objective))
        cost = (self.objective().name, self.objective().expr) if own_cost else ("cost", self._added_eur)
        self._place = {id(own): i for i, own in enumerate(self.variables) if own is not None}
        costs = self._entries([cost])
        bodies = self._entries([("", 0.0) if row is None else (row, row.body) for row in stated.values()])
        plain, size, self.compiled_rows = self.model.compile(), len(self.variables), stated
        rows, count = np.array(list(stated), int), self.model.row_count + len(stated) - len(self.rows)
        known = [i for i, own in enumerate(self.variables) if own is not None]
        variables = [self.variables[i] for i in known]

        def revised(ours: Any, length: int, at: Any, values: Any) -> Any:
            found = np.append(ours, np.zeros(length - len(ours), ours.dtype))
            found[at] = values
            return found

        def bounds(items: Any, side: str, default: float) -> list[float]:
            values = [None if item is None else getattr(item, side) for item in items]
            return [default if value is None else value for value in values]

        whole = [own.is_integer() and not own.fixed for own in variables]
        program = Program(
            cost=_joined(plain.cost, np.array([not own_cost]), costs, np.zeros(1, int), 1, size),
            rows=_joined(plain.rows, ~np.isin(np.arange(len(plain.priced)), rows), bodies, rows, count, size),
            row_low=revised(plain.row_low, count, rows, bounds(stated.values(), "lb", -np.inf)),
            row_high=revised(plain.row_high, count, rows, bounds(stated.values(), "ub", np.inf)),
            priced=revised(plain.priced, count, [], False),
            low=revised(plain.low, size, known, bounds(variables, "lb", -np.inf)),
            high=revised(plain.high, size, known, bounds(variables, "ub", np.inf)),
            scale=revised(plain.scale, size, slice(self.model.size, None), 1.0),
            integer=revised(plain.integer, size, np.array(known, int)[whole], True),
        )
        fixed = np.array([i for i in known if self.variables[i].fixed], int)
        return program.fixing(fixed, np.array([self.variables[i].value for i in fixed]))

    def as_solved(self) -> tuple[Program, Point] | None:
        """After a solver of Pyomo's has solved it; None if it is more than a Program can hold."""
        try:
            program = self.compile()
        except InputError:
            return None
        if not (duals := self.pyomo.component("dual")):
            return program, Point(self.values())
        row_duals = [
            0.0 if row is None else duals.get(row, 0.0) for _, row in sorted(self.compiled_rows.items())
        ]
        return program, Point(self.values(), np.array(row_duals))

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
        begun = np.clip(self._start.x, self.model.column("low"), self.model.column("high"))
        return np.array(
            [begun[i] if own is None else own.value or 0.0 for i, own in enumerate(self.variables)]
        )


def _joined(ours: Quadratic, kept: Any, stated: tuple[Any, Any], at: Any, count: int, size: int) -> Quadratic:
    """The `kept` rows of ours, plus the entries that were read from Pyomo, in the rows `at`."""
    line, pair, (constants, (row, i, j, factor)) = ours.linear.tocoo(), ours.products.tocoo(), stated
    constant = np.pad(ours.constant * kept, (0, count - len(kept)))
    constant[at] += constants
    entries = (
        np.concatenate([line.row, pair.row, at[row]]),
        np.concatenate([line.col, ours.first[pair.col], i]),
        np.concatenate([np.full(line.nnz, ONE), ours.second[pair.col], j]),
        np.concatenate([line.data * kept[line.row], pair.data * kept[pair.row], factor]),
    )
    return Quadratic.of(constant, entries, size)

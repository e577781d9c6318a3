"""Named blocks of variables and constraints, and their compilation to a Program."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from pp_bgm.algebra.expression import Expr, Terms
from pp_bgm.algebra.program import AT_LOW, BASIC, Point, Program, Quadratic
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.deadline import look_at_the_clock

INF = np.inf


@dataclass(frozen=True, eq=False)
class Variables:
    at: slice
    low: Floats  # these four have the block's shape
    high: Floats
    start: Floats
    scale: Floats
    binary: bool
    entries: Expr
    stated: tuple[Floats, Floats]  # its bounds outside any trust region


@dataclass(frozen=True, eq=False)
class Constraints:
    at: slice
    body: Expr  # flat: only the entries that have a finite bound
    low: Floats
    high: Floats
    kept: Bools  # those entries, in the block's shape
    priced: bool
    keys: Ints  # by row, what it is known by in a model of another make


@dataclass(frozen=True, eq=False)
class Guess:
    """A point by block, so that it can start a model of another make. NaN stands for unknown."""

    values: Mapping[str, Floats] = field(default_factory=dict)
    bound_duals: Mapping[str, Floats] = field(default_factory=dict)
    row_duals: Mapping[str, Floats] = field(default_factory=dict)
    basis: tuple[Mapping[str, Ints], Mapping[str, tuple[Ints, Ints]]] | None = (
        None  # rows come with their keys
    )


class Model:
    def __init__(self) -> None:
        self.terms = Terms()
        self.variables: dict[str, Variables] = {}
        self.constraints: dict[str, Constraints] = {}
        self.objective = self.constant(0.0)
        self.size = self.row_count = 0

    def fork(self) -> "Model":
        """A model that goes on from this one, and leaves it as it is. Expressions made so far serve both."""
        other = copy(self)
        other.variables, other.constraints = dict(self.variables), dict(self.constraints)
        return other

    def start_at(self, name: str, start: Floats) -> None:
        if name in self.variables:
            self.variables[name] = replace(self.variables[name], start=start)

    def narrow(self, name: str, centre: Floats, reach: Floats) -> None:
        """Holds a block within reach of a centre, as far as its bounds allow, and starts it there."""
        block = self.variables[name]
        low, high = (np.clip(side, block.low, block.high) for side in (centre - reach, centre + reach))
        self.variables[name] = replace(block, low=low, high=high, start=np.clip(centre, low, high))

    def constant(self, values: ArrayLike) -> Expr:
        return Expr(self.terms, values)

    def variable(
        self,
        name: str,
        shape: Sequence[int],
        low: ArrayLike = -INF,
        high: ArrayLike = INF,
        *,
        start: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        binary: bool = False,
    ) -> Expr:
        count = int(np.prod(shape))
        if count == 0:
            return self.constant(np.zeros(shape))
        assert name not in self.variables, name
        low, high, start, scale = (np.broadcast_to(v, shape).astype(float) for v in (low, high, start, scale))
        at = slice(self.size, self.size + count)
        columns = self.terms.of_variables(at)
        matrix = sp.csr_array((np.ones(count), columns, np.arange(count + 1)), (count, len(self.terms)))
        entries = Expr(self.terms, np.zeros(shape), matrix)
        self.variables[name] = Variables(at, low, high, start, scale, binary, entries, (low, high))
        self.size = at.stop
        return entries

    def require(
        self,
        name: str,
        body: Expr,
        low: ArrayLike = -INF,
        high: ArrayLike = INF,
        *,
        priced: bool = False,
        keys: Ints | None = None,
    ) -> None:
        """low <= body <= high, wherever one of the two is finite."""
        look_at_the_clock()
        low, high = np.broadcast_to(low, body.shape), np.broadcast_to(high, body.shape)
        kept = np.isfinite(low) | np.isfinite(high)
        if kept.any():
            assert name not in self.constraints, name
            at = slice(self.row_count, self.row_count + int(kept.sum()))
            self.constraints[name] = Constraints(
                at,
                body.reshape(-1) if kept.all() else body[kept],
                low[kept],
                high[kept],
                kept,
                priced,
                np.flatnonzero(kept) if keys is None else keys,
            )
            self.row_count = at.stop

    def equate(self, name: str, body: Expr, value: ArrayLike = 0.0, *, priced: bool = False) -> None:
        self.require(name, body, value, value, priced=priced)

    def minimise(self, cost: Expr) -> None:
        """Adds the sum of some expressions to the objective."""
        self.objective = self.objective + cost.sum()

    def _quadratic(self, parts: list[Expr]) -> Quadratic:
        held = [part.entries for part in parts]
        counts, terms = (_flat([own[side] for own in held]).astype(int) for side in (0, 1))
        rows, factors = np.repeat(np.arange(len(counts)), counts), _flat([own[2] for own in held])
        entries = rows, self.terms.first[terms], self.terms.second[terms], factors
        return Quadratic.of(_flat([part.constant for part in parts]), entries, self.size)

    def column(self, attribute: str) -> Floats:
        """One attribute of every variable, in order."""
        blocks = self.variables.values()
        if attribute == "binary":
            return _flat([np.full(block.low.size, block.binary) for block in blocks])
        return _flat([getattr(block, attribute) for block in blocks])

    def compile(self) -> Program:
        rows = self.constraints.values()
        return Program(
            cost=self._quadratic([self.objective]),
            rows=self._quadratic([block.body for block in rows]),
            row_low=_flat([block.low for block in rows]),
            row_high=_flat([block.high for block in rows]),
            priced=_flat([np.full(len(block.low), block.priced) for block in rows]).astype(bool),
            low=self.column("low"),
            high=self.column("high"),
            scale=self.column("scale"),
            integer=self.column("binary").astype(bool),
        )

    def positions(self, name: str) -> Ints:
        block = self.variables[name]
        return np.arange(block.at.start, block.at.stop).reshape(block.low.shape)

    def guess(self, point: Point) -> Guess:
        def by_variable(flat: Floats | None) -> dict[str, Floats]:
            return (
                {}
                if flat is None
                else {name: flat[block.at].reshape(block.low.shape) for name, block in self.variables.items()}
            )

        row_duals = {}
        if point.row_duals is not None:
            for name, block in self.constraints.items():
                row_duals[name] = np.zeros(block.kept.shape)
                row_duals[name][block.kept] = point.row_duals[block.at]
        basis = None
        if point.basis is not None:
            rows = {name: (block.keys, point.basis[1][block.at]) for name, block in self.constraints.items()}
            basis = by_variable(point.basis[0]), rows
        return Guess(by_variable(point.x), by_variable(point.bound_duals), row_duals, basis)

    def start(self, guess: Guess) -> Point:
        """The blocks' own start values, replaced by those of the guess that fit."""
        x, bound_duals, row_duals = self.column("start"), np.zeros(self.size), np.zeros(self.row_count)
        for name, block in self.variables.items():
            for known, flat in ((guess.values, x), (guess.bound_duals, bound_duals)):
                if name in known and known[name].shape == block.low.shape:
                    flat[block.at] = np.where(
                        np.isnan(known[name].ravel()), flat[block.at], known[name].ravel()
                    )
        for name, rows in self.constraints.items():
            if name in guess.row_duals and guess.row_duals[name].shape == rows.kept.shape:
                row_duals[rows.at] = guess.row_duals[name][rows.kept]
        return Point(x, row_duals, bound_duals, self._basis(guess)) if guess.row_duals else Point(x)

    def _basis(self, guess: Guess) -> tuple[Ints, Ints] | None:
        """A new variable lies at its bound, and a new row does not bind."""
        if guess.basis is None:
            return None
        columns, rows = np.full(self.size, AT_LOW), np.full(self.row_count, BASIC)
        for name, block in self.variables.items():
            if (known := guess.basis[0].get(name)) is not None and known.shape == block.low.shape:
                columns[block.at] = known.ravel()
        for name, (keys, status) in guess.basis[1].items():
            if (ours := self.constraints.get(name)) is not None:
                at = np.minimum(keys.searchsorted(ours.keys), len(keys) - 1)
                rows[ours.at] = np.where(keys[at] == ours.keys, status[at], BASIC)
        return columns, rows


def _flat(arrays: list[Floats]) -> Floats:
    return np.concatenate([np.zeros(0), *(array.ravel() for array in arrays)])


class Solution:
    """A solved model, which gives the value of any of its expressions."""

    def __init__(self, model: Model, point: Point, extra_cost: float = 0.0) -> None:
        self.guess = model.guess(point)
        self.extra_cost = extra_cost  # what a callback added to the objective
        self._terms = model.terms.values(point.x[: model.size])

    def __call__(self, expression: Expr) -> Floats:
        return expression.value(self._terms)

"""A program as sparse arrays, which is all that a back end sees."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Bools, Floats, Ints

AT_LOW, BASIC, AT_HIGH = range(3)
Status = Literal["optimal", "infeasible", "unbounded", "stopped"]


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Rows of constant + linear·x + products·(x[first]·x[second]), with first >= second."""

    constant: Floats
    linear: sp.sparray
    products: sp.sparray
    first: Ints
    second: Ints

    @classmethod
    def of(cls, constant: Floats, entries: tuple[Ints, Ints, Ints, Floats], size: int) -> "Quadratic":
        """From entries (row, variable, second variable or -1, factor); repeated ones add up."""
        row, i, j, factor = entries
        plain = j < 0
        linear = sp.csr_array((factor[plain], (row[plain], i[plain])), (len(constant), size))
        pairs, pair = np.unique(
            np.maximum(i, j)[~plain] * size + np.minimum(i, j)[~plain], return_inverse=True
        )
        products = sp.csr_array((factor[~plain], (row[~plain], pair)), (len(constant), len(pairs)))
        linear.eliminate_zeros()
        products.eliminate_zeros()
        return cls(constant, linear, products, *np.divmod(pairs, max(size, 1)))

    def __call__(self, x: Floats) -> Floats:
        return self.constant + self.linear @ x + self.products @ (x[self.first] * x[self.second])

    def take(self, rows: Ints) -> "Quadratic":
        return Quadratic(self.constant[rows], self.linear[rows], self.products[rows], self.first, self.second)

    def scaled(self, rows: Floats, variables: Floats) -> "Quadratic":
        """The rows times `rows`, as functions of x / `variables`."""

        def both(matrix: sp.sparray, columns: Floats) -> Any:
            data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
            return sp.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)

        products = both(self.products, variables[self.first] * variables[self.second])
        return Quadratic(
            self.constant * rows, both(self.linear, variables), products, self.first, self.second
        )

    @cached_property
    def jacobian(self) -> tuple[Ints, Ints, Floats, sp.sparray]:
        """Rows, columns, a and B, such that the entries are a + B·x. They are sorted by column."""
        line, pair, count = self.linear.tocoo(), self.products.tocoo(), max(len(self.constant), 1)
        i, j = self.first[pair.col], self.second[pair.col]
        keys = np.concatenate([line.col, i, j]).astype(np.int64) * count
        keys, entry = np.unique(keys + np.concatenate([line.row, pair.row, pair.row]), return_inverse=True)
        fixed = np.bincount(entry[: line.nnz], line.data, len(keys)).astype(float)
        where = (entry[line.nnz :], np.concatenate([j, i]))
        varying = sp.csr_array((np.tile(pair.data, 2), where), (len(keys), self.linear.shape[1]))
        return keys % count, keys // count, fixed, varying

    def slopes(self, x: Floats) -> Any:
        """The Jacobian at x, as a matrix."""
        if not (products := self.products).nnz:
            return self.linear
        i, j = self.first[products.indices], self.second[products.indices]
        factors = np.column_stack([x[j], x[i]]) * products.data[:, None]
        entries = factors.ravel(), np.column_stack([i, j]).ravel(), 2 * products.indptr
        varying = sp.csr_array(entries, self.linear.shape)
        varying.sum_duplicates()
        return self.linear + varying

    def tangent(self, x: Floats) -> "Quadratic":
        slopes, none = self.slopes(x), np.zeros(0, int)
        return Quadratic(self(x) - slopes @ x, slopes, sp.csr_array((len(self.constant), 0)), none, none)


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise the one row of `cost`, with row_low <= rows(x) <= row_high and low <= x <= high."""

    cost: Quadratic
    rows: Quadratic
    row_low: Floats
    row_high: Floats
    priced: Bools  # rows whose multipliers are wanted
    low: Floats
    high: Floats
    scale: Floats  # each variable's typical size
    integer: Bools

    @property
    def is_linear(self) -> bool:
        return self.rows.products.nnz + self.cost.products.nnz == 0

    def hessian(self) -> tuple[Ints, Ints, sp.sparray]:
        """The Lagrangian's lower triangle by row, and H: its entries are H·(cost factor, multipliers)."""
        size, parts = len(self.low), (self.cost, self.rows)
        entries = [part.products.tocoo() for part in parts]
        keys = [(part.first * size + part.second)[e.col] for part, e in zip(parts, entries, strict=True)]
        pairs, entry = np.unique(np.concatenate(keys), return_inverse=True)
        i, j = np.divmod(pairs, size)
        data = np.concatenate([e.data for e in entries]) * np.where(i == j, 2, 1)[entry]
        source = np.concatenate([entries[0].row, entries[1].row + 1])
        return i, j, sp.csr_array((data, (entry, source)), (len(pairs), len(self.row_low) + 1))

    def cost_curvature(self) -> sp.csc_array:
        """The lower triangle of the cost's Hessian."""
        i, j, entries = self.cost.first, self.cost.second, self.cost.products.toarray()[0]
        return sp.csc_array((entries * np.where(i == j, 2, 1), (i, j)), (len(self.low),) * 2)

    def fixing(self, which: Ints, values: Floats) -> "Program":
        low, high = self.low.copy(), self.high.copy()
        low[which] = high[which] = values
        return replace(self, low=low, high=high)


@dataclass(frozen=True, eq=False)
class Point:
    """Variables and multipliers. A multiplier is the rise in cost per unit rise of the bound that binds."""

    x: Floats
    row_duals: Floats | None = None
    bound_duals: Floats | None = None
    basis: tuple[Ints, Ints] | None = None  # of the simplex method, by variable and by row


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Status
    point: Point
    message: str = ""
    iterations: int = 0
    rough: bool = False  # it keeps every row, but the solver settled for less than its tolerance on the cost
    at_limit: bool = False  # that was at a limit in `solver_options`, other than time

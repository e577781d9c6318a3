"""Arrays of at most quadratic expressions, with NumPy's indexing and broadcasting."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from pp_bgm.case.arrays import Floats, Ints

ONE = -1  # stands for the factor 1 in a term


class Terms:
    """The monomials that one model's expressions are made of. Term k is x[first[k]]·x[second[k]]."""

    def __init__(self) -> None:
        self.first, self.second = np.zeros(0, int), np.zeros(0, int)
        self._plain = np.zeros(0, int)  # by variable

    def __len__(self) -> int:
        return len(self.first)

    def of_variables(self, at: slice) -> Ints:
        """The forks of a model share their terms, so another may have added these already."""
        new = np.arange(len(self._plain), at.stop)
        self._plain = np.append(self._plain, self.add(new, np.full(len(new), ONE)))
        return self._plain[at].copy()

    def add(self, first: Ints, second: Ints) -> Ints:
        self.first, self.second = np.append(self.first, first), np.append(self.second, second)
        return np.arange(len(self) - len(first), len(self))

    def values(self, x: Floats) -> Floats:
        padded = np.append(x, np.ones(max(len(self._plain) - len(x), 0) + 1))
        return padded[self.first] * padded[self.second]


class Expr:
    """Entry i, in C order, is `constant.flat[i]` plus row i of `matrix` times the terms."""

    __array_ufunc__ = None  # so that `array * expr` comes here

    def __init__(self, terms: Terms, constant: ArrayLike, matrix: sp.sparray | None = None) -> None:
        self.terms, self.constant = terms, np.asarray(constant, float)
        self._matrix = sp.csr_array((self.constant.size, len(terms))) if matrix is None else matrix

    @property
    def matrix(self) -> sp.sparray:
        held = self._matrix
        if held.shape[1] < len(self.terms):
            held = sp.csr_array((held.data, held.indices, held.indptr), (held.shape[0], len(self.terms)))
            self._matrix = held
        return held

    @property
    def entries(self) -> tuple[Ints, Ints, Floats]:
        """How many terms each entry has, which they are, and their factors."""
        held = self._matrix
        return held.indptr[1:] - held.indptr[:-1], held.indices, held.data

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def is_constant(self) -> bool:
        return self._matrix.nnz == 0

    @property
    def is_linear(self) -> bool:
        return bool((self.terms.second[self._matrix.indices] == ONE).all())

    def __len__(self) -> int:
        return self.shape[0]

    def _positions(self) -> Ints:
        return np.arange(self.constant.size).reshape(self.shape)

    def _gather(self, positions: Ints) -> "Expr":
        positions = np.asarray(positions)
        matrix = None if self.is_constant else self.matrix[positions.ravel()]
        return Expr(self.terms, self.constant.ravel()[positions], matrix)

    def __getitem__(self, key: Any) -> "Expr":
        return self._gather(self._positions()[key])

    def reshape(self, *shape: int) -> "Expr":
        return Expr(self.terms, self.constant.reshape(shape), self._matrix)

    def broadcast(self, shape: tuple[int, ...]) -> "Expr":
        return self if shape == self.shape else self._gather(np.broadcast_to(self._positions(), shape))

    def __add__(self, other: Any) -> "Expr":
        if not isinstance(other, Expr):
            constant = self.constant + other
            return Expr(self.terms, constant, self.broadcast(constant.shape)._matrix)
        if other.is_constant:
            return self + other.constant
        constant = self.constant + other.constant
        matrix = self.broadcast(constant.shape).matrix + other.broadcast(constant.shape).matrix
        return Expr(self.terms, constant, matrix)

    def __mul__(self, other: Any) -> "Expr":
        if isinstance(other, Expr):
            if self.is_constant or other.is_constant:
                return other * self.constant if self.is_constant else self * other.constant
            shape = np.broadcast_shapes(self.shape, other.shape)
            return self.broadcast(shape)._times(other.broadcast(shape))
        constant = self.constant * other
        matrix = self.broadcast(constant.shape)._matrix.copy()
        matrix.data *= np.repeat(np.broadcast_to(other, constant.shape).ravel(), np.diff(matrix.indptr))
        matrix.eliminate_zeros()
        return Expr(self.terms, constant, matrix)

    def _times(self, other: "Expr") -> "Expr":
        if not (self.is_linear and other.is_linear):
            raise ValueError("a product of more than two variables needs an auxiliary variable")
        a, b = self._matrix, other._matrix
        across = np.diff(b.indptr)
        counts = np.diff(a.indptr) * across
        starts = np.concatenate([[0], np.cumsum(counts)])
        row = np.repeat(np.arange(len(counts)), counts)
        i, j = np.divmod(np.arange(starts[-1]) - starts[row], across[row])
        i, j = i + a.indptr[row], j + b.indptr[row]
        columns = self.terms.add(self.terms.first[a.indices[i]], self.terms.first[b.indices[j]])
        products = sp.csr_array((a.data[i] * b.data[j], columns, starts), (len(counts), len(self.terms)))
        cross = self * other.constant + (other - other.constant) * self.constant
        return cross + Expr(self.terms, np.zeros(self.shape), products)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Expr":
        return self * -1.0

    def __sub__(self, other: Any) -> "Expr":
        return self + -other

    def __rsub__(self, other: Any) -> "Expr":
        return -self + other

    def __truediv__(self, other: Any) -> "Expr":
        return self * (1 / np.asarray(other, float))

    def mapped(self, operator: sp.sparray, *shape: int) -> "Expr":
        """A sparse matrix times the flattened entries."""
        constant = (operator @ self.constant.ravel()).reshape(shape)
        return Expr(self.terms, constant, None if self.is_constant else sp.csr_array(operator @ self.matrix))

    def along(self, axis: int, operator: sp.sparray) -> "Expr":
        """A matrix applied to one axis."""
        axis %= len(self.shape)
        before, after = self.shape[:axis], self.shape[axis + 1 :]
        shape = (*before, operator.shape[0], *after)
        if 0 in shape or self.constant.size == 0:
            return Expr(self.terms, np.zeros(shape))
        whole = _repeated(sp.csr_array(operator), int(np.prod(before)), int(np.prod(after)))
        return self.mapped(whole, *shape)

    def sum(self, axis: int | None = None) -> "Expr":
        if axis is None:
            _, terms, factors = self.entries
            totals = np.bincount(terms, factors)
            used = np.flatnonzero(totals)
            matrix = sp.csr_array((totals[used], used, [0, len(used)]), (1, len(self.terms)), float)
            return Expr(self.terms, self.constant.sum(), matrix)
        return self.along(axis, np.ones((1, self.shape[axis]))).reshape(*np.delete(self.shape, axis))

    def scatter(self, rows: Ints, count: int) -> "Expr":
        """`count` rows, each the sum of those of ours that name it."""
        return self.along(
            0, sp.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (count, len(rows)))
        )

    def value(self, term_values: Floats) -> Floats:
        held = self._matrix
        known = np.append(term_values[: held.shape[1]], np.zeros(max(held.shape[1] - len(term_values), 0)))
        return self.constant + (held @ known).reshape(self.shape)


def _repeated(matrix: sp.sparray, before: int, after: int) -> sp.sparray:
    """The Kronecker product I ⊗ matrix ⊗ I, which SciPy's general `kron` is several times slower at."""
    height, width = matrix.shape[0] * after, matrix.shape[1] * after
    if after > 1:
        matrix = matrix[np.repeat(np.arange(matrix.shape[0]), after)]
    counts = np.diff(matrix.indptr)
    columns = matrix.indices.astype(np.int64) * after + np.repeat(np.arange(height) % after, counts)
    columns = (width * np.arange(before)[:, None] + columns).ravel()
    starts = np.append(0, np.cumsum(np.tile(counts, before)))
    return sp.csr_array((np.tile(matrix.data, before), columns, starts), (height * before, width * before))


def concatenate(parts: Sequence[Expr], axis: int = 0) -> Expr:
    constants = np.concatenate([part.constant.ravel() for part in parts])
    flat = Expr(parts[0].terms, constants, sp.vstack([part.matrix for part in parts], format="csr"))
    offsets = np.cumsum([0] + [part.constant.size for part in parts])
    return flat[np.concatenate([part._positions() + offsets[i] for i, part in enumerate(parts)], axis)]

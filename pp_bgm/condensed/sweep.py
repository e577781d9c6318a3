"""Solves x = A·x + b over spots and instants, walking the net in the order of the flow."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.deadline import look_at_the_clock

_LEAK = 1e-9  # gives water that only ever circles a temperature too


class Level(NamedTuple):
    """Rows of A that depend on those of earlier levels, and if `coupled` on each other too."""

    rows: Ints
    coupled: bool


class Sweep:
    def __init__(self, matrix: sp.sparray, levels: list[Level]) -> None:
        ordered = matrix[np.concatenate([np.zeros(0, int), *(rows for rows, _ in levels)])]
        self._parts, first = [], 0
        for rows, coupled in levels:
            starts, first = ordered.indptr[first : first + len(rows) + 1], first + len(rows)
            own = slice(starts[0], starts[-1])
            part = sp.csr_array(
                (ordered.data[own], ordered.indices[own], starts - starts[0]), (len(rows), matrix.shape[1])
            )
            self._parts.append(_coupled(matrix, rows) if coupled else (rows, part, None))

    def forward(self, x: Floats) -> Floats:
        """In place, for one right-hand side or several."""
        look_at_the_clock()
        for rows, part, factors in self._parts:
            x[rows] += part @ x
            if factors is not None:
                x[rows] = factors.solve(x[rows])
        return x

    def backward(self, weights: Floats) -> Floats:
        """The transpose."""
        weights = np.array(weights, float)
        for rows, part, factors in reversed(self._parts):
            if factors is not None:
                weights[rows] = factors.solve(weights[rows].astype(part.dtype), "T")
            weights += part.T @ weights[rows]
        return weights


def _coupled(matrix: sp.sparray, rows: Ints) -> tuple[Ints, sp.sparray, Any]:
    """The rows, their part on earlier levels, and the factors of their own.

    Water only comes from the past, so in the right order that is all but triangular, and hardly fills in.
    """
    among = matrix[rows][:, rows]
    among.eliminate_zeros()
    order = np.argsort(connected_components(among, connection="strong")[1], kind="stable")
    rows, among = rows[order], among[order][:, order]
    part = matrix[rows]
    own = np.zeros(matrix.shape[1], bool)
    own[rows] = True
    part.data[own[part.indices]] = 0
    part.eliminate_zeros()
    system = sp.csc_array((1 + _LEAK) * sp.eye_array(len(rows)) - among, dtype=matrix.dtype)
    return rows, part, splu(system, "NATURAL", 0.01, relax=1, panel_size=1)

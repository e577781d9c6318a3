"""Solves x = A·x + b over spots and instants, walking the net in the order of the flow."""

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Floats, Ints


class Sweep:
    """`levels` lists rows of A such that each depends only on those of earlier levels."""

    def __init__(self, matrix: sp.sparray, levels: list[Ints]) -> None:
        self._parts = [(rows, matrix[rows]) for rows in levels]

    def forward(self, x: Floats) -> Floats:
        """In place, for one right-hand side or several."""
        for rows, part in self._parts:
            x[rows] += part @ x
        return x

    def backward(self, weights: Floats) -> Floats:
        """The transpose."""
        weights = np.array(weights, float)
        for rows, part in reversed(self._parts):
            weights += part.T @ weights[rows]
        return weights

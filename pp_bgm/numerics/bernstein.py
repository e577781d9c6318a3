"""The Bernstein basis on [0, 1], and the Radau points that go with it."""

from functools import cache
from math import comb

import numpy as np
from numpy.polynomial import legendre

from pp_bgm.case.arrays import Floats


def basis(degree: int, x: Floats) -> Floats:
    """Eq. (22): B_i(x), shaped (points, degree + 1)."""
    i, x = np.arange(degree + 1), np.asarray(x, float)[..., None]
    return np.array([comb(degree, k) for k in range(degree + 1)]) * x**i * (1 - x) ** (degree - i)


def slopes(degree: int, x: Floats) -> Floats:
    """B_i'(x), shaped (points, degree + 1)."""
    if degree == 0:
        return np.zeros((len(x), 1))
    return degree * basis(degree - 1, x) @ np.diff(np.eye(degree + 1), axis=0)


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Points and weights that integrate degree 2·count - 1 exactly."""
    x, weights = legendre.leggauss(count)
    return (x + 1) / 2, weights / 2


@cache
def radau(count: int) -> Floats:
    """The points of the Radau IIA rule; the last is 1."""
    x = np.sort(legendre.legroots([0] * (count - 1) + [-1, 1]).real)
    return np.append((x[:-1] + 1) / 2, 1.0)


@cache
def nodes(degree: int) -> Floats:
    """0 and the Radau points: values there fix a polynomial of this degree."""
    return np.append(0.0, radau(degree))


@cache
def from_nodes(degree: int) -> Floats:
    """Maps values at `nodes` to coefficients."""
    matrix = np.linalg.inv(basis(degree, nodes(degree)))
    return np.where(abs(matrix) < 1e-12, 0, matrix)


@cache
def mass(degree: int) -> Floats:
    """Eqs. (45), (46): M[w, j] = ∫ B_w·B_j."""
    x, weights = gauss(degree + 1)
    return basis(degree, x).T * weights @ basis(degree, x)


@cache
def advection(degree: int) -> Floats:
    """Eqs. (47), (48): K[w, j] = ∫ B_w·B_j'."""
    x, weights = gauss(degree + 1)
    return basis(degree, x).T * weights @ slopes(degree, x)


@cache
def upwind_derivative(degree: int) -> Floats:
    """d/dx on one Galerkin element whose inlet is imposed weakly, shaped (degree + 1, degree + 2).

    It takes the inlet and the values at the element's Radau points, and gives the slopes there. These are
    the polynomials of (44), in the basis where the mass matrix is diagonal.
    """
    inflow = np.eye(degree + 1)[:, :1]
    values = basis(degree, radau(degree + 1))
    weak = np.hstack([-inflow, (advection(degree) + inflow @ inflow.T) @ np.linalg.inv(values)])
    return values @ np.linalg.solve(mass(degree), weak)

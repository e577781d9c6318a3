"""From a simulation's samples to polynomials."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.interpolate import BPoly

from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.broken_basis import BrokenBasis
from pp_bgm.numerics.projection import projection

EDGES_H = np.array([0, 1, 1.25, 3])
INSTANTS_H = np.unique(np.append(np.linspace(0, 3, 37), [0.3, 2.9]).round(12))


def projected(time, value, integral):
    samples = np.empty(2 * len(INSTANTS_H) - 1)
    samples[::2], samples[1::2] = value(INSTANTS_H), np.diff(integral(INSTANTS_H)) / np.diff(INSTANTS_H)
    return BPoly((projection(time, INSTANTS_H) @ samples)[time.dof].T, EDGES_H)


@pytest.mark.parametrize("basis", [TimeBasis, BrokenBasis])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_line_or_a_parabola_comes_back_as_it_is(basis, degree):
    curve = Polynomial([2, -3, 0.7][: degree + 1])
    found = projected(basis(EDGES_H, degree), curve, curve.integ())
    assert found(INSTANTS_H) == pytest.approx(curve(INSTANTS_H), abs=1e-9)


@pytest.mark.parametrize(
    ("basis", "degree"), [(TimeBasis, 2), (TimeBasis, 3), (BrokenBasis, 1), (BrokenBasis, 3)]
)
def test_each_interval_keeps_its_energy(basis, degree):
    found = projected(basis(EDGES_H, degree), lambda t_h: 9 * np.cos(9 * t_h), lambda t_h: np.sin(9 * t_h))
    assert np.diff(found.antiderivative()(EDGES_H)) == pytest.approx(np.diff(np.sin(9 * EDGES_H)), abs=1e-9)


def test_the_nearest_line_to_a_parabola_lies_a_sixth_below_its_chord():
    found = projected(BrokenBasis(EDGES_H, 1), lambda t_h: t_h**2, lambda t_h: t_h**3 / 3)
    assert found.c[:, 0] == pytest.approx([-1 / 6, 5 / 6])

"""Lines through points of their own, against values worked out by hand."""

import numpy as np
import pytest

from pp_bgm.numerics.polylines import Polylines

# A tent that peaks at 1 h, and a line that falls
LINES = Polylines.of(np.array([0.0, 1, 4, 0, 4]), np.array([0.0, 6, 0, 2, -10]), np.array([3, 2]))
T_H = np.array([0, 0.5, 2, 4])
VALUES = np.array([[0, 3, 4, 0], [2, 0.5, -4, -10]])


def near(values):
    return pytest.approx(np.array(values, float), abs=1e-6)


def test_values_means_and_integrals_are_those_of_the_lines():
    assert LINES.at(T_H) == near(VALUES)
    assert LINES.means(T_H) == near([[1.5, 7.25 / 1.5, 2], [1.25, -1.75, -7]])
    assert LINES.integral() == near([12, -16])
    assert LINES.sizes == near([6, 10])


def test_rows_keep_their_factors_when_they_are_taken_and_stacked():
    turned = LINES.scaled(np.array([2.0, -1])).take(np.array([1, 0, 0]))
    both = Polylines.stacked([turned, Polylines.level(np.array([7.0]), 4)])
    assert both.at(T_H) == near([-VALUES[1], 2 * VALUES[0], 2 * VALUES[0], [7] * 4])
    assert turned.at(np.zeros(1)) == near([[-2], [0], [0]])
    assert turned.integral() == near([16, 24, 24])
    assert turned.means(np.array([0.0, 4])) == near([[4], [6], [6]])


def test_stretches_in_turn_jump_where_they_meet():
    whole, joint = Polylines.in_turn([LINES, LINES.scaled(2.0)], np.array([0.0, 4])), np.array([4.0])
    assert whole.at(joint, before=True) == near([[0], [-10]])
    assert whole.at(4 + T_H) == near(2 * VALUES)
    assert whole.integral() == near([36, -48])
    assert whole.edges_h == near([0, 1, 4, 5, 8])
    assert whole.coefficients[1] == near([[2, -1], [-1, -10], [4, -2], [-2, -20]])


@pytest.mark.parametrize(("hours", "ends", "totals"), [(1, [6, -1], [3, 0.5]), (2, [4, -4], [8, -2])])
def test_the_first_hours_end_on_the_line(hours, ends, totals):
    early = LINES.until(hours)
    assert early.edges_h[-1] == hours
    assert early.at(np.array([hours]))[:, 0] == near(ends)
    assert early.integral() == near(totals)

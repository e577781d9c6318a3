import numpy as np
import pandas as pd
import pytest

from pp_bgm.case.time import Horizon
from pp_bgm.numerics.curves import Curves
from pp_bgm.results.joining import head, joined
from pp_bgm.results.schedule import Schedule, Track


def part(edges_h, **tracks):
    edges_h = np.array(edges_h, float)
    made = {
        key: Track(np.array(index), Curves(edges_h, np.array(own, float)))
        for key, (index, own) in tracks.items()
    }
    return Schedule(Horizon(pd.Timedelta(0), edges_h[-1]), "VF-VT", made, None)


def test_parts_may_differ_in_intervals_degree_rows_and_columns():
    line = part([0, 2], p=([7], [[[0, 2]]]))
    square = part([0, 0.5, 1], p=([3, 7], [[[5] * 3] * 2, [[0, 0, 1]] * 2]), cost=([0], [[[4] * 3] * 2]))
    whole, t_h = joined([line, square], None), np.array([0.5, 1.5, 2.25, 2.75])
    assert whole["p"].index.tolist() == [7, 3] and whole.horizon.hours == 3
    assert whole["p"].at(t_h) == pytest.approx(np.array([[0.5, 1.5, 0.25, 0.25], [0, 0, 5, 5]]))
    assert whole["cost"].curves.integral() == pytest.approx([4])


@pytest.mark.parametrize("hours", [1.0, 1.5])
def test_a_head_is_the_same_trajectory_for_less_time(hours):
    cut = head(part([0, 1, 2], p=([0], [[[0, 1], [1, 2]]])), hours)
    assert cut["p"].curves.integral() == pytest.approx([hours**2 / 2])

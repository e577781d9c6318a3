"""What a plant is asked for where the net's heat has fronts and spikes."""

import numpy as np
import pytest

from pp_bgm.numerics.broken_basis import BrokenBasis
from pp_bgm.search.remedies.fronts import Fronts


def test_a_minute_with_two_opposite_spikes_is_met_by_its_mean():
    t_h = np.linspace(0, 1, 481)
    heat_mw = np.full((1, len(t_h)), 3.0)
    heat_mw[0, [243, 244, 246]] = 2.0, 2.0, 3.8
    time = BrokenBasis(np.array([0, 0.5, 0.5 + 1 / 60, 1]), 3)
    asked_mw = Fronts(t_h, heat_mw, np.array([[0.1]])).projected(time)[0, time.dof[1]]

    assert asked_mw == pytest.approx(3 - 1.2 / 8)

"""Thinned derivatives."""

import numpy as np
import pytest

from pp_bgm.model.heat.town_slopes import thinned_power


def test_heat_that_is_stored_and_comes_back_in_small_parts_still_sums_to_nothing():
    stored, back = np.eye(60), np.roll(0.5 ** np.arange(1, 61), 1)
    slopes = stored - np.array([np.roll(back, column) for column in range(60)]).T
    thin = thinned_power(slopes, np.ones(60), np.full(60, 0.25))

    assert thin.nnz < slopes.size / 5
    assert thin.sum(axis=0) == pytest.approx(0, abs=1e-12)
    assert thin.toarray() == pytest.approx(slopes, abs=0.02)

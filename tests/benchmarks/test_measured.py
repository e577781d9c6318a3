"""The pipe model and the replay against measurements and published results."""

import pandas as pd
import pytest

from benchmarks.study import destest, measured
from tests.shared_data import folder


@pytest.mark.parametrize("run", measured.LIEGE_RUNS)
def test_the_wall_halves_the_error_at_liege_and_a_slow_wave_is_within_02_k(run):
    rig = measured.liege(folder("liege_pipe").parent, run)
    (row,) = measured.errors(rig, measured.simulated(rig))
    for model in ("galerkin", "replay"):
        assert row[f"{model}_wall_rms_k"] <= row[f"{model}_water_rms_k"] / 2
        assert run != "160104_2" or row[f"{model}_wall_rms_k"] < 0.2


def test_the_substations_at_pongau_that_draw_steadily_are_within_2_k():
    rig = measured.pongau(folder("ait_pongau").parent)
    table = pd.DataFrame(measured.errors(rig, measured.simulated(rig))).set_index("at")
    assert (table.loc[["point2", "point3"], ["galerkin_wall_rms_k", "replay_wall_rms_k"]] < 2).all(axis=None)


def test_the_steady_state_of_destest_lies_within_the_published_results():
    table = destest.steady(folder("destest"))
    for model in ("galerkin", "replay"):
        outside = (table[model] - table[model].clip(table.least, table.most)).abs()
        assert outside.max() < 1e-6, outside.idxmax()

"""Files of format version 2 still open. The numbers are those of the code that wrote them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import pp_bgm as bgm

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
STORED = Path(__file__).parents[1] / "stored"
OPTIONS = {"mode": "VF-CT", "profile_shape": "steps"}
INSTANTS = ["1h", "7h5min", "9h30min"]  # before the pause, while its water is flushed out, and after
SAMPLED = {
    ("res_heat_consumer.t_from_k", 1): [358.26438, 309.757265, 358.261678],
    ("res_heat_consumer.qext_w", 1): [50000, 0, 50000],
    ("res_junction.p_bar", 4): [5.864233, 5.756658, 5.864177],
    ("res_pipe.mdot_from_kg_per_s", 2): [0.33985, 0.5, 0.339864],
    ("res_tank.e_mwh", 0): [0.5, 0.283333, 0.4],
}
SAVED_EUR = {"window_00000.json": 54.641657191162956, "window_00001.json": 60.000000000000014}


def stored(name):
    return bgm.from_json(STORED / name)


def warns_of_stood_water(result):
    return sum("index 1: Water stood" in text for text in result.warnings) == 1


@pytest.mark.parametrize("name", ["case_2.json", "result_2.json", "state_2.json", "rolling_2/rolling.json"])
def test_the_sample_is_of_version_2(name):
    assert json.loads((STORED / name).read_text())["version"] == 2


def test_the_result_keeps_its_cost_its_verdict_and_its_warning():
    result = stored("result_2.json")

    assert result.cost_eur == approx(199.15504273337496, rel=1e-12)
    assert result.verified and warns_of_stood_water(result)
    assert bgm.validate(stored("case_2.json"), result, ["replay", "plants"]).ok


@pytest.mark.parametrize(("key", "index"), SAMPLED)
def test_the_result_keeps_its_values(key, index):
    found = stored("result_2.json").sample(key, at=INSTANTS)[index]

    assert found.tolist() == approx(SAMPLED[key, index], abs=1e-6)


def test_the_result_gives_the_temperature_along_a_pipe():
    """It is simulated from what was saved, so it holds to the simulation's 0.01 K."""
    along_k = stored("result_2.json").pipe_temperature(2, "1h", points=3).loc["6h"]

    assert along_k.tolist() == approx([317.678205, 316.573372, 315.532205], abs=0.01)


def test_the_state_starts_a_dispatch_with_the_water_that_stood():
    state = stored("state_2.json")

    later = bgm.run_dispatch(stored("case_2.json"), start="6h", initial_state=state, **OPTIONS)

    assert later.verified and warns_of_stood_water(later)
    first_k = later.pipe_temperature(2, "1h", points=3).iloc[0]
    assert first_k.tolist() == approx(np.interp([0, 0.5, 1], *state.pipes["heat.pipe", 2]), abs=0.05)


def test_the_checkpoint_resumes_and_keeps_its_two_windows(tmp_path):
    folder = shutil.copytree(STORED / "rolling_2", tmp_path / "rolling_2")
    assert json.loads((folder / "rolling.json").read_text())["windows"] == 2

    resumed = bgm.run_rolling(
        stored("case_2.json"),
        "4h",
        "3h",
        initial_state="steady",
        checkpoint=folder,
        progress=False,
        **OPTIONS,
    )

    assert resumed.verified and warns_of_stood_water(resumed) and len(resumed.stats["windows"]) == 3
    assert resumed.cost_eur == approx(stored("result_2.json").cost_eur, rel=1e-3)
    for (name, cost_eur), window in zip(SAVED_EUR.items(), resumed.stats["windows"], strict=False):
        assert (folder / name).read_bytes() == (STORED / "rolling_2" / name).read_bytes()
        assert window["cost_eur"] == approx(cost_eur, rel=1e-12)

"""Files with set points and a second plant still open. The numbers are those of the code that wrote them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_bgm as bgm

STORED = Path(__file__).parents[1] / "stored"
INSTANTS = ["2025-01-15 00:10", "2025-01-15 01:40", "2025-01-15 03:20"]
SAMPLED = {
    ("res_heat_consumer.t_from_k", 1): [356.456388, 356.918816, 356.313297],
    ("res_heat_consumer.t_outlet_k", 1): [328.995494, 327.372897, 322.21268],
    ("res_junction.p_bar", 2): [7.515109, 7.480989, 7.399118],
    ("res_pipe.mdot_from_kg_per_s", 0): [21.862813, 23.30759, 26.449617],
    ("res_heat_consumer.mdot_from_kg_per_s", 0): [16.862812, 18.307589, 21.449615],
    ("res_tank.e_mwh", 0): [2.064901, 2.709699, 2.272703],
}
SET_POINTS = {
    "circ_pump_pressure.t_flow_k.0": [351.150015, 351.150015, 351.15002, 351.150014],
    "circ_pump_mass.t_flow_k.0": [373.149993] * 4,
    "circ_pump_pressure.plift_bar.0": [1.659308, 1.771078, 1.895212, 1.895052],
    "circ_pump_mass.mdot_flow_kg_per_s.0": [8.999999] * 4,
}
SAVED_EUR = {"window_00000.json": 327.4983087887511, "window_00001.json": 368.88039487897925}
SEAM = pd.Timestamp("2025-01-15 04:00")  # between the saved windows and those that are solved now


def stored(name):
    return bgm.from_json(STORED / name)


@pytest.fixture(scope="module")
def result():
    return stored("result_1b.json")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(STORED / "rolling_1b", tmp_path_factory.mktemp("resumed") / "rolling_1b")


@pytest.fixture(scope="module")
def resumed(folder):
    mn = stored("rolling_1b_case.json")
    return bgm.run_rolling(mn, window="4h", step="2h", setpoint_step="1h", checkpoint=folder, progress=False)


def test_the_case_opens_with_its_plants_and_its_consumers():
    heat = stored("case_1b.json").nets["heat"]

    assert heat.circ_pump_pressure.max_plift_bar.tolist() == [5]
    assert heat.circ_pump_mass.max_mdot_kg_per_s.tolist() == [9]
    assert heat.heat_consumer.treturn_k[0] == 323.15 and heat.heat_consumer.controlled_mdot_kg_per_s[1] == 14


def test_the_result_keeps_its_cost_its_verdict_and_its_bids(result):
    assert result.cost_eur == approx(712.435104835457, rel=1e-12)
    assert result.verified and not result.warnings and result.route == "condensed"
    assert result.bids("1h")[0].tolist() == approx([2.025247, 2.025677, 0.00646, 0.006758], abs=1e-6)


def test_the_result_keeps_its_set_points(result):
    plan = result.setpoints()

    assert list(plan.index) == list(pd.date_range("2025-01-15", periods=4, freq="h"))
    assert plan.to_dict("list") == {key: approx(values, abs=1e-6) for key, values in SET_POINTS.items()}


@pytest.mark.parametrize(("key", "index"), SAMPLED)
def test_the_result_keeps_its_values(result, key, index):
    assert result.sample(key, at=INSTANTS)[index].tolist() == approx(SAMPLED[key, index], abs=1e-6)


def test_the_result_keeps_the_temperature_along_a_pipe(result):
    along_k = result.pipe_temperature(0, "20min", points=5).loc[INSTANTS[1]]

    assert along_k.tolist() == approx([351.150015, 351.068555, 350.986272, 350.90309, 350.818952], abs=1e-6)


def test_the_replay_confirms_the_result(result):
    report = bgm.validate(stored("case_1b.json"), result, "replay")

    assert report.ok and list(report.engines.index) == ["replay"]


def test_the_state_starts_a_dispatch_where_the_result_was(result):
    start, state = "2025-01-15 02:00", stored("state_1b.json")

    later = bgm.run_dispatch(stored("case_1b.json"), start=start, initial_state=state, setpoint_step="1h")

    assert later.verified and later.start == pd.Timestamp(start)
    for key, within in (("res_tank.e_mwh", 1e-6), ("res_pipe.t_outlet_k", 0.1)):
        before, after = (own.sample(key, at=start).to_numpy() for own in (result, later))
        assert after == approx(before, abs=within), key


def test_the_checkpoint_resumes_and_keeps_its_two_windows(resumed, folder):
    assert json.loads((STORED / "rolling_1b" / "rolling.json").read_text())["windows"] == 2
    assert resumed.verified and len(resumed.stats["windows"]) == 4
    for (name, cost_eur), window in zip(SAVED_EUR.items(), resumed.stats["windows"], strict=False):
        assert (folder / name).read_bytes() == (STORED / "rolling_1b" / name).read_bytes()
        assert window["cost_eur"] == approx(cost_eur, rel=1e-12)


def test_the_joined_result_has_the_saved_water_before_the_seam(resumed):
    saved, at = stored("rolling_1b/window_00001.json"), SEAM - pd.Timedelta("20min")

    for sampled in (
        lambda own: own.sample("res_junction.t_k", "20min"),
        lambda own: own.pipe_temperature(0, "20min"),
    ):
        assert sampled(resumed).loc[at].tolist() == approx(sampled(saved).loc[at].tolist(), abs=1e-6)


def test_the_joined_result_has_water_throughout_and_no_jump_at_the_seam(resumed):
    """Each side may be 0.1 K off the water, and a plant's temperature moves by 0.17 K in a minute."""
    for t_k in (resumed.sample("res_junction.t_k", "1min"), resumed.pipe_temperature(0, "1min")):
        assert len(t_k) == 601 and ((t_k > 300) & (t_k < 373.2)).all(axis=None)
    along_k = resumed.pipe_temperature(0, "1min")
    assert along_k.loc[SEAM].tolist() == approx(along_k.shift().loc[SEAM].tolist(), abs=0.37)


def test_the_joined_result_is_saved_and_opened_again(resumed, tmp_path):
    bgm.to_json(resumed, tmp_path / "joined.json")
    again = bgm.from_json(tmp_path / "joined.json")

    assert again.verified and again.cost_eur == approx(resumed.cost_eur, rel=1e-12)
    pd.testing.assert_frame_equal(again.setpoints(), resumed.setpoints())
    np.testing.assert_allclose(again.sample("res_junction.t_k"), resumed.sample("res_junction.t_k"), 1e-12)
    np.testing.assert_allclose(again.pipe_temperature(0), resumed.pipe_temperature(0), 1e-12)

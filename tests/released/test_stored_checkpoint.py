"""A checkpoint that release 0.1.0 left half done resumes. `tests/stored/README.md` says how it was made."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import pp_bgm as bgm
from pp_bgm.api.result import Result
from pp_bgm.results.joining import joined

STORED = Path(__file__).parents[1] / "stored"
ARGUMENTS = {"window": "4h", "step": "2h", "progress": False}
SAVED = ("window_00000.json", "window_00001.json")
SAVED_EUR = (844.8332711452585, 510.6727572387251)  # by window
REST_EUR = 787.03 + 1053.84  # of the two windows that follow, as the full program gave them


def stored_case():
    return bgm.from_json(STORED / "rolling_1_case.json")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(STORED / "rolling_1", tmp_path_factory.mktemp("resumed") / "rolling_1")


@pytest.fixture(scope="module")
def resumed(folder):
    return bgm.run_rolling(stored_case(), checkpoint=folder, **ARGUMENTS)


def window_costs(result):
    return [window["cost_eur"] for window in result.stats["windows"]]


def test_the_finished_windows_are_not_solved_again(resumed, folder):
    assert json.loads((STORED / "rolling_1" / "rolling.json").read_text())["windows"] == 2
    assert json.loads((folder / "rolling.json").read_text())["windows"] == 4
    for name, window in zip(SAVED, resumed.stats["windows"], strict=False):
        assert (folder / name).read_bytes() == (STORED / "rolling_1" / name).read_bytes()
        # No second solve would take the same time to the last digit.
        assert window["cpu_seconds"] == bgm.from_json(folder / name).stats["cpu_seconds"]
    assert window_costs(resumed)[:2] == pytest.approx(SAVED_EUR, rel=1e-12)


def test_the_result_holds_the_finished_windows_as_they_were_saved(resumed):
    for name in SAVED:
        saved = bgm.from_json(STORED / "rolling_1" / name)
        for key in saved.keys():  # noqa: SIM118
            means = saved.mean(key, "20min")
            found = resumed.mean(key, "20min").loc[means.index, means.columns]
            np.testing.assert_allclose(found, means, rtol=1e-9, atol=1e-9, err_msg=key)


def test_a_checkpoint_that_has_only_windows_of_version_1_keeps_their_water_along_the_pipes():
    parts = [bgm.from_json(STORED / "rolling_1" / name) for name in SAVED]

    whole = Result(joined([part._schedule for part in parts], parts[0]._schedule.start), parts[0]._account)

    for part in parts:
        saved_k = part.pipe_temperature(0, "20min").iloc[:-1]
        np.testing.assert_allclose(whole.pipe_temperature(0, "20min").loc[saved_k.index], saved_k, rtol=1e-9)


def test_the_run_goes_on_from_the_saved_state_and_holds_as_a_whole(resumed):
    last = bgm.from_json(STORED / "rolling_1" / SAVED[-1])
    for key in ("res_tank.e_mwh", "res_storage.e_mwh", "res_circ_pump_pressure.t_outlet_k"):
        after = resumed.sample(key, at=last.end + np.timedelta64(1, "ms")).to_numpy()
        assert after == pytest.approx(last.sample(key, at=last.end).to_numpy(), abs=1e-4), key
    assert resumed.verified and bgm.validate(stored_case(), resumed, ["replay", "dc"]).ok


def test_the_remaining_windows_cost_no_more_than_they_did(resumed):
    """Only their sum is compared, as the stores move cost from one window to the next."""
    assert 0.98 * REST_EUR < sum(window_costs(resumed)[2:]) <= REST_EUR

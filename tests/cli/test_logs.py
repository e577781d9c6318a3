"""`pp-bgm calibrate` and `pp-bgm simulate --log`."""

import pandapipes as ppi
import pandas as pd
import pytest

import pp_bgm as bgm
from benchmarks.logged_town import C, aged, log_of, town, with_plant
from pp_bgm.cli import main

KEYS = {
    "Süd": "res_circ_pump_pressure.t_outlet_k.0",
    "=TT1": "res_heat_consumer.t_from_k.0",
    "TT2": "res_heat_consumer.t_outlet_k.0",
    "QT1": "res_heat_consumer.qext_w.0",
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    log = log_of(aged(town(1, 1)), days=2)[list(KEYS.values())].set_axis(list(KEYS), axis=1)
    ((log - [C, C, C, 0]) / [1, 1, 1, 1e3]).to_csv(folder / "log.csv", index_label="time")
    bgm.to_json(with_plant(town(1, 1)), folder / "case.json")
    lines = [f"--column={header}={key}" for header, key in KEYS.items()]
    (folder / "sensors.txt").write_bytes(
        "\r\n".join([*lines, "# Einheiten für alle", "--unit degC", "", "--unit=QT1=kW"]).encode("cp1252")
    )
    return [str(folder / "case.json"), str(folder / "log.csv"), f"@{folder / 'sensors.txt'}"]


def test_files_give_a_calibrated_case_that_runs_with_a_margin(files, tmp_path, capsys):
    assert main(["calibrate", *files, "--out", str(tmp_path), "--holdout", "0.25"]) == 0

    assert "margin_k" not in capsys.readouterr().err
    assert ppi.from_json(str(tmp_path / "net_heat.json")).pipe.u_w_per_m2k[0] == pytest.approx(1.4, rel=0.01)
    assert pd.read_csv(tmp_path / "misfit.csv").sensor.tolist() == ["'=TT1", "TT2"]
    assert main(["run", str(tmp_path / "case.json"), "--margin-k", "1", "--end", "2h"]) == 0
    assert "Margin       1 K, for" in capsys.readouterr().out


def test_a_log_is_replayed(files, capsys):
    assert main(["simulate", files[0], "--log", *files[1:]]) == 0

    assert "=TT1" in capsys.readouterr().out


def test_a_faulty_call_is_refused_in_the_shells_words(files, capsys):
    case, log, sensors = files
    for words, cause in (
        (["calibrate", case, log, f"--column=Süd={KEYS['Süd']}"], "--unit degC"),
        (["calibrate", *files, "--out", case.removesuffix("case.json")], "overwrite its own input"),
        (["simulate", case, "--log", log, sensors, "--degree", "2"], "--degree has no meaning"),
        (["simulate", case], "SETPOINTS"),
        (["simulate", case, log], "give it with --log"),
        (["calibrate", case, log, "@absent.txt"], "absent.txt cannot be read"),
    ):
        assert main(words) == 2
        assert cause in capsys.readouterr().err

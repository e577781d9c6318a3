"""The study's command, and its choice of each method's cheapest run."""

import pandas as pd
import pytest

from benchmarks.study.__main__ import main
from benchmarks.study.speed import cheapest


def test_the_quick_study_dispatches_with_every_method_and_draws(tmp_path):
    main(["--quick", "--out", str(tmp_path)])

    operation = pd.read_csv(tmp_path / "operation.csv")
    assert set(operation.method) == {"BGM", "finite difference", "node method", "steady"}
    assert operation.cost_eur.notna().all()
    assert pd.read_csv(tmp_path / "phases.csv").days.tolist() == [1, 1, 2]
    assert {"study_pipe", "study_surfaces", "study_accuracy"} <= {
        file.stem for file in tmp_path.glob("*.png")
    }


@pytest.mark.parametrize("words", [["pipes"], ["measured"], ["--data", "no such folder"]])
def test_a_wrong_part_or_missing_data_is_refused(words, tmp_path):
    with pytest.raises(SystemExit, match="2"):
        main([*words, "--out", str(tmp_path)])


def test_the_cheapest_run_is_verified_and_near_the_best_cost():
    rows = [
        ("BGM", "4h", True, 101.0, 1.0),
        ("BGM", "1h", True, 100.4, 2.0),
        ("node method", "4h", False, 90.0, 1.0),
        ("node method", "1h", True, 100.0, 6.0),
        ("steady", "1h", True, 102.0, 1.0),
    ]
    table = pd.DataFrame(rows, columns=["method", "interval", "verified", "cost_eur", "cpu_s"])
    chosen = cheapest(table.assign(degree=1, deviation_k=0.0), 0.5)
    assert chosen.times_bgm.tolist() == pytest.approx([1, 3, float("nan")], nan_ok=True)

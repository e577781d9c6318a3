"""The recipe in docs/code_map.md, followed to the letter."""

import re
import sys
from pathlib import Path

import pytest

import pp_bgm as bgm
from pp_bgm.case.plant_type import plant_types
from pp_bgm.elements import plants
from tests.nets import C, hourly, loop
from tests.simulated import found, spoiled

MAP = Path(__file__).parents[2] / "docs" / "code_map.md"


@pytest.fixture
def wells(tmp_path, monkeypatch):
    recipe = MAP.read_text(encoding="utf-8").partition("## A new plant type")[2]
    (tmp_path / "geothermal.py").write_text(re.search(r"```python\n(.*?)```", recipe, re.DOTALL)[1])
    monkeypatch.setattr(plants, "__path__", [*plants.__path__, str(tmp_path)])
    plant_types.cache_clear()
    held = {"min_t_flow_k": C + 90, "max_t_flow_k": C + 90}  # so that the pipes store nothing
    mn = bgm.create_multinet(heat=loop(heat_mw=10, plant=held))
    bgm.create_geothermal(mn, 0, 12, ch1_eur_per_mw=60, power_per_heat=0.2)
    bgm.create_market(mn, 100)
    bgm.set_profiles(mn, hourly({"geothermal.ch1_eur_per_mw.0": [50, 70]}))
    yield mn
    plant_types.cache_clear()
    del sys.modules["pp_bgm.elements.plants.geothermal"]


def test_one_file_gives_the_cost_that_is_worked_out_by_hand(wells):
    result = bgm.run_dispatch(wells, mode="CF-VT")

    # 10 MW for an hour at 50 and one at 70 €/MWh, and 2 MW of pumping at 100. No default boiler helps.
    assert result.cost_eur == pytest.approx(500 + 700 + 2 * 2 * 100, rel=1e-3)
    assert result.verified and "res_boiler.heat_mw" not in result.keys()  # noqa: SIM118
    assert wells.res_geothermal.p_mw.iloc[0] == pytest.approx(2, rel=1e-2)


def test_saved_cases_validate_and_the_report_know_the_new_table(wells, tmp_path):
    bgm.to_json(wells, tmp_path / "case.json")
    mn = bgm.from_json(tmp_path / "case.json")
    result = bgm.run_dispatch(mn, mode="CF-VT")
    bgm.write_report(mn, result, tmp_path / "report")

    assert "geothermal 0" in (tmp_path / "report" / "report.html").read_text(encoding="utf-8")
    assert bgm.validate(mn, result, ["plants"]).ok
    assert "power_per_heat" in found(
        bgm.validate(mn, spoiled(result, "res_geothermal.p_mw", 0, 0.1), ["plants"]), "plants"
    )


def test_a_saved_case_is_refused_where_its_plant_type_is_not_installed(wells, tmp_path, monkeypatch):
    del wells["profiles"]
    bgm.to_json(wells, tmp_path / "case.json")
    monkeypatch.undo()
    plant_types.cache_clear()

    with pytest.raises(bgm.InputError, match="has geothermal units, but no such plant type is installed"):
        bgm.run_dispatch(bgm.from_json(tmp_path / "case.json"))

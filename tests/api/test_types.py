"""What an editor and a type checker see of the package, and what importing it costs."""

import inspect
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import pp_bgm as bgm
from pp_bgm.api.arguments import DispatchOptions, ScenarioOptions, SearchOptions
from pp_bgm.search.options import Options

ROOT = Path(__file__).parents[2]
SCRIPT = """\
import pp_bgm as bgm

mn = bgm.networks.load("utility_plant")
result = bgm.run_dispatch(mn, interval=["15min", "1h"], start="2h")
reveal_type(result.cost_eur)
reveal_type(bgm.run_rolling(mn, initial_state=result, degree=2).warnings)
reveal_type(bgm.compare(mn, mode="CF-VT").verified)
reveal_type(bgm.create_boiler(mn, 0, max_heat_mw=5))
bgm.run_dispatch(mn, interval=15)
bgm.run_rolling(mn, degre=2)
bgm.run_scenarios([mn], ac="yes")
bgm.plot.heat_stack(mn, "result.json")
result.cost
bgm.run_dispach
"""


def test_mypy_knows_a_users_types_and_flags_each_slip(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "day.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", tmp_path / "day.py"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.splitlines()

    revealed = [line.split('"')[1].replace("builtins.", "") for line in said if "Revealed type" in line]
    assert revealed == ["float", "list[str]", "bool", "int"], said
    assert [int(line) for line in re.findall(r"day.py:(\d+): error", "\n".join(said))] == [
        9,
        10,
        11,
        12,
        13,
        14,
    ], said


def test_the_typed_keywords_are_those_that_are_taken():
    dispatch, rolling = (
        set(inspect.signature(run).parameters) for run in (bgm.run_dispatch, bgm.run_rolling)
    )

    assert set(SearchOptions.__annotations__) == {field.name for field in fields(Options)}
    assert set(DispatchOptions.__annotations__) == dispatch - {"mn", "progress"}
    assert set(ScenarioOptions.__annotations__) == (dispatch | rolling) - {"mn", "progress", "options"}


def test_importing_the_package_or_its_command_line_loads_no_large_library():
    script = "import sys, pp_bgm.cli; dir(pp_bgm); pp_bgm.networks.names(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()

    assert "pp_bgm" in loaded
    assert not {"numpy", "scipy", "pandas", "pandapower", "pandapipes", "pyomo", "matplotlib"} & set(loaded)

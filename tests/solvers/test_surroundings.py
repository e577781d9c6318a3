"""What the solves assume of other libraries, and of the Python that they run in."""

import logging
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from pandapower.timeseries import run_timeseries

import pp_bgm as bgm
from pp_bgm.solvers import apart
from tests.model.cases import gen, plate, run

ROOT = Path(__file__).parents[2]
THREADS = """
import ctypes
from pp_bgm.solvers import ipopt
from tests.model.cases import gen, plate, run
def threads():
    path = next(line.split()[-1] for line in open("/proc/self/maps") if "casadi-tp-openblas" in line)
    return ctypes.CDLL(path)
seen, options = [], ipopt.options
ipopt.options = lambda *given: seen.append(threads().openblas_get_num_threads()) or options(*given)
gen(net := plate(), 10, cp2=0.1)
run(net, solver="casadi")
threads().openblas_set_num_threads(2)
run(net, solver="casadi")
print(*set(seen), threads().openblas_get_num_threads())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="finds the library in /proc")
def test_casadis_blas_has_one_thread_in_a_solve_and_its_own_afterwards():
    env = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", THREADS], cwd=ROOT, env=env, capture_output=True, text=True)
    assert done.stdout.split() == ["1", "2"], done.stderr


@pytest.mark.parametrize("said", ["print('Hello', flush=True)", "import os; os.write(1, b'\\x80 no end')"])
def test_a_solvers_process_may_print_as_it_starts(said, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(said)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(apart, "_LARGE", 0)
    gen(net := plate(50), 10, cp2=0.1)
    assert run(net, time_limit="1h", solver="casadi").cost_eur == pytest.approx(10 * 50 + 0.1 * 50**2)


@pytest.mark.parametrize(
    "limit", [{"mip_max_improving_sols": 1}, {"mip_max_nodes": 1}, {"objective_target": 1e9}]
)
def test_the_best_commitment_at_a_limit_of_highs_is_used(limit):
    rng, net = np.random.default_rng(1), plate()
    for most in rng.uniform(20, 60, 14):
        gen(net, rng.uniform(10, 12), 0.97 * most, most, cp0=20, committable=True, start_eur=90, min_up_h=2)
    gen(net, 500, 0, 500)
    load_mw = rng.uniform(150, 350, 6)
    with pytest.warns(bgm.DispatchWarning, match="HiGHS ended with") as said:
        result = run(net, {"load.p_mw.0": load_mw}, solver_options=limit)
    assert result.mean("res_gen.p_mw", "1h").sum(axis=1).to_numpy() == pytest.approx(load_mw)
    assert not any("time limit" in str(warning.message) for warning in said)


def test_a_dc_time_series_logs_nothing_at_its_steps(caplog):
    gen(net := plate(), 10, index=10_000_000)  # rundcpp warns of so high an index
    mn = bgm.create_multinet(net)
    series = bgm.to_timeseries(mn, bgm.run_dispatch(mn, end="2h"), "1h", dc=True)
    with caplog.at_level(logging.WARNING, "pandapower"):
        caplog.clear()
        run_timeseries(series.nets["power"], **series.arguments["power"], verbose=False)
        assert not caplog.records
        pp.rundcpp(net)
        assert caplog.records


def test_the_manuals_fcr_recipe_offers_four_fifths_of_the_battery():
    recipe = re.search(r"```python\n(.*?)result = ", (ROOT / "docs/reserve.md").read_text("utf-8"), re.DOTALL)
    exec(recipe[1], names := {"bgm": bgm})
    mn = names["mn"]
    assert mn.reserve.set_index("name").max_mw["FCR"] == mn.nets["power"].storage.max_p_mw[0] / 1.25

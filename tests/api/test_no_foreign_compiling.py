"""None of our calls waits for numba to compile pandapower or pandapipes, or to load them from its cache."""

import json
import subprocess
import sys
from pathlib import Path

SCRIPT = """
import json, logging, sys
logging.basicConfig(level=logging.INFO)
import pandapower as pp
from numba.core.dispatcher import Dispatcher
from pandapipes.multinet.timeseries.run_time_series_multinet import run_timeseries as run_multinet
from pandapower.timeseries import run_timeseries
import pp_bgm as bgm
from tests.nets import hourly, loop

def compiled():
    modules = [own for name, own in sys.modules.items() if name.startswith(("pandapower", "pandapipes"))]
    found = [own for module in modules for own in vars(module).values() if type(own) in DISPATCHERS]
    return sorted({own.__name__ for own in found if own.signatures})

DISPATCHERS = Dispatcher.__subclasses__()
power = pp.create_empty_network()
high, low, fused, _cut_off = (pp.create_bus(power, kv) for kv in (110, 20, 20, 20))
pp.create_transformer(power, high, low, "25 MVA 110/20 kV")
pp.create_switch(power, low, fused, "b")
pp.create_poly_cost(power, pp.create_ext_grid(power, high, min_p_mw=0, max_p_mw=20), "ext_grid", 50)
pp.create_load(power, fused, 5)
mn = bgm.create_multinet(power=power, heat=loop(km=0.2))
bgm.set_profiles(mn, hourly({"load.p_mw.0": [5, 6]}))

result = bgm.run_dispatch(mn, "VF-CT", ac=True, progress=False)
report = bgm.validate(mn, result, ["dc", "ac", "pandapipes"], heat_step="30min", sections=2)
for dc in (False, True):
    series = bgm.to_timeseries(mn, result, step="1h", dc=dc)
    run_timeseries(series.nets["power"], verbose=False, **series.arguments["power"])
    run_multinet(series.multinet, verbose=False, **series.multinet_arguments)
ours = compiled()
pp.runpp(power, numba=False)
print(json.dumps({"engines": list(report.engines.index), "ours": ours, "theirs": compiled()}))
"""


def test_our_calls_compile_nothing_of_the_libraries_and_leave_them_as_they_were():
    ran = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )

    assert ran.returncode == 0, ran.stderr
    found = json.loads(ran.stdout.splitlines()[-1])
    assert set(found["engines"]) == {"dc", "ac", "pandapipes"}
    assert found["ours"] == [] and "numba" not in ran.stderr
    assert "_python_set_elements_oos" in found["theirs"]  # the user's own call still has numba

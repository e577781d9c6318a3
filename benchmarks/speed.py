"""CPU time against PyPSA, pandapipes and an earlier commit, each measured in the same run.

python -m benchmarks.speed rolling DATA_FOLDER --python PYTHON_WITH_PYPSA [--days 28]
python -m benchmarks.speed public DATA_FOLDER [NAME ...]
python -m benchmarks.speed paper [--commit 4f30570]
"""

import argparse
import copy
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapipes as ppi
import pandas as pd
from pp_bgm.networks._parts import HEAT

import pp_bgm as bgm
from benchmarks import planner, real_inputs

ROOT = Path(__file__).parents[1]
_TIMED = """
import sys, time, pp_bgm as bgm
bgm.run_dispatch(bgm.networks.load("six_bus_six_node"), end="3h")
mn, begun = bgm.networks.load(sys.argv[1]), time.process_time()
result = bgm.run_dispatch(mn)
print(time.process_time() - begun, result.cost_eur, int(result.verified))
"""


def row(*cells: object) -> None:
    print("|", " | ".join(f"{c:,.2f}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


def header(*names: str) -> None:
    row(*names)
    print("|" + "---|" * len(names))


def rolling(data: Path, python: str, days: int) -> None:
    given = planner.profiles(data).iloc[: 24 * days]
    quarters = pd.DataFrame(given.to_numpy().repeat(4, axis=0) * [1, 41.6 * 1.03], columns=["price", "heat"])
    script = [python, "-W", "ignore", str(ROOT / "benchmarks" / "pypsa_plant.py")]
    said = subprocess.run(script, input=quarters.to_csv(), capture_output=True, text=True, check=True).stdout
    theirs_s = sum(map(float, said.splitlines()[-1].split()))
    header(
        "commitment", "verified", "cost, €", "s", "PyPSA, s", "ratio", "median window, s", "slowest / median"
    )
    for committable in (False, True):
        mn = planner.planner(data, committable)
        result, ours_s = planner.timed(
            bgm.run_rolling, mn, "36h", "24h", end=f"{24 * days}h", power_interval="15min", progress=False
        )
        each_s = pd.DataFrame(result.stats["windows"]).cpu_seconds
        against = ("", "") if committable else (theirs_s, ours_s / theirs_s)
        middle_s = float(each_s.median())
        row(
            committable, result.verified, result.cost_eur, ours_s, *against, middle_s, each_s.max() / middle_s
        )


def pandapipes_s(net: Any) -> float:
    """For 288 transient steps from a steady state, with one section a pipe and the demand of our days.

    It gets no controllers and no output writer, which only favours it.
    """
    net = copy.deepcopy(net)
    law = net.heat_consumer.controlled_mdot_kg_per_s.isna().any()
    settings = {"mode": "bidirectional" if law else "sequential", "iter": 100, "use_numba": False}
    ppi.pipeflow(net, **settings | {"mode": "bidirectional", "alpha": 0.5 if law else 1})
    pumped = net.circ_pump_mass.mdot_flow_kg_per_s.copy() if law and "circ_pump_mass" in net else None
    demand_w, begun = net.heat_consumer.qext_w.to_numpy(), time.process_time()
    for step, share in enumerate(np.interp(np.arange(288) / 12, np.arange(24), HEAT), start=1):
        net.heat_consumer["qext_w"] = demand_w * share
        if pumped is not None:  # they would else turn the first plant's flow round
            net.circ_pump_mass["mdot_flow_kg_per_s"] = pumped * share
        try:
            ppi.pipeflow(net, transient=True, dt=300, simulation_time_step=step, **settings)
        except ppi.PipeflowNotConverged:
            return np.nan
    return time.process_time() - begun


def public(data: Path, names: list[str]) -> None:
    header("net", "verified", "cost, €", "s", "pandapipes, s", "ratio")
    for name, (build, mode) in real_inputs.cases(data).items():
        if name in names or not (names or name == "pegase"):
            mn = build()
            theirs_s = pandapipes_s(mn.nets["heat"])
            result, ours_s = planner.timed(bgm.run_dispatch, mn, mode)
            row(name, result.verified, result.cost_eur, ours_s, theirs_s, ours_s / theirs_s)


def paper(commit: str) -> None:
    def least(folder: Path, name: str) -> list[float]:
        """Of three runs, each in a process of its own."""
        call = [sys.executable, "-W", "ignore", "-c", _TIMED, name]
        where = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder)}}
        return min([*map(float, subprocess.check_output(call, text=True, **where).split())] for _ in range(3))

    header("case", "verified", "cost, €", "s", f"{commit}: cost, €", "s", "times as fast")
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier, filter="data")
        for name in ("six_bus_six_node", "ieee39_twenty_node"):
            (ours_s, eur, verified), (theirs_s, then_eur, _) = least(ROOT, name), least(Path(earlier), name)
            row(name, bool(verified), eur, ours_s, then_eur, theirs_s, theirs_s / ours_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["rolling", "public", "paper"])
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("names", nargs="*")
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--days", type=int, default=28)
    parser.add_argument("--commit", default="4f30570")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.part == "paper":
        paper(given.commit)
    elif given.part == "public":
        public(given.data, given.names)
    else:
        rolling(given.data, given.python, given.days)


if __name__ == "__main__":
    main()

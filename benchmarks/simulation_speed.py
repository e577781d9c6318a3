"""A cyclic day at 1,441 instants, in the simulation and in the tests' oracle.

python -m benchmarks.simulation_speed [the folder that holds verbier/]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pandapipes.networks import schutterwald_heat

from benchmarks.data_nets import verbier
from pp_bgm.adapters.heat import read_heat
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.field import SetPoints
from pp_bgm.case.heat import HeatNet
from pp_bgm.network import Network, Probe, Probes, given_points
from tests.oracle import replay

MINUTES_H = np.arange(1441) / 60
_DISPATCH = "import pp_bgm as bgm; bgm.run_dispatch(bgm.networks.load('two_plant_ring'))"


def day(net: HeatNet, swing_k: float) -> SetPoints:
    """Demand swings by 30 %, and the sources rise by up to twice `swing_k`. A second plant stops for 5 h."""
    given, wave = given_points(net, MINUTES_H), np.sin(np.pi * MINUTES_H / 12)
    load, plants = 1 + 0.3 * wave, np.isin(net.flows.branch, net.sources.branch)[:, None]
    return replace(
        given,
        t_flow_k=given.t_flow_k + swing_k * (1 + np.sin(np.pi * MINUTES_H / 6)),
        heat_w=given.heat_w * load,
        mdot_kg_per_s=given.mdot_kg_per_s * np.where(plants, np.maximum(0.9 + 1.1 * wave, 0), load),
        lift_bar=given.lift_bar + 3,  # the oracle's valves pass their flow at any pressure
    )


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def measure(name: str, net: HeatNet, swing_k: float) -> None:
    points = day(net, swing_k)
    Network(net).simulate(points)  # loads the compiled code
    run, seconds = timed(lambda: Network(net).simulate(points))
    field_s = timed(lambda: run.field)[1]
    exact, exact_s = timed(lambda: replay(net, points))
    means_k = run.record(Probes.of(Probe.NODE_T, np.arange(len(net.nodes))))[:, 1::2]
    median_k, most_k = np.quantile(abs(means_k - exact.node_means_k(MINUTES_H)), [0.5, 0.99])
    produced, *rest = run.audit().values()
    print(
        f"{name:32} {seconds:6.3f} s, every value {field_s:5.3f} s more; oracle {exact_s:5.2f} s,"
        f" {exact_s / seconds:4.1f} times; minute means off by {median_k:.4f} K, 99 % within {most_k:.3f} K;"
        f" audit {abs(1 - sum(rest) / produced):.0e}; settled {run.settled}, oracle {exact.settled}",
        flush=True,
    )


def compile_s() -> float:
    """The CPU time by which a first dispatch is longer than a second, each in a process of its own."""
    with tempfile.TemporaryDirectory() as cache:
        marks = [sum(os.times()[2:4])]
        for _ in range(2):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run(
                [sys.executable, "-c", _DISPATCH], env=environment, check=True, capture_output=True
            )
            marks.append(sum(os.times()[2:4]))
    return float(-np.diff(marks, 2)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?")
    data = parser.parse_args().data
    town, valves, narrow = (schutterwald_heat(**more) for more in ({}, *[{"treturn_degC": 45}] * 2))
    narrow.pipe["inner_diameter_mm"] = 100.0
    cases = [
        ("Schutterwald", [town], 10),
        ("ten of them", [town] * 10, 10),
        ("return 45 °C, 100 mm pipes", [narrow], 10),
        ("return 45 °C, ±3 K", [valves], 3),
        ("return 45 °C", [valves], 10),
    ]
    if data:
        cases.insert(0, ("Verbier, ±5 K", [verbier(data / "verbier", "return")], 5))
    for name, nets, swing_k in cases:
        net = read_heat({f"town{i}": each for i, each in enumerate(nets)}, "VF-VT", Reader())
        measure(name, net, swing_k)
    print(f"the first run compiles for {compile_s():.1f} s")


if __name__ == "__main__":
    main()

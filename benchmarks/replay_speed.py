"""Times the replay of one cyclic day at 1,441 instants: python -m benchmarks.replay_speed"""

import time
from dataclasses import replace

import numpy as np
from pandapipes.networks import schutterwald_heat
from pp_bgm.replay import given_points, replay

from pp_bgm.adapters.heat import read_heat
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.heat import HeatNet


def measure(name: str, net: HeatNet, swing_k: float) -> None:
    """Demand and set flows swing by 30 %, and the source rises by up to twice `swing_k`."""
    given = given_points(net, np.arange(1441) / 60)
    load = 1 + 0.3 * np.sin(np.pi * given.t_h / 12)
    sent_k = given.t_flow_k + swing_k * (1 + np.sin(np.pi * given.t_h / 6))
    points = replace(
        given, t_flow_k=sent_k, heat_w=given.heat_w * load, mdot_kg_per_s=given.mdot_kg_per_s * load
    )
    began = time.process_time()
    run = replay(net, points, None)
    seconds = time.process_time() - began
    produced, *rest = run.audit().values()
    gap = abs(1 - sum(rest) / produced)
    print(f"{name:34} ±{swing_k:2} K {seconds:6.2f} s  settled {run.settled!s:5}  audit gap {gap:.0e}")


def main() -> None:
    town, lawful, narrow = (schutterwald_heat(**more) for more in ({}, *[{"treturn_degC": 45}] * 2))
    narrow.pipe["inner_diameter_mm"] = 100.0
    for name, nets, swings_k in (
        ("as shipped", [town], [10]),
        ("ten of them", [town] * 10, [10]),
        ("return 45 °C, 100 mm pipes", [narrow], [10]),
        ("return 45 °C, as shipped", [lawful], [0, 3, 10]),
    ):
        net = read_heat({f"town{i}": each for i, each in enumerate(nets)}, "VF-VT", Reader())
        for swing_k in swings_k:
            measure(name, net, swing_k)


if __name__ == "__main__":
    main()

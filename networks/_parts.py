"""Building blocks that the bundled cases share."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandapipes as ppi
import pandas as pd
from pandapipes.pandapipes_net import pandapipesNet

C = 273.15  # 0 °C in kelvin
GROUND_K = C + 8

# A synthetic winter day, hour by hour, as a share of the peak.
# fmt: off
POWER = (.66, .62, .60, .60, .62, .68, .79, .89, .94, .95, .94, .93,
         .91, .90, .89, .91, .96, 1.0, 1.0, .97, .92, .85, .77, .70)
HEAT = (.88, .90, .92, .94, .97, 1.0, 1.0, .97, .91, .84, .78, .73,
        .70, .69, .70, .73, .78, .83, .87, .89, .89, .88, .87, .87)
WIND = (.90, .95, 1.0, .98, .92, .82, .68, .52, .40, .32, .26, .22,
        .20, .22, .26, .30, .34, .38, .45, .55, .65, .74, .82, .87)
# fmt: on


def hourly(columns: dict[str, Any]) -> pd.DataFrame:
    frame = pd.DataFrame({key: np.asarray(values, float) for key, values in columns.items()})
    return frame.set_axis(pd.timedelta_range(0, periods=len(frame), freq="1h"))


def twin_pipes(
    nodes: int, trenches: Iterable[tuple[int, int, float, float]], supply_c: float
) -> pandapipesNet:
    """A net in which node n is supply junction n and return junction `nodes` + n.

    A trench is (from node, to node, km, inner diameter in mm), and holds a supply and a return pipe.
    """
    net = ppi.create_empty_network(fluid="water")
    for side, t_c in (("supply", supply_c), ("return", 55.0)):
        names = [f"Nd{node + 1} {side}" for node in range(nodes)]
        ppi.create_junctions(net, nodes, pn_bar=10, tfluid_k=C + t_c, name=names)
    start, end, km, mm = (np.array(column) for column in zip(*trenches, strict=True))
    loss_w_per_mk = 0.25 + mm / 1000  # about that of pre-insulated steel pipe
    build = {"inner_diameter_mm": mm, "k_mm": 0.1, "u_w_per_m2k": loss_w_per_mk / (np.pi * mm / 1000)}
    for side, ends in (("supply", (start, end)), ("return", (nodes + end, nodes + start))):
        names = [f"Nd{a + 1}-Nd{b + 1} {side}" for a, b in zip(start, end, strict=True)]
        ppi.create_pipes_from_parameters(net, *ends, km, text_k=GROUND_K, name=names, **build)
    return net


def add_consumers(
    net: pandapipesNet, heat_mw: Mapping[int, float], cooling_k: float = 45.0, **limits: float
) -> None:
    """The paper's consumers, on a net from `twin_pipes`: heat is given, and the flow is steered."""
    for node, peak_mw in heat_mw.items():
        mdot = peak_mw * 1e6 / (4200 * cooling_k)
        flows = {
            "controlled_mdot_kg_per_s": mdot,
            "min_mdot_kg_per_s": 0.6 * mdot,
            "max_mdot_kg_per_s": 1.3 * mdot,
        }
        ends = node, len(net.junction) // 2 + node
        ppi.create_heat_consumer(net, *ends, qext_w=peak_mw * 1e6, name=f"Nd{node + 1}", **flows, **limits)

"""`calibrate` on synthetic towns whose truth is known, and on measurements.

python -m benchmarks.calibration [--data DIR] [town] [pongau] [nis] [speed]
"""

from pathlib import Path
from typing import Any

import pandapipes as ppi
import pandas as pd

import pp_bgm as bgm
from benchmarks.logged_town import C
from benchmarks.study import measured

POINTS = {"point2": 0, "point3": 1, "point4": 2}


def pongau_case(data: Path) -> tuple[Any, pd.DataFrame, dict[str, str]]:
    """The net, the log as published, and its columns. A fourth consumer stands for the unmeasured branch."""
    log = pd.read_csv(data / "ait_pongau" / "measurements.csv")
    columns = {"t_point1_k": "res_circ_pump_pressure.t_outlet_k.0"}
    columns["mdot_point1_kg_per_s"] = "res_circ_pump_pressure.mdot_from_kg_per_s.0"
    for point, index in POINTS.items():
        columns[f"t_{point}_k"] = f"res_heat_consumer.t_from_k.{index}"
        columns[f"mdot_{point}_kg_per_s"] = f"res_heat_consumer.mdot_from_kg_per_s.{index}"
    mn = bgm.create_multinet(heat=measured.net_of(measured.pongau(data), wall=True))
    return mn, log.set_index(pd.to_timedelta(log.pop("time_s"), unit="s")), columns


def pongau(data: Path, **options: Any) -> Any:
    mn, log, columns = pongau_case(data)
    return bgm.calibrate(mn, log, ("loss", "delay"), holdout="96h", columns=columns, **options)


def nis(data: Path, name: str) -> Any:
    """One substation on a short pipe, with the file as published."""
    net = ppi.create_empty_network(fluid="water")
    ppi.create_junctions(net, 4, pn_bar=6, tfluid_k=C + 75)
    ppi.create_pipes_from_parameters(
        net, [0, 2], [1, 3], 0.01, inner_diameter_mm=80, u_w_per_m2k=1, text_k=C + 10
    )
    ppi.create_circ_pump_const_pressure(net, 3, 0, p_flow_bar=6, plift_bar=2, t_flow_k=C + 80)
    ppi.create_heat_consumer(net, 1, 2, qext_w=300e3, treturn_k=C + 45)
    keys = {"t_supply_c": "t_from_k", "t_return_c": "t_outlet_k", "heat_kw": "qext_w"}
    return bgm.calibrate(
        bgm.create_multinet(heat=net),
        data / "nis_substations" / f"{name}.csv",
        fit=["return"],
        holdout="2024-07-01",
        columns={header: f"res_heat_consumer.{column}.0" for header, column in keys.items()},
        units=["°C", "kW"],
    )

"""DESTEST's synthetic net of 16 houses, beside the results that other simulators have published for it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pp_bgm as bgm
from benchmarks import data_nets
from benchmarks.study.output import Output
from pp_bgm.adapters.multinet import read_case
from pp_bgm.case.arrays import Floats
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.network import Network, given_points

_PLACES = ("i", "h", "g", "f", "e", "SimpleDistrict_1")
_TEMPERATURES = [f"{place} {side}" for side in ("supply", "return") for place in _PLACES]
_DROPS = (("i supply", "e supply"), ("a return", "i return"), ("h return", "i return"))
# The columns of the published files, whose headers differ.
QUANTITIES = (
    "flow, kg/h",
    *(f"drop {start} to {end}, Pa" for start, end in _DROPS),
    *(f"{name}, °C" for name in _TEMPERATURES),
    "loss i to h supply, W",
    "heat, W",
)
_WALL_J_PER_M3K = 940 * 2000  # assumed, for polyethylene: the data gives no value


def published(folder: Path) -> pd.DataFrame:
    files = sorted((folder / "results_steady").glob("*.csv"))
    table = pd.DataFrame([pd.read_csv(file).iloc[-1, 1:].to_numpy() for file in files], columns=QUANTITIES)
    table.loc[table[QUANTITIES[-2]] < 1, QUANTITIES[-2]] *= 1e3  # one file gives kW
    return table


def _quantities(net: Any, t_k: Any, p_bar: Any, mdot: float) -> list[float]:
    """From the junctions' temperatures and pressures, and the plant's flow, of which half passes h."""
    names = net.junction.name
    t_c, p_pa = pd.Series(t_k - ZERO_C, names), pd.Series(p_bar * 1e5, names)
    w_per_k = mdot * float(net.fluid.get_heat_capacity(ZERO_C))
    return [
        3600 * mdot,
        *(p_pa[start] - p_pa[end] for start, end in _DROPS),
        *t_c[_TEMPERATURES],
        w_per_k / 2 * (t_c["i supply"] - t_c["h supply"]),
        w_per_k * (t_c["i supply"] - t_c["i return"]),
    ]


def steady(folder: Path) -> pd.DataFrame:
    """The Galerkin model is a whole dispatch of one flat day, in which nothing is left to steer."""
    net = data_nets.destest(folder)
    mn = bgm.create_multinet(heat=net)
    heat = read_case(mn, "VF-CT").heat
    assert heat is not None
    field = Network(heat).simulate(given_points(heat, np.array([0.0, 1.0]))).field
    rows = pd.Index(heat.nodes.index).get_indexer(net.junction.index)
    plant = field.mdot_kg_per_s[heat.sources.branch[0], 0]
    exact = _quantities(net, field.node_t_k[rows, 0], field.node_p_bar[rows, 0], plant)
    bgm.run_dispatch(mn, "VF-CT", interval="8h", route="full", repair_rounds=0)
    plant = abs(net.res_circ_pump_pressure.mdot_from_kg_per_s.iloc[0])
    model = _quantities(net, net.res_junction.t_k.to_numpy(), net.res_junction.p_bar.to_numpy(), plant)
    others = published(folder)
    columns = {"galerkin": model, "replay": exact, "least": others.min(), "most": others.max()}
    return pd.DataFrame(columns, index=QUANTITIES).rename_axis("quantity")


def week(folder: Path) -> pd.DataFrame:
    """The replay of the first seven days as a cycle, since the published runs start from different states.

    The median temperature of the water at a far house shows which runs share our supply of 70 °C.
    """
    demand = pd.read_csv(folder / "heat_demand_one_building.csv").iloc[: 7 * 144 + 1].to_numpy()
    rows: list[tuple[Any, ...]] = [
        ("replay, water alone", *_replayed_week(folder, demand, 0)),
        ("replay with wall", *_replayed_week(folder, demand, _WALL_J_PER_M3K)),
    ]
    for file in sorted((folder / "results_week").glob("*.csv")):
        log = pd.read_csv(file)
        if "Qheat_losses_W" in log:
            fed_w, lost_w, house_c = log.Qheat_injection_W, log.Qheat_losses_W, log.Critical_temp_K - ZERO_C
        else:  # it has a house's demand in place of the heat fed in
            lost_w, house_c = log["fixedTemperature1.port.Q_flow|W"], log["Simple_District_1.supTemp.T|degC"]
            fed_w = lost_w + 16 * log["Simple_District_1.Q_flow_positive.y"]
        mwh = (np.trapezoid(power_w, log.iloc[:, 0]) / 3.6e9 for power_w in (fed_w, lost_w))
        rows.append((file.stem.removesuffix("_Network_1"), *mwh, house_c.median()))
    return pd.DataFrame(rows, columns=["model", "fed_mwh", "lost_mwh", "house_supply_c"])


def _replayed_week(folder: Path, demand: Floats, wall_j_per_m3k: float) -> tuple[float, float, float]:
    net, pipes = data_nets.destest(folder), pd.read_csv(folder / "pipes.csv")
    wall_m2 = np.pi / 4 * ((pipes.outer_diameter_mm / 1e3) ** 2 - pipes.inner_diameter_m**2)
    net.heat_consumer["min_mdot_kg_per_s"] = 1.77 / 3600
    net.pipe["wall_j_per_mk"] = np.tile(wall_m2 * wall_j_per_m3k, 2)
    heat = read_case(bgm.create_multinet(heat=net), "VF-CT").heat
    assert heat is not None
    points = given_points(heat, demand[:, 0] / 3600)
    replayed = Network(heat).simulate(replace(points, heat_w=np.tile(demand[:, 1], (len(points.heat_w), 1))))
    if not replayed.settled:
        raise bgm.NotConverged("The flows of DESTEST's week did not settle.")
    audit, house = replayed.audit(), heat.nodes.index == net.heat_consumer.from_junction[0]
    return audit["produced_mwh"], audit["lost_mwh"], np.median(replayed.field.node_t_k[house]) - ZERO_C


def run(out: Output, data: Path, quick: bool) -> None:
    out.table("destest_steady", steady(data / "destest").reset_index())
    if not quick:
        out.table("destest_week", week(data / "destest"))

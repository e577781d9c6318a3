"""A synthetic town whose tables are wrong, and the log that its true net would write."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandapipes as ppi
import pandas as pd
from scipy.ndimage import gaussian_filter1d

import pp_bgm as bgm
from pp_bgm.adapters.multinet import read_case
from pp_bgm.case.state import State
from pp_bgm.network import Network, given_points

C = 273.15
PLANT, STATION = "res_circ_pump_pressure", "res_heat_consumer"
METERS = ("t_from_k", "t_outlet_k", "qext_w", "mdot_from_kg_per_s")
WATER_J_PER_M3_K = 4.09e6


def town(streets: int = 2, stations: int = 3) -> Any:
    """Streets off one main, each with substations of 300 kW that return 45 °C and need 75 °C."""
    net = ppi.create_empty_network(fluid="water")

    def laid(start: Any, km: float, mm: float) -> Any:
        end = ppi.create_junctions(net, 2, pn_bar=6, tfluid_k=[C + 85, C + 45])
        ppi.create_pipes_from_parameters(
            net,
            [start[0], end[1]],
            [end[0], start[1]],
            km,
            inner_diameter_mm=mm,
            u_w_per_m2k=1.0,
            text_k=C + 8,
        )
        return end

    plant = ppi.create_junctions(net, 2, pn_bar=6, tfluid_k=[C + 85, C + 45])
    ppi.create_circ_pump_const_pressure(net, plant[1], plant[0], 12, plift_bar=8, t_flow_k=C + 85)
    net.circ_pump_pressure["max_t_flow_k"] = C + 100
    fork = laid(plant, 1.5, 60 * np.sqrt(streets * stations).round(1))
    for street in range(streets):
        at = fork
        for _ in range(stations):
            at = laid(at, 0.3 + 0.2 * (street % 3), 50 * np.sqrt(stations).round(1))
            ppi.create_heat_consumer(net, *at, qext_w=300e3, treturn_k=C + 45)
    net.heat_consumer["min_t_supply_k"] = C + 75
    return net


def aged(net: Any, loss: Any = 1.4, delay: Any = 1.25, seed: int = 0) -> Any:
    """A copy with so many times the loss and the heat capacity, and a return law for each substation."""
    net, rng = copy.deepcopy(net), np.random.default_rng(seed)
    net.pipe["u_w_per_m2k"] *= loss
    net.pipe["wall_j_per_mk"] = (
        (delay - 1) * WATER_J_PER_M3_K * np.pi / 4 * (net.pipe.inner_diameter_mm / 1e3) ** 2
    )
    stations, count = net.heat_consumer, len(net.heat_consumer)
    stations["treturn_k"] += rng.uniform(-2, 5, count)
    stations["treturn_per_supply"] = rng.uniform(0, 0.15, count)
    stations["treturn_per_load_k"] = rng.uniform(2, 8, count)
    stations["t_supply_ref_k"] = net.circ_pump_pressure.t_flow_k.iloc[0] - 3
    return net


def log_of(net: Any, days: float = 7, seed: int = 0) -> pd.DataFrame:
    """Every meter, exact, each quarter of an hour. Supply and demand have a daily wave, and wander."""
    heat, rng = read_case(bgm.create_multinet(heat=net)).heat, np.random.default_rng(seed)
    t_h = np.arange(round(days * 288) + 1) / 12

    def wander(rows: int, hours: float) -> np.ndarray:
        values = gaussian_filter1d(rng.normal(size=(rows, len(t_h))), 12 * hours)
        return values / values.std()

    points = given_points(heat, t_h)
    demand = 0.8 + 0.2 * np.sin(2 * np.pi * t_h / 24) + 0.08 * wander(1, 8)
    factor = demand * (1 + 0.06 * wander(len(points.heat_w), 1.5))
    points = replace(
        points,
        t_flow_k=points.t_flow_k + 3 * np.cos(2 * np.pi * t_h / 24) + 3 * wander(1, 1),
        heat_w=points.heat_w * factor,
        mdot_kg_per_s=points.mdot_kg_per_s * demand,
    )
    network, branches, log = Network(heat), heat.branches, {}
    field = network.simulate(replace(points, corners_h=t_h), State(network.steady_state(points))).field
    for branch in (*heat.sources.branch, *heat.consumers.branch):
        read = field.node_t_k[branches.tail[branch]], field.outlet_t_k[branch], field.heat_w[branch]
        for column, values in zip(METERS, (*read, field.mdot_kg_per_s[branch]), strict=True):
            log[f"res_{branches.table[branch].removeprefix('heat.')}.{column}.{branches.index[branch]}"] = (
                values[::3]
            )
    return pd.DataFrame(log, pd.date_range("2025-01-06", periods=len(t_h[::3]), freq="15min"))


def with_faults(log: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """Noise of 0.2 K and 1 %. Each sensor loses 3 % of its readings and four hours, and sticks for three.

    Thermometers also drop to 0 °C in 0.5 % of their readings, and 2 % of the rows are lost.
    """
    rng, log = np.random.default_rng(seed), log.copy()
    for header, own in log.items():
        thermometer, noise = "_k." in header, rng.normal(size=len(log))
        values = own.to_numpy() + noise * (0.2 if thermometer else 0.01 * own.to_numpy())
        lost, stuck = rng.integers(len(log) - 16, size=2)
        values[stuck : stuck + 12] = values[stuck]
        values[lost : lost + 16] = values[rng.random(len(log)) < 0.03] = np.nan
        values[thermometer & (rng.random(len(log)) < 0.005)] = C
        log[header] = values
    return log[rng.random(len(log)) > 0.02]


def errors(found: Any, true: Any) -> dict[str, float]:
    """The worst of all pipes and substations. Returns are at 60 and 100 % load, and 3 K round the supply."""

    def capacity(net: Any) -> Any:
        water = WATER_J_PER_M3_K * np.pi / 4 * (net.pipe.inner_diameter_mm / 1e3) ** 2
        return water + net.pipe.get("wall_j_per_mk", 0)

    def returns_k(net: Any) -> np.ndarray:
        slopes = ["treturn_per_supply", "t_supply_ref_k", "treturn_per_load_k"]
        per_supply, ref_k, per_load = net.heat_consumer.reindex(columns=slopes).fillna(0).to_numpy().T
        supply_k, level_k = (
            true.heat_consumer.t_supply_ref_k.to_numpy(),
            net.heat_consumer.treturn_k.to_numpy(),
        )
        return np.array(
            [
                level_k + per_supply * (supply_k + more - ref_k) - per_load * less
                for more in (-3, 3)
                for less in (0, 0.4)
            ]
        )

    return {
        "loss_percent": 100 * abs(found.pipe.u_w_per_m2k / true.pipe.u_w_per_m2k - 1).max(),
        "delay_percent": 100 * abs(capacity(found) / capacity(true) - 1).max(),
        "return_k": abs(returns_k(found) - returns_k(true)).max(),
    }


def with_plant(net: Any) -> Any:
    """A boiler, and a day's demand."""
    mn = bgm.create_multinet(heat=copy.deepcopy(net))
    bgm.create_boiler(mn, 0, 3 * net.heat_consumer.qext_w.sum() / 1e6, ch1_eur_per_mw=50)
    scaling = 0.8 + 0.2 * np.sin(2 * np.pi * np.arange(24) / 24)
    bgm.set_profiles(mn, pd.DataFrame({"heat_consumer.scaling": scaling}), step="1h")
    return mn

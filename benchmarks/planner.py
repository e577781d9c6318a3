"""A planner's case: a synthetic plant on `net51`, with SMARD's prices and Flensburg's load.

python -m benchmarks.planner DATA_FOLDER [--day 2024-11-05] says what set points cost.
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapipes as ppi
import pandas as pd

import pp_bgm as bgm

C, RETURN = 273.15, 100  # a return junction's index is so much above its twin's
PLANT = 51


def heat_net(data: Path) -> Any:
    net, pipes = (
        ppi.create_empty_network(fluid="water"),
        pd.read_csv(data / "radial_nets" / "net51_pipes.csv"),
    )
    nodes = np.arange(1, PLANT + 1)
    ppi.create_junctions(net, PLANT, 10, C + 90, index=nodes)
    ppi.create_junctions(net, PLANT, 4, C + 50, index=nodes + RETURN)
    size = {
        "inner_diameter_mm": 1e3 * pipes.diameter_m.values,
        "u_w_per_m2k": 0.4 / np.pi / pipes.diameter_m.values,
    }
    ends = pipes[["from_node", "to_node"]].to_numpy().T
    for start, end in (ends, ends[::-1] + RETURN):
        ppi.create_pipes_from_parameters(
            net, start, end, pipes.length_m.values / 1e3, k_mm=0.5, text_k=C + 8, **size
        )
    for node in range(25, PLANT):
        needs = {"treturn_k": C + 50, "min_t_supply_k": C + 70, "min_dp_bar": 0.7}
        ppi.create_heat_consumer(net, node, node + RETURN, qext_w=1.6e6, **needs)
    limits = {"min_t_flow_k": C + 72, "max_t_flow_k": C + 115, "max_plift_bar": 12.0}
    ppi.create_circ_pump_const_pressure(net, PLANT + RETURN, PLANT, 14, 10, t_flow_k=C + 90, **limits)
    return net


def planner(data: Path, committable: bool = False) -> Any:
    """Four weeks from 14 October 2024. The load is that of the same weekdays of 2016."""
    mn = bgm.create_multinet(heat=heat_net(data))
    gas: dict[str, Any] = {"fuel_eur_per_mwh": 38, "co2_t_per_mwh_fuel": 0.2}
    chp = gas | dict.fromkeys(("max_ramp_up_mw_per_h", "max_ramp_down_mw_per_h"), 30)
    if committable:
        chp |= {"committable": True, "start_eur": 800, "min_up_h": 3, "min_down_h": 2}
    bgm.create_chp(mn, heat_element=0, corners_mw=[(8, 10), (20, 25)], fuel_per_power=2.55, **chp)
    bgm.create_boiler(mn, 0, 35, efficiency=0.92, **gas)
    bgm.create_heat_pump(mn, 0, 8, t_source_k=281)
    bgm.create_tank(mn, 0, 100, max_charge_mw=20, max_discharge_mw=20, loss_percent_per_h=0.1)
    bgm.create_pump_drive(mn, 0)
    bgm.create_market(mn, 80, max_buy_mw=100, max_sell_mw=40)
    bgm.create_co2(mn, price_eur_per_t=65)
    bgm.set_profiles(mn, profiles(data))
    return mn


def profiles(data: Path) -> pd.DataFrame:
    price = bgm.read_profiles(data / "smard" / "prices_2024_autumn.csv", tz="Europe/Berlin").iloc[:, 0]
    load_mw = pd.read_csv(data / "flensburg" / "heat_network_2016.csv", index_col=0).iloc[:, 2]
    scaling = load_mw["17/10/16 00:00":].to_numpy()[: len(price)] / 250
    return pd.DataFrame({"market.price_eur_per_mwh.0": price, "heat_consumer.scaling": scaling})


def logged_state(mn: Any, day: pd.Timestamp) -> Any:
    """From a synthetic log of the day before, on which the plant held 90 °C and 10 bar."""
    stamps = pd.date_range(end=day, periods=97, freq="15min")
    log = {"res_circ_pump_pressure.t_outlet_k.0": C + 90, "res_circ_pump_pressure.plift_bar.0": 10.0}
    return bgm.state_from_log(mn, pd.DataFrame(log | {"res_tank.e_mwh.0": 50.0}, stamps))


def timed(function: Any, *given: Any, **more: Any) -> tuple[Any, float]:
    begun = time.process_time()
    return function(*given, **more), time.process_time() - begun


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--day", default="2024-11-05")
    given = parser.parse_args()
    warnings.simplefilter("ignore", bgm.DispatchWarning)
    mn, day = planner(given.data), pd.Timestamp(given.day, tz="Europe/Berlin")
    state = logged_state(mn, day)
    window = {"start": day, "end": day + pd.Timedelta("24h"), "initial_state": state}
    print("| controls | cost, € | verified | s | simulated, € | its share of that time | pandapipes agrees |")
    print("|---|---|---|---|---|---|---|")
    for step in (None, "15min", "1h"):
        result, seconds = timed(bgm.run_dispatch, mn, setpoint_step=step, **window)
        cells = [step or "smooth", f"{result.cost_eur:,.2f}", result.verified, f"{seconds:.1f}", "", "", ""]
        if step:
            again, own_s = timed(bgm.simulate, mn, result.setpoints(), initial_state=state)
            agrees = bgm.validate(mn, again, heat_step="5min").ok
            cells[4:] = f"{again.cost_eur:,.2f}", f"{own_s / seconds:.2f}", agrees
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()

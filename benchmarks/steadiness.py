"""Does a plan stay put? On the planner's net, with a committed plant and a peak boiler at a second site.

python -m benchmarks.steadiness DATA_FOLDER calm | again | week
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import pandapipes as ppi
import pandas as pd

import pp_bgm as bgm
from benchmarks import planner
from benchmarks.planner import RETURN, C, timed

SITE, DAY = 17, pd.Timedelta("24h")
DAYS = pd.date_range("2024-10-17", periods=9, freq="3D", tz="Europe/Berlin")
HOURLY = {"setpoint_step": "1h"}


def two_sites(data: Path, load: float = 1.0) -> Any:
    net = planner.heat_net(data)
    supply = {"min_t_flow_k": C + 75, "max_t_flow_k": C + 110, "max_t_rate_k_per_h": 20}
    net.circ_pump_pressure[[*supply, "max_plift_bar"]] = *supply.values(), 10.0
    ppi.create_circ_pump_const_mass_flow(
        net, SITE + RETURN, SITE, None, 30, t_flow_k=C + 90, type="t", max_mdot_kg_per_s=90.0, **supply
    )
    mn = bgm.create_multinet(heat=net)
    main: dict[str, Any] = {"heat_element": 0, "heat_et": "circ_pump_pressure"}
    gas: dict[str, Any] = {"fuel_eur_per_mwh": 38, "co2_t_per_mwh_fuel": 0.2, "committable": True}
    bgm.create_chp(
        mn, corners_mw=[(8, 10), (18, 22)], fuel_per_power=2.55, start_eur=800, min_up_h=4, **gas, **main
    )
    bgm.create_heat_pump(mn, max_heat_mw=8, t_source_k=281, ch1_eur_per_mw=3, **main)
    bgm.create_tank(mn, max_e_mwh=100, max_charge_mw=20, max_discharge_mw=20, soc_percent=50, **main)
    bgm.create_boiler(
        mn, 0, 18, heat_et="circ_pump_mass", min_heat_mw=2, efficiency=0.92, start_eur=60, **gas
    )
    bgm.create_pump_drive(mn, **main)
    bgm.create_market(mn, 80, max_buy_mw=30, max_sell_mw=30)
    bgm.create_co2(mn, price_eur_per_t=65)
    bgm.set_profiles(mn, planner.profiles(data) * [1, load])
    return mn


def _share(result: Any, other: Any) -> float:
    return float(100 * (result.cost_eur - other.cost_eur) / other.costs.abs().sum())


def calm(data: Path) -> None:
    """What calm costs, what it does to the peak plant's flow, and what 0.1 % more load moves."""
    rows, mn, more = {}, two_sites(data), two_sites(data, 1.001)
    for day in DAYS:
        window, row = {"start": day, "end": day + DAY, **HOURLY}, {}
        plans = [timed(bgm.run_dispatch, mn, calm=factor, **window) for factor in (0, 1)]
        for factor, (plan, seconds) in enumerate(plans):
            moved = (bgm.run_dispatch(more, calm=factor, **window).setpoints() - plan.setpoints()).abs()
            row |= {
                (factor, "dearer, %"): _share(plan, plans[0][0]),
                (factor, "flow's moves, kg/s"): plan.setpoints().filter(like="mdot").diff().abs().sum().sum(),
                (factor, "moved, K"): moved.filter(like=".t_flow_k").max().max(),
                (factor, "s"): seconds,
                (factor, "verified"): plan.verified,
            }
        rows[day.date()] = row
    print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string())


def again(data: Path) -> None:
    """Each hour of a day, from the plan before, with no news."""
    mn, day = two_sites(data), DAYS[-2]
    first = plan = bgm.run_dispatch(mn, start=day, end=day + DAY, **HOURLY)
    for start in pd.date_range(day, periods=24, freq="h")[1:]:
        plan, seconds = timed(bgm.run_dispatch, mn, start=start, end=day + DAY, previous=plan, **HOURLY)
        moved, traded = ((plan.setpoints() - first.setpoints()), (plan.bids("1h") - first.bids("1h")))
        print(
            start,
            plan.verified,
            f"{moved.abs().max().max():.1e} {traded.abs().sum().sum():.1e} MWh {seconds:.1f} s",
        )


def week(data: Path) -> None:
    window = {"start": DAYS[1], "end": DAYS[1] + 7 * DAY}
    for name, mn, options in (("planner", planner.planner(data), {}), ("two sites", two_sites(data), HOURLY)):
        rolled, rolled_s = timed(bgm.run_rolling, mn, progress=False, **window, **options)
        whole, whole_s = timed(bgm.run_dispatch, mn, **window, **options)
        print(name, rolled, f"{rolled_s:.0f} s", whole, f"{whole_s:.0f} s", f"{_share(rolled, whole):+.3f} %")


def main() -> None:
    parts = {part.__name__: part for part in (calm, again, week)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("part", choices=parts)
    given = parser.parse_args()
    warnings.simplefilter("ignore", bgm.DispatchWarning)
    parts[given.part](given.data)


if __name__ == "__main__":
    main()

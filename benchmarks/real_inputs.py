"""A day on each public net and on a large grid. Plants, costs and prices are synthetic.

python -m benchmarks.real_inputs DATA_FOLDER [NAME ...]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks
from pp_bgm.networks._parts import HEAT, POWER, hourly

import pp_bgm as bgm
from benchmarks import data_nets
from benchmarks.towns import PRICES, schutterwald, town_case


def flensburg_day(data: Path) -> Any:
    """15 January 2016 of Flensburg's measured load, scaled onto net51, with a CHP on pandapower's case39."""
    power = pandapower.networks.case39()
    mn = bgm.create_multinet(power=power, heat=data_nets.net51(data / "radial_nets"))
    corners = [(12, 0), (9, 15), (45, 55), (60, 0)]
    bgm.create_chp(
        mn, pp.create_gen(power, 19, 30), "gen", 0, corners_mw=corners, cp1_eur_per_mw=14, ch1_eur_per_mw=2
    )
    bgm.create_boiler(mn, 0, 30, ch1_eur_per_mw=40)
    load = bgm.read_profiles(data / "flensburg" / "heat_network_2016.csv").iloc[:, -1].loc["2016-01-15"]
    bgm.set_profiles(
        mn, hourly({"load.scaling": POWER, "heat_consumer.scaling": load / load.max()}).set_axis(load.index)
    )
    return mn


def on_a_market(heat: Any, *, out: int | None = None) -> Any:
    """A back-pressure CHP and a boiler at the first plant, and a boiler at each other one.

    The boiler `out` is unavailable from 22:00 to 04:00, when it would be the cheapest.
    """
    mn, peak_mw = bgm.create_multinet(heat=heat), heat.heat_consumer.qext_w.sum() / 1e6
    first = int(heat.circ_pump_pressure.index[0]), "circ_pump_pressure"
    bgm.create_chp(mn, None, None, *first, [(0, 0), (0.8 * peak_mw, 1.2 * peak_mw)], cp1_eur_per_mw=120)
    bgm.create_boiler(mn, first[0], heat_et=first[1], ch1_eur_per_mw=55)
    for index in heat.get("circ_pump_mass", heat.junction[:0]).index:
        bgm.create_boiler(mn, index, heat_et="circ_pump_mass", ch1_eur_per_mw=35)
    bgm.create_market(mn, 70)
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": HEAT, "market.price_eur_per_mwh.0": PRICES}))
    if out is not None:
        bgm.set_profiles(mn, hourly({f"boiler.available.{out}": [0] * 4 + [1] * 18 + [0] * 2}))
    return mn


def mild_net225(data: Path, out: int | None = None) -> Any:
    """At 45 % of its load. At full load it would need a lift of 100 bar without its smallest plant."""
    heat = data_nets.net225(data / "radial_nets", "flow")
    heat.heat_consumer[["qext_w", "controlled_mdot_kg_per_s"]] *= 0.45
    heat.circ_pump_mass["mdot_flow_kg_per_s"] *= 0.45
    return on_a_market(heat, out=out)


def pegase() -> Any:
    """case1354pegase with seeded costs and no limit on its 99.999 MVA transformers, and a small heat net."""
    power, rng = pandapower.networks.case1354pegase(), np.random.default_rng(0)
    power.trafo.loc[np.isclose(power.trafo.sn_mva, 99.999), "max_loading_percent"] = np.nan
    power.poly_cost["cp1_eur_per_mw"] = rng.uniform(10, 60, len(power.poly_cost))
    return on_a_grid(power)


def on_a_grid(power: Any) -> Any:
    """The six-node heat net and its CHP, at the bus of the grid's first generator."""
    mn = bgm.create_multinet(power=power, heat=bgm.networks.load("six_bus_six_node").nets["heat"])
    gen = pp.create_gen(power, int(power.gen.bus.iloc[0]), 40)
    bgm.create_chp(
        mn,
        gen,
        "gen",
        0,
        corners_mw=[(20, 0), (15, 25), (62, 80), (90, 0)],
        cp1_eur_per_mw=40,
        ch1_eur_per_mw=3,
    )
    bgm.set_profiles(mn, hourly({"load.scaling": 0.5 + np.array(POWER) / 2, "heat_consumer.scaling": HEAT}))
    return mn


def cases(data: Path) -> dict[str, tuple[Callable[[], Any], str]]:
    """By name, a builder and a mode."""

    def public(name: str, folder: str, consumers: str, **day: Any) -> Any:
        return on_a_market(getattr(data_nets, name)(data / folder, consumers), **day)

    folders = {
        "verbier": "verbier",
        "barry_island": "barry_island",
        "barry_island_chp": "barry_island_chp",
        "net225": "radial_nets",
    }
    return {
        "flensburg_net51": (partial(flensburg_day, data), "VF-VT"),
        "schutterwald_100mm": (lambda: town_case(schutterwald(100), 0.4), "CF-VT"),
        **{
            f"{name}_{consumers}": (partial(public, name, folder, consumers), "VF-VT")
            for name, folder in folders.items()
            for consumers in ("flow", "return")
        },
        "verbier_flow_outage": (partial(public, "verbier", "verbier", "flow", out=1), "VF-VT"),
        "barry_island_return_outage": (
            partial(public, "barry_island", "barry_island", "return", out=1),
            "VF-VT",
        ),
        "net225_mild": (partial(mild_net225, data), "VF-VT"),
        "net225_mild_outage": (partial(mild_net225, data, out=2), "VF-VT"),
        "pegase": (pegase, "VF-VT"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| case | mode | route | verified | rounds of repair | cost, € | CPU s |\n|" + "---|" * 7)
    for name, (build, mode) in cases(given.data).items():
        if name in given.names or not given.names:
            mn, begun = build(), time.process_time()
            result = bgm.run_dispatch(mn, mode)
            row = name, mode, result.route, result.verified, len(result.rounds) - 1, f"{result.cost_eur:,.0f}"
            print("", *row, f"{time.process_time() - begun:.1f}", "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()

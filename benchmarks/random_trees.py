"""Seeded random trees: are their schedules verified, and how far does the cost move from the first round?

All data is synthetic.

python -m benchmarks.random_trees [--seeds 50] [--load 1.0] [--route auto]
"""

import argparse
import time
import warnings
from typing import Any

import numpy as np
import pandapipes as ppi
import pandas as pd
from pp_bgm.networks._parts import C, hourly, twin_pipes

import pp_bgm as bgm
from pp_bgm.adapters.multinet import read_case
from pp_bgm.network import Network, given_points
from pp_bgm.validation.verdict import simulated

PEAK_MW, SUPPLY_C, COOLING_K = 100.0, 100.0, 45.0


def random_tree(seed: int, load: float = 1.0, consumers: int | None = None) -> Any:
    """3 to 20 consumers of both kinds, on pipes of 20 m to 10 km, with a CHP and a boiler on a market."""
    rng = np.random.default_rng(seed)
    count = consumers or int(rng.integers(3, 21))
    parents = [0] + [int(rng.integers(max(1, node - 6), node)) for node in range(2, count + 1)]
    heat_mw = rng.uniform(0.3, 1, count)
    heat_mw *= PEAK_MW / heat_mw.sum()
    carried = np.append(0, heat_mw * 1e6 / (4200 * COOLING_K))
    for node in range(count, 0, -1):
        carried[parents[node - 1]] += carried[node]
    km = np.exp(rng.uniform(np.log(0.02), np.log(10), count))
    mm = 1000 * np.sqrt(4 * carried[1:] / (np.pi * 960 * rng.uniform(1.0, 1.8, count)))
    net = twin_pipes(count + 1, zip(parents, range(1, count + 1), km, mm, strict=True), SUPPLY_C)
    limits = {"min_t_flow_k": C + 80, "max_t_flow_k": C + 120}
    ppi.create_circ_pump_const_pressure(
        net, count + 1, 0, p_flow_bar=70, plift_bar=60, t_flow_k=C + SUPPLY_C, **limits
    )
    for node, peak_mw in enumerate(heat_mw, start=1):
        given = {"controlled_mdot_kg_per_s": peak_mw * 1e6 / (4200 * COOLING_K)}
        given = given if rng.random() < 0.5 else {"treturn_k": C + rng.uniform(45, 55)}
        ppi.create_heat_consumer(net, node, count + 1 + node, qext_w=peak_mw * 1e6, **given)

    mn = bgm.create_multinet(heat=net)
    bgm.create_chp(
        mn, heat_element=0, corners_mw=[(0, 0), (90, 130), (110, 0)], cp1_eur_per_mw=70, ch1_eur_per_mw=12
    )
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=60)
    bgm.create_market(mn, 0.0)
    profiles = {
        f"heat_consumer.qext_w.{row}": load * 1e6 * mw * _demand(rng) for row, mw in enumerate(heat_mw)
    }
    prices = 35 + 30 * np.sin(np.arange(24) * np.pi / 6 + rng.uniform(0, 6)) + rng.normal(0, 10, 24)
    bgm.set_profiles(mn, hourly(profiles | {"market.price_eur_per_mwh.0": prices}))
    _set_limits(mn, rng)
    return mn


def _demand(rng: np.random.Generator) -> np.ndarray:
    """A daily wave, a ramp that ends up to 30 % from where it began, and a step."""
    hour = np.arange(24)
    shape = 1 + 0.12 * np.sin(hour * np.pi / 12 + rng.uniform(0, 2)) + rng.uniform(-0.15, 0.3) * hour / 23
    shape += rng.uniform(0.1, 0.25) * (hour >= rng.integers(4, 10)) * (hour < rng.integers(14, 22))
    return shape / shape.max()


def _set_limits(mn: Any, rng: np.random.Generator) -> None:
    """Feasible by construction: a few kelvin below what the simulation gives when nothing is steered."""
    heat, table = read_case(mn).heat, mn.nets["heat"].heat_consumer
    assert heat is not None
    field = Network(heat).simulate(given_points(heat, np.linspace(0, 24, 289))).field
    branch = heat.consumers.branch
    arriving_k, leaving_k = field.node_t_k[heat.branches.tail[branch]].min(1), field.outlet_t_k[branch].min(1)
    room_k = np.minimum(
        rng.uniform(3, 10, len(table)), np.nan_to_num((arriving_k - table.treturn_k) / 3, nan=10)
    )
    table["min_t_supply_k"] = arriving_k - room_k
    table["min_t_return_k"] = np.where(
        table.treturn_k.isna(), leaving_k - rng.uniform(4, 8, len(table)), np.nan
    )


def measure(seed: int, load: float = 1.0, consumers: int | None = None, **options: Any) -> dict[str, Any]:
    mn, begun = random_tree(seed, load, consumers), time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bgm.DispatchWarning)
        result = bgm.run_dispatch(mn, **options)
    seconds, heat = time.process_time() - begun, read_case(mn).heat
    assert heat is not None
    audit, first = simulated(heat, result._schedule).run.audit(), result.rounds.iloc[0]
    gap = audit["produced_mwh"] - audit["delivered_mwh"] - audit["lost_mwh"] - audit["stored_mwh"]
    return {
        "seed": seed,
        "consumers": len(mn.nets["heat"].heat_consumer),
        "verified": result.verified,
        "rounds": len(result.rounds) - 1,
        "under_before_k": max(first.supply_max_under_k, first.return_max_under_k),
        "under_after_k": result.reliability.max_under_k.max(),
        "repair_percent": 100 * (result.cost_eur - first.cost_eur) / abs(first.cost_eur),
        "audit_percent": 100 * abs(gap) / audit["produced_mwh"],
        "cost_eur": result.cost_eur,
        "seconds": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--load", type=float, default=1.0)
    parser.add_argument("--route", default="auto")
    given, rows = parser.parse_args(), []
    for seed in range(given.seeds):
        rows.append(measure(seed, given.load, route=given.route))
        print(*(f"{name}={value:.4g}" for name, value in rows[-1].items()), flush=True)
    table = pd.DataFrame(rows).set_index("seed")
    print(f"\n{table.verified.sum()} of {len(table)} verified")
    print(table.drop(columns="verified").agg(["median", "max"]).to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()

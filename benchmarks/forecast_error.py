"""What a band on heat demand and wind costs, and on how many sampled days each schedule holds.

python benchmarks/forecast_error.py [--days 200] [--consumers flow|law|mixed] [--route auto]
"""

import argparse
from time import perf_counter

import numpy as np

import pp_bgm as bgm

HEAT_BAND, WIND_BAND = 0.1, 0.3
FOLLOW_A_LAW = {"flow": [], "law": [0, 1, 2], "mixed": [1]}


def case(consumers):
    """The six-node case. Some of its consumers may become substations that return water at 58 °C."""
    mn = bgm.networks.load("six_bus_six_node")
    table, rows = mn.nets["heat"].heat_consumer, FOLLOW_A_LAW[consumers]
    table.loc[rows, ["controlled_mdot_kg_per_s", "min_mdot_kg_per_s", "max_mdot_kg_per_s"]] = np.nan
    table.loc[rows, "treturn_k"] = 273.15 + 58
    return mn


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=200)
    parser.add_argument("--consumers", choices=FOLLOW_A_LAW, nargs="*", default=list(FOLLOW_A_LAW))
    parser.add_argument("--route", default="auto")
    given = parser.parse_args()
    print("| consumers | schedule | cost, € | verified | rounds | seconds | days that hold | worst breach |")
    print("|---|---|---|---|---|---|---|---|")
    for consumers in given.consumers:
        mn = case(consumers)
        for name, bands in (("plain", {}), ("banded", {"heat_band": HEAT_BAND, "wind_band": WIND_BAND})):
            begun = perf_counter()
            result = bgm.run_dispatch(mn, route=given.route, **bands)
            seconds = perf_counter() - begun
            days = bgm.replay_samples(mn, result, HEAT_BAND, WIND_BAND, given.days, seed=1)
            worst = days.loc[days["size"].idxmax()]
            breach = "none" if worst.ok else f"`{worst.limit}`, {worst['size']:.2g} {worst.unit}"
            print(
                f"| {consumers} | {name} | {result.cost_eur:,.0f} | {result.verified} | {len(result.rounds)} "
                f"| {seconds:.0f} | {days.ok.sum()} of {len(days)} | {breach} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

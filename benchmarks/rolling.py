"""Thirty days of `utility_plant` on synthetic profiles: verdict, continuity, and warm against cold.

python -m benchmarks.rolling [--days 30] [--cold-days 30]
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from pp_bgm.networks._parts import HEAT, POWER, WIND, hourly
from pp_bgm.networks.utility_plant import PRICE_EUR_PER_MWH, WIND_MW

import pp_bgm as bgm
from pp_bgm.adapters.multinet import read_case
from pp_bgm.validation.verdict import judge

CARRIED = (
    *("res_circ_pump_pressure.t_outlet_k", "res_heat_consumer.mdot_from_kg_per_s", "res_chp.p_mw"),
    *("res_tank.e_mwh", "res_storage.e_mwh", "res_junction.t_k"),
)


def month(days: int) -> Any:
    """The bundled day again and again, with weather and prices that drift."""
    mn, t_h = bgm.networks.load("utility_plant"), np.arange(24 * days)
    heat, wind, price, noise = (np.random.default_rng(seed) for seed in range(4))

    def drift(rng: np.random.Generator, size: float) -> Any:
        return 1 + size * np.interp(t_h, 24 * np.arange(days + 1), rng.uniform(-1, 1, days + 1))

    prices = np.tile(PRICE_EUR_PER_MWH, days) * drift(price, 0.4) + noise.normal(0, 8, len(t_h))
    profiles = {
        "load.scaling": np.tile(POWER, days),
        "heat_consumer.scaling": 0.85 * np.tile(HEAT, days) * drift(heat, 0.17),
        "sgen.max_p_mw.0": WIND_MW / 2 * np.tile(WIND, days) * drift(wind, 0.9),
        "market.price_eur_per_mwh.0": prices,
    }
    bgm.set_profiles(mn, hourly(profiles))
    return mn


def windows(result: Any) -> pd.DataFrame:
    return pd.DataFrame(result.stats["windows"])


def largest_jump(result: Any, key: str) -> float:
    coefficients = result.coefficients(key)
    return float(abs(coefficients[:, 1:, 0] - coefficients[:, :-1, -1]).max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--cold-days", type=int, default=30, help="how many of them to run cold too")
    arguments = parser.parse_args()
    mn = month(arguments.days)
    warm = bgm.run_rolling(mn)
    print(warm, f"{windows(warm).verified.sum()} of {len(windows(warm))} windows are verified")
    print("Broken in one replay of all days:", judge(read_case(mn), warm._schedule).violations)
    for key in CARRIED:
        print(f"Largest jump of {key}: {largest_jump(warm, key):.2g}")
    print(
        f"CPU time: {warm.stats['cpu_seconds']:.0f} s; rounds by window: {windows(warm)['rounds'].tolist()}"
    )

    cold = bgm.run_rolling(mn, end=f"{24 * min(arguments.cold_days, arguments.days)}h", warm_start=False)
    later = slice(1, len(windows(cold)))  # the first window is cold in both
    both = {name: windows(own)[later] for name, own in (("warm", warm), ("cold", cold))}
    for how in ("mean", "median"):
        table = pd.DataFrame(
            {name: own[["cpu_seconds", "solves", "rounds"]].agg(how) for name, own in both.items()}
        )
        print(
            f"The {how} of {len(both['cold'])} windows:",
            table.assign(ratio=table.warm / table.cold).round(2),
            sep="\n",
        )
    warm_eur, cold_eur = (windows(own).cost_eur[: later.stop - 1].sum() for own in (warm, cold))
    print(cold, f"Warm starts change the cost by {100 * (warm_eur / cold_eur - 1):+.3f} %")


if __name__ == "__main__":
    main()

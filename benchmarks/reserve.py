"""What aFRR adds to the synthetic `utility_plant`, on German day-ahead and capacity prices of spring 2024.

python -m benchmarks.reserve DATA_FOLDER [--first 2024-03-18] [--weeks 4]
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import pp_bgm as bgm
from pp_bgm.adapters.profiles.overlay import lay_files_over

ZONE = "Europe/Berlin"
CAPACITY = "GERMANY_AVERAGE_CAPACITY_PRICE_[(EUR/MW)/h]"


def plant(data: Path, with_reserve: bool) -> Any:
    """Its own winter day of load and wind is repeated."""
    mn, day_ahead = bgm.networks.load("utility_plant"), data / "smard" / "prices_2024_spring.csv"
    germany = bgm.read_profiles(day_ahead, ZONE).columns[0]
    lay_files_over(mn, [str(day_ahead)], {germany: ["market.price_eur_per_mwh.0"]}, tz=ZONE)
    if with_reserve:
        for direction in ("up", "down"):
            bgm.create_reserve(mn, direction, 0, name=f"aFRR {direction}")
        auctions = data / "reserve_prices" / "afrr_2024.xlsx"
        bgm.set_profiles(mn, auctions, {CAPACITY: "reserve.price_eur_per_mw_h"}, ZONE)
    return mn


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--first", default="2024-03-18")
    parser.add_argument("--weeks", type=int, default=4)
    given = parser.parse_args()
    warnings.simplefilter("ignore", bgm.DispatchWarning)
    cases = [plant(given.data, with_reserve) for with_reserve in (False, True)]
    mondays = pd.date_range(given.first, periods=given.weeks + 1, freq="7D").tz_localize(ZONE)
    print("| week from | without, € | with, € | adds, € | earns, € | mean MW up, down | verified | s |")
    print("|---|---|---|---|---|---|---|---|")
    for start, end in zip(mondays[:-1], mondays[1:], strict=True):
        results, seconds = [], []
        for mn in cases:
            begun = time.process_time()
            results.append(bgm.run_rolling(mn, start=start, end=end, progress=False))
            seconds.append(f"{time.process_time() - begun:.0f}")
        without, offering = (own.cost_eur for own in results)
        mean_mw = results[1].mean("res_reserve.p_mw", "1h").mean()
        euros = without, offering, without - offering, results[1].offers().earned_eur.sum()
        holds = [
            "yes" if own.verified and bgm.validate(mn, own, "plants").ok else "no"
            for mn, own in zip(cases, results, strict=True)
        ]
        cells = [
            f"{start:%Y-%m-%d}",
            *(f"{eur:,.0f}" for eur in euros),
            f"{mean_mw[0]:.1f}, {mean_mw[1]:.1f}",
        ]
        print("|", " | ".join([*cells, ", ".join(holds), ", ".join(seconds)]), "|", flush=True)


if __name__ == "__main__":
    main()

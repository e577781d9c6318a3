"""`utility_plant` for two weeks across a clock change, on measured load and real prices.

The heat load is Flensburg's of 2016, scaled and moved to the same weekdays of 2024. Prices are SMARD's
day-ahead prices for Germany, and the wind is SMARD's onshore forecast, scaled. The plant, its fuel price and
the town's electric load are synthetic.

python -m benchmarks.two_weeks DATA_FOLDER
"""

import argparse
import os
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
from pp_bgm.networks._parts import POWER
from pp_bgm.networks.utility_plant import WIND_MW

import pp_bgm as bgm

ZONE = "Europe/Berlin"
START, END = pd.Timestamp("2024-03-25", tz=ZONE), pd.Timestamp("2024-04-08", tz=ZONE)
MEASURED_FROM = "2016-03-21"  # the Monday before that year's Easter and clock change, as START is


def two_weeks(data: Path) -> Any:
    """The heat load is scaled so that its peak in these weeks is the net's design load."""
    mn, stamps = bgm.networks.load("utility_plant"), pd.date_range(START, END, freq="h", inclusive="left")
    city = bgm.read_profiles(data / "flensburg" / "heat_network_2016.csv")["Overall heat load in MW"]
    heat_mw = city[MEASURED_FROM:].to_numpy()[: len(stamps)]
    prices, wind = (
        bgm.read_profiles(data / "smard" / f"{name}_2024_spring.csv", tz=ZONE).filter(like=column).iloc[:, 0]
        for name, column in (("prices", "Deutschland/Luxemburg"), ("wind_solar_forecast", "Wind Onshore"))
    )
    profiles = {
        "heat_consumer.scaling": heat_mw / heat_mw.max(),
        "load.scaling": np.array(POWER)[stamps.hour],
        "sgen.max_p_mw.0": WIND_MW * wind[stamps] / wind.max(),
        "market.price_eur_per_mwh.0": prices[stamps],
    }
    frame = pd.DataFrame(profiles, stamps)
    print(frame.describe().loc[["count", "min", "mean", "max"]].round(2).to_string())
    bgm.set_profiles(mn, frame)
    return mn


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", default=os.environ.get("PP_BGM_DATA"))
    data = parser.parse_args().data
    if data is None:
        parser.error("give the folder that holds flensburg/ and smard/, or name it in PP_BGM_DATA")
    mn, begun = two_weeks(data), process_time()
    result = bgm.run_rolling(mn)
    print(result, f"in {process_time() - begun:.0f} s of CPU time", flush=True)
    found = bgm.compare(mn, result, progress=True)
    print(found, found.heating_curve, sep="\n")
    print(f"That is {100 * found.saving_eur / found.table.heating_curve.net_cost_eur:.2f} % of the net cost.")
    print(f"CPU time in all: {process_time() - begun:.0f} s")


if __name__ == "__main__":
    main()

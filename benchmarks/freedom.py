"""Does more freedom ever cost more? Each day of `mixed_days.py` is run as drawn, and with more freedom.

python -m benchmarks.freedom [--first 0] [--seeds 200] [--only 7 12]
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import pp_bgm as bgm
from benchmarks.mixed_days import Day

MOST_RISE = 1e-3  # of the sum of absolute costs
Change = Callable[[Any], None]


def _boiler(plant: str, share: float, eur_per_mwh: float) -> Change:
    def add(mn: Any) -> None:
        mw = share * mn.nets["heat"].heat_consumer.qext_w.sum() / 1e6
        bgm.create_boiler(mn, 0, mw, heat_et=plant, ch1_eur_per_mw=eur_per_mwh)

    return add


def _widened(table: str, column: str, factor: float = 1.0, shift: float = 0.0) -> Change:
    def widen(mn: Any) -> None:
        frame = mn.nets["heat"].get(table, mn.get(table))
        frame[column] = frame[column] * factor + shift

    return widen


def _available(day: Day, key: str) -> Change:
    stamps = pd.date_range("2025-01-15", periods=day.hours, freq="h")
    return lambda mn: bgm.set_profiles(mn, pd.DataFrame({key: 1.0}, stamps))


def freedoms(day: Day) -> Iterator[tuple[str, Change]]:
    """A unit and a limit that the seed draws, and each outage of the day."""
    rng = np.random.default_rng([day.seed, 4])
    plants = ["circ_pump_pressure", *["circ_pump_mass"] * day.second_plant]
    units = {f"dear boiler at {plant}": _boiler(plant, 0.2, 300) for plant in plants}
    units |= {f"boiler at {plant}": _boiler(plant, 0.05, 48) for plant in plants}
    limits = {
        "max_t_flow_k": _widened("circ_pump_pressure", "max_t_flow_k", shift=5),
        "min_t_flow_k": _widened("circ_pump_pressure", "min_t_flow_k", shift=-3),
        "min_t_supply_k": _widened("heat_consumer", "min_t_supply_k", shift=-3),
        "max_heat_mw": _widened("boiler", "max_heat_mw", 1.2),
    }
    if day.second_plant:
        limits["max_mdot_kg_per_s"] = _widened("circ_pump_mass", "max_mdot_kg_per_s", 1.1)
    for choices in (units, limits):
        yield list(choices.items())[rng.integers(len(choices))]
    if day.outage and (day.chp or day.heat_pump):
        yield "no outage", _available(day, f"{'chp' if day.chp else 'heat_pump'}.available.0")
    if day.second_plant and day.duty == "outage":
        yield "no outage of the plant", _available(day, "boiler.available.1")


def rises(day: Day) -> Iterator[dict[str, Any]]:
    """By what share of the sum of absolute costs each freedom raises the cost; inf if unverified."""
    before = bgm.run_dispatch(day.multinet(), **day.options)
    for name, change in freedoms(day) if before.verified else ():
        change(mn := day.multinet())
        after = bgm.run_dispatch(mn, **day.options)
        rise = (after.cost_eur - before.cost_eur) / before.costs.abs().sum()
        yield {"seed": day.seed, "freedom": name, "rise": rise if after.verified else np.inf}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--only", type=int, nargs="+")
    given, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", bgm.DispatchWarning)
    for seed in given.only or range(given.first, given.first + given.seeds):
        for row in rises(Day.drawn(seed)):
            rows.append(row)
            print(seed, row["freedom"], f"{100 * row['rise']:+.3f} %", flush=True)
    table = pd.DataFrame(rows)
    over = table[table.rise > MOST_RISE]
    print(
        f"{len(over)} of {len(table)} freedoms, on {over.seed.nunique()} days, cost over {MOST_RISE:.1%} more"
    )
    print(over.to_string(index=False))


if __name__ == "__main__":
    main()

"""A day in quarter hours on distribution grids, against pandapower. The units and profiles are synthetic.

python -m benchmarks.ac [NAME ...]
"""

import copy
import sys
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

import pp_bgm as bgm
from benchmarks.planner import timed
from benchmarks.speed import header, row
from tests.ac.grids import DISTRIBUTION, SIMBENCH, breaches, by_runpp, with_pv, with_pv_battery_and_heat_pump

QUARTERS, INSTANTS = 96, 200


def day(name: str, *, heat: bool) -> Any:
    mn, rng, t_h = with_pv_battery_and_heat_pump(name), np.random.default_rng(0), np.arange(QUARTERS) / 4
    net = mn.nets["power"]
    mn = mn if heat else bgm.create_multinet(power=net)
    prices = 70 + 45 * np.sin(np.pi * (t_h - 3) / 12) ** 2 - 50 * (t_h < 5) + 5 * rng.random(QUARTERS)
    profiles = {f"ext_grid.cp1_eur_per_mw.{index}": prices for index in net.ext_grid.index}
    profiles["load.scaling"] = 0.6 + 0.36 * np.sin(np.pi * t_h / 24) ** 2 * (1 + 0.1 * rng.random(QUARTERS))
    sun = np.sin(np.pi * (t_h - 6) / 12).clip(0)
    profiles[f"sgen.max_p_mw.{net.sgen.index[-1]}"] = net.sgen.max_p_mw.iloc[-1] * sun
    bgm.set_profiles(mn, pd.DataFrame(profiles, pd.to_timedelta(t_h, "h")))
    return mn


def runopp(net: Any) -> tuple[float, float]:
    """Its cost, and the time of one call; NaN if it converges from neither start."""
    for init in ("flat", "pf"):
        with suppress(pp.OPFNotConverged):
            seconds = timed(pp.runopp, theirs := copy.deepcopy(net), init=init)[1]
            return theirs.res_cost, seconds
    return np.nan, np.nan


def main() -> None:
    warnings.simplefilter("ignore")
    bgm.run_dispatch(day("case33bw", heat=True), end="1h"), pp.runpp(net := with_pv("case33bw")), runopp(net)
    header(
        "grid",
        "cost over runopp's",
        "96 runopp, s",
        "96 runpp, s",
        "s",
        "with a heat net, s",
        "worst voltage, p.u.",
        "worst loading, points",
    )
    for name in sys.argv[1:] or (*DISTRIBUTION, SIMBENCH):
        theirs_eur, opp_s = runopp(net := with_pv(name))
        flat = bgm.run_dispatch(bgm.create_multinet(power=copy.deepcopy(net)), end="1h")
        pp_s = sum(timed(pp.runpp, net)[1] for _ in range(QUARTERS))
        alone, alone_s = timed(bgm.run_dispatch, day(name, heat=False))
        result, heat_s = timed(bgm.run_dispatch, mn := day(name, heat=True))
        assert flat.verified and alone.verified and result.verified
        instants_h = np.random.default_rng(0).uniform(0, 24, INSTANTS)
        voltage_pu, points = np.max([breaches(by_runpp(mn, result, hours)) for hours in instants_h], axis=0)
        row(
            name,
            f"{flat.cost_eur / theirs_eur:.5f}",
            QUARTERS * opp_s,
            pp_s,
            alone_s,
            heat_s,
            f"{voltage_pu:.5f}",
            f"{points:.3f}",
        )


if __name__ == "__main__":
    main()

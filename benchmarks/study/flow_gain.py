"""What variable flow saves on the small case, as one thing after another is changed."""

import warnings
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from pp_bgm.networks._parts import HEAT, POWER, WIND, C, hourly

import pp_bgm as bgm
from benchmarks.study.output import Output
from benchmarks.study.runs import SMALL

# Corners in MW of power and heat.
_RANGES = {
    "as bundled": [(20, 0), (15, 25), (62, 80), (90, 0)],
    "wide": [(10, 0), (10, 50), (40, 80), (90, 0)],
    "back pressure": [(18, 20), (72, 80)],
}


@dataclass(frozen=True)
class Variant:
    flow: float = 1.0  # the constant flow, over the bundled one; variable flow keeps its range
    wind_mw: float = 75
    chp: str = "as bundled"
    returns_c: tuple[float, float] = (50, 80)

    def multinet(self) -> Any:
        mn = bgm.networks.load(SMALL)
        power, consumers = mn.nets["power"], mn.nets["heat"].heat_consumer
        consumers["controlled_mdot_kg_per_s"] *= self.flow
        consumers["min_t_return_k"], consumers["max_t_return_k"] = C + np.array(self.returns_c)
        power.sgen["max_p_mw"] = self.wind_mw
        mn.chp.at[0, "corners_mw"] = _RANGES[self.chp]
        wind_mw = self.wind_mw * np.array(WIND)
        bgm.set_profiles(
            mn, hourly({"load.scaling": POWER, "heat_consumer.scaling": HEAT, "sgen.max_p_mw.0": wind_mw})
        )
        return mn


_VARIANTS = [
    Variant(),
    *(Variant(flow=flow) for flow in (0.7, 0.8, 1.15, 1.3)),
    *(Variant(wind_mw=mw) for mw in (0, 100, 150)),
    *(Variant(chp=chp) for chp in ("wide", "back pressure")),
    *(Variant(returns_c=limits) for limits in ((40, 90), (55, 70), (60, 66))),
    *(Variant(flow=flow, wind_mw=100) for flow in (0.7, 1.3)),
    Variant(wind_mw=100, returns_c=(60, 66)),
    Variant(flow=0.7, wind_mw=100, chp="back pressure"),
]


def _compared(variant: Variant) -> dict[str, Any]:
    row: dict[str, Any] = asdict(variant)
    for name, mode in (("constant", "CF-VT"), ("variable", "VF-VT")):
        result = bgm.run_dispatch(variant.multinet(), mode, route="full")
        row |= {
            f"{name}_eur": result.cost_eur if result.verified else np.nan,
            f"{name}_curtailed_mwh": result.curtailment_mwh,
        }
    return row


def run(out: Output, quick: bool) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bgm.DispatchWarning)
        table = pd.DataFrame(map(_compared, _VARIANTS[-1:] if quick else _VARIANTS))
    out.table("flow_gain", table.assign(gain_percent=100 * (1 - table.variable_eur / table.constant_eur)))

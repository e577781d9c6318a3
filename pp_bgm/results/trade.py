"""A schedule as the markets take it: energy by period, and reserve by block."""

import numpy as np
import pandas as pd

from pp_bgm.case.clock import clock_edges_h, past_h
from pp_bgm.case.errors import InputError
from pp_bgm.case.reserve import BLOCK_H, PRICE
from pp_bgm.case.time import Horizon
from pp_bgm.results.schedule import Schedule

_ROUND_OFF = 9


def bid_table(schedule: Schedule, period_h: float) -> pd.DataFrame:
    """A period that the schedule covers only in part keeps its stamp on the clock."""
    if (track := schedule.tracks.get("res_market.p_mw")) is None:
        raise InputError(
            'This schedule has no market. For an external grid, use `energy("res_ext_grid.p_mw")`.'
        )
    horizon = schedule.horizon
    edges_h = clock_edges_h(horizon, period_h)
    starts = horizon.stamps(np.append(-_begun_h(horizon, period_h), edges_h[1:-1]))
    return pd.DataFrame((track.means(edges_h) * np.diff(edges_h)).T, starts, track.labels)


def offer_table(schedule: Schedule) -> pd.DataFrame:
    if (blocks := schedule.tracks.get(f"res_reserve.{BLOCK_H}")) is None:
        raise InputError("This schedule has no reserve product in service. Add one with create_reserve.")
    frames = []
    for index, block_h in zip(blocks.index, blocks.curves.coefficients[:, 0, 0], strict=True):
        if block_h:  # in service
            edges_h, tracks = clock_edges_h(schedule.horizon, block_h), {}
            for name in ("p_mw", "sold_mw", PRICE, "cost_eur_per_h"):
                track = schedule[f"res_reserve.{name}"]
                tracks[name] = track.means(edges_h)[track.rows(np.array([index]))[0]].round(_ROUND_OFF) + 0.0
            tracks["earned_eur"] = 0.0 - tracks.pop("cost_eur_per_h") * np.diff(edges_h)
            stamps = schedule.horizon.stamps(edges_h)
            frames.append(pd.DataFrame({"reserve": index, "start": stamps[:-1], "end": stamps[1:]} | tracks))
    return pd.concat(frames, ignore_index=True)


def reserve_totals(schedule: Schedule) -> tuple[float, float]:
    """What all offers earn, and their MW times hours."""
    eur, mw_h = (
        schedule[f"res_reserve.{name}"].curves.integral().sum() for name in ("cost_eur_per_h", "p_mw")
    )
    return 0.0 - float(eur), float(mw_h)


def _begun_h(horizon: Horizon, step_h: float) -> float:
    """How long ago the first step began. That is not what the clock says if it has changed since."""
    if not past_h(horizon, step_h):
        return 0.0
    back_h = step_h + 1
    return float(back_h - clock_edges_h(Horizon(horizon.stamp(-back_h), back_h), step_h)[-2])

"""The periods over which a market nets buying and selling."""

from dataclasses import dataclass

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.clock import clock_edges_h, past_h
from pp_bgm.case.grids import merge_edges
from pp_bgm.case.problem import Plants
from pp_bgm.case.state import State, result_key
from pp_bgm.case.time import Horizon, Signal

PRICES = ("price_eur_per_mwh", "sell_price_eur_per_mwh")
# Results that a later window goes on from: the greatest purchase so far, and the period that is running.
PEAK_MW, PERIOD_MWH, PERIOD_H = "peak_mw", "_period_mwh", "_period_h"
_QUARTER_H, _SAME_H = 0.25, 1e-6


@dataclass(frozen=True, eq=False)
class Periods:
    """Those of one market. The first may have begun in the start state."""

    edges_h: Floats
    before_h: float
    before_mwh: float
    paid_mw: float  # the peak that is not charged again

    @property
    def hours(self) -> Floats:
        return np.diff(np.append(-self.before_h, self.edges_h[1:]))


def periods_of(markets: Plants, row: int, horizon: Horizon, start: State | None) -> Periods:
    """By default the rows of its prices, or quarter hours where those have no steps."""

    def started(column: str) -> float:
        key = result_key("market", column), int(markets.index[row])
        return 0.0 if start is None else start.values.get(key, 0.0)

    step_h = markets.details[row] if markets.details else None
    prices = [markets.columns[name][row] for name in PRICES]
    stepped = [own.edges_h for own in prices if isinstance(own, Signal) and own.is_stepped]
    if step_h is None and stepped:
        edges_h = merge_edges(*stepped)
        lengths_h = np.diff(edges_h)
        # Both ends may be cut. Where no row is whole, it is taken to be an hour's or a quarter's.
        whole_h = lengths_h[:2].max()
        if len(lengths_h) < 3:
            whole_h = _QUARTER_H if whole_h < _QUARTER_H + _SAME_H else np.ceil(whole_h - _SAME_H)
        running = started(PERIOD_H) + lengths_h[0] < whole_h + _SAME_H
    else:
        edges_h = clock_edges_h(horizon, step_h or _QUARTER_H)
        running = past_h(horizon, step_h or _QUARTER_H) > 0
    paid_mw = float(np.fmax(markets.columns["paid_peak_mw"].base[row], started(PEAK_MW)))
    return Periods(edges_h, running * started(PERIOD_H), running * started(PERIOD_MWH), paid_mw)

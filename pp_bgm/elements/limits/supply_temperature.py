"""The temperature that arrives at a consumer."""

import numpy as np

from pp_bgm.adapters.heat.limits import COOLING_ROOM_K, FROST_K, LimitKind, Survey
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.columns.heat import STATIONS
from pp_bgm.case.columns.spec import Bound
from pp_bgm.case.heat import Quantity

ROOM_K = 5.0
_LEAST = Bound(
    "min_t_supply_k",
    "K",
    "coldest water that may arrive",
    default_text="5 K below what arrives in steady state at the least demand, but above any treturn_k;"
    " none in a cooling net",
    cure="Or raise the plant's max_t_flow_k or the flow.",
    cold_plug=True,
)
_MOST = Bound(
    "max_t_supply_k",
    "K",
    "warmest water that may arrive",
    default_text="none; in a cooling net 2 K above what arrives in steady state at the least demand,"
    " but below any treturn_k",
    cure="Or lower the plant's min_t_flow_k.",
    cold_plug=True,
)


class SupplyTemperature(LimitKind):
    order, quantity, tables, columns = 20, Quantity.NODE_T, (*STATIONS, "sink"), (_LEAST, _MOST)
    while_drawing = True

    def at(self, net: Survey) -> Ints:
        return net.graph["tail"]

    def default(self, net: Survey, bound: Bound) -> Floats:
        if bound is _MOST:
            return np.where(net.cooled, self._warmest_k(net), np.nan)
        return np.where(net.draws & ~net.cooled, self._coldest_k(net), np.nan)

    def _warmest_k(self, net: Survey) -> Floats:
        inlet_k, treturn_k = self.usual_k(net)[1] + net.hotter_k, net.given.treturn_k.least()
        below_return_k = treturn_k - np.maximum(0.75 * (treturn_k - inlet_k), 0.01)
        return np.fmin(inlet_k + COOLING_ROOM_K, below_return_k)

    def _coldest_k(self, net: Survey) -> Floats:
        inlet_k = self.usual_k(net)[0]
        supply_k = np.maximum(inlet_k - ROOM_K - net.colder_k, np.minimum(FROST_K, inlet_k))
        treturn_k = np.where(net.graph.of("sink"), np.nan, net.given.treturn_k.most())
        # Water no warmer than the return carries no heat, and a valve that follows a law opens without end.
        above_return_k = treturn_k + np.maximum(0.75 * (inlet_k - net.colder_k - treturn_k), 0.01)
        return np.fmax(supply_k, above_return_k)

"""The temperature that leaves a consumer."""

import numpy as np

from pp_bgm.adapters.heat.limits import COOLING_ROOM_K, FROST_K, LimitKind, Survey
from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.heat import STATIONS
from pp_bgm.case.columns.spec import Bound
from pp_bgm.case.heat import Quantity

ROOM_K = 10.0
_LEAST = Bound(
    "min_t_return_k",
    "K",
    "coldest water that may leave",
    default_text="10 K below what leaves in steady state at the greatest demand; none with treturn_k,"
    " unless that rises with the supply; none in a cooling net",
    cure="Or raise max_mdot_kg_per_s or the plant's max_t_flow_k.",
    cold_plug=True,
)
_MOST = Bound(
    "max_t_return_k",
    "K",
    "hottest water that may leave",
    default_text="none; in a cooling net 2 K above what leaves in steady state at the greatest demand,"
    " and none with treturn_k",
    cold_plug=True,
)


class ReturnTemperature(LimitKind):
    order, quantity, tables, columns = 30, Quantity.OUTLET_T, STATIONS, (_LEAST, _MOST)
    while_drawing = True

    def default(self, net: Survey, bound: Bound) -> Floats:
        follows = net.draws & (net.given.laws.slope > 0)
        if bound is _MOST:
            return_k = net.envelope.hottest_outlet_k + COOLING_ROOM_K + net.hotter_k
            return np.where(follows & net.cooled, return_k, np.nan)
        return_k = np.maximum(net.envelope.coldest_outlet_k - ROOM_K - net.colder_k, FROST_K)
        return np.where(follows & ~net.cooled, return_k, np.nan)

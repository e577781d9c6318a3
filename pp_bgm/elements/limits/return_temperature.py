"""The temperature that leaves a consumer."""

import numpy as np

from pp_bgm.adapters.heat.limits import FROST_K, LimitKind, Survey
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
    " unless that rises with the supply",
    cure="Or raise max_mdot_kg_per_s or the plant's max_t_flow_k.",
    cold_plug=True,
)
_MOST = Bound("max_t_return_k", "K", "hottest water that may leave", cold_plug=True)


class ReturnTemperature(LimitKind):
    order, quantity, tables, columns = 30, Quantity.OUTLET_T, STATIONS, (_LEAST, _MOST)
    while_drawing = True

    def default(self, net: Survey, bound: Bound) -> Floats:
        return_k = np.maximum(net.envelope.coldest_outlet_k - ROOM_K - net.colder_k, FROST_K)
        return np.where(net.draws & (net.given.laws.slope > 0) & (bound is _LEAST), return_k, np.nan)

"""The temperature at a junction."""

import numpy as np

from pp_bgm.adapters.heat.limits import LimitKind, Survey
from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.spec import Bound
from pp_bgm.case.heat import Quantity


class JunctionTemperature(LimitKind):
    order, quantity, tables = 40, Quantity.NODE_T, ("junction",)
    columns = (
        Bound("min_t_k", "K", "least temperature", cold_plug=True),
        Bound("max_t_k", "K", "greatest temperature"),
    )

    def usual_k(self, net: Survey) -> tuple[Floats, Floats]:
        """No plant can warm a junction that no water reaches."""
        wet = np.bincount(net.graph["head"], net.envelope.most_mdot, len(net.graph.nodes)) > 0
        return np.where(wet, net.envelope.coldest_k, np.nan), net.envelope.hottest_k

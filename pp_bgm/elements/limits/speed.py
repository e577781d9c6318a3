"""The speed of the water in a pipe."""

import numpy as np

from pp_bgm.adapters.heat.limits import LimitKind, Survey
from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.spec import Bound
from pp_bgm.case.heat import Quantity


class Speed(LimitKind):
    order, quantity, tables = 60, Quantity.SPEED, ("pipe",)
    columns = (Bound("max_v_m_per_s", "m/s", "greatest velocity", least=0, cold_plug=True),)

    def scale(self, net: Survey) -> Floats:
        return np.maximum(self.own(net, self.columns[0]).least(), 0.01)

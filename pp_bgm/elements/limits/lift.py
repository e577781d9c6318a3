"""The pressure rise of a circulation pump. Given a greatest one, it is a decision from 0 to that."""

import numpy as np

from pp_bgm.adapters.heat.limits import LimitKind, Survey, is_set
from pp_bgm.case.columns.heat import CIRC_PUMPS
from pp_bgm.case.columns.spec import Bound
from pp_bgm.case.heat import Law, Quantity
from pp_bgm.case.time import Timed

_MOST = Bound(
    "max_plift_bar",
    "bar",
    "greatest lift",
    least=0,
    default_text='none: a set lift stays as it is. With `"worst_point"`, the steady outlet pressure',
)


class Lift(LimitKind):
    order, quantity, tables, columns = 90, Quantity.LIFT, CIRC_PUMPS, (_MOST,)

    def own(self, net: Survey, bound: Bound) -> Timed:
        return net.max_lift


class PositiveLift(LimitKind):
    order, quantity, columns = 91, Quantity.LIFT, (Bound("plift_bar", "bar", "least lift"),)

    def own(self, net: Survey, bound: Bound) -> Timed:
        return Timed(np.where(is_set(net.max_lift) & (net.graph["law"] == Law.LIFT), 0.0, np.nan))

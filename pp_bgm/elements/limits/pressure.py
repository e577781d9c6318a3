"""The pressure at a junction."""

from pp_bgm.adapters.heat.limits import LimitKind
from pp_bgm.case.columns.spec import Bound
from pp_bgm.case.heat import Quantity

_CURE = "Or change the pump's pressure. If it is slight, a shorter interval may do."


class Pressure(LimitKind):
    order, quantity, tables = 80, Quantity.NODE_P, ("junction",)
    columns = (
        Bound("min_p_bar", "bar", "least pressure", cure=_CURE, cold_plug=True),
        Bound("max_p_bar", "bar", "greatest pressure", cure=_CURE, cold_plug=True),
    )

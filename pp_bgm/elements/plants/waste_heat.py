"""Heat that is on offer, from industry or the sun."""

from math import inf

from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.rows import add_row, documented
from pp_bgm.case.columns.spec import by_name
from pp_bgm.case.series import REACH
from pp_bgm.elements.plants._heater import HEAT, Heater


class WasteHeat(Heater):
    table, order, columns = "waste_heat", 50, by_name(*HEAT, REACH)


@documented(WasteHeat)
def create_waste_heat(
    mn: MultiNet, heat_element: int, max_heat_mw: float = inf, *,
    min_heat_mw: float = 0.0, max_heat_ramp_mw_per_h: float = inf, ch1_eur_per_mw: float = 0.0,
    available: float = 1.0, max_t_flow_k: float = inf, heat_et: str | None = None,
    heat_net: str | None = None, name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:  # fmt: skip
    """Adds heat that may be taken up to `max_heat_mw`; `min_heat_mw` is what must be taken."""
    return add_row("waste_heat", locals())

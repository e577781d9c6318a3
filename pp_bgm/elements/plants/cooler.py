"""Coolers. Their `heat_mw` is taken from the source."""

from math import inf

from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.rows import add_row, documented
from pp_bgm.case.columns.spec import by_name
from pp_bgm.elements.plants._heater import HEAT, Heater


class Cooler(Heater):
    table, order, columns, heat_sign = "cooler", 60, by_name(*HEAT), -1


@documented(Cooler)
def create_cooler(
    mn: MultiNet, heat_element: int, max_heat_mw: float = inf, *,
    min_heat_mw: float = 0.0, max_heat_ramp_mw_per_h: float = inf, ch1_eur_per_mw: float = 0.0,
    available: float = 1.0, heat_et: str | None = None, heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:  # fmt: skip
    """Adds a cooler, the only way to dump heat at a source."""
    return add_row("cooler", locals())

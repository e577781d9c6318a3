"""Electric boilers. Their `p_mw` is taken."""

from math import inf

from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.rows import add_row, documented
from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.spec import by_name
from pp_bgm.case.problem import COS_PHI, Plants
from pp_bgm.case.series import REACH
from pp_bgm.elements.plants._heater import HEAT, RUNNING, Heater, efficiency
from pp_bgm.model.site import Site
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.reserve.limits import check_power_taken
from pp_bgm.validation.sampled import SampledPlants, check_equal


class ElectricBoiler(Heater):
    table, order, power_signs = "electric_boiler", 30, {"p_mw": -1}
    offers_reserve = True
    columns = by_name(*HEAT, *RUNNING, efficiency("heat per power", 0.99), REACH, COS_PHI)

    def build(self, site: Site, plants: Plants) -> None:
        heat_mw, _ = self.add_heat(site, plants)
        site.take(plants, heat_mw / plants.columns["efficiency"].base[:, None])

    def judge(self, rows: SampledPlants) -> list[Violation]:
        made_mw = rows["p_mw"] * rows.base("efficiency")
        return super().judge(rows) + check_equal(rows, made_mw, rows["heat_mw"], "efficiency")

    def heat_per_power(self, site: Site, plants: Plants) -> Floats:
        return plants.columns["efficiency"].base[:, None]

    def judge_activated(self, rows: SampledPlants) -> list[Violation]:
        return super().judge_activated(rows) + check_power_taken(
            rows, 1 / rows.base("efficiency"), 0.0, "efficiency"
        )


@documented(ElectricBoiler)
def create_electric_boiler(
    mn: MultiNet, heat_element: int, max_heat_mw: float = inf, bus: int | None = None, *,
    min_heat_mw: float = 0.0, max_heat_ramp_mw_per_h: float = inf, ch1_eur_per_mw: float = 0.0,
    available: float = 1.0, cp0_eur: float = 0.0, committable: bool = False, start_eur: float = 0.0,
    min_up_h: float = 0.0, min_down_h: float = 0.0, must_run: float = 0.0, efficiency: float = 0.99,
    max_t_flow_k: float = inf, cos_phi: float = 1.0, heat_et: str | None = None, heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:  # fmt: skip
    """Adds a boiler that draws power from a bus, or from the market where there is no power net."""
    return add_row("electric_boiler", locals())

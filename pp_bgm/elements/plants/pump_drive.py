"""The motors of a heat net's pumps. Their `p_mw` is taken."""

from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.reading import Reading
from pp_bgm.adapters.plants.rows import add_row, documented
from pp_bgm.case.columns.spec import by_name
from pp_bgm.case.plant_type import PUMPS, PlantType
from pp_bgm.case.problem import COS_PHI, Plants
from pp_bgm.elements.plants._heater import efficiency
from pp_bgm.model.site import Site
from pp_bgm.validation.books import check_books
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.sampled import SampledPlants, check_product

_PUMPING_SHARE = 0.02  # the model's density is constant


class PumpDrive(PlantType):
    table, order, heat_tables, power_signs = "pump_drive", 80, PUMPS, {"p_mw": -1}
    columns = by_name(efficiency("hydraulic per electric power", 0.75), COS_PHI)

    def read(self, plants: Plants, reading: Reading) -> Plants:
        reading.check_once(self.table, plants, plants.branch, "heat_element")
        return plants

    def build(self, site: Site, plants: Plants) -> None:
        """Eq. (17)."""
        site.take(plants, site.net.pumping_mw / plants.columns["efficiency"].base[:, None])

    def judge(self, rows: SampledPlants) -> list[Violation]:
        assert rows.case.heat is not None
        density = rows.case.heat.fluid.density((rows.at_source("t_from_k") + rows.at_source("t_to_k")) / 2)
        m3_per_s = rows.at_source("mdot_from_kg_per_s") / density
        lift_mpa = (rows.at_source("p_to_bar") - rows.at_source("p_from_bar")) / 10
        pumping_mw = rows["p_mw"] * rows.base("efficiency")
        return check_product(
            rows, pumping_mw, m3_per_s, lift_mpa, _PUMPING_SHARE, "efficiency"
        ) + check_books(rows, [])


@documented(PumpDrive)
def create_pump_drive(
    mn: MultiNet, heat_element: int, bus: int | None = None, efficiency: float = 0.75, *,
    cos_phi: float = 1.0, heat_et: str | None = None, heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:  # fmt: skip
    """Adds the motor of a pump, so that the pump's power is drawn and paid for."""
    return add_row("pump_drive", locals())

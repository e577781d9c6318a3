"""The price of CO₂."""

from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.reading import Reading
from pp_bgm.adapters.plants.rows import add_row, documented
from pp_bgm.case.columns.spec import Column, by_name
from pp_bgm.case.plant_type import PlantType
from pp_bgm.case.problem import Plants


class Co2(PlantType):
    table, order = "co2", 95
    columns = by_name(Column("price_eur_per_t", "€/t", "price of every emission", 0))

    def read(self, plants: Plants, reading: Reading) -> Plants:
        for index in plants.index[1:]:
            message = "CO₂ already has a price in another row. Keep one row in service."
            reading.reader.note(self.table, index, "", message)
        return plants


@documented(Co2)
def create_co2(
    mn: MultiNet, price_eur_per_t: float, *,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:  # fmt: skip
    """Sets the price of CO₂, for all units and markets that have an emission factor."""
    return add_row("co2", locals())

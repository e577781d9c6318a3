"""What the rest of the package knows of a type of plant. The types are the files of `elements/plants`."""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.spec import Column
from pp_bgm.case.kinds import Kind, kinds_in

if TYPE_CHECKING:
    from pp_bgm.adapters.plants.reading import Reading
    from pp_bgm.case.problem import Plants
    from pp_bgm.model.site import Site
    from pp_bgm.validation.limits import Violation
    from pp_bgm.validation.sampled import SampledPlants

SOURCES = ("circ_pump_pressure", "circ_pump_mass", "heat_exchanger", "ext_grid")
PUMPS = ("circ_pump_pressure", "circ_pump_mass", "pump", "ext_grid")
GENERATORS = ("gen", "sgen")


class PlantType(Kind):
    """A table of the multinet. It meets the nets only as power at a bus, heat at a source and a cost."""

    table: ClassVar[str]
    columns: ClassVar[Mapping[str, Column]]
    required: ClassVar[tuple[str, ...]] = ()  # columns without a default
    parsed: ClassVar[tuple[str, ...]] = ()  # columns that are no numbers, for `parse` and `read`
    meanings: ClassVar[Mapping[str, str]] = {}  # of those, for the manual
    heat_tables: ClassVar[tuple[str, ...]] = ()  # of a heat net, that a row may point at
    heat_sign: ClassVar[int] = 0  # with which its result `heat_mw` goes to its source
    power_signs: ClassVar[Mapping[str, int]] = {}  # with which some results go to its bus
    takes_generator: ClassVar[bool] = False  # its power is that of a gen or sgen, whose costs it replaces
    trades: ClassVar[bool] = False  # it gives and takes power, so a case needs no power net beside it
    offers_reserve: ClassVar[bool] = False  # its power may be moved to deliver a product

    @property
    def references(self) -> tuple[str, ...]:
        heat = ("heat_net", "heat_et", "heat_element") if self.heat_tables else ()
        return ("element", "et", *heat) if self.takes_generator else heat + ("bus",) * bool(self.power_signs)

    @property
    def stores(self) -> bool:
        return "max_e_mwh" in self.columns

    @property
    def makes_heat(self) -> bool:
        return self.heat_sign > 0 and not self.stores

    @property
    def outputs(self) -> tuple[str, ...]:
        """The result columns by which it meets the nets."""
        return ("heat_mw",) * bool(self.heat_sign) + tuple(self.power_signs)

    def parse(self, column: str, value: Any) -> Any:
        """A cell of one of `parsed`, as it is stored. Raises ValueError with a message for the user."""
        return value

    def read(self, plants: "Plants", reading: "Reading") -> "Plants":
        """Fills in the defaults that are worked out, and notes what is wrong with the rows."""
        return plants

    def implied(self, given: Mapping[str, "Plants"], reading: "Reading") -> "Plants | None":
        """Rows that the case needs, and that the user did not enter."""
        return None

    def build(self, site: "Site", plants: "Plants") -> None:
        """Adds its unknowns, equations, costs and result columns to the model."""

    def judge(self, rows: "SampledPlants") -> list["Violation"]:
        """Checks the sampled results against the user's columns, and calls nothing that `build` calls."""
        return []

    def heat_per_power(self, site: "Site", plants: "Plants") -> Floats | float:
        """For one that offers reserve by the power that it takes: the most heat a MW gives, by interval."""
        return 0.0

    def judge_activated(self, rows: "SampledPlants") -> list["Violation"]:
        """Checks that it could move as the result says, if reserve were activated."""
        return []


@cache
def plant_types() -> dict[str, PlantType]:
    """By table. Each file of `elements/plants` is named for its table, and defines one subclass."""
    return {kind.table: kind for kind in kinds_in("plants", PlantType)}

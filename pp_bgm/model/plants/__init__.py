"""One function a table of ours. Each meets the rest only as power at a bus, heat at a source and a cost."""

from collections.abc import Callable

from pp_bgm.case.problem import Plants
from pp_bgm.model.plants.boiler import add_boilers, add_coolers, add_waste_heat
from pp_bgm.model.plants.chp import add_chps
from pp_bgm.model.plants.electric import add_electric_boilers, add_heat_pumps, add_pump_drives
from pp_bgm.model.plants.market import add_markets
from pp_bgm.model.plants.tank import add_tanks
from pp_bgm.model.power.units import add_units
from pp_bgm.model.site import Site

PLANTS: dict[str, Callable[[Site, Plants], None]] = {
    "chp": add_chps,
    "boiler": add_boilers,
    "electric_boiler": add_electric_boilers,
    "heat_pump": add_heat_pumps,
    "waste_heat": add_waste_heat,
    "cooler": add_coolers,
    "tank": add_tanks,
    "pump_drive": add_pump_drives,
    "market": add_markets,
}


def add_plant(site: Site) -> None:
    """The power net's units, eqs. (2), (3) and (7)-(12); then ours, eqs. (4), (17) and (18)."""
    add_units(site)
    for table, plants in site.ledger.case.plants.items():
        if table in PLANTS:
            PLANTS[table](site, plants)

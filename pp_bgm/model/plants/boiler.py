"""Units that need no power: boilers, waste heat and coolers."""

from pp_bgm.case.problem import Plants
from pp_bgm.model.plants.heater import add_heat, burn
from pp_bgm.model.site import Site


def add_boilers(site: Site, plants: Plants) -> None:
    heat_mw, running = add_heat(site, "boiler", plants)
    burn(site, running.who, plants, heat_mw / plants.columns["efficiency"].base[:, None])


def add_waste_heat(site: Site, plants: Plants) -> None:
    """Up to `max_heat_mw` is on offer, and `min_heat_mw` must be taken."""
    add_heat(site, "waste_heat", plants)


def add_coolers(site: Site, plants: Plants) -> None:
    """The only way to be rid of heat."""
    add_heat(site, "cooler", plants, sign=-1.0)

"""Reserve products, and the units that may deliver them."""

from dataclasses import dataclass

import numpy as np

from pp_bgm.case.arrays import Bools, Elements, Floats
from pp_bgm.case.clock import clock_edges_h
from pp_bgm.case.problem import Case
from pp_bgm.case.state import Element

RESERVE, PRICE = "reserve", "price_eur_per_mw_h"
DIRECTIONS = {"up": (1,), "down": (-1,), "both": (1, -1)}
BLOCK_H = "_block_h"  # a result, so that it can list its offers without its case
ACTIVATED_LOADING = "activated_loading_percent"


@dataclass(frozen=True)
class Product:
    direction: str
    block_h: float
    activation_h: float
    backing_h: float
    units: tuple[Element, ...] | None  # None for all that can


@dataclass(frozen=True)
class Call:
    """The full activation of one product in one direction."""

    row: int  # among the case's products
    index: int
    sign: int  # +1 if more power is fed, or less is taken
    product: Product

    @property
    def direction(self) -> str:
        return "up" if self.sign > 0 else "down"

    @property
    def share(self) -> str:
        """The result column of each unit's part in it."""
        return f"reserve_{self.index}_{self.direction}_mw"

    @property
    def heat(self) -> str:
        """The result column of the change in each unit's `heat_mw`."""
        return f"reserve_{self.index}_{self.direction}_heat_mw"


def calls_of(case: Case) -> list[Call]:
    if (products := case.plants.get(RESERVE)) is None:
        return []
    return [
        Call(row, int(products.index[row]), sign, product)
        for row, product in enumerate(products.details)
        for sign in DIRECTIONS[product.direction]
    ]


def block_edges_h(case: Case) -> list[Floats]:
    """Of each product."""
    products = case.plants[RESERVE].details if RESERVE in case.plants else ()
    return [clock_edges_h(case.horizon, product.block_h) for product in products]


def members(case: Case, call: Call) -> list[Element]:
    """The units in service that may deliver it. A CHP stands for its generator, and wind only goes down."""
    units, named = case.power.units, call.product.units

    def chosen(who: Elements, by_default: Bools | bool) -> Bools:
        if named is None:
            return np.broadcast_to(by_default, len(who))
        return np.array([key in named for key in keys_of(who)], bool)

    able = ~case.taken_units & (units.max_mw.most() > units.min_mw.least()) & ~(units.wind & (call.sign > 0))
    found = keys_of(units.some(able & chosen(units, units.of("gen", "sgen", "storage"))))
    for kind, plants in case.typed_plants:
        if kind.offers_reserve:
            by_element = np.append(chosen(units, False), False)[plants.unit]
            found += keys_of(plants.some(chosen(plants, True) | by_element))
    return found


def keys_of(who: Elements) -> list[Element]:
    return list(zip(map(str, who.table), who.index.tolist(), strict=True))


def in_words(units: list[Element], most: int = 8) -> str:
    names = [f"{table.rpartition('.')[2]} {index}" for table, index in units]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more or "none"

"""Boilers that burn fuel, and the one that stands in at a source without units."""

from collections.abc import Mapping
from math import inf

import numpy as np
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.reading import NO_CORNERS, Reading
from pp_bgm.adapters.plants.rows import add_row, documented
from pp_bgm.adapters.tables.frames import repeated, rows_of
from pp_bgm.adapters.tables.timed import constant
from pp_bgm.case.columns.spec import by_name
from pp_bgm.case.plant_type import plant_types
from pp_bgm.case.problem import Plants
from pp_bgm.case.series import REACH
from pp_bgm.elements.plants._heater import (
    FUEL,
    HEAT,
    RUNNING,
    Heater,
    burn,
    efficiency,
    warn_of_free_heat,
)
from pp_bgm.model.site import Site
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.sampled import SampledPlants, check_equal

DEFAULT_HEAT_EUR_PER_MWH = 50.0
_STANDS_IN = f"No unit makes its heat, so it is an unlimited boiler at {DEFAULT_HEAT_EUR_PER_MWH:g} €/MWh."
_COMPETES = "This source has no unit in service, so a default boiler competes with yours. Give it one."


class Boiler(Heater):
    table, order = "boiler", 20
    columns = by_name(*HEAT, *RUNNING, *FUEL, efficiency("heat per fuel", 1), REACH)

    def read(self, plants: Plants, reading: Reading) -> Plants:
        warn_of_free_heat(reading.reader, plants)
        return plants

    def implied(self, given: Mapping[str, Plants], reading: Reading) -> Plants | None:
        """An unlimited boiler at each source that has no unit to make its heat."""
        if (heat := reading.heat) is None:
            return None
        makers = [table for table, kind in plant_types().items() if kind.makes_heat]
        served = [source for table in makers if table in given for source in given[table].source]
        sources = np.setdiff1d(np.arange(len(heat.sources.branch)), served).astype(int)
        branches, count = heat.sources.branch[sources], len(sources)
        for branch in branches if -1 not in served else ():
            place = str(heat.branches.table[branch]), heat.branches.index[branch], ""
            reading.reader.note(*place, _STANDS_IN, "assumption")
            # A unit that is out of service, too, makes it likely that this source was not meant to be free.
            if any(len(rows_of(reading.mn, table)) for table in makers):
                reading.reader.note(*place, _COMPETES, "warning")
        columns = {name: constant(count, column.default) for name, column in self.columns.items()}
        columns["ch1_eur_per_mw"] = constant(count, DEFAULT_HEAT_EUR_PER_MWH)
        none, who = np.full(count, -1), (repeated(count, ""), -1 - np.arange(count))
        return Plants(*who, columns, branches, sources, none, none, (NO_CORNERS,) * count)

    def build(self, site: Site, plants: Plants) -> None:
        heat_mw, running = self.add_heat(site, plants)
        burn(site, running.who, plants, heat_mw / plants.columns["efficiency"].base[:, None])

    def judge(self, rows: SampledPlants) -> list[Violation]:
        made_mw = rows["fuel_mw"] * rows.base("efficiency")
        return super().judge(rows) + check_equal(rows, made_mw, rows["heat_mw"], "efficiency")


@documented(Boiler)
def create_boiler(
    mn: MultiNet, heat_element: int, max_heat_mw: float = inf, *,
    min_heat_mw: float = 0.0, max_heat_ramp_mw_per_h: float = inf, ch1_eur_per_mw: float = 0.0,
    available: float = 1.0, cp0_eur: float = 0.0, committable: bool = False, start_eur: float = 0.0,
    min_up_h: float = 0.0, min_down_h: float = 0.0, must_run: float = 0.0, ch2_eur_per_mw2: float = 0.0,
    fuel_eur_per_mwh: float = 0.0, co2_t_per_mwh_fuel: float = 0.0, efficiency: float = 1.0,
    max_t_flow_k: float = inf, heat_et: str | None = None, heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:  # fmt: skip
    """Adds a boiler that burns fuel at a heat source."""
    return add_row("boiler", locals())

"""The tanks and batteries of a case, and what they start with."""

from collections.abc import Iterator, Mapping

import numpy as np

from pp_bgm.case.arrays import Elements, Floats
from pp_bgm.case.problem import Case
from pp_bgm.case.state import State, values_in
from pp_bgm.case.time import Timed

ROUND_OFF_MWH = 1e-5  # by which a solver may leave a content beyond its limit, for the next run to start from


def stores_of(case: Case) -> Iterator[tuple[Elements, Mapping[str, Timed]]]:
    """Table by table, with their columns."""
    units = case.power.units
    if (rows := units.of("storage") & np.isfinite(units.columns["max_e_mwh"].most())).any():
        yield units.some(rows), {name: column.take(rows) for name, column in units.columns.items()}
    yield from ((plants, plants.columns) for kind, plants in case.typed_plants if kind.stores)


def start_mwh(start: State | None, who: Elements, columns: Mapping[str, Timed]) -> Floats:
    """The start state's content, or else the table's; NaN where it is left to the optimiser."""
    return values_in(start, who, "e_mwh", columns["soc_percent"].base / 100 * columns["max_e_mwh"].most())

"""The columns that let a given return follow the supply and the load."""

import numpy as np

from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.heat.tables import true_rows
from pp_bgm.case.arrays import Floats
from pp_bgm.case.consumer_laws import HEAT, Laws
from pp_bgm.case.time import Timed

_PER_SUPPLY, _PER_LOAD = "treturn_per_supply", "treturn_per_load_k"


def read_tilts(graph: Graph, laws: Laws) -> dict[str, Floats]:
    """The fields of `UNTILTED`, by link. A `t_supply_ref_k` that is left to the steady state is NaN."""
    slopes = {column: _slope(graph, laws, column) for column in (_PER_SUPPLY, _PER_LOAD)}
    loaded = slopes[_PER_LOAD] != 0
    table_w = graph.gather(
        lambda kind: Timed(graph.tables.numbers(kind, HEAT)) if kind == "heat_consumer" else None
    ).base
    for link in true_rows(loaded & ~(table_w > 0)):
        text = (
            f"{_PER_LOAD} counts the load as a share of the table's qext_w, which is {table_w[link]:g}. "
            f"Enter the heat at which the return is treturn_k, and no flow; or set {_PER_LOAD} to 0."
        )
        graph.note(link, _PER_LOAD, text)
    return slopes | {
        "t_supply_ref_k": np.where(slopes[_PER_SUPPLY] != 0, graph.timed("t_supply_ref_k").base, np.nan),
        "qext_ref_w": np.where(loaded & (table_w > 0), table_w, np.nan),
    }


def _slope(graph: Graph, laws: Laws, column: str) -> Floats:
    stated, used = np.nan_to_num(graph.timed(column).base), laws.reads("treturn_k")
    text = f"{column} has no effect without treturn_k. Give the consumer qext_w and treturn_k alone."
    graph.note_first((stated != 0) & ~used, column, lambda _: text)
    return np.where(used, stated, 0.0)

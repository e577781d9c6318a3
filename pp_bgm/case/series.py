"""The columns by which the units at a source heat in series."""

from math import inf

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.spec import Column
from pp_bgm.case.problem import Plants

REACH_K = "max_t_flow_k"
REACH = Column(REACH_K, "K", "hottest water that it can give", inf, profile=False)
WATER_K = "water_k"  # of a tank beside any such limit: how hot its charge must be. The adapter works it out
HOT_MW = "_hot_mw"  # a result: the part of a heat pump's heat that it gives as hot as a tank's water


def column_k(plants: Plants, name: str) -> Floats:
    """Infinite for a table that lacks the column."""
    return plants.columns[name].base if name in plants.columns else np.full(len(plants), inf)

"""Checks the units' `max_t_flow_k`, and works out how hot the water of each tank beside them is."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pp_bgm.adapters.heat.tables import kelvin_cure, true_rows
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.plant_type import plant_types
from pp_bgm.case.problem import Plants
from pp_bgm.case.series import REACH_K, WATER_K, column_k
from pp_bgm.case.time import Timed


def in_series(plants: Mapping[str, Plants], heat: HeatNet, reader: Reader) -> dict[str, Plants]:
    """The same plants, with `WATER_K` for the tanks."""
    kinds, sent_k = plant_types(), np.append(heat.sources.max_t_k.most(), np.inf)
    limited, made_k = np.zeros(len(sent_k), bool), np.zeros(len(sent_k))
    for table, own in plants.items():
        reach_k = column_k(own, REACH_K)
        limited[own.source[np.isfinite(reach_k)]] = True
        np.maximum.at(made_k, own.source, reach_k if kinds[table].makes_heat else 0)
        for row in true_rows(reach_k <= ZERO_C):
            text = f"{REACH_K} is {reach_k[row]:g}, which is below freezing. {kelvin_cure(reach_k[row])}"
            reader.note(table, own.index[row], REACH_K, text)
    found = dict(plants)
    for table, own in plants.items():
        if not (kinds[table].stores and kinds[table].heat_sign and limited[own.source].any()):
            continue
        reach_k = column_k(own, REACH_K)
        water_k = np.where(limited[own.source] & np.isinf(reach_k), sent_k[own.source], reach_k)
        found[table] = replace(own, columns={**own.columns, WATER_K: Timed(water_k)})
        for row in true_rows(water_k != reach_k):
            text = f"With no {REACH_K}, its water is the hottest that the plant may send, {water_k[row]:g} K."
            reader.note(
                table, own.index[row], REACH_K, f"{text} Only units that reach that charge it.", "assumption"
            )
        for row in true_rows(water_k > made_k[own.source]):
            text = f"No unit reaches the {water_k[row]:g} K of its water, so none can charge it."
            cure = f"Give it a {REACH_K} of at most {made_k[own.source[row]]:g}."
            reader.note(table, own.index[row], REACH_K, f"{text} {cure}", "warning")
    return found

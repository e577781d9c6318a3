"""The friction law of a saved net's last `pipeflow`, which only its `res_pipe` still shows."""

import numpy as np
import pandas as pd

from pp_bgm.adapters.heat.tables import Tables
from pp_bgm.adapters.tables.frames import rows_of

_ALIKE = 1e-3


def traced_friction(tables: Tables, used: str) -> str:
    """Another law if it fits every pipe with a flow, and `used` does not. A dispatch leaves no `lambda`."""
    stored = rows_of(tables.net, "res_pipe")
    if not ({"lambda", "reynolds"} <= set(stored) and stored.index.is_unique):
        return used
    darcy, reynolds = (
        pd.to_numeric(stored[column], errors="coerce").reindex(tables.rows("pipe").index).to_numpy(float)
        for column in ("lambda", "reynolds")
    )
    if not (flows := (darcy > 0) & (reynolds > 100)).any():
        return used
    with np.errstate(all="ignore"):
        rough = tables.numbers("pipe", "k_mm") / tables.numbers("pipe", "inner_diameter_mm")
        laws = {
            "nikuradse": 64 / reynolds + 0.25 / np.log10(rough / 3.71) ** 2,
            "colebrook": 0.25 / np.log10(rough / 3.71 + 2.51 / (reynolds * np.sqrt(darcy))) ** 2,
            "swamee-jain": 0.25 / np.log10(rough / 3.7 + 5.74 / reynolds**0.9) ** 2,
        }
        misses = {name: abs(own / darcy - 1)[flows].max() for name, own in laws.items()}
    best = min(misses, key=misses.__getitem__)
    return best if misses[best] < _ALIKE < misses[used] else used

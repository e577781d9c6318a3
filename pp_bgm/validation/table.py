"""Violations as the frame that users see."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pp_bgm.case.currency import EUR, in_currency
from pp_bgm.case.time import Horizon
from pp_bgm.validation.limits import Violation


def violation_table(horizon: Horizon, violations: Sequence[Violation], currency: str = EUR) -> pd.DataFrame:
    def column(name: str, kind: type) -> np.ndarray:
        return np.array([getattr(found, name) for found in violations], kind)

    labels = {
        "table": column("table", object),
        "index": column("index", int),
        "limit": column("limit", object),
    }
    times = {name: horizon.stamps(column(f"{name}_h", float)) for name in ("start", "end", "worst")}
    units = np.array([in_currency(found.unit, currency) for found in violations], object)
    return pd.DataFrame(labels | times | {"size": column("size", float), "unit": units})

"""The offers themselves."""

import numpy as np

from pp_bgm.case.clock import past_h
from pp_bgm.case.reserve import PRICE, block_edges_h
from pp_bgm.validation.books import check_books
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.sampled import SampledPlants


def check_offers(rows: SampledPlants) -> list[Violation]:
    """Each is constant in its block and within `max_mw`, and a block that is running keeps its offer."""
    p_mw, sold_mw = rows["p_mw"], rows.given("sold_mw")
    moved_mw, withdrawn_mw = np.zeros((2, *p_mw.shape))
    was_mw = rows.started("p_mw") + np.fmin(rows.started("sold_mw"), sold_mw[:, :1])
    for row, edges_h in enumerate(block_edges_h(rows.case)):
        block = np.searchsorted(edges_h, rows.t_h + 1e-9)
        moved_mw[row] = abs(p_mw[row] - p_mw[row, np.searchsorted(block, block)])
        if past_h(rows.case.horizon, rows.plants.details[row].block_h) and np.isfinite(was_mw[row, 0]):
            withdrawn_mw[row, block == 1] = was_mw[row, 0] - p_mw[row, 0] - rows["sold_mw"][row, 0]
    allowed_mw = np.maximum(rows.given("max_mw") - sold_mw, 0)
    found = [
        own
        for name, excess in (
            ("block", moved_mw),
            ("max_mw", np.maximum(p_mw - allowed_mw, -p_mw)),
            ("scheduled sold_mw", sold_mw - rows["sold_mw"]),
            ("offer for the running block", withdrawn_mw),
        )
        for own in rows.beyond(excess, rows.tolerance(p_mw + sold_mw), name)
    ]
    return found + check_books(rows, [-rows.given(PRICE) * p_mw])

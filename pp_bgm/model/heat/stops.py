"""When the pump of one of several plants stands, since its units are out, switched off or too dear."""

import numpy as np

from pp_bgm.case.arrays import Bools
from pp_bgm.case.outages import able, givers
from pp_bgm.model.ledger import Ledger
from pp_bgm.numerics.basis import TimeBasis


def without_heat(ledger: Ledger, time: TimeBasis) -> Bools:
    """By source and interval of the net. An outage counts if it lasts for any part of one."""
    case, plant = ledger.case, ledger.time
    found = able(case).means(time.edges_h) < 1 - 1e-6
    could = np.zeros((len(found), plant.intervals), bool)
    for table, plants in givers(case):
        on = np.ones((len(plants), plant.intervals), bool)
        if "available" in plants.columns:
            on = plants.columns["available"].means(plant.edges_h) > 0
        if (decided := ledger.plan.switching.get(f"{table}_on")) is not None:
            on[plants.committable] &= decided > 0.5
        np.logical_or.at(could, plants.source, on)
    firsts = np.searchsorted(plant.middles_h, time.edges_h[:-1])
    by_choice = ledger.plan.heat is not None and ledger.plan.heat.standing
    return found | ~np.logical_or.reduceat(could, firsts, axis=1) | by_choice

"""A case whose consumers' temperatures keep a distance from their limits."""

from dataclasses import replace

import numpy as np

from pp_bgm.case.errors import InputError
from pp_bgm.case.heat import Quantity
from pp_bgm.case.problem import Case
from pp_bgm.case.time import Timed


def with_margin(case: Case, margin_k: float) -> Case:
    """Limits on what arrives at a consumer move by the margin, and on its return as far as that follows."""
    if not margin_k:
        return case
    if (net := case.heat) is None:
        raise InputError("margin_k is for a heat net's consumers, and this multinet has no heat net.")
    limits, consumers = net.limits, net.consumers
    arriving = (limits.quantity == Quantity.NODE_T) & np.isin(limits.at, net.branches.tail[consumers.branch])
    slope = np.zeros(len(net.branches))
    slope[consumers.branch] = abs(consumers.laws.slope)
    leaving = np.flatnonzero(limits.quantity == Quantity.OUTLET_T)
    share = arriving.astype(float)
    share[leaving] = slope[limits.at[leaving].astype(int)]
    bound = limits.bound.less(Timed(limits.sign * share * margin_k))
    return replace(case, heat=replace(net, limits=replace(limits, bound=bound)))

"""Where water can run backwards, and the order of the spots when it does."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.errors import InputError


@dataclass(frozen=True, eq=False)
class WaysBack:
    """One row for each merged pipe that can run backwards; then for each such fitting or consumer."""

    stream: Ints
    into: Ints  # the spot at its tail
    origin: Ints  # and at its head
    pipe: Ints  # these two are -1 where it is none
    consumer: Ints

    def among(self, streams: Bools, spots: Bools | None = None) -> "WaysBack":
        """Those of some streams, into any or some spots."""
        rows = streams[self.stream] & (True if spots is None else spots[self.into])
        return WaysBack(*(column[rows] for column in vars(self).values()))


def longest(before: Ints, after: Ints, own: Floats) -> Floats:
    """For each place, the greatest sum of `own` along any way of links that leads to it."""
    total = own.copy()
    for _ in range(len(own) + 1):
        longer = total.copy()
        np.maximum.at(longer, after, total[before] + own[after])
        if (longer == total).all():
            return total
        total = longer
    raise InputError("The water circulates without passing a heat source.")


def depths(before: Ints, after: Ints, count: int) -> tuple[Ints, Bools]:
    """Each place's depth from 1, and whether it is in a group that feeds itself, which shares one depth."""
    links = sp.csr_array((np.ones(len(before)), (before, after)), (count, count))
    groups, group = connected_components(links, connection="strong")
    within = group[before] == group[after]
    depth = longest(group[before[~within]], group[after[~within]], np.ones(groups)).astype(int)
    return depth[group], np.isin(group, group[before[within]])

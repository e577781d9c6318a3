"""Pumps in parallel, each of which has a check valve."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pp_bgm.case.arrays import Bools, Ints


def parallel_groups(tail: Ints, head: Ints, pumps: Bools, paths: Bools) -> Ints:
    """By branch, a label shared by pumps that lead from the same side to the same other; else -1.

    A side is what `paths` join without a pump.
    """
    count, paths = max(tail.max(), head.max()) + 1, paths & ~pumps
    joined = coo_array((np.ones(paths.sum()), (tail[paths], head[paths])), (count, count))
    side = connected_components(joined, directed=False)[1].astype(int)
    rows, groups = np.flatnonzero(pumps & (side[tail] != side[head])), np.full(len(tail), -1)
    _, label, size = np.unique(
        (side[tail] * count + side[head])[rows], return_inverse=True, return_counts=True
    )
    groups[rows] = np.where(size[label] > 1, label, -1)
    return groups

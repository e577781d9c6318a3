"""Where the Jacobian's 2-by-2 blocks and those of its factors lie. All operating points share that."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pp_bgm.case.arrays import Ints


class Pattern(NamedTuple):
    """Slots are the diagonal by row, then each entry below it, then each one's mirror image."""

    order: Ints  # the rows as they are eliminated
    starts: Ints  # by place in that order, its first entry
    rows: Ints  # by entry
    targets: Ints  # for each pair of entries of one place, the slot that their product is taken from
    near: Ints  # by end of a branch: its row, the other end's, and the slot of the two
    far: Ints
    slots: Ints


def pattern_of(near: Ints, far: Ints, size: int) -> Pattern:
    """SuperLU orders a matrix of the same shape, in whose factors nothing cancels."""
    links = sp.csc_array((np.ones(len(near)), (near, far)), (size, size))
    factors = splu(
        sp.csc_array(sp.diags_array(links.sum(axis=0) + 1e-6) - links),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    order, lower = np.argsort(factors.perm_c), sp.csc_array(sp.tril(factors.L, -1))
    counts, rows = np.diff(lower.indptr), order[lower.indices]
    place = np.repeat(np.arange(size), counts)
    keys = np.concatenate(
        [np.arange(size) * (size + 1), rows * size + order[place], order[place] * size + rows]
    )
    by_key = np.argsort(keys)

    def slot(row: Ints, column: Ints) -> Ints:
        return by_key[keys[by_key].searchsorted(row * size + column)]

    first = np.repeat(np.arange(len(rows)), counts[place])
    second = lower.indptr[place[first]] + np.arange(len(first)) - first.searchsorted(first)
    parts = order, lower.indptr, rows, slot(rows[first], rows[second]), near, far, slot(near, far)
    return Pattern(*(np.array(part, np.int64) for part in parts))

"""Nodes that feed each other, worked out on the grid's instants alone.

That blurs fronts, but is far faster than a walk with every parcel. It gives that walk its start.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.deadline import look_at_the_clock
from tests.oracle.pipe import Pipe
from tests.oracle.two_way import TwoWayPipe

_SETTLED_K, _MOST_SWEEPS = 1e-4, 200


class Feed(NamedTuple):
    """At each instant, a node gets a share of any change in what another node had at some time."""

    node: int
    t_s: Floats
    share: Floats


def through(pipe: Pipe | TwoWayPipe, ends: tuple[int, int], grid_s: Floats, position: float) -> list[Feed]:
    """What reaches a position in a pipe from the nodes at its tail and at its head."""
    if isinstance(pipe, TwoWayPipe):
        t_s, periods, at_head, old = pipe.entry(grid_s, pipe.swings.by(grid_s) - position * pipe.mass_kg)
        earlier_s: Floats | float = periods * grid_s[-1]
    else:
        label_kg = pipe.flow.kg - position * pipe.mass_kg
        (t_s, earlier_s), at_head = pipe.entry(label_kg), np.zeros(len(grid_s), bool)
        old = (label_kg <= 0) & (pipe.start is not None)
    rate = pipe.loss_w_per_k / (pipe.mass_kg * pipe.fluid.cp(pipe.ambient_k))
    kept = np.exp(-rate * np.abs(grid_s - t_s + earlier_s)) * ~old
    return [
        Feed(node, t_s, kept * own) for node, own in zip(ends, (~at_head, at_head), strict=True) if own.any()
    ]


def corrections(
    misses_k: Mapping[int, Floats], feeds: Mapping[int, list[Feed]], orders: list[list[int]], grid_s: Floats
) -> dict[int, Floats]:
    """By node, its own miss and all that the others' misses bring it."""
    found_k = dict(misses_k)
    for sweep in range(_MOST_SWEEPS):
        look_at_the_clock()
        moved_k = 0.0
        for node in orders[sweep % len(orders)]:
            new_k = misses_k[node] + brought(feeds[node], found_k, grid_s)
            moved_k, found_k[node] = max(moved_k, np.abs(new_k - found_k[node]).mean()), new_k
        if moved_k < _SETTLED_K:
            break
    return found_k


def brought(feeds: list[Feed], changes_k: Mapping[int, Floats], grid_s: Floats) -> Floats:
    parts = (
        own.share * np.interp(own.t_s, grid_s, changes_k[own.node]) for own in feeds if own.node in changes_k
    )
    return sum(parts, np.zeros(len(grid_s)))

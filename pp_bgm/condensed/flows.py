"""The streams' flows at every instant at once: Newton's method on the loops."""

from dataclasses import dataclass

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.reduction.hydraulics import Hydraulics

_MOST_STEPS = 30


@dataclass(frozen=True, eq=False)
class StreamFlows:
    mdot: Floats  # (streams, instants)
    unknown: Floats  # the chords' flows, then the FREE drops
    inverse: Floats  # (instants, unknown, closure): of d closure / d unknown


def solve_flows(hydraulics: Hydraulics, given: Floats, lift_bar: Floats, guess: Floats | None) -> StreamFlows:
    """`given` is the independent flows but for the chords."""
    closure, chords = hydraulics.closure, len(hydraulics.chords)
    base, looped = hydraulics.basis[:, : len(given)] @ given, hydraulics.basis[:, len(given) :]
    count, instants = chords + len(hydraulics.free), given.shape[1]
    if count == 0:
        return StreamFlows(base, np.zeros((0, instants)), np.zeros((instants, 0, 0)))
    reference = hydraulics.net.branches.mdot_ref
    if guess is None:
        guess = np.zeros((count, instants))
        guess[:chords] = reference[hydraulics.chords, None]
    unknown, moved = guess.copy(), np.flatnonzero(np.diff(looped.indptr))
    shares, square = looped[moved].toarray(), closure.square[:, moved].toarray()
    pairs = (2 * square[:, None, :] * shares.T).reshape(count * chords, len(moved))
    fixed = np.hstack([(closure.linear @ looped).toarray(), closure.free.toarray()])
    trickle = 1e-6 * reference.max()
    for _ in range(_MOST_STEPS):
        mdot = base + looped @ unknown[:chords]
        residual = closure(mdot, lift_bar, unknown[chords:])
        jacobian = np.repeat(fixed[None], instants, axis=0)
        jacobian[:, :, :chords] += ((abs(mdot[moved]) + trickle).T @ pairs.T).reshape(instants, count, chords)
        inverse = np.linalg.inv(jacobian + 1e-14 * np.eye(count))
        change = np.einsum("tij,jt->it", inverse, residual)
        if abs(change).max() < 0.1 * trickle:
            break
        unknown -= change
    return StreamFlows(mdot, unknown, inverse)

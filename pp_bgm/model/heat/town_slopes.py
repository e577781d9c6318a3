"""The derivatives of a town's whole state by its controls, from which any row of the program is read."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.condensed import Simulation
from pp_bgm.condensed.tangent import Change, Tangent

_DIRECTIONS = 24  # differentiated at a time
KEPT_BYTES = 4e8  # of derivatives; the others are worked out again whenever a row is asked for
_NEGLIGIBLE = 0.01  # of all that large moves of the controls could change a row by


class Slopes:
    """`inputs` maps the unknowns to those of `Tangent.forward`. They come in blocks of these `sizes`."""

    def __init__(
        self, tangent: Tangent, inputs: Sequence[sp.sparray], sizes: Sequence[int], by_law: Sequence[Floats]
    ) -> None:
        """`by_law` is that attribute of earlier derivatives, to start from."""
        self.tangent, self._inputs, self._count = tangent, inputs, sum(sizes)
        self._spans = [
            slice(first, min(first + _DIRECTIONS, end))
            for begin, end in pairwise(np.cumsum([0, *sizes]))
            for first in range(begin, end, _DIRECTIONS)
        ]
        shapes = [(tangent.of.law_mdot.size, span.stop - span.start) for span in self._spans]
        fits = [own.shape for own in by_law] == shapes
        self.by_law = list(by_law) if fits else [np.zeros(shape, np.float32) for shape in shapes]
        self._kept: dict[int, Change] = {}
        self._room = KEPT_BYTES

    def serve(self, simulation: Simulation, inputs: Sequence[sp.sparray]) -> bool:
        """Whether they are of the same net, instants and unknowns."""
        return self.tangent.of.network is simulation.network and all(
            ours is theirs or (ours.shape == theirs.shape and (ours != theirs).nnz == 0)
            for ours, theirs in zip(self._inputs, inputs, strict=True)
        )

    def _change(self, number: int) -> Change:
        if number in self._kept:
            return self._kept[number]
        parts = [part[:, self._spans[number]] for part in self._inputs]
        if parts[2].nnz and not self.tangent.of.network.hydraulics.closure.lift.nnz:  # it moves no water
            return self._kept.setdefault(number, Change(lift_bar=parts[2].toarray()))
        directions = [part.toarray(order="C") for part in parts]
        change, self.by_law[number] = self.tangent.forward(directions, self.by_law[number])
        self._room -= sum(part.nbytes for _, part in change.parts())
        if self._room >= 0:
            self._kept[number] = change
        return change

    def of(self, outputs: Sequence[Change]) -> list[Floats]:
        """For each of some weights on the state, an array shaped (rows, unknowns)."""
        outputs = [Change(**{key: part.astype(np.float32) for key, part in own.parts()}) for own in outputs]
        found = [np.zeros((own.parts()[0][1].shape[0], self._count), np.float32) for own in outputs]
        for number, span in enumerate(self._spans):
            change = self._change(number)
            for slopes, own in zip(found, outputs, strict=True):
                slopes[:, span] = own.times(change)
        return found

    def laws_along(self, step: Floats) -> Floats:
        """The change of the flows that follow a law, for one move of all unknowns."""
        step = step.astype(np.float32)[:, None]
        none = np.zeros((self.tangent.of.law_mdot.size, 1), np.float32)
        return sum((own @ step[span] for own, span in zip(self.by_law, self._spans, strict=True)), none)

    def along(self, step: Floats) -> Change:
        """Likewise of the whole state."""
        inputs = [part @ step.astype(np.float32)[:, None] for part in self._inputs]
        return self.tangent.forward(inputs, self.laws_along(step))[0]


def thinned(slopes: Floats, sizes: Floats) -> sp.sparray:
    """Without each row's smallest derivatives, which would fill the solver's factors and steer nothing."""
    return sp.csr_array(np.where(_steering(slopes, sizes), slopes, 0), dtype=float)


def thinned_power(slopes: Floats, sizes: Floats, hours: Floats) -> sp.sparray:
    """The same for coefficients of power that each count for so many `hours`, with the energy kept.

    Heat that a move stores comes back in many small parts. Without them, that move would seem to make heat.
    """
    shape = len(slopes) // len(hours), len(hours), len(sizes)
    kept = np.where(_steering(slopes, sizes), slopes, 0).reshape(shape)
    lacking, size = hours @ (slopes.reshape(shape) - kept), hours @ abs(kept)
    share = np.divide(lacking, size, out=np.zeros(size.shape), where=size > 0)
    return sp.csr_array((kept + share[:, None] * abs(kept)).reshape(slopes.shape), dtype=float)


def _steering(slopes: Floats, sizes: Floats) -> Bools:
    effect = abs(slopes) * sizes.astype(slopes.dtype)
    rising = np.sort(effect, axis=1)
    sums = rising.cumsum(axis=1)
    return effect > rising.max(axis=1, initial=0, where=sums <= _NEGLIGIBLE * sums[:, -1:], keepdims=True)

"""Turns the steps of a slow or swinging fixed-point search into better ones."""

import numpy as np

from pp_bgm.case.arrays import Floats

_MEMORY = 8
_SWING = 0.02  # of a row's size; smaller swings are left to Anderson's method


class Accelerator:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._share, self._last_step = np.ones(shape), np.zeros(shape)
        self._history: list[tuple[Floats, Floats]] = []  # where each step led, and the step

    def next(self, x: Floats, step: Floats, size: Floats, *, near: bool) -> Floats:
        """The next try. `size` scales each row; earlier steps count only `near` the answer."""
        step = self._damped(step, size)
        scaled = (step / size).ravel()
        if not near or any(scaled @ scaled > last @ last for _, last in self._history[-1:]):
            self._history = []
        earlier, self._history = self._history, [*self._history[1 - _MEMORY :], (x + step, scaled)]
        if not earlier:
            return x + step
        # Anderson's method: the mix of the last tries whose steps cancel best.
        changes = np.array([other - scaled for _, other in earlier])
        gram = changes @ changes.T
        weights = np.linalg.solve(gram + np.diag(1e-8 * gram.diagonal() + 1e-30), -(changes @ scaled))
        mixed = (1 - weights.sum()) * (x + step)
        for weight, (led_to, _) in zip(weights, earlier, strict=True):
            mixed += weight * led_to
        return mixed

    def _damped(self, step: Floats, size: Floats) -> Floats:
        """Halve the steps of entries that swing to and fro, as they do where a front arrives."""
        swings = (step * self._last_step < -0.5 * self._last_step**2) & (np.abs(step) > _SWING * size)
        self._share = np.where(swings, self._share / 2, np.minimum(1.3 * self._share, 1))
        self._last_step = step
        return step * self._share

"""Anderson's acceleration of a fixed-point iteration."""

from collections.abc import Callable

import numpy as np

from pp_bgm.case.arrays import Floats

_MEMORY = 12


def fixed_point(
    step: Callable[[Floats], Floats], x: Floats, tolerance: float, most: int
) -> tuple[Floats, bool]:
    """An x that `step` moves by at most `tolerance` times its largest entry. Its last call is for that x."""
    moves, images = np.zeros((2, _MEMORY, x.size), x.dtype)
    gram, last = np.zeros((_MEMORY, _MEMORY)), None
    for number in range(most):
        image = step(x).ravel()
        move = image - x.ravel()
        settled = bool(abs(move).max(initial=0) <= tolerance * abs(image).max(initial=0))
        if settled or number == most - 1:
            return x, settled
        onward = image
        if last is not None:
            slot, used = (number - 1) % _MEMORY, min(number, _MEMORY)
            moves[slot], images[slot] = move - last[0], image - last[1]
            gram[slot, :used] = gram[:used, slot] = moves[:used] @ moves[slot]
            size = np.sqrt(gram.diagonal()[:used]) + 1e-30
            scaled = gram[:used, :used] / np.outer(size, size) + 1e-5 * np.eye(used)
            shares = np.linalg.solve(scaled, moves[:used] @ move / size) / size
            onward = image - shares.astype(x.dtype) @ images[:used]
        last, x = (move, image), onward.reshape(x.shape)
    return x, False

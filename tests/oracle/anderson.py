"""Anderson's acceleration of a fixed-point iteration."""

from collections.abc import Callable

import numpy as np

from pp_bgm.case.arrays import Floats


class Anderson:
    """Mixes the last `memory` tries so that their moves cancel best. `ridge` damps the least squares."""

    def __init__(self, like: Floats, memory: int, ridge: float) -> None:
        self._moves, self._images = np.zeros((2, memory, like.size), like.dtype)
        self._gram, self._ridge, self._count = np.zeros((memory, memory)), ridge, 0
        self._last: tuple[Floats, Floats] | None = None

    def next(self, image: Floats, move: Floats, *, restart: bool = False) -> Floats:
        """The next try, from where this one led and how far that is. `restart` forgets the earlier ones."""
        last, self._last = self._last, (move, image)
        if restart or last is None:
            self._count = 0
            return image
        moves, images, gram = self._moves, self._images, self._gram
        slot, used = self._count % len(gram), min(self._count + 1, len(gram))
        self._count += 1
        moves[slot], images[slot] = move - last[0], image - last[1]
        gram[slot, :used] = gram[:used, slot] = moves[:used] @ moves[slot]
        size = np.sqrt(gram.diagonal()[:used]) + 1e-30
        scaled = gram[:used, :used] / np.outer(size, size) + self._ridge * np.eye(used)
        shares = np.linalg.solve(scaled, moves[:used] @ move / size) / size
        return image - shares.astype(images.dtype) @ images[:used]


def fixed_point(
    step: Callable[[Floats], Floats], x: Floats, tolerance: float, most: int
) -> tuple[Floats, bool]:
    """An x that `step` moves by at most `tolerance` times its largest entry. Its last call is for that x."""
    anderson = Anderson(x, memory=12, ridge=1e-5)
    for number in range(most):
        image = step(x).ravel()
        move = image - x.ravel()
        settled = bool(abs(move).max(initial=0) <= tolerance * abs(image).max(initial=0))
        if settled or number == most - 1:
            return x, settled
        x = anderson.next(image, move).reshape(x.shape)
    return x, False

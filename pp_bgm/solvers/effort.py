"""How hard a back end tries, and how it is watched and stopped."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, TypeVar

Answer = TypeVar("Answer")
_GLANCE_S = 0.1


@dataclass(frozen=True)
class Effort:
    tolerance: float = 1e-8  # IPOPT's, on the scaled program
    cost_unit: float = 1.0  # a change of the cost that matters
    condensed: bool = False  # its rows are dense, and a presolve finds nothing in them
    options: Mapping[str, Any] = field(default_factory=dict)  # the user's, which win
    on_iterations: Callable[[int], None] = lambda count: None
    check: Callable[[], None] = lambda: None  # raises if the solve is to be given up
    branching_s: float = inf  # after which a mixed-integer solve answers with its best so far
    go_on: Callable[[], bool] = lambda: True  # a back end asks this at each iteration


def interruptibly(solve: Callable[[Effort], Answer], effort: Effort) -> Answer:
    """Runs a solver in a thread of its own, so that Ctrl-C need not wait for compiled code.

    The solver then winds up at its next iteration.
    """
    stop, counts = threading.Event(), [0, 0]

    def go_on() -> bool:
        counts[0] += 1
        return not stop.is_set()

    pool = ThreadPoolExecutor(1, "pp_bgm_solver")
    try:
        running = pool.submit(solve, replace(effort, go_on=go_on))
        while True:
            done = bool(wait([running], _GLANCE_S).done)
            counts[1], before = counts[0], counts[1]
            effort.on_iterations(counts[1] - before)
            if done:
                return running.result()
            effort.check()
    finally:
        stop.set()
        pool.shutdown(wait=False)

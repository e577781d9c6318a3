"""How hard a back end tries, and how it is watched and stopped."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Effort:
    tolerance: float = 1e-8  # IPOPT's, on the scaled program
    options: Mapping[str, Any] = field(default_factory=dict)  # the user's, which win
    on_iteration: Callable[[], None] = lambda: None


@contextmanager
def watching(effort: Effort) -> Iterator[Callable[[], bool]]:
    """Yields what a solver calls at each iteration to ask whether to go on.

    Compiled solvers swallow or garble an exception raised inside their callbacks. So Ctrl-C only sets a
    flag, and is raised once the solver has returned.
    """
    raised: list[BaseException] = []

    def go_on() -> bool:
        try:
            effort.on_iteration()
        except BaseException as error:
            raised.append(error)
        return not raised

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, lambda *_: raised.append(KeyboardInterrupt()))
    try:
        yield go_on
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if raised:
        raise raised[0]

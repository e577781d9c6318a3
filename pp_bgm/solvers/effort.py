"""How hard a back end tries, and how it is watched and stopped."""

import atexit
import ctypes
import sys
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, TypeVar

Answer = TypeVar("Answer")
_GLANCE_S, _WIND_UP_S = 0.1, 0.5
_THREAD = "pp_bgm_solver"


@dataclass(frozen=True)
class Effort:
    tolerance: float = 1e-8  # IPOPT's, on the scaled program
    cost_unit: float = 1.0  # a change of the cost that matters
    condensed: bool = False  # its rows are dense, and a presolve finds nothing in them
    options: Mapping[str, Any] = field(default_factory=dict)  # the user's, which win
    on_iterations: Callable[[int], None] = lambda count: None
    check: Callable[[], None] = lambda: None  # raises if the solve is to be given up
    left_s: Callable[[], float] = lambda: inf  # of the time limit, for the solver's own
    branching_s: float = inf  # after which a mixed-integer solve answers with its best so far
    go_on: Callable[[], bool] = lambda: True  # a back end asks this at each iteration


def interruptibly(solve: Callable[[Effort], Answer], effort: Effort, *, foreign: bool = False) -> Answer:
    """Runs a solver in its own thread, so that Ctrl-C and the time limit need not wait for compiled code.

    The solver then winds up at its next iteration. A `foreign` one never asks `go_on`, and is broken off.
    """
    stop, counts = threading.Event(), [0, 0]

    def go_on() -> bool:
        counts[0] += 1
        return not stop.is_set()

    def run() -> None:
        try:
            running.set_result(solve(replace(effort, go_on=go_on)))
        except BaseException as error:
            running.set_exception(error)

    running: Future[Answer] = Future()
    thread, stdout = threading.Thread(target=run, name=_THREAD, daemon=True), sys.stdout
    try:
        thread.start()
        while True:
            done = bool(wait([running], _GLANCE_S).done)
            counts[1], before = counts[0], counts[1]
            effort.on_iterations(counts[1] - before)
            if done:
                return running.result()
            effort.check()
    finally:
        stop.set()
        if foreign and thread.ident is not None and not running.done():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit)
            )
            thread.join(_WIND_UP_S)
            while thread.is_alive() and sys.stdout is not stdout:  # Pyomo holds the whole process's output
                thread.join(_GLANCE_S)


@atexit.register
def _let_wind_up() -> None:
    """A solver that is about to end should not do so while Python shuts down."""
    for thread in threading.enumerate():
        if thread.name == _THREAD:
            thread.join(_WIND_UP_S)

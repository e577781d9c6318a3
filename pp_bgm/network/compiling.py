"""How the simulation's inner loops are compiled: once, and then kept on disk."""

import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any

import numba
from numba.core import event

NOTICE = "pp_bgm is compiling its simulation. That takes some seconds"
_KERNELS = ("records", "properties", "regulators", "hydraulics", "pipes", "substations", "transport", "march")
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "arcp", "nsz"},  # none that assumes every number to be finite
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


@cache
def _edition() -> str:
    """numba notices a change only in a function's own file, and not in those of the functions it calls."""
    folder = Path(__file__).parent
    return f"{zlib.crc32(b''.join((folder / f'{name}.py').read_bytes() for name in _KERNELS)):08x}"


def inner(function: Callable[..., Any]) -> Any:
    """Called only by compiled code. It may not allocate, which spares all counting of references."""
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(function, **options, **_OPTIONS)


def compiled(function: Callable[..., Any]) -> Any:
    """Called from Python. Where no folder can be written to, each process compiles anew."""
    function.__qualname__ += f"_{_edition()}"
    try:
        return numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:
        _Announcer.kept = False
        return numba.njit(function, nogil=True, **_OPTIONS)


class _Announcer(event.Listener):
    kept, said = True, False
    depth, spent_s = 0, 0.0

    def on_start(self, begun: event.Event) -> None:
        self.spent_s, self.depth = self.spent_s - perf_counter() * (not self.depth), self.depth + 1
        if not self.said and begun.data["dispatcher"].py_func.__module__.startswith("pp_bgm."):
            self.said = True
            rest = ", once." if self.kept else ", each time. Set NUMBA_CACHE_DIR to a folder to keep it in."
            print(NOTICE + rest, file=sys.stderr, flush=True)

    def on_end(self, ended: event.Event) -> None:
        self.depth -= 1
        self.spent_s += perf_counter() * (not self.depth)


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)


def working_s() -> float:
    """A clock that stands while numba compiles, so that a first run has the whole of its time limit."""
    return perf_counter() * (not _ANNOUNCER.depth) - _ANNOUNCER.spent_s

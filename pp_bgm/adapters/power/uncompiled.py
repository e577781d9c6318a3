"""pandapower without numba, which compiles for seconds in each process to save milliseconds.

`rundcpp` has no switch for it, and three small loops are compiled whatever `runpp` is told.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandapower as pp
from pandapower import auxiliary, build_branch

from pp_bgm.case.quiet import quiet

_LOOPS = (
    (auxiliary, "set_elements_oos"),
    (auxiliary, "set_isolated_buses_oos"),
    (build_branch, "get_values"),
)
_SWITCH = (auxiliary, "_check_if_numba_is_installed")
_ORIGINAL = {place: getattr(*place) for place in (*_LOOPS, _SWITCH)}
_PLAIN = {place: getattr(function, "py_func", function) for place, function in _ORIGINAL.items()}
_PLAIN[_SWITCH] = lambda *_, **__: False


@contextmanager
def uncompiled() -> Iterator[None]:
    """Within, pandapower runs as if numba were absent. The user's own calls keep it."""
    for (module, name), function in _PLAIN.items():
        setattr(module, name, function)
    try:
        yield
    finally:
        for (module, name), function in _ORIGINAL.items():
            setattr(module, name, function)


# A time series tells these two by their names.
def runpp(net: pp.pandapowerNet, **options: Any) -> None:
    with uncompiled():
        pp.runpp(net, **options)


def rundcpp(net: pp.pandapowerNet, **options: Any) -> None:
    """Its notes are on the net's tables, and a time series would repeat them at each step."""
    with uncompiled(), quiet():
        pp.rundcpp(net, **options)

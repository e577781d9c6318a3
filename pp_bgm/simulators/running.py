"""Runs a library quietly, and turns its failure into a finding."""

from collections.abc import Callable
from typing import Any

from pandapower.auxiliary import ADict

from pp_bgm.case.arrays import Floats
from pp_bgm.case.quiet import quiet


class Failed(Exception):
    """A time series stopped before its end."""

    def __init__(self, cause: str, t_h: float) -> None:
        super().__init__(cause)
        self.t_h = t_h


def run(run_timeseries: Callable[..., None], net: ADict, t_h: Floats, **arguments: Any) -> None:
    """`t_h` is the instant of each step."""
    try:
        with quiet():
            run_timeseries(net, verbose=False, **arguments)
    except MemoryError:
        raise
    except Exception as error:  # the libraries give up with many kinds, UserWarning among them
        done = net["output_writer"].iat[0, 0].time_step or 0
        raise Failed(repr(error), float(t_h[min(done + bool(done), len(t_h) - 1)])) from error

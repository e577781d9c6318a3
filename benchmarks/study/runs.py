"""Dispatches in a worker process, timed in CPU seconds from the nets to the judged result."""

import multiprocessing
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import pp_bgm as bgm
from benchmarks.study.output import NAMES
from pp_bgm.adapters.profiles.store import stored_blocks
from pp_bgm.api.result import Result
from pp_bgm.search import meter

SMALL, LARGE = "six_bus_six_node", "ieee39_twenty_node"
LIMIT_S = 600
_BRIEF_S = 2.0


@dataclass(frozen=True)
class Setting:
    case: str
    method: str = "bgm"
    interval: str = "1h"
    degree: int = 3  # the rivals have their own
    mode: str = "VF-VT"
    route: str = "full"
    days: int = 1
    through_pyomo: bool = False

    def row(self) -> dict[str, Any]:
        name = NAMES[self.method] + ", condensed" * (self.route == "condensed")
        degree = self.degree if self.method == "bgm" else 1
        return {"case": self.case, "method": name, "degree": degree, "interval": self.interval}


@dataclass(frozen=True)
class Run:
    setting: Setting
    result: Result | None = None
    cpu_s: float = np.nan
    peak_mb: float = np.nan  # of the process so far
    deviation_k: float = np.nan  # of the schedule's junction temperatures from the replay's
    failure: str = ""

    def row(self) -> dict[str, Any]:
        if (result := self.result) is None:
            return self.setting.row() | {"verified": False, "failure": self.failure}
        return self.setting.row() | {
            "verified": result.verified,
            "cost_eur": result.cost_eur,
            "cpu_s": self.cpu_s,
            "deviation_k": self.deviation_k,
            **{key: result.stats[key] for key in ("variables", "solves", "iterations")},
        }


def load(case: str, days: int = 1) -> Any:
    """The bundled day, repeated. Demand and wind sink by a tenth towards the middle of several days."""
    mn = bgm.networks.load(case)
    if days > 1:
        (block,) = stored_blocks(mn)
        hours = np.arange(24 * days)
        values = np.tile(block.rows(0, 24), (days, 1)) * (
            1 - np.sin(np.pi * hours / len(hours))[:, None] ** 2 / 10
        )
        columns = {
            ".".join(str(part) for part in key if part is not None): values[:, column]
            for key, column in block.keys.items()
        }
        bgm.set_profiles(mn, pd.DataFrame(columns, pd.to_timedelta(hours, unit="h")))
    return mn


def _peak_mb() -> float:
    if sys.platform != "linux":
        return np.nan
    with open("/proc/self/status") as status:  # getrusage would count the parent's peak too
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def _dispatch(setting: Setting) -> Run:
    mn = load(setting.case, setting.days)
    options = {key: getattr(setting, key) for key in ("mode", "degree", "interval", "method", "route")}
    began = time.process_time()
    try:
        result = bgm.run_dispatch(mn, **options, callback=(lambda _: None) if setting.through_pyomo else None)
    except bgm.DispatchError as error:
        return Run(setting, failure=type(error).__name__)
    cpu_s, peak_mb = time.process_time() - began, _peak_mb()
    return Run(
        setting, result, cpu_s, peak_mb, bgm.validate(mn, result, "replay").engines.deviation_k.iloc[0]
    )


def _prepare() -> None:
    """Phases are timed in CPU seconds too, and no run pays for loading the solver."""
    warnings.simplefilter("ignore", bgm.DispatchWarning)
    meter.perf_counter = time.process_time
    bgm.run_dispatch(load(SMALL), method="steady", interval="6h", repair_rounds=0)


class Bench:
    """Keeps each setting's run, and gives up on one that takes more than LIMIT_S by the clock.

    A brief run's time is noisy, so it is the best of `repeats`.
    """

    def __init__(self, repeats: int) -> None:
        self._repeats = repeats
        self._pool: Any = None
        self._runs: dict[Setting, Run] = {}

    def __enter__(self) -> "Bench":
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def _stop(self) -> None:
        if self._pool is not None:
            self._pool.terminate()
            self._pool.join()
        self._pool = None

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """None if it takes too long."""
        self._pool = self._pool or multiprocessing.get_context("spawn").Pool(1, _prepare)
        try:
            return self._pool.apply_async(function, arguments).get(LIMIT_S)
        except multiprocessing.TimeoutError:
            self._stop()
            return None

    def _once(self, setting: Setting) -> Run:
        return self.call(_dispatch, setting) or Run(setting, failure=f"over {LIMIT_S} s")

    def run(self, setting: Setting) -> Run:
        if setting not in self._runs:
            runs = [self._once(setting)]
            if runs[0].cpu_s < _BRIEF_S:
                runs += [self._once(setting) for _ in range(self._repeats - 1)]
            self._runs[setting] = min(runs, key=lambda run: run.cpu_s)
            print(*self._runs[setting].row().values(), file=sys.stderr, flush=True)
        return self._runs[setting]

    def alone(self, setting: Setting) -> Run:
        """In a new process, so that the peak memory is this run's."""
        self._stop()
        return self._once(setting)

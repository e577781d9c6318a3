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
from pp_bgm.adapters.multinet import read_case
from pp_bgm.adapters.profiles.store import stored_blocks
from pp_bgm.api.account import account_of
from pp_bgm.api.result import Result
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.model.heat.full import FullBlock
from pp_bgm.search import meter
from pp_bgm.search.attempt import Attempt
from pp_bgm.search.dispatch import dispatch
from pp_bgm.search.job import Job
from pp_bgm.search.options import Options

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
class Temperatures:
    """What the program believed, which no result shows, beside the simulation. By place and minute."""

    t_h: Floats
    model_k: Floats
    simulated_k: Floats
    consumers: dict[str, Ints]  # their places, on the "supply" and the "return" side

    @classmethod
    def of(cls, attempt: Attempt) -> "Temperatures | None":
        block, readings = attempt.solved.built.heat, attempt.verdict.readings
        if not isinstance(block, FullBlock) or readings is None:
            return None
        field, thermal, net = readings.run.field, block.thermal, block.net
        outlets = len(net.nodes) + net.consumers.branch
        places = np.append(np.flatnonzero(thermal.spot[: len(net.nodes)] >= 0), outlets)
        model_k = thermal.temperature(attempt.solved.solution(block.enthalpy)[thermal.spot[places]])
        sides = {"supply": net.branches.tail[net.consumers.branch], "return": outlets}
        return cls(
            field.t_h,
            block.time.curves(model_k @ block.time.to_coefficients.T).at(field.t_h),
            np.vstack([field.node_t_k, field.outlet_t_k])[places],
            {side: places.searchsorted(at) for side, at in sides.items()},
        )

    @property
    def deviation_k(self) -> float:
        return float(abs(self.model_k - self.simulated_k).max())


@dataclass(frozen=True)
class Run:
    setting: Setting
    result: Result | None = None
    cpu_s: float = np.nan
    peak_mb: float = np.nan  # of the process so far
    temperatures: Temperatures | None = None  # on the full route
    failure: str = ""

    def row(self) -> dict[str, Any]:
        if (result := self.result) is None:
            return self.setting.row() | {"verified": False, "failure": self.failure}
        return self.setting.row() | {
            "verified": result.verified,
            "cost_eur": result.cost_eur,
            "cpu_s": self.cpu_s,
            "deviation_k": np.nan if self.temperatures is None else self.temperatures.deviation_k,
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
    options = Options(
        **{key: getattr(setting, key) for key in ("degree", "interval", "method", "route")},
        callback=(lambda _: None) if setting.through_pyomo else None,
    )
    began, clock = time.process_time(), meter.Meter()
    try:
        with clock.phase("read"):
            case = options.applied(read_case(mn, setting.mode))
        job = Job(case, options, clock)
        attempt = dispatch(job, None)
    except bgm.DispatchError as error:
        return Run(setting, failure=type(error).__name__)
    result = Result(attempt.schedule, account_of(job, attempt))
    return Run(setting, result, time.process_time() - began, _peak_mb(), Temperatures.of(attempt))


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

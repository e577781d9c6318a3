"""The arguments of a dispatch, checked."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np

from pp_bgm import solvers
from pp_bgm.case.arrays import Floats
from pp_bgm.case.clock import clock_edges_h, clock_step_h
from pp_bgm.case.contingencies import Named, named, with_contingencies
from pp_bgm.case.errors import InputError
from pp_bgm.case.grids import merge_edges
from pp_bgm.case.margin import with_margin
from pp_bgm.case.operating import operated
from pp_bgm.case.problem import Case
from pp_bgm.case.requirement import Stated, required_mw, stated
from pp_bgm.case.setting import Setting
from pp_bgm.case.time import Duration, Signal, duration_h
from pp_bgm.model.pipes import METHODS

ROUTES = ("auto", "full", "condensed")
PROFILE_SHAPES = ("auto", "steps", "smooth")
_STATING = (
    *("degree", "interval", "power_interval", "reserve_up_mw", "reserve_down_mw", "reserve_time"),
    *("ac", "heat_band", "wind_band", "unserved_eur_per_mwh", "profile_shape"),
    *("setpoint_step", "setpoint_ramp", "margin_k", "contingencies", "calm"),
)
_SLIVER = 0.2  # a last interval below this share of its neighbour joins it


@dataclass(frozen=True)
class Options:
    degree: int = 3
    interval: Duration | Sequence[Duration] | None = None
    reserve_up_mw: Stated = 0.0
    reserve_down_mw: Stated = 0.0
    reserve_time: Duration = "1h"
    power_interval: Duration | Sequence[Duration] | None = None
    method: str = "bgm"
    route: str = "auto"
    flow_groups: int | None = None
    ac: bool | str = "auto"
    heat_band: float = 0.0
    wind_band: float = 0.0
    unserved_eur_per_mwh: float | None = None
    repair_rounds: int = 20
    solver: str | None = None
    solver_options: Mapping[str, Any] | None = None
    callback: Callable[[Any], None] | None = None
    profile_shape: str = "auto"
    setpoint_step: Duration | None = None
    setpoint_ramp: Duration = "15min"
    time_limit: Duration | None = None
    max_memory_gb: float = 12.0
    margin_k: float = 0.0
    contingencies: Named = None
    calm: float = 1.0

    def __post_init__(self) -> None:
        for name, choices in (
            ("method", tuple(METHODS)),
            ("route", ROUTES),
            ("profile_shape", PROFILE_SHAPES),
        ):
            if getattr(self, name) not in choices:
                raise InputError(f"{name} is {getattr(self, name)!r}. Choose one of {', '.join(choices)}.")
        if isinstance(self.ac, Integral | np.bool_) and self.ac in (0, 1):
            object.__setattr__(self, "ac", bool(self.ac))
        elif not (isinstance(self.ac, str) and self.ac == "auto"):
            raise InputError(f'ac is {self.ac!r}. Choose "auto", True or False.')
        self._check("degree", Integral, 1, 5, "a whole number from 1 to 5")
        self._check("repair_rounds", Integral, 0, np.inf, "a whole number, 0 or more")
        for name in ("reserve_up_mw", "reserve_down_mw"):
            object.__setattr__(self, name, stated(getattr(self, name), name))
        object.__setattr__(self, "contingencies", named(self.contingencies))
        for name in ("heat_band", "wind_band"):
            self._check(name, Real, 0, 1, "a share from 0 to 1, such as 0.1 for ±10 %")
        if self.flow_groups is not None:
            self._check("flow_groups", Integral, 1, np.inf, "a whole number, 1 or more")
        if self.unserved_eur_per_mwh is not None:
            self._check("unserved_eur_per_mwh", Real, 1e-9, 1e9, "a positive price")
        self._check(
            "margin_k",
            Real,
            0,
            50,
            "kelvin, from 0 to 50. A calibration has one only if supply temperatures were held out",
        )
        self._check("calm", Real, 0, 1000, "a factor from 0 to 1000 on the price of moving a set point")
        self._check("max_memory_gb", Real, 0.1, np.inf, "gigabytes, such as 32")
        if re.fullmatch(r"[\d.]*[1-9][\d.]*", bare := str(self.time_limit)):
            raise InputError(f'time_limit is {self.time_limit!r}. Give it with its unit, such as "{bare}s".')
        if self.time_limit is not None:
            duration_h(self.time_limit, "time_limit")
        self._check("solver", str | None, None, None, "a solver's name")
        self._check("solver_options", Mapping | None, None, None, "a dict")
        if self.solver is not None:
            object.__setattr__(self, "solver", solvers.spelled(self.solver))
        if self.solver_options:
            solvers.check_options(self.solver_options, self.solver)
        if not (self.callback is None or callable(self.callback)):
            raise InputError(f"callback is {self.callback!r}. Give a function of the Pyomo model.")
        if self.route == "condensed" and self.method != "bgm":
            raise InputError(f'method {self.method!r} states every pipe. Use route="full" with it.')
        duration_h(self.reserve_time, "reserve_time")
        ramp_h = duration_h(self.setpoint_ramp, "setpoint_ramp")
        step_h = np.inf if self.setpoint_step is None else clock_step_h(self.setpoint_step, "setpoint_step")
        if ramp_h > step_h and self.setpoint_ramp != Options.setpoint_ramp:
            raise InputError(
                f"setpoint_ramp is {self.setpoint_ramp!r}, longer than the setpoint_step of "
                f"{self.setpoint_step!r}. Give a shorter ramp."
            )

    def applied(self, case: Case) -> Case:
        """The case as it is run: with outages, on set points and with a margin, if they are asked for."""
        self.required_mw(case)
        case = with_contingencies(case, self.contingencies)
        if self.setpoint_step is None:
            if self.setpoint_ramp != Options.setpoint_ramp:
                raise InputError('setpoint_ramp is for set points. Give setpoint_step too, such as "1h".')
            return with_margin(case, self.margin_k)
        edges_h = clock_edges_h(case.horizon, clock_step_h(self.setpoint_step, "setpoint_step"))
        setting = Setting.of(edges_h, duration_h(self.setpoint_ramp, "setpoint_ramp"))
        return with_margin(operated(case, setting), self.margin_k)

    def required_mw(self, case: Case) -> dict[str, float | Signal]:
        """The spinning reserve in the case's window, by direction."""
        names = {side: f"reserve_{side}_mw" for side in ("up", "down")}
        return {side: required_mw(getattr(self, name), case.horizon, name) for side, name in names.items()}

    def _check(self, name: str, kind: Any, least: float | None, most: float | None, wanted: str) -> None:
        value = getattr(self, name)
        fits = isinstance(value, kind) and not isinstance(value, bool)
        if not fits or (least is not None and not least <= value <= most):
            raise InputError(f"{name} is {value!r}. Give {wanted}.")

    def stated(self) -> dict[str, Any]:
        """Those that state the problem and are not at their default, as JSON can hold them."""
        given = {
            name: getattr(self, name) for name in _STATING if getattr(self, name) != getattr(Options, name)
        }
        plain = json.loads(
            json.dumps(given, default=lambda value: value.item() if hasattr(value, "item") else str(value))
        )
        return plain | ({"callback": True} if self.callback else {})

    @property
    def limit_s(self) -> float:
        return np.inf if self.time_limit is None else 3600 * duration_h(self.time_limit, "time_limit")

    @property
    def time_degree(self) -> int:
        return METHODS[self.method].degree or int(self.degree)

    def heat_edges_h(self, hours: float, past_h: float = 0.0) -> Floats:
        """By default on the full hours, the last of which was `past_h` before the start."""
        if self.interval is not None:
            return _edges_h(self.interval, hours, "interval")
        return _on_the_clock("1h", hours, past_h, "interval")

    def plant_edges_h(self, hours: float, past_h: float = 0.0) -> Floats:
        edges_h = self.heat_edges_h(hours, past_h)
        if self.power_interval is None:
            return edges_h
        if self.interval is not None or not isinstance(self.power_interval, Duration):
            return merge_edges(edges_h, _edges_h(self.power_interval, hours, "power_interval"))
        return merge_edges(edges_h, _on_the_clock(self.power_interval, hours, past_h, "power_interval"))


def _on_the_clock(interval: Duration, hours: float, past_h: float, name: str) -> Floats:
    step_h = duration_h(interval, name)
    first_h = step_h - round(past_h, 9) % step_h
    first = timedelta(hours=first_h + step_h * (first_h < _SLIVER * step_h))
    return _edges_h([first, interval], hours, name)


def _edges_h(interval: Any, hours: float, name: str) -> Floats:
    """One duration, or several in turn of which the last repeats."""
    listed = isinstance(interval, Sequence) and not isinstance(interval, str) and len(interval) > 0
    steps_h = [duration_h(step, name) for step in (interval if listed else [interval])]
    repeats = max(int(np.ceil((hours - sum(steps_h)) / steps_h[-1])), 0)
    if repeats > 1e6:
        raise InputError(
            f"{name} {interval!r} cuts {hours:g} h into over a million pieces. Give a longer one."
        )
    edges_h = np.append(0, np.cumsum(np.append(steps_h, np.full(repeats, steps_h[-1]))))
    edges_h = np.round(edges_h * 3.6e6) / 3.6e6
    inside = np.flatnonzero(hours - edges_h[:-1] > _SLIVER * np.diff(edges_h, prepend=0)[:-1] + 1e-9)
    return np.append(edges_h[: max(inside[-1] + 1, 1)], hours)

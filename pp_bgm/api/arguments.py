"""The keywords that the studies pass on to a dispatch. `run_dispatch` and `run_rolling` explain them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from difflib import get_close_matches
from typing import Any, Literal, TypedDict

from pp_bgm.api.result import Result
from pp_bgm.case.contingencies import Outages
from pp_bgm.case.errors import InputError
from pp_bgm.case.files import FilePath
from pp_bgm.case.requirement import Requirement
from pp_bgm.case.state import State
from pp_bgm.case.time import Duration, Instant
from pp_bgm.search.options import Options

InitialState = str | Result | State


class SearchOptions(TypedDict, total=False):
    degree: int
    interval: Duration | Sequence[Duration] | None
    reserve_up_mw: Requirement
    reserve_down_mw: Requirement
    reserve_time: Duration
    power_interval: Duration | Sequence[Duration] | None
    profile_shape: str
    setpoint_step: Duration | None
    setpoint_ramp: Duration
    calm: float
    method: str
    route: str
    flow_groups: int | None
    ac: bool | Literal["auto"]
    heat_band: float
    wind_band: float
    margin_k: float
    contingencies: Outages
    unserved_eur_per_mwh: float | None
    repair_rounds: int
    time_limit: Duration | None
    max_memory_gb: float
    solver: str | None
    solver_options: Mapping[str, Any] | None
    callback: Callable[[Any], None] | None


class DispatchOptions(SearchOptions, total=False):
    mode: str
    start: Instant | None
    end: Instant | None
    initial_state: InitialState
    previous: Result | None
    least_gain_eur: float | None


class ScenarioOptions(DispatchOptions, total=False):
    """The further ones are for `rolling=True`."""

    window: Duration
    step: Duration
    checkpoint: FilePath | None
    warm_start: bool


def options_of(given: Mapping[str, Any]) -> Options:
    known = [field.name for field in fields(Options)]
    for name in sorted(given.keys() - known):
        hint = "".join(f" Did you mean {near}?" for near in get_close_matches(name, known, 1))
        raise InputError(f"There is no argument {name!r}.{hint} `help(bgm.run_dispatch)` lists the options.")
    return Options(**given)

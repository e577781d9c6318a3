"""What happens under set points that the user gives."""

from collections.abc import Mapping
from contextlib import closing
from functools import partial
from typing import Any

from pandapipes.multinet.multinet import MultiNet
from typing_extensions import Unpack

from pp_bgm.adapters.multinet import read_case
from pp_bgm.adapters.setpoints import Table, prescribed, read_setpoints
from pp_bgm.api.arguments import InitialState, SearchOptions, options_of
from pp_bgm.api.result import Result
from pp_bgm.api.run import delivered, solved
from pp_bgm.case.errors import InputError
from pp_bgm.case.operating import operated
from pp_bgm.case.time import Instant, Zone, duration_h
from pp_bgm.search.job import Job
from pp_bgm.search.meter import Meter
from pp_bgm.search.start_state import start_state
from pp_bgm.simulators.power_flow import ac_flows

_FOR_STEERING = ("flow_groups", "heat_band", "wind_band")


def simulate(
    mn: MultiNet,
    setpoints: Table,
    *,
    mode: str = "VF-VT",
    start: Instant | None = None,
    end: Instant | None = None,
    initial_state: InitialState = "cyclic",
    tz: Zone | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    progress: bool = False,
    **options: Unpack[SearchOptions],
) -> Result:
    """Runs the heat net on given set points. The units follow it at least cost.

    A limit that the set points break is a row in `violations`, and no error. The `res_*` tables are filled.

    :param setpoints: a frame or a CSV or xlsx file, as `Result.setpoints` gives; what it lacks keeps the
        value of the net's table
    :param mode: with "CF-VT", consumers keep their flow, and otherwise their return temperature
    :param start: where the window begins, by default with the first row; it ends before `end`, by default
        after the last row
    :param initial_state: as in `run_dispatch`
    :param tz: of stamps that have none; by default that of the case's profiles
    :param dayfirst: for a file that can be read in two ways, as in `read_profiles`; so is `decimal`
    :param progress: shows a progress line on standard error
    :param options: of `run_dispatch`, such as `setpoint_ramp`. `setpoint_step` times rows that have no stamps
    """
    chosen = options_of(options)
    refuse_steering(options)
    meter = Meter(progress, chosen.limit_s)
    with closing(meter):
        with meter.phase("read"):
            given = read_setpoints(
                mn, setpoints, chosen.setpoint_step, tz=tz, dayfirst=dayfirst, decimal=decimal
            )
            first = given.start if start is None else start
            case = read_case(mn, mode, first, given.end if end is None else end)
            ramp_h = duration_h(chosen.setpoint_ramp, "setpoint_ramp")
            case = operated(case, given.setting(case.horizon, ramp_h))
            state = start_state(
                case, initial_state, explicit_start=True
            )  # "steady" is at the net's own values
        result = solved(Job(prescribed(case, given), chosen, meter, partial(ac_flows, mn)), state)
    return delivered(mn, result)


def refuse_steering(options: Mapping[str, Any]) -> None:
    for name in _FOR_STEERING:
        if options.get(name):
            raise InputError(
                f"{name} is for choosing set points, and these are given. Leave it out. "
                "`replay_samples` tries a result on days that differ from the forecast."
            )

"""What happens under set points that the user gives, or under what was logged."""

import warnings
from collections.abc import Mapping
from contextlib import closing
from typing import Any, overload

from pandapipes.multinet.multinet import MultiNet
from typing_extensions import Unpack

from pp_bgm.adapters.multinet import read_case
from pp_bgm.adapters.profiles.registers import Registers
from pp_bgm.adapters.profiles.units import Units
from pp_bgm.adapters.setpoints import Table, prescribed, read_setpoints
from pp_bgm.api.arguments import InitialState, SearchOptions, options_of
from pp_bgm.api.result import Result
from pp_bgm.api.run import delivered, solved
from pp_bgm.case.contingencies import with_contingencies
from pp_bgm.case.errors import DispatchWarning, InputError
from pp_bgm.case.operating import operated
from pp_bgm.case.time import Instant, Zone, duration_h
from pp_bgm.search.job import Job
from pp_bgm.search.meter import Meter
from pp_bgm.search.start_state import start_state
from pp_bgm.studies.logs.reading import Columns, Source, read_log
from pp_bgm.studies.logs.replaying import LogReplay, replay_log
from pp_bgm.studies.logs.sampling import OnChange

_FOR_STEERING = ("flow_groups", "heat_band", "wind_band", "margin_k")


@overload
def simulate(
    mn: MultiNet,
    setpoints: Table,
    *,
    mode: str = ...,
    start: Instant | None = ...,
    end: Instant | None = ...,
    initial_state: InitialState = ...,
    tz: Zone | None = ...,
    dayfirst: bool | None = ...,
    decimal: str | None = ...,
    sheet: str | None = ...,
    progress: bool = ...,
    **options: Unpack[SearchOptions],
) -> Result: ...


@overload
def simulate(
    mn: MultiNet,
    *,
    log: Source,
    columns: Columns | None = ...,
    units: Units | None = ...,
    registers: Registers | None = ...,
    on_change: OnChange = ...,
    start: Instant | None = ...,
    end: Instant | None = ...,
    tz: Zone | None = ...,
    dayfirst: bool | None = ...,
    decimal: str | None = ...,
    sheet: str | None = ...,
) -> LogReplay: ...


def simulate(
    mn: MultiNet,
    setpoints: Table | None = None,
    *,
    log: Source | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
    registers: Registers | None = None,
    on_change: OnChange = None,
    mode: str = "VF-VT",
    start: Instant | None = None,
    end: Instant | None = None,
    initial_state: InitialState = "cyclic",
    tz: Zone | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    progress: bool = False,
    **options: Unpack[SearchOptions],
) -> Result | LogReplay:
    """Runs the heat net on given set points, with the units following it at least cost; or on a log.

    A limit that the set points break is a row in `violations`, and no error. The `res_*` tables are filled.
    A `log` drives the heat net alone, and what is returned has the `misfit` of each of its other sensors.

    :param setpoints: a frame as `Result.setpoints` gives, a dict of its columns, or a CSV or xlsx file; what
        it lacks keeps the value of the net's table
    :param log: in place of set points: a frame or a file, as for `calibrate`; so are the next four
    :param mode: with "CF-VT", consumers keep their flow, and otherwise their return temperature
    :param start: where the window begins, by default with the first row; it ends before `end`, by default
        after the last row
    :param initial_state: as in `run_dispatch`
    :param tz: of stamps that have none; by default that of the case's profiles
    :param dayfirst: for a file that can be read in two ways, as in `read_profiles`; so are the next two
    :param progress: shows a progress line on standard error
    :param options: of `run_dispatch`, such as `setpoint_ramp`. `setpoint_step` times rows that have no stamps
    """
    file: dict[str, Any] = {"tz": tz, "dayfirst": dayfirst, "decimal": decimal, "sheet": sheet}
    if log is not None:
        others = {"setpoints": setpoints is not None, "mode": mode != "VF-VT"}
        others |= {"initial_state": initial_state != "cyclic"} | dict.fromkeys(options, True)
        for name in (name for name, given in others.items() if given):
            raise InputError(f"{name} has no meaning beside a log, which says how the net ran. Leave it out.")
        replayed = replay_log(
            read_log(
                mn,
                log,
                columns,
                units,
                start=start,
                end=end,
                registers=registers,
                on_change=on_change,
                **file,
            )
        )
        for text in replayed.warnings:
            warnings.warn(text, DispatchWarning, stacklevel=2)
        return replayed
    if setpoints is None or any(given is not None for given in (columns, units, registers, on_change)):
        raise InputError("Give set points, or log= with its columns and units.")
    chosen = options_of(options)
    refuse_steering(options)
    meter = Meter(progress, chosen.limit_s)
    with closing(meter):
        with meter.phase("read"):
            given = read_setpoints(mn, setpoints, chosen.setpoint_step, **file)
            first = given.start if start is None else start
            case = read_case(mn, mode, first, given.end if end is None else end, chosen.ac)
            with case.names.in_errors():
                ramp_h = duration_h(chosen.setpoint_ramp, "setpoint_ramp")
                case = operated(
                    with_contingencies(case, chosen.contingencies), given.setting(case.horizon, ramp_h)
                )
                state = start_state(
                    case, initial_state, explicit_start=True
                )  # "steady" is at the net's own values
                case = prescribed(case, given)
        result = solved(Job(case, chosen, meter), state)
    return delivered(mn, result)


def refuse_steering(options: Mapping[str, Any]) -> None:
    for name in _FOR_STEERING:
        if options.get(name):
            raise InputError(
                f"{name} is for choosing set points, and these are given. Leave it out. "
                "`replay_samples` tries a result on days that differ from the forecast."
            )

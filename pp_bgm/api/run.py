"""The main job."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, Literal

from pandapipes.multinet.multinet import MultiNet

from pp_bgm.api.account import account_of
from pp_bgm.api.arguments import InitialState
from pp_bgm.api.margin import priced
from pp_bgm.api.previous import requested
from pp_bgm.api.result import Result
from pp_bgm.case.contingencies import Outages
from pp_bgm.case.errors import DispatchWarning
from pp_bgm.case.requirement import Requirement
from pp_bgm.case.state import State
from pp_bgm.case.time import Duration, Instant
from pp_bgm.search.job import Job
from pp_bgm.search.meter import Meter
from pp_bgm.search.options import Options
from pp_bgm.search.replanning import Previous, replan


def run_dispatch(
    mn: MultiNet,
    mode: str = "VF-VT",
    degree: int = 3,
    interval: Duration | Sequence[Duration] | None = None,
    reserve_up_mw: Requirement = 0.0,
    reserve_down_mw: Requirement = 0.0,
    *,
    start: Instant | None = None,
    end: Instant | None = None,
    initial_state: InitialState = "cyclic",
    previous: Result | None = None,
    least_gain_eur: float | None = None,
    reserve_time: Duration = "1h",
    power_interval: Duration | Sequence[Duration] | None = None,
    profile_shape: str = "auto",
    setpoint_step: Duration | None = None,
    setpoint_ramp: Duration = "15min",
    calm: float = 1.0,
    method: str = "bgm",
    route: str = "auto",
    flow_groups: int | None = None,
    ac: bool | Literal["auto"] = "auto",
    heat_band: float = 0.0,
    wind_band: float = 0.0,
    margin_k: float = 0.0,
    contingencies: Outages = None,
    unserved_eur_per_mwh: float | None = None,
    repair_rounds: int = 20,
    time_limit: Duration | None = None,
    max_memory_gb: float = 12.0,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    callback: Callable[[Any], None] | None = None,
    progress: bool = False,
) -> Result:
    """Schedules a multinet at least cost within its limits, and fills the `res_*` tables.

    It raises InputError, Infeasible or NotConverged, and then leaves the nets as they were. A schedule that
    breaks a limit in the simulation, or whose search stopped short, is returned with a DispatchWarning.

    :param mode: "VF-VT" steers flows and temperatures; "CF-VT" holds the flows, "VF-CT" the temperatures
    :param degree: of the polynomials in time, 1 to 5
    :param interval: a duration, or a list of them of which the last repeats; by default an hour, with a
        further edge wherever the power side's data steps, down to quarter hours
    :param reserve_up_mw: spinning reserve that generators and external grids hold at every instant, as is
        `reserve_down_mw`: a number, or a Series of steps. `create_reserve` adds reserve that is sold
    :param start: where the window begins within the profiles; it ends before `end`
    :param initial_state: "cyclic", "steady", an earlier result, or a state
    :param previous: the plan in force. Stores and pipes end as it has them, and it stands unless it no longer
        holds or a change gains `least_gain_eur`. An `initial_state` that is a result and covers the window is
        `previous` too. `result.stats["replanning"]` says what became of it
    :param least_gain_eur: by default 0.05 % of the sum of absolute costs
    :param reserve_time: within which a unit must be able to ramp to its reserve
    :param power_interval: finer intervals for the plant and the grid than for the heat net
    :param profile_shape: "steps" holds each row of the data for its step, and "smooth" fits smooth curves;
        "auto" takes the power side in steps wherever something can follow a jump, and heat demand smoothly
    :param setpoint_step: the plants' temperatures, lifts and flows are set so often, on the clock, and no
        consumer's flow is steered; `result.setpoints()` gives the table
    :param setpoint_ramp: over which a set point moves to its new value
    :param calm: a factor on the price that keeps set points from hunting; 0 lets them move freely
    :param method: "bgm", or one of its rivals: "node", "finite_difference", "steady"
    :param route: "condensed" searches on the simulation, and "full" states every pipe in the paper's program;
        "auto" takes the first, unless `callback`, `solver`, `method` or `repair_rounds=0` asks for the second
    :param flow_groups: into how many groups the consumers' steered flows are joined; by default, fewer
        the larger the net
    :param ac: True keeps the limits on voltages, currents and reactive power in the AC power flow, and prices
        its losses; False is the DC model. "auto" takes AC where a line in service is below 110 kV
    :param heat_band: the share by which heat demand may be off with every limit holding; `wind_band` likewise
    :param margin_k: tightens the consumers' temperature limits, as by a calibration's `margin_k`; a second
        solve without it gives its cost, `result.stats["margin_eur"]`
    :param contingencies: outages after each of which the branch limits hold with no redispatch: pairs such as
        ("line", 3), or "all" for every line and transformer
    :param unserved_eur_per_mwh: lets heat and power go unserved at this price, instead of raising Infeasible
    :param repair_rounds: the most steps after the first solve, to which the condensed route adds its own; 0
        returns the full program's first solve as it is
    :param time_limit: wall time for the whole call, such as "60s"; the best schedule by then is returned.
        The first run's compiling does not count
    :param max_memory_gb: a dispatch that is estimated to need more is refused
    :param solver: "cyipopt", "casadi", "highs", or any solver that Pyomo knows by name
    :param solver_options: of HiGHS and IPOPT, each of which gets its own; or of a named solver
    :param callback: is given each Pyomo model before it is solved, to add variables, constraints and costs
    :param progress: shows a progress line on standard error
    """
    given = locals()
    options = Options(**{name: given[name] for name in Options.__dataclass_fields__})
    meter = Meter(progress, options.limit_s)
    with closing(meter):
        with meter.phase("read"):
            asked = requested(
                mn, mode, start, end, options, options.ac, initial_state, previous, least_gain_eur
            )
            case, state, in_force = asked.case, asked.state, asked.previous
        job, plain = Job(case, options, meter), replace(options, margin_k=0.0)
        unheld = in_force and replace(in_force, least_gain_eur=0.0)
        result = priced(
            solved(job, state, in_force),
            margin_k,
            lambda: solved(Job(asked.applied(plain), plain, meter), state, unheld),
        )
    return delivered(mn, asked.recorded(result))


def solved(job: Job, state: State | None, previous: Previous | None = None) -> Result:
    attempt = replan(job, state, previous)
    return Result(attempt.schedule, account_of(job, attempt))


def delivered(mn: MultiNet, result: Result) -> Result:
    """Warns in the name of the caller's caller, and fills the nets' tables."""
    for text in result.warnings:
        warnings.warn(text, DispatchWarning, stacklevel=3)
    result.fill_res_tables(mn)
    return result

"""Checks a result in a finer simulation, pandapower and pandapipes, and hands it to their time series."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from pandapipes.multinet.multinet import MultiNet
from threadpoolctl import threadpool_limits

from pp_bgm.api.breaches import stood_warnings
from pp_bgm.api.cases import study_for
from pp_bgm.api.result import Result
from pp_bgm.case.contingencies import named, with_contingencies
from pp_bgm.case.errors import DispatchWarning, InputError
from pp_bgm.case.grids import steps_in
from pp_bgm.case.quiet import quiet
from pp_bgm.case.time import Duration, duration_h
from pp_bgm.network import Network, given_points
from pp_bgm.simulators.transient import Transient, step_count
from pp_bgm.validation.belonging import unknown
from pp_bgm.validation.heat_engines import raw_outcome, replay_outcome
from pp_bgm.validation.plants import check_plant
from pp_bgm.validation.power_engines import power_outcome
from pp_bgm.validation.replay import replayed
from pp_bgm.validation.report import EngineReport, Report
from pp_bgm.validation.terms import Terms
from pp_bgm.validation.transient_engine import transient_outcome
from pp_bgm.validation.verdict import judge, simulated
from pp_bgm.writers.playing import Study
from pp_bgm.writers.timeseries import TimeSeries

ENGINES = ("replay", "raw", "plants", "dc", "ac", "pandapipes")
_NEEDS = {"raw": "heat", "pandapipes": "heat", "dc": "power", "ac": "power"}
_MOST_SECTIONS = 100_000


def validate(
    mn: MultiNet,
    result: Result,
    engines: str | Iterable[str] | None = None,
    *,
    power_step: Duration = "15min",
    heat_step: Duration | None = None,
    sections: int | None = None,
    diffusion_k: float | None = None,
) -> Report:
    """Simulates a result on copies of the nets, and reports what each engine finds.

    :param engines: some of "replay", "raw", "plants", "dc", "ac" and "pandapipes"; by default all that apply
    :param power_step: between the instants of the DC and AC power flows
    :param heat_step: pandapipes' time step; by default it is chosen for `diffusion_k`
    :param sections: of each pipe in pandapipes; by default each gets what suits the step
    :param diffusion_k: how far pandapipes' own diffusion may move a temperature. By default it aims
        at 0.05 K, and settles for more where that would take over half a minute or so for each day
    """
    power_step_h = duration_h(power_step, "power_step")
    heat_step_h = None if heat_step is None else duration_h(heat_step, "heat_step")
    _check_grid(sections, diffusion_k)
    study = study_of(mn, result)
    hours = study.case.horizon.hours  # steps divide it, so that its end is judged too
    chosen, outcomes = _chosen(study, engines), dict[str, EngineReport]()
    if found := unknown(study.case, study.schedule):
        return Report(study.case, result.cost_eur, dict.fromkeys(chosen, EngineReport(found)))
    with threadpool_limits(1), np.errstate(all="ignore"), study.case.names.in_errors():
        net = study.case.heat
        for engine in chosen:
            if engine == "replay":
                readings = None if net is None else replayed(study.case, study.schedule)
                notes = [str(study.case.worded(found)) for found in stood_warnings(study.case, readings)]
                outcomes[engine] = replay_outcome(
                    study, judge(study.case, study.schedule, None, readings), notes
                )
            elif engine == "raw":
                outcomes[engine] = raw_outcome(study)
            elif engine == "plants":
                outcomes[engine] = EngineReport(
                    check_plant(study.case, study.schedule, Terms.of(result.stats))
                )
            elif engine == "pandapipes":
                transient = _transient(study)
                step_h = heat_step_h or transient.cheapest_step_h(diffusion_k, sections)
                script = transient.script(hours / int(steps_in(hours, step_h, 2)), sections)
                outcomes[engine] = transient_outcome(transient, script, diffusion_k)
            else:
                steps = step_count(hours, hours / int(steps_in(hours, power_step_h, 2)))
                outcomes[engine] = power_outcome(study, np.linspace(0, hours, steps + 1), dc=engine == "dc")
    return Report(study.case, result.cost_eur, outcomes)


def to_timeseries(
    mn: MultiNet,
    result: Result,
    step: Duration = "5min",
    *,
    sections: int | None = None,
    dc: bool = False,
    coupled: bool = False,
) -> TimeSeries:
    """Copies of the nets with `ConstControl` controllers that play a result, and the arguments to run them.

    The user's own controllers act on top of them. One that cannot is named in a DispatchWarning.

    With `ts = to_timeseries(mn, result)`, call pandapower's or pandapipes' `run_timeseries(ts.nets[name],
    **ts.arguments[name])`, or the multinet's `run_timeseries(ts.multinet, **ts.multinet_arguments)`.
    `ts.results(name)` then gives what was logged.

    :param step: each step plays the instant at its end
    :param sections: of each pipe in pandapipes; by default each gets what suits the step
    :param dc: runs the power net with `rundcpp` instead of `runpp`
    :param coupled: in the multinet's run the units follow the simulated heat, and their power follows them
    """
    step_h = duration_h(step, "step")
    _check_grid(sections, None)
    study = study_of(mn, result, any_controller=True)
    steps = step_count(study.case.horizon.hours, step_h)
    with quiet():
        script = None
        if study.case.heat is not None:
            transient = _with_changed_demand(study, result) if coupled else _transient(study)
            script = transient.script(step_h, sections)
        series = TimeSeries(study, step_h, steps, script, dc=dc, coupled=coupled)
    for text in series.warnings:
        warnings.warn(text, DispatchWarning, stacklevel=2)
    return series


def study_of(mn: MultiNet, result: Result, *, any_controller: bool = False) -> Study:
    """Raises InputError if the result was made for other nets."""
    if not isinstance(result, Result):
        raise InputError(
            f"A result of run_dispatch is needed after the multinet, not a {type(result).__name__}."
        )
    study = study_for(mn, result._schedule, any_controller=any_controller)
    outages = named(result.stats.get("options", {}).get("contingencies"))
    return replace(study, case=with_contingencies(study.case, outages))


def _transient(study: Study) -> Transient:
    assert study.case.heat is not None
    return Transient(study, simulated(study.case.heat, study.schedule).run)


def _with_changed_demand(study: Study, result: Result) -> Transient:
    """A consumer whose demand is no longer the one that was dispatched takes it as the nets now give it."""
    transient, net = _transient(study), study.case.heat
    assert net is not None
    found = check_plant(study.case, study.schedule, Terms.of(result.stats))
    astray = {(each.table, each.index) for each in found if each.limit == "scheduled qext_w"}
    who, points = net.branches.some(net.consumers.branch), transient.points
    changed = np.array([pair in astray for pair in who.members], bool)
    if not changed.any():
        return transient
    heat_w = np.where(changed[:, None], given_points(net, points.t_h).heat_w, points.heat_w)
    return Transient(study, Network(net).simulate(replace(points, heat_w=heat_w), study.schedule.start))


def _chosen(study: Study, engines: str | Iterable[str] | None) -> list[str]:
    has = {"heat": study.case.heat is not None, "power": bool(study.case.power.name), "": True}
    possible = [engine for engine in ENGINES if has[_NEEDS.get(engine, "")]]
    if engines is None:
        return [engine for engine in possible if engine != "dc" or not study.schedule.in_ac]
    wanted: list[Any] = (
        list(engines) if isinstance(engines, Iterable) and not isinstance(engines, str) else [engines]
    )
    for engine in wanted or [engines]:
        if not isinstance(engine, str) or engine not in possible:
            cause = (
                f", which needs a {_NEEDS[engine]} net"
                if isinstance(engine, str) and engine in _NEEDS
                else ""
            )
            raise InputError(f"engines has {engine!r}{cause}. Choose some of {', '.join(possible)}.")
    return [engine for engine in possible if engine in wanted]


def _check_grid(sections: int | None, diffusion_k: float | None) -> None:
    if sections is not None and not (isinstance(sections, Integral) and 1 <= int(sections) <= _MOST_SECTIONS):
        raise InputError(f"sections is {sections!r}. Give a whole number from 1 to {_MOST_SECTIONS:,}.")
    if diffusion_k is not None and not (isinstance(diffusion_k, Real) and float(diffusion_k) > 0):
        raise InputError(f"diffusion_k is {diffusion_k!r}. Give a positive number of kelvin, such as 0.2.")

"""What a schedule is worth: it and today's practice, side by side in the same simulation."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandapipes.multinet.multinet import MultiNet
from typing_extensions import Unpack

from pp_bgm.adapters.multinet import read_case
from pp_bgm.adapters.setpoints import Table, prescribed, read_setpoints
from pp_bgm.api.arguments import DispatchOptions, options_of
from pp_bgm.api.breaches import STOOD, in_words, stood_warnings
from pp_bgm.api.cases import in_window_of, read_for
from pp_bgm.api.result import Result
from pp_bgm.api.run import run_dispatch
from pp_bgm.case.clock import past_h
from pp_bgm.case.contingencies import with_contingencies
from pp_bgm.case.currency import labelled, money
from pp_bgm.case.errors import NOT_VERIFIED, DispatchError, DispatchWarning, Finding, InputError
from pp_bgm.case.margin import with_margin
from pp_bgm.case.operating import operated
from pp_bgm.case.plant_type import plant_types
from pp_bgm.case.problem import Case
from pp_bgm.case.state import END_HEAT, State, split_key
from pp_bgm.case.time import Horizon, duration_h
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.results.schedule import Schedule
from pp_bgm.results.setpoints import setting_of
from pp_bgm.results.trade import reserve_totals
from pp_bgm.results.water_tracks import with_water
from pp_bgm.search.options import Options
from pp_bgm.search.plan_choice import REPLANNING
from pp_bgm.search.start_state import steady
from pp_bgm.studies.comparing.heating_curves import doubts, given_curves, lowest_curves
from pp_bgm.studies.comparing.practice import HeatingCurves, Practice
from pp_bgm.studies.rolling.run import Run
from pp_bgm.validation.limits import reliability_indices
from pp_bgm.validation.terms import Terms
from pp_bgm.validation.verdict import Verdict, judge

_WHEN = ("mode", "start", "end", "initial_state", "previous", "least_gain_eur")
_SET_BY_THE_CURVE = ("t_outlet_k", "mdot_from_kg_per_s", "heat_mw", "p_mw")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`table` has a row for each figure, and the columns "heating_curve", "schedule" and "difference".

    Beside a table of set points, the first column is "baseline", and `heating_curve` is empty.
    """

    table: pd.DataFrame
    schedule: Result
    baseline: Result
    heating_curve: Mapping[str, list[tuple[float, float]]]  # by net, (heat_mw, t_flow_k) points

    @property
    def saving_eur(self) -> float:
        return -float(self.table.loc["net_cost_eur", "difference"])

    @property
    def verified(self) -> bool:
        """Whether both hold. A saving over a curve that breaks limits is no like for like."""
        return self.schedule.verified and self.baseline.verified

    def __repr__(self) -> str:
        verdicts = ", ".join(
            f"{name} is {'verified' if own.verified else 'not verified'}"
            for name, own in (
                (f"The {self.table.columns[0].replace('_', ' ')}", self.baseline),
                ("the schedule", self.schedule),
            )
        )
        currency = self.schedule.currency
        shown = self.table.rename(lambda row: labelled(row, currency))
        figures = shown.to_string(float_format=lambda value: f"{round(value, 2) + 0:,.2f}")
        lines = [figures, f"{verdicts}. The schedule saves {money(self.saving_eur, currency)}."]
        more = self.table["difference"]
        if abs(left_eur := more["cost_eur"] - more["net_cost_eur"]) >= 0.5:
            left = money(left_eur, currency)
            lines.append(f"Of that, {left} is an estimate: the worth of what is left in store.")
        if self.heating_curve and round(more["pump_mwh"], 2) < 0:
            lines.append("The curve pumps more than the schedule. Try a hotter one too, which pumps less.")
        return "\n".join(lines)


def compare(
    mn: MultiNet,
    result: Result | None = None,
    heating_curve: ArrayLike | Mapping[str, ArrayLike] | None = None,
    *,
    baseline: Table | None = None,
    progress: bool = False,
    **options: Unpack[DispatchOptions],
) -> Comparison:
    """Sets a schedule beside today's practice: a heating curve, and flows that follow demand.

    Under the curve, too, plant, stores and market are dispatched at least cost, over the same windows.

    :param result: of `run_dispatch` or `run_rolling` on this multinet; without one, `run_dispatch` is called
    :param heating_curve: (heat_mw, t_flow_k) points over the net's load, or a dict of such lists by net;
        by default the lowest straight curve that keeps every limit in the simulation
    :param baseline: set points to compare with in place of a curve: a frame or a file, as for `simulate`
    :param progress: shows progress on standard error
    :param options: of `run_dispatch`; a `result` brings its own, but for a callback
    """
    when = {name: value for name, value in options.items() if name in _WHEN}
    how = {name: value for name, value in options.items() if name not in _WHEN}
    chosen = options_of(_inherited(result, how) if isinstance(result, Result) else how)
    if baseline is not None and heating_curve is not None:
        raise InputError("heating_curve and baseline are both given. Compare with one of them at a time.")
    read = _case(mn, result, when, chosen.ac)
    case = _as_operated(read, result, chosen)
    if result is not None:
        read, case = (in_window_of(whole, result._schedule) for whole in (read, case))
    assert case.heat is not None
    curves = None if heating_curve is None else given_curves(heating_curve, case.heat)
    if baseline is not None:
        given = read_setpoints(mn, baseline)
        setting = given.setting(read.horizon, duration_h(chosen.setpoint_ramp, "setpoint_ramp"))
        by_hand = prescribed(operated(read, setting), given)
    if result is None:
        result = run_dispatch(mn, progress=progress, **options)
        if REPLANNING in result.stats:  # its case is read as the plan's was
            inherited: Any = {"callback": chosen.callback, **how}
            return compare(mn, result, heating_curve, baseline=baseline, progress=progress, **inherited)
    verdict = judge(case, result._schedule)
    run = Run(case, chosen, None, *_windows_h(result), owes_heat=False)
    if baseline is None:
        name, (other, its_verdict, curves) = "heating_curve", _under_a_curve(run, result, curves, progress)
    else:
        name, (other, its_verdict) = (
            "baseline",
            _under_setpoints(replace(run, case=by_hand), result, progress),
        )
    for found in other._account.findings:
        if found.severity == "warning" and found not in result._account.findings:
            warnings.warn(f"Under the {name.replace('_', ' ')}: {found}", DispatchWarning, stacklevel=2)
    prices = _mean_prices(case, other._schedule)
    table = pd.DataFrame(
        {name: _figures(other, its_verdict, prices), "schedule": _figures(result, verdict, prices)}
    )
    points = {net: [(mw, t_k) for mw, t_k in own.tolist()] for net, own in (curves or {}).items()}
    table["difference"], table.attrs["currency"] = table.schedule - table[name], case.currency
    return Comparison(table, result, other, points)


def _under_a_curve(
    run: Run, result: Result, given: HeatingCurves | None, progress: bool
) -> tuple[Result, Verdict, HeatingCurves]:
    case, time = run.case, TimeBasis(_edges_h(run), run.options.time_degree)
    assert case.heat is not None
    practice = Practice(case.heat, time, cyclic=result._schedule.start is None)
    curves = given or lowest_curves(practice)
    followed = _follow(replace(run, case=replace(case, heat=practice.prescribed(curves))), result, progress)
    return *_judged(case, followed, doubts(practice, curves) if given else []), curves


def _under_setpoints(run: Run, result: Result, progress: bool) -> tuple[Result, Verdict]:
    """From the schedule's own start. Nothing is steered, so a band on the forecast has nothing to act on."""
    options = replace(run.options, heat_band=0.0, wind_band=0.0)
    followed = replace(run, options=options, first=result._schedule.start).result(None, progress)
    return followed, judge(run.case, followed._schedule)


def _inherited(result: Result, options: Mapping[str, Any]) -> dict[str, Any]:
    """The curve must meet the same problem as the schedule did."""
    own = dict(result.stats.get("options", {}))
    if own.pop("callback", False) and "callback" not in options:
        raise InputError(
            "The result was made with a callback. Pass it as callback=, or callback=None to do without."
        )
    return own | dict(options)


def _case(mn: MultiNet, result: Result | None, when: Mapping[str, Any], ac: bool | str) -> Case:
    if result is None:
        mode = when.get("mode", "VF-VT")
    elif not isinstance(result, Result):
        raise InputError(
            f"result is a {type(result).__name__}. Give what run_dispatch or run_rolling returned."
        )
    elif when:
        raise InputError(
            f"{', '.join(when)} is taken from the result. Leave it out, or leave the result out."
        )
    else:
        mode = result.mode
    # A curve moves the temperature, also where the schedule holds it.
    mode = "VF-VT" if mode == "VF-CT" else mode
    if result is None:
        case = read_case(mn, mode, when.get("start"), when.get("end"), ac)
    else:
        case = read_for(mn, result._schedule, mode)
    if case.heat is None:
        raise InputError("The multinet has no heat net, so there is no heating curve to compare with.")
    return case


def _as_operated(case: Case, result: Result | None, options: Options) -> Case:
    """Beside set points the curve gets the same substations, but it moves smoothly itself."""
    setting = None if result is None else setting_of(result._schedule)
    if setting is None:
        unreserved = replace(options, reserve_up_mw=0.0, reserve_down_mw=0.0)  # it need cover only the window
        case = (options if result is None else unreserved).applied(case)
    else:
        case = with_margin(
            operated(with_contingencies(case, options.contingencies), setting), options.margin_k
        )
    return replace(case, setting=None)


def _windows_h(result: Result) -> tuple[float, float]:
    """A single dispatch is one window, though a first window is shortened to end on a row of set points."""
    hours = result._schedule.horizon.hours
    if (step := result.stats.get("options", {}).get("setpoint_step")) is not None:
        hours += past_h(result._schedule.horizon, duration_h(step, "setpoint_step"))
    return result.stats.get("window_h", hours), result.stats.get("step_h", hours)


def _edges_h(run: Run) -> np.ndarray:
    """The intervals of the kept parts, one after another."""
    horizon, parts = run.case.horizon, [np.zeros(1)]
    begins_h = [run.begin_h(number) for number in range(run.count)]
    for first_h, last_h in pairwise([*begins_h, horizon.hours]):
        kept = Horizon(horizon.stamp(first_h), last_h - first_h)
        parts.append(first_h + run.options.heat_edges_h(kept.hours, past_h(kept, 1.0))[1:])
    return np.concatenate(parts)


def _follow(run: Run, result: Result, progress: bool) -> Result:
    """From the schedule's start, but with the water and the units' output as the curve would have them."""
    start = result._schedule.start
    if start is not None:
        values = {
            key: own for key, own in start.values.items() if split_key(key[0])[1] not in _SET_BY_THE_CURVE
        }
        start = State(steady(run.case.heat).pipes, values, start.on_for_h)
    try:
        return replace(run, first=start).result(None, progress)
    except DispatchError as error:
        raise type(error)([Finding("The heating curve cannot be followed."), *error.findings]) from None


def _judged(case: Case, followed: Result, notes: list[Finding]) -> tuple[Result, Verdict]:
    """Against all of the user's limits. A curve has no say in the heat at the end, so that is priced."""
    verdict, account = judge(case, followed._schedule, Terms.of(followed.stats)), followed._account
    schedule, readings = followed._schedule, verdict.readings
    assert readings is not None
    violations = [found for found in verdict.violations if found.limit != END_HEAT]
    findings = [found for found in account.findings if found.kind not in (NOT_VERIFIED, STOOD)]
    findings += notes + stood_warnings(case, readings)
    if violations:
        text = f"Not verified. The curve breaks limits: {in_words(case, violations)}."
        schedule = with_water(schedule, case.indices, readings.run)  # valves may now be wide open
        findings.append(Finding(text, severity="warning", kind=NOT_VERIFIED))
    account = replace(
        account,
        violations=violations,
        unavoidable=[False] * len(violations),
        findings=list(map(case.worded, findings)),
        reliability=reliability_indices(readings.run.net, readings.run.t_h, readings.shortfall),
    )
    return Result(schedule, account), verdict


def _mean_prices(case: Case, schedule: Schedule) -> tuple[float, float]:
    """Of heat at the plants and of power. Medians, as a limit that binds for an instant makes a spike."""
    assert case.heat is not None
    t_h, branches = np.linspace(0, schedule.horizon.hours, 1001), case.heat.branches
    heat = [
        schedule.values(branches.table[own], "lam_heat_eur_per_mwh", branches.index[[own]], t_h)
        for own in case.heat.sources.branch
    ]
    known = (own[np.isfinite(own)] for own in (np.array(heat), schedule["res_bus.lam_p"].at(t_h)))
    heat_price, power_price = (float(np.median(own)) if len(own) else 0.0 for own in known)
    return heat_price, power_price


def _figures(result: Result, verdict: Verdict, prices: tuple[float, float]) -> dict[str, float]:
    assert verdict.readings is not None
    audit = verdict.readings.run.audit()
    tanks = [table for table, kind in plant_types().items() if kind.stores and kind.heat_sign]
    heat_mwh = audit["stored_mwh"] + sum(_gain_mwh(result._schedule, table) for table in tanks)
    power_mwh = _gain_mwh(result._schedule, "storage")
    pumps = result._schedule.tracks.get("res_pump_drive.p_mw")
    offered = {}
    if "res_reserve.p_mw" in result._schedule.tracks:
        offered["reserve_earned_eur"], offered["reserve_mw_h"] = reserve_totals(result._schedule)
    return {
        "cost_eur": verdict.simulated_eur,
        "heat_left_mwh": heat_mwh,
        "power_left_mwh": power_mwh,
        "net_cost_eur": verdict.simulated_eur - prices[0] * heat_mwh - prices[1] * power_mwh,
        "curtailment_mwh": result.curtailment_mwh,
        "heat_loss_mwh": audit["lost_mwh"],
        "pump_mwh": 0.0 if pumps is None else float(pumps.curves.integral().sum()),
        "co2_t": result.co2_t,
        "unserved_mwh": result.unserved_mwh,
        **offered,
    }


def _gain_mwh(schedule: Schedule, table: str) -> float:
    ends_h = np.array([0.0, schedule.horizon.hours])
    tracks = (track for key, track in schedule.tracks.items() if key.endswith(f"res_{table}.e_mwh"))
    return float(sum(np.nansum(np.diff(track.at(ends_h))) for track in tracks))

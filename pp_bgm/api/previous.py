"""Reading a case that may go on from a plan in force."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.inputs import columns_of
from pp_bgm.adapters.multinet import read_case
from pp_bgm.adapters.tables.reader import ProfileKey
from pp_bgm.api.arguments import InitialState
from pp_bgm.api.cases import read_span
from pp_bgm.api.result import Result
from pp_bgm.case.errors import InputError
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.operating import operated
from pp_bgm.case.problem import Case
from pp_bgm.case.span import cut_to, fitted_data
from pp_bgm.case.state import State, split_key
from pp_bgm.case.time import Horizon, Instant, Signal
from pp_bgm.results.in_force import SAME_H
from pp_bgm.results.premises import Inputs, Premises
from pp_bgm.results.schedule import Schedule
from pp_bgm.results.setpoints import setting_of
from pp_bgm.search.news import News, news_in_inputs
from pp_bgm.search.options import Options
from pp_bgm.search.plan_choice import REPLANNING
from pp_bgm.search.replanning import Previous
from pp_bgm.search.start_state import start_state

_AS_PLANNED = ("e_mwh", "t_outlet_k", "plift_bar")  # where a given state does not say


@dataclass(frozen=True, eq=False)
class Request:
    """What a call asks for: a window of a case, its start, and the plan in force."""

    span: Case  # whose defaults the window keeps
    horizon: Horizon
    options: Options
    inputs: Inputs
    initial_state: InitialState
    explicit_start: bool
    plan: Result | None
    least_gain_eur: float | None
    may_cycle: bool = True  # where the plan is a cycle of the same hours

    def applied(self, options: Options) -> Case:
        if self.span.horizon == self.horizon:
            return options.applied(self.span)
        unreserved = replace(options, reserve_up_mw=0.0, reserve_down_mw=0.0)  # it need cover only the window
        options.required_mw(case := cut_to(unreserved.applied(self.span), self.horizon))
        return case

    @cached_property
    def case(self) -> Case:
        with self.span.names.in_errors():
            return self.applied(self.options)

    @cached_property
    def previous(self) -> Previous | None:
        if self.plan is None:
            return None
        schedule, stats, news = self.plan._schedule, self.plan.stats, News.REAL
        stated = self.options.stated()
        alike = (stats.get("options"), stats.get("method"), schedule.mode) == (
            stated,
            self.options.method,
            self.span.mode,
        )
        if schedule.premises is not None and alike and self.options.callback is None:
            news = news_in_inputs(schedule.premises.inputs, self.inputs, self._offset_h)
        return Previous(schedule, stats, self._net_of(schedule), news, self.least_gain_eur)

    def _net_of(self, schedule: Schedule) -> HeatNet | None:
        """As the plan has run it: set points give some substations another law."""
        setting = setting_of(schedule)
        if self.span.heat is None or (setting is None) == (self.case.setting is None):
            return self.case.heat
        return self.span.heat if setting is None else operated(self.span, setting).heat

    @property
    def _offset_h(self) -> float:
        assert self.plan is not None
        return self.plan._schedule.horizon.offset_h(self.horizon.start)

    @cached_property
    def state(self) -> State | None:
        """A window within a plan is no cycle: by default it begins as the plan has it."""
        given = self.initial_state
        with self.span.names.in_errors():
            if (previous := self.previous) is None:
                return start_state(self.case, given, explicit_start=self.explicit_start)
            if isinstance(given, State):
                return _completed(given, previous.state(self._offset_h), self._restated())
            if given is not self.plan and not (isinstance(given, str) and given == "cyclic"):
                return start_state(self.case, given, explicit_start=True)
            if given is self.plan:
                return previous.state(self._offset_h)
            if (
                self.may_cycle
                and previous.schedule.start is None
                and previous.schedule.horizon == self.horizon
            ):
                return None
            planned, restated = previous.state(self._offset_h), self._restated()
            values = {key: value for key, value in planned.values.items() if not _is_in(key[0], restated)}
            return replace(planned, values=values)

    def _restated(self) -> set[str]:
        """The tables in which `soc_percent` is no longer the plan's."""
        premises = None if self.plan is None else self.plan._schedule.premises
        was = self.inputs.columns if premises is None else premises.inputs.columns
        return {
            name.removesuffix(".soc_percent")
            for name, values in self.inputs.columns.items()
            if name.endswith(".soc_percent") and not np.array_equal(was.get(name, []), values, equal_nan=True)
        }

    def recorded(self, result: Result) -> Result:
        """With what the next plan needs to know of this one."""
        span, inputs, early = self.span.horizon, self.inputs, False
        if (previous := self.previous) is not None:
            early = self.state is not None and previous.ends_early(self.case)
            if previous.schedule.premises is not None and not result.stats.get(REPLANNING, {}).get(
                "searched", True
            ):
                searched = previous.schedule.premises.inputs
                covered = previous.seen_from(self.case).covers(np.array(self.horizon.hours))
                inputs = replace(searched, age_h=searched.age_h + self._offset_h) if covered else inputs
        before_h = span.offset_h(self.horizon.start)
        after_h = round(span.hours - before_h - self.horizon.hours, 9)
        premises = Premises(inputs, fitted_data(self.case), before_h, after_h, early)
        return Result(replace(result._schedule, premises=premises), result._account)


def requested(
    mn: MultiNet,
    mode: str,
    start: Instant | None,
    end: Instant | None,
    options: Options,
    ac: bool | str,
    initial_state: InitialState,
    previous: Result | None,
    least_gain_eur: float | None,
) -> Request:
    signals: dict[ProfileKey, Signal] = {}
    case = read_case(mn, mode, start, end, ac, seen=signals)
    horizon, plan = case.horizon, _plan(case.horizon, initial_state, previous, start is not None)
    _check_gain(least_gain_eur, plan)
    if plan is not None and (span := _span(plan, horizon)) != horizon:
        with suppress(InputError):  # hours that are past may no longer be readable
            case = read_span(mn, mode, span, ac)
    profiles = {
        (f"{table}.{column}", -1 if index is None else index): signal
        for (table, column, index), signal in signals.items()
    }
    inputs = Inputs(columns_of(mn), profiles)
    return Request(case, horizon, options, inputs, initial_state, start is not None, plan, least_gain_eur)


def _plan(horizon: Horizon, initial_state: object, previous: object, explicit_start: bool) -> Result | None:
    if previous is None:
        if not isinstance(initial_state, Result) or not (horizon.dated or explicit_start):
            return None
        return initial_state if _hours_left(initial_state, horizon) > horizon.hours - SAME_H else None
    if not isinstance(previous, Result):
        raise InputError(
            f"previous is a {type(previous).__name__}. Give the result of run_dispatch or run_rolling that "
            "is in force; from_json opens a saved one."
        )
    if not _hours_left(previous, horizon) > SAME_H:
        raise InputError(
            f"previous runs from {previous.start} to {previous.end}, and does not cover this window's start, "
            f"{horizon.start}. Move start=, or leave previous out."
        )
    return previous


def _hours_left(plan: Result, horizon: Horizon) -> float:
    """Of the plan, from the window's start on; none if it does not cover that."""
    planned = plan._schedule.horizon
    if planned.dated != horizon.dated or (
        planned.dated and (planned.start.tz is None) != (horizon.start.tz is None)
    ):
        return 0.0
    offset_h = planned.offset_h(horizon.start)
    return planned.hours - offset_h if offset_h > -SAME_H else 0.0


def _check_gain(least_gain_eur: object, plan: Result | None) -> None:
    if least_gain_eur is None:
        return
    if isinstance(least_gain_eur, bool) or not (
        isinstance(least_gain_eur, Real) and float(least_gain_eur) >= 0
    ):
        raise InputError(f"least_gain_eur is {least_gain_eur!r}. Give an amount of 0 or more, such as 50.")
    if plan is None:
        raise InputError("least_gain_eur is for planning again. Give the plan in force as previous=.")


def _span(plan: Result, horizon: Horizon) -> Horizon:
    """That of the plan's defaults. A window that goes further takes in only the plan's own hours."""
    planned, premises = plan._schedule.horizon, plan._schedule.premises
    before_h, after_h = (0.0, 0.0) if premises is None else (premises.before_h, premises.after_h)
    offset_h = planned.offset_h(horizon.start)
    if offset_h + horizon.hours > planned.hours + after_h + SAME_H:
        return Horizon(horizon.stamp(-offset_h), offset_h + horizon.hours)
    return Horizon(horizon.stamp(-offset_h - before_h), before_h + planned.hours + after_h)


def _is_in(key: str, restated: set[str]) -> bool:
    table, column = split_key(key)
    return column == "e_mwh" and table in restated


def _completed(given: State, planned: State, restated: set[str]) -> State:
    """A log seldom has every store, set point and unit. A content that the table now states still counts."""
    values = {
        (key, index): value
        for (key, index), value in planned.values.items()
        if split_key(key)[1] in _AS_PLANNED and not _is_in(key, restated)
    }
    return replace(given, values={**values, **given.values}, on_for_h={**planned.on_for_h, **given.on_for_h})

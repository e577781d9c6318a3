"""A rolling horizon: plan a window, keep its first step, and plan again from the simulated state."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from time import process_time

import numpy as np
from pandapipes.multinet.multinet import MultiNet
from tqdm import tqdm
from typing_extensions import Unpack

from pp_bgm.algebra.model import Guess
from pp_bgm.api.arguments import InitialState, SearchOptions, options_of
from pp_bgm.api.margin import priced
from pp_bgm.api.previous import requested
from pp_bgm.api.result import Result
from pp_bgm.case.clock import past_h
from pp_bgm.case.deadline import watched
from pp_bgm.case.errors import DispatchError, DispatchWarning, Finding, InputError
from pp_bgm.case.files import FilePath, as_path
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.problem import Case
from pp_bgm.case.reserve import block_edges_h
from pp_bgm.case.state import State
from pp_bgm.case.time import Duration, Instant, duration_h
from pp_bgm.case.window import window_of
from pp_bgm.model.pipes import METHODS
from pp_bgm.model.plan import Plan
from pp_bgm.network import Trajectory
from pp_bgm.search.attempt import Attempt
from pp_bgm.search.dispatch import Warm
from pp_bgm.search.job import Job
from pp_bgm.search.meter import Meter
from pp_bgm.search.options import Options
from pp_bgm.search.replanning import Previous, replan
from pp_bgm.search.start_state import state_at
from pp_bgm.studies.rolling.checkpoint import Checkpoint, Handover, ac_to_resume
from pp_bgm.studies.rolling.fingerprint import marks_of
from pp_bgm.studies.rolling.kept_parts import joined_result, kept_part, until
from pp_bgm.studies.rolling.look_ahead import LookAhead
from pp_bgm.studies.rolling.moved_energy import owed_after, with_owed
from pp_bgm.studies.rolling.warm_start import lesson_of, warmed
from pp_bgm.studies.rolling.with_previous import marks_of_previous, recorded_run
from pp_bgm.validation.gauges import Gauges
from pp_bgm.validation.replay import leg

_SAME_H = 1e-6
_MOST_WARNINGS = 10


def run_rolling(
    mn: MultiNet,
    window: Duration = "48h",
    step: Duration = "24h",
    *,
    mode: str = "VF-VT",
    start: Instant | None = None,
    end: Instant | None = None,
    initial_state: InitialState = "cyclic",
    previous: Result | None = None,
    least_gain_eur: float | None = None,
    checkpoint: FilePath | None = None,
    warm_start: bool = True,
    progress: bool = True,
    **options: Unpack[SearchOptions],
) -> Result:
    """Schedules weeks or a year, window by window, and returns the kept parts as one result.

    The stores' end rules are due at the end of the run, and a coarse plan of all of it says what they should
    hold as each window ends. The result is verified if every kept part is, and
    `result.stats["windows"]` has a record of each window.

    :param window: how far each plan looks ahead; it is cut at the end of the run
    :param step: how much of each plan is kept; a whole number of intervals
    :param start: where the run begins within the profiles; it ends before `end`
    :param initial_state: as in `run_dispatch`; "cyclic" lets the first window choose it, as a cycle
    :param previous: the plan in force, as in `run_dispatch`; `least_gain_eur` counts for each window
    :param checkpoint: a folder in which each window is saved; the same call again resumes from it
    :param warm_start: starts each window from the solution of the one before
    :param progress: shows a progress bar on standard error
    :param options: any other argument of `run_dispatch`
    """
    chosen = options_of(options)
    window_h, step_h = _durations_h(window, step, chosen)
    ac, plain = ac_to_resume(checkpoint, chosen.ac), replace(chosen, margin_k=0.0)
    asked = requested(mn, mode, start, end, chosen, ac, initial_state, previous, least_gain_eur)
    asked = replace(asked, may_cycle=False)
    run = Run(asked.case, chosen, asked.state, window_h, step_h, bool(warm_start), previous=asked.previous)
    unheld = run.previous and replace(run.previous, least_gain_eur=0.0)
    without = replace(run, case=asked.applied(plain), options=plain, previous=unheld)
    beside = None if checkpoint is None else as_path(checkpoint) / "without_margin"
    result = priced(
        run.result(checkpoint, progress), chosen.margin_k, partial(without.result, beside, progress)
    )
    result = recorded_run(asked, result)
    _warn(result.warnings)
    result.fill_res_tables(mn)
    return result


def _durations_h(window: Duration, step: Duration, options: Options) -> tuple[float, float]:
    window_h, step_h = duration_h(window, "window"), duration_h(step, "step")
    if step_h > window_h:
        raise InputError(f"step is {step!r}, longer than the window of {window!r}. Give a shorter step.")
    edges_h = options.heat_edges_h(window_h)
    if abs(edges_h - step_h).min() > _SAME_H:
        near_h = edges_h[1:][abs(edges_h[1:] - step_h).argmin()]
        raise InputError(f'step is {step!r}, which ends within an interval. Give one such as "{near_h:g}h".')
    if options.setpoint_step is not None:
        rows = step_h / duration_h(options.setpoint_step, "setpoint_step")
        if abs(rows - round(rows)) > _SAME_H:
            raise InputError(
                f"step is {step!r}. Give a whole number of setpoint_step, {options.setpoint_step!r}."
            )
    if not METHODS[options.method].takes_start:
        raise InputError(f'method {options.method!r} is built for a cycle, and cannot roll. Use "bgm".')
    return window_h, step_h


def _run_of(attempt: Attempt) -> Trajectory | None:
    return None if attempt.verdict.readings is None else attempt.verdict.readings.run


def _replayed(job: Job, attempt: Attempt, start: State) -> tuple[Attempt, Trajectory | None]:
    """The kept hours as `validate` will run them. Where they seemed to hold, what that finds counts."""
    if (net := job.case.heat) is None or job.kept_h is None or (searched := _run_of(attempt)) is None:
        return attempt, None
    with watched(None), np.errstate(all="ignore"), job.meter.phase("replay"):
        gauges = Gauges(net)
        run = leg(net, attempt.schedule, start, (0.0, job.kept_h), gauges.probes, searched.pipe_t_k)
        readings = gauges.read(run)
        if until(attempt.violations, job.kept_h) or not (found := readings.violations()):
            return attempt, run
    return replace(attempt, violations=attempt.violations + found), run


def _warn(texts: list[str]) -> None:
    if len(texts) > _MOST_WARNINGS:
        texts = [*texts[:_MOST_WARNINGS], f"`result.warnings` has {len(texts) - _MOST_WARNINGS} more."]
    for text in texts:
        warnings.warn(text, DispatchWarning, stacklevel=3)


@dataclass(frozen=True, eq=False)
class Run:
    case: Case  # of the whole run
    options: Options
    first: State | None
    window_h: float
    step_h: float
    warm: bool = True
    owes_heat: bool = True  # False where nothing steers the heat in the pipes
    previous: Previous | None = None

    @property
    def lead_h(self) -> float:
        """By how much the first window is shorter, so that all later ones begin with a row of set points."""
        step = self.options.setpoint_step
        return 0.0 if step is None else past_h(self.case.horizon, duration_h(step, "setpoint_step"))

    def begin_h(self, number: int) -> float:
        return max(number * self.step_h - self.lead_h, 0.0)

    def end_h(self, number: int) -> float:
        """A window sees all of each block of reserve that it hands over in, as that offer is binding."""
        if number == self.count - 1:
            return self.case.horizon.hours
        handover_h = self.begin_h(number + 1) - _SAME_H
        ends_h = [float(own[np.searchsorted(own, handover_h)]) for own in block_edges_h(self.case)]
        return max([number * self.step_h - self.lead_h + self.window_h, *ends_h])

    @property
    def count(self) -> int:
        """The first window that reaches the end is kept whole: a later one would know nothing new."""
        return 1 + max(
            int(np.ceil((self.case.horizon.hours + self.lead_h - self.window_h - _SAME_H) / self.step_h)), 0
        )

    def result(self, checkpoint: FilePath | None, progress: bool) -> Result:
        saved = None if checkpoint is None else Checkpoint(checkpoint, self._marks())
        parts, handover = ([], None) if saved is None else saved.open()
        with tqdm(
            None, "rolling", self.count, initial=len(parts), disable=not progress, unit="window"
        ) as bar:
            for number in range(len(parts), self.count):
                try:
                    part, handover = self._advance(number, handover)
                except DispatchError as error:
                    raise type(error)([self._failure(number, saved), *error.findings]) from None
                parts.append(part)
                if saved is not None:
                    saved.save(number, part, handover)
                bar.update()
        assert handover is not None
        spans = {"window_h": self.window_h, "step_h": self.step_h, "lead_h": self.lead_h}
        return joined_result(self.case, parts, handover.origin, **spans)

    def _marks(self) -> dict[str, str]:
        return marks_of(
            self.case,
            self.first,
            self.options,
            window=self.window_h,
            step=self.step_h,
            warm_start=self.warm,
            **marks_of_previous(self.previous),
        )

    def _advance(self, number: int, before: Handover | None) -> tuple[Result, Handover]:
        begun, first_h, last = process_time(), self.begin_h(number), number == self.count - 1
        given = window_of(self.case, first_h, self.end_h(number))
        kept_h = given.horizon.hours if last else self.begin_h(number + 1) - first_h
        heat_by_h = kept_h if number == 1 and self.first is None else 0.0  # after a cycle
        follows = self.previous is not None and self.previous.reaches(given)  # that plan's fit makes it good
        case = (
            given
            if before is None or follows
            else with_owed(given, self.case, first_h, before.state, heat_by_h)
        )
        job = Job(case, self.options, Meter(limit_s=self.options.limit_s), kept_h)
        attempt = (
            replan(
                job,
                self.first and self._owing(self.first, self.first),
                self.previous,
                partial(self._aimed, 0, None),
            )
            if before is None
            else self._replan(job, number, before, first_h - self.begin_h(number - 1))
        )
        origin = self._origin(case, attempt) if before is None else before.origin
        start = origin if before is None else before.state
        searched, (attempt, run) = (
            attempt,
            _replayed(job, attempt, start),
        )
        if attempt is not searched and searched.schedule.start is None:
            with suppress(DispatchError):  # a cycle's water is only nearly that of the state drawn from it
                again = self._replan(job, 0, Handover(origin, origin, lesson_of(searched)), 0.0)
                attempt, run = _replayed(job, again, origin)
        state = state_at(case.heat, attempt.schedule, kept_h, run)
        fits = attempt.solved.built.ledger.fits
        owed = owed_after(given, case, fits, State() if before is None else before.state, kept_h)
        handover = Handover(origin, replace(state, values={**state.values, **owed}), lesson_of(attempt))
        part = kept_part(job, attempt, kept_h)
        schedule = replace(part._schedule, start=start, windows=() if run is None else ((0.0, run.pipe_t_k),))
        stats = part.stats | {"cpu_seconds": process_time() - begun}
        return Result(schedule, replace(part._account, stats=stats)), handover

    @cached_property
    def _look_ahead(self) -> LookAhead:
        ends_h = np.array([self.end_h(number) for number in range(self.count)])
        return LookAhead(self.case, self.options, self.first, ends_h)

    def _aimed(self, number: int, warm: Warm | None, job: Job, plan: Plan) -> tuple[Plan, Guess]:
        """The stores' end rules are due in the last window only."""
        if number < self.count - 1:
            with watched(None), job.meter.unlimited():
                plan = replace(plan, store_targets=self._look_ahead.targets(number), soft_ends=True)
        return (plan, Guess()) if warm is None else warm(job, plan)

    def _origin(self, case: Case, attempt: Attempt) -> State:
        """The given start, with all that it left open as the first window chose it."""
        found = state_at(case.heat, attempt.schedule, 0.0, _run_of(attempt))
        if self.first is None:
            return found
        pipes = {pipe: self.first.pipes.get(pipe, water) for pipe, water in found.pipes.items()}
        return replace(found, pipes=pipes, on_for_h=self.first.on_for_h)

    def _owing(self, state: State, origin: State) -> State:
        """Were each window to owe its own start, a store that is full at one handover would stay in debt."""
        if not self.owes_heat:
            cold = {pipe: (places, 0 * t_k + ZERO_C) for pipe, (places, t_k) in origin.pipes.items()}
            origin = replace(origin, pipes=cold)
        return state if origin is state else replace(state, owed=origin)

    def _replan(self, job: Job, number: int, before: Handover, moved_h: float) -> Attempt:
        warm = partial(warmed, before.lesson, moved_h) if self.warm else None
        return replan(
            job, self._owing(before.state, before.origin), self.previous, partial(self._aimed, number, warm)
        )

    def _failure(self, number: int, saved: Checkpoint | None) -> Finding:
        since = self.case.horizon.stamp(self.begin_h(number))
        text = f"Window {number + 1} of {self.count}, from {since}, has no schedule."
        if number and saved is not None:
            text += f" All before it is saved in {saved.folder}, as one result a window."
        elif number:
            text += " Nothing is saved: give checkpoint= to keep the windows before it."
        return Finding(text)

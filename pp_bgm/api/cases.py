"""Reading the nets again, for a schedule that was made of them."""

import copy
from contextlib import suppress
from dataclasses import replace

from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.multinet import read_case
from pp_bgm.adapters.profiles import resolve_profiles
from pp_bgm.adapters.profiles.controllers import only_plays
from pp_bgm.adapters.tables.frames import split_nets
from pp_bgm.case.errors import InputError
from pp_bgm.case.operating import operated
from pp_bgm.case.problem import Case
from pp_bgm.case.span import cut_to, without_end_rules
from pp_bgm.case.time import Horizon
from pp_bgm.results.schedule import Schedule
from pp_bgm.results.setpoints import setting_of
from pp_bgm.validation.belonging import require_same_elements
from pp_bgm.writers.playing import Study


def case_of(mn: MultiNet, schedule: Schedule) -> Case:
    """The case that a schedule was made for, in that schedule's currency."""
    span, setting = read_for(mn, schedule, schedule.mode), setting_of(schedule)
    case = in_window_of(span if setting is None else replace(operated(span, setting), setting=None), schedule)
    return replace(case, setting=setting)


def read_span(mn: MultiNet, mode: str, span: Horizon, ac: bool | str) -> Case:
    """Only its defaults are wanted of the hours round a window, so the profiles need not cover them."""
    return read_case(mn, mode, span.start, span.end, ac, extended=lambda _: True)


def read_for(mn: MultiNet, schedule: Schedule, mode: str) -> Case:
    """Over the span whose defaults the schedule has."""
    horizon, premises = schedule.horizon, schedule.premises
    case = read_case(mn, mode, horizon.start, horizon.end, schedule.in_ac)
    if premises is not None and (more_h := premises.before_h + premises.after_h):
        with suppress(InputError):  # hours that are past may no longer be readable
            span = Horizon(horizon.stamp(-premises.before_h), horizon.hours + more_h)
            case = read_span(mn, mode, span, schedule.in_ac)
    return replace(case, currency=schedule.currency)


def in_window_of(span: Case, schedule: Schedule) -> Case:
    """The schedule's window of such a case, with the end rules that are due in it."""
    case = cut_to(span, schedule.horizon)
    early = schedule.premises is not None and schedule.premises.ends_early
    return without_end_rules(case) if early else case


def study_for(mn: MultiNet, schedule: Schedule, *, any_controller: bool = False) -> Study:
    """Raises InputError if the schedule was made for other nets.

    With `any_controller`, the case is read without those that only the libraries are to run.
    """
    split_nets(mn)  # refuses what is no multinet
    case, horizon = case_of(_with_profiles_only(mn) if any_controller else mn, schedule), schedule.horizon
    with case.names.in_errors():
        require_same_elements(case, schedule)
    return Study(mn, case, schedule, resolve_profiles(mn, horizon.start, horizon.end)[1])


def _with_profiles_only(mn: MultiNet) -> MultiNet:
    """A copy that shares all tables but the nets' controllers."""
    bare = copy.copy(mn)
    bare["nets"] = {name: copy.copy(net) for name, net in mn["nets"].items()}
    for net in bare["nets"].values():
        net["controller"] = net["controller"].loc[list(map(only_plays, net["controller"]["object"]))]
    return bare

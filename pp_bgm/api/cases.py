"""Reading the nets again, for a schedule that was made of them."""

import copy
from dataclasses import replace

from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.multinet import read_case
from pp_bgm.adapters.profiles import resolve_profiles
from pp_bgm.adapters.profiles.controllers import only_plays
from pp_bgm.adapters.tables.frames import split_nets
from pp_bgm.case.operating import operated
from pp_bgm.case.problem import Case
from pp_bgm.results.schedule import Schedule
from pp_bgm.results.setpoints import setting_of
from pp_bgm.validation.belonging import require_same_elements
from pp_bgm.writers.playing import Study


def case_of(mn: MultiNet, schedule: Schedule) -> Case:
    """The case that a schedule was made for, in that schedule's currency."""
    horizon = schedule.horizon
    case, setting = (
        read_case(mn, schedule.mode, horizon.start, horizon.end, schedule.in_ac),
        setting_of(schedule),
    )
    case = replace(case, currency=schedule.currency)
    return case if setting is None else operated(case, setting)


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

"""A case with its pipes pointing the way that a schedule or a state has the water flow."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pp_bgm.adapters.multinet import read_case
from pp_bgm.case.heat import Law
from pp_bgm.case.problem import Case
from pp_bgm.case.state import Element, result_key
from pp_bgm.results.schedule import Schedule

FLOW = "mdot_from_kg_per_s"


def case_of(mn: Any, schedule: Schedule) -> Case:
    """The case that a schedule was made for."""
    horizon = schedule.horizon
    return oriented(read_case(mn, schedule.mode, horizon.start, horizon.end), mean_flows(schedule))


def mean_flows(schedule: Schedule) -> dict[Element, float]:
    tracks = {key: track for key, track in schedule.tracks.items() if key.endswith(f".{FLOW}")}
    return {
        (key, index): total / schedule.horizon.hours
        for key, track in tracks.items()
        for index, total in zip(track.index.tolist(), track.curves.integral().tolist(), strict=True)
    }


def oriented(case: Case, flows: Mapping[Element, float]) -> Case:
    """`flows` is by result key and index."""
    if case.heat is None:
        return case
    branches, limits = case.heat.branches, case.heat.limits
    may = limits.at[limits.column == "flow_direction"]
    given = [
        flows.get((result_key(str(branches.table[row]), FLOW), int(branches.index[row])), 0.0) for row in may
    ]
    turn = may[(branches.sign[may] * np.array(given) < 0) & (branches.law[may] == Law.DROP)]
    return replace(case, heat=case.heat.turned(turn)) if len(turn) else case

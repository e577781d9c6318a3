"""A schedule's set points, replayed under other demand than was forecast."""

from dataclasses import dataclass, replace

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.field import HeatField, SetPoints
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import State
from pp_bgm.replay import replay
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.limits import Violation, broken
from pp_bgm.validation.verdict import unserved


@dataclass(frozen=True, eq=False)
class OffDay:
    field: HeatField
    wanted: HeatField  # the same, with the flows that valves which are wide open would need
    violations: list[Violation]


def replay_off_day(net: HeatNet, points: SetPoints, start: State | None, errors: Floats) -> OffDay:
    """`errors` are shares of each consumer's heat, shaped (consumers, instants)."""
    consumers, t_h = net.consumers, points.t_h
    guess = None if points.guess_kg_per_s is None else points.guess_kg_per_s * (1 + errors)
    points = replace(points, heat_w=points.heat_w * (1 + errors), guess_kg_per_s=guess)
    replayed = replay(net, points, start)
    field, short_w, heat_w = replayed.field, replayed.unserved_w, np.nan_to_num(points.heat_w)
    violations = broken(net, field) + unserved(net, heat_w, short_w, t_h)
    if not replayed.settled:
        name = "flows that do not settle in the replay"
        violations.append(Violation("", -1, name, 0, t_h[-1], t_h[-1], 1, "", 0.5))
    mdot, law = field.mdot_kg_per_s.copy(), consumers.laws.sets_flow
    more = short_w[law] / np.maximum(heat_w[law] - short_w[law], 1e-9)
    mdot[consumers.branch[law]] *= np.minimum(1 + more, TUNING.most_wanted)
    return OffDay(field, replace(field, mdot_kg_per_s=mdot), violations)

"""Pumps that regulate on the worst point: the least lift that keeps the pressure at each of theirs.

What the worst point lacks falls as the lift rises. Where all flows are set it falls bar for bar, and one move
is exact. Else secants find the root, within a bracket that is halved if they leave it.
"""

from math import inf
from typing import Any

from pp_bgm.network.compiling import inner

_SETTLED_BAR, _KEPT_BAR = 1e-6, 1e-3
_LEAST_GAIN = 1e-9  # a pump behind a shut check valve has none


@inner
def read_bounds(regulation: Any, branches: Any, inputs: Any, step: Any) -> None:
    """Each at its tightest in the step."""
    regulators, points = regulation
    for regulator in regulators:
        regulator.ceiling_bar = min(inputs[regulator.row, step.left], inputs[regulator.row, step.right])
        pump = branches[regulator.branch]
        pump.drop = -min(max(-pump.drop, regulator.floor_bar), regulator.ceiling_bar)
    for point in points:
        if point.row >= 0:
            point.least_bar = max(inputs[point.row, step.left], inputs[point.row, step.right])


@inner
def forget_tries(regulation: Any) -> None:
    for regulator in regulation[0]:
        regulator.low_bar, regulator.high_bar = -inf, inf


@inner
def spare_lift_bar(regulator: Any, branches: Any) -> float:
    return regulator.ceiling_bar + branches[regulator.branch].drop


@inner
def drop_at_ceiling(regulation: Any, nodes: Any, branches: Any, row: int) -> float:
    """A point's differential pressure, and the lift that its pump has to spare if that keeps its points."""
    point = regulation[1][row]
    regulator, branch = regulation[0][point.regulator], branches[point.branch]
    drop_bar = nodes[branch.tail].p_bar - nodes[branch.head].p_bar
    return drop_bar + spare_lift_bar(regulator, branches) * (regulator.short_bar < _KEPT_BAR)


@inner
def move_lifts(regulation: Any, nodes: Any, branches: Any) -> bool:
    """One step for each pump, from the pressures at its present lift. Returns whether any has moved."""
    regulators, points = regulation
    moved = False
    for regulator in regulators:
        short_bar, gain = -inf, 1.0
        for row in range(regulator.first, regulator.end):
            point = points[row]
            branch = branches[point.branch]
            lack_bar = point.least_bar - nodes[branch.tail].p_bar + nodes[branch.head].p_bar
            if lack_bar > short_bar:
                short_bar, gain = lack_bar, point.gain
        lift_bar = -branches[regulator.branch].drop
        if regulator.high_bar < inf or regulator.low_bar > -inf:
            if lift_bar == regulator.tried_bar:  # it has settled, and another pump had not
                continue
            gain = max((regulator.short_bar - short_bar) / (lift_bar - regulator.tried_bar), _LEAST_GAIN)
        regulator.tried_bar, regulator.short_bar = lift_bar, short_bar
        if short_bar > 0:
            regulator.low_bar = lift_bar
        else:
            regulator.high_bar = lift_bar
        if min(abs(short_bar), regulator.high_bar - regulator.low_bar) <= _SETTLED_BAR:
            continue
        next_bar = min(max(lift_bar + short_bar / gain, regulator.floor_bar), regulator.ceiling_bar)
        if next_bar == lift_bar:
            continue
        if not regulator.low_bar < next_bar < regulator.high_bar:
            next_bar = (regulator.low_bar + regulator.high_bar) / 2
        branches[regulator.branch].drop, moved = -next_bar, True
    return moved

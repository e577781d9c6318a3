"""Where a dispatch starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pp_bgm.case.arrays import Elements, Floats

Element = tuple[str, int]  # table, with its net's name in front, and the user's index
END_HEAT = "heat stored at the end"  # the limit that a net ends with no less than its start state owes
WEIGHED = "_weighed_k"  # a pipe's value: a run from the state takes the mass of its water at this temperature


def result_key(table: str, column: str) -> str:
    """("power.gen", "p_mw") gives "power.res_gen.p_mw"."""
    net, dot, name = table.rpartition(".")
    return f"{net}{dot}res_{name}.{column}"


def split_key(key: str) -> tuple[str, str]:
    """The table and the column that `result_key` joined."""
    table, _, column = key.rpartition(".")
    net, dot, name = table.rpartition(".")
    return f"{net}{dot}{name.removeprefix('res_')}", column


@dataclass(frozen=True, eq=False)
class State:
    """The plant and the water at one instant, under the user's own tables and indices."""

    # Positions from 0 to 1 as the pipe is drawn, rising, and the temperature in K at each.
    pipes: Mapping[Element, tuple[Floats, Floats]] = field(default_factory=dict)
    # By result key and index, such as ("power.res_gen.p_mw", 2). Each anchors its trajectory's start.
    values: Mapping[Element, float] = field(default_factory=dict)
    # Hours that a committable unit has been on (positive) or off (negative).
    on_for_h: Mapping[Element, float] = field(default_factory=dict)
    # The state whose heat and store contents the end must at least hold, where that is not this one.
    owed: "State | None" = None

    def __repr__(self) -> str:
        t_k = [own for _, along_k in self.pipes.values() for own in along_k]
        span = f" at {min(t_k):.1f} to {max(t_k):.1f} K" if t_k else ""
        return f"<State of {len(self.pipes)} pipes{span}, with {len(self.values)} values>"


def values_in(state: State | None, who: Elements, column: str, missing: Floats | float = np.nan) -> Floats:
    """A result column by row, and `missing` where the state has none."""
    values = {} if state is None else state.values
    rows = zip(who.members, np.broadcast_to(missing, len(who)), strict=True)
    return np.array([values.get((result_key(table, column), i), other) for (table, i), other in rows], float)

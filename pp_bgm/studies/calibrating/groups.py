"""Which pipes share a parameter."""

from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.profiles.keys import near
from pp_bgm.case.arrays import Ints
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.heat import HeatNet
from pp_bgm.studies.calibrating.parameters import DELAY, LOSS, MOST_FACTOR, Parameter, water_j_per_k

Groups = dict[str, Ints]  # branches, by label
MOST_GROUPS = 60
_MOST_TRIED = 25


def groupings(mn: MultiNet, net: HeatNet, by: Any) -> dict[str, Groups]:
    """Those to be tried, the coarsest first. Groups do not span nets."""
    if by != "auto":
        groups = _grouped(mn, net, by)
        if len(groups) > MOST_GROUPS:
            raise InputError(
                f"groups={by!r} makes {len(groups)} groups of pipes, and at most {MOST_GROUPS} can be "
                "fitted. Name a column of the pipe table with fewer values."
            )
        return {str(by): groups}
    found = {"all": _grouped(mn, net, "all")}
    if len(found["all"]) < len(sizes := _grouped(mn, net, "size")) <= _MOST_TRIED:
        found["size"] = sizes
    return found


def _grouped(mn: MultiNet, net: HeatNet, by: Any) -> Groups:
    branches, groups = net.branches, dict[str, list[int]]()
    pipes = np.flatnonzero(branches.volume_m3 > 0)
    tables = branches.some(pipes).tables()
    for table, own in tables.items():
        rows, name = pipes[own], table.rpartition(".")[0]
        frame = mn["nets"][name].pipe
        if by == "all":
            labels = ["all pipes"] * len(rows)
        elif by == "size":
            rows = rows[np.argsort(branches.diameter_m[rows], kind="stable")]
            labels = [f"{1e3 * metres:.0f} mm" for metres in branches.diameter_m[rows]]
        elif by == "each":
            labels = [f"pipe {index}" for index in branches.index[rows]]
        elif isinstance(by, str) and by in frame:
            values = frame[by].loc[branches.index[rows]]
            labels = [f"no {by}" if pd.isna(value) else str(value) for value in values]
        else:
            cure = (
                near(str(by), map(str, frame.columns)) or ' Give "auto", "all", "size", "each" or a column.'
            )
            raise InputError(Finding(f"groups is {by!r}, which is no column here.{cure}", table))
        for label, row in zip(labels, rows.tolist(), strict=True):
            groups.setdefault(label if len(tables) == 1 else f"{name}: {label}", []).append(row)
    return {label: np.array(rows) for label, rows in groups.items()}


def pipe_parameters(net: HeatNet, groups: Groups, kinds: set[str]) -> list[Parameter]:
    """A pipe cannot hold less heat than its water does."""
    most, water = float(np.log(MOST_FACTOR)), water_j_per_k(net)
    found = [Parameter(LOSS, label, rows, -most, most) for label, rows in groups.items()]
    for label, rows in groups.items():
        least = -np.log1p(net.branches.wall_j_per_k[rows] / water[rows]).max()
        found.append(Parameter(DELAY, label, rows, float(least), most))
    return [own for own in found if own.kind in kinds]

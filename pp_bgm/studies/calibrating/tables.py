"""A fit as the user's tables: the calibrated copy, and a row for each parameter."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.case.arrays import Floats
from pp_bgm.case.heat import HeatNet
from pp_bgm.studies.calibrating.parameters import (
    DELAY,
    LEVEL,
    LOSS,
    OFFSET,
    PER_LOAD,
    PER_SUPPLY,
    Parameter,
    Pivots,
    water_j_per_k,
)
from pp_bgm.studies.calibrating.robust import Estimate

_UNITS = {LOSS: "W/(m² K)", DELAY: "J/(m K)", LEVEL: "K", PER_SUPPLY: "K/K", PER_LOAD: "K", OFFSET: "K"}
AT_BOUND = "at its bound"


def calibrated(mn: MultiNet, old: HeatNet, new: HeatNet) -> MultiNet:
    """A copy in which only the cells of what has changed differ."""
    twin, before, after = copy.deepcopy(mn), old.branches, new.branches

    def write(
        column: str, branches: Floats, values: Floats, *, factor: bool = False, blank: float = np.nan
    ) -> None:
        for table, rows in before.some(branches).tables().items():
            name, _, kind = table.rpartition(".")
            frame, index = twin["nets"][name][kind], before.index[branches[rows]]
            frame[column] = pd.to_numeric(frame[column]).astype(float) if column in frame else blank
            frame.loc[index, column] = values[rows] * (frame.loc[index, column] if factor else 1)

    rows = np.flatnonzero(before.loss_w_per_k != after.loss_w_per_k)
    write("u_w_per_m2k", rows, after.loss_w_per_k[rows] / before.loss_w_per_k[rows], factor=True)
    rows = np.flatnonzero(before.wall_j_per_k != after.wall_j_per_k)
    write("wall_j_per_mk", rows, after.wall_j_per_k[rows] / before.length_m[rows], blank=0.0)
    laws = [_law_columns(net) for net in (old, new)]
    differs = {
        column: np.nan_to_num(own) != np.nan_to_num(laws[0][column]) for column, own in laws[1].items()
    }
    # A reference that was left to the steady state would move with the pipes.
    differs["t_supply_ref_k"] = (differs["treturn_k"] | differs["treturn_per_supply"]) & np.isfinite(
        laws[1]["t_supply_ref_k"]
    )
    for column, own in differs.items():
        blank = 0.0 if "_per_" in column else np.nan
        write(column, old.consumers.branch[own], laws[1][column][own], blank=blank)
    return twin


def _law_columns(net: HeatNet) -> dict[str, Floats]:
    slopes = ("treturn_per_supply", "treturn_per_load_k", "t_supply_ref_k")
    return {"treturn_k": net.consumers.treturn_k.base} | {
        name: getattr(net.consumers, name) for name in slopes
    }


def parameter_table(
    mn: MultiNet, old: HeatNet, new: HeatNet, pivots: Pivots, estimates: Iterable[Estimate]
) -> pd.DataFrame:
    rows = [row for own in estimates for row in _rows(mn, old, new, pivots, own)]
    columns = ["parameter", "of", "unit", "before", "after", "standard_error", "told", "note"]
    table = pd.DataFrame(sorted(rows, key=lambda row: list(_UNITS).index(row[0])), columns=columns)
    return table.set_index(["parameter", "of"])


def _rows(
    mn: MultiNet, old: HeatNet, new: HeatNet, pivots: Pivots, estimate: Estimate
) -> Iterator[tuple[Any, ...]]:
    for row, own in enumerate(estimate.parameters):
        value, error, note = estimate.values[row], estimate.errors[row], estimate.notes.get(row, "")
        before = after = 0.0
        if own.kind != OFFSET:
            before, after = (_value(mn, net, pivots, own) for net in (old, new))
        if own.kind == LOSS:
            after = before * np.exp(value)
            note = note if before else "its u_w_per_m2k is 0, which no factor changes: enter a guess"
        if estimate.told[row] and min(value - own.least, own.most - value) < 1e-4:
            note = AT_BOUND
        error *= after if own.kind in (LOSS, DELAY) else 1
        after = value if own.kind == OFFSET else after
        yield own.kind, own.of, _UNITS[own.kind], before, after, error, bool(estimate.told[row]), note


def _value(mn: MultiNet, net: HeatNet, pivots: Pivots, parameter: Parameter) -> float:
    """A mean: over the length of pipes, or over consumers. A return is that at the log's mean state."""
    branches, consumers, rows = net.branches, net.consumers, parameter.rows
    if parameter.kind == LOSS:
        pipes = mn["nets"][str(branches.table[rows[0]]).rpartition(".")[0]].pipe
        return float(
            np.average(pipes.u_w_per_m2k[branches.index[rows]].astype(float), weights=branches.length_m[rows])
        )
    if parameter.kind == DELAY:
        return float((water_j_per_k(net) + branches.wall_j_per_k)[rows].sum() / branches.length_m[rows].sum())
    by_supply_k = consumers.treturn_per_supply * (pivots.supply_k - consumers.t_supply_ref_k)
    by_load_k = consumers.treturn_per_load_k * (pivots.load - 1)
    level_k = consumers.treturn_k.base + np.nan_to_num(by_supply_k) + np.nan_to_num(by_load_k)
    values = {
        LEVEL: level_k,
        PER_SUPPLY: consumers.treturn_per_supply,
        PER_LOAD: consumers.treturn_per_load_k,
    }
    return float(values[parameter.kind][rows].mean())

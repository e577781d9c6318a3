"""Arithmetic and checks across columns that may each have a profile."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from pp_bgm.adapters.tables.frames import listed
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.time import Signal, Timed, merge_edges

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def constant(count: int, value: float) -> Timed:
    return Timed(np.full(count, value, float))


def varies(column: Timed) -> Bools:
    return np.isin(np.arange(len(column)), list(column.signals))


def given(column: Timed) -> Bools:
    """The rows that have a number or a profile, for a column that was read without a default."""
    return ~np.isnan(column.base) | varies(column)


def where(mask: Bools, chosen: Timed, other: Timed) -> Timed:
    signals = {row: signal for row, signal in chosen.signals.items() if mask[row]}
    signals |= {row: signal for row, signal in other.signals.items() if not mask[row]}
    return Timed(np.where(mask, chosen.base, other.base), signals)


def _edges(values: tuple[float | Signal, ...]) -> Floats:
    edges = [value.edges_h for value in values if isinstance(value, Signal)]
    return merge_edges(*edges) if edges else np.array([0.0, 1.0])


def _at(value: float | Signal, t_h: Floats, before: bool = False) -> Floats:
    return value.at(t_h, before=before) if isinstance(value, Signal) else np.full(len(t_h), value)


def extremes(*values: float | Signal) -> list[Floats]:
    """Each value at both ends of every piece that they have in common."""
    edges = _edges(values)
    return [np.concatenate([_at(value, edges[:-1]), _at(value, edges[1:], True)]) for value in values]


def combined(function: Callable[..., Floats], *values: float | Signal) -> float | Signal:
    """A function of the values, as steps that keep its integral where it is at most cubic in time."""
    edges = _edges(values)
    points = [edges[:-1] + share * np.diff(edges) for share in _GAUSS]
    means = np.mean([function(*(_at(value, t_h) for value in values)) for t_h in points], axis=0)
    varying = any(isinstance(value, Signal) for value in values)
    return Signal.steps(edges, means) if varying else float(means[0])


def check_start(reader: Reader, table: str, index: pd.Index, columns: Mapping[str, Timed]) -> None:
    """Checks the content with which tanks or storage units start."""
    soc = columns["soc_percent"].base
    if (free := np.isnan(soc)).any():
        message = f"No soc_percent at index {listed(index[free])}: the content at the start is chosen."
        reader.note(table, None, "soc_percent", message, "assumption")
    least, most = (columns[name].at(np.zeros(1))[:, 0] for name in ("min_e_mwh", "max_e_mwh"))
    for row in np.flatnonzero(np.isfinite(most)):
        if soc[row] / 100 * most[row] < least[row] - 1e-9:
            message = (
                f"soc_percent is {soc[row]:g}, which is less than min_e_mwh of {least[row]:g}. Raise it."
            )
            reader.note(table, index[row], "soc_percent", message)


def check_order(
    reader: Reader, table: str, index: pd.Index, columns: Mapping[str, Timed], lower: str, upper: str
) -> None:
    """Refuses rows whose column `lower` is above their column `upper` at some instant."""
    for row in np.flatnonzero(columns[lower].most() > columns[upper].least()).tolist():
        low, high = extremes(columns[lower][row], columns[upper][row])
        broken = np.flatnonzero(low > high + 1e-9)
        if len(broken):
            when = " at times" if row in columns[lower].signals or row in columns[upper].signals else ""
            values = f"{lower} is {low[broken[0]]:g}{when}, above {upper} of {high[broken[0]]:g}"
            reader.note(table, index[row], lower, f"{values}. Lower the first or raise the second.")

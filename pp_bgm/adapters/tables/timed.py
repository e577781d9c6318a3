"""Arithmetic and checks across columns that may each have a profile."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from pp_bgm.adapters.tables.frames import listed
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.time import Signal, Timed, common_edges, value_at

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def constant(count: int, value: float) -> Timed:
    return Timed(np.full(count, value, float))


def varies(column: Timed) -> Bools:
    return np.isin(np.arange(len(column)), list(column.signals))


def given(column: Timed) -> Bools:
    """The rows that have a number or a profile, for a column that was read without a default."""
    return ~np.isnan(column.base) | varies(column)


def where(mask: Bools, chosen: Timed, other: Timed | Floats | float = np.nan) -> Timed:
    """`np.where` for columns with profiles."""
    rest = other if isinstance(other, Timed) else Timed(np.broadcast_to(other, mask.shape))
    signals = {row: signal for row, signal in chosen.signals.items() if mask[row]}
    signals |= {row: signal for row, signal in rest.signals.items() if not mask[row]}
    return Timed(np.where(mask, chosen.base, rest.base), signals)


def extremes(*values: float | Signal) -> list[Floats]:
    """Each value at both ends of every piece that they have in common."""
    edges = common_edges(*values)
    return [np.append(value_at(v, edges[:-1]), value_at(v, edges[1:], before=True)) for v in values]


def combined(function: Callable[..., Floats], *values: float | Signal) -> float | Signal:
    """A function of the values, as steps that keep its integral where it is at most cubic in time."""
    edges = common_edges(*values)
    points = [edges[:-1] + share * np.diff(edges) for share in _GAUSS]
    means = np.mean([function(*(value_at(value, t_h) for value in values)) for t_h in points], axis=0)
    varying = any(isinstance(value, Signal) for value in values)
    return Signal.steps(edges, means) if varying else float(means[0])


def chosen_start(index: pd.Index) -> str:
    return f"No soc_percent at index {listed(index)}: the content at the start is chosen."


def out_of_order(
    names: tuple[str, str], low: Timed, high: Timed, cure: str = "Lower the first or raise the second."
) -> Iterator[tuple[int, str]]:
    """The rows where `low` is above `high` at some instant, each with its message."""
    for row in np.flatnonzero(low.most() > high.least()).tolist():
        least, most = extremes(low[row], high[row])
        when = " at times" if row in low.signals or row in high.signals else ""
        for at in np.flatnonzero(least > most + 1e-9)[:1]:
            yield row, f"{names[0]} is {least[at]:g}{when}, above {names[1]} of {most[at]:g}. {cure}"


def check_order(
    reader: Reader, table: str, index: pd.Index, columns: Mapping[str, Timed], lower: str, upper: str
) -> None:
    """Refuses rows whose column `lower` is above their column `upper` at some instant."""
    for row, message in out_of_order((lower, upper), columns[lower], columns[upper]):
        reader.note(table, index[row], lower, message)

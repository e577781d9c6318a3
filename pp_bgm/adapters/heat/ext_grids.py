"""Several ext_grids at one junction as one: pandapipes holds their means, and splits the flow evenly."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.time import Timed, pointwise


class ExtGrids:
    """`groups` holds positions among the rows in service. The first of each stands for the rest."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows, known = rows, rows.reindex(columns=["junction", "type"])
        self.holds, self.heats = (known["type"].isin((own, "pt")).to_numpy() for own in "pt")
        self.groups: list[Ints] = []
        for row in np.argsort(~self.holds, kind="stable"):
            here = np.flatnonzero(
                (known["junction"] == known["junction"].iloc[row]) & (self.holds | self.heats)
            )
            if row not in here or max(self.holds[here].sum(), self.heats[here].sum()) < 2:
                self.groups.append(np.array([row]))
            elif not any(row in group for group in self.groups):
                self.groups.append(np.append(row, here[here != row]))
        self.groups.sort(key=lambda group: group[0])
        self.shared = [group for group in self.groups if len(group) > 1]

    def merged_rows(self) -> pd.DataFrame:
        frame = self.rows.iloc[[group[0] for group in self.groups]].copy()
        for group in self.shared:
            index, holders = self.rows.index[group[0]], self.rows.iloc[group[self.holds[group]]]
            frame.loc[index, "type"] = "p" * int(len(holders) > 0) + "t" * int(self.heats[group].any())
            frame.loc[index, "p_bar"] = pd.to_numeric(holders["p_bar"], errors="coerce").mean(skipna=False)
        return frame

    def merged(self, column: str, values: Timed) -> Timed:
        """The mean temperature, and the tightest of each limit."""
        if not self.shared:
            return values
        join: Callable[..., Floats] = _mean if column == "t_k" else _tightest(column)
        groups = self.groups
        if column == "t_k":
            groups = [own[self.heats[own]] if self.heats[own].any() else own for own in groups]
        signals = {
            row: pointwise(join, *(values[own] for own in group))
            for row, group in enumerate(groups)
            if values.take(group).signals
        }
        return Timed(np.array([join(*values.base[group]) for group in groups]), signals)

    def twins(self) -> list[tuple[int, int]]:
        """The index of each that stands for others, with that of one which shares its flow."""
        index = self.rows.index
        return [
            (int(index[own[0]]), int(index[row])) for own in self.shared for row in own[1:] if self.holds[row]
        ]


def _mean(*values: Floats) -> Floats:
    return np.mean(values, axis=0)


def _tightest(column: str) -> Callable[..., Floats]:
    return lambda *values: reduce(np.fmax if column.startswith("min_") else np.fmin, values)

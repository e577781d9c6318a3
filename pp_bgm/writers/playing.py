"""Copies of nets, the controllers that play values on them, and what their output writers logged."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet
from pandapower.auxiliary import ADict
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.problem import Case
from pp_bgm.case.state import result_key
from pp_bgm.case.time import Signal, Timed
from pp_bgm.results.schedule import Schedule

FIRST = -1000  # the order of our controllers: any of the user's writes after them


@dataclass(frozen=True, eq=False)
class Study:
    """A schedule with the nets that it is for, as they stand and as they were read."""

    mn: MultiNet
    case: Case
    schedule: Schedule
    signals: Mapping[tuple[str, str, int | None], Signal]  # every profile, by table, column and index

    def scheduled(self, table: str, column: str, index: Ints, t_h: Floats, otherwise: Floats) -> Floats:
        """A result column where the schedule has numbers for it."""
        if result_key(table, column) not in self.schedule.tracks:
            return otherwise
        values = self.schedule.values(table, column, index, t_h)
        return np.where(np.isfinite(values), values, otherwise)

    def column(self, table: str, column: str, index: Ints, default: float) -> Timed:
        """A column of a user's table with its profiles."""
        net, _, name = table.rpartition(".")
        frame = self.mn["nets"][net][name].loc[index]
        base = pd.to_numeric(frame.get(column, pd.Series(np.nan, index)), errors="coerce").fillna(default)
        return Timed.of(
            self.signals.get((table, column, int(own)), float(value)) for own, value in base.items()
        )


def copy_of(net: ADict) -> ADict:
    """Without the user's controllers, of which `OwnControllers` adds those that are to act."""
    bare = copy.copy(net)
    for key in [key for key in net if key in ("output_writer", "_pit", "_lookups")]:
        del bare[key]
    bare["controller"] = net["controller"].iloc[:0]
    return copy.deepcopy(bare)


def play(net: ADict, table: str, column: str, index: Iterable[int], values: Floats) -> None:
    """One controller for values shaped (elements, steps). The table takes the first step's."""
    labels = [int(own) for own in index]
    if not labels:
        return
    net[table][column] = net[table][column].astype(values.dtype)
    net[table].loc[labels, column] = values[:, 0]
    source = DFData(pd.DataFrame(values.T, columns=labels))
    ConstControl(
        net, table, column, labels, profile_name=labels, data_source=source, recycle=False, order=FIRST
    )


def log(net: ADict, columns: Mapping[str, Iterable[str]]) -> None:
    """An output writer that keeps these result columns in memory, and writes no file."""
    wanted = [
        (f"res_{table}", column)
        for table, names in columns.items()
        if len(net.get(table, ()))
        for column in names
    ]
    OutputWriter(net, output_path=None, log_variables=wanted)


def logged(net: ADict) -> dict[str, pd.DataFrame]:
    """The output writer's frames by step. A step that failed is NaN, where the libraries leave zeros."""
    output = dict(net["output_writer"].iat[0, 0].output)
    if (steps := output.pop("Parameters", None)) is None:
        return {}
    failed = steps.index[steps["powerflow_failed"].eq(True) | steps["controller_unstable"].eq(True)]
    frames = {key: frame.copy() for key, frame in output.items()}
    for frame in frames.values():
        frame.loc[frame.index.isin(failed)] = np.nan
    return frames

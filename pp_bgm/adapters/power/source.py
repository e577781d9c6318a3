"""The net being read, and the look-ups that the readers of its tables share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from pp_bgm.adapters.power.costs import CostTables
from pp_bgm.adapters.tables.frames import flags
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.power import Grid


@dataclass(frozen=True)
class Source:
    name: str
    net: pandapowerNet
    grid: Grid
    costs: CostTables
    reader: Reader

    def full(self, table: str) -> str:
        return f"{self.name}.{table}"

    def buses(self, frame: pd.DataFrame, end: str = "bus") -> Ints:
        """Positions in the bus table."""
        return self.net.bus.index.get_indexer(frame[end])

    def rows(self, frame: pd.DataFrame, end: str = "bus") -> Ints:
        return self.grid.bus_row[self.buses(frame, end)]

    def voltage_limits_pu(
        self, column: str, table: str = "bus", frame: pd.DataFrame | None = None, suffix: str = ""
    ) -> Floats:
        """By row; NaN for none, for which pandapower writes 0 or 2."""
        frame = self.net[table] if frame is None else frame
        values = self.reader.numbers(self.full(table), frame, column + suffix)
        for row in np.flatnonzero((values > 2) & np.isfinite(values)):
            message = f"{values[row]:g} is no voltage in p.u. Write 0.95 for 95 %, or NaN for no limit."
            self.reader.note(self.full(table), frame.index[row], column + suffix, message)
        return np.where((values > 0) & (values < 2), values, np.nan)

    def live(self, table: str, ends: Sequence[str] = ("bus",)) -> pd.DataFrame:
        """The rows that are in service and supplied."""
        frame = self.net[table]
        if not len(frame):
            return frame
        kept = flags(self.reader, self.full(table), frame, "in_service", True)
        for end in ends:
            cut_off = kept & (self.rows(frame, end) < 0)
            for index, bus in frame[end][cut_off].items():
                message = (
                    f"Bus {bus} is out of service or has no path to an ext_grid or slack gen, so this "
                    f"{table} is left out. Connect the bus, or set the element out of service."
                )
                self.reader.note(self.full(table), index, end, message, "warning")
            kept = kept & ~cut_off
        return frame if kept.all() else frame[kept]

"""Reads columns of the user's tables with their profiles, and gathers what there is to say about them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.spec import Column
from pp_bgm.case.errors import Finding, InputError, Severity
from pp_bgm.case.time import Horizon, Signal, Timed

# Table with its net's name in front, column, and index; the index is None for a whole table's `scaling`.
ProfileKey = tuple[str, str, int | None]
ACTS = "object"  # the column under which a controller is noted as read, if it acts in the power flows

_ROUND_OFF, _TINY = 1e-4, 1e-5  # of a profile's or its element's size, and in any unit


@dataclass
class Reader:
    horizon: Horizon = Horizon(pd.Timedelta(0), 24.0)
    signals: Mapping[ProfileKey, Signal] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    read: set[ProfileKey] = field(default_factory=set)  # a profile that is never read is reported

    def note(
        self, table: str, index: int | None, column: str, message: str, severity: Severity = "error"
    ) -> None:
        self.findings.append(Finding(message, table, None if index is None else int(index), column, severity))

    def raise_errors(self) -> None:
        errors = [finding for finding in dict.fromkeys(self.findings) if finding.severity == "error"]
        if errors:
            raise InputError(errors)

    def signal(self, table: str, column: str, index: int | None) -> Signal | None:
        self.read.add((table, column, index))
        return self.signals.get((table, column, index))

    def numbers(self, table: str, frame: pd.DataFrame, name: str, default: float = np.nan) -> Floats:
        """A column as floats, with `default` where it is missing or empty."""
        if name not in frame:
            return np.full(len(frame), default, float)
        values = pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan)
        for index, text in frame[name][np.isnan(values) & frame[name].notna().to_numpy()].items():
            self.note(table, index, name, f"{name} is {text!r}, which is no number. Enter a number or NaN.")
        return np.where(np.isnan(values), default, values)

    def timed(self, table: str, frame: pd.DataFrame, column: Column) -> Timed:
        """A column with its profiles and default, checked against its range."""
        found = {row: self.signal(table, column.name, int(index)) for row, index in enumerate(frame.index)}
        signals = {row: signal for row, signal in found.items() if signal is not None}
        values = Timed(self.numbers(table, frame, column.name, column.default), signals)
        values = self.within(table, frame.index, column.name, values, (column.least, column.most))
        least, most = values.least(), values.most()
        for row in np.flatnonzero((least < column.least) | (most > column.most)):
            low = least[row] < column.least
            value, cure = (
                (least[row], f"{column.least:g} or more") if low else (most[row], f"{column.most:g} or less")
            )
            verb = "has a profile that reaches" if row in signals else "is"
            self.note(table, frame.index[row], column.name, f"{column.name} {verb} {value:g}. Enter {cure}.")
        return values

    def within(
        self,
        table: str,
        index: pd.Index,
        name: str,
        values: Timed,
        bounds: tuple[Floats | float, Floats | float],
        sizes: Floats | float = 0.0,
    ) -> Timed:
        """With each profile that passes a bound only by round-off cut off at that bound."""
        least, most, size = (np.broadcast_to(part, len(values)) for part in (*bounds, sizes))
        mended = {}
        for row, signal in values.signals.items():
            given = np.array([signal.first, signal.last])
            if ((given < least[row]) | (given > most[row])).any():
                known = np.append(given, [values.base[row], size[row]])
                kept, peak = given.clip(least[row], most[row]), abs(known[np.isfinite(known)]).max()
                if abs(given[kept != given] - kept[kept != given]).max() <= max(_ROUND_OFF * peak, _TINY):
                    mended[row] = Signal(signal.edges_h, *kept)
        if not mended:
            return values
        more = f" and {len(mended) - 1} more" * (len(mended) > 1)
        message = (
            f"The profile of {name} at index {index[min(mended)]}{more} leaves its range by round-off, "
            "as with -0.00001 for 0. That is cut off."
        )
        self.note(table, None, name, message, "assumption")
        return Timed(values.base, {**values.signals, **mended})

"""The tables of one pandapipes net, read through the Reader."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.pandapipes_net import pandapipesNet

from pp_bgm.adapters.heat.ext_grids import ExtGrids
from pp_bgm.adapters.tables.frames import rows_of
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.columns.heat import AT_A_JUNCTION, CIRC_PUMPS, heat_tables
from pp_bgm.case.errors import Severity
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.time import Timed

_ENDS = ("from_junction", "to_junction")
# The columns that name junctions, the drawn direction first.
JUNCTION_COLUMNS = {
    "pipe": _ENDS,
    "valve": ("junction",),
    "pump": _ENDS,
    "press_control": (*_ENDS, "controlled_junction"),
    "flow_control": _ENDS,
    "heat_exchanger": _ENDS,
    "heat_consumer": _ENDS,
    **dict.fromkeys(CIRC_PUMPS, ("return_junction", "flow_junction")),
    **dict.fromkeys(AT_A_JUNCTION, ("junction",)),
}
_DIFFERENCES = ("deltat_k", "treturn_per_load_k")
_COLDEST_AIR_K = 200.0
_HOTTEST_WATER_K = 523.15


def true_rows(mask: Bools) -> list[int]:
    return np.flatnonzero(mask).tolist()


def flag(frame: pd.DataFrame, column: str) -> Bools:
    """A column of switches, on where it is missing."""
    return frame[column].to_numpy().astype(bool) if column in frame else np.ones(len(frame), bool)


@dataclass
class Tables:
    name: str
    net: pandapipesNet
    reader: Reader
    _rows: dict[str, pd.DataFrame] = field(default_factory=dict)
    _timed: dict[tuple[str, str], Timed] = field(default_factory=dict)

    def label(self, table: str) -> str:
        return f"{self.name}.{table}" if table else ""

    def option(self, name: str, default: Any) -> Any:
        return (self.net.get("user_pf_options") or {}).get(name, default)

    @property
    def ambient_k(self) -> float:
        return float(self.option("ambient_temperature", 293.15))

    @cached_property
    def ext_grids(self) -> ExtGrids:
        frame = rows_of(self.net, "ext_grid")
        return ExtGrids(frame[flag(frame, "in_service")])

    def rows(self, table: str) -> pd.DataFrame:
        """The rows in service. pandapipes switches on any junction that a branch reaches, and any valve."""
        if table not in self._rows:
            frame = self.ext_grids.merged_rows() if table == "ext_grid" else rows_of(self.net, table)
            self._rows[table] = frame if table in ("junction", "valve") else frame[flag(frame, "in_service")]
        return self._rows[table]

    def note(
        self, table: str, index: int | None, column: str, message: str, severity: Severity = "error"
    ) -> None:
        self.reader.note(self.label(table) or self.name, index, column, message, severity)

    def numbers(self, table: str, column: str, default: float = np.nan) -> Floats:
        values = self.reader.numbers(self.label(table), self.rows(table), column, default)
        self._check_finite(table, column, Timed(values))
        return values

    def not_negative(self, table: str, column: str, default: float) -> Floats:
        values = self.numbers(table, column, default)
        for row in true_rows(values < 0):
            self.note(
                table, self.rows(table).index[row], column, f"{column} is {values[row]:g}. Enter 0 or more."
            )
        return values

    def required(self, table: str, column: str, least: float = -np.inf, *, strict: bool = False) -> Floats:
        """A column that must hold a finite number of `least` or more, or with `strict` above it."""
        values = self.numbers(table, column)
        good = np.isfinite(values) & (values > least if strict else values >= least)
        bound = "" if np.isinf(least) else f" above {least:g}" if strict else f" of {least:g} or more"
        for index, value in zip(self.rows(table).index[~good], values[~good], strict=True):
            self.note(table, index, column, f"{column} is {value:g}. Enter a number{bound}.")
        return values

    def timed(self, table: str, column: str) -> Timed:
        """A column with its profiles. A row that only a profile fills has that profile's mean as its base."""
        if (table, column) not in self._timed:
            spec = heat_tables()[table][column]
            if table == "ext_grid":
                values = self.reader.timed(self.label(table), self.ext_grids.rows, spec)
                values = self.ext_grids.merged(column, values)
            else:
                values = self.reader.timed(self.label(table), self.rows(table), spec)
            if not column.startswith(("min_", "max_")):
                self._check_finite(table, column, values)
            if spec.unit == "K" and column not in _DIFFERENCES:
                self._check_kelvin(table, column, values)
            self._timed[table, column] = self.filled(values, np.isnan(values.base))
        return self._timed[table, column]

    def mean(self, values: Timed) -> Floats:
        return values.means(np.array([0.0, self.reader.horizon.hours]))[:, 0]

    def filled(self, values: Timed, where: Bools) -> Timed:
        """The same profiles, with their means in place of some of the table's values."""
        if not values.signals or not where.any():
            return values
        return replace(values, base=np.where(where, self.mean(values), values.base))

    def _check_finite(self, table: str, column: str, values: Timed) -> None:
        """Raises at once, as nothing can be worked out from such a value."""
        rows = true_rows(np.isinf(values.base) | np.isinf(values.least()) | np.isinf(values.most()))
        for row in rows:
            self.note(
                table, self.rows(table).index[row], column, f"{column} is infinite. Enter a finite number."
            )
        if rows:
            self.reader.raise_errors()

    def _check_kelvin(self, table: str, column: str, values: Timed) -> None:
        least, most = values.least(), values.most()
        coldest = _COLDEST_AIR_K if column == "text_k" else ZERO_C
        # A lower limit of 0 or -inf is a way to say "none", and so is an upper one of inf.
        cold = (least < coldest) & ~(column.startswith("min_") & (least <= 0))
        hot = (most > _HOTTEST_WATER_K) & (not column.startswith("max_"))
        for row in true_rows(cold | hot):
            verb = "has a profile that reaches" if row in values.signals else "is"
            if hot[row]:
                text = f"{most[row]:g}, which no heating net reaches. Enter it in kelvin."
            elif column == "text_k" and least[row] == 0:
                text = (
                    "0, which pandapipes reads as ground at 0 K; create_pipe writes it for a standard type. "
                    "Enter the ground's temperature, such as 283.15."
                )
            else:
                text = f"{least[row]:g}, which is below freezing. {kelvin_cure(least[row])}"
            self.note(table, self.rows(table).index[row], column, f"{column} {verb} {text}")
        # The steady state is solved with the table's value, so a profile does not excuse it.
        for row in values.signals:
            if (
                values.base[row] < coldest
                and not cold[row]
                and not column.startswith(("min_", "max_", "text"))
            ):
                text = f"{column} is {values.base[row]:g}, which is below freezing. "
                self.note(table, self.rows(table).index[row], column, text + kelvin_cure(values.base[row]))


def kelvin_cure(value: float) -> str:
    if value < _COLDEST_AIR_K:
        return f"If you meant °C, enter {value + ZERO_C:g}."
    return f"Enter more than {ZERO_C:g}."

"""Turns rows of one variable into bounds, drops rows that cannot bind, and scales the rest."""

from dataclasses import replace

import numpy as np

from pp_bgm.algebra.program import BASIC, Outcome, Point, Program

_SLACK = 1e-7  # by how much, relative to its scale, a constant or a pair of bounds may be off


class Presolved:
    def __init__(self, program: Program, start: Point, cost_unit: float) -> None:
        self.original = program
        self.verdict: Outcome | None = None
        low, high, single = self._bounds()
        self.kept = np.flatnonzero(~single & self._may_bind(low, high))
        crossed = (low - high > _SLACK * program.scale).any()
        high = np.maximum(low, high)
        x = np.clip(start.x, low, high)
        slopes = abs(program.rows.slopes(x)) * (program.scale * (low < high))
        largest = slopes.max(axis=1).toarray() if min(slopes.shape) else np.zeros(slopes.shape[0])
        settled = self._settled(low, high)
        values = program.rows(x)
        off = np.maximum(program.row_low - values, values - program.row_high)[settled]
        if crossed or (off > 10 * _SLACK * np.maximum(1, abs(values[settled]))).any():
            self.verdict = Outcome("infeasible", start, "limits contradict each other")
        elif (low == high).all():
            self.verdict = Outcome("optimal", Point(x, np.zeros(len(values)), np.zeros(len(x))))
        self.kept = self.kept[~settled[self.kept]]
        self.row_scale = 1 / np.where(largest > 1e-9, largest, 1)[self.kept]
        self.cost_scale = 1 / cost_unit
        self.program = Program(
            cost=program.cost.scaled(np.array([self.cost_scale]), program.scale),
            rows=program.rows.take(self.kept).scaled(self.row_scale, program.scale),
            row_low=program.row_low[self.kept] * self.row_scale,
            row_high=program.row_high[self.kept] * self.row_scale,
            priced=program.priced[self.kept],
            low=low / program.scale,
            high=high / program.scale,
            scale=np.ones(len(x)),
            integer=program.integer,
        )
        self.start = Point(x / program.scale)
        if start.row_duals is not None and start.bound_duals is not None:
            row_duals = start.row_duals[self.kept] * self.cost_scale / self.row_scale
            basis = start.basis and (start.basis[0], start.basis[1][self.kept])
            self.start = Point(
                self.start.x, row_duals, start.bound_duals * self.cost_scale * program.scale, basis
            )

    def _bounds(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        program, rows = self.original, self.original.rows
        single = (np.diff(rows.linear.indptr) == 1) & (np.diff(rows.products.indptr) == 0) & ~program.priced
        entry = rows.linear.indptr[:-1][single]
        variable, factor = rows.linear.indices[entry], rows.linear.data[entry]
        ends = (np.array([program.row_low, program.row_high])[:, single] - rows.constant[single]) / factor
        low, high = program.low.copy(), program.high.copy()
        np.maximum.at(low, variable, ends.min(axis=0))
        np.minimum.at(high, variable, ends.max(axis=0))
        return low, high, single

    def _may_bind(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        program, rows = self.original, self.original.rows
        up, down = rows.linear.maximum(0), rows.linear.minimum(0)
        least, most = rows.constant + up @ low + down @ high, rows.constant + up @ high + down @ low
        safe = (least >= program.row_low - 1e-11) & (most <= program.row_high + 1e-11)
        return ~safe | (np.diff(rows.products.indptr) > 0)

    def _settled(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Rows in which nothing is left to choose."""
        rows, free = self.original.rows, (low < high).astype(float)
        return abs(rows.linear) @ free + abs(rows.products) @ (free[rows.first] + free[rows.second]) == 0

    def undo(self, outcome: Outcome) -> Outcome:
        program, point = self.original, outcome.point
        x = np.clip(point.x, self.program.low, self.program.high) * program.scale
        if point.row_duals is None or point.bound_duals is None:
            return replace(outcome, point=Point(x))
        row_duals = np.zeros(len(program.row_low))
        row_duals[self.kept] = point.row_duals * self.row_scale / self.cost_scale
        basis = point.basis and (point.basis[0], np.full(len(row_duals), BASIC))
        if basis and point.basis:
            basis[1][self.kept] = point.basis[1]
        whole = Point(x, row_duals, point.bound_duals / program.scale / self.cost_scale, basis)
        return replace(outcome, point=whole)

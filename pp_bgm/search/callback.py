"""What a callback finds at `model.bgm`."""

from typing import Any

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.pyomo_form import PyomoForm
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError
from pp_bgm.case.state import result_key
from pp_bgm.case.time import Instant, Signal, Timed
from pp_bgm.model.build import Built
from pp_bgm.model.heat.lookup import heat_quantity
from pp_bgm.numerics import bernstein
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.curves import locate


class Extension:
    """The model's trajectories as Pyomo expressions, under the keys of the result."""

    def __init__(self, built: Built, form: PyomoForm) -> None:
        self._built, self._form, self._horizon = built, form, built.ledger.case.horizon

    def coefficients(self, key: str, index: int) -> list[Any]:
        """The Bernstein coefficients in turn. A linear limit on all of them holds at every instant.

        All keys but those of a store's content give lists of one length, so they can be zipped.
        """
        local, _ = self._find(key, index)
        later = np.arange(local.constant.size).reshape(local.shape)[:, 1:]
        flat = local.reshape(-1)
        return self._form.translate(flat if self._built.ledger.time.jumps else flat[np.append(0, later)])

    def at(self, key: str, index: int, when: Instant) -> Any:
        """The value at a stamp, or at a duration from the start such as "6h"."""
        local, edges_h = self._find(key, index)
        interval, x = locate(edges_h, np.array([self._within(when)]))
        return self._form.translate((local[interval] * bernstein.basis(local.shape[1] - 1, x)).sum())[0]

    def integral(self, key: str, index: int, start: Instant | None = None, end: Instant | None = None) -> Any:
        """The exact integral in the key's unit times hours: MWh for a power."""
        local, edges_h = self._find(key, index)
        start_h = 0.0 if start is None else self._within(start)
        end_h = edges_h[-1] if end is None else self._within(end)
        if end_h < start_h:
            raise InputError(f"The integral's end, {end!r}, is before its start, {start!r}. Swap them.")
        cuts = [0, start_h, end_h, edges_h[-1]]
        kept = np.diff(cuts) > 0
        window = Signal.steps(np.append(0, np.array(cuts[1:])[kept]), np.array([0.0, 1.0, 0.0])[kept])
        weights = TimeBasis(edges_h, local.shape[1] - 1).moments(Timed.of([window]))[0].sum(axis=2)
        return self._form.translate((local * weights).sum())[0]

    def add_cost(self, eur: Any) -> None:
        """Adds a term in € to the objective. The result lists it under "callback"."""
        self._form.add_cost(eur)

    def _within(self, when: Instant) -> float:
        t_h = self._horizon.offset_h(when)
        if not -1e-9 <= t_h <= self._horizon.hours + 1e-9:
            raise InputError(
                f"{when!r} is outside {self._horizon.start} to {self._horizon.end}. Pick an instant within."
            )
        return t_h

    def _find(self, key: str, index: int) -> tuple[Expr, Floats]:
        """Coefficients shaped (intervals, degree + 1)."""
        built, time = self._built, self._built.ledger.time

        def fits(table: str, column: str) -> bool:
            return f".{result_key(table, column)}".endswith(f".{key}")

        column = key.rpartition(".")[2]
        meant = [result_key(table, column) for table in built.ledger.case.indices if fits(table, column)]
        if len(meant) > 1:
            raise InputError(f"{key!r} is in several nets. Ask for one of {', '.join(meant)}.")
        for report in built.ledger.reports:
            for table, rows in report.who.tables().items():
                if (
                    report.coefficients is not None
                    and fits(table, report.column)
                    and index in report.who.index[rows]
                ):
                    return report.coefficients[rows[report.who.index[rows] == index][0]], time.edges_h
        found = built.grid.quantity(fits, index)
        if found is None and built.heat is not None and built.plant_mw is not None:
            found = heat_quantity(built.heat, built.plant_mw, fits, index)
        if found is None:
            raise InputError(
                f"The model has no trajectory {key!r} with index {index}. A callback can use the units' "
                "and plants' power, heat and content, line flows, and the heat net's temperatures, flows "
                "and pressures."
            )
        return found[time.dof], time.edges_h

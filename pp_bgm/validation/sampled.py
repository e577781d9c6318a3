"""Rows of the user's tables and their results, sampled over time.

The checks that take them know nothing of how the model states a limit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_bgm.case.arrays import Bools, Elements, Floats, Ints
from pp_bgm.case.problem import Case, Plants
from pp_bgm.case.state import State, result_key, values_in
from pp_bgm.case.time import Timed
from pp_bgm.results.schedule import Schedule
from pp_bgm.validation.clock import Clock, Pair
from pp_bgm.validation.limits import Violation, stretches
from pp_bgm.validation.terms import Terms

ROUND_OFF = 1e-4  # of a trajectory's size
NEXT_H = 1e-6  # a reach that takes in the neighbouring intervals


@dataclass(frozen=True, eq=False)
class Sampled:
    """Results and columns come shaped (rows, instants)."""

    case: Case
    schedule: Schedule
    terms: Terms
    clock: Clock
    who: Elements
    columns: Mapping[str, Timed]
    gradual: bool = True  # a row may take an interval to follow a step
    least_size: float = 1e-3  # the solver's round-off goes by the size of the whole plant too
    leeway_mw: float = 0.0  # by which the heat net's first instant may differ from its start state
    switch: Floats | None = None  # whether it is on, where another table decides that
    start_h: float = 0.0  # how long a start may take besides, where a plant's pump starts too

    @property
    def t_h(self) -> Floats:
        return self.clock.t_h

    def __getitem__(self, column: str) -> Floats:
        return self.schedule.column(self.who, column, self.t_h)

    def get(self, column: str) -> Floats:
        """A result that is left out where it is 0."""
        values = np.zeros((len(self.who), len(self.t_h)))
        for table, rows in self.who.tables().items():
            if (track := self.schedule.tracks.get(result_key(table, column))) is not None:
                place = track.rows(self.who.index[rows])
                values[rows[place >= 0]] = track.curves.take(place[place >= 0]).at(self.t_h)
        return values

    def take(self, rows: Ints | Bools) -> "Sampled":
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        switch = None if self.switch is None else self.switch[rows]
        return replace(self, who=self.who.some(rows), columns=columns, switch=switch)

    def base(self, column: str) -> Floats:
        """A column that takes no profile."""
        if self.columns[column].signals:
            raise TypeError(
                f"{column} has a profile, which `base` would drop. Give its Column profile=False."
            )
        return self.columns[column].base[:, None]

    def given(self, column: str) -> Floats:
        return self.columns[column].at(self.t_h)

    def started(self, column: str, state: State | None = None) -> Floats:
        """A result in the start state, shaped (rows, 1); NaN where it has none."""
        return values_in(state or self.schedule.start, self.who, column)[:, None]

    def tolerance(self, values: Floats) -> Floats:
        return ROUND_OFF * abs(values).max(axis=1, initial=self.least_size)

    def beyond(
        self, excess: Floats, tolerance: Floats | float, name: str, unit: str = "MW"
    ) -> list[Violation]:
        """Where the excess passes each row's tolerance, or is no number."""
        excess, tolerance = np.where(np.isnan(excess), np.inf, excess), np.nan_to_num(tolerance, nan=1e-9)
        return stretches(excess, tolerance, self.t_h.round(7), self.who.table, self.who.index, name, unit)

    def eased(self, values: Floats) -> Floats:
        """The least that a limit may be taken as, since a trajectory follows it from the safe side."""
        return self.clock.least(values, max(NEXT_H * self.gradual, self.start_h))

    @cached_property
    def on(self) -> Floats:
        if self.switch is not None:
            return self.switch
        on = np.ones((len(self.who), len(self.t_h)))
        if "committable" in self.columns and (rows := self.columns["committable"].base != 0).any():
            on[rows] = self.take(rows)["on"]
        return on

    @cached_property
    def status(self) -> Floats:
        """The least and the most share of its size at which a unit runs, shaped (2, rows, instants)."""
        available = self.given("available")
        return np.array([self.on * self.eased(available), np.minimum(self.on, available)])


@dataclass(frozen=True, eq=False, kw_only=True)
class SampledPlants(Sampled):
    plants: Plants

    def at_source(self, column: str) -> Floats:
        """A result of the pump or exchanger that each row points at."""
        assert self.case.heat is not None
        return self.schedule.column(self.case.heat.branches.some(self.plants.branch), column, self.t_h)


def outside(x: Floats, bounds: Pair) -> Floats:
    return np.maximum(bounds[0] - x, x - bounds[1])


def check_within(rows: Sampled, x: Floats, negative: str, positive: str) -> list[Violation]:
    found = rows.beyond(-x - rows.given(negative), rows.tolerance(x), negative)
    return found + rows.beyond(x - rows.given(positive), rows.tolerance(x), positive)


def check_equal(rows: Sampled, x: Floats, expected: Floats, name: str) -> list[Violation]:
    return rows.beyond(abs(x - expected), rows.tolerance(expected), name, "MW")


def check_product(rows: Sampled, x: Floats, a: Floats, b: Floats, share: float, name: str) -> list[Violation]:
    """That x is a·b as a mean over each interval, to a share of its peak. `b` may come as several variants.

    A polynomial has a product only at some instants, which moves a mean by at most a quarter of the product
    of the two swings.
    """
    clock = rows.clock
    products = np.reshape(a * b, (-1, *x.shape))
    room = clock.swing(a) * clock.swing(b).reshape(products.shape).max(axis=0) / 4
    bounds = clock.means(products.min(axis=0)) - room, clock.means(products.max(axis=0)) + room
    tolerance = share * abs(products).max(axis=(0, 2)) + rows.tolerance(x)
    return rows.beyond(outside(clock.means(x), bounds), tolerance, name)

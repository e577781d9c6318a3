"""Rows of one table sampled over time, and the checks that all kinds of unit share.

Nothing here knows how the model states a limit: it sees only sampled results and the user's own columns.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.field import HeatField
from pp_bgm.case.grids import TINY_H
from pp_bgm.case.problem import Case, Plants
from pp_bgm.case.state import result_key
from pp_bgm.case.time import Timed
from pp_bgm.results.schedule import Schedule
from pp_bgm.validation.limits import Violation, stretches

ROUND_OFF = 1e-4  # of a trajectory's size, with 1 kW as the least size
PRODUCT_SHARE = 0.02  # of its peak: a product of two trajectories is only approximately a polynomial
POWER_RAMPS = ("max_ramp_down_mw_per_h", "max_ramp_up_mw_per_h")


@dataclass(frozen=True, eq=False)
class Sampled:
    schedule: Schedule
    table: str
    index: Ints
    columns: Mapping[str, Timed]
    t_h: Floats

    def __getitem__(self, column: str) -> Floats:
        return self.schedule.values(self.table, column, self.index, self.t_h)

    def take(self, rows: Ints) -> "Sampled":
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return Sampled(self.schedule, self.table, self.index[rows], columns, self.t_h)

    def base(self, column: str) -> Floats:
        return self.columns[column].base[:, None]

    def most(self, column: str) -> Floats:
        """An upper limit. At the instant of a step either side will do."""
        return np.maximum(self.columns[column].at(self.t_h), self.columns[column].at(self.t_h, before=True))

    def least(self, column: str) -> Floats:
        return np.minimum(self.columns[column].at(self.t_h), self.columns[column].at(self.t_h, before=True))

    def beyond(
        self, excess: Floats, tolerance: Floats | float, name: str, unit: str = "MW"
    ) -> list[Violation]:
        return stretches(excess, tolerance, self.t_h, self.table, self.index, name, unit)

    @cached_property
    def edges(self) -> Ints:
        """The positions of the plant's interval edges among the instants."""
        keys = (result_key(self.table, column) for column in ("heat_mw", "p_mw"))
        track = next(self.schedule.tracks[key] for key in keys if key in self.schedule.tracks)
        return np.searchsorted(self.t_h, track.curves.edges_h - TINY_H).clip(0, len(self.t_h) - 1)

    def eased(self, values: Floats) -> Floats:
        """The least value in the intervals around an instant, which a trajectory needs to follow a step."""
        least = np.minimum.reduceat(values, self.edges[:-1], axis=1)
        padded = np.pad(least, ((0, 0), (1, 1)), mode="edge")
        around = np.minimum(np.minimum(padded[:, :-2], padded[:, 2:]), least)
        return np.repeat(around, np.diff([*self.edges[:-1], len(self.t_h)]), axis=1)

    def means(self, values: Floats) -> Floats:
        """Each instant takes its interval's mean."""
        areas = np.diff(cumulative_trapezoid(values, self.t_h, initial=0)[:, self.edges], axis=1)
        counts = np.diff([*self.edges[:-1], len(self.t_h)])
        return np.repeat(areas / np.diff(self.t_h[self.edges]), counts, axis=1)

    @cached_property
    def on(self) -> Floats:
        on = np.ones((len(self.index), len(self.t_h)))
        if "committable" in self.columns and (rows := self.columns["committable"].base != 0).any():
            on[rows] = self.take(rows)["on"]
        return on

    @cached_property
    def status(self) -> tuple[Floats, Floats]:
        """The least and the most share of its size at which a unit runs."""
        return self.on * self.eased(self.least("available")), self.on * self.most("available")


@dataclass(frozen=True, eq=False)
class SampledPlants(Sampled):
    plants: Plants
    case: Case
    water: HeatField | None  # as scheduled

    @property
    def t_flow_k(self) -> Floats:
        assert self.water is not None
        return self.water.outlet_t_k[self.plants.branch]


def size_of(values: Floats) -> Floats:
    return np.maximum(abs(values).max(axis=1), 1e-3)


def _scaled(bound: Floats, share: Floats) -> Floats:
    return np.where(share > 1e-9, bound, 0) * np.where(share > 1e-9, share, 0)


def check_range(
    rows: Sampled, x: Floats, names: tuple[str, str], status: tuple[Floats, Floats]
) -> list[Violation]:
    """A lower limit gives where the upper one falls below it, as in an outage."""
    high = rows.most(names[1])
    low = np.minimum(rows.least(names[0]), rows.eased(high))
    least, most = (
        np.minimum(*(_scaled(low, s) for s in status)),
        np.maximum(*(_scaled(high, s) for s in status)),
    )
    tolerance = ROUND_OFF * size_of(x)
    return rows.beyond(least - x, tolerance, names[0]) + rows.beyond(x - most, tolerance, names[1])


def check_within(rows: Sampled, x: Floats, negative: str, positive: str) -> list[Violation]:
    tolerance = ROUND_OFF * size_of(x)
    found = rows.beyond(-x - rows.most(negative), tolerance, negative)
    return found + rows.beyond(x - rows.most(positive), tolerance, positive)


def check_taken(rows: Sampled, needed_mw: Floats, name: str) -> list[Violation]:
    """The power that a unit takes, against what it needs, as means over each interval."""
    miss_mw = abs(rows.means(rows["p_mw"] - needed_mw))
    return rows.beyond(miss_mw, PRODUCT_SHARE * size_of(needed_mw), name)


def check_ramps(
    rows: Sampled, x: Floats, names: tuple[str, str], status: tuple[Floats, Floats]
) -> list[Violation]:
    """`names` are the limits on falling and on rising. A start or a stop may be faster."""
    slope = np.diff(x, prepend=x[:, :1]) / np.diff(rows.t_h, prepend=-1)
    slope[(abs(np.diff(status[0], prepend=status[0][:, :1])) > 1e-9) | (status[1] - status[0] > 1e-9)] = 0
    tolerance = 10 * ROUND_OFF * size_of(x)
    return [
        found
        for name, sign in zip(names, (-1, 1), strict=True)
        for found in rows.beyond(sign * slope - rows.most(name), tolerance, name, "MW/h")
    ]


def check_commitment(rows: Sampled) -> list[Violation]:
    """Must-run, and the least time between the end of one switching and the beginning of the next."""
    if "committable" not in rows.columns or not (chosen := rows.columns["committable"].base != 0).any():
        return []
    rows = rows.take(chosen)
    idle = np.where(rows.status[0] < rows.on, 0, (rows.least("must_run") > 0) - rows.on)
    found = rows.beyond(np.where(rows.eased(rows.least("available")) > 0, idle, 0), 1e-4, "must_run", "")
    edges_h, start = rows.t_h[rows.edges], rows.schedule.start
    for row, (index, on) in enumerate(zip(rows.index.tolist(), rows.on[:, rows.edges] > 0.5, strict=True)):
        since_h = -abs(start.on_for_h.get((rows.table, index), np.inf)) if start is not None else -np.inf
        for interval in np.flatnonzero(on[1:] != on[:-1]):
            name, now_h = "min_up_h" if on[interval] else "min_down_h", float(edges_h[interval])
            short_h = float(rows.columns[name].base[row] - (now_h - since_h))
            forced = rows.eased(rows.least("available"))[row, rows.edges[interval + 1]] <= 0
            if short_h > 1e-6 and not forced:
                found.append(Violation(rows.table, index, name, now_h, now_h, now_h, short_h, "h", 1e-6))
            since_h = edges_h[interval + 1]
    return found


def check_store(rows: Sampled, inflow_mw: Floats, loss_per_h: Floats) -> list[Violation]:
    """The content follows its flows, keeps its limits, and ends with no less than it began."""
    e_mwh, size_mwh = rows["e_mwh"], np.maximum(rows.columns["max_e_mwh"].most(), 1e-3)
    gained_mwh = cumulative_trapezoid(inflow_mw - loss_per_h[:, None] * e_mwh, rows.t_h, initial=0)
    # Within an interval the schedule takes the loss on the mean content.
    within = loss_per_h * np.diff(rows.t_h[rows.edges]).max() / 8
    found = rows.beyond(abs(e_mwh - e_mwh[:, :1] - gained_mwh), (2e-3 + within) * size_mwh, "content", "MWh")
    drained_mwh = np.zeros(e_mwh.shape)
    drained_mwh[:, -1] = e_mwh[:, 0] - e_mwh[:, -1]
    for name, excess in (
        ("min_e_mwh", rows.least("min_e_mwh") - e_mwh),
        ("max_e_mwh", e_mwh - rows.most("max_e_mwh")),
        ("content at the end", drained_mwh),
    ):
        found += rows.beyond(excess, ROUND_OFF * size_mwh, name, "MWh")
    return found

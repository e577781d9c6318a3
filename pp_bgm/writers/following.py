"""How the units at the heat sources follow a heat that differs from the schedule, and with what power."""

from dataclasses import dataclass

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.plant_type import PlantType
from pp_bgm.case.problem import Plants
from pp_bgm.case.series import REACH_K, column_k
from pp_bgm.numerics.polygon import heat_range
from pp_bgm.writers.playing import Study
from pp_bgm.writers.power_series import committed

_TINY_MW = 1e-6
_WITH_A_LAW = ("heat_pump", "electric_boiler")


@dataclass(frozen=True, eq=False)
class Follower:
    """One unit. Arrays are by step."""

    kind: PlantType
    index: int
    branch: int  # of its source
    columns: dict[str, Floats]
    heat_mw: Floats  # as scheduled, like the next two
    power_mw: dict[str, Floats]
    sent_k: Floats
    least_mw: Floats  # the range of heat that it may follow in
    most_mw: Floats
    reach_k: float
    corners: Floats
    element_mw: Floats  # the least and greatest power of its generator, shaped (2, steps)

    def power_at(self, step: int, heat_mw: float, sent_k: float) -> dict[str, float]:
        """By result column. With the scheduled heat and temperature it is the scheduled power."""
        scheduled = {column: float(values[step]) for column, values in self.power_mw.items()}
        was_mw, was_k = float(self.heat_mw[step]), min(float(self.sent_k[step]), self.reach_k)
        sent_k = min(sent_k, self.reach_k)
        if self.kind.takes_generator:
            return {"p_mw": self._on_polygon(step, heat_mw, sent_k, was_k)}
        if self.kind.table in _WITH_A_LAW:
            more_mw = heat_mw * self._per_heat(step, sent_k) - was_mw * self._per_heat(step, was_k)
            return {"p_mw": max(scheduled["p_mw"] + more_mw, 0.0)}
        return {name: mw * (heat_mw / was_mw if was_mw > _TINY_MW else 1) for name, mw in scheduled.items()}

    def _per_heat(self, step: int, sent_k: float) -> float:
        given = {name: float(values[step]) for name, values in self.columns.items()}
        if "efficiency" in given:
            return 1 / given["efficiency"]
        if np.isfinite(given["cop"]):
            return 1 / given["cop"]
        return max(1 - given["t_source_k"] / sent_k, 0.0) / given["carnot_efficiency"]

    def _on_polygon(self, step: int, heat_mw: float, sent_k: float, was_k: float) -> float:
        """A CHP keeps its power as far as its polygon lets it."""
        p_mw, per_k = float(self.power_mw["p_mw"][step]), self.columns["power_loss_mw_per_k"][step]
        if self.least_mw[step] == self.most_mw[step]:
            return p_mw
        lost_mw, was_lost_mw = np.nan_to_num(
            per_k * (np.array([sent_k, was_k]) - self.columns["t_ref_k"][step])
        )
        heat_mw = float(np.clip(heat_mw, self.corners[:, 1].min(), self.corners[:, 1].max()))
        span = heat_range(self.corners[:, ::-1], heat_mw - 1e-9, heat_mw + 1e-9)
        assert span is not None
        return float(np.clip(np.clip(p_mw + was_lost_mw, *span) - lost_mw, *self.element_mw[:, step]))


def followers(study: Study, t_h: Floats) -> list[Follower]:
    return [
        unit
        for kind, plants in study.case.typed_plants
        if kind.heat_sign
        for unit in _followers(study, kind, plants, t_h)
    ]


def _followers(study: Study, kind: PlantType, plants: Plants, t_h: Floats) -> list[Follower]:
    assert study.case.heat is not None
    schedule, units = study.schedule, study.case.power.units
    columns = {name: timed.at(t_h) for name, timed in plants.columns.items()}
    heat_mw = schedule.values(kind.table, "heat_mw", plants.index, t_h)
    power_mw = {name: schedule.values(kind.table, name, plants.index, t_h) for name in kind.power_signs}
    sent_k = schedule.column(study.case.heat.branches.some(plants.branch), "t_outlet_k", t_h)
    available = columns.get("available", np.ones(heat_mw.shape))
    least_mw = columns.get("min_heat_mw", heat_mw).copy()
    most_mw = np.where(available > 0, columns.get("max_heat_mw", heat_mw), 0) * available
    element_mw = np.multiply.outer([-np.inf, np.inf], np.ones(heat_mw.shape))
    # A store, and a unit that is off, starting or stopping, keep to their schedule.
    free: Bools = (committed(study, plants, t_h) > 1 - 1e-6) & (available > 0) & (not kind.stores)
    if kind.takes_generator:
        element_mw = np.array([limit.take(plants.unit).at(t_h) for limit in (units.min_mw, units.max_mw)])
        free &= available * units.columns["available"].take(plants.unit).at(t_h) >= 1
        for row, step in np.argwhere(free):
            low, high = heat_range(plants.corners[row], *element_mw[:, row, step]) or (np.inf, -np.inf)
            least_mw[row, step], most_mw[row, step] = (
                max(least_mw[row, step], low),
                min(most_mw[row, step], high),
            )
    elif kind.power_signs and kind.table not in _WITH_A_LAW:  # its power per heat is known only as it runs
        free &= heat_mw > _TINY_MW
    least_mw, most_mw = (
        np.where(free, side(limit, heat_mw), heat_mw)
        for side, limit in ((np.minimum, least_mw), (np.maximum, most_mw))
    )
    return [
        Follower(
            kind,
            int(plants.index[row]),
            int(plants.branch[row]),
            {name: values[row] for name, values in columns.items()},
            heat_mw[row],
            {name: values[row] for name, values in power_mw.items()},
            sent_k[row],
            least_mw[row],
            most_mw[row],
            float(column_k(plants, REACH_K)[row]),
            plants.corners[row] if kind.takes_generator else np.zeros((0, 2)),
            element_mw[:, row],
        )
        for row in range(len(plants))
    ]


def share(units: list[Follower], step: int, wanted_mw: float) -> tuple[Floats, float]:
    """The heat of each unit at one source, and what of `wanted_mw` they cannot give.

    The units that heat share the gap in proportion to their scheduled heat. What is beyond their limits goes
    to the idle ones and to coolers, in equal parts.
    """
    sign = np.array([unit.kind.heat_sign for unit in units])
    given_mw, *limits = (
        sign * np.array([getattr(unit, name)[step] for unit in units])
        for name in ("heat_mw", "least_mw", "most_mw")
    )
    low, high = np.minimum(*limits), np.maximum(*limits)
    for weights in (np.where((sign > 0) & (given_mw > _TINY_MW), given_mw, 0.0), np.ones(len(units))):
        for _ in units:  # each round meets the demand, or brings a unit to its limit
            gap_mw = wanted_mw - given_mw.sum()
            able = weights * (given_mw < high if gap_mw > 0 else given_mw > low)
            if abs(gap_mw) > 1e-12 and able.any():
                given_mw = np.clip(given_mw + gap_mw * able / able.sum(), low, high)
    return sign * given_mw, float(wanted_mw - given_mw.sum())

"""That no unit heats water beyond its `max_t_flow_k`, from the results' flows and temperatures."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.plant_type import PlantType
from pp_bgm.case.state import result_key
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.sampled import SampledPlants

_REACH, _WATER, _HOT = "max_t_flow_k", "water_k", "_hot_mw"
_SHARE = 0.005  # of the source's peak: a result's flow is a fitted curve
_CORNER_K = 0.1


def check_series(
    tables: Mapping[PlantType, SampledPlants], changes: Callable[[SampledPlants], Floats] | None = None
) -> Iterator[Violation]:
    """`changes` gives other ways for the units to share the same heat, shaped (ways, rows, instants)."""
    heating = [(kind.heat_sign, rows) for kind, rows in tables.items() if kind.heat_sign]
    if not any(np.isfinite(_kelvin(rows, _REACH)).any() for _, rows in heating):
        return
    source = np.concatenate([rows.plants.source for _, rows in heating])
    heat_mw = np.vstack([sign * rows["heat_mw"] for sign, rows in heating])
    hot_mw = np.vstack([_hot_mw(rows) for _, rows in heating])
    reach_k = np.concatenate([sign * _kelvin(rows, _REACH) for sign, rows in heating])
    water_k = np.concatenate([_kelvin(rows, _WATER) for _, rows in heating])
    moved_mw = np.zeros((0, *heat_mw.shape))
    if changes is not None:
        moved_mw = np.concatenate([sign * changes(rows) for sign, rows in heating], axis=1)
    for _, rows in heating:
        beside = rows.plants.source[:, None] == source
        own_k, held_k = _kelvin(rows, _REACH)[:, None], _kelvin(rows, _WATER)[:, None]
        total_mw, hotter_mw = beside @ heat_mw, (beside & (reach_k > own_k)) @ heat_mw
        hotter_mw += ((beside & (reach_k > own_k)) @ moved_mw).clip(max=0).sum(axis=0)
        tolerance = _SHARE * abs(total_mw).max(axis=1) + rows.tolerance(total_mw)
        if np.isfinite(own_k).any():
            yield from rows.beyond(_lacking_mw(rows, own_k, total_mw) - hotter_mw, tolerance, _REACH)
        if result_key(rows.who.table[0], _HOT) in rows.schedule.tracks:
            tanks_mw = heat_mw * (np.isfinite(water_k) & np.isfinite(reach_k))[:, None]
            taken_mw = beside @ (
                np.maximum(-tanks_mw, 0) + rows.clock.swing(tanks_mw) * (rows.clock.most(tanks_mw) > 0)
            )
            yield from rows.beyond(
                rows.get(_HOT) - taken_mw, tolerance, "heat for a hot tank that takes none"
            )
        able = beside & (np.minimum(reach_k, water_k) >= held_k)
        offered_mw = np.where(np.isfinite(own_k), able @ hot_mw, able @ heat_mw)
        offered_mw += (able @ moved_mw).clip(max=0).sum(axis=0)
        yield from rows.beyond(-offered_mw * np.isfinite(held_k), rows.tolerance(total_mw), _REACH)


def _kelvin(rows: SampledPlants, column: str) -> Floats:
    return rows.base(column)[:, 0] if column in rows.columns else np.full(len(rows.who), np.inf)


def _hot_mw(rows: SampledPlants) -> Floats:
    """What each unit gives as hot as the tanks that it reaches."""
    told = result_key(rows.who.table[0], _HOT) in rows.schedule.tracks
    return np.minimum(rows["heat_mw"], rows.get(_HOT)) if told else rows["heat_mw"]


def _lacking_mw(rows: SampledPlants, reach_k: Floats, total_mw: Floats) -> Floats:
    """The heat that the water still lacks after each unit, and so at most all of it.

    A polynomial has a product, or a corner, only at some instants. Between them it is off by a share of
    the swings. And the plant may follow a front that the curves of flow and return round off.
    """
    assert rows.case.heat is not None
    clock, enthalpy = rows.clock, rows.case.heat.fluid.enthalpy
    mdot, sent_k = abs(rows.at_source("mdot_from_kg_per_s")), rows.at_source("t_outlet_k")
    return_k = sent_k + rows.at_source("deltat_k")
    rise = (enthalpy(sent_k) - enthalpy(np.minimum(reach_k, sent_k))) / 1e6
    room_mw = total_mw - mdot * rise
    corner = (clock.least(room_mw) < 0) & (clock.most(room_mw) > 0)
    blur_mw = clock.swing(mdot) * clock.swing(rise) / 4 + corner * clock.swing(room_mw) / 4
    blur_mw += abs(total_mw - mdot * (enthalpy(sent_k) - enthalpy(return_k)) / 1e6)
    return np.where(rise > 0, np.minimum(mdot * rise, total_mw) - blur_mw, -np.inf)


def may_give_k(rows: SampledPlants, at_least_k: Floats | float = 0.0) -> Floats:
    """The least and the greatest that each unit may be taken to give, shaped (2, rows, instants).

    They differ only where the source's temperature passes a limit, as a polynomial rounds that corner off.
    """
    clock, sent_k, reach_k = rows.clock, rows.at_source("t_outlet_k"), _kelvin(rows, _REACH)[:, None]
    least_k, most_k = clock.least(sent_k) - 10 * _CORNER_K, clock.most(sent_k) + 10 * _CORNER_K
    passes = ((least_k < reach_k) & (reach_k < most_k)) | ((least_k < at_least_k) & (at_least_k < most_k))
    blur_k = passes * (_CORNER_K + clock.swing(sent_k) / 8)
    return np.clip(sent_k, at_least_k, reach_k) + np.array([-blur_k, blur_k])


def charged_k(rows: SampledPlants) -> Floats:
    """The hottest `max_t_flow_k` of a tank that each unit can charge, or 0; shaped (rows, 1)."""
    found = np.zeros((len(rows.who), 1))
    for tanks in (own for own in rows.case.plants.values() if _WATER in own.columns):
        for source, water_k in zip(tanks.source, tanks.columns[_REACH].base, strict=True):
            able = (rows.plants.source == source) & (_kelvin(rows, _REACH) >= water_k) & np.isfinite(water_k)
            found[able] = np.maximum(found[able], water_k)
    return found

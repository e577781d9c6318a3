"""Sensors whose readings are each possible, but not beside the others: a wrong unit, or a wrong header."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.heat import HeatNet
from pp_bgm.studies.logs.places import FLOW, HEAT, OUTLET_T, Place, Places, Sensor

_BALANCED = 1.25  # the factor by which a heat may differ from its flow and cooling
_COOLED_K = 5.0  # from less, two thermometers tell neither a heat nor which is the supply
_RUNNING = 0.2  # of a meter's usual peak
# A meter's least peak and greatest mean, over its table's value. A flow in m³/h is 3.6 times that in kg/s.
_IN_SCALE = {FLOW: (0.01, 2.0), HEAT: (0.01, 100.0)}
_USUAL = (0.05, 2.0)  # its mean, likewise
_MOST_NAMED = 3
_UNITS = 'Check the units: one that is not stated, as with units=["kW", "m³/h"], is taken for W or kg/s.'


class _Station(NamedTuple):
    flow: Sensor | None
    heat: Sensor | None
    warm: Sensor | None
    cold: Sensor | None


def contradictions(net: HeatNet, sensors: list[Sensor], t_h: Floats) -> Iterator[str]:
    """Owes nothing to a replay, whose fit would take such a fault for a loss or a delay."""
    swapped, unbalanced, checked, far = list[str](), list[str](), set[str](), dict[str, str]()
    for branch, own in _stations(net, sensors):
        flow, heat, warm_k, cold_k = (abs(_on_all_rows(each, t_h)) for each in own)
        meter = heat if own.flow is None else flow
        runs = ~(meter <= _RUNNING * _peak(meter)) & np.isfinite(warm_k - cold_k)
        if own.warm and own.cold and runs.any() and np.mean((cold_k - warm_k)[runs] > _COOLED_K) > 0.9:
            swapped.append(f"{own.cold.name!r} is warmer than {own.warm.name!r}")
        rows = runs & (warm_k - cold_k > _COOLED_K) & (heat > 0)
        if own.flow and own.heat and (rows := rows & np.isfinite(flow)).any():
            cooling = net.fluid.enthalpy(warm_k[rows]) - net.fluid.enthalpy(cold_k[rows])
            factor = np.median(heat[rows] / (flow[rows] * cooling))
            if not 1 / _BALANCED < factor < _BALANCED:
                unbalanced.append(
                    f"{own.heat.name!r} is {factor:.2g} times what {own.flow.name!r} and its cooling give"
                )
            checked |= {own.flow.name, own.heat.name}
        far |= dict(_out_of_scale(net, branch, own))
    out_of_scale = [f"{name!r} {text}" for name, text in far.items() if name not in checked]
    for texts, lead, cure in (
        (swapped, "contradicts itself", "Check whether supply and return are swapped."),
        (unbalanced, "contradicts itself", _UNITS),
        (out_of_scale, "is out of scale", _UNITS),
    ):
        if texts:
            more = f"; and {len(texts) - _MOST_NAMED} more" * (len(texts) > _MOST_NAMED)
            yield f"The log {lead}: {'; '.join(texts[:_MOST_NAMED])}{more}. {cure}"


def _stations(net: HeatNet, sensors: list[Sensor]) -> Iterator[tuple[int, _Station]]:
    """The plants, and the consumers that only ever take heat."""
    places, consumers = Places(net), net.consumers
    at = {own.spot.place: own for own in reversed(sensors)}
    for branches, order in ((net.sources.branch, -1), (consumers.branch[~consumers.feeds_in], 1)):
        for branch in branches.tolist():
            warm, cold = (places.inlet(branch), Place(OUTLET_T, branch))[::order]
            yield branch, _Station(*map(at.get, (places.flow(branch), Place(HEAT, branch), warm, cold)))


def _on_all_rows(sensor: Sensor | None, t_h: Floats) -> Floats:
    """As sensors may have their own stamps."""
    if sensor is None:
        return np.full(len(t_h), np.nan)
    read = np.isfinite(sensor.values)
    return np.interp(t_h, t_h[read], sensor.values[read], np.nan, np.nan)


def _peak(values: Floats) -> float:
    moving = values[values > 0]
    return float(np.quantile(moving, 0.9)) if len(moving) else 0.0


def unlike_their_tables(net: HeatNet, sensors: list[Sensor]) -> Iterator[Sensor]:
    """The stations' meters that read far more or far less than the steady state."""
    for branch, station in _stations(net, sensors):
        for meter, table in _meters(net, branch, station):
            if not _USUAL[0] * table < np.nanmean(abs(meter.values)) < _USUAL[1] * table:
                yield meter


def _meters(net: HeatNet, branch: int, station: _Station) -> Iterator[tuple[Sensor, float]]:
    """Those that ever run, each with its value in the steady state."""
    branches = net.branches
    ends = net.fluid.enthalpy(net.nodes.t_ref_k[[branches.tail[branch], branches.head[branch]]])
    mdot = abs(branches.mdot_ref[branch])
    for meter, table in ((station.flow, mdot), (station.heat, mdot * np.ptp(ends))):
        if meter is not None and table > 0 and _peak(abs(meter.values)) > 0:
            yield meter, table


def _out_of_scale(net: HeatNet, branch: int, station: _Station) -> Iterator[tuple[str, str]]:
    for meter, table in _meters(net, branch, station):
        (least, most), mean = _IN_SCALE[meter.kind], np.nanmean(abs(meter.values))
        if _peak(abs(meter.values)) < least * table or mean > most * table:
            yield meter.name, f"averages {mean:.3g} {meter.unit}, where the tables have {table:.3g}"

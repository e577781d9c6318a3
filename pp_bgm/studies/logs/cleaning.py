"""Finds the readings that a sensor cannot have meant."""

from collections.abc import Iterator

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import split_key
from pp_bgm.studies.logs.places import FLOW, HEAT, NODE_T, OUTLET_T, STORED, Place, Places, Sensor

FAULTS = ("missing", "dropout", "out of range", "spike", "stuck")
_CELSIUS_BELOW, _HOTTEST_K = 200.0, ZERO_C + 250
_SPIKE_K, _SPIKE_STEPS = 8.0, 10  # a spike is both: so many kelvin, and so many of the sensor's usual steps
_TOO_LARGE = 20  # times what a meter seldom passes
_ZERO_DRIFT = 0.05  # of the same: a meter at rest may read so far from zero
_STUCK_H, _BY_CHANCE = 1.0, 1e-8
_FROZEN_H, _MOVED_K = 12.0, 3.0
_RUNNING = 0.2  # of a meter's median


def faults(sensor: Sensor, t_h: Floats, one_way: bool) -> tuple[Floats, dict[str, Bools]]:
    """The good readings, and the rows of each fault. `one_way` says that it cannot be negative."""
    values = sensor.values * sensor.spot.sign
    found = {"missing": ~np.isfinite(values)}

    def leave_out(fault: str, rows: Bools) -> None:
        found[fault] = rows & np.isfinite(values)
        values[rows] = np.nan

    values[found["missing"]] = np.nan
    if sensor.is_temperature:
        _check_kelvin(sensor)
        leave_out("dropout", (abs(values) < 0.05) | (abs(values - ZERO_C) < 0.2))
        leave_out("out of range", (values < ZERO_C) | (values > _HOTTEST_K))
        leave_out("spike", _spikes(values))
        leave_out("stuck", _stuck(values, t_h) & (not sensor.held))
    elif sensor.kind in (FLOW, HEAT) or sensor.column in STORED:
        moving = values[np.isfinite(values) & (values != 0)]
        large = np.quantile(abs(moving), 0.9, method="lower") if len(moving) else 0.0
        negative = one_way & (values < -_ZERO_DRIFT * large)
        if 2 * negative.sum() > len(moving):
            _refuse(
                sensor, sensor.values[negative][0], "which is negative, or against the flow. Turn its sign."
            )
        leave_out("out of range", negative | ((abs(values) > _TOO_LARGE * large) & (len(moving) > 10)))
        values = np.maximum(values, 0) if one_way else values
        if sensor.kind in (FLOW, HEAT) and not sensor.held:
            leave_out("stuck", _stuck(np.where(abs(values) > _ZERO_DRIFT * large, values, np.nan), t_h))
    return values * sensor.spot.sign, found


def false_zeros(meter: Floats, other: Floats) -> Bools:
    """Where a flow reads nothing while heat passes, or the other way round."""
    running = abs(other[abs(other) > 0])
    return (meter == 0) & (abs(other) > _RUNNING * (np.median(running) if len(running) else np.inf))


def frozen(net: HeatNet, sensors: list[Sensor], t_h: Floats) -> Iterator[Sensor]:
    """Supply thermometers that never move, though all that the plants sent did, early enough to arrive.

    These have no habits of their own to be judged by.
    """
    at, branches = {own.spot.place: own.values for own in sensors}, net.branches
    sent = {plant: at.get(Place(OUTLET_T, plant)) for plant in net.sources.branch.tolist()}
    for junction, plant in Places(net).at_plant.items():
        sent[plant] = at.get(junction) if sent[plant] is None else sent[plant]

    def moved(t_k: Floats | None, rows: Bools) -> bool:
        read = np.zeros(0) if t_k is None else t_k[rows & np.isfinite(t_k)]
        return len(read) > 0 and bool(np.ptp(np.quantile(read, [0.1, 0.9])) > _MOVED_K)

    for own in sensors:
        place, read = own.spot.place, np.isfinite(own.values)
        if place is None or not (own.is_temperature and read.any()) or np.ptp(own.values[read]) > 0:
            continue
        node = place.at if place.kind == NODE_T else branches.head[place.at]
        first_h, last_h = t_h[read][[0, -1]]
        early = (t_h >= first_h) & (t_h <= (first_h + last_h) / 2)
        plants = [t_k for plant, t_k in sent.items() if branches.nets[plant] == net.nodes.nets[node]]
        if (
            net.nodes.supply[node]
            and last_h - first_h >= _FROZEN_H
            and plants
            and all(moved(t_k, early) for t_k in plants)
        ):
            yield own


def _refuse(sensor: Sensor, value: float, why: str) -> None:
    table, column = split_key(sensor.key[0])
    raise InputError(Finding(f"the logged {column} is {value:g}, {why}", table, sensor.key[1], column))


def _check_kelvin(sensor: Sensor) -> None:
    read = sensor.values[(sensor.values > 0.05) & (sensor.values < 2 * _HOTTEST_K)]
    usual = np.median(read) if len(read) else np.nan
    if usual < _CELSIUS_BELOW:
        cure = f'If you meant °C, say so with units=["°C"], or enter {usual + ZERO_C:g}.'
        _refuse(sensor, usual, f"which is below freezing. {cure}")
    if _HOTTEST_K < usual < _HOTTEST_K + _CELSIUS_BELOW:
        _refuse(sensor, usual, "which no heating net reaches. Check its unit: kelvin must not be called °C.")


def _spikes(values: Floats) -> Bools:
    """Single readings far beyond both their neighbours."""
    rows, spikes = np.flatnonzero(np.isfinite(values)), np.zeros(len(values), bool)
    if len(rows) > 6:
        read = values[rows]
        off = abs(
            read[1:-1] - read[1:-1].clip(np.minimum(read[:-2], read[2:]), np.maximum(read[:-2], read[2:]))
        )
        spikes[rows[1:-1]] = off > max(_SPIKE_K, _SPIKE_STEPS * np.median(abs(np.diff(read))))
    return spikes


def _stuck(values: Floats, t_h: Floats) -> Bools:
    """Repeats of one reading, for longer than chance allows a sensor that moves as often as this one.

    A trace with no noise may truly rest, as at a limit. It counts as stuck only if it then jumps.
    """
    rows, stuck = np.flatnonzero(np.isfinite(values)), np.zeros(len(values), bool)
    steps = np.diff(values[rows])
    moves = steps[steps != 0]
    if len(moves) < 2:
        return stuck
    firsts = np.flatnonzero(np.append(True, steps != 0))
    repeats = np.diff(firsts, append=len(rows)) - 1
    lasting = t_h[rows[firsts + repeats]] - t_h[rows[firsts]] >= _STUCK_H
    noisy = np.mean(moves[1:] * moves[:-1] < 0) > 0.25
    jumps = np.append(abs(moves) > 3 * np.median(abs(moves)), False)
    for run in sorted(np.flatnonzero(lasting & (noisy | jumps)), key=lambda run: -repeats[run]):
        others = (
            repeats[repeats < repeats[run] / 2].sum()
            + repeats[~lasting & (repeats >= repeats[run] / 2)].sum()
        )
        alike = np.sum(repeats >= repeats[run] / 2)
        rests = (others + 1) / (others + len(moves) + 2)
        if rests ** repeats[run] > _BY_CHANCE or alike > 0.1 * len(moves) + 1:
            break
        stuck[rows[firsts[run] + 1 : firsts[run] + repeats[run] + 1]] = True
    return stuck

"""Plug flow through a pipe, either way: eq. (21).

A pipe is a double-ended queue of parcels, each a straight line of enthalpy over its mass. A step adds one
parcel at the inlet and takes the same mass from the outlet. What leaves is projected onto a straight line in
time, as in a Galerkin method, which keeps its energy. The line is then flattened as far as it would overshoot.
"""

from math import exp
from typing import Any

from pp_bgm.network.compiling import compiled, inner

_RESCALED = 1e30
_NO_MASS = 1e-13  # of the pipe's


@inner
def _parcel(pipe: Any, place: int) -> int:
    """Where a parcel lies in the pool, by its place from the tail."""
    return pipe.base + ((pipe.first + place) & pipe.mask)


@inner
def begin_step(pipe: Any, parcels: Any, dt_s: float, new_length: bool) -> None:
    if pipe.scale > _RESCALED:
        for place in range(pipe.count):
            parcels[_parcel(pipe, place)].mean /= pipe.scale
            parcels[_parcel(pipe, place)].rise /= pipe.scale
        pipe.content, pipe.scale = pipe.content / pipe.scale, 1.0
    if new_length:
        pipe.growth = exp(min(pipe.decay * dt_s / 2, 100.0))
    growth = pipe.growth if dt_s > 0 else 1.0
    pipe.middle = pipe.scale * growth
    pipe.scale = pipe.middle * growth
    pipe.was_content, pipe.was_stood, pipe.was_cut = pipe.content, pipe.stood, -1
    pipe.was_first, pipe.was_count = pipe.first, pipe.count


@inner
def take_back(pipe: Any, parcels: Any) -> None:
    """Undoes `carry`."""
    pipe.content, pipe.stood = pipe.was_content, pipe.was_stood
    pipe.first, pipe.count = pipe.was_first, pipe.was_count
    if pipe.was_cut >= 0:
        cut = parcels[pipe.was_cut]
        cut.mass, cut.mean, cut.rise, pipe.was_cut = pipe.was_mass, pipe.was_mean, pipe.was_rise, -1


@inner
def carry(
    pipe: Any, parcels: Any, way: int, moved_kg: float, dt_s: float, mean: float, rise: float
) -> tuple[float, float]:
    """From the line that enters to the one that leaves. With no flow, that is the water at the outlet."""
    if not moved_kg > _NO_MASS * pipe.mass:
        last = parcels[_parcel(pipe, pipe.count - 1 if way > 0 else 0)]
        excess = (last.mean + way * last.rise / 2) / pipe.middle
        return pipe.ambient + excess, -excess * min(pipe.decay * dt_s, 1.0)
    excess, cooling = mean - pipe.ambient, min(pipe.decay * dt_s, 1.0)
    if way > 0:
        pipe.first = (pipe.first - 1) & pipe.mask
    new = parcels[_parcel(pipe, 0 if way > 0 else pipe.count)]
    new.mass, new.mean, new.rise = (
        moved_kg,
        excess * pipe.middle,
        -way * (rise + excess * cooling) * pipe.middle,
    )
    pipe.count, entered = pipe.count + 1, new.mean

    mean = rise = done = 0.0
    low, high, left_kg, per_kg, unscaled = 1e300, -1e300, moved_kg, 1 / moved_kg, 1 / pipe.middle
    while left_kg > 0:
        at = _parcel(pipe, pipe.count - 1 if way > 0 else 0)
        last = parcels[at]
        mass, level, slope = last.mass, last.mean, -way * last.rise  # the slope is in the order of leaving
        if mass <= left_kg and pipe.count > 1:
            pipe.count -= 1
            if way < 0:
                pipe.first = (pipe.first + 1) & pipe.mask
        else:
            pipe.was_cut, pipe.was_mass, pipe.was_mean, pipe.was_rise = at, mass, level, last.rise
            share = left_kg / mass
            last.mass, last.mean, last.rise = (
                mass - left_kg,
                level + slope * share / 2,
                last.rise * (1 - share),
            )
            mass, level, slope = left_kg, level - slope * (1 - share) / 2, slope * share
        part = mass * per_kg
        mean += part * level
        rise += part * (12 * level * (done + part / 2 - 0.5) + slope * part)
        low, high = min(low, level - abs(slope) / 2), max(high, level + abs(slope) / 2)
        done, left_kg = done + part, left_kg - mass
    pipe.content += moved_kg * (entered - mean)
    steepest = 2 * max(min(mean - low, high - mean), 0.0)
    mean, rise = mean * unscaled, min(max(rise, -steepest), steepest) * unscaled
    return pipe.ambient + mean, rise - mean * cooling


@inner
def carry_stood(pipe: Any, moved_kg: float, entering: float) -> float:
    """The share of what leaves that stood for want of demand, given that of what enters."""
    ahead_kg = pipe.mass + entering * moved_kg if entering > 0 else pipe.stood
    pipe.stood = max(ahead_kg - moved_kg, 0.0)
    return min(ahead_kg / moved_kg, 1.0) if moved_kg > 0 else 1.0 * (ahead_kg > 0)


@compiled
def largest_difference(pipes: Any, parcels: Any, others: Any, their_parcels: Any) -> float:
    """Between two fillings of the same pipes: the greatest mean difference of enthalpy along any one."""
    largest = 0.0
    for number in range(len(pipes)):
        pipe, other, total = pipes[number], others[number], 0.0
        ours, theirs, our_kg, their_kg = 0, 0, 0.0, 0.0  # the parcels side by side, and what is done of each
        while ours < pipe.count and theirs < other.count:
            one, two = parcels[_parcel(pipe, ours)], their_parcels[_parcel(other, theirs)]
            mass = min(one.mass - our_kg, two.mass - their_kg)
            if mass > 0:
                here = (one.mean + one.rise * ((our_kg + mass / 2) / one.mass - 0.5)) / pipe.scale
                there = (two.mean + two.rise * ((their_kg + mass / 2) / two.mass - 0.5)) / other.scale
                total += mass * abs(here - there)
            if one.mass - our_kg <= mass:
                ours, our_kg, their_kg = ours + 1, 0.0, their_kg + mass
            else:
                theirs, their_kg, our_kg = theirs + 1, 0.0, our_kg + mass
        largest = max(largest, total / pipe.mass)
    return largest


@inner
def level_at(pipe: Any, parcels: Any, place: float) -> float:
    """At a share of the way from tail to head."""
    left_kg, number = place * pipe.mass, 0
    while number < pipe.count - 1 and parcels[_parcel(pipe, number)].mass < left_kg:
        left_kg, number = left_kg - parcels[_parcel(pipe, number)].mass, number + 1
    parcel = parcels[_parcel(pipe, number)]
    return pipe.ambient + (parcel.mean + parcel.rise * (min(left_kg / parcel.mass, 1.0) - 0.5)) / pipe.scale

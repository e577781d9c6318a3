"""Plug flow through a pipe, either way: eq. (21).

A pipe is a double-ended queue of parcels, each a straight line of enthalpy over its mass. A step adds one
parcel at the inlet and takes the same mass from the outlet. What leaves is projected onto a straight line in
time, as in a Galerkin method, which keeps its energy. The line is flattened as far as it would overshoot.
If it misses a front, the two lines that fit best go on in its place, so the front stays sharp.
"""

from math import exp
from typing import Any

from pp_bgm.network.compiling import compiled, inner

_RESCALED = 1e30
_NO_MASS = 1e-13  # of the pipe's
_FRONT = 4e-3  # about kelvin: one line may miss the water by so much, and pass a smooth peak by half of it
_PEAK = 1e-4  # but by no more than half this share of the excess over ambient, which for a dye is tiny
_SLIVER = 1e-6  # of a step

Front = tuple[float, float, float, float]  # as a node holds it: cut, early, early_rise, late_rise
NO_FRONT = (0.0, 0.0, 0.0, 0.0)


@inner
def _parcel(pipe: Any, place: int) -> int:
    """Where a parcel lies in the pool, by its place from the tail."""
    return pipe.base + ((pipe.first + place) & pipe.mask)


@inner
def set_step(pipe: Any, dt_s: float) -> None:
    pipe.growth = exp(min(pipe.decay * dt_s / 2, 100.0))


@inner
def is_full(pipe: Any) -> bool:
    """A step adds up to two parcels."""
    return pipe.count >= pipe.mask


@inner
def take_back(pipe: Any, parcels: Any) -> None:
    """Undoes `carry`."""
    pipe.scale, pipe.content, pipe.stood = pipe.was_scale, pipe.was_content, pipe.was_stood
    pipe.first, pipe.count = pipe.was_first, pipe.was_count
    cut = parcels[pipe.was_cut]
    cut.mass, cut.mean, cut.rise = pipe.was_mass, pipe.was_mean, pipe.was_rise


@inner
def late_of(front: Front) -> float:
    """Both lines together have the mean of the one."""
    return front[1] * front[0] / (front[0] - 1)


@inner
def _add(pipe: Any, parcels: Any, way: int, mass: float, mean: float, rise: float) -> None:
    """The rise is in the order of entering."""
    if way > 0:
        pipe.first = (pipe.first - 1) & pipe.mask
    new = parcels[_parcel(pipe, 0 if way > 0 else pipe.count)]
    new.mass, new.mean, new.rise = mass, mean, -way * rise
    pipe.count += 1


@inner
def _flattened(mean: float, rise: float, low: float, high: float, slack: float) -> float:
    steepest = 2 * max(min(mean - low, high - mean), 0.0) + slack
    return min(max(rise, -steepest), steepest)


@inner
def _best_cut(
    pipe: Any, parcels: Any, way: int, gone: tuple[int, int, float], line: Any, last: tuple[float, float]
) -> Front:
    """The two lines that are nearest to the water that left, less the one `line`: its mean, its rise, and
    the rise before it was flattened.

    `gone` is the first whole parcel's place in the ring, their count, and one over the mass of all. `last` is
    the least and the greatest value in the part of a parcel that followed them.
    """
    (ring, count, per_kg), (mean, rise, exact_rise), unscaled = gone, line, pipe.growth / pipe.scale
    done = area = moment = best = cut = early = early_rise = late_rise = 0.0
    low = early_low = late_low = 1e300
    high = early_high = late_high = -1e300
    for number in range(count):
        parcel = parcels[pipe.base + ((ring - way * number) & pipe.mask)]
        part, level = parcel.mass * per_kg, parcel.mean * unscaled - mean
        slope = -way * parcel.rise * unscaled
        area, moment = area + part * level, moment + part * (level * (done + part / 2) + slope * part / 12)
        done += part
        low, high = min(low, level - abs(slope) / 2), max(high, level + abs(slope) / 2)
        late_low, late_high = min(late_low, level - abs(slope) / 2), max(late_high, level + abs(slope) / 2)
        if _SLIVER < done < 1 - _SLIVER:
            both = 1 / (done * (1 - done))
            per_early, per_late = both * (1 - done), both * done
            one = 12 * (moment - area * done / 2) * per_early**2
            two = 12 * (exact_rise / 12 - moment + area * (1 + done) / 2) * per_late**2
            explained = area * area * both + (done * one * one + (1 - done) * two * two) / 12
            if explained > best:
                best, cut, early, early_rise, late_rise = explained, done, area * per_early, one, two
                early_low, early_high, late_low, late_high = low, high, 1e300, -1e300
    if cut == 0:
        return NO_FRONT
    late = late_of((cut, early, 0.0, 0.0))
    slack = min(_FRONT, _PEAK * abs(mean))
    late_low, late_high = min(late_low, last[0] - mean), max(late_high, last[1] - mean)
    early_rise = _flattened(early, early_rise, early_low, early_high, slack)
    late_rise = _flattened(late, late_rise, late_low, late_high, slack)
    return cut, early - rise * (cut - 1) / 2, early_rise - rise * cut, late_rise - rise * (1 - cut)


@inner
def carry(
    pipe: Any,
    parcels: Any,
    way: int,
    moved_kg: float,
    dt_s: float,
    entering: tuple[float, float, Front],
    fronts: bool,
) -> tuple[float, float, Front]:
    """From the line that enters to the one that leaves. With no flow, that is the water at the outlet."""
    if pipe.scale > _RESCALED:
        for place in range(pipe.count):
            parcels[_parcel(pipe, place)].mean /= pipe.scale
            parcels[_parcel(pipe, place)].rise /= pipe.scale
        pipe.content, pipe.scale = pipe.content / pipe.scale, 1.0
    pipe.was_scale, pipe.was_content, pipe.was_stood = pipe.scale, pipe.content, pipe.stood
    pipe.was_first, pipe.was_count = pipe.first, pipe.count
    growth, cooling = pipe.growth if dt_s > 0 else 1.0, min(pipe.decay * dt_s, 1.0)
    middle = pipe.scale * growth
    pipe.scale, unscaled = middle * growth, 1 / middle
    ring = pipe.first + pipe.count - 1 if way > 0 else pipe.first + 0
    at = pipe.base + (ring & pipe.mask)
    if not moved_kg > _NO_MASS * pipe.mass:
        last = parcels[at]
        pipe.was_cut, pipe.was_mass, pipe.was_mean, pipe.was_rise = at, last.mass, last.mean, last.rise
        excess = (last.mean + way * last.rise / 2) * unscaled
        return pipe.ambient + excess, -excess * cooling, NO_FRONT

    mean, rise, front = entering
    entered = (mean - pipe.ambient) * middle
    rise, cut = rise * middle + entered * cooling, front[0]
    if cut > 0:
        early, late = front[1] * middle + rise * (cut - 1) / 2, late_of(front) * middle + rise * cut / 2
        _add(pipe, parcels, way, moved_kg * cut, entered + early, rise * cut + front[2] * middle)
        _add(pipe, parcels, way, moved_kg * (1 - cut), entered + late, rise * (1 - cut) + front[3] * middle)
    else:
        _add(pipe, parcels, way, moved_kg, entered, rise)

    # Sums over the mass that leaves: of the level, and of twice the level times the mass that left before it
    last, gone, most, total, moment, done = parcels[at], 0, pipe.count - 1, 0.0, 0.0, 0.0
    low = high = begins = last.mean + way * last.rise / 2
    while done + last.mass <= moved_kg and gone < most:
        mass, level, half = last.mass, last.mean, -way * last.rise / 2  # in the order of leaving
        total += mass * level
        moment += mass * (level * (2 * done + mass) + half * mass / 3)
        low, high = min(low, level - abs(half)), max(high, level + abs(half))
        done, gone = done + mass, gone + 1
        at = pipe.base + ((ring - way * gone) & pipe.mask)
        last = parcels[at]
    pipe.was_cut, pipe.was_mass, pipe.was_mean, pipe.was_rise = at, last.mass, last.mean, last.rise
    mass, half, per_kg = moved_kg - done, -way * last.rise / 2, 1 / moved_kg
    share = mass / last.mass
    level, half = last.mean - half * (1 - share), half * share
    last.mass, last.mean, last.rise = last.mass - mass, last.mean + half, last.rise * (1 - share)
    total += mass * level
    moment += mass * (level * (2 * done + mass) + half * mass / 3)
    pipe.content += moved_kg * entered - total
    pipe.count -= gone
    if way < 0:
        pipe.first = (pipe.first + gone) & pipe.mask

    mean, exact_rise = total * per_kg * unscaled, 6 * (moment * per_kg - total) * per_kg * unscaled
    least, greatest = (level - abs(half)) * unscaled, (level + abs(half)) * unscaled
    low, high = min(low * unscaled, least), max(high * unscaled, greatest)
    rise = _flattened(mean, exact_rise, low, high, min(_FRONT, _PEAK * abs(mean)))
    missed = max(abs(begins * unscaled - mean + rise / 2), abs((level + half) * unscaled - mean - rise / 2))
    front = NO_FRONT
    if fronts and max(missed, abs(exact_rise - rise)) > _FRONT:
        line = mean, rise, exact_rise
        front = _best_cut(pipe, parcels, way, (ring, gone, per_kg), line, (least, greatest))
    return pipe.ambient + mean, rise - mean * cooling, front


@inner
def carry_stood(pipe: Any, moved_kg: float, entering: float) -> float:
    """The share of what leaves that stood for want of demand, given that of what enters."""
    ahead_kg = pipe.mass + entering * moved_kg if entering > 0 else pipe.stood
    pipe.stood = max(ahead_kg - moved_kg, 0.0)
    return min(ahead_kg / moved_kg, 1.0) if moved_kg > 0 else 1.0 * (ahead_kg > 0)


@compiled
def difference(pipes: Any, parcels: Any, others: Any, their_parcels: Any) -> tuple[float, float]:
    """Of enthalpy, between two fillings of the same pipes: its mean in all, and the greatest in one."""
    overall = largest = whole_kg = 0.0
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
        overall, whole_kg, largest = overall + total, whole_kg + pipe.mass, max(largest, total / pipe.mass)
    return overall / max(whole_kg, 1e-300), largest


@inner
def level_at(pipe: Any, parcels: Any, place: float) -> float:
    """At a share of the way from tail to head."""
    left_kg, number = place * pipe.mass, 0
    while number < pipe.count - 1 and parcels[_parcel(pipe, number)].mass < left_kg:
        left_kg, number = left_kg - parcels[_parcel(pipe, number)].mass, number + 1
    parcel = parcels[_parcel(pipe, number)]
    return pipe.ambient + (parcel.mean + parcel.rise * (min(left_kg / parcel.mass, 1.0) - 0.5)) / pipe.scale

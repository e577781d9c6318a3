"""In what shape a case's data is taken: as its steps or fitted smoothly, and on which intervals."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.clock import past_h
from pp_bgm.case.errors import Finding, Infeasible, InputError, NotConverged
from pp_bgm.case.grids import merge_edges
from pp_bgm.case.outages import outage_edges_h
from pp_bgm.case.problem import Case
from pp_bgm.case.profiled import heat_profiles, plant_profiles
from pp_bgm.case.reserve import block_edges_h
from pp_bgm.case.time import Duration, Signal
from pp_bgm.model.plan import Shapes
from pp_bgm.model.ramps import JUMP
from pp_bgm.numerics.broken_basis import BrokenBasis, FlatBasis
from pp_bgm.numerics.steps import within
from pp_bgm.search.followers import gradual_switchers, has_ramps, shapes_on
from pp_bgm.search.options import Options

FINEST_H, _SECOND_H = 0.25, 1 / 3600
Answer = TypeVar("Answer")


def in_some_shape(
    case: Case,
    options: Options,
    solve: Callable[[Shapes], Answer],
    kept_h: float | None = None,
    planned_h: tuple[Floats, Floats] | None = None,
) -> tuple[Answer, list[Finding]]:
    """Solves the shape that is asked for, and says so if only another has a schedule.

    A fit or a mean can ask for more than the data does, so the steps themselves are tried before refusing.
    Where only their jumps cannot be followed, "auto" fits them smoothly. Costs are booked by interval, so the
    plant has an edge at `kept_h`, where a rolling run cuts the schedule.
    """
    shaped = partial(_asked, case, options, np.array([] if kept_h is None else [kept_h]), planned_h)
    asked = shaped(options.profile_shape)
    try:
        return solve(asked), []
    except Infeasible as refusal:
        others = list(_nearer_the_data(case, options, asked, shaped))
        if asked.name == "auto" and any(finding.column == JUMP for finding in refusal.findings):
            reason = "The ramp limits cannot follow the steps of the data, so it is fitted smoothly."
            others.insert(0, (shaped("smooth"), reason))
        for shapes, reason in others:
            with suppress(Infeasible, NotConverged, InputError):  # the last, if they are too many
                return solve(shapes), [
                    Finding(reason, severity="assumption" if asked.name == "auto" else "warning")
                ]
        raise


def _nearer_the_data(
    case: Case, options: Options, asked: Shapes, shaped: Callable[[str], Shapes]
) -> Iterator[tuple[Shapes, str]]:
    heat_h = [own.signal.jumps_h for own in heat_profiles(case)]
    plant_h = [own.signal.jumps_h for own in plant_profiles(case) if not own.is_price]
    plant_h += [own.jumps_h for own in _required(case, options)]
    smoothed = heat_h + ([] if asked.stepped.all() else plant_h)
    if asked.name != "steps" and (any(map(len, smoothed)) or gradual_switchers(case, asked)):
        asked = shaped("steps")
        yield asked, "A smooth fit of the data has no schedule, so it is taken as its steps."
    heat_edges_h = merge_edges(asked.heat_edges_h, *heat_h)
    edges_h = merge_edges(asked.time.edges_h, heat_edges_h, *plant_h)
    if len(edges_h) + len(heat_edges_h) > len(asked.time.edges_h) + len(asked.heat_edges_h):
        exact = _flattened(
            case, options, shapes_on(case, "steps", edges_h, heat_edges_h, options.time_degree)
        )
        yield exact, "The longer intervals have no schedule, so there is an edge at every step of the data."


def _asked(
    case: Case, options: Options, cuts_h: Floats, planned_h: tuple[Floats, Floats] | None, name: str
) -> Shapes:
    hours, degree = case.horizon.hours, options.time_degree
    late_h, corners_h = past_h(case.horizon, 1.0), [case.setting.corners_h] if case.setting else []
    corners_h += [outage_edges_h(case)] if options.interval is None else []
    edges_h, heat_edges_h = options.plant_edges_h(hours, late_h), options.heat_edges_h(hours, late_h)
    if planned_h is not None:
        heat_edges_h = _as_planned(heat_edges_h, planned_h[1], options)
        edges_h = merge_edges(_as_planned(edges_h, planned_h[0], options), heat_edges_h)
    edges_h = merge_edges(edges_h, *corners_h, *block_edges_h(case), cuts_h)
    heat_edges_h = merge_edges(heat_edges_h, *corners_h)
    shapes = shapes_on(case, name, edges_h, heat_edges_h, degree)
    if options.interval is None and shapes.time.jumps:
        if shapes.heat_stepped:
            heat_edges_h = merge_edges(
                heat_edges_h, *(_edges_h(case, own.signal) for own in heat_profiles(case))
            )
        plant = [own.signal for own in plant_profiles(case)] + _required(case, options)
        steps_h = (_edges_h(case, own) for own in plant if options.power_interval is None)
        edges_h = merge_edges(edges_h, heat_edges_h, *steps_h)
        shapes = replace(shapes, time=BrokenBasis(edges_h, degree), heat_edges_h=heat_edges_h)
    return _flattened(case, options, shapes)


def _as_planned(edges_h: Floats, planned_h: Floats, options: Options) -> Floats:
    """The edges of a plan in force, as far as it goes. A list of intervals still counts from the start."""
    if isinstance(options.interval, Duration | None) and isinstance(options.power_interval, Duration | None):
        edges_h = np.concatenate([edges_h[:1], edges_h[1:-1][edges_h[1:-1] > planned_h[-1]], edges_h[-1:]])
    return merge_edges(edges_h, planned_h[(planned_h > _SECOND_H) & (planned_h < edges_h[-1] - _SECOND_H)])


def _required(case: Case, options: Options) -> list[Signal]:
    return [own for own in options.required_mw(case).values() if isinstance(own, Signal)]


def _edges_h(case: Case, signal: Signal) -> Floats:
    """Where a profile steps; or, if it does so more often than that, the quarter hours round each step."""
    jumps_h = signal.jumps_h
    if np.diff(jumps_h).min(initial=np.inf) > FINEST_H - 1e-6:
        return jumps_h
    late_h = past_h(case.horizon, FINEST_H)
    quarters = np.round((jumps_h + late_h) / FINEST_H, 6)
    return np.append(np.floor(quarters), np.ceil(quarters)) * FINEST_H - late_h


def _flattened(case: Case, options: Options, shapes: Shapes) -> Shapes:
    """Where nothing changes within an interval, neither does the optimum, and one number serves for it."""
    time = shapes.time
    if case.heat is not None or options.callback or not shapes.stepped.all() or has_ramps(case):
        return shapes
    for own in plant_profiles(case):
        if (own.signal.first != own.signal.last).any() or (
            own.is_price and within(time.edges_h, own.signal.jumps_h).any()
        ):
            return shapes
    return replace(shapes, time=FlatBasis(time.edges_h, time.degree))

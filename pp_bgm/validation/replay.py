"""The run in short steps that `validate` judges, and that a day with fronts is held to.

Where two fronts meet, a shift of a second makes or hides a peak of a kelvin. So this run must be the very one
that the search saw: on the same instants, with the same masses, and in a rolling run window by window.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.field import SetPoints
from pp_bgm.case.grids import JUST_H, TINY_H, subdivided
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.problem import Case
from pp_bgm.case.state import State
from pp_bgm.case.window import window_of
from pp_bgm.network import Network, Probes, Trajectory
from pp_bgm.results.heat_tracks import heat_edges_h, set_points
from pp_bgm.results.schedule import Schedule
from pp_bgm.validation.gauges import Gauges, Readings
from pp_bgm.validation.instants import FINE_STEP_H, instants_on

_BITS = {"t_flow_k": 20, "mdot_kg_per_s": 24, "lift_bar": 24, "heat_w": 8, "deltat_k": 20, "treturn_k": 20}


def rounded(points: SetPoints) -> SetPoints:
    """To some bits after the point, so that the round-off of how they were sampled moves no front."""
    bits = {"t_h": 36, **_BITS}
    return replace(
        points, **{name: np.rint(getattr(points, name) * 2.0**n) / 2.0**n for name, n in bits.items()}
    )


def replayed(case: Case, schedule: Schedule) -> Readings:
    net = case.heat
    assert net is not None
    gauges, start, legs = Gauges(net), schedule.start, list[Trajectory]()
    edges_h = [*(first_h for first_h, _ in schedule.windows), schedule.horizon.hours]
    if not schedule.windows:
        return gauges.read(leg(net, schedule, start, (0.0, edges_h[-1]), gauges.probes))
    for span_h, (_, pipe_t_k) in zip(pairwise(edges_h), schedule.windows, strict=True):
        if legs:
            start = replace(
                legs[-1].state_at(legs[-1].t_h[-1]),
                owed=schedule.start and (schedule.start.owed or schedule.start),
            )
        window = window_of(case, *span_h).heat
        assert window is not None
        legs.append(leg(window, schedule, start, span_h, gauges.probes, pipe_t_k))
    return gauges.read(Relay.of(net, legs, edges_h, start))


def leg(
    net: HeatNet,
    schedule: Schedule,
    start: State | None,
    span_h: tuple[float, float],
    probes: Probes,
    pipe_t_k: Floats | None = None,
) -> Trajectory:
    """One stretch, in hours from its start. With a window's `pipe_t_k`, it ends just before the next."""
    (first_h, last_h), network = span_h, Network(net)
    plant_h, corners_h = (
        own_h[(own_h > first_h - TINY_H) & (own_h < last_h + TINY_H)] - first_h
        for own_h in (schedule["res_bus.lam_p"].curves.edges_h, heat_edges_h(schedule))
    )
    jumps_h = corners_h[1:-1] if _jumps(net, schedule, first_h + corners_h[1:-1]) else np.zeros(0)
    t_h = subdivided(instants_on(plant_h, jumps_h), FINE_STEP_H)
    if pipe_t_k is not None:
        t_h[-1] -= JUST_H
        pipe_t_k = pipe_t_k if len(pipe_t_k) == len(network.piped) else None  # an earlier release saved none
    points = rounded(replace(set_points(net, schedule, first_h + t_h), t_h=t_h, corners_h=corners_h))
    return network.simulate(points, start, probes, pipe_t_k=pipe_t_k)


def _jumps(net: HeatNet, schedule: Schedule, edges_h: Floats) -> bool:
    if not len(edges_h):
        return False
    before, after = (set_points(net, schedule, t_h) for t_h in (edges_h - JUST_H, edges_h))
    return not all(
        np.allclose(getattr(before, name), getattr(after, name), 1e-5, 1e-5, equal_nan=True) for name in _BITS
    )


@dataclass(frozen=True, eq=False)
class Relay(Trajectory):
    """The legs of a rolling run as one, for reading. Each has its own masses."""

    legs: list[Trajectory]
    last_start: State | None

    @staticmethod
    def of(net: HeatNet, legs: list[Trajectory], edges_h: list[float], last_start: State | None) -> "Relay":
        def joined(parts: list[Floats], width: int = 1) -> Floats:
            return _joined(legs, parts, width)

        t_h = joined([own.points.t_h + first_h for own, first_h in zip(legs, edges_h, strict=False)])
        rows = {name: joined([getattr(own.points, name) for own in legs]) for name in _BITS}
        whole = replace(
            legs[0],
            network=Network(net),
            points=SetPoints(t_h, **rows),
            inputs=joined([own.inputs for own in legs]),
            given=np.arange(len(t_h)),
            settled=all(own.settled for own in legs),
            samples=joined([own.samples for own in legs], 2),
        )
        return Relay(**vars(whole), legs=legs, last_start=last_start)

    @property
    def throttled(self) -> bool:
        return any(own.throttled for own in self.legs)

    def record(self, probes: Probes) -> Floats:
        return _joined(self.legs, [own.record(probes) for own in self.legs], 2)

    def _at_given(self, probes: Probes) -> Floats:
        return _joined(self.legs, [own._at_given(probes) for own in self.legs], 1)

    def audit(self) -> dict[str, float]:
        audits = [own.audit() for own in self.legs]
        return {name: sum(own[name] for own in audits) for name in audits[0]}


def _joined(legs: list[Trajectory], parts: list[Floats], width: int) -> Floats:
    """Of instants, or with a `width` of 2 of samples. A seam has two sides only after a leg that jumps."""
    pieces = []
    for own, part in zip(legs[:-1], parts, strict=False):
        jumps = np.diff(own.points.t_h).min() < 2 * JUST_H
        pieces += [part, *[part[..., -1:]] * (width - 1)] if jumps else [part[..., :-1]]
    return np.concatenate([*pieces, parts[-1]], axis=-1)

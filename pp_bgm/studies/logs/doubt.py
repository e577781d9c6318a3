"""How far a hindcast's water may be off for want of readings."""

import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.grids import resampled
from pp_bgm.studies.logs.drive import Drive
from pp_bgm.studies.logs.hindcast import Hindcast
from pp_bgm.studies.logs.places import FLOW, HEAT, OUTLET_T, Place
from pp_bgm.studies.logs.tracer import Tracer

SURE_K = 0.2
# By how much water may be off, in K, for each thing that the log does not say of it.
_UNKNOWN_K = 10.0  # it was there at the start, stood still, or was sent during a gap
_RETURN_K = 1.0  # it was returned during a gap
_FLOW_K = 2.0  # all of its flow fell in a gap, all the way
_STOOD = 0.1  # of the usual travel time: water that stands for so long is mostly unknown
_STILL = 0.05  # of a usual flow: a meter at rest may read as much
_NUDGE = 0.1  # of a bridged flow, to see which pipes carry it


def still(mdot: Floats) -> Bools:
    """Along the last axis. The usual flow is the upper quartile of those above 0."""
    usual = mdot.shape[-1] - 1 - (mdot > 0).sum(axis=-1, keepdims=True) // 4
    return mdot <= _STILL * np.take_along_axis(np.sort(mdot), usual, axis=-1).clip(0)


def meter_gaps(hindcast: Hindcast) -> Bools:
    """A flow or a pressure cannot be judged while much of the net's flow is bridged."""
    consumers = hindcast.net.consumers.branch
    mdot = abs(hindcast.run.rows(FLOW, consumers))
    return _FLOW_K * (mdot * _gaps(hindcast.drive, FLOW, consumers)).sum(axis=0) > SURE_K * mdot.sum(axis=0)


def doubts_k(hindcast: Hindcast, places: list[Place], strict: bool) -> dict[Place, Floats]:
    """By instant. The dye stands for what is known of the water: the plants send it, and it fades on the way.

    With `strict`, water from a plant that logs no temperature is unknown too.
    """
    if not places:
        return {}
    drive, net, instants = hindcast.drive, hindcast.driven, hindcast.drive.sparse
    passed = abs(net.consumers.laws.slope)
    tracer = Tracer(hindcast.run, instants, passed)
    unsent = np.array([drive.gaps(OUTLET_T, plant) for plant in net.sources.branch.tolist()], bool)
    unsent = unsent.reshape(-1, len(drive.t_h))[:, instants] | (strict & drive.silent_plants()[:, None])
    unreturned = _gaps(drive, OUTLET_T, net.consumers.branch)[:, instants]
    added_k = _UNKNOWN_K * (1 - passed[:, None]) - _RETURN_K * unreturned
    known_k = tracer.dye(places, _UNKNOWN_K * ~unsent, added_k, _fading(hindcast, tracer))
    return dict(zip(places, resampled(_UNKNOWN_K - known_k, tracer.t_h, drive.t_h), strict=True))


def _gaps(drive: Drive, kind: str, branches: Ints) -> Bools:
    """By branch and instant: of its meter of this kind, or else of its heat meter."""
    kinds = np.where(drive.has(kind, branches), kind, HEAT).tolist()
    return np.array(list(map(drive.gaps, kinds, branches.tolist())), bool).reshape(-1, len(drive.t_h))


def _fading(hindcast: Hindcast, tracer: Tracer) -> Floats:
    """Per second, by pipe and step: where water stands, and by the share of its flow that is only bridged."""
    drive, net, flows = hindcast.drive, hindcast.net, tracer.flows()
    gaps = _gaps(drive, FLOW, tracer.setting)
    for rows in hindcast.shared:
        plants = drive.metered(str(net.branches.nets[rows[0]])).tolist()
        gaps[np.isin(tracer.setting, rows)] = np.any([drive.gaps(FLOW, plant) for plant in plants], axis=0)
    stands = still(abs(flows))
    turns = flows[:, 1:] * flows[:, :-1] < 0  # by way of a standstill, in one of the two steps
    fading = (stands | np.pad(turns, ((0, 0), (0, 1))) | np.pad(turns, ((0, 0), (1, 0)))) / _STOOD
    if gaps.any():
        more = tracer.flows(tracer.set_kg_per_s * (1 + _NUDGE * gaps[:, drive.sparse])) - flows
        fading += _FLOW_K / _UNKNOWN_K * np.minimum(abs(more) / (_NUDGE * abs(flows) + 1e-9), 1).round(2)
    wet = tracer.pipes[~stands.all(axis=1)]
    held_kg = net.fluid.density(net.branches.t_ref_k[wet]) @ net.branches.volume_m3[wet]
    passing = abs(hindcast.run.rows(FLOW, net.consumers.branch)).mean(axis=1).sum()
    travel_s = max(held_kg / 2 / (passing + 1e-9), 3600 * np.median(np.diff(tracer.t_h)))  # one way
    return fading / travel_s

"""The replayed water, moved to what the sensors read at the log's end; and where log and model disagree."""

from collections.abc import Iterator, Mapping

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from pp_bgm.case.arrays import Floats
from pp_bgm.case.state import Element, State
from pp_bgm.studies.logs.drive import reach_h
from pp_bgm.studies.logs.hindcast import Hindcast
from pp_bgm.studies.logs.misfit import Judged, statistics
from pp_bgm.studies.logs.places import FLOW, HEAT, NODE_T, OUTLET_T, Place

Water = dict[Element, tuple[Floats, Floats]]
_RECENT_H = 0.25  # readings so near a sensor's last are averaged
_OFF_K, _OFF_RETURN_K, _OFF_SHARE = 2.0, 3.0, 0.1
_MOST_NAMED = 3


def last_errors_k(hindcast: Hindcast, judged: list[Judged]) -> Iterator[tuple[Judged, float]]:
    """Logged less replayed, of the thermometers that still read flowing water at the end."""
    t_h = hindcast.drive.rows_h
    for own in (own for own in judged if own.sensor.is_temperature):
        read = np.isfinite(own.sensor.values)
        good = read & ~own.no_flow
        if good.any() and t_h[-1] - t_h[good][-1] <= reach_h(t_h[read]):
            recent = good & (t_h > t_h[good][-1] - _RECENT_H + 1e-6)
            yield own, float((own.sensor.values - own.simulated)[recent].mean())


def corrected(hindcast: Hindcast, simulated: State, errors_k: list[tuple[Judged, float]]) -> Water:
    """Between sensors the correction runs straight along the water, and beyond the last it stays."""
    net, drive = hindcast.driven, hindcast.drive
    branches, total, count = net.branches, np.zeros(len(net.nodes)), np.zeros(len(net.nodes))
    outlets = np.where(hindcast.run.last_flows < 0, branches.tail, branches.head)
    exact = [(drive.places.node(head), 0.0) for head in branches.head[drive.places.stations]]
    exact = [(place, 0.0) for place, _ in exact if place in drive.given]
    for place, error_k in (*exact, *((own.sensor.spot.place, error_k) for own, error_k in errors_k)):
        assert place is not None
        node = place.at if place.kind == NODE_T else outlets[place.at]
        total[node], count[node] = total[node] + error_k, count[node] + 1
    links = np.setdiff1d(np.arange(len(branches)), drive.places.stations)
    links = links[~net.nodes.outside[branches.tail[links]] & ~net.nodes.outside[branches.head[links]]]
    weights = 1 / np.maximum(branches.length_m[links], 0.1)
    joined = sp.csr_array((weights, (branches.tail[links], branches.head[links])), (len(count), len(count)))
    joined = joined + joined.T
    part = connected_components(joined)[1]
    shift_k, free = (
        total / np.maximum(count, 1),
        np.flatnonzero((count == 0) & np.isin(part, part[count > 0])),
    )
    if len(free):
        balance = sp.csr_array(sp.diags_array(joined.sum(axis=1)) - joined)[free]
        shift_k[free] = spsolve(sp.csc_array(balance[:, free]), -(balance @ shift_k))
    water = dict(simulated.pipes)
    for branch, key in enumerate(branches.members):
        if key in water:
            ends_k = shift_k[[branches.tail[branch], branches.head[branch]]][:: int(branches.sign[branch])]
            water[key] = water[key][0], water[key][1] + np.interp(water[key][0], [0, 1], ends_k)
    return water


def disagreements(
    hindcast: Hindcast,
    judged: list[Judged],
    errors_k: list[tuple[Judged, float]],
    shifts_k: Mapping[str, float],
) -> Iterator[str]:
    """`shifts_k` is by net: how far its returns were moved to match the plants'."""
    off_k = {own.sensor.name: -statistics(own.error)[1] for own in judged if own.sensor.is_temperature}
    off_k |= {own.sensor.name: last_k for own, last_k in errors_k if abs(last_k) > _OFF_K}
    if far := sorted(
        (name for name in off_k if abs(off_k[name]) > _OFF_K), key=lambda name: -abs(off_k[name])
    ):
        named = ", ".join(f"{name!r} by {off_k[name]:+.1f} K" for name in far[:_MOST_NAMED])
        more = f", and {len(far) - _MOST_NAMED} more" if len(far) > _MOST_NAMED else ""
        yield (
            f"The log disagrees with the model: {named}{more}. The state follows the sensors' last readings. "
            "Check them, or fit the net with `calibrate`."
        )
    for own in (own for own in judged if own.sensor.kind in (FLOW, HEAT) and own.counts.any()):
        both = np.array([own.sensor.values[own.counts], own.simulated[own.counts]])
        logged, replayed = both.mean(axis=1)
        if abs(logged - replayed) > _OFF_SHARE * abs(both).mean(axis=1).max():
            yield (
                f"The log disagrees with the model: {own.sensor.name!r} reads {logged:.4g} "
                f"{own.sensor.unit} on average, where the other sensors and the tables give {replayed:.4g}. "
                "Check it and its unit."
            )
    for name in hindcast.names:
        yield from _of_demand(hindcast, name, shifts_k[name])


def _of_demand(hindcast: Hindcast, name: str, shift_k: float) -> Iterator[str]:
    net, drive, run = hindcast.net, hindcast.drive, hindcast.run
    rows = np.flatnonzero(net.branches.nets[net.consumers.branch] == name)
    if abs(shift_k) > _OFF_RETURN_K:
        yield (
            f"The log disagrees with the model: in {name}, the plants' logged return or heat puts the "
            f"consumers' returns {abs(shift_k):.1f} K {'warmer' if shift_k > 0 else 'colder'} than their "
            "tables and the demand profile do. The state follows the log. Check it, and the profile."
        )
    rows = rows[net.consumers.laws.heat_given[rows]]
    branch = net.consumers.branch[rows]
    # Profiles that do not cover the log can be held only against its end.
    when = slice(None) if drive.log.profile_at_h is None else drive.t_h >= drive.t_h[-1] - _RECENT_H
    asked_w = net.consumers.heat_w.take(rows).at(drive.profile_h[when]).sum(axis=0)
    taken_w, steps_h = run.rows(HEAT, branch)[:, when].sum(axis=0), np.gradient(drive.t_h)[when]
    asked, taken = (np.average(own, weights=steps_h) / 1e6 for own in (asked_w, taken_w))
    if abs(taken - asked) > _OFF_SHARE * max(asked, taken):
        span = "on average" if drive.log.profile_at_h is None else "at its end"
        yield (
            f"The log disagrees with the demand profile: by the log, the consumers in {name} took "
            f"{taken:.4g} MW {span}, and the case has {asked:.4g} MW. The state follows the log. Check its "
            "units, and the profile."
        )
    read = [
        Place(HEAT, int(own)) in drive.given or Place(OUTLET_T, int(own)) in drive.given for own in branch
    ]
    guessed = branch[hindcast.driven.consumers.laws.floats[rows] & ~np.array(read, bool)]
    if len(guessed) and (drive.has(FLOW, guessed).any() or len(drive.sharing(name))):
        mdot = run.rows(FLOW, guessed) + 1e-12
        usual_k = 2 * net.branches.t_ref_k[guessed] - net.nodes.t_ref_k[net.branches.tail[guessed]]
        off_k = np.average(run.rows(OUTLET_T, guessed) - usual_k[:, None], weights=mdot)
        if abs(off_k) > 2 * _OFF_RETURN_K:
            yield (
                f"The log may disagree with the demand profile: in {name}, that heat and the logged flow "
                f"give returns {abs(off_k):.1f} K {'warmer' if off_k > 0 else 'colder'} than in the steady "
                "state. Log the plant's return or heat too."
            )

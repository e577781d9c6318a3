"""All products share each unit's room: in its range and its polygon, its ramps, and its store."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF, Solution
from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import JUST_H
from pp_bgm.case.reserve import block_edges_h
from pp_bgm.case.series import REACH_K
from pp_bgm.model.heat.series import Units
from pp_bgm.model.ledger import Label, Ledger
from pp_bgm.model.reserve.moves import Moves
from pp_bgm.model.room import Of, Room, by_interval, varies
from pp_bgm.model.site import Site
from pp_bgm.numerics.curves import Curves, locate

_UNITS = {Of.OUTPUT: "MW", Of.SLOPE: "MW/h", Of.CONTENT: "MWh"}
_SPARED = "reserve_spared_discharge"
_STEPS, _OVER = 16, 1e-5  # an interval, and the share of a battery's size by which it may overflow


def add_rooms(site: Site, moves: Moves) -> None:
    ledger = site.ledger
    for room in ledger.rooms:
        name, places = f"reserve_{room.name}", moves.places(room.who)
        if room.name == "storage_most":
            room = _with_spared_discharge(moves, room)
        per_power, per_heat = (
            np.broadcast_to(own, (len(places), 1)) for own in (room.per_power, room.per_heat)
        )
        if room.of is Of.LINE:
            moves.equate(name, moves.power_mw[:, places] * per_power + moves.heat_mw[:, places] * per_heat)
        elif (taken := moves.taken(name, places, per_power, per_heat)).is_constant:
            continue
        elif room.of is Of.SLOPE:
            _keep_in_time(moves, name, room, taken)
        else:
            keep(ledger, name, room, (_backed(moves, name, taken) if room.of is Of.CONTENT else taken).sum(0))
    _keep_in_series(moves)


def keep(ledger: Ledger, name: str, room: Room, taken: Expr) -> None:
    """`taken` is shaped (rows, intervals). It fits on every coefficient, and so at every instant."""
    rows, intervals, count = room.left.shape
    low = np.where(np.broadcast_to(varies(taken)[..., None] & room.limited, room.left.shape), 0, -INF)
    body, t_h = room.left - taken[..., None], ledger.time.points(np.linspace(0, 1, count)).ravel()
    label = Label(room.who, room.column, "", _UNITS[room.of], detail="with reserve activated")
    ledger.limit(name, body.reshape(rows, intervals * count), (low.reshape(rows, -1), INF), label, t_h)


def _keep_in_time(moves: Moves, name: str, room: Room, taken: Expr) -> None:
    """Within each activation time, a unit reaches its shares of all products that are as fast or faster."""
    within_h = np.array([call.product.activation_h for call in moves.calls])
    for number, hours in enumerate(np.unique(within_h)):
        keep(moves.ledger, f"{name}_{number}", room, taken[within_h <= hours].sum(0) / hours)


def _backed(moves: Moves, name: str, taken_mw: Expr) -> Expr:
    """The MWh that a store sets aside for a whole block: its greatest part in it, for the time of backing."""
    ledger, block = moves.ledger, moves.offers.block[moves.product, None]
    calls, rows, _ = taken_mw.shape
    at = np.arange(calls)[:, None, None], np.arange(rows)[:, None], block
    mwh = taken_mw * np.array([call.product.backing_h for call in moves.calls])[:, None, None]
    most = np.zeros((calls, rows, block.max() + 1))
    np.maximum.at(most, at, np.where(varies(mwh), INF, 0))
    aside = ledger.variable(f"{name}_aside_mwh", most.shape, 0, most, scale=moves.site.scale_mw / 3)
    aside = (aside * (most > 0))[at]
    ledger.require(f"{name}_backing", aside - mwh, np.where(varies(mwh), 0, -INF))
    return aside


def _with_spared_discharge(moves: Moves, room: Room) -> Room:
    """A battery that goes down by discharging less keeps more than it would by charging.

    That overfills it only if it is recharged within the time of backing. Once a solution does so, all of a
    downward share counts as spared discharge.
    """
    ledger, time, units = moves.ledger, moves.ledger.time, moves.ledger.case.power.units
    rows, kept = moves.places(room.who), np.asarray(room.per_power)
    spared = 1 / units.columns["discharge_efficiency"].base[rows, None]
    if _SPARED in ledger.plan.added:
        return replace(room, per_power=spared)
    t_h = time.points(np.linspace(0, 1, _STEPS + 1)) - JUST_H * (np.arange(_STEPS + 1) == _STEPS)
    t_h, blocks_h = t_h.ravel(), block_edges_h(ledger.case)

    def overflows(solution: Solution) -> bool:
        left_mwh = Curves(time.edges_h, solution(room.left)).at(t_h)
        given_mw = -time.curves(solution(moves.site.unit_mw[rows])).at(t_h).clip(max=0)
        for call, share_mw in zip(moves.calls, solution(moves.share_mw[:, rows]), strict=True):
            share_mw, edges_h = np.repeat(share_mw, _STEPS + 1, axis=1) * (call.sign < 0), blocks_h[call.row]
            rate_mw = kept * share_mw + (spared - kept) * np.minimum(share_mw, given_mw)
            since_h = np.maximum(t_h - call.product.backing_h, edges_h[locate(edges_h, t_h)[0]])
            for left, gained in zip(left_mwh, cumulative_trapezoid(rate_mw, t_h, initial=0), strict=True):
                left -= gained - np.interp(since_h, t_h, gained)
        return bool((left_mwh < -_OVER * units.columns["max_e_mwh"].most()[rows, None]).any())

    if (spared > kept).any() and (moves.sign < 0).any():
        ledger.omitted[_SPARED] = overflows
    return room


def _keep_in_series(moves: Moves) -> None:
    """Heat that moves to a cooler unit must fit its stage, and only units that reach a tank charge it."""
    ledger, stated = moves.ledger, moves.ledger.model.constraints
    if not stated.keys() & {"series", "tank_charging"}:
        return
    units = Units.of_case(ledger.case)
    places, stages = moves.places(units), units.stages(ledger.case)
    tanks = units.distinct(np.isfinite(units.water_k), units.water_k)
    cooler = units.reach_k <= units.reach_k[stages, None]
    able = np.minimum(units.reach_k, units.water_k) >= units.water_k[tanks, None]
    for name, rows, counted, sign in (("series", stages, cooler, 1), ("tank_charging", tanks, able, -1)):
        if len(rows):
            weights: Floats = (
                sign * (counted & (units.source == units.source[rows, None])) * moves.heat_sign[places]
            )
            taken = moves.positive(f"reserve_{name}", moves.heat_mw[:, places].along(1, weights))
            left = -sign * stated[name].body.reshape(len(rows), ledger.time.size)[:, by_interval(ledger.time)]
            keep(ledger, f"reserve_{name}", Room(name, REACH_K, units.some(rows), left), taken.sum(0))

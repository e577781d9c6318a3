"""Ramp limits. They are what keeps an output from jumping."""

import numpy as np

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import INF
from pp_bgm.case.arrays import Floats
from pp_bgm.case.time import Timed
from pp_bgm.model.ledger import Label, Ledger
from pp_bgm.model.room import Of, Room, per
from pp_bgm.model.running import Running
from pp_bgm.numerics.broken_basis import BrokenBasis
from pp_bgm.numerics.fit import fit_upper

JUMP = "sudden change"
_FIRST_TO_GIVE = 100  # when explaining, anything else is named only if jumps would not do
_IDLE_MW = 1e-6
Pair = tuple[Floats, Floats]


def add_ramps(
    ledger: Ledger,
    name: str,
    x: Expr,
    rates: tuple[Timed, Timed],
    bounds: Pair,
    running: Running,
    columns: tuple[str, str, str],
) -> None:
    """Eq. (12): -down <= dx/dt <= up, per hour, at every instant.

    `bounds` is the range while it runs. `columns` names the two rates, and `x` in a start state.
    """
    time = ledger.time
    lines = BrokenBasis(time.edges_h, 1)
    rows = np.flatnonzero(np.isfinite(np.minimum(rates[0].least(), rates[1].least())))
    if len(rows) == 0:
        return
    down, up = (fit_upper(rate.take(rows), lines)[:, lines.dof].min(axis=2) for rate in rates)
    x, running = x[rows], running.take(rows)
    label = Label(running.who, columns[0], columns[1], "MW/h")
    _limit_slopes(ledger, name, x, (down, up), bounds[0][rows], running, label)
    share = running.available
    low, high = (np.where(share > 0, bound[rows], 0) * share for bound in bounds)
    _limit_first(ledger, name, x, (down, up), (low[:, :1], high[:, :1]), running, columns[2])
    if time.jumps:
        label = Label(running.who, JUMP, JUMP, size=_FIRST_TO_GIVE)
        _limit_jumps(ledger, name, x, (down, up), (low, high), running, label)


def _limit_slopes(
    ledger: Ledger, name: str, x: Expr, rates: Pair, least: Floats, running: Running, label: Label
) -> None:
    """dx/dt lies between its least and greatest Bernstein coefficient, so those are limited.

    A gradual unit may cover its least output in the interval in which it starts or stops.
    """
    time, (down, up) = ledger.time, rates
    interval = np.repeat(np.arange(time.intervals), time.degree)
    needed = least[:, time.dof].max(axis=2).clip(min=0) * running.gradual[:, None] / time.dt_h
    ending = concatenate([running.stops[:, 1:], running.stops[:, :1] * 0], 1)
    fall, rise = ending * np.maximum(needed - down, 0), running.starts * np.maximum(needed - up, 0)
    slope, t_h = x.along(1, time.slope), time.even_t_h[time.dof[:, 1:]].ravel()
    room = (
        (fall + np.where(np.isfinite(down), down, 0))[:, interval],
        (rise + np.where(np.isfinite(up), up, 0))[:, interval],
    )
    _between(ledger, f"{name}_ramp", slope, room, (down[:, interval], up[:, interval]), label, t_h)
    for way, sign, column, rate, own in zip(
        ("down", "up"),
        (-1, 1),
        (label.low, label.high),
        rates,
        room if ledger.has_reserve else (),
        strict=False,
    ):
        # A slope the other way makes no room: it need not last.
        left = (own - sign * slope).reshape(len(x), time.intervals, time.degree)
        level = ledger.model.constant(np.nan_to_num(rate, posinf=0)[..., None])
        parts = f"{name}_ramp_{way}", str(column), label.who, concatenate([left, level], 2)
        ledger.rooms.append(Room(*parts, np.isfinite(rate)[..., None], of=Of.SLOPE, **per(str(column), sign)))


def _limit_jumps(
    ledger: Ledger, name: str, x: Expr, rates: Pair, bounds: Pair, running: Running, label: Label
) -> None:
    """At an edge it jumps only across a gap between its ranges: from 0 to its least output, as it starts."""
    before, after = ledger.time.dof[:-1, -1], ledger.time.dof[1:, 0]
    (was_low, low), (was_high, high) = ((bound[:, before], bound[:, after]) for bound in bounds)
    starts, stops = running.starts[:, 1:], running.stops[:, 1:]
    stays = running.on[:, 1:] - starts
    rise = stays * _gap(low, was_high) + starts * _gap(low, 0) + stops * _gap(0, was_high)
    fall = stays * _gap(was_low, high) + starts * _gap(0, high) + stops * _gap(was_low, 0)
    down, up = (np.maximum(rate[:, :-1], rate[:, 1:]) for rate in rates)
    jump, t_h = x[:, after] - x[:, before], ledger.time.edges_h[1:-1]
    _between(ledger, f"{name}_jump", jump, (fall, rise), (down, up), label, t_h)


def _limit_first(
    ledger: Ledger, name: str, x: Expr, rates: Pair, bounds: Pair, running: Running, column: str
) -> None:
    """It goes on from the start state, unless the first instant cannot be met so."""
    first, (low, high) = ledger.started(running.who, column)[:, None], bounds
    idle, free = abs(first) < _IDLE_MW, np.isnan(first) | ((low == 0) & (high == 0))
    rise = ledger.model.constant(idle * _gap(low, 0))
    fall = running.stops[:, :1] * _gap(low, 0) + idle * _gap(0, high)
    down, up = (np.where(free, INF, rate[:, :1]) for rate in rates)
    jump, label = x[:, :1] - np.nan_to_num(first), Label(running.who, "initial_state", "initial_state")
    _between(ledger, f"{name}_start", jump, (fall, rise), (down, up), label, np.zeros(1), soft=True)


def _gap(low: Floats | float, high: Floats | float) -> Floats:
    return np.maximum(np.subtract(low, high), 0)


def _between(
    ledger: Ledger,
    name: str,
    body: Expr,
    room: tuple[Expr, Expr],
    rates: Pair,
    label: Label,
    t_h: Floats,
    *,
    soft: bool = False,
) -> None:
    """-room[0] <= body <= room[1], on each side whose rate is finite.

    One row serves where the room is known. Two that pin a value would leave IPOPT no interior.
    """
    fall, rise = room
    low, high = np.where(np.isfinite(rates[0]), 0, -INF), np.where(np.isfinite(rates[1]), 0, INF)
    known = ((np.diff(fall.matrix.indptr) + np.diff(rise.matrix.indptr)) == 0).reshape(body.shape)
    both = np.where(known, low - fall.constant, -INF), np.where(known, high + rise.constant, INF)
    ledger.limit(name, body, both, label, t_h, soft=soft)
    if not known.all():
        ledger.limit(f"{name}_down", body + fall, (np.where(known, -INF, low), INF), label, t_h, soft=soft)
        ledger.limit(f"{name}_up", body - rise, (-INF, np.where(known, INF, high)), label, t_h, soft=soft)

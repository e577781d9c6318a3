"""Whether a unit runs: outages and commitment, and the range that goes with them.

A unit is on or off for a whole interval, and starts and stops at an edge. Where nothing could follow that
jump it is gradual: its status rises from 0 to 1 through its first interval, and falls through its last.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import INF
from pp_bgm.case.arrays import Bools, Elements, Floats, Ints
from pp_bgm.case.errors import Finding
from pp_bgm.case.grids import TINY_H
from pp_bgm.case.time import Timed
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label, Ledger
from pp_bgm.model.room import Room, by_interval, per, varies
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.broken_basis import BrokenBasis
from pp_bgm.numerics.curves import locate
from pp_bgm.numerics.fit import fit_lower, fit_upper


@dataclass(frozen=True, eq=False)
class Running:
    who: Elements
    on: Expr  # (rows, intervals)
    starts: Expr  # 1 where it is on, and was off just before
    stops: Expr  # 1 where it is off, and was on just before
    available: Floats  # (rows, size)
    status: Expr  # (rows, size): the share of its size at which it runs
    gradual: Bools

    def take(self, rows: Ints | Bools) -> "Running":
        parts = self.on[rows], self.starts[rows], self.stops[rows], self.available[rows], self.status[rows]
        return Running(self.who.some(rows), *parts, self.gradual[rows])

    def charge(self, ledger: Ledger, eur_per_h: Timed) -> None:
        costs.charge(ledger, self.who, self.on * eur_per_h.means(ledger.time.edges_h) * ledger.time.dt_h)


def add_running(
    ledger: Ledger, name: str, who: Elements, columns: Mapping[str, Timed], with_pump: Bools | None = None
) -> Running:
    """Rows that start `with_pump` do so through an interval of the heat net, as that pump's flow does."""
    time, gradual = ledger.time, ledger.plan.shapes.gradual[name]
    lines = BrokenBasis(time.edges_h, 1)
    may = fit_upper(columns["available"], lines)[:, lines.dof].max(axis=2) > 0
    slow = np.zeros(len(who), bool) if with_pump is None else with_pump
    net = TimeBasis(ledger.plan.shapes.heat_edges_h if slow.any() else time.edges_h, 1)
    firsts, within = np.searchsorted(time.middles_h, net.edges_h), locate(net.edges_h, time.middles_h)[0]
    may[slow] = np.logical_and.reduceat(may[slow], firsts[:-1], axis=1)[:, within]
    around = np.pad(may, ((0, 0), (1, 1)), constant_values=True)
    may &= around[:, :-2] | around[:, 2:] | ~gradual[:, None]  # one interval is too short to rise and fall in
    chosen = columns["committable"].base != 0 if "committable" in columns else np.zeros(len(who), bool)
    change = np.diff(1.0 * may, prepend=may[:, :1]) * ~chosen[:, None]
    on, starts, stops = map(ledger.model.constant, (may & ~chosen[:, None], change > 0, change < 0))
    if len(rows := np.flatnonzero(chosen)):
        own = {key: column.take(rows) for key, column in columns.items()}
        decided = _commit(ledger, name, who.some(rows), own, may[rows], gradual[rows])
        on, starts, stops = (
            given + part.scatter(rows, len(who))
            for given, part in zip((on, starts, stops), decided, strict=True)
        )
    available = fit_upper(columns["available"], time)
    shown = on[:, time.interval_of] * ~gradual[:, None]
    status = shown * available
    if gradual.any():
        at_edges = concatenate([on - starts, on[:, -1:]], 1) * gradual[:, None]
        for some, edges, basis in ((~slow, slice(None), lines.continuous), (slow, firsts, net)):
            if some.any():
                ends, onto = at_edges[:, edges] * some[:, None], basis.onto(time)
                shown += ends.along(1, onto)
                status += (ends * fit_upper(columns["available"], basis)).along(1, onto)
        if slow.any() and not on.is_constant:
            ledger.equate(
                f"{name}_with_pump", (on - on[:, firsts[within]])[slow][:, np.diff(within, prepend=-1) == 0]
            )
    switched = chosen | (gradual & ~may.all(axis=1))
    ledger.report(who.some(switched), "on", shown[switched])
    return Running(who, on, starts, stops, available, status, gradual)


def _commit(
    ledger: Ledger, name: str, who: Elements, columns: Mapping[str, Timed], may: Bools, gradual: Bools
) -> tuple[Expr, Expr, Expr]:
    """On, starts and stops. Without a start state, a unit begins on or off at no cost."""
    edges_h, start = ledger.time.edges_h, ledger.plan.start
    up_h, down_h = columns["min_up_h"].base, columns["min_down_h"].base
    must = columns["must_run"].means(edges_h) > 0
    around = np.pad(must & gradual[:, None], ((0, 0), (1, 1)))  # so that it is fully on by then
    low, high, was = 1.0 * (must | around[:, :-2] | around[:, 2:]), 1.0 * may, np.full((len(who), 1), np.nan)
    for row, key in enumerate(who.members):
        if start is not None and key in start.on_for_h:
            so_far_h = start.on_for_h[key]
            was[row] = was_on = not np.signbit(so_far_h)
            held = edges_h[:-1] < (up_h if was_on else down_h)[row] - abs(so_far_h) - TINY_H
            held[0] |= was_on and gradual[row]
            (low if was_on else high)[row, held] = was_on
        if key in ledger.plan.committed and not ledger.plan.explain:
            chosen = ledger.plan.committed[key].at(ledger.time.middles_h)
            low[row] = high[row] = np.minimum(np.maximum(chosen, low[row]), high[row])
    on = ledger.binary(f"{name}_on", np.minimum(low, high), high)
    rise = on - concatenate([on[:, :1] * np.isnan(was) + np.nan_to_num(was), on[:, :-1]], 1)
    if on.is_constant:
        starts = ledger.model.constant(np.maximum(rise.constant, 0))
    else:
        possible = np.ones(rise.shape)
        possible[:, :1] = was == 0
        starts = ledger.variable(f"{name}_starts", rise.shape, 0, possible * high)
        ledger.require(f"{name}_stops", starts - rise, 0)
        ledger.require(f"{name}_min_up", _recent(starts, edges_h, up_h) - on, high=0)
        ledger.require(f"{name}_min_down", _recent(starts - rise, edges_h, down_h) + on, high=1)
    costs.charge(ledger, who, starts * columns["start_eur"].base[:, None])
    return on, starts, starts - rise


def _recent(events: Expr, edges_h: Floats, hold_h: Floats) -> Expr:
    """For each interval, the events as it begins or so recently before that it may not undo them."""
    begins_h, blocks = edges_h[:-1], []
    for hold in hold_h:
        own = np.arange(len(begins_h))
        oldest = np.minimum(np.searchsorted(begins_h, begins_h - hold + TINY_H), own)
        row = np.repeat(own, own - oldest + 1)
        column = row - (np.arange(len(row)) - np.searchsorted(row, row))
        blocks.append(sp.csr_array((np.ones(len(row)), (row, column))))
    return events.mapped(sp.block_diag(blocks, format="csr"), *events.shape)


def safe_limits(ledger: Ledger, who: Elements, low: Timed, high: Timed, column: str) -> tuple[Floats, Floats]:
    """Both limits fitted from the safe side. Where they then cross, as in an outage, the lower one gives."""
    time = ledger.time
    least, most = fit_lower(low, time), fit_upper(high, time)
    note_unused(ledger, who, high, most, column)
    return np.minimum(least, most), most


def note_unused(ledger: Ledger, who: Elements, high: Timed, most: Floats, column: str) -> None:
    """Says how much energy lies between a profile and its fit from below."""
    time = ledger.time
    for row in high.signals:
        raw_mwh = high.take(np.array([row])).means(time.edges_h)[0] @ time.dt_h
        gap_mwh = raw_mwh - most[row] @ time.weights if np.isfinite(raw_mwh) else 0
        if gap_mwh > 1e-6 + 1e-5 * abs(raw_mwh):
            message = (
                f"{column} is followed from below where it steps, which leaves {gap_mwh:.4g} MWh unused."
            )
            ledger.notes.append(
                Finding(message, str(who.table[row]), int(who.index[row]), column, "assumption", "stepped")
            )


def add_range(
    ledger: Ledger, name: str, x: Expr, bounds: tuple[Floats, Floats], running: Running, label: Label
) -> None:
    """Eq. (7): least·status <= x <= most·status on every coefficient, and so at every instant."""
    status = running.status
    if ledger.has_reserve:
        _note_room(ledger, name, x, bounds, status, label)
    label = replace(label, share=status.constant if status.is_constant else running.available)
    if status.is_constant:
        low, high = (np.where(status.constant > 0, bound, 0) * status.constant for bound in bounds)
        ledger.limit(name, x, (low, high), label)
        return
    off = (status.constant == 0) & (np.diff(status.matrix.indptr) == 0).reshape(status.shape)
    for side, bound, unbounded in (("least", bounds[0], -INF), ("most", bounds[1], INF)):
        zero = np.where(np.isfinite(bound) | off, 0, unbounded)
        body = x - status * np.where(np.isfinite(bound), bound, 0)
        ledger.limit(
            f"{name}_{side}",
            body,
            (zero, INF) if side == "least" else (-INF, zero),
            replace(label, running=status),
        )


def _note_room(
    ledger: Ledger, name: str, x: Expr, bounds: tuple[Floats, Floats], status: Expr, label: Label
) -> None:
    dof = by_interval(ledger.time)
    idle = ((status.constant == 0) & ~varies(status))[:, dof].any(axis=2)
    for side, sign, bound, column in zip(
        ("least", "most"), (-1, 1), bounds, (label.low, label.high), strict=True
    ):
        limited = np.isfinite(bound)
        left = sign * (status * np.where(limited, bound, 0) - x)
        parts = f"{name}_{side}", str(column), label.who, left[:, dof], limited[:, dof]
        ledger.rooms.append(Room(*parts, idle=idle, **per(str(column), sign)))

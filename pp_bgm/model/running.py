"""Whether a unit runs: outages and commitment, and the limits and ramps that go with them.

Trajectories are continuous, so a unit's status is on or off at the edges and a straight line between. A
start or a stop takes that one interval.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF
from pp_bgm.case.arrays import Bools, Elements, Floats, Ints
from pp_bgm.case.errors import Finding
from pp_bgm.case.grids import TINY_H
from pp_bgm.case.time import Timed
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label, Ledger, some_of
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.fit import fit_lower, fit_upper


@dataclass(frozen=True, eq=False)
class Running:
    who: Elements
    status: Expr  # (rows, size), from 0 to 1
    switches: Expr  # (rows, intervals): how far the status moves in each
    active: Expr  # (rows, intervals): 1 where it runs at all, if only to start or stop

    def take(self, rows: Ints | Bools) -> "Running":
        return Running(some_of(self.who, rows), self.status[rows], self.switches[rows], self.active[rows])

    def charge(self, ledger: Ledger, eur_per_h: Timed) -> None:
        """A cost while it runs. Were it in step with the status, two units would gain by swapping hourly."""
        costs.charge(ledger, self.who, self.active * eur_per_h.means(ledger.time.edges_h) * ledger.time.dt_h)


def add_running(ledger: Ledger, name: str, who: Elements, columns: Mapping[str, Timed]) -> Running:
    time = ledger.time
    lines = TimeBasis(time.edges_h, 1)
    available = fit_upper(columns["available"], lines)
    on, switches = ledger.model.constant(available), ledger.model.constant(abs(np.diff(available)))
    active = ledger.model.constant(available[:, :-1] + available[:, 1:] > 0)
    rows = np.flatnonzero(columns["committable"].base) if "committable" in columns else np.zeros(0, int)
    if len(rows):
        own = {key: column.take(rows) for key, column in columns.items()}
        committed, starts = _commit(ledger, name, some_of(who, rows), own, available[rows] > 0)
        on = on + ((committed - 1) * available[rows]).scatter(rows, len(who))
        switches = switches + (2 * starts - committed[:, 1:] + committed[:, :-1]).scatter(rows, len(who))
        active = active + ((committed[:, :-1] + starts - 1) * active[rows]).scatter(rows, len(who))
        ledger.report(some_of(who, rows), "on", committed.along(1, time.from_edges))
    return Running(who, on.along(1, time.from_edges), switches, active)


def _commit(
    ledger: Ledger, name: str, who: Elements, columns: Mapping[str, Timed], may: Bools
) -> tuple[Expr, Expr]:
    """On or off at each edge, and whether the unit starts in each interval."""
    edges_h, start = ledger.time.edges_h, ledger.plan.start
    up_h, down_h = columns["min_up_h"].base, columns["min_down_h"].base
    low, high = 1.0 * (fit_lower(columns["must_run"], TimeBasis(edges_h, 1)) > 0), 1.0 * may
    for row, key in enumerate(zip(who.table.tolist(), who.index.tolist(), strict=True)):
        if start is not None and key in start.on_for_h:
            so_far_h = start.on_for_h[key]
            was_on = not np.signbit(so_far_h)
            left_h = (up_h if was_on else down_h)[row] - abs(so_far_h)
            held = np.append(True, edges_h[:-1] < left_h - TINY_H)
            (low if was_on else high)[row, held] = was_on
    on = ledger.binary(f"{name}_on", np.minimum(low, high), high)
    rise = on[:, 1:] - on[:, :-1]
    if on.is_constant:
        starts = ledger.model.constant(np.maximum(rise.constant, 0))
    else:
        starts = ledger.variable(f"{name}_starts", rise.shape, 0, 1)
        ledger.require(f"{name}_stops", starts - rise, 0)
        ledger.require(f"{name}_min_up", _recent(starts, edges_h, up_h) - on[:, 1:], high=0)
        ledger.require(f"{name}_min_down", _recent(starts - rise, edges_h, down_h) + on[:, 1:], high=1)
    costs.charge(ledger, who, starts * columns["start_eur"].base[:, None])
    return on, starts


def _recent(events: Expr, edges_h: Floats, hold_h: Floats) -> Expr:
    """For each interval, the events in it or so recently before it that it may not undo them."""
    since_h = edges_h[:-1, None] - edges_h[None, 1:]
    blocks = [sp.csr_array(np.tril(since_h < hold - TINY_H) * 1.0) for hold in hold_h]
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
    if status.is_constant:
        low, high = (np.where(status.constant > 0, bound, 0) * status.constant for bound in bounds)
        ledger.limit(name, x, (low, high), label)
        return
    off = (status.constant == 0) & (np.diff(status.matrix.indptr) == 0).reshape(status.shape)
    for side, bound, unbounded in (("least", bounds[0], -INF), ("most", bounds[1], INF)):
        zero = np.where(np.isfinite(bound) | off, 0, unbounded)
        body = x - status * np.where(np.isfinite(bound), bound, 0)
        ledger.limit(f"{name}_{side}", body, (zero, INF) if side == "least" else (-INF, zero), label)


def add_ramps(
    ledger: Ledger,
    name: str,
    x: Expr,
    rates: tuple[Timed, Timed],
    least: Floats,
    running: Running,
    label: Label,
) -> None:
    """Eq. (12): -down <= dx/dt <= up, per hour, at every instant.

    dx/dt lies between its least and greatest Bernstein coefficient, so those are limited. A unit that starts
    or stops may always cover its `least` output in that interval.
    """
    time = ledger.time
    interval = time.interval_of[1:]
    down, up = (fit_upper(rate, time)[:, time.dof].min(axis=2) for rate in rates)
    rows = np.flatnonzero(np.isfinite(np.minimum(down, up)).any(axis=1))
    if len(rows) == 0:
        return
    label = Label(
        some_of(label.who, rows), label.low, label.high, "MW/h", np.broadcast_to(label.size, len(x))[rows]
    )
    slope, t_h = x[rows].along(1, time.slope), time.even_t_h[1:]
    needed = np.where(np.isfinite(least[rows]), abs(least[rows]), 0)[:, None] / time.dt_h
    fall, rise = (
        (running.switches[rows] * np.maximum(needed - rate[rows], 0))[:, interval] for rate in (down, up)
    )
    low, high = -down[rows][:, interval], up[rows][:, interval]
    if fall.is_constant and rise.is_constant:
        ledger.limit(f"{name}_ramp", slope, (low - fall.constant, high + rise.constant), label, t_h)
    else:
        ledger.limit(f"{name}_ramp_down", slope + fall, (low, INF), label, t_h)
        ledger.limit(f"{name}_ramp_up", slope - rise, (-INF, high), label, t_h)


def add_anchor(ledger: Ledger, name: str, x: Expr, label: Label, column: str) -> None:
    """A trajectory begins where the start state left it, unless the first instant cannot be met so."""
    first = ledger.started(label.who, column)[:, None]
    bounds = np.where(np.isnan(first), -INF, first), np.where(np.isnan(first), INF, first)
    anchor = Label(label.who, "initial_state", "initial_state", label.unit, label.size)
    ledger.limit(f"{name}_start", x[:, :1], bounds, anchor, np.zeros(1), soft=True)

"""The AC grid in the program: reactive power and voltages as unknowns, and the power flow as straight lines.

Each Bernstein coefficient is an operating point of its own. A trajectory lies within the convex hull of
its coefficients, so where the limits bound a convex set, they then hold at every instant.
"""

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import INF
from pp_bgm.case.ac import PRICED_Q, AcNet
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.power import SLACKS
from pp_bgm.case.problem import COS_PHI
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label
from pp_bgm.model.plan import AcLines
from pp_bgm.model.site import Site
from pp_bgm.numerics.fit import fit_lower, fit_upper

P_BALANCE, Q_BALANCE, AC_LIMITS = "power_balance", "reactive_balance", "ac_limit"
_OFF_PU = 0.5  # by how much the voltage may leave the set point of a generator that is off
_MOVE_PU = 0.05
_TANGENTS = 0.35 ** np.arange(7)  # of a large move
_FIRST_TO_GIVE = 100  # when explaining, the limit is named before the units that could make up for it
_LAST_RESORT = 0.1  # when explaining, a unit's own limit is named before the balance


class AcBlock:
    """`inputs` are what the program moves: MW at `p_rows`, Mvar at `q_rows`, and the voltages at `v_rows`."""

    def __init__(
        self, site: Site, net: AcNet, p_rows: Ints, steered_mw: Expr, fixed_mw: Expr, given_mw: Floats
    ) -> None:
        self.site, self.ledger, self.net, self.p_rows = site, site.ledger, net, p_rows
        power, reactive = site.ledger.case.power, net.reactive
        self.scale_mva = float(abs(given_mw).sum(axis=0).max() + site.scale_mw)
        self._status = concatenate(
            [site.unit_status, site.ledger.model.constant(np.ones((1, given_mw.shape[1])))]
        )
        self._status = self._status[reactive.unit]
        q_mvar = self._add_reactive() * reactive.sign[:, None]
        fed = [(reactive.row, q_mvar), *self._given_mvar(fixed_mw)]
        rows = np.concatenate([rows for rows, _ in fed])
        self.fed_mvar = concatenate([mvar for _, mvar in fed]).scatter(rows, net.size)
        self.fed_mw = steered_mw.scatter(p_rows, net.size) + np.pad(
            given_mw, ((0, net.size - len(given_mw)), (0, 0))
        )
        self.holding_mvar = q_mvar[reactive.holds].scatter(reactive.row[reactive.holds], net.size)
        own, fixed = power.units.of(*SLACKS), power.fixed.of(*SLACKS)
        self.holding_mw = site.unit_mw[own].scatter(power.units.row[own], net.size)
        self.holding_mw += fixed_mw[fixed].scatter(power.fixed.row[fixed], net.size)
        self.vm_pu = self._add_voltages()
        self.q_rows, self.v_rows = _moving(self.fed_mvar), _moving(self.vm_pu)  # the latter among the held
        self.inputs = concatenate([steered_mw, self.fed_mvar[self.q_rows], self.vm_pu[self.v_rows]])
        self.sizes = np.repeat([self.scale_mva, _MOVE_PU], [len(p_rows) + len(self.q_rows), len(self.v_rows)])
        lines = site.ledger.plan.ac
        self.lines = lines if lines is not None and lines.centre.shape == self.inputs.shape else None
        if self.lines is not None:
            self._add_lines(self.lines)

    def _add_reactive(self) -> Expr:
        ledger, reactive, time, status = self.ledger, self.net.reactive, self.ledger.time, self._status
        low, high = fit_lower(reactive.min_mvar, time), fit_upper(reactive.max_mvar, time)
        vast = 10 * self.scale_mva
        size = np.minimum(np.maximum(-low.min(axis=1), high.max(axis=1)), self.scale_mva).clip(1e-6)
        q_mvar = ledger.variable("reactive_mvar", low.shape, scale=size[:, None])
        steady = _is_whole(status)
        for name, rows in (("reactive_range", steady), ("reactive_running", ~steady)):
            first = np.where(reactive.holds[rows], _FIRST_TO_GIVE / 2, 1)
            label = Label(reactive.some(rows), "min_q_mvar", "max_q_mvar", "Mvar", first)
            if rows is steady:
                ledger.limit(name, q_mvar[rows], (low[rows], high[rows]), label)
            elif rows.any():
                least, most = (status[rows] * bound[rows].clip(-vast, vast) for bound in (low, high))
                ledger.limit(f"{name}_least", q_mvar[rows] - least, (0, INF), label)
                ledger.limit(f"{name}_most", q_mvar[rows] - most, (-INF, 0), label)
        costs.linear(ledger, reactive, reactive.c0, status)
        costs.linear(ledger, reactive, reactive.c1, q_mvar)
        span = np.clip([low.min(axis=1), high.max(axis=1)], -self.scale_mva, self.scale_mva)
        costs.product(ledger, "reactive", reactive, reactive.c2, q_mvar, q_mvar, np.array([span, span]))
        for row, corners in enumerate(reactive.pieces):
            if len(corners) and not ledger.prefix:
                own = np.array([row])
                costs.piecewise(
                    ledger, f"reactive_{row}_cost", reactive.some(own), corners, q_mvar[own], status[own]
                )
        for column in np.unique(reactive.column).tolist():
            ledger.report(reactive.some(rows := reactive.column == column), column, q_mvar[rows])
        ledger.report(reactive.some(reactive.priced), PRICED_Q, q_mvar[reactive.priced])
        return q_mvar

    def _given_mvar(self, fixed_mw: Expr) -> list[tuple[Ints, Expr]]:
        """A load that is shed keeps its power factor."""
        ledger, net, power, fed = self.ledger, self.net, self.ledger.case.power, []
        for who, column in ((power.fixed, net.fixed_mvar), (power.units, net.unit_mvar)):
            q_mvar = ledger.model.constant(fitted := ledger.fitted(column, who.row))
            if who is power.fixed and not fixed_mw.is_constant:
                whole_mw = np.where(fixed_mw.constant > 0, fixed_mw.constant, np.inf)
                q_mvar += (fixed_mw - fixed_mw.constant) * (fitted / whole_mw * who.of("load")[:, None])
            fed.append((who.row, q_mvar * who.sign[:, None]))
            ledger.report(who.some(rows := ~who.of("dcline")), "q_mvar", q_mvar[rows])
        for plants, p_mw in self.site.taken:
            if COS_PHI.name in plants.columns:
                q_mvar = p_mw * np.tan(np.arccos(plants.columns[COS_PHI.name].base))[:, None]
                fed.append((plants.bus, -q_mvar))
                ledger.report(plants, "q_mvar", q_mvar)
        return fed

    def _add_voltages(self) -> Expr:
        """By held row. A generator that is off gives no reactive power, so its voltage is free."""
        ledger, reactive, held = self.ledger, self.net.reactive, self.net.held_rows
        rows = np.flatnonzero(reactive.holds)
        place, on_grid = (
            held.searchsorted(reactive.row[rows]),
            np.minimum(reactive.row[rows], ledger.case.power.grid.size - 1),
        )
        low, high = (
            ledger.fitted(own.take(rows), on_grid) for own in (reactive.min_vm_pu, reactive.max_vm_pu)
        )
        stops = ~_is_whole(self._status[rows]) & ~np.isin(reactive.row[rows], ledger.case.power.grid.ref)
        least, most = np.full((2, len(held), ledger.time.size), [[[-INF]], [[INF]]])
        np.maximum.at(least, place, low - _OFF_PU * stops[:, None])
        np.minimum.at(most, place, high + _OFF_PU * stops[:, None])
        free = np.flatnonzero((most - least > 1e-9).any(axis=1))
        middle = (least + most) / 2
        away = ledger.variable(
            "voltage_pu", middle[free].shape, (least - middle)[free], (most - middle)[free], scale=_MOVE_PU
        )
        vm_pu = away.scatter(free, len(held)) + middle
        if stops.any():
            own, loose = vm_pu[place[stops]], (1 - self._status[rows[stops]]) * _OFF_PU
            ledger.require("voltage_running_least", own + loose, low[stops])
            ledger.require("voltage_running_most", own - loose, high=high[stops])
        who = reactive.some(rows)
        ledger.report(who.some(slack := who.of(*SLACKS)), "vm_pu", vm_pu[place[slack]])
        return vm_pu

    def _add_lines(self, lines: AcLines) -> None:
        ledger, net, time, power = self.ledger, self.net, self.ledger.time, self.ledger.case.power
        move = ledger.variable("ac_move", self.inputs.shape, scale=self.sizes[:, None] / 10)
        ledger.equate("ac_inputs", self.inputs - move, lines.centre)
        surplus = move.mapped(
            _by_point(lines.balance_slopes, np.arange(lines.balances.size) % time.size, time.size),
            *lines.balances.shape,
        )
        surplus += lines.balances
        label = Label(power.slacks, "power shortage", "power surplus", size=_LAST_RESORT)
        ledger.limit(P_BALANCE, surplus[: len(power.slacks)], (0, 0), label, priced=True)
        ledger.equate(Q_BALANCE, surplus[len(power.slacks) :], priced=True)

        used, row = np.unique(lines.keys // time.size, return_inverse=True)
        point, limit = lines.keys % time.size, used % max(len(net.limits), 1)
        excess = move.mapped(_by_point(lines.slopes, point, time.size), len(point)) + lines.excess
        excess = excess.scatter(row * time.size + point, len(used) * time.size).reshape(len(used), time.size)
        high, per_mva = np.full(excess.shape, INF), np.zeros(len(used))
        high[row, point] = 0
        np.maximum.at(per_mva, row, (abs(lines.slopes) * self.sizes).max(axis=1, initial=0) / self.scale_mva)
        size = np.maximum(per_mva, 10 * net.limits.tolerance[limit] / self.scale_mva)
        size *= _FIRST_TO_GIVE if ledger.plan.explain else 1 / lines.strictness
        column, unit = net.limits.column[limit], net.limits.unit[limit]
        outages = power.contingencies
        names = (
            [""] + [outages.limit_name(number, "").strip() for number in range(len(outages))]
            if outages
            else [""]
        )
        detail = np.array(names)[used // max(len(net.limits), 1)]
        if len(used):
            ledger.limit(
                AC_LIMITS,
                excess,
                (-INF, high),
                Label(net.limits.some(limit), column, column, unit, size, detail=detail),
                soft=True,
                priced=True,
            )
        if lines.linear:
            self._add_tangents(move, np.diagonal(lines.hessian, 0, 1, 2).T)
        elif not ledger.plan.linear_costs:
            ledger.model.minimise(move * move.mapped(_blocks(lines.hessian), *move.shape) / 2)

    def _add_tangents(self, move: Expr, curvature: Floats) -> None:
        """Half of each move's square from below, at the price of its own curvature."""
        at = np.outer(self.sizes, np.append(_TANGENTS, -_TANGENTS))[:, None]
        above = self.ledger.variable("ac_curvature", move.shape, 0, scale=self.sizes[:, None] ** 2 / 100)
        self.ledger.require("ac_tangents", above[..., None] - move[..., None] * at, -(at**2) / 2)
        self.ledger.model.minimise(above * curvature)


def _moving(values: Expr) -> Ints:
    return np.flatnonzero(np.diff(values.matrix.indptr).reshape(values.shape).any(axis=1))


def _is_whole(status: Expr) -> Floats:
    return (status.constant == 1).all(axis=1) & ~np.isin(np.arange(len(status)), _moving(status))


def _by_point(slopes: Floats, point: Ints, count: int) -> sp.csr_array:
    """From all inputs at all points, to outputs that each depend on those at one point."""
    row, column = np.nonzero(slopes)
    return sp.csr_array(
        (slopes[row, column], (row, column * count + point[row])), (len(slopes), slopes.shape[1] * count)
    )


def _blocks(hessian: Floats) -> sp.csr_array:
    count, inputs = hessian.shape[:2]
    return _by_point(hessian.transpose(1, 0, 2).reshape(-1, inputs), np.tile(np.arange(count), inputs), count)

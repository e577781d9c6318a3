"""The AC grid's rows, made anew from the power flow at each solution until the two agree.

That is sequential quadratic programming in the injections. The Hessian is that of the losses and of the
loadings that bind. Where the model's error does not fall, it is damped as by Levenberg and Marquardt.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.contingencies import AFTER
from pp_bgm.model.plan import AcLines
from pp_bgm.model.power.ac import AC_LIMITS, P_BALANCE, Q_BALANCE
from pp_bgm.numerics.curves import locate
from pp_bgm.numerics.fit import fit_upper
from pp_bgm.powerflow import Flow, Injection
from pp_bgm.results.ac_tracks import ac_instants
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.ac import balance_tolerance_mva
from pp_bgm.validation.limits import Violation

_NEAR, _FEWEST_ROWS = 300, 4  # tolerances within which a limit may get a row; of each kind at each point
_AGREES, _BALANCES = 0.2, 0.01  # of the verdict's tolerances, on limits and on balances
_OF_A_BREACH = 0.01  # so well is it enough to know one
_LEAST_PRICE, _LEAST_CURVATURE = 0.02, 1e-6  # of a typical price: where power is free, the plan stays calm
_FREE_PASSES, _PROGRESS, _FIRST_DAMPING = 4, 0.5, 0.3
_STILL_NEAR = 20  # tolerances, within which a row stays
_HALVINGS = 10  # towards a point that has a power flow


def relinearised(job: Job, solved: Solved, number: int) -> AcLines | None:
    """For the next pass; None if this solution stands. One that failed gives the variables' start."""
    if solved.built.grid.ac is None or number >= TUNING.ac_passes:
        return None
    point = _Point(job, solved)
    if (old := point.old) is None:
        return point.lines(0.0)
    error = point.error(strictly=number < TUNING.ac_passes // 3)
    if error.max() <= 1:
        return point.between_coefficients()
    # Stores tie the points together, so all are damped alike. A new search begins with less.
    stuck = number >= _FREE_PASSES and error.max() > _PROGRESS * old.error
    damping = max(4 * old.damping, _FIRST_DAMPING) if stuck else old.damping / (1 if number else 4)
    return replace(point.lines(damping), error=error.max())


def slack_of(solved: Solved) -> float:
    """How far the model lets an AC limit be passed, in the verdict's tolerances."""
    block = solved.built.grid.ac
    if block is None or block.lines is None:
        return 0.0
    limit = block.lines.keys // solved.plan.time.size % max(len(block.net.limits), 1)
    excess = block.lines.predicted(solved.solution(block.inputs)) - block.lines.margin_of(block.lines.keys)
    return float((excess / block.net.limits.tolerance[limit]).max(initial=0))


def beyond_control(solved: Solved, violations: list[Violation]) -> list[Violation]:
    """Those of voltages that nothing in the schedule moves."""
    if (block := solved.built.grid.ac) is None or block.lines is None:
        return []
    limits, rows = block.net.limits, np.isinf(block.lines.margins[:, 0])
    unmoved = set(zip(limits.some(rows).members, limits.column[rows].tolist(), strict=True))
    return [own for own in violations if ((own.table, own.index), own.limit.partition(AFTER)[0]) in unmoved]


class _Point:
    """A solution's power flows, one for each coefficient. A key counts by outage, then limit, then point."""

    def __init__(self, job: Job, solved: Solved) -> None:
        block, solution = solved.built.grid.ac, solved.solution
        assert block is not None
        self.job, self.solved, self.block, self.net, self.time = (
            job,
            solved,
            block,
            block.net,
            solved.plan.time,
        )
        self.old, self.inputs = block.lines, solution(block.inputs)
        powers = ((block.fed_mw, block.fed_mvar), (block.holding_mw, block.holding_mvar))
        mva, holding_mva = (solution(mw).T + 1j * solution(mvar).T for mw, mvar in powers)
        self.given = Injection(
            mva, holding_mva, solution(block.vm_pu).T, self.net.tap_pos.at(self.time.t_h).T
        )
        self._bound = fit_upper(self.net.limits.bound, self.time).T
        self.flow, self.backed_off = self._nearest_flow()
        ref = job.case.power.grid.ref
        self.rows, self.turn = (
            np.append(ref, self.net.held_rows),
            np.repeat([1, -1j], [len(ref), len(self.net.held_rows)]),
        )
        self.margins = self._first_margins() if self.old is None else self.old.margins
        self.shift = np.zeros((len(self.rows), self.time.size)) if self.old is None else self.old.shift

    def _first_margins(self) -> Floats:
        """-inf for a voltage that no unit moves. It gets no row, and is left to the verdict."""
        limits, margins = self.net.limits, np.zeros((len(self.net.limits), self.time.size))
        moves = (abs(self._response(self.flow)[..., :-1].real) * self.block.sizes > 1e-9).any(axis=(0, 2))
        voltages = np.flatnonzero(~limits.on_loading)
        margins[voltages[~moves[limits.at[voltages]]]] = -np.inf
        return margins

    def _nearest_flow(self) -> tuple[Flow, Bools]:
        """Where it diverges or lies far beyond a limit, the solution is moved back towards the last one.

        The first, which knew no grid, moves back towards feeding nothing at buses that hold no voltage.
        """
        block, solver, target = self.block, self.job.power_flow, self.inputs
        if self.old is None:
            held = np.append(
                np.isin(block.p_rows, self.net.held_rows), np.zeros(len(target) - len(block.p_rows), bool)
            )
            anchor = np.where(held[:, None], target, block.inputs.constant)
            target = np.concatenate([target[: len(block.p_rows)], anchor[len(block.p_rows) :]])
            flow, allowed = None, np.full(self.time.size, _NEAR / 3)
        else:
            anchor, flow = self.old.centre, self.old.flow
            allowed = np.maximum(self._worst(flow), _NEAR / 3)
        given, share = self.given, np.ones(self.time.size)
        for number in range(_HALVINGS):
            inputs = anchor + share * (target - anchor)
            self.given = self._moved(given, inputs - self.inputs)
            flow = solver.solve(self.given, flow)
            if not (far := ~flow.settled | (self._worst(flow) > allowed) & (number < _HALVINGS // 2)).any():
                break
            share[far] *= 0.6
        assert flow is not None
        self.inputs, backed_off = inputs, (share < 1) | ~flow.settled
        nothing, share = (
            replace(self.given, mva=0 * given.mva, holding_mva=0 * given.mva),
            np.ones(len(share)),
        )
        while not flow.settled.all() and share.min() > 1e-3:  # what is given is too much already
            share[~flow.settled] /= 2
            flow = solver.solve(nothing.towards(self.given, share), flow)
        return flow, backed_off

    def _moved(self, given: Injection, change: Floats) -> Injection:
        block, mva, vm_pu = self.block, given.mva.copy(), given.vm_pu.copy()
        mw, mvar, pu = np.split(change.T, np.cumsum([len(block.p_rows), len(block.q_rows)]), axis=1)
        mva[:, block.p_rows] += mw
        mva[:, block.q_rows] += 1j * mvar
        vm_pu[:, block.v_rows] += pu
        return replace(given, mva=mva, vm_pu=vm_pu)

    def _worst(self, flow: Flow) -> Floats:
        """By point, in tolerances."""
        return (flow.excess(self._bound) / self.net.limits.tolerance).max(axis=1, initial=0)

    def _surplus(self, flow: Flow) -> Floats:
        return np.where(flow.settled[:, None], self.turn * flow.surplus_mva[:, self.rows], 0).real.T

    @cached_property
    def excess(self) -> Floats:
        """By outage, of which the first is none; by limit and by point."""
        limits = self.net.limits
        after = fit_upper(limits.after_outage, self.time).T
        unmoved = np.where(np.isfinite(self.margins), 0, -np.inf)
        outages = (flow.excess(after).T + unmoved for flow in self.job.power_flow.after_outages(self.flow))
        return np.array([self.flow.excess(self._bound).T + self.margins, *outages])

    def error(self, *, strictly: bool) -> Floats:
        """By point, up to 1 where the model is right. Unless `strictly`, it may err on the safe side."""
        assert self.old is not None
        keys, tolerance = self.old.keys, self.net.limits.tolerance[:, None]
        excess, point = self.excess / tolerance, keys % self.time.size
        predicted = self.old.predicted(self.inputs) / np.broadcast_to(tolerance, excess.shape).flat[keys]
        worst = np.zeros(self.time.size)  # where the model breaks a limit, a lesser breach needs no row
        np.maximum.at(worst, point, predicted)
        missed = excess - worst
        if strictly:
            binds = predicted > -_AGREES
            missed.flat[keys[binds]] = np.nan_to_num(
                abs(excess.flat[keys[binds]] - predicted[binds]), posinf=0
            )
        on_limits = missed.max(axis=(0, 1), initial=0) / (_AGREES + _OF_A_BREACH * worst)
        off_mva = abs(self._surplus(self.flow) + self.shift - self.old.predicted_balances(self.inputs)).max(
            axis=0
        )
        error = np.maximum(on_limits, off_mva / (_BALANCES * balance_tolerance_mva(self.given)))
        return np.where(self.backed_off, np.inf, error)

    def between_coefficients(self) -> AcLines | None:
        """Losses and controllers bend a trajectory away from its coefficients' hull. That is made up for."""
        time, limits, old = self.time, self.net.limits, self.old
        if time.flat or old is None or self.solved.plan.explain or slack_of(self.solved) > 1:
            return None
        sampling = time.sampling(t_h := ac_instants(time.edges_h, time.degree))
        mva, holding_mva, vm_pu = (
            sampling @ own for own in (self.given.mva, self.given.holding_mva, self.given.vm_pu)
        )
        flow = self.job.power_flow.solve(Injection(mva, holding_mva, vm_pu, self.net.tap_pos.at(t_h).T))
        excess, missed = flow.excess(limits.bound.at(t_h).T).T, self._surplus(flow)
        broken = (excess > limits.tolerance[:, None] / 2) & np.isfinite(self.margins[:, :1])
        unbalanced = abs(missed).max(axis=0) > balance_tolerance_mva(self.given) / 2
        if not (broken.any() or unbalanced.any()):
            return None
        more, (limit, instant) = np.zeros(self.margins.shape), np.nonzero(broken)
        where = limit[:, None], time.dof[locate(time.edges_h, t_h[instant])[0]]
        np.maximum.at(
            more, where, excess[limit, instant, None] - self.excess[0][where].max(axis=1, keepdims=True)
        )
        self.margins, self.shift = self.margins + more, self.shift + time.project(t_h, missed)
        self.excess[0] += more
        return self.lines(old.damping)

    def _working_set(self) -> Ints:
        """At each point the nearest few of each kind, the worst that had no row, and those that bind."""
        limits, count = self.net.limits, max(_FEWEST_ROWS, len(self.inputs) // 2)
        nearness, before = (
            self.excess / limits.tolerance[:, None],
            np.zeros(0, int) if self.old is None else self.old.keys,
        )
        keys, overlooked = np.arange(nearness.size).reshape(nearness.shape), nearness.copy()
        overlooked.flat[before] = -np.inf
        binds = (
            self._multipliers(before, self.solved.solution.guess.row_duals)
            > 1e-6 * self.solved.plan.price_eur_per_mwh * self.time.weights.min()
        )
        found = [before[binds | (nearness.flat[before] > -_STILL_NEAR)]]
        for column, states in product(np.unique(limits.column), (slice(1), slice(1, None))):
            some = keys[states, limits.column == column].reshape(-1, self.time.size)
            for values, most, least in ((nearness, count, -_NEAR), (overlooked, 2 * count, 0)):
                own = some
                if len(some) > most:
                    own = np.take_along_axis(
                        some, np.argpartition(-values.flat[some], most, axis=0)[:most], 0
                    )
                found.append(own[values.flat[own] > least])
        chosen = np.unique(np.concatenate(found))
        return chosen[np.isfinite(nearness.flat[chosen])]

    def _response(self, flow: Flow) -> Floats:
        """To each input; and last, to what separates the flow's own point from the solution."""
        block, powers = self.block, len(self.block.p_rows) + len(self.block.q_rows)
        more_mva = np.zeros((*flow.voltage.shape, len(self.inputs) + 1), complex)
        more_pu = np.zeros((*flow.given.vm_pu.shape, len(self.inputs) + 1))
        more_mva[:, block.p_rows, np.arange(len(block.p_rows))] = 1
        more_mva[:, block.q_rows, np.arange(len(block.p_rows), powers)] = 1j
        more_pu[:, block.v_rows, np.arange(powers, len(self.inputs))] = 1
        more_mva[..., -1], more_pu[..., -1] = (
            self.given.mva - flow.given.mva,
            self.given.vm_pu - flow.given.vm_pu,
        )
        self._direct = (self.turn[:, None] * more_mva[:, self.rows]).real.transpose(1, 0, 2)
        return np.where(flow.settled[:, None, None], flow.response(more_mva, more_pu), 0)

    def lines(self, damping: float) -> AcLines:
        keys, size = self._working_set(), len(self.inputs) + 1
        state, limit, point = np.unravel_index(keys, self.excess.shape)
        states, slopes = np.unique(state[state > 0]), np.zeros((len(keys), size))
        for number, flow in zip(
            states, self.job.power_flow.after_outages(self.flow, states - 1), strict=True
        ):
            own = state == number
            slopes[own] = (
                flow.of_limits(point[own], limit[own]) @ self._response(flow).reshape(-1, size)
            ).real
        response, own = self._response(self.flow), state == 0
        slopes[own] = (self.flow.of_limits(point[own], limit[own]) @ response.reshape(-1, size)).real
        gradient = self.flow.of_surplus(self.rows, self.turn)
        balance = np.nan_to_num((gradient @ response.reshape(-1, size)).real) + self._direct.reshape(-1, size)
        solver = (self.job.options.solver or "ipopt").lower()
        return AcLines(
            centre=self.inputs,
            balances=self._surplus(self.flow) + self.shift + balance[:, -1].reshape(self.shift.shape),
            balance_slopes=balance[:, :-1],
            keys=keys,
            excess=self.excess.flat[keys] + slopes[:, -1],
            slopes=slopes[:, :-1],
            hessian=self._hessian(response[..., :-1], damping),
            linear=self.job.options.callback is not None or not ("ipopt" in solver or solver == "casadi"),
            strictness=1.0 if self.old is None else self.old.strictness,
            margins=self.margins,
            shift=self.shift,
            damping=damping,
            error=np.inf,
            flow=self.flow,
            marginal_eur=partial(self._marginal_eur, keys, gradient),
        )

    def _multipliers(self, keys: Ints, duals: Mapping[str, Floats]) -> Floats:
        """By key, positive where it binds."""
        row = np.unique(keys // self.time.size, return_inverse=True)[1]
        return -duals[AC_LIMITS][row, keys % self.time.size] if AC_LIMITS in duals else np.zeros(len(keys))

    def _hessian(self, response: Floats, damping: float) -> Floats:
        duals, ends, limits = self.solved.solution.guess.row_duals, self.net.ends, self.net.limits
        typical_eur = self.solved.plan.price_eur_per_mwh * self.time.weights
        eur = np.outer(typical_eur, np.ones(len(ends)))
        if self.old is not None and P_BALANCE in duals:
            eur = self.old.marginal_eur(duals)[ends.row].T
        least = np.outer(_LEAST_PRICE * typical_eur, ends.impedance.real.clip(0))
        weights = np.maximum(np.nan_to_num(eur * ends.impedance.conj()).real, least) / 2
        on_limits = np.zeros(self.excess.shape[1:])
        if self.old is not None:
            np.add.at(
                on_limits.reshape(-1),
                self.old.keys % on_limits.size,
                self._multipliers(self.old.keys, duals).clip(0),
            )
        loaded = limits.on_loading
        per_mva, percent = ends.percent_per_mva[limits.at[loaded], None], self._bound.T[loaded]
        binding = on_limits[loaded]
        weights[:, limits.at[loaded]] += (binding * per_mva**2 / (2 * np.minimum(percent, 1e3))).T
        hessian, every = np.nan_to_num(self.flow.curvature(response, weights)), np.arange(len(self.inputs))
        unit = np.outer(typical_eur * self.block.scale_mva, 1 / self.block.sizes**2)
        pull = np.zeros(unit.shape)  # on each input, by all rows together: damping must be a match for it
        if self.old is not None and P_BALANCE in duals:
            on_balances = np.vstack([duals[P_BALANCE], duals[Q_BALANCE]]).reshape(-1, 1)
            pull += abs(on_balances * self.old.balance_slopes).reshape(-1, *unit.shape).sum(axis=0) / 10
            np.add.at(
                pull,
                self.old.keys % self.time.size,
                abs(self._multipliers(self.old.keys, duals)[:, None] * self.old.slopes),
            )
        diagonal = hessian[:, every, every]
        damped = diagonal + (diagonal > 0) * pull / self.block.sizes / 10
        hessian[:, every, every] += _LEAST_CURVATURE * unit + damping * damped
        return hessian

    def _marginal_eur(self, keys: Ints, of_surplus: sp.csr_array, duals: Mapping[str, Floats]) -> Floats:
        """The cost of one more MW + j·Mvar of load, by row and point."""
        on_balances, binding = np.vstack([duals[P_BALANCE], duals[Q_BALANCE]]), self._multipliers(keys, duals)
        state, limit, point = np.unravel_index(keys, self.excess.shape)
        states = np.unique(state[(state > 0) & (binding > 1e-9)])
        flows = [self.flow, *self.job.power_flow.after_outages(self.flow, states - 1)]
        marginal = self.flow.by_injection(on_balances.ravel() @ of_surplus).T
        marginal[self.job.case.power.grid.ref] += duals[P_BALANCE]
        marginal[self.net.held_rows] += 1j * duals[Q_BALANCE]
        for number, flow in zip([0, *states], flows, strict=True):
            own = state == number
            marginal -= flow.by_injection(binding[own] @ flow.of_limits(point[own], limit[own])).T
        return marginal

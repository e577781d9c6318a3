"""A solution's power flows, one for each coefficient, and how far its model was off."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.numerics.curves import locate
from pp_bgm.numerics.fit import fit_upper
from pp_bgm.powerflow import Flow, Injection
from pp_bgm.results.ac_tracks import ac_instants
from pp_bgm.search.job import Job, Solved
from pp_bgm.validation.ac import balance_tolerance_mva, beyond_limits, missed_mw

_AGREES, _BALANCES = 0.2, 0.01  # of the verdict's tolerances, on limits and on balances
_OF_A_BREACH = 0.01  # so well is it enough to know one
_FAR = 100  # tolerances beyond a limit, where straight lines would say little of the points within it
_BACK, _TRIES = 0.6, 10  # the share of its way that a point keeps, each time that it is moved back


class OperatingPoints:
    def __init__(self, job: Job, solved: Solved) -> None:
        block, solution = solved.built.grid.ac, solved.solution
        assert block is not None
        self.job, self.solved, self.block = job, solved, block
        self.net, self.time, self.old = block.net, solved.plan.time, block.lines
        self.bound = fit_upper(self.net.limits.bound, self.time).T
        powers = ((block.fed_mw, block.fed_mvar), (block.holding_mw, block.holding_mvar))
        mva, holding_mva = (solution(mw).T + 1j * solution(mvar).T for mw, mvar in powers)
        taps = self.net.tap_pos.at(self.time.t_h).T
        self.given = Injection(mva, holding_mva, solution(block.vm_pu).T, taps)
        self.inputs = solution(block.inputs)
        self.flow, self._moved_back = self._nearest_flow()
        # The balances: of active power at each slack, then of reactive power wherever a voltage is held
        ref, held = job.case.power.grid.ref, self.net.held_rows
        self.rows, self.turn = np.append(ref, held), np.repeat([1, -1j], [len(ref), len(held)])
        self.margins = self._first_margins() if self.old is None else self.old.margins
        self.shift = np.zeros((len(self.rows), self.time.size)) if self.old is None else self.old.shift

    def _nearest_flow(self) -> tuple[Flow, Bools]:
        """Where it diverges or lies far beyond a limit, the solution is moved back towards the last one.

        The first, which knew no grid, moves back towards feeding nothing at buses that hold no voltage.
        """
        block, solver, target, count = self.block, self.job.power_flow, self.inputs, len(self.block.p_rows)
        if self.old is None:
            anchor, holding = block.inputs.constant.copy(), np.isin(block.p_rows, self.net.held_rows)
            anchor[:count][holding] = target[:count][holding]
            target = np.concatenate([target[:count], anchor[count:]])
            near, allowed = None, np.full(self.time.size, _FAR)
        else:
            anchor, near = self.old.centre, self.old.flow.voltage
            allowed = np.maximum(self._worst(self.old.flow), _FAR)
        given, share = self.given, np.ones(self.time.size)
        for number in range(_TRIES):
            inputs = anchor + share * (target - anchor)
            self.given = self._moved(given, inputs - self.inputs)
            near = (flow := solver.solve(self.given, near, stops=False)).voltage
            if not (far := ~flow.settled | (self._worst(flow) > allowed) & (number < _TRIES // 2)).any():
                break
            share[far] *= _BACK
        self.inputs, moved_back = inputs, (share < 1) | ~flow.settled
        nothing, share = (
            replace(self.given, mva=0 * given.mva, holding_mva=0 * given.mva),
            np.ones(len(share)),
        )
        while not flow.settled.all() and share.min() > 1e-3:  # what is given is too much already
            share[~flow.settled] /= 2
            flow = solver.solve(nothing.towards(self.given, share), flow.voltage, stops=False)
        return flow, moved_back

    def _moved(self, given: Injection, change: Floats) -> Injection:
        block, mva, vm_pu = self.block, given.mva.copy(), given.vm_pu.copy()
        mw, mvar, pu = np.split(change.T, np.cumsum([len(block.p_rows), len(block.q_rows)]), axis=1)
        mva[:, block.p_rows] += mw
        mva[:, block.q_rows] += 1j * mvar
        vm_pu[:, block.v_rows] += pu
        return replace(given, mva=mva, vm_pu=vm_pu)

    def _worst(self, flow: Flow) -> Floats:
        """By point, in tolerances."""
        return (flow.excess(self.bound) / self.net.limits.tolerance).max(axis=1, initial=0)

    def _first_margins(self) -> Floats:
        """-inf for a voltage that no unit moves. It gets no row, and is left to the verdict."""
        limits, margins = self.net.limits, np.zeros((len(self.net.limits), self.time.size))
        moves = (abs(self.response[..., :-1].real) * self.block.sizes > 1e-9).any(axis=(0, 2))
        voltages = np.flatnonzero(~limits.on_loading)
        margins[voltages[~moves[limits.at[voltages]]]] = -np.inf
        return margins

    @cached_property
    def changes(self) -> tuple[Floats, Floats]:
        """Of what is fed and of the held voltages: by each input; and last, from the flow to the solution."""
        block, given, size = self.block, self.flow.given, len(self.inputs) + 1
        more_mva, more_pu = np.zeros((*given.mva.shape, size), complex), np.zeros((*given.vm_pu.shape, size))
        mw, mvar, pu = np.split(np.arange(size - 1), np.cumsum([len(block.p_rows), len(block.q_rows)]))
        more_mva[:, block.p_rows, mw], more_mva[:, block.q_rows, mvar], more_pu[:, block.v_rows, pu] = (
            1,
            1j,
            1,
        )
        more_mva[..., -1], more_pu[..., -1] = self.given.mva - given.mva, self.given.vm_pu - given.vm_pu
        return more_mva, more_pu

    @cached_property
    def response(self) -> Floats:
        """The intact grid's, to `changes`."""
        return self.flow.response(*self.changes)

    def surplus(self, flow: Flow) -> Floats:
        """By balance and point."""
        return np.where(flow.settled[:, None], self.turn * flow.surplus_mva[:, self.rows], 0).real.T

    @cached_property
    def excess(self) -> Floats:
        """By outage, of which the first is none; by limit and by point. A key is a place in this."""
        found = [self.flow.excess(self.bound).T + self.margins]
        if self.job.case.power.contingencies is not None:
            after = fit_upper(self.net.limits.after_outage, self.time).T
            unmoved = np.where(np.isfinite(self.margins), 0, -np.inf)
            found += [flow.excess(after).T + unmoved for flow in self.job.power_flow.after_outages(self.flow)]
        return np.array(found)

    def error(self, *, strictly: bool) -> float:
        """Up to 1 where the model is right. Unless `strictly`, it may err on the safe side."""
        assert self.old is not None
        if self._moved_back.any():
            return np.inf
        keys, tolerance = self.old.keys, self.net.limits.tolerance[:, None]
        excess = self.excess / tolerance
        predicted = self.old.predicted(self.inputs) / np.broadcast_to(tolerance, excess.shape).flat[keys]
        worst = np.zeros(self.time.size)  # where the model breaks a limit, a lesser breach needs no row
        np.maximum.at(worst, keys % self.time.size, predicted)
        missed = excess - worst
        if strictly:
            binds = predicted > -_AGREES
            missed.flat[keys[binds]] = np.nan_to_num(abs(excess.flat[keys] - predicted)[binds], posinf=0)
        on_limits = (missed / (_AGREES + _OF_A_BREACH * worst)).max(initial=0)
        off_mva = abs(self.surplus(self.flow) + self.shift - self.old.predicted_balances(self.inputs)).max()
        return float(max(on_limits, off_mva / (_BALANCES * balance_tolerance_mva(self.given))))

    def tighten_between(self) -> bool:
        """Losses and controllers bend a trajectory away from its coefficients' hull.

        Returns whether the verdict would mind that; margins and the shift then make up for it.
        """
        time, limits = self.time, self.net.limits
        if time.flat:
            return False
        sampling = time.sampling(t_h := ac_instants(time.edges_h, time.degree))
        mva, holding_mva, vm_pu = (
            sampling @ own for own in (self.given.mva, self.given.holding_mva, self.given.vm_pu)
        )
        given = Injection(mva, holding_mva, vm_pu, self.net.tap_pos.at(t_h).T)
        flow = self.job.power_flow.solve(given, sampling @ self.flow.voltage)
        excess, missed = flow.excess(limits.bound.at(t_h).T).T, self.surplus(flow)
        broken = (excess > limits.tolerance[:, None] / 2) & np.isfinite(self.margins[:, :1])
        tolerance, slacks = balance_tolerance_mva(self.given) / 2, len(self.job.case.power.slacks)
        below, above = time.spread(time.peaks(t_h, beyond_limits(self.job.case, flow, t_h)))
        # A ripple that is wider than the range is centred in it, since it would cross the other limit.
        spill = ((below + above) / 2).clip(0)
        rise, fall = (np.where(own - spill > tolerance, own - spill, 0) for own in (below, above))
        shift = rise - fall
        if (
            not shift[:slacks].any()
            and (missed_mw(missed[:slacks], t_h, time.edges_h) > 1.5 * tolerance).any()
        ):
            shift[:slacks] += time.project(t_h, missed[:slacks])
        if not (broken.any() or shift.any()):
            return False
        more, (limit, instant) = np.zeros(self.margins.shape), np.nonzero(broken)
        where = limit[:, None], time.dof[locate(time.edges_h, t_h[instant])[0]]
        np.maximum.at(more, where, excess[limit, instant, None] - self.excess[0][where].max(1, keepdims=True))
        self.margins, self.shift = self.margins + more, self.shift + shift
        self.excess[0] += more
        return True

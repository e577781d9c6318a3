"""Power flows of one net, with its tap changers' controllers and after outages."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.deadline import look_at_the_clock
from pp_bgm.case.problem import Case
from pp_bgm.powerflow.flow import Flow, Injection
from pp_bgm.powerflow.newton import BOTH_HELD, FREE, VOLTAGE_HELD, newton
from pp_bgm.powerflow.pattern import pattern_of

_MOST_TAP_ROUNDS = 30  # as in pandapower's run_control
_STILL = 1e-5  # positions
_IDLE_MVA = 1e-5  # a generator that gives no more is off


class PowerFlow:
    def __init__(self, case: Case) -> None:
        assert case.power.ac is not None
        self.power, self.net = case.power, case.power.ac
        net, units = self.net, case.power.units
        self.pattern = pattern_of(net.ends.row, net.ends.far_row, net.size)
        self.kind = np.full(net.size, FREE, np.int8)
        self.kind[net.held_rows], self.kind[case.power.grid.ref] = VOLTAGE_HELD, BOTH_HELD
        width = max((len(own.vm_pu) for own in net.volt_vars), default=1)
        corners = np.zeros((2, len(net.volt_vars), width))
        for number, own in enumerate(net.volt_vars):
            corners[:, number] = np.pad(
                [own.vm_pu, own.sign * own.q_mvar], ((0, 0), (0, width - len(own.vm_pu))), "edge"
            )
        self._curves = np.array([own.row for own in net.volt_vars], np.int64), corners[0], corners[1]
        # pandapower gives all of a bus's power the mean shares of its loads, and ours count among those.
        loads = net.load_count.copy()
        for kind, plants in case.typed_plants:
            np.add.at(loads, plants.bus, sum(sign < 0 for sign in kind.power_signs.values()))
        self._shares = net.load_shares / np.maximum(loads, 1)[:, None]
        self._may_stop = np.zeros(net.size, bool)
        self._may_stop[units.row[case.stopping_units]] = True

    def solve(self, given: Injection, near: Floats | None = None, *, stops: bool = True) -> Flow:
        """Each tap changer begins at its given position, and its controller then acts.

        Newton's method begins at the voltages that are `near`, unless they are NaN.
        A generator that is off holds no voltage. Without `stops` it does once the taps have settled,
        since the search needs its sensitivities.
        """
        kind, taps = np.where(idle := self._idle(given), FREE, self.kind).astype(np.int8), given.tap_pos
        voltage = np.full(given.mva.shape, np.nan) if near is None else near
        if not (known := np.isfinite(voltage)).all():
            voltage = np.where(known, voltage, self._first(given))
        for _ in range(_MOST_TAP_ROUNDS):
            flow = self._newton(given, taps, self._admittance(taps), kind, voltage)
            taps, voltage = self._controlled(flow), np.where(flow.settled[:, None], flow.voltage, voltage)
            if not (moving := abs(taps - flow.tap_pos) >= _STILL).any():
                break
        if idle.any() and not stops:
            flow = self._newton(
                given, flow.tap_pos, flow.admittance, np.where(idle, self.kind, kind), voltage
            )
        return replace(flow, settled=flow.settled & ~moving.any(axis=1), hunting=moving)

    def after_outages(self, base: Flow, which: Ints | None = None) -> Iterator[Flow]:
        """For each contingency, or some. Taps stay, and the slack makes up for what changes."""
        outages, ends, given = self.power.contingencies, self.net.ends, base.given
        if outages is None:
            return
        for number in range(len(outages)) if which is None else which:
            dead = np.pad(outages.dead[number], (0, self.net.size - self.power.grid.size))
            dead[ends.far_row[dead[ends.row] & (ends.far_row >= self.power.grid.size)]] = True
            lines = np.tile(np.pad(outages.lines[number], (0, len(ends) // 2 - len(outages.lines.T))), 2)
            admittance = base.admittance * ~(lines | dead[ends.row])[:, None]
            kind = np.where(dead, BOTH_HELD, np.where(self._idle(given), FREE, base.kind)).astype(np.int8)
            flow = self._newton(given, base.tap_pos, admittance, kind, base.voltage)
            yield replace(flow, dead=dead)

    def _idle(self, given: Injection) -> Bools:
        return self._may_stop & (self.kind == VOLTAGE_HELD) & (abs(given.holding_mva) < _IDLE_MVA)

    def _first(self, given: Injection) -> Floats:
        """The DC model's angles, which know the transformers' phase shifts."""
        grid, ends = self.power.grid, self.net.ends
        angles = np.zeros((self.net.size, len(given)))
        angles[: grid.size] = grid.angles(given.mva.real.T[: grid.size])
        inner = ends.row >= grid.size
        angles[ends.row[inner]] = angles[ends.far_row[inner]]
        return np.exp(1j * angles.T)

    def _newton(
        self, given: Injection, taps: Floats, admittance: Floats, kind: Ints, voltage: Floats
    ) -> Flow:
        look_at_the_clock()
        voltage, held = np.array(voltage, complex, order="C"), self.net.held_rows
        voltage[:, held] *= given.vm_pu / abs(voltage[:, held])
        varying = (given.mva - given.holding_mva)[..., None]
        fed = np.empty((*voltage.shape, 3), complex)
        fed[..., 1:] = varying.real * self._shares.real + 1j * varying.imag * self._shares.imag
        fed[..., 0] = given.mva - fed[..., 1] - fed[..., 2]
        fed[..., 2] -= self.net.shunt_mva
        blocks = np.empty((len(given), self.net.size + 2 * len(self.pattern.rows), 4))
        surplus, by_size = np.empty((2, *voltage.shape), complex)
        settled, step = np.zeros(len(given), bool), np.empty((self.net.size, 1), complex)
        points = np.array(admittance, order="C"), fed, np.ascontiguousarray(kind), voltage
        newton(tuple(self.pattern), points, self._curves, (blocks, surplus, by_size, settled), step)
        voltage[~settled] = np.nan
        parts = admittance, kind, voltage, surplus, by_size, blocks, settled, np.zeros(self.net.size, bool)
        return Flow(self.net, self.pattern, given, taps, *parts, np.zeros(taps.shape, bool))

    def _admittance(self, taps: Floats) -> Floats:
        """Shaped (points, ends, 2), or with one point for all."""
        admittance = np.repeat(self.net.ends.admittance[None], len(taps) if self.net.taps else 1, axis=0)
        for changer, positions in zip(self.net.taps, taps.T, strict=True):
            place = np.interp(positions, changer.positions, np.arange(len(changer.positions)))
            below, share = place.astype(int), (place % 1)[:, None, None]
            above = np.minimum(below + 1, len(changer.positions) - 1)
            admittance[:, changer.ends] = (1 - share) * changer.admittance[
                below
            ] + share * changer.admittance[above]
        return admittance

    def _controlled(self, flow: Flow) -> Floats:
        """The positions after one move of every controller."""
        taps = flow.tap_pos.copy()
        for number, changer in enumerate(self.net.taps):
            if changer.row >= 0:
                vm_pu = abs(flow.voltage[:, changer.row])
                short_pu = np.where(flow.settled, np.clip(vm_pu, *changer.band_pu) - vm_pu, 0)
                move = changer.way * (short_pu * changer.per_pu if changer.per_pu else np.sign(short_pu))
                now, (least, most) = taps[:, number], changer.range
                taps[:, number] = np.clip(now + move, np.minimum(least, now), np.maximum(most, now))
        return taps

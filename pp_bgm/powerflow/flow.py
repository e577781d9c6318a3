"""Solved power flows, and how they answer to a change. Arrays have a row for each operating point."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.ac import AcNet
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.powerflow.newton import BOTH_HELD, FREE, substitute
from pp_bgm.powerflow.pattern import Pattern

_AT_A_TIME = 20_000  # numbers, which then stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Injection:
    mva: Floats  # by row: all that is fed in, but for shunts and what controllers set
    holding_mva: Floats  # the part of it from generators and external grids
    vm_pu: Floats  # by held row
    tap_pos: Floats  # by tap changer

    def __len__(self) -> int:
        return len(self.mva)

    def towards(self, other: "Injection", share: Floats) -> "Injection":
        """By a share for each point."""
        pairs = ((getattr(self, field.name), getattr(other, field.name)) for field in fields(self))
        return Injection(*(ours + share[:, None] * (theirs - ours) for ours, theirs in pairs))


@dataclass(frozen=True, eq=False)
class Flow:
    """A gradient is a sparse complex matrix G over all points' rows. With dV = V·z, the change is Re(G·z)."""

    net: AcNet
    pattern: Pattern
    given: Injection
    tap_pos: Floats
    admittance: Floats
    kind: Ints
    voltage: Floats
    surplus_mva: Floats  # what is fed at a row and does not leave it: 0, unless the row is held
    by_size: Floats  # the rise of what is fed with the logarithm of its own voltage
    factors: Floats
    settled: Bools
    dead: Bools  # by row
    hunting: Bools  # by point and tap changer: its controller never comes to rest

    @cached_property
    def _parts(self) -> Floats:
        """Of the current into each end: from its own voltage, and from the other end's."""
        rows = np.column_stack([self.pattern.near, self.pattern.far])
        return self.admittance * np.take(self.voltage, rows, axis=1)

    @cached_property
    def current(self) -> Floats:
        return self._parts[..., 0] + self._parts[..., 1]

    @property
    def power_mva(self) -> Floats:
        """Into each end."""
        return self.voltage[:, self.pattern.near] * self.current.conj()

    @property
    def loading_percent(self) -> Floats:
        return abs(self.current) * self.net.ends.percent_per_mva

    @cached_property
    def _limited(self) -> Floats:
        """What each limit is on; NaN where there is no voltage, or no solution."""
        limits = self.net.limits
        loaded, rows = limits.on_loading, limits.at[~limits.on_loading]
        values = np.empty((len(self.voltage), len(limits)))
        values[:, loaded] = self.loading_percent[:, limits.at[loaded]]
        values[:, ~loaded] = np.where(self.dead[rows], np.nan, abs(self.voltage)[:, rows])
        values[~self.settled] = np.nan
        return values

    def excess(self, bound: Floats) -> Floats:
        """By limit; -inf where it cannot be judged."""
        return np.fmax(self.net.limits.sign * (self._limited - bound), -np.inf)

    def _gradient(self, output: Ints, point: Ints, rows: Ints, factors: Floats, count: int) -> sp.csr_array:
        where = np.broadcast_arrays(output, point * self.net.size + rows, factors)
        output, column, factors = (part.ravel() for part in where)
        return sp.csr_array((factors, (output, column)), (count, self.voltage.size))

    def of_limits(self, point: Ints, limit: Ints) -> sp.csr_array:
        """The gradient of the excess of some limits, at a point each."""
        limits, at = self.net.limits, self.net.limits.at[limit]
        loaded = limits.on_loading[limit]
        rows, factors = np.column_stack([at, at]), np.zeros((len(at), 2), complex)
        factors[~loaded, 0] = limits.sign[limit[~loaded]] * abs(self.voltage[point[~loaded], at[~loaded]])
        end, current = at[loaded], self.current[point[loaded], at[loaded]]
        along = np.exp(-1j * np.angle(current)) * self.net.ends.percent_per_mva[end]
        rows[loaded] = np.column_stack([self.pattern.near[end], self.pattern.far[end]])
        factors[loaded] = along[:, None] * self._parts[point[loaded], end]
        return self._gradient(np.arange(len(at))[:, None], point[:, None], rows, factors, len(at))

    def of_surplus(self, rows: Ints, turn: Floats) -> sp.csr_array:
        """The gradient of Re(turn·surplus) at some rows, by row and then by point."""
        count, points = len(rows) * len(self.voltage), np.arange(len(self.voltage))[:, None]
        number, end = np.nonzero(rows[:, None] == self.pattern.near)
        leaving = -turn[number, None] * self.voltage[:, rows[number], None] * self._parts[:, end].conj()
        output, own = number * len(points) + points, leaving.sum(axis=2) + leaving[..., 0].conj()
        found = self._gradient(output, points, rows[number], own, count)
        found += self._gradient(output, points, self.pattern.far[end], leaving[..., 1].conj(), count)
        output = np.arange(len(rows)) * len(points) + points
        return found + self._gradient(output, points, rows, (turn * self.by_size[:, rows]).real, count)

    def response(self, more_mva: Floats, more_pu: Floats) -> Floats:
        """z for some changes of what is fed at each row and of the held voltages, each in a last axis."""
        kind, held = self.kind[..., None], self.net.held_rows
        x = np.ascontiguousarray(more_mva.real * (kind != BOTH_HELD) + 1j * more_mva.imag * (kind == FREE))
        x[:, held] += 1j * more_pu * (kind[:, held] != FREE) / abs(self.voltage[:, held, None])
        substitute(tuple(self.pattern), self.factors, x, False)
        x[~self.settled] = 0
        return 1j * np.conj(x, out=x)

    def by_injection(self, gradient: Floats) -> Floats:
        """For one sum at each point, whose gradient is dense: its rise with each row's MW + j·Mvar."""
        x = np.ascontiguousarray(1j * gradient.reshape(*self.voltage.shape, 1))
        substitute(tuple(self.pattern), self.factors, x, True)
        return x[..., 0].real * (self.kind != BOTH_HELD) + 1j * x[..., 0].imag * (self.kind == FREE)

    def curvature(self, response: Floats, weights: Floats) -> Floats:
        """Gauss-Newton's Hessian of the ends' squared currents, each with its weight."""
        near, far = self.pattern.near, self.pattern.far
        parts = self._parts * np.sqrt(2 * weights)[..., None]
        hessian = np.empty((len(response), response.shape[2], response.shape[2]))
        for some in np.array_split(np.arange(len(response)), 1 + response.size // _AT_A_TIME):
            z, own = response[some], parts[some]
            change = own[..., :1] * np.take(z, near, axis=1) + own[..., 1:] * np.take(z, far, axis=1)
            hessian[some] = (change.conj().transpose(0, 2, 1) @ change).real
        return hessian

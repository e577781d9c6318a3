"""What leaves some pipes at one of their ends, at every instant.

Water that stood or turned lies right next to water of another age. Read at an instant, that front would
make the simulation jump as the controls move it past. So an instant beside a front gets the mean of what
leaves in the half steps round it, which moves with the front and carries the same heat.
"""

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.grids import JUST_H
from pp_bgm.condensed.arrivals import SLOW, Arrivals, Carried

_FRONT = 4.0  # steps, by which the age of the water changes within one
_SAMPLES = 12  # in half a step


class Outflow:
    """As `Arrivals`, by flattened (pipe, instant). `way` is +1 for the head, and -1 for the tail."""

    def __init__(self, water: Carried, pipes: Ints, way: float) -> None:
        size, self._way, self._water = water.grid.size, way, water
        pipe, instant = np.repeat(pipes, size), np.tile(np.arange(size), len(pipes))
        self._points = Arrivals(water, pipe, np.full(len(pipe), float(way > 0)), instant)
        self.operator, self.offset = self._points.operator, self._points.offset
        self._rows = np.zeros(0, int)
        if water.grid.kinks or water.moved.turned.any():
            self._rows = np.flatnonzero(self._beside_fronts(pipes))
        if len(self._rows):
            self._sample(pipe[self._rows], instant[self._rows])
            self.operator = self._kept @ self.operator + self._mean @ self._samples.operator
            self.offset = self._kept @ self.offset + self._mean @ self._samples.offset

    def _beside_fronts(self, pipes: Ints) -> Bools:
        thermal, grid, moved, _ = self._water
        leaves = self._way * moved.signed[thermal.pipe_stream[pipes]] > 0
        front = abs(np.diff(self._points.age_h.reshape(-1, grid.size))) > _FRONT * grid.dt_h
        front &= (leaves[:, 1:] | leaves[:, :-1]) & (grid.dt_h > 2 * JUST_H)
        front = np.pad(front, ((0, 0), (1, 1)), "wrap")
        beside = (front[:, 1:] | front[:, :-1]) & leaves
        beside[:, [0, -1]] &= grid.repeats
        return beside

    def _sample(self, pipe: Ints, instant: Ints) -> None:
        """Each sample weighs as the water that it stands for."""
        (thermal, grid, moved, _), count = self._water, 2 * _SAMPLES
        step = (instant[:, None] + np.repeat([-1, 0], _SAMPLES)) % (grid.size - 1)
        before_end = (0.5 - (np.arange(count) + 0.5) / count) % 1
        self._hours = grid.dt_h[step] / count
        self._samples = Arrivals(
            self._water,
            np.repeat(pipe, count),
            np.full(step.size, float(self._way > 0)),
            step.ravel() + 1,
            (before_end * grid.dt_h[step]).ravel(),
        )
        mass = np.maximum(self._way * self._samples.mdot.reshape(step.shape), 0) * self._hours + 1e-30
        self._leaving, whole = mass > 1e-30, mass.sum(axis=1, keepdims=True)
        slowest = SLOW * moved.passed[thermal.pipe_stream[pipe], None] / grid.t_h[-1]
        self._whole = np.maximum(whole, slowest * self._hours.sum(axis=1, keepdims=True))
        self._mean = self._summing(mass / whole)
        kept = np.ones(len(self.offset))
        kept[self._rows] = 0
        self._kept = sp.diags_array(kept, format="csr")

    def _summing(self, weights: Floats) -> sp.sparray:
        places = np.repeat(self._rows, weights.shape[1]), np.arange(weights.size)
        return sp.csr_array((weights.ravel(), places), (len(self.offset), weights.size))

    def chill(self, enthalpy: Floats) -> Floats:
        own = self._points.chill(enthalpy)
        return self._kept @ own + self._mean @ self._samples.chill(enthalpy) if len(self._rows) else own

    def by_flow(self, enthalpy: Floats) -> tuple[sp.sparray, sp.sparray]:
        """The difference between two samples moves with the younger water, whose entry made it."""
        by_mdot, by_total = self._points.by_flow(enthalpy)
        if not len(self._rows):
            return by_mdot, by_total
        samples, shape = self._samples, self._hours.shape
        rises = np.diff((samples.operator @ enthalpy.ravel() + samples.offset).reshape(shape))
        rises += (samples.cooling_per_h(enthalpy).reshape(shape) * self._hours)[:, 1:]
        rises *= self._leaving[:, 1:] & self._leaving[:, :-1]
        later = np.diff(samples.age_h.reshape(shape)) < 0
        slope = np.pad(rises * later, ((0, 0), (1, 0))) + np.pad(rises * ~later, ((0, 0), (0, 1)))
        own_mdot, own_total = samples.by_flow_early((self._way * slope / self._whole).ravel())
        adding = self._summing(np.ones(shape))
        return self._kept @ by_mdot + adding @ own_mdot, self._kept @ by_total + adding @ own_total

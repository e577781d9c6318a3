"""When the water that is somewhere in a pipe came in, and so what it holds now."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.condensed.instants import Instants
from pp_bgm.condensed.moved import Moved
from pp_bgm.reduction.thermal import Thermal

Profiles = list[tuple[Floats, Floats]]
SLOW = 0.02  # of a stream's mean flow: the derivative of a delay is that of water at least this fast
_SLOPE_SHARE = 0.02  # of a pipe, over which a start profile's slope is taken


class Carried(NamedTuple):
    """The pipes, how their water moves, and what they held at the start; None in a cycle."""

    thermal: Thermal
    grid: Instants
    moved: Moved
    start: Profiles | None


class Arrivals:
    """The enthalpy at each (pipe, share of the way, instant): `operator` times the spots', plus `offset`.

    With `early_h` it is that of so much earlier, within the step that ends at the instant.
    """

    def __init__(
        self, water: Carried, pipe: Ints, share: Floats, instant: Ints, early_h: Floats | None = None
    ) -> None:
        self._thermal, self._grid, self._moved, _ = thermal, grid, moved, start = water
        self._pipe, self._instant = pipe, instant
        self._stream = stream = thermal.pipe_stream[pipe]
        self._held = thermal.mass_kg[pipe] / 3600
        now, now_h = moved.total[stream, instant], grid.t_h[instant]
        if early_h is not None:
            before, after = moved.signed[stream, instant - 1], moved.signed[stream, instant]
            self.mdot = after + (before - after) * early_h / grid.dt_h[instant - 1]
            now, now_h, self._early_h = now - early_h * (self.mdot + after) / 2, now_h - early_h, early_h
        step, total, self._laps, self._way, self._old = moved.entries(
            stream, instant, now, share, self._held, cyclic=start is None
        )
        self._step, way, dt_h = step, self._way, grid.dt_h[step]
        first, last = way * moved.signed[stream, step], way * moved.signed[stream, step + 1]
        rest = np.maximum(way * (total - moved.total[stream, step]), 0) / dt_h
        self._entry_mdot = np.sqrt(np.maximum(first**2 + 2 * (last - first) * rest, 0))
        self._x = np.clip(2 * rest / np.maximum(first + self._entry_mdot, 1e-300), 0, 1)
        self.age_h = now_h - (grid.t_h[step] + self._x * dt_h + self._laps * grid.t_h[-1])
        self._decay = 3600 * thermal.loss_kg_per_s[pipe] / thermal.mass_kg[pipe]
        self._kept = np.exp(-self._decay * np.maximum(self.age_h, 0))
        if start is None:
            self._kept[self._old] = 0
        inlet = np.where(way > 0, thermal.pipe_inlet[pipe], thermal.pipe_outlet[pipe])
        self._columns = inlet[:, None] * grid.size + grid.stencil.take(step, axis=0)
        self.offset = thermal.ambient[pipe] * (1 - self._kept)
        self._old_slope = np.zeros(len(pipe))
        if start is not None:
            self._add_start(start, share - now / self._held)
        weights = grid.weights(step, self._x) * (self._kept * ~self._old)[:, None]
        self.operator = self._rows(weights, self._columns, len(thermal.spot_place))

    def _rows(self, weights: Floats, columns: Ints, rows: int) -> sp.sparray:
        starts = np.arange(len(weights) + 1) * weights.shape[1]
        return sp.csr_array(
            (weights.ravel(), columns.ravel(), starts), (len(weights), rows * self._grid.size)
        )

    def _add_start(self, start: Profiles, began_at: Floats) -> None:
        """Water that was in its pipe at the start, at a share `began_at` of the way."""
        old = np.flatnonzero(self._old)
        if len(old):
            keys = np.concatenate([shares + 2 * pipe for pipe, (shares, _) in enumerate(start)])
            values = np.concatenate([enthalpy for _, enthalpy in start])
            around = np.clip(began_at[old] + _SLOPE_SHARE * np.array([[-1], [0], [1]]), 0, 1)
            before, here, after = np.interp(around + 2 * self._pipe[old], keys, values)
            self.offset[old] += self._kept[old] * here
            self._old_slope[old] = self._kept[old] * (after - before) / (around[2] - around[0])

    def chill(self, enthalpy: Floats) -> Floats:
        """What the water has lost in its pipe while it stood, or went to and fro."""
        moved, stream, step, dt_h = self._moved, self._stream, self._step, self._grid.dt_h

        def since_entry(by_step: Floats) -> Floats:
            clock = np.pad(by_step.cumsum(axis=1), ((0, 0), (1, 0)))
            entered = clock[stream, step] + self._x * by_step[stream, step] + self._laps * clock[stream, -1]
            return clock[stream, self._instant] - entered

        ahead_h, back_h = (since_entry(share * dt_h) for share in moved.moving)
        lingered_h = self.age_h - abs(ahead_h - back_h)
        entered = (self._grid.weights(step, self._x) * enthalpy.ravel()[self._columns]).sum(axis=1)
        excess = np.maximum(entered - self._thermal.ambient[self._pipe], 0)
        return -excess * np.expm1(-self._decay * np.maximum(lingered_h, 0))

    def cooling_per_h(self, enthalpy: Floats) -> Floats:
        excess = self.operator @ enthalpy.ravel() + self.offset - self._thermal.ambient[self._pipe]
        return self._decay * excess

    def by_flow(self, enthalpy: Floats) -> tuple[sp.sparray, sp.sparray]:
        """The derivatives by the streams' flows and by the mass that they have moved."""
        grid, at_entry = self._grid, enthalpy.ravel()[self._columns]
        per_hour = self._kept * (grid.slopes(self._step, self._x) * at_entry).sum(axis=1)
        slowest = SLOW * self._moved.passed[self._stream] / grid.t_h[-1]
        speed = self._way * np.maximum(self._entry_mdot, slowest)
        fresh = np.where(self._old, 0, (per_hour + self.cooling_per_h(enthalpy)) / speed)
        return self._shifted(fresh - self._old_slope / self._held)

    def by_flow_early(self, slope: Floats) -> tuple[sp.sparray, sp.sparray]:
        """The same with `early_h`, from the enthalpy's slope by the mass that has been moved."""
        by_mdot, by_total = self._shifted(slope)
        own = (self._stream * self._grid.size + self._instant)[:, None]
        return by_mdot - self._rows((slope * self._early_h)[:, None], own, len(self._moved.mdot)), by_total

    def _shifted(self, slope: Floats) -> tuple[sp.sparray, sp.sparray]:
        grid, step, x, fresh = self._grid, self._step, self._x, slope * ~self._old
        base, streams = self._stream[:, None] * grid.size, len(self._moved.mdot)
        places = np.column_stack([self._instant, step, np.full(len(step), grid.size - 1)])
        by_total = self._rows(np.column_stack([slope, -fresh, -fresh * self._laps]), base + places, streams)
        shares = np.column_stack([x - x**2 / 2, x**2 / 2]) * grid.dt_h[step, None]
        return self._rows(-fresh[:, None] * shares, base + step[:, None] + np.arange(2), streams), by_total

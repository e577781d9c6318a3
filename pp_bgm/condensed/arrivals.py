"""When the water that is somewhere in a pipe came in, and so what it holds now."""

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.condensed.instants import Instants
from pp_bgm.condensed.moved import Moved
from pp_bgm.reduction.thermal import Thermal

Profiles = list[tuple[Floats, Floats]]
_SLOW = 0.02  # of a stream's mean flow: the derivative of a delay is that of water at least this fast
_SLOPE_SHARE = 0.02  # of a pipe, over which a start profile's slope is taken


class Arrivals:
    """The enthalpy at each (pipe, share of the way, instant): `operator` times the spots', plus `offset`."""

    def __init__(
        self,
        thermal: Thermal,
        grid: Instants,
        moved: Moved,
        start: Profiles | None,
        pipe: Ints,
        share: Floats,
        instant: Ints,
    ) -> None:
        self._thermal, self._grid, self._moved, self._pipe, self._instant = (
            thermal,
            grid,
            moved,
            pipe,
            instant,
        )
        self._stream = stream = thermal.pipe_stream[pipe]
        self._held = thermal.mass_kg[pipe] / 3600
        step, total, self._laps, self._way, self._old = moved.entries(
            stream, instant, share, self._held, cyclic=start is None
        )
        self._step, way, dt_h = step, self._way, grid.dt_h[step]
        first, last = way * moved.signed[stream, step], way * moved.signed[stream, step + 1]
        rest = np.maximum(way * (total - moved.total[stream, step]), 0) / dt_h
        self._entry_mdot = np.sqrt(np.maximum(first**2 + 2 * (last - first) * rest, 0))
        self._x = np.clip(2 * rest / np.maximum(first + self._entry_mdot, 1e-300), 0, 1)
        age_h = grid.t_h[instant] - (grid.t_h[step] + self._x * dt_h + self._laps * grid.t_h[-1])
        self._age_h = age_h
        self._decay = 3600 * thermal.loss_kg_per_s[pipe] / thermal.mass_kg[pipe]
        self._kept = np.exp(-self._decay * np.maximum(age_h, 0))
        if start is None:
            self._kept[self._old] = 0
        inlet = np.where(way > 0, thermal.pipe_inlet[pipe], thermal.pipe_outlet[pipe])
        self._columns = inlet[:, None] * grid.size + grid.stencil.take(step, axis=0)
        self.offset = thermal.ambient[pipe] * (1 - self._kept)
        self._old_slope = np.zeros(len(pipe))
        if start is not None:
            self._add_start(start, share - moved.total[stream, instant] / self._held)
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

    def lingered_h(self) -> Floats:
        """For how long the water has stood in its pipe; or for how long it was there, if it has turned."""
        moved, stream, step, dt_h = self._moved, self._stream, self._step, self._grid.dt_h

        def since_entry(by_step: Floats) -> Floats:
            clock = np.pad(by_step.cumsum(axis=1), ((0, 0), (1, 0)))
            entered = clock[stream, step] + self._x * by_step[stream, step] + self._laps * clock[stream, -1]
            return clock[stream, self._instant] - entered

        turns = since_entry(1.0 * np.diff(moved.signed > 0))
        return np.where(turns > 0, self._age_h, since_entry(moved.stands * dt_h))

    def by_flow(self, enthalpy: Floats) -> tuple[sp.sparray, sp.sparray]:
        """The derivatives by the streams' flows and by the mass that they have moved."""
        grid, moved, stream, step, x = self._grid, self._moved, self._stream, self._step, self._x
        flat = enthalpy.ravel()
        excess = self.operator @ flat + self.offset - self._thermal.ambient[self._pipe]
        per_hour = (
            self._kept * (grid.slopes(step, x) * flat[self._columns]).sum(axis=1) + self._decay * excess
        )
        speed = self._way * np.maximum(self._entry_mdot, _SLOW * moved.passed[stream] / grid.t_h[-1])
        fresh = np.where(self._old, 0, per_hour / speed)
        now = fresh - self._old_slope / self._held
        base, streams = stream[:, None] * grid.size, len(moved.mdot)
        places = np.column_stack([self._instant, step, np.full(len(step), grid.size - 1)])
        by_total = self._rows(np.column_stack([now, -fresh, -fresh * self._laps]), base + places, streams)
        shares = np.column_stack([x - x**2 / 2, x**2 / 2]) * grid.dt_h[step, None]
        return self._rows(-fresh[:, None] * shares, base + step[:, None] + np.arange(2), streams), by_total

"""Water that runs backwards, and mixes into the spot at its branch's tail.

That spot's own equation gives the water that arrives forwards. Here it is weighed against what comes back.
"""

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.condensed.outflow import Outflow

if TYPE_CHECKING:
    from pp_bgm.condensed.simulation import Simulation

_SLOW = 0.02  # of its mean inflow: a mixture's derivative is that of at least so much water


class Backflow:
    """`added` is what each consumer puts into water that passes it backwards into a `wanted` spot."""

    def __init__(self, of: "Simulation", added: Floats, wanted: Bools) -> None:
        thermal, moved, size, spots = of.thermal, of.moved, of.grid.size, len(of.thermal.spot_place)
        self._of, self._ways = of, thermal.ways_back.among(moved.turned, wanted)
        ways, self._pipes = self._ways, self._ways.pipe[self._ways.pipe >= 0]  # these come first
        self._back = np.maximum(-moved.signed[ways.stream], 0)
        self.inflow = np.full((spots, size), 1e-30)
        self.inflow[thermal.pipes], self.inflow[thermal.mixing] = (
            moved.mdot[thermal.pipe_stream],
            of.mixed_mdot,
        )
        ahead = self.inflow.copy()
        np.add.at(self.inflow, ways.into, self._back)
        self._kept = sp.diags_array((ahead / self.inflow).ravel(), format="csr")
        count, direct = len(ways.into), np.flatnonzero(ways.pipe < 0)
        self._shares = of.pointwise(
            ways.into, np.arange(count), self._back / self.inflow[ways.into], spots, count
        )
        self._ends = Outflow(of.carried, self._pipes, -1)
        passed_on = of.pointwise(np.arange(len(direct)), ways.origin[direct], 1.0, len(direct), spots)
        self._operator = sp.vstack([self._ends.operator, passed_on], format="csr")
        self._offset = np.append(self._ends.offset, np.vstack([added, np.zeros(size)])[ways.consumer[direct]])

    def mixed(self, matrix: sp.sparray, right: Floats) -> tuple[sp.sparray, Floats]:
        """The equations of all spots, with the water that comes back."""
        return (
            self._kept @ matrix + self._shares @ self._operator,
            self._kept @ right + self._shares @ self._offset,
        )

    def chill(self, ahead: Floats) -> Floats:
        """Likewise for what the water lost by lingering in its last pipe."""
        ends = self._ends.chill(self._of.enthalpy)
        return self._kept @ ahead + self._shares[:, : len(ends)] @ ends

    def by_flow(self, by_mdot: sp.sparray, by_total: sp.sparray) -> tuple[sp.sparray, sp.sparray]:
        """Likewise for the derivatives of the pipes' outlets."""
        of, ways, thermal = self._of, self._ways, self._of.thermal
        flat, size, signed = of.enthalpy.ravel(), of.grid.size, of.moved.signed
        pipes = np.flatnonzero(np.isin(thermal.pipes, ways.into))
        ahead = (of.outlets.operator @ flat + of.outlets.offset).reshape(-1, size)[pipes]
        back = (self._operator @ flat + self._offset).reshape(-1, size)
        spot, stream = (
            np.append(thermal.pipes[pipes], ways.into),
            np.append(thermal.pipe_stream[pipes], ways.stream),
        )
        entering = np.vstack([signed[thermal.pipe_stream[pipes]] > 0, -1.0 * (self._back > 0)])
        slope = entering * (np.vstack([ahead, back]) - of.enthalpy[spot]) / not_slow(self.inflow[spot])
        mixing = of.pointwise(spot, stream, slope, len(of.enthalpy), len(signed))
        shares, (ends_by_mdot, ends_by_total) = (
            self._shares[:, : len(self._ends.offset)],
            self._ends.by_flow(of.enthalpy),
        )
        return (
            self._kept @ by_mdot + shares @ ends_by_mdot + mixing,
            self._kept @ by_total + shares @ ends_by_total,
        )


def not_slow(inflow: Floats) -> Floats:
    return np.maximum(inflow, _SLOW * inflow.mean(axis=1, keepdims=True))

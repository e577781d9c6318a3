"""How a simulation changes with its set points: forward for the controls, backward for prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Floats
from pp_bgm.condensed.backflow import not_slow
from pp_bgm.condensed.simulation import MOST_COOLING, Simulation
from pp_bgm.condensed.sweep import Sweep
from pp_bgm.numerics.anderson import fixed_point
from pp_bgm.reduction.hydraulics import Form
from pp_bgm.reduction.thermal import UNIT_J_PER_KG

_SETTLED, _MOST_PASSES = 6e-3, 40
_SINGLE = np.float32  # derivatives only steer the search, and half the bytes are twice the speed


@dataclass(frozen=True, eq=False)
class Change:
    """Of the flattened (row, instant), in each of some directions; or weights on them, as a matrix each."""

    enthalpy: Any = None  # by spot
    mdot: Any = None  # by stream
    total: Any = None  # the mass that each stream has moved
    free_bar: Any = None
    lift_bar: Any = None

    def parts(self) -> list[tuple[str, Any]]:
        return [(name, part) for name, part in vars(self).items() if part is not None]

    def times(self, change: "Change") -> Floats:
        pairs = ((weights, getattr(change, name)) for name, weights in self.parts())
        return np.asarray(sum(weights @ part for weights, part in pairs if part is not None))


class Tangent:
    def __init__(self, simulation: Simulation) -> None:
        self.of = of = simulation
        thermal, hydraulics, self._size = of.thermal, of.network.hydraulics, of.grid.size
        self._spots, self._streams = len(thermal.spot_place), len(of.flows.mdot)
        given = hydraulics.basis.shape[1] - len(hydraulics.chords)
        self._given, self._looped = (
            hydraulics.basis[:, :given].astype(_SINGLE),
            hydraulics.basis[:, given:].astype(_SINGLE),
        )
        self._closure = self.of_form(hydraulics.closure)
        self._by_mdot, self._by_total = self._by_flow()
        net, mdot = of.network.net, np.vstack([of.moved.mdot, np.ones(self._size)])[of.streams]
        cp = net.fluid.cp(thermal.temperature(of.enthalpy[thermal.consumers]))
        self._by_heat = (
            np.where(of.floats, -1 / mdot, net.consumers.laws.k_per_w[:, None] * cp) / UNIT_J_PER_KG
        )
        matrix = of.matrix.astype(_SINGLE)
        self._sweep = Sweep(matrix, of.levels())
        if len(of.law):
            self._supplying = rows = of.flat(np.flatnonzero(of.supplying()))
            levels = [own._replace(rows=np.searchsorted(rows, own.rows)) for own in of.levels(supply=True)]
            self._supply = Sweep(matrix[rows][:, rows], levels), self._by_mdot[rows], self._by_total[rows]
            self._law_step()

    def _by_flow(self) -> tuple[sp.sparray, sp.sparray]:
        """How the spots change with the flows while their inlets stay."""
        of, thermal, consumers = self.of, self.of.thermal, np.flatnonzero(self.of.streams >= 0)
        mdot, streams = of.moved.mdot[of.streams[consumers]], of.streams[consumers]
        slope = (
            of.floats[consumers] * np.clip(of.demand[consumers] / mdot, -MOST_COOLING, MOST_COOLING) / mdot
        )
        gap = of.enthalpy[thermal.inflow_spot] - of.enthalpy[thermal.mixing[thermal.inflow_mixer]]
        gap *= of.moved.signed[thermal.inflow_stream] > 0
        inflow = of.mixed_mdot if of.backflow is None else of.backflow.inflow[thermal.mixing]
        mixed = not_slow(inflow)[thermal.inflow_mixer]
        rows = np.append(thermal.consumers[consumers], thermal.mixing[thermal.inflow_mixer])
        local = of.pointwise(
            rows,
            np.append(streams, thermal.inflow_stream),
            np.vstack([slope, gap / mixed]),
            self._spots,
            self._streams,
        )
        first = len(thermal.sources) + len(thermal.consumers)
        placed = sp.eye_array(
            self._spots * self._size, len(thermal.pipes) * self._size, k=-first * self._size, format="csr"
        )
        by_mdot, by_total = (placed @ part for part in of.outlets.by_flow(of.enthalpy))
        if of.backflow is not None:
            by_mdot, by_total = of.backflow.by_flow(by_mdot, by_total)
        return (local + by_mdot).astype(_SINGLE), by_total.astype(_SINGLE)

    def _law_step(self) -> None:
        """A free valve's shortfall changes by per_heat·heat - cooling·flow - per_inlet·inlet."""
        of, law = self.of, self.of.law
        free = (of.law_mdot > of.least * (1 + 1e-5)) & (of.law_mdot < of.most * (1 - 1e-5))
        cooling = of.way[law] * (of.enthalpy[of.inlets[law]] - of.enthalpy[of.thermal.consumers[law]])
        parts = (free, cooling, (1 - of.slope[law]) * of.law_mdot)
        self._free, self._cooling, self._per_inlet = (part.astype(_SINGLE).reshape(-1, 1) for part in parts)
        warmer = np.where(free, of.law_mdot * self._by_heat[law], 0)  # the load raises the return
        self._per_heat = (of.way[law] / UNIT_J_PER_KG + warmer).reshape(-1, 1)
        self._law_inlets, self._law_rows = of.flat(of.inlets[law]), of.flat(law)

    def _corrected(self, x: Floats, short: Floats) -> Floats:
        by_instant = (self._free * short).reshape(len(self.of.law), self._size, -1)
        return self._free * (x + self.of.correction(by_instant).reshape(x.shape))

    def of_form(self, form: Form, rows: Floats | None = None, instants: Floats | None = None) -> Change:
        """The derivative of a hydraulic form, at some (row, instant) or at all."""
        if rows is None or instants is None:
            rows, instants = np.divmod(np.arange(len(form.constant) * self._size), self._size)

        def spread(matrix: sp.sparray, factor: Floats | None = None) -> sp.sparray:
            picked = sp.csr_array(matrix)[rows]
            columns = picked.indices * self._size + np.repeat(instants, np.diff(picked.indptr))
            data = picked.data if factor is None else picked.data * factor[columns]
            return sp.csr_array(
                (data.astype(_SINGLE), columns, picked.indptr), (len(rows), matrix.shape[1] * self._size)
            )

        by_mdot = spread(form.linear) + spread(form.square, 2 * abs(self.of.flows.mdot).ravel())
        return Change(mdot=by_mdot, free_bar=spread(form.free), lift_bar=spread(form.lift))

    def _flows(self, given: Floats, lift_bar: Floats) -> tuple[Floats, Floats, Floats]:
        """The change of the streams' flows, of the mass that they have moved, and of the FREE drops."""
        count, chords, inverse = given.shape[1], self._looped.shape[1], self.of.flows.inverse
        mdot = (self._given @ given.reshape(-1, self._size * count)).reshape(-1, count)
        unknown = np.zeros((0, self._size, count), _SINGLE)
        if inverse.size:
            residual = (self._closure.mdot @ mdot + self._closure.lift_bar @ lift_bar).reshape(
                -1, self._size, count
            )
            unknown = -(inverse.astype(_SINGLE) @ residual.swapaxes(0, 1)).swapaxes(0, 1)
            mdot += (self._looped @ unknown[:chords].reshape(chords, self._size * count)).reshape(-1, count)
        total = self.of.grid.integrated(mdot.reshape(-1, self._size, count)).reshape(-1, count)
        return mdot, total, unknown[chords:].reshape(-1, count)

    def forward(self, inputs: Sequence[Floats], guess: Floats | None) -> tuple[Change, Floats]:
        """For changes of the first four Inputs, as (rows · instants, directions). Also gives the laws'."""
        enthalpy, mdot, lift_bar, heat_w = inputs
        of, count = self.of, enthalpy.shape[1]
        own = np.vstack(
            [enthalpy, self._by_heat.reshape(-1, 1).astype(_SINGLE) * heat_w]
        )  # of the first spots

        def run(
            by_law: Floats, first: Floats, sweep: Sweep, by_mdot: sp.sparray, by_total: sp.sparray
        ) -> Change:
            flows, total, free_bar = self._flows(np.vstack([mdot, by_law]), lift_bar)
            if flows.any():
                right = by_mdot @ flows
                right += by_total @ total
            else:
                right = np.zeros((by_mdot.shape[0], count), _SINGLE)
            right[: len(first)] += first
            return Change(sweep.forward(right), flows, total, free_bar, lift_bar)

        by_law = np.zeros((len(of.law) * self._size, count), _SINGLE) if guess is None else guess
        if len(of.law):
            pushed = heat_w[self._law_rows] * self._per_heat.astype(_SINGLE)
            first = own[self._supplying[self._supplying < len(own)]]
            at_inlets = np.searchsorted(self._supplying, self._law_inlets)

            def step(x: Floats) -> Floats:
                inlets = run(x, first, *self._supply).enthalpy[at_inlets]
                return self._corrected(x, pushed - self._cooling * x - self._per_inlet * inlets)

            by_law = fixed_point(step, by_law, _SETTLED, _MOST_PASSES)[0]
        return run(by_law, own, self._sweep, self._by_mdot, self._by_total), by_law

    def _flows_back(self, mdot: Floats, total: Floats, free_bar: Floats) -> Floats:
        """The transpose of `_flows`, as weights on the given flows."""
        mdot = mdot.reshape(-1, self._size) + self.of.grid.integrated_back(total.reshape(-1, self._size))
        if self.of.flows.inverse.size:
            unknown = np.vstack([self._looped.T @ mdot, free_bar.reshape(-1, self._size)])
            residual = -np.einsum("tij,it->jt", self.of.flows.inverse, unknown)
            mdot = mdot + (self._closure.mdot.T @ residual.ravel()).reshape(mdot.shape)
        return (self._given.T @ mdot).ravel()

    def by_demand(self, weights: Change) -> Floats:
        """The derivative of a weighted sum of the state by each consumer's heat at each instant, per W."""
        of, fixed = self.of, len(self.of.inputs.mdot) * self._size

        def run(on_law: Floats) -> tuple[Floats, Floats]:
            on_spots = weights.enthalpy.copy()
            if len(of.law):
                np.add.at(on_spots, self._law_inlets, -(self._per_inlet * on_law)[:, 0])
            back = self._sweep.backward(on_spots)
            on_mdot, on_total = weights.mdot + self._by_mdot.T @ back, weights.total + self._by_total.T @ back
            return back, self._flows_back(on_mdot, on_total, weights.free_bar)[fixed:, None]

        def step(x: Floats) -> Floats:
            return self._corrected(x, run(x)[1] - self._cooling * x)

        on_law = np.zeros((len(of.law) * self._size, 1))
        if len(of.law):
            on_law = fixed_point(step, on_law, _SETTLED, _MOST_PASSES)[0]
        on_heat = run(on_law)[0].reshape(-1, self._size)[of.thermal.consumers] * self._by_heat
        if len(of.law):
            on_heat[of.law] += (on_law * self._per_heat).reshape(-1, self._size)
        return on_heat

"""Flows and enthalpies of a whole net for given set points."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.condensed.arrivals import Arrivals, Carried, Profiles
from pp_bgm.condensed.backflow import Backflow
from pp_bgm.condensed.flows import StreamFlows, solve_flows
from pp_bgm.condensed.instants import Instants
from pp_bgm.condensed.moved import Moved
from pp_bgm.condensed.outflow import Outflow
from pp_bgm.condensed.sweep import Level, Sweep
from pp_bgm.numerics.anderson import fixed_point
from pp_bgm.reduction import Network
from pp_bgm.reduction.thermal import UNIT_J_PER_KG

_SETTLED, _MOST_PASSES = 1e-4, 80
_AT_A_TIME = 20_000  # points along pipes, which then stay in the cache
MOST_COOLING = 150.0  # in a consumer whose water hardly moves
_FLUSH_H = 4.0  # a change of flow that is shorter than a consumer's delay hardly warms its water


@dataclass(frozen=True, eq=False)
class Inputs:
    """Shaped (rows, instants)."""

    enthalpy: Floats  # by source
    mdot: Floats  # by row of Flows
    lift_bar: Floats
    heat_w: Floats  # these three by consumer
    deltat_k: Floats
    treturn_k: Floats

    def close_to(self, other: "Inputs") -> bool:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return all(
            ours.shape == theirs.shape and np.allclose(ours, theirs, 1e-9, 1e-12) for ours, theirs in pairs
        )


class Simulation:
    """`near` is an earlier simulation of the same net on the same grid, to start from.

    `law_mdot` is a better guess than its flows.
    """

    arriving: Floats  # the enthalpy at each consumer's inlet
    flows: StreamFlows
    chill: Floats | None  # by spot, the enthalpy lost by standing or turning; None if no water does

    def __init__(
        self,
        network: Network,
        grid: Instants,
        inputs: Inputs,
        start: Profiles | None,
        near: "Simulation | None" = None,
        law_mdot: Floats | None = None,
    ) -> None:
        self.network, self.grid, self.inputs, self.start = network, grid, inputs, start
        self.thermal, consumers = network.thermal, network.net.consumers
        self.slope: Floats = consumers.laws.slope[:, None]
        self._offset_k = consumers.laws.offset_k(inputs.treturn_k, inputs.deltat_k, inputs.heat_w)
        self.law: Ints = np.flatnonzero(consumers.laws.sets_flow)
        self.inlets: Ints = self.thermal.inlet(consumers.branch)
        self.streams: Ints = network.hydraulics.stream[consumers.branch]
        self.way: Floats = consumers.way[:, None]
        self.demand = (
            np.maximum(inputs.heat_w, np.where(consumers.feeds_in, -np.inf, 0)[:, None]) / UNIT_J_PER_KG
        )
        same = near is not None and near.network is network
        self._levels: dict[tuple[bytes, bool], tuple[list[Level], Bools]] = (
            near._levels if near and same else {}
        )
        reference = self.thermal.enthalpy(
            network.net.nodes.t_ref_k[network.net.branches.tail[consumers.branch]]
        )
        self.arriving = np.repeat(reference[:, None], grid.size, axis=1) if near is None else near.arriving
        self._unknown = None if near is None else near.flows.unknown
        self.settled, self.law_mdot = True, np.zeros((0, grid.size))
        if len(self.law):
            self._settle(near.law_mdot if near and law_mdot is None else law_mdot)
        elif (consumers.laws.sets_return & ~consumers.laws.holds_return).any():
            self._run()
        self._run()

    def levels(self, *, supply: bool = False) -> list[Level]:
        """Flattened (spot, instant) in the order of the flow; for the `supply`, only as far as the laws."""
        return self._ordered(supply)[0]

    def _ordered(self, supply: bool) -> tuple[list[Level], Bools]:
        """The levels, and the spots that they settle."""
        thermal, turned = self.thermal, self.moved.turned
        if (key := (turned.tobytes(), supply)) not in self._levels:
            depth, coupled = thermal.order(turned)
            needed = thermal.upstream(self.inlets[self.law], turned) if supply else np.ones(len(depth), bool)
            rank = 2 * depth + coupled
            ranks = np.unique(rank[needed & (rank > 2)]).tolist()
            levels = [Level(self.flat(np.flatnonzero(needed & (rank == own))), own % 2 == 1) for own in ranks]
            self._levels[key] = levels, needed | (rank == 2)
        return self._levels[key]

    def flat(self, rows: Ints) -> Ints:
        return (rows[:, None] * self.grid.size + np.arange(self.grid.size)).ravel()

    def _wanted_cooling(self) -> Floats:
        """By consumer, what its law asks of the water that arrives."""
        outlet_k = self._offset_k + self.slope * self.thermal.temperature(self.arriving)
        return self.arriving - self.thermal.enthalpy(outlet_k)

    def _settle(self, guess: Floats | None) -> None:
        """Flows that follow a law, each corrected by its shortfall of heat until there is none."""
        consumers, law, way = self.network.net.consumers, self.law, self.way[self.law]
        demand, cooling = way * self.demand[law], way * self._wanted_cooling()[law]
        lost = (1 - self.slope[law]) * np.maximum(
            self.inputs.enthalpy.mean(axis=1).max() - self.arriving[law].mean(1)[:, None], 0
        )
        usual = np.maximum(cooling, np.maximum(0.5 * cooling.max(axis=1, keepdims=True), 0.5))
        quick = _FLUSH_H / np.maximum(self.network.delays_h()[self.inlets[law], None], _FLUSH_H)
        self._lasting, self._passing = usual.mean(axis=1, keepdims=True) + lost, usual + quick * lost
        self.least = consumers.bypass_kg_per_s[law, None] + 0 * demand
        self.most = np.where(
            demand > 0, np.maximum(consumers.open_kg_per_s[law, None], self.least), self.least
        )
        back = (demand < 0) & consumers.turns[law, None]
        self.least = np.where(back, -consumers.open_kg_per_s[law, None], self.least)
        size = np.maximum(self.network.mdot[consumers.branch[law], None], 1e-6)

        def step(x: Floats) -> Floats:
            self.law_mdot = mdot = np.clip(x * size, self.least, self.most)
            self._run(supply=True)
            short = demand - mdot * way * self._wanted_cooling()[law]
            stuck = np.where(short > 0, mdot >= self.most, mdot <= self.least)
            return np.clip(mdot + ~stuck * self.correction(short * ~stuck), self.least, self.most) / size

        guess = demand / usual if guess is None else guess
        self.settled = fixed_point(step, guess / size, _SETTLED, _MOST_PASSES)[1]

    def correction(self, short: Floats) -> Floats:
        """About the flow that makes up a shortfall shaped (consumers with a law, instants, ...).

        More flow brings more heat by itself. If it lasts, it also brings water that has cooled less.
        """
        lasting, passing = (
            x.reshape(x.shape + (1,) * (short.ndim - 2)).astype(short.dtype)
            for x in (self._lasting, self._passing)
        )
        mean = short.mean(axis=1, keepdims=True)
        return mean / lasting + (short - mean) / passing

    def _move(self) -> None:
        given = np.vstack([self.inputs.mdot, self.law_mdot])
        self.flows = solve_flows(self.network.hydraulics, given, self.inputs.lift_bar, self._unknown)
        self._unknown = self.flows.unknown
        self.moved = Moved(self.grid, self.flows.mdot, self.network.hydraulics.reversible)

    def supplying(self) -> Bools:
        """The spots that the water passes on its way to the consumers with a law."""
        return self._ordered(True)[1]

    def _inflow_shares(self) -> Floats:
        thermal = self.thermal
        inflow = self.moved.mdot[thermal.inflow_stream]
        self.mixed_mdot = np.zeros((len(thermal.mixers), self.grid.size))
        np.add.at(self.mixed_mdot, thermal.inflow_mixer, inflow)
        return inflow / self.mixed_mdot[thermal.inflow_mixer]

    def _run(self, *, supply: bool = False) -> None:
        """For the `supply`, only as far as the laws, which spares the return unless it reaches them."""
        self._move()
        thermal, grid, inputs = self.thermal, self.grid, self.inputs
        levels, reached = self._ordered(supply)
        pipes, spots = np.flatnonzero(reached[thermal.pipes]), len(reached)
        self.outlets = Outflow(self.carried, pipes, 1)
        right = np.zeros((spots, grid.size))
        right[thermal.sources], right[thermal.still] = inputs.enthalpy, thermal.still_enthalpy[:, None]
        right[thermal.pipes[pipes]] = self.outlets.offset.reshape(-1, grid.size)
        taking, passes = np.flatnonzero(reached[thermal.consumers]), np.zeros((0, grid.size))
        if len(taking) or not supply:
            passes, right[thermal.consumers] = self._consumers()
        mixing = reached[thermal.mixing[thermal.inflow_mixer]]
        local = self.pointwise(
            np.append(thermal.consumers[taking], thermal.mixing[thermal.inflow_mixer[mixing]]),
            np.append(self.inlets[taking], thermal.inflow_spot[mixing]),
            np.vstack([passes[taking], self._inflow_shares()[mixing]]),
            spots,
            spots,
        )
        self.matrix = _placed(self.outlets.operator, self.flat(thermal.pipes[pipes])) + local
        self.backflow = Backflow(self, self._wanted_cooling(), reached) if self.moved.turned.any() else None
        flat = right.ravel()
        if self.backflow is not None:
            self.matrix, flat = self.backflow.mixed(self.matrix, flat)
        sweep = Sweep(self.matrix, levels)
        self.enthalpy = sweep.forward(flat).reshape(right.shape)
        self.chill = self._chill(sweep) if not supply and self.moved.lingers else None
        self.arriving = np.where(reached[self.inlets, None], self.enthalpy[self.inlets], self.arriving)

    def _chill(self, sweep: Sweep) -> Floats:
        """It is carried on and mixed as the enthalpy is."""
        own = np.zeros(self.enthalpy.shape)
        own[self.thermal.pipes] = self.outlets.chill(self.enthalpy).reshape(-1, self.grid.size)
        flat = own.ravel() if self.backflow is None else self.backflow.chill(own.ravel())
        return np.maximum(sweep.forward(flat).reshape(own.shape), 0)

    def _consumers(self) -> tuple[Floats, Floats]:
        """The outlet is a share of the inlet, plus an offset."""
        consumers, cooling = self.network.net.consumers, self._wanted_cooling()
        mdot = np.vstack([self.moved.mdot, np.ones(self.grid.size)])[self.streams]
        self.floats = np.repeat(consumers.laws.floats[:, None], self.grid.size, axis=1)
        if len(self.law):
            self.floats[self.law] = self.law_mdot <= self.least * (1 + 1e-5)
        passes = np.where(~self.floats & (cooling > 0), self.slope, 1.0)
        by_law = np.where(self.way < 0, cooling, np.maximum(cooling, 0))
        taken = np.where(self.floats, np.clip(self.demand / mdot, -MOST_COOLING, MOST_COOLING), by_law)
        return passes, (1 - passes) * self.arriving - taken

    def pointwise(self, rows: Ints, columns: Ints, values: Any, height: int, width: int) -> sp.sparray:
        """A matrix over (row, instant) that joins each instant to itself, by entry and instant."""
        size = self.grid.size
        data = np.broadcast_to(values, (len(rows), size)).ravel()
        return sp.csr_array((data, (self.flat(rows), self.flat(columns))), (height * size, width * size))

    @property
    def carried(self) -> Carried:
        return Carried(self.thermal, self.grid, self.moved, self.start)

    def arrivals(self, pipe: Ints, share: Floats, instant: Ints) -> Arrivals:
        return Arrivals(self.carried, pipe, share, instant)

    def along(self, pipe: Ints, share: Floats) -> Floats:
        """The enthalpy at some shares of the way along some pipes, at every instant."""
        size, values = self.grid.size, np.zeros((len(pipe), self.grid.size))
        for rows in np.array_split(np.arange(len(pipe)), 1 + values.size // _AT_A_TIME):
            instants = np.tile(np.arange(size), len(rows))
            found = self.arrivals(np.repeat(pipe[rows], size), np.repeat(share[rows], size), instants)
            values[rows] = (found.operator @ self.enthalpy.ravel() + found.offset).reshape(len(rows), size)
        return values

    def flow(self, branch: Ints) -> Floats:
        return self.network.hydraulics.spread[branch] @ self.flows.mdot


def _placed(operator: sp.sparray, rows: Ints) -> sp.sparray:
    """A square matrix with these rows, which rise."""
    counts = np.zeros(operator.shape[1] + 1, int)
    counts[rows + 1] = np.diff(operator.indptr)
    return sp.csr_array((operator.data, operator.indices, counts.cumsum()), (operator.shape[1],) * 2)

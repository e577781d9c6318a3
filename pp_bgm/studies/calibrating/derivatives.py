"""How a hindcast changes with the parameters: one walk with the water gives them all."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Floats
from pp_bgm.numerics.anderson import fixed_point
from pp_bgm.studies.calibrating.parameters import DELAY, LOSS, RETURN_KINDS, Parameter, Pivots, return_terms
from pp_bgm.studies.logs.hindcast import Hindcast
from pp_bgm.studies.logs.misfit import water_of
from pp_bgm.studies.logs.paths import STILL, Paths
from pp_bgm.studies.logs.places import NODE_T, Place, Sensor

_SINGLE = np.float32
_SETTLED, _MOST_PASSES = 0.05, 8


class Derivatives:
    """Arrays are shaped (instants, parameters). Valves that follow a law answer to the change."""

    def __init__(self, hindcast: Hindcast, parameters: list[Parameter], pivots: Pivots) -> None:
        self._hindcast, self._pivots, self._paths = hindcast, pivots, Paths(hindcast)
        self._net, self._field = net, _ = hindcast.driven, hindcast.field
        self._nothing = np.zeros((len(self._field.t_h), len(parameters)), _SINGLE)
        self._column = {kind: np.full(len(net.branches), -1) for kind in (LOSS, DELAY, *RETURN_KINDS)}
        for column, own in enumerate(parameters):
            rows = net.consumers.branch[own.rows] if own.kind in RETURN_KINDS else own.rows
            self._column[own.kind][rows] = column
        self._row = {int(branch): row for row, branch in enumerate(net.consumers.branch)}
        self._valves = net.consumers.branch[net.consumers.laws.sets_flow]
        self._opening: Floats | None = None  # the change of the valves' flows
        if len(self._valves):
            self._spread = self._spread_of_valves()
            self._settle()

    def of(self, sensors: list[Sensor]) -> list[Floats]:
        """Of thermometers and of the plants' heat."""
        places = [water_of(self._hindcast.drive, own) for own in sensors]
        water, found = self._walk(filter(None, places)), []
        for own, place in zip(sensors, places, strict=True):
            assert place is not None
            change = water[place]
            if not own.is_temperature:
                plant, mdot = own.spot.branch, self._paths.mdot[own.spot.branch]
                change = -(mdot * self._net.fluid.cp(self._inlet_k(plant)))[:, None] * change
                change += (self._field.heat_w[plant] / (mdot + 1e-9))[:, None] * self._flow(plant)
            found.append(change * own.spot.sign)
        return found

    def _spread_of_valves(self) -> sp.csr_array:
        """What one takes more, those that share a plant's logged flow take less."""
        spread, nets = self._paths.spread(self._net.valves), self._net.branches.nets
        for rows in self._hindcast.shared:
            mdot = self._paths.mdot[rows].mean(axis=1) + 1e-12
            own = nets[self._valves] == nets[rows[0]]
            spread -= np.outer(self._paths.spread(rows) @ (mdot / mdot.sum()), own)
        return sp.csr_array(spread.astype(_SINGLE))

    def _settle(self) -> None:
        consumers, valves = self._net.consumers, self._valves
        rows, mdot = np.flatnonzero(consumers.laws.sets_flow), self._paths.mdot[valves]
        cooling_k = np.maximum(self._inlet_k(valves) - self._field.outlet_t_k[valves], 1)
        free = (mdot > 1.001 * consumers.bypass_kg_per_s[rows, None]) & (
            mdot < 0.999 * consumers.open_kg_per_s[rows, None]
        )
        per_k = (-mdot * free / cooling_k).astype(_SINGLE)[:, :, None]
        inlets = [Place(NODE_T, int(node)) for node in self._net.branches.tail[valves]]

        def step(opening: Floats) -> Floats:
            self._opening = opening if opening.any() else None
            water = self._walk(inlets)
            pairs = zip(valves.tolist(), inlets, strict=True)
            return per_k * np.array([water[inlet] - self._consumer(b, water[inlet]) for b, inlet in pairs])

        shut = np.zeros((len(valves), *self._nothing.shape), _SINGLE)
        self._opening = fixed_point(step, shut, _SETTLED, _MOST_PASSES)[0]

    def _walk(self, wanted: Iterable[Place]) -> dict[Place, Floats]:
        return self._paths.carry(wanted, self._through, self._nothing, self._mixed)

    def _inlet_k(self, link: int | Floats) -> Floats:
        return self._field.node_t_k[self._paths.tail[link]]

    def _flow(self, link: int) -> Floats:
        if self._opening is None:
            return self._nothing
        branch = self._paths.branch[link]
        change = (self._spread[[branch]] @ self._opening.reshape(len(self._valves), -1)).reshape(
            self._nothing.shape
        )
        return change * (self._paths.mdot[link, :, None] > 0) * (1 if branch == link else -1)

    def _through(self, branch: int, inlet: Floats) -> Floats:
        if branch in self._row:
            return self._consumer(branch, inlet)
        return self._pipe(branch, inlet) if self._paths.is_pipe[branch] else inlet

    def _pipe(self, link: int, inlet: Floats) -> Floats:
        """The outlet is ambient + (inlet at entry - ambient)·exp(-decay·age). Mass and flow move entry."""
        branches, entry, t_s, mdot = (
            self._net.branches,
            self._paths.entry(link),
            self._paths.t_s,
            self._paths.mdot[link],
        )
        pipe, inlet_k = self._paths.branch[link], self._inlet_k(link)
        decay = branches.loss_w_per_k[pipe] / entry.mass_kg / self._net.fluid.cp(inlet_k.mean())
        kept = np.exp(-decay * entry.age_s)
        excess_k = self._field.outlet_t_k[pipe] - branches.ambient_k[pipe]
        later_k_per_s = kept * entry.then(np.gradient(inlet_k, t_s)) * ~entry.old + decay * excess_k
        per_kg = later_k_per_s / np.maximum(entry.then(mdot), STILL * mdot.mean() + 1e-12)
        change = entry.then(inlet) * kept.astype(_SINGLE)[:, None]
        cooled_k = excess_k * decay * entry.age_s
        for kind, own in ((LOSS, -cooled_k), (DELAY, cooled_k - per_kg * entry.mass_kg)):
            if (column := self._column[kind][pipe]) >= 0:
                change[:, column] += own
        if self._opening is not None:
            flow, kg = self._flow(link), self._nothing.copy()
            np.cumsum(
                (flow[1:] + flow[:-1]) * (np.diff(t_s) / 2).astype(_SINGLE)[:, None], axis=0, out=kg[1:]
            )
            change += per_kg.astype(_SINGLE)[:, None] * (kg - entry.then(kg))
        return change

    def _consumer(self, branch: int, inlet: Floats) -> Floats:
        row, hindcast = self._row[branch], self._hindcast
        gain = hindcast.load_gain[row, :, None].astype(_SINGLE)
        change = inlet * (_SINGLE(self._net.consumers.laws.slope[row]) + gain)
        if self._column[RETURN_KINDS[0]][branch] >= 0:
            terms = return_terms(self._pivots, row, self._inlet_k(branch), hindcast.points.heat_w[row])
            for kind, own in terms.items():
                if (column := self._column[kind][branch]) >= 0:
                    change[:, column] += own
        return change / (1 + gain)

    def _mixed(self, node: int, change: Floats) -> Floats:
        if self._opening is not None:
            inlets = self._paths.inlets[node]
            total = self._paths.mdot[inlets].sum(axis=0)
            total = np.maximum(total, STILL * total.mean() + 1e-12)
            for link in inlets:
                gap_k = self._field.outlet_t_k[self._paths.branch[link]] - self._field.node_t_k[node]
                change += (gap_k / total).astype(_SINGLE)[:, None] * self._flow(link)
        return change

"""What a run found. All that it did not record at once is recorded when it is first asked for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.field import HeatField, SetPoints
from pp_bgm.case.grids import TINY_H, resampled
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import State
from pp_bgm.network.inputs import heat_rows
from pp_bgm.network.probes import Probes
from pp_bgm.network.records import UNIT_J_PER_KG, Probe
from pp_bgm.network.states import pipes_of, stood_values
from pp_bgm.network.steps import sample_times_h
from pp_bgm.network.water import Water

if TYPE_CHECKING:
    from pp_bgm.network.simulation import Network

_J_PER_MWH = 3.6e9


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Samples stand at `t_h`: each instant of the run, and between them each step's mean.

    `settled` is False if a period does not end as it began, or the flows found no solution in some step.
    """

    network: "Network"
    points: SetPoints  # on the run's own instants
    inputs: Floats
    steps: Floats
    given: Ints  # where the instants that were given stand among those
    cyclic: bool
    waters: tuple[Water, Water, Water]  # at the start, at the end, and at the start of a run in long steps
    pipe_t_k: Floats  # the mean that fixes each one's mass
    settled: bool
    probes: Probes
    samples: Floats

    @property
    def net(self) -> HeatNet:
        return self.network.net

    @cached_property
    def t_h(self) -> Floats:
        return sample_times_h(self.points.t_h)

    @property
    def throttled(self) -> bool:
        """Some valve lacked pressure at some time."""
        return bool(self.waters[1].settings["throttled"][0])

    def record(self, probes: Probes) -> Floats:
        """Shaped (probes, samples). Unless all were recorded at once, that takes another run."""
        if ((rows := self.probes.rows_of(probes)) >= 0).all():
            leading = np.array_equal(self.probes.keys[: len(probes)], probes.keys)
            return self.samples[: len(probes)] if leading else self.samples[rows]
        samples, water = np.empty((len(self.t_h), len(probes))), self.waters[0].copy()
        recording = probes.records(), samples, np.zeros((0, 0))
        self.network.run(water, self.inputs, self.steps, (0, len(self.steps)), recording)
        return samples.T

    def _at_given(self, probes: Probes) -> Floats:
        """As `record`, on the instants that were given. All other samples go to one row that is dropped."""
        rows, steps = np.full(len(self.t_h), len(self.given)), self.steps.copy()
        rows[2 * self.given] = np.arange(len(self.given))
        steps["sample"], steps["before"] = rows[steps["sample"]], rows[steps["before"]]
        samples = np.empty((len(self.given) + 1, len(probes)))
        recording = probes.records(), samples, np.zeros((0, 0))
        self.network.run(self.waters[0].copy(), self.inputs, steps, (0, len(steps)), recording)
        return samples[:-1].T

    def record_each(self, *parts: Probes) -> list[Floats]:
        """In one run."""
        return np.split(
            self.record(Probes.joined(*parts)), np.cumsum([len(part) for part in parts[:-1]], dtype=int)
        )

    def until(self, hours: float) -> "Trajectory":
        """For recording only its first hours, up to one of its corners. Its last water stays the whole's."""
        count = int(self.points.t_h.searchsorted(hours + TINY_H))
        if count == len(self.points.t_h):
            return self
        points = replace(self.points, t_h=self.points.t_h[:count])
        steps, given = self.steps[self.steps["sample"] < 2 * count - 1], self.given[self.given < count]
        return replace(
            self, points=points, steps=steps, given=given, samples=self.samples[:, : 2 * count - 1]
        )

    def totals(self, samples: Floats) -> Floats:
        """Exact integrals over the run, in hours."""
        return samples[:, 1::2] @ np.diff(self.points.t_h)

    @cached_property
    def field(self) -> HeatField:
        """On the instants that were given."""
        net, nodes, branches = self.net, np.arange(len(self.net.nodes)), np.arange(len(self.net.branches))
        active = np.append(net.sources.branch, net.consumers.branch)
        parts = [Probes.of(kind, nodes) for kind in (Probe.NODE_T, Probe.NODE_P)]
        parts += [Probes.of(kind, branches) for kind in (Probe.OUTLET_T, Probe.FLOW)]
        parts += [Probes.of(Probe.GAIN, active), Probes.of(Probe.LACK, net.consumers.branch)]
        samples = self._at_given(Probes.joined(*parts))
        edges = np.cumsum([len(own) for own in parts[:-1]])
        node_k, p_bar, outlet_k, mdot, gain_w, lack_w = np.split(samples, edges)
        heat_w = np.zeros((len(branches), len(self.given)))
        heat_w[active] = gain_w
        heat_w[net.consumers.branch] = self.delivered_w(-heat_w[net.consumers.branch], lack_w, 2 * self.given)
        return HeatField(self.points.t_h[self.given], node_k, p_bar, outlet_k, mdot, heat_w)

    def delivered_w(self, taken_w: Floats, lack_w: Floats, samples: Ints | slice = slice(None)) -> Floats:
        """By consumer: its demand less what it lacks, free of the valves' tolerance; or else what it took."""
        demand_w = resampled(self.demand_w, self.points.t_h, self.t_h[samples])
        served_w = np.sign(demand_w) * (abs(demand_w) - lack_w.clip(0, abs(demand_w)))
        return np.where(self.net.consumers.laws.heat_given[:, None], served_w, taken_w)

    @property
    def demand_w(self) -> Floats:
        """By consumer and instant of the run."""
        return self.inputs[heat_rows(self.net), : len(self.points.t_h)]

    @cached_property
    def unserved_w(self) -> Floats:
        """By consumer, on the instants that were given."""
        short_w = abs(self.demand_w[:, self.given]) - abs(self.field.heat_w[self.net.consumers.branch])
        return np.where(self.net.consumers.laws.heat_given[:, None], short_w, 0.0)

    def water_at(self, t_h: float) -> Water:
        instant = int(abs(self.points.t_h - t_h).argmin())
        if instant in (0, len(self.points.t_h) - 1) and abs(self.points.t_h[instant] - t_h) < 10 * TINY_H:
            return self.waters[instant > 0]
        steps, span_s = self.steps.copy(), 3600 * t_h
        ends_s = 3600 * self.points.t_h[steps["right"]]
        count = min(int(ends_s.searchsorted(span_s - 1e-4)) + 1, len(steps))
        steps["dt_s"][count - 1] = max(steps["dt_s"][count - 1] - max(ends_s[count - 1] - span_s, 0), 0)
        return self.network.run(self.waters[0].copy(), self.inputs, steps, (0, count))[0]

    def state_at(self, t_h: float) -> State:
        """The water alone."""
        water = self.water_at(t_h)
        return State(pipes_of(self.net, water), stood_values(self.net, water))

    def stored_j(self, water: Water) -> Floats:
        """By pipe, with its wall and counted from 0 °C: the sum of its parcels."""
        pipe, parcels = water.unpacked()
        enthalpy = parcels[:, 1] + water.pipes["ambient"][pipe]
        return np.bincount(pipe, parcels[:, 0] * enthalpy, len(water.pipes)) * UNIT_J_PER_KG

    def stored_at_j(self, t_h: Floats) -> Floats:
        """The heat in all pipes at some instants."""
        return np.interp(t_h, self.t_h, self.record(Probes.of(Probe.STORED, self.network.piped)).sum(axis=0))

    def audit(self) -> dict[str, float]:
        """Four energies, none of them taken from the others. The first should be the sum of the rest."""
        net = self.net
        feeding = np.append(net.sources.branch, np.flatnonzero(~net.branches.mixes))
        parts = [Probes.of(Probe.GAIN, own) for own in (feeding, net.consumers.branch)]
        parts.append(Probes.of(Probe.LOSS, self.network.piped))
        mwh = self.totals(self.record(Probes.joined(*parts))) / 1e6
        produced, taken, lost = (
            own.sum() for own in np.split(mwh, np.cumsum([len(own) for own in parts[:-1]]))
        )
        first_j, last_j = (self.stored_j(own).sum() for own in self.waters[:2])
        found = {
            "produced": produced,
            "delivered": -taken,
            "lost": lost,
            "stored": (last_j - first_j) / _J_PER_MWH,
        }
        return {f"{name}_mwh": float(value) for name, value in found.items()}

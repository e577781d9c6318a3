"""What is read in a run to judge it: every limit, and each consumer's heat."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.grids import resampled
from pp_bgm.case.heat import HeatNet
from pp_bgm.network import Probe, Probes, Trajectory
from pp_bgm.validation.limits import HEAT_SHARE, THROTTLED, UNSERVED, Violation, excess_of, stretches
from pp_bgm.validation.standing import explained

_BACKWARDS = 1e-4  # of its usual flow, through a plant or a pump: a solver leaves a trace where it means none


class Gauges:
    """A gauge is a row of `net.limits`, or after those the MW that a consumer lacks.

    A pump that follows the worst point holds a `min_dp_bar` at its very limit, however far from breaking it
    is. So such a gauge counts the lift that the pump has to spare too: it breaks just when the limit does,
    but has a slope and a distance from its limit that a search can use.
    """

    def __init__(self, net: HeatNet) -> None:
        self.net, limits, consumers = net, net.limits, net.consumers
        who, count = net.branches.some(consumers.branch), len(consumers.branch)
        self.table, self.index = np.append(limits.table, who.table), np.append(limits.index, who.index)
        self.column = np.append(limits.column, [UNSERVED] * count)
        self.unit = np.append(limits.unit, ["MW"] * count)
        self.peak_mw = np.nan_to_num(np.maximum(consumers.heat_w.most(), -consumers.heat_w.least())) / 1e6
        self.tolerance = np.append(limits.tolerance, HEAT_SHARE * np.maximum(self.peak_mw, 1e-9))
        self.tolerance[np.flatnonzero(limits.turning)] = _BACKWARDS * limits.scale[limits.turning]
        self.factor = np.append(limits.sign, np.full(count, 1e-6))  # from a probe's change to the excess's
        self._parts = [
            Probes.joined(_limited(net), Probes.of(Probe.LACK, consumers.branch)),
            Probes.of(Probe.FLOW, np.unique(limits.drawing[limits.drawing >= 0])),
            Probes.of(Probe.STOOD, consumers.branch),
            Probes.of(Probe.GAIN, net.sources.branch),
        ]
        self.gauged, self.probes = self._parts[0], Probes.joined(*self._parts)

    def __len__(self) -> int:
        return len(self.column)

    def read(self, run: Trajectory) -> "Readings":
        net, limits = self.net, self.net.limits
        values, drawn, stood, gain_w = run.record_each(*self._parts)
        excess = np.empty_like(values)
        excess[: len(limits)] = excess_of(net, run.t_h, values[: len(limits)], self._parts[1].at, drawn)
        lack_mw, least_mw = excess[len(limits) :], self.tolerance[len(limits) :, None]
        lack_mw[:] = values[len(limits) :] / 1e6
        lack_mw[~net.consumers.laws.heat_given] = -np.inf
        # Water colder than the return reads as a lack beyond the demand, so that the search sees a slope.
        rows = np.flatnonzero((lack_mw > least_mw).any(axis=1))
        asks = _demand_mw(run, rows) > least_mw[rows]
        lack_mw[rows] = np.where(asks | (lack_mw[rows] <= least_mw[rows]), lack_mw[rows], -np.inf)
        return Readings(self, run, values, excess, stood > 0, gain_w / 1e6)


def _limited(net: HeatNet) -> Probes:
    limits = net.limits
    probes = Probes.of(limits.quantity, limits.at)
    if net.worst_points is None:
        return probes
    point = Probes.of(Probe.DROP, net.worst_points.branch).rows_of(probes)
    served = (point >= 0) & (limits.column == "min_dp_bar")
    return Probes(np.where(served, Probe.DROP_AT_CEILING, probes.kind), np.where(served, point, probes.at))


def _demand_mw(run: Trajectory, consumers: Ints | slice = slice(None)) -> Floats:
    return abs(resampled(run.demand_w[consumers], run.points.t_h, run.t_h)) / 1e6


@dataclass(frozen=True, eq=False)
class Readings:
    """Shaped (rows, samples of the run)."""

    gauges: Gauges
    run: Trajectory
    values: Floats  # by gauge
    shortfall: Floats  # by how much each is broken; negative where it holds, and -inf where it does not apply
    stood: Bools  # by consumer: it draws water that stood because it drew none
    heat_mw: Floats  # by source

    @cached_property
    def excess(self) -> Floats:
        """What counts against a schedule.

        The one exception is taken off: what standing explains of a consumer's default temperatures and heat.
        """
        if not len(paused := np.flatnonzero(self.stood.any(axis=1))):
            return self.shortfall
        net, excess = self.gauges.net, self.shortfall.copy()
        lost_k, lost_mw = explained(self.run, paused, self.stood[paused])
        limits, place = net.limits, np.full(len(net.branches) + 1, -1)
        place[net.consumers.branch[paused]] = np.arange(len(paused))
        rows = np.flatnonzero(limits.default & limits.thermal & (place[limits.drawing] >= 0))
        excess[rows] -= lost_k[place[limits.drawing[rows]]]
        excess[len(limits) + paused] -= lost_mw
        return excess

    @cached_property
    def excused(self) -> Bools:
        """Where a gauge is broken, and holds only by that exception."""
        tolerance = self.gauges.tolerance[:, None]
        return (self.shortfall > tolerance) & (self.excess <= tolerance)

    @cached_property
    def lack_mw(self) -> Floats:
        """By consumer, the part of its demand that it does not get."""
        lack_mw = (self.values[len(self.gauges.net.limits) :] / 1e6).clip(0, _demand_mw(self.run))
        return np.where(self.gauges.net.consumers.laws.heat_given[:, None], lack_mw, 0.0)

    def violations(self, tolerance: Floats | None = None) -> list[Violation]:
        gauges, tolerance = self.gauges, self.gauges.tolerance if tolerance is None else tolerance
        rows = np.flatnonzero(self.excess.max(axis=1) > tolerance)
        labels = (part[rows] for part in (gauges.table, gauges.index, gauges.column, gauges.unit))
        excess = np.where(self.excess[rows] > tolerance[rows, None], self.shortfall[rows], -np.inf)
        consumer = rows - len(gauges.net.limits)
        if (lacking := consumer >= 0).any():
            excess[lacking] = np.minimum(excess[lacking], self.lack_mw[consumer[lacking]])
        return stretches(excess, tolerance[rows], self.run.t_h, *labels) + self._throttled()

    def _throttled(self) -> list[Violation]:
        """Set flows that the pressure does not give."""
        if not self.run.throttled:
            return []
        net, branch = self.gauges.net, self.gauges.net.flows.branch
        short = self.run.record(Probes.of(Probe.THROTTLED, branch))
        who = net.branches.some(branch)
        tolerance = HEAT_SHARE * abs(self.run.points.mdot_kg_per_s).max(axis=1)
        return stretches(short, tolerance + 1e-9, self.run.t_h, who.table, who.index, THROTTLED, "kg/s")

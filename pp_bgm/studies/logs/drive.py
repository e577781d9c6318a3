"""What a log sets from outside, on the instants of its replay, with the gaps bridged."""

import copy
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.errors import InputError
from pp_bgm.case.grids import merge_edges, subdivided
from pp_bgm.case.heat import Flows, HeatNet, Law
from pp_bgm.case.time import HOUR, Timed
from pp_bgm.network.steps import thinned_instants
from pp_bgm.studies.logs.places import FLOW, HEAT, LIFT, OUTLET_T, Place, Places, Sensor
from pp_bgm.studies.logs.reading import Log, some
from pp_bgm.studies.logs.sampling import SILENT_H

_STEP_H, _FINE_H, _FINE_STEPS = 1 / 12, 1 / 60, 5000
_SPARSE_H, _FEWEST_STEPS = 0.25, 200
_LONGEST_GAP_H = 48.0  # a longer one is replayed as if it were this long
_SMALL_CHANGE_K, _SMALL_CHANGE = 0.5, 0.05
_AT_REST = 0.01  # of a plant's greatest flow
_LEAST_COOLING_K = 2.0  # from less, heat tells no flow
_MOST_VALUES = 40_000_000  # branches times instants, about 4 GB in a replay


def reach_h(t_h: Floats) -> float:
    """The longest step between a sensor's readings that is no gap."""
    steps = np.sort(np.diff(t_h))
    return max(2.5 * steps[int(0.7 * (len(steps) - 1))], SILENT_H) if len(steps) else SILENT_H


def _negligible(sensor: Sensor) -> float:
    """The change between two readings up to which it does not matter when it came about."""
    if sensor.held is not None:
        return np.inf
    return _SMALL_CHANGE_K if sensor.is_temperature else _SMALL_CHANGE * np.nanmedian(abs(sensor.values))


def with_set_flows(net: HeatNet, branch: Ints) -> HeatNet:
    """The flows of these branches come with the set points, and nothing steers them."""
    unused, count = np.full(len(branch), np.nan), len(branch)
    timed, ungrouped = Timed(unused), np.full(count, -1)
    return replace(net, flows=Flows(branch, timed, unused, timed, timed, unused, ungrouped, ungrouped > 0))


class Drive:
    """Series are by place, in the direction of the water.

    `read` holds every sensor, with NaN in its gaps. `given` holds those that drive, with no gap.
    With `returns`, the consumers' logged returns drive too, and are not judged. Both are `filtered` first.
    """

    def __init__(
        self,
        log: Log,
        *,
        returns: bool,
        fine: bool = False,
        filtered: Callable[[Floats], Floats] = np.asarray,
    ) -> None:
        self.log, self.net, self.returns, self.places = log, log.net, returns, Places(log.net)
        self.rows_h = np.append(0, np.cumsum(np.minimum(np.diff(log.t_h), _LONGEST_GAP_H)))
        self.t_h, self.corners_h = self._instants(fine), self.rows_h
        self.profile_h = np.interp(self.t_h, self.rows_h, log.t_h)
        if log.profile_at_h is not None:
            self.profile_h[:] = log.profile_at_h
        sensors = [own for own in log.sensors if own.spot.place is not None]
        self.read: dict[Place, Floats] = {}
        self._first: dict[Place, Sensor] = {}
        self._spent: set[Place] = set()
        for own in sorted(
            sensors, key=lambda own: not own.spot.place or own.spot.place.at != own.spot.branch
        ):
            assert own.spot.place is not None
            self._first.setdefault(own.spot.place, own)  # a second sensor at a place is judged
        for place, plant in self.places.at_plant.items():  # for want of its own, its junction's thermometer
            if place in self._first and Place(OUTLET_T, plant) not in self._first:
                self._first[Place(OUTLET_T, plant)] = self._first[place]
                self._spent.add(place)
        for place, own in self._first.items():
            if np.isfinite(values := self._in_flow(place, own.values * own.spot.sign)).any():
                self.read[place] = self._between(filtered(values), _negligible(own))
        # Their heat alone drives them: it says which way their water runs.
        self._turning = set(self.net.consumers.branch[self.net.consumers.turns].tolist())
        for branch in self.places.stations.tolist():
            self._complete(branch)
        self.given = dict(self._bridged())
        self.judged = [own for own in sensors if not self._drives(own)]

    @cached_property
    def sparse(self) -> Ints:
        """The instants of a run in long steps. They include the log's rows."""
        return thinned_instants(self.t_h, min(_SPARSE_H, self.t_h[-1] / _FEWEST_STEPS), self.rows_h)

    def thinned(self, *, corners: bool) -> "Drive":
        """The same on the `sparse` instants. Without `corners`, a row is read off the steps beside it."""
        thin, kept = copy.copy(self), self.sparse
        thin.t_h, thin.profile_h, thin.sparse = self.t_h[kept], self.profile_h[kept], np.arange(len(kept))
        thin.corners_h = self.corners_h if corners else np.zeros(0)
        thin.read = {place: values[kept] for place, values in self.read.items()}
        thin.given = {place: values[kept] for place, values in self.given.items()}
        return thin

    def rows(self, kind: str, branches: Ints) -> Floats:
        """NaN in the rows that are not logged."""
        unknown = np.full(len(self.t_h), np.nan)
        found = [self.given.get(self._place(kind, branch), unknown) for branch in branches.tolist()]
        return np.reshape(found, (len(branches), len(self.t_h)))

    def has(self, kind: str, branches: Ints) -> Bools:
        return np.array([self._place(kind, branch) in self.given for branch in branches.tolist()], bool)

    def gaps(self, kind: str, branch: int) -> Bools:
        """Where what drives is only bridged."""
        place = self._place(kind, branch)
        return np.isnan(self.read[place]) if place in self.given else np.zeros(len(self.t_h), bool)

    def at_rows(self, values: Floats) -> Floats:
        return np.interp(self.rows_h, self.t_h, values)

    def remarks(self) -> Iterator[str]:
        """What the replay has to assume."""
        net, branches = self.net, self.net.branches

        def named(rows: Ints) -> str:
            return some(f"{branches.table[row]} {branches.index[row]}" for row in rows)

        runs = self.rows(FLOW, net.sources.branch).any(axis=1)
        if len(silent := net.sources.branch[self.silent_plants() & runs]):
            yield (
                f"The log lacks the temperature that {named(silent)} sent, so the table's is taken. "
                "Add its t_outlet_k."
            )
        consumers, metered = (
            net.consumers.branch,
            branches.nets[net.sources.branch[self.has(FLOW, net.sources.branch)]],
        )
        unknown = (
            ~self.has(FLOW, consumers)
            & ~self.has(HEAT, consumers)
            & ~np.isin(branches.nets[consumers], metered)
        )
        unknown[list(net.consumers.heat_w.signals)] &= self.log.profile_at_h is not None
        if unknown.any():
            why = ", and the profiles do not cover it" if net.consumers.heat_w.signals else ""
            yield (
                f"The log has neither flow nor heat of {named(consumers[unknown])}{why}, so their demand is "
                "held constant. Delays and losses are only as right as that flow. Add the plant's flow."
            )

    def silent_plants(self) -> Bools:
        """By source: neither the log nor a profile says what it sent."""
        silent = ~self.has(OUTLET_T, self.net.sources.branch)
        silent[list(self.net.sources.t_flow_k.signals)] &= self.log.profile_at_h is not None
        return silent

    def _place(self, kind: str, branch: int) -> Place:
        return self.places.flow(branch) if kind == FLOW else Place(kind, branch)

    def _instants(self, fine: bool) -> Floats:
        hours, branches = max(self.rows_h[-1], _FINE_H), len(self.net.branches)
        if branches * hours / _STEP_H > _MOST_VALUES:
            days = (self.log.stamps[-1] - self.log.stamps[0]) / HOUR / 24
            raise InputError(
                f"The log covers {days:.0f} days, and a net of {branches} branches can be replayed for "
                f"{_MOST_VALUES * _STEP_H / branches / 24:.0f}. Give a shorter log."
            )
        step_h = min(max(_FINE_H, hours / _FINE_STEPS), _STEP_H) if fine else _STEP_H
        most = min(max(_FINE_STEPS, 1.5 * hours / _STEP_H), _MOST_VALUES / branches)
        if len(self.rows_h) > most:
            return np.linspace(0, hours, int(most))
        return subdivided(merge_edges(np.array([0, hours]), self.rows_h), min(step_h, hours / _FEWEST_STEPS))

    def _in_flow(self, place: Place, values: Floats) -> Floats:
        """The thermometer of a plant that stands reads its own cooling, and nothing that was sent."""
        if place.kind != OUTLET_T or place.at not in self.net.sources.branch:
            return values
        if (meter := self._first.get(self.places.flow(place.at))) is None:
            return values
        read = np.isfinite(meter.values)
        mdot = abs(meter.values[read])
        rests = np.interp(self.rows_h, self.rows_h[read], mdot <= _AT_REST * mdot.max()) > 0
        return np.where(rests, np.nan, values)

    def _between(self, readings: Floats, negligible: float) -> Floats:
        """NaN in a gap, and in a long step across which the value changes by over `negligible`."""
        good = np.isfinite(readings)
        t_h, values = self.rows_h[good], readings[good]
        reach = reach_h(t_h)
        edges_h = np.concatenate([[t_h[0] - reach / 2], t_h, [t_h[-1] + reach / 2]])
        step = np.clip(np.searchsorted(edges_h, self.t_h) - 1, 0, len(t_h))
        since_h, until_h = self.t_h - edges_h[step], edges_h[step + 1] - self.t_h
        known = ((since_h + until_h <= reach) & (since_h >= 0) & (until_h >= 0)) | (abs(until_h) < 1e-6)
        changes = np.concatenate([[0], abs(np.diff(values)), [0]])
        known &= (changes[step] <= negligible) | (since_h + until_h <= SILENT_H)
        known[np.minimum(np.searchsorted(self.t_h, t_h - 1e-6), len(known) - 1)] = True
        return np.where(known, np.interp(self.t_h, t_h, values), np.nan)

    def _complete(self, branch: int) -> None:
        """Of flow, heat and the two temperatures, any three give the fourth."""
        places, read, enthalpy = self.places, self.read, self.net.fluid.enthalpy
        inlet, outlet, flow, heat = (
            places.inlet(branch),
            Place(OUTLET_T, branch),
            places.flow(branch),
            Place(HEAT, branch),
        )
        if branch in self._turning and flow in read and heat not in read:
            row = int(np.flatnonzero(self.net.consumers.branch == branch)[0])
            cooling_k = self.net.consumers.deltat_k.at(self.profile_h)[row]
            read[heat] = read[flow] * cooling_k * self.net.fluid.cp(self.net.branches.t_ref_k[branch])
            self._spent.add(flow)
        if inlet not in read or outlet not in read or branch in self._turning:
            return
        plant = branch in self.net.sources.branch
        sign = -1 if plant else 1
        change = sign * (enthalpy(read[inlet]) - enthalpy(read[outlet]))
        change[~(sign * (read[inlet] - read[outlet]) > _LEAST_COOLING_K)] = np.nan
        found = {}
        if heat in read and (flow in read or plant or self.returns):
            found[flow] = np.where(read[heat] == 0, 0, read[heat] / change)
            self._spent |= {heat} if plant and flow not in read else set()
        if flow in read and not plant:
            found[heat] = np.where(read[flow] == 0, 0, read[flow] * change)
        for place, values in found.items():
            values = np.where(np.isnan(read[place]), values, read[place]) if place in read else values
            if np.isfinite(values).any():
                read[place] = values

    def _bridged(self) -> Iterator[tuple[Place, Floats]]:
        net = self.net
        sources, consumers = net.sources.branch.tolist(), net.consumers.branch.tolist()
        setting = sorted(set(np.flatnonzero(net.branches.law == Law.FLOW).tolist()) - self._turning)
        feeding = set(net.consumers.branch[net.consumers.feeds_in].tolist())
        lines = [Place(OUTLET_T, branch) for branch in sources]
        lines += [Place(LIFT, branch) for branch in net.lifts.branch.tolist()]
        lines += [Place(HEAT, branch) for branch in sorted(feeding)]
        lines += [Place(OUTLET_T, branch) for branch in sorted(feeding - self._turning) if self.returns]
        for place in lines:
            if place in self.read:
                yield place, self._line(self.read[place])
        yield from self._like_the_others(map(self.places.flow, setting + sources))
        for kind in (HEAT, OUTLET_T) if self.returns else (HEAT,):
            yield from self._like_the_others(
                Place(kind, branch) for branch in consumers if branch not in feeding
            )

    def _line(self, values: Floats) -> Floats:
        known = np.isfinite(values)
        return np.interp(self.t_h, self.t_h[known], values[known])

    def _like_the_others(self, places: Iterable[Place]) -> Iterator[tuple[Place, Floats]]:
        """A meter's gap takes the shape of the meters that ran meanwhile."""
        series = {place: self.read[place] for place in places if place in self.read}
        if not series:
            return
        values = np.array(list(series.values()))
        known, means = np.isfinite(values), np.nanmean(values, axis=1, keepdims=True)
        usual = (known * means).sum(axis=0)
        shape = np.nansum(values, axis=0) / np.where(usual > 0, usual, np.nan)
        shape = np.maximum(self._line(shape), 0.05) if (usual > 0).any() else np.ones(len(self.t_h))
        for place, own in series.items():
            yield place, np.where(np.isnan(own), shape * self._line(own / shape), own)

    def _drives(self, sensor: Sensor) -> bool:
        """A plant's flow drives only where some consumer's is left to follow it."""
        place, net = sensor.spot.place, self.net
        assert place is not None
        if self._first[place] is not sensor:
            return False
        if place.kind == FLOW and net.branches.law[place.at] != Law.FLOW:
            return place in self.given and len(self.sharing(str(net.branches.nets[place.at]))) > 0
        return place in self.given or place in self._spent

    def metered(self, name: str) -> Ints:
        """The plants of one net whose flow follows from the others', if all of those log it."""
        sources, branches = self.net.sources.branch, self.net.branches
        plants = sources[
            (branches.nets[sources] == name) & (branches.law[self.places.setter[sources]] != Law.FLOW)
        ]
        return plants if self.has(FLOW, plants).all() else plants[:0]

    def sharing(self, name: str) -> Ints:
        """The branches of one net that take up the plants' logged flow: those of which least is known."""
        net = self.net
        free = (net.branches.nets == name) & (net.branches.law == Law.FLOW)
        free[net.flows.branch[net.flows.feeds]] = free[net.consumers.branch[net.consumers.feeds_in]] = False
        rows = np.flatnonzero(free & (len(self.metered(name)) > 0))
        rows = rows[~self.has(FLOW, rows)]
        unknown = rows[~(self.has(HEAT, rows) & np.isin(rows, net.valves))]
        return unknown if len(unknown) else rows

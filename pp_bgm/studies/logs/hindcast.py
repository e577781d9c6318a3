"""The simulation of what was logged, with the rest from the nets."""

from collections.abc import Iterable
from dataclasses import fields, replace

import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.consumer_laws import GIVEN_FLOW, HEAT as GIVEN_HEAT, code_of
from pp_bgm.case.heat import HeatNet, Law, Limits
from pp_bgm.case.time import Signal, Timed
from pp_bgm.network import given_points
from pp_bgm.studies.logs.drive import Drive, with_set_flows
from pp_bgm.studies.logs.places import FLOW, HEAT, LIFT, NODE_T, OUTLET_T, Place
from pp_bgm.studies.logs.recording import Recording
from pp_bgm.studies.logs.tracer import Tracer

_FLOW_ROUNDS, _RETURN_ROUNDS = 6, 2
_SAME_FLOW = 1e-3


class Hindcast:
    """A consumer whose flow is known keeps its law for the return, unless the drive has that or its heat too.

    `net` is the drive's, or one with other parameters. It starts steady. With `balanced`, a logged heat
    sets the return beside a flow that is only shared out, too. `run` has recorded the places that are
    `wanted`; by default, all that judging the log needs.
    """

    def __init__(
        self,
        drive: Drive,
        net: HeatNet | None = None,
        *,
        balanced: bool = False,
        wanted: Iterable[Place] | None = None,
    ) -> None:
        self.drive, self.net = drive, net or drive.net
        net, consumers = self.net, self.net.consumers.branch
        given = given_points(net, drive.profile_h)
        self.points = replace(
            given,
            t_h=drive.t_h,
            t_flow_k=_or(drive.rows(OUTLET_T, net.sources.branch), given.t_flow_k),
            heat_w=_or(drive.rows(HEAT, consumers), given.heat_w),
            lift_bar=_or(drive.rows(LIFT, net.lifts.branch) + net.pump_head_bar[:, None], given.lift_bar),
            corners_h=drive.corners_h,
        )
        setting = np.flatnonzero(net.branches.law == Law.FLOW)
        self._set_flows = dict(zip(net.flows.branch.tolist(), given.mdot_kg_per_s, strict=True))
        self._set(metered := setting[drive.has(FLOW, setting)], drive.rows(FLOW, metered))
        self._treturn_k, self._known = drive.rows(OUTLET_T, consumers), drive.has(HEAT, consumers)
        self._balanced = self._known & drive.returns & (drive.has(FLOW, consumers) | balanced)
        self.names = [str(name) for name in np.unique(net.branches.nets) if name]
        self.shared = [rows for name in self.names if len(rows := drive.sharing(name))]
        self._wanted = list(_for_judging(drive) if wanted is None else wanted)
        if self.shared:
            self._wanted += _places(FLOW, np.concatenate([*self.shared, net.sources.branch]))
        self._simulate()
        for rows in self.shared:
            self._share_flow(rows)
        self._follow_load()

    def missing(self, name: str) -> Floats:
        """What the plants of one net logged of flow, less what they send here."""
        plants = self.drive.metered(name)
        return (self.drive.rows(FLOW, plants) - self.run.rows(FLOW, plants)).sum(axis=0)

    def _set(self, branches: Ints, mdot: Floats) -> None:
        self._set_flows.update(zip(branches.tolist(), mdot, strict=True))

    def _simulate(self) -> None:
        net, consumers, points = self.net, self.net.consumers, self.points
        laws, by_law = consumers.laws, np.isnan(self._treturn_k[:, 0])  # a logged return is taken as it is
        branch = np.array(sorted(self._set_flows), int)
        set_flow = np.isin(self.drive.places.setter[consumers.branch], branch) | ~laws.sets_flow
        tilted = set_flow & by_law & laws.reads("treturn_k")
        heat_and_flow, flow_and_return = code_of(GIVEN_HEAT, GIVEN_FLOW), code_of(GIVEN_FLOW, "treturn_k")
        cases = (
            (~by_law & set_flow, flow_and_return),
            (~by_law, code_of(GIVEN_HEAT, "treturn_k")),
            (set_flow & self._balanced, heat_and_flow),
            (tilted, flow_and_return),
            (set_flow & laws.reads("deltat_k"), code_of(GIVEN_FLOW, "deltat_k")),
            (set_flow & laws.sets_flow, heat_and_flow),
        )
        consumers = replace(
            consumers,
            demand=np.select([rows for rows, _ in cases], [code for _, code in cases], consumers.demand),
            treturn_per_supply=by_law * consumers.treturn_per_supply,
            treturn_per_load_k=by_law * consumers.treturn_per_load_k,
        )
        net = _regulated_as_logged(net, self.drive)
        self.driven = _unthrottled(replace(with_set_flows(net, branch), consumers=consumers))
        treturn_k = _or(self._treturn_k, points.treturn_k)
        rows = np.flatnonzero(tilted & (laws.k_per_w != 0))  # under a set flow, the law reads no load itself
        treturn_k[rows] += laws.k_per_w[rows, None] * (points.heat_w[rows] - consumers.qext_ref_w[rows, None])
        self._by_flow: Bools = tilted & ~self._known & laws.sets_flow
        mdot = np.reshape([self._set_flows[row] for row in branch.tolist()], (len(branch), len(points.t_h)))
        wanted = self._wanted + _at_stations(net, consumers.branch[self._by_flow])
        self.run = Recording(self.driven, replace(points, mdot_kg_per_s=mdot, treturn_k=treturn_k), wanted)

    def _share_flow(self, rows: Ints) -> None:
        """Scales the flows that are not logged by one factor, until the plants send what they logged."""
        name, reference = str(self.net.branches.nets[rows[0]]), self.net.branches.mdot_ref[rows, None]
        base = self.run.rows(FLOW, rows)
        base = np.where(base.sum(axis=0) > 0, base, reference + 1e-12)
        most, shared = abs(self.drive.rows(FLOW, self.drive.metered(name))).max(), np.inf
        for _ in range(_FLOW_ROUNDS):
            total = np.maximum(self.run.rows(FLOW, rows).sum(axis=0) + self.missing(name), 0)
            if abs(total - shared).max() <= _SAME_FLOW * most:
                break
            self._set(rows, base / base.sum(axis=0) * (shared := total))
            self._simulate()

    def _follow_load(self) -> None:
        """Where flow is known and heat is not, the load is the one at which flow and law agree."""
        consumers, fluid, run = self.net.consumers, self.net.fluid, self.run
        if not len(rows := np.flatnonzero(self._by_flow)):
            return
        branch, k_per_w = consumers.branch[rows], consumers.laws.k_per_w[rows, None]
        supply_k, return_k = run.rows(NODE_T, self.net.branches.tail[branch]), run.rows(OUTLET_T, branch)
        w_per_k = run.rows(FLOW, branch) * fluid.cp((supply_k + return_k) / 2)
        gain = np.maximum(w_per_k * k_per_w, -0.5)  # d(return by load) / d(cooling)
        heat_w = self.points.heat_w.copy()
        heat_w[rows] = np.maximum((w_per_k * (supply_k - return_k) + gain * heat_w[rows]) / (1 + gain), 0)
        self.points = replace(self.points, heat_w=heat_w)
        if k_per_w.any():
            self._simulate()

    def match_return(self, name: str) -> float:
        """Shifts the consumers' return, as their water left them, until a net's plants get what they logged.

        Gives the mean shift in K.
        """
        net, t_h, run = self.driven, self.drive.t_h, self.run
        inside, consumers = net.branches.nets == name, net.consumers.branch
        inlets_k = {int(plant): self._inlet_k(plant) for plant in net.sources.branch if inside[plant]}
        plants = np.array([plant for plant, t_k in inlets_k.items() if np.isfinite(t_k).any()], int)
        free = inside[consumers] & np.isnan(self._treturn_k[:, 0])
        free &= ~(self._known & ~net.consumers.laws.sets_return)
        free &= ~net.nodes.outside[net.branches.head[consumers]]
        if not (len(plants) and free.any()):
            return 0.0
        inlets, inlet_k = net.branches.tail[plants], np.array([inlets_k[plant] for plant in plants])
        flows = np.maximum(run.rows(FLOW, plants), 0) * np.isfinite(inlet_k)
        if not (read := flows.sum(axis=0) > 0.02 * flows.sum(axis=0).max()).any():
            return 0.0

        def mixed(values: Floats) -> Floats:
            return np.nansum(flows * values, axis=0)[read] / flows.sum(axis=0)[read]

        clock_h = Tracer(run, np.arange(len(t_h)), 0.0).dye(_places(NODE_T, inlets), t_h, t_h)
        left_h = np.maximum.accumulate(mixed(clock_h).round(6))
        passed = np.maximum(run.rows(FLOW, consumers[inside[consumers]]), 1e-9).sum(axis=0)
        share = (run.rows(FLOW, consumers[free]).sum(axis=0) / passed).mean()
        taking = consumers[free & (net.branches.law[consumers] == Law.FLOW)]
        self._set(taking, run.rows(FLOW, taking))
        before_k = run.rows(OUTLET_T, consumers[free]).mean()
        for _ in range(_RETURN_ROUNDS):
            shift_k = np.interp(t_h, left_h, mixed(inlet_k - self.run.rows(NODE_T, inlets))) / max(share, 0.1)
            self._treturn_k[free] = self.run.rows(OUTLET_T, consumers[free]) + shift_k
            self._simulate()
        return float(self.run.rows(OUTLET_T, consumers[free]).mean() - before_k)

    def _inlet_k(self, plant: int) -> Floats:
        """As logged, or as its logged heat implies; NaN where neither is known."""
        read, fluid, unknown = self.drive.read, self.net.fluid, np.full(len(self.drive.t_h), np.nan)
        gain = read.get(Place(HEAT, int(plant)), unknown) / np.maximum(self.run[Place(FLOW, plant)], 1e-9)
        implied_k = fluid.temperature(np.maximum(fluid.enthalpy(self.run[Place(OUTLET_T, plant)]) - gain, 0))
        return _or(read.get(self.drive.places.inlet(plant), unknown), implied_k)


def _or(logged: Floats, given: Floats) -> Floats:
    return np.where(np.isnan(logged), given, logged)


def _places(kind: str, at: Ints) -> list[Place]:
    return [Place(kind, row) for row in at.tolist()]


def _at_stations(net: HeatNet, branch: Ints) -> list[Place]:
    return _places(NODE_T, net.branches.tail[branch]) + _places(OUTLET_T, branch) + _places(FLOW, branch)


def _for_judging(drive: Drive) -> list[Place]:
    """The stations' meters, the set flows, the sensors, and the flows that bring a thermometer its water."""
    branches, stations = drive.net.branches, drive.places.stations
    places = [sensor.spot.place for sensor in drive.judged if sensor.spot.place and sensor.kind != LIFT]
    apart = [sensor.spot.place for sensor in drive.judged if sensor.spot.branch not in stations]
    nodes = [place.at for place in apart if place and place.kind == NODE_T]
    flowing = np.isin(branches.tail, nodes) | np.isin(branches.head, nodes) | (branches.law == Law.FLOW)
    flowing[[place.at for place in apart if place and place.kind == OUTLET_T]] = True
    places += _places(FLOW, np.flatnonzero(flowing))
    return places + _at_stations(drive.net, stations) + _places(HEAT, stations)


def _regulated_as_logged(net: HeatNet, drive: Drive) -> HeatNet:
    """A logged lift is taken as it is. Any other that follows the worst point does, on the replay's clock."""
    if net.worst_points is None:
        return net

    def replayed(column: Timed) -> Timed:
        signals = column.signals.items()
        return Timed(
            column.base, {row: Signal.instants(drive.t_h, one.at(drive.profile_h)) for row, one in signals}
        )

    points = replace(net.worst_points, least_bar=replayed(net.worst_points.least_bar))
    return replace(
        net,
        lifts=replace(net.lifts, given_bar=replayed(net.lifts.given_bar)),
        worst_points=points.without(net.lifts.branch[drive.has(LIFT, net.lifts.branch)]),
    )


def _unthrottled(net: HeatNet) -> HeatNet:
    """With no limits, no valve lacks pressure: what was logged did flow, whatever lift the tables guess."""
    columns = {column.name: getattr(net.limits, column.name) for column in fields(net.limits)}
    bound = columns.pop("bound").take(np.zeros(0, int))
    return replace(net, limits=Limits(bound=bound, **{name: rows[:0] for name, rows in columns.items()}))

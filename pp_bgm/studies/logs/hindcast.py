"""The exact replay of what was logged, with the rest from the nets."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.consumer_laws import GIVEN_FLOW, HEAT as GIVEN_HEAT, code_of
from pp_bgm.case.field import HeatField
from pp_bgm.case.heat import Flows, HeatNet, Law
from pp_bgm.case.state import State
from pp_bgm.case.time import Timed
from pp_bgm.replay import given_points, replay, steady_state
from pp_bgm.studies.logs.drive import Drive
from pp_bgm.studies.logs.places import FLOW, HEAT, LIFT, OUTLET_T, Place

_FLOW_ROUNDS, _RETURN_ROUNDS = 6, 2
_SAME_FLOW = 1e-3


class Hindcast:
    """A consumer whose flow is known keeps its law for the return, unless the drive has that or its heat too.

    `net` is the drive's, or one with other parameters. It starts steady. With `balanced`, a logged heat
    sets the return beside a flow that is only shared out, too.
    """

    def __init__(self, drive: Drive, net: HeatNet | None = None, *, balanced: bool = False) -> None:
        self.drive, self.net = drive, net or drive.net
        net, consumers = self.net, self.net.consumers.branch
        given = given_points(net, drive.profile_h)
        self.points = replace(
            given,
            t_h=drive.t_h,
            t_flow_k=_or(drive.rows(OUTLET_T, net.sources.branch), given.t_flow_k),
            heat_w=_or(drive.rows(HEAT, consumers), given.heat_w),
            lift_bar=_or(drive.rows(LIFT, net.lifts.branch) + net.pump_head_bar[:, None], given.lift_bar),
        )
        setting = np.flatnonzero(net.branches.law == Law.FLOW)
        self._mdot = np.full((len(net.branches), len(drive.t_h)), np.nan)
        self._mdot[net.flows.branch] = given.mdot_kg_per_s
        self._mdot[setting] = _or(drive.rows(FLOW, setting), self._mdot[setting])
        self._treturn_k, self._known = drive.rows(OUTLET_T, consumers), drive.has(HEAT, consumers)
        self._balanced = self._known & drive.returns & (drive.has(FLOW, consumers) | balanced)
        self.names = [str(name) for name in np.unique(net.branches.nets) if name]
        self.shared = [rows for name in self.names if len(rows := drive.sharing(name))]
        self.load_gain = np.zeros(given.heat_w.shape)  # d(return by load) / d(cooling), where flow is set
        self._replay()
        for rows in self.shared:
            self._share_flow(rows)
        self._follow_load()

    @property
    def field(self) -> HeatField:
        return self.replayed.field

    def missing(self, name: str) -> Floats:
        """What the plants of one net logged of flow, less what they send here."""
        plants = self.drive.metered(name)
        return (self.drive.rows(FLOW, plants) - self.field.mdot_kg_per_s[plants]).sum(axis=0)

    def _replay(self) -> None:
        net, consumers = self.net, self.net.consumers
        laws, own = consumers.laws, ~_has(self._treturn_k)  # a logged return is taken as it is
        valved = _has(self._mdot[self.drive.places.setter[consumers.branch]])
        set_flow = valved | ~laws.sets_flow
        tilted = set_flow & own & laws.reads("treturn_k")
        demand = np.select(
            [~own & set_flow, ~own, set_flow & self._balanced, tilted, set_flow & laws.reads("deltat_k")],
            [
                *(code_of(GIVEN_FLOW, "treturn_k"), code_of(GIVEN_HEAT, "treturn_k")),
                *(code_of(GIVEN_HEAT, GIVEN_FLOW), code_of(GIVEN_FLOW, "treturn_k")),
                code_of(GIVEN_FLOW, "deltat_k"),
            ],
            np.where(set_flow & laws.sets_flow, code_of(GIVEN_HEAT, GIVEN_FLOW), consumers.demand),
        )
        self._by_flow: Bools = tilted & ~self._known
        consumers = replace(
            consumers,
            demand=demand,
            treturn_per_supply=own * consumers.treturn_per_supply,
            treturn_per_load_k=own * consumers.treturn_per_load_k,
        )
        branch = np.flatnonzero(_has(self._mdot))
        self.driven = replace(net, consumers=consumers, flows=_set_flows(branch))
        treturn_k = _or(self._treturn_k, self.points.treturn_k)
        points = replace(self.points, mdot_kg_per_s=self._mdot[branch], treturn_k=treturn_k)
        self.replayed = replay(self.driven, points, State(steady_state(self.driven, points)))

    def _share_flow(self, rows: Ints) -> None:
        """Scales the flows that are not logged by one factor, until the plants send what they logged."""
        name, reference = str(self.net.branches.nets[rows[0]]), self.net.branches.mdot_ref[rows, None]
        base = self.field.mdot_kg_per_s[rows]
        base = np.where(base.sum(axis=0) > 0, base, reference + 1e-12)
        most = abs(self.drive.rows(FLOW, self.drive.metered(name))).max()
        for _ in range(_FLOW_ROUNDS):
            total = np.maximum(self.field.mdot_kg_per_s[rows].sum(axis=0) + self.missing(name), 0)
            if abs(total - self._mdot[rows].sum(axis=0)).max() <= _SAME_FLOW * most:
                break
            self._mdot[rows] = base / base.sum(axis=0) * total
            self._replay()

    def _follow_load(self) -> None:
        """Where flow is known and heat is not, the load is the one at which flow and law agree."""
        consumers, fluid = self.net.consumers, self.net.fluid
        rows = np.flatnonzero(self._by_flow & consumers.laws.sets_flow)
        if not len(rows):
            return
        branch, k_per_w = consumers.branch[rows], consumers.laws.k_per_w[rows, None]
        supply_k, return_k = (
            self.field.node_t_k[self.net.branches.tail[branch]],
            self.field.outlet_t_k[branch],
        )
        w_per_k = self.field.mdot_kg_per_s[branch] * fluid.cp((supply_k + return_k) / 2)
        self.load_gain[rows] = gain = np.maximum(w_per_k * k_per_w, -0.5)
        heat_w = self.points.heat_w.copy()
        heat_w[rows] = np.maximum((w_per_k * (supply_k - return_k) + gain * heat_w[rows]) / (1 + gain), 0)
        self.points = replace(self.points, heat_w=heat_w)
        if k_per_w.any():
            self._replay()

    def match_return(self, name: str) -> float:
        """Shifts the consumers' return, one mean delay earlier, until one net's plants get what they logged.

        Gives the mean shift in K.
        """
        net, drive, field = self.driven, self.drive, self.field
        own, consumers = net.branches.nets == name, net.consumers.branch
        inlets_k = {int(plant): self._inlet_k(plant) for plant in net.sources.branch if own[plant]}
        plants = np.array([plant for plant, t_k in inlets_k.items() if np.isfinite(t_k).any()], int)
        free = own[consumers] & ~_has(self._treturn_k) & ~(self._known & ~net.consumers.laws.sets_return)
        free &= ~net.nodes.outside[net.branches.head[consumers]]
        if not (len(plants) and free.any()):
            return 0.0
        inlet_k = np.array([inlets_k[plant] for plant in plants])
        flows = np.maximum(field.mdot_kg_per_s[plants], 0) * np.isfinite(inlet_k)
        if not (read := flows.sum(axis=0) > 0.02 * flows.sum(axis=0).max()).any():
            return 0.0
        back = own & ~net.nodes.supply[net.branches.tail]
        held_kg = net.fluid.density(net.branches.t_ref_k[back]) @ net.branches.volume_m3[back]
        passed = np.maximum(field.mdot_kg_per_s[consumers[own[consumers]]], 1e-9).sum(axis=0)
        kg = cumulative_trapezoid(passed, drive.t_h * 3600, initial=0)
        share = (field.mdot_kg_per_s[consumers[free]].sum(axis=0) / passed).mean()
        taking = consumers[free & (net.branches.law[consumers] == Law.FLOW)]
        self._mdot[taking] = field.mdot_kg_per_s[taking]
        for _ in range(_RETURN_ROUNDS):
            miss_k = np.nansum(flows * (inlet_k - self.field.node_t_k[net.branches.tail[plants]]), axis=0)
            miss_k = miss_k[read] / flows.sum(axis=0)[read]
            shift_k = np.interp(kg + held_kg, kg[read], miss_k) / max(share, 0.1)
            self._treturn_k[free] = self.field.outlet_t_k[consumers[free]] + shift_k
            self._replay()
        return float((self.field.outlet_t_k - field.outlet_t_k)[consumers[free]].mean())

    def _inlet_k(self, plant: int) -> Floats:
        """As logged, or as its logged heat implies; NaN where neither is known."""
        read, fluid, unknown = self.drive.read, self.net.fluid, np.full(len(self.drive.t_h), np.nan)
        gain = read.get(Place(HEAT, int(plant)), unknown) / np.maximum(self.field.mdot_kg_per_s[plant], 1e-9)
        implied_k = fluid.temperature(np.maximum(fluid.enthalpy(self.field.outlet_t_k[plant]) - gain, 0))
        return _or(read.get(self.drive.places.inlet(plant), unknown), implied_k)


def _has(values: Floats) -> Bools:
    return np.isfinite(values[:, 0])


def _or(logged: Floats, given: Floats) -> Floats:
    return np.where(np.isnan(logged), given, logged)


def _set_flows(branch: Ints) -> Flows:
    """Rows that nothing steers. Their flows come with the set points."""
    unused, count = np.full(len(branch), np.nan), len(branch)
    return Flows(
        branch,
        Timed(unused),
        unused,
        Timed(unused),
        Timed(unused),
        unused,
        np.full(count, -1),
        np.zeros(count, bool),
    )

"""The water as a log leaves it: the exact replay of what was logged, with the rest from the nets."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.consumer_laws import GIVEN_FLOW, code_of
from pp_bgm.case.heat import Flows, HeatNet, Law
from pp_bgm.case.state import Element, State, result_key
from pp_bgm.case.time import Timed
from pp_bgm.replay import Replay, given_points, replay, steady_state
from pp_bgm.simulators.diffusion import Passages

Logged = Mapping[Element, Floats]  # by result key and index, on the instants of the replay
OUTLET, INLET, FLOW, HEAT = "t_outlet_k", "t_from_k", "mdot_from_kg_per_s", "qext_w"
_FLOW_ROUNDS, _RETURN_ROUNDS = 6, 2
_SAME_FLOW, _NEAR_FLOW = 1e-4, 0.02


class Hindcast:
    """`profile_h` says where each instant is in the case's profiles. What is not logged is NaN."""

    def __init__(self, net: HeatNet, logged: Logged, t_h: Floats, profile_h: Floats) -> None:
        self._net, self._logged, self._t_h = net, logged, t_h
        self._part = net.branches.nets
        self._mdot_logged = self._column(FLOW) * net.branches.sign[:, None]
        self._outlet_k, heat_w, consumers = self._column(OUTLET), self._column(HEAT), net.consumers.branch
        given = given_points(net, profile_h)
        self._points = replace(
            given,
            t_h=t_h,
            t_flow_k=_or(self._outlet_k[net.sources.branch], given.t_flow_k),
            heat_w=_or(heat_w[consumers], given.heat_w),
        )
        self._mdot = self._mdot_logged.copy()
        self._mdot[net.flows.branch] = _or(self._mdot[net.flows.branch], given.mdot_kg_per_s)
        self._mdot[net.branches.law != Law.FLOW] = np.nan
        self._treturn_k, self._known = self._outlet_k[consumers], _has(heat_w[consumers])
        self._moved = _has(self._mdot_logged)
        self.replayed = self._replay()
        for name in np.unique(self._part):
            self._share_flow(self._part == name)
            self._match_return(self._part == name, heat_w)

    def _column(self, column: str) -> Floats:
        branches, unknown = self._net.branches, np.full(len(self._t_h), np.nan)
        keys = zip(branches.table.tolist(), branches.index.tolist(), strict=True)
        return np.array(
            [self._logged.get((result_key(table, column), index), unknown) for table, index in keys]
        )

    def _replay(self) -> Replay:
        """A consumer whose flow or return temperature is known takes that, in place of its usual law."""
        net, consumers = self._net, self._net.consumers
        set_flow = _has(self._mdot[consumers.branch]) | ~consumers.laws.sets_flow
        demand = np.where(
            set_flow & (consumers.laws.sets_flow | self._known), code_of(HEAT, GIVEN_FLOW), consumers.demand
        )
        by_return = np.where(set_flow, code_of(GIVEN_FLOW, "treturn_k"), code_of(HEAT, "treturn_k"))
        demand = np.where(_has(self._treturn_k), by_return, demand)
        branch = np.flatnonzero(_has(self._mdot))
        own = ~_has(self._treturn_k)  # a logged return is taken as it is
        consumers = replace(
            consumers,
            demand=demand,
            treturn_per_supply=own * consumers.treturn_per_supply,
            treturn_per_load_k=own * consumers.treturn_per_load_k,
        )
        net = replace(net, consumers=consumers, flows=_set_flows(branch))
        treturn_k = _or(self._treturn_k, self._points.treturn_k)
        points = replace(self._points, mdot_kg_per_s=self._mdot[branch], treturn_k=treturn_k)
        return replay(net, points, State(steady_state(net, points)))

    def _metered(self, own: Bools) -> Ints:
        """The plants of one net whose flow is logged, but follows from the others'."""
        sources, law = self._net.sources.branch, self._net.branches.law
        return sources[own[sources] & _has(self._mdot_logged[sources]) & (law[sources] != Law.FLOW)]

    def _missing(self, plants: Ints) -> Floats:
        return (self._mdot_logged[plants] - self.replayed.field.mdot_kg_per_s[plants]).sum(axis=0)

    def _share_flow(self, own: Bools) -> None:
        """Scales the flows that are not logged by one factor, until the plants send what they logged."""
        net, plants = self._net, self._metered(own)
        free = own & (net.branches.law == Law.FLOW) & ~_has(self._mdot_logged)
        free[net.flows.branch[net.flows.feeds]] = False
        if not (len(plants) and free.any()):
            return
        base = self.replayed.field.mdot_kg_per_s[free]
        base = np.where(base.sum(axis=0) > 0, base, net.branches.mdot_ref[free, None] + 1e-12)
        self._moved |= free
        for _ in range(_FLOW_ROUNDS):
            total = self.replayed.field.mdot_kg_per_s[free].sum(axis=0) + self._missing(plants)
            self._mdot[free] = base / base.sum(axis=0) * np.maximum(total, 0)
            self.replayed = self._replay()
            if abs(self._missing(plants)).max() <= _SAME_FLOW * abs(self._mdot_logged[plants]).max():
                break

    def _match_return(self, own: Bools, heat_w: Floats) -> None:
        """Shifts the consumers' return, one mean delay earlier, until the plants get what they logged."""
        net, fluid, sources = self._net, self._net.fluid, self._net.sources.branch
        field, consumers = self.replayed.field, net.consumers.branch
        exchanger = net.branches.of("heat_exchanger")[:, None]
        gain = np.where(exchanger, -heat_w, heat_w) / np.maximum(field.mdot_kg_per_s, 1e-9)
        inlet_k = _or(self._column(INLET), fluid.temperature(fluid.enthalpy(field.outlet_t_k) - gain))
        plants = sources[own[sources] & _has(inlet_k[sources])]
        free = own[consumers] & ~_has(self._treturn_k) & ~self._known
        free &= ~net.nodes.outside[net.branches.head[consumers]]
        if not (len(plants) and free.any()):
            return
        flows = np.maximum(field.mdot_kg_per_s[plants], 0)
        back = own & ~net.nodes.supply[net.branches.tail]
        held_kg = fluid.density(net.branches.t_ref_k[back]) @ net.branches.volume_m3[back]
        passed = np.maximum(field.mdot_kg_per_s[consumers[own[consumers]]], 1e-9).sum(axis=0)
        kg = cumulative_trapezoid(passed, self._t_h * 3600, initial=0)
        share = (field.mdot_kg_per_s[consumers[free]].sum(axis=0) / passed).mean()
        taking = consumers[free & (net.branches.law[consumers] == Law.FLOW)]
        self._mdot[taking] = field.mdot_kg_per_s[taking]
        for _ in range(_RETURN_ROUNDS):
            field = self.replayed.field
            miss_k = (flows * (inlet_k[plants] - field.node_t_k[net.branches.tail[plants]])).sum(axis=0)
            miss_k /= flows.sum(axis=0) + 1e-9
            shift_k = np.interp(kg + held_kg, kg, miss_k) / max(share, 0.1)
            self._treturn_k[free] = field.outlet_t_k[consumers[free]] + shift_k
            self.replayed = self._replay()

    def anchors(self) -> dict[Element, float]:
        """Where the flows that the log decided stand at its end."""
        branches, mdot = self._net.branches, self.replayed.field.mdot_kg_per_s[:, -1]
        return {
            (result_key(str(branches.table[branch]), FLOW), int(branches.index[branch])): float(
                mdot[branch] * branches.sign[branch]
            )
            for branch in np.flatnonzero(self._moved)
        }

    def doubts(self) -> Iterator[str]:
        hours = float(self._t_h[-1])
        delay_h = Passages(self._net, self.replayed.field, cyclic=True).longest_h()
        if delay_h > hours:
            yield (
                f"The log covers {hours:.3g} h, but water takes up to {delay_h:.3g} h to go round. Older "
                "water is taken as steady at the log's first values. Give a longer log."
            )
        for name in np.unique(self._part):
            if len(plants := self._metered(self._part == name)):
                miss = abs(self._missing(plants)).max()
                if miss > _NEAR_FLOW * abs(self._mdot_logged[plants]).max():
                    yield (
                        f"In {name}, the plants' logged flow differs from the consumers' by up to "
                        f"{miss:.3g} kg/s. The consumers' is used."
                    )
        if not self.replayed.settled:
            yield "The consumers' flows did not settle in the replay of the log. Log the plant's flow too."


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

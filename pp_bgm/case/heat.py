"""All heat nets of a case as one directed graph; separate nets are separate components.

A branch has one hydraulic `Law`. Its water is changed by its heat loss, or because it is a source or a
consumer. An open net is closed through one `outside` node, fixed at 0 bar: an `ext_grid` is a LIFT branch
from or to it, a `sink` a consumer that returns its water to it at ambient temperature, and a `source` a
FLOW branch from it that takes no part in mixing. Cut at its sources and at consumers that feed in, and
without the branches that do not mix, the graph has no cycle.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pp_bgm.case.arrays import Bools, Elements, Floats, Ints, Names, Record
from pp_bgm.case.consumer_laws import UNTILTED, Laws
from pp_bgm.case.fluid import Fluid, static_rise_bar
from pp_bgm.case.parallel_pumps import parallel_groups
from pp_bgm.case.time import Timed

FLOW_DIRECTION = "flow_direction"


class Law(IntEnum):
    """What ties a branch's flow to the pressures at its ends."""

    DROP = 0  # friction, height and a pump's curve: pipes, valves, exchangers, pumps, idle controls
    FLOW = 1  # the flow is set, whatever the pressures: a row of `Flows`, or a consumer's own law
    LIFT = 2  # the pressure rise is set, whatever the flow: a row of `Lifts`
    FREE = 3  # neither: it takes the drop that holds some node at its `fixed_bar`


class Quantity(IntEnum):
    """What a limit is on. The first two are at a node, the rest at a branch."""

    NODE_T = 0  # K
    NODE_P = 1  # bar
    OUTLET_T = 2  # K, the branch's own water before it mixes
    FLOW = 3  # kg/s, tail to head
    SPEED = 4  # m/s, either way
    DROP = 5  # bar, tail minus head
    LIFT = 6  # bar, head minus tail


@dataclass(frozen=True, eq=False)
class Nodes(Elements):
    """Junctions in service that water can reach, and hidden nodes."""

    height_m: Floats
    ambient_k: Floats  # what it reads where no branch leads to it
    t_ref_k: Floats  # in the reference state: pandapipes' steady solution of the nets as they stand
    fixed_bar: Floats  # NaN if free. Joined by all but FLOW branches, a part has 1 + its FREE branches
    supply: Bools  # reached from a source without passing a consumer
    outside: Bools


@dataclass(frozen=True, eq=False)
class Branches(Elements):
    """Open branches in service, pointing the way that the reference state flows. Dead ends point outward."""

    tail: Ints
    head: Ints
    sign: Floats  # +1 if the tail is the table's "from" (or return) junction, else -1
    law: Ints
    length_m: Floats  # 0 but for pipes
    diameter_m: Floats  # inner; NaN where it has none, and then it has no friction
    roughness_m: Floats
    zeta: Floats  # the whole branch's loss coefficient, as pandapipes applies it
    friction: Names  # "nikuradse", "colebrook" or "swamee-jain"
    curve: Floats  # (branches, 3 or more): a pump lifts max(0, c0 + c1·m + ...) bar at m kg/s; else zeros
    loss_w_per_k: Floats  # of the whole length
    ambient_k: Floats
    wall_j_per_k: Floats  # of the whole length
    mixes: Bools  # False if its water takes the head's temperature
    mdot_ref: Floats  # kg/s, never negative, in the reference state
    t_ref_k: Floats  # mean of inlet and outlet there

    @property
    def area_m2(self) -> Floats:
        return np.pi / 4 * self.diameter_m**2

    @property
    def volume_m3(self) -> Floats:
        return np.nan_to_num(self.area_m2) * self.length_m


@dataclass(frozen=True, eq=False)
class Sources(Record):
    """Branches that send water at a set temperature. It is a decision between the two bounds."""

    branch: Ints
    t_flow_k: Timed  # what the net gives; with constant temperature both bounds equal it
    min_t_k: Timed
    max_t_k: Timed
    rate_k_per_h: Floats


@dataclass(frozen=True, eq=False)
class Consumers(Record):
    """Branches that take heat. Values that a row's law does not read are NaN."""

    branch: Ints
    demand: Ints  # the code of its `ConsumerLaw`
    heat_w: Timed
    deltat_k: Timed
    treturn_k: Timed
    bypass_kg_per_s: Floats  # a flow that follows a law never falls below this, 0 by default
    open_kg_per_s: Floats  # nor rises above this, its valve wide open; heat then goes unserved
    # The return is treturn_k + per_supply·(supply - t_supply_ref_k) + per_load_k·(heat / qext_ref_w - 1).
    treturn_per_supply: Floats
    t_supply_ref_k: Floats  # NaN where its slope is 0, as is the other reference
    treturn_per_load_k: Floats
    qext_ref_w: Floats
    warms: Bools | bool = False  # it has no given heat, and its law sets a return above the supply

    @cached_property
    def laws(self) -> Laws:
        return Laws(self.demand, **{name: getattr(self, name) for name in UNTILTED})

    @cached_property
    def pauses(self) -> Bools:
        """Its flow follows a law, and at some time its demand is off."""
        least_w, most_w = self.heat_w.least(), self.heat_w.most()
        return self.laws.sets_flow & (least_w <= 0) & (most_w >= 0) & (least_w < most_w)

    @cached_property
    def feeds_in(self) -> Bools:
        """At some time it gives heat to its water."""
        return (self.heat_w.least() < 0) | self.warms

    @cached_property
    def way(self) -> Floats:
        """-1 where a given cooling is negative, so that water is heated on its way from tail to head."""
        return np.where(self.deltat_k.least() < 0, -1.0, 1.0)

    @cached_property
    def turns(self) -> Bools:
        """Its flow is its heat over its cooling, and turns round as that heat changes its sign."""
        return self.laws.sets_flow & (self.heat_w.scaled(self.way).least() < 0)


@dataclass(frozen=True, eq=False)
class Flows(Record):
    """Every FLOW branch but the consumers that follow a law.

    A row with a `group` is steered: the rows of one group are one factor times their `nominal_kg_per_s`.
    """

    branch: Ints
    given_kg_per_s: Timed  # what the net gives, and the flow of a row that is not steered
    nominal_kg_per_s: Floats  # positive on steered rows
    min_kg_per_s: Timed  # finite on steered rows
    max_kg_per_s: Timed
    rate_per_h: Floats  # of the factor
    group: Ints  # 0, 1, ... or -1
    feeds: Bools  # it sets a plant's flow, not a consumer's


@dataclass(frozen=True, eq=False)
class Lifts(Record):
    """Every LIFT branch. The lift is a decision from 0 to `max_bar` where that is not NaN.

    That of a pump in `WorstPoints` is neither decided nor given. Its `given_bar` is its ceiling.
    """

    branch: Ints
    given_bar: Timed
    max_bar: Timed


@dataclass(frozen=True, eq=False)
class WorstPoints(Record):
    """The branches whose differential pressure some pump keeps with the least lift, in the pumps' order."""

    pump: Ints  # its branch
    branch: Ints
    least_bar: Timed
    gain: Floats  # about the bar that it gets of each bar of lift

    def without(self, pumps: Ints) -> "WorstPoints | None":
        rows = np.flatnonzero(~np.isin(self.pump, pumps))
        kept = self.pump[rows], self.branch[rows], self.least_bar.take(rows), self.gain[rows]
        return WorstPoints(*kept) if len(rows) else None


@dataclass(frozen=True, eq=False)
class Limits(Elements):
    """One row a one-sided limit, sign·(value - bound) <= 0, under the user's table, index and column.

    The bounds in `Sources`, `Flows` and `Lifts` stand here too, so this is all that a judge needs. So does
    "flow_direction", FLOW >= 0, on each branch that the hydraulics could turn round. See `HeatNet.waived`.
    """

    column: Names
    quantity: Ints
    at: Ints  # node or branch
    sign: Floats  # +1 for an upper limit, -1 for a lower
    bound: Timed
    scale: Floats  # a typical flow, speed or pressure, and 1 for temperatures
    drawing: Ints  # the limit holds only while this branch carries water; -1 for always
    default: Bools  # assumed, not given

    @property
    def thermal(self) -> Bools:
        return np.isin(self.quantity, (Quantity.NODE_T, Quantity.OUTLET_T))

    @property
    def tolerance(self) -> Floats:
        """How far a verified schedule may break each limit."""
        pressure = np.isin(self.quantity, (Quantity.NODE_P, Quantity.DROP, Quantity.LIFT))
        return np.select([self.thermal, pressure], [0.05, 0.02], 0.02 * self.scale)

    @property
    def unit(self) -> Names:
        return np.array(["K", "bar", "K", "kg/s", "m/s", "bar", "bar"])[self.quantity]

    @property
    def turning(self) -> Bools:
        return self.column == FLOW_DIRECTION

    def excess(self, values: Floats, bounds: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """How far values lie beyond their bounds, both shaped (rows, instants); negative within them."""
        return self.sign[rows, None] * (values - bounds)


@dataclass(frozen=True, eq=False)
class HeatNet(Record):
    fluid: Fluid
    nodes: Nodes
    branches: Branches
    sources: Sources
    consumers: Consumers
    flows: Flows
    lifts: Lifts
    limits: Limits
    # Table, an ext_grid that is a branch, and another at its junction that takes an equal share of its flow.
    twins: tuple[tuple[str, int, int], ...] = ()
    assumed_rates: tuple[tuple[str, int], ...] = ()  # the plants' steered flows whose rate is a default
    worst_points: WorstPoints | None = None

    @cached_property
    def regulated(self) -> Bools:
        """By row of Lifts: it follows the worst point."""
        return np.isin(self.lifts.branch, () if self.worst_points is None else self.worst_points.pump)

    @cached_property
    def series(self) -> Ints:
        """By branch, a number that it shares with those that carry the very same water before and after."""
        tail, head, count = self.branches.tail, self.branches.head, len(self.branches)
        leaving, arriving = (
            sp.csr_array((np.ones(count), (np.arange(count), ends)), (count, len(self.nodes)))
            for ends in (tail, head)
        )
        plain = np.flatnonzero((leaving.sum(axis=0) == 1) & (arriving.sum(axis=0) == 1) & ~self.nodes.outside)
        return connected_components(leaving[:, plain] @ arriving[:, plain].T, directed=False)[1]

    @cached_property
    def two_way(self) -> Bools:
        """The branches that only carry water, whichever way it runs, and the consumers that turn."""
        branches = self.branches
        plain = (branches.law == Law.DROP) & branches.mixes & ~branches.curve.any(axis=1)
        plain[self.sources.branch], plain[self.consumers.branch] = False, self.consumers.turns
        return plain

    @cached_property
    def part(self) -> Ints:
        """By branch, the number of its separate net."""
        tail, head, count = self.branches.tail, self.branches.head, len(self.nodes)
        links = sp.csr_array((np.ones(len(tail)), (tail, head)), (count, count))
        return connected_components(links, directed=False)[1][head]

    @cached_property
    def shares_its_net(self) -> Bools:
        """By source: another one feeds the same net."""
        part = self.part[self.sources.branch]
        return np.bincount(part)[part] > 1

    @cached_property
    def fed_source(self) -> Ints:
        """By row of Flows, the source whose flow it sets, or -1."""
        branches, sources, found = self.branches, self.sources.branch, np.full(len(self.flows.branch), -1)
        wet = branches.mdot_ref > 0
        for row in np.flatnonzero(self.flows.feeds):
            line = np.arange(len(branches)) == self.flows.branch[row]
            while not line[sources].any():  # along its series, past any dead end
                ends = np.append(branches.tail[line], branches.head[line])
                ends = ends[
                    np.bincount(np.append(branches.tail[wet], branches.head[wet]), minlength=len(self.nodes))[
                        ends
                    ]
                    == 2
                ]
                longer = line | wet & (np.isin(branches.tail, ends) | np.isin(branches.head, ends))
                if (longer == line).all():
                    break
                line = longer
            found[row] = np.argmax(line[sources]) if line[sources].any() else -1
        return found

    @cached_property
    def may_stop(self) -> Bools:
        """By row of Flows: it is that of one of several plants, and the user has not kept it above zero."""
        limits = self.limits
        assumed = limits.at[
            limits.default & (limits.quantity == Quantity.FLOW) & (limits.sign < 0) & ~limits.turning
        ]
        free = np.isin(self.flows.branch, assumed) | ~(self.flows.min_kg_per_s.least() > 0)
        return np.append(self.shares_its_net, False)[self.fed_source] & free

    @cached_property
    def pump_groups(self) -> Ints:
        """By branch, a label shared by parallel pumps, of which all but one may stand; else -1."""
        branches = self.branches
        pumps, paths = branches.of("pump", "circ_pump_pressure"), branches.law != Law.FLOW
        paths[self.consumers.branch] = False
        return parallel_groups(branches.tail, branches.head, pumps, paths)

    @cached_property
    def switchable(self) -> Bools:
        """By row of Flows: it is held at one value, and may stop. The user has given it no least flow."""
        limits, flows = self.limits, self.flows
        least = (limits.quantity == Quantity.FLOW) & (limits.sign < 0) & ~limits.default
        kept_going = np.isin(flows.branch, limits.at[least & (limits.bound.most() > 0)])
        profiled = np.isin(np.arange(len(flows.branch)), list(flows.given_kg_per_s.signals))
        return self.may_stop & (flows.group < 0) & (flows.nominal_kg_per_s > 0) & ~kept_going & ~profiled

    @cached_property
    def waived(self) -> Bools:
        """The limits that only a model may need: directions in two-way branches, and a default least flow."""
        limits = self.limits
        rows = np.flatnonzero(limits.default & (limits.quantity == Quantity.FLOW) & (limits.sign < 0))
        at, found = limits.at[rows].astype(int), np.zeros(len(limits), bool)
        found[rows] = np.where(
            limits.turning[rows], self.two_way[at], np.isin(at, self.flows.branch[self.may_stop])
        )
        return found

    @cached_property
    def stated_rate_per_h(self) -> Floats:
        """By row of Flows, without the default of a pump that may stop."""
        assumed = [own in self.assumed_rates for own in self.branches.some(self.flows.branch).members]
        return np.where(self.may_stop & np.array(assumed, bool), np.inf, self.flows.rate_per_h)

    @cached_property
    def valves(self) -> Ints:
        """For each consumer that follows a law, the branch that sets its flow: itself, or one in series."""
        branch, setting = self.consumers.branch[self.consumers.laws.sets_flow], self.branches.law == Law.FLOW
        if setting[branch].all():
            return branch
        setter = np.zeros(len(setting), int)
        setter[self.series[setting]] = np.flatnonzero(setting)
        return np.where(setting[branch], branch, setter[self.series[branch]])

    @property
    def pump_head_bar(self) -> Floats:
        """By row of Lifts, the weight of the water in it, which pandapipes adds to a pump's `plift_bar`."""
        branches, density = self.branches, self.fluid.density(self.branches.t_ref_k)
        return static_rise_bar(density, self.nodes.height_m, branches.tail, branches.head)[self.lifts.branch]

    def turned(self, which: Ints) -> "HeatNet":
        """The same net with some DROP branches pointing the other way."""
        old, turn = self.branches, np.isin(np.arange(len(self.branches)), which)
        tail, head = np.where(turn, old.head, old.tail), np.where(turn, old.tail, old.head)
        sign = np.where(turn, -old.sign, old.sign)
        return replace(self, branches=replace(old, tail=tail, head=head, sign=sign))

"""Every limit of one net as one-sided rows. The kinds of limit are in `elements/limits`.

A default leaves some room round what the net would do if nothing were changed, and gives way where one of
the user's own limits asks for more.
"""

from dataclasses import dataclass, field, fields
from functools import cache, cached_property

import numpy as np

from pp_bgm.adapters.heat.cooling import nodes_of
from pp_bgm.adapters.heat.defaults import Envelope
from pp_bgm.adapters.heat.directions import supply_side
from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.heat.steady_state import Reference
from pp_bgm.adapters.heat.steering import Steering
from pp_bgm.adapters.tables.timed import out_of_order, where
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.columns.heat import CIRC_PUMPS
from pp_bgm.case.columns.spec import Bound, HeatKind
from pp_bgm.case.fluid import ZERO_C, Fluid
from pp_bgm.case.heat import Limits, Quantity
from pp_bgm.case.kinds import kinds_in
from pp_bgm.case.time import Timed

FROST_K = ZERO_C + 1
COOLING_ROOM_K = 2.0  # round each steady temperature of a cooling net, whose whole spread is some 6 K


@dataclass(frozen=True)
class Survey:
    """What is known of a net when its limits are worked out, and the rows that were `found` so far."""

    graph: Graph
    given: Given
    steering: Steering
    reference: Reference
    envelope: Envelope
    fluid: Fluid
    max_lift: Timed
    mode: str
    cooling: Bools  # the links of cooling nets
    regulated: Bools  # the pumps that follow the worst point
    found: list[Limits] = field(default_factory=list)

    def add(self, limits: Limits) -> None:
        """A user's own kind of limit may read a column that a bundled one reads too. Each row stands once."""
        same = [earlier for earlier in self.found if np.isin(earlier.column[:1], limits.column[:1]).any()]
        if known := {key for earlier in same for key in _keys(earlier)}:
            rows = np.flatnonzero([key not in known for key in _keys(limits)])
            limits = Limits(*(getattr(limits, column.name).take(rows) for column in fields(limits)))
        self.found.append(limits)

    @property
    def draws(self) -> Bools:
        return self.given.consumes & (self.envelope.most_mdot > 0) & ~self.lifts_water

    @property
    def warms(self) -> Bools:
        """Consumers with a given flow whose law sets a return above the supply."""
        given, inlet_k = self.given, self.reference.t_k[self.graph["tail"]]
        above = self.cooling & (self.reference.outlet_k > inlet_k) & ~self.graph.of("sink")
        return given.laws.sets_return & ~given.laws.heat_given & (above | (given.deltat_k.least() < 0))

    @property
    def cooled(self) -> Bools:
        """The consumers that a cooling net serves. Their default limits are upper ones."""
        return self.cooling & self.draws & (self.given.feeds_in | self.warms)

    @cached_property
    def lifts_water(self) -> Bools:
        """Consumers that feed in by a pump of their own, from the return to the supply."""
        lifts = self.given.feeds_in & (self.drop_bar < 0)
        if (lifts & self.cooling).any():  # these may be ordinary consumers that lack pressure
            lifts &= ~(self.cooling & supply_side(self.graph, self.given)[self.graph["tail"]])
        return lifts

    @property
    def lift_follows(self) -> Bools:
        """The links of nets whose lift follows the worst point, whatever it is in the steady state."""
        graph, outside = self.graph, self.graph.node("outside")
        part = graph.parts(~outside[graph["tail"]] & ~outside[graph["head"]])[graph["tail"]]
        return np.isin(part, part[self.regulated])

    @property
    def typical_mdot(self) -> Floats:
        mdot = self.reference.mdot
        return np.where(self.given.laws.sets_flow | (mdot == 0), self.envelope.most_mdot, mdot)

    @property
    def drop_bar(self) -> Floats:
        return self.reference.p_bar[self.graph["tail"]] - self.reference.p_bar[self.graph["head"]]

    @cached_property
    def hotter_k(self) -> Floats:
        """By link: how much hotter the user's limits want nets of its kind, heating or cooling, to run."""
        return self._asked_k(upper=False)

    @cached_property
    def colder_k(self) -> Floats:
        return self._asked_k(upper=True)

    def _asked_k(self, *, upper: bool) -> Floats:
        asked_k = np.zeros(2)  # of heating nets, and of cooling nets
        for kind, bound in all_bounds():
            if bound.unit == "K" and bound.upper == upper:
                own, (coldest_k, hottest_k) = kind.stated(self.graph, bound), kind.usual_k(self)
                cooling = nodes_of(self.graph, self.cooling) if kind.on_nodes else self.cooling
                beyond_k = hottest_k - own.least() if upper else own.most() - coldest_k
                np.fmax.at(asked_k, cooling.astype(int), beyond_k)
        return asked_k[self.cooling.astype(int)]


class LimitKind(HeatKind):
    """Arrays have a row for each link, or for each node if its table is "junction".

    A kind without `tables` is no column of the user's, and always counts as a default.
    """

    quantity: Quantity
    columns: tuple[Bound, ...]  # one, or the lower and the upper
    while_drawing = False  # it is a consumer's, and holds only while that draws water

    @property
    def on_nodes(self) -> bool:
        return self.tables == ("junction",)

    def stated(self, graph: Graph, bound: Bound) -> Timed:
        if not self.on_nodes:
            return graph.timed(bound.name)
        return where(
            graph.node("row") >= 0, graph.tables.timed("junction", bound.name).take(graph.node("row"))
        )

    def own(self, net: Survey, bound: Bound) -> Timed:
        """The user's limit, in the rows that it applies to."""
        stated = self.stated(net.graph, bound)
        return where(net.given.consumes, stated) if self.while_drawing else stated

    def default(self, net: Survey, bound: Bound) -> Floats | float:
        """NaN where there is none."""
        return np.nan

    def at(self, net: Survey) -> Ints:
        """The node or the link at which the quantity is read."""
        return np.arange(len(net.graph.nodes if self.on_nodes else net.graph.links))

    def scale(self, net: Survey) -> Floats | float:
        """See `Limits.tolerance`. For a pressure it is the plant's lift."""
        if self.columns[0].unit != "bar":
            return 1.0
        return max(np.abs(net.drop_bar[net.graph.of(*CIRC_PUMPS) | net.given.consumes]).max(initial=0.0), 0.5)

    def usual_k(self, net: Survey) -> tuple[Floats, Floats]:
        """The least and the greatest that a limited temperature is, if nothing is steered."""
        envelope, at = net.envelope, self.at(net)
        if self.quantity == Quantity.NODE_T:
            return envelope.coldest_k[at], envelope.hottest_k[at]
        return envelope.coldest_outlet_k[at], envelope.hottest_outlet_k[at]

    def add(self, net: Survey, bound: Bound) -> Timed:
        """Adds the rows of one column, and returns what a control has to keep to."""
        own, default = self.own(net, bound), self.default(net, bound)
        values, assumed = with_default(
            net.graph, bound.name, own, default, bound.unit, on_nodes=self.on_nodes
        )
        self.add_rows(net, bound, values, assumed | (not self.tables))
        return values

    def add_rows(self, net: Survey, bound: Bound, values: Timed, assumed: Bools | bool = False) -> None:
        owners = net.graph.nodes if self.on_nodes else net.graph.links
        rows = np.flatnonzero(is_set(values))
        net.add(
            Limits(
                table=(f"{net.graph.tables.name}." + owners["kind"].to_numpy()[rows]).astype(str),
                index=owners["index"].to_numpy()[rows],
                column=np.full(len(rows), bound.name),
                quantity=np.full(len(rows), self.quantity.value),
                at=self.at(net)[rows],
                sign=np.full(len(rows), 1.0 if bound.upper else -1.0),
                bound=values.take(rows),
                scale=np.broadcast_to(self.scale(net), len(owners))[rows],
                drawing=rows if self.while_drawing else np.full(len(rows), -1),
                default=np.broadcast_to(assumed, len(owners))[rows],
            )
        )


@cache
def all_bounds() -> list[tuple[LimitKind, Bound]]:
    """In the order of a net's rows, which checkpoints hash."""
    return [(kind, bound) for kind in kinds_in("limits", LimitKind) for bound in kind.columns]


def _keys(limits: Limits) -> list[tuple[object, ...]]:
    return list(zip(limits.table, limits.index, limits.quantity, limits.at, limits.default, strict=True))


def is_set(bound: Timed) -> Bools:
    """Rows that limit anything at any time."""
    return np.isfinite(bound.least()) | np.isfinite(bound.most())


def with_default(
    graph: Graph, column: str, own: Timed, default: Floats | float, unit: str, *, on_nodes: bool = False
) -> tuple[Timed, Bools]:
    """The user's value, or the default where there is none; and where that is. Notes one finding a table."""
    assumed = np.isnan(own.base) & ~np.isnan(default)
    values, kinds = where(~assumed, own, default), graph.node("kind") if on_nodes else graph["kind"]
    for kind in dict.fromkeys(kinds[assumed]):
        some = values.base[assumed & (kinds == kind)]
        least, most = f"{some.min():.5g}", f"{some.max():.5g}"
        span = least if least == most else f"{least} to {most}"
        rows = "1 row" if len(some) == 1 else f"{len(some)} rows"
        graph.tables.note(kind, None, column, f"{column} is taken as {span} {unit} in {rows}.", "assumption")
    return values, assumed


def check_ranges(graph: Graph) -> None:
    for kind, high in all_bounds():
        if (low := kind.columns[0]) is not high:
            values = kind.stated(graph, low), kind.stated(graph, high)
            owners = graph.nodes if kind.on_nodes else graph.links
            for row, text in out_of_order((low.name, high.name), *values):
                graph.tables.note(owners["kind"][row], owners["index"][row], low.name, text)

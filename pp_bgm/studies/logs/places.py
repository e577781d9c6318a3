"""What a log's header means: a result key, and the place in the heat net at which it reads."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.profiles.keys import near, plain
from pp_bgm.case.arrays import Bools, Elements, Floats, Ints
from pp_bgm.case.columns.heat import AT_A_JUNCTION
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.heat import HeatNet, Law
from pp_bgm.case.problem import Case
from pp_bgm.case.state import Element, result_key

NODE_T, NODE_P, OUTLET_T, FLOW, HEAT, LIFT = "node_t", "node_p", "outlet_t", "flow", "heat", "lift"
STORED = ("e_mwh", "soc_percent")
_KEY = re.compile(r"(?:(.+)\.)?res[_ ]([\w ]+)\.([\w ]+)\.(.+)")
_UNIT = re.compile(r"\s*[\[(][^\[(]*[\])]$")
_NEVER_NEEDED = ("deltat_k", "deltap_bar", "heat_loss_mw", "t_from_k", "t_to_k", "t_outlet_k")


class Place(NamedTuple):
    kind: str
    at: int  # a node for the first two kinds, and else a branch


class Spot(NamedTuple):
    """Where a column reads. All but the place are of the element that it is named after."""

    place: Place | None = None  # None outside the heat nets
    sign: float = 1.0  # from the column's direction to the water's
    branch: int = -1


@dataclass(frozen=True, eq=False)
class Sensor:
    """One column of a log, in the unit and direction of its key, and NaN where it has no good reading."""

    name: str
    key: Element
    spot: Spot
    values: Floats
    held: bool | None = False  # whether it logs only its changes; None if the log cannot tell

    @property
    def column(self) -> str:
        return self.key[0].rpartition(".")[2]

    @property
    def kind(self) -> str:
        return "" if self.spot.place is None else self.spot.place.kind

    @property
    def is_temperature(self) -> bool:
        return self.kind in (NODE_T, OUTLET_T)

    @property
    def unit(self) -> str:
        return {NODE_T: "K", OUTLET_T: "K", FLOW: "kg/s", HEAT: "W", LIFT: "bar", NODE_P: "bar"}[self.kind]


class Places:
    """Sensors that see the same water get the same place, whichever element they are named after."""

    def __init__(self, net: HeatNet) -> None:
        self.net, branches = net, net.branches
        self.stations: Ints = np.append(net.sources.branch, net.consumers.branch)
        inlets = np.bincount(branches.head[branches.mixes], minlength=len(net.nodes))
        self._only = np.full(len(net.nodes), -1)
        alone = self.stations[inlets[branches.head[self.stations]] == 1]
        self.at_plant = {
            Place(NODE_T, int(branches.head[own])): own for own in alone.tolist() if own in net.sources.branch
        }
        alone = alone[~_may_be_reached(net)[alone]]
        self._only[branches.head[alone]] = alone
        setter = np.full(len(branches), -1)
        for rows in (net.consumers.branch, net.sources.branch, np.flatnonzero(branches.law == Law.FLOW)):
            setter[net.series[rows]] = rows
        self.setter: Ints = np.where(setter[net.series] < 0, np.arange(len(branches)), setter[net.series])

    def node(self, node: int) -> Place:
        only = int(self._only[node])
        return Place(NODE_T, int(node)) if only < 0 else Place(OUTLET_T, only)

    def inlet(self, branch: int) -> Place:
        return self.node(self.net.branches.tail[branch])

    def flow(self, branch: int) -> Place:
        return Place(FLOW, int(self.setter[branch]))

    def spots(self) -> Iterator[tuple[str, str, int, Spot]]:
        """With their table, column and index."""
        net = self.net
        for node, (table, index) in enumerate(zip(net.nodes.table, net.nodes.index.tolist(), strict=True)):
            yield table, "t_k", index, Spot(self.node(node))
            yield table, "p_bar", index, Spot(Place(NODE_P, node))
        stations = set(self.stations.tolist())
        for branch, table in enumerate(net.branches.table.tolist()):
            for column, place, sign in self._of_branch(branch, table.rpartition(".")[2], branch in stations):
                yield table, column, int(net.branches.index[branch]), Spot(place, sign, branch)

    def _of_branch(self, branch: int, kind: str, station: bool) -> Iterator[tuple[str, Place, float]]:
        branches, flow = self.net.branches, self.flow(branch)
        sign, ends = float(branches.sign[branch]), (int(branches.tail[branch]), int(branches.head[branch]))
        for end, node in zip(("from", "to"), ends[:: int(sign)], strict=True):
            yield f"t_{end}_k", self.node(node), 1
            yield f"p_{end}_bar", Place(NODE_P, node), 1
        yield "t_outlet_k", Place(OUTLET_T, branch), 1
        yield from (("mdot_from_kg_per_s", flow, sign), ("mdot_to_kg_per_s", flow, -sign))
        yield "vdot_m3_per_s", flow, sign
        if kind in AT_A_JUNCTION:
            yield "mdot_kg_per_s", flow, -1 if kind == "ext_grid" and self.net.nodes.outside[ends[0]] else 1
        if station:
            feeds = kind == "heat_exchanger" and branch in self.net.sources.branch
            yield "qext_w", Place(HEAT, branch), -1 if feeds else 1
        if kind == "circ_pump_pressure" and branch in self.net.lifts.branch:
            yield "plift_bar", Place(LIFT, branch), 1


def _may_be_reached(net: HeatNet) -> Bools:
    """By station: other water may come to its outlet's junction, once a pipe there turns round."""
    tail, count = net.branches.tail, len(net.nodes)
    forks = (np.bincount(tail, minlength=count) > 1) & (np.bincount(tail[net.two_way], minlength=count) > 0)
    found = forks[net.branches.head] | net.two_way
    found[net.sources.branch] &= net.shares_its_net | net.consumers.feeds_in.any()
    return found


class Keys:
    """All that can be logged of a case."""

    def __init__(self, mn: MultiNet, case: Case) -> None:
        self._mn, self._indices = mn, case.indices
        self._known: dict[str, dict[str, dict[int, Spot]]] = {}
        found = [] if case.heat is None else list(Places(case.heat).spots())
        for who, columns in _of_the_plant(case):
            found += [(table, column, index, Spot()) for table, index in who.members for column in columns]
        for table, column, index, spot in found:
            self._known.setdefault(str(table), {}).setdefault(column, {})[index] = spot

    def find(self, text: str) -> tuple[Element, Spot] | None:
        """None for what is of no use here. What looks like a slip raises."""
        where = f"The log's column {text!r}"
        if not (parts := _KEY.fullmatch(plain(text))):
            if re.match(r"(.+\.)?res_", plain(text)):
                raise InputError(f"{where} is no whole key. Name table, column and index: 'res_gen.p_mw.2'.")
            return None
        net, name, column = parts[1], parts[2].replace(" ", "_"), parts[3].replace(" ", "_")
        owners = ((table, *table.rpartition(".")[::2]) for table in self._indices)
        tables = [table for table, its, own in owners if own == name and net in (None, plain(its))]
        if not tables:
            hint = near(f"res_{name}", {f"res_{table.rpartition('.')[2]}" for table in self._known})
            raise InputError(f"{where} names no table of this case.{hint}")
        found = [(table, index) for table in tables for index in self._rows(table, parts[4])]
        if not found:
            raise InputError(Finding(f"{where} names no index or name of this table. Check it.", tables[0]))
        used = [(table, i) for table, i in found if i in self._known.get(table, {}).get(column, {})]
        if len(used) > 1:
            raise InputError(f"{where} is ambiguous. Put the net's name in front, and use the index.")
        for table, index in used:
            return (result_key(table, column), index), self._known[table][column][index]
        usable = self._known.get(found[0][0], {})
        if column not in (*usable, *_NEVER_NEEDED) and (close := get_close_matches(column, usable, 2, 0.7)):
            hint = " or ".join(repr(f"res_{name}.{own}.{found[0][1]}") for own in close)
            raise InputError(f"{where} is no result key. Did you mean {hint}?")
        return None

    def _rows(self, table: str, element: str) -> list[int]:
        """By index or by name. A unit in brackets may follow."""
        for text in dict.fromkeys((_UNIT.sub("", element), element)):
            if re.fullmatch(r"-?\d+", text) and int(text) in self._indices[table].tolist():
                return [int(text)]
            net, _, name = table.rpartition(".")
            names = (self._mn["nets"][net] if net else self._mn)[name].get("name")
            if names is not None and (
                named := [i for i, own in names.dropna().items() if plain(own) == text]
            ):
                return named
        return []


def _of_the_plant(case: Case) -> Iterator[tuple[Elements, Any]]:
    units, fixed = case.power.units, case.power.fixed
    yield from ((units, ("p_mw",)), (fixed.some(fixed.column == "p_mw"), ("p_mw",)))
    yield units.some(units.of("storage")), STORED
    yield units.some(units.wind), ("available_mw",)
    for kind, plants in case.typed_plants:
        yield plants, kind.outputs + STORED * kind.stores

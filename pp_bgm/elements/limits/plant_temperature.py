"""The temperature that a plant sends."""

import numpy as np

from pp_bgm.adapters.heat.limits import COOLING_ROOM_K, FROST_K, LimitKind, Survey, is_set
from pp_bgm.adapters.tables.timed import out_of_order, where
from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.heat import PLANTS
from pp_bgm.case.columns.spec import Bound
from pp_bgm.case.heat import Quantity
from pp_bgm.case.time import Timed

ROOM_K = 10.0
_LEAST = Bound(
    "min_t_flow_k",
    "K",
    "coldest water that the plant sends",
    default_text="10 K below what it sends; 2 K in a cooling net",
    cold_plug=True,
)
_MOST = Bound(
    "max_t_flow_k",
    "K",
    "hottest water that the plant sends",
    default_text="10 K above what it sends, or above what the net's limits ask of it; 2 K in a cooling net",
)


class PlantTemperature(LimitKind):
    order, quantity, tables, columns = 10, Quantity.OUTLET_T, PLANTS, (_LEAST, _MOST)

    def usual_k(self, net: Survey) -> tuple[Floats, Floats]:
        return net.given.t_flow_k.least(), net.given.t_flow_k.most()

    def own(self, net: Survey, bound: Bound) -> Timed:
        stated = net.graph.timed(bound.name)
        return where(net.graph["source"] & is_set(stated), stated)

    def default(self, net: Survey, bound: Bound) -> Floats:
        least_k, most_k = self.usual_k(net)
        room_k = np.where(net.cooling, COOLING_ROOM_K, ROOM_K)
        if bound is _LEAST:
            return np.maximum(least_k - room_k - net.colder_k, np.minimum(FROST_K, least_k))
        return most_k + room_k + net.hotter_k

    def add(self, net: Survey, bound: Bound) -> Timed:
        graph, sent = net.graph, net.given.t_flow_k
        self._warn_of_a_wide_default(net, bound)
        if net.mode != "VF-CT":
            return super().add(net, bound)
        own = self.own(net, bound)
        cure = "VF-CT holds the plant at its temperature: change that or the limit, or use VF-VT."
        pair = {"t_flow_k": sent, bound.name: own} if bound.upper else {bound.name: own, "t_flow_k": sent}
        (first, low), (second, high) = pair.items()
        for link, text in out_of_order((first, second), low, high, cure):
            graph.note(link, first, text)
        self.add_rows(net, bound, own)
        return sent

    def _warn_of_a_wide_default(self, net: Survey, bound: Bound) -> None:
        """The side that costs a plant effort: hotter in a heating net, and colder in a cooling net."""
        if bound is _MOST:
            asked_k, wide, more, way = net.hotter_k, ~net.cooling & (net.hotter_k > ROOM_K), "more", "up"
        else:
            asked_k, wide, more, way = (
                net.colder_k,
                net.cooling & (net.colder_k > COOLING_ROOM_K),
                "less",
                "down",
            )
        net.graph.note_first(
            wide & net.graph["source"] & np.isnan(net.graph.timed(bound.name).base),
            bound.name,
            lambda link: (
                f"{bound.name} is not given, and the net's limits ask for {asked_k[link]:.3g} K {more} than "
                f"this plant sends. It may go {way} to {self.default(net, bound)[link]:.5g} K. "
                "Enter its real limit."
            ),
        )

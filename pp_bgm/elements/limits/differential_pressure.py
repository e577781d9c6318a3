"""The pressure across a consumer. An exchanger's is what its flow control has left to throttle."""

import numpy as np

from pp_bgm.adapters.heat.limits import LimitKind, Survey
from pp_bgm.adapters.tables.timed import where
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.columns.heat import STATIONS
from pp_bgm.case.columns.spec import Bound
from pp_bgm.case.heat import Quantity
from pp_bgm.case.time import Timed

_LEAST = Bound(
    "min_dp_bar",
    "bar",
    "least differential pressure; for an exchanger, across its flow control",
    default_text="0",
    cure="Or raise the pump's plift_bar or max_plift_bar.",
    cold_plug=True,
)


class DifferentialPressure(LimitKind):
    order, quantity, tables, columns = 100, Quantity.DROP, STATIONS, (_LEAST,)

    def at(self, net: Survey) -> Ints:
        return np.where(_throttled(net), net.steering.setter, np.arange(len(net.graph)))

    def own(self, net: Survey, bound: Bound) -> Timed:
        return where(net.given.consumes, net.graph.timed(bound.name))

    def default(self, net: Survey, bound: Bound) -> Floats:
        stations, drop_bar = (
            net.given.consumes & _throttled(net) & ~net.lifts_water,
            net.drop_bar[self.at(net)],
        )
        short = stations & ~net.lift_follows & (drop_bar < np.fmin(self.own(net, bound).most(), 0) - 1e-6)
        net.graph.note_first(
            short,
            bound.name,
            lambda link: (
                f"Its differential pressure is {drop_bar[link]:.3g} bar in the steady state, so the "
                "real net cannot deliver this flow. "
                f"Raise the plant's lift by {-drop_bar[short].min():.3g} bar or more. "
                "A substation with a pump of its own can be given a negative min_dp_bar."
            ),
        )
        return np.where(stations, 0.0, np.nan)


def _throttled(net: Survey) -> Bools:
    graph, setter = net.graph, net.steering.setter
    return (setter >= 0) & graph.of("heat_consumer", "flow_control")[setter] & ~graph.of("sink")

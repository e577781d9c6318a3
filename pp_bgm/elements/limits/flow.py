"""The mass flow through a consumer, a flow control or a plant; and the direction of any branch's flow."""

from collections.abc import Callable

import numpy as np

from pp_bgm.adapters.heat.directions import may_turn
from pp_bgm.adapters.heat.limits import LimitKind, Survey, is_set, with_default
from pp_bgm.adapters.heat.steering import Steering
from pp_bgm.adapters.heat.tables import true_rows
from pp_bgm.adapters.tables.timed import where
from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.heat import FLOW_SETTERS
from pp_bgm.case.columns.spec import Bound
from pp_bgm.case.heat import FLOW_DIRECTION, Quantity
from pp_bgm.case.time import Signal, Timed, pointwise

STEERED_RANGE = (0.5, 1.5)
SECOND_PLANT_RANGE = (0.1, 2.0)
_LEAST_SCALE = 0.02  # of the plants' flow
_LEAST = Bound(
    "min_mdot_kg_per_s",
    "kg/s",
    "least flow; a bypass, where the flow follows from a return temperature or cooling",
    least=0,
    default_text="50 % of a steered flow; none for one of several plants, which may stop",
)
_MOST = Bound(
    "max_mdot_kg_per_s",
    "kg/s",
    "greatest flow",
    least=0,
    default_text="150 % of a steered flow, more if demand peaks above the table's; 200 % of a plant's "
    "where there are several; 5 times the expected peak of a flow that follows a law",
    cold_plug=True,
)


class Flow(LimitKind):
    order, quantity, tables, columns = 50, Quantity.FLOW, FLOW_SETTERS, (_LEAST, _MOST)

    def scale(self, net: Survey) -> Floats:
        return np.where(net.typical_mdot > 0, net.typical_mdot, _scale(net))

    def default(self, net: Survey, bound: Bound) -> Floats:
        """A share of each steered flow, which gives way where the user's own limits ask for more."""
        graph, given, steering, reference = net.graph, net.given, net.steering, net.reference
        second = steering.feeds & (np.count_nonzero(graph["source"]) > 1)
        mdot = np.where(reference.mdot > 0, reference.mdot, np.nan)
        if bound is _LEAST:
            drawn = reference.mdot[given.consumes].sum()
            low_load = net.envelope.least_mdot[given.consumes].sum() / drawn if drawn > 0 else 1.0
            share = np.where(second, min(SECOND_PLANT_RANGE[0], low_load / 2), STEERED_RANGE[0])
            kg_per_m = np.pi / 4 * graph["diameter_m"] ** 2 * net.fluid.density(reference.outlet_k)
            most = np.fmin(graph.timed(_MOST.name).least(), graph.timed("max_v_m_per_s").least() * kg_per_m)
            share = np.fmin(share, 0.75 * _asked(steering, most / mdot, np.fmin))
        else:
            share = np.where(second, SECOND_PLANT_RANGE[1], STEERED_RANGE[1] * _peak_ratio(net))
            least = np.where(given.laws.sets_flow, np.nan, graph.timed(_LEAST.name).most())
            share = np.fmax(share, 1.25 * _asked(steering, least / mdot, np.fmax))
        return np.where(steering.steered, share * given.flow.base, np.nan)

    def add(self, net: Survey, bound: Bound) -> Timed:
        """A FLOW link keeps to its own limit and to those of the links in series."""
        own = self.own(net, bound)
        self.add_rows(net, bound, own)
        tightest = _in_series(own, net.steering, np.fmax if bound is _LEAST else np.fmin)
        values, assumed = with_default(net.graph, bound.name, tightest, self.default(net, bound), bound.unit)
        self.add_rows(net, bound, where(assumed, values), assumed)
        return values


class Direction(LimitKind):
    """Each branch that the hydraulics could turn round. Only the full program holds pipes to it."""

    order, quantity = 70, Quantity.FLOW
    _cure = (
        'The flow wants to turn round. On route="condensed" a pipe\'s may, and one of parallel pumps may '
        "stand; for any other plant or pump, change the plants' flows or lifts in the net."
    )
    columns = (Bound(FLOW_DIRECTION, "kg/s", "least flow", cure=_cure, cold_plug=True),)

    def scale(self, net: Survey) -> Floats:
        return _scale(net)

    def own(self, net: Survey, bound: Bound) -> Timed:
        return Timed(np.where(may_turn(net.graph, net.given), 0.0, np.nan))


def _scale(net: Survey) -> Floats:
    graph, mdot = net.graph, net.typical_mdot
    part = graph.parts(np.ones(len(graph), bool))[graph["tail"]]
    plant_mdot = np.maximum(np.bincount(part, np.where(graph["source"], mdot, 0.0))[part], 1e-3)
    return np.maximum(mdot, _LEAST_SCALE * plant_mdot)


def _peak_ratio(net: Survey) -> Floats:
    """By how much the peak of the heat that a flow carries exceeds the reference state's."""
    heat_w, setter = net.given.heat_w, net.steering.setter
    links = np.flatnonzero(net.given.laws.floats & (setter >= 0) & (heat_w.base > 0))
    ratio = np.ones(len(setter))
    np.maximum.at(ratio, setter[links], heat_w.most()[links] / heat_w.base[links])
    return ratio


def _asked(steering: Steering, factor: Floats, tightest: np.ufunc) -> Floats:
    """The factor that the user's limits ask of each link's group: its own, and those that all flows share."""
    group = np.where(steering.setter >= 0, steering.group[steering.setter], -1)
    shared = tightest.reduce(np.append(factor[steering.setter < 0], np.nan))
    asked = np.full(steering.group.max() + 2, shared)
    tightest.at(asked, group[group >= 0], factor[group >= 0])
    return np.asarray(asked[steering.group])


def _in_series(bound: Timed, steering: Steering, tighter: Callable[..., Floats]) -> Timed:
    """The tightest bound in each series, on the link that sets its flow."""
    found: list[float | Signal] = [np.nan] * len(bound)
    for link in true_rows((steering.setter >= 0) & is_set(bound)):
        both = found[steering.setter[link]], bound[link]
        varying = any(isinstance(value, Signal) for value in both)
        found[steering.setter[link]] = pointwise(tighter, *both) if varying else float(tighter(*both))
    return Timed.of(found)

"""The limits that a sane schedule needs, where the user gave none.

Each leaves some room round what the net would do if nothing were changed, at the least and at the greatest
demand of the window, and gives way where one of the user's own limits asks for more.
"""

from dataclasses import dataclass, replace

import numpy as np

from pp_bgm.adapters.heat.estimate import Estimate, Estimator
from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.heat.reference import Reference
from pp_bgm.adapters.heat.steering import Steering
from pp_bgm.adapters.tables.timed import where
from pp_bgm.case.arrays import Floats
from pp_bgm.case.fluid import ZERO_C, Fluid
from pp_bgm.case.heat import Demand
from pp_bgm.case.time import Timed

SOURCE_ROOM_K = 10.0
SUPPLY_ROOM_K = 5.0
RETURN_ROOM_K = 10.0
T_RATE_K_PER_H = 10.0
FLOW_RATE_PERCENT_PER_H = 30.0
FLOW_RANGE = (0.5, 1.5)
SECOND_PLANT_RANGE = (0.1, 2.0)
WIDE_OPEN = 5.0
_FROST_K = ZERO_C + 1
_OFF_SHARE = 0.02  # a demand that reaches zero is estimated at this share of its peak


@dataclass(frozen=True)
class Envelope:
    """The extremes of the steady states that the window's profiles lead to."""

    coldest_k: Floats  # of each node
    hottest_k: Floats
    coldest_outlet_k: Floats  # of each link
    hottest_outlet_k: Floats
    least_mdot: Floats
    most_mdot: Floats


def find_envelope(graph: Graph, given: Given, reference: Reference, fluid: Fluid) -> Envelope:
    states = [Estimate(reference.mdot, reference.outlet_k, reference.t_k)]
    columns = (given.heat_w, given.flow, given.deltat_k, given.treturn_k, given.t_flow_k)
    if any(column.signals for column in columns):
        estimator = Estimator(graph.with_links(heats=graph["source"]), given, fluid, reference.mdot)
        states += [estimator.solve(_extreme(given, peak=peak)) for peak in (False, True)]
    t_k, outlet_k, mdot = (
        np.array([getattr(s, name) for s in states]) for name in ("t_k", "outlet_k", "mdot")
    )
    # The peak may draw on water that cooled in the pipes while demand was low.
    cooling_k = np.where(mdot > 0, t_k[:, graph["tail"]] - outlet_k, 0.0).max(axis=0)
    floats = given.consumes & np.isnan(given.treturn_k.base)
    coldest_outlet_k = np.where(floats, t_k.min(axis=0)[graph["tail"]] - cooling_k, outlet_k.min(axis=0))
    return Envelope(t_k.min(0), t_k.max(0), coldest_outlet_k, outlet_k.max(0), mdot.min(0), mdot.max(0))


def _extreme(given: Given, *, peak: bool) -> Given:
    def load(values: Timed) -> Timed:
        least, most = values.least(), values.most()
        return Timed(most if peak else np.where(least == 0, _OFF_SHARE * most, least))

    return replace(
        given,
        heat_w=load(given.heat_w),
        flow=load(given.flow),
        deltat_k=Timed(given.deltat_k.most()),
        treturn_k=Timed(given.treturn_k.most()),
        t_flow_k=Timed(given.t_flow_k.least()),
    )


def node_limit(graph: Graph, column: str) -> Timed:
    rows = graph.node("row")
    return where(rows >= 0, graph.tables.timed("junction", column).take(rows))


def _greatest(*values: Floats) -> float:
    return float(np.nanmax(np.concatenate([*values, [0.0]])))


def temperature_defaults(graph: Graph, given: Given, envelope: Envelope) -> dict[str, Floats]:
    """Default limits by column, one row a link, NaN where there is none."""
    inlet_k, sent = envelope.coldest_k[graph["tail"]], given.t_flow_k
    # How much hotter, and how much colder, the user's own limits want the net to run.
    hotter_k = _greatest(
        graph.timed("min_t_flow_k").most() - sent.least(),
        graph.timed("min_t_supply_k").most() - inlet_k,
        graph.timed("min_t_return_k").most() - envelope.coldest_outlet_k,
        np.where(_wet(graph, envelope), node_limit(graph, "min_t_k").most() - envelope.coldest_k, np.nan),
    )
    colder_k = _greatest(
        sent.most() - graph.timed("max_t_flow_k").least(),
        envelope.hottest_outlet_k - graph.timed("max_t_return_k").least(),
        envelope.hottest_k - node_limit(graph, "max_t_k").least(),
    )
    if hotter_k > SOURCE_ROOM_K:
        graph.note_first(
            graph["source"] & np.isnan(graph.timed("max_t_flow_k").base),
            "max_t_flow_k",
            lambda link: (
                f"max_t_flow_k is not given, and the net's limits ask for {hotter_k:.3g} K more than this "
                f"plant sends. It may go up to {sent.most()[link] + SOURCE_ROOM_K + hotter_k:.5g} K. "
                "Enter its real limit."
            ),
        )
    supply_k = np.maximum(inlet_k - SUPPLY_ROOM_K - colder_k, np.minimum(_FROST_K, inlet_k))
    treturn_k = np.where(graph.of("sink"), np.nan, given.treturn_k.most())
    # Water no warmer than the return carries no heat, and a consumer that follows a law opens without end.
    above_return_k = treturn_k + np.maximum(0.75 * (inlet_k - colder_k - treturn_k), 0.01)
    return_k = np.maximum(envelope.coldest_outlet_k - RETURN_ROOM_K - colder_k, _FROST_K)
    draws = given.consumes & (envelope.most_mdot > 0)
    return {
        "min_t_flow_k": np.maximum(
            sent.least() - SOURCE_ROOM_K - colder_k, np.minimum(_FROST_K, sent.least())
        ),
        "max_t_flow_k": sent.most() + SOURCE_ROOM_K + hotter_k,
        "min_t_supply_k": np.where(draws, np.fmax(supply_k, above_return_k), np.nan),
        "min_t_return_k": np.where(draws & np.isnan(given.treturn_k.base), return_k, np.nan),
    }


def _wet(graph: Graph, envelope: Envelope) -> Floats:
    return np.bincount(graph["head"], envelope.most_mdot, len(graph.nodes)) > 0


def flow_defaults(
    graph: Graph, given: Given, steering: Steering, envelope: Envelope, reference: Reference, fluid: Fluid
) -> dict[str, Floats]:
    """The default range of each steered flow."""
    steered, nominal = steering.steered, given.flow.base
    second = steering.feeds & (np.count_nonzero(graph["source"]) > 1)
    drawn = reference.mdot[given.consumes].sum()
    low_load = envelope.least_mdot[given.consumes].sum() / drawn if drawn > 0 else 1.0
    low = np.where(second, min(SECOND_PLANT_RANGE[0], low_load / 2), FLOW_RANGE[0])
    high = np.where(second, SECOND_PLANT_RANGE[1], FLOW_RANGE[1] * _peak_ratio(given, steering))
    kg_per_m = np.pi / 4 * graph["diameter_m"] ** 2 * fluid.density(reference.outlet_k)
    most = np.fmin(graph.timed("max_mdot_kg_per_s").least(), graph.timed("max_v_m_per_s").least() * kg_per_m)
    least = np.where(given.follows_law, np.nan, graph.timed("min_mdot_kg_per_s").most())
    mdot = np.where(reference.mdot > 0, reference.mdot, np.nan)
    low = np.fmin(low, 0.75 * _asked(steering, most / mdot, np.fmin))
    high = np.fmax(high, 1.25 * _asked(steering, least / mdot, np.fmax))
    return {
        "min_mdot_kg_per_s": np.where(steered, low * nominal, np.nan),
        "max_mdot_kg_per_s": np.where(steered, high * nominal, np.nan),
    }


def _peak_ratio(given: Given, steering: Steering) -> Floats:
    """By how much the peak of the heat that a flow carries exceeds the reference state's."""
    links = np.flatnonzero((given.demand == Demand.HEAT) & (steering.setter >= 0) & (given.heat_w.base > 0))
    ratio = np.ones(len(given.demand))
    np.maximum.at(ratio, steering.setter[links], given.heat_w.most()[links] / given.heat_w.base[links])
    return ratio


def _asked(steering: Steering, factor: Floats, tightest: np.ufunc) -> Floats:
    """The factor that the user's limits ask of each link's group: its own, and those that all flows share."""
    group = np.where(steering.setter >= 0, steering.group[steering.setter], -1)
    shared = tightest.reduce(np.append(factor[steering.setter < 0], np.nan))
    asked = np.full(steering.group.max() + 2, shared)
    tightest.at(asked, group[group >= 0], factor[group >= 0])
    return np.asarray(asked[steering.group])


def assume(graph: Graph, column: str, values: Floats, unit: str, links: Floats | None = None) -> None:
    """One finding a table, for the rows of `values` that are not NaN."""
    used, kinds = ~np.isnan(values), graph["kind"] if links is None else graph["kind"][links]
    for kind in dict.fromkeys(kinds[used]):
        some = values[used & (kinds == kind)]
        least, most = f"{some.min():.5g}", f"{some.max():.5g}"
        span = least if least == most else f"{least} to {most}"
        rows = "1 row" if len(some) == 1 else f"{len(some)} rows"
        graph.tables.note(kind, None, column, f"{column} is taken as {span} {unit} in {rows}.", "assumption")

"""The solved and oriented graph as a HeatNet, with the mode applied."""

from dataclasses import replace

import numpy as np

from pp_bgm.adapters.heat import defaults, limits
from pp_bgm.adapters.heat.cooling import cooling_links
from pp_bgm.adapters.heat.directions import supply_side
from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.heat.steady_state import Reference
from pp_bgm.adapters.heat.steering import Steering, steer
from pp_bgm.adapters.heat.worst_points import ceilings, regulated_links, with_worst_points
from pp_bgm.adapters.tables.frames import listed, stacked
from pp_bgm.adapters.tables.timed import where
from pp_bgm.case.arrays import Bools, Floats, Names
from pp_bgm.case.consumer_laws import GIVEN_FLOW, HEAT, UNTILTED, code_of
from pp_bgm.case.fluid import Fluid, static_rise_bar
from pp_bgm.case.heat import Branches, Consumers, Flows, HeatNet, Law, Lifts, Nodes, Sources
from pp_bgm.case.time import Signal, Timed

_CP_J_PER_KG_K = 4200.0
_FLOW_RATE = "max_mdot_rate_percent_per_h"


def assemble(
    graph: Graph,
    given: Given,
    reference: Reference,
    fluid: Fluid,
    friction: str,
    fixed_bar: Floats,
    mode: str,
) -> HeatNet:
    heated_k = np.where(given.adds_heat, reference.outlet_k, np.nan)
    sent = limits.with_default(graph, "t_flow_k", where(~given.adds_heat, given.t_flow_k), heated_k, "K")[0]
    given = replace(given, t_flow_k=where(graph["source"], sent))
    if mode == "CF-VT":
        given = _hold_flows(graph, given, reference)
    steady_k = reference.t_k[graph["tail"]]
    given = _with_supply_reference(graph, given, steady_k)
    steering = steer(graph, given, mode)
    warming = reference.mdot * (reference.outlet_k - steady_k)
    cooling = cooling_links(graph, given.t_flow_k, given.consumes, warming)
    envelope = defaults.find_envelope(graph, given, reference, fluid, cooling)
    regulated = regulated_links(graph)
    lift, max_lift = _lifts(graph, given, reference, fluid, regulated)
    survey = limits.Survey(
        graph,
        _centred(given, steady_k),
        steering,
        reference,
        envelope,
        fluid,
        max_lift,
        mode,
        cooling,
        regulated,
    )
    kept = {bound.name: kind.add(survey, bound) for kind, bound in limits.all_bounds()}
    min_mdot, max_mdot = kept["min_mdot_kg_per_s"], kept["max_mdot_kg_per_s"]
    lifting = np.flatnonzero(graph["law"] == Law.LIFT)
    rates = _stated_rates(graph, given, steering)
    unrated = np.flatnonzero(steering.feeds & steering.steered & np.isnan(rates))
    net = HeatNet(
        fluid=fluid,
        nodes=_nodes(graph, given, reference, fixed_bar),
        branches=_branches(graph, reference, friction),
        sources=_sources(graph, given, kept["min_t_flow_k"], kept["max_t_flow_k"], mode),
        consumers=_consumers(graph, given, min_mdot, max_mdot, envelope.most_mdot, survey.warms),
        flows=_flows(graph, given, steering, min_mdot, max_mdot, rates),
        lifts=Lifts(lifting, lift.take(lifting), max_lift.take(lifting)),
        limits=stacked(survey.found),
        twins=_twins(graph),
        assumed_rates=tuple(
            (graph.tables.label(graph["kind"][link]), int(graph["index"][link])) for link in unrated
        ),
    )
    return with_worst_points(net, graph, regulated)


def _twins(graph: Graph) -> tuple[tuple[str, int, int], ...]:
    tables, grids = graph.tables, graph.tables.ext_grids
    for first, *others in (grids.rows.index[group] for group in grids.shared):
        text = (
            f"It stands for ext_grid {listed(others)} at its junction too, so put plants here. As in "
            "pandapipes, their mean pressure and temperature are held, and they share the flow evenly."
        )
        tables.note("ext_grid", first, "junction", text, "assumption")
    live = graph["index"][graph.of("ext_grid")]
    return tuple((tables.label("ext_grid"), *pair) for pair in grids.twins() if pair[0] in live)


def _with_supply_reference(graph: Graph, given: Given, steady_k: Floats) -> Given:
    default_k = np.where(given.tilts["treturn_per_supply"] != 0, steady_k, np.nan)
    ref_k = limits.with_default(graph, "t_supply_ref_k", Timed(given.tilts["t_supply_ref_k"]), default_k, "K")
    return replace(given, tilts=given.tilts | {"t_supply_ref_k": ref_k[0].base})


def _centred(given: Given, steady_k: Floats) -> Given:
    """The same lines, with `treturn_k` as the return at the steady supply. Defaults are made from that."""
    shift_k = np.nan_to_num(given.tilts["treturn_per_supply"] * (steady_k - given.tilts["t_supply_ref_k"]))
    tilts = given.tilts | {"t_supply_ref_k": steady_k}
    return replace(given, treturn_k=_shifted(given.treturn_k, shift_k), tilts=tilts)


def _hold_flows(graph: Graph, given: Given, reference: Reference) -> Given:
    """Consumers that follow a law keep their reference flow, within their own limits."""
    law = given.laws.sets_flow
    held = np.fmax(reference.mdot, graph.timed("min_mdot_kg_per_s").most())
    held = np.fmin(held, graph.timed("max_mdot_kg_per_s").least())
    if law.any():
        text = (
            f"CF-VT holds {law.sum()} consumers with a given return temperature or cooling at their flow "
            f"in the steady state, {held[law].sum():.4g} kg/s in all. Their return temperature floats."
        )
        graph.tables.note("heat_consumer", None, "controlled_mdot_kg_per_s", text, "assumption")
    return replace(
        given,
        demand=np.where(law, code_of(HEAT, GIVEN_FLOW), given.demand),
        flow=where(~law, given.flow, held),
        deltat_k=where(~law, given.deltat_k),
        treturn_k=where(~law, given.treturn_k),
        tilts={name: np.where(law, blank, given.tilts[name]) for name, blank in UNTILTED.items()},
    )


def _labels(graph: Graph, kinds: Names) -> Names:
    return np.array([graph.tables.label(kind) for kind in kinds])


def _nodes(graph: Graph, given: Given, reference: Reference, fixed_bar: Floats) -> Nodes:
    return Nodes(
        table=_labels(graph, graph.node("kind")),
        index=graph.node("index"),
        height_m=graph.node("height_m"),
        ambient_k=np.full(len(graph.nodes), graph.tables.ambient_k),
        t_ref_k=reference.t_k,
        fixed_bar=fixed_bar,
        supply=supply_side(graph, given),
        outside=graph.node("outside"),
    )


def _branches(graph: Graph, reference: Reference, friction: str) -> Branches:
    same = ("index", "tail", "head", "sign", "law", "length_m", "diameter_m", "roughness_m", "zeta")
    return Branches(
        table=_labels(graph, graph["kind"]),
        friction=np.full(len(graph), friction),
        curve=graph.curves.to_numpy(),
        mdot_ref=reference.mdot,
        t_ref_k=(reference.t_k[graph["tail"]] + reference.outlet_k) / 2,
        **{name: graph[name] for name in (*same, "loss_w_per_k", "ambient_k", "wall_j_per_k", "mixes")},
    )


def _sources(graph: Graph, given: Given, min_t_k: Timed, max_t_k: Timed, mode: str) -> Sources:
    links, column = np.flatnonzero(graph["source"]), "max_t_rate_k_per_h"
    default = np.where(graph["source"], defaults.T_RATE_K_PER_H, np.nan)
    if mode == "VF-CT":  # the temperature is the user's, however fast its profile moves
        rate = np.full(len(graph), np.inf)
    else:
        rate = limits.with_default(graph, column, graph.timed(column), default, "K/h")[0].base
    return Sources(links, given.t_flow_k.take(links), min_t_k.take(links), max_t_k.take(links), rate[links])


def _consumers(
    graph: Graph, given: Given, min_mdot: Timed, max_mdot: Timed, peak_mdot: Floats, warms: Bools
) -> Consumers:
    links, law = np.flatnonzero(given.consumes), given.laws.sets_flow
    bypass = np.where(law, np.nan_to_num(min_mdot.most()), 0.0)
    stated = np.where(np.isfinite(max_mdot.most()), max_mdot.most(), np.nan)
    by_heat = np.maximum(given.heat_w.most(), -given.heat_w.least()) / (
        _CP_J_PER_KG_K * np.maximum(abs(given.deltat_k.base), 1e-3)
    )
    peak_mdot = np.where(law & given.feeds_in, by_heat, peak_mdot)
    generous = np.where(law, np.maximum(defaults.WIDE_OPEN * np.maximum(peak_mdot, bypass), 1e-6), np.nan)
    wide_open = limits.with_default(graph, "max_mdot_kg_per_s", Timed(stated), generous, "kg/s")[0].base
    return Consumers(
        branch=links,
        demand=given.demand[links],
        heat_w=given.heat_w.take(links),
        deltat_k=given.deltat_k.take(links),
        treturn_k=given.treturn_k.take(links),
        bypass_kg_per_s=bypass[links],
        open_kg_per_s=np.where(law, wide_open, np.inf)[links],
        warms=warms[links],
        **{name: values[links] for name, values in given.tilts.items()},
    )


def _stated_rates(graph: Graph, given: Given, steering: Steering) -> Floats:
    stated, in_series = np.full(len(graph), np.nan), steering.setter >= 0
    follows = ~in_series | (graph.of("circ_pump_pressure") & given.laws.sets_flow[steering.setter])
    for link in np.flatnonzero(np.isfinite(graph.timed(_FLOW_RATE).base) & follows).tolist():
        cure = "Leave it blank, and give the rate where flows are steered."
        graph.note(link, _FLOW_RATE, f"{_FLOW_RATE} cannot be kept, as this flow follows from others. {cure}")
    np.fmin.at(stated, steering.setter[in_series], graph.timed(_FLOW_RATE).base[in_series])
    by_group = np.full(steering.group.max() + 2, np.nan)  # a rate given for one row holds for its group
    np.fmin.at(by_group, steering.group[steering.steered], stated[steering.steered])
    return by_group[steering.group]


def _flows(
    graph: Graph, given: Given, steering: Steering, min_mdot: Timed, max_mdot: Timed, rates: Floats
) -> Flows:
    links = np.flatnonzero((graph["law"] == Law.FLOW) & ~given.laws.sets_flow)
    default = np.where(steering.steered, defaults.FLOW_RATE_PERCENT_PER_H, np.nan)
    rate = limits.with_default(graph, _FLOW_RATE, Timed(rates), default, "%/h")[0].base
    return Flows(
        branch=links,
        given_kg_per_s=given.flow.take(links),
        nominal_kg_per_s=given.flow.base[links],
        min_kg_per_s=min_mdot.take(links),
        max_kg_per_s=max_mdot.take(links),
        rate_per_h=np.nan_to_num(rate[links] / 100, nan=np.inf, posinf=np.inf),
        group=steering.group[links],
        feeds=steering.feeds[links],
    )


def _lifts(
    graph: Graph, given: Given, reference: Reference, fluid: Fluid, regulated: Bools
) -> tuple[Timed, Timed]:
    """The given and the greatest pressure rise. As in pandapipes, the water's weight adds to a lift."""
    height_m, tail, head = graph.node("height_m"), graph["tail"], graph["head"]
    density = (fluid.density(reference.t_k[tail]) + fluid.density(reference.outlet_k)) / 2
    static_bar = static_rise_bar(density, height_m, tail, head)
    lift = where(
        ~graph.of("ext_grid"), _shifted(given.lift_bar, static_bar), graph["sign"] * graph["held_bar"]
    )
    max_lift = graph.timed("max_plift_bar")
    if regulated.any():
        lift = where(regulated, _shifted(ceilings(graph, regulated, reference), static_bar), lift)
    return lift, where(limits.is_set(max_lift) & ~regulated, _shifted(max_lift, static_bar))


def _shifted(values: Timed, by: Floats) -> Timed:
    signals = {i: Signal(s.edges_h, s.first + by[i], s.last + by[i]) for i, s in values.signals.items()}
    return Timed(values.base + by, signals)

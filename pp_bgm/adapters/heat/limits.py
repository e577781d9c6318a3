"""Every limit of one net as one-sided rows, and the bounds of its controls."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pp_bgm.adapters.heat.defaults import assume, node_limit
from pp_bgm.adapters.heat.directions import may_turn
from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.heat.reference import Reference
from pp_bgm.adapters.heat.steering import Steering
from pp_bgm.adapters.heat.tables import true_rows
from pp_bgm.adapters.tables.timed import out_of_order, where
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.columns.heat import CIRC_PUMPS
from pp_bgm.case.heat import Law, Limits, Quantity
from pp_bgm.case.time import Signal, Timed, pointwise

_LEAST_FLOW_SCALE = 0.02  # of the plants' flow


def is_set(bound: Timed) -> Bools:
    """Rows that limit anything at any time."""
    return np.isfinite(bound.least()) | np.isfinite(bound.most())


@dataclass
class LimitRows:
    """Collects the rows. Arguments have one row for each link, or for each node."""

    graph: Graph
    found: list[Limits] = field(default_factory=list)

    def add(
        self,
        column: str,
        quantity: Quantity,
        bound: Timed,
        *,
        at: Ints | None = None,
        scale: Floats | float = 1.0,
        drawing: Ints | int = -1,
        default: Bools | bool = False,
        sign: float | None = None,
        on_nodes: bool = False,
    ) -> None:
        owners = self.graph.nodes if on_nodes else self.graph.links
        rows = np.flatnonzero(is_set(bound))

        def taken(values: Floats | float) -> Floats:
            return np.broadcast_to(values, len(owners))[rows]

        self.found.append(
            Limits(
                table=(f"{self.graph.tables.name}." + owners["kind"].to_numpy()[rows]).astype(str),
                index=owners["index"].to_numpy()[rows],
                column=np.full(len(rows), column),
                quantity=np.full(len(rows), quantity.value),
                at=rows if at is None else at[rows],
                sign=np.full(len(rows), sign or (1.0 if column.startswith("max_") else -1.0)),
                bound=bound.take(rows),
                scale=taken(scale),
                drawing=taken(drawing),
                default=taken(default),
            )
        )


def with_default(graph: Graph, column: str, own: Timed, default: Floats, unit: str) -> tuple[Timed, Bools]:
    """The user's limit, or the default where there is none; and where that is."""
    assumed = np.isnan(own.base) & ~np.isnan(default)
    assume(graph, column, np.where(assumed, default, np.nan), unit)
    return where(~assumed, own, default), assumed


def add_source_limits(rows: LimitRows, given: Given, defaults: dict[str, Floats], mode: str) -> list[Timed]:
    """Returns the least and the greatest temperature that each link may send."""
    graph, bounds = rows.graph, []
    for column in ("min_t_flow_k", "max_t_flow_k"):
        own = where(graph["source"], graph.timed(column))
        if mode == "VF-CT":
            low, high = (own, given.t_flow_k) if column.startswith("min_") else (given.t_flow_k, own)
            cure = "VF-CT holds the plant at its temperature: change that or the limit, or use VF-VT."
            names = (column, "t_flow_k") if column.startswith("min_") else ("t_flow_k", column)
            for link, text in out_of_order(names, low, high, cure):
                graph.note(link, names[0], text)
            rows.add(column, Quantity.OUTLET_T, own)
            bounds.append(given.t_flow_k)
        else:
            bound, assumed = with_default(graph, column, where(is_set(own), own), defaults[column], "K")
            rows.add(column, Quantity.OUTLET_T, bound, default=assumed)
            bounds.append(bound)
    return bounds


def add_temperature_limits(rows: LimitRows, given: Given, defaults: dict[str, Floats]) -> None:
    graph, links = rows.graph, np.arange(len(rows.graph))
    for column in ("min_t_supply_k", "min_t_return_k", "max_t_return_k"):
        own = where(given.consumes, graph.timed(column))
        bound, assumed = with_default(
            graph, column, own, defaults.get(column, np.full(len(graph), np.nan)), "K"
        )
        quantity, at = (Quantity.NODE_T, graph["tail"]) if "supply" in column else (Quantity.OUTLET_T, links)
        rows.add(column, quantity, bound, at=at, drawing=links, default=assumed)
    for column in ("min_t_k", "max_t_k"):
        rows.add(column, Quantity.NODE_T, node_limit(graph, column), on_nodes=True)


def add_flow_limits(
    rows: LimitRows, steering: Steering, defaults: dict[str, Floats], mdot: Floats
) -> list[Timed]:
    """Returns the least and the greatest flow of each FLOW link, with those of the links in series."""
    graph, bounds = rows.graph, []
    part = graph.parts(np.ones(len(graph), bool))[graph["tail"]]
    plant_mdot = np.maximum(np.bincount(part, np.where(graph["source"], mdot, 0.0))[part], 1e-3)
    scale = np.maximum(mdot, _LEAST_FLOW_SCALE * plant_mdot)
    own_scale = np.where(mdot > 0, mdot, scale)
    for column, tighter in (("min_mdot_kg_per_s", np.fmax), ("max_mdot_kg_per_s", np.fmin)):
        own = graph.timed(column)
        rows.add(column, Quantity.FLOW, own, scale=own_scale)
        bound, assumed = with_default(
            graph, column, _in_series(own, steering, tighter), defaults[column], "kg/s"
        )
        rows.add(column, Quantity.FLOW, where(assumed, bound), scale=own_scale, default=True)
        bounds.append(bound)
    fastest = graph.timed("max_v_m_per_s")
    rows.add("max_v_m_per_s", Quantity.SPEED, fastest, scale=np.maximum(fastest.least(), 0.01))
    forwards = Timed(np.where(may_turn(graph), 0.0, np.nan))
    rows.add("flow_direction", Quantity.FLOW, forwards, scale=scale, default=True)
    return bounds


def _in_series(bound: Timed, steering: Steering, tighter: Callable[..., Floats]) -> Timed:
    """The tightest bound in each series, on the link that sets its flow."""
    found: list[float | Signal] = [np.nan] * len(bound)
    for link in true_rows((steering.setter >= 0) & is_set(bound)):
        both = found[steering.setter[link]], bound[link]
        varying = any(isinstance(value, Signal) for value in both)
        found[steering.setter[link]] = pointwise(tighter, *both) if varying else float(tighter(*both))
    return Timed.of(found)


def add_pressure_limits(
    rows: LimitRows, given: Given, steering: Steering, reference: Reference, max_lift: Timed
) -> None:
    graph, links = rows.graph, np.arange(len(rows.graph))
    drop_bar = reference.p_bar[graph["tail"]] - reference.p_bar[graph["head"]]
    lift_bar = max(np.abs(drop_bar[graph.of(*CIRC_PUMPS) | given.consumes]).max(initial=0.0), 0.5)
    for column in ("min_p_bar", "max_p_bar"):
        rows.add(column, Quantity.NODE_P, node_limit(graph, column), scale=lift_bar, on_nodes=True)
    rows.add("max_plift_bar", Quantity.LIFT, max_lift, scale=lift_bar)
    decided = Timed(np.where(is_set(max_lift) & (graph["law"] == Law.LIFT), 0.0, np.nan))
    rows.add("plift_bar", Quantity.LIFT, decided, scale=lift_bar, default=True)
    # An exchanger's differential pressure is what its flow control has left to throttle.
    throttled = (steering.setter >= 0) & graph.of("heat_consumer", "flow_control")[steering.setter]
    at = np.where(throttled, steering.setter, links)
    stations = given.consumes & ~graph.of("sink")
    own = where(stations, graph.timed("min_dp_bar"))
    short = stations & throttled & (drop_bar[at] < -1e-6)
    graph.note_first(
        short,
        "min_dp_bar",
        lambda link: (
            f"Its differential pressure is {drop_bar[at[link]]:.3g} bar in the steady state, so the "
            "real net cannot deliver this flow. "
            f"Raise the plant's lift by {-drop_bar[at[short]].min():.3g} bar or more."
        ),
    )
    default = np.where(stations & throttled, np.where(short, 1.05 * drop_bar[at], 0.0), np.nan)
    bound, assumed = with_default(graph, "min_dp_bar", own, default, "bar")
    rows.add("min_dp_bar", Quantity.DROP, bound, at=at, scale=lift_bar, default=assumed)


def check_ranges(graph: Graph) -> None:
    for name in ("t_flow_k", "t_return_k", "mdot_kg_per_s"):
        names = f"min_{name}", f"max_{name}"
        for link, text in out_of_order(names, graph.timed(names[0]), graph.timed(names[1])):
            graph.note(link, names[0], text)
    for name in ("t_k", "p_bar"):
        names = f"min_{name}", f"max_{name}"
        for node, text in out_of_order(names, node_limit(graph, names[0]), node_limit(graph, names[1])):
            graph.tables.note(graph.node("kind")[node], graph.node("index")[node], names[0], text)

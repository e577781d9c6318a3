"""The net as its user drew it: every element becomes a link, in the direction of its table's columns."""

from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.adapters.heat.graph import CURVE, Graph, marked
from pp_bgm.adapters.heat.tables import JUNCTION_COLUMNS, Tables, flag, true_rows
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.columns.heat import CIRC_PUMPS
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.heat import Law

_BLANK_LINK = {
    "law": Law.DROP.value,
    "sign": 1.0,
    "length_m": 0.0,
    "diameter_m": np.nan,
    "roughness_m": 0.0,
    "zeta": 0.0,
    "loss_w_per_k": 0.0,
    "wall_j_per_k": 0.0,
    "c0": 0.0,  # a pump's curve, which may go on to higher powers
    "c1": 0.0,
    "c2": 0.0,
    "heats": False,  # it sets the temperature of the water that it sends
    "holds": -1,  # the node whose pressure it sets
    "held_bar": np.nan,
}
Columns = dict[str, Any]


def draw(tables: Tables) -> Graph:
    """The last node is the outside, whether or not anything leads to it."""
    links = {kind: _links(tables, kind) for kind in JUNCTION_COLUMNS if len(tables.rows(kind))}
    count = len(tables.rows("junction"))
    beside = _insert_pipe_valves(tables, links, count)
    beside += _insert_heaters(tables, links, count + len(beside))
    outside = count + len(beside)
    frame = pd.concat([pd.DataFrame(columns) for columns in links.values()], ignore_index=True)
    frame = frame.fillna(dict.fromkeys(frame.filter(regex=CURVE), 0.0))
    frame[["tail", "head"]] = frame[["tail", "head"]].replace(-1, outside)
    height_m = tables.numbers("junction", "height_m", 0.0)
    hidden = np.full(len(beside) + 1, -1)
    nodes = {
        "kind": ["junction"] * count + [""] * len(hidden),
        "index": np.concatenate([tables.rows("junction").index, hidden]),
        "row": np.concatenate([np.arange(count), hidden]),
        "height_m": np.concatenate([height_m, height_m[beside], [0.0]]),
        "outside": np.arange(outside + 1) == outside,
    }
    shut = (frame["kind"] == "valve").to_numpy(copy=True)
    shut[shut] = ~flag(tables.rows("valve"), "opened")
    return Graph(tables, pd.DataFrame(nodes), frame).only(~shut)


def reached(graph: Graph) -> Bools:
    """The links that pandapipes solves for: joined to a set pressure, and not only by controlled flows."""
    outside = graph.node("outside")
    at_edge = outside[graph["tail"]] | outside[graph["head"]]
    part = graph.parts(((graph["law"] != Law.FLOW) | graph.of("circ_pump_mass")) & ~at_edge)
    holders = graph.of(*CIRC_PUMPS, "ext_grid") & (graph["holds"] >= 0)
    live = np.isin(part, part[graph["holds"][holders]]) | outside
    return live[graph["tail"]] & live[graph["head"]]


def pruned(graph: Graph, links: Bools) -> Graph:
    """Only these links, and the nodes that they touch."""
    graph = graph.only(links)
    used = marked(len(graph.nodes), graph["tail"], graph["head"])
    for link in true_rows((graph["holds"] >= 0) & ~used[graph["holds"]]):
        junction = graph.node("index")[graph["holds"][link]]
        text = (
            f"controlled_junction is {junction}, which no water reaches. Enter a junction behind the control."
        )
        graph.note(link, "controlled_junction", text)
    new = np.append(np.cumsum(used) - 1, -1)
    moved = graph.with_links(**{column: new[graph[column]] for column in ("tail", "head", "holds")})
    return Graph(graph.tables, graph.nodes[used].reset_index(drop=True), moved.links)


def _position(tables: Tables, junctions: Any) -> Ints:
    return np.asarray(tables.rows("junction").index.get_indexer(junctions))


def _links(tables: Tables, kind: str) -> Columns:
    """Until the nodes are counted, -1 stands for the outside."""
    rows = tables.rows(kind)
    ends = [_position(tables, rows[column]) for column in JUNCTION_COLUMNS[kind][:2]]
    if len(ends) == 1:
        ends.insert(1 if kind in ("sink", "valve") else 0, np.full(len(rows), -1))
    found = {"kind": kind, "index": rows.index.to_numpy(np.int64), "row": np.arange(len(rows))}
    links = {**found, "tail": ends[0], "head": ends[1], "ambient_k": tables.ambient_k, **_BLANK_LINK}
    if kind in ("heat_consumer", "sink", "source"):
        return links | {"law": Law.FLOW.value}
    if kind in (*CIRC_PUMPS, "ext_grid"):
        return links | _plant(tables, kind, ends[1])
    if kind == "flow_control":
        return links | {"law": np.where(flag(rows, "control_active"), Law.FLOW, Law.DROP)}
    if kind == "pump":
        return links | {f"c{power}": own for power, own in enumerate(_pump_curves(tables).T)}
    if kind == "pipe":
        return links | _pipes(tables)
    return links | _fitting(tables, kind) | (_press_controls(tables) if kind == "press_control" else {})


def _pipes(tables: Tables) -> Columns:
    length_m = tables.required("pipe", "length_km", 0) * 1e3
    inner_m = tables.required("pipe", "inner_diameter_mm", 0, strict=True) / 1e3
    outer_m = tables.not_negative("pipe", "outer_diameter_mm", np.nan) / 1e3
    u_w_per_m2k = tables.numbers("pipe", "u_w_per_m2k")
    bad = ~(u_w_per_m2k >= 0)
    for index, value in zip(tables.rows("pipe").index[bad], u_w_per_m2k[bad], strict=True):
        cause = ", as most standard types leave it" if np.isnan(value) else ""
        cure = "Enter the heat loss per m² of the pipe's surface, or 0 for none."
        tables.note("pipe", index, "u_w_per_m2k", f"u_w_per_m2k is {value:g}{cause}. {cure}")
    ground_k = tables.timed("pipe", "text_k")
    ambient_k = tables.mean(ground_k)
    off_k = np.fmax(ground_k.most() - ambient_k, ambient_k - ground_k.least())
    if (varies := off_k > 1e-9).any():
        text = (
            f"text_k varies in time for {varies.sum()} of {len(varies)} pipes, and counts with its mean over "
            f"the period. That is up to {off_k[varies].max():.3g} K from the profile."
        )
        tables.note("pipe", None, "text_k", text, "assumption")
    return {
        "length_m": length_m,
        "diameter_m": inner_m,
        "roughness_m": tables.required("pipe", "k_mm", 0) / 1e3,
        # pandapipes applies the coefficient once in every section.
        "zeta": tables.not_negative("pipe", "loss_coefficient", 0.0)
        * tables.numbers("pipe", "sections", 1.0),
        "loss_w_per_k": u_w_per_m2k * np.pi * np.where(np.isnan(outer_m), inner_m, outer_m) * length_m,
        "ambient_k": np.where(np.isnan(ambient_k), tables.ambient_k, ambient_k),
        "wall_j_per_k": tables.timed("pipe", "wall_j_per_mk").base * length_m,
    }


def _fitting(tables: Tables, kind: str) -> Columns:
    diameter_m = tables.numbers(kind, "inner_diameter_mm") / 1e3
    zeta = tables.not_negative(kind, "loss_coefficient", 0.0)
    bad = (zeta != 0) & ~(diameter_m > 0)
    for index, value in zip(tables.rows(kind).index[bad], diameter_m[bad] * 1e3, strict=True):
        text = f"inner_diameter_mm is {value:g}, and loss_coefficient needs it. Enter a number above 0."
        tables.note(kind, index, "inner_diameter_mm", text)
    return {"diameter_m": np.where(diameter_m > 0, diameter_m, np.nan), "zeta": zeta}


def _press_controls(tables: Tables) -> Columns:
    rows = tables.rows("press_control")
    active = flag(rows, "control_active")
    return {
        "law": np.where(active, Law.FREE, Law.DROP),
        "holds": np.where(active, _position(tables, rows["controlled_junction"]), -1),
        "held_bar": _pressures(tables, "press_control", "controlled_p_bar", active),
    }


def _plant(tables: Tables, kind: str, junction: Ints) -> Columns:
    types = tables.rows(kind)["type"]
    for index, value in types[~types.isin(("p", "t", "pt"))].items():
        tables.note(kind, index, "type", f'type is {value!r}. Enter "pt", "p" or "t".')
    holds = (types != "t").to_numpy()
    grid = kind == "ext_grid"
    return {
        "law": Law.FLOW.value
        if kind == "circ_pump_mass"
        else np.where(holds | (not grid), Law.LIFT, Law.DROP),
        "heats": types.isin(("t", "pt")).to_numpy() | (not grid),
        "holds": np.where(holds, junction, -1),
        "held_bar": _pressures(tables, kind, "p_bar" if grid else "p_flow_bar", holds),
    }


def _pressures(tables: Tables, kind: str, column: str, needed: Bools) -> Floats:
    values = tables.numbers(kind, column)
    bad = needed & ~np.isfinite(values)
    for index, value in zip(tables.rows(kind).index[bad], values[bad], strict=True):
        tables.note(kind, index, column, f"{column} is {value:g}. Enter the pressure that it holds.")
    return np.where(needed, values, np.nan)


def _pump_curves(tables: Tables) -> Floats:
    """pandapipes' curves are in m³/h, of water at 0 °C."""
    m3_per_h = 3600 / float(tables.net.fluid.get_density(ZERO_C))
    known = tables.net.get("std_types", {}).get("pump", {})
    curves = np.zeros((len(tables.rows("pump")), 3))
    for row, (index, name) in enumerate(tables.rows("pump")["std_type"].items()):
        rising = np.trim_zeros(np.asarray(getattr(known.get(name), "reg_par", []), float)[::-1], "b")
        if name not in known:
            tables.note("pump", index, "std_type", f"std_type is {name!r}. Enter one of {sorted(known)}.")
        else:
            curves = np.pad(curves, ((0, 0), (0, max(len(rising) - curves.shape[1], 0))))
            curves[row, : len(rising)] = rising * m3_per_h ** np.arange(len(rising))
    return curves


def _insert_pipe_valves(tables: Tables, links: dict[str, Columns], first: int) -> list[int]:
    """Gives each valve its other end. Returns the junction beside each hidden node that this takes."""
    if "valve" not in links:
        return []
    rows, valves = tables.rows("valve"), links["valve"]
    on_pipe = (rows["et"] == "pi").to_numpy()
    valves["head"][~on_pipe] = _position(tables, rows["element"][~on_pipe])
    hidden: dict[tuple[int, int], int] = {}
    pipes = tables.rows("pipe").index.get_indexer(rows["element"])
    for valve in true_rows(on_pipe):
        junction, pipe = place = int(valves["tail"][valve]), int(pipes[valve])
        if pipe < 0:  # out of service, so the valve is a dead end of its own
            place = junction, -1 - int(valve)
        if place not in hidden:
            hidden[place] = first + len(hidden)
            if pipe >= 0:
                end = "tail" if links["pipe"]["tail"][pipe] == junction else "head"
                links["pipe"][end][pipe] = hidden[place]
        valves["head"][valve] = hidden[place]
    return [junction for junction, _ in hidden]


def _insert_heaters(tables: Tables, links: dict[str, Columns], first: int) -> list[int]:
    """An ext_grid of type "t" moves no water: it heats what a source or an ext_grid feeds at its junction."""
    beside: list[int] = []
    grids = links.get("ext_grid")
    if grids is None:
        return beside
    for row in true_rows(grids["law"] == Law.DROP):
        junction, node = int(grids["head"][row]), first + len(beside)
        fed = False
        for feeders in (links[kind] for kind in ("ext_grid", "source") if kind in links):
            here = (feeders["head"] == junction) & (feeders["law"] != Law.DROP)
            feeders["head"] = np.where(here, node, feeders["head"])
            feeders["holds"] = np.where(here & (feeders["holds"] == junction), node, feeders["holds"])
            fed |= bool(here.any())
        if not fed:
            text = 'type is "t", but no water enters at its junction. Add a source there, or enter "pt".'
            tables.note("ext_grid", grids["index"][row], "type", text)
        grids["tail"][row] = node
        beside.append(junction)
    return beside

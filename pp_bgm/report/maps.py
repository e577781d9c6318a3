"""A net at one instant."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from pp_bgm.adapters.power.checks import BRANCH_ENDS
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.state import result_key
from pp_bgm.report import style
from pp_bgm.report.layout import Places, from_the_plants, geodata, placed, spread_out
from pp_bgm.report.scene import Scene
from pp_bgm.report.summary import spoken
from pp_bgm.report.water import check_side
from pp_bgm.results.heat_tracks import scheduled_field

_MOST_NAMED = 16
_GREY = "#BBBBBB"


def draw_heat_map(
    scene: Scene, ax: Any, at: Any = None, side: str = "supply", net: str | None = None
) -> None:
    heat, name, supply, t_h = scene.heat, scene.one_net(net), check_side(side), scene.instant_h(at)
    nodes, branches, own = heat.nodes, heat.branches, scene.in_net(heat.branches, name)
    ends = (heat.sources.branch, heat.consumers.branch)
    sources, consumers = (rows[own[rows]] for rows in ends)
    on_side = (nodes.supply == supply) & ~nodes.outside
    drawn = np.setdiff1d(
        np.flatnonzero(own & on_side[branches.tail] & on_side[branches.head]), np.concatenate(ends)
    )
    at_source = (branches.head if supply else branches.tail)[sources]
    at_consumer = (branches.tail if supply else branches.head)[consumers]
    graph = nx.Graph()
    graph.add_nodes_from(node for node in (*at_source, *at_consumer) if on_side[node])
    for row in drawn:
        graph.add_edge(branches.tail[row], branches.head[row], km=branches.length_m[row] / 1e3 + 1e-9)
    if not graph:
        raise InputError(f'The net {name!r} has no {side} side. Draw side="supply".')
    junctions = geodata(scene.mn["nets"][name], "junction")
    known = {n: junctions[nodes.index[n]] for n in graph if nodes.table[n] and nodes.index[n] in junctions}
    mapped = placed(graph, known)
    places = mapped or from_the_plants(graph, list(at_source))
    bends = geodata(scene.mn["nets"][name], "pipe") if mapped else {}
    paths = []
    for row in drawn:
        path = bends.get(branches.index[row], ()) if branches.table[row].endswith(".pipe") else ()
        paths.append(path if len(path) > 1 else [places[branches.tail[row]], places[branches.head[row]]])

    field = scheduled_field(heat, scene.schedule, np.array([t_h]))
    node_c, mdot = field.node_t_k[:, 0] - ZERO_C, abs(field.mdot_kg_per_s[drawn, 0])
    pipe_c = np.where(
        mdot > 1e-9, (node_c[branches.tail[drawn]] + field.outlet_t_k[drawn, 0] - ZERO_C) / 2, np.nan
    )
    marked = np.array([node for node in (*at_source, *at_consumer) if node in places], int)
    norm = Normalize(*style.span(np.append(pipe_c, node_c[marked]), 1.0))
    _draw_branches(ax, paths, pipe_c, mdot, norm, "°C")
    entries = []
    for rows, where, marker, size, kind in (
        (consumers, at_consumer, "o", 60 if len(consumers) <= _MOST_NAMED else 18, "consumer"),
        (sources, at_source, "s", 90, "plant"),
    ):
        rows, where = rows[on_side[where]], where[on_side[where]]
        if len(rows):
            look = {"c": node_c[where], "norm": norm, "cmap": "plasma", "edgecolors": style.INK, "zorder": 3}
            entries.append(
                (ax.scatter(*np.array([places[n] for n in where]).T, size, marker=marker, **look), kind)
            )
            labels = [scene.label(branches.table[row], branches.index[row]) for row in rows]
            _name(ax, places, list(where), labels)
    _finish(ax, entries, schematic_km=not mapped)
    when = spoken(scene.horizon.stamp(t_h))
    style.title(ax, f"{side.capitalize()} side at {when} (width: flow)", net)


def draw_power_map(scene: Scene, ax: Any, at: Any = None) -> None:
    name, grid, t_h = scene.case.power.name, scene.case.power.grid, np.array([scene.instant_h(at)])
    if not name:
        raise InputError("The case has no power net. Draw heat_map, or power_stack for its trade.")
    net, graph, links = scene.mn["nets"][name], nx.Graph(), []
    buses = grid.bus_index[grid.bus_row >= 0]
    graph.add_nodes_from(buses)
    for table, rows in grid.lines.tables().items():
        kind, index = table.rpartition(".")[2], np.unique(grid.lines.index[rows])
        if kind not in BRANCH_ENDS or kind == "switch":
            continue
        first, *others = BRANCH_ENDS[kind]
        rated = result_key(table, "loading_percent") in scene.schedule.tracks
        loading = (
            scene.schedule.values(table, "loading_percent", index, t_h)[:, 0] if rated else index * np.nan
        )
        for end in others:
            mw = scene.schedule.values(table, f"p_{end.removesuffix('_bus')}_mw", index, t_h)[:, 0]
            ends = net[kind].loc[index, [first, end]].to_numpy()
            links += zip(
                *ends.T, abs(mw), loading, index if kind == "line" else [None] * len(index), strict=True
            )
    closed = net.switch[(net.switch["et"] == "b") & net.switch["closed"].astype(bool)]
    links += [(a, b, 0.0, np.nan, None) for a, b in zip(closed["bus"], closed["element"], strict=True)]
    links = [link for link in links if link[0] in graph and link[1] in graph]
    graph.add_edges_from(link[:2] for link in links)
    mapped = placed(graph, geodata(net, "bus"))
    places, bends = mapped or spread_out(graph), geodata(net, "line") if mapped else {}
    paths = [bends[i] if len(bends.get(i, ())) > 1 else [places[a], places[b]] for a, b, _, _, i in links]
    mw, loading = np.array([link[2:4] for link in links], float).reshape(-1, 2).T
    _draw_branches(ax, paths, loading, mw, Normalize(0, 100), "loading (%)")

    drawn_mw, entries = scene.schedule.values(f"{name}.bus", "p_mw", buses, t_h)[:, 0], []
    points, largest = np.array([places[bus] for bus in buses]), 320 if len(buses) < 100 else 110
    ax.scatter(*points.T, 4 if len(buses) < 100 else 0.5, color="#777777", zorder=2.5)
    for sign, colour, marker, label in (
        (1, "#FFFFFF", "o", "bus that takes"),
        (-1, "#44AA99", "s", "bus that gives"),
    ):
        if (own := sign * drawn_mw > 1e-6).any():
            size = largest * abs(drawn_mw[own]) / abs(drawn_mw).max() + 3
            look = {
                "color": colour,
                "marker": marker,
                "edgecolors": style.INK,
                "linewidths": 0.5,
                "zorder": 3,
            }
            entries.append((ax.scatter(*points[own].T, size, **look), label))
    _name(ax, places, list(buses), [scene.label(f"{name}.bus", bus) for bus in buses[: _MOST_NAMED + 1]])
    _finish(ax, entries, schematic_km=False)
    style.title(ax, f"Grid at {spoken(scene.horizon.stamp(t_h[0]))} (width and area: MW)")


def _draw_branches(
    ax: Any, paths: list[Any], values: Floats, flows: Floats, norm: Normalize, unit: str
) -> None:
    thinnest, more = (1.2, 5.0) if len(paths) < 500 else (0.4, 2.5)
    widths = thinnest + more * np.nan_to_num(flows) / max(np.nan_to_num(flows).max(initial=0), 1e-12)
    lines = LineCollection(paths, array=values, linewidths=widths, norm=norm, cmap="plasma", capstyle="round")
    lines.set_cmap(lines.get_cmap().with_extremes(bad=_GREY))
    ax.add_collection(lines)
    ax.figure.colorbar(lines, ax=ax, label=unit, shrink=0.8).formatter.set_useOffset(False)


def _name(ax: Any, places: Places, nodes: list[Any], labels: list[str]) -> None:
    if len(nodes) > _MOST_NAMED:
        return
    by_place: dict[tuple[float, ...], list[str]] = {}
    for node, label in zip(nodes, labels, strict=True):
        by_place.setdefault(tuple(places[node]), []).append(style.text(label, 28))
    for place, lines in by_place.items():
        box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
        look = {"ha": "center", "va": "bottom", "fontsize": "x-small", "bbox": box, "zorder": 4}
        ax.annotate("\n".join(lines), place, (0, 10), textcoords="offset points", **look)


def _finish(ax: Any, entries: list[tuple[Any, str]], *, schematic_km: bool) -> None:
    ax.margins(0.12)
    ax.autoscale_view()
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.set_yticks([])
    if schematic_km:
        ax.set_xlabel("km of pipe from the plant")
    else:
        ax.set_aspect("equal", "datalim")
        ax.spines["bottom"].set_visible(False)
        ax.set_xticks([])
    if entries:
        key = ax.legend(*zip(*entries, strict=True), frameon=False, fontsize="small")
        for handle in key.legend_handles:
            handle.set_sizes([40])

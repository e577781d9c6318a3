"""A net at one instant."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from pandapower.auxiliary import pandapowerNet

from pp_bgm.adapters.power.checks import BRANCH_ENDS
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.errors import InputError
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.state import result_key
from pp_bgm.case.time import Instant
from pp_bgm.report import style
from pp_bgm.report.layout import Places, from_the_plants, geodata, placed, spread_out
from pp_bgm.report.scene import Scene
from pp_bgm.report.summary import instant_text
from pp_bgm.report.water import check_side
from pp_bgm.results.heat_tracks import scheduled_field, still_kg_per_s

_MOST_NAMED = 16
# Without its palest yellow, which is lost on white. Grey is no value: still water, or no rating.
_SCALE = ListedColormap(colormaps["plasma"](np.linspace(0, 0.87, 128))).with_extremes(bad="#BBBBBB")


class _Link(NamedTuple):
    start: int
    end: int
    mw: float = 0.0
    loading_percent: float = np.nan
    line: int | None = None


def draw_heat_map(
    scene: Scene, ax: Any, at: Instant | None = None, side: str = "supply", net: str | None = None
) -> None:
    heat, name, supply, t_h = scene.heat, scene.one_net(net), check_side(side), scene.instant_h(at)
    branches, own = heat.branches, scene.in_net(heat.branches, name)
    on_side = (heat.nodes.supply == supply) & ~heat.nodes.outside
    fed, drawn = (branches.head, branches.tail) if supply else (branches.tail, branches.head)
    plants, consumers = (
        {row: node[row] for row in rows if own[row] and on_side[node[row]]}
        for rows, node in ((heat.sources.branch, fed), (heat.consumers.branch, drawn))
    )
    rows = np.flatnonzero(own & on_side[branches.tail] & on_side[branches.head])
    if not (len(rows) or plants or consumers):
        raise InputError(f'The net {name!r} has no {side} side. Draw side="supply".')
    places, paths, schematic = _lay_pipes(scene, name, rows, [*plants.values()], [*consumers.values()])

    field = scheduled_field(heat, scene.schedule, np.array([t_h]))
    node_c, mdot = field.node_t_k[:, 0] - ZERO_C, field.mdot_kg_per_s[:, 0]
    still, inlet = abs(mdot) <= still_kg_per_s(heat), np.where(mdot < 0, branches.head, branches.tail)
    pipe_c = np.where(still, np.nan, (node_c[inlet] + field.outlet_t_k[:, 0] - ZERO_C) / 2)[rows]
    marker_c = {row: node_c[node] for row, node in (consumers | plants).items()}
    marker_c |= {row: np.nan for row in plants if still[row]}
    norm = Normalize(*style.span(np.append(pipe_c, [*marker_c.values()]), 1.0))
    _draw_branches(ax, paths, pipe_c, abs(mdot[rows]), norm, "°C")
    entries, look = [], {"norm": norm, "cmap": _SCALE, "edgecolors": style.INK, "zorder": 3}
    dot = 60 if len(consumers) <= _MOST_NAMED else 18
    for kind, node_of, marker, size in (("consumer", consumers, "o", dot), ("plant", plants, "s", 90)):
        if nodes := list(node_of.values()):
            x, y = np.transpose([places[node] for node in nodes])
            t_c = [marker_c[row] for row in node_of]
            entries.append((ax.scatter(x, y, size, t_c, marker=marker, plotnonfinite=True, **look), kind))
            _name(
                ax,
                places,
                nodes,
                [_short(scene, branches.table[row], branches.index[row]) for row in node_of],
            )
    _finish(ax, entries, schematic_km=schematic)
    when = instant_text(scene.horizon.stamp(t_h))
    style.title(ax, f"{side.capitalize()} side{'' if net is None else f' of {net}'} at {when} (width: flow)")


def _lay_pipes(
    scene: Scene, name: str, rows: Ints, plants: list[int], consumers: list[int]
) -> tuple[Places, list[Any], bool]:
    """Each node's place, each branch's path, and whether x is the distance from a plant."""
    net, nodes, branches, graph = scene.mn["nets"][name], scene.heat.nodes, scene.heat.branches, nx.Graph()
    graph.add_nodes_from([*plants, *consumers])
    for row in rows:
        graph.add_edge(branches.tail[row], branches.head[row], km=branches.length_m[row] / 1e3 + 1e-9)
    junctions = geodata(net, "junction")
    known = {n: junctions[nodes.index[n]] for n in graph if nodes.table[n] and nodes.index[n] in junctions}
    mapped = placed(graph, known)
    schematic = not mapped and nx.is_forest(graph)
    places = mapped or (from_the_plants(graph, plants) if schematic else spread_out(graph))
    bends, paths = geodata(net, "pipe") if mapped else {}, []
    for row in rows:
        path = bends.get(branches.index[row], ()) if branches.table[row].endswith(".pipe") else ()
        paths.append(path if len(path) > 1 else [places[branches.tail[row]], places[branches.head[row]]])
    return places, paths, schematic


def draw_power_map(scene: Scene, ax: Any, at: Instant | None = None) -> None:
    name, grid, t_h = scene.case.power.name, scene.case.power.grid, np.array([scene.instant_h(at)])
    if not name:
        raise InputError("The case has no power net. Draw heat_map, or power_stack for its trade.")
    net, graph, buses = scene.mn["nets"][name], nx.Graph(), grid.bus_index[grid.bus_row >= 0]
    graph.add_nodes_from(buses)
    links = [link for link in _links(scene, net, t_h) if link.start in graph and link.end in graph]
    graph.add_edges_from(link[:2] for link in links)
    mapped = placed(graph, geodata(net, "bus"))
    places, bends = mapped or spread_out(graph), geodata(net, "line") if mapped else {}
    paths = [bends[i] if len(bends.get(i, ())) > 1 else [places[a], places[b]] for a, b, _, _, i in links]
    mw, loading = np.array([(link.mw, link.loading_percent) for link in links], float).reshape(-1, 2).T
    _draw_branches(ax, paths, loading, mw, Normalize(0, 100), "loading (%)")
    taken_mw = scene.schedule.values(f"{name}.bus", "p_mw", buses, t_h)[:, 0]
    entries = _draw_buses(ax, np.array([places[bus] for bus in buses]), taken_mw)
    _name(ax, places, list(buses), [_short(scene, f"{name}.bus", bus) for bus in buses[: _MOST_NAMED + 1]])
    _finish(ax, entries, schematic_km=False)
    style.title(ax, f"Grid at {instant_text(scene.horizon.stamp(t_h[0]))} (width and area: MW)")


def _links(scene: Scene, net: pandapowerNet, t_h: Floats) -> Iterator[_Link]:
    """A three-winding transformer is two links from its high-voltage bus."""
    lines, schedule = scene.case.power.grid.lines, scene.schedule
    for table, rows in lines.tables().items():
        kind, index = table.rpartition(".")[2], np.unique(lines.index[rows])
        first, *others = BRANCH_ENDS.get(kind, ("bus",))
        rated = result_key(table, "loading_percent") in schedule.tracks
        loading = schedule.values(table, "loading_percent", index, t_h)[:, 0] if rated else index * np.nan
        for end in others:
            mw = abs(schedule.values(table, f"p_{end.removesuffix('_bus')}_mw", index, t_h)[:, 0])
            for row, (a, b) in enumerate(net[kind].loc[index, [first, end]].to_numpy()):
                yield _Link(a, b, mw[row], loading[row], index[row] if kind == "line" else None)
    closed = net.switch[(net.switch["et"] == "b") & net.switch["closed"].astype(bool)]
    yield from map(_Link, closed["bus"], closed["element"])


def _draw_buses(ax: Any, points: Floats, taken_mw: Floats) -> list[tuple[Any, str]]:
    smallest, largest = (4, 320) if len(points) < 100 else (0.5, 110)
    ax.scatter(*points.T, smallest, color="#777777", zorder=2.5)
    entries, look = [], {"edgecolors": style.INK, "linewidths": 0.5, "zorder": 3}
    for sign, colour, marker, verb in ((1, "#FFFFFF", "o", "takes"), (-1, "#AAAAAA", "s", "gives")):
        if (own := sign * taken_mw > 1e-6).any():
            size = largest * abs(taken_mw[own]) / abs(taken_mw).max() + 3
            entries.append(
                (ax.scatter(*points[own].T, size, colour, marker=marker, **look), f"bus that {verb}")
            )
    return entries


def _draw_branches(
    ax: Any, paths: list[Any], values: Floats, flows: Floats, norm: Normalize, unit: str
) -> None:
    thinnest, more = (1.2, 5.0) if len(paths) < 500 else (0.4, 2.5)
    widths = thinnest + more * np.nan_to_num(flows) / max(np.nan_to_num(flows).max(initial=0), 1e-12)
    lines = LineCollection(paths, array=values, linewidths=widths, norm=norm, cmap=_SCALE, capstyle="round")
    ax.add_collection(lines)
    ax.figure.colorbar(lines, ax=ax, label=unit, shrink=0.8).formatter.set_useOffset(False)


def _short(scene: Scene, table: str, index: int) -> str:
    return scene.name(table, index) or f"{table.rpartition('.')[2]} {index}"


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
            if handle.get_array() is not None:  # its colour is a value, not a key
                handle.set(array=None, facecolor="white")

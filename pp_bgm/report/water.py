"""Temperatures: at plants and consumers against their limits, and along a pipe."""

from dataclasses import dataclass, replace
from itertools import groupby, product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.errors import InputError
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.heat import Quantity
from pp_bgm.case.time import common_edges
from pp_bgm.report import style
from pp_bgm.report.colours import colours
from pp_bgm.report.scene import Scene
from pp_bgm.results.heat_tracks import still_kg_per_s

_MOST_PLANTS, _FEW_PLACES = 3, 5
_BAND_POINTS = 1000


@dataclass(frozen=True)
class _Place:
    table: str
    index: int
    quantity: Quantity
    at: int
    column: str  # of its temperature in the result
    still_kg_per_s: float = -np.inf  # up to which no water leaves, so that it has no temperature

    @property
    def who(self) -> tuple[str, int]:
        return str(self.table), int(self.index)


def check_side(side: Any) -> bool:
    """Whether it is the supply."""
    if side not in ("supply", "return"):
        raise InputError(f'side is {side!r}. Give "supply" or "return".')
    return side == "supply"


def draw_temperatures(scene: Scene, ax: Any, side: str = "supply", net: str | None = None) -> None:
    limits, run = scene.heat.limits, scene.readings.run
    rows: dict[tuple[int, int], list[int]] = {}
    for row in np.flatnonzero(limits.thermal).tolist():
        rows.setdefault((limits.quantity[row], limits.at[row]), []).append(row)
    worst, celsius = scene.readings.shortfall.max(axis=1), _celsius(scene)

    def in_sight(plants: list[_Place], others: list[_Place]) -> list[_Place]:
        return plants[:_MOST_PLANTS] + _telling(others, celsius, worst, rows)

    plants, others = _places(scene, check_side(side), net)
    shown = in_sight(plants, others)
    views = product(dict.fromkeys([*scene.heat_nets, None]), (True, False))
    anywhere = (place for name, supply in views for place in in_sight(*_places(scene, supply, name)))
    colour_of = colours(scene, [place.who for place in anywhere])
    x, entries, bounds = style.along_time(scene.horizon, run.t_h), [], []
    for place in shown:
        label, colour = scene.label(*place.who), colour_of[place.who]
        ax.plot(x, celsius[place], color=colour, label=style.text(label), linewidth=1.8)
        entries.append((Line2D([], [], color=colour, linewidth=3), label))
        bounds += [(row, colour) for row in rows.get((place.quantity, place.at), [])]
    if rest := [place for place in (*plants, *others) if place not in shown]:
        rest_c, firsts = (
            np.array([celsius[place] for place in rest]),
            np.arange(0, len(x), 1 + len(x) // _BAND_POINTS),
        )
        low, high = (side.reduceat(side.reduce(rest_c), firsts) for side in (np.fmin, np.fmax))
        band = ax.fill_between(x[firsts], low, high, color=style.PALE, linewidth=0, zorder=1)
        entries.append((band, f"range of the other {len(rest)}"))
    _draw_limits(scene, ax, bounds)
    entries += _draw_stood(scene, ax, [row for own in others for row in rows.get((own.quantity, own.at), [])])
    if bounds:
        entries.append((Line2D([], [], color=style.INK, **style.LIMIT), "limit"))
    ax.set_ylim(style.span(np.array(ax.get_ylim()), 2.0))
    style.time_axis(ax.xaxis, scene.horizon)
    style.frame(ax, "°C")
    style.title(ax, f"{side.capitalize()} temperatures", net)
    style.legend(ax, entries)


def _celsius(scene: Scene) -> dict[_Place, Floats]:
    """Of every place that a picture may show, at each sample of the simulation."""
    celsius, t_h = dict[_Place, Floats](), scene.readings.run.t_h
    places = [place for supply in (True, False) for some in _places(scene, supply, None) for place in some]
    for (table, column), alike in groupby(places, lambda place: (place.table, place.column)):
        some = list(alike)
        t_k = scene.schedule.values(table, column, np.array([place.index for place in some]), t_h)
        celsius |= dict(zip(some, t_k - ZERO_C, strict=True))
    for place in (place for place in celsius if np.isfinite(place.still_kg_per_s)):
        mdot = scene.schedule.values(place.table, "mdot_from_kg_per_s", np.array([place.index]), t_h)[0]
        celsius[place][abs(mdot) <= place.still_kg_per_s] = np.nan
    return celsius


def _telling(
    places: list[_Place], celsius: dict[_Place, Floats], worst: Floats, rows: dict[tuple[int, int], list[int]]
) -> list[_Place]:
    """All of a few places. Of many, the two nearest a limit, and the coldest."""
    if len(places) <= _FEW_PLACES:
        return places
    nearest = sorted(places, key=lambda p: -worst[rows.get((p.quantity, p.at), [])].max(initial=-np.inf))[:2]
    coldest = min(places, key=lambda place: celsius[place].mean())
    return [place for place in places if place in (*nearest, coldest)]


def _places(scene: Scene, supply: bool, net: str | None) -> tuple[list[_Place], list[_Place]]:
    """The plants; and the consumers, with the junctions that have a limit of their own."""
    heat = scene.heat
    branches, nodes, limits, own = heat.branches, heat.nodes, heat.limits, scene.in_net(heat.branches, net)

    def ends(rows: Ints, leaving: bool) -> list[_Place]:
        quantity = Quantity.OUTLET_T if leaving else Quantity.NODE_T
        at = np.arange(len(branches)) if leaving else branches.tail
        column = np.where(leaving, "t_outlet_k", np.where(branches.sign > 0, "t_from_k", "t_to_k"))
        return [
            _Place(branches.table[row], branches.index[row], quantity, at[row], column[row])
            for row in rows[own[rows]]
            if not nodes.outside[branches.tail[row]] or leaving
        ]

    limited = limits.at[(limits.quantity == Quantity.NODE_T) & (limits.drawing < 0)].astype(int)
    limited = np.unique(limited[(nodes.supply[limited] == supply) & scene.in_net(nodes, net)[limited]])
    junctions = [
        _Place(nodes.table[at], nodes.index[at], Quantity.NODE_T, at, "t_k") for at in limited.tolist()
    ]
    plants, still = ends(heat.sources.branch, supply), still_kg_per_s(heat)
    plants = [replace(place, still_kg_per_s=still[place.at]) for place in plants] if supply else plants
    return plants, ends(heat.consumers.branch, not supply) + junctions


def _draw_limits(scene: Scene, ax: Any, bounds: list[tuple[int, str]]) -> None:
    """A limit has the colour of its place, and is black where several places share it."""
    drawn: dict[bytes, Any] = {}
    for row, colour in bounds:
        bound = scene.heat.limits.bound.take(np.array([row]))
        t_h = scene.with_jumps(common_edges(bound[0]))
        x, bound_c = style.along_time(scene.horizon, t_h), bound.at(t_h)[0] - ZERO_C
        if (line := drawn.get(bound_c.tobytes())) is None:
            (drawn[bound_c.tobytes()],) = ax.plot(
                x, bound_c, color=colour, zorder=2.5, label="limit", **style.LIMIT
            )
        elif line.get_color() != colour:
            line.set_color(style.INK)


def _draw_stood(scene: Scene, ax: Any, rows: list[int]) -> list[tuple[Any, str]]:
    """A band for the times at which a consumer is excused one of these limits, as its water stood."""
    readings = scene.readings
    passing = readings.excused[rows].any(axis=0)
    if not passing.any():
        return []
    x, label = style.along_time(scene.horizon, readings.run.t_h), "water that stood"
    look = {"color": "#D3E6F6", "linewidth": 2, "zorder": 0.5, "transform": ax.get_xaxis_transform()}
    return [(ax.fill_between(x, 0, 1, where=passing, label=label, **look), label)]


def draw_pipe(scene: Scene, ax: Any, index: int | None = None, net: str | None = None) -> None:
    table, branches = f"{(name := scene.one_net(net))}.pipe", scene.heat.branches
    pipes = np.flatnonzero(branches.table == table)
    rows = _slowest_first(scene, pipes) if index is None else pipes[branches.index[pipes] == index]
    if not len(rows):
        message = "has no pipe in service" if index is None else f"has no index {index!r} in service"
        raise InputError(f"{table} {message}. Pick a pipe that water can pass.")
    row, t_h = rows[0], np.linspace(0, scene.horizon.hours, 289)
    step = pd.Timedelta(hours=t_h[1]).ceil("ms")
    t_k = scene.result.pipe_temperature(branches.index[row], step, 41, net=name)
    t_c = t_k.to_numpy().T[:: int(branches.sign[row])] - ZERO_C
    x = style.along_time(scene.horizon, (t_k.index - scene.horizon.start) / pd.Timedelta(hours=1))
    distance_m = t_k.columns.to_numpy() * (branches.length_m[row] or 1.0)
    look = dict(zip(("vmin", "vmax"), style.span(t_c, 1.0), strict=True), cmap="inferno", rasterized=True)
    if hasattr(ax, "plot_surface"):
        surface = ax.plot_surface(*np.meshgrid(x, distance_m), t_c, ccount=144, **look)
    else:
        surface = ax.pcolormesh(x, distance_m, t_c, shading="nearest", **look)
    ax.set_ylim(0, distance_m[-1])
    ax.set_ylabel("m from the inlet" if branches.length_m[row] else "inlet to outlet (no length)")
    ax.figure.colorbar(surface, ax=ax, label="°C").formatter.set_useOffset(False)
    style.time_axis(ax.xaxis, scene.horizon)
    style.title(ax, f"Temperature along {scene.label(table, branches.index[row])}")


def _slowest_first(scene: Scene, pipes: Ints) -> Ints:
    """Supply pipes that carry water come before the others."""
    branches = scene.heat.branches
    mdot = branches.mdot_ref[pipes]
    stay = branches.volume_m3[pipes] / np.where(mdot > 0, mdot, np.inf)
    return pipes[np.lexsort((-stay, ~scene.heat.nodes.supply[branches.tail[pipes]]))]

"""Differential pressure: at the worst consumers and across the pumps, against their limits."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.columns.heat import CIRC_PUMPS
from pp_bgm.case.errors import InputError
from pp_bgm.case.heat import Quantity
from pp_bgm.case.state import Element
from pp_bgm.case.time import common_edges
from pp_bgm.network import Probe, Probes
from pp_bgm.report import style
from pp_bgm.report.scene import Scene

_MOST_PUMPS, _MOST_CONSUMERS, _BAND_POINTS = 3, 3, 1000


def has_pressures(scene: Scene, net: str | None = None) -> bool:
    return bool(len(_pumps(scene, net)) or len(_consumers(scene, net)))


def draw_pressures(scene: Scene, ax: Any, net: str | None = None) -> None:
    if not has_pressures(scene, net):
        raise InputError("The heat net has no circulation pump, and no consumer with a valve. Draw heat_map.")
    heat, readings, rows = scene.heat, scene.readings, _consumers(scene, net)
    drop_bar = readings.run.record(Probes.of(Probe.DROP, heat.limits.at[rows]))
    short_bar = heat.limits.bound.take(rows).at(readings.run.t_h) - drop_bar
    pumps, worst = _pumps(scene, net), _worst(short_bar)
    pumps = pumps[readings.run.record(Probes.of(Probe.FLOW, pumps)).any(axis=1)][:_MOST_PUMPS]
    head_bar = np.zeros(len(heat.branches))
    head_bar[heat.lifts.branch] = heat.pump_head_bar
    lift_bar = readings.run.record(Probes.of(Probe.LIFT, pumps))
    lines = [
        *zip(heat.branches.some(pumps).members, lift_bar, head_bar[pumps], strict=True),
        *zip(heat.limits.some(rows[worst]).members, drop_bar[worst], np.zeros(len(worst)), strict=True),
    ]
    x, entries, drawn = style.along_time(scene.horizon, readings.run.t_h), [], dict[bytes, Any]()
    for number, ((who, bar, less_bar), colour) in enumerate(zip(lines, style.COLOURS, strict=False)):
        label = f"lift of {scene.label(*who)}" if number < len(pumps) else scene.label(*who)
        ax.plot(x, bar - less_bar, color=colour, label=style.text(label), linewidth=1.8)
        entries.append((Line2D([], [], color=colour, linewidth=3), label))
        _draw_limits(scene, ax, who, less_bar, colour, drawn)
    if len(rest := np.setdiff1d(np.arange(len(rows)), worst)):
        firsts = np.arange(0, len(x), 1 + len(x) // _BAND_POINTS)
        low, high = (side.reduceat(side.reduce(drop_bar[rest]), firsts) for side in (np.fmin, np.fmax))
        band = ax.fill_between(x[firsts], low, high, color=style.PALE, linewidth=1.5, zorder=1)
        entries.append((band, f"range of the other {len(rest)}"))
    if drawn:
        entries.append((Line2D([], [], color=style.INK, **style.LIMIT), "limit"))
    ax.set_ylim(style.span(np.array(ax.get_ylim()), 0.2))
    style.time_axis(ax.xaxis, scene.horizon)
    style.frame(ax, "bar")
    style.title(ax, "Differential pressure", net)
    style.legend(ax, entries)


def _pumps(scene: Scene, net: str | None) -> Ints:
    """Those whose lift has a limit come first."""
    branches, limits = scene.heat.branches, scene.heat.limits
    pumps = np.flatnonzero(branches.of(*CIRC_PUMPS) & scene.in_net(branches, net))
    return pumps[np.argsort(~np.isin(pumps, limits.at[limits.quantity == Quantity.LIFT]), kind="stable")]


def _consumers(scene: Scene, net: str | None) -> Ints:
    """The rows of their least differential pressures."""
    limits = scene.heat.limits
    return np.flatnonzero((limits.quantity == Quantity.DROP) & (limits.sign < 0) & scene.in_net(limits, net))


def _worst(short_bar: Floats) -> Ints:
    """The one that comes nearest to its limit, and those that are the nearest for longest."""
    if not len(short_bar):
        return np.zeros(0, int)
    samples = np.bincount(short_bar.argmax(axis=0), minlength=len(short_bar))
    samples[short_bar.max(axis=1).argmax()] += short_bar.shape[1]
    order = np.argsort(-samples, kind="stable")[:_MOST_CONSUMERS]
    return order[samples[order] > 0]


def _draw_limits(
    scene: Scene, ax: Any, who: Element, less_bar: float, colour: str, drawn: dict[bytes, Any]
) -> None:
    """A limit has the colour of its element, and is black where several share it."""
    heat, limits = scene.heat, scene.heat.limits
    shown = (limits.quantity == Quantity.DROP) | (limits.quantity == Quantity.LIFT) & (limits.sign > 0)
    bounds = [
        limits.bound.take(np.array([row]))
        for row in np.flatnonzero(shown & (limits.table == who[0]) & (limits.index == who[1]))
    ]
    pumps = heat.branches.some(heat.lifts.branch).members
    bounds += [
        heat.lifts.given_bar.take(np.array([row]))
        for row in np.flatnonzero(heat.regulated)
        if pumps[row] == who
    ]
    for bound in bounds:
        t_h = scene.with_jumps(common_edges(bound[0]))
        x, bar = style.along_time(scene.horizon, t_h), bound.at(t_h)[0] - less_bar
        if (line := drawn.get(bar.tobytes())) is None:
            (drawn[bar.tobytes()],) = ax.plot(x, bar, color=colour, zorder=2.5, label="limit", **style.LIMIT)
        else:
            line.set_color(style.INK)

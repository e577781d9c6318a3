"""Who gives and who takes, over time: power, heat, and the heat in store."""

from collections import Counter
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.state import result_key
from pp_bgm.report import style
from pp_bgm.report.scene import Scene
from pp_bgm.results.heat_tracks import source_heat_w

_MOST_BANDS = 9
_SLIVER = 0.02  # of all energy
_IDLE = 1e-5  # of the greatest band


@dataclass(frozen=True)
class Band:
    kind: str
    label: str
    mw: Floats  # positive where it gives


def _bands(scene: Scene, table: str, column: str, index: Ints, sign: Any) -> list[Band]:
    rows = scene.values(table, column, index) * np.reshape(sign, (-1, 1))
    kind = table.rpartition(".")[2]
    return [Band(kind, scene.label(table, i), mw) for i, mw in zip(index, rows, strict=True)]


def draw_power(scene: Scene, ax: Any) -> None:
    power, bands = scene.case.power, []
    demand_mw = np.full(len(scene.t_h), power.grid.bus_offset_mw.sum())  # shunts
    unserved_mw = np.zeros(len(scene.t_h))
    for table, rows in power.units.tables().items():
        rows = rows[~scene.case.taken_units[rows]]
        bands += _bands(scene, table, "p_mw", power.units.index[rows], power.units.sign[rows])
    for table, rows in power.fixed.tables().items():
        index, sign = power.fixed.index[rows], power.fixed.sign[rows]
        if table.endswith(".dcline"):
            demand_mw += scene.total(table, "pl_mw", index)
        elif table.endswith(("gen", ".storage")):
            bands += _bands(scene, table, "p_mw", index, sign)
        else:
            demand_mw -= sign @ scene.values(table, "p_mw", index)
            unserved_mw += scene.total(table, "unserved_mw", index)
    for kind, plants in scene.case.typed_plants:
        for column, way in kind.power_signs.items():
            if column == "p_mw":
                bands += _bands(scene, kind.table, column, plants.index, way)
            else:  # what it owes is demand
                demand_mw -= way * scene.total(kind.table, column, plants.index)
    curtailed_mw = np.zeros(len(scene.t_h))
    for table, rows in power.units.tables().items():
        curtailed_mw += scene.total(table, "curtailed_mw", power.units.index[rows])
    missed = {"unserved": unserved_mw, "curtailed": curtailed_mw}
    _stack(scene, ax, bands, missed, {"demand": demand_mw + unserved_mw})
    style.title(ax, "Power")


def draw_heat(scene: Scene, ax: Any, net: str | None = None) -> None:
    heat, bands = scene.heat, []
    own = scene.in_net(heat.branches, net)
    for kind, plants in scene.case.typed_plants:
        if kind.heat_sign:
            bands += _bands(scene, kind.table, "heat_mw", plants.index[own[plants.branch]], kind.heat_sign)
    consumes = np.isin(np.arange(len(own)), heat.consumers.branch)
    demand_mw, unserved_mw = np.zeros((2, len(scene.t_h)))
    for table, rows in heat.branches.tables().items():
        index = heat.branches.index[rows[own[rows] & consumes[rows]]]
        demand_mw += scene.total(table, "qext_w", index) / 1e6
        unserved_mw += scene.total(table, "unserved_mw", index)
    sent_mw = source_heat_w(heat, scene.schedule, scene.t_h)[own[heat.sources.branch]].sum(axis=0) / 1e6
    lines = {"demand": demand_mw + unserved_mw, "sent into the net": sent_mw}
    _stack(scene, ax, bands, {"unserved": unserved_mw}, lines)
    style.title(ax, "Heat", net)


def _stack(
    scene: Scene, ax: Any, bands: list[Band], missed: dict[str, Floats], lines: dict[str, Floats]
) -> None:
    x, entries = style.along_time(scene.horizon, scene.t_h), []
    idle_mw = max(_IDLE * max((abs(band.mw).max() for band in bands), default=0), 1e-7)
    top, bottom = np.zeros((2, len(x)))
    merged = _merged([band for band in bands if abs(band.mw).max() > idle_mw])
    for (label, given, taken), colour in zip(merged, cycle(style.COLOURS)):
        area = ax.fill_between(
            x, top, top := top + given, facecolor=colour, linewidth=0, label=style.text(label)
        )
        if taken.min() < -idle_mw:
            ax.fill_between(x, bottom, bottom := bottom + taken, facecolor=colour, linewidth=0)
        entries.append((area, label))
    for (label, mw), colour in zip(missed.items(), ("#CC3311", "#666666"), strict=False):
        if mw.max() > idle_mw:
            look = {"facecolor": "none", "edgecolor": colour, "hatch": "////", "linewidth": 0}
            entries.append((ax.fill_between(x, top, top := top + mw, label=label, **look), label))
    for (label, mw), dashes in zip(lines.items(), ("-", "--"), strict=False):
        if abs(mw).max() > idle_mw:
            entries.append((ax.plot(x, mw, dashes, color=style.INK, linewidth=1.3, label=label)[0], label))
    ax.axhline(0, color=style.INK, linewidth=0.6)
    style.time_axis(ax.xaxis, scene.horizon)
    style.frame(ax, "MW given (+) and taken (-)" if bottom.any() else "MW")
    style.legend(ax, entries[::-1])


def _merged(bands: list[Band]) -> list[tuple[str, Floats, Floats]]:
    """The largest alone and the rest of each table as one, with the steadiest at the bottom."""
    left = Counter(band.kind for band in bands)
    spare, total_mw = _MOST_BANDS - len(left), sum(abs(band.mw).mean() for band in bands)
    groups: dict[int | str, list[Band]] = {}
    for band in sorted(bands, key=lambda band: -abs(band.mw).mean()):
        visible = len(bands) <= _MOST_BANDS or abs(band.mw).mean() > _SLIVER * total_mw
        alone = band.kind not in groups and (left[band.kind] == 1 or (spare > 0 and visible))
        spare -= alone and left[band.kind] > 1
        left[band.kind] -= alone
        groups.setdefault(id(band) if alone else band.kind, []).append(band)
    found = []
    for members in groups.values():
        mw, first = np.array([band.mw for band in members]), members[0]
        others = "other " if sum(band.kind == first.kind for band in bands) > len(members) else ""
        label = first.label if len(members) == 1 else f"{len(members)} {others}{first.kind} units"
        found.append((label, mw.clip(min=0).sum(axis=0), mw.clip(max=0).sum(axis=0)))
    return sorted(found, key=lambda row: round((row[1] + row[2]).std() / abs(row[1] - row[2]).mean(), 3))


def draw_stored(scene: Scene, ax: Any) -> None:
    t_h = np.linspace(0, scene.horizon.hours, 193)
    capacity_mwh_per_k = 4.1e6 * scene.heat.branches.volume_m3.sum() / 3.6e9
    curves = {"pipes, in the replay": scene.replay.stored_j(t_h) / 3.6e9}
    for table, tanks in ((kind.table, own) for kind, own in scene.case.typed_plants if kind.stores):
        content = scene.schedule[result_key(table, "e_mwh")].at(t_h)
        few = len(tanks) < _MOST_BANDS
        labels = [scene.label(table, index) for index in tanks.index] if few else [f"{len(tanks)} {table}s"]
        curves |= dict(zip(labels, content if few else [content.sum(axis=0)], strict=True))
    x, entries = style.along_time(scene.horizon, t_h), []
    for (label, mwh), colour in zip(curves.items(), style.COLOURS, strict=False):
        entries.append((ax.plot(x, mwh - mwh[0], color=colour, label=style.text(label))[0], label))
        ax.fill_between(x, mwh - mwh[0], color=colour, alpha=0.15, linewidth=0)
    low, high = style.span(np.array([mwh - mwh[0] for mwh in curves.values()]), max(capacity_mwh_per_k, 1e-6))
    ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    ax.axhline(0, color=style.INK, linewidth=0.6)
    style.time_axis(ax.xaxis, scene.horizon)
    style.frame(ax, "MWh more than at the start")
    style.title(ax, "Heat in store")
    style.legend(ax, entries)

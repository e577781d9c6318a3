"""The grid's voltages and loadings over time, against their limits."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from pp_bgm.api.cases import study_for
from pp_bgm.case.arrays import Elements, Floats, Ints
from pp_bgm.case.errors import InputError
from pp_bgm.report import style
from pp_bgm.report.scene import Scene

_MOST_BRANCHES = 4
_BRANCHES = ("line", "trafo", "trafo3w")


def has_loadings(scene: Scene) -> bool:
    return bool(scene.case.power.grid.lines.of(*_BRANCHES).any())


def draw_voltages(scene: Scene, ax: Any) -> None:
    if not scene.schedule.in_ac:
        raise InputError("The result has no voltages. Dispatch a power net with ac=True.")
    grid, table = scene.case.power.grid, f"{scene.case.power.name}.bus"
    index, study = grid.bus_index[grid.bus_row >= 0], study_for(scene.mn, scene.schedule)
    vm_pu = scene.values(table, "vm_pu", index)
    least, most = (
        study.column(table, name, index, np.nan).at(scene.t_h) for name in ("min_vm_pu", "max_vm_pu")
    )
    held = (most - least < 1e-6).all(axis=1)  # always at its limits, which tells nothing
    least[held | (least <= 0).all(axis=1)] = np.nan  # 0 and 2 are what pandapower fills in for none
    most[held | (most >= 2).all(axis=1)] = np.nan
    lowest, highest = _nearest(-vm_pu, -least)[0], _nearest(vm_pu, most)[0]
    highs = list(dict.fromkeys([highest, int(np.nan_to_num(vm_pu).max(axis=1).argmax())]))
    shown, who = np.array(list(dict.fromkeys([lowest, *highs]))), Elements(np.full(len(index), table), index)
    _draw(scene, ax, who, vm_pu, shown, [(lowest, least[lowest]), *((row, most[row]) for row in highs)])
    ax.set_ylim(style.span(np.array(ax.get_ylim()), 0.02))
    style.frame(ax, "p.u.")
    style.title(ax, "Voltages")


def draw_loadings(scene: Scene, ax: Any) -> None:
    if not has_loadings(scene):
        raise InputError("The case has no line or transformer in service. Draw power_stack.")
    lines, study = scene.case.power.grid.lines, study_for(scene.mn, scene.schedule)
    who = lines.some(lines.of(*_BRANCHES) & np.isin(lines.side, ("", "hv")))
    percent = scene.schedule.column(who, "loading_percent", scene.t_h)
    most = np.zeros(percent.shape)
    for table, rows in who.tables().items():
        most[rows] = study.column(table, "max_loading_percent", who.index[rows], 0).at(scene.t_h)
    most[(most <= 0) | np.isinf(most)] = np.nan
    busiest = int(np.nan_to_num(percent).max(axis=1).argmax())
    shown = np.array(list(dict.fromkeys([busiest, *_nearest(percent, most)]))[:_MOST_BRANCHES])
    _draw(scene, ax, who, percent, shown, [(row, most[row]) for row in shown])
    ax.set_ylim(0, max(1.03 * ax.get_ylim()[1], 1.0))
    style.frame(ax, "%")
    style.title(ax, "Loadings" if scene.schedule.in_ac else "Loadings in the DC model")


def _nearest(values: Floats, most: Floats) -> Ints:
    """Rows by their least headroom below an upper limit. Those without one follow, the highest first."""
    headroom = np.nan_to_num(most - values, nan=np.inf, posinf=np.inf).min(axis=1)
    return np.lexsort((-np.nan_to_num(values, nan=-np.inf).max(axis=1), headroom))


def _draw(
    scene: Scene, ax: Any, who: Elements, values: Floats, shown: Ints, limits: list[tuple[int, Floats]]
) -> None:
    """A limit has its element's colour, unless several share it."""
    x, entries = style.along_time(scene.horizon, scene.t_h), list[tuple[Any, str]]()
    colours = dict(zip(shown.tolist(), style.COLOURS, strict=False))
    for row, colour in colours.items():
        label = scene.label(str(who.table[row]), int(who.index[row]))
        ax.plot(x, values[row], color=colour, label=style.text(label), linewidth=1.8)
        entries.append((Line2D([], [], color=colour, linewidth=3), label))
    if len(rest := np.delete(values, shown, axis=0)):
        band = ax.fill_between(
            x, np.fmin.reduce(rest), np.fmax.reduce(rest), color=style.PALE, linewidth=0, zorder=1
        )
        entries.append((band, f"range of the other {len(rest)}"))
    alike: dict[bytes, list[int]] = {}
    for row, limit in limits:
        if np.isfinite(limit).any():
            alike.setdefault(limit.tobytes(), []).append(row)
    for limit_bytes, rows in alike.items():
        colour = colours[rows[0]] if len(rows) == 1 else style.INK
        ax.plot(x, np.frombuffer(limit_bytes), color=colour, label="_limit", zorder=3, **style.LIMIT)
    if alike:
        entries.append((Line2D([], [], color=style.INK, **style.LIMIT), "limit"))
    style.time_axis(ax.xaxis, scene.horizon)
    style.legend(ax, entries)

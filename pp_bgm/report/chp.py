"""A CHP's path through its operating region."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Polygon

from pp_bgm.case.errors import InputError
from pp_bgm.case.grids import JUST_H, TINY_H
from pp_bgm.report import style
from pp_bgm.report.colours import colours
from pp_bgm.report.scene import Scene
from pp_bgm.report.summary import instant_text

_SEEN = 1e-3  # of the polygon's size


def draw_chp(scene: Scene, ax: Axes, index: int | None = None) -> None:
    chps = scene.case.plants.get("chp")
    if chps is None:
        raise InputError("The case has no CHP in service. Add one with create_chp.")
    index = chps.index[0] if index is None else index
    if index not in chps.index:
        raise InputError(f"chp has no index {index!r} in service. Choose one of {chps.index.tolist()}.")
    row = chps.index.tolist().index(index)
    corners = chps.corners[row][:, ::-1]  # heat runs along x, as is the custom
    region = "operating region" + (" at t_ref_k" if chps.columns["power_loss_mw_per_k"].base[row] else "")
    colour = colours(scene)["chp", index]
    polygon = ax.add_patch(Polygon(corners, facecolor=(colour, 0.15), edgecolor=colour, zorder=1))
    ax.plot(*corners.T, ".", color=colour, zorder=1)
    heat_mw, p_mw = (scene.values("chp", column, np.array([index]))[0] for column in ("heat_mw", "p_mw"))
    points = np.column_stack([heat_mw, p_mw])
    moved = abs(np.diff(points, axis=0)).max(axis=1) > _SEEN * abs(corners).max()
    jumps = np.flatnonzero(moved & (np.diff(scene.t_h) < 2 * JUST_H))
    look: dict[str, Any] = {"color": style.INK, "linewidth": 0.7}
    entries = {
        region: polygon,
        "path": ax.plot(*np.insert(points, jumps + 1, np.nan, 0).T, label="path", **look)[0],
    }
    if len(jumps):
        leaps = LineCollection([points[at : at + 2] for at in jumps], linestyle=":", label="jump", **look)
        entries["jump"] = ax.add_collection(leaps)
    some = np.unique(np.searchsorted(scene.t_h, np.linspace(0, scene.t_h[-1], 97) - TINY_H))
    dated, t_h = scene.horizon.dated, scene.t_h[some]
    hours = t_h if dated else style.along_time(scene.horizon, t_h)
    dots = ax.scatter(heat_mw[some], p_mw[some], c=hours, s=22, cmap="viridis", zorder=3)
    ax.figure.colorbar(
        dots, ax=ax, label=f"hours from {instant_text(scene.horizon.start)}" if dated else "time (h)"
    )
    ax.set_xlabel("heat (MW)")
    style.frame(ax, "power (MW)")
    style.title(ax, f"Path of {scene.label('chp', index)}")
    ax.legend(entries.values(), entries, frameon=False, fontsize="small")

"""A CHP's path through its operating region."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from pp_bgm.case.errors import InputError
from pp_bgm.report import style
from pp_bgm.report.scene import Scene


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
    polygon = ax.add_patch(Polygon(corners, facecolor="#EEEEEE", edgecolor="#777777", zorder=1))
    ax.plot(*corners.T, ".", color="#777777", zorder=1)
    heat_mw, p_mw = (scene.values("chp", column, np.array([index]))[0] for column in ("heat_mw", "p_mw"))
    (path,) = ax.plot(heat_mw, p_mw, color=style.INK, linewidth=0.7, label="path")
    some = np.unique(np.linspace(0, len(p_mw) - 1, 97).round().astype(int))
    dots = ax.scatter(heat_mw[some], p_mw[some], c=scene.t_h[some], s=22, cmap="viridis", zorder=3)
    ax.figure.colorbar(dots, ax=ax, label="hours from the start")
    ax.set_xlabel("heat (MW)")
    style.frame(ax, "power (MW)")
    style.title(ax, f"Path of {scene.label('chp', index)}")
    ax.legend([polygon, path], [region, "path"], frameon=False, fontsize="small")

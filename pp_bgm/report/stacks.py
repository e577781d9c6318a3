"""Who gives and who takes, over time: power, heat, and the heat in store."""

from typing import Any

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.report import style
from pp_bgm.report.balances import MOST_BANDS, Balance, bands, heat_balance, power_balance
from pp_bgm.report.colours import colours
from pp_bgm.report.scene import Scene
from pp_bgm.results.heat_tracks import source_heat_w


def draw_power(scene: Scene, ax: Any) -> None:
    balance = power_balance(scene)
    _stack(scene, ax, balance, {"demand": balance.demand_mw - sum(own.mw for own in balance.owed)})
    style.title(ax, "Power")


def draw_heat(scene: Scene, ax: Any, net: str | None = None) -> None:
    heat, balance = scene.heat, heat_balance(scene, net)
    own = scene.in_net(heat.branches, net)[heat.sources.branch]
    sent_mw = source_heat_w(heat, scene.schedule, scene.t_h)[own].sum(axis=0) / 1e6
    _stack(scene, ax, balance, {"demand": balance.demand_mw, "sent into the net": sent_mw})
    style.title(ax, "Heat", net)


def _stack(scene: Scene, ax: Any, balance: Balance, lines: dict[str, Floats]) -> None:
    x, entries = style.along_time(scene.horizon, scene.t_h), []
    idle_mw, colour = balance.idle_mw, colours(scene)
    top, bottom = np.zeros((2, len(x)))
    for band in bands(scene, balance):
        look: dict[str, Any] = {"facecolor": colour[band.who], "linewidth": 0}
        area = ax.fill_between(x, top, top := top + band.given_mw, label=style.text(band.label), **look)
        if band.taken_mw.min() < -idle_mw:
            ax.fill_between(x, bottom, bottom := bottom + band.taken_mw, **look)
        entries.append((area, band.label))
    for (label, mw), edge in zip(balance.missed_mw.items(), ("#CC3311", "#666666"), strict=False):
        if mw.max() > idle_mw:
            look = {"facecolor": "none", "edgecolor": edge, "hatch": "////", "linewidth": 0}
            entries.append((ax.fill_between(x, top, top := top + mw, label=label, **look), label))
    for (label, mw), dashes in zip(lines.items(), ("-", "--"), strict=False):
        if abs(mw).max() > idle_mw:
            entries.append((ax.plot(x, mw, dashes, color=style.INK, linewidth=1.3, label=label)[0], label))
    ax.axhline(0, color=style.INK, linewidth=0.6)
    style.time_axis(ax.xaxis, scene.horizon)
    style.frame(ax, "MW given (+), taken (-)" if bottom.any() else "MW")
    style.legend(ax, entries[::-1])


def draw_stored(scene: Scene, ax: Any) -> None:
    t_h = np.linspace(0, scene.horizon.hours, 193)
    capacity_mwh_per_k = 4.1e6 * scene.heat.branches.volume_m3.sum() / 3.6e9
    curves, colour = (
        [("pipes", style.GREY, scene.readings.run.stored_at_j(t_h) / 3.6e9)],
        colours(scene),
    )
    for table, tanks in ((kind.table, own) for kind, own in scene.case.typed_plants if kind.stores):
        content = scene.schedule.values(table, "e_mwh", tanks.index, t_h)
        if len(tanks) < MOST_BANDS:
            own = zip(tanks.index.tolist(), content, strict=True)
            curves += [(scene.label(table, index), colour[table, index], mwh) for index, mwh in own]
        else:
            curves.append((f"{len(tanks)} {table}s", style.INK, content.sum(axis=0)))
    x, entries = style.along_time(scene.horizon, t_h), []
    for label, ink, mwh in curves:
        entries.append((ax.plot(x, mwh - mwh[0], color=ink, label=style.text(label))[0], label))
        ax.fill_between(x, mwh - mwh[0], color=ink, alpha=0.15, linewidth=0)
    low, high = style.span(np.array([mwh - mwh[0] for _, _, mwh in curves]), max(capacity_mwh_per_k, 1e-6))
    ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    ax.axhline(0, color=style.INK, linewidth=0.6)
    style.time_axis(ax.xaxis, scene.horizon)
    style.frame(ax, "MWh more than at the start")
    style.title(ax, "Heat in store")
    style.legend(ax, entries)

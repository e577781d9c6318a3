"""The offers of reserve: who holds them, and what they earn."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError
from pp_bgm.case.reserve import ACTIVATED_LOADING, RESERVE, Call, calls_of, members
from pp_bgm.case.state import Element, split_key
from pp_bgm.report import style
from pp_bgm.report.balances import MOST_BANDS
from pp_bgm.report.colours import colours
from pp_bgm.report.scene import Scene

IDLE_MW = 1e-4


def shares(scene: Scene, call: Call) -> Iterator[tuple[Element, Floats]]:
    """The units that hold some of it, with their MW."""
    for table, index in members(scene.case, call):
        if (mw := scene.total(table, call.share, np.array([index]))).max() > IDLE_MW:
            yield (table, index), mw


def worst_loading(scene: Scene) -> str:
    """Under activation, in words; or "" where there are no lines."""
    found = [
        (percent, split_key(key)[0], int(index))
        for key, track in scene.schedule.tracks.items()
        if key.endswith(f".{ACTIVATED_LOADING}")
        for index, percent in zip(track.index, track.curves.coefficients.max(axis=(1, 2)), strict=True)
    ]
    if not found:
        return ""
    percent, table, index = max(found)
    return f"Under full activation the highest loading is {percent:.1f} %, on {scene.label(table, index)}."


def draw_reserve(scene: Scene, ax: Any) -> None:
    if not (calls := calls_of(scene.case)):
        raise InputError("The case has no reserve product in service. Add one with create_reserve.")
    held: dict[Element, Floats] = {}
    for call in calls:
        for who, mw in shares(scene, call):
            held.setdefault(who, np.zeros((2, len(mw))))[int(call.sign < 0)] += call.sign * mw
    colour, ranked = colours(scene), sorted(held, key=lambda who: -abs(held[who]).sum())
    bands = [(scene.label(*who), colour.get(who, style.GREY), held[who]) for who in ranked[:MOST_BANDS]]
    if rest := ranked[MOST_BANDS:]:
        bands.append((f"{len(rest)} others", style.PALE, np.sum([held[who] for who in rest], axis=0)))
    x, entries = style.along_time(scene.horizon, scene.t_h), []
    reached = np.zeros((2, len(x)))
    for label, own, mw in bands:
        areas = [
            ax.fill_between(x, low, low + more, facecolor=own, linewidth=0)
            for low, more in zip(reached, mw, strict=True)
        ]
        entries.append((areas[0], label))
        reached = reached + mw
    reached = np.zeros((2, len(x)))
    for number, call in enumerate(calls):
        index, side = np.array([call.index]), int(call.sign < 0)
        reached[side] += call.sign * (
            scene.total(RESERVE, "p_mw", index) + scene.total(RESERVE, "sold_mw", index)
        )
        line = ax.plot(
            x, reached[side].copy(), ("-", "--", ":", "-.")[call.row % 4], color=style.INK, linewidth=1.2
        )[0]
        if number == 0 or calls[number - 1].row != call.row:
            entries.append((line, scene.label(RESERVE, call.index)))
    ax.axhline(0, color=style.INK, linewidth=0.6)
    style.time_axis(ax.xaxis, scene.horizon)
    style.frame(ax, "MW up (+), down (-)")
    style.title(ax, "Reserve held")
    style.legend(ax, entries)

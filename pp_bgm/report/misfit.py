"""A log's sensors beside what the net gives for them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pp_bgm.adapters.profiles.keys import near
from pp_bgm.case.errors import InputError
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.time import HOUR, Horizon
from pp_bgm.report import style
from pp_bgm.studies.calibrating.outcome import Calibration
from pp_bgm.studies.logs.replaying import LogReplay

_SHOWN = 4
_UNITS = {"K": ("°C", 1.0, -ZERO_C), "W": ("kW", 1e-3, 0.0)}


def chosen(replayed: Any, sensors: str | Iterable[str] | None) -> list[str]:
    """By default the thermometers that fit worst."""
    if not isinstance(replayed, LogReplay | Calibration):
        raise InputError(
            f"This is a {type(replayed).__name__}. Give what calibrate or simulate(log=) returned."
        )
    if sensors is None:
        squares = ((replayed.simulated - replayed.logged) ** 2).mean()
        order = pd.DataFrame(
            {"judged": squares.notna(), "kelvin": replayed.misfit.unit == "K", "size": squares}
        )
        return list(order.sort_values(list(order), ascending=False).index[:_SHOWN])
    names = [sensors] if isinstance(sensors, str) else list(sensors)
    for name in (name for name in names or [""] if name not in replayed.misfit.index):
        hint = near(str(name), replayed.misfit.index) or " Pick one from `misfit.index`."
        raise InputError(f"{name!r} is no sensor that was judged.{hint}")
    return names


def draw_sensor(replayed: LogReplay | Calibration, name: str, ax: Axes) -> None:
    stamps, own = replayed.logged.index, replayed.misfit.unit[name]
    unit, factor, shift = _UNITS.get(own, (own, 1.0, 0.0))
    t_h = np.asarray((stamps - stamps[0]) / HOUR, float)
    horizon, logged = Horizon(stamps[0], t_h[-1]), replayed.logged[name]
    x, judged = style.along_time(horizon, t_h), logged.notna()
    entries: list[tuple[Any, str]] = [
        (ax.plot(x, factor * logged + shift, ".", color=style.INK, ms=2)[0], "logged")
    ]
    lines = {"simulated": (replayed.simulated, style.COLOURS[0])}
    if isinstance(replayed, Calibration):
        lines = {"tables": (replayed.uncalibrated, style.COLOURS[1]), "calibrated": lines["simulated"]}
    for label, (frame, colour) in lines.items():
        rms = np.sqrt(((frame[name] - logged) ** 2).mean())
        (line,) = ax.plot(x, factor * frame[name].where(judged) + shift, color=colour, linewidth=1)
        entries.append((line, f"{label}, RMS {factor * rms:.3g} {'K' if own == 'K' else unit}"))
    if isinstance(replayed, Calibration) and len(replayed.held_out):
        span = ax.axvspan(x[-len(replayed.held_out)], x[-1], color=style.PALE, alpha=0.5, zorder=0)
        entries.append((span, "held out"))
    style.time_axis(ax.xaxis, horizon)
    style.frame(ax, unit)
    style.title(ax, name)
    style.legend(ax, entries)

"""What the pictures have in common: colours, the time axis, legends, and names that stay text."""

from typing import Any

import matplotlib.dates as dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pp_bgm.case.arrays import Floats
from pp_bgm.case.naming import one_line
from pp_bgm.case.time import Horizon

SIZE_IN = (9.5, 3.8)
# Paul Tol's "muted" scheme, and two more, which readers who are colour-blind can mostly tell apart.
COLOURS = (
    *("#4477AA", "#CC6677", "#44AA99", "#DDCC77", "#AA4499", "#88CCEE"),
    *("#117733", "#EE8866", "#332288", "#999933", "#882255", "#BBBBBB"),
)
INK, GREY, PALE = "#222222", "#777777", "#DDDDDD"
LIMIT: dict[str, Any] = {"linewidth": 1.1, "linestyle": (0, (4, 3))}
_LONGEST = 38


def text(words: object, longest: int = _LONGEST) -> str:
    """One line that matplotlib does not read as mathtext."""
    line = one_line(words)
    return (line if len(line) <= longest else f"{line[: longest - 1]}…").replace("$", r"\$")


def title(ax: Axes, words: str, net: str | None = None) -> None:
    ax.set_title(text(words if net is None else f"{words} in {net}", 90), loc="left", fontsize="medium")


def legend(ax: Axes, entries: list[tuple[Any, str]], *, below: bool = False) -> None:
    """Beside the axes, where it hides nothing."""
    if entries:
        place = {"bbox_to_anchor": (0, -0.02), "ncols": 4} if below else {"bbox_to_anchor": (1.01, 1)}
        handles, labels = zip(*entries, strict=True)
        ax.legend(
            handles, list(map(text, labels)), loc="upper left", frameon=False, fontsize="small", **place
        )


def along_time(horizon: Horizon, t_h: Floats) -> Floats:
    """Positions on a time axis: matplotlib's days where the case has dates, and hours otherwise."""
    if horizon.dated:
        return dates.date2num(horizon.start.to_pydatetime()) + np.asarray(t_h) / 24
    return horizon.start / pd.Timedelta(hours=1) + np.asarray(t_h)


def time_axis(axis: Any, horizon: Horizon) -> None:
    axis.axes.set_xlim(*along_time(horizon, np.array([0, horizon.hours])))
    if not horizon.dated:
        axis.set_major_locator(
            MaxNLocator(8, steps=[1, 2, 3, 6, 10] if horizon.hours > 5 else [1, 2.5, 5, 10])
        )
        axis.set_label_text("time (h)")
        return
    zone = horizon.start.tz
    axis.axis_date(zone)
    locator = dates.AutoDateLocator(zone, minticks=4, maxticks=10)
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator, zone, show_offset=False))
    axis.set_label_text(f"time from {horizon.start:%Y-%m-%d}{f' ({zone})' if zone else ''}")


def frame(ax: Axes, y_label: str) -> None:
    ax.set_ylabel(y_label)
    ax.ticklabel_format(axis="y", useOffset=False, style="plain")
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)


def span(values: Floats, least: float) -> tuple[float, float]:
    """The range of some values, widened so that round-off does not fill a picture."""
    known = np.asarray(values)[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    more = max(least - (high - low), 0) / 2
    return float(low - more), float(high + more)

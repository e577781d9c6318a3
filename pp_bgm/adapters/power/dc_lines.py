"""pandapower's `dcline`: dispatched as in `rundcopp` where it has a `max_p_mw`, and else at its set point."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pp_bgm.adapters.power.fixed import Placed, placed
from pp_bgm.adapters.power.source import Source
from pp_bgm.adapters.tables.frames import flags, listed, repeated
from pp_bgm.adapters.tables.timed import constant
from pp_bgm.case.arrays import Ints
from pp_bgm.case.columns.power import POWER_TABLES
from pp_bgm.case.power import DcLines
from pp_bgm.case.time import Timed


def read_dc_lines(source: Source, first: int) -> tuple[list[Placed], DcLines | None]:
    """The ends of all of them, which become the fixed injections from `first` on; and those dispatched."""
    if not len(frame := source.live("dcline", ("from_bus", "to_bus"))):
        return [], None
    full, reader = source.full("dcline"), source.reader
    number = partial(reader.numbers, full, frame)
    free = flags(reader, full, frame, "controllable", True).copy()
    most_mw = reader.timed(full, frame[free], POWER_TABLES["dcline"]["max_p_mw"])
    rated = ~np.isnan(most_mw.least())
    free[free] = rated
    if len(held := frame.index[~free]):
        message = (
            f"Index {listed(held)} carries its p_mw, as in rundcpp. A DC line is dispatched if it has a "
            "max_p_mw, unless controllable is False."
        )
        reader.note(full, None, "p_mw", message, "assumption")
        source.costs.leave_out("dcline", held, "it is not dispatched")
    forward, sent = number("p_mw") > 0, abs(number("p_mw"))
    arrives = sent * (1 - number("loss_percent", 0) / 100) - number("loss_mw", 0)
    ends = [
        placed(
            source, "dcline", frame, -1, Timed(np.where(free, 0, np.where(sends, sent, -arrives))), end=end
        )
        for end, sends in (("from_", forward), ("to_", ~forward))
    ]
    if not free.any():
        return ends, None
    rows = first + np.flatnonzero(free)[:, None] + [0, len(frame)]
    return ends, _dispatched(source, frame[free], rows, most_mw.take(rated))


def _dispatched(source: Source, frame: pd.DataFrame, ends: Ints, most_mw: Timed) -> DcLines:
    full, reader, specs = source.full("dcline"), source.reader, POWER_TABLES["dcline"]
    loss_mw, percent = (reader.timed(full, frame, specs[name]).base for name in ("loss_mw", "loss_percent"))
    p_mw = reader.timed(full, frame, specs["p_mw"]).base
    for row in np.flatnonzero((most_mw.least() < loss_mw) & (most_mw.least() >= 0)):
        message = (
            f"max_p_mw is {most_mw.least()[row]:g}, less than its loss_mw of {loss_mw[row]:g}. Raise it, "
            "or set the DC line out of service."
        )
        reader.note(full, frame.index[row], "max_p_mw", message)
    if len(back := frame.index[p_mw <= 0]):
        message = (
            f"Index {listed(back)} carries power only from to_bus to from_bus, as in rundcopp, since its "
            "p_mw is not above 0. For the other way, enter a positive p_mw."
        )
        reader.note(full, None, "p_mw", message, "assumption")
    if len(gaining := frame.index[(p_mw <= 0) & (percent > 0)]):
        message = f"Index {listed(gaining)} loses its loss_percent. In this direction rundcopp would gain it."
        reader.note(full, None, "loss_percent", message, "assumption")
    costs = source.costs.read("dcline", frame, np.zeros(len(frame), bool))
    lines = DcLines(
        table=repeated(len(frame), full),
        index=frame.index.to_numpy(int),
        ends=ends,
        forward=p_mw > 0,
        max_mw=most_mw,
        loss_mw=loss_mw,
        loss_share=percent / 100,
        c0=costs.c0,
        c1=costs.c1,
        c2=costs.c2,
        pieces=tuple(costs.pieces),
    )
    return _at_default_costs(lines) if source.costs.by_default else lines


def _at_default_costs(lines: DcLines) -> DcLines:
    """In a net without costs, `rundcopp` charges 1 € for each MWh fed at either end: minus the losses."""
    share, loss_mw = lines.loss_share, lines.loss_mw
    c1 = np.where(lines.forward, -share / (1 + share), share)
    c0 = np.where(lines.forward, -loss_mw / (1 + share), -loss_mw)
    return replace(lines, c0=Timed(c0), c1=Timed(c1), c2=constant(len(lines), 0))

"""Transformers whose tap moves, with pandapower's admittances at each position."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from pp_bgm.adapters.power.dc_model import admittances, build_dc_model
from pp_bgm.adapters.power.source import Source
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.ac import TapChanger
from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.power import TAP_POS
from pp_bgm.case.time import Signal, Timed

_TABLES = ("trafo", "trafo3w")


def read_taps(
    source: Source, controlled: Mapping[tuple[str, int], dict[str, Any]], branches: int
) -> tuple[tuple[TapChanger, ...], Timed]:
    """Those with a profile or a controller. `controlled` holds the latter's fields of a `TapChanger`."""
    lines, changers, given = source.grid.lines, list[TapChanger](), list[float | Signal]()
    for table in _TABLES:
        full = source.full(table)
        frame = source.net[table].loc[pd.unique(lines.index[lines.table == full])]
        tap_pos = source.reader.timed(full, frame, TAP_POS)
        moves = [
            row in tap_pos.signals or (table, index) in controlled for row, index in enumerate(frame.index)
        ]
        if not any(moves):
            continue
        frame, tap_pos = frame[moves], tap_pos.take(np.array(moves))
        positions = _positions(source, full, frame, tap_pos)
        for row, admittance in enumerate(_admittances(source, table, frame, positions)):
            own = np.flatnonzero((lines.table == full) & (lines.index == (index := int(frame.index[row]))))
            if len(own) != len(admittance[0]) // 2:
                source.reader.note(
                    full, index, "tap_pos", "Its tap moves, but one winding is dead. Hold the tap."
                )
                continue
            fields = controlled.get((table, index), {})
            changers.append(
                TapChanger(full, index, positions[row], np.append(own, own + branches), admittance, **fields)
            )
            given.append(tap_pos[row])
    return tuple(changers), Timed.of(given)


def _positions(source: Source, full: str, frame: pd.DataFrame, tap_pos: Timed) -> list[Floats]:
    least, most = (source.reader.numbers(full, frame, name) for name in ("tap_min", "tap_max"))
    fits = (least <= tap_pos.least()) & (tap_pos.most() <= most)
    for index in frame.index[~fits]:
        message = "tap_pos moves, so it must be a number from tap_min to tap_max throughout. Enter all three."
        source.reader.note(full, index, "tap_pos", message)
    for index in frame.index[frame["tap_changer_type"].isna()] if "tap_changer_type" in frame else ():
        message = 'tap_pos moves, but with no tap_changer_type pandapower ignores it. Enter "Ratio".'
        source.reader.note(full, index, "tap_changer_type", message, "warning")
    source.reader.raise_errors()
    return [np.arange(np.floor(low), np.ceil(high) + 1) for low, high in zip(least, most, strict=True)]


def _admittances(source: Source, table: str, frame: pd.DataFrame, positions: list[Floats]) -> list[Floats]:
    """By row, shaped (positions, ends, 2). pandapower works them out for one more transformer at each."""
    counts, whole = [len(own) for own in positions], source.net[table]
    further = frame.loc[np.repeat(frame.index, counts)].assign(tap_pos=np.concatenate(positions))
    further.index = whole.index.max() + 1 + np.arange(len(further))
    net = pandapowerNet(dict(source.net) | {table: pd.concat([whole, further])})
    copy, built, _ = build_dc_model(source.name, net, Reader())
    found = admittances(built["branch"][slice(*copy._pd2ppc_lookups["branch"][table])]) * built["baseMVA"]
    by_row = found.reshape(-1, len(whole) + len(further), 2).transpose(1, 0, 2)[len(whole) :]
    return np.split(by_row, np.cumsum(counts)[:-1])

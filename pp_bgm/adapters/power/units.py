"""What is dispatched: its limits, costs and role."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pp_bgm.adapters.power.costs import NO_PIECES, SIGNS, Costs, stretched
from pp_bgm.adapters.power.source import Source
from pp_bgm.adapters.power.storage_losses import with_simbench_losses
from pp_bgm.adapters.stores import note_free_starts
from pp_bgm.adapters.tables.frames import listed, repeated
from pp_bgm.adapters.tables.timed import check_order, constant, given, varies, where
from pp_bgm.case.arrays import Bools
from pp_bgm.case.columns.power import COMMITMENT, POWER_TABLES, UNIT_COLUMNS
from pp_bgm.case.power import Units
from pp_bgm.case.time import Timed

_INTS, _BOOLS, _NONE = np.zeros(0, int), np.zeros(0, bool), constant(0, 0)
NO_UNITS = Units(
    table=repeated(0, ""),
    index=_INTS,
    row=_INTS,
    sign=np.zeros(0),
    min_mw=_NONE,
    max_mw=_NONE,
    ramp_up_mw_per_h=_NONE,
    ramp_down_mw_per_h=_NONE,
    c0=_NONE,
    c1=_NONE,
    c2=_NONE,
    pieces=(),
    wind=_BOOLS,
    curtailment_eur_per_mwh=_NONE,
    reserve=_BOOLS,
    columns=dict.fromkeys(UNIT_COLUMNS, _NONE),
)
_PENALTY = "curtailment_eur_per_mwh"
_LIMITS = ("min_p_mw", "max_p_mw", "max_ramp_up_mw_per_h", "max_ramp_down_mw_per_h")
_NO_LIMIT_MW = 1e9  # what pandapower writes for none


def read_units(source: Source, table: str, frame: pd.DataFrame, chp: bool) -> Units:
    """Dispatched rows of one table. With `chp`, they are the elements of CHP units, which bring the costs."""
    count, zero = len(frame), constant(len(frame), 0)
    columns = _read_columns(source, table, frame, chp)
    if table == "storage":
        columns = with_simbench_losses(source, frame, columns)
    wind = np.zeros(count, bool)
    if _PENALTY in columns:
        wind = varies(columns["max_p_mw"]) | given(columns[_PENALTY])
        _settle_wind(source, frame, columns, wind)
    committable = columns["committable"].base != 0
    if chp:
        source.costs.leave_out(table, frame.index, "the CHP's own costs replace it")
        costs = Costs(zero, zero, zero, [NO_PIECES] * count, np.ones(count, bool))
    else:
        costs = source.costs.read(table, frame, committable)
        _check_limits(source, table, frame, columns, committable | wind)
    if table != "storage" and (free := ~costs.stated & ~wind).any():
        message = f"No cost at index {listed(frame.index[free])}, so its power is free. Add a poly_cost."
        source.reader.note(source.full(table), None, "cp1_eur_per_mw", message, "warning")
    _settle_round_off(source, table, frame, columns)
    check_order(source.reader, source.full(table), frame.index, columns, "min_p_mw", "max_p_mw")
    if table == "storage":
        _check_stores(source, frame, columns)
    least, most = columns["min_p_mw"], columns["max_p_mw"]
    return Units(
        table=repeated(count, source.full(table)),
        index=frame.index.to_numpy(int),
        row=source.rows(frame),
        sign=np.full(count, SIGNS[table]),
        min_mw=least,
        max_mw=most,
        ramp_up_mw_per_h=columns["max_ramp_up_mw_per_h"],
        ramp_down_mw_per_h=columns["max_ramp_down_mw_per_h"],
        c0=costs.c0,
        c1=costs.c1,
        c2=costs.c2,
        pieces=tuple(map(stretched, costs.pieces, least.least(), most.most())),
        wind=wind,
        curtailment_eur_per_mwh=columns.get(_PENALTY, zero),
        reserve=~wind & (SIGNS[table] > 0 and not chp),
        columns={name: columns[name] for name in UNIT_COLUMNS},
    )


def _read_columns(source: Source, table: str, frame: pd.DataFrame, chp: bool) -> dict[str, Timed]:
    full, reader, specs = source.full(table), source.reader, POWER_TABLES[table]
    skipped = {_PENALTY, *(column.name for column in COMMITMENT)} if chp else set()
    columns = {name: constant(len(frame), column.default) for name, column in UNIT_COLUMNS.items()}
    for name in (*_LIMITS, _PENALTY, *UNIT_COLUMNS):
        if name in specs and name not in skipped:
            columns[name] = reader.timed(full, frame, specs[name])
    if chp or "committable" not in specs:
        cure = "Set committable on the CHP." if chp else "Only a gen or an sgen is switched on and off."
        for index in frame.index[reader.numbers(full, frame, "committable", 0) != 0]:
            reader.note(full, index, "committable", f"committable has no effect here. {cure}", "warning")
    for name, sign in (("min_p_mw", -1), ("max_p_mw", 1)):
        base = columns[name].base
        columns[name] = replace(
            columns[name], base=np.where(sign * base >= _NO_LIMIT_MW, sign * np.inf, base)
        )
    return columns


def _settle_wind(source: Source, frame: pd.DataFrame, columns: dict[str, Timed], wind: Bools) -> None:
    """Wind may fall to 0, and its curtailment is free, unless the table says otherwise."""
    zero = constant(len(frame), 0)
    floorless = wind & np.isinf(columns["min_p_mw"].least())
    unpriced = ~given(columns[_PENALTY])
    for name, missing in (("min_p_mw", floorless), (_PENALTY, unpriced)):
        columns[name] = where(missing, zero, columns[name])
        if (missing & wind).any():
            message = f"No {name} for the wind at index {listed(frame.index[missing & wind])}: 0 is used."
            source.reader.note(source.full("sgen"), None, name, message, "assumption")


def _settle_round_off(source: Source, table: str, frame: pd.DataFrame, columns: dict[str, Timed]) -> None:
    """A limit's profile that passes the other limit of 0 by round-off is 0 there."""
    full, reader = source.full(table), source.reader
    sizes = [abs(reader.numbers(full, frame, name, 0)) for name in ("p_mw", "sn_mva")]
    for name, other, low, high in (("max_p_mw", "min_p_mw", 0, np.inf), ("min_p_mw", "max_p_mw", -np.inf, 0)):
        at_zero = (columns[other].least() == 0) & (columns[other].most() == 0)
        least, most = np.where(at_zero, low, -np.inf), np.where(at_zero, high, np.inf)
        columns[name] = reader.within(full, frame.index, name, columns[name], (least, most), np.max(sizes, 0))


def _check_limits(
    source: Source, table: str, frame: pd.DataFrame, columns: dict[str, Timed], needs_size: Bools
) -> None:
    full = source.full(table)
    for name, values, way in (
        ("min_p_mw", columns["min_p_mw"].least(), "fall below 0"),
        ("max_p_mw", columns["max_p_mw"].most(), "rise"),
    ):
        missing = np.isinf(values)
        for index in frame.index[missing & needs_size]:
            message = f"{name} is missing, which a committable or curtailable unit needs. Enter a finite one."
            source.reader.note(full, index, name, message)
        if (missing := missing & ~needs_size).any():
            message = f"No {name} at index {listed(frame.index[missing])}: its power may {way} without limit."
            if table == "ext_grid":
                source.reader.note(full, None, name, message, "assumption")
            else:
                source.reader.note(full, None, name, f"{message} Enter one.", "warning")


def _check_stores(source: Source, frame: pd.DataFrame, columns: dict[str, Timed]) -> None:
    full = source.full("storage")
    check_order(source.reader, full, frame.index, columns, "min_e_mwh", "max_e_mwh")
    note_free_starts(source.reader, full, frame.index, columns)
    for row in np.flatnonzero(np.isinf(columns["max_e_mwh"].most())):
        if np.isnan(columns["soc_percent"].base[row]):
            message = "max_e_mwh is missing, so its content has no limit. Enter one."
            source.reader.note(full, frame.index[row], "max_e_mwh", message, "warning")
        else:
            message = "max_e_mwh is missing, so soc_percent is a share of nothing. Enter a finite one."
            source.reader.note(full, frame.index[row], "max_e_mwh", message)

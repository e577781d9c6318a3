"""What feeds or loads the grid without being dispatched."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from pp_bgm.adapters.power.costs import SIGNS, along
from pp_bgm.adapters.power.source import Source
from pp_bgm.adapters.power.storage_losses import note_unused_losses
from pp_bgm.adapters.tables.frames import listed, repeated, rows_of, stacked
from pp_bgm.adapters.tables.timed import combined, constant
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.columns.power import POWER_TABLES
from pp_bgm.case.power import Injections
from pp_bgm.case.sites import Shunts
from pp_bgm.case.time import Timed

_INTS, _NAMES, _NONE = np.zeros(0, int), repeated(0, ""), constant(0, 0)
NO_INJECTIONS = Injections(_NAMES, _INTS, _NAMES, _INTS, np.zeros(0), _NONE, _NONE)
_ONLY_DISPATCHED = {"committable": 0, "available": 1, "curtailment_eur_per_mwh": 0, "co2_t_per_mwh": 0}

Placed = tuple[Injections, Ints]  # with the position of each one's bus


def read_set_points(source: Source, table: str, frame: pd.DataFrame) -> Placed:
    """The rows of `gen`, `sgen`, `load` or `storage` that are not controllable."""
    full, reader = source.full(table), source.reader
    scaling = reader.timed(full, frame, POWER_TABLES[table]["scaling"])
    power = reader.timed(full, frame, POWER_TABLES[table]["p_mw"])
    for row in np.flatnonzero(np.isnan(reader.numbers(full, frame, "p_mw"))):
        if row not in power.signals:
            reader.note(full, frame.index[row], "p_mw", "p_mw is NaN. Enter a number, or give it a profile.")
    power = power.scaled(scaling)
    if (whole := reader.signal(full, "scaling", None)) is not None:
        power = power.scaled(Timed.of([whole] * len(frame)))
    for column, idle in _ONLY_DISPATCHED.items():
        if (
            column in POWER_TABLES[table]
            and (set_ := reader.numbers(full, frame, column, idle) != idle).any()
        ):
            message = (
                f"{column} has no effect at index {listed(frame.index[set_])}. Set controllable to True."
            )
            reader.note(full, None, column, message, "warning")
    if table == "storage":
        note_unused_losses(source, frame)
    if table != "gen":
        source.costs.leave_out(table, frame.index, "as in rundcopp, only a controllable one has a cost")
        return placed(source, table, frame, SIGNS[table], power)
    if (scaled := scaling.base != 1).any():
        message = (
            f"scaling applies at index {listed(frame.index[scaled])}, as in rundcpp; rundcopp ignores it."
        )
        reader.note(full, None, "scaling", message, "assumption")
    return placed(source, table, frame, 1, power, _running_costs(source, frame, power))


def _running_costs(source: Source, frame: pd.DataFrame, power: Timed) -> Timed:
    def cost(pieces: Floats, p: Floats, c0: Floats, c1: Floats, c2: Floats) -> Floats:
        return c0 + c1 * p + c2 * p**2 + along(pieces, p)

    costs = source.costs.read("gen", frame)
    return Timed.of(
        combined(partial(cost, pieces), power[row], costs.c0[row], costs.c1[row], costs.c2[row])
        for row, pieces in enumerate(costs.pieces)
    )


def read_others(source: Source) -> Iterator[Placed]:
    """Motors, asymmetric elements, and the constant power of wards."""
    for table in ("motor", "asymmetric_load", "asymmetric_sgen", "ward", "xward"):
        if len(frame := source.live(table)):
            number = partial(source.reader.numbers, source.full(table), frame)
            if table == "motor":
                with np.errstate(divide="ignore", invalid="ignore"):
                    p_mw = number("pn_mech_mw") * number("loading_percent") / number("efficiency_percent")
            elif table.endswith("ward"):
                p_mw = number("ps_mw")
            else:
                p_mw = number("p_a_mw") + number("p_b_mw") + number("p_c_mw")
            scaling = 1 if table.endswith("ward") else number("scaling", 1)
            yield placed(source, table, frame, 1 if table.endswith("sgen") else -1, Timed(p_mw * scaling))


def placed(
    source: Source,
    table: str,
    frame: pd.DataFrame,
    sign: float,
    power: Timed,
    cost: Timed | None = None,
    end: str = "",
) -> Placed:
    count, buses = len(frame), source.buses(frame, f"{end}bus")
    _check_finite(source, table, frame, power.most())
    injections = Injections(
        table=repeated(count, source.full(table)),
        index=frame.index.to_numpy(int),
        column=repeated(count, f"p_{end}mw"),
        row=source.grid.bus_row[buses],
        sign=np.full(count, sign, float),
        p_mw=power,
        cost_eur_per_h=constant(count, 0) if cost is None else cost,
    )
    return injections, buses


def _check_finite(source: Source, table: str, frame: pd.DataFrame, p_mw: Floats) -> None:
    for index, value in zip(frame.index[~np.isfinite(p_mw)], p_mw[~np.isfinite(p_mw)], strict=True):
        message = f"Its power comes out as {value:g} MW. Fill in its data with finite numbers."
        source.reader.note(source.full(table), index, "", message)


def read_shunts(source: Source) -> Shunts:
    parts = [Shunts(_NAMES, _INTS, _INTS, np.zeros(0))]
    for table in ("shunt", "ward", "xward"):
        if len(frame := source.live(table)):
            full = source.full(table)
            p_mw = (
                shunt_power(source, frame, "p_mw")
                if table == "shunt"
                else source.reader.numbers(full, frame, "pz_mw")
            )
            _check_finite(source, table, frame, p_mw)
            parts.append(
                Shunts(repeated(len(frame), full), frame.index.to_numpy(int), source.buses(frame), p_mw)
            )
    return stacked(parts)


def shunt_power(source: Source, frame: pd.DataFrame, column: str) -> Floats:
    """Its `p_mw` or its `q_mvar`, as drawn at 1 p.u."""
    number = partial(source.reader.numbers, source.full("shunt"), frame)
    step = number("step", 1)
    drawn = number(column, 0) * step
    steps = rows_of(source.net, "shunt_characteristic_table")
    by_step = {(row.id_characteristic, row.step): getattr(row, column) for row in steps.itertuples()}
    for row in np.flatnonzero(number("step_dependency_table", 0)):
        drawn[row] = by_step.get((number("id_characteristic_table")[row], step[row]), np.nan)
    ratio = source.net.bus["vn_kv"].to_numpy(float)[source.buses(frame)] / number("vn_kv")
    return drawn * np.where(np.isnan(ratio), 1, ratio) ** 2

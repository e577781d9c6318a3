"""Our own tables as Plants."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.adapters.plants.checks import check_plants
from pp_bgm.adapters.plants.couplings import REFERENCES, whole_number
from pp_bgm.adapters.plants.polygon import convex_polygon
from pp_bgm.adapters.plants.targets import Targets, chp_table
from pp_bgm.adapters.tables.frames import check_index, flags, listed, repeated, rows_of, stacked
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.adapters.tables.timed import constant, given, where
from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.plants import PLANT_TABLES
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.power import PowerNet
from pp_bgm.case.problem import Plants
from pp_bgm.case.time import Timed

DEFAULT_HEAT_EUR_PER_MWH = 50.0
_MAKE_HEAT = ("chp", "boiler", "electric_boiler", "heat_pump", "waste_heat")
_NO_CORNERS = np.zeros((0, 2))


def in_service(mn: Any, table: str, reader: Reader) -> pd.DataFrame:
    frame = rows_of(mn, table)
    if not len(frame) or not check_index(reader, table, frame):
        return pd.DataFrame()
    for index in frame.index[frame.index < 0]:  # these number the boilers that we add
        reader.note(table, index, "", "The index is negative. Number the rows from 0.")
    return frame[flags(reader, table, frame, "in_service", True)]


def chp_elements(mn: Any, reader: Reader) -> list[tuple[str, int]]:
    """The (table, index) in the power net of each CHP in service."""
    rows = in_service(mn, "chp", reader).to_dict("records")
    return [
        (chp_table(row), index) for row in rows if (index := whole_number(row.get("element"))) is not None
    ]


def read_plants(mn: Any, power: PowerNet | None, heat: HeatNet | None, reader: Reader) -> dict[str, Plants]:
    """The tables that have rows in service. Faults go to `reader`.

    A net that could not be read is None, and what does not need it is still checked.
    """
    targets = Targets(mn, power, heat, reader)
    frames = {table: in_service(mn, table, reader) for table in PLANT_TABLES}
    plants = {table: _read(table, frame, targets, reader) for table, frame in frames.items() if len(frame)}
    if "market" in plants:
        plants["market"] = _with_sell_prices(plants["market"])
    if "chp" in plants and heat is not None:
        plants["chp"] = _with_reference_temperatures(plants["chp"], heat, reader)
    check_plants(plants, power, reader)
    if heat is not None and len(boilers := _default_boilers(mn, plants, heat, reader)):
        plants["boiler"] = stacked([plants["boiler"], boilers]) if "boiler" in plants else boilers
    return {table: plants[table] for table in PLANT_TABLES if table in plants}


def _read(table: str, frame: pd.DataFrame, targets: Targets, reader: Reader) -> Plants:
    rows = list(zip(frame.index, frame.to_dict("records"), strict=True))
    heated, powered = "heat_element" in REFERENCES[table], table == "chp" or "bus" in REFERENCES[table]
    branch, source = np.array([targets.heat(table, *row) if heated else (-1, -1) for row in rows]).T
    bus, unit = np.array([targets.power(table, *row) if powered else (-1, -1) for row in rows]).T
    return Plants(
        table=repeated(len(frame), table),
        index=frame.index.to_numpy(int),
        columns={name: reader.timed(table, frame, column) for name, column in PLANT_TABLES[table].items()},
        branch=branch,
        source=source,
        bus=bus,
        unit=unit,
        corners=tuple(_corners(*row, reader) if table == "chp" else _NO_CORNERS for row in rows),
    )


def _corners(index: int, row: dict[str, Any], reader: Reader) -> Floats:
    try:
        return convex_polygon(row.get("corners_mw"))
    except ValueError as error:
        reader.note("chp", index, "corners_mw", str(error))
        return _NO_CORNERS


def _filled(plants: Plants, name: str, default: Timed) -> Plants:
    column = plants.columns[name]
    return replace(plants, columns={**plants.columns, name: where(given(column), column, default)})


def _with_sell_prices(markets: Plants) -> Plants:
    return _filled(markets, "sell_price_eur_per_mwh", markets.columns["price_eur_per_mwh"])


def _with_reference_temperatures(chp: Plants, heat: HeatNet, reader: Reader) -> Plants:
    t_ref_k = chp.columns["t_ref_k"].base
    for index, value in zip(chp.index[t_ref_k < 273.15], t_ref_k[t_ref_k < 273.15], strict=True):
        message = f"t_ref_k is {value:g}, which is below freezing. If you meant °C, enter {value + 273.15:g}."
        reader.note("chp", index, "t_ref_k", message)
    if (assumed := np.isnan(t_ref_k) & (chp.columns["power_loss_mw_per_k"].base > 0)).any():
        message = (
            f"No t_ref_k at index {listed(chp.index[assumed])}: the polygon holds at the source's t_flow_k."
        )
        reader.note("chp", None, "t_ref_k", message, "assumption")
    sent = heat.sources.t_flow_k  # the table's value where it has one, so that it is the same in every window
    sent_k = np.where(np.isnan(sent.base), sent.most(), sent.base)
    return _filled(chp, "t_ref_k", Timed(np.append(sent_k, np.nan)[chp.source]))


def _default_boilers(mn: Any, plants: dict[str, Plants], heat: HeatNet, reader: Reader) -> Plants:
    """An unlimited boiler at each source that has no unit to make its heat."""
    served = [source for table in _MAKE_HEAT if table in plants for source in plants[table].source]
    sources = np.setdiff1d(np.arange(len(heat.sources.branch)), served).astype(int)
    branches, count = heat.sources.branch[sources], len(sources)
    # A unit that is out of service, too, makes it likely that the user did not mean this source to be free.
    overlooked = any(len(rows_of(mn, table)) for table in _MAKE_HEAT)
    for branch in branches if -1 not in served else ():
        place = str(heat.branches.table[branch]), heat.branches.index[branch], ""
        message = (
            f"No unit makes its heat, so it is an unlimited boiler at {DEFAULT_HEAT_EUR_PER_MWH:g} €/MWh."
        )
        reader.note(*place, message, "assumption")
        if overlooked:
            message = (
                "This source has no unit in service, so a default boiler competes with yours. Give it one."
            )
            reader.note(*place, message, "warning")
    columns = {name: constant(count, column.default) for name, column in PLANT_TABLES["boiler"].items()}
    columns["ch1_eur_per_mw"] = constant(count, DEFAULT_HEAT_EUR_PER_MWH)
    none = np.full(count, -1)
    index = -1 - np.arange(count)
    return Plants(repeated(count, ""), index, columns, branches, sources, none, none, (_NO_CORNERS,) * count)

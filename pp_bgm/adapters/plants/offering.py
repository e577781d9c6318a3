"""The units that a reserve product names."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pp_bgm.adapters.plants.couplings import is_empty, whole_number
from pp_bgm.adapters.plants.reading import Reading, in_service, taken_generators
from pp_bgm.adapters.power.units import NO_UNITS
from pp_bgm.adapters.tables.frames import listed, rows_of, split_nets
from pp_bgm.case.plant_type import plant_types
from pp_bgm.case.reserve import DIRECTIONS, RESERVE, in_words, keys_of
from pp_bgm.case.state import Element

_OF_THE_NET = ("gen", "sgen", "storage", "load")


def as_units(value: Any) -> list[list[Any]] | None:
    """As a cell holds them. Raises ValueError with a message for the user."""
    if is_empty(value):
        return None
    tables = [*_OF_THE_NET, *(table for table, kind in plant_types().items() if kind.offers_reserve)]
    pairs = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
    pairs = [pairs] if pairs and isinstance(pairs[0], str) else pairs
    if not pairs or not all(
        isinstance(own, list | tuple) and len(own) == 2 and whole_number(own[1]) is not None for own in pairs
    ):
        raise ValueError(
            f'units is {value!r}. List (table, index), as in [("chp", 0)], or give None for all.'
        )
    found = [[str(table).rpartition(".")[2], whole_number(index)] for table, index in pairs]
    for table, _ in found:
        if table not in tables:
            raise ValueError(
                f"units names {table!r}, which offers no reserve. Choose among {', '.join(tables)}."
            )
    return found


def read_units(
    reading: Reading, index: int, named: list[list[Any]] | None, direction: str, capped: bool
) -> tuple[Element, ...] | None:
    """With the net's name in front of its tables. Notes those that cannot deliver."""
    name, net = next(iter(split_nets(reading.mn)[0].items()), ("", {}))
    units = NO_UNITS if reading.power is None else reading.power.units
    live = {
        (table, own)
        for table, kind in plant_types().items()
        if kind.offers_reserve
        for own in in_service(reading.mn, table, reading.reader).index.tolist()
    }
    live |= set(keys_of(units.some(~(units.wind & (direction == "up")))))

    def note(message: str, severity: Any = "error") -> None:
        reading.reader.note(RESERVE, index, "units", message, severity)

    found = []
    for table, own in named or ():
        frame = rows_of(net if table in _OF_THE_NET else reading.mn, table)
        found.append(key := (f"{name}.{table}" if table in _OF_THE_NET else table, own))
        if own not in frame.index:
            note(f"units names {table} {own}, but the table's indices are: {listed(frame.index) or 'none'}.")
        elif key not in live and reading.power is not None:
            why = (
                "wind offers only downward"
                if key in keys_of(units)
                else "it is out of service or not controllable"
            )
            note(f"units names {table} {own}, which holds nothing: {why}.", "warning")
    if reading.power is None:
        return tuple(found) or None
    if direction == "both" and found and set(found) <= set(keys_of(units.some(units.wind))):
        note("units names only wind, which offers only downward. Add a unit that can go up.", "warning")
    chosen = np.array([key in found for key in keys_of(units)], bool) if named else units.of(*_OF_THE_NET[:3])
    if not named and not chosen.any() and not any("." not in table for table, _ in live):
        note(
            "No unit can offer it. Add a generator, a battery, a CHP, a heat pump or an electric boiler.",
            "warning",
        )
    for sign in () if capped else DIRECTIONS[direction]:
        rising = units.sign * sign > 0
        limit = np.where(rising, units.max_mw.most(), units.min_mw.least())
        ramp = np.where(rising, units.ramp_up_mw_per_h.most(), units.ramp_down_mw_per_h.most())
        open_ended = chosen & np.isinf(limit) & np.isinf(ramp) & np.isinf(units.columns["max_e_mwh"].most())
        if endless := [
            key for key in keys_of(units.some(open_ended)) if key not in _of_plants(reading, name)
        ]:
            note(f"Nothing limits the offer of {in_words(endless)}. Enter min_p_mw and max_p_mw, or max_mw.")
    return tuple(found) or None


def _of_plants(reading: Reading, net: str) -> list[Element]:
    return [(f"{net}.{table}", index) for table, index in taken_generators(reading.mn, reading.reader)]

"""The results of reserve auctions: a row for each date and product, such as POS_08_12.

They become a row for each block, and a column for each direction. Every price of capacity becomes hourly.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.adapters.profiles.keys import Table, find_key, plain
from pp_bgm.adapters.profiles.layout import Field, Layout
from pp_bgm.adapters.profiles.stamps import is_time, parse_stamps
from pp_bgm.adapters.profiles.stated_units import (
    PER_MW,
    PER_MW_H,
    UNSTATED,
    Mention,
    capacity_unit,
    in_header,
)
from pp_bgm.adapters.profiles.time_columns import from_numbers
from pp_bgm.adapters.profiles.timeline import to_ms
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.reserve import PRICE, RESERVE
from pp_bgm.case.time import HOUR, Zone

SIDES = {"up": "POS", "down": "NEG", "both": "NEGPOS"}
_PRODUCT = re.compile(r"(NEGPOS|POS|NEG)[_ -](?:(\d\d?)[_ -](\d\d?)|(\d{3}))", re.IGNORECASE)
_BRACKETED = re.compile(r"\[.*\]$|\(.*\)$")


@dataclass(frozen=True)
class Auction:
    frame: pd.DataFrame
    mentions: dict[str, list[Mention]]
    capacity: dict[str, str]
    lengths_ms: Ints
    sides: dict[
        str, dict[str, str]
    ]  # each header, as in the file and as renamed, with its column by direction


def product_field(layout: Layout) -> Field | None:
    return next(
        (own for own in layout.fields if own.mostly(lambda text: bool(_PRODUCT.fullmatch(text)))), None
    )


def date_fields(layout: Layout, marks: set[str]) -> list[pd.Series]:
    """Under their headers, and indexed by line."""

    def as_date(field: Field) -> Field | None:
        """One that is written as a number, under a header such as DATE_FROM."""
        if not re.search("date|datum", field.header, re.IGNORECASE):
            return None
        return from_numbers(replace(field, header="date"), layout, marks, unix=False, daily=True)

    texts = ((own, as_date(own)) for own in layout.fields)
    return [
        pd.Series(list(map(str, (spelt or own).cells)), layout.lines, name=own.header)
        for own, spelt in texts
        if spelt or own.mostly(is_time)
    ]


def read_auction(
    layout: Layout,
    dates: list[pd.Series],
    fields: list[Field],
    numbers: Callable[[Field], Floats],
    tz: Zone | None,
    dayfirst: bool | None,
) -> Auction:
    """`fields` are those that hold numbers. A further tender of a block gets columns of its own."""
    rows = _blocks(layout, _days(dates, dayfirst), tz)
    tender = next((own for own in fields if "tender" in own.header.casefold()), None)
    rows["tender"] = 1.0 if tender is None else np.nan_to_num(numbers(tender), nan=1)
    for line, row in rows[rows.duplicated(["start", "side", "tender"])].iterrows():
        raise InputError(
            f"Line {line} repeats the {row['side']} block from {row['start']}. "
            "Keep one of its rows, and one type of reserve in a file."
        )
    ends = rows.groupby("start")["end"].agg(["min", "max"])
    for start in ends.index[ends["min"] < ends["max"]]:
        raise InputError(f"The products from {start} end at different times. Keep one length in a file.")
    hours = ((rows["end"] - rows["start"]) / HOUR).to_numpy()
    columns, mentions, capacity = {}, {}, {}
    sides: dict[str, dict[str, str]] = {}
    for field in (own for own in fields if own is not tender):
        header, unit, values = field.header, capacity_unit(field.heading), numbers(field)
        if unit == PER_MW:
            currencies = [
                found.unit.currencies[0] for found in in_header(field.heading) if found.unit.is_money
            ]
            hourly = PER_MW_H.replace("EUR", currencies[0]) if currencies else PER_MW_H
            header, unit, values = f"{_BRACKETED.sub('', header)}[{hourly}]", PER_MW_H, values / hours
        for (side, number), own in rows.assign(value=values).groupby(["side", "tender"], sort=False):
            name = f"{side}_{header}" if number == 1 else f"{side}_TENDER_{number:g}_{header}"
            columns[name], capacity[name] = own.set_index("start")["value"], unit or UNSTATED
            mentions[name] = in_header(field.header, field.below)
            if number == 1:
                for spelt in (field.header, header):
                    sides.setdefault(spelt, {})[side] = name
    frame = pd.DataFrame(columns, ends.index).rename_axis(None)
    return Auction(frame, mentions, capacity, to_ms(pd.DatetimeIndex(ends["max"])) - to_ms(ends.index), sides)


def by_direction(
    sides: Mapping[str, Mapping[str, str]], columns: Mapping[Any, Any] | None, tables: dict[str, Table]
) -> dict[Any, list[str]]:
    """The user's mapping, in which a header of the file stands for its column in each product's direction."""
    if columns is None:
        example = max(sides, key=lambda own: (bool(capacity_unit(own)), "average" in plain(own)), default="")
        raise InputError(
            f'Say which of the auction\'s columns to use, as in columns={{"{example}": "reserve.{PRICE}.0"}}.'
        )
    headers = {plain(header): own for header, own in sides.items()}
    side_of = {plain(name): side for own in sides.values() for side, name in own.items()}
    mapped: dict[Any, list[str]] = {}
    for header, keys in columns.items():
        for text in keys if isinstance(keys, list) else [keys]:
            table, column, index = find_key(tables, str(text))
            own = headers.get(plain(header), {side_of.get(plain(header), ""): header})
            if table != RESERVE or "" in own:
                mapped.setdefault(next(iter(own.values())) if len(own) == 1 else header, []).append(text)
                continue
            directions = tables[table].frame["direction"]
            for row, direction in (directions if index is None else directions[[index]]).items():
                if (side := SIDES.get(plain(direction), "")) not in own:
                    message = (
                        f"Its direction is {direction!r}, but {header!r} is for {' and '.join(own)}. "
                        'Give POS to "up", NEG to "down" and NEGPOS to "both".'
                    )
                    raise InputError(Finding(message, table, row, column))
                mapped.setdefault(own[side], []).append(f"{table}.{column}.{row}")
    return mapped


def _days(dates: list[pd.Series], dayfirst: bool | None) -> pd.DatetimeIndex:
    found = [parse_stamps(own, dayfirst, "line", local=True) for own in dates[:2]]
    if not found or not all(isinstance(own, pd.DatetimeIndex) for own in found):
        raise InputError("It has products such as POS_00_04, but no dates. Add a column DATE_FROM.")
    for line in dates[0].index[found[0].normalize() != found[-1].normalize()]:
        raise InputError(
            f"In line {line}, {dates[0].name} and {dates[1].name} differ. Give each day its own rows."
        )
    return found[0].normalize()


def _blocks(layout: Layout, days: pd.DatetimeIndex, tz: Zone | None) -> pd.DataFrame:
    """Hours are those of the clock. Numbered quarter hours are counted on through a change of the clocks."""
    field = product_field(layout)
    assert field is not None
    parts = []
    for line, cell in zip(layout.lines, field.cells, strict=True):
        found = _PRODUCT.fullmatch(str(cell))
        if not found or not (0 < int(found[4]) <= 100 if found[4] else int(found[2]) < int(found[3]) <= 24):
            raise InputError(
                f"In line {line}, {cell!r} under {field.header!r} is no product. Write one such as POS_08_12."
            )
        parts.append((found[1].upper(), *(int(own or 0) for own in found.groups()[1:])))
    side, first, last, quarter = map(np.array, zip(*parts, strict=True))

    def edge(hour: Ints, quarters: Ints) -> pd.DatetimeIndex:
        wall = days + pd.to_timedelta(hour, unit="h")
        return wall.tz_localize(tz, np.ones(len(wall), bool), "shift_forward") + pd.to_timedelta(
            15 * quarters, unit="min"
        )

    times = {"start": edge(first, (quarter - 1).clip(0)), "end": edge(last, quarter)}
    rows = pd.DataFrame({"side": side} | times, layout.lines)
    for line in rows.index[rows["end"] <= rows["start"]]:
        raise InputError(
            f"The block in line {line} does not exist in {tz}, as the clocks skip it. Delete it."
        )
    return rows

"""Notices a file whose stated unit is not the unit of the column that it is to fill."""

import re
import unicodedata

from pp_bgm.adapters.profiles.keys import Table
from pp_bgm.adapters.tables.reader import ProfileKey
from pp_bgm.case.errors import Finding
from pp_bgm.case.reserve import PRICE, RESERVE
from pp_bgm.case.time import HOUR, as_timedelta

_ALIKE = (  # units of one quantity, each with its size
    {"w": 1, "kw": 1e3, "mw": 1e6, "gw": 1e9},
    {"var": 1, "kvar": 1e3, "mvar": 1e6},
    {"wh": 1, "kwh": 1e3, "mwh": 1e6, "gwh": 1e9},
    {"€/mwh": 1, "ct/kwh": 10, "€/kwh": 1e3},
    {"kg/s": 1, "kg/h": 1 / 3600, "t/h": 1 / 3.6},
    {"bar": 1, "mbar": 1e-3, "pa": 1e-5, "kpa": 1e-2, "mpa": 10},
    {"1": 1, "0 to 1": 1, "%": 0.01},
)
_CELSIUS = ("°c", "degc", "℃")
_BY_VOLUME = ("m3/s", "m3/h", "l/s", "l/min", "l/h")
_KNOWN = {*_CELSIUS, *_BY_VOLUME, "k", "-", "pu", "p.u.", *(unit for alike in _ALIKE for unit in alike)} - {
    "1"
}
_IN_HEADER = re.compile(r"[\[(]([^\])]+)[\])]|\bin (\S+)$")
# Prices of capacity. The first may be for an hour or for a block, as may an auction's without a unit.
PER_MW, PER_MW_H, UNSTATED = "EUR/MW", "(EUR/MW)/h", "no unit of capacity"
_PER_MW = re.compile(r"€ ?(?:/|per|pro) ?\(?mw(?![a-z])")
_HOURLY = re.compile(r"\W*(?:(?:per|pro|je|x|and|und) )?(?:h|hr|hour|std|stunde)(?![a-z])")
_BY_BLOCK = re.compile(r"\W*(?:(?:per|pro|je) )?(?:block)?\W*")


def _spelt(unit: str) -> str:
    return re.sub(r"euro?", "€", unit.strip(" []()").casefold()).replace("³", "3").replace("^", "")


def is_unit(text: str) -> bool:
    return _spelt(text) in _KNOWN or (text.startswith(("[", "(")) and text.endswith(("]", ")")))


def is_quantity(text: str) -> bool:
    """A number with its unit, such as "12 MW"."""
    found = re.fullmatch(r"[-+−–(.,'€$£ ]*\d[\d.,\s]*(.+)", text)
    return found is not None and (is_unit(found[1]) or _spelt(found[1]) == "€")


def capacity_unit(text: str) -> str:
    """The last that a header states, or "". Words after EUR/MW that are not understood leave it unstated."""
    spelt = re.sub(r"euro?", "€", unicodedata.normalize("NFKC", text).casefold()).replace("_", " ")
    _, *after = _PER_MW.split(spelt)
    if not after:
        return ""
    return PER_MW_H if _HOURLY.match(after[-1]) else PER_MW if _BY_BLOCK.fullmatch(after[-1]) else UNSTATED


def stated_unit(header: str, below: list[str]) -> str:
    """The unit in a header, or in the cells below it."""
    found = [bracketed or after_in for bracketed, after_in in _IN_HEADER.findall(header)]
    return next(
        (unit for unit in [*found, *below] if _spelt(unit) in _KNOWN),
        capacity_unit(" ".join([header, *below])),
    )


def unit_clash(
    header: str, unit: str, key: ProfileKey, tables: dict[str, Table], hourly: bool
) -> Finding | None:
    table, column, index = key
    needed = tables[table].columns[column].unit
    given, wanted = _spelt(unit), _spelt(needed)
    if given in _CELSIUS and wanted == "k" and column != "deltat_k":
        cure = "add 273.15"
    elif given in _BY_VOLUME and wanted == "kg/s":
        cure = "turn it into kg/s with the water's density"
    elif given in _ALIKE[2] and wanted in _ALIKE[0]:
        if hourly and given == wanted + "h":
            return None
        cure = f"turn the energy of each step into its mean power in {needed}"
    else:
        sizes = next((alike for alike in _ALIKE if given in alike and wanted in alike), None)
        if sizes is None or sizes[given] == sizes[wanted]:
            return None
        cure = f"multiply by {sizes[given] / sizes[wanted]:g}"
    message = (
        f"{header!r} is in {unit.strip('[]()')}, but {column} is in {needed}. "
        f"Pass a frame (read_profiles gives one) in which you {cure}, under the bare key."
    )
    return Finding(message, table, index, column)


def _is_another_quantity(unit: str, column: str) -> bool:
    """An auction lists volumes beside its prices."""
    if column == PRICE:
        return _spelt(unit) in _KNOWN - {"€/mwh"}
    return unit in (PER_MW, PER_MW_H) or _spelt(unit) in _ALIKE[3]


def reserve_clash(
    header: str, unit: str, key: ProfileKey, tables: dict[str, Table], hourly: bool
) -> Finding | None:
    """A price per MW is one per hour only where both the rows and the product's blocks are hours."""
    table, column, index = key
    if table != RESERVE:
        return None
    if _is_another_quantity(unit, column):
        message = (
            f"{header!r} is in {unit.strip('[]')}, but {column} is in {tables[table].columns[column].unit}. "
            "Choose another column, or pass a frame in that unit, under the bare key."
        )
        return Finding(message, table, index, column)
    if column != PRICE or unit not in (PER_MW, UNSTATED):
        return None
    blocks = tables[table].frame["block"]
    if (
        unit == PER_MW
        and hourly
        and all(as_timedelta(own) == HOUR for own in (blocks if index is None else [blocks[index]]))
    ):
        return None
    what = (
        "is per MW, which may be for a whole block"
        if unit == PER_MW
        else "is no price per MW that states its unit"
    )
    message = (
        f"{header!r} {what}, but {column} is for each hour. If it is an hourly price, end its header in "
        "[EUR/MW/h]. If not, pass a frame in which you divide it by the block's hours, under the bare key."
    )
    return Finding(message, table, index, column)

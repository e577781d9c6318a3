"""A log's units, turned into those of its keys."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from pp_bgm.adapters.profiles.keys import plain
from pp_bgm.case.errors import InputError
from pp_bgm.case.fluid import ZERO_C

Units: TypeAlias = Mapping[Any, str] | Iterable[str | Mapping[Any, str]]
# By quantity, each unit's size. A flow by volume is in m³/s here, and is weighed later.
_SIZES: dict[str, dict[str, float]] = {
    "temperature": {"K": 1, "°C": 1},
    "power": {"W": 1, "kW": 1e3, "MW": 1e6},
    "energy": {"kWh": 1e3, "MWh": 1e6},
    "flow": {"kg/s": 1, "kg/h": 1 / 3600, "t/h": 1 / 3.6}
    | {"m³/s": 1, "m³/h": 1 / 3600, "l/s": 1e-3, "l/min": 1e-3 / 60, "l/h": 1e-3 / 3600},
    "pressure": {"bar": 1, "mbar": 1e-3, "Pa": 1e-5, "kPa": 1e-2, "MPa": 10},
    "share": {"%": 1},
}
_QUANTITY = {unit: quantity for quantity, sizes in _SIZES.items() for unit in sizes}
_SPELT = {plain(unit).replace("³", "3"): unit for unit in _QUANTITY} | dict.fromkeys(
    ("c", "degc", "℃", "ºc", "celsius"), "°C"
)
_ENDINGS = {
    "_k": "K",
    "_w": "W",
    "_mw": "MW",
    "_mwh": "MWh",
    "_bar": "bar",
    "_percent": "%",
    "_kg_per_s": "kg/s",
    "_m3_per_s": "m³/s",
}
_IN_HEADER = re.compile(r"[\[(]([^\])]+)[\])]|\bin (\S+)$")


def spelt(text: object) -> str | None:
    return _SPELT.get(re.sub(r"[\s^\[\]()]", "", plain(text)).replace("³", "3"))


def by_volume(unit: str) -> bool:
    return unit.startswith(("m³", "l/"))


class StatedUnits:
    """A unit given for one header goes before the one that the log states, and that before a general one."""

    def __init__(self, given: Units | None, in_file: Mapping[str, str]) -> None:
        given = [given] if isinstance(given, str | Mapping) else () if given is None else given
        if not isinstance(given, Iterable):
            raise InputError(f'units is {given!r}. Give a list such as ["°C", "kW"], or a dict by header.')
        self._in_file, self._general = in_file, dict[str, str]()
        given = list(given)
        self.named = {h: _known(unit) for own in given if isinstance(own, Mapping) for h, unit in own.items()}
        self._by_header = {plain(header): unit for header, unit in self.named.items()}
        for unit in (_known(own) for own in given if not isinstance(own, Mapping)):
            if (other := self._general.setdefault(_QUANTITY[unit], unit)) != unit:
                raise InputError(f"units has both {other} and {unit}. Give a dict of units by header.")

    def of(self, header: str, key: str, column: str) -> tuple[str, float, float]:
        """The unit, and the factor and the shift that turn it into the column's."""
        own = next((unit for ending, unit in _ENDINGS.items() if column.endswith(ending)), None)
        if own is None:
            return "", 1.0, 0.0
        stated = [*map("".join, _IN_HEADER.findall(f"{header} {key}")), self._in_file.get(header, "")]
        stated = [self._by_header.get(plain(header), ""), self._by_header.get(plain(key), ""), *stated]
        stated += map("".join, _IN_HEADER.findall(header))
        quantity = _QUANTITY[own]
        unit = next(filter(None, map(spelt, stated)), self._general.get(quantity, own))
        if column.endswith("_mw") and not any(map(spelt, stated)):  # a general unit is the heat meters'
            unit = own
        sizes = _SIZES[quantity]
        if unit not in sizes:
            raise InputError(
                f"The log's column {header!r} is in {unit}, but {column} is a {quantity}. "
                f"Give it in one of {', '.join(sizes)}."
            )
        return unit, sizes[unit] / sizes[own], ZERO_C * (unit == "°C")


def _known(text: object) -> str:
    if (unit := spelt(text)) is None:
        raise InputError(f"units has {text!r}, which is not known. Give one of {', '.join(_QUANTITY)}.")
    return unit

"""Settles the unit of a column of a file or a frame, from what the user says and what the file states."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pp_bgm.adapters.profiles.keys import plain
from pp_bgm.adapters.profiles.stated_units import Evidence, Mention
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError
from pp_bgm.case.units import (
    ENERGY,
    MASS_FLOW,
    MONEY,
    SHARE,
    TEMPERATURE,
    VOLUME_FLOW,
    Dimension,
    Unit,
    parse_unit,
)

Units: TypeAlias = Mapping[Any, str] | Iterable[str | Mapping[Any, str]]
_LEAST_K = 220.0  # no air or water is colder


class Settled(NamedTuple):
    unit: Unit
    sure: bool = True  # if not, the column may as well be in its key's unit


class GivenUnits:
    """The user's `units=`: by header, or for every column of a quantity."""

    def __init__(self, given: Units | None) -> None:
        given = [given] if isinstance(given, str | Mapping) else () if given is None else given
        if not isinstance(given, Iterable):
            raise InputError(f'units is {given!r}. Give a list such as ["°C", "kW"], or a dict by header.')
        given = list(given)
        named = [pair for entry in given if isinstance(entry, Mapping) for pair in entry.items()]
        self.headers = [header for header, _ in named]
        self._by_header = {plain(header): _known(text) for header, text in named}
        self._general: dict[Dimension, Unit] = {}
        for unit in (_known(entry) for entry in given if not isinstance(entry, Mapping)):
            other = self._general.setdefault(_by_mass(unit.dimension), unit)
            if not _same(other, unit):
                raise InputError(f"units has both {other.text} and {unit.text}. Give a dict by header.")

    def named(self, *names: str) -> Unit | None:
        return next(filter(None, (self._by_header.get(plain(name)) for name in names)), None)

    def general(self, wanted: Unit, *, amount: bool = False) -> Unit | None:
        """With `amount`, the one whose rate is wanted."""
        units = self._general.values()
        return next((unit for unit in units if measures(unit.per_second if amount else unit, wanted)), None)


def measures(unit: Unit, wanted: Unit) -> bool:
    """Whether both are of one quantity. A flow is one, by mass or by volume."""
    return _by_mass(unit.dimension) == _by_mass(wanted.dimension)


def is_amount(unit: Unit, wanted: Unit) -> bool:
    """An energy where a power is wanted, or a mass or a volume where a flow is."""
    return not unit.is_money and unit.dimension != SHARE and measures(unit.per_second, wanted)


def stated_unit(header: str, mentions: list[Mention], wanted: Unit, values: Floats) -> Settled | None:
    """What the file says of a column that is to fill a key in `wanted`. It may be of another quantity."""
    if wanted.is_money:
        mentions = _prices(header, mentions, wanted)
    for unit, evidence in mentions:  # what is only part of such a unit must not pass for it
        if evidence == Evidence.EXPLICIT and ("unknown", -1) in unit.dimension and wanted.is_money:
            return Settled(unit)
    fitting = [found for found in mentions if measures(found.unit, wanted) or is_amount(found.unit, wanted)]
    best = max((found.evidence for found in fitting), default=Evidence.TITLE)
    units = [found.unit for found in fitting if found.evidence == best]
    if best >= Evidence.WORD:
        for other in (unit for unit in units if not _same(unit, units[0])):
            raise InputError(
                f"{header!r} states both {units[0].text} and {other.text}. "
                f"Say which it is in, as in units={{{header!r}: {other.text!r}}}."
            )
        return Settled(units[0])
    for unit, evidence in mentions if wanted.dimension != SHARE else ():  # anything may scale a demand
        if evidence == Evidence.EXPLICIT or (evidence == Evidence.WORD and "/" in unit.text):
            return Settled(unit)
    if not units or any(_same(unit, wanted) for unit in units):
        return None
    return by_its_values(units[0], values)


def by_its_values(unit: Unit, values: Floats) -> Settled | None:
    """A unit that is in doubt. A temperature's values show whether they are kelvins."""
    if unit.dimension != TEMPERATURE or not np.isfinite(values).any():
        return Settled(unit, sure=False)
    if np.median(values[np.isfinite(values)]) > _LEAST_K:
        return None
    return Settled(unit, sure=unit.size == 1)


def doubt(header: str, unit: Unit, wanted: Unit) -> str:
    return (
        f"{header!r} may be in {unit.text} or in {wanted.text}. Say which, as in "
        f"units={{{header!r}: {unit.text!r}}}."
    )


def _prices(header: str, mentions: list[Mention], wanted: Unit) -> list[Mention]:
    """A currency that stands alone is per the energy that is named beside it, or else per the key's."""
    whole = [found for found in mentions if found.unit.is_money and found.unit.dimension != MONEY]
    per_energy = wanted.dimension == MONEY | {("energy", -1)}
    energies = [
        unit for unit, why in mentions if per_energy and unit.dimension == ENERGY and why > Evidence.TITLE
    ]
    size = 1 / energies[0].size if energies else wanted.size
    per = f"/{energies[0].text}" if energies else ""
    prices = list(whole)
    for unit, evidence in (found for found in mentions if found.unit.dimension == MONEY):
        if not any(set(unit.currencies) & set(other.currencies) for other, _ in whole):
            evidence = evidence if unit.size == 1 or energies else min(evidence, Evidence.DOUBTFUL)
            price = replace(unit, text=unit.text + per, dimension=wanted.dimension, size=unit.size * size)
            prices.append(Mention(price, evidence))
    if energies and not prices and not math.isclose(size, wanted.size):
        raise InputError(
            f"{header!r} is a price per {energies[0].text}, in whole units or in cents. Say which, as in "
            f"units={{{header!r}: '{wanted.currencies[0]}{per}'}} or 'ct{per}'."
        )
    return prices or [found for found in mentions if found.unit not in energies]


def _same(unit: Unit, other: Unit) -> bool:
    currency = not unit.currencies or set(unit.currencies) & set(other.currencies)
    scale = math.isclose(unit.size, other.size) and unit.zero == other.zero
    return bool(unit.dimension == other.dimension and scale and currency)


def _by_mass(dimension: Dimension) -> Dimension:
    return MASS_FLOW if dimension == VOLUME_FLOW else dimension


def _known(text: object) -> Unit:
    if (unit := parse_unit(str(text))) is None:
        known = "°C, kW, MWh, m³/h, kg/s, bar, % or EUR/MWh"
        raise InputError(f"units has {text!r}, which is not known. Give one such as {known}.")
    return unit

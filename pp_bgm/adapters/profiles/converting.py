"""Turns the columns of a file or a frame into the units of the keys that they fill."""

from dataclasses import dataclass, field, replace

import numpy as np

from pp_bgm.adapters.profiles.keys import Table
from pp_bgm.adapters.profiles.registers import GivenRegisters
from pp_bgm.adapters.profiles.stated_units import PER_MW, UNSTATED, Mention
from pp_bgm.adapters.profiles.timeline import MS_PER_H, Timeline
from pp_bgm.adapters.profiles.units import (
    GivenUnits,
    Settled,
    by_its_values,
    doubt,
    is_amount,
    measures,
    stated_unit,
)
from pp_bgm.adapters.tables.reader import ProfileKey
from pp_bgm.case.arrays import Floats
from pp_bgm.case.currency import in_currency
from pp_bgm.case.errors import InputError
from pp_bgm.case.reserve import PRICE, RESERVE
from pp_bgm.case.time import HOUR, as_timedelta
from pp_bgm.case.units import MASS_FLOW, MONEY, POWER, Unit, parse_unit


@dataclass(frozen=True, eq=False)
class GivenColumn:
    header: str
    values: Floats
    mentions: list[Mention]
    capacity: str  # the unit of a price of capacity
    mapped: bool  # to its key by `columns=`
    editable: bool  # of a frame: the user may have converted it, and left its header
    peak_read: float = np.nan  # its greatest magnitude when `read_profiles` gave it


@dataclass(frozen=True, eq=False)
class Converter:
    tables: dict[str, Table]
    currency: str
    times: Timeline
    units: GivenUnits
    registers: GivenRegisters
    remarks: dict[str, None] = field(default_factory=dict)  # on what was converted, in order

    def converted(self, given: GivenColumn, key: ProfileKey) -> Floats:
        """A value for each row. Raises where the unit is in doubt, or cannot be turned into the key's."""
        wanted = self._wanted(key)
        if key[:2] == (RESERVE, PRICE) and given.capacity:
            given = replace(given, mentions=list(map(_currency_alone, given.mentions)))
        unit, sure = self._unit(given, wanted) or Settled(wanted)
        self._check(given.header, unit, wanted, key[1])
        self._check_capacity(given, key)
        amount, values = is_amount(unit, wanted), given.values
        if wanted.dimension in (POWER, MASS_FLOW) and (given.mapped or amount or not _is_line(values)):
            t_h = self.times.edges_ms[: len(values)] / MS_PER_H
            self.registers.refuse_another(given.header, t_h, values, suspect=amount)
        if amount and self.times.instants:
            raise InputError(
                f"{given.header!r} is in {unit.text}, which is the amount of a whole step. Leave kind out."
            )
        factor, shift = (unit.per_second if amount else unit).to(wanted, difference=key[1] == "deltat_k")
        values = values * (factor / (np.diff(self.times.edges_ms) / 1000) if amount else factor) + shift
        if np.allclose(values, given.values, 1e-12, 0, equal_nan=True):
            return given.values
        if not sure and np.isclose(_peak(given.values) ** 2, given.peak_read * _peak(values), 1e-9, 0):
            return given.values  # it has been converted since it was read
        if not sure and given.peak_read != _peak(given.values):
            raise InputError(doubt(given.header, unit, wanted))
        self.remarks[f"{given.header!r} converted from {unit.text}"] = None
        return values

    def from_register(self, given: GivenColumn, key: ProfileKey, read_at: slice) -> Floats:
        """The mean rate between each two of the edges at which it is read."""
        wanted, header = self._wanted(key), given.header
        if wanted.dimension not in (POWER, MASS_FLOW):
            raise InputError(
                f"{header!r} is a register, but {key[1]} is no power and no flow. Check the key."
            )
        unit = register_unit(header, given.mentions, wanted, self.units)
        self._check(header, unit, wanted, key[1])
        t_h = (self.times.edges_ms[read_at] - self.times.edges_ms[0]) / MS_PER_H
        rates = self.registers.rates(header, t_h, given.values)
        events = f", with {rates.remark}" * bool(rates.remark)
        self.remarks[f"{header!r} read as a register in {unit.text}{events}"] = None
        return np.diff(rates.counted(t_h)) / (np.diff(t_h) * 3600) * unit.per_second.to(wanted)[0]

    def _wanted(self, key: ProfileKey) -> Unit:
        text = self.tables[key[0]].columns[key[1]].unit
        unit = parse_unit(text) or Unit(text, frozenset({(text, 1)}))
        if unit.is_money:
            return replace(unit, text=in_currency(text, self.currency), currencies=(self.currency,))
        return unit

    def _unit(self, given: GivenColumn, wanted: Unit) -> Settled | None:
        if named := self.units.named(given.header):
            cents = named.text.casefold().startswith(("ct", "cent"))  # of whichever currency
            return Settled(_per(replace(named, currencies=wanted.currencies) if cents else named, wanted))
        stated = stated_unit(given.header, given.mentions, wanted, given.values)
        general = self.units.general(wanted) or self.units.general(wanted, amount=True)
        if general and not (
            stated and stated.sure and (stated.unit.size, stated.unit.zero) != (general.size, general.zero)
        ):
            return Settled(general)
        return by_its_values(stated.unit, given.values) if stated and given.editable else stated

    def _check(self, header: str, unit: Unit, wanted: Unit, column: str) -> None:
        cure = "Choose another column"
        if (unit.per_second if is_amount(unit, wanted) else unit).dimension != wanted.dimension:
            by_volume = measures(unit, wanted) or is_amount(unit, wanted)
            cure = "Turn it into kg/s with the water's density" if by_volume else cure
        elif wanted.is_money and self.currency not in unit.currencies:
            cure = (
                f'If the whole case is, give create_multinet(..., currency="{unit.currencies[0]}"). '
                "If not, choose another column, or convert it in a frame"
            )
        else:
            return
        raise InputError(
            f"{header!r} is in {unit.text}, but {column} is in {wanted.text}. {cure}. "
            f"If its values are in {wanted.text} after all, give units={{{header!r}: {wanted.text!r}}}."
        )

    def _check_capacity(self, given: GivenColumn, key: ProfileKey) -> None:
        """A price per MW is one per hour only where both the rows and the product's blocks are hours."""
        if (
            key[:2] != (RESERVE, PRICE)
            or given.capacity not in (PER_MW, UNSTATED)
            or self.units.named(given.header)
        ):
            return
        blocks = self.tables[RESERVE].frame["block"]
        hourly = all(
            as_timedelta(block) == HOUR for block in (blocks if key[2] is None else [blocks[key[2]]])
        )
        if given.capacity == UNSTATED:
            what = "is no price per MW that states its unit"
        elif not (hourly and np.all(np.diff(self.times.edges_ms) == MS_PER_H)):
            what = "is per MW, which may be for a whole block"
        else:
            return
        raise InputError(
            f"{given.header!r} {what}, but {PRICE} is for each hour. If it is an hourly price, end its "
            f"header in [{self.currency}/MW/h]. If not, pass a frame in which you divide it by the block's "
            "hours, under the bare key."
        )


def register_unit(header: str, mentions: list[Mention], wanted: Unit, given: GivenUnits) -> Unit:
    """The energy, mass or volume that a register counts. It has no default."""
    stated = stated_unit(
        header, [found for found in mentions if is_amount(found.unit, wanted)], wanted, np.zeros(0)
    )
    unit = given.named(header) or (
        stated.unit if stated and stated.sure else given.general(wanted, amount=True)
    )
    if unit is None or not is_amount(unit, wanted):
        example = "MWh" if wanted.dimension == POWER else "t"
        raise InputError(f"Say what the register {header!r} counts, as in units={{{header!r}: {example!r}}}.")
    return unit


def _per(unit: Unit, wanted: Unit) -> Unit:
    """A currency alone is per what the key is."""
    alone = unit.dimension == MONEY and wanted.is_money
    return replace(unit, dimension=wanted.dimension, size=unit.size * wanted.size) if alone else unit


def _currency_alone(mention: Mention) -> Mention:
    unit = mention.unit
    return mention._replace(unit=replace(unit, dimension=MONEY, size=1.0)) if unit.is_money else mention


def _is_line(values: Floats) -> bool:
    """One that rises in equal steps under its own key was typed, and not metered."""
    rises = np.diff(values[np.isfinite(values)])
    return bool(np.allclose(rises[rises > 0], rises.max(initial=0)))


def _peak(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))

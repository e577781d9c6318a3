"""A log's units, turned into those of its keys."""

from pp_bgm.adapters.profiles.converting import register_unit
from pp_bgm.adapters.profiles.registers import GivenRegisters
from pp_bgm.adapters.profiles.stated_units import Mention
from pp_bgm.adapters.profiles.units import GivenUnits, doubt, is_amount, measures, stated_unit
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError
from pp_bgm.case.units import MASS_FLOW, POWER, VOLUME_FLOW, Unit, parse_unit

_ENDINGS = {
    "_k": ("K", "a temperature"),
    "_w": ("W", "a power"),
    "_mw": ("MW", "a power"),
    "_mwh": ("MWh", "an energy"),
    "_bar": ("bar", "a pressure"),
    "_percent": ("%", "a share"),
    "_kg_per_s": ("kg/s", "a flow"),
    "_m3_per_s": ("m³/s", "a flow"),
}


def converted(
    header: str,
    key: str,
    column: str,
    t_h: Floats,
    values: Floats,
    mentions: list[Mention],
    units: GivenUnits,
    registers: GivenRegisters,
) -> tuple[Floats, bool]:
    """The values in the column's unit, and whether they are a flow in m³/s, which is still to be weighed.

    A register's values are its rise per second. A unit that is given for one header goes before the one that
    the log states, and that before a general one.
    """
    text, quantity = next(entry for ending, entry in _ENDINGS.items() if column.endswith(ending))
    wanted = parse_unit(text)
    assert wanted is not None
    metered = wanted.dimension in (POWER, MASS_FLOW, VOLUME_FLOW)
    if header not in registers:
        unit = units.named(header, key) or _stated(header, column, values, mentions, wanted, units)
    elif metered:
        unit = register_unit(header, mentions, wanted, units).per_second
    else:
        raise InputError(f"The log's column {header!r} is a register, but {column} is {quantity}.")
    if metered:
        registers.refuse_another(header, t_h, values, suspect=is_amount(unit, wanted))
    if not measures(unit, wanted):
        cure = (
            f"If it is a register, give registers=[{header!r}]."
            if is_amount(unit, wanted)
            else "Check its key."
        )
        raise InputError(f"The log's column {header!r} is in {unit.text}, but {column} is {quantity}. {cure}")
    factor, shift = unit.to(wanted)
    return values * factor + shift, unit.dimension == VOLUME_FLOW


def _stated(
    header: str, column: str, values: Floats, mentions: list[Mention], wanted: Unit, units: GivenUnits
) -> Unit:
    stated = stated_unit(header, mentions, wanted, values)
    general = None if column.endswith("_mw") else units.general(wanted)  # a general power is the heat meters'
    if stated and not stated.sure and not general:
        raise InputError(f"The log's column {doubt(header, stated.unit, wanted)}")
    return stated.unit if stated and stated.sure else general or wanted

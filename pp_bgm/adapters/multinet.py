"""Makes a multinet, and reads it as a Case."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd
from pandapipes.multinet.create_multinet import create_empty_multinet
from pandapipes.multinet.multinet import MultiNet
from pandapipes.pandapipes_net import pandapipesNet
from pandapower.auxiliary import pandapowerNet

from pp_bgm.adapters.heat import read_heat
from pp_bgm.adapters.plants.reading import Reading, in_service, read_plants, taken_generators
from pp_bgm.adapters.plants.rows import table_of
from pp_bgm.adapters.plants.series import in_series
from pp_bgm.adapters.power import read_power, single_bus
from pp_bgm.adapters.profiles import resolve_profiles
from pp_bgm.adapters.tables.frames import element_tables, split_nets
from pp_bgm.adapters.tables.names import read_names
from pp_bgm.adapters.tables.reader import ACTS, ProfileKey, Reader
from pp_bgm.adapters.tables.slips import check_loads, check_scale, check_slips
from pp_bgm.adapters.tables.unread import report_unread
from pp_bgm.adapters.tables.unread_columns import check_columns
from pp_bgm.case.arrays import Ints
from pp_bgm.case.currency import EUR, currency_code, in_currency_of
from pp_bgm.case.errors import SEVERITIES, Finding, InputError
from pp_bgm.case.naming import ElementNames
from pp_bgm.case.plant_type import plant_types
from pp_bgm.case.power import PowerNet
from pp_bgm.case.problem import MODES, Case
from pp_bgm.case.time import Instant, Signal

Part = TypeVar("Part")


def create_multinet(
    power: pandapowerNet | None = None,
    heat: pandapipesNet | Mapping[str, pandapipesNet] | None = None,
    *,
    currency: str = EUR,
) -> MultiNet:
    """Makes a pandapipes MultiNet that holds the nets by reference, so later changes to them count.

    :param power: a pandapower net, held as `mn.nets["power"]`
    :param heat: a pandapipes net, held as `mn.nets["heat"]`, or several by name
    :param currency: the ISO 4217 code of all the case's money, held as `mn["currency"]`. Nothing is
        converted, and columns and attributes keep `eur` in their names
    """
    if power is not None and not isinstance(power, pandapowerNet):
        raise InputError(
            f"power is a {type(power).__name__}. Give a pandapower net; a heat net goes in heat=."
        )
    several = isinstance(heat, Mapping) and not isinstance(heat, pandapipesNet | pandapowerNet)
    nets: dict[str, Any] = {} if heat is None else dict(heat) if several else {"heat": heat}
    for name, net in nets.items():
        if not isinstance(net, pandapipesNet):
            raise InputError(f"The heat net {name!r} is a {type(net).__name__}. Give a pandapipes net.")
    if power is not None and "power" in nets:
        raise InputError('A heat net is named "power", as the power net is. Give it another name.')
    mn = create_empty_multinet()
    mn["nets"].update(nets if power is None else {"power": power, **nets})
    mn["currency"] = currency_code(currency)
    split_nets(mn)
    # The multinet's run_timeseries fails without this column once a member net has a controller.
    mn["controller"]["name"] = pd.Series(dtype=object)
    mn.update({table: table_of(kind, [], []) for table, kind in plant_types().items()})
    return mn


def read_case(
    mn: MultiNet,
    mode: str = "VF-VT",
    start: Instant | None = None,
    end: Instant | None = None,
    ac: bool | str = False,
    extended: Callable[[ProfileKey], bool] = lambda _: False,
    seen: dict[ProfileKey, Signal] | None = None,
) -> Case:
    """The problem that a multinet states for a window. Raises InputError with all errors together.

    The profiles that may be `extended` need not cover the window. All profiles are also put into `seen`.
    """
    reader = Reader()
    split_nets(mn)
    with (names := read_names(mn)).in_errors():
        case = _read(mn, mode, lambda: resolve_profiles(mn, start, end, extended), ac, reader)
        reader.raise_errors()
    assert case is not None
    if seen is not None:
        seen.update(reader.signals)
    return replace(case, names=names)


def check_case(
    mn: MultiNet, mode: str = "VF-VT", start: Instant | None = None, end: Instant | None = None
) -> list[Finding]:
    """All that can be said of a case without solving it: errors, then warnings, then assumptions."""
    reader, names, currency = Reader(), ElementNames(), EUR
    try:
        split_nets(mn)
        names, currency = read_names(mn), _currency(mn, reader)
        _read(mn, mode, lambda: resolve_profiles(mn, start, end), "auto", reader)
    except InputError as error:
        reader.findings += error.findings
    return [names.finding(in_currency_of(found, currency)) for found in _in_order(reader.findings)]


def _read(
    mn: MultiNet, mode: str, resolved: Callable[[], Any], ac: bool | str, reader: Reader
) -> Case | None:
    """Goes on past a part that cannot be read, for as long as the rest does not depend on it."""
    power_nets, heat_nets = split_nets(mn)
    if not isinstance(mode, str) or mode not in MODES:
        reader.note("", None, "mode", f"mode is {mode!r}. Choose one of {', '.join(MODES)}.")
        mode = MODES[0]
    if profiles := _attempt(reader, lambda _: resolved()):
        reader.horizon, reader.signals, findings = profiles
        reader.findings += findings
    currency = _currency(mn, reader)
    check_slips(mn, power_nets, heat_nets, reader)
    check_columns(mn, reader)
    power = _attempt(reader, lambda own: _read_power(mn, power_nets, ac, own))
    reader.findings[:] = [
        found
        for found in reader.findings
        if found.severity == "error" or (found.table, ACTS, found.index) not in reader.read
    ]
    heat = _attempt(reader, lambda own: read_heat(heat_nets, mode, own)) if heat_nets else None
    plants = read_plants(Reading(mn, power, heat, reader))
    if profiles is None or power is None or (heat_nets and heat is None):
        return None
    plants = plants if heat is None else in_series(plants, heat, reader)
    report_unread(mn, power, heat, reader)
    check_scale(power, reader)
    if not any(plant_types()[table].trades for table in plants):
        check_loads(power, reader)
    noted = tuple(_in_order(reader.findings))
    return Case(reader.horizon, mode, power, heat, plants, _indices(mn), noted, currency=currency)


def _currency(mn: MultiNet, reader: Reader) -> str:
    return _attempt(reader, lambda _: currency_code(mn.get("currency", EUR))) or EUR


def _attempt(reader: Reader, read: Callable[[Reader], Part]) -> Part | None:
    """Runs one reader on findings of its own, so that it does not stop for another's errors."""
    own = Reader(reader.horizon, reader.signals, [], reader.read)
    try:
        return read(own)
    except InputError as error:
        own.findings += error.findings
        return None
    finally:
        reader.findings += own.findings


def _read_power(mn: MultiNet, nets: dict[str, Any], ac: bool | str, reader: Reader) -> PowerNet:
    if not nets:
        if ac is True:
            reader.note("", None, "ac", "ac is True, but there is no power net. Add one, or leave ac out.")
        return single_bus()
    ((name, net),) = nets.items()
    pricing = [table for table, kind in plant_types().items() if kind.trades or kind.takes_generator]
    priced = any(len(in_service(mn, table, reader)) for table in pricing)
    return read_power(name, net, reader, taken_generators(mn, reader), priced, ac)


def _in_order(findings: list[Finding]) -> list[Finding]:
    return sorted(dict.fromkeys(findings), key=lambda finding: SEVERITIES.index(finding.severity))


def _indices(mn: MultiNet) -> dict[str, Ints]:
    return {
        table: frame.index.to_numpy(int, copy=True)
        for table, frame in element_tables(mn).items()
        if not len(frame) or frame.index.inferred_type == "integer"
    }

"""The `create_*` functions. Each one's arguments are the columns of its table."""

from collections.abc import Mapping, Sequence
from math import inf, nan
from typing import Any

import pandas as pd
from pandapipes.multinet.create_multinet import create_empty_multinet
from pandapipes.multinet.multinet import MultiNet
from pandapipes.pandapipes_net import pandapipesNet
from pandapower.auxiliary import pandapowerNet

from pp_bgm.adapters.plants.rows import add_row, documented, empty_table
from pp_bgm.adapters.tables.frames import split_nets
from pp_bgm.case.columns.plants import PLANT_TABLES
from pp_bgm.case.errors import InputError


def create_multinet(
    power: pandapowerNet | None = None, heat: pandapipesNet | Mapping[str, pandapipesNet] | None = None
) -> MultiNet:
    """Makes a pandapipes MultiNet that holds the nets by reference, so later changes to them count.

    :param power: a pandapower net, held as `mn.nets["power"]`
    :param heat: a pandapipes net, held as `mn.nets["heat"]`, or several by name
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
    split_nets(mn)
    # The multinet's run_timeseries fails without this column once a member net has a controller.
    mn["controller"]["name"] = pd.Series(dtype=object)
    for table in PLANT_TABLES:
        mn[table] = empty_table(table)
    return mn


# The signatures are packed: one argument a line would bury ten short functions in 200 lines.
# fmt: off
@documented
def create_chp(
    mn: MultiNet, element: int | None = None, et: str | None = None, heat_element: int | None = None,
    heat_et: str | None = None, corners_mw: Sequence[Sequence[float]] | None = None, *,
    min_heat_mw: float = 0.0, max_heat_mw: float = inf, max_heat_ramp_mw_per_h: float = inf,
    ch1_eur_per_mw: float = 0.0, available: float = 1.0, cp0_eur: float = 0.0, committable: bool = False,
    start_eur: float = 0.0, min_up_h: float = 0.0, min_down_h: float = 0.0, must_run: float = 0.0,
    ch2_eur_per_mw2: float = 0.0, fuel_eur_per_mwh: float = 0.0, co2_t_per_mwh_fuel: float = 0.0,
    cp1_eur_per_mw: float = 0.0, cp2_eur_per_mw2: float = 0.0, cph_eur_per_mw2: float = 0.0,
    fuel_per_power: float = 0.0, fuel_per_heat: float = 0.0, power_loss_mw_per_k: float = 0.0,
    t_ref_k: float = nan, max_ramp_up_mw_per_h: float = inf, max_ramp_down_mw_per_h: float = inf,
    heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:
    """Adds a combined heat and power unit, which couples a generator to a heat source.

    Its costs replace its element's, and its polygon and the element's limits both apply. Two corners make
    a back-pressure unit, and one a fixed point. It runs throughout unless it is committable.
    """
    return add_row("chp", locals())


@documented
def create_boiler(
    mn: MultiNet, heat_element: int, max_heat_mw: float = inf, *,
    min_heat_mw: float = 0.0, max_heat_ramp_mw_per_h: float = inf, ch1_eur_per_mw: float = 0.0,
    available: float = 1.0, cp0_eur: float = 0.0, committable: bool = False, start_eur: float = 0.0,
    min_up_h: float = 0.0, min_down_h: float = 0.0, must_run: float = 0.0, ch2_eur_per_mw2: float = 0.0,
    fuel_eur_per_mwh: float = 0.0, co2_t_per_mwh_fuel: float = 0.0, efficiency: float = 1.0,
    heat_et: str | None = None, heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:
    """Adds a boiler that burns fuel at a heat source."""
    return add_row("boiler", locals())


@documented
def create_electric_boiler(
    mn: MultiNet, heat_element: int, max_heat_mw: float = inf, bus: int | None = None, *,
    min_heat_mw: float = 0.0, max_heat_ramp_mw_per_h: float = inf, ch1_eur_per_mw: float = 0.0,
    available: float = 1.0, cp0_eur: float = 0.0, committable: bool = False, start_eur: float = 0.0,
    min_up_h: float = 0.0, min_down_h: float = 0.0, must_run: float = 0.0, efficiency: float = 0.99,
    heat_et: str | None = None, heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:
    """Adds a boiler that draws power from a bus, or from the market where there is no power net."""
    return add_row("electric_boiler", locals())


@documented
def create_heat_pump(
    mn: MultiNet, heat_element: int, max_heat_mw: float = inf, bus: int | None = None, *,
    min_heat_mw: float = 0.0, max_heat_ramp_mw_per_h: float = inf, ch1_eur_per_mw: float = 0.0,
    available: float = 1.0, cp0_eur: float = 0.0, committable: bool = False, start_eur: float = 0.0,
    min_up_h: float = 0.0, min_down_h: float = 0.0, must_run: float = 0.0, t_source_k: float = 283.15,
    carnot_efficiency: float = 0.5, heat_et: str | None = None, heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:
    """Adds a heat pump, whose COP follows the supply temperature and `t_source_k`."""
    return add_row("heat_pump", locals())


@documented
def create_waste_heat(
    mn: MultiNet, heat_element: int, max_heat_mw: float = inf, *,
    min_heat_mw: float = 0.0, max_heat_ramp_mw_per_h: float = inf, ch1_eur_per_mw: float = 0.0,
    available: float = 1.0, heat_et: str | None = None, heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:
    """Adds heat that may be taken up to `max_heat_mw`; `min_heat_mw` is what must be taken."""
    return add_row("waste_heat", locals())


@documented
def create_cooler(
    mn: MultiNet, heat_element: int, max_heat_mw: float = inf, *,
    min_heat_mw: float = 0.0, max_heat_ramp_mw_per_h: float = inf, ch1_eur_per_mw: float = 0.0,
    available: float = 1.0, heat_et: str | None = None, heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:
    """Adds a cooler, the only way to dump heat at a source."""
    return add_row("cooler", locals())


@documented
def create_tank(
    mn: MultiNet, heat_element: int, max_e_mwh: float, *,
    min_e_mwh: float = 0.0, max_charge_mw: float = inf, max_discharge_mw: float = inf,
    loss_percent_per_h: float = 0.0, soc_percent: float = nan, heat_et: str | None = None,
    heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:
    """Adds a hot-water tank at a heat source."""
    return add_row("tank", locals())


@documented
def create_pump_drive(
    mn: MultiNet, heat_element: int, bus: int | None = None, efficiency: float = 0.75, *,
    heat_et: str | None = None, heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:
    """Adds the motor of a pump, so that the pump's power is drawn and paid for."""
    return add_row("pump_drive", locals())


@documented
def create_market(
    mn: MultiNet, price_eur_per_mwh: float, max_buy_mw: float = inf, max_sell_mw: float = inf,
    bus: int | None = None, *,
    sell_price_eur_per_mwh: float = nan, sold_mw: float = 0.0, co2_t_per_mwh: float = 0.0,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:
    """Adds a market that buys and sells power. A profile on its price replaces the number given here."""
    return add_row("market", locals())


@documented
def create_co2(
    mn: MultiNet, price_eur_per_t: float, *,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:
    """Sets the price of CO₂, for all units and markets that have an emission factor."""
    return add_row("co2", locals())
# fmt: on

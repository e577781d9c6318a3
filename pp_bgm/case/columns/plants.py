"""Columns of the tables that pp_bgm adds to a multinet."""

from math import inf

from pp_bgm.case.columns.power import AVAILABLE, COMMITMENT
from pp_bgm.case.columns.spec import Column, by_name

_HEAT = (
    Column("min_heat_mw", "MW", "least heat while it runs", 0, least=0),
    Column("max_heat_mw", "MW", "greatest heat", inf, least=0),
    Column("max_heat_ramp_mw_per_h", "MW/h", "fastest change of heat", inf, least=0),
    Column("ch1_eur_per_mw", "€/MWh", "linear cost of heat", 0),
    AVAILABLE,
)
_RUNNING = (Column("cp0_eur", "€/h", "cost while it runs", 0), *COMMITMENT)
_FUEL = (
    Column("ch2_eur_per_mw2", "€/(MW² h)", "quadratic cost of heat", 0, least=0),
    Column("fuel_eur_per_mwh", "€/MWh", "price of fuel", 0),
    Column("co2_t_per_mwh_fuel", "t/MWh", "emission of fuel", 0, profile=False, least=0),
)


def _efficiency(meaning: str, default: float) -> Column:
    return Column("efficiency", "1", meaning, default, profile=False, least=1e-3, most=1.2)


PLANT_TABLES: dict[str, dict[str, Column]] = {
    "chp": by_name(
        *_HEAT,
        *_RUNNING,
        *_FUEL,
        Column("cp1_eur_per_mw", "€/MWh", "linear cost of power", 0),
        Column("cp2_eur_per_mw2", "€/(MW² h)", "quadratic cost of power", 0, least=0),
        Column("cph_eur_per_mw2", "€/(MW² h)", "cost of power times heat", 0),
        Column("fuel_per_power", "MWh/MWh", "fuel burnt for power", 0, profile=False, least=0),
        Column("fuel_per_heat", "MWh/MWh", "fuel burnt for heat", 0, profile=False, least=0),
        Column("power_loss_mw_per_k", "MW/K", "power lost per kelvin above `t_ref_k`", 0, False, least=0),
        Column("t_ref_k", "K", "supply temperature of the polygon", profile=False, default_text="`t_flow_k`"),
        Column("max_ramp_up_mw_per_h", "MW/h", "fastest rise of power", inf, least=0),
        Column("max_ramp_down_mw_per_h", "MW/h", "fastest fall of power", inf, least=0),
    ),
    "boiler": by_name(*_HEAT, *_RUNNING, *_FUEL, _efficiency("heat per fuel", 1)),
    "electric_boiler": by_name(*_HEAT, *_RUNNING, _efficiency("heat per power", 0.99)),
    "heat_pump": by_name(
        *_HEAT,
        *_RUNNING,
        Column("t_source_k", "K", "temperature of the heat that it lifts", 283.15, least=200),
        Column("carnot_efficiency", "0 to 1", "COP as a share of Carnot's", 0.5, False, 1e-3, 1),
    ),
    "waste_heat": by_name(*_HEAT),
    "cooler": by_name(*_HEAT),
    "tank": by_name(
        Column("max_e_mwh", "MWh", "greatest content", least=0),
        Column("min_e_mwh", "MWh", "least content", 0, least=0),
        Column("max_charge_mw", "MW", "fastest charging", inf, least=0),
        Column("max_discharge_mw", "MW", "fastest discharging", inf, least=0),
        Column("loss_percent_per_h", "%/h", "share of the content lost", 0, False, 0, 100),
        Column(
            "soc_percent", "%", "content at the start", profile=False, least=0, most=100, default_text="free"
        ),
    ),
    "pump_drive": by_name(_efficiency("hydraulic per electric power", 0.75)),
    "market": by_name(
        Column("price_eur_per_mwh", "€/MWh", "price of power bought"),
        Column("sell_price_eur_per_mwh", "€/MWh", "price of power sold", default_text="`price_eur_per_mwh`"),
        Column("max_buy_mw", "MW", "most power bought", inf, least=0),
        Column("max_sell_mw", "MW", "most power sold", inf, least=0),
        Column("sold_mw", "MW", "power already sold, to be delivered on top", 0),
        Column("co2_t_per_mwh", "t/MWh", "emission of power bought", 0, least=0),
    ),
    "co2": by_name(Column("price_eur_per_t", "€/t", "price of every emission", 0)),
}

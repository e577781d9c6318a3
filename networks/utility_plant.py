"""A town's utility that trades power: CHP, heat pump, boiler, tank, battery and wind. Synthetic.

All heat is made at one site, two to three hours upstream of three districts. Power is cheap at night, which
suits the heat pump, and dear in the morning and the evening, which suits the CHP.
"""

from typing import Any

import numpy as np
import pandapipes as ppi
import pandapower as pp
from pandapipes.multinet.multinet import MultiNet
from pandapipes.pandapipes_net import pandapipesNet
from pandapower.auxiliary import pandapowerNet

import pp_bgm as bgm

from ._parts import HEAT, POWER, WIND, C, hourly, twin_pipes

PRICE_EUR_PER_MWH = (
    *(52, 44, 38, 35, 39, 55, 88, 124, 138, 116, 94, 81),
    *(72, 68, 74, 89, 118, 152, 164, 141, 108, 86, 71, 59),
)
GAS = {"fuel_eur_per_mwh": 35.0, "co2_t_per_mwh_fuel": 0.2}
WIND_MW = 12.0
GRID, SITE, TOWN = 0, 1, 2  # the buses


def build() -> MultiNet:
    mn = bgm.create_multinet(power=_power_net(), heat=_heat_net())
    _add_plant(mn)
    bgm.create_market(mn, 80, max_buy_mw=40, max_sell_mw=40, bus=GRID, co2_t_per_mwh=0.35, name="Day-ahead")
    bgm.create_co2(mn, price_eur_per_t=70)
    profiles = {
        "load.scaling": POWER,
        "heat_consumer.scaling": HEAT,
        "sgen.max_p_mw.0": WIND_MW * np.array(WIND),
        "market.price_eur_per_mwh.0": PRICE_EUR_PER_MWH,
    }
    bgm.set_profiles(mn, hourly(profiles))
    return mn


def _add_plant(mn: MultiNet) -> None:
    gas: dict[str, Any] = GAS
    bgm.create_chp(
        mn, element=1, et="gen", heat_element=0, corners_mw=[(8, 0), (6, 10), (24, 30), (29, 0)], name="CHP",
        fuel_per_power=2.1, fuel_per_heat=0.35, power_loss_mw_per_k=0.04, t_ref_k=C + 90, cp0_eur=60, **gas,
    )  # fmt: skip
    bgm.create_heat_pump(mn, 0, max_heat_mw=10, bus=SITE, t_source_k=C + 10, ch1_eur_per_mw=2, name="Sewage")
    bgm.create_boiler(mn, 0, max_heat_mw=30, efficiency=0.92, name="Peak boiler", **gas)
    bgm.create_tank(
        mn, 0, max_e_mwh=60, max_charge_mw=12, max_discharge_mw=12, loss_percent_per_h=0.1, soc_percent=50,
        name="Tank",
    )  # fmt: skip
    bgm.create_pump_drive(mn, heat_element=0, bus=SITE, efficiency=0.75)


def _power_net() -> pandapowerNet:
    net = pp.create_empty_network(name="utility")
    pp.create_buses(net, 3, vn_kv=30, min_vm_pu=0.9, max_vm_pu=1.1, name=["Grid", "Site", "Town"])
    for start, end, km in ((GRID, SITE, 4), (GRID, TOWN, 5), (SITE, TOWN, 3)):
        pp.create_line_from_parameters(net, start, end, km, 0.06, 0.11, 300, 0.5, max_loading_percent=100)
    # The market trades at this bus. The slack only lends it its voltage.
    pp.create_gen(net, GRID, 0, min_p_mw=0, max_p_mw=0, slack=True, name="Connection")
    pp.create_poly_cost(net, 0, "gen", cp1_eur_per_mw=0)
    pp.create_gen(
        net, SITE, 15, min_p_mw=0, max_p_mw=30, name="CHP", max_ramp_up_mw_per_h=12, max_ramp_down_mw_per_h=12
    )
    pp.create_sgen(net, TOWN, 0, min_p_mw=0, max_p_mw=WIND_MW, controllable=True, name="Wind")
    pp.create_storage(
        net, SITE, 0, max_e_mwh=10, soc_percent=50, min_p_mw=-5, max_p_mw=5, controllable=True,
        charge_efficiency=0.95, discharge_efficiency=0.95, name="Battery",
    )  # fmt: skip
    pp.create_load(net, TOWN, 18, q_mvar=2.5, name="Town")
    return net


def _heat_net() -> pandapipesNet:
    net = twin_pipes(4, [(0, 1, 7.0, 500), (1, 2, 2.0, 350), (1, 3, 1.5, 300)], supply_c=95)
    ppi.create_circ_pump_const_pressure(
        net, 4, 0, p_flow_bar=14, plift_bar=7, t_flow_k=C + 95, name="Plant",
        min_t_flow_k=C + 75, max_t_flow_k=C + 115, max_plift_bar=10,
    )  # fmt: skip
    for node, heat_mw, name in ((1, 12, "Centre"), (2, 16, "North"), (3, 12, "Harbour")):
        mdot = heat_mw * 1e6 / (4200 * 42)
        ppi.create_heat_consumer(
            net, node, 4 + node, qext_w=heat_mw * 1e6, controlled_mdot_kg_per_s=mdot, name=name,
            min_t_supply_k=C + 75, min_t_return_k=C + 45, max_t_return_k=C + 70, min_dp_bar=0.5,
            min_mdot_kg_per_s=0.3 * mdot, max_mdot_kg_per_s=1.25 * mdot,
        )  # fmt: skip
    return net

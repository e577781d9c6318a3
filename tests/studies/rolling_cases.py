"""Tiny cases over several days. All are synthetic."""

import numpy as np
import pandapower as pp

import pp_bgm as bgm
from tests.nets import C, hourly, loop

FAST = {"window": "8h", "step": "4h", "progress": False}


def trader(prices, load_mw=5.0, **gen):
    """One bus with a load, a market and, if its columns are given, a unit at 50 €/MWh."""
    net = pp.create_empty_network()
    pp.create_bus(net, 20)
    pp.create_load(net, 0, load_mw)
    pp.create_gen(net, 0, 0, slack=True, **({"min_p_mw": 0, "max_p_mw": 0} | gen))
    pp.create_poly_cost(net, 0, "gen", cp1_eur_per_mw=50)
    mn = bgm.create_multinet(power=net)
    bgm.create_market(mn, 0, max_buy_mw=30, max_sell_mw=30, bus=0)
    bgm.set_profiles(mn, hourly({"market.price_eur_per_mwh.0": prices}))
    return mn


def heated(hours=20, tank=True):
    """A boiler whose fuel is cheap and dear in turn, an hour upstream of its consumer."""
    plant = {"min_t_flow_k": C + 80, "max_t_flow_k": C + 100}
    net = loop(km=3, u=1.0, plant=plant, min_t_supply_k=C + 78, min_t_return_k=C + 35)
    mn, t_h = bgm.create_multinet(heat=net), np.arange(hours)
    bgm.create_boiler(mn, 0, max_heat_mw=25, max_heat_ramp_mw_per_h=4)
    if tank:
        bgm.create_tank(mn, 0, max_e_mwh=12, max_charge_mw=4, max_discharge_mw=4, soc_percent=25)
    profiles = {
        "heat_consumer.scaling": 0.9 + 0.1 * np.sin(t_h / 3),
        "boiler.ch1_eur_per_mw.0": 40 + 15 * np.sin(t_h / 1.7),
    }
    bgm.set_profiles(mn, hourly(profiles))
    return mn

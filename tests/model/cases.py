"""Synthetic cases that are small enough to solve by hand."""

import copy
from functools import cache

import numpy as np
import pandapower as pp

import pp_bgm as bgm
from tests.nets import C, hourly, loop

SUPPLY_K = C + 90
_empty, _loop = cache(pp.create_empty_network), cache(loop)


def plate(load_mw=50.0, buses=1):
    """A row of buses without limits on its lines, and a load at the last. Its first gen is the slack."""
    net = copy.deepcopy(_empty())
    pp.create_buses(net, buses, 110)
    for bus in range(1, buses):
        pp.create_line_from_parameters(net, bus - 1, bus, 1, 0.1, 10, 0, 100 / 110 / np.sqrt(3))  # 100 MW
    pp.create_load(net, buses - 1, load_mw)
    return net


def gen(net, price, least=0.0, most=100.0, bus=0, cp0=0.0, cp2=0.0, **columns):
    index = pp.create_gen(net, bus, 0, min_p_mw=least, max_p_mw=most, slack=not len(net.gen), **columns)
    pp.create_poly_cost(net, index, "gen", cp1_eur_per_mw=price, cp0_eur=cp0, cp2_eur_per_mw2=cp2)
    return index


def ramps(mw_per_h):
    return {"max_ramp_up_mw_per_h": mw_per_h, "max_ramp_down_mw_per_h": mw_per_h}


def heat_net(low_k=SUPPLY_K, high_k=SUPPLY_K):
    """A lossless loop that takes 10 MW at 60 kg/s. By default its supply is held, so it stores nothing."""
    net = copy.deepcopy(_loop())
    net.circ_pump_pressure[["min_t_flow_k", "max_t_flow_k"]] = low_k, high_k
    net.heat_consumer[["min_t_supply_k", "min_t_return_k"]] = C + 60, C + 10
    return net


def set_hourly(mn, profiles):
    bgm.set_profiles(mn, hourly(profiles).reset_index(drop=True), step="1h")


def utility(prices=(40, 40), heat=None, **market):
    """That loop and a market with hourly prices, and no grid."""
    mn = bgm.create_multinet(heat=heat_net() if heat is None else heat)
    bgm.create_market(mn, 0, **market)
    set_hourly(mn, {"market.price_eur_per_mwh.0": prices})
    return mn


def run(case, profiles=None, mode="CF-VT", **options):
    """A verified dispatch of a multinet or a power net. A power net without profiles runs for one hour."""
    mn = case
    if isinstance(case, pp.pandapowerNet):
        mn, profiles = bgm.create_multinet(power=case), profiles or {"load.scaling": [1]}
    if profiles:
        set_hourly(mn, profiles)
    result = bgm.run_dispatch(mn, mode, **options)
    assert result.verified
    return result


def dense(result, key, index=0):
    return result.sample(key, "20s")[index].to_numpy()


def mwh(result, key, index=0):
    """By hour."""
    return result.energy(key)[index].to_numpy()

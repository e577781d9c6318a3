"""Small synthetic cases of every kind that a report must show."""

from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd

import pp_bgm as bgm
from tests.nets import C, hourly, loop

NAME = (
    '=1+1;@x <img src="x.png"> $\\frac{a$ _\x07 暖'  # a formula, markup, broken mathtext and no DejaVu glyph
)


def power_only():
    """By merit order: gen 0 gives its 50 MW, and the grid the rest of 60, 80, 70 MW."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, index=[7, 3], geodata=[(0, 0), (30, 40)])
    pp.create_line_from_parameters(net, 7, 3, 10, 0.06, 0.38, 9.5, 0.6, max_loading_percent=100)
    pp.create_ext_grid(net, 7, min_p_mw=0, max_p_mw=100)
    pp.create_gen(net, 3, 0, min_p_mw=0, max_p_mw=50, name=NAME)
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=40)
    pp.create_poly_cost(net, 0, "gen", cp1_eur_per_mw=10)
    pp.create_load(net, 3, 60)
    mn = bgm.create_multinet(power=net)
    bgm.set_profiles(mn, hourly({"load.p_mw.0": [60, 80, 70]}))
    return mn


def trading():
    """A CHP, a heat pump and a tank on a market, through the night on which the clocks go forward."""
    net = loop(
        u=1.0, plant={"min_t_flow_k": C + 80, "max_t_flow_k": C + 100}, min_t_supply_k=C + 82, name=NAME
    )
    net.pipe["name"] = net.circ_pump_pressure["name"] = NAME
    mn = bgm.create_multinet(heat=net)
    corners = [(2, 0), (2, 3), (8, 12), (10, 0)]
    bgm.create_chp(mn, heat_element=0, corners_mw=corners, cp1_eur_per_mw=50, ch1_eur_per_mw=10, name=NAME)
    bgm.create_heat_pump(mn, 0, 6)
    bgm.create_tank(mn, 0, 8, max_charge_mw=4, max_discharge_mw=4, name=NAME)
    bgm.create_market(mn, 50)
    stamps = pd.date_range("2024-03-31", periods=6, freq="h", tz="Europe/Berlin")
    bgm.set_profiles(mn, pd.DataFrame({"market.price_eur_per_mwh.0": [20, -5, 10, 90, 120, 60]}, stamps))
    return mn


def two_nets():
    """Lossless, with constant demands of 10 and 4 MW."""
    mn = bgm.create_multinet(heat={"north": loop(), "=süd $_$": loop(heat_mw=4, mdot=30)})
    bgm.set_profiles(mn, hourly({"north.heat_consumer.scaling": np.ones(3)}))
    return mn


@cache
def solved(build):
    mn = build()
    return mn, bgm.run_dispatch(mn, mode="CF-VT")

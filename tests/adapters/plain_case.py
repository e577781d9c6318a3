"""Small synthetic nets to hang plants on."""

import copy
from functools import cache

import pandapipes as ppi
import pandas as pd

from pp_bgm import create_multinet
from pp_bgm.adapters.profiles import set_profiles
from tests.adapters.power.grids import triangle

CORNERS = [(15, 0), (45, 50), (10, 30), (60, 0)]


@cache
def _loop():
    net = ppi.create_empty_network(fluid="water")
    a, b, c, d = ppi.create_junctions(net, 4, 5, 360)
    ppi.create_circ_pump_const_pressure(net, d, a, 8, 3, t_flow_k=365, index=5)
    for ends in ((a, b), (c, d)):
        ppi.create_pipe_from_parameters(net, *ends, 1, inner_diameter_mm=150, u_w_per_m2k=1, text_k=283)
    ppi.create_heat_consumer(net, b, c, qext_w=1e6, controlled_mdot_kg_per_s=8)
    return net


def loop():
    """Pump 5 at 365 K, two pipes and a consumer of 1 MW."""
    return copy.deepcopy(_loop())


def coupled():
    return create_multinet(triangle(), loop())


def play(mn, key, *values):
    set_profiles(mn, pd.DataFrame({key: values}), step=f"{24 // len(values)}h")

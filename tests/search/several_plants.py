"""A synthetic line with a plant at each end."""

import numpy as np
import pandapipes as ppi

import pp_bgm as bgm
from tests.nets import C, hourly

GROUND_K, LOSS_W_PER_MK, BORE_M = C + 10, 0.3, 0.1
BETWEEN, BRANCH = 2, 4  # the supply pipes between the two consumers, and from the second plant
PUMP = "res_circ_pump_mass.mdot_from_kg_per_s"


def add_pipe(net, start, end, km=1.0, bore_m=BORE_M):
    size = {"inner_diameter_mm": 1e3 * bore_m, "u_w_per_m2k": LOSS_W_PER_MK / (np.pi * bore_m)}
    ppi.create_pipe_from_parameters(net, start, end, km, k_mm=0.1, text_k=GROUND_K, **size)


def one_consumer(**law):
    net = ppi.create_empty_network(fluid="water")
    ppi.create_junctions(net, 4, 5, C + 90)
    ppi.create_circ_pump_const_pressure(net, 3, 0, p_flow_bar=6, plift_bar=2, t_flow_k=C + 90)
    add_pipe(net, 0, 1), add_pipe(net, 2, 3)
    ppi.create_heat_consumer(net, 1, 2, qext_w=5e5, **law or {"treturn_k": C + 50})
    return net


def two_consumers(**law):
    net = one_consumer(**law)
    ppi.create_junctions(net, 2, 5, C + 90)
    add_pipe(net, 1, 4), add_pipe(net, 5, 2)
    ppi.create_heat_consumer(net, 4, 5, qext_w=5e5, **law or {"treturn_k": C + 50})
    return net


def two_plants(profiles=None, *, law=None, pump=None, **second_boiler):
    net = two_consumers(**law or {})
    ppi.create_junctions(net, 2, 5, C + 90)
    add_pipe(net, 6, 4, 0.2), add_pipe(net, 5, 7, 0.2)
    ppi.create_circ_pump_const_mass_flow(net, 7, 6, None, 2.0, C + 90, type="t", **pump or {})
    mn = with_boiler(net)
    bgm.create_boiler(mn, 0, 2, heat_et="circ_pump_mass", **{"ch1_eur_per_mw": 20} | second_boiler)
    if profiles:
        bgm.set_profiles(mn, hourly(profiles))
    return mn


def with_boiler(net, profiles=None):
    mn = bgm.create_multinet(heat=net)
    bgm.create_boiler(mn, 0, 3, heat_et="circ_pump_pressure", ch1_eur_per_mw=40)
    if profiles:
        bgm.set_profiles(mn, hourly(profiles))
    return mn


def steady(net):
    ppi.pipeflow(net, mode="bidirectional", iter=100)
    return net

"""Six buses and six heat nodes, with two thermal units, a wind farm and one CHP. Synthetic.

It follows the description of the small case of Deng, Li, Zheng and Guo, whose data is unpublished: G1 is
the cheapest unit, G2 the dearest, and the wind blows at night, when the CHP must run for its heat.
"""

import numpy as np
import pandapipes as ppi
import pandapower as pp
from pandapipes.multinet.multinet import MultiNet
from pandapipes.pandapipes_net import pandapipesNet
from pandapower.auxiliary import pandapowerNet

import pp_bgm as bgm

from ._parts import HEAT, POWER, WIND, C, add_consumers, hourly, twin_pipes

# From bus, to bus, km, and greatest current in kA.
LINES = (
    *((0, 1, 30, 0.6), (0, 3, 40, 0.45), (1, 2, 10, 0.6), (1, 3, 35, 0.6)),
    *((2, 5, 8, 0.8), (3, 4, 10, 0.6), (4, 5, 25, 0.6)),
)


def build() -> MultiNet:
    mn = bgm.create_multinet(power=_power_net(), heat=_heat_net())
    bgm.create_chp(
        mn, element=2, et="gen", heat_element=0, corners_mw=[(20, 0), (15, 25), (62, 80), (90, 0)], name="G3",
        cp0_eur=100, cp1_eur_per_mw=22, ch1_eur_per_mw=3, cp2_eur_per_mw2=0.02, ch2_eur_per_mw2=0.01,
    )  # fmt: skip
    bgm.create_pump_drive(mn, heat_element=0, bus=5, efficiency=0.75)
    profiles = {"load.scaling": POWER, "heat_consumer.scaling": HEAT, "sgen.max_p_mw.0": 75 * np.array(WIND)}
    bgm.set_profiles(mn, hourly(profiles))
    return mn


def _power_net() -> pandapowerNet:
    net = pp.create_empty_network(name="six buses")
    pp.create_buses(net, 6, vn_kv=110, min_vm_pu=0.9, max_vm_pu=1.1, name=[f"Bus{n + 1}" for n in range(6)])
    for start, end, km, max_i_ka in LINES:
        pp.create_line_from_parameters(
            net, start, end, km, 0.06, 0.38, 9.5, max_i_ka, max_loading_percent=100
        )
    for name, bus, least, most, ramp in (("G1", 0, 40, 140, 50), ("G2", 1, 10, 80, 40), ("G3", 5, 0, 90, 30)):
        pp.create_gen(
            net, bus, least, vm_pu=1.03, min_p_mw=least, max_p_mw=most, slack=name == "G1", name=name,
            max_ramp_up_mw_per_h=ramp, max_ramp_down_mw_per_h=ramp,
        )  # fmt: skip
    pp.create_poly_cost(net, 0, "gen", cp0_eur=100, cp1_eur_per_mw=13, cp2_eur_per_mw2=0.01)
    pp.create_poly_cost(net, 1, "gen", cp0_eur=130, cp1_eur_per_mw=36, cp2_eur_per_mw2=0.04)
    pp.create_sgen(
        net, 4, 0, min_p_mw=0, max_p_mw=75, controllable=True, name="Wind", curtailment_eur_per_mwh=30
    )
    for bus, p_mw in ((2, 55), (3, 105), (4, 105)):
        pp.create_load(net, bus, p_mw, q_mvar=0.15 * p_mw)
    return net


def _heat_net() -> pandapipesNet:
    trenches = [(0, 1, 3.5, 600), (1, 2, 2.5, 500), (2, 3, 2.0, 350), (2, 4, 1.2, 350), (1, 5, 1.5, 300)]
    net = twin_pipes(6, trenches, supply_c=105)
    ppi.create_circ_pump_const_pressure(
        net, 6, 0, p_flow_bar=12, plift_bar=6, t_flow_k=C + 105, name="Plant",
        min_t_flow_k=C + 90, max_t_flow_k=C + 120, max_plift_bar=8,
    )  # fmt: skip
    limits = {"min_t_supply_k": C + 88, "min_t_return_k": C + 50, "max_t_return_k": C + 80, "min_dp_bar": 0.5}
    add_consumers(net, {3: 20, 4: 22, 5: 16}, **limits)
    return net

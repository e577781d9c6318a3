"""The IEEE 39-bus system with three wind farms, and a 20-node heat net fed by three CHP units.

The buses, lines, loads and unit sizes are pandapower's `case39`. All else is synthetic: the heat net, the
wind, the profiles, and the units' costs, least outputs and ramps. It follows the description of the large
case of Deng, Li, Zheng and Guo, whose data is unpublished.
"""

from typing import Any

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandapower.networks
from pandapipes.multinet.multinet import MultiNet
from pandapipes.pandapipes_net import pandapipesNet
from pandapower.auxiliary import pandapowerNet

import pp_bgm as bgm

from ._parts import HEAT, POWER, WIND, C, add_consumers, hourly, twin_pipes

WIND_MW = {3: 700, 15: 700, 26: 600}  # by bus
CHP_BUSES = (19, 20, 22)
# Node: the node that feeds it, and km from there.
FEEDERS = {
    1: (0, 3.0), 2: (1, 2.0), 3: (2, 1.6), 4: (3, 1.2), 5: (4, 0.9), 6: (1, 1.4), 7: (6, 1.0),
    8: (6, 0.6), 9: (2, 1.8), 10: (9, 0.8), 11: (9, 1.3), 12: (11, 0.7), 13: (3, 1.1), 14: (13, 0.5),
    15: (13, 0.9), 16: (4, 0.4), 17: (1, 2.2), 18: (17, 0.6), 19: (17, 1.0),
}  # fmt: skip
HEAT_MW = {5: 45, 7: 55, 8: 40, 10: 50, 11: 30, 12: 45, 14: 60, 15: 35, 16: 50, 18: 45, 19: 55}  # by node


def build() -> MultiNet:
    power = _power_net()
    mn = bgm.create_multinet(power=power, heat=_heat_net())
    for number, bus in enumerate(CHP_BUSES):
        ramps = {"max_ramp_up_mw_per_h": 90, "max_ramp_down_mw_per_h": 90}
        gen = pp.create_gen(power, bus, 150, min_p_mw=0, max_p_mw=300, name=f"CHP{number + 1}", **ramps)
        costs: dict[str, Any] = {"cp0_eur": 400.0, "cp1_eur_per_mw": 27 + 2 * number}
        costs |= {"ch1_eur_per_mw": 4 + number, "cp2_eur_per_mw2": 0.012, "ch2_eur_per_mw2": 0.006}
        corners = [(80, 0), (65, 70), (220, 210), (300, 0)]
        bgm.create_chp(mn, gen, "gen", heat_element=0, corners_mw=corners, name=f"CHP{number + 1}", **costs)
    bgm.create_pump_drive(mn, heat_element=0, bus=CHP_BUSES[0], efficiency=0.75)
    wind = {f"sgen.max_p_mw.{row}": mw * np.roll(WIND, row - 1) for row, mw in enumerate(WIND_MW.values())}
    bgm.set_profiles(mn, hourly({"load.scaling": POWER, "heat_consumer.scaling": HEAT, **wind}))
    return mn


def _power_net() -> pandapowerNet:
    net = pandapower.networks.case39()
    for table in (net.gen, net.ext_grid):
        table["min_p_mw"] = 0.2 * table.max_p_mw
        table["max_ramp_up_mw_per_h"] = table["max_ramp_down_mw_per_h"] = 0.25 * table.max_p_mw
    net.poly_cost["cp0_eur"] = 300.0
    net.poly_cost["cp1_eur_per_mw"] = [16.0, 12, 21, 18, 26, 14, 23, 13, 19, 11]
    net.poly_cost["cp2_eur_per_mw2"] = 0.006
    for bus, mw in WIND_MW.items():
        limits = {"min_p_mw": 0, "max_p_mw": mw, "controllable": True, "curtailment_eur_per_mwh": 30}
        pp.create_sgen(net, bus, 0, name=f"Wind {bus + 1}", **limits)
    return net


def _heat_net() -> pandapipesNet:
    carried_mw = np.array([HEAT_MW.get(node, 0.0) for node in range(20)])
    for node in range(19, 0, -1):
        carried_mw[FEEDERS[node][0]] += carried_mw[node]
    mm = 50 * np.ceil(np.sqrt(carried_mw) * 65 / 50)  # about 1.6 m/s at the peak
    net = twin_pipes(20, [(feeder, node, km, mm[node]) for node, (feeder, km) in FEEDERS.items()], 105)
    limits = {"min_t_flow_k": C + 90, "max_t_flow_k": C + 120, "max_plift_bar": 10}
    ppi.create_circ_pump_const_pressure(net, 20, 0, 14, plift_bar=8, t_flow_k=C + 105, name="Plant", **limits)
    add_consumers(net, HEAT_MW, min_t_supply_k=C + 88, min_t_return_k=C + 50, min_dp_bar=0.5)
    return net

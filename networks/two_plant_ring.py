"""A ring of eight nodes between a CHP and a boiler house, trading at hourly prices. Synthetic.

The CHP's pump holds the pressure. The boiler house's pump sets its flow, which the dispatch steers, and so
moves the two points in the ring where the plants' water meets.
"""

from typing import Any

import pandapipes as ppi
from pandapipes.multinet.multinet import MultiNet

import pp_bgm as bgm

from ._parts import HEAT, C, add_consumers, hourly, twin_pipes

RING_KM = (1.2, 0.8, 1.0, 0.9, 1.1, 0.7, 1.3, 1.0)
PRICES = (42, 38, 35, 34, 36, 48, 78, 112, 118, 96, 74, 62, 55, 52, 56, 70, 98, 128, 134, 110, 86, 68, 55, 46)


def build() -> MultiNet:
    net = twin_pipes(8, [(node, (node + 1) % 8, km, 250) for node, km in enumerate(RING_KM)], supply_c=95)
    sent = {"t_flow_k": C + 95, "min_t_flow_k": C + 80, "max_t_flow_k": C + 110}
    ppi.create_circ_pump_const_pressure(net, 8, 0, p_flow_bar=10, plift_bar=5, name="CHP plant", **sent)
    flows = {"mdot_flow_kg_per_s": 45, "min_mdot_kg_per_s": 15, "max_mdot_kg_per_s": 80}
    ppi.create_circ_pump_const_mass_flow(net, 12, 4, None, type="t", name="Boiler house", **flows, **sent)
    limits = {"min_t_supply_k": C + 78, "min_t_return_k": C + 45, "min_dp_bar": 0.5}
    add_consumers(net, {1: 3, 2: 4, 3: 5, 5: 5, 6: 3, 7: 4}, cooling_k=40, **limits)

    mn = bgm.create_multinet(heat=net)
    corners = [(4, 0), (3, 6), (15, 24), (20, 0)]
    costs: dict[str, Any] = {"cp1_eur_per_mw": 80, "ch1_eur_per_mw": 14}
    bgm.create_chp(mn, heat_element=0, heat_et="circ_pump_pressure", corners_mw=corners, name="CHP", **costs)
    bgm.create_boiler(mn, 0, 16, heat_et="circ_pump_mass", ch1_eur_per_mw=32, name="Boiler")
    bgm.create_market(mn, price_eur_per_mwh=70)
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": HEAT, "market.price_eur_per_mwh.0": PRICES}))
    return mn

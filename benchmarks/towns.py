"""Town cases on `schutterwald_heat` and `mv_oberrhein`. Plant and prices are synthetic."""

import logging
from typing import Any

import numpy as np
import pandapipes as ppi
import pandapipes.networks
import pandapower as pp
import pandapower.networks
import pandas as pd
from pp_bgm.networks._parts import HEAT, POWER, hourly

import pp_bgm as bgm

PRICES = (
    70
    + 45 * np.sin(np.pi * (np.arange(24) - 3) / 12) ** 2 * (1 + np.arange(24) / 24)
    - 50 * (np.arange(24) < 5)
)


def schutterwald(mm: float | None = None, consumers: str = "flow", copies: int = 1) -> Any:
    """As it ships, or with narrower pipes; with heat and flow given, or heat and a 45 °C return."""
    for library in ("pandapipes", "pandapower"):
        logging.getLogger(library).setLevel(logging.ERROR)
    net = pandapipes.networks.schutterwald_heat(treturn_degC=45 if consumers == "return" else None)
    if mm is not None:
        net.pipe["inner_diameter_mm"] = float(mm)
    return net if copies == 1 else _districts(net, copies)


def _districts(net: Any, copies: int) -> Any:
    """Several copies on the one plant, each with its pipes a little longer than the last one's."""
    pump, shift = net.circ_pump_pressure.iloc[0], 10_000
    shared = [pump.flow_junction, pump.return_junction]
    town = ppi.create_empty_network(fluid="water")
    town.circ_pump_pressure = net.circ_pump_pressure
    for table in ("junction", "pipe", "valve", "heat_consumer"):
        parts = []
        for copy in range(copies):
            part = net[table].set_axis(net[table].index + copy * shift)
            for column in {"from_junction", "to_junction", "junction", "element"} & set(part):
                part[column] = part[column] + copy * shift * ~part[column].isin(shared)
            if table == "pipe":
                part["length_km"] *= 1 + 0.03 * copy
            parts.append(part.drop(np.add(shared, copy * shift)) if table == "junction" and copy else part)
        town[table] = pd.concat(parts)
    town.component_list = net.component_list
    return town


def town_case(heat: Any, peak_mw: float) -> Any:
    """A CHP and a boiler at the plant, on a grid that trades at prices that vary by the hour."""
    power = pandapower.networks.mv_oberrhein()
    for index in power.ext_grid.index:
        pp.create_poly_cost(power, index, "ext_grid", cp1_eur_per_mw=0)
    bus = int(power.load.bus.iloc[0])
    sgen = pp.create_sgen(power, bus, 0, min_p_mw=0, max_p_mw=peak_mw, controllable=True)
    mn = bgm.create_multinet(power=power, heat=heat)
    plant = int(heat.circ_pump_pressure.index[0])
    corners = peak_mw * np.array([(0, 0), (0.8, 1.2)])
    bgm.create_chp(mn, sgen, "sgen", plant, "circ_pump_pressure", corners.tolist(), cp1_eur_per_mw=120)
    bgm.create_boiler(mn, plant, 3 * peak_mw, heat_et="circ_pump_pressure", ch1_eur_per_mw=55)
    bgm.create_pump_drive(mn, plant, bus, heat_et="circ_pump_pressure")
    prices = {f"ext_grid.cp1_eur_per_mw.{index}": PRICES for index in power.ext_grid.index}
    bgm.set_profiles(mn, hourly({"load.scaling": POWER, "heat_consumer.scaling": HEAT, **prices}))
    return mn

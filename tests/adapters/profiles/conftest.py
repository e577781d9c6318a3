import copy

import pandapipes
import pandapower
import pandas as pd
import pytest
from pandapipes.multinet.create_multinet import create_empty_multinet


@pytest.fixture(scope="session")
def _template():
    power = pandapower.create_empty_network()
    bus = pandapower.create_bus(power, 20)
    pandapower.create_ext_grid(power, bus)
    pandapower.create_poly_cost(power, 0, "ext_grid", 10, index=3)
    pandapower.create_sgen(power, bus, 1)
    for index, name in ((7, "St. Mary"), (3, "7"), (4, "twin"), (5, "twin")):
        pandapower.create_load(power, bus, 1, name=name, index=index)
    heat = pandapipes.create_empty_network(fluid="water")
    supply, back = pandapipes.create_junctions(heat, 2, 5, 350)
    pandapipes.create_ext_grid(heat, supply, 5, 350)
    pandapipes.create_heat_consumer(heat, supply, back, qext_w=1e5, deltat_k=30, index=12)
    mn = create_empty_multinet()
    mn.nets.update(power=power, heat=heat)
    mn["market"] = pd.DataFrame({"name": ["spot"], "in_service": [True]})
    return mn


@pytest.fixture
def mn(_template):
    """Loads 7, 3, 4 and 5, heat consumer 12, an ext_grid 0 in each net, and a market."""
    return copy.deepcopy(_template)

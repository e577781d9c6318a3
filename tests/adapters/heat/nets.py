"""Small synthetic heat nets, one for each way of drawing something, and helpers to read them."""

import numpy as np
import pandapipes as pp
import pytest

from pp_bgm.adapters.heat import read_heat
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.errors import InputError
from pp_bgm.case.time import Signal


def junction(net, height_m=0.0, **more):
    return pp.create_junction(net, 6, 350, height_m=height_m, **more)


def pipe(net, start, end, length_km=0.5, **more):
    values = {"inner_diameter_mm": 100, "k_mm": 0.1, "u_w_per_m2k": 1.5, "text_k": 283.0} | more
    return pp.create_pipe_from_parameters(net, start, end, length_km, **values)


def street(plant=True, **consumer):
    """Supply 10-11-12 and return 20-21-22, with the plant at the first pair and consumers 5 and 3 at the
    others. Indices are unsorted, and pipe 2 is drawn against its flow.
    """
    net = pp.create_empty_network(fluid="water")
    for index in (21, 10, 22, 12, 11, 20):
        junction(net, index=index)
    for index, (start, end) in {7: (10, 11), 2: (12, 11), 9: (22, 21), 4: (21, 20)}.items():
        pipe(net, start, end, index=index)
    consumer = consumer or {"qext_w": 3e5, "controlled_mdot_kg_per_s": 2.0}
    pp.create_heat_consumer(net, 11, 21, index=5, **consumer)
    pp.create_heat_consumer(net, 12, 22, index=3, **consumer)
    if plant:
        pp.create_circ_pump_const_pressure(net, 20, 10, 8, 3, 360, index=1)
    return net


def law_street():
    return street(qext_w=3e5, treturn_k=320)


def odd_pipes():
    net = street()
    net.pipe.loc[7, ["sections", "loss_coefficient", "outer_diameter_mm"]] = 4, 3.0, 160.0
    net.pipe.loc[9, "length_km"] = 0.0
    net.pipe.loc[4, "text_k"] = np.nan
    pp.set_user_pf_options(net, ambient_temperature=270.0, friction_model="swamee-jain")
    pipe(net, 11, 10, 0.9, inner_diameter_mm=60)
    pipe(net, junction(net), 12)
    return net


def hills():
    net = street()
    net.junction.loc[[11, 21, 12, 22, 20], "height_m"] = 20.0, 20.0, -15.0, -15.0, 4.0
    return net


def valves():
    net = street()
    pp.create_valve(net, 11, 7, "pi", 50, loss_coefficient=4)
    pp.create_valve(net, 12, 22, "ju", 50, opened=False)
    pp.create_valve(net, 10, pipe(net, 10, 12), "pi", 50, opened=False)
    net.pipe.loc[4, "to_junction"] = between = junction(net)
    pp.create_valve(net, 20, between, "ju", 60, loss_coefficient=2)
    return net


def booster():
    net = street()
    net.pipe.loc[2, "to_junction"] = behind = junction(net)
    pp.create_pump(net, 11, behind, "P1")
    return net


def pressure_control(active=True):
    net = street()
    net.pipe.loc[2, "to_junction"] = behind = junction(net)
    pp.create_pressure_control(
        net, 11, behind, 12, 6.5, control_active=active, inner_diameter_mm=50, loss_coefficient=3
    )
    return net


def station(qext_w=2e5, ends=(12, 22)):
    """A flow control, a pipe with a dead end on it, and an exchanger."""
    net = street()
    first, second = junction(net), junction(net)
    pp.create_flow_control(net, ends[0], first, 1.5, index=8)
    pipe(net, first, second, 0.05)
    pipe(net, junction(net), second, 0.01)
    pp.create_heat_exchanger(net, second, ends[1], qext_w, 50, loss_coefficient=5, index=6)
    return net


def heating_exchanger():
    return station(-2.5e5, (22, 12))


def bare_exchanger():
    net = street()
    pp.create_heat_exchanger(net, 22, 12, 2e5, 30, loss_coefficient=60)
    return net


def bypass(active=True):
    net = street()
    between = junction(net)
    pp.create_flow_control(net, 12, between, 0.3, control_active=active)
    pipe(net, between, 22, 0.2, inner_diameter_mm=20)
    return net


def ring():
    net = street()
    pipe(net, 12, 10, 1.4)
    pipe(net, 20, 22, 1.1)
    return net


def second_mass_pump():
    net = street()
    pp.create_circ_pump_const_mass_flow(net, 22, 12, None, 2.5, 350, type="t")
    return net


def second_pressure_pump():
    net = street()
    pp.create_circ_pump_const_pressure(net, 22, 12, None, 2.97, 350, type="t")
    return net


def pump_behind_control():
    net = street()
    between = junction(net)
    pp.create_circ_pump_const_mass_flow(net, 22, between, 9, 1.0, 350)
    pp.create_flow_control(net, between, 12, 1.0)
    return net


def mass_pump_alone():
    net = street(plant=False)
    pp.create_circ_pump_const_mass_flow(net, 20, 10, 8, 5.0, 360)
    pp.create_valve(net, 12, 22, "ju", 20, loss_coefficient=20)
    return net


def mass_pump_and_holder():
    net = street(plant=False)
    pp.create_circ_pump_const_mass_flow(net, 20, 10, 8, 4.0, 360)
    pp.create_ext_grid(net, 20, p_bar=4, type="p")
    return net


def pump_without_temperature():
    net = street()
    net.circ_pump_pressure["type"] = "p"
    return net


def holder(at=20, p_bar=5):
    net = street()
    pp.create_ext_grid(net, at, p_bar=p_bar, type="p")
    return net


def holder_alone():
    net = holder(21)
    net.circ_pump_pressure["type"] = "t"
    return net


def two_ext_grids():
    net = street(plant=False)
    pp.create_ext_grid(net, 10, p_bar=8, t_k=360, type="pt")
    pp.create_ext_grid(net, 20, p_bar=5, type="p")
    return net


def open_net():
    net = pp.create_empty_network(fluid="water")
    first, second, third = junction(net), junction(net, 10), junction(net)
    pp.create_ext_grid(net, first, p_bar=8, t_k=360, type="pt")
    pipe(net, first, second)
    pipe(net, third, second)
    pp.create_sink(net, third, 2.0, scaling=1.5)
    pp.create_source(net, second, 1.0)
    return net


def split_ext_grid():
    net = open_net()
    net.ext_grid["type"] = "p"
    pp.create_ext_grid(net, 0, t_k=355, type="t")
    return net


def steps(*values):
    return Signal.steps(np.linspace(0, 24, len(values) + 1), values)


def read(net, mode="VF-VT", **profiles):
    """The HeatNet and the findings. A profile's name is table__column__index, or table__scaling."""
    signals = {}
    for name, signal in profiles.items():
        table, column, *index = name.split("__")
        signals[f"heat.{table}", column, int(index[0]) if index else None] = signal
    reader = Reader(signals=signals)
    return read_heat({"heat": net}, mode, reader), reader.findings


def refusal(net, mode="VF-VT", **profiles):
    with pytest.raises(InputError) as caught:
        read(net, mode, **profiles)
    return caught.value.findings


def find(elements, table, index):
    (row,) = np.flatnonzero((elements.table == f"heat.{table}") & (elements.index == index))
    return row

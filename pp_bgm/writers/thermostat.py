"""Makes a plant's temperature playable in pandapipes, whatever its flow.

A transient reads a circulation pump's `t_flow_k` in its first step only, but an ext_grid's `t_k` in every
step. An ext_grid of type "t" holds its junction's temperature by choosing that of water that enters the net.
So the plant's water is led through such a junction, where a side stream enters and leaves again. Its
valves have no loss and it holds no water, so pressures, flows and delays stay as they were.
"""

import pandapipes as ppi
from pandapipes.pandapipes_net import pandapipesNet

_SIDE_STREAM = 5.0  # times the plant's greatest flow, so that its temperature stays near the plant's
_OUTLETS = ("flow_junction", "to_junction", "from_junction")


def add_thermostat(
    net: pandapipesNet,
    plant: tuple[str, int],
    junction: int,
    *,
    t_k: float,
    peak_kg_per_s: float,
    holds: bool,
) -> tuple[int, int]:
    """Puts it between a plant and the junction that it feeds. Returns its ext_grid and its own junction.

    `holds` says whether that junction has a set pressure that no ext_grid sets.
    """
    (table, index), like = plant, net.junction.loc[junction]
    name = f"thermostat of {table} {index}"
    outlet, held, inlet = ppi.create_junctions(net, 3, like.pn_bar, t_k, height_m=like.height_m, name=name)
    for start, end in ((outlet, held), (inlet, held), (held, junction)):
        ppi.create_valve(net, start, end, "ju", inner_diameter_mm=100.0, name=name)
    side_kg_per_s = _SIDE_STREAM * max(peak_kg_per_s, 1e-3)
    ppi.create_source(net, inlet, side_kg_per_s, name=name)
    ppi.create_sink(net, held, side_kg_per_s, name=name)

    frame = net[table]
    column = next(end for end in _OUTLETS if end in frame and frame.at[index, end] == junction)
    frame.at[index, column] = frame[column].dtype.type(outlet)
    if table == "heat_exchanger":
        frame.at[index, "qext_w"] = 0.0
    else:
        frame.at[index, "type"] = "pt" if holds and frame.at[index, "type"] != "t" else "t"
        frame.at[index, "t_flow_k"] = t_k
    return int(ppi.create_ext_grid(net, held, t_k=t_k, type="t", name=name)), int(held)

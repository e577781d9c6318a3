"""Small synthetic nets that many tests share."""

import copy
import pickle
from functools import wraps

import numpy as np
import pandapipes as ppi
import pandas as pd

C = 273.15


def built_once(build):
    """Each call gets a copy, which is ten times quicker than pandapipes' `create_*`."""
    nets = {}

    @wraps(build)
    def copied(*args, **options):
        if (key := pickle.dumps((args, options))) not in nets:
            nets[key] = build(*args, **options)
        return copy.deepcopy(nets[key])

    return copied


@built_once
def loop(km=1.0, mm=300, heat_mw=10.0, mdot=60.0, t_flow_k=C + 90, u=0.0, plant=None, **consumer):
    """A plant, a supply pipe, one consumer and a return pipe. Without `u` it loses no heat."""
    net = ppi.create_empty_network(fluid="water")
    ppi.create_junctions(net, 4, pn_bar=10, tfluid_k=t_flow_k)
    for start, end in ((0, 1), (2, 3)):
        ppi.create_pipe_from_parameters(
            net, start, end, km, inner_diameter_mm=mm, u_w_per_m2k=u, text_k=C + 10
        )
    ppi.create_circ_pump_const_pressure(
        net, 3, 0, p_flow_bar=12, plift_bar=8, t_flow_k=t_flow_k, **(plant or {})
    )
    ppi.create_heat_consumer(net, 1, 2, qext_w=heat_mw * 1e6, controlled_mdot_kg_per_s=mdot, **consumer)
    return net


def hourly(columns):
    frame = pd.DataFrame({key: np.asarray(values, float) for key, values in columns.items()})
    return frame.set_axis(pd.timedelta_range(0, periods=len(frame), freq="1h"))

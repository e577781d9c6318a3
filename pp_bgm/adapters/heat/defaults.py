"""What defaults are made from: the steady states at the least and the greatest demand of the window."""

from dataclasses import dataclass, replace

import numpy as np

from pp_bgm.adapters.heat.estimate import Estimate, Estimator
from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.heat.steady_state import Reference
from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.fluid import ZERO_C, Fluid
from pp_bgm.case.time import Timed

T_RATE_K_PER_H = 10.0
FLOW_RATE_PERCENT_PER_H = 30.0
WIDE_OPEN = 5.0
_OFF_SHARE = 0.02  # a demand that reaches zero is estimated at this share of its peak


@dataclass(frozen=True)
class Envelope:
    """The extremes of the steady states that the window's profiles lead to."""

    coldest_k: Floats  # of each node
    hottest_k: Floats
    coldest_outlet_k: Floats  # of each link
    hottest_outlet_k: Floats
    least_mdot: Floats
    most_mdot: Floats


def find_envelope(graph: Graph, given: Given, reference: Reference, fluid: Fluid, cooling: Bools) -> Envelope:
    """`cooling` marks the links of cooling nets, whose extremes lie the other way."""
    states = [Estimate(reference.mdot, reference.outlet_k, reference.t_k)]
    columns = (given.heat_w, given.flow, given.deltat_k, given.treturn_k, given.t_flow_k)
    if any(column.signals for column in columns):
        estimator = Estimator(graph.with_links(heats=graph["source"]), given, fluid, reference.mdot)
        states += [estimator.solve(_extreme(given, cooling, peak=peak)) for peak in (False, True)]
    t_k, outlet_k, mdot = (
        np.array([getattr(s, name) for s in states]) for name in ("t_k", "outlet_k", "mdot")
    )
    # The peak may draw on water that cooled in the pipes while demand was low.
    cooling_k = np.where(mdot > 0, t_k[:, graph["tail"]] - outlet_k, 0.0).max(axis=0)
    floats = given.consumes & ~given.laws.holds_return
    coldest_outlet_k = np.where(floats, t_k.min(axis=0)[graph["tail"]] - cooling_k, outlet_k.min(axis=0))
    tilted = (given.tilts["treturn_per_supply"] != 0) | (given.tilts["treturn_per_load_k"] != 0)
    coldest_outlet_k = np.where(tilted, _coldest_return_k(given, t_k[:, graph["tail"]]), coldest_outlet_k)
    for link in np.flatnonzero(tilted & (coldest_outlet_k < ZERO_C)).tolist():
        text = f"Its slopes take the return down to {coldest_outlet_k[link]:.1f} K, which is below freezing."
        graph.note(
            link, "treturn_k", f"{text} Check treturn_per_load_k, treturn_per_supply and t_supply_ref_k."
        )
    inlets_k = t_k[:, graph["tail"]]
    warming_k = np.where(mdot > 0, outlet_k - inlets_k, 0.0).max(axis=0)
    hottest_outlet_k = np.where(floats & cooling, inlets_k.max(axis=0) + warming_k, outlet_k.max(axis=0))
    return Envelope(t_k.min(0), t_k.max(0), coldest_outlet_k, hottest_outlet_k, mdot.min(0), mdot.max(0))


def _coldest_return_k(given: Given, inlets_k: Floats) -> Floats:
    laws, loads_w = given.laws, (given.heat_w.least(), given.heat_w.most())
    offsets_k = [laws.offset_k(given.treturn_k.least(), given.deltat_k.base, heat_w) for heat_w in loads_w]
    return np.min(offsets_k, axis=0) + (laws.slope * inlets_k).min(axis=0)


def _extreme(given: Given, cooling: Bools, *, peak: bool) -> Given:
    def load(values: Timed) -> Timed:
        least, most = values.least(), values.most()
        return Timed(most if peak else np.where(least == 0, _OFF_SHARE * most, least))

    sign = np.where(cooling & (given.heat_w.most() <= 0), -1.0, 1.0)
    return replace(
        given,
        heat_w=load(given.heat_w.scaled(sign)).scaled(sign),
        flow=load(given.flow),
        deltat_k=Timed(np.where(cooling, given.deltat_k.least(), given.deltat_k.most())),
        treturn_k=Timed(np.where(cooling, given.treturn_k.least(), given.treturn_k.most())),
        t_flow_k=Timed(np.where(cooling, given.t_flow_k.most(), given.t_flow_k.least())),
    )

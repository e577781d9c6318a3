"""The reference state: pandapipes' steady solution of the graph, remembered for the next window."""

import hashlib
from collections import OrderedDict
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from pandapipes.idx_branch import IdxBranch
from pandapipes.idx_node import IdxNode
from pandapipes.pandapipes_net import pandapipesNet
from pandapipes.pf.pipeflow_setup import PipeflowNotConverged
from pandapipes.pipeflow import execute_pipeflow, init_pipeflow

from pp_bgm.adapters.heat.check_valves import ParallelPumps
from pp_bgm.adapters.heat.estimate import Estimate, Estimator
from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.heat.steady_state import Reference
from pp_bgm.adapters.heat.twin import build_twin
from pp_bgm.adapters.tables.timed import where
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.fluid import Fluid
from pp_bgm.case.quiet import quiet
from pp_bgm.case.time import Timed

_REMEMBERED = 8
_CORRECTIONS = 15
_MISSED_K = 2e-3
_ATTEMPTS = ({"alpha": 1.0, "iter": 100}, {"alpha": 0.4, "iter": 150})


_solved: OrderedDict[bytes, Reference] = OrderedDict()


def solve_reference(graph: Graph, given: Given, fluid: Fluid, friction: str) -> Reference:
    key = _fingerprint(graph, given, fluid, friction)
    found = _solved.pop(key, None) or _solve(graph, given, fluid, friction)
    _solved[key] = found
    if len(_solved) > _REMEMBERED:
        _solved.popitem(last=False)
    return found


def _fingerprint(graph: Graph, given: Given, fluid: Fluid, friction: str) -> bytes:
    columns = (given.heat_w, given.flow, given.deltat_k, given.treturn_k, given.t_flow_k, given.lift_bar)
    digest = hashlib.sha256(repr((friction, graph.tables.ambient_k, list(graph["kind"]))).encode())
    for values in (
        graph.links.drop(columns="kind").to_numpy(float),
        graph.node("height_m"),
        *(column.base for column in columns),
        given.laws.slope,
        given.offset_k,
        fluid.cp_j_per_kg_k,
        fluid.density_kg_per_m3,
        fluid.viscosity_pa_s,
    ):
        digest.update(values.tobytes())
    return digest.digest()


def _solve(graph: Graph, given: Given, fluid: Fluid, friction: str) -> Reference:
    with quiet():
        found = ParallelPumps(
            graph, given, fluid, partial(_settle, fluid=fluid, friction=friction)
        ).steady_state()
    if found is None:
        text = (
            'pandapipes finds no steady state of this net. Make pipeflow(net, mode="bidirectional", '
            "iter=100) converge: look for pipes far too narrow for their flow, demand in the wrong unit, a "
            "treturn_k that the supply does not exceed, set flows that do not add up, and water that enters "
            "at no set temperature."
        )
        raise InputError(Finding(text, graph.tables.name))
    return found


def _settle(graph: Graph, given: Given, fluid: Fluid, friction: str) -> Reference | None:
    """pandapipes' own search for the flow of a consumer with a given return temperature swings wildly at low
    load. So it is handed those flows, and they are corrected until each consumer takes its heat. So are the
    returns whose slope it does not know.
    """
    estimate, laws, offset_k = Estimator(graph, given, fluid).solve(given), given.laws, given.offset_k
    sought, inlet_k = laws.valve_holds_return & (given.heat_w.base > 0), estimate.t_k[graph["tail"]]
    tilted = laws.sets_return & ~np.isin(laws.slope, (0, 1))
    for _ in range(_CORRECTIONS):
        returns = laws.for_pandapipes(offset_k, inlet_k)
        plain = replace(given, treturn_k=Timed(returns["treturn_k"]), deltat_k=Timed(returns["deltat_k"]))
        held = replace(
            plain, heat_w=where(~sought, given.heat_w), flow=where(~sought, given.flow, estimate.mdot)
        )
        found = _pipeflow(graph, held, estimate, friction)
        if found is None or not (sought | tilted).any():
            return found
        inlet_k, outlet_k = found.t_k[graph["tail"]], found.outlet_k
        taken_w = found.mdot * (fluid.cp(inlet_k) + fluid.cp(outlet_k)) / 2 * (inlet_k - outlet_k)
        missed_k = (taken_w - given.heat_w.base) / (found.mdot * fluid.cp(inlet_k))
        off_line_k = outlet_k - offset_k - laws.slope * inlet_k
        if (
            np.abs(np.append(missed_k[sought], off_line_k[tilted & (found.mdot > 0)])).max(initial=0)
            < _MISSED_K
        ):
            return found
        near = Estimate(found.mdot, found.outlet_k, found.t_k)
        estimate = Estimator(graph, given, fluid, found.mdot).solve(given, near)
    return _pipeflow(graph, plain, estimate, friction)


def _pipeflow(graph: Graph, given: Given, start: Estimate, friction: str) -> Reference | None:
    """`pipeflow` without its result tables, which refuse the reversed pump that we want to name."""
    twin = build_twin(graph, given, start)
    # The twin holds only what is connected, and the check would drop a return side held by an ext_grid.
    options = {"mode": "bidirectional", "use_numba": False, "check_connectivity": False}
    options |= {"friction_model": friction, "ambient_temperature": graph.tables.ambient_k}
    for attempt in _ATTEMPTS:
        with suppress(PipeflowNotConverged, ValueError, IndexError, RuntimeError):  # or a singular system
            init_pipeflow(twin, **options, **attempt)
            execute_pipeflow(twin)
            return _read(graph, given, twin)
    return None


def _read(graph: Graph, given: Given, twin: pandapipesNet) -> Reference:
    nodes, branches = twin["_pit"]["node"], twin["_pit"]["branch"]
    mdot, outlet_k = np.nan_to_num(given.flow.base), np.full(len(graph), np.nan)
    for kind, (first, end) in twin["_lookups"]["branch_from_to"].items():
        links = twin[kind].index.to_numpy(int)
        mdot[links] = branches[first:end, IdxBranch.MDOTINIT]
        outlet_k[links] = branches[first:end, IdxBranch.TOUTINIT]
    inside = np.count_nonzero(~graph.node("outside"))
    t_k, p_bar = np.full(len(graph.nodes), graph.tables.ambient_k), np.zeros(len(graph.nodes))
    t_k[:inside], p_bar[:inside] = nodes[:inside, IdxNode.TINIT], nodes[:inside, IdxNode.PINIT]
    grids = graph.of("ext_grid") & (graph["holds"] >= 0)
    mdot[grids] = nodes[graph["head"][grids], IdxNode.MDOTSLACKINIT]
    outlet_k[graph.of("sink")] = graph.tables.ambient_k
    return Reference(mdot, np.where(np.isnan(outlet_k), t_k[graph["head"]], outlet_k), t_k, p_bar)

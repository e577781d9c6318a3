"""From pandapipes nets to one HeatNet, step by step."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.pandapipes_net import pandapipesNet

from pp_bgm.adapters.heat import checks
from pp_bgm.adapters.heat.directions import orient
from pp_bgm.adapters.heat.drawing import draw, pruned, reached
from pp_bgm.adapters.heat.feeding import face_feeders
from pp_bgm.adapters.heat.given import read_given
from pp_bgm.adapters.heat.joining import join_nets
from pp_bgm.adapters.heat.limits import check_ranges
from pp_bgm.adapters.heat.options import read_friction, state_options
from pp_bgm.adapters.heat.pressure import drop_repeated_pressures, fixed_pressures, free_doubled_flows
from pp_bgm.adapters.heat.records import assemble
from pp_bgm.adapters.heat.reference import solve_reference
from pp_bgm.adapters.heat.tables import Tables
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.fluid import ZERO_C, Fluid
from pp_bgm.case.heat import HeatNet

_SMOOTH_M = 1e-10  # pandapipes cannot begin to solve Colebrook's law with no roughness at all
_LEAST_VISCOSITY_PA_S = 5e-5  # pandapipes' table goes on as a straight line, which reaches zero


def read_heat(nets: Mapping[str, pandapipesNet], mode: str, reader: Reader) -> HeatNet:
    """All nets as the components of one graph. Raises InputError; the rest is noted on `reader`."""
    tables = [Tables(name, net, reader) for name, net in nets.items()]
    fluid = _common_fluid(tables)
    return join_nets([_read_net(one, fluid, mode) for one in tables])


def incidence(heat_net: pandapipesNet) -> pd.DataFrame:
    """Junctions by branches: +1 where a branch's water leaves the junction, and -1 where it arrives.

    Rows are the junctions that water can reach, and columns are labelled (table, index). Directions are those
    of pandapipes' steady state. A valve on a pipe's end has one entry, as that end has none.
    """
    if not isinstance(heat_net, pandapipesNet):
        cure = 'Give a pandapipes net, such as mn.nets["heat"].'
        raise InputError(f"heat_net is a {type(heat_net).__name__}. {cure}")
    net = read_heat({"heat": heat_net}, "CF-VT", Reader())
    nodes, branches = net.nodes, net.branches
    matrix = np.zeros((len(nodes), len(branches)), np.int8)
    matrix[branches.tail, np.arange(len(branches))] += 1
    matrix[branches.head, np.arange(len(branches))] -= 1
    tables = [table.removeprefix("heat.") for table in branches.table]
    columns = pd.MultiIndex.from_arrays([tables, branches.index], names=["table", "index"])
    junctions = nodes.table != ""
    frame = pd.DataFrame(matrix[junctions], pd.Index(nodes.index[junctions], name="junction"), columns)
    return frame.sort_index(axis="columns")


def _read_net(tables: Tables, fluid: Fluid, mode: str) -> HeatNet:
    stop_on_errors = tables.reader.raise_errors
    checks.check_tables(tables)
    stop_on_errors()

    drawn = draw(tables)
    live = reached(drawn)
    if not live.all():
        checks.check_cut_off(drawn.only(~live), read_given(drawn.only(~live)))
    graph = pruned(drawn, live)
    given = read_given(graph)
    check_ranges(graph)
    stop_on_errors()

    graph, given = face_feeders(graph, given)
    checks.check_scale(graph, given)
    checks.check_drawing(graph, given)
    stop_on_errors()
    graph, given = free_doubled_flows(graph, given)
    stop_on_errors()
    graph = drop_repeated_pressures(graph, given)
    fixed_bar = fixed_pressures(graph)
    stop_on_errors()

    friction = read_friction(tables)
    state_options(tables, friction)
    if friction == "colebrook":
        smooth = graph.of("pipe") & (graph["roughness_m"] == 0)
        graph = graph.with_links(roughness_m=np.where(smooth, _SMOOTH_M, graph["roughness_m"]))
    graph, reference = orient(graph, given, solve_reference(graph, given, fluid, friction))
    checks.check_steady_state(graph, given, reference, fluid)
    stop_on_errors()

    net = assemble(graph, given, reference, fluid, friction, fixed_bar, mode)
    stop_on_errors()
    return net


def _common_fluid(nets: list[Tables]) -> Fluid:
    fluids = [_fluid(tables) for tables in nets]
    for tables, fluid in zip(nets, fluids, strict=True):
        if not all(
            np.allclose(values, getattr(fluids[0], name)) for name, values in _properties(fluid).items()
        ):
            text = f"Its fluid, {tables.net.fluid.name!r}, differs from that of {nets[0].name!r}."
            tables.note("", None, "fluid", f"{text} Give all heat nets the same fluid.")
    nets[0].reader.raise_errors()
    return fluids[0]


def _properties(fluid: Fluid) -> dict[str, Any]:
    return {name: getattr(fluid, name) for name in ("cp_j_per_kg_k", "density_kg_per_m3", "viscosity_pa_s")}


def _fluid(tables: Tables) -> Fluid:
    fluid = tables.net.get("fluid")
    if fluid is None or fluid.is_gas:
        fault = "The net has no fluid." if fluid is None else f"Its fluid, {fluid.name!r}, is a gas."
        raise InputError(Finding(f'{fault} Create the net with fluid="water".', tables.name, column="fluid"))
    t_k = ZERO_C + np.arange(-150.0, 350.5, 0.5)
    cp, density, viscosity = (
        np.broadcast_to(np.asarray(of(t_k), float), t_k.shape)
        for of in (fluid.get_heat_capacity, fluid.get_density, fluid.get_viscosity)
    )
    return Fluid(t_k, cp, density, np.maximum(viscosity, _LEAST_VISCOSITY_PA_S))

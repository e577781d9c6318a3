"""A pandapipes net of the graph, indexed by position, to solve in place of the user's."""

from typing import Any

import numpy as np
import pandapipes
import pandas as pd
from pandapipes import component_models as models
from pandapipes.component_models.component_toolbox import add_new_component
from pandapipes.pandapipes_net import pandapipesNet
from pandapipes.std_types.std_type_class import PumpStdType

from pp_bgm.adapters.heat.estimate import Estimate
from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.heat import Law

_MODELS = (
    models.Pipe,
    models.Valve,
    models.Pump,
    models.PressureControlComponent,
    models.FlowControlComponent,
    models.HeatExchanger,
    models.HeatConsumer,
    models.CirculationPumpPressure,
    models.CirculationPumpMass,
    models.ExtGrid,
    models.Sink,
    models.Source,
)
_ANY_DIAMETER_MM = 100.0  # for fittings without one, which have no loss either


def build_twin(graph: Graph, given: Given, start: Estimate) -> pandapipesNet:
    user = graph.tables.net
    twin = pandapipes.create_empty_network(fluid=user.fluid, add_stdtypes=False)
    pumps: dict[str, PumpStdType] = user.get("std_types", {}).get("pump", {})
    twin["std_types"] = {"pump": pumps}
    inside = ~graph.node("outside")
    junctions = {"pn_bar": np.nanmax(graph["held_bar"]), "tfluid_k": start.t_k[inside].clip(ZERO_C, None)}
    junctions |= {"height_m": graph.node("height_m")[inside], "in_service": True}
    _set_table(twin, models.Junction, pd.DataFrame(junctions))
    columns = _columns(graph, given)
    heaters = graph.of("ext_grid") & (graph["law"] == Law.DROP)
    # pandapipes meets a given flow's return with the heat of its last iteration. That swings up where an
    # exchanger sends the water round again. A pump sets the same flow and temperature at once.
    as_pump = graph.of("heat_consumer") & (given.flow.base > 0) & np.isnan(given.heat_w.base)
    as_pump &= ~np.isnan(given.treturn_k.base)
    columns["t_flow_k"] = np.where(as_pump, given.treturn_k.base, columns["t_flow_k"])
    kinds = np.where(as_pump, "circ_pump_mass", graph["kind"])
    for model in _MODELS:
        rows = kinds == model.table_name()
        if model is models.Valve:  # stands for the way from a heater's hidden node to its junction
            rows = rows | heaters
        if rows.any():
            frame = columns[rows]
            on_tail = model in (models.Valve, models.Sink)
            junction = np.where(on_tail | heaters[rows], frame["from_junction"], frame["to_junction"])
            _set_table(twin, model, frame.assign(junction=junction))
    if graph.of("pump").any():
        twin.pump["std_type"] = graph.tables.rows("pump")["std_type"].to_numpy()[
            graph["row"][graph.of("pump")]
        ]
    return twin


def _set_table(twin: pandapipesNet, model: Any, frame: pd.DataFrame) -> None:
    add_new_component(twin, model)
    twin[model.table_name()] = frame.reindex(columns=twin[model.table_name()].columns)


def _columns(graph: Graph, given: Given) -> pd.DataFrame:
    """The columns of all tables, for all links."""
    tail, head, holds = graph["tail"], graph["head"], graph["holds"] >= 0
    diameter_mm = np.nan_to_num(graph["diameter_m"] * 1e3, nan=_ANY_DIAMETER_MM)
    surface_m2 = np.pi * diameter_mm / 1e3 * graph["length_m"]
    flow = given.flow.base
    return pd.DataFrame(
        {
            **dict.fromkeys(("from_junction", "return_junction"), tail),
            **dict.fromkeys(("to_junction", "flow_junction", "element"), head),
            **dict.fromkeys(("in_service", "opened"), True),
            **dict.fromkeys(("inner_diameter_mm", "outer_diameter_mm"), diameter_mm),
            **dict.fromkeys(("p_bar", "p_flow_bar", "controlled_p_bar"), graph["held_bar"]),
            **dict.fromkeys(("t_k", "t_flow_k"), given.t_flow_k.base),
            **dict.fromkeys(("mdot_kg_per_s", "mdot_flow_kg_per_s"), flow),
            "controlled_mdot_kg_per_s": np.where(
                graph.of("flow_control"), np.nan_to_num(flow, nan=1.0), flow
            ),
            "et": "ju",
            "type": np.where(holds, np.where(graph["heats"], "pt", "p"), "t").astype(object),
            "length_km": graph["length_m"] / 1e3,
            "k_mm": graph["roughness_m"] * 1e3,
            "loss_coefficient": graph["zeta"],
            "u_w_per_m2k": graph["loss_w_per_k"] / np.where(surface_m2 > 0, surface_m2, 1.0),
            "text_k": graph["ambient_k"],
            "sections": 1,
            "scaling": 1.0,
            "control_active": graph["law"] != Law.DROP,
            "controlled_junction": np.where(holds, graph["holds"], head),
            "qext_w": given.heat_w.base,
            "deltat_k": given.deltat_k.base,
            "treturn_k": given.treturn_k.base,
            "plift_bar": given.lift_bar.base,
        }
    )

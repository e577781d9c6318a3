"""Mistakes that a heat net can hold, one function each."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from pp_bgm.adapters.heat.check_valves import pump_groups
from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.heat.steady_state import Reference
from pp_bgm.adapters.heat.tables import JUNCTION_COLUMNS, Tables, flag, kelvin_cure, true_rows
from pp_bgm.adapters.tables.frames import rows_of
from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.heat import CIRC_PUMPS, FLOW_COLUMN
from pp_bgm.case.fluid import ZERO_C, Fluid
from pp_bgm.case.heat import Law

_UNHANDLED = {
    "compressor": "Use a pump.",
    "mass_storage": "Use a sink or a source with a profile, or a tank at a plant.",
}
_SLOW_H = 24.0
_LITTLE_HEAT_W = 200.0
_LITTLE_COOLING_K = 0.2
_MOST_HEATING_K = 140.0
_MOST_KG_PER_M2_S, _MOST_J_PER_KG = 1e5, 4.2e5  # water at 100 m/s, cooled by 100 K
_MOST_OF_A_PIPE = {
    "length_km": (1e4, "longer than any pipeline"),
    "u_w_per_m2k": (1e5, "more than bare metal passes"),
    "inner_diameter_mm": (1e5, "wider than any tank"),
    "outer_diameter_mm": (1e5, "wider than any tank"),
    "k_mm": (1e4, "rougher than any pipe is wide"),
    "text_k": (1e3, "hotter than any ground"),
}
_WIDEST_M = 5.0  # for a net without pipes


def check_tables(tables: Tables) -> None:
    """What must hold before the net can be drawn."""
    own = [model.table_name() for model in tables.net.get("component_list", [])]
    for table in dict.fromkeys([*_UNHANDLED, *own]):
        if table != "junction" and table not in JUNCTION_COLUMNS:
            cure = _UNHANDLED.get(table, "Take it out of service.")
            for index in tables.rows(table).index:
                tables.note(table, index, "", f"A dispatch cannot model a {table}. {cure}")
    for table in ("junction", *JUNCTION_COLUMNS):
        index = rows_of(tables.net, table).index
        for repeated in index[index.duplicated()].unique():
            tables.note(table, repeated, "", "Several rows have this index. Give each its own.")
    _check_references(tables)
    if not any(len(tables.rows(table)) for table in (*CIRC_PUMPS, "ext_grid")):
        tables.note("", None, "", "The net has no plant in service. Add a circ_pump_pressure or an ext_grid.")
    if tables.ambient_k < 200:
        text = f"The option ambient_temperature is {tables.ambient_k:g}. {kelvin_cure(tables.ambient_k)}"
        tables.note("", None, "ambient_temperature", text)
    _check_ignored_diameters(tables)


def _check_references(tables: Tables) -> None:
    junctions = tables.rows("junction").index
    for table, columns in JUNCTION_COLUMNS.items():
        rows = tables.rows(table)
        for column in columns if len(rows) else ():
            if column not in rows:
                tables.note(table, None, column, f"The column {column} is missing. Restore it.")
                continue
            for index, value in rows[column][~rows[column].isin(junctions)].items():
                tables.note(table, index, column, f"{column} is {value}, which is no junction. Enter one.")
    valves, pipes = tables.rows("valve"), rows_of(tables.net, "pipe")
    if not len(valves) or not pipes.index.is_unique:
        return
    for index, junction, element, et in valves[["junction", "element", "et"]].itertuples():
        if et not in ("ju", "pi"):
            tables.note("valve", index, "et", f'et is {et!r}. Enter "ju" or "pi".')
        elif element not in (junctions if et == "ju" else pipes.index):
            text = f"element is {element}, which is no {'junction' if et == 'ju' else 'pipe'}. Enter one."
            tables.note("valve", index, "element", text)
        elif et == "pi" and junction not in (
            pipes.at[element, "from_junction"],
            pipes.at[element, "to_junction"],
        ):
            text = f"junction is {junction}, which is no end of pipe {element}. Enter one of its ends."
            tables.note("valve", index, "junction", text)


def _check_ignored_diameters(tables: Tables) -> None:
    for table in ("pipe", "valve", "heat_exchanger"):
        stated_mm, used_mm = (
            tables.numbers(table, "diameter_m") * 1e3,
            tables.numbers(table, "inner_diameter_mm"),
        )
        rows = np.flatnonzero(np.abs(stated_mm - used_mm) > 1e-3)
        for row in rows[:1]:
            text = (
                f"diameter_m is {stated_mm[row] / 1e3:g}, but pandapipes reads only inner_diameter_mm, "
                f"which is {used_mm[row]:g}. The two differ in {len(rows)} of the table's rows. "
                f"If you meant the first, set inner_diameter_mm to {stated_mm[row]:g}."
            )
            tables.note(table, tables.rows(table).index[row], "diameter_m", text, "warning")


def check_cut_off(lost: Graph, given: Given) -> None:
    """The links that pandapipes would leave out."""
    wanted = given.consumes & (
        np.where(np.isnan(given.heat_w.base), given.flow.most(), given.heat_w.most()) > 0
    )
    wanted |= given.feeds_in
    cure = (
        'Look for a closed valve, a pipe out of service, a plant that is not of type "pt", or two set '
        "flows in series; or take it out of service."
    )
    for link in true_rows(wanted):
        lost.note(link, "", f"It is not supplied: no open path joins it to a plant and back. {cure}")
    lost.note_first(~wanted, "", lambda _: f"No open path joins it to a plant, so it is left out. {cure}")


def check_scale(graph: Graph, given: Given) -> None:
    """A pipe that cannot be, or a demand or flow that none could carry. They only confound the solver."""
    for column, (most, why) in _MOST_OF_A_PIPE.items():
        pipes = np.flatnonzero(graph.of("pipe"))
        sizes = graph.tables.numbers("pipe", column)[graph["row"][pipes]]
        for link, size in zip(pipes[sizes > most], sizes[sizes > most], strict=True):
            graph.note(link, column, f"{column} is {size:g}, which is out of scale: {why}. Check its unit.")
    widest_m = graph["diameter_m"][graph["length_m"] >= 1].max(initial=0) or _WIDEST_M
    most_kg_per_s = np.pi / 4 * widest_m**2 * _MOST_KG_PER_M2_S
    for values, most, unit in (
        (given.heat_w, most_kg_per_s * _MOST_J_PER_KG, "W"),
        (given.flow, most_kg_per_s, "kg/s"),
    ):
        peak = np.fmax(np.abs(values.base), np.fmax(values.most(), -values.least()))
        for link in true_rows(peak > most):
            column = "qext_w" if unit == "W" else FLOW_COLUMN[graph["kind"][link]]
            text = (
                f"{column} reaches {peak[link]:g} {unit}, which is out of scale: a pipe of "
                f"{widest_m * 1e3:g} mm carries far less than {most:.0e} {unit}. Check its unit, its profile "
                "and scaling, and the pipes' inner_diameter_mm."
            )
            graph.note(link, column, text)


def check_drawing(graph: Graph, given: Given) -> None:
    """What shows in the connected net, before it is solved."""
    tables = graph.tables
    for link in true_rows(graph["tail"] == graph["head"]):
        junction = graph.node("index")[graph["tail"][link]]
        graph.note(link, "", f"Both its ends are junction {junction}. Enter two different junctions.")
    if not graph["heats"].any():
        text = 'No plant sets a pressure and a temperature. Give one of them the type "pt".'
        tables.note("", None, "", text)
        return
    rows = graph.node("row")[graph.node("row") >= 0]
    for row in rows[~flag(tables.rows("junction"), "in_service")[rows]]:
        text = "It is out of service, but as in pandapipes its branches switch it on. Take those out instead."
        tables.note("junction", tables.rows("junction").index[row], "in_service", text, "warning")
    hottest_k = np.nanmax(given.t_flow_k.base)
    return_k = given.offset_k + given.laws.slope * hottest_k
    too_warm = given.laws.sets_flow & given.laws.uses("treturn_k") & (return_k >= hottest_k)
    for link in true_rows(too_warm & ~given.adds_heat.any()):
        text = f"treturn_k is {given.treturn_k.base[link]:g}"
        text += f", which gives a return of {return_k[link]:g} K" if given.laws.slope[link] else ""
        text += f", but no plant sends more than {hottest_k:g} K."
        graph.note(link, "treturn_k", f"{text} Enter a lower one.")
    _check_sides(graph, given)


def _check_sides(graph: Graph, given: Given) -> None:
    """A consumer leads from the side that the pumps feed to the side that they draw from."""
    pumps = graph.of(*CIRC_PUMPS)
    side = graph.parts((graph["law"] == Law.DROP) & ~given.consumes)
    tail, head = side[graph["tail"]], side[graph["head"]]
    fed, drawn = np.setdiff1d(head[pumps], tail[pumps]), np.setdiff1d(tail[pumps], head[pumps])
    consumers = graph.of("heat_consumer") & ~given.feeds_in
    backwards = consumers & np.isin(tail, drawn) & np.isin(head, fed)
    if backwards.any() and (backwards == consumers).all():
        for link in true_rows(pumps):
            graph.note(link, "flow_junction", f"It feeds the consumers' return side. {_swap(graph, link)}")
        return
    for link in true_rows(backwards):
        graph.note(link, "from_junction", f"It leads from the return to the supply. {_swap(graph, link)}")


def _swap(graph: Graph, link: int) -> str:
    first, second = JUNCTION_COLUMNS[graph["kind"][link]][:2]
    row = graph.tables.rows(graph["kind"][link]).iloc[graph["row"][link]]
    return f"If it is the wrong way round, swap {first} ({row[first]}) and {second} ({row[second]})."


def check_steady_state(graph: Graph, given: Given, reference: Reference, fluid: Fluid) -> None:
    """What shows in the solved and oriented net."""
    mdot, heat_w = reference.mdot, given.heat_w.most()
    for link in true_rows(graph.of(*CIRC_PUMPS, "pump", "press_control") & (graph["sign"] < 0)):
        text = f"In the steady state {mdot[link]:.4g} kg/s pass it backwards. {_swap(graph, link)}"
        if graph["kind"][link] in CIRC_PUMPS:
            graph.note(
                link, "flow_junction", f"{text} Otherwise raise its lift, or lower the other plants' flow."
            )
        else:
            graph.note(link, "from_junction", text, "warning")
    for link in true_rows((mdot == 0) & (pump_groups(graph, given) >= 0) & (mdot.max() > 0)):
        text = "In the steady state it stands, as behind a check valve: a pump beside it gives more pressure."
        graph.note(link, "", text, "assumption")
    for link in true_rows((mdot == 0) & ((heat_w > 0) | given.adds_heat | given.feeds_in)):
        text = f"qext_w is {given.heat_w.base[link]:g}, but no water passes it in the steady state."
        graph.note(link, "qext_w", f"{text} Give it a flow and an open path, or take it out of service.")
    for link in true_rows(given.consumes & (mdot > 0) & (reference.outlet_k < ZERO_C) & ~graph.of("sink")):
        column = "qext_w" if np.isnan(given.deltat_k.base[link]) else "deltat_k"
        value = (given.heat_w if column == "qext_w" else given.deltat_k).base[link]
        text = f"{column} is {value:g}, which cools its {mdot[link]:.4g} kg/s"
        text += f" to {reference.outlet_k[link]:.1f} K. Raise the flow, or lower {column}."
        graph.note(link, column, text + _cold_pipe(graph, reference, fluid, link))
    rise_k = -given.heat_w.least() / (np.maximum(mdot, 1e-12) * fluid.cp(reference.outlet_k))
    for link in true_rows(given.feeds_in & given.laws.floats & (mdot > 0) & (rise_k > _MOST_HEATING_K)):
        text = (
            f"qext_w reaches {given.heat_w.least()[link]:g}, which heats its {mdot[link]:.4g} kg/s "
            f"by {rise_k[link]:.0f} K. Raise the flow, or check the unit of qext_w."
        )
        graph.note(link, "qext_w", text)
    if not graph["source"].any():
        text = "No plant feeds water at a set temperature in the steady state. Add demand, or a plant."
        graph.tables.note("", None, "", text)
        return
    mixed = np.bincount(graph["head"], mdot * graph["mixes"], len(graph.nodes)) > 0
    mixed[graph["tail"][graph["source"]]] = True  # a source sets the temperature, whatever reaches it
    for link in true_rows((mdot > 0) & ~mixed[graph["head"]]):
        text = "It feeds water at no set temperature, where no other water arrives."
        graph.note(link, "junction", f'{text} Add an ext_grid of type "t" at its junction.')
    graph.note_first(
        graph["source"] & (graph["law"] == Law.FLOW) & (given.flow.most() == 0),
        "",
        lambda _: "Its flow is 0, so this plant stays off. Enter a typical flow, and limits round it.",
    )
    _check_units(graph, given, heat_w, mdot * fluid.cp(reference.outlet_k))
    _check_delay(graph, given, reference, fluid)


def _cold_pipe(graph: Graph, reference: Reference, fluid: Fluid, consumer: int) -> str:
    """Names the pipe that cools the water most, if it takes nearly all of its warmth."""
    inlet_k, arrives_k = reference.t_k[graph["tail"]], reference.t_k[graph["tail"][consumer]]
    drains = graph["loss_w_per_k"] > 2 * reference.mdot * fluid.cp(inlet_k)
    drains &= (reference.mdot > 0) & (inlet_k > arrives_k) & (reference.outlet_k > arrives_k - 1)
    if not drains.any():
        return ""
    pipe = int(np.argmax(np.where(drains, inlet_k - reference.outlet_k, -np.inf)))
    return (
        f" The water arrives at only {arrives_k:.1f} K, and {graph.name(pipe)} cools it to about ambient: "
        "check that one's length_km and u_w_per_m2k first."
    )


def _check_units(graph: Graph, given: Given, peak_w: Floats, capacity_w_per_k: Floats) -> None:
    flow_given = given.laws.floats
    little = np.where(flow_given, peak_w < _LITTLE_COOLING_K * capacity_w_per_k, peak_w < _LITTLE_HEAT_W)
    little |= peak_w < given.heat_w.base / 300
    graph.note_first(
        little & (peak_w > 0) & ~given.feeds_in,
        "qext_w",
        lambda link: (
            f"qext_w is at most {peak_w[link]:g} W, which is very little for this consumer. "
            "If you meant kW, multiply it by 1000."
        ),
    )


def _check_delay(graph: Graph, given: Given, reference: Reference, fluid: Fluid) -> None:
    count, links = len(graph.nodes), (reference.mdot > 0) & ~graph["source"]
    volume_m3 = np.nan_to_num(np.pi / 4 * graph["diameter_m"] ** 2) * graph["length_m"]
    hours = volume_m3[links] * fluid.density(reference.outlet_k[links]) / reference.mdot[links] / 3600
    order = np.argsort(hours)  # of parallel pipes, the quickest counts
    ends, first = np.unique(np.c_[graph["tail"], graph["head"]][links][order], axis=0, return_index=True)
    paths = coo_array((hours[order][first] + 1e-12, tuple(ends.T)), (count, count))
    delay_h = dijkstra(paths, indices=graph["head"][graph["source"]], min_only=True)[graph["tail"]]
    graph.note_first(
        given.consumes & (reference.mdot > 0) & np.isfinite(delay_h) & (delay_h > _SLOW_H),
        "",
        lambda link: (
            f"Water takes {delay_h[link]:.0f} h from the plant to here, so a day's schedule hardly "
            "reaches it. Check the pipes' inner_diameter_mm and length_km, and the flows."
        ),
    )

"""What the tables and profiles give for each link: heat, flow, temperatures and lift."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_bgm.adapters.heat.cooling import is_cold
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.heat.tables import Tables, kelvin_cure, true_rows
from pp_bgm.adapters.heat.tilts import read_tilts
from pp_bgm.adapters.tables.timed import varies, where
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.columns.heat import CIRC_PUMPS, FLOW_COLUMN, heat_tables
from pp_bgm.case.consumer_laws import GIVEN_FLOW, HEAT, Laws, code_of, consumer_laws
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.heat import Law
from pp_bgm.case.time import Timed

NO_DEMAND = -1


@dataclass(frozen=True)
class Given:
    """One row a link, NaN where a value does not apply. Each `base` is the reference state's input."""

    demand: Ints
    heat_w: Timed
    flow: Timed
    deltat_k: Timed
    treturn_k: Timed
    t_flow_k: Timed
    lift_bar: Timed
    tilts: dict[str, Floats]  # see `UNTILTED`

    @property
    def consumes(self) -> Bools:
        return self.demand != NO_DEMAND

    @cached_property
    def laws(self) -> Laws:
        return Laws(self.demand, **self.tilts)

    @property
    def offset_k(self) -> Floats:
        """Of each return line, for the `base` of each column."""
        return self.laws.offset_k(self.treturn_k.base, self.deltat_k.base, self.heat_w.base)

    @cached_property
    def feeds_in(self) -> Bools:
        """Consumers whose heat is negative at some time."""
        return self.consumes & (self.heat_w.least() < 0)

    @property
    def turns(self) -> Bools:
        """Those among them whose flow turns round with their heat."""
        return self.feeds_in & self.laws.sets_flow & (self.heat_w.most() > 0)

    @property
    def adds_heat(self) -> Bools:
        """Exchangers with negative heat."""
        return (self.heat_w.base < 0) & ~self.consumes


def read_given(graph: Graph) -> Given:
    tables = graph.tables
    heat = graph.timed("qext_w")
    flow = graph.gather(lambda kind: tables.timed(kind, FLOW_COLUMN[kind]) if kind in FLOW_COLUMN else None)
    fields = {law.pair[1]: law.field for law in consumer_laws() if law.field}
    values = {HEAT: heat, GIVEN_FLOW: flow} | {column: graph.timed(column) for column in fields}
    values["treturn_k"] = where(~graph.of("sink"), values["treturn_k"], tables.ambient_k)
    demand = _demand(graph, values)
    laws, kelvin = Laws(demand), dict.fromkeys(("deltat_k", "treturn_k"), Timed(np.full(len(graph), np.nan)))
    for column, field in fields.items():
        kelvin[field] = where(laws.reads(column), values[column], kelvin[field])
    scaling, heat_given = graph.gather(lambda kind: _scaling(tables, kind)), laws.heat_given
    heat = where(heat_given | graph.of("heat_exchanger"), heat.scaled(where(heat_given, scaling, 1.0)))
    flow = flow.scaled(where(~heat_given & ~np.isnan(scaling.base), scaling, 1.0))
    flow_given = (graph["law"] == Law.FLOW) & ~laws.sets_flow
    given = Given(
        demand=demand,
        heat_w=tables.filled(heat, heat.base == 0),
        flow=where(flow_given, tables.filled(flow, flow.base == 0)),
        **kelvin,
        t_flow_k=_sent_temperature(graph),
        lift_bar=graph.timed("plift_bar"),
        tilts=read_tilts(graph, laws),
    )
    _check(graph, given, flow_given)
    return given


def _demand(graph: Graph, values: dict[str, Timed]) -> Ints:
    """The code of each link's law. `values` holds the columns by which the laws are recognised."""
    filled, heat = {name: ~np.isnan(own.base) for name, own in values.items()}, values[HEAT]
    pairs = {law.code: law.pair for law in consumer_laws()}
    demand = np.select([filled[one] & filled[other] for one, other in pairs.values()], list(pairs), NO_DEMAND)
    for link in true_rows(graph.of("heat_consumer") & (demand == NO_DEMAND)):
        text = "Give qext_w or controlled_mdot_kg_per_s, and one more of these two, deltat_k and treturn_k."
        graph.note(link, "qext_w", f"Its values do not fix a demand. {text}")
    graph.note_first(
        graph.of("heat_consumer") & (demand != NO_DEMAND) & (sum(filled.values()) > 2),
        "",
        lambda link: (
            "It has more than two values. As in pandapipes, only {} and {} count. "
            "Set the others to NaN.".format(*pairs[demand[link]])
        ),
    )
    demand[graph.of("heat_exchanger") & ~((heat.least() < 0) & (heat.most() <= 0))] = code_of(
        HEAT, GIVEN_FLOW
    )
    return demand


def _scaling(tables: Tables, kind: str) -> Timed | None:
    if "scaling" not in heat_tables().get(kind, {}):
        return None
    own = tables.timed(kind, "scaling")
    if kind not in ("sink", "source"):
        for row in true_rows(own.base != 1)[:1]:
            text = f"scaling is {own.base[row]:g}, but pandapipes ignores this column. Give it as a profile."
            tables.note(kind, tables.rows(kind).index[row], "scaling", text, "warning")
        own = Timed(np.ones(len(own)), own.signals)
    whole = tables.reader.signal(tables.label(kind), "scaling", None)
    if whole is None:
        return own
    if (least := min(whole.first.min(), whole.last.min())) < 0:
        tables.note(kind, None, "scaling", f"scaling has a profile that reaches {least:g}. Enter 0 or more.")
    return own.scaled(Timed(np.ones(len(own)), dict.fromkeys(range(len(own)), whole)))


def _sent_temperature(graph: Graph) -> Timed:
    sent = where(graph.of("ext_grid"), graph.timed("t_k"), graph.timed("t_flow_k"))
    start_k = np.full(len(graph), np.nan)
    for link in true_rows(graph.of(*CIRC_PUMPS)):
        if graph.tables.rows(graph["kind"][link])["type"].iloc[graph["row"][link]] != "p":
            continue
        start_k[link] = graph.tables.numbers("junction", "tfluid_k")[graph.node("row")[graph["head"][link]]]
        text = (
            f'type is "p", so as in pandapipes it sends its flow junction\'s tfluid_k, {start_k[link]:g} K.'
        )
        if start_k[link] >= ZERO_C:
            graph.note(link, "type", f'{text} Enter "pt" and t_flow_k to choose another.', "warning")
        else:
            graph.note(link, "type", f"{text} That is below freezing. {kelvin_cure(start_k[link])}")
    return where(graph["heats"], where(np.isnan(start_k), sent, start_k))


def _check(graph: Graph, given: Given, flow_given: Bools) -> None:
    def refuse(wrong: Bools, column: str, values: Timed, cure: str) -> None:
        for link in true_rows(wrong):
            name = column or FLOW_COLUMN[graph["kind"][link]]
            verb = "has a profile that reaches" if link in values.signals else "is"
            graph.note(link, name, f"{name} {verb} {values.least()[link]:g}. {cure}")

    def unknown(values: Timed) -> Bools:
        return ~np.isfinite(values.base + values.least() + values.most())

    exchanger, pump, heat = graph.of("heat_exchanger"), graph.of("circ_pump_pressure"), given.heat_w
    refuse(flow_given & unknown(given.flow) & ~graph.of("heat_consumer"), "", given.flow, "Enter the flow.")
    cure = "Enter 0 or more: a sink takes water out, and a source feeds it in."
    refuse(graph.of("sink", "source") & (given.flow.least() < 0), "", given.flow, cure)
    refuse(unknown(heat) & (exchanger | ~np.isnan(heat.base)), "qext_w", heat, "Enter the heat.")
    negative, cooling_k = given.consumes & (np.minimum(heat.least(), heat.base) < 0), given.deltat_k
    cure = "To feed heat in, give controlled_mdot_kg_per_s or deltat_k beside it, as pandapipes needs."
    refuse(negative & given.laws.uses("treturn_k"), "qext_w", heat, cure)
    for link in true_rows(negative & ~given.feeds_in & ~given.laws.uses("treturn_k")):
        text = f"qext_w is {heat.base[link]:g}, but its profile is never negative. Enter one of its values."
        graph.note(link, "qext_w", text)
    may_heat = given.feeds_in | (~given.laws.heat_given & is_cold(graph, given.t_flow_k))
    heats = may_heat & (cooling_k.most() < 0) & (cooling_k.base < 0)
    refuse((cooling_k.least() < 0) & ~heats, "deltat_k", cooling_k, "Enter supply minus return temperature.")
    no_cooling = given.laws.sets_flow & (cooling_k.least() == 0)
    refuse(no_cooling, "deltat_k", cooling_k, "Enter more than 0, or no flow can carry the heat.")
    cure = "Enter the temperature that it sends."
    for column, kinds in (("t_flow_k", CIRC_PUMPS), ("t_k", ("ext_grid",))):
        refuse(graph.of(*kinds) & graph["heats"] & unknown(given.t_flow_k), column, given.t_flow_k, cure)
    cure = "Enter the pressure rise from return_junction to flow_junction, 0 or more."
    refuse(pump & ~(given.lift_bar.least() >= 0), "plift_bar", given.lift_bar, cure)
    graph.note_first(
        given.adds_heat & varies(heat),
        "qext_w",
        lambda _: (
            "An exchanger with negative heat is a plant whose heat the dispatch decides, so its profile "
            "is not followed. Put a unit on it, and give the profile to that unit's limits."
        ),
    )

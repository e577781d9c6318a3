"""Heat nets written straight as arrays, on water of constant properties, so that closed forms are exact."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from pp_bgm.case.consumer_laws import UNTILTED
from pp_bgm.case.fluid import Fluid
from pp_bgm.case.heat import Branches, Consumers, Flows, HeatNet, Law, Lifts, Limits, Nodes, Sources
from pp_bgm.case.time import Timed
from pp_bgm.network import Network, given_points

CP, DENSITY, AMBIENT_K, SOURCE_K = 4200.0, 1000.0, 280.0, 360.0
WATER = Fluid(np.array([100.0, 600.0]), np.full(2, CP), np.full(2, DENSITY), np.full(2, 4e-4))
MINUTES_H = np.arange(1441) / 60
Demand = IntEnum("Demand", "HEAT HEAT_RETURN HEAT_DELTA FLOW_RETURN FLOW_DELTA", start=0)  # the laws' codes


def pipe(tail, head, kg, loss_w_per_k=0.0, **more):
    length_m = kg / DENSITY / (np.pi / 4 * 0.2**2)
    return {"tail": tail, "head": head, "length_m": length_m, "loss_w_per_k": loss_w_per_k, **more}


def consumer(tail, head, demand=Demand.HEAT, mdot=10.0, heat_w=1e6, **more):
    return {"tail": tail, "head": head, "demand": demand, "mdot_ref": mdot, "heat_w": heat_w, **more}


def limit(quantity, at, sign, bound, **more):
    return {"quantity": quantity, "at": at, "sign": sign, "bound": bound, **more}


def plain_net(pipes, consumers, plant=None, limits=(), supply=()):
    """Branches are the pipes, the consumers, then a plant from the last node to node 0."""
    last = max(row["head"] for row in [*pipes, *consumers]) if plant is None else plant
    rows = [*pipes, *consumers, {"tail": last, "head": 0}]
    count = 1 + max(max(row["tail"], row["head"]) for row in rows)
    none = np.full(count, np.nan)

    def column(table, name, default=np.nan):
        return np.array([row.get(name, default) for row in table], type(default))

    def timed(table, name):
        return Timed.of(row.get(name, np.nan) for row in table)

    def each(value, table=rows):
        return np.full(len(table), value)

    sizes = [len(pipes), len(consumers), 1]
    branches = Branches(
        table=np.repeat(["heat.pipe", "heat.heat_consumer", "heat.circ_pump_pressure"], sizes),
        index=np.concatenate([np.arange(size) for size in sizes]),
        tail=column(rows, "tail", 0),
        head=column(rows, "head", 0),
        sign=column(rows, "sign", 1.0),
        law=np.repeat([Law.DROP, Law.FLOW, Law.LIFT], sizes),
        length_m=column(rows, "length_m", 0.0),
        diameter_m=np.repeat([0.2, np.nan, np.nan], sizes),
        roughness_m=each(1e-4),
        zeta=column(rows, "zeta", 0.0),
        friction=each("nikuradse"),
        curve=np.zeros((len(rows), 3)),
        loss_w_per_k=column(rows, "loss_w_per_k", 0.0),
        ambient_k=each(AMBIENT_K),
        wall_j_per_k=column(rows, "wall_j_per_k", 0.0),
        mixes=each(True),
        mdot_ref=column(rows, "mdot_ref", 10.0),
        t_ref_k=each(SOURCE_K),
    )
    nodes = Nodes(
        table=np.full(count, "heat.junction"),
        index=np.arange(count),
        height_m=np.zeros(count),
        ambient_k=np.full(count, AMBIENT_K),
        t_ref_k=np.full(count, SOURCE_K),
        fixed_bar=np.concatenate([[10.0], none[1:]]),
        supply=np.isin(np.arange(count), supply),
        outside=np.zeros(count, bool),
    )
    taking = Consumers(
        len(pipes) + np.arange(len(consumers)),
        column(consumers, "demand", 0),
        *(timed(consumers, name) for name in ("heat_w", "deltat_k", "treturn_k")),
        column(consumers, "bypass", 0.0),
        column(consumers, "open", 100.0),
        **{name: column(consumers, name, blank) for name, blank in UNTILTED.items()},
    )
    set_rows = taking.branch[~taking.laws.sets_flow]
    mdot = branches.mdot_ref[set_rows]
    given, unset = Timed(mdot), each(False, mdot)
    flows = Flows(set_rows, given, mdot, given, given, each(np.inf, mdot), each(-1, mdot), unset)
    bounds = Limits(
        table=each("heat.junction", limits),
        index=column(limits, "index", 0),
        column=each("a_limit", limits),
        quantity=column(limits, "quantity", 0),
        at=column(limits, "at", 0),
        sign=column(limits, "sign"),
        bound=timed(limits, "bound"),
        scale=column(limits, "scale", 1.0),
        drawing=column(limits, "drawing", -1),
        default=column(limits, "default", False),
    )
    plant_row, sent = np.array([len(rows) - 1]), Timed.of([SOURCE_K])
    sources = Sources(plant_row, sent, sent, sent, np.array([np.inf]))
    lifts = Lifts(plant_row, Timed.of([5.0]), Timed.of([np.nan]))
    return HeatNet(WATER, nodes, branches, sources, taking, flows, lifts, bounds)


def loop(kg=72_000, loss_w_per_k=400.0, pieces=1, **taking):
    """A supply pipe in `pieces`, whose end is node `pieces`, a consumer, and a return pipe like it."""
    pipes = [pipe(i, i + 1, kg / pieces, loss_w_per_k / pieces) for i in range(pieces)]
    back = pipe(pieces + 1, pieces + 2, kg, loss_w_per_k)
    return plain_net([*pipes, back], [consumer(pieces, pieces + 1, **taking)])


def points(net, t_h=MINUTES_H, **rows):
    """The net's set points, with some of them replaced by anything that broadcasts."""
    given = given_points(net, t_h)
    return replace(given, **{k: np.broadcast_to(v, getattr(given, k).shape) for k, v in rows.items()})


def imbalance(run):
    """The audit's gap, as a share of the heat produced."""
    produced, delivered, lost, stored = run.audit().values()
    return abs(produced - delivered - lost - stored) / produced


def simulated(net, given, start=None, **options):
    return Network(net).simulate(given, start, **options)

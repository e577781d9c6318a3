"""A heat net as the arrays that the march works on."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.fluid import static_rise_bar
from pp_bgm.case.heat import HeatNet, Law, Quantity
from pp_bgm.network import records
from pp_bgm.network.inputs import heat_rows
from pp_bgm.network.properties import tabulated
from pp_bgm.network.records import UNIT_J_PER_KG
from pp_bgm.network.water import Water

_FRICTION = {"swamee-jain": records.SWAMEE_JAIN, "colebrook": records.COLEBROOK}


class Layout(NamedTuple):
    """What never changes during a run."""

    circuits: Floats
    links: Floats
    tree: Floats
    lifts: Ints  # -1 for one that follows the worst point
    curves: Floats
    table: Floats


def _filled(dtype: np.dtype, count: int, **columns: object) -> Floats:
    array = np.zeros(count, dtype)
    for name, values in columns.items():
        array[name] = values
    return array


def laid_out(net: HeatNet) -> tuple[Layout, Water]:
    """With the water of the reference state at the nodes, and none yet in the pipes."""
    branches, nodes, fluid = net.branches, net.nodes, net.fluid
    tree, root = _forest(net)
    chords = np.setdiff1d(np.flatnonzero(branches.law != Law.FLOW), tree["branch"])
    valves, consumers = _valves(net, root)
    throttling = valves["branch"][valves["circuit"] >= 0]
    held = np.flatnonzero(np.isfinite(nodes.fixed_bar) & (root != np.arange(len(root))))
    free = np.flatnonzero(branches.law == Law.FREE)
    held, free = held[: len(free)], free[: len(held)]
    valves["circuit"][valves["circuit"] >= 0] = len(chords) + len(held) + np.arange(len(throttling))
    circuits, links = _circuits(net, tree, root, (chords, throttling), held, free)

    rows = _branches(net)
    rows["valve"][valves["branch"]] = np.arange(len(valves))
    piped = np.flatnonzero(rows["kind"] == records.PIPE)
    rows["row"][piped] = np.arange(len(piped))
    enthalpy = fluid.enthalpy(np.array([nodes.t_ref_k, nodes.ambient_k])) / UNIT_J_PER_KG
    fed = np.isin(np.arange(len(nodes)), branches.head[branches.mixes])
    water = Water(
        settings=_filled(
            records.SETTINGS,
            1,
            flow_scale=max(branches.mdot_ref.max(), 1e-3),
            sources=len(net.sources.branch),
            flows=len(net.flows.branch),
            chords=len(chords),
            held=len(held),
            checks=(net.pump_groups >= 0).any(),
        ),
        nodes=_filled(
            records.NODE,
            len(nodes),
            mean=np.where(fed, *enthalpy),
            ambient=enthalpy[1],
            p_bar=np.nan_to_num(nodes.fixed_bar),
        ),
        branches=rows,
        pipes=_filled(
            records.PIPE_RECORD,
            len(piped),
            branch=piped,
            ambient=fluid.enthalpy(branches.ambient_k[piped]) / UNIT_J_PER_KG,
        ),
        parcels=np.zeros(0, records.PARCEL),
        consumers=consumers,
        valves=valves,
        order=np.zeros((5, max(len(nodes), len(branches))), np.int32),
    )
    water.consumers["arriving"] = water.nodes["mean"][branches.tail[net.consumers.branch]]
    curves = np.array(branches.curve[branches.curve.any(axis=1)], float)
    lifts = np.where(net.regulated, -1, net.lifts.branch).astype(np.int64)
    rows["drop"][net.lifts.branch[net.regulated]] = -net.lifts.given_bar.base[net.regulated]
    return Layout(circuits, links, tree, lifts, curves, tabulated(fluid)), water


def regulation_of(net: HeatNet) -> tuple[Floats, Floats]:
    """The pumps that follow the worst point, and their points. No step needs what another left in them."""
    if (points := net.worst_points) is None:
        return np.zeros(0, records.REGULATOR), np.zeros(0, records.POINT)
    rows, heat = np.flatnonzero(net.regulated), heat_rows(net)
    pumps, varies = (
        net.lifts.branch[rows],
        np.isin(np.arange(len(points.pump)), list(points.least_bar.signals)),
    )
    return (
        _filled(
            records.REGULATOR,
            len(pumps),
            branch=pumps,
            row=heat.start - len(net.lifts.branch) + rows,
            floor_bar=net.pump_head_bar[rows],
            first=points.pump.searchsorted(pumps),
            end=points.pump.searchsorted(pumps, "right"),
        ),
        _filled(
            records.POINT,
            len(varies),
            branch=points.branch,
            regulator=pumps.searchsorted(points.pump),
            row=np.where(varies, heat.stop + len(net.consumers.branch) + np.cumsum(varies) - 1, -1),
            least_bar=points.least_bar.base,
            gain=points.gain,
        ),
    )


def _branches(net: HeatNet) -> Floats:
    branches, height_m = net.branches, net.nodes.height_m
    diameter_m = np.nan_to_num(branches.diameter_m, nan=np.inf)
    area_m2 = np.pi / 4 * diameter_m**2
    slenderness, roughness = branches.length_m / diameter_m, np.nan_to_num(branches.roughness_m) / diameter_m
    friction = np.array([_FRICTION.get(name, records.NIKURADSE) for name in branches.friction.tolist()])
    friction = np.where(slenderness > 0, friction, records.NIKURADSE)
    rough = slenderness / (2 * np.log10(np.maximum(roughness, 1e-300) / 3.71)) ** 2
    per_flow2 = 1 / (2e5 * area_m2**2)  # bar, times the density
    unit_reynolds = 4 / np.pi / np.nan_to_num(branches.diameter_m, nan=1.0)
    air_bar = -static_rise_bar(np.zeros(1), height_m, branches.tail, branches.head)
    pumps = branches.curve.any(axis=1)
    rows = _filled(
        records.BRANCH,
        len(branches),
        tail=branches.tail,
        head=branches.head,
        upstream=branches.tail,
        downstream=branches.head,
        kind=np.where(branches.volume_m3 > 0, records.PIPE, records.FITTING),
        friction=np.where(branches.law == Law.DROP, friction, records.NO_DROP),
        viscous=64 * slenderness * per_flow2 / unit_reynolds,
        rough=(np.nan_to_num(branches.zeta) + rough * (friction == records.NIKURADSE)) * per_flow2,
        roughness=roughness,
        unit_reynolds=unit_reynolds,
        height=-static_rise_bar(np.ones(1), height_m, branches.tail, branches.head) - air_bar,
        air=air_bar,
        area=area_m2,
        curve=np.where(pumps, np.cumsum(pumps) - 1, -1),
        flow=branches.mdot_ref,
        outlet=net.fluid.enthalpy(2 * branches.t_ref_k - net.nodes.t_ref_k[branches.tail]) / UNIT_J_PER_KG,
        measured=-1e9,
        way=1,
        valve=-1,
        group=net.pump_groups,
    )
    rows["kind"][~branches.mixes] = records.UNMIXED
    for kind, own in ((records.SOURCE, net.sources.branch), (records.CONSUMER, net.consumers.branch)):
        rows["kind"][own], rows["row"][own] = kind, np.arange(len(own))
    return rows


def _forest(net: HeatNet) -> tuple[Floats, Ints]:
    """Outwards from a fixed node in each part; and each node's root."""
    count, (tail, head) = len(net.nodes), (net.branches.tail, net.branches.head)
    usable = np.flatnonzero(net.branches.law != Law.FLOW)
    part = connected_components(_graph(tail[usable], head[usable], count), directed=False)[1]
    fixed_first = np.argsort(np.isnan(net.nodes.fixed_bar), kind="stable")
    roots = fixed_first[np.unique(part[fixed_first], return_index=True)[1]]
    rooted = _graph(np.append(tail[usable], 0 * roots + count), np.append(head[usable], roots), count + 1)
    order, parents = breadth_first_order(rooted, count, directed=False)
    node = order[1 + len(roots) :].astype(int)
    parent = parents[node].astype(int)
    pairs = np.minimum(tail, head)[usable] * count + np.maximum(tail, head)[usable]
    by_pair = np.argsort(pairs, kind="stable")
    wanted = np.minimum(node, parent) * count + np.maximum(node, parent)
    branch = usable[by_pair[np.searchsorted(pairs[by_pair], wanted)]]
    sign = np.where(head[branch] == node, 1, -1)
    return _filled(records.TREE, len(node), node=node, parent=parent, branch=branch, sign=sign), roots[part]


def _graph(tail: Ints, head: Ints, count: int) -> sp.csr_array:
    return sp.csr_array((np.ones(len(tail)), (tail.astype(np.int32), head.astype(np.int32))), (count, count))


def _circuits(
    net: HeatNet, tree: Floats, root: Ints, closing: tuple[Ints, Ints], held: Ints, free: Ints
) -> tuple[Floats, Floats]:
    """Each sums the drops along a way: round a chord, from a root to a held node, or round a valve."""
    branches, (chords, valves) = net.branches, closing
    own = np.concatenate([chords, free, valves])
    begins = np.concatenate([branches.head[chords], root[held], branches.head[valves]])
    ends = np.concatenate([branches.tail[chords], held, branches.tail[valves]])
    is_loop = np.repeat([True, False, True], [len(chords), len(held), len(valves)])
    above = np.full(len(root), -1)
    above[tree["node"]] = np.arange(len(tree))
    entries = [(np.flatnonzero(is_loop), own[is_loop], np.ones(is_loop.sum()))]
    for node, side in ((begins, -1), (ends, 1)):
        rows = np.arange(len(own))
        while len(rows := rows[(rising := above[node] >= 0)]):
            link = tree[above[node[rising]]]
            entries.append((rows, link["branch"], side * link["sign"]))
            node = link["parent"]
    rows, columns, signs = map(np.concatenate, zip(*entries, strict=True))
    ways = sp.csr_array((signs, (rows, columns)), (len(own), len(branches)))
    ways.eliminate_zeros()
    fixed_bar = net.nodes.fixed_bar
    circuits = _filled(
        records.CIRCUIT,
        len(own),
        first=ways.indptr[:-1],
        end=ways.indptr[1:],
        branch=own,
        drop_bar=np.where(is_loop, 0.0, fixed_bar[begins] - fixed_bar[ends]),
    )
    return circuits, _filled(records.LINK, ways.nnz, branch=ways.indices, sign=ways.data)


def _valves(net: HeatNet, root: Ints) -> tuple[Floats, Floats]:
    """Every branch that sets a flow, and the consumers. One with a `min_dp_bar` needs pressure to flow."""
    consumers, laws, limits, branches = net.consumers, net.consumers.laws, net.limits, net.branches
    setting = np.concatenate([net.flows.branch, net.valves]).astype(int)
    rows = np.flatnonzero((limits.quantity == Quantity.DROP) & (limits.sign < 0))
    floor_bar = np.full(len(branches), np.nan)
    np.fmin.at(floor_bar, limits.at[rows].astype(int), np.minimum(limits.bound.least()[rows], 0))
    throttles = np.isfinite(floor_bar[setting]) & (root[branches.tail] == root[branches.head])[setting]
    setter = np.append(
        len(net.sources.branch) + np.arange(len(net.flows.branch)), np.full(len(net.valves), -1)
    )
    by_series = np.full((2, len(branches)), -1)
    by_series[0, net.series[setting]] = np.arange(len(setting))
    by_series[1, net.series[consumers.branch]] = np.arange(len(consumers.branch))
    valve = by_series[0, net.series[consumers.branch]]
    valve[laws.sets_flow] = len(net.flows.branch) + np.arange(len(net.valves))
    regulator = np.full(len(branches), -1)
    if (points := net.worst_points) is not None:
        regulator[points.branch] = np.unique(points.pump, return_inverse=True)[1]
    least = np.nan_to_num(consumers.bypass_kg_per_s)
    peak_w = np.nan_to_num(np.maximum(consumers.heat_w.most(), -consumers.heat_w.least()))
    most = np.where(np.isfinite(consumers.open_kg_per_s), consumers.open_kg_per_s, peak_w / UNIT_J_PER_KG)
    return (
        _filled(
            records.VALVE_RECORD,
            len(setting),
            branch=setting,
            wanted=branches.mdot_ref[setting],
            setter=setter,
            floor_bar=np.nan_to_num(floor_bar[setting]),
            circuit=throttles - 1,
            regulator=regulator[setting],
            consumer=by_series[1, net.series[setting]],
        ),
        _filled(
            records.CONSUMER_RECORD,
            len(consumers.branch),
            branch=consumers.branch,
            law=np.select(
                [laws.floats, laws.sets_flow], [records.FLOATING, records.VALVE], records.GIVEN_FLOW
            ),
            slope=laws.slope,
            per_w=laws.k_per_w,
            least=least,
            most=np.maximum(most, least),
            way=consumers.way,
            feeds_in=consumers.feeds_in,
            turns=consumers.turns,
            valve=valve,
            setter=np.append(setter, -1)[valve],
        ),
    )

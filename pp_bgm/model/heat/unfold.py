"""From the few unknowns of a solved heat net back to every junction and pipe."""

import numpy as np

from pp_bgm.algebra.model import Solution
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.model.heat.block import MW_PER_UNIT, HeatBlock, HeatSolution
from pp_bgm.results.heat_tracks import HeatCurves, still_kg_per_s

_STILL_KG_PER_S = 1e-7
_TURNED = 1e-3  # of a branch's greatest flow; less than that backwards is the ripple of a fit
_INSIDE = 0.01  # of a pipe's length: beyond the trace of water that a stopped pump lets in
_TRICKLE = 10  # a decay by which water is at ambient long before the outlet, which no polynomial follows
_MOST_POINTS, _ALL_POINTS = 65, 2000  # along one pipe, and along all of a net that has many


def unfold(block: HeatBlock, solution: Solution) -> HeatCurves:
    net, time, thermal, steering = block.net, block.time, block.thermal, block.steering
    solved, nodes, hydraulics = block.solved(solution), len(net.nodes), block.hydraulics
    flows, lift_bar = solved.mdot @ time.to_values.T, solution(steering.lift_bar)
    pressures = hydraulics.pressures(np.arange(nodes))(
        flows, *(x @ time.to_values.T for x in (lift_bar, solved.free_bar))
    )
    mdot = hydraulics.spread @ solved.mdot
    mdot[net.flows.branch] = solution(steering.mdot)
    drawing = net.consumers.branch[~net.consumers.turns]
    mdot[drawing] = np.maximum(mdot[drawing], 0)

    enthalpy = solved.enthalpy[thermal.spot]
    inner = np.flatnonzero(thermal.spot < 0)
    branch, position = _points(block)
    along = _along(block, solved, mdot, branch, position)
    ends = np.flatnonzero(position == 1)
    enthalpy[inner] = _at_share(block, solved, along[ends], branch[ends], inner)
    back = net.two_way[:, None] & (mdot < -_TURNED * abs(mdot).max(axis=1, keepdims=True) - _STILL_KG_PER_S)
    firsts, pipes = np.flatnonzero(position == 0), branch[ends]
    one_way, turned = ~back[pipes].any(axis=1), np.flatnonzero(back.any(axis=1))
    along[firsts[one_way]] = enthalpy[net.branches.tail[pipes[one_way]]]
    unmixed = one_way & ~np.isin(net.branches.head[pipes], net.branches.tail[turned])
    along[ends[unmixed]] = enthalpy[nodes + pipes[unmixed]]
    leaving = enthalpy[net.branches.head]  # at each branch's tail, while it runs backwards
    leaving[pipes], enthalpy[nodes + pipes] = along[firsts], along[ends]
    leaving[net.consumers.branch] += (
        enthalpy[net.branches.tail[net.consumers.branch]] - enthalpy[nodes + net.consumers.branch]
    )
    enthalpy[nodes + turned] = np.where(back, leaving, enthalpy[nodes:])[turned]
    still = abs(mdot[branch]) <= np.maximum(still_kg_per_s(net)[branch, None], _STILL_KG_PER_S)
    if len(rims := np.flatnonzero((position % 1 == 0) & still.any(axis=1))):
        # While no water enters, an end holds the pipe's own water, and not its junction's.
        inside = _along(block, solved, mdot, branch[rims], position[rims].clip(_INSIDE, 1 - _INSIDE))
        along[rims] = np.where(still[rims], inside, along[rims])
    flow = abs(mdot[branch]).mean(axis=1) * ~still.all(axis=1)
    decay = thermal.branch_loss_kg_per_s[branch] / np.maximum(flow, 1e-30)  # over the pipe's length
    stands = (flow == 0) | (decay > _TRICKLE)
    inflow = enthalpy[net.branches.tail[branch]] - thermal.branch_ambient[branch, None]
    steady = inflow * ((flow > 0) * np.exp(-decay * position))[:, None]
    along[stands] = _standing(block, branch[stands], position[stands], steady[stands])
    t_k = thermal.temperature(enthalpy)

    weights = _weights(branch, position, np.where(stands & (flow > 0), decay, 0))
    excess = (along - thermal.branch_ambient[branch, None]) * weights[:, None]
    loss_mw = np.zeros(mdot.shape)
    np.add.at(loss_mw, branch, excess * thermal.branch_loss_kg_per_s[branch, None] * MW_PER_UNIT)
    heat_w = np.where(net.consumers.laws.heat_given[:, None], solution(steering.heat_w), solved.heat_w)
    return HeatCurves(
        node_t_k=time.curves(t_k[:nodes]),
        outlet_t_k=time.curves(t_k[nodes:]),
        node_p_bar=time.curves_through(pressures),
        mdot=time.curves(mdot),
        loss_mw=time.curves(loss_mw),
        heat_w=time.curves(heat_w),
        treturn_k=time.curves(
            np.where(np.isnan(net.consumers.treturn_k.base[:, None]), np.nan, steering.treturn_k)
        ),
        deltat_k=time.curves(
            np.where(np.isnan(net.consumers.deltat_k.base[:, None]), np.nan, steering.deltat_k)
        ),
        along_branch=branch,
        along_t_k=time.curves(thermal.temperature(along)),
        density=net.fluid.density(block.plan.network.t_k),
    )


def _points(block: HeatBlock) -> tuple[Ints, Floats]:
    """An odd number of even positions along each branch that holds water, about eight an interval."""
    thermal = block.thermal
    holding = np.flatnonzero(thermal.branch_kg > 0)
    theta = thermal.branch_kg / np.maximum(block.plan.network.mdot, 1e-9) / 3600 / block.time.dt_h.min()
    theta[block.hydraulics.stream < 0] = 0
    halves = np.minimum(4 * theta[holding], _MOST_POINTS // 2)
    halves *= min(_ALL_POINTS / max(2 * halves.sum(), 1), 1)
    counts = 2 * np.ceil(halves).clip(1).astype(int) + 1
    branch = np.repeat(holding, counts)
    return branch, (np.arange(len(branch)) - np.repeat(np.cumsum(counts) - counts, counts)) / np.repeat(
        counts - 1, counts
    )


def _weights(branch: Ints, position: Floats, decay: Floats) -> Floats:
    """Simpson's rule along each pipe, made exact for a decay that may be over before the second point."""
    gaps = np.bincount(branch)[branch] - 1
    step = np.maximum(decay / gaps, 1e-3)
    end = (-np.expm1(-2 * step) / (2 * step) - np.exp(-step)) / np.expm1(-step) ** 2
    end = np.where(decay > 0, end, 1 / 6)
    middle, shared = np.round(position * gaps) % 2 == 1, (position > 0) & (position < 1)
    return np.asarray(2 / gaps * np.where(middle, 1 - 2 * end, end * (1 + shared)))


def _along(block: HeatBlock, solved: HeatSolution, mdot: Floats, branch: Ints, position: Floats) -> Floats:
    """A merged pipe loses heat evenly by mass. This moves the loss back to the pipes that it belongs to."""
    thermal, place = block.thermal, len(block.net.nodes) + branch
    along = np.repeat(thermal.branch_ambient[branch, None], block.time.size, axis=1)
    live = np.flatnonzero(thermal.pipe[place] >= 0)
    branch, ahead, pipe = branch[live], 1 - position[live], thermal.pipe[place[live]]
    share = (thermal.share[place[live]] - ahead * thermal.branch_kg[branch] / thermal.mass_kg[pipe]).clip(
        0, 1
    )
    so_far = np.zeros(len(thermal.branch_kg))
    for chain in thermal.chains:
        so_far[chain] = np.cumsum(thermal.branch_loss_kg_per_s[chain])
    extra = (
        so_far[branch] - ahead * thermal.branch_loss_kg_per_s[branch] - share * thermal.loss_kg_per_s[pipe]
    )
    flow = np.maximum(abs(mdot[branch]).mean(axis=1), thermal.loss_kg_per_s[pipe] / 3 + 1e-12)
    way = np.where(mdot[branch] < -_TURNED * flow[:, None], -1, 1)
    ambient = thermal.ambient[pipe, None]
    along[live] = ambient + (solved.along(pipe, share) - ambient) * np.exp(-way * (extra / flow)[:, None])
    return along


def _standing(block: HeatBlock, branch: Ints, position: Floats, steady: Floats) -> Floats:
    """Water that hardly moves is `steady` above ambient in a cycle, and nears that from a start state."""
    thermal, branches, start = block.thermal, block.net.branches, block.ledger.plan.start
    pipes = {} if start is None else start.pipes
    ambient, excess = thermal.branch_ambient[branch], np.zeros(steady.shape)
    for own in np.unique(branch):
        if water := pipes.get((str(branches.table[own]), int(branches.index[own]))):
            here = branch == own
            drawn = position[here] if branches.sign[own] > 0 else 1 - position[here]
            excess[here] = (thermal.enthalpy(np.interp(drawn, *water)) - ambient[here])[:, None] - steady[
                here
            ]
    per_h = 3600 * thermal.branch_loss_kg_per_s[branch] / thermal.branch_kg[branch]
    kept = np.exp(-per_h[:, None] * block.time.t_h) @ block.time.to_coefficients.T
    return ambient[:, None] + steady + excess * kept


def _at_share(block: HeatBlock, solved: HeatSolution, outlets: Floats, branch: Ints, places: Ints) -> Floats:
    """Places within merged pipes read the outlet of the last branch before them that holds water."""
    thermal, nodes = block.thermal, len(block.net.nodes)
    row = {
        (pipe, share): i
        for i, (pipe, share) in enumerate(
            zip(thermal.pipe[nodes + branch], thermal.share[nodes + branch], strict=True)
        )
    }
    found = np.array(
        [row.get(key, -1) for key in zip(thermal.pipe[places], thermal.share[places], strict=True)], int
    )
    pipe = thermal.pipe[places]
    values = (
        np.where(found[:, None] >= 0, outlets[found], solved.enthalpy[thermal.pipe_inlet[pipe]])
        if len(places)
        else outlets[:0]
    )
    return np.where(thermal.share[places, None] > 1 - 1e-12, solved.enthalpy[thermal.pipes[pipe]], values)

"""A heat net's trajectories by result key, for a callback."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.case.arrays import Elements
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.model.heat.block import HeatBlock
from pp_bgm.model.heat.full import FullBlock

_AT_NODES = ("t_k", "p_bar")
_AT_BRANCHES = ("mdot_from_kg_per_s", "t_outlet_k", "t_from_k", "t_to_k", "p_from_bar", "p_to_bar", "qext_w")


def heat_quantity(
    block: HeatBlock, plant_mw: Expr, fits: Callable[[str, str], bool], index: int
) -> Expr | None:
    """Coefficients on the plant's intervals; None if the key and the index are not the heat net's."""
    at_branch = partial(_at_branch, plant_mw=plant_mw)
    places: tuple[tuple[Elements, tuple[str, ...], Callable[..., Expr | None]], ...] = (
        (block.net.nodes, _AT_NODES, _at_node),
        (block.net.branches, _AT_BRANCHES, at_branch),
    )
    for who, columns, look_up in places:
        for row, column in product(np.flatnonzero((who.index == index) & (who.table != "")), columns):
            if fits(who.table[row], column):
                found = look_up(block, row, column)
                if found is None:
                    raise InputError(Finding(_eliminated(block, column), str(who.table[row]), index, column))
                return found[0]
    return None


def _eliminated(block: HeatBlock, column: str) -> str:
    if isinstance(block, FullBlock):
        cure = "If it lies within merged pipes, give its junction a min_t_k."
        return f"{column} is no variable of this model. {cure}"
    cure = 'Limit it by a column of the net, or use route="full".'
    return f"{column} is eliminated on the condensed route. {cure}"


def _temperature(block: HeatBlock, place: int, near_k: float) -> Expr | None:
    spot = block.thermal.spot[place]
    if spot in block.thermal.sources:
        return block.t_flow_k[[spot]]
    if spot < 0 or not isinstance(block, FullBlock):
        return None
    return block.kelvin(block.coefficients(block.enthalpy[[spot]]), np.array([near_k])).along(1, block.refine)


def _at_node(block: HeatBlock, node: int, column: str) -> Expr | None:
    if column == "t_k":
        return _temperature(block, node, block.net.nodes.t_ref_k[node])
    if not isinstance(block, FullBlock):
        return None
    p_bar = block.hydraulic(block.hydraulics.pressures(np.array([node])))
    return block.coefficients(p_bar).along(1, block.refine)


def _at_branch(block: HeatBlock, branch: int, column: str, plant_mw: Expr) -> Expr | None:
    net, sign = block.net, block.net.branches.sign[branch]
    if column == "t_outlet_k":
        return _temperature(block, len(net.nodes) + branch, net.nodes.t_ref_k[net.branches.head[branch]])
    if column == "qext_w":
        if branch in net.sources.branch:
            w_per_mw = -1e6 if "exchanger" in net.branches.table[branch] else 1e6
            return plant_mw[net.sources.branch == branch] * w_per_mw
        rows = (net.consumers.branch == branch) & net.consumers.laws.heat_given
        return block.steering.heat_w[rows].along(1, block.refine) if rows.any() else None
    if column == "mdot_from_kg_per_s":
        if isinstance(block, FullBlock):
            return block.coefficients(block.flow(np.array([branch]))).along(1, block.refine) * sign
        shares, given = block.hydraulics.spread[[branch]] @ block.hydraulics.basis, len(net.flows.branch)
        if shares[:, given:].nnz:
            return None
        return block.steering.mdot.along(0, shares[:, :given]).along(1, block.refine) * sign
    node = (net.branches.tail if ("_from_" in column) == (sign > 0) else net.branches.head)[branch]
    return _at_node(block, node, "t_k" if column.startswith("t_") else "p_bar")

"""A heat net's trajectories by result key, for a callback."""

from collections.abc import Callable

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.model.heat.block import HeatBlock
from pp_bgm.model.heat.full import FullBlock

_AT_NODES = ("t_k", "p_bar")
_AT_BRANCHES = ("mdot_from_kg_per_s", "t_outlet_k", "t_from_k", "t_to_k", "p_from_bar", "p_to_bar", "qext_w")


def heat_quantity(block: HeatBlock, fits: Callable[[str, str], bool], index: int) -> Expr | None:
    """Coefficients on the plant's intervals."""
    for who, columns in ((block.net.nodes, _AT_NODES), (block.net.branches, _AT_BRANCHES)):
        for row in np.flatnonzero((who.index == index) & (who.table != "")):
            for column in (column for column in columns if fits(who.table[row], column)):
                found = (
                    _at_node(block, row, column) if who is block.net.nodes else _at_branch(block, row, column)
                )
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
    return block.coefficients(block.hydraulic(block.hydraulics.pressures(np.array([node])))).along(
        1, block.refine
    )


def _at_branch(block: HeatBlock, branch: int, column: str) -> Expr | None:
    net, sign = block.net, block.net.branches.sign[branch]
    if column == "t_outlet_k":
        return _temperature(block, len(net.nodes) + branch, net.nodes.t_ref_k[net.branches.head[branch]])
    if column == "qext_w":
        if branch in net.sources.branch:
            return block.heat_mw[net.sources.branch == branch] * (
                -1e6 if "exchanger" in net.branches.table[branch] else 1e6
            )
        rows = (net.consumers.branch == branch) & net.consumers.heat_given
        return block.steering.heat_w[rows].along(1, block.refine) if rows.any() else None
    if column == "mdot_from_kg_per_s":
        if isinstance(block, FullBlock):
            return block.coefficients(block.flow(np.array([branch]))).along(1, block.refine) * sign
        shares, given = block.hydraulics.spread[[branch]] @ block.hydraulics.basis, len(net.flows.branch)
        return (
            None
            if shares[:, given:].nnz
            else block.steering.mdot.along(0, shares[:, :given]).along(1, block.refine) * sign
        )
    node = (net.branches.tail if ("_from_" in column) == (sign > 0) else net.branches.head)[branch]
    return _at_node(block, node, "t_k" if column.startswith("t_") else "p_bar")

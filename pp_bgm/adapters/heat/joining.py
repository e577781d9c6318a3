"""Several nets as the components of one graph."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pp_bgm.adapters.tables.frames import stacked
from pp_bgm.case.heat import HeatNet, Quantity


def join_nets(nets: Sequence[HeatNet]) -> HeatNet:
    moved, nodes, branches, groups = [], 0, 0, 0
    terms = max(net.branches.curve.shape[1] for net in nets)
    for net in nets:
        curve = np.pad(net.branches.curve, ((0, 0), (0, terms - net.branches.curve.shape[1])))
        net = replace(net, branches=replace(net.branches, curve=curve))
        moved.append(_moved(net, nodes, branches, groups))
        nodes, branches = nodes + len(net.nodes), branches + len(net.branches)
        groups += net.flows.group.max(initial=-1) + 1
    named: dict[str, Any] = {
        name: sum((getattr(net, name) for net in nets), ()) for name in ("twins", "assumed_rates")
    }
    points = [net.worst_points for net in moved if net.worst_points is not None]
    named["worst_points"] = stacked(points) if points else None
    tables = [field.name for field in fields(HeatNet) if field.name not in ("fluid", *named)]
    joined = {name: stacked([getattr(net, name) for net in moved]) for name in tables}
    return HeatNet(nets[0].fluid, **joined, **named)


def _moved(net: HeatNet, nodes: int, branches: int, groups: int) -> HeatNet:
    """The net with its references counted on from those of the nets before it."""
    flows, limits, points = net.flows, net.limits, net.worst_points
    on_node = np.isin(limits.quantity, (Quantity.NODE_T, Quantity.NODE_P))
    return replace(
        net,
        branches=replace(net.branches, tail=net.branches.tail + nodes, head=net.branches.head + nodes),
        sources=replace(net.sources, branch=net.sources.branch + branches),
        consumers=replace(net.consumers, branch=net.consumers.branch + branches),
        flows=replace(
            flows, branch=flows.branch + branches, group=np.where(flows.group < 0, -1, flows.group + groups)
        ),
        lifts=replace(net.lifts, branch=net.lifts.branch + branches),
        worst_points=points and replace(points, pump=points.pump + branches, branch=points.branch + branches),
        limits=replace(
            limits,
            at=limits.at + np.where(on_node, nodes, branches),
            drawing=np.where(limits.drawing < 0, -1, limits.drawing + branches),
        ),
    )

"""Which steered flows scale together. A town has too many to steer one by one."""

import numpy as np

from pp_bgm.case.arrays import Ints
from pp_bgm.case.errors import Finding
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import State, values_in
from pp_bgm.reduction import Network
from pp_bgm.search.orientation import FLOW
from pp_bgm.search.tuning import TUNING

_SPARED = 3  # from so many fewer controls on, a first search with the flows together pays


def afforded_groups(network: Network, hours: float) -> int:
    """How many groups the condensed route steers unless it is told otherwise."""
    followed_h = max(hours, 24, 2 * np.median(network.delays_h()))  # a change of flow, until it has faded
    groups = TUNING.afforded_steering / max(len(network.thermal.chains), 1) / (followed_h / 24)
    return int(np.clip(groups, *TUNING.flow_groups))


def group_flows(network: Network, most: int | None) -> tuple[Ints, list[Finding]]:
    """Joins consumers' groups into `most`, by how long their water is under way. Plants keep their own."""
    net, thermal = network.net, network.thermal
    groups = net.flows.group.copy()
    rows = np.flatnonzero((groups >= 0) & ~np.isin(groups, groups[net.flows.feeds]))
    names, group = np.unique(groups[rows], return_inverse=True)
    if most is None or len(names) <= most:
        return groups, []
    place, nominal = net.branches.tail[net.flows.branch[rows]], net.flows.nominal_kg_per_s[rows]
    spot = np.where(
        thermal.spot[place] >= 0, thermal.spot[place], np.append(thermal.pipes, 0)[thermal.pipe[place]]
    )
    flow = np.bincount(group, nominal)
    order = np.argsort(np.bincount(group, nominal * network.delays_h()[spot]) / flow)
    joined = np.zeros(len(names), int)
    joined[order] = most * (np.cumsum(flow[order]) - flow[order] / 2) / flow.sum()
    groups[rows] = groups.max() + 1 + joined[group]
    notes = []
    for number, own in enumerate(np.unique(groups[rows])):
        branch = net.flows.branch[groups == own]
        for table in np.unique(net.branches.table[branch]):
            members = ", ".join(
                map(str, np.sort(net.branches.index[branch[net.branches.table[branch] == table]]))
            )
            message = (
                f"flow group {number + 1} scales these flows together: {members}. Set flow_groups for more."
            )
            notes.append(Finding(message, str(table), None, "flow_group", "assumption", f"group_{number}"))
    return groups, notes


def can_scale_together(net: HeatNet, apart: Ints, together: Ints, start: State | None) -> bool:
    """Whether one factor spares some controls, keeps every flow's range, and begins where each does."""
    flows = net.flows
    if len(set(apart.tolist())) - len(set(together.tolist())) < _SPARED:
        return False
    rows = np.flatnonzero((together >= 0) & ~np.isin(together, together[flows.feeds]))
    begun = abs(values_in(start, net.branches.some(flows.branch[rows]), FLOW, 0.0))
    ends = [
        side[rows]
        for bound in (flows.min_kg_per_s, flows.max_kg_per_s)
        for side in (bound.least(), bound.most())
    ]
    low, high = np.array(ends).reshape(2, 2, -1) / flows.nominal_kg_per_s[rows]
    return bool(low.max() < high.min() and np.ptp(begun / flows.nominal_kg_per_s[rows]) < 1e-3)

"""Who gives and who takes power and heat, and the bands in which a stack shows them."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.report.scene import Scene

Who = tuple[str, int | None]  # a table and an index; None for the rest of the table
MOST_BANDS = 9
_SLIVER = 0.02  # of all energy
_IDLE = 1e-5  # of the greatest flow


@dataclass(frozen=True)
class Flow:
    table: str
    index: int
    mw: Floats  # positive where it gives
    dispatched: bool = True

    @property
    def kind(self) -> str:
        return self.table.rpartition(".")[2]


@dataclass(frozen=True)
class Band:
    who: Who
    label: str
    given_mw: Floats
    taken_mw: Floats


@dataclass(frozen=True)
class Balance:
    flows: list[Flow]
    served_mw: Floats
    missed_mw: dict[str, Floats]  # "unserved", and of power "curtailed"
    owed: list[Flow] = field(default_factory=list)  # such as power that was sold earlier

    @property
    def demand_mw(self) -> Floats:
        return self.served_mw + self.missed_mw["unserved"]

    @property
    def idle_mw(self) -> float:
        return max(_IDLE * max((abs(flow.mw).max() for flow in self.flows), default=0), 1e-7)


def _flows(scene: Scene, table: str, column: str, index: Ints, sign: Any) -> list[Flow]:
    rows = scene.values(table, column, index) * np.reshape(sign, (-1, 1))
    return [Flow(table, i, mw) for i, mw in zip(index.tolist(), rows, strict=True)]


def power_balance(scene: Scene) -> Balance:
    power = scene.case.power
    flows: list[Flow] = []
    owed: list[Flow] = []
    served_mw = np.full(len(scene.t_h), power.grid.bus_offset_mw.sum())  # shunts
    unserved_mw, curtailed_mw = np.zeros((2, len(scene.t_h)))
    for kind, plants in scene.case.typed_plants:
        for column, way in kind.power_signs.items():
            (flows if column == "p_mw" else owed).extend(_flows(scene, kind.table, column, plants.index, way))
    for table, rows in power.units.tables().items():
        curtailed_mw += scene.total(table, "curtailed_mw", power.units.index[rows])
        rows = rows[~scene.case.taken_units[rows]]
        flows += _flows(scene, table, "p_mw", power.units.index[rows], power.units.sign[rows])
    for table, rows in power.fixed.tables().items():
        index, sign = power.fixed.index[rows], power.fixed.sign[rows]
        if table.endswith(".dcline"):
            served_mw += scene.total(table, "pl_mw", index)
        elif table.endswith(("gen", ".storage")):
            flows += [replace(own, dispatched=False) for own in _flows(scene, table, "p_mw", index, sign)]
        else:
            served_mw -= sign @ scene.values(table, "p_mw", index)
            unserved_mw += scene.total(table, "unserved_mw", index)
    return Balance(flows, served_mw, {"unserved": unserved_mw, "curtailed": curtailed_mw}, owed)


def heat_balance(scene: Scene, net: str | None = None) -> Balance:
    heat, flows = scene.heat, []
    own = scene.in_net(heat.branches, net)
    for kind, plants in scene.case.typed_plants:
        if kind.heat_sign:
            flows += _flows(scene, kind.table, "heat_mw", plants.index[own[plants.branch]], kind.heat_sign)
    consumes = np.isin(np.arange(len(own)), heat.consumers.branch)
    served_mw, unserved_mw = np.zeros((2, len(scene.t_h)))
    for table, rows in heat.branches.tables().items():
        index = heat.branches.index[rows[own[rows] & consumes[rows]]]
        served_mw += scene.total(table, "qext_w", index) / 1e6
        unserved_mw += scene.total(table, "unserved_mw", index)
    return Balance(flows, served_mw, {"unserved": unserved_mw})


def bands(scene: Scene, balance: Balance) -> list[Band]:
    """The largest alone and the rest of each table as one, with the steadiest at the bottom."""
    idle_mw = balance.idle_mw
    flows = [flow for flow in balance.flows if abs(flow.mw).max() > idle_mw]
    left = Counter(flow.kind for flow in flows)
    spare, total_mw = MOST_BANDS - len(left), sum(abs(flow.mw).mean() for flow in flows)
    groups: dict[int | str, list[Flow]] = {}
    for flow in sorted(flows, key=lambda flow: -abs(flow.mw).mean()):
        visible = len(flows) <= MOST_BANDS or abs(flow.mw).mean() > _SLIVER * total_mw
        alone = flow.kind not in groups and (left[flow.kind] == 1 or (spare > 0 and visible))
        spare -= alone and left[flow.kind] > 1
        left[flow.kind] -= alone
        groups.setdefault(id(flow) if alone else flow.kind, []).append(flow)
    found = []
    for members in groups.values():
        mw, first, alone = np.array([flow.mw for flow in members]), members[0], len(members) == 1
        others = "other " if sum(flow.kind == first.kind for flow in flows) > len(members) else ""
        label = (
            scene.label(first.table, first.index) if alone else f"{len(members)} {others}{first.kind} units"
        )
        who = first.table, first.index if alone else None
        found.append(Band(who, label, mw.clip(min=0).sum(axis=0), mw.clip(max=0).sum(axis=0)))
    return sorted(found, key=_unsteadiness)


def _unsteadiness(band: Band) -> float:
    return round((band.given_mw + band.taken_mw).std() / (band.given_mw - band.taken_mw).mean(), 3)

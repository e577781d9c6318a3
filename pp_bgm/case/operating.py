"""A case as a control room runs it: set points at the plants, and substations that take what they need."""

from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.columns.heat import FLOW_COLUMN
from pp_bgm.case.consumer_laws import HEAT, code_of
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.heat import Consumers, Flows, HeatNet, Limits, Quantity
from pp_bgm.case.problem import Case
from pp_bgm.case.setting import Setting
from pp_bgm.case.time import Timed

_RETURN_ROOM_K = 2.0  # between a substation's set point and a limit on its return
_WIDE_OPEN = 5.0  # times the flow of the steady state at peak demand, where no greatest flow is stated
_OF_STEERING = ("min_mdot_kg_per_s", "max_mdot_kg_per_s", "max_mdot_rate_percent_per_h")
Rows = TypeVar("Rows", Flows, Limits)


@dataclass(frozen=True)
class Dial:
    """One set point of a net."""

    table: str
    column: str  # that sets it
    index: int
    result: str  # the result's column that shows it
    record: str  # of the net: "sources", "lifts" or "flows"
    row: int


def dials(net: HeatNet) -> list[Dial]:
    """Each source's temperature, and each lift and flow that is set at a plant."""
    found = []
    for record in ("sources", "lifts", "flows"):
        for row, branch in enumerate(getattr(net, record).branch):
            table, index = str(net.branches.table[branch]), int(net.branches.index[branch])
            kind = table.rpartition(".")[2]
            if record == "sources":
                column, result = "t_k" if kind == "ext_grid" else "t_flow_k", "t_outlet_k"
            elif record == "lifts" and kind == "circ_pump_pressure" and not net.regulated[row]:
                column = result = "plift_bar"
            elif record == "flows" and net.flows.feeds[row]:
                column, result = FLOW_COLUMN[kind], "mdot_from_kg_per_s"
            else:
                continue
            found.append(Dial(table, column, index, result, record, row))
    return found


def operated(case: Case, setting: Setting) -> Case:
    """No consumer's flow is steered. One that was keeps the return temperature of the steady state."""
    if (net := case.heat) is None:
        raise InputError("Set points are for a heat net's plants, and this multinet has no heat net.")
    flows, consumers = net.flows, net.consumers
    steered = (flows.group >= 0) & ~flows.feeds
    served = net.series[flows.branch, None] == net.series[consumers.branch]
    valves = np.flatnonzero(steered & (served.sum(axis=1) == 1))
    rows = served[valves].argmax(axis=1)
    group = np.full(len(steered), -1)
    plants = (flows.group >= 0) & flows.feeds
    group[plants] = np.unique(flows.group[plants], return_inverse=True)[1]
    limits = net.limits
    moot = limits.default & (limits.quantity == Quantity.FLOW) & np.isin(limits.at, flows.branch[steered])
    net = replace(
        net,
        consumers=_with_valves(net, rows, flows.branch[valves]),
        flows=_some(replace(flows, group=group), np.setdiff1d(np.arange(len(group)), valves)),
        limits=_some(limits, np.flatnonzero(~moot)),
    )
    tables = set(net.branches.table[flows.branch[steered]]) - set(net.branches.table[flows.branch[plants]])
    findings = [own for own in case.findings if not (own.table in tables and own.column in _OF_STEERING)]
    findings += _notes(net, rows, np.setdiff1d(flows.branch[steered], flows.branch[valves]))
    return replace(case, heat=net, setting=setting, findings=tuple(findings))


def steady_return_k(net: HeatNet, branch: int) -> float:
    """What a substation aims at: the return of the steady state, but clear of its own limits."""
    limits = net.limits
    aim_k = 2 * net.branches.t_ref_k[branch] - net.nodes.t_ref_k[net.branches.tail[branch]]
    for row in np.flatnonzero((limits.quantity == Quantity.OUTLET_T) & (limits.at == branch)):
        sign = limits.sign[row]
        bound_k = limits.bound.take(np.array([row])).scaled(sign).least()[0]
        aim_k = sign * min(sign * aim_k, bound_k - _RETURN_ROOM_K)
    return float(aim_k)


def _with_valves(net: HeatNet, rows: Ints, valves: Ints) -> Consumers:
    consumers = net.consumers
    branch, heat_w = consumers.branch[rows], consumers.heat_w.take(rows)
    peak = net.branches.mdot_ref[branch] * np.maximum(heat_w.most() / np.maximum(heat_w.base, 1e-9), 1)
    least, most = (_stated_flow(net, branch, valves, sign) for sign in (-1, 1))

    def changed(values: Any, new: Any) -> Any:
        values = values.copy()
        values[rows] = new
        return values

    return_k = changed(consumers.treturn_k.base, [steady_return_k(net, own) for own in branch])
    return replace(
        consumers,
        demand=changed(consumers.demand, code_of(HEAT, "treturn_k")),
        treturn_k=Timed(return_k, consumers.treturn_k.signals),
        bypass_kg_per_s=changed(consumers.bypass_kg_per_s, np.nan_to_num(least)),
        open_kg_per_s=changed(consumers.open_kg_per_s, np.where(np.isnan(most), _WIDE_OPEN * peak, most)),
    )


def _stated_flow(net: HeatNet, branch: Ints, valves: Ints, sign: int) -> Floats:
    """The user's own least or greatest flow through each station, or NaN."""
    limits = net.limits
    stated = np.flatnonzero(np.isin(limits.column, _OF_STEERING) & ~limits.default & (limits.sign == sign))
    found = np.full(len(net.branches), np.nan)
    np.fmin.at(found, limits.at[stated], sign * limits.bound.most()[stated])
    return sign * np.fmin(found[branch], found[valves])


def _some(record: Rows, rows: Ints) -> Rows:
    columns = {field.name: getattr(record, field.name) for field in fields(record)}
    return replace(record, **{name: own.take(rows) for name, own in columns.items()})


def _notes(net: HeatNet, rows: Ints, held: Ints) -> list[Finding]:
    notes, branch = [], net.consumers.branch[rows]
    for table, own in net.branches.some(branch).tables().items():
        t_k = net.consumers.treturn_k.base[rows[own]]
        span = " to ".join(dict.fromkeys((f"{t_k.min():.5g}", f"{t_k.max():.5g}")))
        text = f"Under set points, those with a given flow keep their steady return instead: {span} K."
        notes.append(Finding(text, table, None, "treturn_k", "assumption"))
    for table, own in net.branches.some(held).tables().items():
        index = ", ".join(map(str, net.branches.index[held[own]]))
        text = (
            f"Under set points, the flow at index {index} is held, as it serves several consumers in a row."
        )
        notes.append(Finding(text, table, None, "controlled_mdot_kg_per_s", "assumption"))
    return notes

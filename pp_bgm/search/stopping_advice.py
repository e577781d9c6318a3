"""What to say where a plant has no heat to give, and its pump cannot stop."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from pp_bgm.case.errors import DispatchError, Finding, Infeasible
from pp_bgm.case.heat import HeatNet, Law
from pp_bgm.case.outages import able
from pp_bgm.case.problem import Case
from pp_bgm.case.time import Timed, common_edges, value_at
from pp_bgm.search.explaining import when
from pp_bgm.validation.limits import Violation

Refusal = TypeVar("Refusal", bound=DispatchError)
_LEAST = "min_mdot_kg_per_s"


def refuse_endless_pumping(case: Case) -> None:
    """The user's own least flow holds at all times, and water that passes a plant must be heated."""
    if (net := case.heat) is None or case.prescribed or not net.shares_its_net.any():
        return
    limits, has_heat, findings = net.limits, able(case), []
    for row in np.flatnonzero((limits.column == _LEAST) & ~limits.default):
        pumps = (net.series[net.flows.branch] == net.series[limits.at[row]]) & (net.fed_source >= 0)
        for source in net.fed_source[pumps]:
            if _must_heat(net, source) and (
                out := _first_outage(
                    case, has_heat.take(np.array([source])), limits.bound.take(np.array([row]))
                )
            ):
                text = (
                    f"{_LEAST} keeps this pump running, but its units have no heat to give {out}. "
                    "Set it to 0, or give it a profile that is 0 from an hour before until an hour after."
                )
                findings.append(Finding(text, str(limits.table[row]), int(limits.index[row]), _LEAST))
    if findings:
        raise Infeasible(findings)


def refuse_idle_holder(case: Case) -> None:
    """No pump can match, to the drop, flows that follow from the consumers' own laws."""
    if (net := case.heat) is None or case.prescribed:
        return
    consumers, findings = net.consumers, []
    for source, finding in _idle_holders(case):
        near = net.part[consumers.branch] == net.part[net.sources.branch[source]]
        drawing = consumers.laws.sets_flow & near & (consumers.heat_w.least() > 0)
        if drawing.any() and _must_heat(net, source):
            findings.append(finding)
    if findings:
        raise Infeasible(findings)


def with_stopping_advice(case: Case, refusal: Refusal) -> Refusal:
    """The refusal, after what is possible for each plant that sets a pressure and has an outage."""
    findings = [finding for _, finding in _idle_holders(case)] if isinstance(refusal, Infeasible) else []
    return type(refusal)([*findings, *refusal.findings]) if findings else refusal


def _idle_holders(case: Case) -> Iterator[tuple[int, Finding]]:
    if (net := case.heat) is None or not net.shares_its_net.any():
        return
    has_heat = able(case)
    for source in np.flatnonzero(net.shares_its_net & ~np.isin(np.arange(len(has_heat)), net.fed_source)):
        branch = net.sources.branch[source]
        if net.branches.law[branch] != Law.FLOW and (
            out := _first_outage(case, has_heat.take(np.array([source])))
        ):
            text = (
                f"Its units have no heat to give {out}, but it sets a pressure, so it takes whatever flow "
                "the other plants leave. Let another plant hold the pressure, and make this one a "
                "circ_pump_mass: that stops with its units. As it is, it can stand only if every consumer's "
                "flow is given or steered, and the other pumps' max_mdot_kg_per_s covers them all."
            )
            table, index = str(net.branches.table[branch]), int(net.branches.index[branch])
            yield int(source), Finding(text, table, index, "available")


def _must_heat(net: HeatNet, source: int) -> bool:
    """The coldest water that it may send is warmer than what comes back to it."""
    back_k = net.nodes.t_ref_k[net.branches.tail[net.sources.branch[source]]]
    return bool(net.sources.min_t_k.least()[source] > back_k)


def _first_outage(case: Case, has_heat: Timed, wanted: Timed | None = None) -> str:
    """When one source is out while something is `wanted` of it, in words; empty if never."""
    columns = has_heat[0], 1.0 if wanted is None else wanted[0]
    edges_h = (
        common_edges(*columns)
        if has_heat.signals or (wanted and wanted.signals)
        else np.array([0, case.horizon.hours])
    )
    middles_h = (edges_h[:-1] + edges_h[1:]) / 2
    pieces = np.flatnonzero((value_at(columns[0], middles_h) == 0) & (value_at(columns[1], middles_h) > 0))
    if not len(pieces):
        return ""
    first_h, last_h = float(edges_h[pieces[0]]), float(edges_h[pieces[-1] + 1])
    return when(case, Violation("", -1, "", first_h, last_h, first_h, 0, "")).partition(", ")[2]

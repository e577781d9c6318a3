"""What to change so that a case has a schedule, in the user's own columns and units.

Each value is enough, once all of a refusal's findings are followed: it is rounded outwards, and with a heat
net it leaves room for the model's error.
"""

from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, Context

import numpy as np

from pp_bgm.case.arrays import Elements
from pp_bgm.case.columns.heat import limit_columns
from pp_bgm.case.errors import Finding
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.margin import with_margin
from pp_bgm.case.problem import Case
from pp_bgm.case.reserve import RESERVE, calls_of, in_words, keys_of, members
from pp_bgm.case.series import REACH_K
from pp_bgm.case.time import Timed
from pp_bgm.model.heat.steering import FLOW_RATE, OF_NOMINAL
from pp_bgm.model.ramps import JUMP
from pp_bgm.network import Probe, Probes
from pp_bgm.search.bypass import bypass_kg_per_s, supply_limits
from pp_bgm.search.explaining import merged, when
from pp_bgm.search.grid_advice import column_of, grid_cure, is_of_the_grid, worst_outages
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Solved
from pp_bgm.validation.limits import UNSERVED, Violation
from pp_bgm.validation.power_units import unit_columns

CALLBACK = "callback"  # stands for a table
_ROOM, _ROOM_K = 0.03, 0.5  # of the net's heat or of a value, and of a temperature
_LACKS = {
    "power shortage": "Add a market that gives {} MW at {} bus, or price it with unserved_eur_per_mwh.",
    "power surplus": "Add a market that takes {} MW at {} bus, or let an sgen be curtailed.",
    "heat shortage": "Add a boiler of {} MW at {} source, or price it with unserved_eur_per_mwh.",
    "heat surplus": "Add a cooler of {} MW at {} source.",
}
_RESTART = (
    " Where consumers start after a pause, their valves open wide on cold water: a bypass "
    "(min_mdot_kg_per_s) or their valves' max_mdot_kg_per_s lowers that peak."
)
_OTHERWISE = {
    JUMP: 'Remove its ramp limits, or add a unit that has none; profile_shape="smooth" may do too.',
    UNSERVED: "Raise its flow or the plant's max_t_flow_k, or price it with unserved_eur_per_mwh.",
    "reserve_up_mw": "Or add a unit with room to rise.",
    "reserve_down_mw": "Or add a unit with room to fall.",
}
_NOT_COUNTED = (  # without a heat net, and with one
    "Batteries and wind hold reserve as sold_mw of create_reserve.",
    "CHP units, heat pumps, electric boilers, batteries and wind hold reserve as sold_mw of create_reserve.",
)
_UNDELIVERED = (
    "Or give its units more room: in their ramps and their stores.",
    "Or give its units more room: in their ramps, their stores, and what makes up their heat.",
)


def _up(value: float, digits: int = 4) -> float:
    """Rounded up, but for a solver's noise."""
    return float(Context(digits, ROUND_CEILING).create_decimal(f"{round(value, 9):.10g}")) + 0.0


def advice(
    case: Case, violations: list[Violation], point: Iterate | None = None, margin_k: float = 0.0
) -> list[Finding]:
    """A finding for each limit that gives at `point`, in which they all may.

    `case` has `margin_k` in its limits, and the user's tables have not.
    """
    solved = None if point is None else point.solved
    found = [own for each in merged(violations) for own in _by_member(_at_its_valve(case, each), solved)]
    bypassed = {} if case.heat is None else _bypasses(case.heat, found)
    findings = []
    for own in worst_outages(found):
        name, amount = own.limit, f"{_up(own.size) if case.heat is None else own.size:.4g} {own.unit}"
        if name in _LACKS:
            whose = "its" if own.table in case.plants else "this"
            text, cure = (
                f"{name} of {amount}",
                _LACKS[name].format(f"{_up(own.size + _room_mw(solved)):g}", whose),
            )
            if name == "heat shortage" and case.heat is not None and case.heat.consumers.pauses.any():
                cure += _RESTART
            if own.table in case.plants:
                name, text = "corners_mw", f"corners_mw leaves a {text}"
        elif is_of_the_grid(own):
            text, name = f"{name} must give by {amount}", column_of(own)
            cure = grid_cure(case, own, solved, _room_mw(solved), _up)
        else:
            text = f"{name}{' (a default)' * _is_default(case, own)} must give by {amount}"
            cure = bypassed.get((own.table, own.index, name)) or _cure(case, own, point, margin_k)
        findings.append(
            Finding(f"{text} {when(case, own)}. {cure}", own.table, own.index if own.table else None, name)
        )
    return findings


def callback_advice(solved: Solved) -> list[Finding]:
    """A finding for each of a callback's Constraints that gives, with its entry that gives most."""
    by_name: dict[str, list[tuple[str, float]]] = {}
    for row, move in [] if solved.form is None else solved.form.given(solved.outcome.point.x):
        by_name.setdefault(row.parent_component().name, []).append((row.name, move))
    findings = []
    for name, moves in by_name.items():
        worst, move = max(moves, key=lambda found: abs(found[1]))
        room = 0.0 if solved.built.heat is None else _ROOM
        text = f"The constraint {worst} must give by {_up(abs(move)):g}, in its own unit"
        if len(moves) > 1:
            text += f", and {len(moves) - 1} more of {name} by up to as much"
        cure = f"Widen {name} by {_up(abs(move) * (1 + room)):g}, or change what presses on it."
        findings.append(Finding(f"{text}. {cure}", CALLBACK, None, name))
    return findings


def _room_mw(solved: Solved | None) -> float:
    return _ROOM * solved.built.site.scale_mw if solved is not None and solved.built.heat is not None else 0.0


def _at_its_valve(case: Case, found: Violation) -> Violation:
    """Heat that a consumer lacks with its valve wide open, as the flow that would carry it."""
    if found.limit != UNSERVED or (net := case.heat) is None:
        return found
    who = net.branches.some(net.consumers.branch)
    row = int(np.argmax((who.table == found.table) & (who.index == found.index)))
    served_mw = abs(net.consumers.heat_w.at(np.array([found.worst_h]))[row, 0]) / 1e6 - found.size
    if not (net.consumers.laws.sets_flow[row] and served_mw > 0):
        return found
    more = net.consumers.open_kg_per_s[row] * found.size / served_mw
    return replace(found, limit="max_mdot_kg_per_s", size=more, unit="kg/s")


def _by_member(found: Violation, solved: Solved | None) -> Iterator[Violation]:
    """Flows are steered by group, so each member whose limit is in the way is named, with its own flow."""
    if found.unit != OF_NOMINAL and found.limit != FLOW_RATE:
        yield found
        return
    assert solved is not None and solved.built.heat is not None
    block = solved.built.heat
    flows, groups, who = block.net.flows, block.plan.groups, block.net.branches.some(block.net.flows.branch)
    members = np.flatnonzero(groups == groups[(who.table == found.table) & (who.index == found.index)])
    if found.limit == FLOW_RATE:
        room, scale, unit = 100 * flows.rate_per_h[members], np.ones(len(members)), found.unit
    else:
        bound = flows.max_kg_per_s.least() if found.limit.startswith("max_") else -flows.min_kg_per_s.most()
        scale, unit = flows.nominal_kg_per_s[members], "kg/s"
        room = bound[members] / scale
    for member, size in zip(members, (room.min() + found.size - room) * scale, strict=True):
        if size > 0:
            yield replace(
                found, table=str(who.table[member]), index=int(who.index[member]), size=size, unit=unit
            )


def _bypasses(net: HeatNet, found: list[Violation]) -> dict[tuple[str, int, str], str]:
    limits, named = net.limits, {(own.table, own.index, own.limit) for own in found}
    keys = {row: (limits.table[row], limits.index[row], limits.column[row]) for row in supply_limits(net)}
    rows = np.array([row for row, key in keys.items() if key in named], int)
    if len(rows) == 0 or (kg_per_s := bypass_kg_per_s(net, rows)) is None:
        return {}
    cure = (
        "It draws too little to keep the water warm. "
        f"Give it a bypass: set min_mdot_kg_per_s to {_up(kg_per_s, 3):g} kg/s."
    )
    return {keys[row]: cure for row in rows}


def _columns(case: Case, table: str, index: int) -> dict[str, Timed]:
    """One element's limits, as they were read."""
    units, found = case.power.units, dict[str, Timed]()
    parts: list[tuple[Elements, dict[str, Timed]]] = [(units, unit_columns(units))]
    if (dc_lines := case.power.dc_lines) is not None:
        parts.append((dc_lines, {"max_p_mw": dc_lines.max_mw}))
    parts += [(plants, dict(plants.columns)) for plants in case.plants.values()]
    if (net := case.heat) is not None:
        flows, some = net.flows, net.branches.some
        steered = {"min_mdot_kg_per_s": flows.min_kg_per_s, "max_mdot_kg_per_s": flows.max_kg_per_s}
        parts += [
            (some(net.consumers.branch), {"max_mdot_kg_per_s": Timed(net.consumers.open_kg_per_s)}),
            (some(flows.branch), {**steered, FLOW_RATE: Timed(100 * flows.rate_per_h)}),
            (some(net.sources.branch), {"max_t_rate_k_per_h": Timed(net.sources.rate_k_per_h)}),
        ]
        for row in np.flatnonzero((net.limits.table == table) & (net.limits.index == index)):
            parts.append(
                (
                    net.limits.some(np.array([row])),
                    {net.limits.column[row]: net.limits.bound.take(np.array([row]))},
                )
            )
    for who, columns in parts:
        if len(rows := np.flatnonzero((who.table == table) & (who.index == index))):
            found |= {name: column.take(rows[:1]) for name, column in columns.items()}
    return found


def _is_default(case: Case, found: Violation) -> bool:
    if found.limit == "end_soc_percent":
        return bool(np.isnan(_columns(case, found.table, found.index)[found.limit].base[0]))
    if case.heat is None:
        return False
    limits = case.heat.limits
    own = (limits.table == found.table) & (limits.index == found.index) & (limits.column == found.limit)
    if own.any():
        return bool(limits.default[own].all())
    assumed = {(note.table, note.column) for note in case.findings if note.severity == "assumption"}
    return found.table in case.heat.branches.table and (found.table, found.limit) in assumed


def _cure(case: Case, found: Violation, point: Iterate | None, margin_k: float) -> str:
    solved = None if point is None else point.solved
    name, columns = found.limit, _columns(case, found.table, found.index)
    otherwise = (_OTHERWISE | {bound.name: bound.cure for bound in limit_columns()}).get(name, "")
    if name.startswith("reserve_") and solved is not None:
        columns[name] = Timed.of([getattr(solved.plan, name)])
        units = case.power.units
        otherwise += f" The units counted: {in_words(keys_of(units.some(units.reserve)))}. "
        otherwise += _NOT_COUNTED[case.heat is not None]
    if (found.table, name) == (RESERVE, "sold_mw"):
        counted = {
            key: None for own in calls_of(case) if own.index == found.index for key in members(case, own)
        }
        otherwise = f"{_UNDELIVERED[case.heat is not None]} The units counted: {in_words(list(counted))}."
    if name == "end_soc_percent" and solved is not None:
        return _end_cure(found, columns, solved)
    if name == REACH_K and found.table in case.plants and solved is not None:
        return _reach_cure(case, found, solved)
    if name not in columns or not name.startswith(("min_", "max_", "reserve_", "sold_")):
        return otherwise or "Widen it, or change what presses on it."
    column, sign, unit = columns[name], 1 if name.startswith("max_") else -1, found.unit
    if unit == "K":
        by = found.size * (1 + _ROOM) + _ROOM_K
    elif unit.startswith("MW"):
        by = found.size + _room_mw(solved)
    else:
        by = found.size + _ROOM * (found.size + np.nan_to_num(abs(column.most()[0]), posinf=0))
    verb, floor = (
        "Raise" if sign > 0 else "Lower",
        0 if sign < 0 and column.least()[0] >= 0 and unit != "bar" else -np.inf,
    )
    if name == "min_t_return_k" and point is not None and (flow := _flow_cure(found, column, point)):
        if column.least()[0] - by < ZERO_C:
            return f"The water would freeze. {flow.capitalize()}."
        otherwise = f"Or {flow}."
    if margin_k and unit == "K":
        written = _columns(with_margin(case, -margin_k), found.table, found.index)[name]
        if not np.allclose(written.least(), column.least(), rtol=0):
            column, otherwise = written, f"Or lower margin_k, which tightens it. {otherwise}"
    change = f"it to {max(sign * _up(sign * column.base[0] + by), floor) + 0.0:g} {unit}"
    if column.signals:
        change = f"its profile by {_up(by):g} {unit}{', but not below 0' * (floor == 0)}"
    return f"{verb} {change}. {otherwise}".strip()


def _reach_cure(case: Case, found: Violation, solved: Solved) -> str:
    """A unit that cannot reach the supply temperature lacks heat on top of its own."""
    plants, block = case.plants[found.table], solved.built.heat
    assert block is not None
    sent_k = solved.solution(block.t_flow_k)[plants.source[plants.index == found.index]].max()
    top_up = f"add a boiler of {_up(found.size + _room_mw(solved)):g} MW at its source"
    if sent_k <= plants.columns[REACH_K].base[plants.index == found.index][0]:
        return f"No unit there reaches this tank's water. Lower it to what they give, or {top_up}."
    return f"Raise it to {_up(sent_k + _ROOM_K):g} K. Or {top_up} to top up."


def _end_cure(found: Violation, columns: dict[str, Timed], solved: Solved) -> str:
    schedule = solved.built.schedule(solved.solution)
    mwh = schedule.values(found.table, "e_mwh", np.array([found.index]), np.array([found.end_h]))[0, 0]
    percent = max(-_up(-100 * (mwh - _room_mw(solved)) / columns["max_e_mwh"].most()[0]), 0.0) + 0.0
    started = np.isfinite(
        solved.built.ledger.started(Elements(np.array([found.table]), np.array([found.index])), "e_mwh")
    )
    if np.isnan(columns["soc_percent"].base[0]) and not started[0]:  # a free start is always made good
        return f"Set it to {percent:g} %, and value the content with end_eur_per_mwh."
    return f"Set it to {percent:g} %."


def _flow_cure(found: Violation, least_k: Timed, point: Iterate) -> str:
    """The flow that carries a consumer's heat without cooling the water below its limit."""
    assert point.water is not None
    run = point.water.readings.run
    branch = np.flatnonzero((run.net.branches.table == found.table) & (run.net.branches.index == found.index))
    kinds, t_h = np.array([Probe.FLOW, Probe.COOLING, Probe.OUTLET_T]), run.t_h
    mdot, cooling_k, outlet_k = run.record(Probes.of(kinds, branch.repeat(3)))
    if run.net.consumers.laws.heat_given[
        row := run.net.consumers.branch == branch[0]
    ].all():  # even if it freezes
        mdot = abs(run.demand_w[row]).max() / run.net.fluid.cp(outlet_k) / np.maximum(cooling_k, 1e-9) * (
            outlet_k < ZERO_C + 0.01
        ) + mdot * (outlet_k >= ZERO_C + 0.01)
    room_k = outlet_k + cooling_k - least_k.at(t_h)[0] - _ROOM_K
    if (room_k <= 0).any():
        return ""
    return f"raise its flow to {_up((1 + _ROOM) * (abs(mdot) * cooling_k / room_k).max(), 3):g} kg/s"

"""The state that a dispatch starts from."""

import numpy as np

from pp_bgm.case.errors import InputError
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.periods import PEAK_MW, PERIOD_H, PERIOD_MWH
from pp_bgm.case.problem import Case
from pp_bgm.case.state import Element, State, result_key, split_key
from pp_bgm.network import Network, Trajectory, given_points
from pp_bgm.results.heat_tracks import GIVEN_COOLING, GIVEN_RETURN, SET_FLOW, SET_HEAT, SET_T, set_points
from pp_bgm.results.schedule import Schedule
from pp_bgm.search.orientation import FLOW
from pp_bgm.validation.instants import instants

_CARRIED = (
    *("p_mw", "heat_mw", "e_mwh", "available_mw", "sold_mw", PEAK_MW, PERIOD_MWH, PERIOD_H),
    *("qext_w", "t_outlet_k", "plift_bar", GIVEN_COOLING, GIVEN_RETURN),
)
_AS_SET = {SET_T: "t_outlet_k", SET_FLOW: FLOW, SET_HEAT: "qext_w"}  # a control goes on from its set point


def start_state(case: Case, given: object, *, explicit_start: bool) -> State | None:
    """None stands for a cycle."""
    if isinstance(given, State):
        return given
    if isinstance(given, str) and given in ("cyclic", "steady"):
        return None if given == "cyclic" else steady(case.heat)
    schedule = getattr(given, "_schedule", None)
    if not isinstance(schedule, Schedule):
        raise InputError(
            f'initial_state is {given!r}. Give "cyclic", "steady", an earlier result or a state.'
        )
    earlier, at_h = schedule.horizon, schedule.horizon.hours
    if earlier.dated == case.horizon.dated and (earlier.dated or explicit_start):
        at_h = earlier.offset_h(case.horizon.start)
    if not -1e-9 <= at_h <= earlier.hours + 1e-9:
        raise InputError(
            f"This dispatch starts at {case.horizon.start}, outside the earlier result ({earlier.start} to "
            f"{earlier.end}). Move start=, or pass initial_state=result.state(mn) to go on from its end."
        )
    return state_at(case.heat, schedule, at_h)


def steady(net: HeatNet | None) -> State:
    """As if the nets' own settings and the first demand had held for ever."""
    if net is None:
        return State()
    points, branches, values = given_points(net, np.array([0.0, 1.0])), net.branches, {}
    for rows, column, given in (
        (net.sources.branch, "t_outlet_k", points.t_flow_k),
        (
            net.flows.branch,
            "mdot_from_kg_per_s",
            points.mdot_kg_per_s * branches.sign[net.flows.branch, None],
        ),
        (net.consumers.branch, "qext_w", points.heat_w),
    ):
        for branch, value in zip(rows, given[:, 0], strict=True):
            values[result_key(str(branches.table[branch]), column), int(branches.index[branch])] = float(
                value
            )
    return State(Network(net).steady_state(points), values)


def state_at(net: HeatNet | None, schedule: Schedule, t_h: float, run: Trajectory | None = None) -> State:
    """The water as the simulation has it, and the plant as scheduled up to that instant."""
    values: dict[Element, float] = {}
    for key, track in sorted(schedule.tracks.items(), key=lambda item: split_key(item[0])[1] in _AS_SET):
        table, column = split_key(key)
        column = _AS_SET.get(column, column)
        if column == FLOW or (
            column in _CARRIED and table.rpartition(".")[2] not in ("pipe", "bus", "valve")
        ):
            found = zip(
                track.labels.tolist(), track.at(np.array([t_h]), before=True)[:, 0].tolist(), strict=True
            )
            values |= {
                (result_key(table, column), index): value for index, value in found if np.isfinite(value)
            }
    if net is not None and run is None:
        run = Network(net).simulate(set_points(net, schedule, instants(schedule)), schedule.start)
    water = State() if run is None else run.state_at(min(t_h, run.t_h[-1]))
    return State(water.pipes, {**values, **water.values}, _on_for_h(schedule, t_h))


def _on_for_h(schedule: Schedule, t_h: float) -> dict[Element, float]:
    """For how long each unit has been on, or with a minus sign off. A gradual start counts as on."""
    found, before = {}, {} if schedule.start is None else schedule.start.on_for_h
    for key, track in schedule.tracks.items():
        table, column = split_key(key)
        if column != "on":
            continue
        edges_h = np.append(track.curves.edges_h[track.curves.edges_h < t_h - 1e-9], t_h)
        status = track.at(np.append((edges_h[:-1] + edges_h[1:]) / 2, t_h), before=True)
        switched = np.isfinite(status[:, 0])
        for index, on in zip(track.index[switched].tolist(), status[switched] > 1e-6, strict=True):
            earlier_h = before.get((table, index), 1e6 if on[0] else -1e6)
            changes = np.flatnonzero(on != on[-1])
            if len(changes):
                hours = t_h - edges_h[changes[-1] + 1]
            else:
                hours = t_h + abs(earlier_h) * (np.signbit(earlier_h) != on[-1])
            found[table, index] = float(np.copysign(min(hours, 1e6), 1 if on[-1] else -1))
    return found

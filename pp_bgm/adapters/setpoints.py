"""A table of set points, read as a case in which they are given."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet
from pandapower.auxiliary import ADict

from pp_bgm.adapters.profiles import set_profiles, store
from pp_bgm.adapters.profiles.keys import key_text
from pp_bgm.adapters.profiles.timeline import UNEVEN
from pp_bgm.adapters.profiles.window import profiled_span
from pp_bgm.adapters.tables.frames import split_nets
from pp_bgm.case.arrays import Floats
from pp_bgm.case.clock import past_h
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.files import FilePath
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.grids import TINY_H, merge_edges
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.operating import Dial, dials
from pp_bgm.case.problem import Case
from pp_bgm.case.setting import Setting
from pp_bgm.case.time import Duration, Horizon, Signal, Stamp, Timed, duration_h, value_at

Table: TypeAlias = pd.DataFrame | pd.Series | dict[str, Any] | FilePath
_CLOCK_STEPS_H = (1 / 12, 1 / 6, 0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24)
_RANGES = {  # beyond which a value is a slip, with the cure
    "sources": (ZERO_C, ZERO_C + 250, "Enter kelvin: add 273.15 to °C."),
    "lifts": (0, 100, "Enter the lift in bar, 0 or more."),
    "flows": (0, np.inf, "Enter the flow in kg/s, 0 or more."),
}


@dataclass(frozen=True, eq=False)
class GivenSetpoints:
    start: Stamp
    end: Stamp  # the next edge of the clock after the last stamp, unless the profiles end sooner
    edges_h: Floats  # from `start`
    values: dict[tuple[str, str, int | None], Floats]

    def setting(self, horizon: Horizon, ramp_h: float) -> Setting:
        """Beyond the table's end, its last row holds."""
        stamps_h = self.edges_h[:-1] + horizon.offset_h(self.start)
        if stamps_h[0] > TINY_H:
            cure = "Add rows before them, or give a later start=."
            raise InputError(f"The set points begin at {self.start}, after {horizon.start}. {cure}")
        if self.edges_h[-1] + stamps_h[0] < TINY_H:
            cure = 'Move them onto that day, as with plan.shift(freq="1D").'
            raise InputError(
                f"The set points end at {self.end}, before the window from {horizon.start}. {cure}"
            )
        return Setting.of(merge_edges(np.array([0, horizon.hours]), stamps_h), ramp_h, given=True)


def read_setpoints(mn: MultiNet, table: Table, step: Duration | None = None, **file: Any) -> GivenSetpoints:
    """By the readers of profiles, on a multinet that has none. Stamps with no zone take the case's."""
    split_nets(mn)  # refuses what is no multinet
    table, (whole, profiles) = _as_table(table), profiled_span(mn)
    zone = file.pop("tz", None) or getattr(whole.start, "tz", None)
    bare: Any = {name: own for name, own in mn.items() if name != store.ENTRY}
    step = step or getattr(table, "attrs", {}).get("setpoint_step")
    try:
        set_profiles(bare, table, tz=zone, step=UNEVEN, **file)
    except InputError as error:
        if step is None:
            raise _reworded(error, table) from None
        set_profiles(bare, table, tz=zone, step=step, **file)  # rows with no stamps, or a single one
    (block,) = store.stored_blocks(bare)
    edges_h = (block.times.edges_ms - block.times.edges_ms[0]) / 3.6e6
    step_h = _usual_step_h(np.diff(edges_h[:-1])) if step is None else duration_h(step, "setpoint_step")
    edges_h[-1] = edges_h[-2] + step_h - past_h(Horizon(block.times.stamp(-2), step_h), step_h)
    first = block.times.stamp(0)
    if isinstance(first, pd.Timedelta) and whole.dated:
        first = whole.start + first
    elif profiles and isinstance(first, pd.Timestamp) and not whole.dated:
        raise InputError(
            f"The set points begin at {first}, but the case's profiles have no dates. "
            'Stamp their rows with durations such as "0h", or date the profiles with shift_to=.'
        )
    last = first + pd.Timedelta(hours=edges_h[-1]).round("ms")
    rows = block.rows(0, len(edges_h) - 1)
    values = {key: rows[:, column] for key, column in block.keys.items()}
    inside = profiles and whole.offset_h(first) < whole.hours < whole.offset_h(last)
    return GivenSetpoints(first, whole.end if inside else last, edges_h, values)


def _as_table(table: object) -> pd.DataFrame | FilePath:
    cure = "Give a frame as `Result.setpoints` gives, a dict of its columns, or a file's path."
    if isinstance(table, pd.DataFrame | str | PathLike):
        return table
    if isinstance(table, pd.Series) and isinstance(table.name, str):
        return table.to_frame()
    if not isinstance(table, dict) or isinstance(table, ADict):
        raise InputError(f"setpoints is a {type(table).__name__}. {cure}")
    if all(np.isscalar(value) for value in table.values()):
        example = '{"circ_pump_pressure.t_flow_k.0": [360, 355]}, setpoint_step="1h"'
        raise InputError(f"setpoints has no rows. Give each key a Series or a list, as in {example}.")
    try:
        return pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(f"setpoints is a dict that makes no table ({error}). {cure}") from None


def _usual_step_h(rows_h: Floats) -> float:
    """That of even rows; or, as a first row may be short and others inserted, the next step of the clock."""
    if len(rows_h) > 1 and np.ptp(rows_h) < TINY_H:
        return float(rows_h[0])
    return float(next((own for own in _CLOCK_STEPS_H if own > rows_h.max(initial=0) - TINY_H), rows_h.max()))


def _reworded(error: InputError, table: pd.DataFrame | FilePath) -> InputError:
    """The readers of profiles name their own arguments."""
    if not isinstance(table, pd.DataFrame) and Path(table).stem == "shift_plan":
        return InputError(f"{table} is the plan for people to read. Give the setpoints.csv beside it.")
    if len(error.findings) > 1 and all("is no profile key" in own.message for own in error.findings):
        return InputError(
            [Finding("These are read as set points. If they are a log, give it as log=."), *error.findings]
        )
    return InputError(
        replace(own, message=own.message.replace(' step="', ' setpoint_step="')) for own in error.findings
    )


def prescribed(case: Case, given: GivenSetpoints) -> Case:
    """An operated case with nothing left to decide on its heat net. What the table lacks stays the net's."""
    assert case.setting is not None
    rows_h, edges_h = case.setting.edges_h, given.edges_h + case.horizon.offset_h(given.start)
    assert (net := case.heat) is not None
    columns = {
        "sources": net.sources.t_flow_k,
        "lifts": net.lifts.given_bar,
        "flows": net.flows.given_kg_per_s,
    }
    rows = {record: [column[row] for row in range(len(column))] for record, column in columns.items()}
    for dial, values in _by_dial(net, given).items():
        head_bar = net.pump_head_bar[dial.row] if dial.record == "lifts" else 0.0
        held = value_at(Signal.steps(edges_h, values + head_bar), rows_h[:-1])
        rows[dial.record][dial.row] = Signal.steps(rows_h, held)
    t_k, lift_bar, mdot = (Timed.of(own) for own in rows.values())
    net = replace(
        net,
        sources=replace(net.sources, t_flow_k=t_k, min_t_k=t_k, max_t_k=t_k),
        lifts=replace(net.lifts, given_bar=lift_bar, max_bar=Timed(np.full(len(lift_bar), np.nan))),
        flows=replace(net.flows, given_kg_per_s=mdot, group=np.full(len(mdot), -1)),
    )
    text = f"The set points are simulated from {case.horizon.start} to {case.horizon.end}."
    notes = [Finding(text, severity="assumption")]
    if edges_h[-1] < case.horizon.hours - 1e-6:
        text = f"The set points end at {given.end}. Their last row holds until {case.horizon.end}."
        notes.append(Finding(text, severity="warning"))
    return replace(case, heat=net, findings=(*case.findings, *notes))


def _by_dial(net: HeatNet, given: GivenSetpoints) -> dict[Dial, Floats]:
    """A key for one element goes before one for its whole table."""
    found: dict[Dial, Floats] = {}
    known, findings = dials(net), []
    regulated = net.branches.some(net.lifts.branch[net.regulated]).members
    for key in sorted(given.values, key=lambda key: key[2] is not None):
        meant = [own for own in known if key[:2] == (own.table, own.column) and key[2] in (None, own.index)]
        if not meant:
            names = ", ".join(key_text((own.table, own.column, own.index)) for own in known)
            text = f"{key[1]} is no set point. Give it to set_profiles, or drop it. There are: {names}."
            if key[1] == "plift_bar" and any(
                key[0] == table and key[2] in (None, row) for table, row in regulated
            ):
                text = (
                    'plift_bar follows the worst point. Drop this column, or enter lift_control "setpoint".'
                )
            findings.append(Finding(text, key[0], key[2], key[1]))
            continue
        values, (least, most, cure) = given.values[key], _RANGES[meant[0].record]
        for row in np.flatnonzero((values < least - 1e-6) | (values > most))[:1]:
            when = given.start + pd.Timedelta(hours=given.edges_h[row]).round("s")
            findings.append(Finding(f"{key[1]} is {values[row]:g} at {when}. {cure}", key[0], key[2], key[1]))
        found |= dict.fromkeys(meant, values)
    if findings:
        raise InputError(findings)
    return found

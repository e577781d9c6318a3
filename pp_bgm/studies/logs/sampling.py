"""Sensors that do not give their value at each stamp: registers, and those that log only their changes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pp_bgm.adapters.profiles.keys import plain
from pp_bgm.adapters.profiles.registers import GivenRegisters
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError
from pp_bgm.case.time import HOUR

OnChange: TypeAlias = bool | Iterable[Any] | None
_SCAN_H = 0.25  # at most, a change came about within so long before it was logged
SILENT_H, _SILENT_STEPS = 1 / 3, 2.5  # a silence is longer than both


@dataclass(frozen=True, eq=False)
class Sampled:
    """A log in which every column is a value at each stamp. A bad reading is infinite."""

    frame: pd.DataFrame
    held: list[str]  # the headers whose readings hold until the next
    doubtful: list[str]  # and those of which the log cannot tell whether they do
    remarks: dict[str, str]  # by header


def hours_of(stamps: pd.Index) -> Floats:
    return np.asarray((stamps - stamps[0]) / HOUR, float)


def sampled(frame: pd.DataFrame, registers: GivenRegisters, on_change: OnChange) -> Sampled:
    """A register becomes its rise per second, and a sensor that logs only changes is held."""
    t_h, frame, remarks = hours_of(frame.index), frame.copy(), dict[str, str]()
    others = [header for header in frame if header not in registers and np.isfinite(frame[header]).any()]
    for header in (header for header in frame if header in registers):
        rates = registers.rates(header, t_h, frame[header].to_numpy())
        frame[header] = _at_readings(rates.t_h, rates.per_s, t_h)
        remarks |= {header: f"The register {header!r} has {rates.remark}."} if rates.remark else {}
    scan_h = _scan_h(frame[others], t_h)
    if on_change is None:
        kinds = {header: _logs_changes(t_h, frame[header].to_numpy(), scan_h) for header in others}
    else:
        named = _named(on_change, list(frame))
        kinds = {header: plain(header) in named for header in others}
    held = [header for header, kind in kinds.items() if kind]
    frame = _held(frame, held, min(scan_h, _SCAN_H)) if held else frame
    return Sampled(frame, held, [header for header, kind in kinds.items() if kind is None], remarks)


def _at_readings(edges_h: Floats, rates: Floats, t_h: Floats) -> Floats:
    """The rate at each reading, between those of the steps beside it. It is unknown beside a reset."""
    values = np.full(len(t_h), np.nan)
    values[np.searchsorted(t_h, edges_h)] = np.interp(edges_h, (edges_h[1:] + edges_h[:-1]) / 2, rates)
    return values


def _scan_h(frame: pd.DataFrame, t_h: Floats) -> float:
    """The short step of the sensor that is read most often."""
    steps_h = (np.diff(t_h[np.isfinite(frame[header])]) for header in frame)
    return min((float(np.quantile(each, 0.25)) for each in steps_h if len(each)), default=_SCAN_H)


def _logs_changes(t_h: Floats, values: Floats, scan_h: float) -> bool | None:
    """None where a sensor that is seldom read would give the same log."""
    read = np.isfinite(values)
    steps_h, changes = np.diff(t_h[read], append=t_h[-1]), abs(np.diff(values[read]))
    silent = steps_h > max(_SILENT_STEPS * scan_h, SILENT_H)
    if (changes == 0).any() or 2 * steps_h[silent].sum() <= steps_h.sum():
        return False
    after_silence, in_bursts = changes[silent[:-1]], changes[~silent[:-1]]
    if (
        len(after_silence) > 2
        and len(in_bursts) > 2
        and after_silence.max() <= 2 * np.quantile(in_bursts, 0.9)
    ):
        return True  # each time, it goes on from where it fell silent
    return None


def _named(on_change: bool | Iterable[Any], headers: list[str]) -> set[str]:
    if isinstance(on_change, bool):
        return set(map(plain, headers * on_change))
    if not isinstance(on_change, Iterable):
        raise InputError(f"on_change is {on_change!r}. Give True, False, or a list of headers.")
    named = {plain(header): header for header in ([on_change] if isinstance(on_change, str) else on_change)}
    for header in named.keys() - set(map(plain, headers)):
        raise InputError(f"on_change names {named[header]!r}, which the log lacks. Check it.")
    return set(named)


def _held(frame: pd.DataFrame, headers: list[str], scan_h: float) -> pd.DataFrame:
    """With a row shortly before each change that has none, so that the old value holds until there."""
    scan = (scan_h * HOUR).round("ms")
    late = np.diff(hours_of(frame.index), prepend=0) > 1.5 * scan_h
    added = frame.index[late & frame[headers].notna().any(axis=1).to_numpy()] - scan
    frame = frame.reindex(frame.index.union(added))
    frame[headers] = frame[headers].ffill()
    return frame

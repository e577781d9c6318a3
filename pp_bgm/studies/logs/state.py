"""The state that a plant's log of the last hours leaves."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.multinet import read_case
from pp_bgm.adapters.profiles import read_profiles
from pp_bgm.adapters.profiles.keys import near, plain
from pp_bgm.case.arrays import Elements, Floats
from pp_bgm.case.columns.heat import CIRC_PUMPS
from pp_bgm.case.errors import DispatchWarning, Finding, InputError
from pp_bgm.case.files import FilePath
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.grids import merge_edges
from pp_bgm.case.heat import Law
from pp_bgm.case.problem import Case
from pp_bgm.case.state import Element, State, result_key, split_key
from pp_bgm.case.time import HOUR, Horizon, Instant, Zone
from pp_bgm.studies.logs.hindcast import FLOW, HEAT, INLET, OUTLET, Hindcast, Logged

_STEP_H = 1 / 60
_MOST_STEPS = 5000
_PIPE_ENDS = ("t_from_k", "t_to_k")
_STORED = ("e_mwh", "soc_percent")
_NEVER_NEGATIVE = ("heat_consumer", *CIRC_PUMPS)
_RUNS_MW = 1e-6


def state_from_log(
    mn: MultiNet,
    log: pd.DataFrame | FilePath,
    at: Instant | None = None,
    *,
    tz: Zone | None = None,
    pipes: Mapping[Any, ArrayLike] | None = None,
) -> State:
    """Replays a log from a steady start, and returns the state to pass to `run_dispatch` as `initial_state`.

    :param log: a frame or a file's path. Rows are instants, and columns are result keys with an index, such
        as "res_circ_pump_pressure.t_outlet_k.0" or "res_gen.p_mw.2"
    :param at: the instant of the state; by default the log's last
    :param tz: the time zone of a file's stamps
    :param pipes: measured temperatures in K along pipes, evenly spaced from `from_junction` to `to_junction`,
        by the pipe's index, or by (net's name, index)
    """
    frame = _until(_frame(log, tz), at)
    log_h = np.asarray((frame.index - frame.index[0]) / HOUR, float)
    case, offset_h = _case(mn, frame.index)
    columns = _columns(case, frame)
    values = {key: float(own[-1]) for key, own in columns.items() if split_key(key[0])[1] != "soc_percent"}
    values |= dict(_contents(case, columns))
    on_for_h = dict(_on_for_h(case, columns, log_h))
    if case.heat is None:
        return State({}, values, on_for_h)
    hours = max(log_h[-1], _STEP_H)
    t_h = merge_edges(np.linspace(0, hours, min(int(np.ceil(hours / _STEP_H)), _MOST_STEPS) + 1), log_h)
    logged: Logged = {key: np.interp(t_h, log_h, own) for key, own in columns.items()}
    hindcast = Hindcast(case.heat, logged, t_h, offset_h(t_h))
    for text in hindcast.doubts():
        warnings.warn(text, DispatchWarning, stacklevel=2)
    water = _measured(dict(hindcast.replayed.pipes_at(hours)), values, pipes or {})
    return State(water, values | hindcast.anchors(), on_for_h)


def _frame(log: pd.DataFrame | FilePath, tz: Zone | None) -> pd.DataFrame:
    frame = read_profiles(log, tz, step="uneven") if isinstance(log, str | os.PathLike) else log
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"log is a {type(log).__name__}. Give a DataFrame or a file's path.")
    if (
        frame.empty
        or not isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex)
        or frame.index.hasnans
    ):
        raise InputError("The log needs columns, and rows that each have a datetime or a timedelta as index.")
    if frame.index.has_duplicates:
        raise InputError(
            f"The log has {frame.index[frame.index.duplicated()][0]} twice. Keep one of the rows."
        )
    for header in frame.attrs["text_columns"] if frame is not log else ():
        if "res_" in plain(header):  # any other is a column of remarks
            raise InputError(f"The log's column {header!r} holds words. Enter numbers, or remove it.")
    return frame.sort_index()


def _until(frame: pd.DataFrame, at: Instant | None) -> pd.DataFrame:
    """The rows up to `at`, with one for that instant."""
    first, t_h = frame.index[0], np.asarray((frame.index - frame.index[0]) / HOUR, float)
    at_h = t_h[-1] if at is None else Horizon(first, t_h[-1]).offset_h(at)
    if not -1e-9 <= at_h <= t_h[-1] + 1e-9:
        raise InputError(
            f"at is {at}, outside the log, {first} to {frame.index[-1]}. Pick an instant within."
        )
    used = frame.iloc[: np.searchsorted(t_h, at_h - 1e-9) + 1]
    numbers = used.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    for row, column in np.argwhere(~np.isfinite(numbers))[:1]:
        where = f"{used.columns[column]!r} is {used.iat[row, column]} at {used.index[row]}"
        raise InputError(f"In the log, {where}. Fill in a number, or drop that row.")
    numbers[-1] = [np.interp(at_h, t_h[: len(used)], column) for column in numbers.T]
    stamps = used.index[:-1].append(Horizon(first, at_h).stamps(np.array([at_h])))
    return pd.DataFrame(numbers, stamps, used.columns)


def _case(mn: MultiNet, stamps: pd.Index) -> tuple[Case, Any]:
    """The case, and the instants of its profiles that stand for the log's.

    What is not logged follows the profiles where they cover the log, and else stays as the dispatch begins.
    """
    if isinstance(stamps, pd.DatetimeIndex) and len(stamps) > 1:
        with suppress(InputError):
            return read_case(mn, start=stamps[0], end=stamps[-1]), lambda t_h: t_h
    case, first_h = read_case(mn), 0.0
    if isinstance(stamps, pd.DatetimeIndex) and case.horizon.dated:
        first_h = float(np.clip(case.horizon.offset_h(stamps[-1]), 0, case.horizon.hours))
    return case, lambda t_h: np.full(len(t_h), first_h)


def _loggable(case: Case) -> Iterator[tuple[Elements, tuple[str, ...]]]:
    units, fixed = case.power.units, case.power.fixed
    yield from ((units, ("p_mw",)), (fixed.some(fixed.column == "p_mw"), ("p_mw",)))
    yield units.some(units.of("storage")), _STORED
    yield units.some(units.wind), ("available_mw",)
    for kind, plants in case.typed_plants:
        yield plants, kind.outputs + _STORED * kind.stores
    if (net := case.heat) is not None:
        yield net.branches.some(net.sources.branch), (OUTLET, FLOW, HEAT, INLET)
        yield net.branches.some(net.branches.of("circ_pump_pressure")), ("plift_bar",)
        yield net.branches.some(net.consumers.branch), (OUTLET, HEAT)
        yield net.branches.some(net.branches.law == Law.FLOW), (FLOW,)
        yield net.branches.some(net.branches.of("pipe")), _PIPE_ENDS


def _columns(case: Case, frame: pd.DataFrame) -> dict[Element, Floats]:
    """Each column under its full key and index."""
    known: dict[str, set[Element]] = {}
    for who, names in _loggable(case):
        for table, index in zip(who.table.tolist(), who.index.tolist(), strict=True):
            for key in (result_key(table, name) for name in names if table):
                for header in {key, key[key.rfind("res_") :]}:
                    known.setdefault(plain(f"{header}.{index}"), set()).add((key, index))
    columns, findings = dict[Element, Floats](), []
    for header, values in zip(frame.columns, frame.to_numpy().T, strict=True):
        fitting = sorted(known.get(plain(header), ()) or known.get(plain(header).replace(" ", "_"), ()))
        if not fitting:
            hint = near(str(header), known) or " Name a result key and an index, such as 'res_gen.p_mw.2'."
            findings.append(
                Finding(f"The log's column {header!r} is nothing that a state is made from.{hint}")
            )
        elif len(fitting) > 1 or fitting[0] in columns:
            cure = "Put the net's name in front" if len(fitting) > 1 else "Keep one of them"
            findings.append(Finding(f"The log's column {header!r} is ambiguous. {cure}."))
        else:
            columns[fitting[0]] = values
            findings += _implausible(*fitting[0], values)
    if findings:
        raise InputError(findings)
    return columns


def _implausible(key: str, index: int, values: Floats) -> list[Finding]:
    (table, column), least = split_key(key), values.min()
    if column.endswith("_k") and least < ZERO_C:
        cure = f"which is below freezing. If you meant °C, enter {least + ZERO_C:g}"
    elif least < 0 and (column in _STORED or (column in (FLOW, HEAT) and table.endswith(_NEVER_NEGATIVE))):
        cure = "which is negative. Enter 0 or more"
    else:
        return []
    return [Finding(f"the logged {column} reaches {least:g}, {cure}.", table, index, column)]


def _contents(case: Case, columns: Mapping[Element, Floats]) -> Iterator[tuple[Element, float]]:
    """A state holds MWh, where a log may hold per cent."""
    stores: list[Any] = [case.power.units, *(own for kind, own in case.typed_plants if kind.stores)]
    for who in stores:
        for table, index, size_mwh in zip(
            who.table, who.index.tolist(), who.columns["max_e_mwh"].most(), strict=True
        ):
            soc, key = columns.get((result_key(table, "soc_percent"), index)), result_key(table, "e_mwh")
            if soc is not None and (key, index) not in columns:
                yield (key, index), float(soc[-1] / 100 * size_mwh)


def _on_for_h(case: Case, columns: Mapping[Element, Floats], t_h: Floats) -> Iterator[tuple[Element, float]]:
    """A committable unit is on while it gives anything. Nothing is assumed of the time before the log."""
    groups: list[Any] = [case.power.units, *case.plants.values()]
    for who in (who for who in groups if "committable" in who.columns):
        for row in np.flatnonzero(who.columns["committable"].base):
            table, index = str(who.table[row]), int(who.index[row])
            keys = [(result_key(table, column), index) for column in ("p_mw", "heat_mw")]
            if table in case.plants and (unit := who.unit[row]) >= 0:
                units = case.power.units
                keys.append((result_key(units.table[unit], "p_mw"), int(units.index[unit])))
            if outputs := [columns[key] for key in keys if key in columns]:
                on = abs(np.array(outputs)).max(axis=0) > _RUNS_MW
                since_h = t_h[np.flatnonzero(np.append(True, on != on[-1]))[-1]]
                yield (table, index), float(np.copysign(t_h[-1] - since_h, 1 if on[-1] else -1))


def _measured(
    water: dict[Element, tuple[Floats, Floats]], values: Mapping[Element, float], given: Mapping[Any, Any]
) -> dict[Element, tuple[Floats, Floats]]:
    """A logged end moves the replayed water to it, by less towards an other end that is logged too."""
    for (table, index), (places, t_k) in water.items():
        ends = [(end, values.get((result_key(table, name), index))) for end, name in enumerate(_PIPE_ENDS)]
        if misses := [
            (end, logged - np.interp(end, places, t_k)) for end, logged in ends if logged is not None
        ]:
            water[table, index] = places, t_k + np.interp(places, *np.transpose(misses))
    for label, temperatures in given.items():
        fitting = [key for key in water if label in {key[1], (key[0].rpartition(".")[0], key[1])}]
        if len(fitting) != 1:
            cure = "Give the index of a pipe in service, or (net's name, index) where there are several nets."
            raise InputError(f"pipes has {label!r}, which fits {len(fitting)} pipes. {cure}")
        t_k = pd.to_numeric(pd.Series(np.ravel(temperatures)), errors="coerce").to_numpy(float)
        if not (len(t_k) and np.isfinite(t_k).all() and t_k.min() >= ZERO_C):
            raise InputError(
                Finding(f"pipes gives it {temperatures!r}. Give temperatures in K.", *fitting[0])
            )
        t_k = np.resize(t_k, max(len(t_k), 2))
        water[fitting[0]] = np.linspace(0, 1, len(t_k)), t_k
    return water

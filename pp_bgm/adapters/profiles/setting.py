"""`set_profiles`: checks a frame or a file against the case, and keeps it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.profiles import store
from pp_bgm.adapters.profiles.auctions import by_direction
from pp_bgm.adapters.profiles.controllers import CONTROLLERS, controller_blocks
from pp_bgm.adapters.profiles.keys import Table, find_key, key_text, near, plain, tables_of
from pp_bgm.adapters.profiles.layout import KEY
from pp_bgm.adapters.profiles.reading import read_file
from pp_bgm.adapters.profiles.simbench_nets import SIMBENCH, simbench_times
from pp_bgm.adapters.profiles.stamps import parse_stamps
from pp_bgm.adapters.profiles.timeline import (
    MS_PER_H,
    UNEVEN,
    Timeline,
    check_zone,
    clock_of,
    in_order,
    instant,
    localize,
    spoken,
    step_ms,
    timeline,
)
from pp_bgm.adapters.profiles.units import capacity_unit, reserve_clash, stated_unit, unit_clash
from pp_bgm.adapters.tables.reader import ProfileKey
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.files import FilePath
from pp_bgm.case.time import Duration, Instant, Zone


def set_profiles(
    mn: MultiNet,
    data: pd.DataFrame | FilePath,
    columns: Mapping[Any, str | Sequence[str]] | None = None,
    tz: Zone | None = None,
    step: Duration | None = None,
    kind: str = "means",
    shift_to: Instant | None = None,
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    stamps: str | None = None,
) -> None:
    """Lets columns of the case vary in time. A later call replaces the same key where times overlap.

    Args:
        mn: The multinet.
        data: A frame, or the path of a CSV or xlsx file, whose headers are keys such as "load.p_mw.0".
            "controllers" or "simbench" gives times to the profiles that are already on the nets.
        columns: The headers to use, each with its key or a list of keys. The others are left out.
        tz: The time zone of stamps that have none. Stamps that have one are converted.
        step: The length of a row, such as "15min", where the index has no times. "uneven" lets each
            row hold until the next, however far off that is.
        kind: "means" over the step that starts at each stamp, or "instants" joined by straight lines.
        shift_to: A stamp or a duration, to which the first row is moved.
        dayfirst: For a file that can be read in two ways, as in `read_profiles`; so are the three after it.
    """
    if not isinstance(mn, Mapping) or "nets" not in mn:
        raise InputError("set_profiles takes a multinet first. Make one with create_multinet(power=, heat=).")
    if kind not in ("means", "instants"):
        raise InputError(f'kind is {kind!r}. Give "means" or "instants".')
    if columns is not None and not (isinstance(columns, Mapping) and columns):
        raise InputError(f'columns is {columns!r}. Map headers to keys, as in {{"Load": "load.p_mw.0"}}.')
    check_zone(tz)
    tables, instants = tables_of(mn), kind == "instants"
    is_file = isinstance(data, str | os.PathLike) and data not in (CONTROLLERS, SIMBENCH)
    if not is_file and any(option is not None for option in (dayfirst, decimal, sheet, stamps)):
        raise InputError("dayfirst, decimal, sheet and stamps say how to read a file. Leave them out here.")
    if isinstance(data, str) and data in (CONTROLLERS, SIMBENCH):
        _time_the_nets_own(mn, tables, data, _options(tz, step, instants, shift_to))
        return
    if is_file:
        file = read_file(
            data, tz, dayfirst=dayfirst, decimal=decimal, sheet=sheet, stamps=stamps, step=step, only=columns
        )
        frame, units, lengths_ms, source = file.frame, file.units, file.lengths_ms, Path(data).name
        if file.sides is not None:
            columns = by_direction(file.sides, columns, tables)
    else:
        frame, units, lengths_ms, source = in_order(_as_frame(data), tz), {}, None, "a frame"
    headers = [_header(header) for header in frame.columns]
    if columns is None:  # a mapped frame may have been converted under its old headers
        units = {header: stated_unit(header, []) for header in headers} | units
    remarks = [header for header in file.texts if not KEY.match(header)] if is_file else []
    picked = _pick(headers, columns, tables, remarks)
    times = timeline(frame.index, step, instants, lengths_ms)
    hourly = bool(np.all(np.diff(times.edges_ms) == MS_PER_H))
    findings = [
        unit_clash(headers[i], units.get(headers[i], ""), key, tables, hourly) for key, i in picked.items()
    ]
    findings += [
        reserve_clash(headers[i], units.get(headers[i]) or capacity_unit(headers[i]), key, tables, hourly)
        for key, i in picked.items()
    ]
    if any(findings):
        raise InputError(finding for finding in findings if finding)
    values = _values(frame, picked, times)
    if left_out := [header for i, header in enumerate(headers) if i not in picked.values()]:
        source += f" (without {', '.join(map(repr, left_out[:3]))}{', ...' if len(left_out) > 3 else ''})"
    store.add_call(mn, list(picked), times.shifted(shift_to, tz), values, tables, source)


def _options(
    tz: Zone | None, step: Duration | None, instants: bool, shift_to: Instant | None
) -> dict[str, Any]:
    """The arguments as text, which JSON keeps."""
    start = None if shift_to is None else instant(shift_to, "shift_to")
    tz = tz or getattr(start, "tz", None)
    if isinstance(start, pd.Timestamp):
        start = localize(pd.DatetimeIndex([start]), tz)[0]
    return {
        "tz": None if tz is None else clock_of(pd.Timestamp(0, tz=tz)),
        "step": step if step in (None, UNEVEN) else spoken(step_ms(step)),
        "instants": instants,
        "shift_to": None if start is None else str(start),
    }


def _time_the_nets_own(mn: MultiNet, tables: dict[str, Table], which: str, options: dict[str, Any]) -> None:
    if which == CONTROLLERS:
        if not controller_blocks(mn, tables, set(), options)[0]:
            raise InputError(
                "No net has a ConstControl in service whose DFData a dispatch reads. Add them first."
            )
    elif not any(simbench_times(net) for net in mn["nets"].values()):
        raise InputError("No net has SimBench profiles in net.profiles. Pass a frame or a file's path.")
    elif options["step"] or options["instants"]:
        raise InputError("SimBench's profiles are means with stamps of their own. Leave step and kind out.")
    store.put(mn, which, options)


def _as_frame(data: Any) -> pd.DataFrame:
    """A frame that is indexed by stamps, durations or numbers."""
    try:
        frame = pd.DataFrame(data) if isinstance(data, pd.Series | Mapping) else data
    except ValueError as error:
        raise InputError(
            f"The profiles make no table: {error}. Give each key a list of one length."
        ) from None
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The profiles are a {type(data).__name__}. Give a DataFrame or a file's path.")
    timed = [header for header, dtype in frame.dtypes.items() if dtype.kind in "mM"]
    if len(timed) == 1 and pd.api.types.is_integer_dtype(frame.index):
        frame = frame.set_index(timed[0])
    if frame.empty:
        raise InputError("The profiles are empty. Give at least one row and one column.")
    if isinstance(frame.index, pd.MultiIndex):
        raise InputError("The profiles' index has several levels. Index them by time alone.")
    if isinstance(frame.index, pd.PeriodIndex):
        return frame.set_axis(frame.index.to_timestamp())
    if frame.index.dtype.kind in "mMiuf":
        return frame
    return frame.set_axis(parse_stamps(pd.Series(frame.index.astype(str)), place="row"))


def _header(header: object) -> str:
    return ".".join(str(part) for part in header if part != "") if isinstance(header, tuple) else str(header)


def _pick(
    headers: list[str], columns: Mapping[Any, Any] | None, tables: dict[str, Table], remarks: list[str]
) -> dict[ProfileKey, int]:
    """Each key with the position of its column."""
    findings: list[Finding] = []
    wanted: list[tuple[int, Any]] = [
        own for own in enumerate(headers) if columns is None and own[1] not in remarks
    ]
    for header, keys in (columns or {}).items():
        name = _header(header)
        found = [i for i, other in enumerate(headers) if other == name]
        found = found or [i for i, other in enumerate(headers) if plain(other) == plain(name)]
        if len(found) == 1:
            wanted += [(found[0], key) for key in (keys if isinstance(keys, list) else [keys])]
        elif found:
            findings.append(Finding(f"{len(found)} columns have the header {name!r}. Rename all but one."))
        else:
            cure = near(name, headers) or f" There are: {', '.join(map(repr, headers[:12]))}."
            findings.append(Finding(f"columns names {name!r}, but the profiles have no such header.{cure}"))
    picked: dict[ProfileKey, int] = {}
    for i, text in wanted:
        try:
            key = find_key(tables, _header(text))
        except InputError as error:
            findings += error.findings
            continue
        if picked.setdefault(key, i) != i:
            message = f"{headers[picked[key]]!r} and {headers[i]!r} both mean {key_text(key)}. Keep one."
            findings.append(Finding(message, key[0], key[2], key[1]))
    if findings or not picked:
        raise InputError(findings or "columns names no key. Give each header at least one.")
    return picked


def _values(frame: pd.DataFrame, picked: dict[ProfileKey, int], times: Timeline) -> Floats:
    values, findings = np.empty((len(picked), len(frame))), []
    for numbers, ((table, column, index), i) in zip(values, picked.items(), strict=True):
        cells = frame.iloc[:, i]
        numeric = cells.dtype.kind not in "mMc"
        numbers[:] = (
            pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan) if numeric else np.nan
        )
        no_limit = {"max_": np.inf, "min_": -np.inf}.get(column[:4]) if not times.instants else None
        bad = np.flatnonzero(~np.isfinite(numbers) & (numbers != no_limit))
        if len(bad):
            cell = cells.iloc[bad[0]]
            what = "has no value" if pd.isna(cell) else f"is {str(cell)!r}"
            more = f", and {len(bad) - 1} more rows have no number" if len(bad) > 1 else ""
            message = (
                f"{frame.columns[i]!r} {what} at {frame.index[bad[0]]}{more}. Enter a number in every row."
            )
            findings.append(Finding(message, table, index, column))
    if findings:
        raise InputError(findings)
    return values.T

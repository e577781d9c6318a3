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
from pp_bgm.adapters.profiles.converting import Converter, GivenColumn
from pp_bgm.adapters.profiles.keys import Table, find_key, key_text, near, plain, tables_of
from pp_bgm.adapters.profiles.layout import KEY
from pp_bgm.adapters.profiles.reading import ProfileFile, among, read_file, read_long_frame
from pp_bgm.adapters.profiles.registers import GivenRegisters, Registers
from pp_bgm.adapters.profiles.simbench_nets import SIMBENCH, simbench_times
from pp_bgm.adapters.profiles.stamps import parse_stamps
from pp_bgm.adapters.profiles.stated_units import Mention, beside_a_key, capacity_unit, in_header
from pp_bgm.adapters.profiles.timeline import (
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
from pp_bgm.adapters.profiles.units import GivenUnits, Units
from pp_bgm.adapters.tables.names import read_names
from pp_bgm.adapters.tables.reader import ProfileKey
from pp_bgm.case.arrays import Floats
from pp_bgm.case.currency import EUR, currency_code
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
    units: Units | None = None,
    registers: Registers | None = None,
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
        units: Those of columns that state none, such as ["kW", "°C"], or a dict by header.
        registers: The headers that hold a meter's rising register, whose rate is taken.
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
        if units is not None or registers is not None:
            raise InputError("units and registers describe a file or a frame. Leave them out here.")
        _time_the_nets_own(mn, tables, data, _options(tz, step, instants, shift_to))
        return
    if is_file:
        form: dict[str, Any] = {"dayfirst": dayfirst, "decimal": decimal, "sheet": sheet, "stamps": stamps}
        file = read_file(data, tz, step=step, wanted=among(columns), **form)
        columns = columns if file.sides is None else by_direction(file.sides, columns, tables)
    else:
        file = _of_a_frame(data, tz, columns)
    headers = [_header(header) for header in file.frame.columns]
    with read_names(mn).in_errors():
        picked = _pick(headers, columns, tables, [header for header in file.texts if not KEY.match(header)])
        times, currency = timeline(file.frame.index, step, instants, file.lengths_ms), mn.get("currency", EUR)
        converter = Converter(
            tables, currency_code(currency), times, GivenUnits(units), GivenRegisters(registers)
        )
        _check_named(converter, headers)
        at_ends = not instants and (stamps == "end" or (stamps is None and file.lengths_ms is not None))
        read_at = slice(int(at_ends), int(at_ends) + len(file.frame))  # the edges at which a register is read
        peaks = None if is_file else getattr(data, "attrs", {}).get("peaks", {})
        profiles = _converted(file, picked, converter, read_at, peaks, mapped=columns is not None)
    source = _source(Path(data).name if is_file else "a frame", headers, picked, list(converter.remarks))
    times = times.shifted(shift_to, tz)
    for register, by_key in profiles.items():
        rows = Timeline(times.edges_ms[read_at], times.clock) if register else times
        store.add_call(mn, list(by_key), rows, np.transpose(list(by_key.values())), tables, source)


def _converted(
    file: ProfileFile,
    picked: dict[ProfileKey, int],
    converter: Converter,
    read_at: slice,
    peaks: Mapping[str, float] | None,
    *,
    mapped: bool,
) -> dict[bool, dict[ProfileKey, Floats]]:
    """The profiles of registers, which have a row less, and the others. Only a frame has `peaks`."""
    profiles: dict[bool, dict[ProfileKey, Floats]] = {}
    findings = []
    for key, i in picked.items():
        cells, header = file.frame.iloc[:, i], _header(file.frame.columns[i])
        mentions, register = file.mentions[header], header in converter.registers
        given = GivenColumn(
            header,
            _numbers(cells),
            mentions if mapped else _beside_a_key(header, mentions, key, converter.tables),
            file.capacity[header],
            mapped,
            editable=peaks is not None and (mapped or header in peaks),
            peak_read=(peaks or {}).get(header, np.nan),
        )
        try:
            values = (
                converter.from_register(given, key, read_at) if register else converter.converted(given, key)
            )
            _check_filled(cells, values, key[1], converter.times.instants or register)
            profiles.setdefault(register, {})[key] = values
        except InputError as error:
            findings.append(Finding(str(error), key[0], key[2], key[1]))
    if findings:
        raise InputError(findings)
    return profiles


def _of_a_frame(data: Any, tz: Zone | None, columns: Mapping[Any, Any] | None) -> ProfileFile:
    if isinstance(data, pd.DataFrame) and (long := read_long_frame(data, tz, among(columns))):
        return long
    frame, stated = in_order(_as_frame(data), tz), getattr(data, "attrs", {}).get("units", {})
    below = {header: [stated[header]] if header in stated else [] for header in map(_header, frame.columns)}
    mentions = {header: in_header(header, texts) for header, texts in below.items()}
    capacity = {header: capacity_unit(" ".join([header, *texts])) for header, texts in below.items()}
    return ProfileFile(frame, mentions, capacity, None, [])


def _beside_a_key(
    header: str, mentions: list[Mention], key: ProfileKey, tables: dict[str, Table]
) -> list[Mention]:
    """The brackets in a name such as "Hall (W)" hold no unit."""
    name = tables[key[0]].names.get(key[2], "") if key[2] is not None else ""
    in_name = in_header(name) if plain(header).endswith(plain(name)) else []
    return [found for found in beside_a_key(mentions) if found not in in_name]


def _check_named(converter: Converter, headers: list[str]) -> None:
    known = set(map(plain, headers))
    for option, named in (("units", converter.units.headers), ("registers", converter.registers.headers)):
        for name in (_header(name) for name in named if plain(_header(name)) not in known):
            raise InputError(
                f"{option} names {name!r}, but the profiles have no such header.{near(name, headers)}"
            )


def _source(name: str, headers: list[str], picked: dict[ProfileKey, int], remarks: list[str]) -> str:
    def some(texts: list[str]) -> str:
        return ", ".join(texts[:3]) + ", ..." * (len(texts) > 3)

    left_out = [repr(header) for i, header in enumerate(headers) if i not in picked.values()]
    parts = [some(remarks)] * bool(remarks) + [f"without {some(left_out)}"] * bool(left_out)
    return f"{name} ({'; '.join(parts)})" if parts else name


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


def _numbers(cells: pd.Series) -> Floats:
    if cells.dtype.kind in "mMc":
        return np.full(len(cells), np.nan)
    return pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)


def _check_filled(cells: pd.Series, numbers: Floats, column: str, finite: bool) -> None:
    no_limit = None if finite else {"max_": np.inf, "min_": -np.inf}.get(column[:4])
    if len(bad := np.flatnonzero(~np.isfinite(numbers) & (numbers != no_limit))):
        row = bad[0] + (len(numbers) < len(cells) and bad[0] > 0)  # a register's rate ends at the next row
        what = "has no value" if pd.isna(cell := cells.iloc[row]) else f"is {str(cell)!r}"
        more = f", and {len(bad) - 1} more rows have no number" if len(bad) > 1 else ""
        raise InputError(f"{cells.name!r} {what} at {cells.index[row]}{more}. Enter a number in every row.")

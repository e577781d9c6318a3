"""A log as a control system exports it, read as sensors of a case."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.multinet import read_case
from pp_bgm.adapters.profiles.keys import near, plain
from pp_bgm.adapters.profiles.reading import read_file, read_long_frame
from pp_bgm.adapters.profiles.registers import GivenRegisters, Registers
from pp_bgm.adapters.profiles.stated_units import Mention, beside_a_key, in_header
from pp_bgm.adapters.profiles.timeline import check_zone, localize
from pp_bgm.adapters.profiles.units import GivenUnits, Units
from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.files import FilePath
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.problem import Case
from pp_bgm.case.time import Horizon, Instant, Zone
from pp_bgm.studies.logs.cleaning import FAULTS, false_zeros, faults, frozen
from pp_bgm.studies.logs.contradictions import contradictions, unlike_their_tables
from pp_bgm.studies.logs.places import FLOW, HEAT, OUTLET_T, STORED, Keys, Place, Places, Sensor
from pp_bgm.studies.logs.sampling import OnChange, Sampled, hours_of, sampled
from pp_bgm.studies.logs.units import converted

Source: TypeAlias = pd.DataFrame | FilePath
Columns: TypeAlias = Mapping[Any, str | Sequence[str]]
_MOST_NAMED = 4
_COOLED_K = 10.0  # a station that cools its water by so much takes heat


@dataclass(frozen=True, eq=False)
class Log:
    case: Case
    stamps: pd.Index
    sensors: list[Sensor]
    left_out: pd.DataFrame  # readings, by sensor and fault
    unused: list[str]  # headers
    profile_at_h: float | None  # the instant of the profiles that stands for all; None if they cover the log
    notes: list[str]  # on how its sensors were sampled

    @property
    def t_h(self) -> Floats:
        return hours_of(self.stamps)

    @property
    def net(self) -> HeatNet:
        if self.case.heat is None:
            raise InputError("A log is replayed on a heat net, and this multinet has none.")
        return self.case.heat

    def head(self, rows: int) -> "Log":
        sensors = [replace(own, values=own.values[:rows]) for own in self.sensors]
        sensors = [own for own in sensors if np.isfinite(own.values).any()]
        return replace(self, stamps=self.stamps[:rows], sensors=sensors)

    def remarks(self) -> Iterator[str]:
        if self.case.heat is not None:
            yield from contradictions(self.case.heat, self.sensors, self.t_h)
        yield from self.notes
        if self.unused:
            yield (
                f"Not used, of the log's columns: {some(self.unused)}. "
                "If one is needed, map it to a result key with columns=."
            )
        counts = self.left_out[list(FAULTS)]
        if total := counts.to_numpy().sum():
            kinds = ", ".join(f"{count} {fault}" for fault, count in counts.sum().items() if count)
            worst = counts.sum(axis=1).sort_values(ascending=False, kind="stable")
            yield f"Left out: {total} of the log's readings ({kinds}), in {some(worst.index[worst > 0])}."
        if dead := [name for name in counts.index if name not in {own.name for own in self.sensors}]:
            yield f"No good reading at all is in {some(dead)}."


def some(names: Any) -> str:
    names = list(names)
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(repr(str(name)) for name in names[:_MOST_NAMED]) + more


def read_log(
    mn: MultiNet,
    log: Source,
    columns: Columns | None = None,
    units: Units | None = None,
    *,
    start: Instant | None = None,
    end: Instant | None = None,
    at: Instant | None = None,
    precedes: bool = False,
    registers: Registers | None = None,
    on_change: OnChange = None,
    tz: Zone | None = None,
    **file: Any,
) -> Log:
    """The rows up to `at`. A log without dates `precedes` the profiles, or else counts time as they do."""
    frame, mentions, long = _frame(log, columns, tz, file)
    counting = GivenRegisters(registers)
    mapped = _mapped(columns, list(frame), {"registers": counting.headers})
    whole = sampled(frame, counting, on_change)
    frame, last = _until(_within(whole.frame, start, end), at)
    stamps, t_h = frame.index[:-1].append(last), hours_of(frame.index)
    case, profile_at_h = _case(mn, stamps, precedes)
    with case.names.in_errors():
        rows = replace(whole, frame=frame)
        sensors, volumes, unused = _sensors(
            Keys(mn, case), rows, mapped, mentions, GivenUnits(units), counting
        )
        own_stamps = [sensor for sensor in sensors if long or whole.held or sensor.held is None]
        blank = pd.Series({sensor.name: np.isnan(sensor.values).sum() for sensor in own_stamps}, dtype=int)
        sensors, left_out = _cleaned(case.heat, sensors, t_h)
    left_out.loc[blank.index, "missing"] -= blank  # in the rows of other sensors, nothing is missing
    sensors = [own for own in sensors if np.isfinite(own.values).any()]
    if not sensors:
        cure = "Name them like 'res_circ_pump_pressure.t_outlet_k.0', or map them with columns=."
        why = f"None of its columns ({some(unused)}) is a result key that is of use here. {cure}"
        raise InputError(f"The log has no good reading. {why if left_out.empty else 'Check its cells.'}")
    if case.heat is not None:
        sensors = [_weighed(case.heat, own, sensors, t_h) if own.name in volumes else own for own in sensors]
        for meter in unlike_their_tables(case.heat, sensors):
            counting.refuse_another(meter.name, t_h, meter.values, suspect=True)
    if last[0] != frame.index[-1]:
        share = (last[0] - frame.index[-2]) / (frame.index[-1] - frame.index[-2])
        for own in sensors:
            own.values[-1] += (1 - share) * (own.values[-2] - own.values[-1])
        sensors = [own for own in sensors if np.isfinite(own.values).any()]
    notes = [remark for header, remark in whole.remarks.items() if header not in unused]
    notes += _sampling_notes(sensors, told=on_change is not None)
    return Log(case, stamps, sensors, left_out, unused, profile_at_h, notes)


def _sampling_notes(sensors: list[Sensor], *, told: bool) -> Iterator[str]:
    if not told and (held := [sensor.name for sensor in sensors if sensor.held]):
        yield f"These log only their changes, so each reading is held until the next: {some(held)}."
    if doubtful := [sensor.name for sensor in sensors if sensor.held is None]:
        yield (
            f"The log cannot tell if these are read seldom, or log only their changes: {some(doubtful)}. "
            "Where that matters, the time between their readings is a gap. Name those that log only "
            "changes in on_change=, or give on_change=False."
        )


def _frame(
    log: Source, columns: Columns | None, tz: Zone | None, file: Mapping[str, Any]
) -> tuple[pd.DataFrame, Mapping[str, list[Mention]], bool]:
    """A column for each sensor, with bad readings as infinite; the units stated; and if its form was long."""
    check_zone(tz)
    mapped = set(map(plain, columns if isinstance(columns, Mapping) else ()))

    def wanted(header: str) -> bool:
        return plain(header) in mapped or bool(re.search("res[_ ]", plain(header)))

    if isinstance(log, str | os.PathLike):
        read: Any = read_file(log, tz, stamps="start", step="uneven", wanted=wanted, log=True, **file)
    elif isinstance(log, pd.DataFrame):
        read = read_long_frame(log, tz, wanted, log=True)
    else:
        raise InputError(f"log is a {type(log).__name__}. Give a DataFrame or a file's path.")
    if read is None:
        assert isinstance(log, pd.DataFrame)
        frame, units = log.rename(columns=str), log.attrs.get("units", {})
        mentions = {header: in_header(header, [units.get(header, "")]) for header in frame}
    else:
        frame, mentions = read.frame, read.mentions
    if (
        frame.empty
        or not isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex)
        or frame.index.hasnans
    ):
        raise InputError(
            "The log needs columns, and rows that each have a datetime or a timedelta as index. "
            "Set its times as the index, or give the file's path."
        )
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.set_axis(localize(frame.index, tz))
    if not all(map(pd.api.types.is_float_dtype, frame.dtypes)):
        numbers = frame.apply(pd.to_numeric, errors="coerce").astype(float)
        frame = numbers.mask(numbers.isna() & frame.notna() & frame.ne(""), np.inf)
    if frame.columns.has_duplicates:
        raise InputError(
            f"The log has the column {frame.columns[frame.columns.duplicated()][0]!r} twice. Keep one."
        )
    frame = frame.astype(float)
    frame = frame.sort_index(kind="stable")
    if frame.index.has_duplicates:  # exports that overlap, or a row for each reading
        rows = frame.where(np.isfinite(frame)).groupby(level=0)
        frame, differ = (
            rows.first().fillna(frame.groupby(level=0).max()),
            (rows.max() > rows.min()).any(axis=1),
        )
        if differ.any():
            cure = (
                "Give each sensor a column of its own, and keep one of the rows. "
                'If the clocks change there, name the zone: tz="Europe/Berlin".'
            )
            raise InputError(f"The log has {differ.idxmax()} twice, with different readings. {cure}")
    return frame, mentions, read is not None and read.long


def _within(frame: pd.DataFrame, start: Instant | None, end: Instant | None) -> pd.DataFrame:
    t_h = hours_of(frame.index)
    offset_h = Horizon(frame.index[0], t_h[-1]).offset_h
    rows = (t_h >= (0 if start is None else offset_h(start))) & (
        t_h < (np.inf if end is None else offset_h(end))
    )
    if not rows.any():
        raise InputError(f"The log, {frame.index[0]} to {frame.index[-1]}, has no row between start and end.")
    return frame[rows]


def _until(frame: pd.DataFrame, at: Instant | None) -> tuple[pd.DataFrame, pd.Index]:
    """The rows up to the first at or after `at`, and that instant."""
    if at is None:
        return frame, frame.index[-1:]
    first, t_h = frame.index[0], hours_of(frame.index)
    at_h = Horizon(first, t_h[-1]).offset_h(at)
    if not -1e-9 <= at_h <= t_h[-1] + 1e-9:
        raise InputError(
            f"at is {at}, outside the log, {first} to {frame.index[-1]}. Pick an instant within."
        )
    last = int(np.searchsorted(t_h, at_h - 1e-6))
    between = t_h[last] > at_h + 1e-6
    end = Horizon(first, at_h).stamps(np.array([at_h])) if between else frame.index[last : last + 1]
    return frame.iloc[: last + 1], end


def _case(mn: MultiNet, stamps: pd.Index, precedes: bool) -> tuple[Case, float | None]:
    """What is not logged follows the heat net's profiles where they cover the log, and else stays as at one
    instant. Any other profile may end or begin where it likes."""
    dated = isinstance(stamps, pd.DatetimeIndex)
    heat_nets = tuple(f"{name}." for name, net in mn["nets"].items() if "junction" in net)
    if len(stamps) > 1 and (dated or not precedes):
        with suppress(InputError):
            case = read_case(
                mn, start=stamps[0], end=stamps[-1], extended=lambda key: not key[0].startswith(heat_nets)
            )
            return case, None
    case = read_case(mn, extended=lambda _: True)
    if dated and case.horizon.dated:
        last = stamps[-1] if case.horizon.start.tz is not None else stamps[-1].tz_localize(None)
        return case, float(np.clip(case.horizon.offset_h(last), 0, case.horizon.hours))
    return case, 0.0


def _sensors(
    keys: Keys,
    log: Sampled,
    mapped: dict[str, list[str]],
    mentions: Mapping[str, list[Mention]],
    units: GivenUnits,
    registers: GivenRegisters,
) -> tuple[list[Sensor], set[str], list[str]]:
    """The sensors, the names of those that count volume, and the headers that are not used."""
    headers, t_h = list(log.frame), hours_of(log.frame.index)
    known = {plain(text) for text in (*headers, *(key for own in mapped.values() for key in own))}
    findings = [
        Finding(f"units names {header!r}, which the log lacks.{near(str(header), headers)}")
        for header in units.headers
        if plain(header) not in known
    ]
    sensors, volumes, unused = dict[Any, Sensor](), set[str](), []
    for header, values in zip(headers, log.frame.to_numpy().T, strict=True):
        for text in (meant := mapped.get(plain(header), [header])):
            try:
                if (found := keys.find(text)) is None:
                    if plain(header) in mapped and "res_" not in plain(text):
                        cure = "Give a result key with an index, such as 'res_heat_consumer.t_from_k.3'."
                        raise InputError(f"columns maps {header!r} to {text!r}. {cure}")
                    unused.append(header)
                    continue
                if found[0] in sensors:
                    other = sensors[found[0]].name
                    raise InputError(f"The log's column {header!r} is ambiguous beside {other!r}. Keep one.")
                stated = beside_a_key([*mentions[header], *in_header(text)])
                stated += mentions[header] if plain(header) != plain(text) else []
                column = found[0][0].rpartition(".")[2]
                readings, by_volume = converted(header, text, column, t_h, values, stated, units, registers)
            except InputError as error:
                findings += error.findings
                continue
            name = header if len(meant) == 1 else text
            held = None if header in log.doubtful else header in log.held
            sensors[found[0]] = Sensor(name, *found, readings, held)
            volumes |= {name} if by_volume else set()
    if findings:
        raise InputError(findings)
    return list(sensors.values()), volumes, unused


def _mapped(
    columns: Columns | None, headers: list[str], others: dict[str, list[Any]]
) -> dict[str, list[str]]:
    """`others` are the headers that further options name."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns is {columns!r}. Give a dict from the log's headers to result keys.")
    known = set(map(plain, headers))
    for option, named in ({"columns": list(columns or {})} | others).items():
        if lacking := [header for header in named if plain(header) not in known]:
            hint = near(str(lacking[0]), headers) or f" It has {some(headers)}."
            raise InputError(f"{option} names {some(lacking)}, which the log lacks.{hint}")
    return {
        plain(header): list(map(str, keys)) if pd.api.types.is_list_like(keys) else [str(keys)]
        for header, keys in (columns or {}).items()
    }


def _cleaned(net: HeatNet | None, sensors: list[Sensor], t_h: Floats) -> tuple[list[Sensor], pd.DataFrame]:
    places = None if net is None else Places(net)
    stations = set() if places is None else {*places.stations.tolist(), *places.net.flows.branch.tolist()}
    stations -= set() if net is None else set(net.consumers.branch[net.consumers.feeds_in].tolist())
    good, found, findings = [], dict[str, dict[str, Bools]](), list[Finding]()
    for own in sensors:
        one_way = own.column in STORED or (own.spot.place is not None and own.spot.place.at in stations)
        try:
            values, found[own.name] = faults(own, t_h, one_way)
            good.append(replace(own, values=values))
        except InputError as error:
            findings += error.findings
    if findings:
        raise InputError(findings)
    for own, rows in () if places is None else list(_meter_dropouts(places, good)):
        own.values[rows], found[own.name]["dropout"] = np.nan, rows
    for own in () if net is None else list(frozen(net, good, t_h)):
        found[own.name]["stuck"] |= np.isfinite(own.values)
        own.values[:] = np.nan
    counts = [[int(np.sum(own.get(fault, 0))) for fault in FAULTS] for own in found.values()]
    return good, pd.DataFrame(counts, pd.Index(list(found), name="sensor"), FAULTS, int)


def _meter_dropouts(places: Places, sensors: list[Sensor]) -> Iterator[tuple[Sensor, Bools]]:
    at = {own.spot.place: own for own in sensors}
    for branch in places.stations.tolist():
        flow, heat = at.get(places.flow(branch)), at.get(Place(HEAT, branch))
        if flow is None or heat is None:
            continue
        yield flow, false_zeros(flow.values, heat.values)
        inlet, outlet = at.get(places.inlet(branch)), at.get(Place(OUTLET_T, branch))
        if inlet is not None and outlet is not None:
            yield (
                heat,
                false_zeros(heat.values, flow.values) & (abs(inlet.values - outlet.values) > _COOLED_K),
            )


def _weighed(net: HeatNet, sensor: Sensor, sensors: list[Sensor], t_h: Floats) -> Sensor:
    """As heat meters do, a station's flow is weighed on its cold side."""
    branch, branches, places = sensor.spot.branch, net.branches, Places(net)
    assert sensor.kind == FLOW
    cold, t_k = None, branches.t_ref_k[branch]
    if branch in net.sources.branch:
        cold, t_k = places.inlet(branch), net.nodes.t_ref_k[branches.tail[branch]]
    elif branch in net.consumers.branch:
        cold, t_k = Place(OUTLET_T, branch), 2 * t_k - net.nodes.t_ref_k[branches.tail[branch]]
    for other in (own for own in sensors if own.spot.place == cold and cold is not None):
        read = np.isfinite(other.values)
        t_k = np.interp(t_h, t_h[read], other.values[read])
    return replace(sensor, values=sensor.values * net.fluid.density(t_k))

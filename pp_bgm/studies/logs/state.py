"""The state that a plant's log of the last hours leaves."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.profiles.registers import Registers
from pp_bgm.adapters.profiles.units import Units
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import DispatchWarning, Finding, InputError
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.problem import Case
from pp_bgm.case.state import Element, State, result_key
from pp_bgm.case.time import Instant, Zone
from pp_bgm.simulators.diffusion import Passages
from pp_bgm.studies.logs.correcting import Water, corrected, disagreements, last_errors_k
from pp_bgm.studies.logs.drive import Drive, reach_h
from pp_bgm.studies.logs.hindcast import Hindcast
from pp_bgm.studies.logs.misfit import judge
from pp_bgm.studies.logs.places import FLOW, HEAT, LIFT, NODE_T, OUTLET_T, Place
from pp_bgm.studies.logs.reading import Columns, Log, Source, read_log, some
from pp_bgm.studies.logs.replaying import doubts
from pp_bgm.studies.logs.sampling import OnChange
from pp_bgm.studies.logs.tracer import Tracer

_RUNS_MW = 1e-6
_TRACE = 1e-4  # of the water back at the plants
_OLDER = 0.05  # water that turns or circles is never all renewed
_ANCHORS = {OUTLET_T: "t_outlet_k", HEAT: "qext_w", LIFT: "plift_bar"}


def state_from_log(
    mn: MultiNet,
    log: Source,
    at: Instant | None = None,
    *,
    tz: Zone | None = None,
    pipes: Mapping[Any, ArrayLike] | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
    registers: Registers | None = None,
    on_change: OnChange = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> State:
    """Replays a log from a steady start, and returns the state to pass to `run_dispatch` as `initial_state`.

    Bad readings are left out, and the water is moved to what the other sensors read at the end. It warns of
    both, and where the log disagrees with the model or with the demand profile.

    :param log: a frame or a file's path. Rows are instants, and columns are result keys with an index, such
        as "res_circ_pump_pressure.t_outlet_k.0" or "res_gen.p_mw.2"
    :param at: the instant of the state; by default the log's last
    :param tz: the time zone of stamps that have none
    :param pipes: measured temperatures in K along pipes, evenly spaced from `from_junction` to `to_junction`,
        by the pipe's index, or by (net's name, index)
    :param columns: from the log's headers to result keys
    :param units: such as ["°C", "kW", "m³/h"] for all columns of those kinds, or a dict by header
    :param registers: the headers that hold a meter's rising register, whose rate is taken
    :param on_change: the headers of sensors that log only their changes, or True for all, or False for none
    :param dayfirst: for a file that can be read in two ways, as in `read_profiles`; so are the next two
    """
    if not isinstance(pipes, Mapping | None):
        raise InputError(
            f"pipes is a {type(pipes).__name__}. Give a dict of temperatures by the pipe's index."
        )
    file: dict[str, Any] = {"dayfirst": dayfirst, "decimal": decimal, "sheet": sheet}
    read = read_log(
        mn, log, columns, units, at=at, precedes=True, registers=registers, on_change=on_change, tz=tz, **file
    )
    series = {own.key: _held(own.values) for own in read.sensors if own.spot.place is None}
    values = {key: float(own[-1]) for key, own in series.items() if not key[0].endswith("soc_percent")}
    values |= dict(_contents(read.case, series))
    water, texts = Water(), [*read.remarks(), *_stale(read)]
    if read.case.heat is not None:
        hindcast = Hindcast(Drive(read, returns=True, fine=True), balanced=True)
        shifts_k = {name: hindcast.match_return(name) for name in hindcast.names}
        judged = judge(hindcast, hindcast.drive.judged)
        errors_k = list(last_errors_k(hindcast, judged))
        last = hindcast.run.trajectory.state_at(float(hindcast.drive.t_h[-1]))
        water = _measured(corrected(hindcast, last, errors_k), pipes or {})
        values |= {**last.values, **dict(_anchors(hindcast))}
        texts += [
            *_too_short(hindcast),
            *doubts(hindcast),
            *disagreements(hindcast, judged, errors_k, shifts_k),
        ]
    for text in texts:
        warnings.warn(read.case.names.text(text), DispatchWarning, stacklevel=2)
    return State(water, values, dict(_on_for_h(read.case, series, read.t_h)))


def _held(values: Floats) -> Floats:
    return pd.Series(values).ffill().bfill().to_numpy()


def _stale(log: Log) -> Iterator[str]:
    t_h = log.t_h
    read_h = {own.name: t_h[np.isfinite(own.values)] for own in log.sensors}
    if old := {name: t_h[-1] - own[-1] for name, own in read_h.items() if t_h[-1] - own[-1] > reach_h(own)}:
        yield (
            f"The last good reading of {some(old)} is up to {max(old.values()):.3g} h before the state. What "
            "drives the net or the plant is held from there."
        )


def _too_short(hindcast: Hindcast) -> Iterator[str]:
    if (older := _older_share(hindcast)) < _TRACE:
        return
    hours = float(hindcast.drive.t_h[-1])
    delay_h = Passages(hindcast.driven, hindcast.run.trajectory.field, cyclic=True).longest_h()
    if delay_h > hours if np.isfinite(delay_h) else older > _OLDER:
        takes = f"up to {delay_h:.3g} h" if np.isfinite(delay_h) else "longer"
        yield (
            f"The log covers {hours:.3g} h, but water takes {takes} to go round. Older "
            "water is taken as steady at the log's first values. Give a longer log."
        )


def _older_share(hindcast: Hindcast) -> float:
    """Of the water that is back at the plants at the end, what left them before the log."""
    plants, run = hindcast.net.sources.branch, hindcast.run
    inlets = [Place(NODE_T, node) for node in hindcast.net.branches.tail[plants].tolist()]
    newer = Tracer(run, hindcast.drive.sparse, 1.0).dye(inlets, 1.0, 0.0)[:, -1]
    return 1 - float(np.average(newer, weights=run.last_flows[plants].clip(0) + 1e-12))


def _anchors(hindcast: Hindcast) -> Iterator[tuple[Element, float]]:
    """Where all that the log decided of the heat nets stands at its end."""
    drive, branches = hindcast.drive, hindcast.driven.branches

    def key(branch: int, column: str) -> Element:
        return result_key(str(branches.table[branch]), column), int(branches.index[branch])

    feeds = branches.of("heat_exchanger") & np.isin(np.arange(len(branches)), drive.net.sources.branch)
    for place, values in (drive.read | drive.given).items():
        if place.kind in _ANCHORS and place.at in drive.places.stations and np.isfinite(values[-1]):
            sign = -1 if place.kind == HEAT and feeds[place.at] else 1
            yield key(place.at, _ANCHORS[place.kind]), sign * float(values[-1])
    moved = drive.has(FLOW, np.arange(len(branches))) & ~(branches.volume_m3 > 0)
    moved[np.concatenate([np.zeros(0, int), *hindcast.shared])] = True
    moved |= (hindcast.run.last_flows < 0).any()  # the dispatch then needs every direction
    for branch in np.flatnonzero(moved).tolist():
        mdot = hindcast.run.last_flows[branch] * branches.sign[branch]
        yield key(branch, "mdot_from_kg_per_s"), float(mdot)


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


def _measured(water: Water, given: Mapping[Any, Any]) -> Water:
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

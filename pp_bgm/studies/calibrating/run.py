"""From a multinet and its log to a calibrated copy."""

import warnings
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

import numpy as np
from pandapipes.multinet.multinet import MultiNet
from threadpoolctl import threadpool_limits

from pp_bgm.adapters.multinet import check_case
from pp_bgm.adapters.profiles.keys import near, plain
from pp_bgm.adapters.profiles.registers import Registers
from pp_bgm.adapters.profiles.units import Units
from pp_bgm.case.arrays import Bools
from pp_bgm.case.errors import DispatchWarning, InputError
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.time import Horizon, Instant, Zone
from pp_bgm.studies.calibrating import outcome
from pp_bgm.studies.calibrating.groups import Groups, groupings, pipe_parameters
from pp_bgm.studies.calibrating.network import NetworkFit, flows_are_guessed
from pp_bgm.studies.calibrating.outcome import Calibration
from pp_bgm.studies.calibrating.parameters import (
    DELAY,
    LEVEL,
    LOSS,
    OFFSET,
    Parameter,
    Pivots,
    changed,
    return_parameters,
)
from pp_bgm.studies.calibrating.returns import metered, own_laws, pivots_of, without_law
from pp_bgm.studies.calibrating.robust import Estimate
from pp_bgm.studies.calibrating.tables import calibrated, parameter_table
from pp_bgm.studies.logs import replaying
from pp_bgm.studies.logs.drive import Drive
from pp_bgm.studies.logs.hindcast import Hindcast
from pp_bgm.studies.logs.misfit import judge, left_out
from pp_bgm.studies.logs.places import OUTLET_T, Place, Sensor
from pp_bgm.studies.logs.reading import Columns, Log, Source, read_log
from pp_bgm.studies.logs.sampling import OnChange

_KINDS = (LOSS, DELAY, LEVEL)


def calibrate(
    mn: MultiNet,
    log: Source,
    fit: Iterable[str] = _KINDS,
    holdout: float | Instant = 0.3,
    *,
    groups: str = "auto",
    offsets: bool | Iterable[str] = False,
    columns: Columns | None = None,
    units: Units | None = None,
    registers: Registers | None = None,
    on_change: OnChange = None,
    start: Instant | None = None,
    end: Instant | None = None,
    tz: Zone | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Calibration:
    """Fits a heat net to its log, and returns a calibrated copy with the evidence. `mn` stays as it was.

    What the log cannot tell keeps its table's value, and is named in a warning.

    :param log: a frame or a CSV or xlsx file. Rows are instants, and columns are result keys with an index,
        such as "res_heat_consumer.t_from_k.3"
    :param fit: of "loss" (`u_w_per_m2k`), "delay" (`wall_j_per_mk`) and "return" (the consumers' return law)
    :param holdout: the share of the rows, at the end, that only tests the fit; or the first of those rows
    :param groups: which pipes share a factor: "all", "size", "each", or a column of the pipe table; "auto"
        takes "all", unless "size" fits clearly better
    :param offsets: the thermometers that may read too high or too low throughout, or True for all
    :param columns: from the log's headers to result keys
    :param units: such as ["°C", "kW", "m³/h"] for all columns of those kinds, or a dict by header
    :param registers: the headers that hold a meter's rising register, whose rate is taken
    :param on_change: the headers of sensors that log only their changes, or True for all, or False for none
    :param start: the first row that is used; the last is before `end`
    :param tz: the time zone of stamps that have none
    :param dayfirst: for a file that can be read in two ways, as in `read_profiles`; so are the next two
    """
    kinds = _kinds(fit)
    file: dict[str, Any] = {"tz": tz, "dayfirst": dayfirst, "decimal": decimal, "sheet": sheet}
    read = read_log(
        mn, log, columns, units, start=start, end=end, registers=registers, on_change=on_change, **file
    )
    drive, held = replaying.drive_of(read), _held(read, holdout)
    tried, loose = groupings(mn, read.net, groups), _loose(drive, offsets)
    with threadpool_limits(1):
        first = Hindcast(Drive(read.head(int((~held).sum())), returns=True))
        pivots = pivots_of(mn, first)
        if guessed := flows_are_guessed(
            first
        ):  # a wrong share of the flow would pass for another pipe's fault
            tried = dict([next(iter(tried.items()))])
        chosen, estimates = _estimates(first, pivots, tried, kinds, loose)
        values = [pair for own in estimates for pair in zip(own.parameters, own.values, strict=True)]
        net = changed(read.net, pivots, values)
        twin = calibrated(mn, read.net, net)
        hindcast = Hindcast(drive, net)
        offsets_k = {own.of: value for own, value in values if own.kind == OFFSET}
        before, after = outcome.alike(
            judge(Hindcast(drive), drive.judged), judge(hindcast, drive.judged), offsets_k
        )
    table, misfit = (
        parameter_table(mn, read.net, net, pivots, estimates),
        outcome.misfit_table(before, after, held),
    )
    texts = [*replaying.remarks(hindcast, after), *outcome.remarks(table, misfit), *_faults(twin)]
    if guessed and table.told[table.index.isin([LOSS, DELAY], level=0)].any():
        texts.append(
            "Much of the consumers' flow is not logged, and follows from their tables. Loss and delay are no "
            "better than those flows, whatever their standard errors."
        )
    texts = list(map(read.case.names.text, texts))
    for text in texts:
        warnings.warn(text, DispatchWarning, stacklevel=2)
    (logged, uncalibrated), simulated = replaying.traces(read, before), replaying.traces(read, after)[1]
    margin_k = outcome.margin_k(drive, after, held)
    return Calibration(
        twin,
        table,
        misfit,
        margin_k,
        chosen,
        read.stamps[held],
        logged,
        uncalibrated,
        simulated,
        left_out(drive, after),
        texts,
    )


def _estimates(
    first: Hindcast, pivots: Pivots, tried: dict[str, Groups], kinds: set[str], loose: list[str]
) -> tuple[str, list[Estimate]]:
    """The pipes first, with one change for all returns that are not logged. Then each logged return's law."""
    net, network = first.net, NetworkFit(first, pivots)
    names = {row: _name(net, row) for row in range(len(net.consumers.branch)) if LEVEL in kinds}
    reasons = {row: why for row, why in without_law(net).items() if row in names}
    logged = metered(first)
    rest = np.array([row for row in names if row not in reasons and not logged[row]], int)
    others = [Parameter(OFFSET, name) for name in loose if name in {own.name for own in network.sensors}]
    estimates = [
        _untold(
            [Parameter(OFFSET, name) for name in loose if name not in {own.of for own in others}],
            "its readings drive the fit, or are too few",
        )
    ]
    for name in dict.fromkeys(net.branches.nets[net.consumers.branch[rest]]):
        rows = rest[net.branches.nets[net.consumers.branch[rest]] == name]
        label = (
            names[rows[0]]
            if len(rows) == 1
            else f"{len(rows)} consumers with no logged return" + f" in {name}" * (len(first.names) > 1)
        )
        others += return_parameters(net, pivots, rows, label)
    chosen, coarsest = next(iter(tried.items()))
    parameters = [*pipe_parameters(net, coarsest, kinds), *others]
    if network.sensors and parameters:
        chosen, found = network.estimate(tried, kinds, others)
        pipes = [own.kind in (LOSS, DELAY) for own in found.parameters]
        first = network.hindcast(found.parameters, found.values * pipes)
    else:
        found = _untold(
            parameters, "no sensor sees it, in water of which the log says when and how it was sent"
        )
    own_names = {row: name for row, name in names.items() if row not in reasons and logged[row]}
    laws = own_laws(first, pivots, own_names)
    reasons |= {row: "too few readings with flow" for row in own_names if row not in laws}
    estimates += [found, *laws.values()]
    estimates += [
        _untold([Parameter(LEVEL, names[row], np.array([row]))], why) for row, why in reasons.items()
    ]
    return chosen, estimates


def _name(net: HeatNet, row: int) -> str:
    branch = net.consumers.branch[row]
    table = str(net.branches.table[branch])
    several = len({own.rpartition(".")[0] for own in set(net.branches.table)} - {""}) > 1
    return f"{table if several else table.rpartition('.')[2]} {net.branches.index[branch]}"


def _untold(parameters: list[Parameter], why: str) -> Estimate:
    count = len(parameters)
    return Estimate(
        parameters,
        np.zeros(count),
        np.full(count, np.nan),
        np.zeros(count, bool),
        dict.fromkeys(range(count), why),
    )


def _kinds(fit: Iterable[str]) -> set[str]:
    words = fit.split(",") if isinstance(fit, str) else list(fit) if isinstance(fit, Iterable) else [fit]
    if not words or not set(map(plain, words)) <= set(_KINDS):
        raise InputError(f"fit is {fit!r}. Choose one or more of {', '.join(_KINDS)}.")
    return set(map(plain, words))


def _held(log: Log, holdout: Any) -> Bools:
    rows = len(log.stamps)
    cure = f'Give a share from 0 to below 1, such as 0.3, or a stamp such as "{log.stamps[rows // 2]}".'
    if not isinstance(holdout, Real):
        try:
            from_h = Horizon(log.stamps[0], log.t_h[-1]).offset_h(holdout)
        except InputError:
            raise InputError(f"holdout is {holdout!r}. {cure}") from None
        first = int(np.searchsorted(log.t_h, from_h - 1e-6))
        if first == rows:
            raise InputError(
                f"holdout is {holdout}, after the log's end, {log.stamps[-1]}. Give an earlier one."
            )
    elif 0 <= float(holdout) < 1:
        first = round(rows * (1 - float(holdout)))
    else:
        raise InputError(f"holdout is {holdout}. {cure}")
    if first < 2:
        raise InputError(
            f"holdout is {holdout}, which leaves {first} of the log's rows to fit. Hold out fewer."
        )
    return np.arange(rows) >= first


def _loose(drive: Drive, offsets: bool | Iterable[str]) -> list[str]:
    """The thermometers that may have an offset. A consumer's return cannot be told from its own."""
    thermometers = [own for own in drive.log.sensors if own.is_temperature]
    if isinstance(offsets, bool):
        returns = {Place(OUTLET_T, branch) for branch in drive.net.consumers.branch.tolist()}
        return [
            own.name
            for own in drive.judged
            if offsets and own.is_temperature and own.spot.place not in returns
        ]
    if not isinstance(offsets, Iterable):
        raise InputError(f"offsets is {offsets!r}. Give a list of the log's headers, or True.")
    known = {plain(text): own.name for own in thermometers for text in _spellings(own)}
    wanted = [offsets] if isinstance(offsets, str) else list(offsets)
    for name in (name for name in wanted if plain(name) not in known):
        raise InputError(
            f"offsets names {name!r}, which is no thermometer of the log.{near(str(name), known.values())}"
        )
    return list(dict.fromkeys(known[plain(name)] for name in wanted))


def _spellings(sensor: Sensor) -> Iterator[str]:
    key = ".".join(map(str, sensor.key))
    yield from (sensor.name, key, key[key.rfind("res_") :])


def _faults(twin: MultiNet) -> list[str]:
    errors = [own for own in check_case(twin) if own.severity == "error"]
    return [f"The calibrated copy cannot be dispatched as it is: {own}" for own in errors[:1]]

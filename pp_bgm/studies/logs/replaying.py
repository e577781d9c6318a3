"""A log's replay, as the user gets it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_bgm.case.errors import InputError
from pp_bgm.studies.logs.drive import Drive
from pp_bgm.studies.logs.hindcast import Hindcast
from pp_bgm.studies.logs.misfit import (
    NO_FLOW,
    UNKNOWN_WATER,
    Judged,
    judge,
    left_out,
    sensor_table,
    statistics,
)
from pp_bgm.studies.logs.places import FLOW
from pp_bgm.studies.logs.reading import Log, some

_NEAR_FLOW = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class LogReplay:
    """The net under what was logged. An error is the simulated value less the logged one."""

    misfit: pd.DataFrame  # by sensor: key, unit, rows, bias, rms, worst
    logged: pd.DataFrame  # the readings that were judged, in the units of `misfit`
    simulated: pd.DataFrame
    left_out: pd.DataFrame  # readings, by sensor and cause
    warnings: list[str]

    def __repr__(self) -> str:
        return self.misfit.drop(columns="key").to_string(float_format="{:.3f}".format, max_rows=40)


def replay_log(log: Log) -> LogReplay:
    drive = drive_of(log)
    hindcast = Hindcast(drive)
    judged = judge(hindcast, drive.judged)
    figures = [(*statistics(own.error), np.fmax.reduce(abs(own.error))) for own in judged]
    misfit = sensor_table(judged)
    misfit = misfit.join(pd.DataFrame(figures, misfit.index, ["rows", "bias", "rms", "worst"]))
    texts = list(map(log.case.names.text, remarks(hindcast, judged)))
    return LogReplay(misfit, *traces(log, judged), left_out(drive, judged), texts)


def drive_of(log: Log) -> Drive:
    """For a replay whose sensors are to be judged."""
    if len(log.stamps) < 2:
        raise InputError("The log has a single row. Give some hours of it, or better some days.")
    drive = Drive(log, returns=False)
    if not drive.judged:
        raise InputError(
            f"All of the log's sensors ({some(own.name for own in log.sensors)}) drive the replay or lie "
            "outside the heat net, so none is left to judge it by. Add a temperature at a consumer, or the "
            "plant's return."
        )
    return drive


def traces(log: Log, judged: list[Judged]) -> tuple[pd.DataFrame, pd.DataFrame]:
    logged = {own.sensor.name: np.where(own.counts, own.sensor.values, np.nan) for own in judged}
    simulated = {own.sensor.name: own.simulated for own in judged}
    return pd.DataFrame(logged, log.stamps), pd.DataFrame(simulated, log.stamps)


def remarks(hindcast: Hindcast, judged: list[Judged]) -> Iterator[str]:
    drive = hindcast.drive
    yield from drive.log.remarks()
    if outside := [own.name for own in drive.log.sensors if own.spot.place is None]:
        yield f"Not used, as they lie outside the heat net: {some(outside)}."
    yield from drive.remarks()
    yield from doubts(hindcast)
    counts = left_out(drive, judged)
    read = sum(np.isfinite(own.sensor.values).sum() for own in judged)
    if counts[NO_FLOW].sum() or counts[UNKNOWN_WATER].sum() > 0.2 * read:
        causes = {
            NO_FLOW: "for want of flow",
            UNKNOWN_WATER: "as their water is older than the log, stood still, or passed during a gap",
        }
        parts = [f"{counts[cause].sum()} {why}" for cause, why in causes.items() if counts[cause].sum()]
        yield f"Not judged, of {read} readings: {', and '.join(parts)}."
    if idle := [own.sensor.name for own in judged if not own.counts.any()]:
        yield f"No reading of {some(idle)} can be judged. `left_out` says why. A longer log may help."


def doubts(hindcast: Hindcast) -> Iterator[str]:
    for name in hindcast.names:
        if len(plants := hindcast.drive.metered(name)):
            miss, sent = hindcast.missing(name), hindcast.drive.rows(FLOW, plants).sum(axis=0)
            if abs(miss).mean() > _NEAR_FLOW * abs(sent).mean():
                yield (
                    f"In {name}, the plants' logged flow differs from the consumers' by "
                    f"{abs(miss).mean():.3g} kg/s on average, of {sent.mean():.3g}. The consumers' is used. "
                    "Check the meters' units."
                )
    if not hindcast.run.trajectory.settled:
        yield "The consumers' flows did not settle in the replay of the log. Log their flows or the plant's."

"""Each sensor beside the hindcast, on the rows where the two can be compared."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.consumer_laws import Laws
from pp_bgm.studies.logs.doubt import SURE_K, doubts_k, meter_gaps, still
from pp_bgm.studies.logs.drive import Drive, reach_h
from pp_bgm.studies.logs.hindcast import Hindcast
from pp_bgm.studies.logs.places import FLOW, HEAT, LIFT, NODE_T, OUTLET_T, Place, Sensor

NO_FLOW, UNKNOWN_WATER = "no flow", "unknown water"
_LEAST_SLOPE = 0.1  # K/K: so much may a return follow its supply, whatever its table says


@dataclass(frozen=True, eq=False)
class Judged:
    """Arrays are by row of the log."""

    sensor: Sensor
    simulated: Floats
    no_flow: Bools
    unknown: Bools

    @property
    def counts(self) -> Bools:
        return np.isfinite(self.sensor.values) & ~self.no_flow & ~self.unknown

    @property
    def error(self) -> Floats:
        return np.where(self.counts, self.simulated - self.sensor.values, np.nan)


def judge(hindcast: Hindcast, sensors: Iterable[Sensor], *, strict: bool = False) -> list[Judged]:
    """With `strict`, water from a plant that logs no temperature is unknown too."""
    drive, sensors = hindcast.drive, list(sensors)
    water, by_law = [water_of(drive, sensor) for sensor in sensors], _by_law(hindcast)
    wanted = {drive.places.inlet(place.at) if place in by_law else place for place in water if place}
    wanted |= {place for sensor, place in zip(sensors, water, strict=True) if place and sensor.kind == HEAT}
    doubt_k, bridged, found = doubts_k(hindcast, sorted(wanted), strict), meter_gaps(hindcast), []
    for sensor, place in zip(sensors, water, strict=True):
        branch, row = sensor.spot.branch, by_law.get(sensor.spot.place)
        if row is not None and place is not None:
            values, unknown = _returned(hindcast, row, doubt_k[drive.places.inlet(place.at)])
        else:
            values, unknown = (
                simulated(hindcast, sensor),
                bridged if place is None else doubt_k[place] > SURE_K,
            )
        if sensor.kind == HEAT and place is not None:  # a plant's heat rests on what it sent, too
            sent = drive.gaps(OUTLET_T, branch) & ~still(hindcast.run[Place(FLOW, branch)])
            unknown = unknown | sent | drive.gaps(FLOW, branch)
        stands = _stands(hindcast, sensor) if sensor.is_temperature else np.zeros(len(values), bool)
        unknown = drive.at_rows(unknown) > 1e-3
        found.append(Judged(sensor, drive.at_rows(values), _near(drive, sensor, stands), unknown))
    return found


def water_of(drive: Drive, sensor: Sensor) -> Place | None:
    """The water whose temperature decides what a sensor reads."""
    assert (place := sensor.spot.place) is not None
    if sensor.kind == HEAT and place.at in drive.net.sources.branch:
        return drive.places.inlet(place.at)
    return place if sensor.is_temperature else None


def simulated(hindcast: Hindcast, sensor: Sensor) -> Floats:
    """By instant, in the unit and direction of the sensor's key."""
    assert (place := sensor.spot.place) is not None
    if place.kind == LIFT:
        row = int(np.flatnonzero(hindcast.net.lifts.branch == place.at)[0])
        return hindcast.points.lift_bar[row] - hindcast.net.pump_head_bar[row]
    return hindcast.run[place] * sensor.spot.sign


def supply_k(hindcast: Hindcast, row: int) -> tuple[Floats, Bools]:
    """What arrives at a consumer: as logged, and else as replayed; and where it is logged."""
    branch = int(hindcast.net.consumers.branch[row])
    replayed_k = hindcast.run[Place(NODE_T, hindcast.net.branches.tail[branch])]
    logged_k = hindcast.drive.read.get(hindcast.drive.places.inlet(branch), np.nan * replayed_k)
    return np.where(np.isnan(logged_k), replayed_k, logged_k), np.isfinite(logged_k)


def load_w(hindcast: Hindcast, row: int) -> Floats:
    """A consumer's heat: as logged, and else as its flow or its profile has it."""
    branch = hindcast.net.consumers.branch[row : row + 1]
    taken = hindcast.drive.has(OUTLET_T, branch) & ~hindcast.drive.has(HEAT, branch)
    return hindcast.run[Place(HEAT, branch[0])] if taken[0] else hindcast.points.heat_w[row]


def _by_law(hindcast: Hindcast) -> dict[Place | None, int]:
    """The returns that a law of the net's gives, with their rows."""
    consumers = hindcast.net.consumers
    return {
        Place(OUTLET_T, int(consumers.branch[row])): int(row)
        for row in np.flatnonzero(consumers.laws.sets_return & ~consumers.feeds_in)
    }


def law_k(hindcast: Hindcast, row: int) -> Floats:
    """The return that a consumer's law aims at."""
    consumers, points = hindcast.net.consumers, hindcast.points
    laws, own = consumers.laws, slice(row, row + 1)
    single = Laws(consumers.demand[own], consumers.treturn_per_supply[own], consumers.t_supply_ref_k[own])
    offset_k = single.offset_k(points.treturn_k[own], points.deltat_k[own])[0]
    by_load_k = laws.k_per_w[row] * np.nan_to_num(load_w(hindcast, row) - consumers.qext_ref_w[row])
    return offset_k + laws.slope[row] * supply_k(hindcast, row)[0] + by_load_k


def _returned(hindcast: Hindcast, row: int, doubt_k: Floats) -> tuple[Floats, Bools]:
    """A return is judged by its law alone, at the logged supply if there is one."""
    consumers, fluid, t_k = hindcast.net.consumers, hindcast.net.fluid, law_k(hindcast, row)
    arriving_k, logged = supply_k(hindcast, row)
    branch = int(consumers.branch[row])
    if (least := consumers.bypass_kg_per_s[row]) > 0:
        t_k = np.maximum(t_k, fluid.temperature(fluid.enthalpy(arriving_k) - load_w(hindcast, row) / least))
    metered = HEAT if Place(HEAT, branch) in hindcast.drive.given else FLOW
    unknown = ~logged & (doubt_k * max(abs(consumers.laws.slope[row]), _LEAST_SLOPE) > SURE_K)
    return np.minimum(t_k, arriving_k), unknown | hindcast.drive.gaps(metered, branch)


def _stands(hindcast: Hindcast, sensor: Sensor) -> Bools:
    assert (place := sensor.spot.place) is not None
    run, branches = hindcast.run, hindcast.net.branches
    if sensor.spot.branch in hindcast.drive.places.stations:
        return still(abs(run[Place(FLOW, sensor.spot.branch)]))
    if place.kind != NODE_T:
        return still(run[Place(FLOW, place.at)])
    ahead, back = (
        np.flatnonzero(branches.mixes & (end == place.at)) for end in (branches.head, branches.tail)
    )
    return still(np.vstack([run.rows(FLOW, ahead), -run.rows(FLOW, back)]).clip(0).sum(axis=0))


def _near(drive: Drive, sensor: Sensor, stands: Bools) -> Bools:
    """The rows within one of the sensor's steps of a standstill, as those may be means over it."""
    if not stands.any():
        return np.zeros(len(drive.rows_h), bool)
    steps_h = np.diff(drive.rows_h[np.isfinite(sensor.values)])
    step_h = (np.median(steps_h) if len(steps_h) else reach_h(steps_h)) + 1e-6
    first, last = np.searchsorted(drive.t_h[stands], [drive.rows_h - step_h, drive.rows_h + step_h])
    return last > first


def statistics(error: Floats) -> tuple[int, float, float]:
    """The count, the mean and the root mean square of the errors that are not NaN."""
    error = error[np.isfinite(error)]
    return (len(error), error.mean(), np.sqrt(np.mean(error**2))) if len(error) else (0, np.nan, np.nan)


def sensor_table(judged: list[Judged]) -> pd.DataFrame:
    rows = [(".".join(map(str, own.sensor.key)), own.sensor.unit) for own in judged]
    return pd.DataFrame(rows, pd.Index([own.sensor.name for own in judged], name="sensor"), ["key", "unit"])


def left_out(drive: Drive, judged: list[Judged]) -> pd.DataFrame:
    """The log's own faults, and the good readings that could not be judged."""
    counts = dict.fromkeys(drive.log.left_out.index, (0, 0))
    for each in judged:
        read = np.isfinite(each.sensor.values)
        counts[each.sensor.name] = (read & each.no_flow).sum(), (read & each.unknown & ~each.no_flow).sum()
    no_flow, unknown = np.array(list(counts.values())).T
    return drive.log.left_out.assign(**{NO_FLOW: no_flow, UNKNOWN_WATER: unknown})

"""Of a file's columns of stamps, the one that says most, once all of them agree."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from pp_bgm.adapters.profiles.zone_words import LOCAL
from pp_bgm.adapters.profiles.zones import offsets_of
from pp_bgm.case.arrays import Bools
from pp_bgm.case.errors import InputError
from pp_bgm.case.time import Zone


@dataclass(frozen=True, eq=False)
class Clock:
    header: str
    stamps: pd.Index  # with a zone only if the cells have their own
    zones: list[str]  # that the file states for it

    @property
    def certainty(self) -> int:
        """A zone whose clocks change leaves an hour a year in doubt."""
        if self.stamps.tz is not None:
            return 3
        return 0 if not self.zones else 1 if "/" in self.zones[0] else 2

    def instants(self, zone: Zone | None) -> pd.DatetimeIndex:
        if self.stamps.tz is not None:
            return self.stamps
        summer = ~self.stamps.duplicated("first" if self.stamps[0] <= self.stamps[-1] else "last")
        return self.stamps.tz_localize(zone, summer, "NaT")

    def misses(self, instants: pd.DatetimeIndex, zone: Zone | None) -> Bools:
        if self.stamps.tz is None and instants.tz is not None:
            instants = instants.tz_convert(zone).tz_localize(None)
        return np.asarray((self.stamps != instants) & instants.notna())


def settle(
    clocks: list[Clock], noted: Callable[[], list[str]], tz: Zone | None, lines: list[int]
) -> tuple[int, str | None]:
    """Which clock is read, and its zone. Those that the notes state count where no column states one."""
    stated: list[str] = []
    if not any(clock.certainty for clock in clocks):
        stated = noted()
        at = next((i for i, clock in enumerate(clocks) if not LOCAL.search(clock.header)), 0)
        own = [zone for zone in stated if zone != "UTC" or not LOCAL.search(clocks[at].header)]
        clocks = [replace(clock, zones=own) if i == at else clock for i, clock in enumerate(clocks)]
    best = max(clocks, key=lambda clock: clock.certainty)
    others = [clock for clock in clocks if clock is not best]
    zone = _one_zone(best, others, tz)
    if stated and zone and best.zones == [zone]:
        _check_whose(best, others)
    instants = best.instants(zone)
    for other in others:
        misses = min((other.misses(instants, own) for own in _zones_of(other, instants, tz)), key=np.sum)
        if misses.any() and not other.certainty:  # a note may state this column's zone
            misses = min(
                (misses, *(other.misses(instants, own) for own in noted() if own != zone)), key=np.sum
            )
        if misses.any():
            row = int(np.argmax(misses))
            raise InputError(
                f"In line {lines[row]}, {best.header!r} is {instants[row]} and {other.header!r} is "
                f"{other.stamps[row]}, which do not agree. Mend or delete one of the two columns, or state "
                "the zone of each in its header. A column that states none is taken to be in tz."
            )
    return clocks.index(best), zone


def _check_whose(best: Clock, others: list[Clock]) -> None:
    for other in others:
        if not LOCAL.search(other.header) and not other.stamps.equals(best.stamps):
            raise InputError(
                f"It states the zone {best.zones[0]}, but not whether of {best.header!r} or of "
                f"{other.header!r}, which do not agree. Add it to that column's header."
            )


def _one_zone(clock: Clock, others: list[Clock], tz: Zone | None) -> str | None:
    """Of several that are stated: any if they are alike here, else the one that another column bears out."""
    readings = {zone: clock.instants(zone) for zone in clock.zones}
    if len({own.asi8.tobytes() for own in readings.values()}) < 2:
        return next(iter(clock.zones), None)
    for zone, instants in readings.items():
        for other in others:
            if any(not other.misses(instants, own).any() for own in clock.zones if own != zone):
                return zone
    if tz is not None and all(offsets_of(zone) <= offsets_of(tz) for zone in clock.zones):
        return None  # such as "UTC+1, in summer UTC+2"
    raise InputError(
        f"It states the time zones {' and '.join(clock.zones)}, which differ. Put the right one alone in the "
        f"header {clock.header!r}."
    )


def _zones_of(other: Clock, instants: pd.DatetimeIndex, tz: Zone | None) -> list[Zone | None]:
    """The zones that a further column may be in: its own, or `tz`, or else any that fits its first row."""
    if other.certainty or instants.tz is None:
        return [*other.zones] or [None]
    if tz is not None and offsets_of(tz) not in (offsets_of("UTC"), offsets_of(instants.tz)):
        return [tz]
    zones: list[Zone | None] = [instants.tz]
    for zone in sorted(available_timezones()):
        if not other.misses(instants, zones[-1]).any():
            break
        if instants[0].astimezone(ZoneInfo(zone)).tz_localize(None) == other.stamps[0]:
            zones.append(ZoneInfo(zone))
    return zones

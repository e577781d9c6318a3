"""The starts and ends of the rows, from the columns in which a file writes its times and zones."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

import numpy as np
import pandas as pd

from pp_bgm.adapters.profiles import stamps, zone_words, zones
from pp_bgm.adapters.profiles.clocks import Clock, settle
from pp_bgm.adapters.profiles.layout import Field, Layout
from pp_bgm.adapters.profiles.numbers import Cell, is_missing, is_number
from pp_bgm.adapters.profiles.zones import other_words
from pp_bgm.case.errors import InputError
from pp_bgm.case.time import Zone

_END = re.compile(r"\b(?:end|ende|ending|bis|to|until|till?|stop|finish|endtime|endzeit)\b")
_ASIDE = re.compile(
    r"creat|updat|publi|issue|modifi|export|ingest|receiv|sunrise|sunset|duration|dauer|elapsed"
)
_OF_ZONES = re.compile(
    r"(?:time ?zone|zeitzone|(?:utc|gmt|tz|time ?zone) ?offset)"
    r"(?: (?:name|id|von|in|h|hours|min|minutes|seconds))*"
)


@dataclass(frozen=True)
class Times:
    starts: pd.Index  # stamps, durations, or row numbers
    ends: pd.Index | None
    zone: str | None  # one that the file names
    used: list[Field]
    look_like_ends: bool = False


@dataclass(frozen=True, eq=False)
class _Column:
    field: Field
    days: Field | None = None  # for times of day


@dataclass(frozen=True)
class Reading:
    layout: Layout
    dayfirst: bool | None
    tz: Zone | None
    zone_cells: tuple[str, ...]  # of a column of zones

    def clock(self, column: _Column, part: int = 0) -> Clock:
        """The starts of a column's ranges, or with `part` 1 their ends."""
        field, days = column.field, column.days
        texts = [stamps.split_range(str(cell))[part] for cell in field.cells]
        written, stated = [stamps.zone_of(text) for text in texts], self.stated(field)
        if days is not None:
            dates = _filled_down(stamps.date_of(str(cell)) for cell in days.cells)
            texts = [
                f"{day} {text}" if text or not part else "" for day, text in zip(dates, texts, strict=True)
            ]
            stated = stated or ([] if zone_words.LOCAL.search(field.header) else self.stated(days))
        if not stamps.is_stamp(texts[0]):
            return Clock(field.header, self._parsed(texts, local=True), stated)
        if not any(written) and not stated:
            beside = self.zone_cells or [
                stamps.zone_of(stamps.tidy(str(own))) for own in (days or field).cells
            ]
            written = [own.lower() for own in beside] if self.zone_cells or days else written
            if len(set(written)) == 1 and written[0]:
                stated, written = zones.zones_of_name(beside[0], self.tz), []
            else:
                texts = [f"{text} {own}" for text, own in zip(texts, written, strict=True)]
        names = [own for own in dict.fromkeys(written) if own and not stamps.is_offset(own)]
        if names:
            stated = list(
                dict.fromkeys(zone for name in names for zone in zones.zones_of_name(name, self.tz))
            )
        local = bool(names) or (not all(written) and any("/" in zone for zone in stated))
        return Clock(field.header, self._parsed(texts, local=local), stated)

    def noted(self, used: list[Field]) -> list[str]:
        """The zones that are stated away from the columns of times."""
        headers = [own.heading for own in self.layout.fields if own not in used]
        return zones.zones_of_notes(self.layout.notes, headers, self.tz)

    def stated(self, field: Field) -> list[str]:
        return zones.zones_of_header(field.heading, self.tz, self.layout.notes)

    def _parsed(self, texts: list[str], *, local: bool) -> pd.Index:
        return stamps.parse_stamps(pd.Series(texts, self.layout.lines), self.dayfirst, "line", local)


def holds_zones(field: Field) -> bool:
    """By its cells, or by its header. Numbers under "Tz" or "Offset" are more likely something else."""
    if field.mostly(zones.is_zone) or field.mostly(lambda cell: bool(re.fullmatch(r"[+-]\d\d:\d\d", cell))):
        return True
    header = " ".join(re.findall(r"[a-z]+", field.header.lower()))
    if zone_words.LABEL.search(field.header) and not field.mostly(is_number):
        return not field.mostly(stamps.is_time)
    return bool(_OF_ZONES.fullmatch(header)) or ("zon" in header and field.mostly(zones.names_a_zone))


def zone_cells(field: Field) -> tuple[str, ...]:
    """A number is an offset in hours, minutes or seconds, by its size."""

    def text(cell: Cell) -> str:
        if not re.fullmatch(r"[+-]?[1-9]?\d*(?:[.,]\d+)?", own := str(cell)) or re.match(r"[+-]\d{4}$", own):
            return re.sub(r"^(?=\d)", "+", own)
        return zones.zone_of_size(float(own.replace(",", ".")))

    return _filled_down(text(cell) if not is_missing(cell) else "" for cell in field.cells)


def _filled_down(texts: Iterable[str]) -> tuple[str, ...]:
    """A day or a zone may be written only in its first row."""
    return tuple(accumulate(texts, lambda above, text: text or above))


def written_times(timed: list[Field], reading: Reading, used: list[Field]) -> Times:
    """Times from stamps, from ranges of them, or from a date beside a time of day."""
    columns = _columns(timed)
    ending = [column for column in columns if _END.search(" ".join(other_words(column.field.header)))]
    starting = [column for column in columns if column not in ending] or ending
    starting = [column for column in starting if not _is_aside(column.field)] or starting[:1]
    start, zone = starting[0], None
    clocks = [clock := reading.clock(start)]
    if isinstance(clock.stamps, pd.DatetimeIndex):
        clocks += [reading.clock(column) for column in starting[1:]]
        if start.days and all(column.days is start.days for column in starting):
            clocks = _on_the_right_days(clocks)
        kept = [i for i, other in enumerate(clocks) if not (i and _are_ends(other, clocks[0]))]
        ending = [*ending, *(column for i, column in enumerate(starting) if i not in kept)]
        starting, clocks = [starting[i] for i in kept], [clocks[i] for i in kept]
        at, zone = settle(clocks, partial(reading.noted, used), reading.tz, reading.layout.lines)
        start, clock = starting[at], clocks[at]
    elif reading.tz is not None and any(
        zones.offsets_of(own) != zones.offsets_of(reading.tz) for own in clock.zones
    ):
        raise InputError(
            f"{clock.header!r} is in {clock.zones[0]}, but has no dates, so it cannot be converted to tz. "
            'Add a column of dates like "2024-01-15", or leave tz out to count the hours as they stand.'
        )
    finishes = None
    for column, part in [*((own, 0) for own in ending if start not in ending), (start, 1)]:
        with contextlib.suppress(InputError):  # the starts alone say enough
            end = reading.clock(column, part)
            alike = end.zones == clock.zones or (len(ending) == 1 and not end.zones)
            if finishes is None and alike and end.stamps.dtype == clock.stamps.dtype:
                finishes = end.stamps
    last = stamps.split_range(str(start.field.cells[-1]))[0]
    return Times(clock.stamps, finishes, zone, used, start in ending or _runs_to_24(clock.stamps, last))


def _columns(timed: list[Field]) -> list[_Column]:
    """A time of day belongs to the last column of days before it. Beside whole stamps, neither is needed."""
    dated = [field for field in timed if field.mostly(stamps.is_stamp)]
    clocks = [field for field in timed if field not in dated]
    days = [field for field in dated if field.mostly(stamps.is_date)]
    if not (days and clocks and dated[0] is days[0]):
        whole = [field for field in dated if field not in days or _tells_rows_apart(field)]
        return [_Column(field) for field in whole or dated or clocks]
    before = [[day for day in days if timed.index(day) < timed.index(field)] for field in clocks]
    columns = [_Column(field, (own or days[:1])[-1]) for field, own in zip(clocks, before, strict=True)]
    return columns + [_Column(field) for field in dated if field not in days]


def _tells_rows_apart(days: Field) -> bool:
    return len(set(days.cells)) == len(days.cells) or not all(
        stamps.is_date(str(own)) for own in days.cells if own
    )


def _is_aside(field: Field) -> bool:
    """A column of times that are not the rows' own, such as when they were published."""
    constant = len(field.cells) > 1 and len(set(field.cells)) == 1
    return constant or bool(_ASIDE.search(field.header.lower()))


def _are_ends(other: Clock, clock: Clock) -> bool:
    """Under whatever header: each is the next row's start, in the same zone."""
    alike = other.zones == clock.zones and not zone_words.LOCAL.search(other.header + clock.header)
    return alike and len(clock.stamps) > 1 and other.stamps[:-1].equals(clock.stamps[1:])


def _on_the_right_days(clocks: list[Clock]) -> list[Clock]:
    """Where times of day share a date, it is the date of the one that runs most evenly."""
    walls = [clock.stamps.tz_localize(None) for clock in clocks]
    owner = min(walls, key=lambda wall: abs(np.diff(wall.asi8)).sum())
    return [
        replace(clock, stamps=clock.stamps - (wall - owner).round("D"))
        for clock, wall in zip(clocks, walls, strict=True)
    ]


def _runs_to_24(starts: pd.Index, last: str) -> bool:
    """Whether whole days run from one step past midnight to 24:00."""
    if len(starts) < 2 or not re.search(r"(?<![\d:])24:00", last):
        return False
    return bool(((starts[-1] - starts[0]) + (starts[1] - starts[0])).seconds == 0)

"""The time zones that a header, a cell or a note states."""

import datetime as dt
import re
from collections.abc import Iterator
from functools import cache
from zoneinfo import available_timezones

import pandas as pd

from pp_bgm.adapters.profiles.timeline import clock_of
from pp_bgm.case.errors import InputError
from pp_bgm.case.time import HOUR, Zone

OFFSETS_H = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "cet": 1, "mez": 1, "eet": 2}
OFFSETS_H |= {"west": 1, "bst": 1, "cest": 2, "mesz": 2, "eest": 3}
# In a header, the name of a winter time stands for the region's clocks, which change.
_REGIONS = {
    "cet": "Europe/Brussels",
    "mez": "Europe/Berlin",
    "eet": "Europe/Helsinki",
    "wet": "Europe/Lisbon",
}
_SPELT = {
    r"(?:not|nicht|kein\w*) (?:in )?(?:utc|gmt)": "",
    r"(?:utc|gmt)[ _-]?offset[\s:=]*(?=\d)": "UTC+",
    r"(?:utc|gmt)[ _-]?offset[\s:=]*(?=[+-]\d)": "UTC",
    r"(?:utc|gmt)[ _-]?offset": "",
    r"(?<=time|date|hour|zeit|tamp)(?=utc|gmt|cet)|(?<=utc|gmt)(?=time|date|hour|zeit)": " ",
    r"(?:coordinated )?universal time|greenwich mean time|weltzeit|zulu": "UTC",
    r"central european summer time|mitteleuropäische sommerzeit": "CEST",
    r"central european time|mitteleuropäische zeit": "CET",
    r"eastern european time": "EET",
    r"ce\(s\)t|cet[ /_-]*cest|cest[ /_-]*cet": "CET/CEST",
    r"gmt[ /_-]*bst|bst[ /_-]*gmt": "Europe/London",
    r"[−–]": "-",
}
_AREAS = "africa|america|antarctica|asia|atlantic|australia|canada|etc|europe|indian|pacific|us"
_PLACE = re.compile(rf"(?<![a-z])(?:{_AREAS})(?:/[a-z][\w+-]*)+", re.IGNORECASE)
_CITY = re.compile(r"\((?:UTC|GMT)(?:[+-][\d:]+)?\) *([A-Z]\w+)")  # as Windows names a zone
_OFFSET = r"(?P<sign>[+-]) ?(?P<h>\d\d?)(?:[.,](?P<part>\d+)|:?(?P<m>\d\d))?(?!\d)"
_TOKEN = re.compile(
    rf"(?:(?<![a-z])(?:utc|gmt) ?|(?<![\w:.])(?<!\d ))(?P<offset>{_OFFSET})"
    r"|(?<![a-z])(?P<name>[a-z]+)(?P<pair>/(?:cest|mesz|eest|west))?",
    re.IGNORECASE,
)
_PLAIN = ("utc", "gmt", "cet", "cest", "mez", "mesz", "eet", "eest")  # no other word is spelt like these
_ELSEWHERE = re.compile(r"(?:A[CEW]|AK|NZ|[CEHMNP])[SDP]T|[AIJK]ST|SAST|HKT|SGT|MSK|BRT")
_ENGLISH = re.compile(
    r"\w+ (?:standard|daylight|prevailing) time|(?:eastern|central|mountain|pacific) time", re.IGNORECASE
)
_IN_BRACKETS = re.compile(r"(?<=[(\[])(?:[A-Z]{2,5}|[A-Z][a-z]+/[A-Z]\w+)(?=[)\]])")
_NO_ZONE = re.compile(
    r"[ymdhstj]+|mtu|isp|iso|[ap]m|lt|he|local|lokal|start|begin|ende?|from|to|von|bis|min|sec|unix|text"
    r"|dat(?:e|um)|time|day|hour|(?:uhr)?zeit",
    re.IGNORECASE,
)
_ALL_YEAR = re.compile(r"(?:standard|winter|normal)[ _]?(?:time|zeit|tid)", re.IGNORECASE)
_LABEL = re.compile(r"time[ _-]?zone|zeitzone|(?<![a-z])tz(?![a-z])", re.IGNORECASE)
LOCAL = re.compile(r"lo[ck]al|ortszeit", re.IGNORECASE)
_OF_TIME = re.compile(r"time|zeit|hour|date|datum|stamp|clock", re.IGNORECASE)
_TIMES_IN = re.compile(r"(?i:times?|stamps|zeiten) (?:(?i:are|is|given|sind) )*in ([A-Z]{3,5})\b")
_MOMENT = re.compile(
    r"(?<![+−\d-])\d\d?:\d\d(?::[\d.]+)? ?(?:[ap]m|uhr)? ?\(?[a-z/_]*(?:[+-][\d:]+)?", re.IGNORECASE
)
_SPAN = re.compile(r"\d:\d\d.*(?: - | – | to | bis ).*\d:\d\d|^\W*(?:start|from|von|period)", re.IGNORECASE)


def _spaced(text: str) -> str:
    """With the words of a name such as "HourUTC" apart."""
    return re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=UTC|GMT|CET)(?=[A-Z])", " ", text)


def other_words(header: str) -> list[str]:
    """A header's words in lower case, without those that name a zone."""
    text = re.sub(_OFFSET, "", _spaced(_PLACE.sub("", _respelt(header)))).lower()
    return [word for word in re.findall(r"[^\W_]+", text) if word not in _PLAIN]


def is_zone(text: str) -> bool:
    return bool(re.search("[a-zA-Z]", text)) and not other_words(text)


def fixed_zone(hours: float) -> str:
    minutes = round(abs(hours) * 60)
    return f"UTC{'-' if hours < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}" if minutes else "UTC"


def offsets_of(zone: Zone) -> set[dt.timedelta]:
    """In winter and in summer."""
    return {pd.Timestamp(2024, month, 15, tz=zone).utcoffset() for month in (1, 7)}


def zones_of_header(text: str, tz: Zone | None) -> list[str]:
    """What the header of a column of times states."""
    unknown = [own for own in _IN_BRACKETS.findall(text) if not all(map(_NO_ZONE.fullmatch, own.split("/")))]
    unknown += re.findall(r"(?<![A-Z])[CEMP]T(?![A-Za-z])", text)
    found = _understood(list(_zones(text, tz, of_time=True, offsets=True)), unknown, tz)
    if not found and tz is not None and _ALL_YEAR.search(text):
        return [fixed_zone(min(offsets_of(tz)) / HOUR)]
    return found


def zones_of_name(text: str, tz: Zone | None) -> list[str]:
    """What a text states that can only be a zone's name."""
    found = list(_zones(text, tz, of_time=True, offsets=True))
    return _understood(found, [] if LOCAL.search(text) else [text], tz)


def zones_of_notes(notes: list[str], headers: list[str], tz: Zone | None) -> list[str]:
    """What notes and other headers state. The zone of one moment, such as the export's, does not count."""
    found: list[str] = []
    unknown = []
    for note in (*notes, *headers):
        labelled = _LABEL.search(note) if note in notes or ":" in note else None
        text = note if _SPAN.search(note) else _MOMENT.sub("", note)
        found += _zones(text, tz, of_time=bool(labelled or _OF_TIME.search(text)), offsets=bool(labelled))
        unknown += _TIMES_IN.findall(text) + (
            [note] if labelled and note[labelled.end() :].strip(" :") else []
        )
    return _understood(found, [own for own in unknown if not LOCAL.search(own)], tz)


def _understood(found: list[str], unknown: list[str], tz: Zone | None) -> list[str]:
    return list(dict.fromkeys(found or [_by_tz(name, tz) for name in unknown]))


def _respelt(text: str) -> str:
    for pattern, name in _SPELT.items():
        text = re.sub(pattern, name, text, flags=re.IGNORECASE)
    return text


def _zones(text: str, tz: Zone | None, *, of_time: bool, offsets: bool) -> Iterator[str]:
    """A name that is also a word counts only where the text is `of_time`."""
    text = _CITY.sub(lambda own: _places().get(own[1].lower(), own[0]), _respelt(text))
    for place in _PLACE.findall(text):
        if of_time or place.lower() in _places():
            yield _places().get(place.lower()) or _by_tz(place, tz)
    for token in _TOKEN.finditer(_spaced(text := _PLACE.sub("", text))):
        word = token["name"] or ""
        name = word.lower()
        if token["offset"] and (offsets or token[0] != token["offset"]):
            hours = float(f"{token['h']}.{token['part'] or 0}") + int(token["m"] or 0) / 60
            if hours > 14 or hours % 0.25:
                _by_tz(token[0], None)
            yield fixed_zone(hours if token["sign"] == "+" else -hours)
        elif name in _PLAIN or (
            name in OFFSETS_H and (offsets or (of_time and word.isupper() and name != "z"))
        ):
            fixed = fixed_zone(OFFSETS_H[name])
            held = not token["pair"] and tz is not None and clock_of(pd.Timestamp(0, tz=tz)) == fixed
            yield fixed if held else _REGIONS.get(name, fixed)
        elif of_time and _ELSEWHERE.fullmatch(word.upper() if offsets else word):
            yield _by_tz(word, tz)
    for name in _ENGLISH.findall(text):
        if not LOCAL.search(name):
            yield _by_tz(name, tz)


def _by_tz(name: str, tz: Zone | None) -> str:
    """A name such as "CST" means several zones, so it holds only where `tz` goes by it."""
    own = [pd.Timestamp(2024, month, 15, tz=tz) for month in (1, 7)]
    initials = "".join(word[0] for word in name.split()).upper()
    names = {
        short for stamp in own if (full := stamp.tzname()) for short in (full, full[0] + "T", full[0] + "PT")
    }
    if not {name.upper(), initials} & names:
        raise InputError(
            f"The time zone in {name[:60]!r} is not understood. Write one such as UTC, UTC+01:00 or "
            "Europe/Berlin in its place, or give as tz the zone that goes by that abbreviation."
        )
    return clock_of(own[0])


@cache
def _places() -> dict[str, str]:
    """The names of the zones, by themselves and by their cities, in lower case."""
    names = sorted(name for name in available_timezones() if _PLACE.fullmatch(name))
    return {key.lower(): name for name in names for key in (name, name.rpartition("/")[2])}

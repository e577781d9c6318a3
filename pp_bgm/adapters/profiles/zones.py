"""The time zones that a header, a cell or a note states."""

import datetime as dt
import re
from collections.abc import Iterator
from functools import cache
from zoneinfo import available_timezones

import pandas as pd

from pp_bgm.adapters.profiles import zone_words as words
from pp_bgm.adapters.profiles.places import zones_of_place
from pp_bgm.adapters.profiles.timeline import clock_of
from pp_bgm.adapters.profiles.zone_words import LOCAL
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
    r"(?<=utc|gmt)[ _]*(?:plus|p|\+)[ _]*(?=\d)|(?<=utc|gmt)_?(?=(?:0?\d|1[0-4])(?:$|[)\]]))": "+",
    r"(?<=utc|gmt)[ _]*(?:minus|m|-)[ _]*(?=\d)": "-",
    r"(?<=[+-]\d)_(?=[034][05])|(?<=[+-]\d\d)_(?=[034][05])": ":",
    r"(?<=time|date|hour|zeit|tamp)(?=utc|gmt|cet)|(?<=utc|gmt)(?=time|date|hour|zeit)": " ",
    r"(?:coordinated )?universal time|greenwich mean time|weltzeit|zulu": "UTC",
    r"temps universel|tiempo universal|tempo universale?|universaltid|(?<=\()TU(?=\))": "UTC",
    r"central european summer time|mitteleuropäischer? sommerzeit": "CEST",
    r"(?:(?<=zone: )|(?<=time \())central europe(?:an)?(?=\)|$)": "CET",
    r"central european time|mitteleuropäischer? zeit": "CET",
    r"eastern european time": "EET",
    r"western european time": "WET",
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
_ENGLISH = re.compile(r"\w+ (?:standard|daylight|prevailing) time", re.IGNORECASE)
_IN_BRACKETS = re.compile(r"(?<=[(\[])(?:[A-Z]{2,5}|[A-Z][a-z]+/[A-Z]\w+)(?=[)\]])")
_NO_ZONE = re.compile(
    r"[ymdhstj]+|mtu|isp|iso|[ap]m|lt|he|local|lokal|start|begin|ende?|from|to|von|bis|min|sec|unix|text"
    r"|dat(?:e|um)|time|day|hour|(?:uhr)?zeit",
    re.IGNORECASE,
)
_ALL_TIMES = re.compile(r"(?:^|[^\w ]|\ball|\balle) *(?:time|zeit)", re.IGNORECASE)  # and not "running times"
_NUMBERED = re.compile(
    rf"(?:{words.OFFSET_LABEL.pattern}|{words.LABEL.pattern})[\s:=,;]*(?P<size>[+-]?(?:0|[1-9]\d*)(?:\.\d+)?)"
    r"(?![\d:]|,\d| *(?!h\b|hours|min|s\b|sec)[a-z])",
    re.IGNORECASE,
)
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
    text = re.sub(
        r"(?<=.)[(\[](.*?)(?: time)?[)\]]", lambda own: "" if zones_of_place(own[1]) else own[0], text
    )
    return [word for word in re.findall(r"[^\W_]+", text) if word not in _PLAIN]


def is_zone(text: str) -> bool:
    return bool(re.search("[a-zA-Z]", text)) and not other_words(text)


def fixed_zone(hours: float) -> str:
    minutes = round(abs(hours) * 60)
    return f"UTC{'-' if hours < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}" if minutes else "UTC"


def zone_of_size(size: float) -> str:
    """An offset in hours, minutes or seconds, by its size."""
    return fixed_zone(size / (1 if abs(size) <= 14 else 60 if abs(size) <= 840 else 3600))


def offsets_of(zone: Zone) -> set[dt.timedelta]:
    """In winter and in summer."""
    return {pd.Timestamp(2024, month, 15, tz=zone).utcoffset() for month in (1, 7)}


def zones_of_header(text: str, tz: Zone | None, notes: list[str]) -> list[str]:
    """What the header of a column of times states. A note may add that its clocks never change."""
    unknown = [own for own in _IN_BRACKETS.findall(text) if not all(map(_NO_ZONE.fullmatch, own.split("/")))]
    unknown += re.findall(r"(?<![A-Z])[CEMP]T(?![A-Za-z])", text)
    unknown += _proper_times(" ".join(re.findall(r"[(\[].*", text)))
    found = list(_zones(text, tz, of_time=True, offsets=True)) or _placed(_spaced(text), tz)
    found = _understood(found, unknown, tz)
    return _in_season(found, [text, *filter(words.NO_CHANGE.search, notes if found else ())], tz)


def zones_of_name(text: str, tz: Zone | None) -> list[str]:
    """What a text states that can only be a zone's name."""
    found = list(_zones(text, tz, of_time=True, offsets=True)) or _placed(text, tz)
    return _in_season(_understood(found, [] if _is_own_clock(text) else [text], tz), [text], tz)


def zones_of_notes(notes: list[str], headers: list[str], tz: Zone | None) -> list[str]:
    """What notes and other headers state. The zone of one moment, such as the export's, does not count."""
    found: list[str] = []
    unknown, seasons = [], []
    for note in (*notes, *headers):
        labelled = words.LABEL.search(note) if note in notes or ":" in note else None
        text = note if _SPAN.search(note) else _MOMENT.sub("", note)
        text = _NUMBERED.sub(_as_offset, text if labelled else words.NAMESAKE.sub("", text))
        of_time = bool(labelled or words.OF_TIME.search(text))
        own = list(_zones(text, tz, of_time=of_time, offsets=bool(labelled)))
        said = [match["what"].strip() for match in words.TIMES_ARE.finditer(text)]
        if labelled and (value := note[labelled.end() :].strip(" :")):
            own = own or _placed(value, tz)
            unknown += [] if _is_own_clock(value) else [note]
        found += own or [zone for name in said if _ALL_TIMES.search(text) for zone in _of_place(name, tz)]
        unknown += [name for name in words.TIMES_IN.findall(text) if not _NO_ZONE.fullmatch(name)]
        unknown += [name for what in said for name in _proper_times(what)]
        if own or labelled or any(map(_is_own_clock, said)) or _says_season(text):
            seasons.append(text)
    return _in_season(_understood(found, [own for own in unknown if not LOCAL.search(own)], tz), seasons, tz)


def names_a_zone(text: str) -> bool:
    """Whether a cell is an abbreviation or a name that is rarely anything but a zone's."""
    return is_zone(text) or bool(_ELSEWHERE.fullmatch(text))


def _as_offset(numbered: re.Match[str]) -> str:
    size = float(numbered["size"])
    clocklike = abs(size) > 14 and size % 30 != 0 or abs(size) > 840 and size % 900 != 0  # such as +1000
    return numbered[0] if clocklike else f" {zone_of_size(size)} "


def _is_own_clock(text: str) -> bool:
    """Whether it speaks of the clocks of `tz`, as "local" and "standard time" do."""
    return bool(LOCAL.search(text) or words.WINTER.match(text) or words.SUMMER.match(text))


def _says_season(note: str) -> bool:
    """As "Values in standard time" does, and "Demand in winter time" does not."""
    values = r"\b(?:values|data|werte|daten|angaben) (?:\w+ )?in "
    lead = rf"(?:^\W*|[(\[]|{values}|\bin (?=(?:local )?(?:standard|normal)))"
    season = rf"(?:local )?(?:{words.WINTER.pattern}|{words.SUMMER.pattern})"
    return bool(
        words.NO_CHANGE.search(note)
        or re.search(rf"{lead}{season} *(?:$|[^\w\s]|all\b|through)", note, re.IGNORECASE)
    )


def _in_season(found: list[str], texts: list[str], tz: Zone | None) -> list[str]:
    """The fixed offsets of the zones, or else of `tz`, if the texts say that one holds all year."""
    text = "\n".join(texts)
    rest = words.NO_CHANGE.sub("", text)
    winter = words.WINTER.search(rest)
    if any(
        own and (not own["name"] or zones_of_place(own["name"]))
        for own in map(words.ONLY_SUMMER.fullmatch, texts)
    ):
        pick = max
    elif rest != text or (winter and not words.CHANGES.search(rest)):
        pick = min
    else:
        return found
    zones: list[Zone] = [*found] or ([] if tz is None else [tz])
    return list(dict.fromkeys(fixed_zone(pick(offsets_of(zone)) / HOUR) for zone in zones))


def _proper_times(text: str) -> list[str]:
    """Such as "Hogwarts time", whether or not the place is known."""
    return [own[0] for own in words.PROPER_TIME.finditer(text) if not words.NO_PLACE.fullmatch(own["name"])]


def _placed(text: str, tz: Zone | None) -> list[str]:
    """The zones of the places that a text names, the longest name first."""
    parts = re.findall(r"[^\W\d_]+", text)
    for size in (3, 2, 1):
        names = (" ".join(parts[i : i + size]) for i in range(len(parts) - size + 1))
        if found := [zone for name in names for zone in _of_place(name, tz)]:
            return found
    return []


def _of_place(name: str, tz: Zone | None) -> list[str]:
    """A place with several zones holds only where `tz` is one of them."""
    zones = zones_of_place(name)
    if len({frozenset(offsets_of(zone)) for zone in zones}) < 2:
        return zones[:1]
    if tz is None or all(offsets_of(zone) != offsets_of(tz) for zone in zones):
        raise _not_understood(name)
    return [clock_of(pd.Timestamp(0, tz=tz))]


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
    placed = [zone for name in _called(text) for zone in _of_place(name, tz)]
    yield from placed
    for name in () if placed else _ENGLISH.findall(text):
        if name[0].isupper() and not words.NO_PLACE.fullmatch(name.split()[0]):
            yield _by_tz(name, tz)


def _called(text: str) -> Iterator[str]:
    """The place in each phrase such as "in New York time"."""
    for phrase in (own for pattern in words.TIME_OF for own in pattern.finditer(text.replace("_", " "))):
        parts = phrase["name"].split()
        yield from [name for i in range(len(parts)) if zones_of_place(name := " ".join(parts[i:]))][:1]


def _not_understood(name: str) -> InputError:
    return InputError(
        f"The time zone in {name[:60]!r} is not understood. Write one such as UTC, UTC+01:00 or "
        "Europe/Berlin in its place, or give as tz the zone that goes by that name."
    )


def _by_tz(name: str, tz: Zone | None) -> str:
    """A name such as "CST" means several zones, so it holds only where `tz` goes by it."""
    own = [pd.Timestamp(2024, month, 15, tz=tz) for month in (1, 7)]
    initials = "".join(word[0] for word in name.split()).upper()
    names = {
        short for stamp in own if (full := stamp.tzname()) for short in (full, full[0] + "T", full[0] + "PT")
    }
    if not {name.upper(), initials} & names:
        raise _not_understood(name)
    return clock_of(own[0])


@cache
def _places() -> dict[str, str]:
    """The names of the zones, by themselves and by their cities, in lower case."""
    names = sorted(name for name in available_timezones() if _PLACE.fullmatch(name))
    return {key.lower(): name for name in names for key in (name, name.rpartition("/")[2])}

"""Stamps and durations from text, with the order of day and month settled or refused."""

import re
from typing import NoReturn

import numpy as np
import pandas as pd

from pp_bgm.case.errors import InputError

_MONTH_NAMES = "jan|jän feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez"
_MONTHS = {name: i for i, names in enumerate(_MONTH_NAMES.split(), 1) for name in names.split("|")}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? +)?"
_DATE = (
    r"\d{1,4}(?:-\d\d?-|/\d\d?/|\. ?\d\d?\. ?)\d{1,4}\.?|(?:19|20)\d{6}(?=t\d)"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[ -]?{_MONTH}[ ,-]+\d{{2,4}}|{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}}"
)
_TIME = (
    r"(?P<h>\d\d?)(?:[:.h]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[ap])?(?:(?<=[ap])\.?m\.?| ?uhr)?"
)
_OFFSETS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "cet": 60,
    "mez": 60,
    "cest": 120,
    "mesz": 120,
    "eet": 120,
    "eest": 180,
}
_ZONE = rf"\(?(?P<zone>(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|{'|'.join(_OFFSETS)})\)?"
_STAMP = re.compile(rf"^{_WEEKDAY}(?P<date>{_DATE})(?:(?:t|[ ,_]+){_TIME})? ?(?:{_ZONE})?$")
_DURATION = re.compile(
    r"^(?:(?P<d>\d{1,4}) days?,? )?(?P<h>\d{1,5}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:\.\d+)?))?"
    r"(?: ?(?P<half>[ap])m| uhr)?$|^(?P<days>\d{1,4}) days?$"
)
_RANGE = re.compile(r" +(?:-|–|bis|to) +|(?<=^\d\d:\d\d)[-–]")
_LOCAL_ZONES = {
    "cet/cest": "Europe/Brussels",
    "mez/mesz": "Europe/Berlin",
    "eet/eest": "Europe/Helsinki",
    "wet/west": "Europe/Lisbon",
}
_LOCAL = re.compile(rf" ?\(?({'|'.join(_LOCAL_ZONES)})\)?")


def tidy(text: str) -> str:
    return _LOCAL.sub("", " ".join(text.lower().lstrip("'").split()))


def split_range(text: str) -> tuple[str, str]:
    """The start of "start - end", and its end if it has one."""
    start, *end = _RANGE.split(tidy(text), maxsplit=1)
    return start, "".join(end)


def is_stamp(text: str) -> bool:
    return bool(_STAMP.match(split_range(text)[0]))


def is_date(text: str) -> bool:
    """A day with no time, or with midnight as a spreadsheet adds it."""
    found = _STAMP.match(tidy(text))
    return found is not None and not any(float(found[part] or 0) for part in "hm")


def date_of(text: str) -> str:
    found = _STAMP.match(tidy(text))
    return found["date"] if found else text


def is_duration(text: str) -> bool:
    return bool(_DURATION.match(split_range(text)[0]))


def local_zone(text: str) -> str | None:
    """The zone that a mark such as "(CET/CEST)" stands for."""
    local = _LOCAL.search(text.lower())
    return _LOCAL_ZONES[local[1]] if local else None


def named_zone(text: str) -> str | None:
    """The zone that a header names for its column."""
    if local := local_zone(text):
        return local
    if fixed := re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([+-])(\d\d?):?(\d\d)?)?", text.lower()):
        return f"UTC{fixed[1]}{int(fixed[2]):02}:{fixed[3] or '00'}" if fixed[1] else "UTC"
    return None


def parse_stamps(
    texts: pd.Series, dayfirst: bool | None = None, place: str = "row", local: bool = False
) -> pd.Index:
    """Stamps or durations. The series' index numbers the places; `local` ignores the cells' own zones."""
    tidied = texts.map(tidy)
    if _DURATION.match(tidied.iloc[0]):
        parts = tidied.str.extract(_DURATION)
        _refuse(texts, parts["h"].isna() & parts["days"].isna(), place, 'is no duration such as "06:15"')
        days = parts["d"].astype(float).fillna(0) + parts["days"].astype(float).fillna(0)
        return _past_midnight(_time_of_day(parts) + pd.to_timedelta(days.to_numpy(), unit="D"))
    parts = tidied.str.extract(_STAMP)
    _refuse(texts, parts["date"].isna(), place, "is no date and time")
    time = _time_of_day(parts)
    wrong = (time > pd.Timedelta(days=1)) | (parts[["m"]].astype(float) > 59).any(axis=1)
    _refuse(texts, wrong, place, "has no valid time of day")
    stamps = _settle(texts, parts["date"], time, dayfirst, place)
    if local or parts["zone"].isna().all():
        return stamps
    _refuse(
        texts,
        parts["zone"].isna(),
        place,
        "has no time zone, while other stamps have one",
        "Give all one, or none.",
    )
    minutes = parts["zone"].map(_offset_minutes).to_numpy()
    stamps = (stamps - pd.to_timedelta(minutes, unit="min")).tz_localize("UTC")
    return stamps.tz_convert(int(minutes[0]) * 60) if np.ptp(minutes) == 0 and minutes[0] else stamps


def _refuse(texts: pd.Series, bad: pd.Series, place: str, why: str, cure: str = "") -> None:
    if bad.any():
        _fail(texts, int(np.argmax(np.asarray(bad))), place, why, cure)


def _fail(texts: pd.Series, row: int, place: str, why: str, cure: str = "") -> NoReturn:
    cure = cure or 'Write it like the others, or all like "2024-01-15 06:00".'
    raise InputError(f"In {place} {texts.index[row]}, {texts.iloc[row][:60]!r} {why}. {cure}")


def _time_of_day(parts: pd.DataFrame) -> pd.TimedeltaIndex:
    hours, minutes = (parts[name].astype(float).fillna(0).to_numpy() for name in "hm")
    seconds = np.array([float(s.replace(",", ".")) if isinstance(s, str) else 0 for s in parts["s"]])
    hours = np.where(parts["half"].isna(), hours, hours % 12 + 12 * (parts["half"] == "p").to_numpy())
    return pd.to_timedelta(np.round(1000 * (3600 * hours + 60 * minutes + seconds)), unit="ms")


def _past_midnight(times: pd.TimedeltaIndex) -> pd.TimedeltaIndex:
    """Times of day that rise and then begin again go on into the next day."""
    steps_h = np.diff(times / pd.Timedelta(hours=1))
    if times.max() > pd.Timedelta(days=1) or (steps_h > 0).sum() < (steps_h < 0).sum():
        return times
    return times + pd.to_timedelta(np.append(0, np.cumsum(steps_h <= -12)), unit="D")


def _offset_minutes(zone: str) -> int:
    found = re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)
    return int(f"{found[1]}1") * (60 * int(found[2]) + int(found[3] or 0)) if found else _OFFSETS[zone]


def _day(text: str, order: str) -> pd.Timestamp:
    """One date, read in an order such as "dmy" where its own form leaves that open."""
    numbers = re.findall(r"\d+", text)
    if month := re.search(_MONTH, text):
        numbers, order = [*numbers, str(_MONTHS[month[0][:3]])], "dym"
    elif len(numbers) == 1:
        numbers, order = [text[:4], text[4:6], text[6:]], "ymd"
    elif len(numbers[0]) == 4:
        order = "ymd"
    year, month_number, day = (numbers[order.index(part)] for part in "ymd")
    century = 0 if len(year) != 2 else 2000 if int(year) < 70 else 1900
    try:
        return pd.Timestamp(int(year) + century, int(month_number), int(day)).as_unit("ns")
    except ValueError:
        return pd.NaT


def _orders(days: pd.Index, dayfirst: bool | None) -> list[str]:
    if dayfirst is not None:
        return ["dmy" if dayfirst else "mdy"]
    if any(re.fullmatch(r"\d\d?\. ?\d\d?\. ?\d+\.?", day) for day in days):
        return ["dmy"]  # dots are written only where the day comes first
    return (
        ["dmy", "mdy", "ymd"] if any(re.fullmatch(r"\d\d-\d\d-\d\d", day) for day in days) else ["dmy", "mdy"]
    )


def _settle(
    texts: pd.Series, dates: pd.Series, time: pd.TimedeltaIndex, dayfirst: bool | None, place: str
) -> pd.DatetimeIndex:
    """The one reading in which every date exists, or in which each midnight leads to the next day."""
    codes, days = pd.factorize(dates)
    readings = [
        pd.DatetimeIndex([_day(day, order) for day in days])[codes] + time
        for order in _orders(days, dayfirst)
    ]
    best = min(readings, key=lambda stamps: stamps.isna().sum())
    _refuse(texts, pd.Series(best.isna()), place, "is no day of the calendar")
    readings = [best, *(stamps for stamps in readings if not stamps.hasnans and not stamps.equals(best))]
    if len(readings) > 1:
        unbroken = [s for s in readings if (s.max() - s.min()).days <= len(days) < len(s)]
        if len(unbroken) != 1:
            row = int(np.argmax(readings[0] != readings[1]))
            why = f"may be {readings[0][row]:%d %B %Y} or {readings[1][row]:%d %B %Y}"
            cure = "Write them like 2024-01-15, or use read_profiles(path, dayfirst=True) or False."
            _fail(texts, row, place, why, cure)
        return unbroken[0]
    return best

"""Stamps and durations from text, with the order of day and month settled or refused."""

import re
from typing import NoReturn

import numpy as np
import pandas as pd

from pp_bgm.adapters.profiles.zones import OFFSETS_H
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
    r" ?(?P<half>[ap])?(?:(?<=[ap])\.?m\.?| ?uhr| ?h)?"
)
_SHIFT = r"(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?"
_NAME = r"[a-z]+(?:/[a-z][\w+-]*)+|z|(?![ap]m|uhr)[a-z]{2,5}"
_ZONE = rf"[(\[]?(?P<zone>{_SHIFT}|{_NAME})[)\]]?(?:(?<=\d) ?[(\[]?(?:{_NAME})[)\]]?)?"
_STAMP = re.compile(rf"^{_WEEKDAY}(?P<date>{_DATE})(?:(?:t|[ ,_]+){_TIME})? ?(?:{_ZONE})?$")
_DURATION = re.compile(
    r"^(?:(?P<d>\d{1,4}) days?,? )?(?P<h>\d{1,5}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:\.\d+)?))?"
    rf"(?: ?(?P<half>[ap])m| uhr)? ?(?:{_ZONE})?$|^(?P<days>\d{{1,4}}) days?$"
)
_PAIRS = ("cet/cest", "mez/mesz", "eet/eest", "wet/west")  # which say no more than "local time"
_RANGE = re.compile(r" +(?:-|–|bis|to) +|(?<=^\d\d:\d\d)[-–]")


def tidy(text: str) -> str:
    return " ".join(text.lower().lstrip("'").split())


def split_range(text: str) -> tuple[str, str]:
    """The start of "start - end", and its end if it has one. A zone after both is that of both."""
    start, *end = _RANGE.split(tidy(text), maxsplit=1)
    if end and (zone := zone_of(end[0])) and not zone_of(start):
        start = f"{start} {zone}"
    return start, "".join(end)


def zone_of(text: str) -> str:
    """The zone that ends a stamp or a time of day, as it is written."""
    found = _STAMP.match(text) or _DURATION.match(text)
    return (found and found["zone"]) or ""


def is_offset(zone: str) -> bool:
    return zone in OFFSETS_H or bool(re.fullmatch(_SHIFT, zone))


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


def is_time(cell: str | float) -> bool:
    return isinstance(cell, str) and (is_stamp(cell) or is_duration(cell))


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
    if local or (parts["zone"].isna() | parts["zone"].isin(_PAIRS)).all():
        return stamps
    _refuse(
        texts,
        parts["zone"].isna(),
        place,
        "has no time zone, while other stamps have one",
        "Give all one, or none.",
    )
    cure = "Write its offset, such as +01:00."
    _refuse(texts, ~parts["zone"].map(is_offset), place, "has a time zone that is not understood", cure)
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
    return int(f"{found[1]}1") * (60 * int(found[2]) + int(found[3] or 0)) if found else 60 * OFFSETS_H[zone]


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

"""The zones that go by a city, a country or its people, as in "Time (Helsinki)" or "Irish time"."""

import re
from functools import cache

import pytz

# In English, German and the country's own language. Other countries are known by their English names.
_NAMES = {
    "Europe/London": r"uk|gb|(?:great )?britain|united kingdom|british|britisch\w*|england",
    "Europe/Dublin": r"irish|irisch\w*",
    "Europe/Lisbon": r"portug\w+|lisboa",
    "Atlantic/Canary": r"canarias?|canary islands|kanar\w+",
    "Europe/Madrid": r"spain|spanish|spanisch\w*|españ\w+|peninsular",
    "Europe/Paris": r"french|französisch\w*|française?",
    "Europe/Amsterdam": r"dutch|nederland\w*",
    "Europe/Berlin": r"german|deutsch\w*",
    "Europe/Zurich": r"swiss|schweiz\w*|suisse|zürich",
    "Europe/Vienna": r"österreich\w*|wien(?:er)?",
    "Europe/Rome": r"italia\w*",
    "Europe/Copenhagen": r"danish|dänisch\w*|dansk|danmark",
    "Europe/Oslo": r"norwegian|norwegisch\w*|norsk|norge",
    "Europe/Stockholm": r"swedish|schwedisch\w*|svensk|sverige",
    "Europe/Helsinki": r"finnish|finnisch\w*|finsk|suom(?:i|en)",
    "Europe/Tallinn": r"eesti",
    "Europe/Warsaw": r"polish|polnisch\w*|polsk\w+",
    "Europe/Prague": r"czech|česk\w+",
    "Europe/Athens": r"greek|griechisch\w*",
    "Europe/Kyiv": r"ukrain\w+|kiev",
    "Asia/Shanghai": r"china|chinese|beijing",
    "America/New_York": r"(?:us )?eastern",
    "America/Chicago": r"(?:us )?central",
    "America/Denver": r"(?:us )?mountain",
    "America/Los_Angeles": r"(?:us )?pacific",
}
_ALSO_ELSEWHERE = re.compile(r"eastern|central|mountain|pacific")
_ALSO_WORDS = ("center", "wake", "christmas", "easter", "reunion", "resolute")


def zones_of_place(name: str) -> list[str]:
    """Empty if it is no place. "Eastern" has several, as has a wide country."""
    name = name.lower()
    own = [zone for zone, names in _NAMES.items() if re.fullmatch(names, name)]
    if _ALSO_ELSEWHERE.fullmatch(name):
        return [*own, *pytz.country_timezones["AU"]]
    if own or name in _named():
        return own or _named()[name]
    people = re.fullmatch(r"(\w{4,}?)(?:ian|an|ese|ish)", name)
    fits = [zones for country, zones in _countries().items() if people and country.startswith(people[1])]
    return fits[0] if len(fits) == 1 else []


@cache
def _countries() -> dict[str, list[str]]:
    names = {code: pytz.country_names[code].lower() for code in pytz.country_timezones}
    found: dict[str, list[str]] = {}
    for code, name in names.items():
        found.setdefault(name.partition(" (")[0], []).extend(pytz.country_timezones[code])
    return found


@cache
def _named() -> dict[str, list[str]]:
    zones = (zone for own in _countries().values() for zone in own)
    cities = {zone.rpartition("/")[2].replace("_", " ").lower(): [zone] for zone in zones}
    return {city: own for city, own in cities.items() if city not in _ALSO_WORDS} | _countries()

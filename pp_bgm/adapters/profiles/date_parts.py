"""Dates that a file spreads over columns for the year, the month and the day."""

import re
from dataclasses import replace

from pp_bgm.adapters.profiles.layout import Field
from pp_bgm.adapters.profiles.zones import other_words

_PARTS = {
    "year": r"year|yr|y|yy|yyyy|jahr|jjjj|år|vuosi|jaar|ann[ée]e|año|anno|ano|rok",
    "month": r"month|mon?|mn|mm?|monat|månad|måned|kk|kuukausi|maand|mois|m[eê]se?|miesiąc",
    "day": r"day(?: of month)?|dy|dd?|tag|tt|dag|pv|päivä|jour|d[ií]a|giorno|dzień",
    "hour": r"hour(?: ending)?|hr|hh|stunde|timme|time|tunti|uur|heure|h?ora|godzina",
    "minute": r"minute?|min|mi|mm|minuutti|minuto",
    "second": r"second|sec|ss|sekunde",
}


def date_parts(fields: list[Field]) -> dict[str, Field]:
    """The columns of whole numbers by their part, as far down as they go. Empty without a whole date."""
    parts: dict[str, Field] = {}
    for part, names in _PARTS.items():
        free = (field for field in fields if not any(field is own for own in parts.values()))
        named = (field for field in free if re.fullmatch(names, " ".join(other_words(field.header))))
        if not (found := [own for own in named if own.mostly(lambda cell: _whole(cell).isdigit())]):
            break
        parts[part] = found[0]
    return parts if "day" in parts else {}


def joined(parts: dict[str, Field]) -> Field:
    """As one column of dates or stamps, under all their headers. A faulty cell makes a faulty stamp."""
    cells = []
    for row in zip(*(field.cells for field in parts.values()), strict=True):
        year, month, day, *clock = (_whole(str(cell)).zfill(2) if cell != "" else "?" for cell in row)
        date = f"{day}.{month}.{year}"
        cells.append(f"{date} {':'.join([*clock, '00'][: max(len(clock), 2)])}" if clock else date)
    header = " ".join(field.header for field in parts.values())
    below = [text for field in parts.values() for text in field.below]
    return replace(parts["year"], header=header, below=below, cells=tuple(cells))


def _whole(cell: str) -> str:
    return cell.removesuffix(".0")

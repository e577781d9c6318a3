"""Finds the units that a file states for a column: in its header, below it, in its cells or in a title."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

from pp_bgm.adapters.profiles.numbers import CURRENCY
from pp_bgm.case.currency import CODES
from pp_bgm.case.units import ATOMS, MONEY, SHARE, Unit, normal, parse_unit, unknown_unit


class Evidence(IntEnum):
    """How surely a mention is the column's unit."""

    TITLE = 0  # of the whole file
    DOUBTFUL = 1  # a rating, as in "PV 500 kW"; a letter, as in "Hall W"; initials, as in "KW Nord"
    WORD = 2  # "heat_kw", "DayAheadPriceDKK"
    EXPLICIT = 3  # "Heat [kW]", "Heat in kW", a row or a column of units


class Mention(NamedTuple):
    unit: Unit
    evidence: Evidence


def _any_of(names: Iterable[str]) -> str:
    return "|".join(map(re.escape, sorted(names, key=len, reverse=True)))


_LETTER = r"[^\W\d_]"
_ATOM = _any_of(name for name, unit in ATOMS.items() if unit.dimension != SHARE or name in ("%", "percent"))
_PER = _any_of(name for name, unit in ATOMS.items() if not unit.is_money and unit.dimension != SHARE)
_DIVISOR = rf"\(?(?:\d+ ?)?(?i:(?:{_PER})2?|th)(?![a-z])\)?"
# A word begins after a sign or a digit, or with a capital after a small letter. So it ends, too.
_IN_TEXT = re.compile(
    rf"(?:(?<!{_LETTER})|(?<=[a-z])(?=[A-Z]|kW)|(?!{_LETTER}))"
    rf"(?P<above>(?i:(?:{_ATOM})(?:(?<=[wh])(?:th|el|e|t))?|p|gr))(?:\.(?=/))?"
    rf"(?P<below>(?:\)?(?: ?/ ?|[ _]?(?i:per|pro)[ _]?|_){_DIVISOR})*)"
    rf"(?:(?!{_LETTER})|(?=[A-Z][a-z])|(?<!{_LETTER}))"
)
_SET_APART = re.compile(r"\[([^\]]+)\]|\(([^)]+)\)|\bin (\S+)$")
_NO_WORDS = ("EUR", "DKK", "SEK", "NOK", "ISK", "GBP", "CHF", "PLN", "CZK", "HUF", "BGN", "USD", "AUD", "CNY")
_PER_UNKNOWN = re.compile(rf"\.?/{_LETTER}\w*")
_THOUSANDS = re.compile(r"(?i)\b(?:tys|tsd|tus|mio|mln|thousand|million|1000|000)s?\.? ?$")
# Prices of capacity. The first may be for an hour or for a block, as may an auction's without a unit.
PER_MW, PER_MW_H, UNSTATED = "EUR/MW", "(EUR/MW)/h", "no unit of capacity"
_PER_MW = re.compile(
    rf"(?:{_any_of(name for name, unit in ATOMS.items() if unit.is_money and unit.size == 1)})"
    r" ?(?:/|per|pro) ?\(?mw(?![a-z])"
)
_HOURLY = re.compile(r"\W*(?:(?:per|pro|je|x|and|und) )?(?:h|hr|hour|std|stunde)(?![a-z])")
_BY_BLOCK = re.compile(r"\W*(?:(?:per|pro|je) )?(?:block)?\W*")


def is_unit(text: str) -> bool:
    """Whether a cell holds a unit and nothing else. "t" and "h" are more likely headers."""
    if text.startswith(("[", "(")) and text.endswith(("]", ")")):
        return True
    unit = parse_unit(text)
    return unit is not None and not _is_ambiguous(unit) and text.casefold() not in ("1", "c", "f")


def is_quantity(text: str) -> bool:
    """A number with its unit, such as "12 MW"."""
    found = re.fullmatch(r"[-+−–(.,'€$£ ]*\d[\d.,\s]*(.+)", text)
    return found is not None and is_unit(found[1])


def _is_ambiguous(unit: Unit) -> bool:
    """A plain time, length or mass measures nothing here, and is mostly a word or a letter."""
    return unit.dimension in ({("time", 1)}, {("length", 1)}) or unit.text.casefold() in ("t", "l", "g", "j")


def in_header(header: str, below: Iterable[str] = ()) -> list[Mention]:
    """`below` are cells that hold nothing but a unit, if they hold one."""
    apart = [*map("".join, _SET_APART.findall(header)), *below]
    units = [unit for text in apart if (unit := parse_unit(re.sub(r"^\W*in ", "", text)))]
    units = [unit for unit in units if unit.text not in ("1", "-") and not _is_ambiguous(unit)]
    explicit = [Mention(unit, Evidence.EXPLICIT) for unit in units]
    return explicit + [mention for text in (header, *below) for mention in _in_text(text)]


def in_cells(cells: Iterable[object]) -> list[Mention]:
    """The signs of currency among numbers."""
    signs = set(CURRENCY.findall("\n".join([cell for cell in cells if isinstance(cell, str)]).lower()))
    return [Mention(ATOMS[sign.strip(" .")], Evidence.EXPLICIT) for sign in sorted(signs)]


def in_titles(notes: Iterable[str]) -> list[Mention]:
    clauses = (clause for note in notes for clause in re.split(r"[,;]|\. ", note[:500]))
    found = (mention for clause in clauses for mention in in_header(clause))
    return [Mention(unit, Evidence.TITLE) for unit, evidence in found if evidence >= Evidence.WORD]


def beside_a_key(mentions: list[Mention]) -> list[Mention]:
    """A key has its own unit in it, and its element's name may hold a rating. Only what is added counts."""
    added = (Evidence.EXPLICIT, Evidence.TITLE)
    return [found for found in mentions if found.evidence in added]


def _in_text(text: str) -> Iterator[Mention]:
    text, end = normal(text), 0
    while found := _IN_TEXT.search(text, end):
        above, below, end = found["above"], found["below"], found.end()
        unit = parse_unit(above + re.sub(r"(?i)[ _]?(?:per|pro)[ _]?|_", "/", below.replace(")", "")))
        if unit is None or (re.match(r"(?i)_(?!per|pro)", below) and not _is_usual_rate(unit, above)):
            unit, below, end = parse_unit(above), "", found.end("above")
        if above + below == "p" and text[found.start() - 1 : end + 1] in ("(p)", "[p]"):
            yield Mention(ATOMS["pence"], Evidence.DOUBTFUL)
        if unit is None or _is_ambiguous(unit) or _is_a_word(above + below):
            continue
        if (per := _PER_UNKNOWN.match(text, end)) and (len(above) > 1 or unit.is_money):
            yield Mention(unknown_unit(text[found.start() : per.end()], unit), Evidence.WORD)
            continue
        if unit.is_money and _THOUSANDS.search(text[: found.start()]):
            yield Mention(unknown_unit(f"thousands or more of {unit.text}", unit), Evidence.EXPLICIT)
            continue
        last, letter = not re.search(_LETTER, text[end:]), len(above + below) == 1 and above.isalpha()
        rating = re.search(rf"(?<!{_LETTER})(?<!\d)\d+[ _-]?$", text[: found.start()])
        initials = above.isalpha() and (above.isupper() or above.islower()) and not (below or unit.is_money)
        if letter and not last:
            continue
        doubtful = (
            letter or (rating and not unit.is_money) or (initials and not last) or above.lower() == "var"
        )
        yield Mention(unit, Evidence.DOUBTFUL if doubtful else Evidence.WORD)


def _is_usual_rate(unit: Unit, above: str) -> bool:
    """An underscore divides in "eur_mwh" and "kg_h", and not in "heat_kw_15min" or "t_s"."""
    flow = above.casefold() in ("kg", "m3", "l") or unit.text.casefold() in ("t/h", "m/s")
    return (
        above.casefold() not in ("p", "c")
        and not re.search(r"/\d", unit.text)
        and (unit.is_money or flow or ("mass", 1) in unit.dimension > MONEY)
    )


def _is_a_word(text: str) -> bool:
    """Most codes of currencies are words too, unless they are in capitals."""
    codes = text.upper() in CODES and not text.isupper() and text.upper() not in _NO_WORDS
    return codes or text.casefold() in ("therm", "ore", "rp", "lei")


def capacity_unit(text: str) -> str:
    """The last that a header states, in whichever currency, or "".

    Words after EUR/MW that are not understood leave it unstated.
    """
    _, *after = _PER_MW.split(unicodedata.normalize("NFKC", text).casefold().replace("_", " "))
    if not after:
        return ""
    return PER_MW_H if _HOURLY.match(after[-1]) else PER_MW if _BY_BLOCK.fullmatch(after[-1]) else UNSTATED

"""Numbers from cells, with the decimal mark settled or refused."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError

Cell = str | float  # only a workbook has cells that are numbers already
_MISSING = {
    "",
    "-",
    "--",
    "–",
    "—",
    "?",
    ".",
    "nan",
    "na",
    "n/a",
    "n.a.",
    "n/e",
    "null",
    "none",
    "#n/a",
    "#nv",
    "k.a.",
}
_WORDS = {
    "true": 1.0,
    "false": 0.0,
    "wahr": 1.0,
    "falsch": 0.0,
    "inf": np.inf,
    "+inf": np.inf,
    "-inf": -np.inf,
}
CURRENCY = re.compile(r"[€$£]|\b(?:kr\b\.?|(?:zł|kč|eur|dkk|sek|nok|pln|czk|gbp|chf|usd)\b)")
_NUMBER = re.compile(r"[+-]?(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?")
_OTHER = {".": ",", ",": "."}
_VALID = {
    mark: re.compile(rf"[+-]?(?:[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:e[+-]?\d+)?")
    for mark, other in _OTHER.items()
}
_AROUND = r"[-+−–()' \xa0]*"
# A number in which the mark cannot stand between thousands, or in which the other mark must.
_PROOF = {
    mark: re.compile(
        rf"^{_AROUND}(?:(?:0?|\d{{4,}}|[\d{other}]*[{other} '’\xa0\u202f]\d{{3}})[{mark}]\d+"
        rf"|\d+[{mark}](?:\d\d?|\d{{4,}}|\d+(?=[eE]))"
        rf"|\d{{1,3}}(?:[{other}]\d{{3}}){{2,}})(?:[eE][+-]?\d+)?{_AROUND}$",
        re.MULTILINE,
    )
    for mark, other in _OTHER.items()
}


def _bare(text: str) -> str:
    """Without currency, spaces between thousands and typeset minus signs."""
    text = re.sub(r"^'|(?<=\d)[\s'’](?=\d{3}(?!\d))", "", CURRENCY.sub("", text.lower())).strip()
    text = re.sub(r"^[−–](?=.)", "-", text)
    return re.sub(r"^\((\d.*)\)$|^(\d.*)-$", r"-\1\2", text)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or _bare(cell) in _WORDS or bool(_NUMBER.fullmatch(_bare(cell)))


def proven_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell leaves no doubt about."""
    text = CURRENCY.sub("", "\n".join([cell for cell in cells if isinstance(cell, str)]).lower())
    return {
        mark
        for mark, proof in _PROOF.items()
        if (mark in text or _OTHER[mark] in text) and proof.search(text)
    }


def parse_numbers(cells: Sequence[Cell], marks: set[str], header: str, lines: Sequence[int]) -> Floats:
    """A column's numbers, NaN where there is none. With no single mark given, a cell must need none."""
    text = "\n".join([cell for cell in cells if isinstance(cell, str)])
    mark = next(iter(marks)) if len(marks) == 1 else ""
    if not any(sign in text for sign in (_OTHER[mark] if mark else ".,") + "_"):
        try:
            return np.array(
                [c.replace(",", ".") if isinstance(c, str) else c for c in cells] if mark == "," else cells,
                float,
            )
        except ValueError:
            pass  # some cell needs a closer look
    return np.array([_number(cell, mark, header, line) for cell, line in zip(cells, lines, strict=True)])


def _number(cell: Cell, mark: str, header: str, line: int) -> float:
    if not isinstance(cell, str):
        return cell
    if is_missing(cell):
        return np.nan
    text = _bare(cell)
    if text in _WORDS:
        return _WORDS[text]
    readings = {
        float(text.replace(_OTHER[m], "").replace(m, "."))
        for m in mark or ".,"
        if _NUMBER.fullmatch(text) and _VALID[m].fullmatch(text)
    }
    where = f"In line {line}, {cell[:60]!r} under {header!r}"
    if len(readings) > 1:
        raise InputError(
            f"{where} may be {min(readings, key=abs):.12g} or {max(readings, key=abs):.12g}. "
            'Name the decimal mark with read_profiles(path, decimal=",") or decimal=".".'
        )
    if not readings:
        how = f" with the decimal mark {mark!r}" if mark and _NUMBER.fullmatch(text) else ""
        raise InputError(f"{where} is no number{how}. Enter a plain number, with no unit.")
    return readings.pop()

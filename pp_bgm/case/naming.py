"""Puts the user's names into messages, which are written with tables and indices alone.

| a message writes | and then reads |
|---|---|
| power.gen, index 2 | "G3" in power.gen, index 2 |
| gen 2 | gen 2 ("G3") |
| at index 1, 2 (in a finding on a whole table) | at index 1 ("G2"), 2 ("G3") |
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from pp_bgm.case.errors import DispatchError, Finding

_NO_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")  # these cannot stand in XML or UTF-8
_INDEX = r"\d+\b(?![.,:]\d| \(\"| (?:[kM]Wh?|K|h|bar|kg/s|%)(?!\w))"  # no quantity, and not yet named


def one_line(text: object) -> str:
    return " ".join(_NO_TEXT.sub(" ", str(text)).split())


class ElementNames:
    """By table and index. To name a text twice changes nothing."""

    def __init__(self, by_table: Mapping[str, Mapping[int, str]] | None = None) -> None:
        self._by_table = by_table or {}
        spellings = {word for table in self._by_table for word in (table, table.rpartition(".")[2])}
        tables = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True))) or "(?!)"
        self._mention = re.compile(
            rf'"[^"]*"|(?<![\w.])(?:(?<!" in )(?P<full>{tables}), index (?P<row>\d+)'
            rf"|(?P<short>{tables}) (?P<number>{_INDEX})"
            rf"|(?P<lead>(?:at|of) index|Index) (?P<rows>{_INDEX}(?:, {_INDEX})*))"
        )

    def of(self, table: str, index: int | None, beside: str = "") -> str:
        """The name, or "". A table without its net is in the net of `beside`, or the only one so called."""
        if table not in self._by_table:
            fitting = [full for full in self._by_table if full.endswith(f".{table}")]
            table = fitting[0] if len(fitting) == 1 else f"{beside.rpartition('.')[0]}.{table}"
        return "" if index is None else self._by_table.get(table, {}).get(index, "")

    def text(self, text: str, beside: str = "", *, lists: bool = False) -> str:
        """With `lists`, an index without a table is of the table `beside`."""

        def in_brackets(table: str, index: str) -> str:
            return f'{index} ("{name}")' if (name := self.of(table, int(index), beside)) else index

        def named(found: re.Match[str]) -> str:
            if found["full"] and (name := self.of(found["full"], int(found["row"]), beside)):
                return f'"{name}" in {found[0]}'
            if found["short"]:
                return f"{found['short']} {in_brackets(found['short'], found['number'])}"
            if found["lead"] and lists:
                rows = (in_brackets(beside, index) for index in found["rows"].split(", "))
                return f"{found['lead']} {', '.join(rows)}"
            return found[0]

        return self._mention.sub(named, text)

    def finding(self, found: Finding) -> Finding:
        message = self.text(found.message, found.table, lists=found.index is None)
        return replace(found, message=message, name=self.of(found.table, found.index) or found.name)

    @contextmanager
    def in_errors(self) -> Iterator[None]:
        try:
            yield
        except DispatchError as error:
            error.findings = tuple(map(self.finding, error.findings))
            error.args = (error.findings,)
            raise

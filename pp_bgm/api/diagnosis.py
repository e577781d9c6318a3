"""`diagnose`: all that can be said of a case without solving it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict

import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.multinet import check_case
from pp_bgm.case.errors import SEVERITIES, Finding
from pp_bgm.case.time import Instant

_MOST_ALIKE = 5  # of one table and column, in the text
_MOST_LISTED = 20


class Diagnosis:
    """Findings: errors, which stop a dispatch; warnings, which need a look; and the defaults assumed."""

    def __init__(self, findings: Iterable[Finding]) -> None:
        self._findings = sorted(findings, key=lambda finding: SEVERITIES.index(finding.severity))

    @property
    def ok(self) -> bool:
        """There is no error. Whether a schedule can keep every limit shows only in a dispatch."""
        return all(finding.severity != "error" for finding in self._findings)

    @property
    def findings(self) -> pd.DataFrame:
        """A row each, errors first."""
        columns = ["severity", "table", "index", "column", "message", "name"]
        return pd.DataFrame(map(asdict, self._findings), columns=columns).astype({"index": "Int64"})

    @property
    def warnings(self) -> list[str]:
        """As `Result.warnings` would give them."""
        return [str(finding) for finding in self._findings if finding.severity == "warning"]

    def text(self, brief: bool = False) -> str:
        """With `brief`, only the errors and warnings."""
        lines = [line for severity in SEVERITIES[: 2 if brief else 3] for line in self._section(severity)]
        counts = Counter[str](finding.severity for finding in self._findings)
        tally = ", ".join(f"{counts[name]} {name}{'' if counts[name] == 1 else 's'}" for name in SEVERITIES)
        closing = f"{tally}. The case {'can' if self.ok else 'cannot'} be run."
        return "\n".join(lines if brief else [*lines, closing])

    def __repr__(self) -> str:
        return self.text()

    def _section(self, severity: str) -> Iterator[str]:
        alike: dict[tuple[str, str], list[Finding]] = {}
        for finding in self._findings:
            if finding.severity == severity:
                alike.setdefault((finding.table, finding.column), []).append(finding)
        if alike:
            yield f"{severity.capitalize()}s"
        for (table, _), found in alike.items():
            by_row = severity != "assumption" and all(finding.index is not None for finding in found)
            shown = found[:_MOST_ALIKE] if by_row else found
            yield from (f"  {finding}" for finding in shown)
            if rest := found[len(shown) :]:
                yield f"  {table}: and {len(rest)} more, at index {_rows(rest)}"


def _rows(findings: list[Finding]) -> str:
    some, more = findings[:_MOST_LISTED], ", ..." * (len(findings) > _MOST_LISTED)
    names = ", ".join(f'"{finding.name}"' for finding in some if finding.name)
    return ", ".join(str(finding.index) for finding in some) + more + (f" ({names})" if names else "")


def diagnose(
    mn: MultiNet, mode: str = "VF-VT", start: Instant | None = None, end: Instant | None = None
) -> Diagnosis:
    """Checks a case as `run_dispatch` would read it, and changes nothing. It never raises for bad input.

    :param mode: as in `run_dispatch`, as are `start` and `end`
    """
    try:
        return Diagnosis(check_case(mn, mode, start, end))
    except Exception as error:  # tables can be damaged in more ways than there are checks
        message = (
            f"The case cannot be read ({type(error).__name__}: {error}). Look for a missing table or column, "
            "or text among numbers, and check that each net runs in its own library."
        )
        return Diagnosis([Finding(message)])

"""What can go wrong, as data first and as exceptions second."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

Severity = Literal["error", "warning", "assumption"]
NOT_VERIFIED = "not_verified"  # the kind of a warning that lists breaches
NOT_OPTIMAL = "not_optimal"  # and of one that a search did not finish
SEVERITIES: tuple[Severity, ...] = get_args(Severity)  # the gravest first
_MOST_SHOWN = 12


@dataclass(frozen=True)
class Finding:
    """One fact about the input or a schedule. The message gives value and cure, and is only for people."""

    message: str
    table: str = ""
    index: int | None = None
    column: str = ""
    severity: Severity = "error"
    kind: str = ""  # the same for findings that differ only in their figures; given where code needs it
    name: str = ""  # the user's, of that row; `naming.py` fills it in

    def __str__(self) -> str:
        where = self.table if self.index is None else f"{self.table}, index {self.index}"
        where = f'"{self.name}" in {where}' if self.name else where
        return f"{where}: {self.message}" if where else self.message


class DispatchError(Exception):
    """No schedule was made. `findings` holds the causes."""

    def __init__(self, findings: str | Finding | Iterable[Finding]) -> None:
        if isinstance(findings, str):
            findings = Finding(findings)
        self.findings = (findings,) if isinstance(findings, Finding) else tuple(findings)
        super().__init__(self.findings)

    def __str__(self) -> str:
        lines = [str(finding) for finding in self.findings[:_MOST_SHOWN]]
        if len(self.findings) > _MOST_SHOWN:
            lines.append(f"... and {len(self.findings) - _MOST_SHOWN} more.")
        return "\n".join(lines)


class InputError(DispatchError):
    """The nets, profiles or options cannot be read as a dispatch problem."""


class Infeasible(DispatchError):
    """No schedule keeps every limit."""


class NotConverged(DispatchError):
    """The solver stopped without an optimum."""


class DispatchWarning(UserWarning):
    """A schedule was made, but it or its input needs a look."""
